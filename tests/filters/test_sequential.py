"""The filter that follows each pair, against a dense Kalman filter and importance sampling."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, log_expit, logsumexp

import fitnessvar as fv
from fitnessvar.filters.sequential import backward
from fitnessvar.links.family import BERNOULLI, Bernoulli
from worlds.exact import World, gaps

KINDS = ["undirected", "directed", "two-mode"]
# Central differences of an objective whose solves stop at a relative 1e-10 of their gain.
EACH_SLOPE = {"rtol": 2e-3, "atol": 2e-4}


def far(n, shift):
    rows = [(i, j, abs(i - j) / n + shift) for i in range(n) for j in range(n) if i != j]
    return pd.DataFrame(rows, columns=["source", "target", "far"])


@pytest.mark.parametrize(("kind", "n"), [("undirected", 6), ("directed", 5), ("two-mode", 3)])
def test_links_are_close_to_importance_sampling(kind, n):
    found = gaps(World(kind, n, 6), draws=10_000)
    assert found["share"] < 0.02
    assert found["pair effects"] < 0.15


@pytest.mark.parametrize(("kind", "n"), [("undirected", 10), ("directed", 8), ("two-mode", 5)])
def test_amounts_are_close_to_a_kalman_filter_of_every_pair(kind, n):
    found = gaps(World(kind, n, 10, amounts=True))
    assert found["share"] < 0.02
    assert max(found["pair effects"], found["fitnesses"]) < 0.25


def by_quadrature(signs, mean, var):
    """Give a link's L, g, w and w's slopes smoothly: a table's kinks would blur the differences."""
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    p = expit(signs * (mean + np.sqrt(var) * z[:, None]))
    q = p * (1 - p)
    terms = p, q, q * (1 - 2 * p), q * (1 - 6 * q), q * (1 - 2 * p) * (1 - 12 * q)
    level = weights @ p
    _, a, b, c, d = (weights @ term / level for term in terms)
    w, third = a * a - b, 3 * a * b - 2 * a**3 - c
    fourth = 6 * a**4 - 12 * a * a * b + 3 * b * b + 4 * a * c - d
    by_var = a * third - w * w + fourth / 2
    return np.array([np.log(level / weights.sum()), signs * a, w, signs * third, by_var])


@pytest.fixture
def smooth_links(monkeypatch):
    monkeypatch.setattr(Bernoulli, "log_predictive", lambda _, *x: by_quadrature(*x)[:3])
    monkeypatch.setattr(Bernoulli, "third_derivatives", lambda _, *x: by_quadrature(*x)[2:])
    monkeypatch.setattr(Bernoulli, "steps", 40)


def test_the_tables_of_a_link_equal_quadrature():
    signs, mean, var = (
        np.array([1, -1, -1, 1], np.int8),
        np.r_[-3.0, -1, 0.4, 2],
        np.r_[0.1, 1, 2, 3],
    )
    found = (
        BERNOULLI.log_predictive(signs, mean, var),
        BERNOULLI.third_derivatives(signs, mean, var),
    )
    assert_allclose(
        [*found[0], *found[1][1:]], by_quadrature(signs, mean, var), rtol=0.01, atol=1e-4
    )


def slopes(kind, amounts):
    """Give the backward pass's slopes of the objective, and central differences."""
    world, rng = World(kind, 6, 8, amounts), np.random.default_rng(0)
    net = world.network(world.draw())
    net = net.with_pairs(observed=world.matrices(rng.random((8, world.mask.sum())) < 0.9))
    net = net.with_active({1: slice(3, None)}, **({"side": "out"} if net.directed else {}))
    options = {"family": "lognormal"} if amounts else {}
    if kind == "directed":
        options |= {
            "momentum": True,
            "link_formula": "reverse + far" if not amounts else "far",
            "dyads": far(6, 2),
        }
        options |= {"groups": dict(enumerate("xxyyxy")), "regimes": pd.Series(list("ppqqqppq"))}
    if kind != "undirected":
        ring = np.roll(np.eye(len(net.nodes)), 1, axis=1)
        options |= {"dynamics": (ring + ring.T) / 2}
    problem = fv.FitnessStateSpace.recommended(net, rng.normal(size=8), **options)._problem
    objective = problem.objective({})
    position = problem.spec.starts[objective.free] + rng.normal(0, 0.05, len(objective.free))
    # The backward pass is that of sites that have settled.
    point = objective.at(position, np.full(8, 1 if amounts else 12))
    numeric = [
        (point.gain(step) - point.gain(-step)) / 2e-5 for step in 1e-5 * np.eye(len(position))
    ]
    return point.slope, np.array(numeric)


