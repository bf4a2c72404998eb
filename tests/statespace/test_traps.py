"""Ways in which a subclass of MLEModel can give a wrong answer without a word."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statespace.cases import ESTIMATORS, SAME, fitted, links, network
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tools.numdiff import approx_fprime

import fitnessvar as fv


def test_an_explosive_transition_has_no_likelihood():
    model = fv.FitnessStateSpace(network())
    params = fitted().params
    params[["a", "b"]] = 0.7, 0.07
    for method in (model.loglike, model.smooth, model.update, model.fit):
        with pytest.raises(ValueError, match="spectral radius"):
            method(params)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_residual_tests_use_only_what_was_observed(estimator):
    results = fitted(estimator, False, True)
    z = results.standardized_forecasts_error
    assert (np.isnan(z.T) == ~results.model.network.active).all()
    assert (results.resid.isna() == ~results.model.network.active).all(axis=None)
    assert_allclose(results.test_normality(None)[0], jarque_bera(z[0][~np.isnan(z[0])]))
    assert np.isfinite(results.test_serial_correlation(None)).all()
    assert np.isfinite(results.test_heteroskedasticity(None)).all()


@pytest.mark.parametrize("method", ["ljungbox", "boxpierce"])
def test_serial_correlation_without_gaps_is_statsmodels(method):
    results = fitted()
    table = acorr_ljungbox(results.standardized_forecasts_error[3], lags=[2, 5], boxpierce=True)
    expected = table.to_numpy().T[2:] if method == "boxpierce" else table.to_numpy().T[:2]
    assert_allclose(results.test_serial_correlation(method, lags=[2, 5])[3], expected)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_forecast_intervals_owe_nothing_to_made_up_data(estimator):
    results = fitted(estimator, True, True)
    blank = results.append(np.full((3, 16), np.nan))
    for signal_only in (False, True):
        expected = blank.get_prediction(40, signal_only=signal_only).conf_int()
        assert_allclose(results.get_forecast(3, signal_only).conf_int(), expected, **SAME)


def test_names_are_flat_strings():
    model = fv.FitnessStateSpace(network(4, directed=True, nodes=[80, 81, 1005, 7]))
    assert model.state_names[:2] == ["80.out", "81.out"]
    assert list(model.smooth(model.start_params).forecast().columns) == model.endog_names


def test_errors_and_counts_hold_when_parameters_outnumber_periods():
    results = fv.FitnessStateSpace(network(30, 12)).fit()
    assert len(results.params) > results.nobs
    assert results.nobs_effective == 30 * 12
    assert results.df_resid == 30 * 12 - len(results.params)
    assert_allclose(results.bic, -2 * results.llf + np.log(360) * len(results.params))
    intercepts = results.params.index.str.startswith("mu")
    assert np.linalg.matrix_rank(results.cov_params().loc[intercepts, intercepts]) == 30


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_tests_work_with_a_fixed_parameter(estimator):
    results = fv.FitnessStateSpace(network(), estimator=estimator).fit_constrained({"b": 0.01})
    assert results.params["b"] == 0.01
    assert results.fixed_params == ["b"]
    assert results.llf <= fitted(estimator).llf + 1e-6
    assert (results.cov_params()["b"] == 0).all()
    z = (results.params["a"] - 0.5) / results.bse["a"]
    assert_allclose(results.t_test("a = 0.5").tvalue, z)
    assert_allclose(results.wald_test("a = 0.5").statistic, z**2)
    assert np.isnan(results.t_test("b = 0").pvalue)
    assert np.isnan(results.pvalues["b"])
    with pytest.raises(ValueError, match="fixed"):
        results.wald_test("a = 0.5, b = 0")


def test_start_params_keep_their_order_when_some_are_fixed():
    model = fv.FitnessStateSpace(network())
    whole = fitted().params
    fixed = whole[["b", "mu.n1"]].to_dict()
    free = whole.drop(list(fixed))
    with model.fix_params(fixed):
        for params in (free.to_numpy(), free.iloc[::-1], whole, whole.to_numpy()):
            assert_allclose(model.handle_params(params), whole)
        assert_allclose(model.fit(free.to_numpy()).llf, fitted().llf, atol=1e-5)
        assert model.score(free).shape == free.shape
    assert model.fit().fixed_params == []


def test_results_keep_their_own_copy_of_everything():
    model = fv.FitnessStateSpace(network())
    results = model.fit()
    model.update(model.start_params * 0.5)
    model.initialize_known(np.ones(8), np.eye(8))
    model.endog[:] = 0.0
    params = results.params
    params.iloc[:] = 0.0
    results.smoothed_state[:] = 0.0
    a = pytest.approx(results.params["a"])
    assert results.model["transition"][0, 0] == a != model["transition"][0, 0]
    results.model.update(model.start_params * 0.5)
    assert results.filter_results.transition[0, 0, 0] == a
    assert_allclose(results.states.smoothed, fitted().states.smoothed)
    assert results.summary().as_text() == fitted().summary().as_text()


def test_new_data_of_the_same_shape_are_filtered_anew():
    results, other = fitted(), network(seed=1)
    assert results.filter_results is not None
    applied = results.apply(other)
    expected = fv.FitnessStateSpace(other).loglike(results.params)
    assert_allclose([applied.llf, applied.filter_results.llf], expected, **SAME)


def test_the_univariate_filter_cannot_be_switched_on():
    with pytest.raises(NotImplementedError, match="structured"):
        fv.FitnessStateSpace(network()).set_filter_method(filter_univariate=True)
    assert not fitted().filter_results.filter_univariate


@pytest.mark.parametrize("directed", [False, True])
def test_scores_are_exact(directed):
    model = fv.FitnessStateSpace(network(5, directed=directed), intercept="common")
    params = model.start_params
    numerical = approx_fprime(params, model.loglike, centered=True)
    assert_allclose(model.score(params), numerical, rtol=1e-5, atol=1e-5)
    assert_allclose(model.score_obs(params).sum(axis=0), numerical, rtol=1e-5, atol=1e-5)
    free = model.untransform_params(params)
    numerical = approx_fprime(free, model.loglike, args=(False,), centered=True)
    assert_allclose(model.score(free, transformed=False), numerical, rtol=1e-4, atol=1e-4)


def test_seeded_draws_repeat_and_have_width():
    results = fitted()
    paths = results.simulate(4, repetitions=20, rng=3)
    pd.testing.assert_frame_equal(paths, results.simulate(4, repetitions=20, random_state=3))
    assert (paths["n0"].std(axis=1) > 0).all()
    bands = results.irf_network("density", {"n0": -1.0}, steps=3, rng=3).conf_int(draws=40)
    assert (bands["upper"] > bands["lower"]).iloc[1:].all()


def test_a_numpy_integer_counts_steps():
    pd.testing.assert_frame_equal(fitted().forecast(np.int64(3)), fitted().forecast(3))


@pytest.mark.parametrize("missing", [np.full((2, 8), np.nan), np.full((1, 8), np.nan)])
def test_clone_takes_unobserved_periods(missing):
    model = fitted().model.clone(missing)
    assert model.nobs == len(missing)
    assert model.loglike(fitted().params) == 0.0


def test_names_parse_in_hypotheses():
    nodes = ["NA", "007", "Côte d'Ivoire", "Hong Kong SAR, China", "$x_1$", "_a"]
    results = fv.FitnessStateSpace(fv.TemporalNetwork(links(6), nodes=nodes)).fit()
    for node in nodes:
        assert_allclose(results.t_test(f"mu.{node} = 0").effect, results.params[f"mu.{node}"])
    assert results.plot_diagnostics("$x_1$").axes[0].get_title().endswith(r"\$x_1\$")


@pytest.mark.parametrize("estimator", ["kf-ssi", "bernoulli"])
def test_editing_what_the_results_gave_does_not_change_them(estimator):
    results = fitted(estimator)
    for name in dir(results):
        value = None if name.startswith("_") else getattr(results, name, None)
        if isinstance(value, np.ndarray) and value.dtype == float and value.flags.writeable:
            before = value.copy()
            value += 1
            assert_allclose(getattr(results, name), before, err_msg=name)


def test_use_t_reaches_the_tests_the_intervals_and_the_summary():
    results = copy.copy(fitted())
    results.use_t = True
    law = stats.t(results.df_resid)
    assert_allclose(results.pvalues, 2 * law.sf(results.zvalues.abs()))
    assert_allclose(results.conf_int()[1], results.params + law.isf(0.025) * results.bse)
    assert "P>|t|" in str(results.summary()) and not fitted().use_t
