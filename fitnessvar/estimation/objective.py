"""The penalised log-likelihood in the optimiser's coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..dynamics.moments import persistent_roots
from ..filters.likelihood import Evaluation
from .coordinates import Coordinates
from .information import ConstrainedInverse, expected_information
from .penalties import Penalty, Shrinkage
from .problem import Problem

# Curvature added for a unit change of B. Without it, a B that the data leave free, as when the
# shocks have no variance, would take endless steps.
_DAMPING = 0.05
# The curvature of the penalty on a coefficient of B that passes its limit.
_WALL = 1e3
_RUNAWAY = (
    "entries of B grow without limit, so the data do not determine it; "
    'use penalty="auto" or simpler dynamics'
)
# Means and variances of fitnesses beyond these only occur in steps that are far too long.
_WILD_MEAN, _WILD_VARIANCE = 1e3, 1e6
# A step keeps this share of the distance to a unit root, as the way back from there is slow.
_CLOSEST_APPROACH = 0.2


@dataclass(eq=False)
class Position:
    """The objective at one point: ``score`` is by the parameters, ``slope`` by ``position``."""

    position: np.ndarray
    params: np.ndarray
    value: float
    score: np.ndarray
    slope: np.ndarray
    evaluation: Evaluation
    dead_end: str | None


class Objective:
    """What a fit maximises, with the parameters at ``fixed`` held."""

    def __init__(self, problem: Problem, fixed: Sequence[int], strength: float | None) -> None:
        self.problem, self.spec = problem, problem.spec
        self.constraints = self.spec.constraints(fixed)
        self.shrinkage = Shrinkage(self.spec, strength) if strength else None
        self.penalties: list[Penalty] = [p for p in (problem.mean_prior, self.shrinkage) if p]
        self._free = np.ones(self.spec.size, dtype=bool)
        self._free[list(fixed)] = False
        self.coordinates = Coordinates(problem, self._free)

    def at(self, params: np.ndarray, accuracy: float) -> Position | None:
        """Evaluate at given parameters; None if they describe no valid model."""
        if self.spec.fault(params):
            return None
        return self._evaluate(self.coordinates.position(params), params, accuracy)

    def move(self, origin: Position, step: np.ndarray, accuracy: float) -> Position | None:
        """Evaluate a step away; None if that is no valid model, or nearly a unit root at once."""
        position = origin.position + step
        params = self.coordinates.params(position)
        if self.spec.fault(params):
            return None
        room, before = 1 - self.spec.radius(params), 1 - self.spec.radius(origin.params)
        if self.spec.stationary and room < _CLOSEST_APPROACH * before:
            return None
        if (self._room(params) < _CLOSEST_APPROACH * self._room(origin.params)).any():
            return None
        return self._evaluate(position, params, accuracy)

    def _room(self, params: np.ndarray) -> np.ndarray:
        """Give each scalar parameter's distance from an end of its open range."""
        room = np.full(len(params), np.inf)
        for group, block in self.spec.blocks.items():
            room[self.spec.slices[group]] = block.room(params[self.spec.slices[group]])
        return room

    def _evaluate(
        self, position: np.ndarray, params: np.ndarray, accuracy: float
    ) -> Position | None:
        # A trial step may make a covariance singular or overflow; it is then simply rejected.
        with np.errstate(all="ignore"):
            try:
                prior = self.problem.prior(params)
                spread = prior.initial_cov.diagonal().max()
                if not (np.abs(prior.path).max() < _WILD_MEAN and spread < _WILD_VARIANCE):
                    return None
                evaluation = self.problem.likelihood.evaluate(prior, accuracy)
            except np.linalg.LinAlgError:
                return None
            value, score = evaluation.llf_obs.sum(), self.spec.pullback(evaluation.gradient())
        if not (np.isfinite(value) and np.isfinite(score).all()):
            return None
        for penalty in self.penalties:
            cost, gradient = penalty.evaluate(self.spec, prior)
            value, score = value - cost, score - gradient
        excess = self._excess(params)
        value, slope = value - 0.5 * _WALL * excess @ excess, score - _WALL * excess
        self.coordinates.pull(position, slope[None])
        dead_end = _RUNAWAY if self.spec.transition.bulky and excess.any() else None
        slope *= self._free
        return Position(position, params, float(value), score, slope, evaluation, dead_end)

    def _excess(self, params: np.ndarray) -> np.ndarray:
        """Give how far each free coefficient of B lies beyond its structure's limit."""
        excess, where = np.zeros(len(params)), self.spec.slices["transition"]
        limits = self.spec.transition.limits
        excess[where] = params[where] - np.clip(params[where], -limits, limits)
        return excess * self._free

    def beyond_limits(self, params: np.ndarray) -> list[int]:
        """Give the positions of the coefficients that only their limit holds back."""
        return np.flatnonzero(self._excess(params)).tolist()

    def information(self, point: Position) -> np.ndarray:
        """Give the expected information on the parameters, plus the penalties' curvature."""
        information = expected_information(self.spec, point.evaluation)
        for penalty in self.penalties:
            penalty.add_curvature(information, self.spec, point.evaluation.prior)
        return information

    def metric(self, point: Position, caution: float) -> ConstrainedInverse:
        """Approximate the inverse of minus the Hessian; ``caution`` shortens the steps of B."""
        information = self.information(point)
        self.coordinates.pull(point.position, information)
        self.coordinates.pull(point.position, information.T)
        for where, root in self.coordinates.roots:
            information[where, where] += root.curvature(point.score[where])
        where, transition = self.spec.slices["transition"], self.spec.transition
        steepness = _DAMPING + _WALL * (self._excess(point.params)[where] != 0)
        information[where, where] *= 1 + caution
        information[where, where] += np.diag(steepness + caution * 10)
        if self.spec.stationary:
            # The stationary start's log-variance curves ever more sharply toward a unit root.
            for modulus, gradient in persistent_roots(self.spec.fitness_transition(point.params)):
                barrier = transition.pullback(gradient) / (1 - modulus)
                information[where, where] += 0.5 * (1 + caution) * np.outer(barrier, barrier)
        # The same barrier, which also damps a factor's persistence when it has no variance.
        information.flat[:: len(information) + 1] += (
            0.5 * (1 + caution) / self._room(point.params) ** 2
        )
        return ConstrainedInverse(information, self.constraints)

    def escape(self, point: Position) -> np.ndarray | None:
        """Give better parameters if a variance sits at zero although the score points away.

        Zero is a stationary point in root coordinates, whether or not it is a maximum.
        """
        change = np.zeros(self.spec.size)
        for where, root in self.coordinates.roots:
            if root.on_boundary(point.params[where], 1e-5).any():
                change[where] = root.ascent(point.score[where] * self._free[where])
        if not change.any():
            return None
        slope, curvature = change @ point.score, change @ self.information(point) @ change
        return point.params + change * slope / curvature if slope**2 > 1e-6 * curvature else None
