"""Responses and forecasts of a model that follows each pair start from what its filter knows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv
from worlds.exact import World

N, T = 12, 12
PARAMS = {"mean": -0.4, "a": 0.4, "memory": 2.0, "sigma2.mean.out": 2.0, "sigma2.mean.in": 1.0}
PARAMS |= {"sigma2.out": 0.05, "sigma2.in": 0.05, "cov.own": 0.0, "sigma2.mean.drift": 0.0}


def network():
    world = World("directed", N, T)
    return world.network(world.draw())


def smoothed(net):
    model = fv.FitnessStateSpace.recommended(net, dynamics="own")
    params = pd.Series(model.start_params, model.param_names)
    params.update(pd.Series(PARAMS))
    return model.smooth(params, cov_type="none")


def with_an_unobserved_sender():
    observed = np.ones((T, N, N), bool)
    observed[:, 0] = False
    return smoothed(network().with_pairs(observed=observed))


@pytest.mark.filterwarnings("ignore:The shock to")
@pytest.mark.parametrize("size", [-0.3, -5.0])
def test_a_response_after_extend_equals_that_after_append(size):
    net = network()
    results = smoothed(net[:-1])
    appended, extended = (
        longer(net[-1:]).irf_network("links", size, steps=2, rng=0).response
        for longer in (results.append, results.extend)
    )
    assert_allclose(extended, appended)


def test_another_mean_does_not_shift_the_fitnesses_that_extend_carries():
    net = network()
    fit = smoothed(net[:-1]).extend(net[-1:])._fit
    other = fit.params + (np.array(fit.spec.names) == "mean")
    assert_allclose(fit.state(0, other)[0], fit.state(0)[0], atol=1e-8)


def test_a_pair_that_was_never_observed_starts_a_forecast_at_its_probability():
    results = with_an_unobserved_sender()
    options = {"repetitions": 4000, "rng": 0, "parameter_uncertainty": False}
    forecast = results.forecast_network("out_degree", 1, **options)["mean"].iloc[0]
    assert_allclose(forecast, results.predict_links().sum(axis=1), atol=0.35)


def test_the_doubt_about_a_node_s_mean_does_not_fade_in_a_forecast():
    fit = with_an_unobserved_sender()._fit
    scenario = fit.scenario(T - 1, 8, state_uncertainty=True)
    *_, (_, known) = fit.ahead(T, 8)
    *_, (_, cov) = scenario.moments()
    *_, paths = scenario.paths(4000, scenario.draws(0))
    assert known[0, 0] > 0.5
    assert_allclose(cov.diagonal(), known.diagonal(), rtol=0.25)
    assert_allclose(paths.var(axis=0), cov.diagonal(), rtol=0.12)
