import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from scipy.special import expit

import fitnessvar as fv


def test_meanfield_arrays(paper):
    process = paper()
    assert_allclose(process.transition, 0.29 * np.eye(50) + 0.01)
    assert_allclose(process.cov, 0.1 * np.eye(50), atol=1e-14)
    assert_allclose(process.steady_state, 0.3 / 0.21)
    assert process.spectral_radius == pytest.approx(0.79)
    assert process.expected_density() == pytest.approx(0.940297, abs=5e-7)


def test_steady_state_is_katz_centrality(paper):
    nx = pytest.importorskip("networkx")
    process = paper(n=20, b=0.05, p=0.3, rng=0)
    graph = nx.from_numpy_array(process.transition.T, create_using=nx.DiGraph)
    katz = nx.katz_centrality_numpy(graph, 1.0, 0.3, normalized=False, weight="weight")
    assert_allclose(process.steady_state, [katz[node] for node in range(20)])


def test_sparse_mean_field_both_ways(paper):
    assert_allclose(paper(p=0.4).transition, paper(b=0.004).transition)
    drawn = paper(p=0.4, rng=1).transition
    assert set(np.unique(drawn)) == {0.0, 0.01, 0.3}
    assert (drawn == 0.01).sum() / (50 * 49) == pytest.approx(0.4, abs=0.03)
    assert_array_equal(drawn, paper(p=0.4, rng=1).transition)


@pytest.mark.parametrize("directed", [False, True])
def test_simulation_has_the_stationary_moments(uneven, directed):
    process = uneven(4, directed)
    sample = process.simulate(4000, rng=0)
    cov = linalg.solve_discrete_lyapunov(process.transition, process.cov)
    assert_allclose(sample.fitness.mean(), process.steady_state, atol=0.1)
    assert_allclose(sample.fitness.cov(), cov, atol=0.08)
    links, fitness = sample.network.to_numpy(), sample.fitness.to_numpy()
    chances = expit(fitness[:, :4, None] + fitness[:, None, -4:]) * (1 - np.eye(4))
    assert_allclose(links.mean(axis=0), chances.mean(axis=0), atol=0.03)
    assert links.sum() / (4000 * 12) == pytest.approx(process.expected_density(), abs=0.015)


def test_links_with_memory_start_in_equilibrium():
    process = fv.FitnessProcess(-0.9, np.zeros((300, 300)), 0, directed=True, memory=2, reverse=1.5)
    links = process.simulate(25, rng=0).network.to_numpy()
    for values in (links, links * links.swapaxes(1, 2)):
        assert values[0].mean() == pytest.approx(values[15:].mean(), abs=0.015)
    now, before = links[1:], links[:-1]
    chosen = (before == 0) & (before.swapaxes(1, 2) == 1)
    assert now[chosen].mean() == pytest.approx(expit(-1.8 + 1.5), abs=0.01)


def test_first_period_is_the_initial_state(paper):
    explosive = paper(n=10, a=0.7, b=0.07)
    assert_array_equal(explosive.simulate(3, initial_state=0.5, rng=0).fitness.iloc[0], 0.5)


def test_labelled_arguments_go_by_label():
    names = ["b", "a", "c"]
    transition = pd.DataFrame(np.diag([0.1, 0.2, 0.3]), names, names)
    intercept = pd.Series({"a": 0.8, "b": 0.9, "c": 0.7})
    process = fv.FitnessProcess(intercept, transition[["c", "a", "b"]], 0.1)
    assert list(process.nodes) == names
    assert_allclose(process.steady_state, 1.0)
    assert fv.FitnessProcess(0, sparse.eye(3) * 0.5, 1).spectral_radius == pytest.approx(0.5)


def test_a_process_keeps_its_own_copies_and_pickles(uneven):
    process = uneven()
    before = process.expected_density()
    process.transition[:] = process.intercept[:] = process.cov[:] = 0
    assert pickle.loads(pickle.dumps(process)).expected_density() == before
    assert "6 nodes, undirected" in repr(process)
