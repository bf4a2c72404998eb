"""Absent nodes, a factor and two modes: the grouped filter against dense ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import assert_exact_score, assert_same_gaussian_passes, random_point
from simulated import problem_for, small_network, small_two_modes

from fitnessvar.estimation.information import expected_information
from fitnessvar.filters import periodwise
from fitnessvar.filters.gaussian import GaussianLikelihood
from fitnessvar.filters.grouped import GroupedLikelihood

OPTIONS = [
    {},
    {"common_factor": True, "estimator": "n-ssi", "intercept": "common"},
    {"common_factor": "trend", "dynamics": "own", "error_cov_type": "independent"},
    {"common_factor": True, "error_cov_type": "scalar", "enforce_stationarity": False},
]


def at_random_point(kind, absent, options):
    net = small_two_modes(0, absent=absent)
    if kind != "two modes":
        net = small_network(0, kind == "directed", nobs=16, absent=absent)
    rng = np.random.default_rng(1)
    drivers = {"exog": rng.normal(size=(16, 1)), "node_exog": rng.normal(size=(16, len(net.nodes)))}
    problem = problem_for(net, **drivers, **options)
    return problem, random_point(problem, rng)


@pytest.mark.parametrize("kind", ["undirected", "directed", "two modes"])
@pytest.mark.parametrize("options", OPTIONS)
def test_it_equals_statsmodels_and_our_dense_filter(kind, options):
    problem, params = at_random_point(kind, True, options)
    assert isinstance(problem.likelihood, GroupedLikelihood)
    assert_same_gaussian_passes(problem, params)
    assert_exact_score(problem, params)

    dense = at_random_point(kind, True, options)[0]
    vars(dense)["likelihood"] = GaussianLikelihood(problem.endog, problem.spec.layout)
    ours, theirs = problem.filter(params), dense.filter(params)
    assert_allclose(ours.error_var, theirs.error_var, atol=1e-8)
    assert_allclose(ours.standardized, theirs.standardized, atol=1e-6)
    means = problem.spec.positions("intercept", "exog")
    found, exact = (
        expected_information(p.spec, p.evaluate(params))[np.ix_(means, means)]
        for p in (problem, dense)
    )
    assert_allclose(found, exact, atol=1e-7)


@pytest.mark.parametrize("kind", ["undirected", "directed", "two modes"])
@pytest.mark.parametrize("options", OPTIONS)
def test_working_by_periods_changes_no_answer(kind, options, monkeypatch):
    problem, params = at_random_point(kind, True, options)
    answers = []
    for periods in (0, 100):
        monkeypatch.setattr(periodwise, "_PERIODS_A_GROUP", periods)
        at = problem.evaluate(params)
        information = expected_information(problem.spec, at)
        answers.append([at.llf, at.llf_obs, at.mean, problem.score(params), information])
    for by_groups, by_periods in zip(*answers, strict=True):
        assert_allclose(by_periods, by_groups, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("kind", ["undirected", "directed", "two modes"])
@pytest.mark.parametrize("options", OPTIONS[:3])
def test_on_a_full_panel_the_information_is_the_dense_filters(kind, options):
    problem, params = at_random_point(kind, False, options)
    dense = at_random_point(kind, False, options)[0]
    vars(dense)["likelihood"] = GaussianLikelihood(problem.endog, problem.spec.layout)
    found, exact = (expected_information(p.spec, p.evaluate(params)) for p in (problem, dense))
    assert_allclose(found, exact, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"dynamics": "network", "common_factor": True},
        {"dynamics": "diagonal", "error_cov_type": "diagonal"},
        {"error_cov_type": "diagonal", "estimator": "n-ssi"},
    ],
)
def test_two_modes_with_dense_structures(options):
    problem, params = at_random_point("two modes", True, options)
    assert_same_gaussian_passes(problem, params)
    assert_exact_score(problem, params)


@pytest.mark.parametrize("kind", ["undirected", "directed"])
def test_smoothing_among_many_groups_changes_no_answer(kind, monkeypatch):
    monkeypatch.setattr(periodwise, "_PERIODS_A_GROUP", 100)
    answers = []
    for states in (1000, 0):
        monkeypatch.setattr(periodwise, "_LARGE_CORE", states)
        problem, params = at_random_point(kind, True, {})
        smoothed = problem.smooth(params)
        assert ("core" in vars(problem.likelihood)) == bool(states)
        answers.append([smoothed.mean, smoothed.var, smoothed.llf_obs, smoothed.cov(3)])
    means = problem.likelihood.filtered_mean(problem.prior(params))
    assert_allclose(means, problem.filter(params).filtered_mean, atol=1e-7)
    for by_groups, by_periods in zip(*answers, strict=True):
        assert_allclose(by_periods, by_groups, rtol=1e-7, atol=1e-7)
