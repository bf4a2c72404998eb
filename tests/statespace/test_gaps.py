"""Answers where nodes enter, leave or go unobserved, against the same question without the gap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statespace.pair_models import DATED, INDEX, NODES, TREATIES, T, network

import fitnessvar as fv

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
    spoilt = TREATIES.assign(treaty=TREATIES["treaty"].mask(absent, junk))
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
