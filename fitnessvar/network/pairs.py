"""Which pairs of nodes can link, and how many there are."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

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
