"""The pairs' part of the sequential filter, each step with its reverse.

``effects`` has five rows: the means of the lasting and the fading part, then the variance of the
first, their covariance and the variance of the second, as in `PairEffects`. A name that starts
with ``by_`` holds the log-likelihood's derivative by that quantity.
"""

from __future__ import annotations

import numpy as np

from ..._compile import kernel
from ...links.sites import pair_sums

# A pair's size is its log amount above a typical pair's, squashed to within these. The lower limit
# is nearer, as a tiny pair with a huge variance would have a huge expected amount.
_SMALLEST, _LARGEST = -4.0, 8.0


@kernel
def predict_pairs(
    ends: np.ndarray, fitness: np.ndarray, effects: np.ndarray, offset: np.ndarray
) -> np.ndarray:
    """Give each pair's predicted log-odds or log amount, and the variance of its own effect."""
    sums, index = pair_sums(ends, fitness), np.empty((2, len(offset)))
    for p in range(len(offset)):
        index[0, p] = sums[p] + effects[0, p] + effects[1, p] + offset[p]
    for p in range(len(offset)):
        index[1, p] = effects[2, p] + 2.0 * effects[3, p] + effects[4, p]
    return index


@kernel
def predict_pairs_back(
    ends: np.ndarray, by_index: np.ndarray, by_effects: np.ndarray, by_fitness: np.ndarray
) -> None:
    """Run `predict_pairs` backward, adding to the last two."""
    for p in range(ends.shape[1]):
        by_mean, by_var = by_index[0, p], by_index[1, p]
        by_fitness[ends[0, p]] += by_mean
        by_fitness[ends[1, p]] += by_mean
        by_effects[0, p] += by_mean
        by_effects[1, p] += by_mean
        by_effects[2, p] += by_var
        by_effects[3, p] += 2.0 * by_var
        by_effects[4, p] += by_var


@kernel
def sizes_of(means: np.ndarray, activity: np.ndarray) -> np.ndarray:
    """Give each pair's size, from its predicted index and its weight in what is typical.

    Sizes are relative to the same period's level among the pairs that have data. Against any
    other, a fit could steer every pair's variance by a false trend, which costs little.
    """
    level = total = 0.0
    for p in range(len(means)):
        level, total = level + activity[p] * means[p], total + activity[p]
    sizes = np.empty(len(means))
    for p in range(len(means)):
        gap = means[p] - level / total
        sizes[p] = gap / np.sqrt(1.0 + max(gap / _SMALLEST, gap / _LARGEST) ** 2)
    return sizes


@kernel
def sizes_back(
    sizes: np.ndarray, activity: np.ndarray, slope: float, by: np.ndarray, by_means: np.ndarray
) -> None:
    """Run `sizes_of` backward, where the derivative by the sizes is ``slope`` times ``by``."""
    by_level = total = 0.0
    for p in range(len(sizes)):
        room = 1.0 - max(sizes[p] / _SMALLEST, sizes[p] / _LARGEST) ** 2
        by_gap = slope * by[p] * room * np.sqrt(room)
        by_means[p] += by_gap
        by_level, total = by_level - by_gap, total + activity[p]
    for p in range(len(sizes)):
        by_means[p] += by_level / total * activity[p]


@kernel
def update_pairs(
    ends: np.ndarray, sites: np.ndarray, change: np.ndarray, effects: np.ndarray
) -> np.ndarray:
    """Let each pair's effect take up what the fitnesses' change leaves of its outcome."""
    moved, after = pair_sums(ends, change), np.empty(effects.shape)
    for p in range(len(moved)):
        slope, precision = sites[0, p] - sites[1, p] * moved[p], sites[1, p]
        lasting, fading = effects[2, p] + effects[3, p], effects[3, p] + effects[4, p]
        after[0, p], after[1, p] = effects[0, p] + lasting * slope, effects[1, p] + fading * slope
        after[2, p] = effects[2, p] - precision * lasting * lasting
        after[3, p] = effects[3, p] - precision * lasting * fading
        after[4, p] = effects[4, p] - precision * fading * fading
    return after


@kernel
def update_pairs_back(
    ends: np.ndarray, sites: np.ndarray, change: np.ndarray, effects: np.ndarray, by: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Run `update_pairs` backward on ``by``, in place; give the derivatives by sites and change."""
    by_sites, by_change = np.empty(sites.shape), np.zeros(len(change))
    for p in range(ends.shape[1]):
        i, j, precision = ends[0, p], ends[1, p], sites[1, p]
        moved = change[i] + change[j]
        slope = sites[0, p] - precision * moved
        lasting, fading = effects[2, p] + effects[3, p], effects[3, p] + effects[4, p]
        by_slope = by[0, p] * lasting + by[1, p] * fading
        along, across = (
            2.0 * by[2, p] * lasting + by[3, p] * fading,
            by[3, p] * lasting + 2.0 * by[4, p] * fading,
        )
        by_lasting, by_fading = (
            by[0, p] * slope - precision * along,
            by[1, p] * slope - precision * across,
        )
        by_sites[0, p] = by_slope
        by_sites[1, p] = -by_slope * moved - 0.5 * (along * lasting + across * fading)
        by_change[i] -= by_slope * precision
        by_change[j] -= by_slope * precision
        by[2, p] += by_lasting
        by[3, p] += by_lasting + by_fading
        by[4, p] += by_fading
    return by_sites, by_change


@kernel
def solve_back(
    ends: np.ndarray,
    counts: np.ndarray,
    worth: float,
    change: np.ndarray,
    by_slopes: np.ndarray,
    by_weights: np.ndarray,
    by_sites: np.ndarray,
) -> None:
    """Add to ``by_sites`` what they move through each fitness's summed slope and precision."""
    for p in range(len(counts)):
        i, j = ends[0, p], ends[1, p]
        moved, by_slope = change[i] + change[j], by_slopes[i] + by_slopes[j]
        by_sites[0, p] += counts[p] * (by_slope + worth * moved)
        by_sites[1, p] += counts[p] * (
            by_weights[i] + by_weights[j] - moved * (by_slope + 0.5 * worth * moved)
        )


@kernel
def advance_pairs(
    rate: float, shock: float, wander: float, scale: np.ndarray, effects: np.ndarray
) -> np.ndarray:
    """Move the effects on by one period, with each pair's new variance times its ``scale``."""
    after = np.empty(effects.shape)
    for p in range(len(scale)):
        after[0, p], after[1, p] = effects[0, p], rate * effects[1, p]
        after[2, p], after[3, p] = effects[2, p] + wander * scale[p], rate * effects[3, p]
        after[4, p] = rate * rate * effects[4, p] + shock * scale[p]
    return after
