"""A listed pair's chance of a link, horizon by horizon, where links have memory.

The index z is normal and persistent, so a pair that has just linked probably has a high one. With
x its standard score, the recursion keeps the chance p of a link, and x's mean and variance given
one. Those given none follow, as x has the mean 0 and the variance 1. In each of these two states s
x is taken to be normal, and moves on as an AR(1). If z is then N(m, v), with the state's terms
added, and a link has the log-probability L(m), with g = L' and w = -L''::

    p' = sum_s P(s) exp(L)        E(z | link, s) = m + v g        var(z | link, s) = v - v^2 w

The reverse link enters at its mean.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...links.chain import counterfactual
from ...links.family import Family

# A state with less chance than this has no say, and its moments would be rounding error.
_RARE = 1e-9


class LinkIndex(NamedTuple):
    """The moments of each entry's index at a horizon, and its correlation with the next one's."""

    mean: np.ndarray
    var: np.ndarray
    persistence: np.ndarray


class Expected(NamedTuple):
    """Each entry's link or amount, and its slopes in the index and in the last link."""

    values: np.ndarray
    slopes: np.ndarray
    carried: Any = 0.0


class Memory(NamedTuple):
    """The coefficients of the terms that follow a shock, and what they read at horizon 0.

    ``lagged`` is what they added to the log-odds of the ``links`` seen then. ``reverses`` holds
    the position of each entry's reverse.
    """

    memory: float
    reverse: float
    links: np.ndarray
    lagged: np.ndarray
    reverses: np.ndarray


class LinkRecursion:
    """One arm's recursion. A ``shift`` adds to the index, and ``opened`` flags the open entries."""

    def __init__(self, lags: Memory, family: Family) -> None:
        self.lags, self.family = lags, family

    def start(self, index: LinkIndex, shift: Any, opened: Any) -> Expected:
        """Give horizon 0. The index is already filtered, so its links say no more of it."""
        lags = self.lags
        odds, shift, seen = np.broadcast_arrays(index.mean + lags.lagged, shift, lags.links)
        self.last = counterfactual(seen, np.array(odds[None]), shift).single[0] * opened
        self.score, self.spread = np.zeros(odds.shape), np.ones(odds.shape)
        # The slope of a fall, which can only take links away.
        return Expected(self.last, seen / (1 + np.exp(np.minimum(odds, 700.0))))

    def step(self, index: LinkIndex, shift: Any, opened: Any) -> Expected:
        """Give the next horizon."""
        lags, last, mean = self.lags, self.last, index.mean + shift
        if lags.reverse:
            other = last[::-1] if last.ndim == 2 else last
            mean = mean + lags.reverse * other[..., lags.reverses]
        odds = last / np.maximum(1 - last, _RARE)
        score = np.clip(-odds * self.score, -6.0, 6.0)
        spread = np.clip(1 + odds * (1 - self.spread - self.score**2) - score**2, 0.01, 2.0)
        forms = self._link(mean, index.var, score, spread)
        lasts = self._link(mean + lags.memory, index.var, self.score, self.spread)
        total = forms + last * (lasts - forms)
        # A link that a shock adds is of a pair like those that link anyway.
        carried = lasts[0] - self._link(mean, index.var, self.score, self.spread)[0]
        score, square = total[2:] / np.maximum(total[0], 1e-300)
        self.score = index.persistence * score
        self.spread = 1 + index.persistence**2 * (np.maximum(square - score**2, 0.01) - 1)
        self.last = total[0] * opened
        return Expected(self.last, total[1].astype("f4"), carried.astype("f4"))

    def _link(self, mean: np.ndarray, var: np.ndarray, score: Any, spread: Any) -> np.ndarray:
        """Give a state's chance of a link, its slope, and it times x's two moments given one."""
        sd = np.sqrt(var)
        mean, own = np.broadcast_arrays(mean + sd * score, var * spread)
        found = self.family.log_predictive(np.ones(mean.size, "i1"), mean.flatten(), own.flatten())
        value, slope, bend = found.reshape(3, *mean.shape)
        chance, score = np.exp(np.minimum(value, 0.0)), score + sd * spread * slope
        square = spread * (1 - own * bend) + score**2
        return np.array([chance, chance * slope, chance * score, chance * square])
