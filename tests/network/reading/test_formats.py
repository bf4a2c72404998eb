"""Folders, archives, workbooks, other programs' files, and what is refused by name."""

import bz2
import gzip
import io
import sys
import tarfile
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from edge_lists import amounts, counts, links, read, unobserved

import fitnessvar as fv
from fitnessvar._warnings import DataWarning
from fitnessvar.network.reading.files import sources, workbooks

YEARS = {"2019": "from,to\nA,B\nB,C\n", "2020": "To;From\nA;C\n", "2021": "from,to\nB,A\n"}
LINKS = {("2019", "A", "B"), ("2019", "B", "C"), ("2020", "C", "A"), ("2021", "B", "A")}
CODED = pd.DataFrame({"year": [2019, 2020, 2021], "source": [1, 2, 3], "target": [2, 3, 1]})


@pytest.fixture
def folder(tmp_path):
    for year, text in YEARS.items():
        (tmp_path / f"BACI_HS92_Y{year}_V202401.csv").write_text(text)
    (tmp_path / "README.txt").write_text("One file a year.")
    (tmp_path / ".DS_Store").write_bytes(b"\0\0")
    return tmp_path


def workbook(rows, **stray):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, value in stray.items():
        book.active[cell] = value
    book.save(buffer)
    return buffer.getvalue()


def test_a_folder_a_pattern_a_list_and_archives(folder):
    files = sorted(folder.glob("*.csv"), reverse=True)
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as one, tarfile.open(None, "w:gz", tarred) as other:
        for file in folder.iterdir():
            one.write(file, f"data/{file.name}")
            other.add(file, f"data/{file.name}")
    archives = [io.BytesIO(x.getvalue()) for x in (zipped, tarred)]
    for path in [folder, str(folder / "*.csv"), files, folder.glob("*.csv"), *archives]:
        assert links(fv.read_edgelist(path, time="file")) == LINKS
    with pytest.raises(ValueError, match=r"Y2019.*time='file'"):
        fv.read_edgelist(folder)


def test_files_with_their_own_times_and_an_error_in_one(tmp_path):
    (tmp_path / "a.csv").write_text("year,from,to\n2019,1,2\n")
    pd.DataFrame({"to": [3], "from": [2], "Year": [2020]}).to_parquet(tmp_path / "b.parquet")
    assert links(fv.read_edgelist(tmp_path)) == {("2019", 1, 2), ("2020", 2, 3)}
    (tmp_path / "c.csv").write_text("year,from,to\n2021,1,2\n20x1,1,2\n")
    with pytest.raises(ValueError, match=r"line 3 of c\.csv"):
        fv.read_edgelist(tmp_path)
    (tmp_path / "c.csv").write_text("year,from,to,weight\n2021,1,2,5\n")
    with pytest.raises(ValueError, match=r"c\.csv has a weight column"):
        fv.read_edgelist(tmp_path)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["wave9.txt", "wave10.txt"], ["9", "10"]),
        (["v2_2019Q4.txt", "v2_2020Q1.txt"], ["2019Q4", "2020Q1"]),
        (["net_2019_12.txt", "net_2020_01.txt"], ["2019-12", "2020-01"]),
        (["20191231.txt", "20200101.txt"], ["2019-12-31", "2020-01-01"]),
        (["Dec 2019.txt", "Jan 2020.txt"], ["2019-12", "2020-01"]),
        (["2019/links.txt", "2020/links.txt"], ["2019", "2020"]),
    ],
)
def test_times_in_names(tmp_path, names, expected):
    for name, text in zip(names, ["1 2\n2 3\n", "3 1\n"], strict=True):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    net = fv.read_edgelist(tmp_path / "**" / "*.txt", time="file")
    assert links(net) == {(expected[0], 1, 2), (expected[0], 2, 3), (expected[1], 3, 1)}


def test_matrices_without_labels_and_as_r_writes_them(tmp_path):
    (tmp_path / "net1.dat").write_text("0 1 0\n0 0 1\n0 0 0\n")
    (tmp_path / "net2.dat").write_text('"1" "2" "3"\n"1" 0 0 0\n"2" 0 0 0\n"3" 1 0 0\n')
    net = fv.read_edgelist(tmp_path, time="file")
    assert links(net) == {("1", 1, 2), ("1", 2, 3), ("2", 3, 1)}
    assert not net.weighted


