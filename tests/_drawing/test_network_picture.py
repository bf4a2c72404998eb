"""Pictures of a network show its links and nodes, on a layout that stays put."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

from fitnessvar import TemporalNetwork
from fitnessvar._drawing.network import draw_network, layout


def drawn(net, t):
    ax = Figure().add_subplot()
    assert net.plot(t, ax=ax) is ax.figure
    return ax, {item.get_gid(): item for item in ax.collections}


@pytest.mark.parametrize("options", [{}, {"weighted": True}, {"bipartite": True}])
def test_every_link_joins_its_nodes_and_nodes_stay_put(options):
    links = np.random.default_rng(0).random((3, 9, 9)) < 0.3
    net = TemporalNetwork(links * (np.arange(1, 10) if "weighted" in options else 1), **options)
    (_, first), (_, last) = drawn(net, 0), drawn(net, -1)
    points = first["nodes"].get_offsets()
    assert_array_equal(points, last["nodes"].get_offsets())
    segments = np.array(last["links"].get_segments())
    ends = np.c_[tuple(cdist(segments[:, end], points).argmin(axis=1) for end in (0, 1))]
    assert_array_equal(ends - [0, 9 * net.bipartite], np.argwhere(net.to_numpy()[-1]))


def test_absent_nodes_are_left_out_and_labels_stay_text():
    net = TemporalNetwork(np.ones((2, 3, 3)), nodes=["$x^$", "b", "c"], index=["$t_$", "z"])
    ax, items = drawn(net.with_active({"c": slice(1, None)}), 0)
    ax.figure.draw_without_rendering()
    assert {text.get_text() for text in ax.texts} == {r"\$x^\$", "b"}
    assert len(items["links"].get_segments()) == 1
    assert "not observed" in drawn(net.with_pairs(observed=[True, False]), 1)[0].get_title()


@pytest.mark.parametrize(
    "graph", [nx.empty_graph(2), nx.empty_graph(12), nx.star_graph(40), nx.complete_graph(30)]
)
def test_nodes_that_are_alike_do_not_coincide(graph):
    points = layout(nx.to_numpy_array(graph))
    assert np.abs(points).max() == pytest.approx(1)
    assert pdist(points).min() > 0.5 / len(points) ** 0.5


def test_groups_stand_together():
    points = layout(nx.to_numpy_array(nx.connected_caveman_graph(4, 6)))
    centres = points.reshape(4, 6, 2).mean(axis=1)
    assert_array_equal(cdist(points, centres).argmin(axis=1), np.arange(24) // 6)


def test_values_colour_the_nodes_on_a_scale_centred_on_zero():
    ax, links, values = Figure().add_subplot(), np.tri(3, k=-1), np.array([-2, 1, np.nan])
    draw_network(links, "abc", layout(links), directed=True, values=values, ax=ax)
    (nodes,) = (item for item in ax.collections if item.get_gid() == "nodes")
    assert_allclose(nodes.get_array().filled(np.nan), values)
    assert nodes.get_clim() == (-2, 2)


def test_too_many_nodes_are_refused():
    with pytest.raises(ValueError, match=r"top\(k\)"):
        TemporalNetwork([sparse.csr_array((3000, 3000))]).plot()
