"""``E softplus(Z)``, ``E s(Z)`` and ``E s'(Z)`` for normal Z, fast, to a small absolute error.

The three are F(m, v) = E softplus(Z) and its first two derivatives in the mean. F obeys the heat
equation, dF/dv = F''/2, so derivatives in m alone give its Taylor series in both arguments::

    F(m + d, v + e) = sum_j F^(j)(m, v) c_j,    j c_j = d c_(j-1) + e c_(j-2),    c_0 = 1

A table holds those derivatives for m <= 0, and symmetry gives the rest.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..._compile import kernel
from .series import softplus_derivatives

_TERMS = 10
_STEPS_PER_UNIT = 8
_MAX_VAR = 16.0
# Rows are even in v / (v + _BEND): F grows smoother with v, so they can grow further apart.
_BEND, _ROW_SCALE = 12.0, 768.0
# Once |m| - v exceeds this, all three are the lognormal mean to within 4 exp(-2 * _TAIL).
_TAIL = 15.0

# Beyond the table: a logistic variable is normal with a standard deviation of twice a Kolmogorov
# variable, and the trapezoid rule in the logarithm of that variable is exact to rounding.
_SCALES = np.exp(np.arange(-1.7, 1.45, 0.1))
_MIXTURE_VARIANCES = 4 * _SCALES**2
_SQUARES = np.outer(_SCALES, np.arange(1, 41)) ** 2
_MIXTURE_WEIGHTS = 0.1 * (8 * _SQUARES * np.exp(-2 * _SQUARES)) @ (-1.0) ** np.arange(40)


@functools.cache
def derivative_table() -> np.ndarray:
    """Give the table that `fill_moments` reads: 10 MB, built on first use in milliseconds."""
    means = -np.arange((_TAIL + _MAX_VAR) * _STEPS_PER_UNIT + 1) / _STEPS_PER_UNIT
    rows = np.arange(round(_ROW_SCALE * _MAX_VAR / (_MAX_VAR + _BEND)) + 1)
    return softplus_derivatives(means, _BEND * rows / (_ROW_SCALE - rows), _TERMS + 2, period=80.0)


def link_moments(mean: np.ndarray, var: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give ``E softplus(Z)``, ``E s(Z)`` and ``E s'(Z)`` for Z ~ N(mean, var), each within 1e-10.

    A variance below zero, as rounding can leave, counts as zero.
    """
    means, variances = np.broadcast_arrays(mean, var)
    out = np.empty((3, means.size))
    flat = [np.array(values, dtype=float).ravel() for values in (means, variances)]
    fill_moments(*flat, means.size, False, derivative_table(), out)
    softplus, probability, slope = out.reshape(3, *means.shape)
    return softplus, probability, slope


@kernel
def fill_moments(
    mean: np.ndarray,
    var: np.ndarray,
    count: int,
    probability_only: bool,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the moments of the first ``count`` elements to the three rows of ``out``."""
    # Finding the table's entries has a loop of its own so that it vectorises. Until the second
    # loop overwrites them, the rows of ``out`` hold d, the entry (-1 if there is none) and e.
    columns, entries = table.shape[1], table.reshape(-1)
    for i in range(np.uint64(count)):
        m, v = -abs(mean[i]), 0.0 if var[i] < 0.0 else var[i]
        row, column = np.rint(_ROW_SCALE * v / (v + _BEND)), np.rint(-m * _STEPS_PER_UNIT)
        inside = (v <= _MAX_VAR) & (m + v >= -_TAIL)
        out[0, i] = m + column / _STEPS_PER_UNIT
        out[1, i] = (row * columns + column) * (_TERMS + 2) if inside else -1.0
        out[2, i] = v - _BEND * row / (_ROW_SCALE - row)
    # Unsigned positions spare the checks for negative ones.
    for i in range(np.uint64(count)):
        softplus = probability = slope = 0.0
        if out[1, i] >= 0.0:
            d, entry, e = out[0, i], np.uint64(np.int64(out[1, i])), out[2, i]
            before, term = 0.0, 1.0
            if probability_only:
                for j in range(_TERMS - 2):
                    probability += term * entries[entry + np.uint64(j + 1)]
                    before, term = term, (d * term + e * before) * (1.0 / (j + 1))
            else:
                for j in range(_TERMS):
                    softplus += term * entries[entry + np.uint64(j)]
                    probability += term * entries[entry + np.uint64(j + 1)]
                    slope += term * entries[entry + np.uint64(j + 2)]
                    before, term = term, (d * term + e * before) * (1.0 / (j + 1))
        elif abs(mean[i]) - var[i] > _TAIL:
            softplus = probability = slope = math.exp(var[i] / 2 - abs(mean[i]))
        else:
            m, v = -abs(mean[i]), var[i]
            for j in range(len(_MIXTURE_WEIGHTS)):
                total = v + _MIXTURE_VARIANCES[j]
                x = m / math.sqrt(2 * total)
                below = _MIXTURE_WEIGHTS[j] * math.erfc(-x) / 2
                density = _MIXTURE_WEIGHTS[j] * math.exp(-x * x) / math.sqrt(2 * math.pi * total)
                softplus += m * below + total * density
                probability += below
                slope += density
        positive = mean[i] > 0.0
        out[1, i] = 1.0 - probability if positive else probability
        if not probability_only:
            out[0, i] = softplus + max(mean[i], 0.0)
            out[2, i] = slope
