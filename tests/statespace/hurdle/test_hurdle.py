"""Hurdle models and models of amounts, through their public methods."""

import copy
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fitnessvar as fv
from fitnessvar.shocks import cut, driver, remove

N, T = 6, 16
NODES, INDEX = ["<a>", *"bcdef"], pd.period_range("2001Q1", periods=T, freq="Q")
RATE = pd.DataFrame({"rate": np.cos(np.arange(T))}, INDEX)
SHOCK = {("b", "out"): -0.3}
pytestmark = pytest.mark.filterwarnings("ignore:.*(is too narrow|simulation error makes up)")


@cache
def amounts():
    rng, x, out = np.random.default_rng(0), np.zeros(2 * N), []
    own = rng.normal(0, 0.7, (N, N))
    for rate in RATE["rate"]:
        x = 0.6 * x + 0.15 * rate + rng.normal(0, 0.25, 2 * N)
        index = x[:N, None] + x[N:] + own
        out.append((rng.random((N, N)) < expit(0.5 + index)) * rng.lognormal(2 + index, 0.2))
    return np.array(out) * (1 - np.eye(N))


def network(kind="directed", unit=1.0):
    values = unit * amounts()
    if kind == "two-mode":
        return fv.TemporalNetwork(
            values[:, :2, 2:], nodes=NODES, index=INDEX, weighted=True, bipartite=True
        )
    if kind == "undirected":
        values = np.triu(values) + np.triu(values).swapaxes(1, 2)
    return fv.TemporalNetwork(values, nodes=NODES, index=INDEX, weighted=True)


def at_start(model):
    return model.smooth({"links": model.links.start_params, "amounts": model.amounts.start_params})


@cache
def fitted(unit=1.0):
    options = {"dynamics": "own", "pair_effects": "lasting", "error_cov_type": "scalar"}
    return fv.HurdleModel(network(unit=unit), **options).fit()


@cache
def recommended(kind="directed"):
    return at_start(fv.HurdleModel.recommended(network(kind)))


def largest(matrix):
    return matrix.max()


def test_the_two_families_are_the_models_that_would_be_built_apart():
    model, net = fv.HurdleModel.recommended(network(), amounts={"dynamics": "own"}), network()
    links = fv.FitnessStateSpace.recommended(net)
    sizes = fv.FitnessStateSpace.recommended(net, family="lognormal", dynamics="own")
    results = at_start(model)
    assert list(results.params["links"].index) == links.param_names
    assert list(results.params["amounts"].index) == sizes.param_names
    apart = links.loglike(links.start_params) + sizes.loglike(sizes.start_params)
    assert results.llf == pytest.approx(apart)
    assert model.smooth(results.params).llf == pytest.approx(apart)


def test_a_formula_s_reverse_term_goes_to_the_links_alone():
    pairs = [(i, j, abs(ord(i[0]) - ord(j[0]))) for i in NODES for j in NODES if i != j]
    dyads = pd.DataFrame(pairs, columns=["source", "target", "far"])
    model = fv.HurdleModel(network(), link_formula="reverse + np.log(far)", dyads=dyads)
    assert "reverse" in model.links.param_names and "reverse" not in model.amounts.param_names
    assert all("far" in " ".join(x.param_names) for x in (model.links, model.amounts))


def test_the_unit_of_money_rescales_a_fit_s_answers_and_changes_nothing_else():
    one, two = fitted(), fitted(1e6)
    moved = np.log(1e6) / 2 * (one.params.index == ("amounts", "mean"))
    np.testing.assert_allclose(two.params, one.params + moved, atol=1e-3)
    np.testing.assert_allclose(two.bse, one.bse, rtol=1e-2)
    questions = [
        lambda r: r.irf_network("volume", SHOCK).response,
        lambda r: r.irf_network("strength", remove("b") + cut("c", "d")).response,
        lambda r: r.amounts.irf_network("volume", remove("b")).response,
        lambda r: r.irf_network(largest, SHOCK, steps=2, repetitions=10, rng=0).response,
        lambda r: r.systemic_importance(by="node", shock="remove", steps=2)["cumulative"],
        lambda r: r.decompose("volume", start=-3).contributions,
        lambda r: r.counterfactual("volume", "b", start=-3, repetitions=10, rng=0),
        lambda r: r.forecast_network("volume", rng=0, parameter_uncertainty=False),
        lambda r: r.predict_amounts(),
    ]
    for ask in questions:
        np.testing.assert_allclose(ask(two) / 1e6, ask(one), rtol=1e-3, atol=1e-3)
    shares = [r.irf_network("herfindahl", SHOCK, steps=2, rng=0).response for r in (one, two)]
    np.testing.assert_allclose(*shares, rtol=1e-3)


