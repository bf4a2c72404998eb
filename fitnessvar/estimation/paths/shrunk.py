"""A large shrunk B, whose information matrix of k^4 entries is too costly to factorise.

A change of B is split into a mean field and a *departure* E. The first stays among the other
parameters, which keep their exact information. The departures are taken to be independent of them,
given the long-run means, with the information of `spectral.product_factors`, ``tr(C E A E')``.
Shrinkage of strength s adds ``s tr(E E')``. So in the eigenvectors of C and A, with eigenvalues c
and a, the departures are independent, of variance::

    1 / (s + c_i a_j)

The approximation touches the standard errors and the choice of s. At a given s the estimates are
exact, as the search uses it only to choose its steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ...dynamics.exchangeable import Matrix, normalise_matrix
from ...dynamics.structure import Combination, Layout
from ..information import normal_root
from ..penalties import Shrinkage
from ..problem import Problem
from ..spectral import product_factors
from .bordered import BorderedObjective
from .objective import Metric, PathObjective, PathPoint

# Up to this many fitnesses, the exact information takes seconds.
EXACT_FITNESSES = 40
_BATCH = 200


def objective_for(problem: Problem, fixed: Sequence[int], strength: float | None) -> PathObjective:
    """Give the objective, with the approximate information where that is needed and suits."""
    spec = problem.spec
    if spec.large:
        return BorderedObjective(problem, fixed, strength)
    large = bool(strength) and spec.layout.k > EXACT_FITNESSES and not spec.link_names
    settles = spec.node_intercepts and problem.initial is None
    free = not np.isin(fixed, spec.positions("intercept", "transition")).any()
    kind = ShrunkObjective if large and settles and free else PathObjective
    return kind(problem, fixed, strength)


class _Around(Combination):
    """A given B, plus a weighted sum of a few matrices."""

    def __init__(self, layout: Layout, centre: np.ndarray, directions: np.ndarray) -> None:
        matrices = directions.T.reshape(-1, layout.k, layout.k)
        super().__init__(layout, {f"direction {i}": m for i, m in enumerate(matrices)})
        self._centre, self.normalised = centre, layout.directed

    def matrix(self, params: np.ndarray) -> Matrix:
        """Build the matrix."""
        return self._centre + np.asarray(super().matrix(params))


class _Split:
    """The objective near one point: a small one in which B moves as a mean field, and the rest."""

    def __init__(self, objective: PathObjective, point: PathPoint) -> None:
        spec, self.shrinkage = objective.spec, cast(Shrinkage, objective.shrinkage)
        self.layout, self.where, self.targets = (
            spec.layout,
            spec.slices["transition"],
            self.shrinkage.targets,
        )
        around = _Around(
            self.layout, np.asarray(spec.fitness_transition(point.params)), self.targets
        )
        problem = replace(objective.problem, spec=replace(spec, transition=around))
        fixed = [problem.spec.names.index(spec.names[i]) for i in objective.fixed]
        self.small, self._kept = (
            PathObjective(problem, fixed, None),
            problem.spec.slices["transition"],
        )
        position, params, score, slope = map(
            self.narrow, (point.position, point.params, point.score, point.slope)
        )
        position[self._kept] = params[self._kept] = 0.0
        self.point = replace(point, position=position, params=params, score=score, slope=slope)
        prior, k = point.evaluation.prior, self.layout.k
        factors = product_factors(prior, point.evaluation.exposure())
        seen = normalise_matrix if self.layout.directed else np.asarray
        (c, self._rows), (a, self._columns) = (np.linalg.eigh(seen(m[:k, :k])) for m in factors)
        self.information = np.maximum(np.outer(c, a), 0.0)
        self.means = prior.path[0, :k]

    def narrow(self, vectors: np.ndarray) -> np.ndarray:
        """Give (..., size) vectors of the parameters as those of the small objective."""
        before, entries, after = np.split(vectors, [self.where.start, self.where.stop], axis=-1)
        return np.concatenate([before, entries @ self.targets, after], axis=-1)

    def widen(self, small: np.ndarray, departures: np.ndarray) -> np.ndarray:
        """Join vectors of the small objective with departures (..., k, k)."""
        before, shares, after = np.split(small, [self._kept.start, self._kept.stop], axis=-1)
        entries = shares @ self.targets.T + departures.reshape(*shares.shape[:-1], -1)
        return np.concatenate([before, entries, after], axis=-1)

    def _project(self, matrices: np.ndarray) -> np.ndarray:
        if self.layout.directed:
            rows = self.layout.normalise(matrices).swapaxes(-1, -2)
            matrices = self.layout.normalise(rows).swapaxes(-1, -2)
        flat = matrices.reshape(-1, self.layout.k**2)
        return self.shrinkage.departure(flat.T).T.reshape(matrices.shape)

    def entries(self, vectors: np.ndarray) -> np.ndarray:
        """Give B's part of (..., size) vectors as matrices."""
        return vectors[..., self.where].reshape(*vectors.shape[:-1], self.layout.k, -1)

    def departures(self, matrices: np.ndarray, power: float = 1.0) -> np.ndarray:
        """Multiply (..., k, k) matrices by a power of the departures' covariance."""
        rotated = self._rows.T @ self._project(matrices) @ self._columns
        rotated *= (self.shrinkage.strength + self.information) ** -power
        return self._project(self._rows @ rotated @ self._columns.T)

    def holding_means(self, small: np.ndarray, departures: np.ndarray) -> np.ndarray:
        """Give `widen`, with intercepts that keep the departures from moving the means."""
        vectors = self.widen(small, departures)
        vectors[..., : self.layout.k] -= departures @ self.means
        return vectors


