"""Weak priors, further starts, and the warning when a cut would add links."""

import numpy as np
import pytest
from simulated import draw_network, fitness_paths, mean_field, problem_for

import fitnessvar as fv
from fitnessvar._warnings import ReliabilityWarning
from fitnessvar.estimation import penalties
from fitnessvar.estimation.fitting import fit


def unrestrained(problem, monkeypatch):
    monkeypatch.setattr(penalties, "_ranges", lambda spec: [])
    return fit(problem)


def test_the_priors_leave_a_well_determined_fit_alone(monkeypatch):
    rng = np.random.default_rng(0)
    fitness = fitness_paths(rng, 80, 0.0, 0.7 * np.eye(40), 0.2 * np.eye(40))
    problem = problem_for(draw_network(rng, fitness, True))
    estimate = fit(problem)
    assert not estimate.notes
    assert np.array_equal(estimate.params, unrestrained(problem, monkeypatch).params)


def test_the_priors_keep_sides_that_move_as_one_off_their_ridge(monkeypatch):
    rng = np.random.default_rng(0)
    slow, quick = (
        fitness_paths(rng, 60, 0.0, a * np.eye(20), 0.2 * np.eye(20)) for a in (0.9, -0.5)
    )
    problem = problem_for(draw_network(rng, np.tile(slow + quick, 2), True))
    estimate, where = fit(problem), problem.spec.slices["transition"]
    assert estimate.converged
    assert "priors restrain" in estimate.notes[0]
    assert np.abs(estimate.params[where]).max() < 1.5
    assert np.abs(unrestrained(problem, monkeypatch).params[where]).max() > 1.5


@pytest.mark.filterwarnings("ignore:.*every period")
def test_a_driver_never_lowers_the_objective_on_bank_claims(real_data):
    net = fv.read_edgelist(real_data / "bank_claims.csv", freq="Q", min_weight=5e4, presence="span")
    trend = np.linspace(-1, 1, net.nobs)[:, None]
    assert fit(problem_for(net, exog=trend)).objective >= fit(problem_for(net)).objective


def test_a_fit_in_which_a_cut_adds_links_warns_and_says_why():
    rng = np.random.default_rng(0)
    fitness = fitness_paths(rng, 100, 0.0, mean_field(20, 0.85, -0.04), 0.2 * np.eye(20))
    net = draw_network(rng, fitness + 5 * np.eye(20)[0], False)
    with pytest.warns(ReliabilityWarning, match="adds links.*level recovers sooner"):
        results = fv.FitnessStateSpace(net).fit()
    assert results.irf_network("links", {0: -1.0}, steps=20).response.sum() > 0
