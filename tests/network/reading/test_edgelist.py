"""How rows become links."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import fitnessvar as fv
from fitnessvar._warnings import DataWarning
from fitnessvar.network.reading.weights import sum_rows


def build(rows, **options):
    columns = ["time", "source", "target", "weight"][: len(rows[0])]
    return fv.TemporalNetwork.from_edgelist(pd.DataFrame(rows, columns=columns), **options)


def links(net):
    return set(net.to_edgelist().itertuples(index=False, name=None))


@pytest.mark.parametrize("min_weight", [None, 2])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_random_spells_against_a_loop(seed, directed, min_weight):
    rng = np.random.default_rng(seed)
    columns = ["time", "source", "target", "weight", "until"]
    frame = pd.DataFrame(rng.integers([0, 0, 0, -2, 0], [9, 7, 7, 4, 3], (90, 5)), columns=columns)
    frame["until"] += frame["time"]
    totals = defaultdict(int)
    for first, a, b, weight, last in frame.itertuples(index=False):
        for t in range(max(first, 2), min(last, 7) + 1):
            totals[(t, a, b) if directed else (t, *sorted([a, b]))] += weight
    expected = {k for k, total in totals.items() if k[1] != k[2] and total >= (min_weight or 1)}
    before = frame.copy()
    net = fv.TemporalNetwork.from_edgelist(
        frame, until="until", directed=directed, min_weight=min_weight, start=2, end=7
    )
    assert links(net) == expected
    pd.testing.assert_frame_equal(frame, before)


def test_repeats_count_once_and_self_loops_are_counted():
    rows = [(1, "b", "a"), (1, "b", "a"), (1, "a", "b"), (1, "c", "c")]
    assert links(build(rows)) == {(1, "a", "b"), (1, "b", "a")}
    net = build(rows, directed=False)
    assert links(net) == {(1, "a", "b")}
    assert list(net.nodes) == ["a", "b"]
    assert "self-loops dropped: 1" in repr(net)


def test_rounding_does_not_decide_a_link():
    assert links(build([(1, "a", "b", 0.1), (1, "a", "b", 0.7)], min_weight=0.8))
    cancelling = [(1, "a", "b", weight) for weight in (0.1, 0.2, -0.3)]
    assert links(build([*cancelling, (1, "c", "d", 1e-20)])) == {(1, "c", "d")}


def test_nodes_choose_and_order():
    net = build([(1, "a", "b"), (1, "a", "x"), (2, "x", "y")], nodes=["z", "b", "a"])
    assert (list(net.nodes), net.nobs, links(net)) == (["z", "b", "a"], 2, {(1, "a", "b")})
    assert "rows of other nodes dropped: 2" in repr(net)


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ([80, 1005], [81.0, 80.0], [80, 81, 1005]),
        (["10", "9"], ["9", "8"], ["10", "8", "9"]),
        ([10, "a"], [9, 10], [9, 10, "a"]),
        ([(1, 2), (0, 1)], [(0, 1), (1, 2)], [(0, 1), (1, 2)]),
        (pd.Categorical(["b", "a"], ["z", "b", "a"]), pd.array(["a", "c"]), ["a", "b", "c"]),
        (pd.array([2**60 + 1, 2**60]), [1, 1], [1, 2**60, 2**60 + 1]),
    ],
)
def test_labels_keep_their_type(source, target, expected):
    frame = pd.DataFrame({"time": 1, "source": source, "target": target, "weight": 0.5})
    nodes = fv.TemporalNetwork.from_edgelist(frame).nodes.tolist()
    assert [(type(x), x) for x in nodes] == [(type(x), x) for x in expected]


def test_a_period_without_rows_is_empty_or_unobserved():
    rows = [(1, "a", "b", 1), (2, "a", "b", 0), (4, "a", "b", 1)]
    with pytest.warns(DataWarning, match="1 of 4 periods"):
        assert build(rows).active.all()
    net = build(rows, empty="missing")
    assert net.active[:, 0].tolist() == [True, True, False, True]
    np.testing.assert_array_equal(net.metric("density"), [0.5, 0, np.nan, 0.5])


def test_span_runs_from_first_link_to_last():
    net = build([(1, "a", "b"), (2, "b", "c"), (3, "c", "a"), (4, "c", "d")], presence="span")
    assert net.active.T.tolist() == [[1, 1, 1, 0], [1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1]]


def test_columns_by_name_by_position_and_from_the_index():
    frame = pd.DataFrame({"x": ["a"], "y": ["b"], "USD": [2.0]}, pd.Index([1995], name="Year"))
    net = fv.TemporalNetwork.from_edgelist(frame, source=1, target="X", weight="USD", min_weight=2)
    assert links(net) == {(1995, "b", "a")}


@pytest.mark.parametrize("freq", ["W", "W-WED", "Q", "Y", "2M", "h", "6h", "D"])
def test_to_edgelist_reads_back(freq, tmp_path):
    index = pd.period_range("2014-01-01", periods=4, freq=freq)
    net = fv.TemporalNetwork(np.tile(np.tri(3, k=-1), (4, 1, 1)), index=index)
    again = fv.TemporalNetwork.from_edgelist(net.to_edgelist())
    pd.testing.assert_index_equal(again.index, net.index)
    net.to_edgelist().to_csv(tmp_path / "links.csv")
    again = fv.read_edgelist(tmp_path / "links.csv")
    assert again.index.astype(str).tolist() == index.astype(str).tolist()
    np.testing.assert_array_equal(again.to_numpy(), net.to_numpy())


def test_a_long_panel_of_many_nodes_has_more_cells_than_32_bits_count():
    periods, pairs, cells = np.array([0, 99], np.int32), np.array([1, 2], np.int32), 10_000**2
    assert sum_rows(periods, None, pairs, cells, None, None).keys.tolist() == [1, 99 * cells + 2]
