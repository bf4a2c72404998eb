"""The pairs that a filter follows in a large sparse network, and how many each stands for.

It follows every pair that ever links, and its reverse. What is known of any other pair depends on
little but its two nodes, so those are summed by classes: nodes are classed by their number of
partners d, and each pair of classes is stood for by a balanced set of its pairs. Their weights c
are then raked, so that for each end i, on either side::

    sum over its stand-ins of c_ij d_j = sum over all its other pairs of d_j

The error that is left goes as one over the number of stand-ins, so a smaller network gets more of
them for each node. The number of pairs grows with the links and the nodes, never as n x n.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from ...links.draws import label_ranks
from ...network.parts import Parts

# The sizes within a class differ by up to this factor.
_WIDTH, _RAKES = 4.0, 30
# Stand-ins are multiplied by up to the second figure, while there are fewer pair-periods than this.
AFFORDABLE, _RICHEST = 2_000_000, 8


def followed_pairs(parts: Parts, *, empty: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give rows, columns and weights, sorted by source; stand-ins if ``empty`` pairs count."""
    raking, pairs, width = Raking(parts), parts.pairs, parts.pairs.shape[1]
    keys, sizes = raking.linked, raking.sizes
    if not empty:
        return *np.divmod(keys, width), np.ones(len(keys))
    if pairs.directed and not pairs.bipartite:
        keys = np.union1d(keys, keys % width * width + keys // width)
    drawn, counts = _stand_ins(parts, sizes, 1.0)
    if (room := (AFFORDABLE / len(parts.index) - len(keys)) / max(len(drawn), 1)) > 1:
        drawn, counts = _stand_ins(parts, sizes, min(room, _RICHEST))
    # A class that is listed whole needs no weights.
    exact = np.union1d(keys, drawn[counts == 1])
    new = ~np.isin(drawn, exact)
    counts = raking.raked(drawn[new], counts[new], raking.beside(exact))
    keys, counts = np.append(exact, drawn[new]), np.append(np.ones(len(exact)), counts)
    order = np.argsort(keys)
    return *np.divmod(keys[order], width), counts[order]


class Raking:
    """The ends' ``sizes``, d, and the sums that stand-ins keep. A pair's key is its flat cell."""

    def __init__(self, parts: Parts) -> None:
        self._pairs, ends = parts.pairs, [parts.link_ends(t) for t in range(len(parts.index))]
        rows, columns = (np.concatenate(side).astype(np.int64) for side in zip(*ends, strict=True))
        self.linked = np.unique(rows * parts.pairs.shape[1] + columns)
        self.sizes = np.bincount(np.ravel(self._ends(self.linked)), minlength=parts.pairs.k) + 0.5

    def _ends(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = np.divmod(keys, self._pairs.shape[1])
        return rows, columns + self._pairs.k - self._pairs.shape[1]

    def totals(self, keys: np.ndarray, counts: np.ndarray | float) -> np.ndarray:
        """Sum, for each end, its pairs' counts times the other end's size."""
        (first, second), k = self._ends(keys), self._pairs.k
        outward, inward = counts * self.sizes[second], counts * self.sizes[first]
        return np.bincount(first, outward, k) + np.bincount(second, inward, k)

    def beside(self, keys: np.ndarray) -> np.ndarray:
        """Give the `totals` of all pairs but these."""
        pairs = self._pairs
        sides = pairs.ends(self.sizes)[: 1 + pairs.directed]
        every = np.repeat([side.sum() for side in sides[::-1]], [len(side) for side in sides])
        itself = 0.0 if pairs.bipartite else np.concatenate(sides[::-1])
        return np.maximum(every - itself - self.totals(keys, 1.0), 0.0)

    def raked(self, keys: np.ndarray, counts: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Give counts near these whose `totals` are the ``wanted`` ones."""
        first, second = self._ends(keys)
        for _ in range(_RAKES):
            ratios = wanted / np.maximum(self.totals(keys, counts), 1e-300)
            counts = np.maximum(counts * np.sqrt(ratios[first] * ratios[second]), 1.0)
        return counts


def ranks_of(labels: Any) -> np.ndarray:
    """Give each label's place in their order, or its position if they have none."""
    ranks = label_ranks(labels)
    return np.arange(len(labels)) if ranks is None else ranks


def _classes(parts: Parts, sizes: np.ndarray) -> list[list[np.ndarray]]:
    """Give each side's classes, in an order that is scrambled but follows the labels alone."""
    sides, rng = [], np.random.default_rng(0)
    for labels, own in zip(parts.pairs.split(parts.nodes), parts.pairs.ends(sizes), strict=True):
        order = np.argsort(ranks_of(labels))
        order = order[rng.permutation(len(order))]
        levels = np.floor(np.log(own[order]) / np.log(_WIDTH))
        sides.append([order[levels == level] for level in np.unique(levels)])
    return sides


def _stand_ins(parts: Parts, sizes: np.ndarray, times: float) -> tuple[np.ndarray, np.ndarray]:
    """Give each pair of classes ``times`` as many pairs as it would have links, or has nodes."""
    pairs, keys, counts = parts.pairs, [], []
    of_sources, of_targets = pairs.ends(sizes)
    ranks = np.empty(0) if pairs.directed else ranks_of(parts.nodes)
    for first, second in product(*_classes(parts, sizes)):
        long, short = max(len(first), len(second)), min(len(first), len(second))
        expected = of_sources[first].sum() * of_targets[second].sum() / of_sources.sum()
        rounds = min(round(times * max(np.ceil(expected / long), 1)), short)
        along = np.tile(np.arange(long), rounds)
        across = (along + np.repeat(np.arange(rounds), long)) % short
        i, j = (along, across) if len(first) == long else (across, along)
        rows, columns = first[i].astype(np.int64), second[j]
        kept = (rows != columns) | pairs.bipartite
        if not pairs.directed:
            kept = ranks[rows] < ranks[columns]
            rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        keys.append((rows * pairs.shape[1] + columns)[kept])
        counts.append(np.full(kept.sum(), short / rounds))
    return np.concatenate(keys), np.concatenate(counts)
