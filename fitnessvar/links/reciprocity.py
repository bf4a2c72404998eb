"""Reciprocity within a period: a link and its reverse may be decided by one uniform draw.

They share it with the probability rho, and otherwise have one each. Each link keeps its own
probability, p or q, and both exist with::

    J(p, q) = (1 - rho) p q + rho min(p, q)

`Draws.coupled` draws from this copula, and `next_pair` in `chain` carries it through time.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from scipy import special

from .family import BERNOULLI

# Above these log-odds a link is certain to rounding, and its chain could never leave a state.
_SUREST = 35.0


def both_links(own: Any, other: Any, rho: Any) -> np.ndarray:
    """Give J."""
    return np.asarray((1 - rho) * own * other + rho * np.minimum(own, other))


def both_chord(low: tuple[Any, Any], high: tuple[Any, Any], rho: Any) -> np.ndarray:
    """Give J's mean slope in p, on the straight way from one (p, q) to another."""
    start, end = low[1] - low[0], high[1] - high[0]
    width, above = np.abs(start) + np.abs(end), np.maximum(start, 0) + np.maximum(end, 0)
    smaller = np.divide(above, width, out=np.full(width.shape, 0.5), where=width > 0)
    return np.asarray((1 - rho) * (low[1] + high[1]) / 2 + rho * smaller)


def both_on_one_draw(means: Any, variances: Any, cov: Any = 0.0) -> np.ndarray:
    """Give the mean of min(p, q), if the two log-odds are normal.

    The smaller log-odds is taken to be normal too, with its exact mean and variance (Clark,
    Operations Research 9, 1961).
    """
    gap = means[1] - means[0]
    spread = np.sqrt(np.maximum(variances[0] + variances[1] - 2 * cov, 1e-12))
    first = special.ndtr(gap / spread)
    bend = spread * np.exp(-0.5 * (gap / spread) ** 2) / np.sqrt(2 * np.pi)
    shift = gap * (1 - first) - bend
    square = variances[0] * first + (variances[1] + gap**2) * (1 - first) - gap * bend
    return np.asarray(BERNOULLI.mean(means[0] + shift, np.maximum(square - shift**2, 0.0))[0])


def share_under_doubt(rho: float, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Give the rho at which J of the mean probabilities is the mean of J, for (n, n) log-odds."""
    variance = np.broadcast_to(variance, mean.shape)
    own = BERNOULLI.mean(mean, variance)[0]
    apart = own * own.T
    gain = both_on_one_draw((mean, mean.T), (variance, variance.T)) - apart
    room = np.minimum(own, own.T) - apart
    kept = np.divide(gain, room, out=np.ones(room.shape), where=room > 0).clip(0, 1)
    return np.asarray(rho * (kept + kept.T) / 2)


def settled_states(log_odds: np.ndarray, memory: float, reverse: float, rho: float) -> np.ndarray:
    """Give the long-run probabilities of 00, 01, 10 and 11 for a link and its reverse.

    Shared draws make the chain irreversible, so its states are eliminated one by one (Grassmann,
    Taksar and Heyman, Operations Research 33, 1985), which is accurate however rare a move is.
    """
    moves = []
    for own, other in product((0, 1), repeat=2):
        forth = np.minimum(log_odds + memory * own + reverse * other, _SUREST)
        back = np.minimum(log_odds.swapaxes(-1, -2) + memory * other + reverse * own, _SUREST)
        p, q, no_p, no_q = map(special.expit, (forth, back, -forth, -back))
        only_p, only_q = p * no_q, q * no_p
        moves.append(
            [
                both_links(no_p, no_q, rho),
                only_q - rho * np.minimum(only_p, only_q),
                only_p - rho * np.minimum(only_p, only_q),
                both_links(p, q, rho),
            ]
        )
    for last in (3, 2, 1):
        leaving = sum(moves[last][:last])
        for row in moves[:last]:
            row[last] = row[last] / leaving
            for j in range(last):
                row[j] = row[j] + row[last] * moves[last][j]
    weights = [np.ones(log_odds.shape)]
    for j in (1, 2, 3):
        weights.append(np.sum([weights[i] * moves[i][j] for i in range(j)], axis=0))
    return np.asarray(np.array(weights) / np.sum(weights, axis=0))
