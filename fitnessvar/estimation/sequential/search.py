"""Maximising a sequential model's objective: BFGS, first on a few of the pairs and then on all."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..optimise import Callback, Estimate, Optimum, QuasiNewton, Search, maximise
from ..sign_check import adds_links, busiest, cut_path
from .objective import SequentialObjective, SequentialPoint
from .problem import SequentialProblem
from .specification import LOCAL

# A search ends when a Newton step would gain half of this, at about 0.1 standard errors. BFGS may
# misjudge that, so the Hessian itself must then promise less than the second figure.
_TOLERANCE, _CONFIRMED = 0.01, 0.1
# Nearer than this, the sweeps are frozen, as a change in their number is a small jump.
_NEAR = 2.0
# So they are after a step of under this share of the plan, as it may have met such a jump.
_CRAWL = 0.03
# The gradient is that of the filter swept to convergence, so it and the value differ a little.
_BLUR = 0.3
# Zero is a stationary point of a variance's root, so no search starts nearer to it than this.
_SMALLEST_ROOT = 0.02
# What an optional local factor must gain. W comes from the same links, which favours it a little.
_NEEDED = 4.0
# The z that an optional link term must reach, as it makes every response slower and noisier.
_CLEAR = 3.0
_FEWEST_PERIODS, _LONGEST = 3, 1.0


class SequentialSearch(Search[SequentialPoint]):
    """The search under the sequential filter. Only the highest maximum is confirmed."""

    objective: SequentialObjective
    maxiter, tolerance, rough = 300, _TOLERANCE, _NEAR / 10

    def __init__(
        self,
        problem: SequentialProblem,
        fixed: dict[int, float],
        maxiter: int | None,
        callback: Callback,
    ) -> None:
        super().__init__(fixed, maxiter, callback)
        if len(fixed) < problem.spec.size:
            problem.require_estimable(_FEWEST_PERIODS, list(fixed))
        self.problem, self.objective = problem, problem.objective(fixed)
        self._few, self._head = problem.rough_objectives(fixed)
        # The last search of each objective, whose curvature serves the next.
        self._methods: dict[SequentialObjective, _BFGS] = {}

    def run(self, start: np.ndarray | None = None) -> Estimate:
        """Estimate the parameters, and record which of them the search itself came to hold."""
        given = set(self.fixed)
        found = super().run(start)
        return replace(found, dropped=tuple(i for i in found.fixed if i not in given))

    def first(self, start: np.ndarray | None) -> Optimum[SequentialPoint]:
        """Optimise from the first start."""
        spec, fixed = self.problem.spec, self.fixed
        drivers = dict.fromkeys(set(spec.positions("exog").tolist()) - set(fixed), 0.0)
        if start is None and drivers:
            # From the top of the model without its drivers, adding them cannot lose.
            nested = SequentialSearch(self.problem, fixed | drivers, self.maxiter, self.callback)
            found = nested.first(None)
            start, self.spent = found.point.params, found.iterations
        coordinates = spec.starts if start is None else spec.unconstrain(start)
        return self._from(coordinates, self.maxiter - self.spent, _TOLERANCE, far=start is None)

    def further_starts(self) -> Iterator[tuple[np.ndarray, bool]]:
        """Yield all that the problem offers."""
        return ((start, True) for start in self.problem.further_starts(self.optima[0].point.params))

    def optimise(
        self, start: np.ndarray, maxiter: int, tolerance: float
    ) -> Optimum[SequentialPoint]:
        """Find the maximum above a further start."""
        coordinates = self.problem.spec.unconstrain(start)
        return self._from(coordinates, maxiter, tolerance, far=tolerance == self.rough)

    def finish(self, best: Optimum[SequentialPoint]) -> Optimum[SequentialPoint]:
        """Confirm the maximum by its Hessian, and go on if that shows more to gain."""
        best = self._without_optional(best)
        curvature = self._methods[self.objective].curvature
        method = _BFGS(best.point, curvature, _TOLERANCE, self.problem)
        found = maximise(method, self.maxiter - self.spent - best.iterations, self.callback)
        failed = found.failed or _unsettled(found.point, self.problem.sample.family.sweeps)
        return Optimum(found.point, best.iterations + found.iterations, failed)

    def _without_optional(self, best: Optimum[SequentialPoint]) -> Optimum[SequentialPoint]:
        """Hold at zero from now on each optional piece that the data do not clearly need.

        The curvature picks the weak terms, and says what their going will cost. Any further loss
        is the local factor's, whose variance has no z at zero.
        """
        pieces = self.problem.optional
        pieces = {name: held for name, held in pieces.items() if self.fixed.keys().isdisjoint(held)}
        if not pieces or best.iterations >= self.maxiter:
            return best
        local = pieces.pop(LOCAL, {})
        free, position = np.asarray(self.objective.free), best.point.position
        cov = np.linalg.inv(self._methods[self.objective].curvature)
        weak = np.isin(free, [i for held in pieces.values() for i in held])
        weak &= position**2 < _CLEAR**2 * cov.diagonal()
        terms = dict.fromkeys(free[weak].tolist(), 0.0)
        pull = np.linalg.solve(cov[weak][:, weak], position[weak])
        start, allowed = position - cov[:, weak] @ pull, pull @ position[weak] / 2 + _NEEDED
        # If the local factor has to stay, the terms may still go.
        for held in filter(None, [terms | local, terms] if local else [terms]):
            fixed = dict(sorted((self.fixed | held).items()))
            plain = self.problem.objective(fixed)
            kept = np.isin(free, plain.free)
            curvature = self._methods[self.objective].curvature[kept][:, kept]
            point = _first_point(plain, start[kept])
            method = self._methods[plain] = _BFGS(point, curvature, _TOLERANCE)
            found = maximise(method, self.maxiter - best.iterations, self.callback)
            if best.point.value - found.point.value <= allowed:
                others = tuple((i, value) for i, value in fixed.items() if i not in local)
                self.problem.passed_over[others] = best.point.params
                self.fixed, self.objective = fixed, plain
                return replace(found, iterations=best.iterations + found.iterations)
        return best

    def _from(
        self, coordinates: np.ndarray, maxiter: int, tolerance: float, *, far: bool
    ) -> Optimum[SequentialPoint]:
        """Optimise; from ``far`` away first on few pairs, if that is much quicker."""
        position, steps = coordinates[self.objective.free], 0
        if far and self._few is not None:
            before = self._methods.get(self._few)
            found = self._climb(self._few, position, maxiter, _NEAR / 4)
            position, steps = found.point.position, found.iterations
            if before is not None and self.optima and not before.may_lose_to(found.point):
                return self.optima[0]
        found = self._climb(self.objective, position, maxiter - steps, tolerance)
        return replace(found, iterations=steps + found.iterations)

    def _climb(
        self, objective: SequentialObjective, position: np.ndarray, maxiter: int, tolerance: float
    ) -> Optimum[SequentialPoint]:
        point = _first_point(objective, position)
        if objective in self._methods:
            curvature = self._methods[objective].curvature
        else:
            if self._few in self._methods:
                known = self._methods[self._few].point
                known = known if self._head is None else self._head.at(known.position) or known
            else:
                known = (self._head and self._head.at(point.position)) or point
            curvature = _scaled_up(known, objective)
        method = self._methods[objective] = _BFGS(point, curvature, tolerance)
        return maximise(method, maxiter, self.callback)

    def sign_check(self, point: SequentialPoint) -> str | None:
        """Say so if, to first order, a cut to the busiest node in the last period adds links."""
        problem = self.problem
        layout, panel, forward = problem.design.layout, problem.panel, problem.forward(point.params)
        fitness = busiest(cast(Any, problem))[0]
        shifts = cut_path(forward.system.transition, layout.k, fitness).sum(axis=0)
        # Where no pair is seen without a link, there is none to add.
        if panel.signs.min() == 0 or shifts.max() <= 0:
            return None
        forward.run(0, panel.nobs)
        seen = panel.counts * (panel.signs[-1] != 0)
        weights = panel.totals(forward.family.mean(*forward.moments())[1] * seen)
        return adds_links(layout.names[fitness]) if shifts @ weights > 0 else None


def _unsettled(point: SequentialPoint, most: int) -> str | None:
    """Say so if sweeps that ran out still move the value, which a search can climb for nothing."""
    spent = (point.sweeps >= most) & (most > 2)
    if not spent.any():
        return None
    after = point.objective.at(point.position, point.sweeps + spent, slope=False)
    if after is not None and abs(after.value - point.value) < _NEAR * point.objective.slack:
        return None
    return "the filter does not settle at the estimates, so their likelihood is not reliable"


def _scaled_up(point: SequentialPoint, objective: SequentialObjective) -> np.ndarray:
    """Guess a curvature from that on part of the data. What the priors add does not grow."""
    priors = np.diag(objective.spec.widths[objective.free] ** -2.0)
    values, vectors = np.linalg.eigh(point.curvature - priors)
    data = vectors * np.maximum(values, 0.0) @ vectors.T
    ratio = objective.weight / max(point.objective.weight, 1.0)
    return data * ratio + priors + 1e-3 * np.eye(len(priors))


def _first_point(objective: SequentialObjective, position: np.ndarray) -> SequentialPoint:
    """Start at ``position``, or nearer the coordinates' origin if the fixed values need that."""
    position = np.where(objective.roots, np.maximum(abs(position), _SMALLEST_ROOT), position)
    for share in (1.0, 0.5, 0.1):
        if (point := objective.at(share * position)) is not None:
            return point
    fault = objective.spec.fault(objective.params(position)) or "The likelihood is not finite."
    raise ValueError(f"No valid starting point was found. {fault} Check any fixed values.")


