import itertools
import pickle
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fitnessvar.network.metrics import get_metric
from fitnessvar.network.metrics.registry import METRICS

# Both sides sum the same few thousand terms in different orders.
TOLERANCE = {"rtol": 1e-10, "atol": 1e-12}


def distances(graph):
    rows = nx.all_pairs_shortest_path_length(graph)
    return [d for _, row in rows for d in row.values() if d]


def connected(graph):
    return nx.is_strongly_connected(graph.to_directed())


def diameter(graph):
    return nx.diameter(graph) if connected(graph) else max(distances(graph), default=np.nan)


def average_path_length(graph):
    if connected(graph):
        return nx.average_shortest_path_length(graph)
    return np.mean(distances(graph)) if graph.size() else np.nan


def efficiency(graph):
    if not graph.is_directed():
        return nx.global_efficiency(graph)
    return sum(1 / d for d in distances(graph)) / (len(graph) * (len(graph) - 1))


def assortativity(graph):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # networkx divides 0 by 0
        value = nx.degree_assortativity_coefficient(graph)
    graph = graph.to_directed()
    sources = {graph.out_degree(i) for i, _ in graph.edges}
    targets = {graph.in_degree(j) for _, j in graph.edges}
    return value if min(len(sources), len(targets)) > 1 else np.nan


def spectral_radius(graph):
    parts = nx.strongly_connected_components(graph.to_directed())
    return max(np.abs(np.linalg.eigvals(nx.to_numpy_array(graph, list(p)))).max() for p in parts)


REFERENCES = {
    "density": nx.density,
    "links": nx.number_of_edges,
    "degree": lambda g: [d for _, d in g.degree],
    "in_degree": lambda g: [d for _, d in g.in_degree],
    "out_degree": lambda g: [d for _, d in g.out_degree],
    "degree_variance": lambda g: np.var([d for _, d in g.degree]),
    "reciprocity": lambda g: nx.reciprocity(g) if g.size() else np.nan,
    "transitivity": nx.transitivity,
    "average_clustering": nx.average_clustering,
    "assortativity": assortativity,
    "diameter": diameter,
    "average_path_length": average_path_length,
    "efficiency": efficiency,
    "isolated_share": lambda g: nx.number_of_isolates(g) / len(g),
    "giant_component_share": lambda g: (
        max(map(len, nx.weakly_connected_components(g.to_directed()))) / len(g)
    ),
    "spectral_radius": spectral_radius,
}
CASES = [
    (name, directed)
    for name, definition in METRICS.items()
    for directed in (False, True)
    if directed or not definition.directed_only
]


def networks(n, directed):
    """Empty, sparse, dense, complete, split, path, star and cycle graphs."""
    rng = np.random.default_rng(n)
    densities = [0, 1 / n, 2 / n, 5 / n] + ([0.3, 0.6, 1] if n < 20 else [])
    batch = [rng.random((n, n)) < p for p in densities]
    half = np.arange(n) < n // 3
    batch.append((rng.random((n, n)) < 8 / n) & (half[:, None] == half))
    batch.append(np.eye(n, k=1, dtype=bool))
    batch.append(np.outer(np.arange(n) == 0, np.ones(n, dtype=bool)))
    batch.append(np.roll(np.eye(n, dtype=bool), 1, axis=1))
    batch = np.array(batch) & ~np.eye(n, dtype=bool)
    return batch if directed else np.triu(batch) | np.triu(batch).transpose(0, 2, 1)


@pytest.mark.parametrize(("name", "directed"), CASES)
def test_equals_networkx(name, directed):
    kind = nx.DiGraph if directed else nx.Graph
    for n in (2, 3, 12, 66):  # 66 uses the sign bit of one word, and a second word
        batch = networks(n, directed)
        expected = [REFERENCES[name](nx.from_numpy_array(a, create_using=kind)) for a in batch]
        metric = pickle.loads(pickle.dumps(get_metric(name, pd.RangeIndex(n), directed)))
        assert_allclose(metric(batch), expected, **TOLERANCE)


@pytest.mark.parametrize(("name", "directed"), CASES)
def test_node_order_and_batching_change_nothing(name, directed):
    batch, order = networks(15, directed), np.random.default_rng(0).permutation(15)
    metric = get_metric(name, pd.RangeIndex(15), directed)
    values = metric(batch)
    assert_array_equal(np.concatenate([metric(a[None]) for a in batch]), values)
    expected = values if metric.columns is None else values[:, order]
    assert_allclose(metric(batch[:, order][:, :, order]), expected, **TOLERANCE)


@pytest.mark.parametrize(("name", "directed"), CASES)
def test_no_networks_no_nodes_and_one_node(name, directed):
    for count, n in [(0, 4), (2, 0), (2, 1)]:
        metric = get_metric(name, pd.RangeIndex(n), directed)
        values = metric(np.zeros((count, n, n), dtype=bool))
        assert values.shape == ((count,) if metric.columns is None else (count, n))
        assert n or np.isnan(values).all()


@pytest.mark.parametrize(
    ("name", "directed"), [c for c in CASES if METRICS[c[0]].linear or METRICS[c[0]].expected]
)
def test_expectation_equals_the_sum_over_all_graphs(name, directed):
    n = 3 if directed else 4
    rows, columns = np.nonzero(~np.eye(n, dtype=bool) if directed else np.tri(n, k=-1))
    chances = np.random.default_rng(1).random(len(rows))
    outcomes = np.array(list(itertools.product([False, True], repeat=len(rows))))
    weights = np.where(outcomes, chances, 1 - chances).prod(axis=1)
    matrices = np.zeros((len(outcomes) + 1, n, n))
    matrices[:, rows, columns] = np.vstack([chances, outcomes])
    if not directed:
        matrices = matrices + matrices.transpose(0, 2, 1)
    probabilities, graphs = matrices[:1], matrices[1:].astype(bool)
    metric = get_metric(name, pd.RangeIndex(n), directed)
    truth = weights @ metric(graphs)
    assert_allclose(metric.expected(probabilities)[0], truth, **TOLERANCE)
    if metric.linear:
        assert_allclose(metric(probabilities)[0], truth, **TOLERANCE)
        sums = probabilities.sum(axis=2), probabilities.sum(axis=1)
        assert_allclose(metric.from_degrees(*sums)[0], truth, **TOLERANCE)


def test_spectral_radius_of_chained_cycles_is_exact():
    # The eigenvalue 1 is defective here, and a plain solver loses most of its digits.
    chain = np.kron(np.eye(8), [[0, 1], [1, 0]]) + np.eye(16, k=2)
    order = np.random.default_rng(0).permutation(16)
    batch = chain[np.ix_(order, order)][None].astype(bool)
    assert get_metric("spectral_radius", pd.RangeIndex(16), True)(batch)[0] == 1


def test_a_batch_of_several_chunks():
    batch = np.random.default_rng(2).random((30, 300, 300)) < 0.9
    batch &= ~np.eye(300, dtype=bool)
    assert_array_equal(get_metric("in_degree", pd.RangeIndex(300), True)(batch), batch.sum(axis=1))
