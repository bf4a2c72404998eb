"""The common factor and node drivers, against statsmodels' filter and numerical derivatives."""

import numpy as np
import pytest
from oracles import (
    assert_exact_score,
    assert_same_filter,
    assert_same_gaussian_passes,
    dense_smoother,
    random_point,
)
from scipy import linalg, stats
from simulated import problem_for, small_network

MODELS = [
    ("meanfield", "equicorrelated", False, True, True),
    ("own", "independent", False, "trend", True),
    ("network", "independent", True, "trend", True),
    ("diagonal", "diagonal", True, True, False),
    ("full", "unstructured", False, True, True),
    ("meanfield", "scalar", False, "trend", False),
]


def model_at_random_point(directed, estimator, dynamics, cov, absent, factor, stationary, **more):
    net, rng = small_network(0, directed, absent=absent, nobs=16), np.random.default_rng(1)
    problem = problem_for(
        net,
        exog=rng.normal(size=(16, 1)),
        node_exog=rng.normal(size=(16, 6, 2)),
        estimator=estimator,
        dynamics=dynamics,
        error_cov_type=cov,
        common_factor=factor,
        enforce_stationarity=stationary,
        **more,
    )
    return problem, random_point(problem, rng)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("estimator", ["kf-ssi", "n-ssi"])
@pytest.mark.parametrize("model", MODELS)
def test_gaussian_filters_equal_statsmodels(directed, estimator, model):
    problem, params = model_at_random_point(directed, estimator, *model)
    assert_same_gaussian_passes(problem, params)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("model", MODELS[1:4])
def test_the_bernoulli_forward_pass_equals_the_filter_on_its_pseudo_observations(directed, model):
    problem, params = model_at_random_point(directed, "bernoulli", *model)
    assert_same_filter(problem.filter(params), dense_smoother(problem.gaussian_form(params)))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("estimator", ["kf-ssi", "bernoulli"])
@pytest.mark.parametrize("model", MODELS)
def test_scores_match_numerical_derivatives(directed, estimator, model):
    memory = estimator == "bernoulli"
    assert_exact_score(*model_at_random_point(directed, estimator, *model, link_memory=memory))


@pytest.mark.parametrize("factor", [True, "trend"])
def test_the_likelihood_is_the_density_that_the_parameters_describe(factor):
    problem = problem_for(small_network(0, False)[:3], dynamics="own", common_factor=factor)
    mu, (a, sigma2, cov, noise, first, variance) = np.arange(6) / 9, (0.6, 0.3, 0.02, 0.1, 0.8, 0.2)
    t = np.arange(3)
    lags = np.abs(t[:, None] - t)
    f_mean, f_cov = 0 * t, variance * first**lags / (1 - first**2)
    if factor == "trend":
        f_mean, f_cov = first * t, variance * np.minimum.outer(t, t)
    own = np.kron(a**lags / (1 - a**2), (sigma2 - cov) * np.eye(6) + cov)
    law = stats.multivariate_normal(
        (mu / (1 - a) + f_mean[:, None] / 2).ravel(),
        own + np.kron(f_cov, np.full((6, 6), 0.25)) + linalg.block_diag(*[noise] * 18),
    )
    params = np.r_[mu, a, sigma2, cov, noise, first, variance]
    assert problem.loglike(params) == pytest.approx(law.logpdf(problem.endog.ravel()), abs=1e-9)
