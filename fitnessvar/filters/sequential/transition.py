"""B and the covariances of all fitnesses, from the 2 x 2 blocks that the filter keeps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ...dynamics.exchangeable import Exchangeable, Matrix
from ...dynamics.layout import Layout


@dataclass(frozen=True, eq=False)
class RowScaled:
    """``diag(factors) @ matrix``, or its transpose, without a copy of the matrix."""

    factors: np.ndarray
    matrix: Any
    transposed: bool = False

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        if self.transposed:
            return self.matrix.T @ (self.factors * vectors.T).T
        return (self.factors * (self.matrix @ vectors).T).T


@dataclass(frozen=True, eq=False)
class Transition:
    """B as a node's own 2 x 2 block, a pull of the two sides' means, and ``b W``.

    An undirected node, or one of a two-mode network, uses one row of each block.

    Attributes
    ----------
    level : float
        The rate at which a move of all fitnesses alike decays.
    shifts : ndarray (k,) or None
        What each fitness's group adds to its own persistence.
    """

    layout: Layout
    own: np.ndarray
    level: float
    pooled: np.ndarray | None = None
    spillover: RowScaled | None = None
    shifts: np.ndarray | None = None

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply a vector of k fitnesses, or the columns of a matrix."""
        return self.times(vectors, None)

    def times(self, vectors: np.ndarray, spread: np.ndarray | None) -> np.ndarray:
        """Do that, more quickly if given ``spread``, which is W times them at any parameters."""
        layout, sides = self.layout, self.layout.sides
        if layout.sources is None:
            moved = (self.own[:sides, :sides] @ vectors.reshape(sides, -1)).reshape(vectors.shape)
        else:
            moved = (np.repeat(self.own.diagonal(), self._sizes) * vectors.T).T
        if self.pooled is not None:
            means = [vectors[: layout.split].mean(axis=0), vectors[-self._sizes[1] :].mean(axis=0)]
            moved += np.repeat(self.pooled @ means, self._sizes, axis=0)
        if self.shifts is not None:
            moved += (self.shifts * vectors.T).T
        if self.spillover is None:
            return moved
        if spread is None:
            return moved + self.spillover @ vectors
        return moved + self.spillover.factors[:, None] * spread

    def spread(self, vectors: np.ndarray) -> np.ndarray | None:
        """Give W times the columns, if there is a W."""
        return None if self.spillover is None else self.spillover.matrix @ vectors

    @property
    def T(self) -> Transition:
        """The transpose."""
        pooled, sizes = self.pooled, np.array(self._sizes)
        if pooled is not None and self.layout.directed:
            pooled = pooled.T * sizes / sizes[:, None]
        spillover = self.spillover and replace(self.spillover, transposed=True)
        return replace(self, own=self.own.T, pooled=pooled, spillover=spillover)

    @property
    def persistences(self) -> np.ndarray:
        """Each fitness's own entry."""
        rates = np.repeat(self.own.diagonal(), self._sizes)
        return rates if self.shifts is None else rates + self.shifts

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

    def settled_level(self, drive: np.ndarray) -> float:
        """Give about where the mean of the sides' means settles, if each side has one ``drive``."""
        sizes = self.layout.sizes
        sides = np.repeat(np.eye(len(sizes)), sizes, axis=0)
        between = (sides / sizes).T @ (self @ sides)
        return float(np.linalg.lstsq(np.eye(len(sizes)) - between, drive, rcond=None)[0].mean())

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
            matrix += self.spillover @ np.eye(layout.k)
        return matrix if self.shifts is None else matrix + np.diag(self.shifts)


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


def centred_cov(
    layout: Layout, blocks: np.ndarray, members: np.ndarray, level: float
) -> np.ndarray:
    """Build the covariance of own parts whose ``members`` sum to zero by side, plus their mean."""
    cov, (rows, answers) = by_node(layout, blocks), _centring(layout, blocks, members)
    cov -= rows @ answers.T
    cov += level
    return cov


def centred_var(layout: Layout, blocks: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Give the diagonal of `centred_cov`, without the level."""
    rows, answers = _centring(layout, blocks, members)
    own = np.r_[blocks[: layout.split, 0, 0], blocks[: layout.k - layout.split, 1, 1]]
    return own - (rows * answers).sum(axis=1)


def centred_away(
    layout: Layout, blocks: np.ndarray, members: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Give the variance that the zero sums take from each sum of two fitnesses."""
    rows, answers = (part[first] + part[second] for part in _centring(layout, blocks, members))
    return (rows * answers).sum(axis=1)


def _centring(
    layout: Layout, blocks: np.ndarray, members: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each fitness's covariance with the two sides' sums, and its regression on them."""
    sources, targets = layout.split, layout.k - layout.split
    counted = np.zeros((max(sources, targets), 2))
    counted[:sources, 0], counted[:targets, 1] = members[:sources], members[sources:]
    blocks = blocks * counted[:, None]
    rows = np.vstack([blocks[:sources, 0], blocks[:targets, 1]])
    sums = np.array([members[:sources] @ rows[:sources], members[sources:] @ rows[sources:]])
    return rows, rows @ np.linalg.pinv(sums, hermitian=True)
