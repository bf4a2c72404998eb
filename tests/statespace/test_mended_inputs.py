"""Networks, drivers and formulas that once gave a wrong number or a crash."""

import pickle
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit
from statespace.cases import drivers, fitted, links, network

import fitnessvar as fv
from fitnessvar._warnings import DataWarning
from fitnessvar.links.likelihood import LinkData

UNSTABLE = Path(__file__).parent / "unstable"
MEMORY = {"estimator": "bernoulli", "link_memory": True}


def test_the_first_links_of_a_late_reporter_are_not_taken_as_newly_formed():
    process = fv.FitnessProcess.meanfield(20, a=0.7, b=0.0, mu=-0.2, sigma2=0.03, memory=3.0)
    whole, late = process.simulate(60, rng=0).network, dict.fromkeys(range(6), slice(30, None))
    results = fv.FitnessStateSpace(whole.with_active(late), **MEMORY).fit()
    assert results.params["sigma2"] < 0.1
    assert results.params["memory"] == pytest.approx(3.0, abs=0.2)
    other = np.array(whole.to_numpy())
    other[30, :6] = other[30, :, :6] = 0
    model = fv.FitnessStateSpace(fv.TemporalNetwork(other).with_active(late), **MEMORY)
    change = model.loglikeobs(results.params) - results.llf_obs
    assert abs(change[30]) < 0.5 and change[31] < -10  # they count only as the next period's lag


def test_blocs_that_never_mix_do_not_turn_a_cut_into_a_rise():
    net = fv.read_edgelist(UNSTABLE / "blocs.csv", directed=False)
    results = fv.FitnessStateSpace(net, **MEMORY).fit()
    assert results.params["memory"] < 12
    assert "priors restrain memory" in " ".join(str(results.summary()).split())
    assert results.irf_network("density", {4: -1.0}, repetitions=100, rng=0).response.sum() < 0


def test_returned_links_do_not_let_a_coefficient_run_away():
    results = fv.FitnessStateSpace(fv.read_edgelist(UNSTABLE / "reciprocal.csv")).fit()
    assert results.params.filter(regex=r"^a\.").abs().max() < 1.5
    response = results.irf_network("density", {(0, "in"): -1.0}, steps=10).response
    assert response[0] == pytest.approx(-0.009, abs=5e-4)
    assert response.max() < 1e-3


@pytest.mark.parametrize("seed", [8, 15])
def test_a_variance_at_zero_is_a_result(seed):
    exog = np.random.default_rng(seed).normal(size=(40, 4))
    results = fv.FitnessStateSpace(network(seed=seed), exog=exog).fit()
    assert results.mle_retvals["converged"]
    assert results.params["sigma2.obs"] == pytest.approx(0.0, abs=1e-4)
    assert np.isfinite(results.bse["a"])


def test_drivers_named_after_the_nodes_are_doubted():
    net = network()
    exog = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 8)), net.index, net.nodes)
    with pytest.warns(DataWarning, match="node_exog"):
        fv.FitnessStateSpace(net, exog=exog)


def test_too_few_waves_for_link_memory_name_the_memory():
    with pytest.raises(ValueError, match=r"there are 3\. With link memory"):
        fv.FitnessStateSpace(network(nobs=4), **MEMORY).fit()
    seen = np.arange(11)[:, None] % 2 == np.zeros(8)
    with pytest.raises(ValueError, match=r'link memory.*freq="waves"'):
        fv.FitnessStateSpace(network(nobs=11).with_active(seen), **MEMORY).fit()


def test_a_saved_formula_notices_that_its_function_has_changed(monkeypatch):
    module = types.ModuleType("transforms")
    exec("def scaled(x): return x / 2", vars(module))
    monkeypatch.setitem(sys.modules, "transforms", module)
    scaled = module.scaled  # noqa: F841 (the formula reads it)
    model = fv.FitnessStateSpace.from_formula("scaled(rate)", drivers(), network=network())
    saved = pickle.dumps(results := model.smooth(model.start_params, cov_type="none"))
    assert_allclose(pickle.loads(saved).forecast(exog=drivers()), results.forecast(exog=drivers()))
    exec("def scaled(x): return x / 3", vars(module))
    with pytest.raises(ValueError, match=r"'scaled'.*changed its meaning"):
        pickle.loads(saved).forecast(exog=drivers())


def test_a_saved_formula_keeps_times_and_ufuncs():
    data = drivers().assign(date=lambda frame: frame.index.start_time)
    origin, year = np.datetime64("2005-01-01"), pd.Timedelta(days=365)
    formula = "expit((date - origin) / year)"
    model = fv.FitnessStateSpace.from_formula(formula, data, network=network())
    results = model.smooth(model.start_params + 0.01, cov_type="none")
    by_hand = expit((data["date"] - origin) / year).to_frame(model.exog_names[0])
    twin = pickle.loads(pickle.dumps(results))
    assert_allclose(twin.forecast(3, exog=data), results.forecast(3, exog=by_hand))


def test_lagged_links_are_found_where_the_default_integer_has_32_bits(monkeypatch):

    n, arange = 30_000, np.arange
    link = sparse.csr_array(([1], ([n - 1], [n - 2])), (n, n))
    net = fv.TemporalNetwork([link] * 4)
    monkeypatch.setattr(np, "arange", lambda *x, dtype=np.int32: arange(*x, dtype=dtype))
    bounds = LinkData.from_network(net, memory=True)._lag_bounds
    assert np.flatnonzero(np.diff(bounds)).tolist() == [2 * n - 1, 3 * n - 1, 4 * n - 1]


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # in statsmodels' own tables
def test_news_of_numbered_periods_prints():
    model = fv.FitnessStateSpace(fv.TemporalNetwork(links()))
    previous = model.smooth(fitted().params.to_numpy(), cov_type="none")
    news = previous.append(links(nobs=1, seed=9)).news(previous, start=41, periods=1)
    assert f"{news.total_impacts.iloc[0, 0]:.2f}" in str(news.summary())


def test_a_dollar_in_a_label_is_text_in_latex():
    net = network(directed=True, nodes=["$a", "b_$", *"cdefgh"])
    latex = fv.FitnessStateSpace(net).fit().test_causality("$a", "b_$").summary().as_latex()
    assert r"\$a" in latex and r"b\_\$" in latex
