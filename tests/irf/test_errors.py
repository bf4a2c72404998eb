import numpy as np
import pandas as pd
import pytest

import fitnessvar as fv

HALF = 0.5 * np.eye(4)
BANKS = fv.FitnessProcess(0, HALF, 0.1, directed=True, nodes=["Alpha", "Bravo"])
PLAIN = fv.FitnessProcess.meanfield(5, 0.5, 0.01, 0, 0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transition": 0.5}, "square matrix"),
        ({"transition": HALF * np.nan}, "finite"),
        ({"transition": HALF[:3, :3], "directed": True}, "two rows a node"),
        ({"intercept": [0, 1]}, "one number or 4"),
        ({"intercept": pd.Series(0.0, list("abcd"))}, "matched by label"),
        ({"cov": -1.0}, "semidefinite"),
        ({"cov": np.tri(4)}, "symmetric"),
        ({"cov": np.eye(3)}, "4 x 4"),
        ({"nodes": ["a", "b"]}, "directed=True"),
        ({"nodes": ["a", "a", "b", "c"]}, "repeat"),
        ({"reverse": 1.0}, "its own reverse"),
        ({"offset": np.tri(4)}, "symmetric"),
    ],
)
def test_bad_process(changes, message):
    with pytest.raises(ValueError, match=message):
        fv.FitnessProcess(**{"intercept": 0, "transition": HALF, "cov": 0.1} | changes)


@pytest.mark.parametrize("changes", [{"n": 1}, {"n": 5.5}, {"sigma2": -1}, {"p": 2}, {"a": np.inf}])
def test_bad_mean_field(changes):
    with pytest.raises(ValueError, match=f"^{next(iter(changes))} "):
        fv.FitnessProcess.meanfield(**{"n": 5, "a": 0.5, "b": 0, "mu": 0, "sigma2": 1} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shock": {"Alpah": -1}}, "Did you mean 'Alpha'"),
        ({"shock": {("Alpah", "out"): -1}}, "Did you mean 'Alpha'"),
        ({"shock": {0: -1}}, "no node 0"),
        ({"shock": {"Alpha": -np.inf}}, "such as -10"),
        ({"shock": np.inf}, "such as -10"),
        ({"shock": [0, 0, 0, np.inf]}, "finite"),
        ({"shock": {"Alpha": np.nan}}, "finite"),
        ({"shock": {("Alpha", "Bravo"): -1}}, "'out' or 'in'"),
        ({"shock": {"Alpha": -1, ("Alpha", "in"): 1}}, "two sizes"),
        ({"shock": [1, 2]}, "all out-fitnesses"),
        ({"shock": "Alpha"}, "shock must be"),
        ({"metric": "densty"}, "Did you mean 'density'"),
        ({"metric": lambda links: np.nan, "repetitions": 2}, "undefined on every"),
        ({"metric": "transitivity", "method": "exact"}, "not a sum over links"),
        ({"method": "simulated"}, "Did you mean 'simulate'"),
        ({"steps": -1}, "steps"),
        ({"duration": 0}, "duration"),
        ({"repetitions": 1}, "repetitions"),
        ({"n_jobs": 0, "method": "simulate"}, "n_jobs"),
        ({"state": [1, 2, 3]}, "state has shape"),
    ],
)
def test_bad_request(changes, message):
    with pytest.raises(ValueError, match=message):
        BANKS.irf_network(**{"metric": "density", "shock": -1} | changes)


def test_an_undirected_node_has_no_sides():
    with pytest.raises(ValueError, match="undirected"):
        PLAIN.irf_network("density", {(0, "out"): -1})


def test_an_explosive_process_needs_a_start():
    process = fv.FitnessProcess.meanfield(10, 0.7, 0.07, -0.07, 0.04)
    for call in (
        process.expected_density,
        lambda: process.simulate(5),
        process.systemic_importance,
    ):
        with pytest.raises(ValueError, match=r"1\.33, not below 1"):
            call()
    with pytest.raises(ValueError, match="overflow"):
        process.simulate(5000, initial_state=0)


def test_memory_has_no_formula():
    process = fv.FitnessProcess(0, HALF, 0.1, memory=1)
    for call in (process.expected_density, lambda: process.irf_network("links", 1, method="exact")):
        with pytest.raises(ValueError, match="whole path"):
            call()


def test_too_many_pairs_are_refused_beforehand():
    process = fv.FitnessProcess.meanfield(10**6, 0.5, 0, 0, 0.1)
    for call in (
        lambda: process.transition,
        lambda: process.simulate(2),
        lambda: process.irf_network("transitivity", {0: -1}),
        lambda: process.irf_network("density", {0: -1}).quantile(0.1),
        process.systemic_importance,
    ):
        with pytest.raises(ValueError, match="GB of memory"):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda irf: irf.conf_int(), "known parameters"),
        (lambda irf: irf.quantile(90), "between 0 and 1"),
        (lambda irf: irf.recovery_time(5), "between 0 and 1"),
        (lambda irf: irf.plot(bands="path"), "Did you mean 'paths'"),
        (lambda irf: fv.plot_responses(irf), "dict or a list"),
        (lambda irf: fv.plot_ranking(irf), "systemic_importance"),
        (lambda irf: PLAIN.systemic_importance("degree"), "one number for the network"),
    ],
)
def test_bad_use_of_a_response(call, message):
    with pytest.raises(ValueError, match=message):
        call(PLAIN.irf_network("density", {0: -1}))
