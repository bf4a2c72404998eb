"""Who moves whom, on networks in which that is known."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from statsmodels.stats.multitest import multipletests

import fitnessvar as fv

N = 16
RING = (np.roll(np.eye(N), 1, axis=1) + np.roll(np.eye(N), -1, axis=1)) / 2


def sample(transition, cycle=0.0, trend=0.0, nobs=120):
    """Draw an undirected network, and give it with the factor that moved all its nodes."""
    rng, state, factor, snapshots = np.random.default_rng(0), np.zeros(N), [0.0], []
    for t in range(nobs):
        state = transition @ state + rng.normal(0, 0.5, N)
        factor.append(0.9 * factor[-1] + rng.normal(0, cycle))
        log_odds = state[:, None] + state + factor[-1] + trend * (t - nobs)
        upper = np.triu(rng.random((N, N)) < expit(log_odds), 1)
        snapshots.append(upper | upper.T)
    return fv.TemporalNetwork(np.array(snapshots), directed=False), np.array(factor[1:])


@cache
def along_the_ring(b):
    net, factor = sample(0.4 * np.eye(N) + b * RING, cycle=0.4)
    return fv.FitnessStateSpace(net, dynamics=RING, common_factor=True), factor


def words(value):
    return " ".join(str(value.summary()).split())


def test_a_common_cycle_is_found_and_not_taken_for_spillover():
    model, factor = along_the_ring(0.0)
    results = model.fit()
    test = results.test_spillover()
    assert test.pvalue == pytest.approx(results.pvalues["b"]) and test.pvalue > 0.1
    assert not test.refitted and np.isnan(test.likelihood_ratio)
    assert np.corrcoef(results.factor, factor)[0, 1] > 0.9
    drawn = results.plot_factor().axes[0].lines
    assert any(np.array_equal(line.get_ydata(), results.factor) for line in drawn)


def test_the_mean_field_owns_up_to_the_cycle_and_refits_to_test():
    results = fv.FitnessStateSpace(along_the_ring(0.0)[0].network).fit()
    assert results.pvalues["b"] < 0.01
    for shown in (results, results.irf_network("density", {0: -1.0})):
        assert "would explain the data as well" in words(shown)
        assert "test_spillover()" in words(shown)
    test = results.test_spillover()
    assert test.refitted and test.pvalue > 0.05


def test_spillover_is_found_and_confirmed_by_a_fit_without_it(monkeypatch):
    model = along_the_ring(0.4)[0]
    results = model.fit()
    test = results.test_spillover()
    assert test.b == pytest.approx(0.4, abs=0.1) and test.pvalue < 1e-4
    ratio = 2 * (results.llf - model.fit_constrained({"b": 0.0}).llf)
    assert test.likelihood_ratio == pytest.approx(ratio, abs=0.01)
    assert test.test_statistic == pytest.approx(results.zvalues["b"] ** 2)

    # Where a model without b fits nearly as well, the standard error is overruled.
    near = results.params + 1.5 * results.bse * (results.params.index == "b")
    rival = model.smooth(near)
    monkeypatch.setattr("fitnessvar.diagnostics.spillover._without_b", lambda fit: rival._fit)
    test = results.test_spillover(signif=0.001)
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (results.llf - rival.llf), 1))
    assert "fits nearly as well" in words(test)


def test_a_trend_goes_on_in_forecasts_while_responses_die_out():
    net = sample(0.4 * np.eye(N), trend=0.02)[0]
    results = fv.FitnessStateSpace(net, dynamics="own", common_factor="trend").fit()
    assert results.params["factor.drift"] == pytest.approx(0.02, abs=0.006)
    density = results.forecast_network("density", 30, repetitions=2, rng=0)["mean"]
    assert (density.diff().iloc[5:] > 0).all() and density.iloc[-1] > density.iloc[5] + 0.05
    response = results.irf_network("density", {0: -1.0}).response
    assert abs(response.iloc[-1]) < 1e-4 * abs(response.iloc[0])


@pytest.mark.parametrize("method", ["holm", "fdr_bh"])
def test_the_table_of_all_pairs_finds_the_one_that_leads(method):
    transition = 0.5 * np.eye(N)
    transition[3, 7] = 0.7
    results = fv.FitnessStateSpace(sample(transition, nobs=400)[0], dynamics="own").fit()
    table = results.causality_table(method=method)
    assert len(table) == N * (N - 1) and table.index[table["reject"]].tolist() == [("7", "3")]
    np.testing.assert_allclose(table["adjusted"], multipletests(table["pvalue"], method=method)[1])
