import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit
from statsmodels.tools.sm_exceptions import EstimationWarning

import fitnessvar as fv
from fitnessvar.irf.report.measures import recovery_time

AWKWARD = ["$x_{$", "_hidden", "<b>A & B</b>", "50%"]


def test_the_parts_agree(uneven):
    irf = uneven().irf_network("density", {0: -1}, steps=30)
    assert list(irf.response.index) == list(range(31))
    assert_allclose(irf.shocked - irf.baseline, irf.response, atol=1e-15)
    assert_allclose(irf.cumulative, irf.response.cumsum())
    assert irf.peak == irf.response[irf.peak_horizon] == irf.response.min()
    assert irf.recovery_time(0.5) < irf.recovery_time()
    changed = irf.response
    changed[:] = 0
    assert pickle.loads(pickle.dumps(irf)).peak == irf.peak < 0


def test_recovery_is_for_good():
    assert recovery_time(np.array([1.0, 0.0, -0.5, 0.01, 0.0]), 0.05) == 3
    assert recovery_time(np.array([1.0, 0.0, np.nan]), 0.05) == np.inf


def test_an_unrecovered_response_says_so(paper):
    irf = paper().irf_network("density", {0: -10}, steps=3)
    with pytest.warns(EstimationWarning, match="not recovered to 5% of its peak within 3 steps"):
        assert irf.recovery_time() == np.inf
    assert "not recovered" in str(irf.summary())


def test_quantiles_of_a_single_pair():
    process = fv.FitnessProcess(-2.0, 0.5 * np.eye(2), 0.1)
    irf = process.irf_network("density", {0: 1.0}, steps=1, repetitions=4000, rng=0)
    # This far in the tail the difference rises with the log-odds, so quantiles carry over.
    log_odds = stats.norm.ppf([0.1, 0.9], -8, np.sqrt(0.2))
    assert_allclose(irf.quantile([0.1, 0.9]).loc[1], expit(log_odds + 0.5) - expit(log_odds), 0.04)


def test_quantiles_repeat_without_a_seed(uneven):
    irf = uneven().irf_network("density", {0: -1}, steps=3)
    twin = pickle.loads(pickle.dumps(irf))
    assert irf.quantile(0.1).equals(twin.quantile(0.1))
    assert (irf.quantile(0.1) < irf.quantile(0.9))[1:].all()


def test_every_degree_at_once(uneven):
    process, options = (
        uneven(4, True, nodes=list("wxyz")),
        {"steps": 40, "repetitions": 20, "rng": 0},
    )
    every = process.irf_network("in_degree", {("x", "out"): -1}, **options)
    one = process.irf_network(("in_degree", "z"), {("x", "out"): -1}, **options)
    assert_allclose(every.summary_frame().xs("z", axis=1, level=1), one.summary_frame())
    assert_allclose(every.quantile([0.1, 0.9])[0.9]["z"], one.quantile(0.9))
    assert (every.peak["z"], every.recovery_time()["z"]) == (one.peak, one.recovery_time())


@pytest.mark.parametrize("metric", ["degree", ("degree", "$x_{$")])
def test_labels_stay_text(uneven, metric):
    irf = uneven(4, nodes=AWKWARD).irf_network(metric, dict.fromkeys(AWKWARD, -1), steps=2)
    assert "<b>A & B</b>" in repr(irf)
    assert "&lt;b&gt;A &amp; B" in irf._repr_html_() and "<b>A" not in irf._repr_html_()
    assert r"\$x\_\{\$" in irf.summary().as_latex()
    irf.plot().savefig(io.BytesIO(), dpi=20)


def test_plot_draws_the_response_and_its_bands(uneven):
    irf = uneven().irf_network("efficiency", {0: -1}, steps=3, repetitions=30, rng=0)
    figure, ax = plt.subplots()
    assert irf.plot(ax=ax) is figure
    assert_allclose(ax.lines[0].get_ydata(), irf.response)
    assert len(ax.collections) == 2
    assert not irf.plot(bands=None).axes[0].collections


def test_plot_of_a_huge_network_simulates_nothing(paper):
    assert not paper(n=10**6, b=0).irf_network("density", {0: -1}).plot().axes[0].collections


def test_overlaid_responses_are_told_apart(paper):
    def legend(responses):
        return [t.get_text() for t in fv.plot_responses(responses).axes[0].get_legend().texts]

    down, up = (paper().irf_network("density", {0: size}) for size in (-1, 1))
    assert legend([down, up]) == ["-1 to node 0", "+1 to node 0"]
    assert legend([down, down]) == ["(1)", "(2)"]
    assert legend({"_a": down, "b": up})[0].endswith("_a")


def test_a_long_legend_stays_off_the_curves(paper):
    figure = fv.plot_responses([paper().irf_network("density", {0: -d}) for d in range(1, 10)])
    figure.canvas.draw()
    ax = figure.axes[0]
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


def test_a_map_is_logarithmic_only_if_its_nodes_differ_in_scale():
    process = fv.FitnessProcess.meanfield(20, 0.5, 0.0, 0.0, 0.1, directed=True)

    def label(metric):
        return process.irf_network(metric, {(0, "out"): -1}).plot(top=5).axes[1].get_ylabel()

    assert label("in_degree") == "Response of in-degree"
    assert label("out_degree") == "Response of out-degree (log scale)"


def test_ranking_plot_labels_the_first(uneven):
    table = uneven(4, nodes=AWKWARD).systemic_importance()
    figure = fv.plot_ranking(table, top=3)
    assert_allclose([bar.get_width() for bar in figure.axes[0].patches], table["cumulative"][:3])
    figure.savefig(io.BytesIO(), dpi=20)
