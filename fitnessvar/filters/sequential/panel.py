"""A temporal network as a list of pairs, each with its outcome in every period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._checks import require_memory
from ...links.family import Family
from ...links.model import LinkModel
from ...network.pairs import Pairs
from ...network.parts import Parts
from .sparse import followed_pairs

# Doubles that the filter and its results hold for each pair, beside its outcomes.
_ARRAYS = 36
# Links are rare with this many empty pairs for each. Denser networks keep the plain sweeps.
_RARE = 40


@dataclass(frozen=True, eq=False)
class Panel:
    """P pairs, sorted by source, over T periods.

    Attributes
    ----------
    rows, columns : ndarray (P,)
        Each pair's cell in the matrices of ``pairs``.
    counts : ndarray (P,)
        The number of pairs that each stands for; above 1 only in a thinned or a sparse panel.
    signs : ndarray (T, P)
        1 for a link, -1 for none, and 0 where the pair was not seen.
    present : ndarray (T, k)
        Which ends are there.
    outcomes : ndarray (T, P)
        What the family models.
    covariates : ndarray (1 or T, c, P)
    statistics : ndarray (T + 1, terms, P)
        Those of the link terms that are not dyadic, up to the period after the last. In them, a
        pair that was not seen keeps its last known link, and an absent node has none.
    regimes : ndarray or None
        Each period's regime. The last goes on.
    sparse : bool
        Whether the pairs are those of `followed_pairs`.
    """

    pairs: Pairs
    rows: np.ndarray
    columns: np.ndarray
    counts: np.ndarray
    signs: np.ndarray
    present: np.ndarray
    outcomes: np.ndarray
    covariates: np.ndarray
    statistics: np.ndarray
    regimes: np.ndarray | None = None
    sparse: bool = False

    @classmethod
    def of(
        cls,
        parts: Parts,
        links: LinkModel,
        covariates: np.ndarray | None = None,
        first: Any = 0.0,
        *,
        sparse: bool = False,
    ) -> Panel:
        """List every possible pair, or if ``sparse`` those of `followed_pairs`.

        ``covariates`` is ([T,] c, sources, targets), and ``first`` the first period's statistics.
        """
        pairs, nobs = parts.pairs, len(parts.index)
        if sparse:
            rows, columns, counts = followed_pairs(parts, empty=links.family.has_zeros)
        require_panel_memory(
            len(rows) if sparse else pairs.count, nobs, links.family, len(links.others)
        )
        if not sparse:
            (rows, columns), counts = pairs.listed(), np.ones(pairs.count)
        keys = rows * pairs.shape[1] + columns
        signs, found = np.zeros((nobs, len(keys)), np.int8), []

        def find(ends: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            return np.searchsorted(keys, ends[0].astype(np.int64) * pairs.shape[1] + ends[1])

        for t in range(nobs):
            sources, targets = pairs.ends(parts.present[t])
            signs[t] -= sources[rows] & targets[columns]
            signs[t, find(parts.unobserved(t))] = 0
            found.append((find(parts.link_ends(t)), partial(parts.link_amounts, t)))
            signs[t, found[t][0]] = 1
        values = np.empty((0, len(keys))) if covariates is None else covariates[..., rows, columns]
        values = np.ascontiguousarray(values if values.ndim == 3 else values[None])
        statistics = np.zeros((nobs + 1, len(links.others), len(keys)), np.float32)
        data = signs, parts.present, links.family.outcomes(signs, found), values, statistics
        panel = cls(pairs, rows, columns, counts, *data, sparse=sparse)
        statistics[0], last = first, np.zeros(len(keys), bool)
        for t in range(nobs if links.others else 0):
            sources, targets = pairs.ends(parts.present[t] | ~parts.present[t].any())
            last = np.where(signs[t], signs[t] > 0, last & sources[rows] & targets[columns])
            following = links.advance(panel.matrix(statistics[t]), panel.matrix(last))
            statistics[t + 1] = np.array(following)[:, rows, columns]
        return panel

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def nobs(self) -> int:
        """The number of periods."""
        return len(self.signs)

    @property
    def width(self) -> int:
        """The entries a side in the filter's vectors, which pad the shorter side."""
        return max(self.pairs.shape)

    @cached_property
    def slots(self) -> np.ndarray:
        """Where each of the k fitnesses stands in those vectors."""
        rows, columns = self.pairs.shape
        return np.r_[:rows, self.width : self.width + columns][: self.pairs.k]

    @cached_property
    def ends(self) -> np.ndarray:
        """The slots of each pair's two fitnesses, (2, P)."""
        return np.array([self.rows, self.columns + self.width * self.pairs.directed], np.uint32)

    @cached_property
    def bounds(self) -> np.ndarray:
        """Where each source's pairs begin, and where the last end."""
        return np.searchsorted(self.rows, np.arange(self.width + 1)).astype(np.uint32)

    @cached_property
    def real(self) -> np.ndarray:
        """Mark the entries of the nodes' 4 x 4 blocks that stand for fitnesses, not for padding."""
        flags = np.tile(np.isin(np.arange(2 * self.width), self.slots).reshape(2, -1).T, 2)
        return flags[:, :, None] & flags[:, None]

    @cached_property
    def lag_positions(self) -> np.ndarray:
        """Each pair's own position and that of its reverse, or P if it has none; (2, P).

        In a sparse panel a pair whose reverse is not listed never links either way, so it stands
        for its reverse. A zero in place of a guessed link would tell which pairs are going to link.
        """
        own, reverses = np.arange(len(self)), self.find(self.columns, self.rows)
        return np.array([own, np.where((reverses == len(self)) & self.sparse, own, reverses)])

    def find(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Give the positions of these cells' pairs, or P for one that is not listed."""
        if not self.pairs.directed:
            rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        keys = np.append(self.rows.astype(np.int64) * self.pairs.shape[1] + self.columns, -1)
        wanted = np.asarray(rows, np.int64) * self.pairs.shape[1] + columns
        found = np.searchsorted(keys[:-1], wanted)
        return np.where(keys[found] == wanted, found, len(self))

    @cached_property
    def weighted(self) -> bool:
        """Whether some pairs stand for others."""
        return bool((self.counts != 1).any())

    @cached_property
    def complete(self) -> np.ndarray:
        """Whether every pair is seen, in each period."""
        return np.array([signs.all() for signs in self.signs])

    @cached_property
    def rare(self) -> list[bool]:
        """Whether each period sees many pairs without a link, for each link and for each end."""
        return [
            self.counts @ (signs < 0) > _RARE * max(self.counts @ (signs > 0), self.pairs.k)
            for signs in self.signs
        ]

    @cached_property
    def founders(self) -> np.ndarray:
        """1 in the slots of the ends that are present in the first period that has any."""
        return self.by_slot(self.present[self.present.any(axis=1).argmax()])

    @cached_property
    def entries(self) -> np.ndarray:
        """Whether any end is present for the first time, in each period."""
        return np.diff(np.logical_or.accumulate(self.present).sum(axis=1), prepend=0) > 0

    def regime(self, t: int) -> int:
        """Give the regime of a period."""
        return 0 if self.regimes is None else int(self.regimes[min(t, len(self.regimes) - 1)])

    def by_slot(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        """Put values (k, ...) of the fitnesses in their slots."""
        padded = np.full((2 * self.width, *values.shape[1:]), fill)
        padded[self.slots] = values
        return padded

    def matrix(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Put values (..., P) in matrices (..., sources, targets)."""
        require_memory(
            3.0 * values[..., :1].nbytes * self.pairs.shape[0] * self.pairs.shape[1],
            f"A matrix of {self.pairs.count:,} pairs",
            "Ask for chosen pairs, or for the number of links or degrees, or use network.top(k).",
        )
        cells = np.full((*values.shape[:-1], *self.pairs.shape), fill, values.dtype)
        if not self.pairs.directed:
            cells[..., self.columns, self.rows] = values
        cells[..., self.rows, self.columns] = values
        return cells

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Sum values (P,) over the pairs of each of the k fitnesses."""
        return sum(np.bincount(end, values, 2 * self.width) for end in self.ends)[self.slots]  # type: ignore[index]

    def unseen(self, first: int, nobs: int, covariates: np.ndarray | None) -> Panel:
        """Give periods from ``first`` in which nothing is seen, and the statistics stay.

        ``covariates`` are theirs, if they change.
        """
        return replace(
            self,
            signs=np.zeros((nobs, len(self)), np.int8),
            present=np.zeros((nobs, self.pairs.k), bool),
            outcomes=np.zeros((nobs, len(self)), self.outcomes.dtype),
            covariates=self.covariates
            if covariates is None
            else covariates[..., self.rows, self.columns],
            statistics=self.statistics[[first] * (nobs + 1)],
            regimes=np.array([self.regime(first)]),
        )

    def take(self, kept: np.ndarray, counts: np.ndarray) -> Panel:
        """Keep the pairs at these rising positions, each standing for ``counts`` pairs."""
        return replace(
            self,
            rows=self.rows[kept],
            columns=self.columns[kept],
            counts=counts,
            signs=self.signs.take(kept, axis=1),
            outcomes=self.outcomes.take(kept, axis=1),
            covariates=self.covariates.take(kept, axis=2),
            statistics=self.statistics.take(kept, axis=2),
        )


def require_panel_memory(count: int, nobs: int, family: Family, terms: int = 0) -> None:
    """Refuse to follow ``count`` pairs if that would not fit in memory."""
    require_memory(
        count * (8.0 * _ARRAYS + nobs * (family.size + 4 * terms)),
        f"Following each of {count:,} pairs over {nobs:,} periods",
        "Use fewer nodes, as with network.top(k), or a coarser freq. If most pairs never link and "
        "the model does not have it yet, pass sparse=True.",
    )
