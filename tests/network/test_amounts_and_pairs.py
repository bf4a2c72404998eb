"""Amounts, two modes and marked pairs, against the same operations on dense arrays."""

import copy
import json
import pickle
import uuid
from dataclasses import dataclass, replace

import igraph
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
from fitnessvar.network.parts import Parts

KINDS = ["directed", "undirected", "two modes"]
every_kind = pytest.mark.parametrize("kind", KINDS)


@dataclass
class Dense:
    """A network as plain arrays. With two modes, the label "e" is both a source and a target."""

    kind: str
    amounts: np.ndarray
    possible: np.ndarray
    observed: np.ndarray
    out: np.ndarray
    into: np.ndarray
    sources: np.ndarray
    targets: np.ndarray

    @classmethod
    def draw(cls, kind, seed=0, density=0.6):
        rng = np.random.default_rng(seed)
        sources = np.array(list("abcde"), dtype=object)
        targets = np.array(list("efghijk"), dtype=object) if kind == "two modes" else sources
        shape = (4, len(sources), len(targets))
        amounts = rng.lognormal(size=shape) * (rng.random(shape) < density)
        cells = [amounts, rng.random(shape[1:]) < 0.85, rng.random(shape) < 0.85]
        out, into = (rng.random((4, size)) < 0.85 for size in shape[1:])
        if kind == "undirected":
            cells, into = [np.triu(x) + np.triu(x, 1).swapaxes(-1, -2) for x in cells], out
        if kind != "two modes":
            cells[1] &= ~np.eye(5, dtype=bool)
        return cls(kind, *cells, out, into, sources, targets)

    @property
    def pairs(self):
        return self.possible & self.out[:, :, None] & self.into[:, None, :]

    @property
    def seen(self):
        return self.pairs & self.observed

    def build(self, index=None):
        labels = {"nodes": self.sources, "directed": self.kind == "directed"}
        if self.kind == "two modes":
            labels = {"sources": self.sources, "targets": self.targets, "bipartite": True}
        net = TemporalNetwork(self.amounts, weighted=True, index=index, **labels)
        net = net.with_pairs(self.possible, self.observed)
        if self.kind == "undirected":
            return net.with_active(self.out)
        return net.with_active(self.out, side="out").with_active(self.into, side="in")

    def take(self, times=slice(None), rows=slice(None), columns=slice(None)):
        amounts, observed = (x[times][:, rows][..., columns] for x in (self.amounts, self.observed))
        present = self.out[times][:, rows], self.into[times][:, columns]
        labels = self.sources[rows], self.targets[columns]
        return Dense(
            self.kind, amounts, self.possible[rows][:, columns], observed, *present, *labels
        )

    def check(self, net):
        parts, amounts = net.parts, self.amounts * self.seen
        assert (list(net.sources), list(net.targets)) == (list(self.sources), list(self.targets))
        assert_array_equal(net.amounts(), amounts)
        assert_array_equal(net.to_numpy(), amounts > 0)
        assert_array_equal(net.observed(), self.seen)
        assert_array_equal(parts.pairs.mask, self.possible)
        assert_array_equal(parts.present, np.hstack([self.out, self.into][: 1 + net.directed]))
        assert_allclose(parts.strengths(), parts.pairs.totals(amounts))
        once = (lambda x: x) if net.directed else np.triu
        assert_array_equal(parts.seen_counts(), once(self.seen).sum(axis=(1, 2)))
        for t in range(net.nobs):
            assert_array_equal(parts.pairs_at(t).mask, self.pairs[t])
            assert_array_equal(parts.unobserved(t), once(self.pairs & ~self.observed)[t].nonzero())
            assert_array_equal(parts.link_ends(t), once(amounts[t]).nonzero())
            assert_array_equal(parts.link_amounts(t), amounts[t][parts.link_ends(t)])


@every_kind
@pytest.mark.parametrize("seed", range(3))
def test_windows_and_subsets_keep_everything(kind, seed):
    dense = Dense.draw(kind, seed)
    net = dense.build()
    dense.check(net)
    assert not net.parts.plain
    dense.take(slice(1, None, 2)).check(net[1::2])
    rows = [4, 0, 2, 1]
    if kind == "two modes":
        dense.take(rows=rows).check(net.subset(sources=dense.sources[rows]))
        part = dense.take(rows=rows, columns=[3, 0, 6])
        part.check(net.subset(["h", ("e", "out"), "a", "e.in", "c", "b", "k"]))
    else:
        dense.take(rows=rows, columns=rows).check(net.subset(dense.sources[rows]))


