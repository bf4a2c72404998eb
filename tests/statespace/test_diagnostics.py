import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.linalg import matrix_power
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from statsmodels.tsa.vector_ar.var_model import VARProcess, VARResults

import fitnessvar as fv
from fitnessvar._warnings import ReliabilityWarning
from fitnessvar.diagnostics.spillover import spillover_table
from fitnessvar.network.pairs import Pairs
from fitnessvar.statespace.lookup import locate_group

NODES = ["$x_1$", "<b>", "_c", *"defghijkl"]
N = len(NODES)


def simulate(seed, n=N, nobs=120, *, directed=False, second_lag=0.0, link=0.0, **options):
    """Draw a network whose fitnesses may have a second lag, or node 1 leading node 0."""
    rng = np.random.default_rng(seed)
    path = 0.5 * rng.normal(size=(nobs, n * (1 + directed)))
    for t in range(2, nobs):
        path[t] += 0.6 * path[t - 1] + second_lag * path[t - 2]
        path[t, 0] += link * path[t - 1, 1]
    links = rng.random((nobs, n, n)) < expit(path[:, :n, None] + path[:, None, -n:])
    links &= ~np.eye(n, dtype=bool)
    if not directed:
        links = np.triu(links) | np.triu(links).transpose(0, 2, 1)
    if "active" in options:
        links &= options["active"][:, :, None] & options["active"][:, None, :]
    return fv.TemporalNetwork(links, directed=directed, **options)


@pytest.fixture(scope="module", params=["kf-ssi", "n-ssi", "bernoulli"])
def directed(request):
    active = np.ones((120, N), dtype=bool)
    active[:30, 0] = False
    index = pd.period_range("2001-01", periods=120, freq="M")
    net = simulate(0, directed=True, nodes=NODES, index=index, active=active)
    return fv.FitnessStateSpace(net, estimator=request.param).fit()


@pytest.fixture(scope="module")
def full():
    return fv.FitnessStateSpace(simulate(1, 10, 300, link=0.5), dynamics="full").fit()


def test_var_gives_the_fitted_responses_and_forecasts(directed):
    var, process = directed.to_var(), directed.process
    assert isinstance(var, VARResults)
    assert var.is_stable()
    assert_allclose(var.mean(), process.steady_state, atol=1e-10)
    assert_allclose(var.forecast(var.endog[-1:], 4), directed.forecast(4), atol=1e-10)
    irf = var.irf(3)
    assert_allclose(irf.irfs[3], matrix_power(process.transition, 3), atol=1e-12)
    assert_allclose(irf.orth_irfs[0] @ irf.orth_irfs[0].T, process.cov, atol=1e-10)
    shares = var.fevd(4).decomp
    assert_allclose(shares.sum(axis=-1), 1)
    assert shares[..., -1].max() < 1e-8  # the normalisation leaves one shock fewer


def test_var_equals_statsmodels_own_process(full):
    var, process = full.to_var(), full.process
    plain = VARProcess(process.transition[None], process.intercept, process.cov)
    assert_allclose(var.irf(5).orth_irfs, plain.orth_ma_rep(5), atol=1e-12)
    assert_allclose(var.acf(2), plain.acf(2), atol=1e-10)
    assert_allclose(pickle.loads(pickle.dumps(var)).mse(3), plain.mse(3))
    backward = var.reorder(var.names[::-1])
    assert_allclose(backward.irf(2).irfs, var.irf(2).irfs[:, ::-1, ::-1], atol=1e-12)
    assert_allclose(backward.mean(), var.mean()[::-1])
    assert len(var.irf(2).plot(impulse="1", response="0").axes) == 1
    assert len(var.irf(2).plot_cum_effects(impulse="1", response="0").axes) == 1


def test_var_carries_the_drivers():
    net = simulate(2)
    exog = pd.DataFrame({"rate": np.sin(np.arange(net.nobs))}, index=net.index)
    results, future = fv.FitnessStateSpace(net, exog).fit(), np.array([[3.0], [-1.0]])
    var = results.to_var()
    expected = results.forecast(2, exog=future)
    assert_allclose(var.forecast(var.endog[-1:], 2, future), expected, atol=1e-10)


REFUSED = """
    bse stderr tvalues pvalues pvalues_dt llf aic bic resid resid_corr sigma_u_mle summary()
    cov_params() test_whiteness() test_normality() test_causality(0) test_inst_causality(0)
    irf_errband_mc() forecast_cov(2,'auto') sample_acorr() irf().stderr() irf().errband_mc()
    irf().cum_errband_mc() irf().err_band_sz1() irf().cum_effect_stderr() irf().lr_effect_stderr()
    irf().plot(plot_stderr=True)
"""


@pytest.mark.parametrize("use", REFUSED.split())
def test_var_refuses_inference_that_takes_fitnesses_as_observed(full, use):
    with pytest.raises(NotImplementedError, match="latent"):
        eval(f"var.{use}", {"var": full.to_var()})


def test_connectedness_equals_the_variance_explained_in_simulation():
    rng = np.random.default_rng(3)
    transition, root = 0.4 * rng.normal(size=(3, 3)), rng.normal(size=(3, 3))
    shocks = rng.normal(size=(4, 100_000, 3)) @ root.T
    errors = np.zeros((100_000, 3))
    for shock in shocks:
        errors = errors @ transition.T + shock
    # The share due to j is the R-squared of the forecast error on all the shocks to j.
    unexplained = [np.linalg.lstsq(shocks[..., j].T, errors, rcond=None)[1] for j in range(3)]
    explained = 1 - np.transpose(unexplained) / (errors**2).sum(axis=0)[:, None]
    table = spillover_table(transition, root @ root.T, list("abc"), 4)
    assert_allclose(table[list("abc")], explained / explained.sum(axis=1)[:, None], atol=0.005)