@pytest.mark.parametrize(
    "text",
    [
        "2019,A,B,C\nA,0,1,0\nB,0,0,2\nC,0,0,0\n\n2020,C,A\nC,0,3\nA,0,0",
        "Loans\nYear 2019\n,A,B,C\nA,,1\nB,,,2\nC,,,0\nYear 2020\n,A,C\nA,0,0\nC,3,0\nSource: us",
        "year,,A,B,C\n2019,A,0,1,0\n,B,0,0,2\n,C,0,0,0\n2020,A,0,0,0\n,B,0,0,0\n,C,3,0,0",
    ],
    ids=["corners", "titles", "merged cells"],
)
def test_matrices_one_below_another(text):
    expected = {("2019", "A", "B"): 1, ("2019", "B", "C"): 2, ("2020", "C", "A"): 3}
    for content in (text, workbook([line.split(",") for line in text.split("\n")])):
        assert amounts(read(content, na_values=[])) == expected


def test_a_symmetric_matrix_holds_each_amount_once():
    net = read("year,,A,B,C\n2020,A,-,5,0\n2020,B,5,-,2\n2020,C,0,2,-\n", directed=False)
    assert net.amounts()[0].tolist() == [[0, 5, 0], [5, 0, 2], [0, 2, 0]]
    assert "self-loops" not in repr(net)


@pytest.mark.parametrize("header", ["2021 (p)", "2021*", "2021e", "2021 est.", "2021 [1]"])
def test_a_flagged_header_is_a_period_like_the_rest(header):
    net = read(f"from,to,2019,2020,{header},2021 rank\nA,B,1,2,3,9\n,,1,2,3,")
    assert amounts(net) == {("2019", "A", "B"): 1, ("2020", "A", "B"): 2, ("2021", "A", "B"): 3}


def test_two_series_under_the_same_years_are_not_summed():
    with pytest.raises(ValueError, match="same period"):
        read(",,Exports,,Imports,\nfrom,to,2019,2020,2019,2020\nA,B,1,2,3,4")


def test_wide_tables_with_prefixes_and_empty_cells():
    text = "iso3,partner,exp_2001,exp_2002,imp_2001,imp_2002\nA,B,5,,1,1\nB,A,0,2,1,1\n"
    options = {"time": "columns", "source": "iso3"}
    with pytest.raises(ValueError, match=r"same period.*weight="):
        read(text, **options)
    with pytest.warns(DataWarning, match="zeros and empty cells"):
        net = read(text, weight="exp", **options)
    assert amounts(net) == {("2001", "A", "B"): 5, ("2002", "B", "A"): 2}
    assert unobserved(read(text, weight="exp", na_values="", **options)) == {("2002", "A", "B")}


@pytest.mark.parametrize(
    ("between", "sep"), [("::", "::"), (":", ":"), ("||", "||"), (" -> ", " *-> *")]
)
def test_a_separator_of_the_users_own(between, sep):
    text = "t,i,j\n1,a b,c\n2,c,d\n".replace(",", between)
    assert links(read(text, sep=sep)) == {("1", "a b", "c"), ("2", "c", "d")}


@pytest.mark.parametrize("cell", ["#REF!", "=B2"], ids=["error", "formula without a result"])
def test_an_error_in_a_workbook_is_no_open_end(cell):
    rows = [["start", "stop", "from", "to"], [2001, 2003, "A", "B"], [2002, cell, "B", "C"]]
    with pytest.raises(ValueError, match=f"row 3, column 'stop' has '{cell}'"):
        read(workbook(rows), until="stop")


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels(tmp_path, suffix):
    path = tmp_path / f"links.{suffix}"
    labels = {"source": {1: "A", 2: "Other", 3: "Other"}, "year": {2019: "before"}}
    if suffix == "dta":
        CODED.to_stata(path, value_labels=labels, write_index=False)
    else:
        pyreadstat.write_sav(CODED, str(path), variable_value_labels=labels)
    net = fv.read_edgelist(path)
    assert (counts(net), net.nodes.tolist()) == ((3, 3, 3), ["A", "Other (2)", "Other (3)"])
    assert fv.read_edgelist(path, bipartite=True).targets.tolist() == [1, 2, 3]


