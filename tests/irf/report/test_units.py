import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar._drawing.responses import draw_responses
from fitnessvar._drawing.text import time_axis


@pytest.fixture(scope="module")
def process():
    return fv.FitnessProcess.meanfield(8, 0.5, 0.02, 0.0, 0.1, directed=True)


def test_percent_is_of_the_baseline(process):
    irf = process.irf_network("links", {0: np.log(0.7)}, steps=3)
    assert_allclose(irf.relative, irf.shocked / irf.baseline - 1)
    ax = irf.plot(units="percent").axes[0]
    assert_allclose(ax.lines[0].get_ydata(), 100 * irf.relative)
    assert ax.get_title() == "Shock: -0.357 to node 0"
    summed = irf.plot(units="percent", cumulative=True).axes[0].lines[0].get_ydata()
    assert_allclose(summed[-1], 100 * (irf.shocked.sum() / irf.baseline.sum() - 1))
    assert "link-periods" in irf.plot(cumulative=True).axes[0].get_ylabel()
    with pytest.raises(ValueError, match="'level' or 'percent'"):
        irf.plot(units="%")


def test_a_map_in_percent(process):
    irf = process.irf_network("out_degree", {0: -1}, steps=3)
    image = irf.plot(units="percent").axes[0].images[0]
    assert_allclose(image.get_array()[0], 100 * irf.relative[0])


def test_large_numbers_are_scaled():
    ax = draw_responses({"a": (pd.Series([-3e9, -1e9]), [])}, "Volume", "", None).axes[0]
    assert ax.get_ylabel() == "Volume (billions)"
    assert ax.yaxis.get_major_formatter()(2.5e9) == "2.5"


def test_quarters_are_named():
    ax = plt.subplots()[1]
    time_axis(ax, pd.period_range("2007Q3", periods=16, freq="Q"))
    assert [x.get_text() for x in ax.get_xticklabels()] == [f"{y}Q1" for y in range(2008, 2012)]


def test_the_figures_of_a_fit(process):
    res = fv.FitnessStateSpace(process.simulate(60, rng=0).network, estimator="n-ssi").fit()
    irf = res.irf_network("links", {0: -1}, steps=2)
    irf._repr_html_()
    assert not irf._record.redrawn
    bounds = irf.conf_int(draws=45)
    (band,) = irf.plot().axes[0].collections
    assert band.get_label() == "95% confidence interval"
    assert_allclose(band.get_paths()[0].vertices[:, 1].min(), bounds["lower"].min())
    (line,) = res.plot_fitness(1, side="in").axes[0].lines
    assert_allclose(line.get_ydata(), res.plot_fitness(1).axes[0].lines[1].get_ydata())
