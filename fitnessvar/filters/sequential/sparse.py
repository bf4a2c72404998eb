"""The pairs that a filter follows in a large sparse network, and how many each stands for.

It follows every pair that ever links, and its reverse. What is known of any other pair depends on
little but its two nodes, so those are summed by classes: nodes are classed by their number of
partners d, and each pair of classes is stood for by a balanced set of its pairs. Their weights c
are then raked, so that for each end i, on either side::

    sum over its stand-ins of c_ij d_j = sum over all its other pairs of d_j

The number of pairs grows with the links and the nodes, and nothing is of size n x n.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from ...links.draws import label_ranks
from ...network.parts import Parts

# The sizes within a class differ by up to this factor.
_WIDTH, _RAKES = 4.0, 30


def followed_pairs(parts: Parts, *, empty: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give rows, columns and weights, sorted by source; stand-ins if ``empty`` pairs count."""
    pairs, width = parts.pairs, parts.pairs.shape[1]
    ends = [parts.link_ends(t) for t in range(len(parts.index))]
    rows, columns = (np.concatenate(side).astype(np.int64) for side in zip(*ends, strict=True))
    keys = np.unique(rows * width + columns)
    if not empty:
        return *np.divmod(keys, width), np.ones(len(keys))
    sizes = _totals(parts, keys, np.ones(len(keys)), np.ones(pairs.k)) + 0.5
    if pairs.directed and not pairs.bipartite:
        keys = np.union1d(keys, keys % width * width + keys // width)
    drawn, counts = _stand_ins(parts, sizes)
    # A class that is listed whole needs no weights.
    exact = np.union1d(keys, drawn[counts == 1])
    new = ~np.isin(drawn, exact)
    drawn, counts = drawn[new], _raked(parts, exact, drawn[new], counts[new], sizes)
    keys, counts = np.append(exact, drawn), np.append(np.ones(len(exact)), counts)
    order = np.argsort(keys)
    return *np.divmod(keys[order], width), counts[order]


def _ends(parts: Parts, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = np.divmod(keys, parts.pairs.shape[1])
    return rows, columns + parts.pairs.k - parts.pairs.shape[1]


def _totals(parts: Parts, keys: np.ndarray, counts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Sum, for each end, its pairs' counts times the other end's size."""
    (first, second), k = _ends(parts, keys), parts.pairs.k
    return np.bincount(first, counts * sizes[second], k) + np.bincount(
        second, counts * sizes[first], k
    )


def _ranks(labels: Any) -> np.ndarray:
    ranks = label_ranks(labels)
    return np.arange(len(labels)) if ranks is None else ranks


def _classes(parts: Parts, sizes: np.ndarray) -> list[list[np.ndarray]]:
    """Give each side's classes, in an order that is scrambled but follows the labels alone."""
    sides, rng = [], np.random.default_rng(0)
    for labels, own in zip(parts.pairs.split(parts.nodes), parts.pairs.ends(sizes), strict=True):
        order = np.argsort(_ranks(labels))
        order = order[rng.permutation(len(order))]
        levels = np.floor(np.log(own[order]) / np.log(_WIDTH))
        sides.append([order[levels == level] for level in np.unique(levels)])
    return sides


def _stand_ins(parts: Parts, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each pair of classes about as many pairs as it would have links, and one a node."""
    pairs, keys, counts = parts.pairs, [], []
    of_sources, of_targets = pairs.ends(sizes)
    ranks = np.empty(0) if pairs.directed else _ranks(parts.nodes)
    for first, second in product(*_classes(parts, sizes)):
        long, short = max(len(first), len(second)), min(len(first), len(second))
        expected = of_sources[first].sum() * of_targets[second].sum() / of_sources.sum()
        rounds = int(np.clip(np.ceil(expected / long), 1, short))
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


def _raked(
    parts: Parts, exact: np.ndarray, drawn: np.ndarray, counts: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    pairs, (first, second) = parts.pairs, _ends(parts, drawn)
    sides = pairs.ends(sizes)[: 1 + pairs.directed]
    every = np.concatenate(
        [np.full(len(own), other.sum()) for own, other in zip(sides, sides[::-1], strict=True)]
    )
    itself = 0.0 if pairs.bipartite else np.concatenate(sides[::-1])
    wanted = np.maximum(every - itself - _totals(parts, exact, np.ones(len(exact)), sizes), 0.0)
    for _ in range(_RAKES):
        ratios = wanted / np.maximum(_totals(parts, drawn, counts, sizes), 1e-300)
        counts = np.maximum(counts * np.sqrt(ratios[first] * ratios[second]), 1.0)
    return counts
