"""Simulated amounts whose dynamics differ by group and by regime."""

import numpy as np
import pandas as pd

import fitnessvar as fv

DIFFERENCES = {
    "a[periphery]": 0.2,
    "b[periphery]": -0.15,
    "log.sigma2[periphery]": 0.5,
    "a[crisis]": -0.2,
    "b[crisis]": 0.25,
    "log.sigma2[crisis]": 0.7,
}


def classed_amounts(seed, scale=1, n=12, nobs=60):
    """Give an undirected network with ``scale`` times the differences, and its model's options."""
    rng, ring = np.random.default_rng(seed), np.roll(np.eye(n), 1, axis=1)
    weights, outer = (ring + ring.T) / 2, np.arange(n) >= n // 2
    crisis = np.arange(nobs) * 4 // nobs % 2 == 1
    x, means, tables = np.zeros(n), rng.normal(0, 0.5, n), []
    for t in range(-30, nobs):
        now = t >= 0 and crisis[t]
        a, b, logs = (
            scale * (DIFFERENCES[f"{k}[periphery]"] * outer + DIFFERENCES[f"{k}[crisis]"] * now)
            for k in ("a", "b", "log.sigma2")
        )
        x = (0.4 + a) * x + (0.15 + b) * (weights @ x) + rng.normal(0, 0.3 * np.exp(logs / 2))
        upper = np.triu(np.exp(np.add.outer(x + means, x + means) + rng.normal(0, 0.3, (n, n))), 1)
        tables.append(upper + upper.T)
    index = pd.period_range("2000Q1", periods=nobs, freq="Q")
    network = fv.TemporalNetwork(np.array(tables[30:]), directed=False, weighted=True, index=index)
    return network, {
        "family": "lognormal",
        "dynamics": weights,
        "intercept": "random",
        "error_cov_type": "scalar",
        "groups": dict(enumerate(np.where(outer, "periphery", "core").tolist())),
        "regimes": pd.Series(np.where(crisis, "crisis", "calm"), index),
    }
