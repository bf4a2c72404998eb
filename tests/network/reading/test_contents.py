"""Tables that hold something other than links get a warning, whatever their labels are."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from edge_lists import counts

import fitnessvar as fv
from fitnessvar._warnings import DataWarning

CASES = Path(__file__).parent / "cases"
MATRICES = {"time": "file", "target": "columns"}
from_frame = fv.TemporalNetwork.from_edgelist


def panel(n=8, periods=6):
    rows = [(2000 + t, f"n{i}", f"n{j}") for t in range(periods) for i, j in np.ndindex(n, n)]
    frame = pd.DataFrame(rows, columns=["time", "source", "target"])
    frame["weight"] = np.random.default_rng(0).integers(1, 100, len(frame))
    return frame.query("source != 'n0' or target != 'n1'")


def total(frame, end, name):
    keys = [x for x in ("time", "source", "target") if x != end]
    return frame.groupby(keys, as_index=False)["weight"].sum().assign(**{end: name})


def test_the_output_of_an_input_output_table_is_no_node():
    with pytest.warns(DataWarning, match=r"exclude=\['OUT'\]"):
        fv.read_edgelist(CASES / "icio", **MATRICES)
    net = fv.read_edgelist(CASES / "icio", exclude=["OUT"], **MATRICES)
    assert net.metric("volume").sum() == 10_497


@pytest.mark.parametrize("end", ["source", "target"])
@pytest.mark.parametrize("summed", ["weight > 0", "source != target"])
@pytest.mark.parametrize("options", [{}, {"min_weight": 50}, {"directed": False}])
def test_a_total_under_any_name(end, summed, options):
    frame = pd.concat([panel(), total(panel().query(summed), end, "zz")])
    with pytest.warns(DataWarning, match=r"exclude=\['zz'\]"):
        from_frame(frame, **options)


def test_a_total_beside_a_subtotal_in_two_modes():
    frame = panel()
    sums = [total(frame, "target", "zz"), total(frame.query("target < 'n4'"), "target", "part")]
    with pytest.warns(DataWarning, match="aggregates.*'zz'"):
        from_frame(pd.concat([frame, *sums]), bipartite=True)


def test_a_hub_is_no_total():
    frame = panel()
    frame = frame.assign(weight=frame["weight"] * np.where(frame["target"] == "n3", 7, 1))
    assert len(from_frame(frame).nodes) == 8


@pytest.mark.parametrize("words", [("in", "out"), ("Zugang", "Abgang"), (1, 2)])
def test_a_column_that_gives_the_direction(words):
    frame = pd.read_csv(CASES / "in_out.csv")
    frame["movement"] = frame["movement"].map(dict(zip(["in", "out"], words, strict=True)))
    roles = {"time": "year", "source": "other_club", "target": "club"}
    with pytest.warns(DataWarning, match="'movement'.*direction"):
        assert counts(from_frame(frame, **roles))[2] == 34
    assert counts(from_frame(frame, query=f"movement == {words[0]!r}", **roles))[2] == 17


def test_two_products_on_every_pair_give_no_direction():
    frame = pd.concat([panel().assign(good=name) for name in ("oil", "gas")])
    assert counts(from_frame(frame)) == (6, 8, 6 * 55)


def test_two_frequencies_with_the_same_dates():
    frame = pd.concat([panel().assign(FREQ=name) for name in "AQ"])
    with pytest.warns(DataWarning, match="FREQ == 'A'"):
        from_frame(frame)


def test_one_year_with_other_codes():
    with pytest.warns(DataWarning, match="2013 shares no node with its neighbours.*'AUT'.*'AT'"):
        fv.read_edgelist(CASES / "renamed", **MATRICES)
    assert len(fv.read_edgelist(CASES / "renamed", presence="always", **MATRICES).nodes) == 10


def test_the_codes_of_one_mode_change_for_good():
    frame = panel().copy()
    frame.loc[(frame["time"] > 2002) & (frame["target"] > "n1"), "target"] += "x"
    with pytest.warns(DataWarning, match="2003 shares only 2 of its 8 nodes with 2002"):
        from_frame(frame, bipartite=True)


@pytest.mark.parametrize(("end", "side"), [("source", "out"), ("target", "in")])
@pytest.mark.parametrize(
    ("silent", "span"), [("time < 2002", ("2002", None)), ("time > 2003", (None, "2003"))]
)
def test_a_node_that_does_not_report(end, side, silent, span):
    frame = panel().query(f"not ({end} == 'n4' and {silent})")
    with pytest.warns(DataWarning) as caught:
        from_frame(frame)
    assert f"with_active({{'n4': slice{span}}}, side={side!r})" in str(caught[0].message)
    net = from_frame(frame, presence="always").with_active({"n4": slice(*span)}, side=side)
    assert net.metric("density").min() > 0.97


def test_entering_or_passing_a_threshold_is_not_reporting_late():
    frame = panel()
    assert from_frame(frame.query("time > 2001 or (source != 'n4' and target != 'n4')")).nobs == 6
    small = (frame["source"] == "n4") & (frame["time"] < 2002)
    assert from_frame(frame.assign(weight=frame["weight"].mask(small, 0.5)), min_weight=1).nobs == 6
