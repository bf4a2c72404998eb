"""The simulated processes that the benchmarks run on."""

import numpy as np
from scipy.optimize import brentq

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
