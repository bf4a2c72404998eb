"""Drivers, formulas and pair covariates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statespace.cases import ESTIMATORS, drivers, network

import fitnessvar as fv
from fitnessvar._warnings import DataWarning


def at_some_params(model):
    params = pd.Series(model.start_params, model.param_names)
    betas = params.index.str.startswith("beta")
    params[betas] = np.linspace(0.1, 0.3, betas.sum())
    return model.smooth(params)


def from_formula(formula, data=None):
    data = drivers() if data is None else data
    return fv.FitnessStateSpace.from_formula(formula, data, network=network())


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_known_coefficient_is_recovered(estimator):
    data = drivers(150)
    net = network(24, 150, push=0.2 * (data["rate"] - 2))
    model = fv.FitnessStateSpace.from_formula(
        "fitness ~ rate", data, network=net, estimator=estimator, intercept="common"
    )
    assert model.fit().params["beta.rate"] == pytest.approx(0.2, abs=0.06)


def test_categories_and_stateful_transforms_hold_out_of_sample():
    data, power = drivers(), 2
    model = fv.FitnessStateSpace.from_formula(
        "fitness ~ center(np.log(rate) ** power) + C(season)", data.iloc[::-1], network=network()
    )
    power = 3  # The model keeps the value that it saw.
    by_hand = pd.get_dummies(data["season"], drop_first=True).astype(float)
    by_hand["rate"] = np.log(data["rate"]) ** 2 - (np.log(data["rate"][:40]) ** 2).mean()
    assert power == 3
    assert_allclose(model.exog, by_hand[:40])
    results, expected = (
        at_some_params(model),
        at_some_params(fv.FitnessStateSpace(network(), by_hand)),
    )
    forecast = expected.forecast(2, exog=by_hand)
    for future in (data, data.iloc[40:42], data.iloc[40:42].reset_index(drop=True)):
        assert_allclose(results.forecast(2, exog=future), forecast)
    assert_allclose(expected.forecast(2, exog=by_hand.iloc[:, ::-1]), forecast)
    assert_allclose(expected.forecast(2, exog=by_hand.to_numpy()[40:42]), forecast)


def test_the_drivers_of_a_period_move_that_period():
    results = at_some_params(fv.FitnessStateSpace(network(), drivers()["rate"]))
    change = results.forecast(2, exog=[0.0, 1.0]) - results.forecast(2, exog=[0.0, 0.0])
    assert_allclose(change.T, [[0.0, 0.1]] * 8, atol=1e-12)
    assert results.states.predicted.iloc[-1].isna().all()


def test_terms_that_look_back_carry_on():
    data = drivers()
    results = at_some_params(from_formula("fitness ~ np.cumsum(rate)"))
    extended = results.extend(network(nobs=43)[40:], data)
    assert_allclose(extended.model.exog[:, 0], data["rate"].cumsum()[40:43])


def test_a_term_that_would_change_its_past_is_refused():
    results = at_some_params(from_formula("fitness ~ I(rate - rate.mean())"))
    with pytest.raises(ValueError, match="center"):
        results.forecast(2, exog=drivers())


def test_a_series_among_the_callers_variables_is_data():
    trend = np.arange(40.0)
    model = fv.FitnessStateSpace.from_formula("fitness ~ trend", None, network=network())
    assert_allclose(model.exog[:, 0], trend)
    with pytest.raises(ValueError, match="'trend'"):
        at_some_params(model).forecast(40)


def test_a_frame_among_the_callers_variables_is_not_reused_for_new_data():
    old = drivers(40).reset_index(drop=True)
    model = fv.FitnessStateSpace.from_formula("fitness ~ old.rate", None, network=network())
    with pytest.raises(ValueError, match="column of the data"):
        at_some_params(model).apply(network(seed=1), 2 * old[["rate"]])


@pytest.mark.parametrize("formula", ["fitness ~ season", "season - 1", "~ 0 + C(season)"])
def test_the_intercept_is_the_models_own(formula):
    assert from_formula(formula).exog.shape == (40, 3)
    assert from_formula("fitness ~ 1").exog is None


@pytest.mark.parametrize(
    "relabel",
    [
        lambda index: index.to_timestamp(),
        lambda index: index.to_timestamp(how="end").normalize(),
        lambda index: index.to_timestamp().astype(str),
        lambda index: index.astype(str),
    ],
)
def test_drivers_are_matched_by_label_in_any_spelling(relabel):
    rate = drivers()["rate"]
    shuffled = rate.set_axis(relabel(rate.index)).sample(frac=1, random_state=0)
    assert_allclose(fv.FitnessStateSpace(network(), shuffled).exog[:, 0], rate[:40])


def test_future_dates_may_differ_from_those_guessed_for_an_irregular_index():
    days = pd.bdate_range("2020-11-02", periods=43).drop(["2020-11-26", "2020-12-25"])
    rate = pd.Series(np.sin(np.arange(41.0)), days)
    results = at_some_params(fv.FitnessStateSpace(network(nobs=38, index=days[:38]), rate))
    expected = results.forecast(2, exog=rate.to_numpy()[38:40])
    assert_allclose(results.forecast(2, exog=rate.iloc[38:40]), expected)
    with pytest.raises(ValueError, match="no row labelled"):
        results.forecast(2, exog=rate.iloc[:2])


def test_drivers_are_matched_to_years():
    rate = pd.Series(np.arange(50.0), range(1975, 2025))
    for index in (range(1980, 2020), pd.period_range("1980", periods=40, freq="Y")):
        assert fv.FitnessStateSpace(network(index=index), rate).exog[0, 0] == 5.0


def pairs(directed):
    ends = [(i, j) for i in range(8) for j in range(8) if i < j or (directed and i > j)]
    rows = [(f"n{i}", f"n{j}", (i + 2 * j) % 5 + 1.0, "ab"[(i + j) % 2]) for i, j in ends]
    return pd.DataFrame(rows, columns=["source", "target", "distance", "kind"])


@pytest.mark.parametrize("directed", [False, True])
def test_dyads_are_matched_by_label(directed):
    net, table = network(directed=directed), pairs(directed)
    shuffled = table.sample(frac=1, random_state=0)
    stranger = pd.DataFrame([["n0", "elsewhere", np.nan, "c"]], columns=table.columns)
    variants = [table, shuffled.set_index(["source", "target"]), pd.concat([shuffled, stranger])]
    if not directed:
        swapped = table.rename(columns={"source": "target", "target": "source"})
        variants += [swapped, pd.concat([table, swapped])]
    for dyads in variants:
        model = fv.FitnessStateSpace(
            net, estimator="bernoulli", link_formula="np.log(distance) + kind", dyads=dyads
        )
        covariates = model._inputs.pair_terms.covariates
        assert_allclose(covariates[:, 1, 2], [1.0, np.log(1.0)])
        assert_allclose(covariates[:, 2, 1], [1.0, np.log(5.0 if directed else 1.0)])


def test_labelled_options_follow_the_nodes():
    net, rng = network(), np.random.default_rng(0)
    weights = pd.DataFrame(rng.random((8, 8)) / 8, net.nodes, net.nodes)
    bias = pd.Series(rng.normal(size=8), net.nodes)
    plain = fv.FitnessStateSpace(net, dynamics=weights.to_numpy(), bias=bias.to_numpy())
    labelled = fv.FitnessStateSpace(net, dynamics=weights.iloc[::-1], bias=bias.iloc[::-1])
    assert labelled.loglike(plain.start_params) == plain.loglike(plain.start_params)


def test_drivers_named_after_the_nodes_are_doubted():
    net = network()
    exog = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 8)), net.index, net.nodes)
    with pytest.warns(DataWarning, match="node_exog"):
        fv.FitnessStateSpace(net, exog=exog)
