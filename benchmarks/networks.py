"""The simulated processes that the benchmarks run on."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

import fitnessvar as fv


def uneven(n, density, *, directed=False, spread=0.5):
    """Give a mean field whose nodes' long-run fitnesses are normal, with deviation ``spread``."""
    k = n * (1 + directed)
    own, level, sigma2 = 0.7, 0.8, 0.1
    pair_var = 2 * (spread**2 + sigma2 / (1 - own**2))
    centre = brentq(lambda x: fv.logistic_normal(2 * x, pair_var) - density, -10, 10)
    gaps = np.random.default_rng(0).normal(0, spread, (1 + directed, n))
    means = centre + (gaps - gaps.mean(axis=1, keepdims=True)).ravel()
    transition = own * np.eye(k) + (level - own) / k
    return fv.FitnessProcess(means - transition @ means, transition, sigma2, directed=directed)


def sample(n, nobs, density, *, directed=False, spread=0.5):
    return uneven(n, density, directed=directed, spread=spread).simulate(nobs, rng=1).network


def with_cycle(n, nobs, density):
    """Give undirected nodes that do not move one another, but share a factor of persistence 0.9."""
    rng, means = np.random.default_rng(1), uneven(n, density).steady_state
    own, factor, links = np.zeros(n), 0.0, []
    for t in range(-50, nobs):
        own, factor = 0.7 * own + rng.normal(0, 0.1**0.5, n), 0.9 * factor + rng.normal(0, 0.15)
        if t >= 0:
            chances = expit(factor + np.add.outer(means + own, means + own))
            upper = np.triu(rng.random((n, n)) < chances, 1)
            links.append(upper | upper.T)
    return fv.TemporalNetwork(np.array(links), directed=False)


def entering(net):
    """Let a third of the nodes enter in the first half, and a sixth leave in the second."""
    rng, n, half = np.random.default_rng(2), len(net.nodes), net.nobs // 2
    first = np.where(np.arange(n) % 3 == 1, rng.integers(1, half, n), 0)
    stop = np.where(np.arange(n) % 6 == 2, rng.integers(half, net.nobs, n), net.nobs)
    periods = np.arange(net.nobs)[:, None]
    active = (first <= periods) & (periods < stop)
    links = net.to_numpy() * (active[:, :, None] & active[:, None])
    return fv.TemporalNetwork(links, directed=net.directed, active=active)
