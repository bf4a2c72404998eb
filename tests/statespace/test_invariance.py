"""What should not matter to a fit: absent or later nodes, a regressor's origin, and the start."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar._warnings import ReliabilityWarning
from worlds.exact import World

SEQUENTIAL = {
    "recommended": ("directed", False, None),
    "recommended amounts": ("directed", True, None),
    "undirected": ("undirected", False, {"intercept": "drifting"}),
    "two modes": ("two-mode", False, {"dynamics": "network"}),
    "shared shocks": ("directed", True, {"error_cov_type": "equicorrelated"}),
}


def build(world, options, net):
    if options is None:
        family = "lognormal" if world.amounts else "binary"
        return fv.FitnessStateSpace.recommended(net, family=family)
    return world.model(net, **options)


def with_more_nodes(world, cells, arrival):
    """Add three nodes to each mode, which are there, and busy, from the period ``arrival``."""
    later, two_modes = np.arange(len(cells)) >= arrival, world.kind == "two-mode"
    padded = np.pad(cells, ((0, 0), (0, 3), (0, 3)))
    padded[later, -3:, :-3] = padded[later, :-3, -3:] = 1
    old = [np.arange(size) < size - 3 for size in padded.shape[1 : 2 + two_modes]]
    kind = {"bipartite": True} if two_modes else {"directed": world.kind == "directed"}
    active = np.concatenate(old) | later[:, None]
    return fv.TemporalNetwork(padded, active=active, weighted=world.amounts, **kind)


@pytest.mark.filterwarnings("ignore::fitnessvar._warnings.ReliabilityWarning")
@pytest.mark.parametrize("arrival", [7, 10])
@pytest.mark.parametrize("case", SEQUENTIAL)
def test_nodes_that_come_later_or_never_leave_the_earlier_periods_alone(case, arrival):
    kind, amounts, options = SEQUENTIAL[case]
    world = World(kind, 5, 10, amounts)
    net = world.network(world.draw())
    cells = net.amounts() if amounts else net.to_numpy()
    plain, wider = (build(world, options, x) for x in (net, with_more_nodes(world, cells, arrival)))
    # With b = 0, as the usual partners are those of the whole sample.
    results = [model.filter(plain.start_params) for model in (plain, wider)]
    assert_allclose(*(res.llf_obs[:arrival] for res in results), rtol=1e-6, atol=1e-6)
    if arrival == net.nobs and not results[0].model._options.link_memory:
        metric, shock = "volume" if amounts else "links", {net.nodes[0]: -1.0}
        shock = {(net.nodes[0], "out"): -1.0} if kind == "two-mode" else shock
        assert_allclose(*(res.irf_network(metric, shock).response for res in results), rtol=1e-5)


def test_a_mean_field_warns_of_nodes_that_are_never_present():
    world = World("directed", 5, 10)
    net = with_more_nodes(world, world.network(world.draw()).to_numpy(), 10)
    with pytest.warns(ReliabilityWarning, match="never present: 5, 6.*subset"):
        fv.FitnessStateSpace(net)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fitnessvar._warnings.ReliabilityWarning")
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        pytest.param("directed", {"estimator": "kf-ssi"}, marks=pytest.mark.slow),
        ("directed", {"estimator": "bernoulli", "intercept": "random"}),
        ("two-mode", {"estimator": "bernoulli", "intercept": "random", "dynamics": "network"}),
    ],
)
def test_the_origin_of_a_driver_moves_only_the_intercept(kind, options):
    world, rng = World(kind, 8 if kind == "directed" else 4, 16), np.random.default_rng(0)
    net, options = world.network(world.draw()), {"dynamics": "own", **options}
    by_node = pd.DataFrame(rng.normal(size=(16, len(net.nodes))), columns=net.nodes)
    common = rng.normal(size=16)
    near, far = (
        fv.FitnessStateSpace(net, common + c, node_exog={"z": by_node + c}, **options).fit()
        for c in (0, 100)
    )
    kept = near.params.filter(regex="^(a|b|beta.*)$").index
    assert_allclose(((far.params - near.params) / near.bse)[kept], 0, atol=0.15)
    assert_allclose(far.bse[kept], near.bse[kept], rtol=0.05)


@pytest.mark.slow
def test_the_default_fit_is_as_high_as_one_from_a_cycle_or_from_a_random_walk():
    rng = np.random.default_rng(0)
    moves = rng.normal(0, 0.2, (20, 2, 8))
    for t in range(1, 20):
        moves[t] += 0.97 * moves[t - 1]
    logs = moves[:, 0, :, None] + moves[:, 1, None] + rng.normal(0, 0.2, (20, 8, 8))
    net = fv.TemporalNetwork(np.exp(logs) * (1 - np.eye(8)), weighted=True)
    model = fv.FitnessStateSpace(net, family="lognormal", dynamics="own", intercept="drifting")
    start = pd.Series(model.start_params, model.param_names)
    best = model.fit().mle_retvals["objective"]
    for rate in (0.3, 0.98):
        start[["a", "sigma2.mean.drift"]] = rate, 0.04 * (1 - rate)
        assert best > model.fit(start).mle_retvals["objective"] - 0.1
