"""The penalised log-likelihood in the optimiser's coordinates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..dynamics.structure import require_information_memory
from ..filters.likelihood import Evaluation
from .coordinates import Coordinates
from .information import ConstrainedInverse, expected_information
from .optimise import Metric, Progress, maximise
from .penalties import Penalty, Shrinkage
from .problem import Problem
from .sanity.restraints import Restraints
from .spectral import COARSE, FINE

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
_MOST_ESCAPES = 10
# Above this many fitnesses, a precise metric would cost more than the steps that it saves.
_FINE_FITNESSES = 40
# A climb that comes this close to a known maximum, in value and in B, is on its way there.
_SAME_VALUE, _SAME_DYNAMICS = 3.0, 0.05
# A tolerance that is enough for a start, and for comparing maxima.
ROUGH = 1e-3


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
    """What a fit maximises, with the parameters at ``fixed`` held.

    ``strength`` is that of the shrinkage of a full B, and ``callback`` is given the parameters
    after each step of a climb.
    """

    def __init__(
        self,
        problem: Problem,
        fixed: Sequence[int],
        strength: float | None,
        callback: Callable[[np.ndarray], object] | None = None,
    ) -> None:
        self.problem, self.spec, self.fixed = problem, problem.spec, list(fixed)
        self._report = (lambda point: callback(point.params.copy())) if callback else None
        self.constraints = self.spec.constraints(fixed)
        self.shrinkage = Shrinkage(self.spec, strength) if strength else None
        self.penalties: list[Penalty] = [p for p in (problem.mean_prior, self.shrinkage) if p]
        self.restraints = Restraints(self.spec, self.fixed)
        self._free = np.ones(self.spec.size, dtype=bool)
        self._free[list(fixed)] = False
        self.coordinates = Coordinates(problem, self._free)

    def climb(
        self, params: np.ndarray, maxiter: int, tolerance: float, known: Position | None = None
    ) -> tuple[Position, Progress]:
        """Find the maximum above ``params``, but give up on nearing the ``known`` one."""

        def move(origin: Position, step: np.ndarray, accuracy: float) -> Position | None:
            point = self.move(origin, step, accuracy)
            if point and known and 0 < known.value - point.value < _SAME_VALUE:
                gaps = (point.params - known.params)[self.spec.slices["transition"]]
                if np.abs(gaps).max() < _SAME_DYNAMICS:
                    point.dead_end = "it leads to a known maximum"
            return point

        point, spent = self.at(params, ROUGH * tolerance**0.5), 0
        if point is None:
            raise ValueError(
                "The likelihood is not finite at the starting parameters. Check any fixed values "
                "and start_params: a variance may be zero, or an intercept far too large."
            )
        for _ in range(_MOST_ESCAPES):
            point, progress = maximise(
                move, self.metric, point, maxiter - spent, tolerance, self._report
            )
            spent += progress.iterations
            better = self.escape(point) if progress.converged else None
            lifted = None if better is None else self.at(better, tolerance, point)
            if lifted is None:
                break
            point, progress = lifted, Progress(0, False, "a variance kept returning to zero")
        if not point.evaluation.settled and tolerance < ROUGH:
            progress = Progress(0, False, "the posterior did not settle")
        return point, replace(progress, iterations=spent)

    def at(
        self, params: np.ndarray, accuracy: float, near: Position | None = None
    ) -> Position | None:
        """Evaluate at given parameters; None if they describe no valid model."""
        if self.spec.fault(params):
            return None
        return self._evaluate(self.coordinates.position(params), params, accuracy, near)

    def move(self, origin: Position, step: np.ndarray, accuracy: float) -> Position | None:
        """Evaluate a step away; None if that is no valid model, or nearly a unit root at once."""
        position = origin.position + step
        params = self.coordinates.params(position)
        if self.spec.fault(params):
            return None
        radius = self.spec.radius(params)
        if self.spec.stationary and 1 - radius < _CLOSEST_APPROACH * (
            1 - self.spec.radius(origin.params)
        ):
            return None
        if (self._room(params) < _CLOSEST_APPROACH * self._room(origin.params)).any():
            return None
        return self._evaluate(position, params, accuracy, origin)

    def _room(self, params: np.ndarray) -> np.ndarray:
        """Give each scalar parameter's distance from an end of its open range."""
        room = np.full(len(params), np.inf)
        for group, block in self.spec.blocks.items():
            room[self.spec.slices[group]] = block.room(params[self.spec.slices[group]])
        return room

    def _evaluate(
        self, position: np.ndarray, params: np.ndarray, accuracy: float, near: Position | None
    ) -> Position | None:
        # A trial step may make a covariance singular or overflow; it is then simply rejected.
        with np.errstate(all="ignore"):
            try:
                prior = self.problem.prior(params)
                spread = prior.initial_cov.diagonal().max()
                if not (np.abs(prior.path).max() < _WILD_MEAN and spread < _WILD_VARIANCE):
                    return None
                evaluation = self.problem.likelihood.evaluate(
                    prior, accuracy, near.evaluation if near else None
                )
            except np.linalg.LinAlgError:
                return None
            value, score = evaluation.llf, self.spec.pullback(evaluation.gradient())
        if not (np.isfinite(value) and np.isfinite(score).all()):
            return None
        costs = [penalty.evaluate(self.spec, prior) for penalty in self.penalties]
        for cost, gradient in [*costs, self.restraints.evaluate(params)]:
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

    def information(self, point: Position, frequencies: int = FINE) -> np.ndarray:
        """Give the expected information on the parameters, plus the penalties' curvature."""
        self.require_memory()
        information = expected_information(self.spec, point.evaluation, frequencies)
        return self.with_curvature(information, point)

    def require_memory(self) -> None:
        """Refuse to work with the whole information matrix if it would not fit."""
        require_information_memory(self.spec.size, "The exact information of this model")

    def inverse(self, point: Position) -> ConstrainedInverse:
        """Give the inverse of the information."""
        return ConstrainedInverse(self.information(point), self.constraints)

    def occam(self, point: Position) -> float:
        """Give the log of the share of the prior's volume that the data leave to a shrunk B."""
        return self.shrinkage.occam(self.inverse(point).matrix()) if self.shrinkage else 0.0

    def with_curvature(self, information: np.ndarray, point: Position) -> np.ndarray:
        """Add the penalties' curvature to ``information``, in place."""
        self.restraints.add_curvature(information, point.params)
        for penalty in self.penalties:
            penalty.add_curvature(information, self.spec, point.evaluation.prior)
        return information

    def metric(self, point: Position, caution: float) -> Metric:
        """Approximate the inverse of minus the Hessian; ``caution`` shortens the steps of B."""
        large = self.spec.layout.k > _FINE_FITNESSES
        information = self.information(point, COARSE if large else FINE)
        self.coordinates.pull(point.position, information)
        self.coordinates.pull(point.position, information.T)
        for where, root in self.coordinates.roots:
            information[where, where] += root.curvature(point.score[where])
        where = self.spec.slices["transition"]
        steepness = _DAMPING + _WALL * (self._excess(point.params)[where] != 0)
        information[where, where] *= 1 + caution
        information[where, where] += np.diag(steepness + caution * 10)
        if self.spec.stationary:
            # The stationary start's log-variance curves ever more sharply toward a unit root.
            for modulus, gradient in self.spec.transition.persistent_roots(point.params[where]):
                barrier = gradient / (1 - modulus)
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
        slope, curvature = change @ point.score, self._curvature_along(point, change)
        return point.params + change * slope / curvature if slope**2 > 1e-6 * curvature else None

    def _curvature_along(self, point: Position, change: np.ndarray) -> float:
        return float(change @ self.information(point) @ change)
