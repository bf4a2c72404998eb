"""Metrics of two modes, of marked pairs and of amounts, against networkx and brute force."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fitnessvar.network.metrics import get_metric
from fitnessvar.network.pairs import Pairs


def distances(graph):
    return [d for _, row in nx.all_pairs_shortest_path_length(graph) for d in row.values() if d]


def degrees(graph):
    return np.array([graph.degree[node] for node in range(len(graph))])


def assortativity(graph):
    ends = degrees(graph)[np.sort(list(graph.edges))]
    return np.corrcoef(ends.T)[0, 1]


TWO_MODES = {
    "links": nx.number_of_edges,
    "density": lambda g: nx.bipartite.density(g, [v for v, m in g.nodes("bipartite") if m]),
    "degree": degrees,
    "degree_variance": lambda g: degrees(g).var(),
    "isolated_share": lambda g: nx.number_of_isolates(g) / len(g),
    "giant_component_share": lambda g: max(map(len, nx.connected_components(g))) / len(g),
    "spectral_radius": lambda g: np.linalg.eigvalsh(nx.to_numpy_array(g))[-1],
    "diameter": lambda g: max(distances(g)),
    "average_path_length": lambda g: np.mean(distances(g)),
    "efficiency": nx.global_efficiency,
    "assortativity": assortativity,
    "two_mode_clustering": nx.bipartite.robins_alexander_clustering,
}


@pytest.mark.parametrize("name", TWO_MODES)
@pytest.mark.parametrize("shape", [(5, 70), (9, 4)])
def test_two_modes_equal_networkx(name, shape):
    graphs = [nx.bipartite.random_graph(*shape, p, seed=3) for p in (0.2, 0.35, 0.6)]
    rows, columns = range(shape[0]), range(shape[0], sum(shape))
    batch = np.array([nx.bipartite.biadjacency_matrix(g, rows, columns).toarray() for g in graphs])
    metric = get_metric(name, pd.RangeIndex(sum(shape)), Pairs(shape, True, True))
    assert_allclose(metric(batch > 0), [TWO_MODES[name](graph) for graph in graphs], atol=1e-12)


ALLOWED = np.array([[1, 0, 1], [0, 1, 1], [1, 1, 1]], dtype=bool)
PAIRS = {
    "undirected": Pairs((3, 3), False, allowed=ALLOWED),
    "directed": Pairs((3, 3), True, allowed=ALLOWED | np.tri(3, dtype=bool)),
    "two modes": Pairs((2, 3), True, True, ALLOWED[:2]),
}


def filled(pairs, values):
    matrices = np.zeros((len(values), *pairs.shape))
    matrices[(slice(None), *pairs.listed())] = values
    return matrices if pairs.directed else matrices + matrices.transpose(0, 2, 1)


@pytest.mark.parametrize("pairs", PAIRS.values(), ids=PAIRS)
@pytest.mark.parametrize("name", ["density", "degree", "degree_variance", "isolated_share"])
def test_expectations_equal_the_sum_over_all_networks(name, pairs):
    chances = np.random.default_rng(0).random(pairs.count)
    outcomes = np.array(list(itertools.product([False, True], repeat=pairs.count)))
    metric = get_metric(name, pd.RangeIndex(pairs.n), pairs)
    truth = np.where(outcomes, chances, 1 - chances).prod(1) @ metric(filled(pairs, outcomes) > 0)
    assert_allclose(metric.expected(filled(pairs, [chances]))[0], truth)
    assert name != "density" or truth == pytest.approx(chances.mean())


@pytest.mark.parametrize("pairs", PAIRS.values(), ids=PAIRS)
def test_amounts_equal_networkx_and_linear_metrics_give_their_weights(pairs):
    matrix = filled(pairs, np.random.default_rng(0).lognormal(size=(1, pairs.count)))[0]
    nodes = pd.Index(list("vwxyz")[: pairs.n])
    sources, targets = pairs.split(nodes)
    graph = nx.DiGraph() if pairs.directed else nx.Graph()
    graph.add_weighted_edges_from(
        (sources[i], targets[j], matrix[i, j]) for i, j in np.argwhere(matrix)
    )
    volume = graph.size("weight")

    def strengths(view, labels):
        return np.array([view(label, "weight") for label in labels])

    out = strengths(graph.out_degree if pairs.directed else graph.degree, sources)
    expected = {
        "volume": volume,
        "strength": strengths(graph.degree, nodes),
        ("strength", "x"): graph.degree("x", "weight"),
        "herfindahl": ((out / out.sum()) ** 2).sum(),
        "link_herfindahl": sum((w / volume) ** 2 for *_, w in graph.edges(data="weight")),
        "density": volume / pairs.count,
    }
    if pairs.directed:
        into = strengths(graph.in_degree, targets)
        expected |= {"out_strength": out, "in_strength": into, ("in strength", targets[1]): into[1]}
        expected["in_herfindahl"] = ((into / volume) ** 2).sum()
    for name, value in expected.items():
        metric = get_metric(name, nodes, pairs, amounts=True)
        assert metric.amounts == (name != "density")
        assert metric.linear == ("herfindahl" not in name)
        assert_allclose(metric(matrix[None])[0], value)
        for column, one in enumerate(np.atleast_1d(value) if metric.linear else []):
            weights = metric.cell_weights(column)
            assert (weights * matrix).sum() == pytest.approx(one)
            assert not weights[~pairs.mask].any()


@pytest.mark.parametrize(
    ("metric", "kind", "message"),
    [
        ("volume", "directed", "only links.*HurdleModel"),
        ("reciprocity", "two modes", "not defined for two modes"),
        ("clustering", "two modes", "no triangles.*two_mode_clustering"),
        ("two_mode_clustering", "directed", "needs two modes"),
        (("in_degree", 0), "two modes", "0 is a source"),
        (("degree", (0, "out")), "directed", "side in the metric's name"),
    ],
)
def test_a_metric_that_the_network_does_not_have(metric, kind, message):
    with pytest.raises(ValueError, match=message):
        get_metric(metric, pd.RangeIndex(PAIRS[kind].n), PAIRS[kind])
