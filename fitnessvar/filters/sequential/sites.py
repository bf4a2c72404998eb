"""What one period's outcome says about a pair: a Gaussian *site* in the sum of its two fitnesses.

Write s for the change in that sum since the prediction. A site is the quadratic
``value + slope * s - precision * s**2 / 2`` that stands in for the pair's log-likelihood, with the
pair's own effect integrated out. For a log amount it is exact. For a link it comes from
expectation propagation (Minka, 2001): if all other sites leave s at N(c, v), and the outcome then
has the log-probability L(c), with g = L' and w = -L'', then at the point c + v g the site has::

    slope g        precision w / (1 - v w)        value L + v g^2 / 2 - log(1 - v w) / 2
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.ndimage import correlate1d

from ..._compile import kernel
from ...links.logistic.integral import logistic_normal

_REACH, _PER_UNIT = 32, 8
# The integral grows smoother and wider with the variance v. So rows are even in v / (v + _BEND),
# and columns in the mean times r = sqrt(_BEND / (v + _BEND)), which reaches the tails at any v.
_ROWS, _BEND = 128, 6.0
_COLUMNS = 2 * _REACH * _PER_UNIT + 1
# One site may take at most this share of the variance that the others leave.
_MOST_SHARE = 0.9


@functools.cache
def link_tables() -> tuple[np.ndarray, np.ndarray]:
    """Tabulate ``L = log E s(Z)`` for normal Z with g and w; and 0 with w's two derivatives.

    ``E s`` obeys the heat equation, so ``dL/dv = (g^2 - w) / 2``, and two more derivatives in the
    mean give ``dw/dv = g w' - w^2 + w'' / 2``. Entries lack a factor r for each derivative in the
    mean, and two for one in the variance.
    """
    means, rows = np.arange(-5, _COLUMNS + 5) / _PER_UNIT - _REACH, np.arange(_ROWS)[:, None]
    variances = _BEND * rows / (_ROWS - rows)
    value = np.log(logistic_normal(means * np.sqrt(1 + variances / _BEND), variances))
    slope, bend = _derivative(value, 1), np.maximum(-_derivative(value, 2), 0.0)
    by_mean = _derivative(bend, 1)
    by_var = slope * by_mean - bend**2 + _derivative(bend, 2) / 2
    # A chord misses a curve by a twelfth of its second difference on average. Over a million pairs
    # that adds up, so the entries make up for it. `look_up` sees to the value along the means.
    tables = np.dstack([value, slope, bend, 0 * bend, by_mean, by_var])
    tables[:, 1:-1, 1:] -= np.diff(tables[..., 1:], 2, axis=1) / 12
    tables[1:-8] -= np.diff(tables[:-7], 2, axis=0) / 12
    return tables[:, 5:-5, :3].ravel(), tables[:, 5:-5, 3:].ravel()


def _derivative(values: np.ndarray, order: int) -> np.ndarray:
    """Differentiate along the means by five points; the two columns at each end are not valid."""
    weights = [1, -8, 0, 8, -1] if order == 1 else [-1, 16, -30, 16, -1]
    return correlate1d(values, np.array(weights) / 12 * _PER_UNIT**order)


@kernel
def look_up(table: np.ndarray, means: np.ndarray, variances: np.ndarray, lowest: int) -> np.ndarray:
    """Interpolate one of `link_tables` to about 1e-4, giving its three values in rows.

    ``lowest`` is the power of r that its first entry lacks: 0 or 2.
    """
    size = len(means)
    out, cells, ratios = np.empty((3, size)), np.empty(size, np.int32), np.empty(size)
    xs, ys, excess = out[0], out[1], out[2]
    # Finding the cells has a loop of its own so that it vectorises. NaN finds the first cell.
    for p in range(size):
        square = _BEND / (variances[p] + _BEND)
        ratios[p] = np.sqrt(square)
        place = means[p] * ratios[p] + _REACH
        x, y = place * _PER_UNIT, _ROWS * (1.0 - square)
        x = min(x, _COLUMNS - 1.000001) if x > 0.0 else 0.0
        y = min(y, _ROWS - 1.000001) if y > 0.0 else 0.0
        column, row = np.int32(x), np.int32(y)
        xs[p], ys[p], excess[p] = x - column, y - row, min(place, 0.0)
        cells[p] = 3 * (row * _COLUMNS + column)
    for p in range(size):
        x, y, beyond = xs[p], ys[p], excess[p]
        w11 = x * y
        w01, w10, w00 = x - w11, y - w11, 1.0 - x - y + w11
        for entry in range(3):
            # Unsigned positions spare the checks for negative ones.
            at = np.uint32(cells[p] + entry)
            near = w00 * table[at] + w01 * table[np.uint32(at + 3)]
            at = np.uint32(at + 3 * _COLUMNS)
            out[entry, p] = near + w10 * table[at] + w11 * table[np.uint32(at + 3)]
        # A chord lies below a concave function by a known amount.
        out[0, p] += out[2, p] * x * (1.0 - x) / (2 * _PER_UNIT**2) + out[1, p] * beyond
    for p in range(size):
        first = ratios[p] * ratios[p] * ratios[p] if lowest else ratios[p]
        out[1, p] *= first
        out[2, p] *= first * ratios[p]
    return out


@kernel
def pair_sums(ends: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Add up, for each pair, the values of its two ends."""
    sums = np.empty(ends.shape[1])
    for p in range(len(sums)):
        sums[p] = values[ends[0, p]] + values[ends[1, p]]
    return sums


