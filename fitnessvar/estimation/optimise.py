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
_MEMORY, _REFRESH, _HALVINGS = 30, 10, 40


class Point(Protocol):
    """The objective at one point."""

    position: np.ndarray
    value: float
    slope: np.ndarray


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
    evaluate: Callable[[np.ndarray, float], P | None],
    make_metric: Callable[[P], Metric],
    point: P,
    maxiter: int,
    tolerance: float = TOLERANCE,
) -> tuple[P, Progress]:
    """Climb from ``point``.

    ``evaluate(position, accuracy)`` gives None where the objective is undefined, and
    ``make_metric(point)`` an approximate inverse of minus its Hessian.
    """
    history: deque = deque(maxlen=_MEMORY)
    metric, age, step = make_metric(point), 0, 1.0
    for iteration in range(maxiter + 1):
        direction = _direction(point.slope, metric, history)
        promise = direction @ point.slope
        if max(promise, metric(point.slope) @ point.slope) < tolerance:
            return point, Progress(iteration, True, "converged")
        if iteration == maxiter:
            break
        accuracy = float(np.clip(1e-4 * promise, tolerance / 100, 1.0))
        # Values closer than this cannot be told apart, so the slopes alone guide the last steps.
        blur = 1e-13 * abs(point.value) + accuracy
        step = min(1.0, 4 * step)
        for _ in range(_HALVINGS):
            trial = evaluate(point.position + step * direction, accuracy)
            if trial is not None and trial.value >= point.value + 0.05 * step * promise - blur:
                break
            step /= 2 if trial is None else 3
        else:
            if not history and not age:
                return point, Progress(iteration, False, "no step raises the likelihood")
            history.clear()
            metric, age, step = make_metric(point), 0, 1.0
            continue
        move, change = trial.position - point.position, point.slope - trial.slope
        point, age = trial, age + 1
        if move @ change > 1e-8 * step**2 * promise:
            history.append((move, change))
        far = step * promise > 2 * max(len(move), 50) ** 0.5
        if far or age >= _REFRESH or (step < 0.1 and age > 1):
            metric, age = make_metric(point), 0
            while far and len(history) > 1:
                history.popleft()
    return point, Progress(maxiter, False, f"stopped after {maxiter} iterations")
