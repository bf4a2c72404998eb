"""statsmodels' own dense filter and smoother are the oracle for the structured ones."""

import tracemalloc
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statespace.cases import SAME, drivers, fitted, network
from statsmodels.tsa.statespace.mlemodel import MLEModel

import fitnessvar as fv

KINDS = [(False, False), (True, False), (False, True), (True, True)]


def plain_results(results):
    """Give a plain MLEModel's results on the matrices of ours."""
    ssm, frame = results.model.ssm, results.model.data.orig_endog
    model = MLEModel(pd.DataFrame(ssm.endog.T, frame.index, frame.columns), ssm.k_states)
    for name in ("design", "obs_cov", "transition", "state_cov", "state_intercept", "selection"):
        model[name] = getattr(ssm, name)
    model._state_names = list(frame.columns)
    model.initialization, model.tolerance = ssm.initialization, 0.0
    return model.smooth([], cov_type="none")


@pytest.mark.parametrize(("directed", "gaps"), KINDS)
@pytest.mark.parametrize("estimator", ["kf-ssi", "n-ssi"])
def test_ssm_gives_the_same_likelihood_and_states(estimator, directed, gaps):
    results = fitted(estimator, directed, gaps)
    model = fv.FitnessStateSpace(results.model.network, estimator=estimator)
    model.update(results.params)
    dense = model.ssm.smooth()
    assert_allclose(dense.llf, results.llf, **SAME)
    assert_allclose(dense.llf_obs, results.llf_obs, **SAME)
    for kind in ("predicted", "filtered", "smoothed"):
        assert_allclose(getattr(results.states, kind).T, getattr(dense, f"{kind}_state"), **SAME)
        name = f"{kind}_state_cov"
        assert_allclose(getattr(results, name), getattr(dense, name), **SAME)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"dynamics": "diagonal", "error_cov_type": "diagonal"},
        {"dynamics": "full", "error_cov_type": "unstructured", "penalty": 1.0},
        {"exog": drivers()["rate"], "bias": 0.1},
        {"enforce_stationarity": False},
    ],
)
def test_ssm_describes_every_structure(options, directed):
    model = fv.FitnessStateSpace(network(5, directed=directed), **options)
    params = pd.Series(model.start_params, model.param_names)
    params[params.index.str.startswith("beta")] = 0.2
    results = model.smooth(params)
    dense = model.ssm.smooth()
    assert_allclose(dense.llf, results.llf, **SAME)
    assert_allclose(dense.smoothed_state, results.smoothed_state, **SAME)


@pytest.mark.parametrize(("directed", "gaps"), KINDS[::3])
def test_ssm_gives_the_bernoulli_filter(directed, gaps):
    results = fitted("bernoulli", directed, gaps)
    assert_allclose(results.filter_results.filtered_state, results.filtered_state, atol=1e-6)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"start": 30, "end": 45},
        {"start": "2008Q1", "end": "2012Q4", "dynamic": "2009Q3"},
        {"start": 0, "end": 9, "dynamic": True},
        {"start": 5, "end": 42, "dynamic": 3},
        {"start": 43, "end": 44},
        {"start": 35, "end": 41, "information_set": "filtered"},
        {"start": 35, "end": 41, "information_set": "smoothed"},
    ],
)
def test_predictions_equal_those_of_a_plain_model(arguments, directed):
    results = fitted("kf-ssi", directed)
    plain = plain_results(results)
    for signal_only in (False, True):
        ours = results.get_prediction(signal_only=signal_only, **arguments)
        theirs = plain.get_prediction(signal_only=signal_only, **arguments)
        assert ours.row_labels.equals(theirs.row_labels)
        assert_allclose(ours.predicted_mean, theirs.predicted_mean, **SAME)
        # The dense model carries a dummy variance in the direction that links cannot see.
        hidden = np.repeat([1.0, -1.0], 8) / 4 if directed else np.zeros(8)
        visible = np.eye(len(hidden)) - np.outer(hidden, hidden)
        assert_allclose(ours.var_pred_mean, visible @ theirs.var_pred_mean @ visible, **SAME)
        assert_allclose(ours.se_mean**2, ours.var_pred_mean.diagonal(axis1=1, axis2=2), **SAME)


def test_tables_equal_those_of_a_plain_model():
    results = fitted()
    plain = plain_results(results)
    ours, theirs = results.get_forecast(3), plain.get_forecast(3)
    pd.testing.assert_frame_equal(ours.conf_int(alpha=0.1), theirs.conf_int(alpha=0.1))
    pd.testing.assert_frame_equal(ours.summary_frame("n2"), theirs.summary_frame(2))
    for name in ("predicted", "smoothed", "predicted_cov", "filtered_cov"):
        pd.testing.assert_frame_equal(getattr(results.states, name), getattr(plain.states, name))
    for name in ("fittedvalues", "resid", "sse", "mse", "mae"):
        assert_allclose(getattr(results, name), getattr(plain, name), **SAME)


def test_lutkepohls_criteria_equal_those_of_a_plain_model():
    results = fitted()
    expected = plain_results(results).info_criteria("bic", "lutkepohl")
    expected += results.df_model * np.log(40) / 40
    assert_allclose(results.info_criteria("bic", "lutkepohl"), expected)


def test_simulations_and_responses_equal_those_of_a_plain_model():
    results = fitted()
    plain = plain_results(results)
    noise, shocks = np.random.default_rng(0).normal(size=(2, 6, 8))
    given = {"initial_state": np.arange(8.0), "anchor": "end"}
    pd.testing.assert_frame_equal(
        results.simulate(6, noise, shocks, **given), plain.simulate(6, noise, shocks, **given)
    )
    for arguments in ({}, {"orthogonalized": True}, {"cumulative": True}):
        expected = plain.impulse_responses(4, 2, **arguments)
        assert_allclose(results.impulse_responses(4, "n2", **arguments), expected, **SAME)


@pytest.mark.parametrize("directed", [False, True])
def test_simulated_paths_have_the_forecast_moments(directed):
    results = fitted("kf-ssi", directed)
    paths = results.simulate(3, anchor="end", repetitions=4000, rng=0).T.groupby(
        level=0, sort=False
    )
    forecast = results.get_forecast(3)
    assert_allclose(paths.mean().T, forecast.predicted_mean, atol=0.07)
    assert_allclose(paths.std().T, forecast.se_mean, rtol=0.05)


def test_a_known_start_reaches_the_structured_filter():
    model = fv.FitnessStateSpace(network())
    model.initialize_known(np.ones(8), 0.3 * np.eye(8))
    results = model.smooth(fitted().params)
    assert_allclose(results.states.predicted.iloc[0], 1.0)
    assert_allclose(model.ssm.loglike(), results.llf, **SAME)
    twin = model.clone(model.network, initialization=model.initialization)
    assert_allclose(twin.loglike(results.params), results.llf, **SAME)
    model.initialize_stationary()
    assert_allclose(model.loglike(results.params), fitted().llf, **SAME)


def test_dense_arrays_are_built_only_on_demand(monkeypatch):
    fitted("kf-ssi", True).summary()  # compiles the kernels outside the measurement
    large = network(150, 40, directed=True)
    tracemalloc.start()
    results = fv.FitnessStateSpace(large).fit()
    results.summary(), results.states.smoothed, results.get_forecast(5).conf_int()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 300**2 * 40 / 2

    monkeypatch.setenv("FITNESSVAR_MAX_GB", "0.01")
    for dense in ("model.ssm", "filter_results", "filtered_state_cov", "states.smoothed_cov"):
        with pytest.raises(ValueError, match="GB of memory"):
            attrgetter(dense)(results)
