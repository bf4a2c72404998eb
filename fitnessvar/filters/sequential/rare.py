"""Where to take the next sites when links are rare, with its reverse.

A fitness's expected links then go as ``exp(m + v / 2)``. A sweep solves for the mean m and the
variance v as if each were alone, and so overshoots; with v above 2 or so, the sweeps circle for
ever. This step solves for both together. Let sites taken at (m0, v0) have the precision W and lead
to (m1, v1), so that the prior's precision is ``p = 1 / v1 - W``. If W grows by ``exp(z)``::

    z = c (m - m0) + c^2 (v - v0) / 2        v = 1 / (p + W exp(z))
    p (m - m0) + W (exp(z) - 1) / c = (m1 - m0) / v1

Settled sites stay where they are, so c only sets how soon they settle.
"""

from __future__ import annotations

import math

import numpy as np

from ..._compile import kernel

# It is 1 for the rarest links, and less for a pair that is likely to link.
_C = 0.8
# The part of a fall below this is taken as it is, since rare links could not have asked for it.
_LOWEST = -0.8


@kernel
def look_ahead(point: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Give m and v in rows. ``point`` holds m0 and v0, and ``found`` m1, v1 and W."""
    ahead = found[:2].copy()
    for i in range(found.shape[1]):
        m0, v0, v1, weight = point[0, i], point[1, i], found[1, i], found[2, i]
        if not 0.0 < weight * v1 < 1.0:
            continue
        prior, step = 1.0 / v1 - weight, max(found[0, i] - m0, _LOWEST)
        z = math.log1p(_C * step) if step > 0.0 else _C * step
        for _ in range(30):
            grown = weight * math.exp(z)
            v = 1.0 / (prior + grown)
            miss = prior * (z / _C - _C * (v - v0) / 2) + (grown - weight) / _C - step / v1
            back = miss / (prior * (1.0 / _C + _C * v * v * grown / 2) + grown / _C)
            z -= max(back, -1.5)
            if abs(back) < 1e-4:
                break
        ahead[1, i] = v = 1.0 / (prior + grown * (1.0 - back * (1.0 - back / 2)))
        ahead[0, i] += z / _C - _C * (v - v0) / 2 - step
    return ahead


@kernel
def look_ahead_back(
    point: np.ndarray, found: np.ndarray, ahead: np.ndarray, by: np.ndarray, by_weight: np.ndarray
) -> np.ndarray:
    """Turn ``by`` into the derivative by m1 and v1, and add that by W; give that by ``point``."""
    by_point = np.zeros(by.shape)
    for i in range(found.shape[1]):
        v, v1, weight, by_m, by_v = ahead[1, i], found[1, i], found[2, i], by[0, i], by[1, i]
        if not 0.0 < weight * v1 < 1.0:
            continue
        prior, step = 1.0 / v1 - weight, max(found[0, i] - point[0, i], _LOWEST)
        moved = ahead[0, i] - found[0, i] + step
        growth = math.exp(_C * (moved + _C * (v - point[1, i]) / 2))
        v_slope = -v * v * weight * growth
        m_slope = 1.0 / _C - _C * v_slope / 2
        by_step = (by_m * m_slope + by_v * v_slope) / (prior * m_slope + weight * growth / _C)
        by[0, i] = by_step / v1 if step > _LOWEST else by_m
        by_point[0, i], by_point[1, i] = by_m - by[0, i], _C * (by_m - by_step * prior) / 2
        by_total = -v * v * (by_v - by_point[1, i])
        by_prior = by_total - by_step * moved
        by_weight[i] += by_total * growth - by_step * (growth - 1.0) / _C - by_prior
        by[1, i] = -(by_prior + by_step * step) / (v1 * v1)
    return by_point
