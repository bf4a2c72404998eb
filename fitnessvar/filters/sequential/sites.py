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
import math

import numpy as np

from ..._compile import kernel
from ...links.logistic.integral import logistic_normal

_REACH, _PER_UNIT = 32, 8
# Rows are even in v / (v + _BEND), as the integral grows smoother with the variance.
_ROWS, _BEND = 128, 6.0
_COLUMNS = 2 * _REACH * _PER_UNIT + 1
# Pairs handled at a time, few enough to stay in the fastest cache.
_CHUNK = 256


@functools.cache
def link_table() -> np.ndarray:
    """Tabulate ``L = log E s(Z)`` for normal Z, with L' and -L'' in the mean."""
    means = (np.arange(-1, _COLUMNS + 1) / _PER_UNIT - _REACH)[None]
    rows = np.arange(_ROWS)[:, None]
    value = np.log(logistic_normal(means, _BEND * rows / (_ROWS - rows)))
    below, at, above = value[:, :-2], value[:, 1:-1], value[:, 2:]
    bend = np.maximum(2 * at - below - above, 0.0) * _PER_UNIT**2
    return np.stack([at, (above - below) * _PER_UNIT / 2, bend], axis=-1).ravel()


@kernel
def look_up(table: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Interpolate `link_table` to about 1e-4, giving its three values in rows."""
    size = len(means)
    out, cells = np.empty((3, size)), np.empty(size, np.int32)
    xs, ys, excess = out[0], out[1], out[2]
    # Finding the cells has a loop of its own so that it vectorises. NaN finds the first cell.
    for p in range(size):
        x = (means[p] + _REACH) * _PER_UNIT
        y = _ROWS * variances[p] / (variances[p] + _BEND)
        x = min(x, _COLUMNS - 1.000001) if x > 0.0 else 0.0
        y = min(y, _ROWS - 1.000001) if y > 0.0 else 0.0
        column, row = np.int32(x), np.int32(y)
        xs[p], ys[p], excess[p] = x - column, y - row, means[p] + _REACH - x / _PER_UNIT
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
    return out


@kernel
def link_sites(
    ends: np.ndarray,
    signs: np.ndarray,
    counts: np.ndarray,
    predicted: np.ndarray,
    belief: np.ndarray,
    table: np.ndarray,
    sites: np.ndarray,
) -> float:
    """Improve the ``sites`` (slope, precision) of links, and give the sum of their values.

    ``signs`` is 1 for a link and -1 for none, ``counts`` the number of pairs that each stands for,
    ``predicted`` the mean and own variance of its log-odds, and ``belief`` each fitness's change
    and variance under the present sites.
    """
    total, changes, spreads = 0.0, belief[0], belief[1]
    cavity, var, means, variances = (
        np.empty(_CHUNK),
        np.empty(_CHUNK),
        np.empty(_CHUNK),
        np.empty(_CHUNK),
    )
    for start in range(0, len(counts), _CHUNK):
        part = slice(start, start + _CHUNK)
        sources, targets, sign, count = ends[0][part], ends[1][part], signs[part], counts[part]
        slopes, precisions = sites[0][part], sites[1][part]
        odds, own, size = predicted[0][part], predicted[1][part], len(count)
        for p in range(size):
            cavity[p] = changes[sources[p]] + changes[targets[p]]
            var[p] = spreads[sources[p]] + spreads[targets[p]]
        for p in range(size):
            var[p] *= 1.0 + min(var[p] * precisions[p], 1.0)
            cavity[p] -= var[p] * (slopes[p] - precisions[p] * cavity[p])
        for p in range(size):
            means[p], variances[p] = sign[p] * (odds[p] + cavity[p]), own[p] + var[p]
        found = look_up(table, means[:size], variances[:size])
        values, gradients, bends = found[0], found[1], found[2]
        for p in range(size):
            slope, share = gradients[p] * sign[p], min(var[p] * bends[p], 0.9)
            precision, point = bends[p] / (1.0 - share), cavity[p] + var[p] * slope
            # The last term is -log(1 - share) / 2, to within share^3 / 24.
            value = values[p] + 0.5 * var[p] * slope * slope + share / (2.0 - share)
            total += count[p] * (value - point * (slope + 0.5 * precision * point))
            used = min(count[p], 1.0)
            slopes[p], precisions[p] = used * (slope + precision * point), used * precision
    return total


@kernel
def amount_sites(
    logs: np.ndarray, counts: np.ndarray, predicted: np.ndarray, sites: np.ndarray
) -> float:
    """Write the exact sites of log amounts, whose own variance includes their noise."""
    total = 0.0
    for p in range(len(counts)):
        sites[0, p] = sites[1, p] = 0.0
        if counts[p] > 0.0:
            error, precision = logs[p] - predicted[0, p], 1.0 / predicted[1, p]
            sites[0, p], sites[1, p] = precision * error, precision
            total -= 0.5 * (precision * error * error + math.log(2 * math.pi * predicted[1, p]))
    return total
