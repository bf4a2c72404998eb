"""Intervals for ranks.

Quantiles of the ranks under drawn parameters would not do: they cover too seldom where effects
are close. We follow Mogstad, Romano, Shaikh and Wilhelm's confidence sets for ranks. For each unit
i, take intervals for its differences from all others that hold simultaneously,
``d_ij +- c_i se_ij``, with c_i the quantile of ``max_j |d_ij* - d_ij| / se_ij`` over the draws.
If they all hold, i ranks below every unit that is surely larger, and above every surely smaller.
"""

from __future__ import annotations

import numpy as np

from ...network.metrics.metric import ratio

# Effects that differ by less than this share of the mean effect are tied.
_TIE = 1e-9


def rank_interval(effects: np.ndarray, alpha: float) -> np.ndarray:
    """Give each unit's best and worst rank by size, (2, units), from (draws, units) effects."""
    sizes = np.abs(effects[~np.isnan(effects).any(axis=1)])
    bounds = np.repeat([[1], [effects.shape[1]]], effects.shape[1], axis=1)
    if len(sizes) < 2:
        return bounds
    # A draw that scales all effects alike, as persistence does, says nothing about their order.
    sizes = ratio(sizes, sizes.mean(axis=1, keepdims=True), 0.0)
    for unit, own in enumerate(sizes.T):
        gaps = sizes - own[:, None]
        centre, stderr = gaps.mean(axis=0), gaps.std(axis=0, ddof=1)
        largest = (np.abs(gaps - centre) / (stderr + _TIE)).max(axis=1)
        margin = np.quantile(largest, 1 - alpha, method="weibull") * (stderr + _TIE) + _TIE
        bounds[:, unit] += (centre > margin).sum(), -(centre < -margin).sum()
    return bounds
