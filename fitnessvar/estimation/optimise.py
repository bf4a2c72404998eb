"""A quasi-Newton ascent that starts from Fisher scoring and backs away from invalid points.

SciPy's methods take neither a metric that is refreshed on the way nor an objective that is
undefined in places. Both matter here: the parameters differ in scale by orders of magnitude,
and a step may leave the stationary region.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

# The search ends when a Newton step would gain less than half of this in log-likelihood, which
# puts the estimate within 1e-4 standard errors of the optimum.
TOLERANCE = 1e-9
# An objective that iterates may stop this share of a step's promised gain short of its value.
_SLACK = 3e-3
_MEMORY, _REFRESH, _HALVINGS = 30, 10, 40
# This many iterations that gain almost nothing, yet never come near a maximum, end the search.
_PATIENCE, _NEGLIGIBLE, _NEAR = 40, 0.05, 1e-5
_RIDGE = (
    "the likelihood creeps along a ridge without a maximum, so the data do not fix the dynamics"
)


class Point(Protocol):
    """The objective at one point."""

    position: np.ndarray
    value: float
    slope: np.ndarray
    # Why climbing on from here is pointless, if it is.
    dead_end: str | None


P = TypeVar("P", bound=Point)
Metric = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Progress:
    """How the search ended."""

    iterations: int
    converged: bool
    message: str


def _direction(slope: np.ndarray, metric: Metric, history: deque) -> np.ndarray:
    """Apply the limited-memory BFGS corrections to the metric."""
    vector, shares = slope.copy(), []
    for move, change in reversed(history):
        shares.append(move @ vector / (move @ change))
        vector -= shares[-1] * change
    vector = metric(vector)
    for (move, change), share in zip(history, reversed(shares), strict=True):
        vector += (share - change @ vector / (move @ change)) * move
    return vector


def maximise(
    evaluate: Callable[[P, np.ndarray, float], P | None],
    make_metric: Callable[[P, float], Metric],
    point: P,
    maxiter: int,
    tolerance: float = TOLERANCE,
    report: Callable[[P], object] | None = None,
) -> tuple[P, Progress]:
    """Climb from ``point``.

    ``evaluate(point, step, accuracy)`` gives None where the objective is undefined, and
    ``make_metric(point, caution)`` an approximate inverse of minus its Hessian. Caution rises
    while steps have to be cut short, as in the Levenberg-Marquardt method. ``report`` is called
    with the point after each step.
    """
    history: deque = deque(maxlen=_MEMORY)
    recent: deque = deque(maxlen=_PATIENCE)
    caution, age = 0.0, 0
    metric = make_metric(point, caution)
    for iteration in range(maxiter + 1):
        direction = _direction(point.slope, metric, history)
        promise = direction @ point.slope
        if max(promise, metric(point.slope) @ point.slope) < tolerance / (1 + caution):
            return point, Progress(iteration, True, "converged")
        if point.dead_end:
            return point, Progress(iteration, False, point.dead_end)
        if promise < _NEAR:
            recent.clear()
        recent.append(point.value)
        if len(recent) == _PATIENCE and recent[-1] - recent[0] < _NEGLIGIBLE:
            return point, Progress(iteration, False, _RIDGE)
        if iteration == maxiter:
            break
        accuracy = float(np.clip(_SLACK * promise, tolerance / 100, 10.0))
        trial, step = _search(evaluate, point, direction, accuracy)
        if trial is None:
            if not history and not age:
                return point, Progress(iteration, False, "no step raises the likelihood")
            history.clear()
            metric, age = make_metric(point, caution), 0
            continue
        move, change = trial.position - point.position, point.slope - trial.slope
        point, age, before = trial, age + 1, caution
        if report is not None:
            report(point)
        # Curvature measured over a long step misleads where the likelihood is not quadratic.
        far = step * promise > 2 * max(len(move), 50) ** 0.5
        if far:
            history.clear()
        elif move @ change > 1e-8 * step**2 * promise:
            history.append((move, change))
        if step < 0.3:
            caution = min(max(4 * caution, 0.5), 1e3)
        elif step == 1:
            caution = caution / 3 if caution > 0.1 else 0.0
        if far or age >= _REFRESH or caution > before or (before and not caution):
            metric, age = make_metric(point, caution), 0
    return point, Progress(maxiter, False, "maxiter was reached")


def _search(
    evaluate: Callable[[P, np.ndarray, float], P | None],
    point: P,
    direction: np.ndarray,
    accuracy: float,
) -> tuple[P | None, float]:
    """Shorten the step until it gains a share of what its slope promises."""
    promise, step = direction @ point.slope, 1.0
    # Values closer than this cannot be told apart, so the slopes alone guide the last steps.
    blur = 1e-13 * abs(point.value) + accuracy
    for _ in range(_HALVINGS):
        trial = evaluate(point, step * direction, accuracy)
        if trial is None:
            step /= 2
            continue
        gain = trial.value - point.value
        if gain >= 0.05 * step * promise - blur:
            return trial, step
        step *= float(np.clip(0.5 * step * promise / (step * promise - gain), 0.1, 0.5))
    return None, 0.0
