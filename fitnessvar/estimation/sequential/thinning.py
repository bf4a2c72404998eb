"""Fewer pairs on which to estimate the parameters of a large network. Filtering uses them all."""

from __future__ import annotations

import numpy as np

from ...filters.sequential.panel import Panel

# Pair-periods. Above the first, pairs that never link are sampled; above the second, all are.
SAMPLE_EMPTY, SAMPLE_ALL = 600_000, 2_000_000
# Each end keeps about this many of its pairs, however long the sample.
_PAIRS_AN_END = 4


def thinned(
    panel: Panel, ranks: np.ndarray, most: int = SAMPLE_ALL
) -> tuple[np.ndarray, np.ndarray]:
    """Give the positions of the pairs to keep, and the number that each stands for.

    A pair that never links is kept with a chance that grows with its ends' degrees, and stands for
    one over that chance. If too many are left, some are set aside as if unobserved. The choice
    follows ``ranks``, the fitnesses' order by label, so it ignores the order of the nodes.
    """
    linked = np.zeros(len(panel), bool)
    for signs in panel.signs:
        linked |= signs > 0
    chance = np.where(linked, 1.0, float(panel.signs.min() < 0))
    sources, targets = panel.pairs.ends(ranks.astype(np.uint64))
    first, second = sources[panel.rows], targets[panel.columns]
    if not panel.pairs.directed:
        first, second = np.minimum(first, second), np.maximum(first, second)
    keys = first * np.uint64(panel.pairs.k) + second

    empty = np.flatnonzero(chance > linked)
    wanted = max(min(SAMPLE_EMPTY, most) / panel.nobs - linked.sum(), linked.sum())
    if len(empty) > wanted:
        sources, targets = panel.pairs.ends(np.sqrt(panel.totals(linked) + 1))
        weight = sources[panel.rows[empty]] * targets[panel.columns[empty]]
        chance[empty] = np.minimum(wanted * weight / weight.sum(), 1.0)
    share = max(most / panel.nobs, _PAIRS_AN_END * panel.pairs.k) / max(chance.sum(), 1.0)
    kept = np.flatnonzero(_uniforms(keys) < chance * min(share, 1.0))
    return kept, 1 / chance[kept]


def _uniforms(keys: np.ndarray) -> np.ndarray:
    """Scramble integers into numbers that pass for uniform, by the finaliser of SplitMix64."""
    bits = (keys + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2.0**53
