"""Doubling the periods of a full panel, against statsmodels' filter and our own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import assert_exact_score, dense_smoother, random_point
from simulated import draw_network, draw_two_modes, fitness_paths, problem_for

from fitnessvar.estimation import estimators
from fitnessvar.estimation.fitting import fit
from fitnessvar.estimation.information import expected_information
from fitnessvar.filters.doubling import DoublingLikelihood


def both_ways(monkeypatch, kind, nobs, **options):
    rng = np.random.default_rng(0)
    fitness = fitness_paths(rng, nobs, 0.0, 0.7 * np.eye(12), 0.4 * np.eye(12))
    net = draw_network(rng, fitness, kind == "directed")
    if kind == "two modes":
        net = draw_two_modes(rng, fitness, 5)
    drivers = {"exog": rng.normal(size=(nobs, 1))}
    drivers["node_exog"] = rng.normal(size=(nobs, len(net.nodes)))
    filtered = problem_for(net, dynamics="network", **drivers, **options)
    monkeypatch.setattr(estimators, "_DOUBLING", 0)
    doubled = problem_for(net, dynamics="network", **drivers, **options)
    assert isinstance(doubled.likelihood, DoublingLikelihood)
    return doubled, filtered


@pytest.mark.parametrize("kind", ["undirected", "directed", "two modes"])
@pytest.mark.parametrize(
    ("nobs", "options"),
    [
        (9, {"common_factor": True}),
        (16, {"common_factor": "trend", "estimator": "n-ssi"}),
        (23, {}),
        (12, {"common_factor": True, "enforce_stationarity": False}),
    ],
)
def test_likelihood_states_and_derivatives_are_the_filters(kind, nobs, options, monkeypatch):
    doubled, filtered = both_ways(monkeypatch, kind, nobs, **options)
    params = random_point(doubled, np.random.default_rng(1))
    found, oracle = doubled.evaluate(params), dense_smoother(doubled.gaussian_form(params))
    assert found.llf == pytest.approx(oracle.llf, abs=1e-8)
    assert_allclose(found.mean, oracle.smoothed_state.T, atol=1e-8)
    assert_exact_score(doubled, params)
    assert_allclose(doubled.score_obs(params), filtered.score_obs(params), atol=1e-6)
    information = (expected_information(p.spec, p.evaluate(params)) for p in (doubled, filtered))
    assert_allclose(*information, rtol=1e-4, atol=1e-6)


def test_the_rough_information_leads_to_the_same_estimates(monkeypatch):
    doubled, filtered = both_ways(monkeypatch, "directed", 60, common_factor="trend")
    exact = fit(filtered)
    monkeypatch.setattr("fitnessvar.estimation.paths.objective._FINE_FITNESSES", 0)
    found = fit(doubled)
    assert found.converged
    assert_allclose(found.params, exact.params, atol=1e-4)
