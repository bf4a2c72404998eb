"""Moves of pairs, forecasts under a shock, groups of nodes, and rankings by side or per unit."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fitnessvar as fv
from fitnessvar.shocks import cut, driver, pairs, remove

NODES = list("ABCDE")
EXACT = {"rtol": 1e-8, "atol": 1e-10}


def market(spill=0.03):
    transition = np.kron(np.eye(2), 0.5 * np.eye(5) + spill)
    return fv.FitnessProcess(
        np.linspace(-0.3, 0.3, 10), transition, 0.25, directed=True, nodes=NODES
    )


@cache
def hurdle(kind="directed", links_have_it=True):
    rng = np.random.default_rng(0)
    amounts = np.exp(rng.normal(size=(8, 5, 5))) * (rng.random((8, 5, 5)) < 0.7) * (1 - np.eye(5))
    amounts[:, 0, 1] = 2.0
    x, targets = rng.random((5, 5)), NODES
    if kind == "undirected":
        amounts, x = np.triu(amounts) + np.triu(amounts).swapaxes(1, 2), x + x.T
    if kind == "two modes":
        targets = list("VBXYZ")
        t, i, j = np.nonzero(amounts)
        rows = {"time": t, "source": np.array(NODES)[i], "target": np.array(targets)[j]}
        edges = pd.DataFrame(rows | {"amount": amounts[t, i, j]})
        net = fv.TemporalNetwork.from_edgelist(edges, weight="amount", bipartite=True)
    else:
        net = fv.TemporalNetwork(amounts, nodes=NODES, weighted=True)
    terms = {"link_formula": "x", "dyads": pd.DataFrame(x, NODES, targets).stack().to_frame("x")}
    models = (
        fv.FitnessStateSpace(net, estimator="bernoulli", **(terms if links_have_it else {})),
        fv.FitnessStateSpace(net, family="lognormal", **terms),
    )
    results = []
    for model, coef in zip(models, (0.8, 0.3), strict=True):
        params = np.where(np.array(model.param_names) == "link.x", coef, model.start_params)
        results.append(model.filter(params))
    return fv.HurdleResults(*results)


def response(res, metric, shock, **options):
    return res.irf_network(metric, shock, steps=2, rng=0, **options).response.to_numpy()


@pytest.mark.parametrize("directed", [True, False])
def test_a_pair_moves_by_its_log_odds_for_its_periods(directed):
    process = fv.FitnessProcess(0.0, 0.5 * np.eye(4 + 4 * directed), 1e-12, directed=directed)
    change = expit(-1) - 0.5
    np.testing.assert_allclose(
        response(process, "links", pairs({(0, 1): -1}, 1).after(1)), [0, change, 0], atol=1e-9
    )
    assert process.irf_network("links", pairs({(0, 1): -1}).after(1)).long_run == pytest.approx(
        change
    )
    assert process.irf_network("links", pairs({(0, 1): -1}, 30)).long_run == 0


def test_a_pair_adds_to_an_impulse_that_has_a_closed_form():
    process = fv.FitnessProcess.meanfield(6, a=0.5, b=0.01, mu=0.0, sigma2=0.25)
    both = response(process, "density", pairs({(1, 2): -60}) + {0: -1})
    alone = response(process, "density", {0: -1})
    assert both[0] == pytest.approx(response(process, "density", cut(1, 2) + {0: -1})[0])
    np.testing.assert_allclose(both - alone, -0.5 / 15, rtol=0.03)


@pytest.mark.parametrize("kind", ["directed", "undirected", "two modes"])
def test_pairs_and_covariates_move_amounts_and_links(kind):
    res, tariff = hurdle(kind), pairs({("A", "B"): -0.6})
    lost = res.irf_network("volume", cut("A", "B"), steps=2).direct.to_numpy()
    np.testing.assert_allclose(response(res, "volume", tariff), -np.expm1(-0.6) * lost, **EXACT)
    irf = res.irf_network("volume", driver({("x", "A", "B"): -2}, None), steps=2)
    of_links = pairs({("A", "B"): -1.6})
    np.testing.assert_allclose(
        irf.response, response(res, "volume", tariff, link_shock=of_links), **EXACT
    )
    np.testing.assert_allclose(
        irf.links, response(res, "volume", None, link_shock=of_links), **EXACT
    )
    assert irf.long_run == pytest.approx(irf.response.iloc[-1])
    for metric, method in [("volume", "exact"), ("volume", "simulate"), (np.sum, "simulate")]:
        every = res.amounts.irf_network(
            metric, driver({"x": 1}), steps=1, method=method, repetitions=4, rng=0
        )
        np.testing.assert_allclose(every.response / every.baseline, [np.expm1(0.3), 0], **EXACT)


def test_a_covariate_moves_only_the_part_that_has_it():
    res = hurdle(links_have_it=False)
    irf = res.irf_network("volume", driver({"x": 1}), steps=1)
    np.testing.assert_allclose(irf.response / irf.baseline, [np.expm1(0.3), 0], **EXACT)


def test_a_covariate_takes_the_coefficient_of_each_draw():
    res = hurdle().amounts
    irf = res.irf_network("volume", driver({"x": 1}), steps=0)
    params = np.where(res.params.index == "link.x", -0.5, res.params)
    outcome = irf._request.answer(irf._source.estimated.at(params))
    np.testing.assert_allclose(outcome.response / outcome.baseline, np.expm1(-0.5))


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        (lambda: pairs({"A": 1}), "source, target"),
        (lambda: pairs({("A", "A"): 1}), "no pair that can link"),
        (lambda: pairs({("A", "B"): 1, ("B", "A"): 1}), "twice"),
        (lambda: driver({("x", "A"): 1}), "is a pair covariate"),
        (lambda: driver({("y", "A", "B"): 1}), "no pair covariate 'y'"),
    ],
)
def test_bad_moves_of_pairs_are_refused(shock, message):
    with pytest.raises(ValueError, match=message):
        response(hurdle("undirected"), "volume", shock())


def test_a_forecast_meets_its_shock_in_its_first_period():
    res, options = hurdle(), {"repetitions": 20, "rng": 0, "parameter_uncertainty": False}
    usual = res.forecast_network("volume", 3, **options)
    shock = pairs({(i, j): -1 for i in NODES for j in NODES if i != j}, 1)
    moved = res.forecast_network("volume", 3, shock=shock + shock.after(2), **options)
    for column in ("mean", "lower", "upper"):
        np.testing.assert_allclose(moved[column] / usual[column], np.exp([-1, 0, -1]))
    for metric in ("degree", "strength"):
        gone = res.forecast_network((metric, "A"), 2, shock=remove("A", 1), **options)
        assert gone["upper"].iloc[0] == 0 < gone["mean"].iloc[1]
    with pytest.raises(ValueError, match="after the last forecast period"):
        res.forecast_network("volume", 2, shock=shock.after(2))


def test_a_forecast_keeps_its_shock_under_drawn_parameters():
    res = fv.FitnessStateSpace(market().simulate(40, rng=0).network).fit()
    options = {"repetitions": 8, "rng": 0, "parameter_uncertainty": True}
    upper = res.forecast_network(("degree", "A"), 2, shock=remove("A", 1), **options)["upper"]
    assert upper.iloc[0] == 0 < upper.iloc[1]


@pytest.mark.parametrize("kind", ["directed", "undirected", "two modes"])
def test_a_group_is_the_sum_of_its_nodes(kind):
    res, group = hurdle(kind), ["C", "A"]
    for name, method in [("strength", "exact"), ("degree", "exact"), ("degree", "simulate")]:
        each = [
            response(res, (name, x), cut("A", "B") + driver({"x": 1}), method=method, repetitions=4)
            for x in (*group, group)
        ]
        np.testing.assert_allclose(each[2], each[0] + each[1], **EXACT)
    each = [res.decompose(("strength", x)).contributions for x in (*group, group)]
    np.testing.assert_allclose(
        each[2].sum(axis=1), (each[0].sum(axis=1) + each[1].sum(axis=1)), atol=1e-3
    )


def test_a_group_sums_its_present_members():
    active = np.array([[1, 1, 1, 1], [0, 1, 1, 1], [0, 0, 1, 1]], bool)
    links = (1 - np.eye(4)) * active[:, :, None] * active[:, None]
    net = fv.TemporalNetwork(links, nodes=list("ABCD"), active=active)
    np.testing.assert_array_equal(net.metric(("degree", ["A", "B"])), [6, 2, np.nan])
    for group, message in [([], "no node"), (["A", "A"], "twice"), (["A", "Q"], "no node 'Q'")]:
        with pytest.raises(ValueError, match=message):
            net.metric(("degree", group))


def test_a_ranking_by_side_and_per_unit_agrees_with_single_responses():
    process = market()
    table = process.systemic_importance("links", by="node", side="in", per_unit=True, steps=3)
    assert sorted(table.index) == NODES and table["cumulative"].is_monotonic_decreasing
    for node in NODES:
        irf = process.irf_network("links", {(node, "in"): -1}, steps=3)
        own = process.irf_network(("in_degree", node), {(node, "in"): -1}, steps=3).direct.sum()
        assert table.loc[node, "own"] == pytest.approx(own)
        assert table.loc[node, "cumulative"] == pytest.approx(irf.response.sum() / own)
    np.testing.assert_allclose(
        market(0).systemic_importance(per_unit=True, steps=2)["cumulative"], 1
    )


def test_a_ranking_of_amounts_takes_one_side():
    res = hurdle("two modes")
    table = res.systemic_importance(by="node", side="out", shock="remove", per_unit=True, steps=0)
    assert len(table) == 5
    np.testing.assert_allclose(table["cumulative"], 1)
    with pytest.raises(ValueError, match="no sides"):
        hurdle("undirected").systemic_importance(side="out")
