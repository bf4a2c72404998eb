"""Missing values, queries, excluded nodes and bad rows."""

import io

import numpy as np
import pandas as pd
import pytest
from edge_lists import amounts, counts, links, read, unobserved

import fitnessvar as fv
from fitnessvar._warnings import DataWarning

HEADER = "year,source,target,weight,flow\n"
GOOD = "2020,A,B,1,X\n2020,B,C,2,X\n2021,C,A,3,X\n"
AMOUNTS = {("2020", "A", "B"): 1, ("2020", "B", "C"): 2, ("2021", "C", "A"): 3}


@pytest.mark.parametrize("cell", ["", "n/a", "NA", "..", ".. c", "-9.0"])
def test_a_missing_weight_hides_its_pair(cell):
    net = read(f"{HEADER}2021,A,B,{cell},X\n{GOOD}", na_values=["..", -9])
    assert (amounts(net), unobserved(net)) == (AMOUNTS, {("2021", "A", "B")})
    assert net.metric("density").tolist() == [2 / 6, 1 / 5]


@pytest.mark.parametrize("dtype", ["float64", "Float32", "object", "double[pyarrow]"])
def test_missing_weights_in_a_frame(dtype):
    frame = pd.DataFrame({"t": [1, 1, 2], "i": [*"ABA"], "j": [*"BAB"]})
    frame["weight"] = pd.Series([1.0, None, 2.0], dtype=dtype)
    with pytest.raises(ValueError, match=r"row 1.*na_values="):
        fv.TemporalNetwork.from_edgelist(frame)
    assert unobserved(fv.TemporalNetwork.from_edgelist(frame, na_values=np.nan)) == {
        ("1", "B", "A")
    }


def test_known_rows_can_prove_a_link_but_not_its_absence():
    text = f"{HEADER}{GOOD}2020,A,B,..,X\n2020,B,C,..,X\n"
    net = read(text, na_values="..", min_weight=2)
    assert links(net) == {("2020", "B", "C"), ("2021", "C", "A")}
    assert unobserved(net) == {("2020", "A", "B")}
    assert "part of their weight missing: 1" in repr(net)


def test_namibia_is_not_missing_unless_named():
    text = f"{HEADER}{GOOD}2021,NA,A,4,X\n2021,A,B,NA,X\n"
    assert "NA" in read(text, na_values="..").nodes
    assert "NA" in read(text, na_values={"Weight": "NA"}).nodes
    with pytest.raises(ValueError, match=r"line 5.*two nodes"):
        read(text, na_values="NA")


@pytest.mark.parametrize("cell", ["12 p", "12 bep", "12*", "12 (e)", "12[P]"])
def test_a_flag_after_a_number(cell):
    assert amounts(read(f"{HEADER}2020,A,B,{cell},X\n")) == {("2020", "A", "B"): 12}


@pytest.mark.parametrize("cell", ["12 k", "12 m", "12 bn", "12p"])
def test_a_unit_is_no_flag(cell):
    with pytest.raises(ValueError, match="not a finite number"):
        read(f"{HEADER}2020,A,B,{cell},X\n")


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float[pyarrow]", "float16", "category"])
def test_a_short_float_reaches_its_threshold(dtype):
    weights = pd.Series([0.7, 0.69], dtype="float32").astype(dtype)
    frame = pd.DataFrame({"t": 1, "i": "A", "j": ["B", "C"], "weight": weights})
    assert links(fv.TemporalNetwork.from_edgelist(frame, min_weight=0.7)) == {("1", "A", "B")}
    frame["weight"] = [0.1, 0.09]
    assert counts(fv.TemporalNetwork.from_edgelist(frame, min_weight=np.float32(0.1)))[2] == 1


@pytest.mark.parametrize(
    "row",
    ["oops,A,C,1,X", ",A,C,1,X", "2020,,C,1,X", "2020,A,C,x,X", "2020,A,C, D,1,X", '2020,"A,C,1,X'],
)
def test_one_broken_row_among_thousands(row):
    text = HEADER + GOOD * 500 + row + "\n" + GOOD * 500
    with pytest.raises(ValueError, match="line 1502"):
        read(text)
    with pytest.warns(DataWarning, match="1 bad row was dropped.*line 1502") as caught:
        net = read(text, on_bad_rows="drop")
    assert len(caught) == 1
    assert amounts(net) == {link: 1000 * amount for link, amount in AMOUNTS.items()}
    assert "bad rows dropped: 1" in repr(net)