def test_value_labels_that_one_end_has_only_in_part(tmp_path):
    labels = {"source": {1: "A", 2: "B", 3: "C"}, "target": {1: "A", 2: "B"}}
    CODED.to_stata(tmp_path / "links.dta", value_labels=labels, write_index=False)
    assert fv.read_edgelist(tmp_path / "links.dta").nodes.tolist() == ["A", "B", "C"]


def test_a_file_without_rows_is_named_in_the_description(tmp_path):
    for year, rows in [(2019, "A,B"), (2020, "B,A"), (2021, "")]:
        (tmp_path / f"{year}.csv").write_text(f"from,to\n{rows}")
    assert "no rows in '2021.csv'" in " ".join(
        repr(fv.read_edgelist(tmp_path, time="file")).split()
    )


def test_r_data_with_dates_and_several_objects(tmp_path):
    def vector(kind, values, **attributes):
        """Write an R vector in the ASCII form of R's serialisation."""
        lines = [kind | 768 * bool(attributes), len(values)]
        for value in values:
            lines += [f"262153\n{len(value)}\n{value}" if kind == 16 else value]
        return "\n".join(map(str, lines + [pairs(attributes)] * bool(attributes)))

    def pairs(items):
        tagged = (f"1026\n1\n262153\n{len(key)}\n{key}\n{value}" for key, value in items.items())
        return "\n".join([*tagged, "254"])

    def frame(time):
        about = {"names": vector(16, ["time", "from", "to"]), "row.names": vector(13, [1, 2])}
        about["class"] = vector(16, ["tbl_df", "tbl", "data.frame"])
        return vector(19, [time, vector(16, "AB"), vector(16, "BC")], **about)

    days = vector(14, [18262, 18263], **{"class": vector(16, ["Date"])})
    zoned = {"class": vector(16, ["POSIXct", "POSIXt"]), "tzone": vector(16, ["Asia/Tokyo"])}
    instants = vector(14, [1577808000, 1577894400], **zoned)
    content = pairs({"days": frame(days), "instants": frame(instants), "n": vector(13, [1])})
    data = gzip.compress(f"RDA2\nA\n2\n262400\n131840\n{content}\n".encode())
    for name in ("days", "instants"):
        assert links(read(data, sheet=name)) == {("2020-01-01", "A", "B"), ("2020-01-02", "B", "C")}
    with pytest.raises(ValueError, match=r"'days', 'instants'.*sheet="):
        read(data)


def locked():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("links.csv", "t,i,j\n1,a,b\n")
        archive.infolist()[0].flag_bits |= 1
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<?xml version="1.0"?>\n<gexf version="1.2">', "GEXF.*networkx.read_gexf"),
        ("<?xml?><graphml>", "GraphML.*from_networkx"),
        ('% a note\n*Vertices 2\n1 "a"\n2 "b"\n*Arcs\n1 2 1\n', "Pajek.*read_pajek"),
        ("graph [\n node [ id 1 ]\n]", "GML"),
        ('[{"time": 1, "source": 1, "target": 2}]', "JSON.*from_edgelist"),
        ("<!DOCTYPE html>", "web page"),
        (b"7z\xbc\xaf\x27\x1c", "7z.*Unpack"),
        (locked(), "locked with a password"),
        (locked()[:40], "damaged"),
        (bz2.compress(b"t,i,j\n" * 99)[:20] + b"x" * 40, "damaged"),
        (workbook([[1]]).replace(b"xl/styles", b"xl/stylez", 1), "workbook.*could not be read"),
        (b"X\n\0\0\0\2", "R file could not be read"),
        (b"$FL2@(#)", "SPSS file could not be read"),
        (b"ARROW1\0\0", "Feather file could not be read"),
        (b"<stata_dta>", "Stata file could not be read"),
    ],
    ids=lambda value: str(value)[:12] if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(ValueError, match=r"is a URL.*Download"):
        fv.read_edgelist("https://example.invalid/links.csv")
    with pytest.raises(ValueError, match="holds no data file"):
        fv.read_edgelist(tmp_path)
    with pytest.raises(FileNotFoundError, match="No file matches"):
        fv.read_edgelist(tmp_path / "*.csv")


