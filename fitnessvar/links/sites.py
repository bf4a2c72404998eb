"""What one period's outcome says about a pair: a Gaussian *site* in the sum of its two fitnesses.

Write s for the change in that sum since the prediction. A site is the quadratic
``value + slope * s - precision * s**2 / 2`` that stands in for the pair's log-likelihood, with the
pair's own effect integrated out. Unless the `Family` has an exact one, it comes from
expectation propagation (Minka, 2001): if all other sites leave s at N(c, v), and the outcome then
has the log-probability L(c), with g = L' and w = -L'', then at the point c + v g the site has::

    slope g        precision w / (1 - v w)        value L + v g^2 / 2 - log(1 - v w) / 2
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._compile import kernel

# One site may take at most this share of the variance that the others leave.
_MOST_SHARE = 0.9


@kernel
def _block(rows: np.ndarray, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """Give some columns of two rows. Apart, the rows stay contiguous, and loops vectorise."""
    return rows[0, first:stop], rows[1, first:stop]


@kernel
def pair_sums(ends: Any, values: np.ndarray) -> np.ndarray:
    """Add up, for each pair, the values of its two ends."""
    sources, targets, sums = ends[0], ends[1], np.empty(len(ends[0]))
    for p in range(len(sums)):
        sums[p] = values[sources[p]] + values[targets[p]]
    return sums


@kernel
def add_to_ends(ends: Any, values: np.ndarray, out: np.ndarray) -> None:
    """Add each pair's value to those of its two ends, which is `pair_sums` backward."""
    sources, targets = ends[0], ends[1]
    row, total = sources[0] if len(values) else np.uint32(0), 0.0
    for p in range(len(values)):
        # A source's pairs are adjacent, and a running total spares them waiting on one another.
        if sources[p] != row:
            out[row] += total
            row, total = sources[p], 0.0
        total += values[p]
        out[targets[p]] += values[p]
    out[row] += total