def test_a_dropped_row_leaves_no_trace_in_the_labels():
    with pytest.warns(DataWarning, match="2 bad rows"):
        net = read("t,i,j\n1,1,2\n?,x,y\n2,,z\n2,2,3\n", on_bad_rows="drop")
    assert net.nodes.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,i,j\n01/02/2020,A,B\n03/03/2020,B,C\n", "dayfirst"),
        ('t,i,j\n1,A,B\n1,"A,B\n1,B,C\n1,C",A\n', "spans lines"),
        ("t,i,j\nx,A,B\ny,B,C\n", "not a time"),
    ],
)
def test_a_fault_of_the_whole_table_is_never_dropped(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, on_bad_rows="drop")


@pytest.mark.parametrize(
    ("row", "options"),
    [
        ("1990,A,B,oops,X", {"start": 2020}),
        ("2030,,B,1,X", {"end": 2021}),
        ("1990,A,B,C,1,X", {"start": 2020}),
        ("oops,A,Z,oops,X", {"nodes": [*"ABC"]}),
        ("2020,Z,,1,X", {"nodes": [*"ABC"]}),
        ("oops,World,A,..,X", {"exclude": "World"}),
        ("oops,,A,..,M", {"query": "flow == 'X'"}),
        ("2020,A,A,oops,X", {}),
    ],
)
def test_a_row_outside_the_filters_never_blocks_a_file(row, options):
    assert amounts(read(f"{HEADER}{row}\n{GOOD}", **options)) == AMOUNTS


@pytest.mark.parametrize(
    ("row", "options"),
    [
        ("2020,A,Korea, Rep.,1,X", {"query": "flow == 'X'"}),
        ("2020,A,Korea, Rep.,1,X", {"nodes": ["A", "Korea, Rep."]}),
        ("2O20,A,B,1,X", {"query": "year >= 2020"}),
        ("2020,A,B,1O,X", {"query": "weight > 0"}),
    ],
)
def test_a_filter_does_not_hide_a_row_that_it_may_want(row, options):
    with pytest.raises(ValueError, match="line 5"):
        read(f"{HEADER}{GOOD}{row}\n{GOOD}", **options)


def test_a_query_sees_numbers_codes_and_the_callers_variables():
    text = "year,from,to,hs,usd\n2020,A,B,01,9\n2020,B,C,01,10\n2020,C,A,27,11\n"
    least = 10  # noqa: F841
    net = fv.read_edgelist(io.StringIO(text), query="hs == '01' and usd >= @least")
    assert links(net) == {("2020", "B", "C")}
    assert links(read(text, query="hs > 1")) == {("2020", "C", "A")}


def test_excluding_a_total_leaves_integer_codes():
    net = read("t,i,j\n1,1,2\n1,1,World\n2,2,3\n", exclude=["World", "Other"])
    assert net.nodes.tolist() == [1, 2, 3]
    assert "rows of other nodes dropped: 1" in repr(net)


def test_nodes_of_two_modes():
    text = "t,i,j,weight\n1,a,x,1\n1,b,y,2\n2,a,y,3\n2,b,z,..\n2,b,x,..\n"
    options = {"bipartite": True, "na_values": ".."}
    net = read(text, nodes={"sources": ["b", "a", "c"]}, **options)
    assert (net.sources.tolist(), net.targets.tolist()) == (["b", "a", "c"], ["x", "y"])
    assert net.metric("density").tolist() == [2 / 6, 1 / 5]
    net = read(text, nodes=["y", "a", "x"], **options)
    assert net.amounts().tolist() == [[[0, 1]], [[3, 0]]]
    with pytest.raises(ValueError, match="'q' is a source or a target"):
        read(text, nodes=["a", "x", "q"], **options)


@pytest.mark.parametrize(
    "footer",
    [
        "Total,,,6,",
        "Total,All,All,6,",
        ",,,6,",
        "\nSource: IMF, BIS, OECD, UN, WTO, ECB\nSee the notes, p. 3",
        "(3 rows)",
    ],
)
def test_a_footer_is_skipped(footer):
    assert amounts(read(HEADER + GOOD + footer)) == AMOUNTS


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"query": "flux == 1"}, "cannot be evaluated.*'flow'"),
        ({"query": "flow == 'x'"}, "No row matches.*flow has 'X'"),
        ({"query": "weight + 1"}, "true or false"),
        ({"query": len}, "must be text"),
        ({"exclude": "a"}, "no node 'a' to exclude.*'A'"),
        ({"na_values": {"wieght": 1}}, "Did you mean 'weight'"),
        ({"closed": "left"}, "until="),
        ({"on_bad_rows": "skip"}, "'error', 'drop'"),
        ({"bipartite": True, "directed": False}, "directed=False"),
        ({"sep": 1}, "text between two cells"),
        ({"time": ["year", "weight"]}, "months, quarters or halves"),
        ({"time": "columns"}, "headers that are times"),
        ({"time": "file"}, "needs a time in each name"),
    ],
)
def test_bad_keywords(options, message):
    with pytest.raises(ValueError, match=message):
        read(HEADER + GOOD, **options)
