"""Every method of the results gives right values for the models that follow each pair."""

import copy
import inspect
import io
import pickle
import re
import warnings
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statespace.cases import shown
from statespace.pair_models import (
    LATER,
    MODELS,
    SIZES,
    TREATIES,
    N,
    T,
    amounts,
    fitted,
    model,
    network,
)

import fitnessvar as fv

pytestmark = pytest.mark.filterwarnings("ignore::fitnessvar._warnings.ReliabilityWarning")
every_kind = pytest.mark.parametrize("kind", MODELS)


def variance_shares(results):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The nodes' means drift")
        return pd.DataFrame(results.to_var().fevd(2).decomp[0])


def of_amounts(results):
    return "sigma2.obs" in results.params


def metric(results):
    return "volume" if of_amounts(results) else "density"


def predict_pairs(results, *arguments, **inputs):
    method = results.predict_amounts if of_amounts(results) else results.predict_links
    return method(*arguments, **inputs)


def reloaded(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    return fv.FitnessResults.load(io.BytesIO(file.getvalue()))


def held_but_mean(results, method, *arguments, **options):
    """Call a method of the model that fits, and leave it one parameter to find."""
    twin = copy.copy(results.model)
    with twin.fix_params(results.params.drop("mean").to_dict()):
        return getattr(twin, method)(*arguments, **options)


FEW = {"repetitions": 4, "rng": 0}
# Each takes the results, the whole network and the inputs of later periods.
CALLS = {
    "append": lambda r, net, later: r.append(net[T:], copy_initialization=True, **later),
    "apply": lambda r, net, later: r.apply(net[:8], **later),
    "backtest": lambda r, net, later: held_but_mean(r, "backtest", metric(r), 2, **FEW),
    "compare": lambda r, net, later: fv.compare(
        {"whole": r, "bare": r}, metric(r), -0.1, steps=2, alpha=None, **FEW, **later
    ),
    "connectedness": lambda r, net, later: r.connectedness(2),
    "evaluate": lambda r, net, later: held_but_mean(r, "evaluate", horizons=[2]),
    "extend": lambda r, net, later: r.extend(np.full((2, r.model.k_endog), np.nan), **later),
    "fevd": lambda r, net, later: variance_shares(r),
    "forecast_network": lambda r, net, later: r.forecast_network(metric(r), 2, **FEW, **later),
    "get_prediction": lambda r, net, later: r.get_prediction(0, T, dynamic=5, **later),
    "impulse_responses": lambda r, net, later: r.impulse_responses(2, 1, orthogonalized=True),
    "irf_network": lambda r, net, later: r.irf_network(
        metric(r), -0.2, steps=2, **FEW, **later
    ).summary(),
    "plot_transition": lambda r, net, later: r.plot_transition(),
    "simulate_network": lambda r, net, later: r.simulate_network(2, rng=0, **later),
    "summary": lambda r, net, later: r.summary(explain=True),
    "t_test": lambda r, net, later: r.t_test("mean = 0"),
    "test_serial_correlation": lambda r, net, later: r.test_serial_correlation(),
    "test_whiteness": lambda r, net, later: r.test_whiteness(1),
    "bootstrap": lambda r, net, later: held_but_mean(r, "fit").bootstrap(2, rng=0),
    "causality_table": lambda r, net, later: r.causality_table(),
    "gof": lambda r, net, later: r.gof(39, rng=0),
    "plot_diagnostics": lambda r, net, later: r.plot_diagnostics(1),
    "plot_factor": lambda r, net, later: r.plot_factor(),
    "plot_fitness": lambda r, net, later: r.plot_fitness(),
    "test_causality": lambda r, net, later: r.test_causality("d", "e"),
    "test_spillover": lambda r, net, later: r.test_spillover(),
}
# The slow ones, and those that some models have no use for, are tried on these alone.
ONLY = {
    "backtest": ["marked", "amounts"],
    "bootstrap": ["recommended", "two-mode amounts"],
    "causality_table": ["recommended", "amounts"],
    "compare": ["recommended", "marked", "amounts"],
    "evaluate": ["two-mode", "amounts"],
    "gof": ["amounts"],
    "plot_diagnostics": ["amounts"],
    "plot_factor": ["two-mode"],
    "plot_fitness": ["two-mode amounts"],
    "plot_transition": ["two-mode", "marked"],
    "test_causality": ["recommended", "amounts"],
    "test_spillover": ["recommended", "undirected", "amounts"],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for name in CALLS for kind in ONLY.get(name, MODELS)]
)
def test_what_a_method_gives_prints_and_pickles(kind, name):
    value = CALLS[name](*fitted(kind))
    views = shown(value)
    if not name.startswith("plot"):
        assert shown(pickle.loads(pickle.dumps(value))) == views


