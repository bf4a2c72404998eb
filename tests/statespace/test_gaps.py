"""Answers where nodes enter, leave or go unobserved, against the same question without the gap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statespace.pair_models import DATED, INDEX, NODES, TREATIES, T, network

import fitnessvar as fv
from fitnessvar.diagnostics.baselines import last_snapshot
from fitnessvar.links.statistics import measure

PAIRS = {"estimator": "bernoulli", "pair_effects": "lasting", "dynamics": "own"}


def smoothed(net, params=None, **options):
    model = fv.FitnessStateSpace(net, **PAIRS, **options)
    starts = pd.Series(model.start_params, model.param_names)
    return model.smooth(
        starts.mask(starts.index.str.startswith("link."), 1.5) if params is None else params
    )


def test_covariates_that_were_given_are_used_in_periods_without_data():
    whole = network("directed")
    head = smoothed(whole[:9], **DATED)
    unseen = smoothed(whole.with_pairs(observed=np.arange(whole.nobs) != 9), head.params, **DATED)
    assert_allclose(unseen.predict_links(9), head.predict_links(9))
    left = smoothed(whole.with_active({"d": slice(None, 9)}), head.params, **DATED)
    one, other = (r.irf_network("links", fv.shocks.remove("d"), 8, steps=2) for r in (left, head))
    assert_allclose(one.response, other.response)


@pytest.mark.parametrize("junk", [np.nan, np.inf, 7])
def test_the_rows_of_an_absent_node_may_hold_anything(junk):
    net = network("directed").with_active({"d": slice(None, 9)})
    absent = (TREATIES[["source", "target"]] == "d").any(axis=1) & (TREATIES["time"] >= INDEX[9])
    spoilt = TREATIES.assign(treaty=np.where(absent, junk, TREATIES["treaty"]))
    for formula in ("treaty", "C(treaty)"):
        without = smoothed(net, link_formula=formula, dyads=TREATIES[~absent])
        found = smoothed(net, without.params.to_numpy(), link_formula=formula, dyads=spoilt)
        assert found.llf == pytest.approx(without.llf)


@pytest.mark.parametrize("appended", [False, True])
def test_a_constant_covariate_gets_no_credit_for_a_late_entry(appended):
    net = network("directed").with_active({"d": slice(10, None)})
    early = (TREATIES[["source", "target"]] == "d").any(axis=1) & (TREATIES["time"] < INDEX[10])
    dyads = TREATIES[~early].assign(distance=lambda rows: rows["source"].map(NODES.index) + 1.0)
    results = smoothed(net[:8] if appended else net, link_formula="distance + treaty", dyads=dyads)
    results = results.append(net[8:]) if appended else results
    parts = results.decompose("links", start=6).contributions
    assert (parts["distance"] == 0).all() and parts["treaty"].any()


def test_extend_conditions_on_the_first_links_of_a_node_that_enters_with_it():
    net = network("directed").with_active({"d": slice(T - 2, None)})
    with pytest.warns(UserWarning, match="never present"):
        model = fv.FitnessStateSpace(
            net[: T - 2], estimator="bernoulli", intercept="common", link_memory=True
        )
    starts = pd.Series(model.start_params, model.param_names)
    head = model.filter(starts.mask(starts.index == "memory", 2.0))
    extended, appended = head.extend(net[T - 2 :]), head.append(net[T - 2 :])
    assert_allclose(extended.predict_links(1), appended.predict_links(T - 1), atol=1e-5)
    assert extended.apply(net[: T - 2]).llf == pytest.approx(head.llf)


@pytest.mark.parametrize("metric", ["links", "density", "volume"])
def test_a_backtest_forecasts_the_pairs_that_were_observed(metric):
    rng = np.random.default_rng(0)
    values = (rng.random((12, 8, 8)) < 0.8) * rng.lognormal(0, 0.1, (12, 8, 8)) * (1 - np.eye(8))
    observed = np.ones(values.shape, bool)
    observed[1::2, :4] = False
    net = fv.TemporalNetwork(values, weighted=True).with_pairs(observed=observed)
    model = fv.HurdleModel(net, **PAIRS, error_cov_type="scalar")
    table = model.backtest(metric, 2, full=True, parameter_uncertainty=False, repetitions=50, rng=0)
    assert_allclose(table["mean"], table["observed"], rtol=0.25)


def test_amounts_hold_the_last_known_link_of_a_pair_that_was_not_observed():
    values = np.random.default_rng(0).lognormal(0, 0.2, (8, 6, 6)) * (1 - np.eye(6))
    observed = np.ones(values.shape, bool)
    observed[-1, 0] = False
    net = fv.TemporalNetwork(values, weighted=True).with_pairs(observed=observed)
    model = fv.FitnessStateSpace(net, family="lognormal")
    irf = model.smooth(model.start_params).irf_network("volume", {(0, "out"): -0.1}, steps=1)
    assert irf.response[0] / irf.baseline[0] == pytest.approx(np.expm1(-0.1) / 6, rel=0.2)


def test_simulated_samples_let_a_late_node_enter_with_its_observed_links():
    net = network("directed").with_active({"d": slice(10, None)})
    drawn = smoothed(net, link_memory=True)._fit.sampler().draw(np.random.SeedSequence(0))
    found, observed = (sample.to_numpy()[10:12, 3] for sample in (drawn, net))
    assert (found[0] == observed[0]).all() and observed[0].any() and not found[0].all()


def test_an_end_whose_pairs_are_all_unobserved_is_checked_as_an_absent_one():
    net = network("directed")
    present = np.ones((net.nobs, 6), bool)
    present[8::2, :2] = False
    hidden = net.with_pairs(observed=np.repeat(present[..., None], 6, axis=2))
    absent = net.with_active(present, side="out")
    windows = {8: range(8, net.nobs)}
    one, other = ([p for _, p in last_snapshot(x.parts, windows, 1)] for x in (hidden, absent))
    assert_allclose(one, other)
    # A quarter of the degrees are gone, which must not read as a lasting fall.
    links = np.random.default_rng(0).random((60, 12, 12)) < 0.5 * (1 - np.eye(12))
    observed = np.ones(links.shape, bool)
    observed[30:, :3], observed[:30, 3:6, :6] = False, False
    statistics = measure(fv.TemporalNetwork(links).with_pairs(observed=observed))[0]
    assert abs(statistics["degree_persistence_1"]) < 0.08


def test_a_side_that_is_absent_is_not_ranked():
    net = network("directed").with_active({"d": slice(None, 5)}, side="out")
    ranked = smoothed(net).systemic_importance("links", steps=1).index
    assert "d.in" in ranked and "d.out" not in ranked
