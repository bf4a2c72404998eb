"""Simulated networks for the estimation tests, written without the package's own simulator."""

import numpy as np
import pandas as pd
from scipy.special import expit

from fitnessvar import FitnessStateSpace, TemporalNetwork


def problem_for(net, *, exog=None, exog_names=None, **options):
    """The estimation problem behind a model."""
    exog = None if exog is None else pd.DataFrame(exog, columns=exog_names)
    return FitnessStateSpace(net, exog, **options)._problem


def mean_field(n, a, b):
    return (a - b) * np.eye(n) + b


def normal_draws(rng, mean, cov, size):
    """Draw with the symmetric root. NumPy's default root depends on rounding if eigenvalues tie."""
    values, vectors = np.linalg.eigh(cov)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return np.asarray(mean) + rng.standard_normal((size, len(root))) @ root


def fitness_paths(rng, nobs, intercept, transition, cov, drive=None):
    k = len(transition)
    state = np.linalg.solve(np.eye(k) - transition, intercept * np.ones(k))
    shocks = rng.multivariate_normal(np.zeros(k), cov, nobs + 100, method="cholesky")
    if drive is not None:
        shocks[100:] += drive[:, None]
    paths = []
    for shock in shocks:
        state = intercept + transition @ state + shock
        paths.append(state)
    return np.array(paths[100:])


def draw_network(rng, fitness, directed, *, memory=0.0, reverse=0.0, offset=0.0, active=None):
    n = fitness.shape[1] // (1 + directed)
    links, snapshots = np.zeros((n, n), bool), []
    for t, x in enumerate(fitness):
        odds = x[:n, None] + x[-n:] + memory * links + reverse * links.T + offset
        links = (rng.random((n, n)) < expit(odds)) & ~np.eye(n, dtype=bool)
        if not directed:
            links = np.triu(links) | np.triu(links).T
        if active is not None:
            links = links & np.outer(active[t], active[t])
        snapshots.append(links)
    return TemporalNetwork(np.array(snapshots), directed=directed, active=active)


def draw_two_modes(rng, fitness, sources, active=None):
    odds = fitness[:, :sources, None] + fitness[:, None, sources:]
    links = rng.random(odds.shape) < expit(odds)
    if active is not None:
        links &= active[:, :sources, None] & active[:, None, sources:]
    names = [f"b{i}" for i in range(sources)], [f"f{i}" for i in range(odds.shape[2])]
    return TemporalNetwork(links, bipartite=True, sources=names[0], targets=names[1], active=active)


def small_two_modes(seed, *, nobs=16, absent=False):
    rng, active = np.random.default_rng(seed), np.ones((nobs, 11), bool)
    active[7] = False
    if absent:
        active[:5, [0, 5, 6]] = active[-4:, 7] = False
    fitness = fitness_paths(rng, nobs, 0.0, 0.6 * np.eye(11), 0.3 * np.eye(11))
    return draw_two_modes(rng, fitness, 4, active)


def small_network(seed, directed, *, n=6, nobs=30, absent=False):
    rng = np.random.default_rng(seed)
    k = n * (1 + directed)
    fitness = fitness_paths(
        rng, nobs, rng.normal(0, 0.1, k), mean_field(k, 0.6, 0.2 / k), 0.2 * np.eye(k) + 0.03
    )
    active = np.ones((nobs, n), bool)
    active[7] = False
    if absent:
        active[: nobs // 3, 0] = active[-4:, 1] = False
    return draw_network(rng, fitness, directed, active=active)


def draw_uniforms(rng, shape, n, directed):
    """Draw (..., n, n) uniforms such that ``uniforms < probabilities`` is a network."""
    if directed:
        return rng.random((*shape, n, n))
    high, low = np.maximum.outer(range(n), range(n)), np.minimum.outer(range(n), range(n))
    return rng.random((*shape, n * (n + 1) // 2))[..., high * (high + 1) // 2 + low]