@every_kind
def test_every_attribute_can_be_listed_and_a_saved_fit_says_the_same(kind):
    results, _, later = fitted(kind)
    bare = reloaded(results, remove_data=True)
    for subject in (results, results.model, bare):
        members = dict(inspect.getmembers(subject))
        assert all(repr(value) for name, value in members.items() if not name.startswith("_"))
    assert str(bare.summary()) == str(results.summary())
    assert_allclose(predict_pairs(reloaded(results), **later), predict_pairs(results, **later))


def test_what_needs_a_dense_filter_is_refused_with_another_way():
    results, whole, later = fitted("recommended")
    for use in (
        lambda: results.news(results.append(whole[T:], **later)),
        lambda: results.filter_results,
        lambda: results.model.ssm,
    ):
        with pytest.raises(NotImplementedError, match=r"follows each pair.*Use"):
            use()


@every_kind
def test_append_and_extend_equal_a_filter_over_the_whole_sample(kind):
    results, whole, later = fitted(kind)
    expected = results.apply(whole, **later)
    appended = results.append(whole[T : T + 1], **later).append(whole[T + 1 :], **later)
    extended = results.extend(whole[T : T + 1], **later).extend(whole[T + 1 :], **later)
    assert_allclose(appended.llf_obs[:T], results.llf_obs)
    if not MODELS[kind][1]:  # the recommended model would learn another W from the whole sample
        assert model(kind, whole).loglike(results.params) == pytest.approx(expected.llf)
    for carried in (appended, extended):
        assert_allclose(carried.llf_obs, expected.llf_obs[-carried.nobs :], atol=1e-9)
        assert_allclose(carried.forecast(2, **later), expected.forecast(2, **later), atol=1e-9)
        for horizon in (1, 2):
            both = [predict_pairs(one, None, horizon, **later) for one in (carried, expected)]
            assert_allclose(*both, atol=1e-9)


@every_kind
@pytest.mark.parametrize("first", [0, 9])
def test_no_prediction_sees_the_future(kind, first):
    results, whole, later = fitted(kind)
    shape = whole.to_numpy().shape[1:]
    other = network(
        MODELS[kind][0], np.vstack([amounts(shape)[:first], amounts(shape, seed=5)[first:]])
    )

    def predictions(known):
        yield known.predict(0, first + 2, dynamic=first)
        yield known.get_prediction(0, first + 2, dynamic=first).se_mean
        yield known.simulate(3, anchor=first, rng=0)
        yield predict_pairs(known, first)
        if first:
            yield predict_pairs(known, first + 1, 2)
            yield known.irf_network(metric(known), -0.2, first - 1, steps=2, **FEW).response

    one, two = (results.apply(sample, **later) for sample in (whole, other))
    for same in zip(predictions(one), predictions(two), strict=True):
        assert_allclose(*same, atol=1e-10)
    assert not np.allclose(one.predict(first + 1, first + 1), two.predict(first + 1, first + 1))


def test_a_node_that_returns_needs_its_inputs_again():
    results, whole, later = fitted("amounts")
    lacking = {
        "dyads": TREATIES.query("source != 'd'"),
        "node_exog": {"size": SIZES.drop(columns="d")},
    }
    for name, values in lacking.items():
        assert results.append(whole[T : T + 1], **{**later, name: values}).nobs == T + 1
        with pytest.raises(ValueError, match="'d'"):
            results.append(whole[T:], **{**later, name: values})


def drifting(kind):
    """Give results whose nodes' means are uncertain and drift, whatever the sample said."""
    results, _, later = fitted(kind)
    params = results.params
    params[params.index.str.startswith("sigma2.mean")] = 1.0
    params[["sigma2.mean.drift", "a", "b", "sigma2.out", "sigma2.in"]] = 0.2, 0.5, 0.0, 0.2, 0.2
    params[params.index == "cov.own"] = 0.0
    return copy.copy(results.model).smooth(params), later


@pytest.mark.parametrize("kind", ["recommended", "two-mode", "amounts"])
def test_forecasts_equal_the_filter_on_unobserved_periods_and_simulated_paths(kind):
    results, later = drifting(kind)
    steps = LATER + 2
    forecast = results.get_forecast(steps, True, **later)
    padded = results.append(np.full((steps, results.model.k_endog), np.nan), **later)
    expected = padded.get_prediction(T, signal_only=True)
    assert_allclose(forecast.predicted_mean, expected.predicted_mean, atol=1e-9)
    assert_allclose(forecast.se_mean, expected.se_mean, atol=1e-9)
    paths = results.simulate(steps, anchor="end", repetitions=4000, rng=0, **later)
    paths = paths.to_numpy().reshape(steps, -1, 4000)
    assert_allclose(paths.mean(axis=2), forecast.predicted_mean, atol=0.1)
    assert_allclose(paths.std(axis=2), forecast.se_mean, rtol=0.08)


