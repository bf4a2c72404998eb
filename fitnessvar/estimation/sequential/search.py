"""Maximising a sequential model's objective: BFGS, first on a few of the pairs and then on all."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..fitting import Estimate, fit
from ..sanity.story import adds_links, busiest, cut_path
from .objective import Place, Posterior
from .problem import SequentialProblem

_MAXITER = 200
# A climb ends when a Newton step would gain half of this, at about 0.1 standard errors. BFGS may
# misjudge that, so the Hessian itself must then promise less than the second figure.
_TOLERANCE, _CONFIRMED = 0.01, 0.1
# Nearer than this, the sweeps are frozen, as a change in their number is a small jump.
_NEAR = 2.0
# The gradient is that of the filter swept to convergence, so it and the value differ a little.
_BLUR = 0.3
# Zero is a stationary point of a variance's root, so no search starts nearer to it than this.
_SMALLEST_ROOT = 0.02
_FEWEST_PERIODS, _ROUNDS, _LONGEST = 3, 5, 1.0


@cast(Any, fit).register(SequentialProblem)  # it has the interface of a Problem, not its class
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
    objective = problem.objective(fixed)
    climber = _Climber(_MAXITER if maxiter is None else maxiter, callback)
    drivers = dict.fromkeys(set(spec.positions("exog").tolist()) - set(fixed), 0.0)
    if start is None and drivers:
        # From the top of the model without its drivers, adding them cannot lose.
        without = search(problem, None, fixed | drivers, penalty, climber.left, callback)
        start, climber.steps = without.params, without.iterations
        climber.left -= without.iterations
    position = (spec.starts if start is None else spec.unconstrain(start))[objective.free]
    if start is None:
        point, curvature = _rough_start(problem, objective, position, climber)
    else:
        point = _first_point(objective, position)
        curvature = point.curvature
    held = np.zeros(len(position), bool)
    for _ in range(_ROUNDS):
        point, curvature = climber.climb(point, curvature, _TOLERANCE, held)
        params = objective.params(_at_zero(point, curvature))
        top = problem.point(params, tuple(fixed))
        # A correlation puts a kink at a variance of zero: the top can lie there with a slope.
        held = objective.roots & (top.position == 0) & (top.slope < 0)
        promise, exit_step = _direction(top, top.curvature, held)[1], _exit(top)
        if (converged := promise < _CONFIRMED and not exit_step.any()) or not climber.left:
            break
        point, curvature = objective.at(top.position + exit_step) or top, top.curvature
    cause = "the search stalled" if climber.left else "maxiter was reached"
    shortfall = f"{cause} where the likelihood could still rise by {promise / 2:.2g}"
    cautions = _perverse(problem, params) if converged else ()
    ending = converged, climber.steps, "converged" if converged else shortfall
    return Estimate(params, *ending, None, tuple(fixed), top.value, (), cautions)


def _perverse(problem: SequentialProblem, params: np.ndarray) -> tuple[str, ...]:
    """Say so if, to first order, a cut to the busiest node in the last period adds links."""
    layout, panel, forward = problem.design.layout, problem.panel, problem.forward(params)
    fitness = busiest(cast(Any, problem))[0]
    shifts = cut_path(forward.system.transition, layout.k, fitness).sum(axis=0)
    if panel.signs.min() == 0 or shifts.max() <= 0:
        return ()
    forward.run(0, panel.nobs)
    weights = panel.totals(forward.family.mean(*forward.moments())[1] * (panel.signs[-1] != 0))
    return (adds_links(layout.names[fitness]),) * bool(shifts @ weights > 0)


def _rough_start(
    problem: SequentialProblem, objective: Posterior, position: np.ndarray, climber: _Climber
) -> tuple[Place, np.ndarray]:
    """Climb on few pairs, if that is much quicker."""
    rough = problem.rough_objective(objective.fixed) or objective
    point = _first_point(rough, position)
    if rough is objective:
        return point, point.curvature
    point, _ = climber.climb(point, point.curvature, _NEAR / 4, np.zeros(len(position), bool))
    # What the priors add does not grow with the pairs.
    priors = np.diag(problem.spec.widths[objective.free] ** -2.0)
    values, vectors = np.linalg.eigh(point.curvature - priors)
    scaled = vectors * np.maximum(values, 0.0) @ vectors.T * objective.weight / rough.weight
    return _first_point(objective, point.position), scaled + priors + 1e-3 * np.eye(len(priors))


def _first_point(objective: Posterior, position: np.ndarray) -> Place:
    """Start at ``position``, or nearer the coordinates' origin if the fixed values need that."""
    position = np.where(objective.roots, np.maximum(abs(position), _SMALLEST_ROOT), position)
    for share in (1.0, 0.5, 0.1):
        if (point := objective.at(share * position)) is not None:
            return point
    fault = objective.spec.fault(objective.params(position)) or "The likelihood is not finite."
    raise ValueError(f"No valid starting point was found. {fault} Check any fixed values.")


