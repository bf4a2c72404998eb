"""The patterns in which partners, or the nodes of one region, can move alike."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from ..._parameters import Balance, Bounded, Parameter, Positive, Values, Variance
from ...dynamics.layout import Layout
from ...filters.sequential.local import LocalBlock

# A pattern counts if partners share this much of it, beside the most shared. More cost time.
_SHARED, _MOST = 0.25, 12
# Above this many nodes, the patterns come from a sparse solver.
_DENSE = 1500


@dataclass(frozen=True, eq=False)
class Modes:
    """Patterns over the nodes, and how much variance each has beside the others.

    Attributes
    ----------
    vectors : ndarray (k, J)
        Of length 1, and with a sum of zero on each side. In a directed network each pattern comes
        twice: with the sides alike, and opposed.
    strengths, signs : ndarray (J,)
        How far a pattern is shared; and 1 where the sides are alike, or -1.
    count : int
        The number of fitnesses that take part, or 0 if the strengths are variances already.
    """

    vectors: np.ndarray
    strengths: np.ndarray
    signs: np.ndarray
    count: int

    @classmethod
    def along(cls, layout: Layout, matrix: Any) -> Modes:
        """Give the u with the least ``|u - W u|``, each as strong as ``u'W u``.

        They are W's leading eigenvectors if it is symmetric, and constant on closed groups if not.
        """
        weights = abs(sparse.csr_array(matrix))
        if weights.shape[0] > layout.n:
            fold = sparse.vstack([sparse.identity(layout.n)] * 2)
            weights = sparse.csr_array(fold.T @ weights @ fold)
        weights = sparse.csr_array(weights - sparse.diags(weights.diagonal()))
        linked = np.flatnonzero(weights.sum(axis=1) > 0)
        weights = weights[linked][:, linked]
        weights = sparse.diags(1 / np.maximum(weights.sum(axis=1), 1e-300)) @ weights
        rough = sparse.identity(len(linked)) - weights
        patterns = _centred(_smoothest(sparse.csr_array(rough.T @ rough)), linked < layout.split)
        strengths = (patterns * (weights @ patterns)).sum(axis=0)
        kept = strengths > max(_SHARED * strengths.max(initial=0.0), 0.05)
        vectors = np.zeros((layout.n, kept.sum()))
        vectors[linked] = patterns[:, kept]
        return cls._of(layout, vectors, strengths[kept], len(linked) * layout.sides)

    @classmethod
    def of_regions(cls, layout: Layout, regions: np.ndarray) -> Modes:
        """Give the principal components of one cycle a region. A node with -1 belongs to none."""
        members = (regions[:, None] == np.arange(regions.max() + 1)) * 1.0
        for side in np.split(members, [layout.split]):
            side -= side.sum(axis=0) / max(len(side), 1)
        vectors, roots, _ = np.linalg.svd(members, full_matrices=False)
        kept = roots > 1e-8
        return cls._of(
            layout, vectors[:, kept], roots[kept] ** 2 / (3 - layout.sides) ** layout.directed, 0
        )

    @classmethod
    def _of(cls, layout: Layout, patterns: np.ndarray, strengths: np.ndarray, count: int) -> Modes:
        if not layout.directed:
            return cls(patterns, strengths, np.zeros(len(strengths)), count)
        alike = np.tile(patterns, (layout.sides, 1)) / layout.sides**0.5
        vectors = np.hstack([alike, alike * layout.signs[:, None]])
        return cls(vectors, np.tile(strengths, 2), np.repeat([1.0, -1.0], len(strengths)), count)

    def parameters(self, layout: Layout, scale: float) -> list[Parameter]:
        """Give a typical fitness's variance of local shocks, their persistence, and their shape."""
        return [
            Variance("sigma2.local", "local", scale / 3, 0, 1.0),
            Bounded("local.phi", "local", 1.0, 1.0, 0.7),
            # Opposed cycles that are not there would be offset by a negative spillover.
            *[Balance("corr.local", "local", 0.3, 0.3, 1.0)] * layout.directed,
            *[Positive("local.power", "local", 0.7, 0.7, 0.7)] * bool(self.count),
        ]

    def block(self, values: Values, spread: np.ndarray | None) -> LocalBlock:
        """Read the parameters. A pattern's variance goes as a power of its strength."""
        shares = self.strengths
        if self.count and len(shares):
            shares = (shares / shares.max()) ** values["local.power"]
            shares *= self.count / shares.sum()
        shocks = values["sigma2.local"] * shares * (1 + values.get("corr.local", 0.0) * self.signs)
        return LocalBlock(self.vectors, values["local.phi"], shocks, spread)


def _smoothest(roughness: sparse.csr_array) -> np.ndarray:
    """Give the first eigenvectors. Those that tie with one that is left out go with it."""
    size = roughness.shape[0]
    wanted = min(size // 2, _MOST) + 1
    if size < 3:
        return np.zeros((size, 0))
    if size <= _DENSE:
        values, vectors = np.linalg.eigh(roughness.toarray())
    else:
        start = np.random.default_rng(0).normal(size=size)
        top = abs(roughness).sum(axis=1).max()
        values, vectors = eigsh(
            top * sparse.identity(size) - roughness, wanted + 1, v0=start, tol=1e-6
        )
        values, vectors = top - values[::-1], vectors[:, ::-1]
    return vectors[:, values < values[wanted] - 1e-8]


def _centred(patterns: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Drop what is constant on a mode, and keep the patterns' order of smoothness."""
    constants = np.column_stack([side for side in (sources, ~sources) if side.any()] or [sources])
    basis = constants / np.maximum(constants.sum(axis=0), 1) ** 0.5
    for pattern in patterns.T:
        rest = pattern - basis @ (pattern @ basis)
        if (length := np.linalg.norm(rest)) > 0.1:
            basis = np.column_stack([basis, rest / length])
    return basis[:, constants.shape[1] :]
