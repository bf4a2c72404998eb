"""The container: building, converting, selecting, measuring, joining and saving."""

import itertools
import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from fitnessvar import TemporalNetwork
from fitnessvar._warnings import ReliabilityWarning
from fitnessvar.network.alignment import align, concatenate
from fitnessvar.network.container import from_parts
from fitnessvar.network.pairs import Pairs
from fitnessvar.network.parts import Parts

NODES = list("abcdef")
either_kind = pytest.mark.parametrize("directed", [True, False])


def draw(directed=True, nobs=5, n=6, density=0.4, seed=0):
    links = (np.random.default_rng(seed).random((nobs, n, n)) < density) & ~np.eye(n, dtype=bool)
    return (links if directed else np.triu(links) | np.triu(links).transpose(0, 2, 1)).astype(int)


def shuffled_frames(links):
    rng = np.random.default_rng(1)
    return [
        pd.DataFrame(a, NODES, NODES).iloc[rng.permutation(6), rng.permutation(6)] for a in links
    ]


@either_kind
@pytest.mark.parametrize(
    "convert",
    [
        lambda links: links.astype(bool),
        lambda links: links.astype(float),
        lambda links: links.tolist(),
        lambda links: (sparse.coo_matrix(a) for a in links),
        lambda links: [sparse.csr_array(a.astype(float)) for a in links],
        lambda links: {t: links[t] for t in reversed(range(5))},
        shuffled_frames,
    ],
)
def test_every_form_gives_the_same_network(convert, directed):
    links = draw(directed)
    net = TemporalNetwork(convert(links))
    assert (net.directed, net.nobs, len(net)) == (directed, 5, 5)
    assert_array_equal(net.to_numpy(), links)
    assert_array_equal(net.parts.snapshot(-1).toarray(), links[-1])
    degrees = np.hstack([links.sum(2), links.sum(1)]) if directed else links.sum(2)
    assert_array_equal(net.degrees(), degrees)


@either_kind
def test_graphs_are_aligned_by_label(directed):
    links = draw(directed)
    kind = nx.DiGraph if directed else nx.Graph
    graphs = [nx.from_pandas_adjacency(frame, kind) for frame in shuffled_frames(links)]
    net = TemporalNetwork.from_networkx(graphs, index=range(2000, 2005))
    assert (list(net.nodes), net.directed) == (NODES, directed)
    assert_array_equal(net.to_numpy(), links)
    assert_array_equal(nx.to_numpy_array(net.to_networkx("2003"), NODES), links[3])


def test_a_graph_keeps_its_kind_and_may_lack_nodes():
    graphs = [nx.MultiDiGraph([(1, 2), (2, 1), (1, 2), (3, 3)]), nx.MultiDiGraph()]
    net = TemporalNetwork.from_networkx(graphs)
    assert net.directed
    assert net.metric("links").tolist() == [2, 0]
    assert "self-loops dropped: 1" in repr(net)


@either_kind
@pytest.mark.parametrize("n", [3, 4])
def test_tiny_snapshots_and_as_many_periods_as_nodes(n, directed):
    # With 2 or 3 links, a list of pairs has the shape of a small matrix, and T = n hides the axes.
    pairs = list(itertools.combinations(range(n), 2))
    for edges in ([pairs[:k] for k in range(n)], [pairs[: n - 1]] * n, [pairs] * n):
        graphs = [(nx.DiGraph if directed else nx.Graph)(links) for links in edges]
        net = TemporalNetwork.from_networkx(graphs)
        again = TemporalNetwork(net.to_numpy(), directed=directed)
        expected = [(t, *pair) for t, links in enumerate(edges) for pair in links]
        assert list(again.to_edgelist().itertuples(index=False, name=None)) == expected


def test_stored_zeros_are_not_links():
    matrix = sparse.csr_array(([1, 0], ([0, 1], [1, 2])), shape=(3, 3))
    assert TemporalNetwork([matrix]).to_numpy().sum() == 1


