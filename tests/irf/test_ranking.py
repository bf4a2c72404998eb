import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitnessvar as fv


def check_against_separate_responses(process, metric, size, **options):
    table = process.systemic_importance(metric, size, steps=4, **options)
    assert len(table) == len(process.intercept)
    assert table["cumulative"].abs().is_monotonic_decreasing
    for name, row in table.iterrows():
        irf = process.irf_network(metric, {name: size}, steps=4, **options)
        expected = irf.peak, irf.cumulative.iloc[-1]
        assert_allclose(row[["peak", "cumulative"]], expected, rtol=0, atol=1e-9)
        assert row["peak_horizon"] == irf.peak_horizon


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("metric", "size"), [("density", -1.0), (("degree", 2), 10.0)])
def test_any_transition(uneven, directed, metric, size):
    offset = np.add.outer(*[np.linspace(-1, 1, 9)] * 2)
    check_against_separate_responses(uneven(9, directed, offset=offset), metric, size, duration=2)


@pytest.mark.parametrize("directed", [False, True])
def test_mean_field(paper, directed):
    state = np.random.default_rng(0).normal(size=6 * (1 + directed))
    process = paper(-0.2, b=0.04, n=6, directed=directed)
    check_against_separate_responses(process, "links", -3.0, state=state, duration=2)


def test_diagonal_transition_and_two_nodes(uneven):
    diagonal = fv.FitnessProcess(-0.3, np.diag(np.linspace(0, 0.9, 6)), 0.2)
    check_against_separate_responses(diagonal, "density", -1.0)
    check_against_separate_responses(uneven(2), "density", -1.0)


@pytest.mark.parametrize(("metric", "memory"), [("efficiency", 0.0), ("density", 2.0)])
def test_simulated(uneven, metric, memory):
    check_against_separate_responses(uneven(4, memory=memory), metric, -1.0, repetitions=20, rng=0)


def test_a_slow_recovery_is_infinite():
    table = fv.FitnessProcess(0, np.diag([0.1, 0.99, 0.5]), 0).systemic_importance(size=-0.01)
    assert table["recovery_time"].to_dict() == {"1": np.inf, "2": 5, "0": 2}
