"""Link probabilities, from fitnesses that are known or Gaussian.

A fitness vector has n entries, or 2n when directed: all out-fitnesses, then all in-fitnesses.
"""

from __future__ import annotations

import numpy as np

from .._compile import kernel
from ..network.pairs import Pairs
from .logistic.moments import derivative_table, fill_moments


def pair_means(fitness: np.ndarray, directed: bool) -> np.ndarray:
    """Give each pair's sum of fitnesses: (..., k) to (..., n, n)."""
    fitness = np.asarray(fitness, dtype=float)
    n = fitness.shape[-1] // (1 + directed)
    return fitness[..., :n, None] + fitness[..., None, -n:]


def pair_variances(cov: np.ndarray, directed: bool) -> np.ndarray:
    """Give the variance of each pair's sum of fitnesses: (k, k) to (n, n)."""
    cov = np.asarray(cov)
    n = len(cov) // (1 + directed)
    variances = pair_means(cov.diagonal(), directed)
    variances += 2 * cov[:n, -n:]
    return np.maximum(variances, 0.0, out=variances)


def link_probabilities(
    fitness: np.ndarray, directed: bool, log_odds: np.ndarray | float = 0.0
) -> np.ndarray:
    """Give the (..., n, n) link probabilities at known fitnesses, with a zero diagonal."""
    odds_against = pair_means(np.negative(fitness), directed)
    if np.ndim(log_odds) or log_odds:
        odds_against = odds_against - log_odds
    # In place, with NumPy's vectorised exp, this is several times as fast as scipy's expit.
    with np.errstate(over="ignore"):
        np.exp(odds_against, out=odds_against)
    odds_against += 1.0
    probabilities = np.reciprocal(odds_against, out=odds_against)
    nodes = np.arange(probabilities.shape[-1])
    probabilities[..., nodes, nodes] = 0.0
    return probabilities


def expected_links(
    mean: np.ndarray,
    pair_var: np.ndarray | float,
    directed: bool,
    log_odds: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Give the (n, n) link probabilities at Gaussian fitnesses, with a zero diagonal.

    ``pair_var`` and ``log_odds`` are numbers or (n, n) arrays, symmetric unless directed.
    """
    n = len(mean) // (1 + directed)
    return expected_among(Pairs((n, n), directed), mean, pair_var, log_odds)


def expected_among(
    pairs: Pairs, mean: np.ndarray, pair_var: np.ndarray | float, log_odds: np.ndarray | float = 0.0
) -> np.ndarray:
    """Give `expected_links` for any ``pairs``, with 0 in the cells that are none."""
    out = np.empty(pairs.shape)
    variances, offsets = _rows(pair_var, pairs.shape), _rows(log_odds, pairs.shape)
    table = derivative_table()
    _fill_expected(np.array(mean, float), variances, offsets, bool(pairs.directed), table, out)
    if pairs.allowed is not None:
        out[~pairs.mask] = 0.0
    elif not pairs.bipartite:
        np.fill_diagonal(out, 0.0)
    return out


def triangle_places(ranks: np.ndarray) -> np.ndarray:
    """Give each cell's place in a packed lower triangle whose nodes stand at ``ranks``."""
    high, low = np.maximum.outer(ranks, ranks), np.minimum.outer(ranks, ranks)
    return high * (high + 1) // 2 + low


def _rows(values: np.ndarray | float, shape: tuple[int, int]) -> np.ndarray:
    """Give a matrix as it is, and a number as one row that stands for all."""
    if np.ndim(values) == 0:
        return np.full((1, shape[1]), values, dtype=float)
    if np.shape(values) != shape:
        raise ValueError(
            f"Expected a number or a {shape[0]} x {shape[1]} array, not shape {np.shape(values)}."
        )
    return np.require(values, float, ["C", "W"])


@kernel
def _fill_expected(
    mean: np.ndarray,
    variances: np.ndarray,
    offsets: np.ndarray,
    directed: bool,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    n = out.shape[1]
    targets = mean[len(mean) - n :]
    sums, moments = np.empty(n), np.empty((3, n))
    for i in range(len(out)):
        count = n if directed else i
        offset = offsets[i % len(offsets)]
        for j in range(count):
            sums[j] = mean[i] + targets[j] + offset[j]
        fill_moments(sums, variances[i % len(variances)], count, np.bool_(True), table, moments)
        for j in range(count):
            out[i, j] = moments[1, j]
        if not directed:
            for j in range(count):
                out[j, i] = moments[1, j]
