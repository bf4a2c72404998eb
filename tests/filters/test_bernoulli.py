"""The links' likelihood against importance sampling, and what its forward pass may know."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, optimize, special, stats
from simulated import draw_network, fitness_paths, mean_field, problem_for, small_network

from fitnessvar.estimation.fitting import fit
from fitnessvar.estimation.paths.inference import PathUncertainty
from fitnessvar.filters import bernoulli
from fitnessvar.network.container import TemporalNetwork

PAPER = {"estimator": "bernoulli", "intercept": "common", "error_cov_type": "scalar"}


def importance_sampling(links, mu, transition, variance, draws=200_000):
    """The exact likelihood and posterior means, from a Student proposal at the mode."""
    nobs, n, _ = links.shape
    start = linalg.solve_discrete_lyapunov(transition, variance * np.eye(n))
    lag = [np.linalg.matrix_power(transition, h) @ start for h in range(nobs)]
    cov = np.block([[lag[abs(s - t)] for t in range(nobs)] for s in range(nobs)])
    mean = np.tile(np.linalg.solve(np.eye(n) - transition, np.full(n, mu)), nobs)
    prior, (i, j) = stats.multivariate_normal(mean, cov), np.triu_indices(n, 1)

    def log_joint(x):
        paths = x.reshape(-1, nobs, n)
        odds = paths[..., i] + paths[..., j]
        return (links[:, i, j] * odds - np.logaddexp(0, odds)).sum(axis=(1, 2)) + prior.logpdf(x)

    mode = optimize.minimize(lambda x: -log_joint(x)[0], mean).x
    proposal = stats.multivariate_t(mode, linalg.inv(linalg.inv(cov) + 0.4 * np.eye(len(cov))), 30)
    x = proposal.rvs(draws, random_state=0)
    logs = log_joint(x) - proposal.logpdf(x)
    return special.logsumexp(logs) - np.log(draws), (special.softmax(logs) @ x).reshape(nobs, n)


# The gaps allowed here are the ones that the manual states.
@pytest.mark.parametrize("mu", [0.0, -0.3])
def test_a_tiny_network_matches_importance_sampling(mu):
    rng, transition = np.random.default_rng(3), mean_field(4, 0.6, 0.03)
    net = draw_network(rng, fitness_paths(rng, 5, mu, transition, 0.2 * np.eye(4)), False)
    llf, means = importance_sampling(net.to_numpy(), mu, transition, 0.2)
    for posterior in ("full", "factorised"):
        smoothed = problem_for(net, posterior=posterior, **PAPER).smooth([mu, 0.6, 0.03, 0.2])
        assert smoothed.llf == pytest.approx(llf, abs=0.01)
        assert_allclose(smoothed.mean, means, atol=0.005)


@pytest.fixture(params=["full", "factorised"])
def forward_pass(request, monkeypatch):
    if request.param == "factorised":
        monkeypatch.setattr(bernoulli, "FULL_FORWARD", 0)
    return {"estimator": "bernoulli", "posterior": request.param}


@pytest.mark.parametrize("directed", [False, True])
def test_the_future_changes_no_filtered_state_or_prediction(directed, forward_pass):
    links = small_network(0, directed).to_numpy()
    other = np.concatenate([links[:12], small_network(1, directed).to_numpy()[12:]])
    problems = [
        problem_for(TemporalNetwork(a, directed=directed), link_memory=True, **forward_pass)
        for a in (links, other)
    ]
    params = problems[0].start_params()
    params[-1] = 0.8
    first, second = (problem.filter(params) for problem in problems)
    assert_array_equal(first.filtered_mean[:12], second.filtered_mean[:12])
    assert_allclose(first.predicted_mean[:13], second.predicted_mean[:13], rtol=0, atol=1e-13)
    assert np.abs(first.filtered_mean[12] - second.filtered_mean[12]).max() > 0.1


def uneven_problem(directed, **options):
    rng, k = np.random.default_rng(0), 20 * (1 + directed)
    transition = mean_field(k, 0.7, 0.1 / k)
    intercept = (np.eye(k) - transition) @ rng.normal(-0.8, 0.7, k)
    # Eigenvectors of a repeated eigenvalue, and with them the sample, would differ by machine.
    fitness = fitness_paths(rng, 60, intercept, transition, 0.1 * np.eye(k) + 0.01)
    return problem_for(
        draw_network(rng, fitness, directed, memory=1.0), link_memory=True, **options
    )


@pytest.mark.parametrize("directed", [False, True])
def test_the_factorised_posterior_is_close_to_the_full_one_on_uneven_nodes(directed, monkeypatch):
    monkeypatch.setattr(bernoulli, "FULL_FORWARD", 0)
    full, factorised = (
        uneven_problem(directed, estimator="bernoulli", posterior=kind)
        for kind in ("full", "factorised")
    )
    params = fit(factorised).params
    exact = fit(full, params).params
    errors = [
        np.sqrt(PathUncertainty(*at).cov().diagonal())
        for at in ((full, exact), (factorised, params))
    ]
    assert (np.abs(params - exact) < 0.15 * errors[0]).all()
    assert_allclose(errors[1], errors[0], rtol=0.06)
    passes = full.filter(exact), factorised.filter(exact)
    assert_allclose(passes[1].filtered_mean, passes[0].filtered_mean, atol=0.08)
    assert_allclose(passes[1].filtered_var, passes[0].filtered_var, rtol=0.2)


def test_refiltering_follows_a_change_of_the_parameters(forward_pass):
    problem = uneven_problem(True, **forward_pass)
    params = problem.start_params()
    changed = params + 0.01 * np.random.default_rng(0).normal(size=len(params))
    changed[problem.spec.slices["cov"]] = 1.1 * params[problem.spec.slices["cov"]]
    changed[-1] += 0.1
    reference, exact = problem.filter(params), problem.filter(changed)
    mean, cov = problem.refilter(changed, 40, reference.nearby)
    moved = np.abs(exact.filtered_mean[40] - reference.filtered_mean[40]).max()
    assert np.abs(mean - exact.filtered_mean[40]).max() < 0.15 * moved
    assert_allclose(cov(), exact.filtered_cov(40), atol=0.005)


def test_memory_reverse_and_covariate_coefficients_are_recovered():
    rng, n = np.random.default_rng(4), 20
    distance = rng.random((n, n))
    fitness = fitness_paths(rng, 100, -0.15, mean_field(2 * n, 0.7, 0.002), 0.08 * np.eye(2 * n))
    net = draw_network(rng, fitness, True, memory=1.5, reverse=0.5, offset=-0.8 * distance)
    problem = problem_for(
        net,
        estimator="bernoulli",
        link_memory=True,
        link_formula="reverse + distance",
        dyads=pd.DataFrame(distance).stack().to_frame("distance"),
    )
    params = fit(problem).params
    errors = np.sqrt(PathUncertainty(problem, params).cov().diagonal()[-3:])
    assert (errors < 0.06).all()
    assert (np.abs(params[-3:] - [1.5, 0.5, -0.8]) < 3 * errors).all()


def test_a_node_that_never_links_is_anchored():
    links = small_network(2, False, n=8, nobs=40).to_numpy()
    links[:, 3] = links[:, :, 3] = 0
    problem = problem_for(TemporalNetwork(links), estimator="bernoulli")
    estimate = fit(problem)
    assert estimate.converged
    assert "rest on a prior" in PathUncertainty(problem, estimate.params).describe()
    assert -9 < problem.smooth(estimate.params).mean[:, 3].mean() < -5
