"""A pair of unknown size does not outweigh the network."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fitnessvar as fv
from fitnessvar.irf.amounts.doubt import surplus_variance

T, N = 12, 10


def test_the_mean_is_winsorised_at_the_largest_known_pair():
    mean, var = np.array([10.0, 4.0, 8.0, 12.0, 50.0]), np.array([0.0, 26.0, 3.0, 9.0, 0.0])
    kept = var - surplus_variance(mean, var, np.arange(5) < 4)
    z = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    for i in (1, 2):
        capped = np.exp(np.minimum(mean[i] + np.sqrt(var[i] - 1) * z, 10.0)).mean()
        assert np.exp(mean[i] + (kept[i] - 1) / 2) == pytest.approx(capped, rel=1e-3)
    assert kept[3] == pytest.approx(1.0)  # expected above the largest, and not pushed down


def test_known_pairs_and_those_far_below_the_largest_stay_as_they_are():
    surplus = surplus_variance(np.array([10.0, 9.9, -5.0]), np.array([0.1, 1.0, 4.0]), True)
    assert_allclose(surplus, 0, atol=1e-9)


@cache
def wide(kind, spread, unit=1.0):
    """Amounts span eight orders of magnitude, by pair or by sender, and some never show."""
    rng = np.random.default_rng(0)
    sizes = 10 ** rng.uniform(0, 8, (N, N) if spread == "pair" else (N, 1))
    links = (rng.random((T, N, N)) < 0.8) & (rng.random((N, N)) < 0.8)
    links[:, 0] &= spread == "pair"
    values = unit * links * sizes * rng.lognormal(0, 0.3, links.shape)
    values *= 1 - np.eye(N) * (kind != "two-mode")
    if kind == "undirected":
        values = np.triu(values) + np.triu(values).swapaxes(1, 2)
    options = {"bipartite": True} if kind == "two-mode" else {"directed": kind == "directed"}
    net = fv.TemporalNetwork(values, weighted=True, **options)
    model = fv.HurdleModel.recommended(net, link_memory=False)
    links, model = model.links.smooth(model.links.start_params), model.amounts
    params = dict(zip(model.param_names, np.asarray(model.start_params), strict=True))
    large = "pair.lasting" if spread == "pair" else "mean.out"
    for name in params:
        if name.startswith("sigma2"):
            params[name] = 40.0 if name.endswith(large) else 0.09 if "obs" in name else 0.003
    params |= {"noise.size": 0.0, "pair.size": 0.0}
    amounts = model.smooth(np.array(list(params.values())))
    return fv.HurdleResults(links, amounts), net.metric("volume").mean()


@pytest.mark.parametrize(
    ("kind", "spread"),
    [("directed", "pair"), ("undirected", "pair"), ("two-mode", "pair"), ("directed", "node")],
)
def test_every_expected_volume_is_of_the_order_of_the_observed(kind, spread):
    res, observed = wide(kind, spread)
    predicted = np.nansum(res.predict_amounts()) / (1 + (kind == "undirected"))
    cut = fv.shocks.driver({"factor": np.log(0.5)})
    ahead = res.irf_network("volume", cut, steps=1, state_uncertainty=True, rng=0)
    assert ahead.baseline[1] == pytest.approx(predicted, rel=0.05)
    halved = res.irf_network("volume", cut, steps=1, rng=0)
    fitted = res.decompose("volume", -1).total.iloc[0]
    for volume in (predicted, -2 * halved.response[1], fitted):
        assert observed / 2 < volume < 2 * observed


def test_the_unit_of_money_does_not_matter():
    one, thousand = (wide("directed", "pair", unit)[0].predict_amounts() for unit in (1.0, 1e3))
    assert_allclose(thousand, 1e3 * one, rtol=1e-6)