@kernel
def add_to_ends(ends: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Add each pair's value to those of its two ends, which is `pair_sums` backward."""
    row, total = ends[0, 0] if len(values) else np.uint32(0), 0.0
    for p in range(len(values)):
        # A source's pairs are adjacent, and a running total spares them waiting on one another.
        if ends[0, p] != row:
            out[row] += total
            row, total = ends[0, p], 0.0
        total += values[p]
        out[ends[1, p]] += values[p]
    out[row] += total


@kernel
def _cavities(
    ends: np.ndarray, signs: np.ndarray, index: np.ndarray, found: np.ndarray, sites: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Give c and v, and the signed mean and the whole variance of the log-odds that they imply."""
    cavity, var = pair_sums(ends, found[0]), pair_sums(ends, found[1])
    means, variances = np.empty(len(var)), np.empty(len(var))
    for p in range(len(var)):
        var[p] *= 1.0 + min(var[p] * sites[1, p], 1.0)
        cavity[p] -= var[p] * (sites[0, p] - sites[1, p] * cavity[p])
    for p in range(len(var)):
        means[p], variances[p] = signs[p] * (index[0, p] + cavity[p]), index[1, p] + var[p]
    return cavity, var, means, variances


@kernel
def link_sites(
    ends: np.ndarray,
    signs: np.ndarray,
    counts: np.ndarray,
    index: np.ndarray,
    found: np.ndarray,
    earlier: np.ndarray,
    table: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Improve the ``earlier`` sites (slope, precision) of links; also give their summed values.

    ``signs`` is 1 for a link and -1 for none, ``counts`` the number of pairs that each stands for,
    ``index`` the predicted mean and own variance of its log-odds, and ``found`` each fitness's
    change and variance under the earlier sites.
    """
    cavity, var, means, variances = _cavities(ends, signs, index, found, earlier)
    total, sites = 0.0, np.empty((2, len(var)))
    looked = look_up(table, means, variances, 0)
    values, slopes, bends, new_slopes, precisions = (
        looked[0],
        looked[1],
        looked[2],
        sites[0],
        sites[1],
    )
    for p in range(len(var)):
        slope, share = slopes[p] * signs[p], min(var[p] * bends[p], _MOST_SHARE)
        precision, point = bends[p] / (1.0 - share), cavity[p] + var[p] * slope
        # The last term is -log(1 - share) / 2, to within share^3 / 24.
        value = values[p] + 0.5 * var[p] * slope * slope + share / (2.0 - share)
        total += counts[p] * (value - point * (slope + 0.5 * precision * point))
        used = min(counts[p], 1.0)
        new_slopes[p], precisions[p] = used * (slope + precision * point), used * precision
    return sites, total


@kernel
def link_sites_back(
    ends: np.ndarray,
    signs: np.ndarray,
    counts: np.ndarray,
    index: np.ndarray,
    found: np.ndarray,
    earlier: np.ndarray,
    table: np.ndarray,
    second_table: np.ndarray,
    worth: float,
    by_sites: np.ndarray,
    by_index: np.ndarray,
) -> np.ndarray:
    """Run `link_sites` backward; its summed values count ``worth`` times in the likelihood.

    ``by_sites`` becomes the derivative by the earlier sites, and that by the index is added to
    ``by_index``. Returns the derivative by the first two rows of ``found``.
    """
    cavity, var, means, variances = _cavities(ends, signs, index, found, earlier)
    looked, second = look_up(table, means, variances, 0), look_up(second_table, means, variances, 2)
    by_mean, by_whole, by_cavity, by_v = looked[0], second[0], means, variances
    # Short loops vectorise, where one long one would not.
    for p in range(len(var)):
        n, used = worth * counts[p], min(counts[p], 1.0)
        v, g, w, w_mean = var[p], looked[1, p] * signs[p], looked[2, p], second[1, p] * signs[p]
        share = min(v * w, _MOST_SHARE)
        widening, point = 1.0 / (1.0 - share), cavity[p] + v * g
        precision, by_slope = w * widening, used * by_sites[0, p]
        by_precision = used * by_sites[1, p] + point * (by_slope - 0.5 * n * point)
        by_point = by_slope * precision - n * (g + precision * point)
        by_share = 2.0 * n / ((2.0 - share) * (2.0 - share)) + by_precision * precision * widening
        by_share = by_share if share < _MOST_SHARE else 0.0
        by_g = by_slope + n * (v * g - point) + by_point * v
        by_w = by_precision * widening + by_share * v
        mean = n * g - by_g * w + by_w * w_mean
        whole = 0.5 * n * (g * g - w) - by_g * (g * w + 0.5 * w_mean) + by_w * second[2, p]
        by_mean[p], by_whole[p], by_cavity[p] = mean, whole, by_point + mean
        by_v[p] = whole + 0.5 * n * g * g + by_point * g + by_share * w
    for p in range(len(var)):
        by_index[0, p] += by_mean[p]
        by_index[1, p] += by_whole[p]
    changes, spreads = pair_sums(ends, found[0]), pair_sums(ends, found[1])
    for p in range(len(var)):
        change, spread, before, pull = changes[p], spreads[p], earlier[1, p], by_cavity[p] * var[p]
        by_var = by_v[p] - by_cavity[p] * (earlier[0, p] - before * change)
        bent = by_var * spread if spread * before < 1.0 else 0.0
        by_sites[0, p], by_sites[1, p] = -pull, pull * change + bent * spread
        changes[p] = by_cavity[p] + pull * before
        spreads[p] = by_var * (1.0 + min(spread * before, 1.0)) + bent * before
    by_found = np.zeros((2, found.shape[1]))
    add_to_ends(ends, changes, by_found[0])
    add_to_ends(ends, spreads, by_found[1])
    return by_found


def amount_sites(
    logs: np.ndarray, counts: np.ndarray, index: np.ndarray
) -> tuple[np.ndarray, float]:
    """Give the exact sites of log amounts, whose own variance includes their noise."""
    errors, precisions = logs - index[0], np.minimum(counts, 1.0) / index[1]
    sites = np.array([precisions * errors, precisions])
    return sites, -0.5 * float(sites[0] @ errors + counts @ np.log(2 * np.pi * index[1]))
