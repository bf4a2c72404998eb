"""Sparse storage of a sequence of snapshots, with no labels and no checks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse


def _encode(source: np.ndarray, target: np.ndarray, n: int, directed: bool) -> np.ndarray:
    """Return sorted codes for distinct pairs."""
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    return np.sort(source.astype(np.int32) * np.int32(n) + target.astype(np.int32))


@dataclass(frozen=True, eq=False)
class Links:
    """The links of each period as sorted 32-bit codes ``i * n + j``; ``i < j`` if undirected.

    The arrays are never written to, so windows and joined samples share them.
    """

    codes: tuple[np.ndarray, ...]
    n: int
    directed: bool

    @classmethod
    def from_matrices(cls, matrices: Iterable[Any], n: int, directed: bool) -> Links:
        """Read dense or sparse matrices one at a time, ignoring their diagonals."""
        codes, pairs = [], None
        for matrix in matrices:
            if sparse.issparse(matrix):
                source, target = matrix.nonzero()
                keep = source != target if directed else source < target
                codes.append(_encode(source[keep], target[keep], n, directed))
                continue
            if pairs is None:
                pairs = ~np.eye(n, dtype=bool) if directed else ~np.tri(n, dtype=bool)
            codes.append(np.flatnonzero(np.logical_and(matrix, pairs)).astype(np.int32))
        return cls(tuple(codes), n, directed)

    @classmethod
    def from_keys(cls, keys: np.ndarray, nobs: int, n: int, directed: bool) -> Links:
        """Read sorted, distinct 64-bit keys ``(t * n + i) * n + j``."""
        cuts = np.searchsorted(keys, np.arange(1, nobs, dtype=np.int64) * n * n)
        return cls(tuple(np.split((keys % (n * n)).astype(np.int32), cuts)), n, directed)

    def __len__(self) -> int:
        return len(self.codes)

    def counts(self) -> np.ndarray:
        """Return the number of links in each period."""
        return np.array([len(codes) for codes in self.codes])

    def pairs(self, t: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the sources and targets of one period, each undirected link once."""
        source = self.codes[t] // self.n
        return source, self.codes[t] - source * self.n

    def _arcs(self, t: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the row and column of every 1 in one period's matrix."""
        source, target = self.pairs(t)
        if self.directed:
            return source, target
        return np.concatenate([target, source]), np.concatenate([source, target])

    def matrix(self, t: int) -> sparse.csr_array:
        """Return one period's adjacency matrix, of booleans."""
        rows, columns = self._arcs(t)
        ones = np.ones(len(rows), dtype=bool)
        return sparse.csr_array((ones, (rows, columns)), shape=(self.n, self.n))

    def dense(self, dtype: Any = bool) -> np.ndarray:
        """Return the (T, n, n) array."""
        array = np.zeros((len(self), self.n, self.n), dtype=dtype)
        for t in range(len(self)):
            array[t][self._arcs(t)] = 1
        return array

    def degrees(self) -> np.ndarray:
        """Return the (T, k) degrees: if directed, all out-degrees and then all in-degrees."""
        shift = self.n if self.directed else 0
        degrees = np.empty((len(self), self.n + shift), dtype=np.int64)
        for t in range(len(self)):
            source, target = self.pairs(t)
            ends = np.concatenate([source, target + shift])
            degrees[t] = np.bincount(ends, minlength=self.n + shift)
        return degrees

    def periods(self, positions: Iterable[int]) -> Links:
        """Keep some periods."""
        return replace(self, codes=tuple(self.codes[t] for t in positions))

    def renumber(self, positions: np.ndarray, n: int) -> Links:
        """Move node i to ``positions[i]`` among n nodes, or drop it where that is -1."""
        if n == self.n and np.array_equal(positions, np.arange(n)):
            return self
        codes = []
        for t in range(len(self)):
            source, target = (positions[ends] for ends in self.pairs(t))
            keep = (source >= 0) & (target >= 0)
            codes.append(_encode(source[keep], target[keep], n, self.directed))
        return Links(tuple(codes), n, self.directed)

    def among(self, present: np.ndarray) -> Links:
        """Drop the links of nodes that a (T, n) mask marks absent."""
        codes = list(self.codes)
        for t in np.flatnonzero(~present.all(axis=1)).tolist():
            source, target = self.pairs(t)
            codes[t] = codes[t][present[t, source] & present[t, target]]
        return replace(self, codes=tuple(codes))

    def first_one_way(self) -> tuple[int, int, int] | None:
        """Return (t, i, j) of the first directed link that has no reverse, if there is one."""
        for t, codes in enumerate(self.codes):
            source, target = self.pairs(t)
            mirrored = _encode(target, source, self.n, True)
            if not np.array_equal(codes, mirrored):
                return (t, *divmod(int(np.setdiff1d(codes, mirrored)[0]), self.n))
        return None

    def as_undirected(self) -> Links:
        """Store symmetric directed snapshots as undirected ones."""
        codes = (self.codes[t][np.less(*self.pairs(t))] for t in range(len(self)))
        return Links(tuple(codes), self.n, False)

    def as_directed(self) -> Links:
        """Store each undirected link as two directed ones."""
        codes = (_encode(*self._arcs(t), self.n, True) for t in range(len(self)))
        return Links(tuple(codes), self.n, True)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the smaller of two forms: 32 bits a link, or one bit a pair."""
        counts = self.counts()
        if 32 * int(counts.sum()) <= len(self) * self.n**2:
            return {"link_counts": counts, "link_codes": np.concatenate(self.codes)}
        bits = np.empty((len(self), -(-(self.n**2) // 8)), dtype=np.uint8)
        for t, codes in enumerate(self.codes):
            flags = np.zeros(self.n**2, dtype=bool)
            flags[codes] = True
            bits[t] = np.packbits(flags)
        return {"link_bits": bits}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any], n: int, directed: bool) -> Links:
        """Read what `to_arrays` wrote."""
        if "link_bits" in arrays:
            rows = arrays["link_bits"]
            codes = [np.flatnonzero(np.unpackbits(row)).astype(np.int32) for row in rows]
        else:
            cuts = np.cumsum(arrays["link_counts"])[:-1]
            codes = np.split(np.array(arrays["link_codes"], dtype=np.int32), cuts)
        return cls(tuple(codes), n, directed)
