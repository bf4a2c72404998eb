"""The expected information of all parameters, and solving with it under linear constraints.

For Gaussian observations of mean m and covariance S (Mardia and Marshall, Biometrika 71, 1984)::

    I_ab = dm_a' S^-1 dm_b + tr(S^-1 dS_a S^-1 dS_b) / 2

`filters.drift` gives the first term exactly, and `spectral` the second by Whittle's formula. For
the links' likelihood the observations are the sites, held at their present values. That
misses how a site's precision moves with the state, which leaves a variance's standard error about
15% too small in simulations. So standard errors use the observed information where they can.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import linalg

from ..dynamics.exchangeable import Exchangeable
from ..dynamics.sided import Sided
from ..dynamics.structure import Combination, Entries, ExchangeableCombination
from ..filters.doubling import DoublingEvaluation
from ..filters.likelihood import Evaluation, Exposure
from .specification import Specification
from .spectral import FINE, spectral_information, stationary_stand_in

# Besides one for each driver, this many patterns in time describe a mean path closely enough.
_PATH_PATTERNS = 4


def expected_information(
    spec: Specification, evaluation: Evaluation, frequencies: int = FINE
) -> np.ndarray:
    """Give the information matrix: what the means say, plus what the covariances say."""
    corner, border = information_parts(spec, evaluation, frequencies)
    own = spec.size - border.shape[1]
    if not own:
        return border
    corner = np.asarray(corner)[:own, :own]
    return np.block([[corner, border[:own]], [border.T]])


def information_parts(
    spec: Specification, evaluation: Evaluation, frequencies: int = FINE
) -> tuple[Any, np.ndarray]:
    """Give the information's block for any node intercepts, and its columns for all else."""
    corner, border = _from_means(spec, evaluation)
    where = spec.positions("transition", "cov", "noise")
    if spec.layout.factor:
        where = np.append(where, spec.positions("factor")[int(spec.trend) :])
    border[np.ix_(where, where - spec.size)] += _from_covariances(spec, evaluation, frequencies)
    return corner, border


def _from_covariances(spec: Specification, evaluation: Evaluation, frequencies: int) -> np.ndarray:
    """Give the trace term. Blocks of the states that are independent add their information."""
    prior, structures, layout = evaluation.prior, list(spec.structures.values()), spec.layout
    blocks = cast(list[ExchangeableCombination], structures)
    changes: list[tuple[int, np.ndarray | Entries]]
    if not spec.exchangeable and isinstance(prior.transition, Sided):
        b, q = cast(list[Sided], [prior.transition, prior.cov])
        nodes, core = evaluation.side_exposure()
        changes = [
            (i, layout.pad(s.levels[:, None, None] * s.core, 2)) for i, s in enumerate(blocks)
        ]
        information = _with_factor(spec, prior.nobs, b.core, q.core, core, changes)
        by_node = list(enumerate(s.deviations for s in blocks))
        own = spectral_information(b.deviation, q.deviation, nodes, by_node)
        information[: len(own), : len(own)] += own
        return information
    if frequencies < FINE and isinstance(evaluation, DoublingEvaluation):
        return _roughly(spec, evaluation)
    if not spec.exchangeable:
        changes = [
            (
                role,
                layout.pad(p.dense_basis(), 2) if isinstance(p, Combination) else cast(Entries, p),
            )
            for role, structure in enumerate(structures)
            for p in structure.parts()
        ]
        return _with_factor(
            spec,
            prior.nobs,
            prior.transition,
            prior.cov,
            evaluation.exposure(),
            changes,
            frequencies,
        )
    transition, cov = cast(list[Exchangeable], [prior.system.transition, prior.system.cov])
    nodes, level = evaluation.node_exposure()
    by_node = list(enumerate(s.deviations for s in blocks))
    by_level = list(enumerate(s.levels[:, None, None] for s in blocks))
    information = spectral_information(transition.deviation, cov.deviation, nodes, by_node)
    scalars = np.array([[transition.level]]), np.array([[cov.level]])
    return information + spectral_information(*scalars, level, by_level)


