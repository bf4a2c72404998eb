"""What a decomposition reads from the sample: its links, and the metric on each period's pairs."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ...links.draws import label_ranks
from ...network.metrics import Metric, get_metric, of_present
from ...network.pairs import Pairs
from ...network.parts import Parts

# Matrix entries that are measured at a time.
_BATCH_ENTRIES = 2**19


class Meter:
    """A metric on the pairs of one period, which it lists in the sorted order of their labels.

    Random numbers dealt along that list do not depend on the order of the nodes.
    """

    def __init__(
        self, parts: Parts, pairs: Pairs, active: np.ndarray, metric: Any, amounts: bool
    ) -> None:
        self._parts, self._pairs, self._active = parts, pairs, active
        self._shown = np.ix_(*pairs.split(active))
        metric = of_present(metric, parts.nodes, parts.pairs, active)
        self.metric = get_metric(metric, parts.nodes[active], pairs.take(active), amounts=amounts)
        self.batch = max(_BATCH_ENTRIES // (pairs.shape[0] * pairs.shape[1]), 1)

    @cached_property
    def slopes(self) -> np.ndarray:
        """What each cell of the whole matrix adds to a linear metric."""
        slopes = np.zeros(self._pairs.shape)
        slopes[self._shown] = self.metric.cell_weights()
        return slopes

    @cached_property
    def cells(self) -> tuple[np.ndarray, ...]:
        """The row and the column of each pair, an undirected one once."""
        ranks = map(label_ranks, self._pairs.split(self._parts.nodes))
        rows, columns = (
            np.arange(n) if rank is None else np.argsort(rank)
            for rank, n in zip(ranks, self._pairs.shape, strict=True)
        )
        mask = self._pairs.mask[np.ix_(rows, columns)]
        listed = np.nonzero(mask if self._pairs.directed else np.triu(mask))
        return rows[listed[0]], columns[listed[1]]

    @cached_property
    def reverses(self) -> np.ndarray:
        """The place of each pair's reverse in the list, or its own if that is not listed."""
        own, places = np.arange(len(self.cells[0])), np.full(self._pairs.shape, -1)
        places[self.cells] = own
        return np.where(places.T[self.cells] < 0, own, places.T[self.cells])

    def on_cells(self, values: np.ndarray) -> np.ndarray:
        """Put one value a pair into a matrix that is zero elsewhere."""
        matrix = np.zeros(self._pairs.shape)
        matrix[self.cells] = values
        return matrix

    def of_matrix(self, matrix: np.ndarray) -> float:
        """Measure one network of all nodes."""
        return float(self.metric(matrix[self._shown][None])[0])

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Measure networks that are given as (networks, pairs)."""
        shape = [len(positions.ravel()) for positions in self._shown]
        rows, columns = self._places
        matrices = np.zeros((len(values), *shape), values.dtype)
        matrices[:, rows, columns] = values
        if not self._pairs.directed:
            matrices[:, columns, rows] = values
        return self.metric(matrices)

    @cached_property
    def _places(self) -> list[np.ndarray]:
        """The `cells` in the matrix of the present nodes."""
        both = zip(self._pairs.split(self._active), self.cells, strict=True)
        return [(np.cumsum(flags) - 1)[positions] for flags, positions in both]


def period_meters(
    parts: Parts, metric: Any, window: range, amounts: bool
) -> tuple[Metric, list[Meter | None]]:
    """Bind a metric to all nodes, and to the observed pairs of each period that has it."""
    whole = get_metric(metric, parts.nodes, parts.pairs, amounts=amounts)
    if whole.columns is not None:
        raise ValueError(
            f"This needs one number for the network, and {whole.name!r} has one for each node. "
            f"Name a node: ({whole.name!r}, node)."
        )
    needed = slice(None) if whole.reads is None else whole.reads
    meters: list[Meter | None] = []
    known: dict[bytes, Meter] = {}
    for t in window:
        pairs, active = parts.seen_at(t), parts.active[t]
        key = np.packbits(pairs.mask).tobytes() + active.tobytes()
        if key not in known and pairs.count and parts.present[t, needed].any():
            known[key] = Meter(parts, pairs, active, metric, amounts)
        meters.append(known.get(key))
    if not known:
        raise ValueError(
            f"No period from start to end has the observed pairs that {whole.name} needs. Choose "
            "another window; network.active says who is present."
        )
    return whole, meters


def first_seen(parts: Parts, amounts: bool) -> np.ndarray:
    """Give the period in which each pair is first observed, or first has an amount; T if never."""
    nobs = len(parts.index)
    entries = np.full(parts.pairs.shape, nobs)
    for t in reversed(range(nobs)):
        entries[parts.snapshot(t).toarray() if amounts else parts.seen_at(t).mask] = t
    return entries


def carried_links(
    parts: Parts, window: range, entries: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the links of the period before the window and of those in it, and where they were seen.

    A pair that was not seen has its last known link. Before its entry it has its first, which is
    the best stand-in as links persist, even if that comes after the window.
    """
    carried = [np.zeros(entries.shape, bool)]
    for t in np.unique(entries[entries < len(parts.index)]).tolist():
        carried[0] |= parts.snapshot(t).toarray() & (entries == t)
    seen = np.array([parts.seen_at(t).mask for t in range(window.stop)])
    for t, known in enumerate(seen):
        carried.append(np.where(known, parts.snapshot(t).toarray(), carried[-1]))
    return np.array(carried[window.start :]), seen[window.start :]
