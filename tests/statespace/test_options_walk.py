"""Every method of the results works with every kind of model, and what it gives can be kept."""

import copy
import inspect
import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from statespace.cases import drivers, network, shown

import fitnessvar as fv

N, T = 6, 24
NODES = ["$a", "b_$x^$", "<c>", "d", "e", "f"]
WHOLE = network(N, T + 2, directed=True, nodes=NODES, gaps=True)
SIZES = pd.DataFrame(np.random.default_rng(1).normal(size=(T + 8, N)), drivers(T + 8).index, NODES)
DRIVEN = {"exog": drivers()[["rate"]], "node_exog": {"size": SIZES}}
MODELS = {
    "factor": ({"common_factor": True, "dynamics": "network"}, DRIVEN),
    "trend": ({"common_factor": "trend", "dynamics": "own", "estimator": "n-ssi"}, {}),
    "memory": ({"common_factor": True, "estimator": "bernoulli", "link_memory": True}, DRIVEN),
}

# Each takes the results and the inputs of later periods.
CALLS = {
    "append": lambda r, later: r.append(WHOLE[T:], **later),
    "apply": lambda r, later: r.apply(WHOLE[:8], **later),
    "bootstrap": lambda r, later: r.bootstrap(2, rng=0),
    "causality_table": lambda r, later: r.causality_table(),
    "connectedness": lambda r, later: r.connectedness(3),
    "extend": lambda r, later: r.extend(WHOLE[T:], **later),
    "f_test": lambda r, later: r.f_test("sigma2.factor = 0.1"),
    "forecast_network": lambda r, later: r.forecast_network("degree", 2, repetitions=8, **later),
    "get_forecast": lambda r, later: r.get_forecast(2, **later),
    "get_prediction": lambda r, later: r.get_prediction(2, T, dynamic=5, **later),
    "gof": lambda r, later: r.gof(39, rng=0),
    "impulse_responses": lambda r, later: r.impulse_responses(2, "factor", orthogonalized=True),
    "irf_network": lambda r, later: r.irf_network(
        "density", -0.2, steps=2, repetitions=8, rng=0, **later
    ),
    "news": lambda r, later: r.news(r.append(WHOLE[T:], **later), impact_date=T + 1),
    "plot_diagnostics": lambda r, later: r.plot_diagnostics(1),
    "plot_factor": lambda r, later: r.plot_factor(),
    "plot_fitness": lambda r, later: r.plot_fitness(),
    "plot_transition": lambda r, later: r.plot_transition(),
    "predict_links": lambda r, later: r.predict_links(horizon=2, **later),
    "simulate": lambda r, later: r.simulate(2, anchor="end", rng=0, **later),
    "simulate_network": lambda r, later: r.simulate_network(2, rng=0, **later),
    "summary": lambda r, later: r.summary(explain=True),
    "t_test": lambda r, later: r.t_test("sigma2.factor = 0.1"),
    "test_causality": lambda r, later: r.test_causality("$a", "b_$x^$"),
    "test_serial_correlation": lambda r, later: r.test_serial_correlation(),
    "test_spillover": lambda r, later: r.test_spillover(),
    "test_whiteness": lambda r, later: r.test_whiteness(),
    "to_var": lambda r, later: r.to_var(),
    "wald_test": lambda r, later: r.wald_test("sigma2.factor = 0.1"),
}
# The slow ones are tried on one model each.
ONLY = {
    "bootstrap": "memory",
    "gof": "trend",
    "plot_diagnostics": "trend",
    "plot_fitness": "factor",
    "plot_factor": "memory",
    "plot_transition": "factor",
    "test_spillover": "trend",
}
WALK = [(kind, name) for kind in MODELS for name in CALLS if ONLY.get(name, kind) == kind]


@cache
def fitted(kind):
    options, inputs = MODELS[kind]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fv.FitnessStateSpace(WHOLE[:T], **options, **inputs).fit(), inputs


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fitnessvar._warnings.ReliabilityWarning")
@pytest.mark.parametrize(("kind", "name"), WALK)
def test_what_a_method_gives_prints_pickles_and_copies(kind, name):
    value = CALLS[name](*fitted(kind))
    views = shown(value)
    if not isinstance(value, Figure):
        for twin in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value), copy.copy(value)):
            assert shown(twin) == views


@pytest.mark.parametrize("kind", MODELS)
def test_every_attribute_can_be_listed_and_printed(kind):
    results = fitted(kind)[0]
    bare = copy.copy(results)
    bare.remove_data()
    for subject in (results, results.model, results.to_var(), bare):
        members = dict(inspect.getmembers(subject))
        assert all(repr(value) for name, value in members.items() if not name.startswith("_"))
    assert "factor" in dir(results) and not hasattr(bare, "factor")


@pytest.mark.parametrize("kind", ["factor", "trend"])
def test_predictions_with_a_factor_equal_statsmodels_dense_filter(kind):
    results, later = fitted(kind)
    padded = results.append(np.full((3, 2 * N), np.nan), **later).filter_results
    design = np.column_stack([np.eye(2 * N), np.full(2 * N, 0.5)])
    prediction = results.get_prediction(0, T + 2, signal_only=True, **later)
    assert_allclose(prediction.predicted_mean.T, design @ padded.predicted_state[:, :-1], atol=1e-7)
    covs = design @ padded.predicted_state_cov[..., :-1].T @ design.T
    assert_allclose(prediction.var_pred_mean, covs, atol=1e-7)
    assert_allclose(prediction.se_mean**2, covs.diagonal(axis1=1, axis2=2), atol=1e-7)
    assert_allclose(results.factor, results.smoother_results.smoothed_state[-1], atol=1e-7)
    assert_allclose(results.fittedvalues, results.predict())


def test_the_var_carries_the_factor_and_node_drivers():
    results, later = fitted("factor")
    var, rows = results.to_var(), slice(T, T + 3)
    future = np.column_stack([drivers()["rate"][rows], SIZES[rows]])
    states = var.forecast(var.endog[-1:], 3, future)
    assert_allclose(states[:, :-1] + states[:, -1:] / 2, results.forecast(3, **later), atol=1e-10)
    var.irf(2).plot(impulse="$a.out", response="b_$x^$.in").canvas.draw()


def test_later_inputs_are_asked_for_and_used():
    results, later = fitted("factor")
    with pytest.raises(ValueError, match="node_exog="):
        results.forecast_network("density", exog=later["exog"])
    moved = {**later, "node_exog": {"size": SIZES + np.eye(N)[1]}}
    change = results.forecast(**moved) - results.forecast(**later)
    assert change.iloc[0, 1] - change.iloc[0, 0] == pytest.approx(results.params["beta.size.out"])
    mean = results.forecast_network("links", 2, repetitions=2, **moved)["mean"].iloc[-1]
    assert results.predict_links(horizon=2, **moved).to_numpy().sum() == pytest.approx(mean)