@kernel
def cavities(
    ends: np.ndarray, index: np.ndarray, found: np.ndarray, sites: np.ndarray, first: int, stop: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give c and v, the same with the pair's own site in, and the index that they imply.

    Each is a mean and a variance in rows, for the pairs from ``first`` to ``stop``. ``index`` is
    each pair's predicted mean and own variance, and ``found`` each fitness's change and variance
    under the ``sites`` (slope, precision).
    """
    (sources, targets), own = _block(ends, first, stop), _block(index, first, stop)
    slopes, precisions = _block(sites, first, stop)
    shape = 2, stop - first
    cavity, sums, moments = np.empty(shape), np.empty(shape), np.empty(shape)
    for p in range(stop - first):
        i, j = sources[p], targets[p]
        sums[0, p], sums[1, p] = found[0, i] + found[0, j], found[1, i] + found[1, j]
    for p in range(stop - first):
        cavity[1, p] = var = sums[1, p] * (1.0 + min(sums[1, p] * precisions[p], 1.0))
        cavity[0, p] = sums[0, p] - var * (slopes[p] - precisions[p] * sums[0, p])
    for p in range(stop - first):
        moments[0, p], moments[1, p] = own[0][p] + cavity[0, p], own[1][p] + cavity[1, p]
    return cavity, sums, moments


@kernel
def matched(
    counts: np.ndarray, cavity: np.ndarray, predictive: np.ndarray, sites: np.ndarray, first: int
) -> float:
    """Write from ``first`` the sites that match L, g and w in ``predictive``; sum their values.

    ``counts`` is the number of pairs that each stands for.
    """
    total, mean, var = 0.0, cavity[0], cavity[1]
    values, slopes, bends = predictive[0], predictive[1], predictive[2]
    new_slopes, precisions = _block(sites, first, first + len(var))
    for p in range(len(var)):
        slope, share = slopes[p], min(var[p] * bends[p], _MOST_SHARE)
        precision, point = bends[p] / (1.0 - share), mean[p] + var[p] * slope
        # The last term is -log(1 - share) / 2, to within share^3 / 24.
        value = values[p] + 0.5 * var[p] * slope * slope + share / (2.0 - share)
        total += counts[p] * (value - point * (slope + 0.5 * precision * point))
        used = min(counts[p], 1.0)
        new_slopes[p], precisions[p] = used * (slope + precision * point), used * precision
    return total


@kernel
def matched_back(
    ends: np.ndarray,
    counts: np.ndarray,
    cavity: np.ndarray,
    sums: np.ndarray,
    earlier: np.ndarray,
    predictive: np.ndarray,
    third: np.ndarray,
    worth: float,
    by_sites: np.ndarray,
    by_index: np.ndarray,
    by_found: np.ndarray,
    first: int,
) -> None:
    """Run `matched` and `cavities` backward; the summed values count ``worth`` times.

    The last two rows of ``third`` are w's derivatives by the mean and by the variance, and those of
    ``predictive`` become the likelihood's derivatives by g and w. ``by_sites`` becomes that by the
    ``earlier`` sites, and those by the index and by ``found`` are added to the last two arrays.
    """
    var, stop, changes, spreads = cavity[1], first + len(counts), sums[0], sums[1]
    by_slopes, by_precisions = _block(by_sites, first, stop)
    by_mean, by_whole, by_cavity, by_v = predictive[0], third[0], third[1], third[2]
    # Short loops vectorise, where one long one would not.
    for p in range(len(var)):
        n, used = worth * counts[p], min(counts[p], 1.0)
        v, g, w, w_mean = var[p], predictive[1, p], predictive[2, p], third[1, p]
        share = min(v * w, _MOST_SHARE)
        widening, point = 1.0 / (1.0 - share), cavity[0, p] + v * g
        precision, by_slope = w * widening, used * by_slopes[p]
        by_precision = used * by_precisions[p] + point * (by_slope - 0.5 * n * point)
        by_point = by_slope * precision - n * (g + precision * point)
        by_share = 2.0 * n / ((2.0 - share) * (2.0 - share)) + by_precision * precision * widening
        by_share = by_share if share < _MOST_SHARE else 0.0
        by_g = by_slope + n * (v * g - point) + by_point * v
        by_w = by_precision * widening + by_share * v
        mean = n * g - by_g * w + by_w * w_mean
        whole = 0.5 * n * (g * g - w) - by_g * (g * w + 0.5 * w_mean) + by_w * third[2, p]
        by_mean[p], by_whole[p], by_cavity[p] = mean, whole, by_point + mean
        by_v[p] = whole + 0.5 * n * g * g + by_point * g + by_share * w
        predictive[1, p], predictive[2, p] = by_g, by_w
    by_own, (slopes, precisions) = _block(by_index, first, stop), _block(earlier, first, stop)
    for p in range(len(var)):
        by_own[0][p] += by_mean[p]
        by_own[1][p] += by_whole[p]
    for p in range(len(var)):
        change, spread, before, pull = changes[p], spreads[p], precisions[p], by_cavity[p] * var[p]
        by_var = by_v[p] - by_cavity[p] * (slopes[p] - before * change)
        bent = by_var * spread if spread * before < 1.0 else 0.0
        by_slopes[p], by_precisions[p] = -pull, pull * change + bent * spread
        changes[p] = by_cavity[p] + pull * before
        spreads[p] = by_var * (1.0 + min(spread * before, 1.0)) + bent * before
    add_to_ends(_block(ends, first, stop), changes, by_found[0])
    add_to_ends(_block(ends, first, stop), spreads, by_found[1])


@kernel
def normal(outcomes: np.ndarray, counts: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the exact sites of normal outcomes, and the sum of their squared standard scores."""
    sites, squares = np.empty(index.shape), 0.0
    for p in range(len(counts)):
        error, precision = outcomes[p] - index[0, p], min(counts[p], 1.0) / index[1, p]
        sites[0, p], sites[1, p] = precision * error, precision
        squares += counts[p] * precision * error * error
    return sites, squares


@kernel
def normal_back(
    outcomes: np.ndarray,
    counts: np.ndarray,
    index: np.ndarray,
    worth: float,
    by_sites: np.ndarray,
    by_index: np.ndarray,
) -> None:
    """Pass the derivatives by those sites, and of their log-density, on to the index."""
    for p in range(len(counts)):
        n, precision = worth * counts[p], min(counts[p], 1.0) / index[1, p]
        slope = precision * (outcomes[p] - index[0, p])
        by_index[0, p] += n * slope - precision * by_sites[0, p]
        by_index[1, p] += n * (slope * slope - precision) / 2
        by_index[1, p] -= precision * (by_sites[0, p] * slope + by_sites[1, p] * precision)
        by_sites[0, p] = by_sites[1, p] = 0.0
