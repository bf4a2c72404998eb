"""The search over starts, under both filters."""

from pathlib import Path

import numpy as np
import pytest
from simulated import problem_for, small_network

import fitnessvar as fv
from fitnessvar.estimation.fitting import fit
from fitnessvar.estimation.sequential.problem import SequentialProblem

PAIRS = {"estimator": "bernoulli", "pair_effects": True, "dynamics": "own"}


@pytest.mark.parametrize("options", [{}, PAIRS], ids=["paths", "sequential"])
def test_each_step_is_reported_and_counts_against_maxiter(options):
    problem, seen = problem_for(small_network(0, False, n=8), **options), []
    estimate = fit(problem, maxiter=2, callback=seen.append)
    assert (estimate.converged, estimate.iterations, len(seen)) == (False, 2, 2)
    assert "maxiter was reached" in estimate.message
    assert all(problem.spec.fault(params) is None for params in seen)


def test_the_highest_maximum_of_a_problems_starts_is_kept(monkeypatch):
    problem = problem_for(small_network(0, False, n=8), **PAIRS)
    spec, a = problem.spec, problem.spec.names.index("a")
    fixed = {i: value for i, value in enumerate(problem.start_params()) if i != a}
    # A narrow prior with a mode at the usual start, and a higher one far from it.
    modes, heights = np.array([spec.starts[a], -1.0]), np.array([0.0, 500.0])

    def prior(objective, position):
        logs = heights - 500 * (position[0] - modes) ** 2
        return logs.max(), -1000 * (position - modes[logs.argmax()])

    monkeypatch.setattr(type(problem.objective({})), "prior", prior)
    alone = fit(problem, fixed=fixed)
    starts = np.tile(problem.start_params(), (3, 1))
    starts[:, a] = -0.7, 0.5, 1.5  # the last is no valid model
    monkeypatch.setattr(SequentialProblem, "further_starts", lambda self, params: list(starts))
    best = fit(problem, fixed=fixed)
    assert best.converged
    assert best.params[a] < 0 < alone.params[a]
    assert best.objective > alone.objective + 100
    assert fit(problem, alone.params, fixed).params[a] > 0


@pytest.mark.slow
def test_a_maximum_on_a_seam_between_numbers_of_sweeps_is_confirmed():
    """In this simulated network, many nodes never send."""
    net = fv.read_edgelist(Path(__file__).with_name("stall_silent_senders.csv"), presence="always")
    assert fv.FitnessStateSpace.recommended(net).fit().mle_retvals["converged"]


@pytest.mark.parametrize(
    ("a", "drift", "walks"), [(0.95, 0.01, True), (0.6, 0.0, True), (0.3, 0.1, False)]
)
def test_a_further_start_takes_the_other_side_of_cycle_and_walk(a, drift, walks):
    net = fv.FitnessProcess.meanfield(6, 0.6, 0.0, 0.0, 0.2).simulate(10, rng=0).network
    options = {"estimator": "bernoulli", "dynamics": "own", "error_cov_type": "scalar"}
    problem = fv.FitnessStateSpace(net, intercept="drifting", **options)._problem
    found = problem.spec.named(problem.start_params())
    found |= {"a": a, "sigma2": 0.1, "sigma2.mean.drift": drift}
    (start,) = map(problem.spec.named, problem.further_starts(np.array([*found.values()])))
    assert (start["a"] < a, start["sigma2.mean.drift"] > drift) == (walks, walks)
