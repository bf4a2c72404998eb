"""Sweeps where links are rare and fitnesses vary widely."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.tools.numdiff import approx_fprime

import fitnessvar as fv
from fitnessvar.estimation.sequential import search
from fitnessvar.filters.sequential import rare, sparse
from fitnessvar.links import family

WIDE = {"mean": -8.0, "a": 0.5, "sigma2.out": 6.0, "sigma2.in": 6.0, "cov.own": 0.0}


@pytest.fixture(autouse=True)
def fewest_stand_ins(monkeypatch):
    monkeypatch.setattr(sparse, "AFFORDABLE", 0)


def problem():
    rng = np.random.default_rng(0)
    fitness = rng.normal(-5.0, 1.5, (2, 8, 400))
    index = fitness[0, :, :, None] + fitness[1, :, None]
    links = (rng.random(index.shape) < expit(index)) & ~np.eye(400, dtype=bool)
    found = fv.FitnessStateSpace.recommended(fv.TemporalNetwork(links), sparse=True)._problem
    values = found.spec.named(found.start_params()) | WIDE
    return found, np.array([*values.values()])


def steps():
    rng = np.random.default_rng(1)
    point = np.array([rng.normal(size=12), rng.uniform(0.3, 4, 12)])
    weight, prior = rng.uniform(0.05, 3, 12), rng.uniform(0.1, 1, 12)
    return point, np.array([point[0] + rng.normal(0, 1.5, 12), 1 / (weight + prior), weight])


def test_settled_sites_stay():
    found = steps()[1]
    assert_allclose(rare.look_ahead(found[:2].copy(), found), found[:2], atol=1e-9)


def test_the_reverse_step_equals_differences():
    (point, found), by = steps(), np.random.default_rng(2).normal(size=(2, 12))

    def value(x):
        return np.vdot(by, rare.look_ahead(x[:24].reshape(2, 12), x[24:].reshape(3, 12)))

    numeric = approx_fprime(np.append(point, found), value, centered=True)
    by_found, by_weight = by.copy(), np.zeros(12)
    by_point = rare.look_ahead_back(
        point, found, rare.look_ahead(point, found), by_found, by_weight
    )
    assert_allclose(np.r_[by_point.ravel(), by_found.ravel(), by_weight], numeric, 1e-3, 1e-4)


def test_sweeps_settle_where_plain_ones_circle(monkeypatch):
    found, params = problem()

    def last_move():
        forward = found.forward(params)
        forward.sweeps[:] = 12
        forward.run(0, 4)
        before, last = forward.updates[-1].sweeps[-2:]
        return np.abs(last.found[0] - before.found[0]).max()

    assert all(found.panel.rare) and last_move() < 0.01
    monkeypatch.setattr(rare, "look_ahead", lambda point, found: found[:2])
    assert last_move() > 0.2


def test_the_gradient_is_that_of_the_settled_filter():
    found, params = problem()
    point = found.objective({}).at(found.spec.unconstrain(params), np.full(8, 10))
    moves = 1e-5 * np.eye(len(params))
    numeric = [(point.gain(step) - point.gain(-step)) / 2e-5 for step in moves]
    assert_allclose(point.slope, numeric, rtol=0.02, atol=0.2)


def test_blocks_of_pairs_change_nothing_but_rounding(monkeypatch):
    found, params = problem()
    points = []
    for size in 10**9, 500:
        monkeypatch.setattr(family, "_BLOCK", size)
        points.append(found.objective({}).at(found.spec.unconstrain(params), np.full(8, 4)))
    assert points[0].value == pytest.approx(points[1].value, rel=1e-9)
    assert_allclose(points[0].slope, points[1].slope, rtol=1e-5, atol=1e-4)


def test_a_fit_whose_sweeps_circle_has_not_converged(monkeypatch):
    found, params = problem()
    position, objective = found.spec.unconstrain(params), found.objective({})
    assert search._unsettled(objective.at(position, np.full(8, 9)), 9) is None
    monkeypatch.setattr(rare, "look_ahead", lambda point, found: found[:2])
    monkeypatch.setattr(rare, "look_ahead_back", lambda *_: 0.0)
    assert "does not settle" in search._unsettled(objective.at(position, np.full(8, 9)), 9)
