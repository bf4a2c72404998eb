"""Matrices with a small block for each node, and a few directions that all nodes share.

Under a mean field the information on the nodes' intercepts has this form, and so has its inverse.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import require_memory
from .exchangeable import Exchangeable
from .sided import Sided


def diagonal_matrix(values: np.ndarray) -> Any:
    """Give the sparse matrix with this diagonal."""
    each = np.arange(len(values))
    return sparse.csr_array((values, (each, each)))


def node_blocks(blocks: np.ndarray, size: int, first: int = 0) -> Any:
    """Place (node, side, side) blocks in a sparse matrix, side by side from row ``first``."""
    node, row, column = np.indices(blocks.shape).reshape(3, -1)
    rows, columns = (first + side * len(blocks) + node for side in (row, column))
    return sparse.csr_array((blocks.ravel(), (rows, columns)), (size, size))


@dataclass(frozen=True, eq=False)
class SparsePlusLowRank:
    """The square matrix ``own + left @ right.T``, which ``numpy.asarray`` builds."""

    own: Any
    left: np.ndarray
    right: np.ndarray

    __array_ufunc__ = None

    @classmethod
    def of(cls, matrix: Any) -> SparsePlusLowRank:
        """Rewrite a matrix that treats the nodes of one mode alike, and has no factor."""
        if isinstance(matrix, Exchangeable):
            n, between = matrix.n, matrix.entries()[1]
        elif isinstance(matrix, Sided):
            n, between = matrix.layout.n, (matrix.core - matrix.deviation) / matrix.layout.n
        else:
            return matrix
        members = np.repeat(np.eye(len(between)), n, axis=0)
        blocks = np.broadcast_to(matrix.deviation, (n, *between.shape))
        return cls(node_blocks(blocks, len(members)), members @ between, members)

    @property
    def T(self) -> SparsePlusLowRank:
        """The transpose."""
        return SparsePlusLowRank(self.own.T, self.right, self.left)

    def diagonal(self) -> np.ndarray:
        """Give the diagonal entries."""
        return self.own.diagonal() + np.einsum("ir,ir->i", self.left, self.right)

    def plus(self, left: np.ndarray, right: np.ndarray) -> SparsePlusLowRank:
        """Add ``left @ right.T``."""
        both = np.hstack([self.left, left]), np.hstack([self.right, right])
        return SparsePlusLowRank(self.own, *both)

    def scaled(self, scale: np.ndarray) -> SparsePlusLowRank:
        """Multiply the rows and the columns by ``scale``."""
        by, column = diagonal_matrix(scale), scale[:, None]
        return SparsePlusLowRank(by @ self.own @ by, self.left * column, self.right * column)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        require_memory(
            3 * 8.0 * len(self.left) ** 2,
            f"The whole covariance or information of {len(self.left):,} parameters",
            'The summary, bse and conf_int() do without it. Otherwise use intercept="common", or '
            "fewer nodes, as with network.top(k).",
        )
        dense, entries = self.left @ self.right.T, self.own.tocoo()
        dense[entries.row, entries.col] += entries.data
        return dense

    def __matmul__(self, other: Any) -> Any:
        if not isinstance(other, SparsePlusLowRank):
            return self.own @ other + self.left @ (self.right.T @ other)
        first = SparsePlusLowRank(self.own @ other.own, self.left, other.T @ self.right)
        return first.plus(self.own @ other.left, other.right)

    def __add__(self, other: SparsePlusLowRank) -> SparsePlusLowRank:
        first = SparsePlusLowRank(self.own + other.own, self.left, self.right)
        return first.plus(other.left, other.right)

    def __sub__(self, other: SparsePlusLowRank) -> SparsePlusLowRank:
        return self + SparsePlusLowRank(-other.own, -other.left, other.right)


def unit_rows(positions: Any, size: int) -> np.ndarray:
    """Give some rows of the identity matrix."""
    rows = np.zeros((len(positions), size))
    rows[np.arange(len(positions)), list(positions)] = 1.0
    return rows


def columns_of(matrix: Any, positions: np.ndarray) -> np.ndarray:
    """Give some columns of an array or a `SparsePlusLowRank`."""
    if isinstance(matrix, np.ndarray):
        return matrix[:, positions]
    return matrix @ unit_rows(positions, len(matrix.left)).T


def plus_product(matrix: Any, left: np.ndarray, right: np.ndarray) -> Any:
    """Give ``matrix + left @ right.T``, of the same kind as ``matrix``."""
    return matrix + left @ right.T if isinstance(matrix, np.ndarray) else matrix.plus(left, right)


def cleared(matrix: Any, positions: Sequence[int]) -> Any:
    """Give a matrix with some rows and columns at zero. An array is overwritten."""
    if isinstance(matrix, np.ndarray):
        matrix[positions], matrix[:, positions] = 0.0, 0.0
        return matrix
    return matrix.scaled(1.0 - np.isin(np.arange(len(matrix.left)), positions))
