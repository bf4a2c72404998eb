"""Fits in which a link depends on its own past, or on that of its reverse."""

from pathlib import Path

import numpy as np
import pytest
from statespace.cases import network

import fitnessvar as fv

UNSTABLE = Path(__file__).parent / "unstable"
MEMORY = {"estimator": "bernoulli", "link_memory": True}


def test_the_first_links_of_a_late_reporter_are_not_taken_as_newly_formed():
    process = fv.FitnessProcess.meanfield(20, a=0.7, b=0.0, mu=-0.2, sigma2=0.03, memory=3.0)
    whole, late = process.simulate(60, rng=0).network, dict.fromkeys(range(6), slice(30, None))
    results = fv.FitnessStateSpace(whole.with_active(late), **MEMORY).fit()
    assert results.params["sigma2"] < 0.1
    assert results.params["memory"] == pytest.approx(3.0, abs=0.2)
    other = np.array(whole.to_numpy())
    other[30, :6] = other[30, :, :6] = 0
    model = fv.FitnessStateSpace(fv.TemporalNetwork(other).with_active(late), **MEMORY)
    change = model.loglikeobs(results.params) - results.llf_obs
    assert abs(change[30]) < 0.5 and change[31] < -10  # they count only as the next period's lag


def test_blocs_that_never_mix_do_not_turn_a_cut_into_a_rise():
    net = fv.read_edgelist(UNSTABLE / "blocs.csv", directed=False)
    results = fv.FitnessStateSpace(net, **MEMORY).fit()
    assert results.params["memory"] < 12
    assert "priors restrain memory" in " ".join(str(results.summary()).split())
    assert results.irf_network("density", {4: -1.0}, repetitions=100, rng=0).response.sum() < 0


def test_returned_links_do_not_let_a_coefficient_run_away():
    results = fv.FitnessStateSpace(fv.read_edgelist(UNSTABLE / "reciprocal.csv")).fit()
    assert results.params.filter(regex=r"^a\.").abs().max() < 1.5
    response = results.irf_network("density", {(0, "in"): -1.0}, steps=10).response
    assert response[0] == pytest.approx(-0.009, abs=5e-4)
    assert response.max() < 1e-3


def test_too_few_waves_for_link_memory_name_the_memory():
    with pytest.raises(ValueError, match=r"there are 3\. With link memory"):
        fv.FitnessStateSpace(network(nobs=4), **MEMORY).fit()
    seen = np.arange(11)[:, None] % 2 == np.zeros(8)
    with pytest.raises(ValueError, match=r'link memory.*freq="waves"'):
        fv.FitnessStateSpace(network(nobs=11).with_active(seen), **MEMORY).fit()
