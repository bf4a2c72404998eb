"""The normalisation of directed and two-mode fits must not show in a single node's shock."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv
from fitnessvar.dynamics.layout import Layout
from fitnessvar.irf.normalisation import restored_cov, restored_transition
from fitnessvar.shocks import hold, impulse

SHAPES = {"directed": (12, None), "equal modes": (12, 6), "unequal modes": (12, 3)}


def projected(kind, factor=False):
    k, sources = SHAPES[kind]
    layout = Layout(tuple(map(str, range(k))), True, sources, factor)
    projection = np.eye(layout.k_states)
    projection[:k, :k] = layout.normalise(np.eye(k)).T
    return layout, projection


@pytest.mark.parametrize("factor", [False, True])
@pytest.mark.parametrize("shared", [0.0, 0.2])
@pytest.mark.parametrize("kind", SHAPES)
def test_the_stated_covariance_is_found_again(kind, shared, factor):
    layout, projection = projected(kind, factor)
    cov = np.diag(np.random.default_rng(0).uniform(0.3, 2, layout.k_states))
    cov[:12, :12] += shared + (layout.sides == 2) * 0.1 * (np.eye(12, k=6) + np.eye(12, k=-6))
    found = restored_cov(projection @ cov @ projection.T, layout)
    assert_allclose(found @ np.eye(len(cov)), cov, atol=1e-12)
    assert_allclose(restored_cov(cov, layout) @ np.eye(len(cov)), cov)


@pytest.mark.parametrize("kind", SHAPES)
def test_own_dynamics_are_found_again(kind):
    layout, projection = projected(kind)
    found = restored_transition(0.7 * projection, layout)
    assert_allclose(found @ np.eye(12), 0.7 * np.eye(12), atol=1e-12)
    assert not found.reaches_others()


def at(net, values, **options):
    model = fv.FitnessStateSpace(net, **options)
    params = dict(zip(model.param_names, model.start_params, strict=True)) | values
    return model.filter(list(params.values()))


def response(results, shock):
    return results.irf_network("links", shock, steps=3).response


@pytest.mark.parametrize("options", [{}, {"estimator": "bernoulli", "pair_effects": "lasting"}])
@pytest.mark.parametrize("variance", [0.1, 0.0])
def test_a_generalised_impulse_follows_the_stated_parameters(options, variance):
    links = np.random.default_rng(0).random((12, 6, 6)) < 0.4 * (1 - np.eye(6))
    values = {"sigma2.out": 0.6, "sigma2.in": variance, "cov.own": variance / 2}
    results = at(fv.TemporalNetwork(links), values, error_cov_type="independent", **options)
    found = response(results, impulse({(0, "out"): -1}, "sd", generalized=True))
    sizes = {(0, "out"): -(0.6**0.5), (0, "in"): -variance / 2 / 0.6**0.5}
    assert_allclose(found, response(results, sizes), atol=1e-9)
    found = response(results, impulse({(0, "in"): -0.2}, generalized=True))
    sizes = {(0, "in"): -0.2, (0, "out"): -0.1 * (variance > 0)}
    assert_allclose(found, response(results, sizes), atol=1e-9)


def test_unequal_modes_with_own_dynamics_have_no_spillover():
    net = fv.TemporalNetwork(np.random.default_rng(0).random((12, 4, 15)) < 0.4, bipartite=True)
    results, source = at(net, {"a": 0.8}, dynamics="own"), net.sources[0]
    held = results.irf_network("links", hold({(source, "out"): -1}, None), steps=3)
    topped_up = sum(impulse({(source, "out"): -0.2}).after(h) for h in (1, 2, 3))
    assert_allclose(held.response, response(results, impulse({(source, "out"): -1}) + topped_up))
    assert_allclose(held.spillover, 0, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"estimator": "bernoulli"}])
def test_the_spectral_radius_of_two_modes_is_the_rate_at_which_responses_decay(options):
    chances = np.kron([[0.9, 0.1], [0.1, 0.9]], np.ones((2, 4)))
    net = fv.TemporalNetwork(np.random.default_rng(0).random((12, 4, 8)) < chances, bipartite=True)
    results = at(net, {"a": 0.6, "b": -0.3}, dynamics="network", **options)
    irf = results.irf_network("degree", {(net.sources[0], "out"): -0.1}, steps=30)
    sizes, words = irf.response.abs().sum(axis=1), str(results.summary()).split()
    assert float(words[words.index("radius:") + 1]) == pytest.approx(
        sizes[30] / sizes[29], abs=0.01
    )
