"""B and the covariances of all fitnesses, from the 2 x 2 blocks that the filter keeps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ...dynamics.exchangeable import Exchangeable, Matrix
from ...dynamics.layout import Layout


@dataclass(frozen=True, eq=False)
class Transition:
    """B as a node's own 2 x 2 block, a pull of the two sides' means, and ``b W``.

    An undirected node, or one of a two-mode network, uses one row of each block.

    Attributes
    ----------
    level : float
        The rate at which a move of all fitnesses alike decays.
    """

    layout: Layout
    own: np.ndarray
    level: float
    pooled: np.ndarray | None = None
    spillover: Any = None

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply a vector of k fitnesses, or the columns of a matrix."""
        layout, sides = self.layout, self.layout.sides
        if layout.sources is None:
            moved = (self.own[:sides, :sides] @ vectors.reshape(sides, -1)).reshape(vectors.shape)
        else:
            moved = (np.repeat(self.own.diagonal(), self._sizes) * vectors.T).T
        if self.pooled is not None:
            means = [vectors[: layout.split].mean(axis=0), vectors[-self._sizes[1] :].mean(axis=0)]
            moved += np.repeat(self.pooled @ means, self._sizes, axis=0)
        return moved if self.spillover is None else moved + self.spillover @ vectors

    @property
    def T(self) -> Transition:
        """The transpose."""
        pooled, sizes = self.pooled, np.array(self._sizes)
        if pooled is not None and self.layout.directed:
            pooled = pooled.T * sizes / sizes[:, None]
        spillover = None if self.spillover is None else self.spillover.T
        return Transition(self.layout, self.own.T, self.level, pooled, spillover)

    @property
    def _sizes(self) -> list[int]:
        return [self.layout.split, self.layout.k - self.layout.split]

    def settled(self, drive: np.ndarray) -> np.ndarray:
        """Give ``(I - B)^-1 drive``."""
        rest = LinearOperator((len(drive),) * 2, lambda x: x - self @ x, dtype=float)
        solution = np.zeros(len(drive))
        # Each round leaves 1e-5 of the residual, under a keyword that SciPy has renamed.
        for _ in range(3):
            solution += gmres(rest, drive - rest @ solution, atol=0.0, restart=100, maxiter=5)[0]
        return solution

    def matrix(self) -> Matrix:
        """Build B."""
        layout, sides = self.layout, self.layout.sides
        if self.pooled is not None and layout.sources is None:
            return Exchangeable(layout.n, self.own[:sides, :sides], self.level)
        matrix = by_node(layout, self.own)
        if self.pooled is not None:
            side = np.repeat([0, 1], self._sizes)
            matrix += (self.pooled / self._sizes)[np.ix_(side, side)]
        if self.spillover is not None:
            matrix += self.spillover
        return np.asarray(matrix)


def by_node(layout: Layout, blocks: np.ndarray) -> np.ndarray:
    """Build the k x k matrix with a 2 x 2 block for each node, one for all or (nodes, 2, 2)."""
    sources, targets = layout.split, layout.k - layout.split
    blocks = np.broadcast_to(blocks, (max(sources, targets), 2, 2))
    matrix = np.diag(np.r_[blocks[:sources, 0, 0], blocks[:targets, 1, 1]])
    if layout.sides == 2:
        each = np.arange(sources)
        matrix[each, each + sources], matrix[each + sources, each] = (
            blocks[:, 0, 1],
            blocks[:, 1, 0],
        )
    return matrix


def centred_cov(layout: Layout, blocks: np.ndarray, level: float) -> np.ndarray:
    """Build the covariance of nodes' own parts that sum to zero on each side, plus their mean."""
    cov, (rows, answers) = by_node(layout, blocks), _centring(layout, blocks)
    cov -= rows @ answers.T
    cov += level
    return cov


def centred_var(layout: Layout, blocks: np.ndarray, level: float) -> np.ndarray:
    """Give the diagonal of `centred_cov`."""
    rows, answers = _centring(layout, blocks)
    return np.where(layout.signs < 0, rows[:, 1], rows[:, 0]) - (rows * answers).sum(axis=1) + level


def centred_away(
    layout: Layout, blocks: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Give the variance that the zero sums take from each sum of two fitnesses."""
    rows, answers = (part[first] + part[second] for part in _centring(layout, blocks))
    return (rows * answers).sum(axis=1)


def _centring(layout: Layout, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each fitness's covariance with the two sides' sums, and its regression on them."""
    sources, targets = layout.split, layout.k - layout.split
    blocks = np.broadcast_to(blocks, (max(sources, targets), 2, 2))
    rows = np.vstack([blocks[:sources, 0], blocks[:targets, 1]])
    sums = np.array([rows[:sources].sum(axis=0), rows[sources:].sum(axis=0)])
    return rows, rows @ np.linalg.pinv(sums, hermitian=True)
