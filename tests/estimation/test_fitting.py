"""Fits against known parameters, statsmodels' VARMAX and numerical curvature."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import draw_network, fitness_paths, mean_field, problem_for
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.statespace.varmax import VARMAX

from fitnessvar import FitnessStateSpace, _parallel
from fitnessvar.dynamics.exchangeable import Exchangeable
from fitnessvar.estimation.fitting import fit
from fitnessvar.estimation.information import normal_root
from fitnessvar.estimation.paths.inference import PathUncertainty

PAPER = {"intercept": "common", "error_cov_type": "scalar"}


def fitted(net, penalty="auto", **options):
    problem = problem_for(net, **options)
    estimate = fit(problem, penalty=penalty)
    assert estimate.converged
    return problem, estimate, dict(zip(problem.spec.names, estimate.params, strict=True))


def simulate(seed, nobs, transition, variance, *, mu=0.0, directed=False, **options):
    rng = np.random.default_rng(seed)
    fitness = fitness_paths(rng, nobs, mu, transition, variance * np.eye(len(transition)))
    return draw_network(rng, fitness, directed, **options)


def test_kf_ssi_removes_the_bias_of_n_ssi():
    net = simulate(0, 500, mean_field(100, 0.7, 0.001), 0.1, mu=-0.07)
    kalman, naive = (fitted(net, estimator=name, **PAPER)[2] for name in ("kf-ssi", "n-ssi"))
    assert_allclose([kalman["a"], kalman["sigma2"]], [0.7, 0.1], atol=0.02)
    assert_allclose([naive["a"], naive["sigma2"]], [0.56, 0.17], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["kf-ssi", "bernoulli"])
def test_the_five_directed_coefficients_are_recovered(estimator):
    rng = np.random.default_rng(1)
    transition = np.asarray(Exchangeable(60, np.array([[0.7, 0.15], [-0.1, 0.5]]), 0.8))
    fitness = fitness_paths(rng, 400, -0.05, transition, 0.1 * np.eye(120) + 0.005)
    named = fitted(draw_network(rng, fitness, True), estimator=estimator)[2]
    found = [named[name] for name in ("a.out", "a.out.in", "a.in.out", "a.in")]
    assert_allclose(found, [0.7, 0.15, -0.1, 0.5], atol=0.025)
    assert named["a.level"] == pytest.approx(0.8, abs=0.08)


def test_a_known_spillover_matrix_is_recovered():
    ring = np.roll(np.eye(30), 1, axis=1)
    named = fitted(simulate(2, 200, 0.5 * np.eye(30) + 0.3 * ring, 0.2), dynamics=ring)[2]
    assert_allclose([named["a"], named["b"]], [0.5, 0.3], atol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("cov", ["diagonal", "unstructured"])
def test_an_unpenalised_full_fit_is_at_least_as_likely_as_varmax(cov):
    transition = 0.8 * np.eye(4) + 0.1 * np.eye(4, k=1)
    net = simulate(5, 300, transition, 0.6)
    problem, estimate, _ = fitted(net, 0, dynamics="full", error_cov_type=cov)
    rival = VARMAX(problem.endog, order=(1, 0), measurement_error=True, error_cov_type=cov)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        llf = rival.loglike(rival.fit(disp=False, return_params=True))
    assert problem.loglike(estimate.params) >= llf - 1e-6


@pytest.mark.parametrize("estimator", ["kf-ssi", "bernoulli"])
def test_standard_errors_invert_the_numerical_hessian(estimator):
    net = simulate(3, 80, mean_field(12, 0.7, 0.01), 0.3, mu=-0.1)
    problem, estimate, _ = fitted(net, estimator=estimator)
    hessian = approx_fprime(estimate.params, problem.score, epsilon=1e-4, centered=True)
    errors = np.sqrt(PathUncertainty(problem, estimate.params).cov().diagonal())
    assert_allclose(errors, np.sqrt(np.linalg.inv(-hessian).diagonal()), rtol=0.02)


@pytest.mark.parametrize(
    ("directed", "dynamics", "cov"),
    [
        (True, "meanfield", "equicorrelated"),
        (False, "diagonal", "unstructured"),
        (True, "full", "diagonal"),
        (False, "full", "equicorrelated"),
    ],
)
def test_expected_information_is_that_of_the_stacked_normal_distribution(directed, dynamics, cov):
    net = simulate(0, 120, 0.5 * np.eye(3 + 3 * directed), 0.3, directed=directed)
    rng = np.random.default_rng(0)
    drivers = {"exog": np.sin(np.arange(120) / 3)[:, None], "exog_names": ["season"]}
    problem = problem_for(net, dynamics=dynamics, error_cov_type=cov, **drivers)
    spec = problem.spec
    params = spec.constrain(
        spec.unconstrain(problem.start_params()) + 0.08 * rng.normal(size=spec.size)
    )
    params[spec.slices["exog"]] = 0.5

    def moments(values):
        form = problem.gaussian_form(values)
        z, lags = form.design, np.abs(np.subtract.outer(range(120), range(120)))
        ahead = [
            z @ np.linalg.matrix_power(form.transition, h) @ form.initial_cov @ z
            for h in range(120)
        ]
        blocks = np.tril(np.ones((120, 120)), -1)[:, :, None, None] * np.array(ahead)[lags]
        lower = blocks.swapaxes(1, 2).reshape(120 * len(z), -1)
        stacked = lower + lower.T + np.kron(np.eye(120), ahead[0] + form.obs_cov)
        return (problem.prior(values).path @ z).ravel(), stacked

    step = rng.normal(size=spec.size)
    (low, below), (high, above) = moments(params - 1e-6 * step), moments(params + 1e-6 * step)
    precision, mean_change = np.linalg.inv(moments(params)[1]), (high - low) / 2e-6
    change = precision @ (above - below) / 2e-6
    exact = mean_change @ precision @ mean_change + 0.5 * np.vdot(change, change.T)
    assert step @ PathUncertainty(problem, params).information() @ step == pytest.approx(
        exact, rel=0.02
    )


def test_robust_errors_agree_with_the_default_when_the_model_is_right():
    net = simulate(4, 300, mean_field(20, 0.7, 0.005), 0.2)
    problem, estimate, _ = fitted(net, **PAPER)
    uncertainty = PathUncertainty(problem, estimate.params)
    default = uncertainty.cov().diagonal()
    for kind in ("robust", "opg"):
        assert_allclose(np.sqrt(uncertainty.cov(kind).diagonal() / default), 1, atol=0.3)


def test_automatic_shrinkage_finds_strong_links_and_beats_the_mean_field():
    transition = 0.6 * np.eye(10)
    links = ([0, 4, 7], [2, 1, 5])
    transition[links] = 0.35
    net = simulate(0, 2000, transition, 0.3)
    problem, estimate, _ = fitted(net, dynamics="full")
    found = problem.spec.system(estimate.params).transition
    simple, simple_estimate, _ = fitted(net)
    plain = np.asarray(simple.spec.system(simple_estimate.params).transition)
    strongest = np.argsort(np.where(np.eye(10), 0, found), axis=None)[-3:]
    assert set(strongest) == set(np.ravel_multi_index(links, (10, 10)))
    assert np.linalg.norm(found - transition) < 0.8 * np.linalg.norm(plain - transition)


def test_shrinkage_gives_finite_errors_with_more_parameters_than_periods():
    net = simulate(1, 40, mean_field(16, 0.6, 0.01), 0.3, directed=True)
    problem, estimate, _ = fitted(net, dynamics="full")
    uncertainty = PathUncertainty(problem, estimate.params, penalty=estimate.penalty)
    errors = np.sqrt(uncertainty.cov().diagonal()[problem.spec.slices["transition"]])
    assert ((errors > 0.005) & (errors < 0.2)).all()
    assert 25 < uncertainty.df_model < 100
    for params in uncertainty.draw(20, np.random.default_rng(0)):
        assert problem.spec.fault(params) is None


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("name", ["transition", "cov", "intercept", "noise"])
def test_a_fixed_parameter_stays_and_the_rest_reach_their_optimum(directed, name):
    problem = problem_for(simulate(0, 80, 0.7 * np.eye(20), 0.4, directed=directed))
    held = problem.spec.slices[name].start
    estimate = fit(problem, fixed={held: 0.4})
    assert estimate.converged
    assert estimate.params[held] == 0.4
    cov = PathUncertainty(problem, estimate.params, estimate.fixed).cov()
    assert not cov[held].any()
    assert problem.loglike(estimate.params) < problem.loglike(fit(problem).params)
    # A variance at zero may still slope outward, so it is held as well.
    held = [held, *PathUncertainty(problem, estimate.params, estimate.fixed).at_boundary]
    score = problem.score(estimate.params)
    assert score @ PathUncertainty(problem, estimate.params, held).cov() @ score < 1e-6


def test_a_variance_started_at_zero_leaves_it():
    problem = problem_for(simulate(0, 100, 0.7 * np.eye(20), 0.2))
    start = problem.start_params()
    start[-1] = 0.0
    assert_allclose(fit(problem, start).params, fit(problem).params, atol=1e-4)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("intercept", ["node", "common"])
def test_a_matched_bias_reproduces_the_observed_density(directed, intercept):
    net = simulate(0, 60, 0.7 * np.eye(30), 0.1, mu=-0.4, directed=directed)
    problem, estimate, _ = fitted(net, bias="match", intercept=intercept)
    observed, implied = problem.fitted_density(problem.smooth(estimate.params))
    assert implied == pytest.approx(observed, rel=1e-4)
    assert np.abs(problem.bias).max() > 0.02


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["kf-ssi", "n-ssi", "bernoulli"])
@pytest.mark.parametrize(
    ("dynamics", "cov"),
    [("meanfield", "equicorrelated"), ("diagonal", "scalar"), ("full", "scalar")],
)
def test_the_order_of_the_nodes_changes_nothing(estimator, dynamics, cov):
    active = np.ones((50, 8), bool)
    active[:15, 0] = False
    net = simulate(5, 50, 0.8 * np.eye(16), 0.6, directed=True, active=active)
    shuffled = type(net)(
        net.to_numpy()[:, ::-1, ::-1], nodes=net.nodes[::-1], active=net.active[:, ::-1]
    )
    options = {"estimator": estimator, "dynamics": dynamics, "error_cov_type": cov}
    first, second = fitted(net, **options)[2], fitted(shuffled, **options)[2]
    assert_allclose([second[name] for name in first], list(first.values()), atol=1e-4)


def test_without_stationarity_the_origin_of_a_driver_changes_only_the_intercepts():
    net, trend = simulate(0, 60, 0.7 * np.eye(20), 0.2), np.arange(60.0)[:, None]
    first, second = (
        fitted(net, exog=trend + origin, exog_names=["year"], enforce_stationarity=False)[1].params
        for origin in (0, 1990)
    )
    assert_allclose(second[20:], first[20:], atol=1e-4)


def test_without_stationarity_nodes_that_never_link_leave_the_dynamics_alone():
    net = simulate(0, 60, 0.8 * np.eye(26), 0.2)
    padded = type(net)(np.pad(net.to_numpy(), [(0, 0), (0, 4), (0, 4)]))
    options = {"estimator": "bernoulli", "enforce_stationarity": False}
    assert fitted(padded, **options)[2]["a"] == pytest.approx(
        fitted(net, **options)[2]["a"], abs=0.02
    )


def test_fixing_an_entry_of_a_full_matrix_does_not_change_the_chosen_penalty():
    problem, free, _ = fitted(simulate(0, 100, 0.7 * np.eye(6), 0.5), dynamics="full")
    held = fit(problem, fixed={problem.spec.names.index("B.0.1"): 0.3})
    assert held.penalty == free.penalty
    assert problem.loglike(held.params) < problem.loglike(free.params)


def test_the_bias_from_node_means_is_stated_when_it_matters():
    net = simulate(0, 50, 0.7 * np.eye(100), 0.1)
    for intercept, stated in (("node", True), ("common", False)):
        problem, estimate, _ = fitted(net, intercept=intercept)
        description = PathUncertainty(problem, estimate.params).describe()
        assert ("lowers persistence by about 0.03" in description) == stated


def test_a_long_fit_shows_progress_and_a_short_one_none(monkeypatch, capsys):
    model = FitnessStateSpace(simulate(0, 30, 0.7 * np.eye(10), 0.2))
    for quiet_seconds, shown in ((1e6, False), (0, True)):
        monkeypatch.setattr(_parallel, "_QUIET_SECONDS", quiet_seconds)
        model.fit()
        assert ("Fitting" in capsys.readouterr().err) == shown


def test_rounding_does_not_change_the_draws_of_a_seed():
    rng = np.random.default_rng(0)
    cov = 0.3 * (np.eye(20) - 0.05)  # singular, and alike in every parameter
    root = normal_root(cov)
    np.testing.assert_allclose(root @ root.T, cov, atol=1e-12)
    for noise in 1e-15 * rng.normal(size=(5, 20)):
        np.testing.assert_allclose(normal_root(cov + np.diag(noise)), root, atol=1e-9)