@dataclass
class _Climber:
    """Takes BFGS steps out of one budget."""

    left: int
    callback: Callable[[np.ndarray], object] | None
    steps: int = 0

    def climb(
        self, point: Place, curvature: np.ndarray, tolerance: float, held: np.ndarray
    ) -> tuple[Place, np.ndarray]:
        """Go on until a step promises less than ``tolerance``, without moving what is ``held``."""
        frozen, anchor = False, point.position
        while self.left:
            if frozen and np.linalg.norm(point.position - anchor) > _LONGEST:
                # Far from where they were counted, the sweeps may be too few to settle.
                frozen, point = False, point.objective.at(point.position) or point
            anchor = anchor if frozen else point.position
            direction, promise = _direction(point, curvature, held)
            frozen |= promise < _NEAR
            if promise < tolerance:
                break
            trial = _step(point, direction, point.sweeps if frozen else None)
            if trial is None and frozen:
                break
            if trial is None:
                frozen = True
                continue
            move, change = trial.position - point.position, point.slope - trial.slope
            point, curvature = trial, _updated(curvature, move, change)
            self.left, self.steps = self.left - 1, self.steps + 1
            if self.callback is not None:
                self.callback(point.objective.params(point.position))
        return point, curvature


def _direction(point: Place, curvature: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, float]:
    """Give a Newton step held to `_LONGEST` by Levenberg's damping, and the free step's promise."""
    values, vectors = np.linalg.eigh(curvature[~held][:, ~held])
    vectors = np.eye(len(held))[:, ~held] @ vectors
    pulls = vectors.T @ point.slope
    # The last damping is enough, however steep the slope.
    extras = [0, *1.5 ** np.arange(-8.0, 80), 2 * np.linalg.norm(pulls) / _LONGEST]
    steps = (vectors @ (pulls / (values + extra)) for extra in extras)
    return next(step for step in steps if step @ step <= _LONGEST**2), pulls @ (pulls / values)


def _step(point: Place, direction: np.ndarray, sweeps: np.ndarray | None) -> Place | None:
    """Find a length along ``direction`` that gains, by the value or, within its blur, the slope."""
    promise, longest = direction @ point.slope, 2 * _LONGEST / np.linalg.norm(direction)
    length, best = min(1.0, longest), None
    for _ in range(8):
        trial = point.objective.at(point.position + length * direction, sweeps)
        gain = -np.inf if trial is None else trial.value - point.value
        left = -np.inf if trial is None else direction @ trial.slope / promise
        if gain > 0 or (gain > -_BLUR and left > -0.8):
            if left < 0.7 or length >= longest:
                return trial
            best, length = trial, min(length * min(1 / max(1 - left, 1e-9), 5.0), longest)
        elif best is not None:
            break
        else:
            # The top of the parabola through what is known.
            length *= np.clip(0.5 / (1 - gain / (length * promise)), 0.1, 0.5)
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


def _at_zero(point: Place, curvature: np.ndarray) -> np.ndarray:
    """Put at exactly zero each variance that fits no worse there."""
    near = point.objective.roots & (point.position**2 * curvature.diagonal() < 0.3)
    steps = -np.diag(point.position)[near]
    return point.position + sum(step for step in steps if point.gain(step) > -_TOLERANCE / 2)


def _exit(point: Place) -> np.ndarray:
    """Give a step off a saddle that gains, or zeros if there is none."""
    if not point.concave:
        step = point.flattest()
        for length in (1.0, -1.0, 0.3, -0.3):
            if point.gain(length * step) > _CONFIRMED / 2:
                return length * step
    return np.zeros(len(point.position))
