from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from irf.worlds import KINDS, assert_agrees, brute_force, count_links, world
from numpy.testing import assert_allclose

from fitnessvar.irf.forecast import forecast_metric, link_forecast
from fitnessvar.irf.process import process_of
from fitnessvar.irf.sample import draw_sample


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("memory", "steps"), [(0.0, 3), (2.0, 1), (2.0, 3)])
def test_forecasts_match_brute_force(kind, memory, steps):
    s = world(kind, memory, steps=steps, spread=5.0)
    networks = brute_force(s, paths=10000)[0][:, -1]
    assert_agrees(link_forecast(s, 10000, 0), networks, 0.004 * (memory > 0 and steps > 1))
    row = forecast_metric(s, "links", pd.RangeIndex(1), 0.1, 2000, 0, 1).iloc[0]
    assert_agrees(row["mean"], count_links(s, networks), row["mc_stderr"])
    bounds = np.quantile(count_links(s, networks), [0.05, 0.95])
    assert_allclose(row[["lower", "upper"]], bounds, atol=1)


@pytest.mark.parametrize("kind", KINDS)
def test_samples_match_brute_force(kind):
    s, index = world(kind, 2.0, steps=2), pd.RangeIndex(2)
    samples = [draw_sample(s, seed, index) for seed in range(150)]
    ours = np.array(
        [[sample.network.parts.snapshot(t).toarray() for t in index] for sample in samples]
    )
    theirs = brute_force(s, paths=10000)[0][:, 1:]
    assert not ours[..., ~s.pairs.mask].any() and samples[0].fitness.columns[-1] == "factor"
    assert_agrees(theirs.mean(axis=0), ours, 0.01)
    lasting = [count_links(s, x[:, 0] & x[:, 1]) for x in (theirs, ours)]
    assert_agrees(lasting[0].mean(), lasting[1])


def test_an_unobserved_pair_is_a_mixture():
    s = world("two modes", 2.0, steps=1)
    present, absent = (replace(s, network=s.pairs.mask * x) for x in (1.0, 0.0))
    mixed = link_forecast(replace(s, network=s.pairs.mask * 0.3))
    assert_allclose(mixed, 0.3 * link_forecast(present) + 0.7 * link_forecast(absent))


def test_a_process_keeps_the_factor_and_the_pair_effects():
    s = world("two modes")
    s = replace(s, pair_effects=replace(s.pair_effects, wander=0.0), transition=0.5 * s.transition)
    process = process_of(s)
    densities = [process.simulate(1, rng=seed).network.metric("density")[0] for seed in range(150)]
    assert_agrees(process.expected_density(), np.array(densities))
    state = process.steady_state
    given = process.irf_network("links", {"n0": -1}, state, steps=2).response
    assert_allclose(given, process.irf_network("links", {"n0": -1}, steps=2).response)
