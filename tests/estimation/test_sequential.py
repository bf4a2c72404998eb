"""Models that follow each pair find known parameters."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitnessvar as fv
from fitnessvar.estimation.sequential.inference import SequentialUncertainty
from worlds.exact import World, fitted
from worlds.market import market


@pytest.mark.slow
@pytest.mark.parametrize("amounts", [False, True])
@pytest.mark.parametrize(("kind", "n", "unseen"), [("directed", 20, 0.2), ("two-mode", 15, 0.0)])
def test_known_parameters_are_recovered(kind, n, unseen, amounts):
    world = World(kind, n, 40, amounts)
    results = fitted(world, unseen)
    found, truth = results.params, world.truth
    assert results.mle_retvals["converged"]
    assert found["a"] == pytest.approx(truth["a"], abs=0.15)
    assert found["sigma2"] == pytest.approx(truth["sigma2"], rel=0.35)
    # A link says little of how its pair's effect splits into the two parts.
    pairs = ["sigma2.pair.lasting", "sigma2.pair.fading"]
    assert found[pairs].sum() == pytest.approx(sum(truth[name] for name in pairs), rel=0.35)
    other = "sigma2.obs" if amounts else "memory"
    assert found[other] == pytest.approx(truth[other], rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("amounts", [False, True])
def test_the_coefficient_of_a_changing_pair_covariate_is_recovered(amounts):
    world, rng = World("directed", 15, 30, amounts), np.random.default_rng(3)
    sources, targets = np.nonzero(world.mask)
    treaty = np.arange(30)[:, None] >= rng.integers(0, 45, len(sources))
    time, source, target = np.broadcast_arrays(np.arange(30)[:, None], sources, targets)
    columns = {"time": time, "source": source, "target": target, "treaty": treaty * 1.0}
    dyads = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    net = world.network(world.draw(0.8 * treaty))
    results = world.model(net, link_memory=not amounts, link_formula="treaty", dyads=dyads).fit()
    estimate, error = results.params["link.treaty"], results.bse["link.treaty"]
    assert abs(estimate - 0.8) < 2.5 * error < 0.4


@pytest.mark.slow
def test_lasting_pairs_do_not_pass_for_memory():
    net = fv.TemporalNetwork(market(0, n=20, periods=25, steps=0).links, directed=True)
    without = fv.FitnessStateSpace.recommended(net, pair_effects=False).fit()
    assert without.params["memory"] > 1.0
    assert abs(fv.FitnessStateSpace.recommended(net).fit().params["memory"]) < 0.4


def test_without_pair_effects_their_variances_vanish():
    process = fv.FitnessProcess(-0.1, 0.7 * np.eye(30), 0.2)
    net = process.simulate(30, rng=0).network
    options = {"estimator": "bernoulli", "dynamics": "own", "error_cov_type": "scalar"}
    options["intercept"] = "common"
    plain = fv.FitnessStateSpace(net, **options).fit()
    rich = fv.FitnessStateSpace(net, pair_effects=True, **options).fit()
    assert rich.params[["sigma2.pair.lasting", "sigma2.pair.fading"]].sum() < 0.1
    assert rich.params["sigma2"] == pytest.approx(plain.params["sigma2"], rel=0.1)
    assert rich.params["a"] == pytest.approx(plain.params["a"], abs=0.06)


def test_a_small_variance_is_drawn_as_zero_as_often_as_its_z_says():
    net = fv.FitnessProcess(-0.1, 0.7 * np.eye(12), 0.2).simulate(15, rng=0).network
    model = fv.FitnessStateSpace(net, estimator="bernoulli", dynamics="own", pair_effects=True)
    params, name = pd.Series(model.start_params, model.param_names), "sigma2.pair.lasting"
    params[name] = 0.2
    held = [i for i, other in enumerate(model.param_names) if other != name]
    uncertainty = SequentialUncertainty(model._problem, params.to_numpy(), held)
    # With this spread of the root, the variance's standard error is the variance itself.
    uncertainty._spreads["oim"] = np.outer(uncertainty.position, uncertainty.position) / 4
    draws = uncertainty.draw(2000, np.random.default_rng(0))[:, params.index.get_loc(name)]
    assert (draws == 0).mean() == pytest.approx(stats.norm.cdf(-1), abs=0.03)
    assert np.median(draws) == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize("b", [-0.3, 0.3])
def test_the_fit_warns_when_a_cut_to_the_busiest_node_adds_links(b):
    links = np.random.default_rng(0).random((30, 12, 12)) < 0.5
    links[:, 0] = True
    links[:, range(12), range(12)] = False
    model = fv.FitnessStateSpace.recommended(fv.TemporalNetwork(links, directed=True))
    params = pd.Series(model.start_params, model.param_names)
    params[["a", "b", "sigma2.mean.out"]] = 0.6, b, 9.0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model.fit_constrained(params.drop("mean").to_dict())
    warned = any("adds links" in str(warning.message) for warning in caught)
    response = results.irf_network("links", {(0, "out"): -0.3}, rng=0).response.sum()
    assert (
        (response > 0)
        == (b < 0)
        == warned
        == ("adds links" in " ".join(str(results.summary()).split()))
    )