class _BFGS(QuasiNewton[SequentialPoint]):
    """BFGS from one differenced Hessian. Given the ``problem``, another confirms the maximum."""

    rounds = 5

    def __init__(
        self,
        point: SequentialPoint,
        curvature: np.ndarray,
        tolerance: float,
        problem: SequentialProblem | None = None,
    ) -> None:
        super().__init__(tolerance * point.objective.slack)
        self._slack = point.objective.slack
        self.point, self.curvature, self._problem = point, curvature, problem
        self._frozen, self._anchor = False, point.position
        self._held = np.zeros(len(point.position), bool)

    def may_lose_to(self, other: SequentialPoint) -> bool:
        """Tell whether another maximum lies apart from this one, and nearly as high or higher."""
        gap = other.position - self.point.position
        return other.value > self.point.value - _NEAR and gap @ self.curvature @ gap > 4 * _NEAR

    def plan(self) -> bool:
        point = self.point
        if self._frozen and np.linalg.norm(point.position - self._anchor) > _LONGEST:
            # Far from where they were counted, the sweeps may be too few to settle.
            self._frozen, self.point = False, point.objective.at(point.position) or point
        if not self._frozen:
            self._anchor = point.position
        self._direction, self.promise = _direction(self.point, self.curvature, self._held)
        self._frozen |= self.promise < _NEAR * self._slack**0.5
        return self.promise >= self.tolerance

    def step(self) -> bool:
        point = self.point
        trial = _line_search(point, self._direction, point.sweeps if self._frozen else None)
        if trial is not None:
            move, change = trial.position - point.position, point.slope - trial.slope
            self.point, self.curvature = trial, _updated(self.curvature, move, change)
            self._frozen |= bool(np.linalg.norm(move) < _CRAWL * np.linalg.norm(self._direction))
        return trial is not None

    def recover(self) -> bool:
        loose, self._frozen = not self._frozen, True
        return loose

    def confirm(
        self, found: Optimum[SequentialPoint], *, exhausted: bool
    ) -> tuple[Optimum[SequentialPoint], bool]:
        if self._problem is None:
            return found, False
        objective = found.point.objective
        params = objective.params(_at_zero(found.point, self.curvature))
        top = self._problem.point(params, tuple(objective.fixed))
        # A correlation puts a kink at a variance of zero: the top can lie there with a slope.
        self._held = objective.roots & (top.position == 0) & (top.slope < 0)
        promise, exit_step = _direction(top, top.curvature, self._held)[1], _exit(top)
        if promise < _NEAR * self._slack:
            # The objective jumps a little where a period takes one more sweep. If the top of each
            # side lies on the other, the top of the side that was searched will do.
            promise = min(promise, _direction(found.point, top.curvature, self._held)[1])
        if promise < _CONFIRMED * self._slack and not exit_step.any():
            return Optimum(top, found.iterations), False
        if not exhausted:
            self.point, self.curvature = (
                objective.at(top.position + exit_step) or top,
                top.curvature,
            )
            self._frozen = False
        cause = "maxiter was reached" if exhausted else "the search stalled"
        failed = f"{cause} where the likelihood could still rise by {promise / 2:.2g}"
        return Optimum(top, found.iterations, failed), not exhausted


