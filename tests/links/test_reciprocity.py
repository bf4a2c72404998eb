"""Links that are returned within a period, against brute force and known parameters."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fitnessvar as fv
from fitnessvar.estimation.sequential.reciprocity import estimate_reciprocity
from fitnessvar.irf.montecarlo import metric_paths
from fitnessvar.irf.request import bind_metric
from fitnessvar.links.draws import Draws
from fitnessvar.links.reciprocity import both_chord, both_links, both_on_one_draw, settled_states

OPTIONS = {"estimator": "bernoulli", "dynamics": "own", "intercept": "common"}
OPTIONS |= {"error_cov_type": "scalar", "reciprocity": True}
TRUTH = {"mean": -0.6, "a": 0.6, "sigma2": 0.15, "memory": 1.0, "reverse": 0.5}


def world(rho, n=12, memory=1.0, reverse=0.5, variance=0.15):
    terms = {"memory": memory, "reverse": reverse, "reciprocity": rho}
    return fv.FitnessProcess(-0.24, 0.6 * np.eye(2 * n), variance, directed=True, **terms)


def model_of(net):
    return fv.FitnessStateSpace(net, link_memory=True, link_formula="reverse", **OPTIONS)


@pytest.fixture(scope="module")
def fitted():
    return model_of(world(0.5).simulate(40, rng=0).network).fit()


@pytest.mark.parametrize("rho", [0.4, 1.0])
def test_coupled_draws_keep_each_chance(rho):
    draws = Draws(0, *[[pd.Index(["b", "a"])] * 2] * 2)
    links = draws.coupled(draws.uniforms(100_000), rho) < [[0, 0.2], [0.5, 0]]
    found = [x.mean() for x in (links[:, 0, 1], links[:, 1, 0], links[:, 0, 1] & links[:, 1, 0])]
    np.testing.assert_allclose(found, [0.2, 0.5, 0.1 + 0.1 * rho], atol=0.006)


def test_settled_states_are_those_of_a_long_chain():
    grid, moves = (np.arange(1000) + 0.5) / 1000, []
    for a, b in product((0, 1), repeat=2):
        own, other = 2 * (grid < expit(-1 + 2 * a + b)), grid < expit(-2 + 2 * b + a)
        shared, apart = own + other, (own[:, None] + other).ravel()
        moves.append([0.4 * np.mean(shared == s) + 0.6 * np.mean(apart == s) for s in range(4)])
    found = settled_states(np.array([[-1e200, -1], [-2, 500]]), 2.0, 1.0, 0.4)
    np.testing.assert_allclose(found[:, 0, 1], np.linalg.matrix_power(moves, 200)[0], atol=0.003)
    np.testing.assert_allclose(found[[0, 3], [0, 1], [0, 1]], 1)


def test_both_on_one_draw():
    z = np.random.default_rng(0).multivariate_normal([-2, -1.5], [[1, 0.3], [0.3, 2]], 100_000)
    found = both_on_one_draw(np.array([[-2], [-1.5]]), np.array([[1.0], [2.0]]), 0.3)
    np.testing.assert_allclose(found, expit(z.min(axis=1)).mean(), rtol=0.03)


def test_chords_add_up():
    low, high = np.random.default_rng(0).random((2, 2, 50))
    slopes = np.array([both_chord(low, high, 0.4), both_chord(low[::-1], high[::-1], 0.4)])
    change = both_links(*high, 0.4) - both_links(*low, 0.4)
    np.testing.assert_allclose((slopes * (high - low)).sum(axis=0), change, atol=1e-12)


@pytest.mark.parametrize("name", ["density", "degree_variance"])
def test_expectations_agree_with_drawn_links(name):
    scenario = world(0.8, 6, 1.0, 1.5, 0.02)._starting_at(-1.0, 4)
    arguments = scenario, bind_metric(name, scenario), [np.zeros((5, 12))], 2000
    usual, drawn = metric_paths(*arguments, 0)[0], metric_paths(*arguments, 1, always_draw=True)[0]
    gaps = (usual - drawn).mean(axis=0) / (usual - drawn).std(axis=0)
    assert np.abs(gaps).max() * 2000**0.5 < 4


@pytest.mark.parametrize("rho", [0.0, 0.5])
def test_intervals_cover(rho):
    found = []
    for seed in range(24):
        model = model_of(world(rho).simulate(25, rng=seed).network)
        params = np.array([TRUTH.get(name, rho) for name in model.param_names])
        found.append(estimate_reciprocity(model._problem, params))
    estimates, variances = np.transpose(found)
    covered = np.mean(np.abs(estimates - rho) < 1.96 * np.sqrt(variances))
    assert abs(estimates.mean() - rho) < 0.04 and covered >= 0.85
    assert variances.max() < 0.1**2


def test_the_estimate_is_a_parameter(fitted):
    assert abs(fitted.params["reciprocity"] - 0.5) < 3 * fitted.bse["reciprocity"] < 0.2
    again = pickle.loads(pickle.dumps(fitted))
    assert again.params.equals(fitted.params) and again.bse.equals(fitted.bse)
    assert "reciprocity" in again.summary().as_text() and not again.fixed_params
    draws = fitted._fit.uncertainty.draw(200, np.random.default_rng(0))
    own = pd.DataFrame(draws, columns=fitted.params.index)["reciprocity"]
    assert own.std() == pytest.approx(fitted.bse["reciprocity"], rel=0.25)


def test_a_held_value_stays_and_changes_nothing_else(fitted):
    held = fitted.model.fit_constrained({"reciprocity": 0.2})
    assert held.params["reciprocity"] == 0.2 and not held.bse["reciprocity"] > 0
    assert held.llf == pytest.approx(fitted.llf, abs=0.05)


@pytest.mark.slow
def test_whatever_draws_links_returns_them(fitted):
    observed = fitted.model.network.metric("reciprocity").mean()
    apart = fitted.model.filter(fitted.params.to_dict() | {"reciprocity": 0.0})
    for results, matches in ((fitted, True), (apart, False)):
        levels = [
            results.process.simulate(100, rng=0).network.metric("reciprocity").mean(),
            results.forecast_network("reciprocity", steps=8, rng=0)["mean"].iloc[-1],
            results._fit.sampler().draw(0).metric("reciprocity").mean(),
            results.decompose("reciprocity", start=30, repetitions=20, rng=0).total.mean(),
        ]
        assert ((np.abs(np.array(levels) - observed) < 0.1) == matches).all(), (levels, observed)


@pytest.mark.parametrize("terms", [{}, {"link_memory": True, "link_formula": "reverse"}])
def test_decompositions_add_up(fitted, terms):
    model = fv.FitnessStateSpace(fitted.model.network[:10], **terms, **OPTIONS)
    parts = model.filter(fitted.params[model.param_names]).decompose("density")
    np.testing.assert_allclose(parts.baseline + parts.contributions.sum(axis=1), parts.total)


def test_where_it_applies(fitted):
    net = fitted.model.network
    undirected = fv.FitnessProcess(0.0, np.eye(5) / 2, 0.1).simulate(10, rng=0).network
    assert "reciprocity" in fv.FitnessStateSpace.recommended(net).param_names
    assert "reciprocity" not in fv.FitnessStateSpace.recommended(undirected).param_names
    with pytest.raises(ValueError, match="has a reverse"):
        fv.FitnessStateSpace(undirected, **OPTIONS)
    with pytest.raises(ValueError, match="bernoulli"):
        fv.FitnessStateSpace(net, reciprocity=True)
    with pytest.raises(ValueError, match="from 0 to 1"):
        world(1.5)
