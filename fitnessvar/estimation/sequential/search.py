"""Maximising a sequential model's objective: BFGS, first on a few of the pairs and then on all."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from ..fitting import Estimate, fit
from ..optimise import Progress
from .objective import Objective, Point
from .parameters import Variance
from .problem import SequentialProblem

_MAXITER = 200
# The search ends when a Newton step would gain half of this, at about 0.1 standard errors.
_TOLERANCE = 0.02
# Nearer than this, the sweeps are frozen, as a change in their number is a small jump.
_NEAR = 4.0
# Zero is a stationary point of a variance's root, so no search starts nearer to it than this.
_SMALLEST_ROOT = 0.02
_FEWEST_PERIODS = 3


@fit.register(SequentialProblem)
def search(
    problem: SequentialProblem,
    start: np.ndarray | None = None,
    fixed: Mapping[int, float] | None = None,
    penalty: float | str | None = None,
    maxiter: int | None = None,
    callback: Callable[[np.ndarray], object] | None = None,
) -> Estimate:
    """Estimate the parameters; the arguments are those of `fitting.fit`."""
    spec, fixed = problem.spec, dict(fixed or {})
    if len(fixed) < spec.size:
        problem.require_estimable(_FEWEST_PERIODS, list(fixed))
    objective, left = problem.objective(fixed), _MAXITER if maxiter is None else maxiter
    coordinates = spec.starts if start is None else spec.unconstrain(start)
    roots = np.array([isinstance(one, Variance) for one in spec.parameters])
    position = np.where(roots, np.maximum(coordinates, _SMALLEST_ROOT), coordinates)[objective.free]

    spent = 0
    if start is None and (rough := problem.rough_objective(fixed)) is not None:
        point, progress = _climb(_first_point(rough, position), left // 2, _NEAR / 2)
        position, spent = point.position, progress.iterations
    point, progress = _climb(_first_point(objective, position), left - spent, _TOLERANCE, callback)
    params = objective.params(_at_zero(point, roots[objective.free]))
    iterations = spent + progress.iterations
    return Estimate(params, progress.converged, iterations, progress.message, None, tuple(fixed))


def _first_point(objective: Objective, position: np.ndarray) -> Point:
    """Start at ``position``, or nearer the coordinates' origin if the fixed values need that."""
    for share in (1.0, 0.5, 0.1):
        if (point := objective.at(share * position)) is not None:
            return point
    fault = objective.spec.fault(objective.params(position)) or "The likelihood is not finite."
    raise ValueError(f"No valid starting point was found. {fault} Check any fixed values.")


def _climb(
    point: Point,
    maxiter: int,
    tolerance: float,
    callback: Callable[[np.ndarray], object] | None = None,
) -> tuple[Point, Progress]:
    curvature, fresh, frozen = point.rough_curvature, True, False
    for iteration in range(maxiter + 1):
        direction = np.linalg.solve(curvature, point.slope)
        promise = direction @ point.slope
        if promise < tolerance:
            return point, Progress(iteration, True, "converged")
        if iteration == maxiter:
            break
        frozen |= promise < _NEAR
        trial = _step(point, direction, point.sweeps if frozen else None)
        if trial is None and fresh and frozen:
            # What is left is below the error of the differences, if it is small at all.
            return point, Progress(iteration, promise < 1, "no step raises the likelihood")
        if trial is None:
            curvature, fresh, frozen = point.rough_curvature, True, frozen or fresh
            continue
        curvature = _updated(curvature, trial.position - point.position, point.slope - trial.slope)
        point, fresh = trial, False
        if callback is not None:
            callback(point.objective.params(point.position))
    return point, Progress(maxiter, False, f"stopped after {maxiter} iterations")


def _step(point: Point, direction: np.ndarray, sweeps: np.ndarray | None) -> Point | None:
    """Find a good length along ``direction``. A pass is cheap beside a gradient, so try several."""
    promise, longest = direction @ point.slope, 1 / abs(direction).max()
    length, best = min(1.0, longest), None
    for _ in range(8):
        trial = point.objective.at(point.position + length * direction, sweeps)
        gain = -np.inf if trial is None else trial.value - point.value
        if best is not None and not gain > best.value - point.value:
            break
        # The top of the parabola through what is known, as a multiple of this length.
        top = np.clip(0.5 / max(1 - gain / (length * promise), 1e-9), 0.1, 4.0)
        if gain > 0:
            best = trial
            if 0.7 < top < 1.4 or (top > 1 and length >= longest):
                break
        length = min(length * top, longest)
    return best


def _updated(curvature: np.ndarray, move: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Apply the BFGS update, with Powell's damping where the objective is not concave."""
    expected = curvature @ move
    bend, found = move @ expected, move @ change
    if found < 0.1 * bend:
        change = expected + 0.9 * bend / (bend - found) * (change - expected)
    return (
        curvature + np.outer(change, change) / (move @ change) - np.outer(expected, expected) / bend
    )


def _at_zero(point: Point, roots: np.ndarray) -> np.ndarray:
    """Put at exactly zero each variance that fits no worse there."""
    near = np.flatnonzero(roots & (point.position**2 * point.rough_curvature.diagonal() < 1))
    steps = -np.diag(point.position)[near]
    return point.position + steps[point.changes(steps).sum(axis=1) > -_TOLERANCE / 2].sum(axis=0)
