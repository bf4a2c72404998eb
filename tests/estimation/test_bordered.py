"""The information held by nodes, against the whole matrix."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import problem_for, small_network

from fitnessvar.dynamics.low_rank import SparsePlusLowRank
from fitnessvar.estimation import specification
from fitnessvar.estimation.fitting import fit
from fitnessvar.estimation.paths.inference import PathUncertainty


def answers(net, exog, fixed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem = problem_for(net, exog=exog)
    held = {problem.spec.size - 1: 0.05} if fixed else {}
    uncertainty = PathUncertainty(problem, fit(problem, fixed=held).params, list(held))
    objective = uncertainty.objective
    start = objective.evaluate(problem.start_params(), 1e-9)
    step = objective.metric(start, 0.5)(start.slope)
    found = uncertainty.params, step, uncertainty.variances(), uncertainty.cov()
    return uncertainty.spread("oim"), found


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("presence", ["always", "one never", "scattered"])
def test_steps_estimates_and_covariance_are_the_dense_ones(directed, presence, monkeypatch):
    net, rng = small_network(0, directed, nobs=16), np.random.default_rng(0)
    active = np.ones(net.active.shape, dtype=bool)
    if presence == "one never":
        active[:, 0] = False
    if presence == "scattered":
        active[np.arange(active.shape[1]), np.arange(active.shape[1])] = False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = net.with_active(active), rng.normal(size=(16, 1)), presence == "always"
    whole, expected = answers(*case)
    monkeypatch.setattr(specification, "_LARGE", 0)
    by_nodes, found = answers(*case)
    assert isinstance(whole, np.ndarray) and isinstance(by_nodes, SparsePlusLowRank)
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-3, atol=1e-4)
