"""The expected information of all parameters, and solving with it under linear constraints."""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy import linalg

from ..dynamics.exchangeable import Exchangeable
from ..dynamics.structure import Combination, Entries, ExchangeableCombination
from ..filters.likelihood import Evaluation
from .specification import Specification
from .spectral import spectral_information

# Besides one for each driver, this many patterns in time describe a mean path closely enough.
_PATH_PATTERNS = 4


def expected_information(spec: Specification, evaluation: Evaluation) -> np.ndarray:
    """Give the information matrix: what the means say, plus what the covariances say."""
    information = _from_means(spec, evaluation)
    where = slice(spec.slices["transition"].start, spec.slices["noise"].stop)
    information[where, where] += _from_covariances(spec, evaluation)
    return information


def _from_covariances(spec: Specification, evaluation: Evaluation) -> np.ndarray:
    prior, structures = evaluation.prior, list(spec.structures.values())
    if not spec.exchangeable:
        changes = [
            (role, part if isinstance(part, Entries) else cast(Combination, part).dense_basis())
            for role, structure in enumerate(structures)
            for part in structure.parts()
        ]
        matrices = np.asarray(prior.transition), np.asarray(prior.cov)
        return spectral_information(*matrices, evaluation.exposure(), changes)
    blocks = cast(list[ExchangeableCombination], structures)
    b, q = cast(list[Exchangeable], [prior.system.transition, prior.system.cov])
    nodes, level = evaluation.node_exposure()
    by_node = list(enumerate(s.deviations for s in blocks))
    by_level = list(enumerate(s.levels[:, None, None] for s in blocks))
    information = spectral_information(b.deviation, q.deviation, nodes, by_node)
    scalars = np.array([[b.level]]), np.array([[q.level]])
    return information + spectral_information(*scalars, level, by_level)


def _from_means(spec: Specification, evaluation: Evaluation) -> np.ndarray:
    """Write each parameter's effect on the mean as vectors times a few functions of time."""
    prior, k = evaluation.prior, spec.layout.k
    drivers = prior.exog.shape[1]
    centre, functions, vectors = prior.path[0], np.empty((prior.nobs, 0)), np.empty((0, k))
    if drivers or not prior.stationary:
        lagged = np.vstack([prior.path[:1], prior.path[:-1]])
        centre = lagged.mean(axis=0)
        left, sizes, right = np.linalg.svd(lagged - centre, full_matrices=False)
        count = min(drivers + _PATH_PATTERNS, int((sizes > 1e-6 * sizes[0]).sum()))
        functions, vectors = left[:, :count] * sizes[:count], right[:count]
    functions = np.column_stack([np.ones(prior.nobs), functions, prior.exog])
    mimic, left_over = evaluation.link_information()

    own = k * spec.node_intercepts
    where = {group: slice(s.start - own, s.stop - own) for group, s in spec.slices.items()}
    loadings = np.zeros((functions.shape[1], k, spec.size - own))
    if not spec.node_intercepts:
        loadings[0, :, 0] = 1.0
    for r, vector in enumerate([centre, *vectors]):
        loadings[r, :, where["transition"]] = spec.transition.acting_on(vector)
    loadings[len(vectors) + 1 :, :, where["exog"]] = np.eye(drivers)[:, None]
    if mimic.size:
        loadings[0, :, where["link"]] = mimic - prior.transition @ mimic

    drift = evaluation.drift_information(functions)
    product = drift.apply(loadings)
    information = np.empty((spec.size, spec.size))
    information[own:, own:] = np.tensordot(loadings, product, ([0, 1], [0, 1]))
    if own:
        information[:k, :k] = drift.constant
        information[:k, k:], information[k:, :k] = product[0], product[0].T
    information[spec.slices["link"], spec.slices["link"]] += left_over
    return information


def independent_rows(rows: np.ndarray) -> np.ndarray:
    """Give an orthonormal basis, in columns, of the span of ``rows``."""
    if not len(rows):
        return rows.T
    return linalg.orth((rows / np.linalg.norm(rows, axis=1, keepdims=True)).T, rcond=1e-10)


class ConstrainedInverse:
    """The inverse of an information matrix among the changes orthogonal to ``constraints``.

    The matrix is scaled to a unit diagonal and overwritten. A direction without information
    gets a variance about 1e12 times too large rather than an error; `inflation` shows those.
    """

    def __init__(self, information: np.ndarray, constraints: np.ndarray) -> None:
        diagonal = information.diagonal()
        self.scale = 1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1.0))
        information *= self.scale
        information *= self.scale[:, None]
        self._normals = independent_rows(constraints * self.scale)
        if self._normals.size:
            information += self._normals @ self._normals.T
        ridge = 1e-12
        while True:
            information.flat[:: len(information) + 1] += ridge
            self._factor, failed = linalg.lapack.dpotrf(information.T, lower=1)
            if not failed:
                break
            if ridge > 1:
                raise np.linalg.LinAlgError("The information matrix is not finite.")
            ridge *= 100
        self._blocked = self._solve(self._normals)
        self._release = np.linalg.solve(self._normals.T @ self._blocked, self._blocked.T)

    def _solve(self, vectors: np.ndarray) -> np.ndarray:
        if not vectors.size:
            return vectors
        return linalg.cho_solve((self._factor, True), vectors, check_finite=False)

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply a vector, or the columns of a matrix, by the inverse."""
        scaled = (vectors.T * self.scale).T
        return ((self._solve(scaled) - self._blocked @ (self._release @ scaled)).T * self.scale).T

    def matrix(self) -> np.ndarray:
        """Build the inverse."""
        lower = linalg.lapack.dpotri(self._factor, lower=1)[0]
        inverse = lower + lower.T
        inverse.flat[:: len(inverse) + 1] /= 2
        if self._normals.size:
            inverse -= self._blocked @ self._release
        inverse *= self.scale
        inverse *= self.scale[:, None]
        return inverse

    def inflation(self, variances: np.ndarray) -> np.ndarray:
        """Give how many times larger ``variances`` are than if all else were known."""
        return variances / self.scale**2
