"""Simulated counts with known parameters, drawn without the package."""

import numpy as np

TRUTH = {"a": 0.6, "sigma2.obs": 0.2, "sigma2.pair.lasting": 0.5}
OPTIONS = {
    "family": "poisson",
    "dynamics": "own",
    "error_cov_type": "scalar",
    "intercept": "random",
    "pair_effects": "lasting",
}


def counts(seed, nodes=12, periods=30, noise=TRUTH["sigma2.obs"]):
    """Give (periods, nodes, nodes) counts, of which about half are zero."""
    rng, a, tables = np.random.default_rng(seed), TRUTH["a"], []
    means, state = rng.normal(-0.2, 0.4, 2 * nodes), rng.normal(0, 0.3, 2 * nodes)
    ties = rng.normal(0, TRUTH["sigma2.pair.lasting"] ** 0.5, (nodes, nodes))
    for _ in range(periods):
        state = a * state + rng.normal(0, 0.3 * (1 - a * a) ** 0.5, 2 * nodes)
        index = (means + state)[:nodes, None] + (means + state)[nodes:] + ties
        tables.append(rng.poisson(np.exp(rng.normal(index, noise**0.5))))
    return np.array(tables) * (1 - np.eye(nodes))
