import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import fitnessvar as fv


def test_direct_leaves_the_other_fitnesses_where_they_were():
    transition = np.array([[0.5, 0.1, 0.0], [0.3, 0.4, 0.0], [0.2, 0.0, 0.6]])
    process, state = fv.FitnessProcess(0.1, transition, 0.0), np.array([0.3, -0.2, 0.5])
    irf, expected = process.irf_network("links", {0: -1.0}, state, steps=5), []
    for horizon in range(6):
        sums = state[0] + state[1:]
        expected.append((expit(sums - 0.5**horizon) - expit(sums)).sum())
        state = 0.1 + transition @ state
    assert_allclose(irf.direct, expected, atol=1e-9)
    assert_allclose(irf.direct + irf.spillover, irf.response, atol=1e-15)
    assert_allclose(irf.summary().table["spillover"], irf.spillover)
    # A process is known, so no common factor can hide behind its spillover.
    assert "common factor" not in str(irf.summary())
    # No node listens to the last one.
    assert_allclose(process.irf_network("links", {2: -1.0}).spillover, 0, atol=1e-12)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("metric", ["degree", "transitivity"])
def test_no_spillover_without_b(paper, directed, metric):
    process = paper(b=0.0, n=8, directed=directed)
    irf = process.irf_network(metric, {0: -1}, steps=3, repetitions=10, rng=0)
    assert not irf.spillover.to_numpy().any()
    assert irf.direct.to_numpy().tolist() == irf.response.to_numpy().tolist()


def test_a_simulated_split_shares_its_random_numbers(paper):
    process, options = paper(-0.1, b=0.05, n=8), {"shock": {0: -1}, "steps": 3, "rng": 0}
    exact = process.irf_network("links", **options)
    simulated = process.irf_network("links", method="simulate", **options)
    assert simulated.spillover[0] == 0
    assert_allclose(simulated.spillover, exact.spillover, rtol=0.05, atol=1e-12)
    lines = {line.get_label(): line for line in exact.plot(bands=None).axes[0].lines}
    assert_allclose(lines["Spillover"].get_ydata(), exact.spillover)
    assert exact.plot(bands=None, split=False).axes[0].get_legend() is None
