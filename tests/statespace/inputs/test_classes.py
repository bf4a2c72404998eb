"""Groups, regions and regimes, from the user's input to every method that reads them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar.irf.history.episode import Episode
from worlds.classes import DIFFERENCES, classed_amounts

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NET, OPTIONS = classed_amounts(0, n=8, nobs=24)
REGIMES, GROUPS, W = OPTIONS["regimes"], OPTIONS["groups"], OPTIONS["dynamics"]
OUTER = np.arange(8) >= 4


def at_truth(network=NET, **changes):
    model = fv.FitnessStateSpace(network, **OPTIONS | changes)
    start = fv.FitnessStateSpace(NET, **OPTIONS | {"intercept": (OPTIONS | changes)["intercept"]})
    params = pd.Series(np.asarray(start.start_params), model.param_names)
    params.update(pd.Series({"a": 0.4, "b": 0.15, **DIFFERENCES}))
    return model.smooth(params)


def transition(name):
    crisis = name == "crisis"
    own, spill = 0.4 + 0.2 * OUTER - 0.2 * crisis, 0.15 - 0.15 * OUTER + 0.25 * crisis
    return np.diag(own) + spill[:, None] * W


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"local_factor": "yes"}, "True, False"),
        ({"local_factor": 2}, "True, False"),
        ({"local_factor": {}}, "no name for"),
        ({"local_factor": dict.fromkeys(range(8), "x")}, "same name"),
        ({"groups": ["a", "b"] * 4}, "mapping or Series"),
        ({"groups": {"core": [0, 1]}}, "one name for each node"),
        ({"groups": GROUPS | {3: np.nan}}, "no name for 3"),
        ({"groups": GROUPS | {3: "calm"}}, "both a group and a regime"),
        ({"regimes": "crisis"}, "one name for each period"),
        ({"regimes": REGIMES[1:]}, "no row labelled 2000Q1"),
        ({"regimes": REGIMES.where(REGIMES == "calm")}, "missing value in 2001Q3"),
        ({"regimes": ["calm"] * 24}, "nothing can differ"),
        ({"dynamics": "meanfield"}, "groups and regimes need"),
    ],
)
def test_bad_classes_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        fv.FitnessStateSpace(NET, **OPTIONS | changes)


def test_regimes_may_be_a_list_a_mapping_or_out_of_order():
    by_text = {str(period): name for period, name in REGIMES.items()}
    for given in (REGIMES.tolist(), by_text, REGIMES[::-1]):
        assert_allclose(at_truth(regimes=given).llf, at_truth().llf)


def test_the_first_group_in_the_mapping_is_the_base():
    model = fv.FitnessStateSpace(NET, **OPTIONS | {"groups": dict(reversed(GROUPS.items()))})
    assert "a[core]" in model.param_names


@pytest.mark.parametrize("stop", [12, 15])
def test_later_regimes_serve_append_extend_and_a_saved_fit(stop):
    whole, head = at_truth(), pickle.loads(pickle.dumps(at_truth(NET[:stop])))
    assert_allclose(head.append(NET[stop:]).llf, whole.llf)
    assert_allclose(head.extend(NET[stop:]).llf_obs, whole.llf_obs[stop:], rtol=1e-5)


def test_the_last_regime_goes_on():
    short = at_truth(NET[:20], regimes=REGIMES[:20])
    assert_allclose(short.append(NET[20:]).llf, at_truth().llf)


def test_a_regime_that_the_sample_lacks_needs_a_refit():
    head = at_truth(NET[:20], regimes=REGIMES.where(np.arange(24) < 22, "war"))
    with pytest.raises(ValueError, match="refit=True"):
        head.append(NET[20:])
    with pytest.raises(ValueError, match="At 3 periods after"):
        head.forecast_network("volume", 3)
    assert "a[war]" in head.append(NET[20:], refit=True).model.param_names


def test_a_forecast_follows_the_regimes_to_come():
    fit = at_truth(NET[:16])._fit
    scenario = fit.scenario(15, 5, state_uncertainty=True)
    gaps = scenario.means - fit.system.transitory.mean - fit.record.filtered.lasting[15]
    for h, name in enumerate(REGIMES[16:21]):
        assert_allclose(gaps[h + 1], transition(name) @ gaps[h], atol=1e-10)
    assert_allclose(scenario.means[1:], [mean for mean, _ in fit.ahead(16, 5)], atol=1e-8)
    *_, last = scenario.paths(20000, scenario.draws(0))
    assert_allclose(np.cov(last.T), list(scenario.moments())[-1][1], atol=0.05 * last.var(0).max())


def test_a_response_holds_the_regime_of_its_date_or_a_named_one():
    res = at_truth()
    for tau, regime, name in [(4, None, "calm"), (7, None, "crisis"), (4, "crisis", "crisis")]:
        irf = res.irf_network("volume", {0: -0.5}, tau, steps=4, regime=regime)
        assert f"regime {name}" in " ".join(irf.summary().as_text().split())
        scenario = res._scenarios(tau, 4, (None,) * 3, False, name)(None)
        assert_allclose(scenario.transition, transition(name), atol=1e-12)
        assert not scenario.later
    calm, crisis = (res.systemic_importance(steps=3, regime=x) for x in ("calm", "crisis"))
    assert crisis.attrs["regime"] == "crisis"
    assert not np.allclose(calm["cumulative"], crisis["cumulative"])
    with pytest.raises(ValueError, match="must be one of"):
        res.irf_network("volume", {0: -0.5}, regime="war")


def test_history_and_sampler_use_each_periods_regime():
    fit = at_truth()._fit
    history, episode = fit.history(), Episode(fit.history(), range(4, 14))
    gaps = history.states - history.lasting - fit.system.transitory.mean
    shocks = [gaps[t] - transition(REGIMES.iloc[t]) @ gaps[t - 1] for t in episode.window]
    assert_allclose(episode.shocks, shocks, atol=1e-10)
    left, right = np.random.default_rng(0).normal(size=(2, 10, 8))
    assert_allclose((episode.carry(left) * right).sum(), (left * episode.carry_back(right)).sum())
    sampler = fit.sampler()
    for step, name in zip(sampler.scenario.later, REGIMES[1:], strict=True):
        assert_allclose(step.transition, transition(name), atol=1e-12)
    assert sampler.draw(np.random.SeedSequence(0)).nobs == 24


def test_the_permanent_share_is_by_regime_and_group():
    res = at_truth(intercept="drifting")
    shares = res.permanent_share
    assert f"{shares.min():.2f} to {shares.max():.2f}" in res.summary().as_text()
    assert shares.index.names == ["regime", "group", "side"]
    # A surprise is harder to tell from a step of the mean where it fades more slowly.
    assert shares["calm", "periphery", "both"] > shares["calm", "core", "both"] > 0
