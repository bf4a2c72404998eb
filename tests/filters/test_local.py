"""The local factor, on simulated amounts whose regions share cycles."""

from functools import cache

import numpy as np
from scipy.linalg import block_diag
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from worlds.exact import World

WORLD = World("undirected", 9, 40, amounts=True)
REGIONS = np.arange(9) // 3
PHI, VARIANCE = 0.8, 0.1
# What one unit of each region's cycle adds to each fitness. The mean is the common factor's.
LOADINGS = np.eye(3)[REGIONS] - 1 / 3


@cache
def cycles():
    steps = np.random.default_rng(1).normal(0, VARIANCE**0.5, (WORLD.periods, 3))
    steps[0] /= (1 - PHI**2) ** 0.5
    for t in range(1, len(steps)):
        steps[t] += PHI * steps[t - 1]
    return steps @ LOADINGS.T


def filtered(moves, variance=VARIANCE):
    logs = WORLD.draw(moves @ WORLD.nodes[0].T)
    model = WORLD.model(WORLD.network(logs), local_factor=dict(enumerate(REGIONS)))
    params = dict(zip(model.param_names, WORLD.params(model), strict=True))
    return logs, model.filter(params | {"sigma2.local": variance, "local.phi": PHI})


def dense_likelihood(logs):
    (design, transition, shocks, first), pairs, unit = WORLD.system, logs.shape[1], np.eye(3)
    size = len(first) + 3
    dense = KalmanSmoother(pairs, size, design=np.hstack([design, WORLD.nodes[0] @ LOADINGS]))
    dense["transition"], dense["selection"] = block_diag(transition, PHI * unit), np.eye(size)
    dense["state_cov"] = block_diag(shocks, VARIANCE * unit)
    dense["obs_cov"] = WORLD.truth["sigma2.obs"] * np.eye(pairs)
    dense.initialize_known(np.zeros(size), block_diag(first, VARIANCE / (1 - PHI**2) * unit))
    dense.bind(np.ascontiguousarray(logs - 2 * WORLD.truth["mean"]))
    return dense.loglike()


def test_the_likelihood_is_near_a_dense_kalman_filters_and_the_cycle_is_found():
    logs, results = filtered(cycles())
    exact, without = dense_likelihood(logs), filtered(cycles(), 0.0)[1].llf
    # The filter keeps no covariances between nodes, which costs something in any world.
    plain, alone = filtered(0 * cycles(), 0.0)
    usual = abs(alone.llf - WORLD.kalman(plain)[0])
    assert abs(results.llf - exact) < min(0.02 * abs(exact), usual + 3, abs(without - exact) / 3)
    found = results._fit.record.smoothed.cycle
    assert np.corrcoef(found.ravel(), cycles().ravel())[0, 1] > 0.7


def test_a_regional_recession_is_credited_to_the_local_factor():
    depth = np.clip(np.arange(WORLD.periods) - 33, 0, 3) * -0.5
    calm, recession = (
        filtered(np.outer(size * depth, REGIONS == 0))[1]
        .decompose(("strength", 0), start=33, rng=0)
        .contributions.iloc[-4:]
        .mean()
        for size in (0, 1)
    )
    # The common factor has shocks of its own, and takes the recession's mean over all nodes.
    assert recession.drop("factor").idxmin() == "local factor"
    assert recession["local factor"] < -5 * abs(calm["local factor"])
    assert recession["local factor"] < -3 * recession.iloc[:9].abs().sum()