def test_a_comparison_names_the_dynamics_of_both_parts():
    table = fv.compare({"hurdle": fitted(), "links": fitted().links})
    assert "Dynamics of amounts" in str(table)
    assert "Dynamics of amounts" not in str(fv.compare({"links": fitted().links}))


def test_a_cut_in_logs_scales_the_lender_s_amounts_and_no_links():
    irf = fitted().irf_network(("out_strength", "b"), SHOCK)
    assert irf.method == "exact" and not irf.links.any()
    decay = fitted().params["amounts"].filter(regex=r"^a(\.out)?$").iloc[0]
    np.testing.assert_allclose((irf.shocked / irf.baseline)[:2], np.exp([-0.3, -0.3 * decay]))


def test_amounts_alone_hold_the_links_of_tau():
    results, t = fitted().amounts, 9
    irf = results.irf_network("volume", cut("b", NODES), t, steps=1, state_uncertainty=True)
    expected = results.predict_amounts(t + 1) * (amounts()[t] > 0)
    assert irf.baseline[1] == pytest.approx(expected.to_numpy().sum(), rel=0.02)
    assert irf.response[1] == pytest.approx(-expected.loc["b"].sum(), rel=0.02)


def test_forecasts_predictions_and_simulations_agree():
    results = fitted()
    expected = results.predict_amounts()
    assert (expected <= results.amounts.predict_amounts()).all(axis=None)
    mean = results.forecast_network("volume", rng=0, repetitions=20)["mean"].item()
    assert mean == pytest.approx(expected.to_numpy().sum(), rel=0.02)
    drawn = [results.simulate_network(1, rng=seed).amounts().sum() for seed in range(60)]
    assert abs(np.mean(drawn) - mean) < 4 * np.std(drawn) / 60**0.5


def test_a_metric_of_links_is_the_links_own():
    results = fitted()
    for shock, link_shock, own in [
        (None, SHOCK, SHOCK),
        (remove("c") + SHOCK, {"d": 1.0}, remove("c") + {"d": 1.0}),
    ]:
        irf = results.irf_network("density", shock, link_shock=link_shock)
        assert irf.response.equals(results.links.irf_network("density", own).response)
    parts = results.decompose("density", start=-2)
    assert parts.contributions.equals(results.links.decompose("density", start=-2).contributions)
    assert results.systemic_importance("links").equals(results.links.systemic_importance("links"))


def test_a_driver_moves_both_families_and_a_factor_its_own():
    model = fv.HurdleModel(network(), RATE, dynamics="own", common_factor=True)
    params = at_start(model).params
    params[params.index.get_level_values(1).str.contains("rate")] = 0.2
    results, options = model.smooth(params), {"tau": 5, "steps": 2}
    irf = results.irf_network("volume", driver({"rate": -1.0, "factor": 0.1}), **options)
    alone = results.irf_network("volume", link_shock=driver({"rate": -1.0}), **options)
    assert (alone.response < 0).all()
    np.testing.assert_allclose(irf.links, alone.response)
    assert not results.irf_network("volume", driver({"factor": 0.1}), **options).links.any()


@pytest.mark.parametrize("kind", ["directed", "undirected", "two-mode"])
def test_the_recommended_model_answers_every_question(kind):
    results, options = recommended(kind), {"steps": 2, "repetitions": 20, "rng": 0}
    irf = results.irf_network("volume", remove("b") + {"c": -0.3}, link_shock={"d": -1}, **options)
    assert (irf.links < 0).all() and irf.amounts[0] < 0
    np.testing.assert_allclose(irf.links + irf.amounts, irf.response)
    np.testing.assert_allclose(irf.direct + irf.spillover, irf.response)
    table = results.systemic_importance(by="node", shock="remove", **options)
    own = results.irf_network("volume", remove(table.index[0]), **options)
    assert table["cumulative"].iloc[0] == pytest.approx(own.response.sum())
    parts = results.decompose("volume", start=-4, by="fitness")
    np.testing.assert_allclose(parts.baseline + parts.contributions.sum(axis=1), parts.total)
    np.testing.assert_allclose(parts.links + parts.amounts, parts.contributions)
    np.testing.assert_allclose(parts.observed, network(kind).metric("volume")[-4:])
    path = results.counterfactual("volume", parts.contributions.columns, start=-4, rng=0)
    np.testing.assert_allclose(path["mean"], parts.baseline)


def test_the_fitted_volume_follows_the_observed_one():
    for results, error in ((fitted(), 0.25), (fitted().amounts, 0.06)):
        parts = results.decompose("volume")
        assert (parts.total / parts.observed - 1).abs().mean() < error


