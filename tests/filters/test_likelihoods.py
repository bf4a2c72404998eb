"""Likelihoods, scores and information against statsmodels' filter and numerical derivatives."""

from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import (
    assert_exact_score,
    assert_same_filter,
    assert_same_gaussian_passes,
    dense_smoother,
    random_point,
)
from simulated import problem_for, small_network

from fitnessvar.dynamics.prior import Prior

STRUCTURES = [
    ("meanfield", "equicorrelated", False),
    ("meanfield", "scalar", True),
    ("diagonal", "diagonal", True),
    ("full", "unstructured", False),
    ("spillover", "equicorrelated", False),
    ("full", "diagonal", True),
]


def problem_at_random_point(directed, dynamics, cov, absent, *, drivers=False, **options):
    net = small_network(0, directed, absent=absent)
    rng = np.random.default_rng(1)
    if dynamics == "spillover":
        dynamics = rng.random((6, 6)) / 6
    if drivers:
        options |= {"exog": rng.normal(size=(net.nobs, 2)), "exog_names": ["u", "v"]}
    problem = problem_for(net, dynamics=dynamics, error_cov_type=cov, **options)
    return problem, random_point(problem, rng)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("estimator", ["kf-ssi", "n-ssi"])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_gaussian_filters_equal_statsmodels(directed, estimator, structure):
    problem, params = problem_at_random_point(
        directed, *structure, drivers=True, estimator=estimator, bias=0.1
    )
    assert_same_gaussian_passes(problem, params)


def test_directed_likelihood_is_a_density_in_2n_minus_1_dimensions():
    from scipy import linalg, stats

    problem, params = problem_at_random_point(True, "meanfield", "equicorrelated", False)
    system = problem.spec.system(params)
    basis = linalg.null_space(np.repeat([[1.0, -1.0]], 6, axis=1))
    b, q = (basis.T @ np.asarray(m) @ basis for m in (system.transition, system.cov))
    p, noise = linalg.solve_discrete_lyapunov(b, q), system.noise[0] * np.eye(11)
    mean = np.linalg.solve(np.eye(11) - b, basis.T @ system.intercept)
    law = stats.multivariate_normal(
        np.tile(mean, 2), np.block([[p + noise, p @ b.T], [b @ p, p + noise]])
    )
    expected = law.logpdf((problem.endog[:2] @ basis).ravel())
    assert_allclose(problem.loglikeobs(params)[:2].sum(), expected, atol=1e-9)


@pytest.mark.parametrize("directed", [False, True])
def test_bernoulli_forward_pass_equals_the_filter_on_its_pseudo_observations(directed):
    problem, params = problem_at_random_point(
        directed, "diagonal", "diagonal", True, drivers=True, estimator="bernoulli"
    )
    assert_same_filter(problem.filter(params), dense_smoother(problem.gaussian_form(params)))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("estimator", ["kf-ssi", "bernoulli"])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_scores_match_numerical_derivatives(directed, estimator, structure):
    options = {"estimator": estimator, "link_memory": estimator == "bernoulli"}
    assert_exact_score(*problem_at_random_point(directed, *structure, drivers=True, **options))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("stationary", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "n-ssi", "intercept": "common"},
        {"estimator": "bernoulli", "posterior": "factorised", "link_memory": True},
    ],
)
def test_chain_scores_match_numerical_derivatives(directed, stationary, options):
    absent = "posterior" in options
    problem, params = problem_at_random_point(
        directed,
        "meanfield",
        "equicorrelated",
        absent,
        drivers=True,
        enforce_stationarity=stationary,
        **options,
    )
    assert not problem.likelihood.dense
    assert_exact_score(problem, params)


@pytest.mark.parametrize("estimator", ["kf-ssi", "bernoulli"])
def test_the_check_of_the_score_fails_when_one_small_term_is_dropped(estimator, monkeypatch):
    driver = 0.02 * np.random.default_rng(0).normal(size=(30, 1))
    problem, params = problem_at_random_point(
        False, "meanfield", "scalar", False, estimator=estimator, exog=driver, exog_names=["u"]
    )
    assert_exact_score(problem, params)
    score, gradient = problem.score(params), Prior.gradient

    def without_the_drivers_first_period(prior, *arguments, **keywords):
        prior = copy(prior)
        prior.first_loadings = 0 * prior.first_loadings
        return gradient(prior, *arguments, **keywords)

    monkeypatch.setattr(Prior, "gradient", without_the_drivers_first_period)
    assert np.abs(problem.score(params) - score).max() < 0.01 * np.abs(score).max()
    with pytest.raises(AssertionError, match=r"beta\.u"):
        assert_exact_score(problem, params)


def test_period_scores_are_the_derivatives_of_the_periods_likelihoods():
    problem, params = problem_at_random_point(False, "meanfield", "scalar", False, drivers=True)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(params))
    change = (problem.loglikeobs(params + step) - problem.loglikeobs(params - step)) / 2
    assert_allclose(problem.score_obs(params) @ step, change, atol=1e-11)


def test_parameter_transforms_invert_each_other():
    problem, _ = problem_at_random_point(True, "full", "equicorrelated", False)
    spec = problem.spec
    for seed in range(5):
        params = spec.constrain(3 * np.random.default_rng(seed).normal(size=spec.size))
        assert spec.fault(params) is None
        assert_allclose(spec.constrain(spec.unconstrain(params)), params, atol=1e-8)
