import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import EstimationWarning

import fitnessvar as fv
from fitnessvar.irf.bands import envelope, interval
from fitnessvar.irf.surface import interpolated


@pytest.fixture(scope="module")
def irf():
    process = fv.FitnessProcess.meanfield(10, 0.5, 0.03, -0.05, 0.2)
    results = fv.FitnessStateSpace(process.simulate(80, rng=0).network).fit()
    return results.irf_network("links", {0: -1}, steps=4, rng=0)


def skewed_curves(rng, count):
    size, rate = rng.normal(-1, 0.1, (count, 1)), rng.uniform(0.5, 0.95, (count, 1))
    curves = size * rate ** np.arange(12) + 0.05 * rng.normal(size=(count, 1)) * np.sin(range(12))
    return np.column_stack([np.zeros(count), curves])


def test_an_envelope_holds_new_curves_whole():
    rng = np.random.default_rng(0)

    def coverage(band):
        (lower, upper), new = band(skewed_curves(rng, 400), 0.1), skewed_curves(rng, 1000)
        return ((lower <= new) & (new <= upper)).all(axis=1).mean()

    assert np.mean([coverage(envelope) for _ in range(30)]) == pytest.approx(0.905, abs=0.015)
    assert coverage(interval) < 0.8


def test_each_node_has_its_own_envelope():
    rng = np.random.default_rng(1)
    curves = np.stack([skewed_curves(rng, 200), rng.normal(size=(200, 1)) * np.ones(13)], axis=-1)
    both = envelope(curves, 0.2)
    assert_allclose(both[..., 0], envelope(curves[..., 0], 0.2))
    assert_allclose(both[..., 1], interval(curves[..., 1], 0.2), rtol=0.1)


def test_too_few_draws_for_an_envelope():
    with pytest.warns(EstimationWarning, match="simultaneous band at the level 0.9 is too narrow"):
        envelope(np.random.default_rng(0).normal(size=(30, 20)), 0.1)


def test_cumulative_and_simultaneous_intervals(irf):
    each, summed = (irf.conf_int(0.2, cumulative=c, draws=60) for c in (False, True))
    assert_allclose(summed.loc[0], each.loc[0])
    assert irf.cumulative.between(summed["lower"], summed["upper"]).all()
    # Horizons are not perfectly dependent, so summing the bounds would overstate the width.
    assert np.ptp(summed.loc[4].to_numpy()) < np.ptp(each.sum().to_numpy())
    whole = irf.conf_int(0.2, simultaneous=True, draws=60)
    assert (whole["lower"] < each["lower"]).all() and (whole["upper"] > each["upper"]).all()


def test_plot_of_a_cumulative_response(irf):
    ax = irf.plot(bands=None, alpha=0.1, cumulative=True, simultaneous=True).axes[0]
    band = irf.conf_int(0.1, cumulative=True, simultaneous=True)
    expected = irf.cumulative, band["lower"], band["upper"], irf.direct.cumsum()
    assert_allclose([line.get_ydata() for line in ax.lines[:4]], expected)
    assert "90% simultaneous confidence band" in ax.get_legend_handles_labels()[1]


def test_a_fitted_mean_field_admits_a_common_cause(irf):
    assert irf.spillover.sum() / irf.response.sum() > 0.25
    assert "test_spillover()" in str(irf.summary()) and "common factor" in irf._repr_html_()


def test_any_other_fit_calls_a_large_spillover_uncertain(paper):
    model = fv.FitnessStateSpace(paper(0.0, n=20).simulate(30, rng=0).network, common_factor=True)
    params = pd.Series(model.start_params, model.param_names)
    for b, doubted in ((0.015, True), (0.0, False)):
        params[["a", "b"]] = 0.6, b
        text = str(model.filter(params).irf_network("density", {0: -0.1}).summary().notes)
        assert ("determine least" in text) == doubted
    assert not paper().irf_network("density", {0: -1}).summary().notes


def decays(x):
    rate, size = 0.7 + 0.06 * x[:, :1] + 0.03 * x[:, 1:2], -1 + 0.1 * x[:, 20:21]
    return size * rate ** np.arange(10)


def counted(function, x):
    asked = []
    found = interpolated(lambda rows: asked.extend(rows) or function(x[rows]), x, np.arange(5))
    assert len(asked) == len(set(asked))
    return found, len(asked)


def test_interpolation_finds_a_nodes_own_parameter_and_the_skew():
    x = np.random.default_rng(0).normal(size=(400, 60))
    (found, count), true = counted(decays, x), decays(x)
    bounds, expected = interval(found.cumsum(1), 0.1), interval(true.cumsum(1), 0.1)
    assert count < 60 and (np.abs(bounds - expected) < 0.05 * np.ptp(expected, axis=0)).all()
    assert (found < 0).all()


@pytest.mark.parametrize(
    "function", [lambda x: x[:, :3] * x[:, 3:6], lambda x: np.where(x[:, :2] > 1, np.nan, x[:, :2])]
)
def test_what_cannot_be_interpolated_is_computed(function):
    x = np.random.default_rng(0).normal(size=(400, 8))
    assert_allclose(counted(function, x)[0], function(x))


def test_an_interpolated_interval_is_near_that_of_every_draw():
    process = fv.FitnessProcess.meanfield(8, 0.5, 0.02, -0.1, 0.3, memory=1.0)
    network = process.simulate(40, rng=0).network
    model = fv.FitnessStateSpace(network, estimator="bernoulli", link_memory=True)
    irf = model.fit().irf_network("links", {0: -1}, steps=3, repetitions=50, rng=0)
    fast, full = (irf.conf_int(0.2, draws=100, interpolate=x, rng=0) for x in (True, False))
    assert not fast.equals(full)
    assert ((fast - full).abs().max(axis=1) < 0.15 * (full["upper"] - full["lower"])).all()


def test_no_interpolated_draw_lies_far_beyond_the_computed_ones():
    x = np.random.default_rng(1).normal(size=(400, 5))
    x[-1, 0] = 12.0
    found = counted(lambda x: np.exp(np.minimum(x[:, :1], 4.0)), x)[0]
    assert found.max() == pytest.approx(np.exp(4))