@pytest.mark.parametrize("kind", ["marked", "two-mode", "amounts"])
def test_simulated_networks_average_to_each_pairs_prediction(kind):
    results, _, later = fitted(kind)
    rng, log = np.random.default_rng(0), {"log": True} if of_amounts(results) else {}
    samples = [results.simulate_network(2, rng=rng, **later) for _ in range(60)]
    draws = np.array([(net.amounts() if log else net.to_numpy())[1] for net in samples], float)
    expected = predict_pairs(results, None, 2, **log, **later).to_numpy()
    shown_pairs = draws.any(axis=0) if log else np.isfinite(expected)
    draws = np.log(draws[:, shown_pairs]) if log else draws[:, shown_pairs]
    error = np.maximum(draws.std(axis=0), 0.2) / np.sqrt(len(draws))
    assert (abs(draws.mean(axis=0) - expected[shown_pairs]) < 4.5 * error).all()


@pytest.mark.slow
def test_the_checks_by_simulation_keep_the_pair_effects():
    sample = fv.TemporalNetwork(amounts((10, 10), 30) * (1 - np.eye(10)) > 0, directed=True)
    model = fv.FitnessStateSpace(
        sample,
        estimator="bernoulli",
        dynamics="own",
        error_cov_type="scalar",
        pair_effects="lasting",
    )
    results = model.fit()
    row = results.gof(39, rng=0).summary_frame().loc["excess_persistence"]
    assert 0.1 < row["lower"] < row["observed"] < row["upper"]
    replicates = results.bootstrap(3, rng=0).params["sigma2.pair.lasting"]
    assert_allclose(replicates, results.params["sigma2.pair.lasting"], rtol=0.5)


def test_amounts_are_scored_by_their_logs():
    results, whole, _ = fitted("amounts")
    logs = np.log(np.where(whole.amounts() > 0, whole.amounts(), np.nan))
    periods = [t for t in range(1, T) if t not in (7, 8)]
    errors = [logs[t] - results.predict_amounts(t, log=True) for t in periods]
    scores = fv.compare({"amounts": results}).scores["amounts"]
    assert scores["RMSE of log amounts"] == pytest.approx(np.nanmean(np.square(errors)) ** 0.5)
    assert "Log loss" not in scores and "that of the log amounts" in words(results)


def test_the_information_is_the_curvature_of_the_likelihood():
    model = fitted("two-mode amounts")[0].model
    params = model.start_params
    step = 1e-3 * (np.arange(len(params)) == model.param_names.index("sigma2.obs"))
    below, at, above = (model.loglike(params + sign * step) for sign in (-1, 0, 1))
    assert step @ model.information(params) @ step == pytest.approx(2 * at - above - below, 1e-2)


def words(results, **options):
    return " ".join(str(results.summary(**options)).split())


@every_kind
def test_the_summary_explains_every_parameter(kind):
    results = fitted(kind)[0]
    glossary = str(results.summary(explain=True)).split("=" * 80)[-2]
    for name in results.params.index.delete(results._fit.dropped):
        assert re.search(rf"^{re.escape(name)}  +\w", glossary, re.MULTILINE)


@pytest.mark.parametrize("kind", ["recommended", "two-mode", "amounts", "formula"])
def test_the_call_in_the_summary_builds_the_same_model(kind):
    results, whole, later = fitted("recommended" if kind == "formula" else kind)
    if kind == "formula":
        terms = " + ".join(["reverse", *["treaty"] * 12])
        built = fv.FitnessStateSpace.recommended(whole[:T], link_formula=terms, dyads=TREATIES)
        results = built.smooth(built.start_params, cov_type="none")
    call = re.search(r"model is\s+(FitnessStateSpace\(.*?\))\.", str(results.summary()), re.DOTALL)
    names = {"net": whole[:T], "dyads": TREATIES, "node_exog": {"size": SIZES}, **later}
    twin = eval(call[1], {"FitnessStateSpace": fv.FitnessStateSpace, **names})
    assert twin.loglike(results.params) == pytest.approx(results.llf)