def _direction(
    point: SequentialPoint, curvature: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, float]:
    """Give a Newton step held to `_LONGEST` by Levenberg's damping, and the free step's promise."""
    values, vectors = np.linalg.eigh(curvature[~held][:, ~held])
    vectors = np.eye(len(held))[:, ~held] @ vectors
    pulls = vectors.T @ point.slope
    # The last damping is enough, however steep the slope.
    extras = [0, *1.5 ** np.arange(-8.0, 80), 2 * np.linalg.norm(pulls) / _LONGEST]
    steps = (vectors @ (pulls / (values + extra)) for extra in extras)
    return next(step for step in steps if step @ step <= _LONGEST**2), pulls @ (pulls / values)


def _line_search(
    point: SequentialPoint, direction: np.ndarray, sweeps: np.ndarray | None
) -> SequentialPoint | None:
    """Find a length along ``direction`` that gains, by the value or, within its blur, the slope."""
    promise, longest = direction @ point.slope, 2 * _LONGEST / np.linalg.norm(direction)
    length, best = min(1.0, longest), None
    for _ in range(8):
        trial = point.objective.at(point.position + length * direction, sweeps)
        gain = -np.inf if trial is None else trial.value - point.value
        left = -np.inf if trial is None else direction @ trial.slope / promise
        if gain > 0 or (gain > -_BLUR * point.objective.slack and left > -0.8):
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


def _at_zero(point: SequentialPoint, curvature: np.ndarray) -> np.ndarray:
    """Put at exactly zero each variance that fits no worse there."""
    near = point.objective.roots & (point.position**2 * curvature.diagonal() < 0.3)
    steps = -np.diag(point.position)[near]
    return point.position + sum(step for step in steps if point.gain(step) > -_TOLERANCE / 2)


def _exit(point: SequentialPoint) -> np.ndarray:
    """Give a step off a saddle that gains, or zeros if there is none."""
    if not point.concave:
        step = point.flattest()
        for length in (1.0, -1.0, 0.3, -0.3):
            if point.gain(length * step) > _CONFIRMED / 2 * point.objective.slack:
                return length * step
    return np.zeros(len(point.position))
