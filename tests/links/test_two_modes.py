"""Snapshot estimates of two-mode networks, against a logit and a linear program."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from simulated import small_network, small_two_modes

import fitnessvar as fv
from fitnessvar.links.two_modes import estimate_two_modes


def design(sources, targets):
    rows, columns = np.indices((sources, targets)).reshape(2, -1)
    return np.hstack([np.eye(sources)[rows], np.eye(targets)[columns]])


def test_the_estimates_are_a_logits_on_the_corrected_cells():
    net = small_two_modes(0, absent=True)
    fitness, cells = fv.snapshot_fitness(net).iloc[6].to_numpy(), net.to_numpy()[6].ravel()
    share, x = 0.5 / np.sqrt(28), design(4, 7)
    logit = sm.GLM((cells + share) / (1 + 2 * share), x[:, 1:], sm.families.Binomial()).fit()
    assert_allclose(x @ fitness, x[:, 1:] @ logit.params, atol=1e-7)
    assert fitness[:4].mean() == pytest.approx(fitness[4:].mean())
    assert (fv.snapshot_fitness(net).isna() == ~net.active).all(axis=None)


def test_an_uncorrected_estimate_exists_when_some_inner_probabilities_have_the_degrees():
    rng, x, outcomes = np.random.default_rng(0), design(4, 5), set()
    for _ in range(40):
        links = rng.random((4, 5)) < np.add.outer(rng.random(4), rng.random(5)) / 2
        degrees = links.sum(axis=1), links.sum(axis=0)
        # The widest margin m for which m <= p <= 1 - m can give these degrees.
        limits = np.block([[-np.eye(20), np.ones((20, 1))], [np.eye(20), np.ones((20, 1))]])
        equations = np.column_stack([x.T, np.zeros(9)])
        best = linprog(
            -np.eye(21)[-1], limits, np.repeat([0, 1], 20), equations, np.concatenate(degrees)
        )
        found = estimate_two_modes(*degrees, 0.0)[1]
        assert found == (-best.fun > 1e-9)
        outcomes.add(found)
    assert outcomes == {True, False}


def test_masked_pairs_are_refused():
    net = small_network(0, True).with_pairs(possible=~np.eye(6, k=1, dtype=bool))
    for build in (fv.snapshot_fitness, fv.FitnessStateSpace):
        with pytest.raises(ValueError, match=r"impossible.*bernoulli"):
            build(net)