def test_the_summary_says_what_rests_on_the_priors_alone():
    results = fitted("marked")[0]
    params = results.params
    params[["sigma2.pair.fading", "cov", "sigma2.out", "sigma2.in", "cov.own"]] = 0.0
    still = copy.copy(results.model).smooth(params)
    assert re.search(r"pair\.phi [\d.]+ - - - - -.*say nothing of [^\[]*pair\.phi", words(still))
    assert "get no shocks" in words(still)
    assert "get no shocks" in words(still.irf_network("density", -0.1, 3, steps=1))
    params["sigma2.in"] = 0.1
    assert "The out-fitnesses get no shocks" in words(copy.copy(results.model).smooth(params))


@pytest.mark.parametrize("kind", ["marked", "two-mode amounts"])
def test_a_mean_field_with_pairs_owns_up_to_a_common_cause(kind):
    results = fitted(kind)[0]
    params = results.params
    params["a.level"] = 0.97
    lasting = copy.copy(results.model).smooth(params, cov_type="none")
    irf = lasting.irf_network(metric(lasting), np.eye(results.model.k_endog)[1], 2, steps=10)
    for summarised in (lasting, irf):
        assert words(summarised).count("would explain the data as well") == 1


def test_a_new_node_starts_as_a_typical_one():
    values = amounts((N + 1, N + 1)) * (1 - np.eye(N + 1)) > 0
    built = fv.FitnessStateSpace.recommended(fv.TemporalNetwork(values[:T, :N, :N], directed=True))
    results = built.smooth(built.start_params)
    grown = results.append(fv.TemporalNetwork(values[T:], directed=True))
    first = grown.get_prediction(T, T, signal_only=True)
    gaps = first.predicted_mean.iloc[0] - first.predicted_mean.iloc[0].mean()
    for side in ("out", "in"):
        errors = first.se_mean.iloc[0].filter(like=f".{side}")
        assert errors.idxmax() == f"{N}.{side}" and abs(gaps[f"{N}.{side}"]) < errors.max()
    assert_allclose(grown.predict_links(T).iloc[:N, :N], results.predict_links(), atol=0.05)
    assert grown.predict_links().notna().all(axis=None)


def test_three_waves_give_forecasts_and_say_what_they_cannot():
    results = model("two-mode", network("two-mode")[:3]).fit()
    forecast = results.forecast_network("density", 2, repetitions=20, rng=0)
    assert (forecast["lower"] < forecast["mean"]).all()
    assert (forecast["mean"] < forecast["upper"]).all()
    assert "fewer than 8 snapshots" in words(results.test_spillover())
    for check in (results.test_whiteness, results.test_normality, results.causality_table):
        with pytest.raises(ValueError, match="periods"):
            check()


@pytest.mark.parametrize("kind", ["recommended", "two-mode"])
def test_a_node_whose_mean_drifts_moves_all_its_pairs_together(kind):
    results, later = drifting(kind)
    scenario = results._scenarios(T - 1, 4, (later.get("exog"), later.get("node_exog"), None), True)
    own = scenario(None).linking.pair_effects
    own = replace(own, covs=0 * own.covs, shock=0.0)
    rng, (rows, columns) = np.random.default_rng(0), own.mean.shape
    steps = list(islice(own.paths(lambda: rng.normal(size=(5000, rows, columns))), 5))[-1]
    # Four steps of variance 0.2 for each node, less the mean step of its side.
    same_source = np.cov(steps[:, 0, 1], steps[:, 0, 2])[0, 1]
    assert same_source == pytest.approx(0.8 * (1 - 1 / rows - 1 / columns), abs=0.06)
    assert steps[:, 0, 1].var() == pytest.approx(0.8 * (2 - 1 / rows - 1 / columns), rel=0.06)


def test_the_recommended_forecast_allows_for_its_parameters():
    results = fitted("two-mode")[0]
    usual, both, known = (
        results.forecast_network("links", 30, repetitions=100, rng=0, parameter_uncertainty=wanted)
        for wanted in (None, True, False)
    )
    pd.testing.assert_frame_equal(usual, both)
    assert_allclose(usual["mean"], known["mean"])
    assert (usual.upper - usual.lower)[-10:].mean() > 1.1 * (known.upper - known.lower)[-10:].mean()


def test_later_pair_covariates_are_asked_for_and_used():
    results = fitted("marked")[0]
    chances = [results.predict_links(dyads=TREATIES.assign(treaty=value)) for value in (0, 1)]
    moves = (chances[1] - chances[0]).to_numpy()[chances[0].to_numpy() > 0]
    assert (np.sign(moves) == np.sign(results.params["link.treaty"])).all()
    with pytest.raises(ValueError, match="pass dyads="):
        results.forecast_network("links", LATER + 3)
    with pytest.raises(ValueError, match="No period lies 3 before t"):
        results.predict_links(1, 3)