@pytest.mark.parametrize("amounts", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_backward_pass_gives_each_slope_of_the_objective(smooth_links, kind, amounts):
    assert_allclose(*slopes(kind, amounts), **EACH_SLOPE)


def test_the_check_of_slopes_notices_a_small_term_that_is_dropped(smooth_links, monkeypatch):
    """The term is that of the doubt about a last link that was not seen."""
    monkeypatch.setattr(backward._Backward, "_chances", lambda *arguments: None)
    found, numeric = slopes("directed", False)
    assert not np.allclose(found, numeric, **EACH_SLOPE)
    assert np.abs(found - numeric).max() < 0.1 * np.abs(numeric).max()


@pytest.mark.parametrize("amounts", [False, True])
def test_the_order_of_the_nodes_does_not_matter(amounts):
    world, order = World("directed", 7, 10, amounts), [3, 0, 6, 1, 5, 2, 4]
    net = world.network(world.draw())
    cells = (net.amounts() if amounts else net.to_numpy())[:, order][:, :, order]
    other = fv.TemporalNetwork(cells, directed=True, weighted=amounts)
    first, second = (model.filter(world.params(model)) for model in map(world.model, (net, other)))
    assert_allclose(first.llf, second.llf, rtol=1e-8)
    assert_allclose(first.pair_effects().iloc[order, order], second.pair_effects(), atol=1e-6)


@pytest.mark.parametrize("var", [0.0, 0.3, 5.0, 40.0, 400.0])
def test_a_links_log_probability_equals_quadrature_far_into_both_tails(var):
    z, means = (
        np.linspace(-40, 40, 16_001),
        np.array([-10, -1.3, 0.7, 3, 60]) * (1 + var / 6) ** 0.5,
    )
    step = 0.02 * (1 + var) ** 0.5
    odds = means[:, None] + var**0.5 * z + step * np.array([-1, 0, 1])[:, None, None]
    below, at, above = logsumexp(log_expit(odds) - z**2 / 2, axis=-1) - logsumexp(-(z**2) / 2)
    exact = [at, (above - below) / (2 * step), (2 * at - above - below) / step**2]
    found = BERNOULLI.log_predictive(np.ones(5, np.int8), means, np.full(5, var))
    assert_allclose(found, exact, rtol=1e-3, atol=2e-4 / (1 + var) ** 0.5)


def test_a_wrong_common_level_cannot_steer_the_noise_of_amounts():
    world = World("directed", 8, 3, amounts=True)
    model = world.model(world.network(world.draw()))
    forward = model._problem.forward(world.params(model))
    forward.run(0, 2)
    plain, raised = (forward.predict(forward.state._replace(factor=f)).sizes for f in (0.0, 3.0))
    assert plain.std() > 0.3
    assert_allclose(plain, raised, atol=1e-12)


def test_a_node_without_amounts_cannot_steer_the_noise_of_the_others():
    world = World("directed", 8, 3, amounts=True)
    cells = world.network(world.draw()).amounts()
    cells[:, 0] = 0.0
    model = world.model(fv.TemporalNetwork(cells, directed=True, weighted=True))
    forward = model._problem.forward(world.params(model))
    forward.run(0, 3)
    means = forward.state.means.copy()
    means[0, 0] -= 5.0
    plain, lowered = (
        forward.predict(forward.state._replace(means=m)).sizes[7:]
        for m in (forward.state.means, means)
    )
    assert_allclose(plain, lowered, atol=0.01)


def test_the_unit_of_a_logged_covariate_only_moves_the_mean_of_amounts():
    world = World("directed", 8, 12, amounts=True)
    net = world.network(world.draw(-2.0 * far(8, 0)["far"].to_numpy()))
    near, shifted = (world.model(net, link_formula="far", dyads=far(8, x)).fit() for x in (0, 7))
    assert near.params["link.far"] < -0.5
    assert_allclose(shifted.llf, near.llf, atol=0.01)
    assert_allclose(shifted.params.drop("mean"), near.params.drop("mean"), atol=0.01)


def test_sweeps_go_on_until_the_variances_settle_where_nodes_come_in_bursts():
    process = fv.FitnessProcess.meanfield(40, a=0.9, b=0.0, mu=-0.4, sigma2=3.0)
    model = fv.FitnessStateSpace(
        process.simulate(30, rng=0).network,
        estimator="bernoulli",
        dynamics="own",
        common_factor=True,
        pair_effects="lasting",
    )
    params = dict(zip(model.param_names, model.start_params, strict=True))
    params |= {"mean": -4.0, "a": 0.9, "sigma2": 3.0, "sigma2.factor": 3.0}
    usual, long = (model._problem.forward(np.array([*params.values()])) for _ in range(2))
    long.sweeps[:] = 30
    assert_allclose(usual.run(0, 30), long.run(0, 30), atol=0.15)
