"""Sparse storage of a sequence of snapshots, with no labels and no checks."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .pairs import Pairs

Ends = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Links:
    """The links of each period as sorted codes ``row * columns + column``.

    An undirected link has row < column. The codes take 32 bits, which the size limits allow for.
    The arrays are never written to, so windows and joined samples share them.

    Attributes
    ----------
    n : int
        The number of nodes, of both modes together.
    amounts : tuple of ndarray or None
        One amount a code.
    n_sources : int or None
        With two modes, how many of the nodes are sources. They come first, and are the rows.
    """

    codes: tuple[np.ndarray, ...]
    n: int
    directed: bool
    amounts: tuple[np.ndarray, ...] | None = None
    n_sources: int | None = None

    @classmethod
    def from_matrices(cls, matrices: Iterable[Any], pairs: Pairs, weighted: bool = False) -> Links:
        """Read dense or sparse matrices one at a time, ignoring a one-mode diagonal."""
        codes, amounts, cells = [], [], None
        for matrix in matrices:
            if sparse.issparse(matrix):
                entries = sparse.csr_array(matrix, copy=True)
                entries.sum_duplicates()  # which also sorts them
                rows, columns = (entries := entries.tocoo()).row, entries.col
                keep = (rows != columns if pairs.directed else rows < columns) | pairs.bipartite
                keep &= entries.data != 0
                found, values = rows[keep] * pairs.shape[1] + columns[keep], entries.data[keep]
            else:
                if cells is None:
                    cells = replace(pairs, allowed=None).mask
                    cells = cells if pairs.directed else np.triu(cells)
                found = np.flatnonzero(np.logical_and(matrix, cells))
                values = np.ravel(matrix)[found] if weighted else found
            codes.append(found.astype(np.int32))
            amounts += [values.astype(float)] if weighted else []
        kept = tuple(amounts) if weighted else None
        return cls(tuple(codes), pairs.n, pairs.directed, kept, pairs.n_sources)

    @classmethod
    def from_keys(cls, keys: np.ndarray, nobs: int, pairs: Pairs, amounts: Any = None) -> Links:
        """Read sorted, distinct 64-bit keys ``(t * rows + row) * columns + column``."""
        cells = pairs.shape[0] * pairs.shape[1]
        cuts = np.searchsorted(keys, np.arange(1, nobs, dtype=np.int64) * cells)
        kept = None if amounts is None else tuple(np.split(np.array(amounts, dtype=float), cuts))
        codes = tuple(np.split((keys % cells).astype(np.int32), cuts))
        return cls(codes, pairs.n, pairs.directed, kept, pairs.n_sources)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns of a snapshot."""
        sources = self.n_sources
        return (self.n, self.n) if sources is None else (sources, self.n - sources)

    @property
    def grid(self) -> Pairs:
        """Every pair of these nodes."""
        return Pairs(self.shape, self.directed, self.n_sources is not None)

    def counts(self) -> np.ndarray:
        """Return the number of links in each period."""
        return np.array([len(codes) for codes in self.codes])

    def ends(self, t: int) -> Ends:
        """Return the rows and columns of one period's links, each undirected link once."""
        rows = self.codes[t] // self.shape[1]
        return rows, self.codes[t] - rows * self.shape[1]

    def node_ends(self, t: int) -> Ends:
        """Return the links' ends as positions among all the nodes, where targets follow sources."""
        rows, columns = self.ends(t)
        return rows, columns + (self.n_sources or 0)

    def _values(self, t: int, weighted: bool) -> np.ndarray:
        if weighted and self.amounts is not None:
            return self.amounts[t]
        return np.ones(len(self.codes[t]), dtype=bool)

    def _cells(self, t: int, weighted: bool) -> tuple[np.ndarray, Ends]:
        """Return every entry of one period's matrix that is not 0, with its row and column."""
        (rows, columns), values = self.ends(t), self._values(t, weighted)
        if self.directed:
            return values, (rows, columns)
        return np.tile(values, 2), (np.append(columns, rows), np.append(rows, columns))

    def matrix(self, t: int, weighted: bool = False) -> sparse.csr_array:
        """Return one period's matrix, of Booleans or of amounts."""
        return sparse.csr_array(self._cells(t, weighted), shape=self.shape)

    def dense(self, dtype: Any = bool, weighted: bool = False) -> np.ndarray:
        """Return the (T, rows, columns) array."""
        array = np.zeros((len(self), *self.shape), dtype=dtype)
        for t in range(len(self)):
            values, cells = self._cells(t, weighted)
            array[t][cells] = values if weighted else 1
        return array

    def degrees(self, weighted: bool = False) -> np.ndarray:
        """Return the (T, k) links of each end, or the sums of their amounts."""
        k = self.grid.k
        shift = k - self.shape[1]
        degrees = np.empty((len(self), k), dtype=float if weighted else np.int64)
        for t in range(len(self)):
            rows, columns = self.ends(t)
            weights = np.tile(self._values(t, True), 2) if weighted else None
            degrees[t] = np.bincount(np.concatenate([rows, columns + shift]), weights, k)
        return degrees

    def totals(self, weighted: bool = False) -> np.ndarray:
        """Sum `degrees` over time: a row of out and a row of in, unless each node is one end."""
        return self.degrees(weighted).sum(axis=0).reshape(-1, self.n)

    def linked(self) -> np.ndarray:
        """Return the (T, n) mask of nodes with at least one link, in or out."""
        return self.degrees().reshape(len(self), -1, self.n).sum(axis=1) > 0

    def frequencies(self) -> sparse.csr_array:
        """Return the matrix of the number of periods in which each pair is linked."""
        codes, counts = np.unique(np.concatenate(self.codes), return_counts=True)
        return replace(self, codes=(codes,), amounts=(counts,)).matrix(0, weighted=True)

    def periods(self, positions: Iterable[int]) -> Links:
        """Keep some periods."""
        positions = list(positions)
        amounts = self.amounts and tuple(self.amounts[t] for t in positions)
        return replace(self, codes=tuple(self.codes[t] for t in positions), amounts=amounts)

    def followed_by(self, later: Links) -> Links:
        """Add later periods on the same nodes; amounts are kept if both have them."""
        amounts = self.amounts and later.amounts and self.amounts + later.amounts
        return replace(self, codes=self.codes + later.codes, amounts=amounts)

    def emptied(self) -> Links:
        """Give the same periods and nodes with no links and no amounts."""
        return replace(self, codes=(np.empty(0, dtype=np.int32),) * len(self), amounts=None)

    def where(self, keep: Callable[[int], np.ndarray], periods: Any = None) -> Links:
        """Keep the links that ``keep(t)`` flags, in these periods or in all."""
        codes, amounts = list(self.codes), list(self.amounts or ())
        for t in range(len(self)) if periods is None else periods:
            flags = keep(t)
            codes[t] = codes[t][flags]
            if amounts:
                amounts[t] = amounts[t][flags]
        return replace(self, codes=tuple(codes), amounts=tuple(amounts) or None)

    def among(self, present: np.ndarray) -> Links:
        """Drop the links with an end that a mask, (T, n) or (T, k), marks absent."""
        sources, targets = present[:, : self.shape[0]], present[:, -self.shape[1] :]

        def keep(t: int) -> np.ndarray:
            rows, columns = self.ends(t)
            return sources[t, rows] & targets[t, columns]

        return self.where(keep, np.flatnonzero(~present.all(axis=1)).tolist())

    def within(self, allowed: np.ndarray | None) -> Links:
        """Drop the links in the cells that a Boolean matrix rules out."""
        return self if allowed is None else self.where(lambda t: allowed[self.ends(t)])

    def without(self, other: Links | None) -> Links:
        """Drop the links that ``other`` holds too."""
        if other is None:
            return self
        return self.where(lambda t: ~np.isin(self.codes[t], other.codes[t]))

    def _rebuilt(self, like: Links, cells: Iterable[tuple[np.ndarray, Ends]]) -> Links:
        """Store each period's values, rows and columns, given in any order, in a new shape."""
        codes, amounts = [], []
        for values, (rows, columns) in cells:
            if not like.directed:
                rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
            found = (rows * like.shape[1] + columns).astype(np.int32)
            codes.append(np.sort(found))
            amounts += [values[np.argsort(found)]] if self.amounts else []
        return replace(like, codes=tuple(codes), amounts=tuple(amounts) or None)

    def renumber(self, positions: np.ndarray, n: int, n_sources: int | None = None) -> Links:
        """Move node i to ``positions[i]`` among n nodes, or drop it where that is -1.

        With two modes, ``n_sources`` is by default the number of sources that are kept.
        """
        if self.n_sources is not None and n_sources is None:
            n_sources = int((positions[: self.n_sources] >= 0).sum())
        if (n, n_sources) == (self.n, self.n_sources) and np.array_equal(positions, np.arange(n)):
            return self

        def moved(t: int) -> tuple[np.ndarray, Ends]:
            source, target = (positions[ends] for ends in self.node_ends(t))
            keep = (source >= 0) & (target >= 0)
            return self._values(t, True)[keep], (source[keep], target[keep] - (n_sources or 0))

        return self._rebuilt(replace(self, n=n, n_sources=n_sources), map(moved, range(len(self))))

    def first_one_way(self) -> tuple[int, int, int] | None:
        """Return (t, i, j) of the first directed link that has no equal reverse, if any."""
        for t, codes in enumerate(self.codes):
            rows, columns = self.ends(t)
            mirrored = columns * self.n + rows
            if not np.array_equal(codes, np.sort(mirrored)):
                return (t, *divmod(int(np.setdiff1d(codes, mirrored)[0]), self.n))
            if self.amounts is not None:
                # Amounts summed in two orders differ in their last digits.
                own = self.amounts[t]
                same = np.isclose(own, own[np.argsort(mirrored)], rtol=1e-12, atol=0)
                if not same.all():
                    return (t, *divmod(int(codes[same.argmin()]), self.n))
        return None

    def as_undirected(self) -> Links:
        """Store symmetric directed snapshots as undirected ones."""
        return replace(self.where(lambda t: np.less(*self.ends(t))), directed=False)

    def as_directed(self) -> Links:
        """Store each undirected link as two directed ones."""
        cells = (self._cells(t, True) for t in range(len(self)))
        return self._rebuilt(replace(self, directed=True), cells)

    def to_arrays(self, name: str = "link") -> dict[str, np.ndarray]:
        """Return the amounts and the smaller of two forms: 32 bits a link, or one bit a cell."""
        counts, cells = self.counts(), self.shape[0] * self.shape[1]
        arrays = {f"{name}_amounts": np.concatenate(self.amounts)} if self.amounts else {}
        if 32 * int(counts.sum()) <= len(self) * cells:
            return {f"{name}_counts": counts, f"{name}_codes": np.concatenate(self.codes)} | arrays
        bits = np.empty((len(self), -(-cells // 8)), dtype=np.uint8)
        for t, codes in enumerate(self.codes):
            flags = np.zeros(cells, dtype=bool)
            flags[codes] = True
            bits[t] = np.packbits(flags)
        return {f"{name}_bits": bits} | arrays

    def read_arrays(self, arrays: dict[str, Any], name: str = "link") -> Links:
        """Read what `to_arrays` wrote, as links among this object's nodes."""
        if f"{name}_bits" in arrays:
            rows = arrays[f"{name}_bits"]
            codes = [np.flatnonzero(np.unpackbits(row)).astype(np.int32) for row in rows]
        else:
            cuts = np.cumsum(arrays[f"{name}_counts"])[:-1]
            codes = np.split(np.array(arrays[f"{name}_codes"], dtype=np.int32), cuts)
        amounts = arrays.get(f"{name}_amounts")
        if amounts is not None:
            cuts = np.cumsum([len(found) for found in codes])[:-1]
            amounts = tuple(np.split(np.array(amounts, dtype=float), cuts))
        return replace(self, codes=tuple(codes), amounts=amounts)