@pytest.mark.parametrize(
    ("package", "content"),
    [
        ("rdata", b"RDX3\n"),
        ("pyreadstat", b"$FL2@"),
        ("xlrd", b"\xd0\xcf\x11\xe0"),
        ("pyarrow", b"FEA1\0"),
    ],
)
def test_a_missing_package_names_the_extra(monkeypatch, package, content):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=r"fitnessvar\[files\]"):
        read(content)


def test_the_empty_columns_before_a_stray_cell_in_the_header_are_not_read(monkeypatch):
    rows = [["t", "i", "j"], *([t, "a", "b"] for t in range(300))]
    widths, tidy = [], workbooks.tidy
    monkeypatch.setattr(workbooks, "tidy", lambda *given: widths.append(given[2]) or tidy(*given))
    assert counts(read(workbook(rows, XFD1="x"))) == (300, 2, 300) and max(widths) < 100


def test_a_stray_cell_is_harmless_nearby_and_refused_far_away():
    rows = [["t", "i", "j"], [1, "a", "b"]]
    assert counts(read(workbook(rows, Z5000="x"))) == (1, 2, 1)
    with pytest.raises(ValueError, match=r"row 1,048,576 and column 16,384.*stray cell"):
        read(workbook(rows, XFD1048576="x"))


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_rows_are_counted_before_they_are_unpacked(monkeypatch, kind):
    buffer, table = io.BytesIO(), pa.table(dict.fromkeys("tij", np.zeros(500_000, np.int8)))
    if kind == "parquet":
        pq.write_table(table, buffer)
    else:
        table.to_pandas().to_feather(buffer, compression="zstd")
    monkeypatch.setenv("FITNESSVAR_MAX_GB", "0.01")
    with pytest.raises(ValueError, match="500,000 rows would need"):
        read(buffer.getvalue())


@pytest.mark.parametrize("module", [gzip, bz2])
def test_compressed_text_is_measured_before_it_is_kept(monkeypatch, module):
    monkeypatch.setattr(sources, "_UNMEASURED", 1)
    monkeypatch.setattr(sources, "_CHUNK", 2**14)
    header, rows = module.compress(b"t,i,j,weight\n"), module.compress(b"1,a,b,1\n" * 10_000)
    assert amounts(read(header + rows * 2)) == {("1", "a", "b"): 20_000}
    monkeypatch.setenv("FITNESSVAR_MAX_GB", "0.1")
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="would need"):
            read(header + rows * 200)
        assert tracemalloc.get_traced_memory()[1] < 2e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["polars", "parquet", "feather"])
def test_long_codes_beside_a_gap_stay_apart(kind):
    big, buffer = 2**60, io.BytesIO()
    frame = pl.DataFrame({"t": [1, 1, 2], "i": [big + 1, big + 2, None], "j": [big + 2, 5, 5]})
    if kind == "polars":
        net = fv.TemporalNetwork.from_edgelist(frame, end=1)
    else:
        (frame.write_parquet if kind == "parquet" else frame.write_ipc)(buffer)
        net = read(buffer.getvalue(), end=1)
    assert net.nodes.tolist() == [5, big + 1, big + 2]


def test_times_that_end_in_z_stay_within_the_memory_reckoned():
    times = np.datetime_as_string(
        np.datetime64("2020-01-01") + np.arange(60_000) * np.timedelta64(9, "s")
    )
    data = ("time,from,to\n" + "".join(f"{x}Z,a,b\n" for x in times)).encode()
    tracemalloc.start()
    try:
        assert read(data, freq="D").nobs == 7
        assert tracemalloc.get_traced_memory()[1] < 10 * len(data)
    finally:
        tracemalloc.stop()