def test_intervals_cover_the_parameters_of_both_families():
    results = fitted()
    for shocks in ({"shock": SHOCK}, {"link_shock": SHOCK}):
        irf = results.irf_network("volume", steps=2, rng=0, **shocks)
        # How fast a shock fades is uncertain only through its own family's persistence.
        lower, upper = irf.conf_int(0.1, draws=20).iloc[-1]
        assert lower < irf.response[2] < upper and lower < 1.3 * upper
    table = results.systemic_importance(by="node", alpha=0.1, draws=20, steps=2, rng=0)
    assert (table["lower"] < table["upper"]).all() and (table["upper"] < 0).all()


def test_a_split_response_is_drawn_summarised_and_pickled():
    irf = fitted().irf_network("volume", SHOCK, link_shock=SHOCK, steps=2, repetitions=20, rng=0)
    label = "amounts: a cut of 25.9% in b (out); links: -0.3 to b (out)"
    assert label in " ".join(repr(irf).split())
    assert irf.plot().axes and irf.plot_network().axes
    lines = {line.get_label(): line.get_ydata() for line in irf.plot_split().axes[0].lines}
    np.testing.assert_allclose(lines["Through links"] + lines["Through amounts"], irf.response)
    assert pickle.loads(pickle.dumps(irf)).links.equals(irf.links)


@pytest.mark.parametrize("name", ["shock", "link_shock"])
def test_a_shock_far_outside_the_sample_is_called_so_in_either_family(name):
    with pytest.warns(UserWarning, match="extrapolation"):
        fitted().irf_network("volume", **{name: {"b": -10}})


def test_saving_pickling_and_copying_keep_the_answers(tmp_path):
    results = fitted()
    results.save(tmp_path / "whole")
    twins = fv.HurdleResults.load(tmp_path / "whole"), pickle.loads(pickle.dumps(results))
    for twin in (*twins, copy.deepcopy(results)):
        assert str(twin.summary()) == str(results.summary())
        one, two = (r.irf_network("volume", remove("b")).response for r in (twin, results))
        np.testing.assert_allclose(one, two)
    results.save(tmp_path / "light", remove_data=True)
    light = fv.HurdleResults.load(tmp_path / "light")
    assert light.conf_int().equals(results.conf_int()) and light.aic == results.aic
    with pytest.raises(ValueError, match="remove_data"):
        light.irf_network("volume", SHOCK)
    model = pickle.loads(pickle.dumps(fv.HurdleModel.recommended(network())))
    assert at_start(model).llf == pytest.approx(recommended().llf)


def test_the_summary_has_both_families_in_every_format():
    summary = fitted().summary()
    for text in (summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert text.index("Hurdle model: links") < text.index("Hurdle model: amounts")


def test_a_summary_is_found_where_earlier_pickles_look_for_it():
    found = pickle.loads(b"cfitnessvar.statespace.hurdle.summary\nStacked\n.")
    assert found is type(fitted().summary())


def test_new_snapshots_reach_both_families():
    options, net = {"dynamics": "own", "pair_effects": True}, network()
    early = at_start(fv.HurdleModel(net[:12], **options))
    whole = fv.HurdleModel(net, **options).smooth(early.params).predict_amounts()
    for later in (early.append(net[12:]), early.extend(net[12:]), early.apply(net)):
        np.testing.assert_allclose(later.predict_amounts(), whole)
    np.testing.assert_allclose(early.append(amounts()[12:]).predict_amounts(), whole)


@pytest.mark.slow
def test_a_backtest_forecasts_from_the_training_periods_alone():
    options = {"dynamics": "own", "intercept": "common", "error_cov_type": "scalar"}
    model, early = (fv.HurdleModel(net, **options) for net in (network(), network()[:14]))
    table = model.backtest("volume", train=14 / T, repetitions=2000, full=True, rng=0)
    forecast = early.fit().forecast_network("volume", repetitions=2000, rng=0)
    columns = ["mean", "lower", "upper"]
    np.testing.assert_allclose(table[columns].iloc[0], forecast[columns].iloc[0], rtol=0.1)
    np.testing.assert_allclose(table["observed"], amounts()[14:].sum(axis=(1, 2)))
    scores = model.evaluate(train=14 / T)
    assert scores.loc["amounts", "rmse"].notna().all() and scores.loc["links", "rmse"].isna().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fv.HurdleModel(fv.TemporalNetwork(amounts() > 0)), "weight"),
        (lambda: fv.HurdleModel(-amounts()), "negative"),
        (lambda: fv.HurdleModel(network(), links={"exog": RATE}), "exog cannot be set"),
        (lambda: fv.HurdleModel(network(), amounts="own"), "dict of options"),
        (lambda: fv.HurdleModel(network()).smooth([0.1]), "under 'links' and 'amounts'"),
        (lambda: fv.HurdleResults(fitted().amounts, fitted().links), "in that order"),
        (
            lambda: fv.HurdleResults(fitted().links, recommended("undirected").amounts),
            "same network",
        ),
        (lambda: fitted().irf_network("volume"), "Give a shock"),
        (lambda: fitted().irf_network("density", SHOCK), "Pass link_shock"),
        (lambda: fitted().irf_network("volume", link_shock={"zz": 1}), "no node 'zz'"),
        (lambda: fitted().irf_network("volume", remove("b"), link_shock=SHOCK), "contradict"),
        (lambda: fitted().amounts.decompose("density"), "describes links"),
    ],
)
def test_bad_requests_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("kind", ["directed", "undirected", "two-mode"])
def test_predicted_amounts_add_up_to_the_exact_forecast_of_volume(kind):
    results = at_start(
        fv.HurdleModel.recommended(network(kind), link_memory=False, link_formula=None)
    )
    total = np.nansum(results.predict_amounts()) / (1 + (kind == "undirected"))
    forecast = results.forecast_network("volume", 1, parameter_uncertainty=False, repetitions=2)
    assert total == pytest.approx(forecast["mean"].iloc[0], rel=0.005)


