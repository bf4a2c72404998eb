"""Signs of a misreading get one warning, and tables that only resemble them get none."""

import numpy as np
import pandas as pd
import pytest
from edge_lists import amounts, counts, links, read

import fitnessvar as fv
from fitnessvar._warnings import DataWarning

RING = ["2020,A,B", "2020,B,C", "2021,C,A", "2021,A,C"]


def ring(name, *cells, header="year,source,target"):
    return "\n".join([f"{header},{name}", *map(",".join, zip(RING, cells, strict=True))])


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


BY_POSITION = {"time": 0, "source": 1, "target": 2}
PAIRS = [(a, b) for a in range(9) for b in range(9) if a < b]
SUMS = [
    (2020, a, b, weight)
    for a in range(1, 5)
    for b, weight in [(0, 3 * a + 1), (a % 4 + 1, a), ((a + 1) % 4 + 1, 2 * a + 1)]
]
SPELLS = [("2020-01-01", "2020-03-01"), ("2020-02-01", "2020-03-01"), ("2020-03-01", "2020-05-01")]
MONTHLY = table(
    "start,stop,from,to", [(*x, *y) for x, y in zip(SPELLS, ["AB", "BC", "CA"], strict=True)]
)


@pytest.mark.parametrize(
    ("text", "options", "message", "remedy"),
    [
        (ring("tie", "1", "0", "1", "1"), {}, "'tie'", {"weight": "tie"}),
        (ring("tie", "TRUE", "FALSE", "TRUE", "TRUE"), {}, "'tie'", {"weight": "tie"}),
        (ring("tie", "yes", "no", "yes", "yes"), {}, "'tie'", {"weight": "tie"}),
        *(
            (ring(name, "1", "0", "4", "2"), {}, f"1 of 4.*'{name}'", {"weight": name})
            for name in ["messages", "securities", "channels", "minutes", "monthly_volume"]
        ),
        (
            "\n".join(f"{x},{k % 2}" for k, x in enumerate(RING)),
            BY_POSITION,
            "2 of 4",
            {"weight": 3},
        ),
        (ring("directed", *["False"] * 4), {}, "undirected", {"directed": False}),
        (ring("dir", "E", "I", "E", "E"), {}, "dir == 'E'", {"query": "dir == 'E'"}),
        (ring("rgCode", "1", "2", "1", "1"), {}, "rgCode == '1'", {"query": "rgCode == '1'"}),
        (
            ring("Indicator Name", "Goods sold", "Goods bought", "Goods sold", "Goods sold"),
            {},
            "`Indicator Name`",
            {"query": "`Indicator Name` == 'Goods sold'"},
        ),
        ("refYear,period,i,j\n2019,1,A,B\n2020,1,B,C", {}, "years.*merge", {"time": ["period"]}),
        ("season,week,i,j\n2019-20,1,A,B\n2020-21,1,B,C", {}, "seasons.*merge", {"time": ["week"]}),
        (
            "t,,A,B,C.D\n1,A,0,1,1\n1,B,1,0,0\n1,C D,0,1,0",
            {},
            "'C D'.*'C.D'",
            {"target": "columns"},
        ),
        (
            table("start,end,i,j", [(k, k + 1 + k // 5, k % 3, (k + 1) % 3) for k in range(7)]),
            {"until": "end"},
            "closed='left'",
            {"closed": "left"},
        ),
        (ring("x", "$1", "$0", "$1 200", "$3"), {}, "1 of 4.*'x'", {"weight": "x"}),
        (ring("rg", "X", "M", "X", "X"), {}, "rg == 'X'", {"query": "rg == 'X'"}),
        (ring("weight", "3", "-0.5", "2", "1"), {}, "negative amount", {"na_values": []}),
        (
            ring("imports", "1", "2", "3", "4", header="year,reporter,partner"),
            {"weight": "imports"},
            "swap",
            {"source": "partner", "target": "reporter"},
        ),
        ("t,i,j\n1,A,B\n1,B,A\n1,B,#REF!", {}, "errors.*'#REF!'", {"exclude": "#REF!"}),
        ("t,i,j\n1,A,B\n1,B,A\n1,B,European Union", {}, "aggregates", {"exclude": []}),
        ("yr,period,i,j\n2019,1,A,B\n2020,1,B,C", {}, "years.*merge", {"time": ["period"]}),
        ("mon,day,i,j\n1,5,A,B\n2,5,B,C", {}, "months.*merge", {"time": ["day"]}),
        (
            "dt,hour,i,j\n2020-01-01,23,A,B\n2020-01-02,23,B,C",
            {},
            "dates.*merge",
            {"time": ("dt", "hour")},
        ),
        (
            "datum,time,i,j\n2020-01-01,01:00:00,A,B\n2020-01-02,01:00:00,B,C",
            {},
            "dates.*merge",
            {"time": ["datum", "time"]},
        ),
        (ring("usd", "1.5", "", "2", "0.0"), {}, "2 of 4.*'usd'", {"weight": False}),
        (
            ring("kind", "Exports", "Imports", "Exports", "Exports"),
            {},
            "'kind'",
            {"query": "kind == 'Exports'"},
        ),
        (
            ring("Trade Flow", "X", "M", "X", "X"),
            {},
            "`Trade Flow`",
            {"query": "`Trade Flow` == 'X'"},
        ),
        (ring("flow", *["Import"] * 4), {}, "swap", {"source": "target", "target": "source"}),
        (ring("weight", "1", "-999", "2", "3"), {}, "'-999'", {"na_values": [-999]}),
        (ring("weight", "1", "-1.0", "2", "3"), {}, "'-1.0'", {"na_values": {"weight": -1}}),
        (ring("weight", '"1,500"', "1", "2", "3"), {}, "read as 1500.*decimal=", {"decimal": ","}),
        (
            ring("end_year", "2021", "2020", "2021", "2021"),
            {},
            "until='end_year'",
            {"time": "year"},
        ),
        ("jaar,week,from,to\n2019,1,A,B\n2020,1,B,C", {}, "'jaar' merge", {"time": ["week"]}),
        ("t,from,to\n1,A,B\n1,B,EU27_2020\n1,Total,A", {}, "'EU27_2020', 'Total'", {"exclude": []}),
        (table("year,from,to,weight", SUMS), {}, r"exclude=\[0\]", {"exclude": 0}),
        (table("t,i,j", [(1, *pair) for pair in PAIRS]), {}, "sorts before", {"directed": False}),
        ("year,bank,firm\n2020,1,2\n2020,2,1", {}, "'bank', 'firm'", {"bipartite": True}),
        ("year,from,to\n2020,A,2\n2021,B,1", {}, "two kinds", {"bipartite": True}),
        ("% sym unweighted\n1 2 2020\n2 3 2021", {}, "symmetric", {"directed": False}),
        ("1;a,2;b,3\n2;c,4;d,5", {"time": 0}, "sep=", {"sep": ";"}),
        (MONTHLY, {"until": "stop", "freq": "M"}, "closed='left'", {"closed": "left"}),
        ("date,from,to\n43831,A,B\n43832,B,C", {}, "serial days", {"freq": "D"}),
        ("t,from,to\nJan-20,A,B\nJan-21,B,C", {}, "month and a year", {"freq": "Y"}),
        (
            table("t,i,j,weight", [(1, *x, 5) for pair in PAIRS[:3] for x in (pair, pair[::-1])]),
            {"directed": False},
            "query='i < j'",
            {"query": "i < j"},
        ),
    ],
)
def test_a_doubt_is_one_warning_that_a_keyword_settles(text, options, message, remedy):
    with pytest.warns(DataWarning, match=message) as caught:
        read(text, **options)
    assert len(caught) == 1
    assert links(read(text, **options, **remedy))


@pytest.mark.parametrize(
    "text",
    [
        ring("value", "1", "2.5", "3", "4"),
        ring("Unnamed: 0", "0", "1", "2", "3"),
        ring("deal_id", "0", "7", "3", "4"),
        ring("minute", "0", "15", "0", "30"),
        ring("dayofweek", "0", "1", "0", "3"),
        ring("directed", *["True"] * 4),
        ring("note", "a", "", "0", "b"),
        ring("flow", *["Export"] * 4),
        ring("type", *["Directed"] * 4),
        ring("secured", "yes", "no", "no", "yes"),
        ring("birth_year", "1980", "1990", "1980", "1990", header="t,source,target"),
        "yr,period,from,to\n2019,1,A,B\n2020,2,B,C",
        "year,from,to\n2020,European Union,Chad\n2021,Chad,South Africa",
        "year,from,to\n2020,Africa,Asia\n2021,Asia,Europe",
        "year,from,to\n2020,World Bank,TotalEnergies\n2021,TotalEnergies,Allianz",
        "yr,month,from,to\n2019,12,A,B\n2020,13,B,C",
    ],
)
def test_ordinary_tables_are_silent(text):
    assert counts(read(text))[0] == 2


@pytest.mark.parametrize("part", ["quarter\nQ4\nQ1", "month\nDec\nJan"])
def test_a_named_month_or_quarter_asks_for_its_year(part):
    name, last, first = part.split()
    frame = pd.DataFrame({"yr": [2019, 2020], name: [last, first], "i": [1, 2], "j": [2, 3]})
    with pytest.raises(ValueError, match=rf"time=\['yr', '{name}'\]"):
        fv.TemporalNetwork.from_edgelist(frame)
    assert fv.TemporalNetwork.from_edgelist(frame, time=("yr", name)).nobs == 2


def test_a_frame_is_doubted_as_a_file_is():
    frame = pd.DataFrame({"year": 2020, "from": [*"ABC"], "to": [*"BCA"], "usd": [1, np.nan, 2]})
    frame["tags"] = [["a"], [], ["b"]]
    with pytest.warns(DataWarning, match="weight='usd'"):
        fv.TemporalNetwork.from_edgelist(frame)


def test_a_part_of_the_time_is_no_weight():
    text = "date,hours,i,j\n2020-01-01,23,A,B\n2020-01-02,0,B,C"
    assert counts(read(text, time=["date", "hours"])) == (2, 3, 2)


def test_the_query_suggested_for_a_frame_compares_numbers():
    frame = pd.DataFrame({"year": 2020, "from": [*"AB"], "to": [*"BA"], "flowCode": [1, 2]})
    with pytest.warns(DataWarning, match="'flowCode == 1'"):
        fv.TemporalNetwork.from_edgelist(frame)


def test_the_description_shows_each_guess():
    text = "Loans\nDate;From;To;Weight\n13/01/2020;Å;B;1,5 p\n14/01/2020;B;C;2\nSource: a bank"
    net = read(text.encode("cp1252"))
    for guess in [
        "cp1252",
        "sep=';'",
        "time='Date'",
        "day first",
        "decimal=','",
        "flags",
        "line 5",
    ]:
        assert guess in repr(net)
        assert guess in repr(net[:1].top(2))
    assert amounts(net) == {("2020-01-13", "Å", "B"): 1.5, ("2020-01-14", "B", "C"): 2}


def test_presence_of_entries_alone():
    rows = [(1, k, (k + 1) % 8) for k in range(8)] + [(2, 0, 8), (3, 1, 0)]
    with pytest.warns(DataWarning, match="keeps 2 of 9.*presence='entry'"):
        read(table("t,i,j", rows), presence="span")
    assert read(table("t,i,j", rows), presence="entry").active.sum(axis=1).tolist() == [8, 9, 9]