class ShrunkInverse:
    """The parameters' covariance, with the methods of `ConstrainedInverse` that errors need."""

    def __init__(self, split: _Split, size: int) -> None:
        self._split, self._size, self._small = split, size, split.small.inverse(split.point)

    def matrix(self) -> np.ndarray:
        """Build the inverse, a few rows at a time."""
        split, small, cov = self._split, self._small.matrix(), np.empty((self._size, self._size))
        for first in range(0, self._size, _BATCH):
            units = np.eye(min(_BATCH, self._size - first), self._size, first)
            pulls = split.entries(units) - units[:, : split.layout.k, None] * split.means
            rows = split.holding_means(split.narrow(units) @ small, split.departures(pulls))
            cov[first : first + _BATCH] = rows
        return cov

    def inflation(self, variances: np.ndarray) -> np.ndarray:
        """Give how many times larger ``variances`` are than if all else were known."""
        split, k = self._split, self._split.layout.k
        inflation = split.widen(self._small.inflation(split.narrow(variances)), np.zeros((k, k)))
        inflation[split.where] = 1.0
        return inflation

    def errors(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Draw normal vectors of this covariance."""
        split, root = self._split, normal_root(self._small.matrix())
        noise = rng.standard_normal((size, split.layout.k, split.layout.k))
        small = rng.standard_normal((size, root.shape[1])) @ root.T
        return split.holding_means(small, split.departures(noise, 0.5))


class ShrunkObjective(PathObjective):
    """An objective that never forms the information on all entries of B."""

    def metric(self, point: PathPoint, caution: float) -> Metric:
        """Approximate the inverse of minus the Hessian; ``caution`` shortens the steps of B."""
        split = _Split(self, point)
        small = split.small.metric(split.point, caution)
        return lambda slope: split.widen(
            small(split.narrow(slope)), split.departures(split.entries(slope)) / (1 + caution)
        )

    def inverse(self, point: PathPoint) -> ShrunkInverse:  # type: ignore[override]
        """Give the inverse of the information."""
        return ShrunkInverse(_Split(self, point), self.spec.size)

    def occam(self, point: PathPoint) -> float:
        """Give the log of the share of the prior's volume that the data leave to B."""
        split = _Split(self, point)
        return -0.5 * float(np.log1p(split.information / split.shrinkage.strength).sum())

    def _curvature_along(self, point: PathPoint, change: np.ndarray) -> float:
        split = _Split(self, point)
        return float(
            split.narrow(change) @ split.small.information(split.point) @ split.narrow(change)
        )
