"""How far doubt about a pair's size may raise its expected amount.

A pair that has had no amount has the variance v of the whole population. If sizes span many orders
of magnitude, ``exp(m + v / 2)`` then rests on the normal law far above the largest pair, where no
data bear it out, and one such pair can outweigh the network. So its mean is winsorised at c, the
largest log size that any pair is known to reach. With Z normal, of mean m and variance ``s^2``::

    E min(e^Z, e^c) = exp(m + s^2 / 2) Phi((c - m) / s - s) + e^c Phi((m - c) / s)

The pair keeps the variance that gives this mean. Its log amount is still normal, so shocks still
multiply it, and exact and simulated answers agree. Noise and later shocks are no doubt about its
present size, and are left whole.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.special import log_ndtr

from ...links.pair_effects import PairEffects
from ..scenario import Scenario

_Scenario = TypeVar("_Scenario", bound=Scenario)

# Only variance beyond this is winsorised, so a pair known to within a factor of e stays as it is.
_KNOWN = 1.0


def surplus_variance(mean: np.ndarray, var: np.ndarray, mask: np.ndarray | bool) -> np.ndarray:
    """Give the variance to take from each index of one period, of the pairs in ``mask``."""
    surplus, wide = np.zeros(mean.shape), (var > _KNOWN) & mask
    if wide.any():
        ceiling = np.max(mean - np.sqrt(np.maximum(var, 0.0)), where=mask, initial=-np.inf)
        room, doubt = ceiling - mean[wide], var[wide] - _KNOWN
        s = np.sqrt(doubt)
        lift = np.logaddexp(doubt / 2 + log_ndtr(room / s - s), room + log_ndtr(-room / s))
        surplus[wide] = doubt - np.clip(2 * lift, 0.0, doubt)
    return surplus


def winsorised(scenario: _Scenario) -> _Scenario:
    """Take the `surplus_variance` at horizon 0 from the pairs' lasting effects.

    Where the doubt is about a node, the effect has too little to give, and its mean falls instead.
    """
    mean, var = next(replace(scenario, present=None).log_odds())
    surplus = surplus_variance(mean, np.broadcast_to(var, mean.shape), scenario.all_pairs.mask)
    if not surplus.any():
        return scenario
    none = np.zeros((3, *mean.shape))
    own = scenario.pair_effects or PairEffects(none[:2], none)
    means, covs = own.means.copy(), own.covs.copy()
    # What the lasting part shares with the fading one must stay, or their covariance is invalid.
    shared = np.divide(covs[1] ** 2, covs[2], out=np.zeros(mean.shape), where=covs[2] > 0)
    taken = np.minimum(surplus, np.maximum(covs[0] - shared, 0.0))
    covs[0] -= taken
    means[0] -= (surplus - taken) / 2
    return replace(scenario, pair_effects=replace(own, means=means, covs=covs))
