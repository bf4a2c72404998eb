import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit
from simulated import normal_draws
from statsmodels.tools.sm_exceptions import EstimationWarning

import fitnessvar as fv

# Responses of the density at n=50, a=0.3, b=0.01, sigma2=0.1, at horizons 0, 1, 2, 3, 5 and 10.
REFERENCE = [
    (0.0, -10, [-0.019998, -0.063799, -0.058387, -0.046634, -0.029152, -0.008976]),
    (0.3, -10, [-0.037796, -0.031431, -0.016234, -0.011933, -0.007181, -0.002131]),
    (0.3, 10, [0.002172, 0.011910, 0.011950, 0.009978, 0.006461, 0.002063]),
]


def dense(process):
    arrays = process.intercept, process.transition, process.cov
    return fv.FitnessProcess(*arrays, directed=process.directed)


def density(process, size, **options):
    return process.irf_network("density", {0: size}, **options)


@pytest.mark.parametrize(("mu", "size", "expected"), REFERENCE)
def test_reference_values(paper, mu, size, expected):
    for process in (paper(mu), dense(paper(mu))):
        assert_allclose(density(process, size).response[[0, 1, 2, 3, 5, 10]], expected, atol=5e-7)
    assert_allclose(density(paper(-mu), -size).response, -density(paper(mu), size).response)


@pytest.mark.parametrize("seed", range(8))
def test_closed_form_equals_the_general_code(paper, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 40))
    process = paper(rng.normal(0, 0.4), rng.uniform(-0.5, 0.6), 0.3 / n, rng.uniform(0, 3), n)
    options = {"state": rng.normal(), "duration": int(rng.integers(1, 4))}
    size = rng.normal(0, 6)
    closed, general = (density(p, size, **options) for p in (process, dense(process)))
    assert_allclose(closed.summary_frame(), general.summary_frame(), rtol=0, atol=1e-10)


def test_a_million_nodes_take_no_memory(paper):
    tracemalloc.start()
    process = paper(n=10**6, b=0.49e-6)
    irf, level = density(process, -10), process.expected_density()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500_000
    assert irf.baseline.iloc[-1] == pytest.approx(level)
    assert irf.peak == pytest.approx(2e-6 * (expit(0.6 / 0.21 - 10) - expit(0.6 / 0.21)))


@pytest.mark.parametrize("directed", [False, True])
def test_exact_against_brute_force(uneven, directed):
    rng, n, paths = np.random.default_rng(1), 5, 40_000
    offset = rng.normal(size=(n, n))
    offset = offset if directed else (offset + offset.T) / 2
    process = uneven(n, directed, offset=offset)
    state, shock = rng.normal(size=(2, len(process.intercept)))
    irf = process.irf_network("degree", shock, state, steps=3, duration=2)
    arms = np.tile(state, (2, paths, 1))
    for horizon in range(4):
        if horizon:
            noise = normal_draws(rng, 0 * state, process.cov, paths)
            arms = process.intercept + arms @ process.transition.T + noise
        arms[1] += shock * (horizon < 2)
        links = expit(arms[..., :n, None] + arms[..., None, -n:] + offset) * (1 - np.eye(n))
        baseline, shocked = links.sum(axis=2) + directed * links.sum(axis=3)
        for exact, values in ((irf.baseline, baseline), (irf.response, shocked - baseline)):
            error = np.abs(exact.loc[horizon] - values.mean(axis=0))
            assert (error < 4 * values.std(axis=0) / np.sqrt(paths) + 1e-9).all()


def test_directed_mean_field_equals_its_literal_matrix(paper):
    process = paper(n=6, mu=-0.2, b=0.03, directed=True)
    literal = fv.FitnessProcess(-0.2, 0.27 * np.eye(12) + 0.03, 0.1, directed=True)
    frames = [p.irf_network("in_degree", {(1, "out"): -2}).response for p in (process, literal)]
    assert_allclose(*frames, atol=1e-10)


def test_ways_to_write_a_shock(uneven):
    process = uneven(3, True, nodes=["a", "b", 7])
    names = ["a.out", "b.out", "7.out", "a.in", "b.in", "7.in"]
    vector = [0, 0, -1.0, 0, 0, -1.0]
    expected = process.irf_network("links", vector).response
    for shock in (
        {7: -1},
        {(7, "out"): -1, (7, "in"): -1},
        {"7.out": -1, "7.in": -1},
        pd.Series(vector, names)[::-1],
        pd.Series({7: -1.0}),
    ):
        assert_allclose(process.irf_network("links", shock).response, expected)
    everyone = process.irf_network("links", {"a": 0.5, "b": 0.5, 7: 0.5}).response
    assert_allclose(process.irf_network("links", 0.5).response, everyone)


@pytest.mark.parametrize("metric", ["density", "transitivity"])
@pytest.mark.parametrize("memory", [0.0, 1.5])
def test_zero_and_invisible_shocks_give_exactly_zero(paper, metric, memory):
    process = paper(n=7, mu=0.1, directed=True, memory=memory)
    for shock in (0.0, {}, {2: 0}, np.repeat([0.3, -0.3], 7)):
        for version in (process, dense(process)):
            irf = version.irf_network(metric, shock, steps=4, repetitions=5, rng=0)
            assert not irf.response.any() and not irf.mc_stderr.any()
            assert (irf.peak, irf.recovery_time()) == (0, 0)


def test_second_order_formula_and_its_range(paper):
    for process in (paper(), dense(paper())):
        approximate = density(process, -1, method="approx").response
        assert 0 < (approximate - density(process, -1).response).abs().max() < 1e-4
    with pytest.warns(EstimationWarning, match="outside its range"):
        density(paper(0.0), -10, method="approx")


def test_symmetry_only_at_mu_zero(paper):
    assert_allclose(density(paper(0), 10).response, -density(paper(0), -10).response)
    assert density(paper(0.3), -10).peak < -3 * density(paper(0.3), 10).peak


def test_the_peak_comes_late_in_a_sparse_network(paper):
    assert density(paper(-0.3), -10).peak_horizon == 2
    assert density(paper(0.3), -10).peak_horizon == 0


def test_recovery_slows_as_the_leading_eigenvalue_rises(paper):
    by_a = [paper(0, a=a) for a in (0.1, 0.3, 0.45)]
    by_b = [paper(0, b=b) for b in (0.005, 0.01, 0.013)]
    for processes in (by_a, by_b):
        times = [density(process, -10, steps=80).recovery_time() for process in processes]
        assert times[0] < times[1] < times[2]


def test_the_response_depends_on_the_starting_state(paper):
    impacts = [density(paper(), -10, state=state).response[0] for state in (-2, 0, 2)]
    assert_allclose(impacts, [(expit(2 * x - 10) - expit(2 * x)) / 25 for x in (-2, 0, 2)])


def test_the_two_crossing_points(paper):
    def gap(mu):
        low, high = (density(paper(mu, sigma2=s), -10, steps=1).response[1] for s in (0.01, 0.5))
        return low - high

    assert_allclose([brentq(gap, -0.3, 0), brentq(gap, 0, 0.4)], [-0.1303, 0.2404], atol=5e-5)
