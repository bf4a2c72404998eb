"""What a matrix of the states holds within nodes, as it would without its normalisation.

Raising every out-fitness and lowering every in-fitness alike, the direction s, moves no link, and
a fit projects it out of B and Q until ``h'x = mean(out) - mean(in)`` is zero. That leaves entries
of order 1/n between nodes that have nothing to do with each other, and as they reach every pair,
their effect does not shrink with n. No link's law changes if we add ``w s h'`` to B, or
``s u' + u s'`` to Q. We add the terms that leave the least between nodes, which gives back the
matrices that the parameters state. It matters wherever a single node's entries are read.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from ..dynamics.exchangeable import Exchangeable, Matrix
from ..dynamics.layout import Layout


@dataclass(frozen=True, eq=False)
class ByNode:
    """``matrix`` plus the outer product of each of ``terms``, read node by node."""

    matrix: Matrix
    layout: Layout
    terms: tuple[tuple[np.ndarray, np.ndarray], ...] = ()

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        added = sum(np.multiply.outer(left, right @ vectors) for left, right in self.terms)
        return np.asarray(self.matrix @ vectors + added)

    @cached_property
    def own(self) -> np.ndarray:
        """The (n, sides) positions of each node's fitnesses."""
        return np.arange(self.layout.k).reshape(self.layout.sides, -1).T

    @cached_property
    def blocks(self) -> np.ndarray:
        """The (n, sides, sides) entries within each node."""
        rows, columns = self.own[:, :, None], self.own[:, None, :]
        if isinstance(self.matrix, Exchangeable):
            raw = np.broadcast_to(self.matrix.entries()[0], (*self.own.shape, self.layout.sides))
        else:
            raw = self.matrix[rows, columns]
        return raw + sum(left[rows] * right[columns] for left, right in self.terms)

    @property
    def variances(self) -> np.ndarray:
        """The fitnesses' diagonal entries, which rounding does not take below zero."""
        return np.maximum(np.diagonal(self.blocks, axis1=1, axis2=2).T.ravel(), 0.0)

    def within_nodes(self) -> Matrix | sparse.csr_array:
        """Give the matrix with nothing between nodes; the factor keeps its own entry."""
        if isinstance(self.matrix, Exchangeable) and self.layout.sides == 1:
            own = self.matrix.entries()[0]
            return Exchangeable(self.layout.n, own, float(own[0, 0]))
        rows, columns = np.broadcast_arrays(self.own[:, :, None], self.own[:, None, :])
        rest = np.arange(self.layout.k, self.layout.k_states)
        values = np.append(self.blocks, self.matrix.diagonal()[rest])
        places = np.append(rows, rest), np.append(columns, rest)
        return sparse.csr_array((values, places), shape=self.matrix.shape)

    def reaches_others(self) -> bool:
        """Tell whether anything but rounding stands between nodes."""
        probe = np.random.default_rng(0).standard_normal(size=self.matrix.shape[:1])
        return bool(np.abs(self @ probe - self.within_nodes() @ probe).max() > 1e-12)

    def annuls(self, vector: np.ndarray) -> bool:
        """Tell whether the matrix sends a vector that is not zero to zero."""
        limit = 1e-10 * np.abs(self.blocks).max() * np.linalg.norm(vector)
        return bool(vector.any() and np.abs(self @ vector).max() <= limit)


def restored_transition(matrix: Matrix, layout: Layout, limit: float = np.inf) -> ByNode:
    """Undo the normalisation of B, if it has one, giving s a root of at most ``limit`` in size."""
    plain, s, h = ByNode(matrix, layout), layout.pad(layout.signs), layout.pad(layout.imbalance)
    if not plain.annuls(s):
        return plain
    # Least squares over the entries between nodes, which are all entries less those within.
    within = s[plain.own][:, :, None] * h[plain.own][:, None, :]
    overlap = s @ (plain @ h) - (plain.blocks * within).sum()
    weight = -overlap / ((s @ s) * (h @ h) - (within**2).sum())
    return replace(plain, terms=((np.clip(weight, -limit / (h @ s), limit / (h @ s)) * s, h),))


def restored_cov(matrix: Matrix, layout: Layout) -> ByNode:
    """Undo the normalisation of Q, if it has one.

    With O marking the entries between nodes, u and a common covariance c minimise the sum of
    ``O_ij (Q_ij + s_i u_j + u_i s_j - c)^2``. With ``*`` for the product entry by entry::

        (O 1) * u + s * O (s * u) - c O s = -(O * Q) s          (1'O 1) c - 2 u'O s = 1'(O * Q) 1
    """
    plain, k, s = ByNode(matrix, layout), layout.k, layout.signs
    if not plain.annuls(layout.pad(layout.imbalance)):
        return plain

    def others(vector: np.ndarray) -> np.ndarray:
        return vector.sum() - np.tile(vector[plain.own].sum(axis=1), layout.sides)

    def between(vector: np.ndarray) -> np.ndarray:
        within = np.einsum("iab,ib->ai", plain.blocks, vector[plain.own]).ravel()
        return (plain @ layout.pad(vector))[:k] - within

    def equations(unknowns: np.ndarray) -> np.ndarray:
        u, c, count = unknowns[:k], unknowns[k], k - layout.sides
        by_u = count * u + s * others(s * u) - c * others(s)
        return np.append(by_u, k * count * c / 2 - u @ others(s))

    # The system is symmetric and has a few distinct eigenvalues, so it takes a few steps.
    system = LinearOperator((k + 1, k + 1), equations, equations, dtype=float)
    known = np.append(-between(s), between(np.ones(k)).sum() / 2)
    u = layout.pad(lsqr(system, known, atol=0, btol=0, conlim=0, iter_lim=60)[0][:k])
    return replace(plain, terms=((layout.pad(s), u), (u, layout.pad(s))))
