"""Networks made from igraph's graphs."""

import igraph
from numpy.testing import assert_array_equal

import fitnessvar as fv


def test_igraph_graphs_are_matched_by_name_or_else_by_number():
    edges = {2001: [("a", "b"), ("b", "c")], 2000: [("c", "a")]}
    net = fv.TemporalNetwork(
        {year: igraph.Graph.TupleList(pairs, directed=True) for year, pairs in edges.items()}
    )
    assert net.directed
    rows = sorted(net.to_edgelist().to_numpy().tolist())
    assert rows == [[2000, "c", "a"], [2001, "a", "b"], [2001, "b", "c"]]

    graph = igraph.Graph(4, [(0, 1), (1, 2)])
    net = fv.TemporalNetwork([graph])
    assert not net.directed and net.nodes.tolist() == [0, 1, 2, 3]
    assert_array_equal(net.to_numpy()[0], graph.get_adjacency().data)
