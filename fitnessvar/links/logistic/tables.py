"""The log of the logistic-normal integral and its derivatives, by interpolation."""

from __future__ import annotations

import functools

import numpy as np
from scipy.ndimage import correlate1d

from ..._compile import kernel
from .integral import logistic_normal

_REACH, _PER_UNIT = 32, 8
# The integral grows smoother and wider with the variance v. So rows are even in v / (v + _BEND),
# and columns in the mean times r = sqrt(_BEND / (v + _BEND)), which reaches the tails at any v.
_ROWS, _BEND = 128, 6.0
_COLUMNS = 2 * _REACH * _PER_UNIT + 1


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
def look_up(
    table: np.ndarray, signs: np.ndarray, means: np.ndarray, variances: np.ndarray, lowest: int
) -> np.ndarray:
    """Interpolate one of `link_tables` to about 1e-4, giving its three values in rows.

    ``signs`` is -1 where the outcome is no link, which mirrors the log-odds. ``lowest`` is the
    power of r that its first entry lacks: 0 or 2.
    """
    size = len(means)
    out, cells, ratios = np.empty((3, size)), np.empty(size, np.int32), np.empty(size)
    xs, ys, excess = out[0], out[1], out[2]
    # Finding the cells has a loop of its own so that it vectorises. NaN finds the first cell.
    for p in range(size):
        square = _BEND / (variances[p] + _BEND)
        ratios[p] = np.sqrt(square)
        place = signs[p] * means[p] * ratios[p] + _REACH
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
        out[1, p] *= first * signs[p]
        out[2, p] *= first * ratios[p]
    return out