def test_connectedness_equals_cholesky_with_each_shock_ordered_first(full):
    var = full.to_var()
    first = [
        np.roll(var.reorder(np.roll(np.arange(10), -j)).fevd(6).decomp[:, -1, 0], j)
        for j in range(10)
    ]
    shares = np.transpose(first) / np.sum(first, axis=0)[:, None]
    table, own = full.connectedness(6), shares.diagonal()
    assert_allclose(table[var.names], shares, atol=1e-10)
    assert_allclose(table["from others"], 1 - own)
    assert_allclose(table["to others"], shares.sum(axis=0) - own)
    assert_allclose(table["net spillover"], shares.sum(axis=0) - 1, atol=1e-10)


def test_connectedness_of_structured_and_dense_matrices_agree(directed):
    table, process = directed.connectedness(5), directed.process
    dense = spillover_table(process.transition, process.cov, list(table.index), 5)
    assert_allclose(table, dense, atol=1e-12)


def test_a_fitness_without_shocks_has_no_shares():
    with pytest.warns(ReliabilityWarning, match="No shock moves 'b'"):
        table = spillover_table(0.5 * np.eye(2), np.diag([1.0, 0.0]), ["a", "b"], 3)
    assert_array_equal(table.loc["a"], [1, 0, 0, 0, 0])
    assert table.loc["b"].drop("to others").isna().all()


@pytest.mark.filterwarnings("ignore::fitnessvar._warnings.ReliabilityWarning")
def test_size_and_power_on_fitted_networks():
    fits = [fv.FitnessStateSpace(simulate(seed, 20, 80)).fit() for seed in range(20)]
    for pvalues in (
        [fit.test_whiteness().pvalue for fit in fits],
        [fit.test_causality(0, 1).pvalue for fit in fits],
    ):
        assert np.less(pvalues, 0.05).sum() <= 4
        assert 0.3 < np.mean(pvalues) < 0.7
    cyclic = fv.FitnessStateSpace(simulate(0, 20, second_lag=-0.5)).fit()
    assert cyclic.test_whiteness(nlags=4).pvalue < 1e-4


@pytest.mark.filterwarnings("ignore::fitnessvar._warnings.ReliabilityWarning")
def test_whiteness_accepts_a_true_model_with_many_more_fitnesses_than_periods():
    fits = [fv.FitnessStateSpace(simulate(seed, 100, 30, directed=True)).fit() for seed in range(3)]
    assert np.median([fit.test_whiteness().pvalue for fit in fits]) > 0.05


def test_causality_finds_the_direction(full):
    assert full.test_causality(0, 1).pvalue < 0.02
    assert full.test_causality(1, 0).conclusion == "fail to reject"
    assert full.test_causality(0) == full.test_causality([0], range(1, 10))


def test_summaries_keep_labels_as_text(directed):
    test = directed.test_causality(("<b>", "out"), ("<b>", "in"), signif=0.001)
    assert "'<b>.in' to '<b>.out'" in repr(test)
    assert "0.1% level" in repr(test)
    assert "<b>" not in test.summary().as_html()
    assert "lag 3" in repr(directed.test_whiteness(3).summary())


@pytest.mark.parametrize(
    ("group", "positions"),
    [
        (7, [1, 5]),
        ((7, "in"), [5]),
        ("a.out", [0]),
        ("out", [0, 1, 2, 3]),
        ("in", [2, 6]),  # a node's own label wins
        (("x", "out"), [3, 7]),
        (["a", (7, "out"), "a"], [0, 1, 4]),
        (("a", 7), [0, 1, 4, 5]),
    ],
)
def test_groups(group, positions):
    nodes = pd.Index(["a", 7, "in", ("x", "out")], tupleize_cols=False)
    assert_array_equal(locate_group(nodes, Pairs.square(4, True), group, "caused"), positions)


def test_plot_transition_shows_b_and_fades_the_uncertain(full):
    figure, ax = plt.subplots()
    assert full.plot_transition(ax=ax) is figure
    assert_allclose(ax.images[0].get_array(), full.process.transition)
    image = full.plot_transition(signs=True).axes[0].images[0]
    assert_array_equal(image.get_array(), np.sign(full.process.transition))
    solid = full.pvalues.filter(like="B.").to_numpy().reshape(10, 10) < 0.05
    assert_array_equal(image.get_alpha() == 1, solid)
    assert solid[0, 1]
    assert not solid.all()


def test_plots_keep_labels_and_leave_out_absent_periods(directed):
    figure, ax = plt.subplots()
    assert directed.plot_fitness(NODES[:3], which="filtered", ax=ax) is figure
    expected = np.asarray(directed.states.filtered)[:, N]
    assert_allclose(ax.lines[1].get_ydata()[30:], expected[30:])
    assert np.isnan(ax.lines[1].get_ydata()[:30]).all()
    assert len(ax.get_legend().get_texts()) == 5
    assert len(directed.plot_fitness().axes[0].lines) == 2 * N
    ticks = directed.plot_transition().axes[0].get_yticklabels()
    assert [ticks[0].get_text(), ticks[N].get_text()] == [r"\$x_1\$"] * 2


def test_the_sign_map_warns_of_blocks_only_where_the_normalisation_makes_them(directed):
    literal = fv.FitnessStateSpace(directed.model.network, dynamics="diagonal")
    literal = literal.smooth(literal.start_params)
    assert "whole block" in directed.plot_transition(signs=True).axes[0].get_title()
    assert "whole block" not in literal.plot_transition(signs=True).axes[0].get_title()