@every_kind
@pytest.mark.parametrize("density", [0.02, 0.9])
def test_saving_keeps_everything(kind, density):
    dense = Dense.draw(kind, density=density)
    net = dense.build()
    state = {
        key: value if isinstance(value, np.ndarray) else json.loads(json.dumps(value))
        for key, value in net.parts.to_state().items()
    }
    for again in (from_parts(Parts.from_state(state)), pickle.loads(pickle.dumps(net))):
        dense.check(again)
        assert repr(again) == repr(net)


@every_kind
def test_later_snapshots_are_matched_by_label(kind):
    dense = Dense.draw(kind)
    backwards = slice(None, None, -1)
    later = dense.take(slice(2, None), backwards, backwards).build()
    dense.check(concatenate(dense.build()[:2], later))


@every_kind
def test_new_nodes_are_absent_before(kind):
    dense = Dense.draw(kind)
    rows, columns = slice(4), slice(5 if kind == "two modes" else 4)
    sample, later = dense.take(slice(2), rows, columns).build(), dense.build()[2:]
    with pytest.raises(ValueError, match="nodes that the sample lacks"):
        concatenate(sample, later)
    dense.out[:2, rows.stop :] = dense.into[:2, columns.stop :] = False
    dense.check(concatenate(sample, later, new_nodes=True))


def test_frames_and_graphs_may_bring_new_nodes():
    sample = TemporalNetwork([nx.path_graph("abc")])
    for new in (nx.path_graph("adb"), nx.to_pandas_adjacency(nx.path_graph("adb"))):
        joined = concatenate(sample, new, new_nodes=True)
        assert_array_equal(joined.degrees(), [[1, 2, 1, np.nan], [1, 1, 0, 2]])


def test_joined_networks_keep_amounts_only_if_all_links_have_them():
    links = np.tri(3, k=-1)[None]
    sample = TemporalNetwork(2 * links, weighted=True)
    assert_array_equal(concatenate(sample, 3 * links).amounts()[:, 1, 0], [2, 3])
    assert concatenate(sample, TemporalNetwork(0 * links)).weighted
    assert not concatenate(sample, TemporalNetwork(links)).weighted
    assert not concatenate(sample, nx.path_graph(3)).weighted
    assert align(sample.with_pairs({(1, 0): False}), links).to_numpy().sum() == 2
    with pytest.raises(ValueError, match="possible in the sample but not in the new"):
        concatenate(sample, sample.with_pairs({(1, 0): False}))
    with pytest.raises(ValueError, match="bipartite=False"):
        align(sample, TemporalNetwork(links, bipartite=True))


@every_kind
def test_edge_lists_and_graphs_carry_amounts(kind):
    dense = Dense.draw(kind)
    net, once = dense.build(), (np.triu if kind == "undirected" else np.asarray)
    assert list(net.to_edgelist().columns) == ["time", "source", "target"]
    table = np.where(dense.pairs & ~dense.observed, np.nan, dense.amounts * dense.seen)
    t, i, j = once(table).nonzero()
    rows = {"time": t, "source": dense.sources[i], "target": dense.targets[j]}
    expected = pd.DataFrame(rows | {"weight": table[t, i, j]})
    found = net.to_edgelist(weighted=True).sort_values(list(rows), ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)

    whole = replace(dense, out=dense.out | True, into=dense.into | True).build()
    graphs = [whole.to_networkx(t, weighted=True) for t in range(4)]
    copies = [igraph.Graph.from_networkx(graph, vertex_attr_hashable="name") for graph in graphs]
    for graph in copies * net.bipartite:
        graph.vs["type"] = graph.vs["bipartite"]
    for given in (graphs, copies):
        again = TemporalNetwork.from_networkx(given, weighted=True, bipartite=net.bipartite)
        assert (again.directed, again.bipartite) == (net.directed, net.bipartite)
        assert_array_equal(again.amounts(), whole.amounts())


def test_an_undirected_graph_of_two_modes():
    graph = nx.davis_southern_women_graph()
    women, events = graph.graph["top"], graph.graph["bottom"]
    net = TemporalNetwork([graph], bipartite=True, sources=women, targets=events)
    assert_array_equal(
        net.to_numpy()[0], nx.bipartite.biadjacency_matrix(graph, women, events).toarray()
    )
    assert net.metric("density")[0] == pytest.approx(nx.bipartite.density(graph, women))
    graph.add_edge(*women[:2])
    with pytest.raises(ValueError, match="does not run from a source to a target"):
        TemporalNetwork([graph], bipartite=True)


@every_kind
@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array, pd.DataFrame])
def test_a_missing_amount_is_an_unobserved_pair(kind, form):
    dense = Dense.draw(kind)
    matrices = np.where(dense.observed, dense.amounts, np.nan)
    matrices[2] = np.nan
    net = TemporalNetwork(list(map(form, matrices)), weighted=True, bipartite=kind == "two modes")
    assert net.directed == (kind != "undirected")
    assert_array_equal(net.observed(), ~np.isnan(matrices) & net.parts.pairs.mask)
    assert_array_equal(net.amounts(), np.nan_to_num(matrices) * net.parts.pairs.mask)
    assert not net.active[2].any()


