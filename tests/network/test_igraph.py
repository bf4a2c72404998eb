"""Networks made from igraph's graphs."""

import igraph
import pytest
from numpy.testing import assert_array_equal

import fitnessvar as fv
from fitnessvar._warnings import DataWarning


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


def test_an_attribute_that_labels_nameless_vertices_is_pointed_out():
    graph = igraph.Graph(3, [(0, 1)], vertex_attrs={"id": [0.0, 1.0, 2.0], "kind": list("aab")})
    assert fv.TemporalNetwork([graph]).nodes.tolist() == [0, 1, 2]
    graph.vs["country"] = ["FR", "DE", "IT"]
    with pytest.warns(DataWarning, match=r"by position.*g.vs\['country'\]"):
        fv.TemporalNetwork([graph])
