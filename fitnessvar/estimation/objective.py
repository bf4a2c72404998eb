"""The penalised log-likelihood in the optimiser's coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .information import ConstrainedInverse, expected_information
from .likelihood import Evaluation
from .penalties import Penalty, Shrinkage

if TYPE_CHECKING:
    from .problem import Problem

# Curvature added for a unit change of B. Without it, a B that the data leave free, as when the
# shocks have no variance, would take endless steps.
_DAMPING = 0.05
# Means and variances of fitnesses beyond these only occur in steps that are far too long.
_WILD_MEAN, _WILD_VARIANCE = 1e3, 1e4


@dataclass(eq=False)
class Position:
    """The objective at one point: ``score`` is by the parameters, ``slope`` by ``position``."""

    position: np.ndarray
    params: np.ndarray
    value: float
    score: np.ndarray
    slope: np.ndarray
    evaluation: Evaluation


class Objective:
    """What a fit maximises, with the parameters at ``fixed`` held.

    Variances are in the coordinates of their square roots, unless holding one parameter would
    not hold one coordinate.
    """

    def __init__(self, problem: Problem, fixed: Sequence[int], strength: float | None) -> None:
        self.problem, self.spec = problem, problem.spec
        self.constraints = self.spec.constraints(fixed)
        self.shrinkage = Shrinkage(self.spec, strength) if strength else None
        self.penalties: list[Penalty] = [p for p in (problem.anchors, self.shrinkage) if p]
        self._free = np.ones(self.spec.size, dtype=bool)
        self._free[list(fixed)] = False
        self._roots = [
            (where, structure.root)
            for group, structure in self.spec.variances.items()
            if self._free[where := self.spec.slices[group]].all() or not structure.root.entangled
        ]

    def at(self, params: np.ndarray, accuracy: float) -> Position | None:
        """Evaluate at given parameters."""
        position = params.copy()
        for where, root in self._roots:
            position[where] = root.unconstrain(params[where])
        return self._evaluate(position, params, accuracy)

    def evaluate(self, position: np.ndarray, accuracy: float) -> Position | None:
        """Evaluate at given coordinates; None if they describe no valid model."""
        params = position.copy()
        for where, root in self._roots:
            params[where] = root.constrain(position[where])
        return self._evaluate(position, params, accuracy)

    def _evaluate(
        self, position: np.ndarray, params: np.ndarray, accuracy: float
    ) -> Position | None:
        if self.spec.fault(params):
            return None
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
        slope = score.copy()
        for where, root in self._roots:
            slope[where] = score[where] @ root.jacobian(position[where])
        return Position(position, params, float(value), score, slope * self._free, evaluation)

    def information(self, point: Position) -> np.ndarray:
        """Give the expected information on the parameters, plus the penalties' curvature."""
        information = expected_information(self.spec, point.evaluation)
        for penalty in self.penalties:
            penalty.add_curvature(information, self.spec, point.evaluation.prior)
        return information

    def metric(self, point: Position) -> ConstrainedInverse:
        """Approximate the inverse of minus the Hessian in the optimiser's coordinates."""
        information = self.information(point)
        for where, root in self._roots:
            jacobian = root.jacobian(point.position[where])
            information[where] = jacobian.T @ information[where]
            information[:, where] = information[:, where] @ jacobian
            information[where, where] += root.curvature(point.score[where])
        transition = self.spec.positions("transition")
        information[transition, transition] += _DAMPING
        return ConstrainedInverse(information, self.constraints)

    def escape(self, point: Position) -> np.ndarray | None:
        """Give better parameters if a variance sits at zero although the score points away.

        Zero is a stationary point in root coordinates, whether or not it is a maximum.
        """
        change = np.zeros(self.spec.size)
        for where, root in self._roots:
            if root.on_boundary(point.params[where], 1e-5).any():
                change[where] = root.ascent(point.score[where] * self._free[where])
        if not change.any():
            return None
        slope, curvature = change @ point.score, change @ self.information(point) @ change
        return point.params + change * slope / curvature if slope**2 > 1e-6 * curvature else None
