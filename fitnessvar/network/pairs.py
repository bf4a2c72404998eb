"""Which pairs of nodes can link, and how many there are."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Pairs:
    """The cells of a (sources, targets) matrix that can hold a link.

    A vector with an entry for each *end*, such as fitnesses or degrees, has k entries: one a node
    if undirected, otherwise those of the sources and then those of the targets.

    Attributes
    ----------
    shape : tuple of int
        The numbers of sources and of targets, equal unless ``bipartite``.
    bipartite : bool
        Whether sources and targets are separate sets, so that the diagonal holds pairs like any
        other. Such a network counts as directed.
    allowed : ndarray or None
        A Boolean matrix of that shape, False where a pair is ruled out. None rules out none.
    """

    shape: tuple[int, int]
    directed: bool
    bipartite: bool = False
    allowed: np.ndarray | None = None

    @classmethod
    def square(cls, n: int, directed: bool) -> Pairs:
        """Give every pair of n nodes of one mode."""
        return cls((n, n), bool(directed))

    @property
    def n(self) -> int:
        """The number of nodes, of both modes together."""
        return sum(self.shape) if self.bipartite else self.shape[0]

    @property
    def n_sources(self) -> int | None:
        """The number of sources if there are two modes, and otherwise None."""
        return self.shape[0] if self.bipartite else None

    @property
    def owners(self) -> np.ndarray:
        """The position of each end's node."""
        return np.arange(self.k) % max(self.n, 1)

    @property
    def k(self) -> int:
        """The number of ends."""
        return sum(self.shape) if self.directed else self.shape[0]

    @cached_property
    def mask(self) -> np.ndarray:
        """Mark the pairs in a read-only matrix; an undirected pair is marked on both sides."""
        mask = np.ones(self.shape, bool) if self.allowed is None else np.array(self.allowed, bool)
        if not self.bipartite:
            np.fill_diagonal(mask, False)
        mask.flags.writeable = False
        return mask

    @cached_property
    def count(self) -> int:
        """The number of pairs, an undirected one counted once."""
        rows, columns = self.shape
        cells = rows * (columns - (not self.bipartite))
        return (cells if self.allowed is None else int(self.mask.sum())) // (2 - self.directed)

    def counts(self, present: np.ndarray) -> np.ndarray:
        """Count the pairs with both ends present, for each row of (T, k) flags."""
        sources, targets = self.ends(present)
        if self.allowed is not None:
            return np.array([self.among(row).count for row in present], dtype=np.int64)
        loops = 0 if self.bipartite else (sources & targets).sum(axis=1)
        cells = sources.sum(axis=1, dtype=np.int64) * targets.sum(axis=1) - loops
        return cells // (2 - self.directed)

    def split(self, by_node: Any) -> tuple[Any, Any]:
        """Split n labels or values, one a node, into the rows' and the columns'."""
        return by_node[: self.shape[0]], by_node[self.n - self.shape[1] :]

    def modes(self, by_node: Any) -> list[Any]:
        """Split n labels or values into those of each mode: one list, or two."""
        return list(self.split(by_node)) if self.bipartite else [by_node]

    def take(self, kept: np.ndarray) -> Pairs:
        """Give the pairs of the nodes that n flags mark, in a matrix that holds no others."""
        rows, columns = self.split(kept)
        allowed = None if self.allowed is None else self.allowed[np.ix_(rows, columns)]
        whole = replace(self, shape=(int(rows.sum()), int(columns.sum())), allowed=None)
        taken = replace(whole, allowed=allowed)
        return whole if taken.count == whole.count else taken

    def listed(self) -> tuple[np.ndarray, ...]:
        """Give the row and the column of each pair, an undirected one once with row < column."""
        return np.nonzero(self.mask if self.directed else np.triu(self.mask))

    def ends(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split vectors (..., k) into the sources' entries and the targets'."""
        return vectors[..., : self.shape[0]], vectors[..., self.k - self.shape[1] :]

    def sums(self, vectors: np.ndarray) -> np.ndarray:
        """Add the entries of each cell's two ends: (..., k) to (..., sources, targets)."""
        sources, targets = self.ends(vectors)
        return sources[..., :, None] + targets[..., None, :]

    def totals(self, cells: np.ndarray) -> np.ndarray:
        """Sum cells (..., sources, targets) over the pairs of each end, giving (..., k)."""
        cells = np.where(self.mask, cells, 0)
        sums = [cells.sum(axis=-1), cells.sum(axis=-2)]
        return np.concatenate(sums, axis=-1) if self.directed else sums[0]

    def among(self, present: np.ndarray) -> Pairs:
        """Rule out the pairs with an end that the k flags of ``present`` mark absent."""
        if present.all():
            return self
        return replace(self, allowed=self.mask & np.outer(*self.ends(present)))
