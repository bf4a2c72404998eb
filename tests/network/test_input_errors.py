"""Bad input is refused with its cause and a remedy."""

import gzip
import io
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fitnessvar as fv
from fitnessvar import TemporalNetwork
from fitnessvar.network.alignment import align, concatenate

HEADER = "time,source,target\n"
WEIGHTED = "time,source,target,weight\n"
ONE_WAY = np.tile(np.tri(3, k=-1), (4, 1, 1))
YEARS = TemporalNetwork(ONE_WAY, nodes=["Bank A", "Bank B", 80], index=range(1995, 1999))
QUARTERS = TemporalNetwork(ONE_WAY, index=pd.period_range("2014Q1", periods=4, freq="Q"))


def times(*values):
    return HEADER + "".join(f"{value},a,b\n" for value in values)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "file is empty"),
        (HEADER, {}, "no rows"),
        ("when,a,b\n2014,a,b\n", {}, "columns are 'when', 'a', 'b'"),
        ("time,source\n1,a\n", {}, "as the target.*'time', 'source'"),
        ("year,month,from,to\n2014,1,a,b\n", {}, "Several columns.*'year', 'month'"),
        (times(1), {"source": "sorce"}, "no column 'sorce'.*Did you mean 'source'"),
        (times(1), {"weight": 7}, "no column 7"),
        (times(1), {"source": "target", "target": "target"}, "both column"),
        (times(1), {"time": ["a", "b"]}, "one column's name"),
        ("1,2,3\n2,3,4\n", {}, "no header.*by position"),
        ("oops,a,b\n1995,a,c\n", {"time": 0}, "line 1.*'oops'"),
        ("1995;a;b\n1995,a,c\n1996,b,c\n", {}, "line 1"),
        (times("2014-01-31 10:00", "2014-01-31 25:00"), {}, "line 3.*25:00"),
        ("1995,a,\n1995,a,c\n1996,b,c\n", {}, "line 1.*empty cell"),
        ("Title\n\n" + HEADER + "1,a,b\n\n# note\n2, ,b\n", {}, "line 7, column 'source'"),
        (HEADER + "1,a,b\n2,a\n", {}, "line 3, column 'target' has an empty cell"),
        (HEADER + "1,a,b\n1,Hong Kong SAR, China,b\n", {}, "more cells in line 3"),
        (HEADER + "1,a,b\n" * 600 + "1,a,b,c,d,e\n", {}, "more cells in line 602"),
        (HEADER + '1,a,b\n1,"a,b\n2,a,b\n', {}, "line 3 is never closed"),
        (HEADER + '1,"a,b\n2,a",b\n', {}, "spans lines"),
        (HEADER + "1,a,a\n", {}, "No link is left"),
        (times(1995, "oops", 1996), {}, "line 3.*'oops'"),
        (times(1995, "#N/A", 1996), {}, "line 3.*'#N/A'"),
        (times(1995, ""), {}, "line 3.*empty cell"),
        (times("2014-01-31", "2014-02-30"), {}, "line 3.*'2014-02-30'"),
        (times("2014-01-31", "2014-13-01"), {}, "line 3.*'2014-13-01'"),
        (times("2014-01-31", "2014-01-30", "2014"), {"freq": "Y"}, "line 4.*'2014'"),
        (times(20140131, 20140230, 20140331), {}, "line 3.*'20140230'"),
        (times("03/04/2014", "05/06/2014"), {"freq": "M"}, "dayfirst=True"),
        (times("13/04/2014", "14/04/2014", "04/15/2014"), {}, "line 4.*one order"),
        (times("13/04/2014"), {"dayfirst": False}, "cannot have the month first"),
        (times("14-01-31"), {}, "four digits"),
        (times("2014-01-01 10:00Z", "2014-01-01 11:00"), {}, "line 3.*no UTC offset"),
        (times("2014-01-01", "2014-01-02", "2014-01-09"), {}, "irregular.*freq="),
        (times(0.5, 1.5), {}, "neither a whole number"),
        (times(41670), {"freq": "D"}, "not a year"),
        (times("2014Q1"), {"freq": "M"}, "longer than freq"),
        (times("2014Q1"), {"freq": 3}, "numbered times"),
        (times(1), {"freq": "weekly"}, "pandas alias"),
        (times(1995), {"start": "1995-01-01"}, "plain numbers"),
        (times("2014Q1"), {"end": "soon"}, "end is 'soon'"),
        (times("2014Q1"), {"start": "2015"}, "No row lies between"),
        ("time,from,to,stop\n5,a,b,4\n", {"until": "stop"}, "line 2.*ends before it starts"),
        (WEIGHTED + "1,a,b,\n", {}, "line 2.*needs a weight"),
        (WEIGHTED + "1,a,b,1\n1,a,b,n/a\n", {}, "line 3.*'n/a'"),
        (WEIGHTED + '1,a,b,1.5\n1,a,b,"2,5"\n', {}, "not a finite number like the rest"),
        (WEIGHTED + '1,a,b,"1,500"\n', {"min_weight": 2}, "decimal="),
        (times(1), {"min_weight": 2}, "weight="),
        (times(1), {"min_weight": np.nan}, "finite number"),
        (times(1), {"directed": "False"}, "True or False"),
        (times(1), {"empty": "drop"}, "'empty', 'missing'"),
        (times(1), {"presence": "first"}, "'always', 'span'"),
        (times(1), {"nodes": ["a", "a", "b"]}, "'a', 'a'"),
        (times(1), {"nodes": ["x", "y"]}, "None of nodes="),
        (times(1), {"encoding": "klingon"}, "not an encoding"),
        (times(1), {"sheet": 0}, "for workbooks"),
        ((HEADER + "1,é,è\n").encode() + b"2,\xe9,b\n", {}, "utf-8 in line 3"),
        (gzip.compress(times(1).encode(), mtime=0)[:-9], {}, "damaged"),
        (b"PAR1 and no more", {}, "could not be read"),
        (b"\xd0\xcf\x11\xe0", {}, r"\.xls"),
        (times("1900-01-01 00:00", "2014-01-01 01:00"), {"freq": "h"}, "1900.*limit of 100,000"),
        (times("1900-01-01", *(f"2014-01-01 0{h}:00" for h in range(5))), {}, "limit of 100,000"),
        (times(0, 1, 10**7), {}, "limit of 100,000"),
    ],
    ids=lambda value: value[:30] if isinstance(value, (str, bytes)) else "",
)
def test_files(content, options, message):
    data = content.encode() if isinstance(content, str) else content
    with pytest.raises(ValueError, match=message):
        fv.read_edgelist(io.BytesIO(data), **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"source": ["a", None]}, "row 11, column 'source'.*NA"),
        ({"time": pd.to_datetime(["2014-01-01", None])}, "row 11, column 'time'"),
        ({"source": [1, "1"]}, "1, '1'"),
        ({"weight": [1, np.inf]}, "row 11, column 'weight'"),
        ({"target": [["a"], ["b"]]}, "explode"),
    ],
)
def test_frames(changes, message):
    frame = pd.DataFrame({"time": 1, "source": "a", "target": "b"} | changes, index=[10, 11])
    with pytest.raises(ValueError, match=message):
        TemporalNetwork.from_edgelist(frame)