def test_symmetric_links_with_unequal_amounts_are_directed():
    matrix = np.array([[0, 1.0], [2, 0]])
    assert TemporalNetwork([matrix], weighted=True).directed
    with pytest.raises(ValueError, match="reverse is not the same"):
        TemporalNetwork([matrix], weighted=True, directed=False)


@every_kind
def test_every_way_of_marking_pairs_agrees(kind):
    dense = Dense.draw(kind)
    blank = replace(dense, possible=dense.possible | True, observed=dense.observed | True)
    net = blank.build(pd.period_range("2014Q1", periods=4, freq="Q"))
    frames = [pd.DataFrame(x, dense.sources, dense.targets).iloc[::-1] for x in dense.observed]
    possible = pd.DataFrame(dense.possible, dense.sources, dense.targets).iloc[:, ::-1]
    by_time = pd.concat({t: frame.stack() for t, frame in zip(net.index, frames, strict=True)})
    dense.check(net.with_pairs(possible, frames))
    dense.check(net.with_pairs(possible.stack(), by_time))
    dense.check(net.with_pairs(observed=by_time.to_dict()).with_pairs(possible.stack().to_dict()))
    first, second = dense.observed.copy(), dense.observed.copy()
    first[:2] = second[2:] = True
    dense.check(net.with_pairs(sparse.csr_array(dense.possible), first).with_pairs(None, second))
    assert_array_equal(net.with_pairs(observed=possible).observed(), dense.pairs)
    for unseen in ([1, 0, 1, 1], {"2014Q2": False}, pd.Series(False, [pd.Timestamp("2014-05-05")])):
        assert net.with_pairs(observed=unseen).active.any(axis=1).tolist() == [1, 0, 1, 1]


def test_masks_that_mark_nothing_leave_a_network_plain():
    net = TemporalNetwork(np.ones((2, 3, 3)), directed=True)
    assert net.with_pairs(~np.eye(3, dtype=bool), np.ones((2, 3, 3))).parts.plain
    late = net.with_active({0: slice(1, None)}, side="out")
    assert_array_equal(late.degrees(), [[np.nan, 2, 2, 2, 1, 1], [2] * 6])
    assert "sides absent at times: 1 ('0.out')" in repr(late)
    assert (late.parts.plain, late[1:].parts.plain, late.subset([1, 2]).parts.plain) == (0, 1, 1)
    assert late.with_active({"0.in": slice(1, None)}).parts.plain


@every_kind
def test_measured_metrics_leave_out_what_was_not_seen(kind):
    dense = Dense.draw(kind)
    net, amounts, sides = dense.build(), dense.amounts * dense.seen, 1 + (kind == "undirected")
    links = amounts > 0
    assert_allclose(net.metric("density"), links.sum((1, 2)) / dense.seen.sum((1, 2)))
    assert f"density: {links.sum() / dense.seen.sum():.4g}" in repr(net)
    assert_allclose(net.metric("volume"), amounts.sum((1, 2)) / sides)
    out = np.where(dense.out, amounts.sum(2), np.nan)
    assert_allclose(net.metric("out_strength" if net.directed else "strength"), out)
    if net.directed:
        into = pd.DataFrame(np.where(dense.into, links.sum(1), np.nan), columns=dense.targets)
        assert_allclose(net.metric("in_degree")[dense.targets], into)
        assert_allclose(net.metric(("in_degree", "e")), into["e"])
    if kind == "directed":
        mutual, returnable = (links & x.swapaxes(1, 2) for x in (links, dense.seen))
        assert_allclose(net.metric("reciprocity"), mutual.sum((1, 2)) / returnable.sum((1, 2)))
    with pytest.warns(ReliabilityWarning, match="cannot leave out"):
        assert_allclose(net.metric(np.max, weighted=True), amounts.max((1, 2)))
    with pytest.warns(ReliabilityWarning, match="cannot leave out"):
        assert_allclose(net.metric(np.sum), links.sum((1, 2)))


