import pickle

import numpy as np
import pytest
from scipy.special import expit

import fitnessvar as fv
from fitnessvar.shocks import cut, driver, hold, impulse, remove
from worlds.economy import economy, permanent_share


@pytest.fixture(scope="module")
def net():
    amounts = economy(0, permanent_sd=0.1, n=8, periods=12, steps=0).amounts
    seen = np.random.default_rng(0).random(amounts.shape) < 0.8
    return fv.TemporalNetwork(amounts * seen, directed=True, weighted=True)


def at_known_parameters(net, **options):
    model = fv.FitnessStateSpace(net, intercept="drifting", dynamics="own", **options)
    params = dict(zip(model.param_names, model.start_params, strict=True))
    params |= {"a": 0.6, "sigma2.out": 0.04, "sigma2.in": 0.09, "sigma2.mean.drift": 0.01}
    return model.smooth([params[name] for name in model.param_names], cov_type="none")


@pytest.fixture(scope="module")
def amounts(net):
    return at_known_parameters(
        net, family="lognormal", error_cov_type="independent", common_factor="trend"
    )


@pytest.fixture(scope="module")
def links(net):
    return at_known_parameters(net, estimator="bernoulli", error_cov_type="independent")


def test_an_impulse_splits_as_a_surprise_does(amounts):
    shares = [permanent_share(0.6, variance, 0.01) for variance in (0.04, 0.09)]
    assert amounts.permanent_share[["out", "in"]].tolist() == pytest.approx(shares)
    for given, share in ((None, shares[0]), (0, 0), (0.5, 0.5)):
        irf = amounts.irf_network(("out_strength", 0), impulse({"0.out": -1}, permanent=given))
        own = share + (1 - share) * 0.6 ** np.arange(21)
        assert np.log1p(irf.response / irf.baseline).tolist() == pytest.approx(-own)
        assert irf.long_run == pytest.approx(irf.baseline[20] * np.expm1(-share), rel=1e-9, abs=0)
    assert f"out {shares[0]:.2f}, in {shares[1]:.2f}" in amounts.summary().as_text()
    assert "does not return" in amounts.systemic_importance().attrs["notes"][0]


def test_a_standard_deviation_is_that_of_a_surprise(amounts):
    # A surprise of one sd moves the mean by one sd of its own steps.
    for given, sd in ((None, 0.1 / amounts.permanent_share["out"]), (0, 0.2)):
        shock = impulse({"0.out": 1}, units="sd", permanent=given)
        irf = amounts.irf_network(("out_strength", 0), shock, steps=0)
        assert np.log1p(irf.response / irf.baseline)[0] == pytest.approx(sd)


def test_a_trend_keeps_a_move(amounts):
    irf = amounts.irf_network("volume", driver({"factor": -0.1}), steps=2)
    assert irf.long_run == pytest.approx(irf.baseline[2] * np.expm1(-0.1))


def test_the_process_responds_as_its_fit(links):
    process, state = pickle.loads(pickle.dumps(links.process)), links.filtered_state[:, -1]
    ours, theirs = process.irf_network("links", {0: -1}, state), links.irf_network("links", {0: -1})
    assert ours.response.tolist() == pytest.approx(theirs.response.tolist())
    assert ours.long_run == pytest.approx(theirs.long_run) and ours.long_run < 0


def test_a_hurdle_adds_both_long_runs(links, amounts):
    both = fv.HurdleResults(links, amounts)
    assert both.permanent_share["amounts"].equals(amounts.permanent_share)
    irf = both.irf_network("volume", {0: -1}, link_shock={1: -1}, steps=50)
    assert irf.long_run == pytest.approx(irf.response[50])


@pytest.mark.parametrize(
    "shock",
    [
        impulse({0: -1}, permanent=0.3).after(1),
        hold({0: -1}, None) + impulse({1: 1}, permanent=1),
        remove(0),
        cut(0, [1, 2]) + remove(3, periods=5),
    ],
    ids=repr,
)
def test_the_long_run_is_where_the_response_ends(uneven, shock):
    irf = uneven(directed=True).irf_network("degree", shock, steps=90)
    assert irf.long_run.tolist() == pytest.approx(irf.response.iloc[-1].tolist(), abs=1e-7)
    assert "does not return" in irf.summary().as_text()


def test_nothing_stays_of_a_shock_that_ends(uneven):
    shock = hold({0: -1}, 9) + cut(1, 2, periods=9) + remove(3, periods=9)
    assert uneven().irf_network("links", shock, steps=2).long_run == 0


@pytest.mark.parametrize(("a", "left"), [(0.9995, 0.0), (1.0, -1.0), (1.1, np.nan)])
def test_slow_dynamics(a, left):
    irf = fv.FitnessProcess(0.0, a * np.eye(3), 0.0).irf_network("density", {0: -1}, 0.0, steps=2)
    assert irf.long_run == pytest.approx(2 / 3 * (expit(left) - 0.5), nan_ok=True)


def test_the_closed_form_keeps_the_permanent_part(paper):
    shock = impulse({0: -1}, permanent=0.4)
    short, long = (paper().irf_network(x, shock, duration=3) for x in ("density", "links"))
    assert (1225 * short.response).tolist() == pytest.approx(long.response.tolist())
    assert 1225 * short.long_run == pytest.approx(long.long_run)
    with pytest.warns(UserWarning, match="does not return"):
        assert short.recovery_time() == np.inf
    assert pickle.loads(pickle.dumps(short))._record.long_run == short.long_run


def test_links_with_memory_have_adjusted():
    process = fv.FitnessProcess(0.0, np.zeros((2, 2)), 0.0, memory=4.0)
    irf = process.irf_network("links", impulse({0: -3}, permanent=1), steps=1, repetitions=2, rng=0)
    usual, moved = (expit(x) / (expit(x) + expit(-x - 4)) for x in (0, -3))
    assert irf.long_run == pytest.approx(moved - usual)


def test_an_observed_network_adjusts_too(net):
    options = {"estimator": "bernoulli", "error_cov_type": "independent", "link_memory": True}
    results = at_known_parameters(net, **options)
    irf = results.irf_network("links", {0: -1}, steps=40, repetitions=10, rng=0)
    assert irf.long_run == pytest.approx(irf.response[40], rel=1e-3)
    irf = results.irf_network("links", remove(0), steps=0, repetitions=10, rng=0)
    assert irf.long_run == pytest.approx(irf.response[0], rel=1e-3)


@pytest.mark.parametrize("share", [-0.1, True, np.nan, "all"])
def test_a_bad_share_is_refused(share):
    with pytest.raises(ValueError, match="permanent"):
        impulse({0: -1}, permanent=share)
