"""The pairs' part of the sequential filter.

``effects`` has five rows: the means of the lasting and the fading part, then the variance of the
first, their covariance and the variance of the second, as in `PairEffects`.
"""

from __future__ import annotations

import numpy as np

from ..._compile import kernel


@kernel
def predict_pairs(
    ends: np.ndarray,
    fitness: np.ndarray,
    effects: np.ndarray,
    offset: np.ndarray,
    traces: np.ndarray,
    coefs: np.ndarray,
    predicted: np.ndarray,
) -> None:
    """Write each pair's predicted log-odds or log amount, and the variance of its own effect."""
    for p in range(ends.shape[1]):
        predicted[0, p] = fitness[ends[0, p]] + fitness[ends[1, p]]
    for p in range(ends.shape[1]):
        predicted[0, p] += effects[0, p] + effects[1, p] + offset[p]
        predicted[1, p] = effects[2, p] + 2.0 * effects[3, p] + effects[4, p]
    for term in range(len(coefs)):
        for p in range(ends.shape[1]):
            predicted[0, p] += coefs[term] * traces[term, p]


@kernel
def update_pairs(
    ends: np.ndarray, sites: np.ndarray, belief: np.ndarray, effects: np.ndarray
) -> None:
    """Let each pair's effect take up what the fitnesses leave of its outcome."""
    for p in range(ends.shape[1]):
        i, j, precision = ends[0, p], ends[1, p], sites[1, p]
        slope = sites[0, p] - precision * (belief[0, i] + belief[0, j])
        lasting, fading = effects[2, p] + effects[3, p], effects[3, p] + effects[4, p]
        effects[0, p] += lasting * slope
        effects[1, p] += fading * slope
        effects[2, p] -= precision * lasting * lasting
        effects[3, p] -= precision * lasting * fading
        effects[4, p] -= precision * fading * fading


@kernel
def advance_pairs(
    rate: float, shock: float, wander: float, scale: np.ndarray, effects: np.ndarray
) -> None:
    """Move the effects on by one period, with each pair's new variance times its ``scale``."""
    for p in range(effects.shape[1]):
        effects[1, p] *= rate
        effects[2, p] += wander * scale[p]
        effects[3, p] *= rate
        effects[4, p] = rate * rate * effects[4, p] + shock * scale[p]
