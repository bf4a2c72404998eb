"""What a matrix of the states holds within nodes, as it would without its normalisation.

Raising every out-fitness and lowering every in-fitness alike, the direction g, moves no link, and
a fit projects it out of B and Q. That leaves entries of order 1/n between nodes that have nothing
to do with each other. Adding any multiple of ``g g'`` changes no link's law, so we add the one that
leaves the least between nodes. It matters wherever a single node's entries are read.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..dynamics.exchangeable import Exchangeable, Matrix


@dataclass(frozen=True, eq=False)
class Restored:
    """``matrix + weight * g g'``, for ``n`` nodes with ``sides`` fitnesses each.

    Any state after the fitnesses is the common factor. With two modes, ``sources`` says how many
    of the nodes g raises. The weight is at most ``limit`` in size.
    """

    matrix: Matrix
    n: int
    sides: int
    sources: int | None = None
    limit: float = np.inf

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        along = np.multiply.outer(self._direction, self._direction @ vectors)
        return np.asarray(self.matrix @ vectors + self._weight * along)

    @cached_property
    def blocks(self) -> np.ndarray:
        """The (n, sides, sides) entries within each node."""
        return self._raw + self._weight * self._gauge_blocks

    def within_nodes(self) -> Matrix | sparse.csr_array:
        """Give the matrix with nothing between nodes; the factor keeps its own entry."""
        if isinstance(self.matrix, Exchangeable) and self.sides == 1:
            own = self.matrix.entries()[0]
            return Exchangeable(self.n, own, float(own[0, 0]))
        rows, columns = np.broadcast_arrays(self._own[:, :, None], self._own[:, None, :])
        rest = np.arange(self._own.size, self.matrix.shape[0])
        values = np.append(self.blocks, self.matrix.diagonal()[rest])
        places = np.append(rows, rest), np.append(columns, rest)
        return sparse.csr_array((values, places), shape=self.matrix.shape)

    def reaches_others(self) -> bool:
        """Tell whether anything but rounding stands between nodes."""
        probe = np.random.default_rng(0).standard_normal(size=self.matrix.shape[:1])
        return bool(np.abs(self @ probe - self.within_nodes() @ probe).max() > 1e-12)

    @cached_property
    def _own(self) -> np.ndarray:
        return np.arange(self.n)[:, None] + self.n * np.arange(self.sides)

    @cached_property
    def _raw(self) -> np.ndarray:
        if isinstance(self.matrix, Exchangeable):
            return np.broadcast_to(self.matrix.entries()[0], (self.n, self.sides, self.sides))
        return self.matrix[self._own[:, :, None], self._own[:, None, :]]

    @cached_property
    def _direction(self) -> np.ndarray:
        k, direction = self.n * self.sides, np.zeros(self.matrix.shape[0])
        if self.sides == 2 or self.sources:
            direction[:k] = np.where(np.arange(k) < (self.sources or self.n), 1, -1) / np.sqrt(k)
        return direction

    @cached_property
    def _gauge_blocks(self) -> np.ndarray:
        own = self._direction[self._own]
        return own[:, :, None] * own[:, None, :]

    @cached_property
    def _weight(self) -> float:
        if np.abs(self.matrix @ self._direction).max() > 1e-10 * np.abs(self._raw).max():
            return 0.0
        # As g'Mg = 0, the entries between nodes cancel those within, and least squares gives this.
        weight = (self._raw * self._gauge_blocks).sum() / (1 - (self._gauge_blocks**2).sum())
        return float(np.clip(weight, -self.limit, self.limit))