def _roughly(spec: Specification, evaluation: DoublingEvaluation) -> np.ndarray:
    """Give the trace term for choosing steps, without any product of k x k matrices.

    Each matrix is replaced by the nearest `Sided` one. What a W has beyond that, R, stands as
    ``[[s, t], [-t, -s]]`` on pairs of nodes, with the same means of ``tr(R R)`` and ``tr(R R')``.
    """
    prior, layout = evaluation.prior, spec.layout
    plain, pair = replace(layout, factor=False), np.eye(2)
    bases = [cast(Combination, structure).dense_basis() for structure in spec.structures.values()]
    nearest = [[Sided.sums(plain, matrix).per_node() for matrix in basis] for basis in bases]
    b, q = (Sided.sums(layout, matrix).per_node() for matrix in (prior.transition, prior.cov))
    nodes, core = evaluation.side_exposure()
    changes: list[tuple[int, np.ndarray | Entries]]
    changes = [(i, layout.pad(np.array([m.core for m in ms]), 2)) for i, ms in enumerate(nearest)]
    information = _with_factor(spec, prior.nobs, b.core, q.core, core, changes)

    rest = bases[0][-1] - np.asarray(nearest[0][-1])
    s, t = (np.linalg.norm(rest + sign * rest.T) / (2 * layout.k**0.5) for sign in (1, -1))
    twist = np.kron(np.eye(len(b.deviation)), [[s, t], [-t, -s]])
    size = np.vdot(layout.corner(prior.transition), rest) / max(np.vdot(rest, rest), 1e-12)
    by_node = [np.kron([m.deviation for m in matrices], pair) for matrices in nearest]
    by_node[0][-1] += twist
    own = spectral_information(
        np.kron(b.deviation, pair) + size * twist,
        np.kron(q.deviation, pair),
        Exposure(np.kron(nodes.offsets, pair), np.kron(nodes.designs, pair), nodes.counts / 2),
        list(enumerate(by_node)),
    )
    information[: len(own), : len(own)] += own
    return information


def _with_factor(
    spec: Specification,
    nobs: int,
    transition: np.ndarray,
    cov: np.ndarray,
    exposure: Exposure,
    changes: list[tuple[int, np.ndarray | Entries]],
    frequencies: int = FINE,
) -> np.ndarray:
    """Give `spectral_information`, with the parameters of a factor in the last state added."""
    if spec.layout.factor:
        last = Entries(spec.layout, ["factor"], (np.array([len(cov) - 1]),) * 2)
        changes = changes + [(role, last) for role in range(spec.trend, 2)]
    transition = stationary_stand_in(transition, spec.trend, nobs)
    return spectral_information(transition, cov, exposure, changes, frequencies)


