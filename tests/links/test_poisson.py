"""The family of counts, from its integral to every method of the results, on simulated counts."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import fitnessvar as fv
from fitnessvar.links.poisson import POISSON
from worlds.counts import OPTIONS, TRUTH, counts

CUT = {(0, "out"): -0.7}


def network(values, **options):
    return fv.TemporalNetwork(values, weighted=True, **options)


@pytest.fixture(scope="module")
def res():
    return fv.FitnessStateSpace(network(counts(0, 10, 24)), **OPTIONS).fit()


def integral(y, mean, var):
    z = np.linspace(-60, 15, 30_001)
    terms = y * z - np.exp(z) - special.gammaln(y + 1) + stats.norm.logpdf(z, mean, var**0.5)
    return special.logsumexp(terms) + np.log(z[1] - z[0])


def test_the_log_predictive_equals_quadrature():
    for y, mean, var in itertools.product([0, 1, 7, 900], [-6, 0, 4], [0.01, 1, 30]):
        below, at, above = (integral(y, mean + step, var) for step in (-2e-3, 0, 2e-3))
        exact = at, (above - below) / 4e-3, (2 * at - above - below) / 4e-6
        assert_allclose(POISSON.log_predictive([y], [mean], [var])[:, 0], exact, 1e-3, 2e-5)


def test_the_third_derivatives_are_those_of_the_bend():
    y, mean, var = np.array([*itertools.product([0, 1, 40], [-4, 0.3, 3], [0.01, 1, 20])]).T
    bends = [
        POISSON.log_predictive(y, mean + m, var + v)[2]
        - POISSON.log_predictive(y, mean - m, var - v)[2]
        for m, v in 1e-4 * np.eye(2)
    ]
    assert_allclose(POISSON.third_derivatives(y, mean, var)[1:], np.divide(bends, 2e-4), 0.01, 1e-3)


def test_a_rare_link_keeps_its_relative_accuracy():
    means, (z, weights) = np.linspace(-30, 3, 34), np.polynomial.hermite_e.hermegauss(80)
    exact = -np.expm1(-np.exp(means[:, None] + z)) @ weights / weights.sum()
    assert_allclose(POISSON.chances(means, np.ones(34)), exact, 1e-3)


def test_draws_are_the_poisson_quantiles():
    rng = np.random.default_rng(0)
    means, levels = np.exp(rng.uniform(-4, 10, 3000)), rng.random(3000)
    assert_array_equal(POISSON.draw(means, lambda: levels), stats.poisson.ppf(levels, means))


def test_the_score_equals_numerical_derivatives(res):
    problem = res.model._problem
    point = problem.objective({}).at(problem.spec.starts, np.full(problem.panel.nobs, 8))
    steps = 1e-4 * np.eye(problem.spec.size)
    assert_allclose(
        point.slope, [(point.gain(s) - point.gain(-s)) / 2e-4 for s in steps], 0.02, 1e-4
    )


def test_the_fit_recovers_the_parameters(res):
    for name, truth in TRUTH.items():
        assert abs(res.params[name] - truth) < 3 * res.bse[name] < 1.5 * truth
    assert "Poisson" in res.summary().as_text()


def test_the_extra_dispersion_can_vanish():
    fit = fv.FitnessStateSpace(network(counts(0, 10, 24, noise=0.0)), **OPTIONS).fit()
    assert fit.params["sigma2.obs"] < 0.03


@pytest.mark.parametrize("metric", ["volume", "links", ("out_degree", 0)], ids=str)
@pytest.mark.parametrize("shock", [CUT, fv.shocks.remove(0)], ids=["impulse", "removal"])
def test_exact_responses_agree_with_simulated_ones(res, metric, shock):
    exact = res.irf_network(metric, shock, steps=2, replacement=0.3)
    drawn = res.irf_network(metric, shock, steps=2, replacement=0.3, method="simulate", rng=0)
    assert exact.method == "exact" and exact.response.iloc[0] < 0
    assert_allclose(drawn.baseline, exact.baseline, 0.05)
    assert_allclose(drawn.response, exact.response, 0.1, 0.08)


def test_a_cut_in_counts_costs_triangles(res):
    assert res.irf_network("transitivity", CUT, steps=1, rng=0).response.iloc[0] < 0


@pytest.mark.parametrize("metric", ["volume", "links"])
def test_a_forecast_agrees_with_the_prediction_of_each_pair(res, metric):
    predicted = res.predict_links() if metric == "links" else res.predict_amounts()
    forecast = res.forecast_network(metric, parameter_uncertainty=False, rng=0).iloc[0]
    assert forecast["mean"] == pytest.approx(predicted.sum().sum(), rel=0.02)
    assert forecast["lower"] < forecast["mean"] < forecast["upper"]


@pytest.mark.parametrize("metric", ["volume", "links"])
def test_a_decomposition_adds_up_and_follows_the_data(res, metric):
    parts = res.decompose(metric, start=5, rng=0)
    assert_allclose(parts.contributions.sum(axis=1) + parts.baseline, parts.total)
    assert parts.total.mean() == pytest.approx(parts.observed.mean(), rel=0.06)


def test_a_decomposition_by_draws_agrees_with_the_exact_one(res):
    exact = res.decompose("volume", start=21).contributions.to_numpy()
    drawn = res.decompose(lambda cells: cells.sum(), start=21, rng=0).contributions.to_numpy()
    assert np.corrcoef(exact.ravel(), drawn.ravel())[0, 1] > 0.9


def test_simulated_samples_are_like_the_observed_one(res):
    frame = res.gof(39, rng=0).summary_frame().loc[["density", "mean_log_amount"]]
    assert_allclose(frame.simulated, frame.observed, 0.15)


def test_absent_nodes_have_no_simulated_counts(res):
    net = res.model.network.with_active({0: slice(5, None)})
    drawn = res.model.clone(net).filter(res.params)._fit.sampler().draw(np.random.SeedSequence(0))
    sent = np.nan_to_num(drawn.amounts())[:, 0].sum(axis=1)
    assert not sent[:5].any() and sent[5:].any()


def test_the_deviance_is_that_of_the_predictions(res):
    net = res.model.network
    fit = res.model.clone(net[:18]).fit().append(net[18:])
    pairs = ~np.eye(10, dtype=bool)
    means = np.array([fit.predict_amounts(t) for t in range(18, 24)])[:, pairs]
    y = net.amounts()[18:, pairs]
    deviance = 2 * np.mean(stats.poisson.logpmf(y, y) - stats.poisson.logpmf(y, means))
    scores = res.model.evaluate()["deviance"]
    assert scores.iloc[0] == pytest.approx(deviance, rel=1e-3)
    assert scores.iloc[0] < scores.iloc[1:].min()


def test_amounts_that_are_not_counts_are_refused():
    values = counts(0, 5, 6)
    with pytest.raises(ValueError, match="lognormal"):
        fv.FitnessStateSpace(network(values / 4), family="poisson")
    with pytest.raises(ValueError, match="count_rows=True"):
        fv.FitnessStateSpace(fv.TemporalNetwork(values > 0), family="poisson")
    with pytest.raises(ValueError, match="its own zeros"):
        fv.HurdleModel.recommended(network(values), family="poisson")


def test_a_log_of_events_is_read_as_counts():
    log = "time,source,target,weight\n1,A,B,9\n1,A,B,9\n1,B,A,9\n1,A,A,9\n2,B,A,9\n"
    net = fv.read_edgelist(io.StringIO(log), count_rows=True)
    assert net.amounts().tolist() == [[[0, 2], [1, 0]], [[0, 0], [1, 0]]]
    frame = pd.read_csv(io.StringIO(log))
    both = fv.TemporalNetwork.from_edgelist(frame, count_rows=True, directed=False)
    assert both.amounts()[:, 0, 1].tolist() == [3, 1]
    with pytest.raises(ValueError, match="not both"):
        fv.read_edgelist(io.StringIO(log), count_rows=True, weight="weight")


def test_a_fit_that_keeps_mispredicting_the_total_warns(res):
    assert "times the total count" not in res.summary().as_text()
    with pytest.warns(UserWarning, match="times the total count") as caught:
        wide = res.model.fit_constrained({"sigma2.obs": 2.0})
    later, values = range(12, 24), counts(0, 10, 24)
    ratio = sum(wide.predict_amounts(t).to_numpy().sum() for t in later) / values[later].sum()
    said = next(str(x.message) for x in caught if "total count" in str(x.message))
    assert float(said.split("predicts ")[1].split()[0]) == pytest.approx(ratio, rel=0.05)
