"""The pairs on which a large network is estimated, and the number that each stands for.

The choice follows the fitnesses' order by label, so it ignores the order of the nodes.
"""

from __future__ import annotations

import numpy as np

from ..._checks import require_memory
from ...filters.sequential.panel import Panel
from ...filters.sequential.sparse import Raking, ranks_of
from ...network.parts import Parts

# Pair-periods. Above the first, pairs that never link are sampled; above the second, all are.
SAMPLE_EMPTY, SAMPLE_ALL = 600_000, 2_000_000
# A sparse panel's ends have little data to spare, so it is sampled only to save memory.
SAMPLE_SPARSE = 10_000_000
# Each end keeps about this many of its pairs, however long the sample.
_PAIRS_AN_END = 4
# The bytes that a gradient holds, in each period, for a pair and for a fitness.
_PAIR_BYTES, _END_BYTES = 200, 750


def thinned(panel: Panel, parts: Parts, most: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Give the positions of the pairs to keep and their counts, for ``most`` pair-periods if given.

    A pair that never links is kept with a chance that grows with its ends' degrees, and stands for
    one over that chance. If too many are left, some are set aside as if unobserved.
    """
    linked, most = np.zeros(len(panel), bool), most or SAMPLE_ALL
    for signs in panel.signs:
        linked |= signs > 0
    chance = np.where(linked, 1.0, float(panel.signs.min() < 0))
    empty = np.flatnonzero(chance > linked)
    wanted = max(min(SAMPLE_EMPTY, most) / panel.nobs - linked.sum(), linked.sum())
    if len(empty) > wanted:
        sources, targets = panel.pairs.ends(np.sqrt(panel.totals(linked) + 1))
        weight = sources[panel.rows[empty]] * targets[panel.columns[empty]]
        chance[empty] = np.minimum(wanted * weight / weight.sum(), 1.0)
    share = _share(panel, most, chance.sum())
    kept = np.flatnonzero(_lots(panel, parts, mutual=False) < chance * share)
    return kept, panel.counts[kept] / chance[kept]


def thinned_sparse(panel: Panel, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
    """Do the same for a sparse panel, whose stand-ins are then balanced anew."""
    share = _share(panel, SAMPLE_SPARSE, len(panel))
    require_memory(
        panel.nobs * (share * len(panel) * _PAIR_BYTES + panel.pairs.k * _END_BYTES),
        f"Estimating {panel.pairs.k:,} fitnesses over {panel.nobs:,} periods",
        "Use fewer nodes, as with network.top(k), or fewer periods, as with a coarser freq.",
    )
    if share == 1:
        return np.arange(len(panel)), panel.counts
    kept = np.flatnonzero(_lots(panel, parts, mutual=True) < share)
    counts, keys = panel.counts[kept], panel.rows * panel.pairs.shape[1] + panel.columns
    if panel.weighted:
        raking, summed = Raking(parts), panel.counts > 1
        wanted = share * raking.totals(keys[summed], panel.counts[summed])
        counts[summed[kept]] = raking.raked(keys[kept][summed[kept]], counts[summed[kept]], wanted)
    return kept, counts


def _share(panel: Panel, most: int, count: float) -> float:
    return min(max(most / panel.nobs, _PAIRS_AN_END * panel.pairs.k) / max(count, 1.0), 1.0)


def _lots(panel: Panel, parts: Parts, *, mutual: bool) -> np.ndarray:
    """Give each pair a uniform number; if ``mutual``, the same as its reverse's."""
    sides = parts.pairs.split(parts.nodes)[: 1 + parts.pairs.directed]
    sources, targets = panel.pairs.ends(np.concatenate([*map(ranks_of, sides)]).astype(np.uint64))
    first, second = sources[panel.rows], targets[panel.columns]
    if not panel.pairs.directed or (mutual and not panel.pairs.bipartite):
        first, second = np.minimum(first, second), np.maximum(first, second)
    return _uniforms(first * np.uint64(panel.pairs.k) + second)


def _uniforms(keys: np.ndarray) -> np.ndarray:
    """Scramble integers into numbers that pass for uniform, by the finaliser of SplitMix64."""
    bits = (keys + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2.0**53