def test_two_modes_select_within_each_mode():
    links = np.random.default_rng(0).random((3, 5, 8)) < 0.6
    net = TemporalNetwork(links, bipartite=True)
    assert list(net.nodes) == [*range(5), *range(8)]
    assert list(net.degrees().columns[4:6]) == ["4.out", "0.in"]
    top, totals = net.top(3), (links.sum((0, 2)), links.sum((0, 1)))
    expected = [sorted(np.argsort(-total, kind="stable")[:3]) for total in totals]
    assert [list(top.sources), list(top.targets)] == expected
    heavy = TemporalNetwork(links * 100.0 ** np.arange(8), bipartite=True, weighted=True)
    assert list(heavy.top(3, weighted=True).targets) == [5, 6, 7]
    core = net.core(8)
    assert (core.degrees() > 0).all(axis=None)
    assert (totals[0][core.sources] > 8).all() and (totals[1][core.targets] > 8).all()
    assert [net.parts.locate(key) for key in [(1, "out"), (1, "in"), "1.in", 7]] == [
        [1],
        [6],
        [6],
        [12],
    ]


def test_codes_of_many_targets_do_not_overflow():
    matrix = sparse.csr_array(([2.0, 3.0], ([0, 4999], [0, 59_999])), shape=(5000, 60_000))
    net = TemporalNetwork([matrix] * 9, bipartite=True, weighted=True)
    again = pickle.loads(pickle.dumps(net)).top(2).to_edgelist(weighted=True)
    assert again.iloc[-1].tolist() == [8, 4999, 59_999, 3]
    assert net.metric("density")[8] == 2 / 3e8
    with pytest.raises(ValueError, match="above the limit"):
        TemporalNetwork([sparse.csr_array((50_000, 60_000))], bipartite=True)


class Annotated(TemporalNetwork):
    notes = ()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda net: pickle.loads(pickle.dumps(net))])
def test_copies_keep_subclasses_and_any_labels(clone):
    net = Annotated(np.ones((2, 2, 2)), nodes=[uuid.UUID(int=1), uuid.UUID(int=2)])
    net.notes = ["mine"]
    again = clone(net)
    assert (type(again), again.notes, list(again.nodes)) == (Annotated, ["mine"], list(net.nodes))
    assert again.notes is not net.notes


ONE = TemporalNetwork(np.ones((2, 3, 3)), nodes=list("abc"))
TWO = TemporalNetwork(np.ones((2, 2, 3)), bipartite=True, sources=["a", "b"], targets=list("bcd"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TemporalNetwork([-np.tri(2)], weighted=True), "not negative.*-1.0 from 1 to 0"),
        (lambda: TemporalNetwork([[[0, np.inf], [0, 0]]], weighted=True), "finite.*NaN where"),
        (lambda: TemporalNetwork([2 * np.tri(2)]), "weighted=True"),
        (lambda: TemporalNetwork([nx.path_graph(2)], weighted=True), "attribute 'weight'"),
        (lambda: TemporalNetwork(np.ones((2, 2, 3))), "bipartite=True"),
        (lambda: TemporalNetwork(np.ones((2, 2, 2)), sources=[1, 2]), "need bipartite=True"),
        (lambda: TemporalNetwork(np.ones((2, 2, 3)), bipartite=True, directed=False), "Leave out"),
        (lambda: TemporalNetwork(np.ones((2, 2, 3)), bipartite=True, targets=[1]), "2 by 1 nodes"),
        (lambda: TemporalNetwork([nx.path_graph(2)], bipartite=True), "which nodes are sources"),
        (lambda: TemporalNetwork(np.ones((2, 2, 2)), weighted="no"), "True or False"),
        (ONE.amounts, "has none.*weight="),
        (lambda: ONE.metric("volume"), "has none"),
        (lambda: ONE.to_edgelist(weighted=True), "has none"),
        (lambda: ONE.with_active({}, side="out"), "undirected"),
        (lambda: ONE.with_pairs(np.tri(3)), "differs between the two orders"),
        (lambda: ONE.with_pairs(np.zeros((3, 3))), "rules out every pair"),
        (lambda: ONE.with_pairs({("a", "b"): True}), "marks no pair False"),
        (lambda: ONE.with_pairs({("a", "z"): False}), "no node 'z'"),
        (lambda: ONE.with_pairs([("a", "b")]), r"a matrix \(3, 3\)"),
        (lambda: ONE.with_pairs(observed=np.ones((5, 3, 3))), r"\(2, 3, 3\)"),
        (lambda: ONE.with_pairs(observed=np.full((3, 3), 0.5)), "only True and False"),
        (lambda: ONE.with_pairs(observed=pd.Series(False, [7])), "time 7"),
        (lambda: ONE.subset(sources=["a"]), "need two modes"),
        (lambda: TWO.with_active({}, side="both"), "'out', 'in'"),
        (lambda: TWO.with_active({"b": slice(1, None)}), "a source and of a target"),
        (lambda: TWO.with_active({"c": slice(1, None)}, side="out"), "'c' is a target"),
        (lambda: TWO.subset(["c", "d"]), "needs a source and a target"),
        (lambda: TWO.core(4), "a source and a target"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