def _from_means(spec: Specification, evaluation: Evaluation) -> tuple[Any, np.ndarray]:
    """Write each parameter's drive as vectors times a few functions of time, where that can be.

    A parameter drives the mean by ``d_t = d mu + d beta @ loadings_t + dB m_(t-1)``, for the prior
    mean m. Common drivers are functions of time times a vector of ones, and m is its average plus
    a few singular vectors. What node drivers do over time is kept whole, as ``drives``. A link
    term acts like the shift s of `link_information`, which the drive ``(I - B) s`` brings about.
    """
    prior, layout, k = evaluation.prior, spec.layout, spec.layout.k
    common, by_node = np.split(prior.loadings[..., :k], [len(spec.exog_names)], axis=1)
    lagged = np.vstack([prior.path[:1], prior.path[:-1]])[:, :k]
    moving = bool(prior.loadings.size) or not prior.stationary
    centre = lagged.mean(axis=0) if moving else lagged[0]
    varying = spec.positions("exog")[common.shape[1] :]
    drives = (by_node - by_node.mean(axis=0)).swapaxes(1, 2)
    functions, vectors = np.empty((prior.nobs, 0)), np.empty((0, k))
    if len(varying) and isinstance(spec.transition, Combination):
        varying = np.append(varying, spec.positions("transition"))
        acting = [spec.transition.acting_on(vector) for vector in lagged - centre]
        drives = np.concatenate([drives, acting], axis=2)
    elif moving:
        left, sizes, right = np.linalg.svd(lagged - centre, full_matrices=False)
        count = min(prior.loadings.shape[1] + _PATH_PATTERNS, int((sizes > 1e-6 * sizes[0]).sum()))
        functions, vectors = left[:, :count] * sizes[:count], right[:count]
    functions = np.column_stack([np.ones(prior.nobs), functions, common[..., 0]])
    mimic, left_over = evaluation.link_information()

    own = k * spec.node_intercepts
    where = {group: slice(s.start - own, s.stop - own) for group, s in spec.slices.items()}
    loadings = np.zeros((functions.shape[1], layout.k_states, spec.size - own))
    if not spec.node_intercepts:
        loadings[0, :k, 0] = 1.0
    if spec.trend:
        loadings[0, k, where["factor"].start] = 1.0
    for r, vector in enumerate([centre, *vectors]):
        loadings[r, :k, where["transition"]] = spec.transition.acting_on(vector)
    by_common, by_own = np.split(loadings[:, :k, where["exog"]], [common.shape[1]], axis=2)
    by_common[len(vectors) + 1 :] = np.eye(common.shape[1])[:, None]
    by_own[0] = by_node.mean(axis=0).T
    if mimic.size:
        loadings[0, :k, where["link"]] = mimic - layout.corner(prior.transition) @ mimic

    drift = evaluation.drift_information(
        functions, layout.pad(drives.swapaxes(1, 2)).swapaxes(1, 2)
    )
    product = drift.apply(loadings)
    product[..., varying - own] += drift.cross
    others = np.tensordot(loadings, product, ([0, 1], [0, 1]))
    others[varying - own] += np.tensordot(drift.cross, loadings, ([0, 1], [0, 1]))
    others[np.ix_(varying - own, varying - own)] += drift.own
    others[where["link"], where["link"]] += left_over
    return drift.constant, np.vstack([product[0, :own], others]) if own else others


def independent_rows(rows: np.ndarray) -> np.ndarray:
    """Give an orthonormal basis, in columns, of the span of ``rows``."""
    if not len(rows):
        return rows.T
    return linalg.orth((rows / np.linalg.norm(rows, axis=1, keepdims=True)).T, rcond=1e-10)


def normal_root(cov: np.ndarray) -> np.ndarray:
    """Give F with F F' = cov, which may be singular."""
    # Correlations tie for the pivot. Left to rounding, the choice would give one seed other draws
    # on another machine, so a slight tilt settles it for the earlier parameter.
    scale = np.sqrt(np.maximum(cov.diagonal(), 0.0)) * np.linspace(1, 1.001, len(cov))
    unit = np.where(scale > 0, scale, 1.0)
    factor, pivots, rank, _ = linalg.lapack.dpstrf(cov / np.outer(unit, unit), lower=1, tol=1e-13)
    return np.tril(factor)[np.argsort(pivots), :rank] * scale[:, None]


class ConstrainedInverse:
    """The inverse of an information matrix among the changes orthogonal to ``constraints``.

    The matrix is scaled to a unit diagonal and overwritten. A direction without information
    gets a variance about 1e12 times too large rather than an error; `inflation` shows those.

    For orthonormal constraints N the answer is the corner of the inverse of ``[[J, N], [N', 0]]``
    (Aitchison and Silvey, Annals of Mathematical Statistics 29, 1958). Adding ``N N'`` to J leaves
    that corner alone and makes J invertible, so with ``K = (J + N N')^-1`` it is::

        K - K N (N' K N)^-1 N' K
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
