"""append, extend, apply and news."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statespace.cases import ESTIMATORS, SAME, drivers, fitted, links, network

import fitnessvar as fv

DISTANCES = pd.DataFrame(
    [(f"n{i}", f"n{j}", abs(i - j)) for i in range(6) for j in range(6)],
    columns=["source", "target", "distance"],
)
MODELS = {
    "kf-ssi": {"bias": 0.1},
    "n-ssi": {"estimator": "n-ssi"},
    "diagonal": {"dynamics": "diagonal", "enforce_stationarity": False},
    "bernoulli": {
        "estimator": "bernoulli",
        "link_memory": True,
        "link_formula": "reverse + distance",
        "dyads": DISTANCES,
    },
}


@pytest.mark.parametrize("split", [39, 31, 21])
@pytest.mark.parametrize("name", MODELS)
def test_append_and_extend_equal_filtering_the_whole_sample(name, split):
    whole, rate = network(6, directed=True, gaps=True), drivers()["rate"]
    model = fv.FitnessStateSpace(whole[:split], rate, **MODELS[name])
    params = pd.Series(model.start_params, model.param_names)
    params[params.index.str.match("beta|memory|reverse|distance")] = 0.1
    first = model.smooth(params)
    expected = fv.FitnessStateSpace(whole, rate, **MODELS[name]).smooth(params)
    shuffled = whole[split:].subset(["n3", "n0", "n5", "n1", "n4", "n2"])
    for results in (first.append(shuffled, rate), first.extend(shuffled, rate)):
        tail = results.states.filtered.iloc[split - 40 :]
        pd.testing.assert_frame_equal(tail, expected.states.filtered.iloc[split:], **SAME)
        for method in (
            lambda r: r.get_forecast(3, exog=rate).conf_int(),
            lambda r: r.get_prediction(whole.index[split], signal_only=True).conf_int(),
            lambda r: r.predict_links(-1),
        ):
            pd.testing.assert_frame_equal(method(results), method(expected), **SAME)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_one_snapshot_at_a_time(estimator):
    results = stepwise = fitted(estimator)
    new = links(nobs=3, seed=4)
    for snapshot in new:
        stepwise = stepwise.extend(snapshot)
    appended = results.append(new)
    pd.testing.assert_frame_equal(stepwise.forecast(2), appended.forecast(2), **SAME)
    pd.testing.assert_series_equal(stepwise.bse, results.bse)
    assert "earlier sample" in stepwise.summary().as_text()
    responses = [r.irf_network("density", {"n0": -1}, steps=2, rng=0) for r in (stepwise, appended)]
    assert_allclose(responses[0].response, responses[1].response, **SAME)
    assert (responses[0].conf_int(draws=40).diff(axis=1)["upper"].iloc[1:] > 0).all()


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(st.sets(st.integers(1, 39), max_size=3), st.permutations(range(8)), st.booleans())
def test_the_likelihood_adds_up_over_any_split(cuts, order, gaps):
    whole = fitted("kf-ssi", True, gaps)
    net, edges = whole.model.network, [0, *sorted(cuts), 40]
    parts = [net[start:stop].subset(net.nodes[order]) for start, stop in pairwise(edges)]
    results = [whole.apply(parts[0])]
    for part in parts[1:]:
        results.append(results[-1].extend(part))
    assert_allclose(np.concatenate([part.llf_obs for part in results]), whole.llf_obs, **SAME)


def test_a_matched_bias_and_a_chosen_penalty_carry_over():
    whole = network(4, 44)
    results = fv.FitnessStateSpace(whole[:40], dynamics="full", bias="match").fit()
    appended = results.append(whole[40:])
    assert_allclose(appended.model.endog[:40], results.model.endog)
    assert appended.penalty == results.penalty is not None


def test_refit_is_a_fresh_fit_that_keeps_fixed_parameters():
    whole = network(nobs=50)
    first = fv.FitnessStateSpace(whole[:40], bias="match").fit_constrained({"b": 0.0})
    expected = fv.FitnessStateSpace(whole, bias="match").fit_constrained({"b": 0.0})
    for results in (first.append(whole[40:], refit=True), first.apply(whole, refit=True)):
        assert_allclose(results.params, expected.params, atol=1e-3)
        assert results.fixed_params == ["b"]


def test_copying_the_start_changes_nothing_at_the_same_parameters():
    rate = drivers()["rate"]
    results = fv.FitnessStateSpace(network(), rate).fit()
    applied = results.apply(network(), rate, copy_initialization=True)
    assert_allclose(applied.llf, results.llf, **SAME)


@pytest.mark.parametrize(
    ("index", "following"),
    [
        (pd.bdate_range("2020-11-16", periods=31).drop("2020-11-26"), pd.Timestamp("2020-12-29")),
        (pd.Index(range(1990, 2020)), 2020),
        (pd.Index(range(1850, 2000, 5)), 2000),
        (pd.Index([f"wave {i}" for i in range(30)]), 30),
    ],
)
def test_any_index_can_be_forecast_and_appended(index, following):
    whole = network(nobs=30, index=index)
    results = fv.FitnessStateSpace(whole[:28]).fit().append(whole[28:])
    assert results.states.smoothed.index.equals(index)
    assert results.forecast(2).index[0] == results.states.predicted.index[-1] == following
    assert results.predict(str(index[20]), str(index[22])).index.equals(index[20:23])
    assert results.simulate(1, anchor="end", rng=0).index[0] == following


def test_a_year_is_a_label_only_in_quotes():
    results = fv.FitnessStateSpace(network(nobs=30, index=range(1990, 2020))).fit()
    assert list(results.forecast("2022").index) == [2020, 2021, 2022]
    for call in (lambda: results.forecast(2022), lambda: results.predict(1995, 2000)):
        with pytest.raises(ValueError, match='pass "'):
            call()


@pytest.mark.parametrize(("directed", "gaps"), [(False, False), (True, True)])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_news_adds_up_to_the_change_in_the_forecast(estimator, directed, gaps):
    previous = fitted(estimator, directed, gaps)
    updated = previous.append(links(nobs=2, directed=directed, seed=9))
    news = updated.news(previous, start="2011Q2", periods=3)
    after = updated.predict(41, 43, information_set="filtered")
    assert_allclose(news.total_impacts, after - previous.predict(41, 43), atol=1e-6)
    assert_allclose(news.update_impacts, news.total_impacts, atol=1e-6)
    assert news.total_impacts.index.equals(after.index)
    from_network = previous.news(updated.model.network, start="2011Q2", end="2011Q4")
    assert_allclose(from_network.total_impacts, news.total_impacts, atol=1e-6)


# statsmodels' own tables use a pandas argument that is on its way out.
@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_news_reports_revisions():
    previous, revised = fitted(), links(nobs=41)
    revised[38] = links(nobs=1, seed=3)[0]
    updated = previous.apply(
        fv.TemporalNetwork(revised, nodes=previous.model.network.nodes, index=drivers(41).index)
    )
    news = updated.news(previous, impact_date="2010Q3", impacted_variable="n1")
    change = (updated.states.smoothed - previous.states.smoothed).loc[["2010Q3"]]
    assert_allclose(news.revision_impacts + news.update_impacts, change, **SAME)
    assert "n1" in news.summary().as_text()


def test_news_with_drivers_asks_for_their_future():
    rate = drivers()["rate"]
    previous = fv.FitnessStateSpace(network(), rate).fit()
    updated = previous.append(links(nobs=1, seed=9), rate)
    with pytest.raises(ValueError, match="exog="):
        updated.news(previous, impact_date=42)
    change = updated.forecast(2, exog=rate).iloc[-1] - previous.forecast(3, exog=rate).iloc[-1]
    news = updated.news(previous, impact_date=42, exog=rate)
    assert_allclose(news.update_impacts.iloc[0], change, **SAME)
    assert np.abs(change).max() > 1e-3


def test_an_extension_says_when_it_has_lost_the_lagged_links():
    net = fv.FitnessProcess.meanfield(8, 0.6, 0.0, 0.0, 0.2).simulate(12, rng=0).network
    net = net.with_active(np.tile(np.arange(12)[:, None] != 9, 8))
    model = fv.FitnessStateSpace(net[:10], estimator="bernoulli", link_memory=True)
    results = model.smooth(model.start_params + (np.array(model.param_names) == "memory"))
    extended = results.extend(net[10:])
    with pytest.warns(UserWarning, match="append"):
        extended.predict_links(0)
    assert_allclose(extended.predict_links(1), results.append(net[10:]).predict_links(11))


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # in statsmodels' own tables
def test_news_of_numbered_periods_prints():
    model = fv.FitnessStateSpace(fv.TemporalNetwork(links()))
    previous = model.smooth(fitted().params.to_numpy(), cov_type="none")
    news = previous.append(links(nobs=1, seed=9)).news(previous, start=41, periods=1)
    assert f"{news.total_impacts.iloc[0, 0]:.2f}" in str(news.summary())