def test_a_network_cannot_be_changed():
    links, active = draw(), np.ones((5, 6), dtype=bool)
    net = TemporalNetwork(links, active=active)
    links[:], active[:], net.to_numpy()[:], net.nodes.name = 0, False, 0, "changed"
    assert_array_equal(net.to_numpy(), draw())
    assert net.active.all()
    assert net.nodes.name is None
    with pytest.raises(ValueError, match="read-only"):
        net.active[0, 0] = False


@pytest.mark.parametrize(
    ("index", "first", "last"),
    [
        (range(1995, 2000), "1996", "1998"),
        (pd.period_range("2013Q4", periods=5, freq="Q"), "2014", "2014-08-15"),
        (pd.date_range("2014-01-01 12:00", periods=5), pd.Timestamp("2014-01-02"), "2014-01-04"),
        (list("vwxyz"), "w", "y"),
    ],
)
def test_windows(index, first, last):
    net = TemporalNetwork(draw(), index=index)
    for window in (net[1:4], net[-4:-1], net[first:last], net[first:4]):
        assert_array_equal(window.to_numpy(), draw()[1:4])
        assert list(window.index) == list(index[1:4])
    assert_array_equal(net[::2].to_numpy(), draw()[::2])


@either_kind
def test_subset_keeps_the_order_given(directed):
    links = draw(directed)
    net = TemporalNetwork(links, nodes=NODES).subset(["e", "a", "c"])
    assert_array_equal(net.to_numpy(), links[:, [4, 0, 2]][:, :, [4, 0, 2]])


@either_kind
@pytest.mark.parametrize("seed", range(6))
def test_top_and_core_against_brute_force_in_any_node_order(seed, directed):
    links = draw(directed, nobs=3, density=0.5 if directed else 0.65, seed=seed)
    out, into = links.sum((0, 2)), links.sum((0, 1))
    top = sorted(range(6), key=lambda i: (-out[i] - into[i], i))[:3]
    threshold = np.sort(np.minimum(out, into))[0]
    either_way = links | links.transpose(0, 2, 1)
    cores = [
        group
        for size in range(2, 7)
        for group in itertools.combinations(np.flatnonzero(np.minimum(out, into) > threshold), size)
        if either_way[:, group][:, :, group].any(axis=2).all()
    ]
    for order in (range(6), range(5, -1, -1)):
        net = TemporalNetwork(links, directed=directed).subset(order)
        assert set(net.top(3).nodes) == set(top)
        assert list(net.top(60).nodes) == list(order)
        if cores:
            assert set(net.core(threshold).nodes) == set(cores[-1])
        else:
            with pytest.raises(ValueError, match="cumulated degrees"):
                net.core(threshold)


def test_core_does_not_hold_absence_against_a_node():
    net = TemporalNetwork(np.ones((3, 3, 3))).with_active({2: slice(1, None)})
    assert list(net.core(0).nodes) == [0, 1, 2]


def test_every_way_of_marking_absence_agrees():
    index, links = pd.period_range("2014Q1", periods=5, freq="Q"), draw()
    mask = np.ones((5, 6), dtype=bool)
    mask[:2, 1] = mask[4:, 3] = False
    pairs = mask[:, :, None] & mask[:, None, :]
    net = TemporalNetwork(links, nodes=NODES, index=index)
    frame = pd.DataFrame(mask, index, NODES)
    for marked in (
        net.with_active(mask.astype(int)),
        net.with_active(frame.iloc[::-1, [3, 1]]),
        net.with_active(frame.to_timestamp()),
        net.with_active({"b": slice("2014Q3", None)}).with_active({"d": slice(None, "2014")}),
        TemporalNetwork(np.where(pairs, links, np.nan), nodes=NODES, active=mask),
        TemporalNetwork(
            [pd.DataFrame(a, NODES, NODES).loc[m, m] for a, m in zip(links, mask, strict=True)],
            active=mask,
        ),
    ):
        assert_array_equal(marked.active, mask)
        assert_array_equal(marked.to_numpy(), links * pairs)
        assert_array_equal(marked.degrees().isna(), np.tile(~mask, 2))
    assert f"absent nodes dropped: {(links * ~pairs).sum()}" in repr(net.with_active(mask))


