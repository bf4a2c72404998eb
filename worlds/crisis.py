"""A market with a crisis whose cause is known, and the models that should find it.

Banks lend to one another, with lasting relationships, link memory, a calm common factor and
spillover between usual partners. The crisis takes the last eight periods. Either one bank, drawn at
random, gets a shock to both its fitnesses in each of them, or the factor does. The sizes make the
two kinds of crisis cost about as many links among 15 banks. The markets are drawn here from
their equations, without the package.
"""

from functools import partial

import numpy as np
from scipy.special import expit

import fitnessvar as fv

CRISIS, BURN_IN = 8, 50
OWN, SPILLOVER, MEMORY, CYCLE = 0.6, 0.2, 0.8, 0.95
FITNESS_SD, FACTOR_SD, PAIR_SD = 0.25, 0.03, 0.9
SHOCKS = {"bank": -1.5, "factor": -0.12}
MODELS = {
    "recommended": fv.FitnessStateSpace.recommended,
    "kf-ssi": partial(fv.FitnessStateSpace, dynamics="network", common_factor=True),
}


def market(seed, cause, n, periods, memory=MEMORY):
    """Give the links and the culprit. With no ``cause``, the same draws meet no crisis."""
    rng, pairs = np.random.default_rng(seed), ~np.eye(n, dtype=bool)
    group, means, culprit = np.arange(n) % 3, rng.normal(0, 0.4, (2, n)), int(rng.integers(n))
    usual = 2.0 * (group[:, None] == group) - 1.5 + rng.normal(0, PAIR_SD, (n, n))
    usual += means[0][:, None] + means[1]
    partners = (expit(usual) + expit(usual).T) * pairs
    transition = OWN * np.eye(n) + SPILLOVER * partners / partners.sum(axis=1, keepdims=True)
    x, factor, links = np.zeros((2, n)), 0.0, [np.zeros((n, n), bool)]
    for t in range(-BURN_IN, periods):
        x = x @ transition.T + rng.normal(0, FITNESS_SD, x.shape)
        factor = CYCLE * factor + rng.normal(0, FACTOR_SD)
        if t >= periods - CRISIS:
            x[:, culprit] += SHOCKS["bank"] * (cause == "bank")
            factor += SHOCKS["factor"] * (cause == "factor")
        odds = usual + factor + x[0][:, None] + x[1] + memory * links[-1]
        links.append((rng.random((n, n)) < expit(odds)) & pairs)
    return np.array(links[-periods:]), culprit if cause == "bank" else cause