def test_a_million_nodes_are_refused():
    frame = pd.DataFrame(np.arange(10**6).reshape(-1, 2), columns=["from", "to"]).assign(time=1)
    with pytest.raises(ValueError, match=r"1,000,000 distinct nodes.*limit of 40,000"):
        TemporalNetwork.from_edgelist(frame)


def test_memory_is_checked_first(monkeypatch):
    net = TemporalNetwork([sparse.csr_array((30_000, 30_000))])
    with pytest.raises(ValueError, match="to_edgelist"):
        net.to_numpy()
    monkeypatch.setenv("FITNESSVAR_MAX_GB", "1e-4")
    with pytest.raises(ValueError, match="Reading this file"):
        fv.read_edgelist(io.BytesIO(gzip.compress(times(*[1] * 5000).encode())))
    with pytest.raises(ValueError, match="each period of a spell"):
        fv.read_edgelist(io.StringIO("time,from,to,stop\n1,a,b,5000\n"), until="stop", freq=1)


@pytest.mark.parametrize(
    ("adjacency", "options", "message"),
    [
        (ONE_WAY, {"directed": False}, r"not symmetric: 1 links to 0.*directed=True"),
        (2 * ONE_WAY, {}, r"0 or 1.*2\.0 from 1 to 0.*threshold"),
        ([sparse.csr_array(-ONE_WAY[0])], {}, "0 or 1"),
        (np.where(ONE_WAY, np.nan, 0), {}, "active="),
        (ONE_WAY[0], {}, r"\[matrix\]"),
        (ONE_WAY.T, {}, "time is the first axis"),
        ([np.eye(2), np.eye(3)], {}, "Snapshot 1 has 3 rows"),
        ([[["a", "b"], ["c", "d"]]], {}, "numbers 0 and 1"),
        ([], {}, "no snapshot"),
        (np.zeros((2, 1, 1)), {}, "at least two nodes"),
        (pd.DataFrame({"time": [1]}), {}, "from_edgelist"),
        ([pd.DataFrame(np.eye(2), [1, 2], ["1", "2"])], {}, "name different nodes"),
        ([pd.DataFrame(np.eye(2)), pd.DataFrame(np.eye(3))], {}, "Snapshot 0 lacks the nodes 2"),
        ([pd.DataFrame(np.eye(2)), np.eye(2)], {}, "cannot be aligned"),
        ([nx.path_graph(2), nx.DiGraph()], {}, "Some graphs are directed"),
        (ONE_WAY, {"nodes": ["a", "a", "b"]}, "'a', 'a'"),
        (ONE_WAY, {"nodes": [1, "1", 2]}, "1, '1'"),
        (ONE_WAY, {"nodes": ["a", None, "b"]}, "missing label"),
        (ONE_WAY, {"nodes": "abc"}, "list of node labels"),
        (ONE_WAY, {"index": [1, 2]}, "2 labels"),
        (ONE_WAY, {"index": [1, 2, 2, 3]}, "repeats '2'"),
        (ONE_WAY, {"index": [4, 3, 2, 1]}, "time order"),
        (ONE_WAY, {"active": np.ones((3, 4))}, r"\(4, 3\)"),
        (ONE_WAY, {"active": np.full((4, 3), np.nan)}, "only True"),
        (ONE_WAY, {"active": pd.DataFrame(True, [0, 1], [0])}, "no row for the periods '2', '3'"),
        (ONE_WAY, {"active": {0: "2014"}}, "slice"),
    ],
)
def test_constructor(adjacency, options, message):
    with pytest.raises(ValueError, match=message):
        TemporalNetwork(adjacency, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: YEARS.to_networkx(1995), 'write "1995"'),
        (lambda: YEARS[:1996], 'write "1996"'),
        (lambda: YEARS.to_networkx("2001"), "outside the sample.*1995 to 1998"),
        (lambda: YEARS.to_networkx(1.0), "must be an integer"),
        (lambda: YEARS[2:2], "holds no period"),
        (lambda: YEARS[::-1], "positive integer"),
        (lambda: QUARTERS.to_networkx("2014"), "covers 4 periods"),
        (lambda: QUARTERS.to_networkx("03/04/2014"), "day or month first"),
        (lambda: QUARTERS.to_networkx("spring"), "not a date"),
        (lambda: QUARTERS[::2].to_networkx("2014Q2"), "between two periods"),
        (lambda: YEARS.subset(["bank a", 80]), "Did you mean 'Bank A'"),
        (lambda: YEARS.subset(["Bank A", "80"]), "Did you mean 80"),
        (lambda: QUARTERS.subset([0, True]), "no node True"),
        (lambda: YEARS.top(1), "at least 2"),
        (lambda: YEARS.core(100), "min_degree below"),
        (lambda: align(YEARS, QUARTERS), "nodes that the sample lacks"),
        (lambda: align(YEARS, YEARS.top(2)), "lacks the nodes"),
        (lambda: align(QUARTERS, TemporalNetwork(0 * ONE_WAY, directed=False)), "directed=True"),
        (lambda: concatenate(QUARTERS, QUARTERS[3:]), "must come after"),
        (lambda: concatenate(QUARTERS[:2], QUARTERS[3:]), "next is 2014Q3"),
        (lambda: concatenate(QUARTERS, TemporalNetwork(ONE_WAY, index=YEARS.index)), "same freq"),
    ],
)
def test_methods(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_missing_package_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"fitnessvar\[networkx\]"):
        YEARS.to_networkx(0)
    with pytest.raises(ImportError, match=r"fitnessvar\[files\]"):
        fv.read_edgelist(io.BytesIO(b"PAR1"))