@either_kind
def test_metrics_count_only_present_nodes(directed):
    active = np.ones((5, 6), dtype=bool)
    active[:2, 1] = active[3] = False
    net = TemporalNetwork(draw(directed, density=0.7), nodes=NODES, active=active)
    graphs = [net.to_networkx(t) for t in range(5)]
    for name, function in [("density", nx.density), (len, len), ("links", nx.number_of_edges)]:
        assert_allclose(net.metric(name), [function(g) if len(g) else np.nan for g in graphs])
    expected = pd.DataFrame([dict(g.degree) for g in graphs], columns=NODES)
    assert_allclose(net.metric("degree"), expected)
    assert_allclose(net.metric(("degree", "b")), expected["b"])


def test_undefined_values_are_reported():
    net = TemporalNetwork([np.zeros((3, 3)), nx.to_numpy_array(nx.path_graph(3))])
    with pytest.warns(ReliabilityWarning, match="in 1 of 2 periods"):
        assert_allclose(net.metric("assortativity"), [np.nan, -1])


def test_descriptions_keep_labels_as_text():
    net = TemporalNetwork(np.ones((2, 3, 3)), nodes=["<b>", "$x_1$", "c"], index=["<i>", "z"])
    html = net.with_active({"c": slice(1, None)})._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html and "<i>" not in html
    assert all(
        word in html for word in ("$</span>x_1<span>$", "density", "self-loops", "absent at times")
    )


def test_new_snapshots_are_aligned_by_label():
    links = draw()
    net = TemporalNetwork(links, nodes=NODES, index=range(1990, 2015, 5))
    for new in (net[3:].subset(NODES[::-1]), links[3:], shuffled_frames(links[3:])):
        joined = concatenate(net[:3], new)
        assert_array_equal(joined.to_numpy(), links)
        pd.testing.assert_index_equal(joined.index, net.index, exact=True)
    assert concatenate(net, links[0]).index[-1] == 2015
    assert align(net, TemporalNetwork(draw(False), nodes=NODES)).directed


@pytest.mark.parametrize(("presence", "present"), [("always", 6), ("span", 2)])
def test_an_edge_list_need_not_name_every_node(presence, present):
    frame = pd.DataFrame({"time": [5], "source": "e", "target": "b"})
    new = TemporalNetwork.from_edgelist(frame, presence=presence)
    joined = concatenate(TemporalNetwork(draw(), nodes=NODES), new)
    assert np.argwhere(joined.to_numpy()[-1]).tolist() == [[4, 1]]
    assert joined.active[-1].sum() == present


@either_kind
@pytest.mark.parametrize("density", [0, 0.01, 0.5])
def test_state_is_plain_and_complete(density, directed):
    links = draw(directed, n=21, density=density)
    active = np.random.default_rng(0).random((5, 21)) < 0.9
    net = TemporalNetwork(links, directed=directed, active=active, index=list("vwxyz"))
    state = {
        key: value if isinstance(value, np.ndarray) else json.loads(json.dumps(value))
        for key, value in net.parts.to_state().items()
    }
    for again in (from_parts(Parts.from_state(state)), pickle.loads(pickle.dumps(net))):
        assert repr(again) == repr(net)
        assert_array_equal(again.to_numpy(), net.to_numpy())
        assert_array_equal(again.active, active)


@pytest.mark.parametrize("density", [0.03, 0.5, 1])
def test_a_saved_network_takes_at_most_a_bit_a_pair(density):
    net = TemporalNetwork(draw(nobs=250, n=100, density=density), directed=True)
    assert len(pickle.dumps(net)) < 250 * 100**2 / 8 + 10_000


def test_trusted_snapshots_are_read_lazily():
    links = draw(False)
    snapshots = (sparse.csr_array(a) if t % 2 else a > 0 for t, a in enumerate(links))
    net = from_parts(
        Parts.from_snapshots(snapshots, Pairs.square(6, False), pd.Index(NODES), pd.RangeIndex(5))
    )
    assert_array_equal(net.to_numpy(), links)