def test_spillover_is_tested_in_both_families_at_once():
    results = recommended()
    test, parts = results.test_spillover(), (results.links, results.amounts)
    total = sum(part.test_spillover().test_statistic for part in parts)
    # With two degrees of freedom, a chi-squared variable is exponential.
    assert test.pvalue == pytest.approx(np.exp(-total / 2))
    shown = pickle.loads(pickle.dumps(test))
    assert all(word in str(shown) and word in shown._repr_html_() for word in ("amounts", "both"))


def test_intervals_of_amounts_compute_every_draw():
    irf = fitted().amounts.irf_network("volume", SHOCK, steps=1)
    assert irf.conf_int(draws=80, rng=0).equals(irf.conf_int(draws=80, rng=0, interpolate=False))


def test_what_only_the_parts_have_is_pointed_to():
    with pytest.raises(AttributeError, match=r"\.links\.gof or \.amounts\.gof"):
        _ = recommended().gof


def test_hypotheses_span_both_families_whose_estimates_are_independent():
    results = fitted()
    links, sizes = results.links, results.amounts
    z = (links.params["a"] - sizes.params["a"]) / np.hypot(links.bse["a"], sizes.bse["a"])
    assert results.t_test("links.a = amounts.a").tvalue.item() == pytest.approx(z)
    both = links.tvalues["a"] ** 2 + results.tvalues["amounts", "a"] ** 2
    assert results.wald_test("links.a = 0, amounts.a = 0").statistic == pytest.approx(both)
    assert results.f_test("links.a = 0, amounts.a = 0").fvalue == pytest.approx(both / 2)
    cov = results.cov_params()
    np.testing.assert_allclose(cov.loc["amounts", "amounts"], sizes.cov_params())
    assert not cov.loc["links", "amounts"].to_numpy().any()
    assert results.aic == pytest.approx(2 * results.df_model - 2 * results.llf_obs.sum())


def test_forecasts_of_the_fitnesses_are_those_of_each_family():
    results = fitted()
    assert results.forecast(2)["amounts"].equals(results.amounts.forecast(2))
    both, own = results.get_forecast(2), results.amounts.get_forecast(2)
    np.testing.assert_allclose(both.summary_frame("amounts.b.out"), own.summary_frame("b.out"))
    np.testing.assert_allclose(both.conf_int()["amounts"], own.conf_int())
    np.testing.assert_allclose(both.var_pred_mean[:, 2 * N :, 2 * N :], own.var_pred_mean)
    np.testing.assert_allclose(results.predict(), results.fittedvalues)


def test_fit_takes_the_keywords_of_statsmodels():
    options = {"dynamics": "own", "pair_effects": "lasting", "error_cov_type": "scalar"}
    model = fv.HurdleModel(network(), **options)
    again = model.fit(fitted().params, disp=False, method="bfgs")
    assert again.mle_retvals["converged"]
    assert model.loglike(again.params) == pytest.approx(fitted().llf, abs=0.01)


def test_a_nearly_complete_network_is_sent_to_its_amounts_first():
    values = np.random.default_rng(0).lognormal(size=(8, N, N)) * (1 - np.eye(N))
    values[::2, 0, 1] = 0
    net = fv.TemporalNetwork(values, weighted=True)
    results = at_start(fv.HurdleModel(net, dynamics="own", pair_effects="lasting"))
    text = " ".join(str(results.summary()).split())
    assert text.startswith("Hurdle model: amounts") and text.count("Look at amounts first") == 1
    assert "[1] 98% of the pairs are linked" in text and "always link" not in text
