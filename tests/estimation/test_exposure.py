"""The funding and demand channels, on a simulated economy."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fitnessvar as fv
from worlds.economy import economy

AMOUNTS = economy(0, funding=0.6, n=8, periods=24, steps=0, density=0.7).amounts
NET = fv.TemporalNetwork(AMOUNTS, weighted=True)
OPTIONS = {"dynamics": "exposure", "family": "lognormal", "pair_effects": "lasting"}


def filtered(net, **options):
    model = fv.FitnessStateSpace(net, **OPTIONS, **options)
    params = pd.Series(np.asarray(model.start_params), model.param_names)
    params[["a", "b.funding", "b.demand"]] = 0.5, 0.3, 0.1
    params[params.index == "b.funding[crisis]"] = 0.1
    return model.filter(params)


def transition(res):
    return np.asarray(res._fit.spec.fitness_transition(np.asarray(res.params)))


def channels(amounts):
    usual = sum(x / x[x > 0].mean() for x in amounts)
    return 0.3 * (usual / usual.sum(0)).T, 0.1 * usual / usual.sum(1, keepdims=True)


def test_each_side_follows_its_partners_by_amounts_and_keeps_the_weights():
    res, (funding, demand) = filtered(NET[:20]), channels(AMOUNTS[:20])
    expected = 0.5 * np.eye(16) + np.block([[funding, 0 * funding], [0 * demand, demand]])
    for same in (res, res.append(NET[20:]), res.apply(NET), pickle.loads(pickle.dumps(res))):
        np.testing.assert_allclose(transition(same), expected)
    relearned = res.model._problem.on(NET[:10], relearn=True).spec
    found = relearned.fitness_transition(np.asarray(res.params))
    np.testing.assert_allclose(found[:8, :8], 0.5 * np.eye(8) + channels(AMOUNTS[:10])[0])


def test_two_modes_follow_each_other():
    amounts = np.random.default_rng(0).lognormal(size=(10, 4, 5))
    res = filtered(fv.TemporalNetwork(amounts, weighted=True, bipartite=True))
    funding, demand = channels(amounts)
    expected = np.block([[0.5 * np.eye(4), demand], [funding, 0.5 * np.eye(5)]])
    np.testing.assert_allclose(transition(res), expected)


def test_a_scenario_has_the_channels_of_its_regime():
    res = filtered(NET, regimes=pd.Series(np.repeat(["calm", "crisis"], 12), NET.index))
    assert res._fit.scenario(3, 2).exposure == pytest.approx((0.3, 0.1))
    assert res._fit.scenario(20, 2).exposure == pytest.approx((0.4, 0.1))


@pytest.mark.slow
def test_the_channels_are_tested_jointly():
    res = fv.FitnessStateSpace(NET, common_factor=True, **OPTIONS).fit()
    test, names = res.test_spillover(), ["b.funding", "b.demand"]
    b, cov = res.params[names], res.cov_params().loc[names, names]
    assert (test.df, test.refitted) == (2, False)
    assert test.wald == pytest.approx(b @ np.linalg.solve(cov, b))
    assert "b.demand" in str(test.summary())
    assert "from a node's sources" in " ".join(str(res.summary(explain=True)).split())


def test_undirected_links_and_groups_are_refused():
    both = fv.TemporalNetwork(AMOUNTS + AMOUNTS.swapaxes(1, 2), weighted=True, directed=False)
    with pytest.raises(ValueError, match="undirected"):
        filtered(both)
    with pytest.raises(ValueError, match="cannot have groups"):
        filtered(NET, groups=dict(zip(NET.nodes, "AAAABBBB", strict=True)))
