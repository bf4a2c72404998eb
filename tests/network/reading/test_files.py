"""One small edge list, saved in every way that users save it."""

import bz2
import gzip
import io
import lzma
import unicodedata
import zipfile

import pandas as pd
import pytest
from edge_lists import links, read

import fitnessvar as fv
from fitnessvar._warnings import DataWarning

IVORY, HONG_KONG = "Côte d'Ivoire", "Hong Kong SAR, China"
FRAME = pd.DataFrame(
    [
        ("2014-01-31", "NA", "007", 1.5),
        ("2014-01-31", IVORY, HONG_KONG, 1250.25),
        ("2014-02-28", "$x_1$", "NA", 2.5),
        ("2014-02-28", "007", IVORY, 0.75),
        ("2014-03-31", HONG_KONG, "NA", 3.0),
    ],
    columns=["time", "source", "target", "weight"],
)
LINKS = {
    ("2014-01", "NA", "007"),
    ("2014-01", IVORY, HONG_KONG),
    ("2014-02", "$x_1$", "NA"),
    ("2014-03", HONG_KONG, "NA"),
}


def csv(frame=FRAME, **options):
    return frame.to_csv(**({"index": False, "lineterminator": "\n"} | options))


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("data/links.csv", data)
        archive.writestr("__MACOSX/data/._links.csv", b"")
    return buffer.getvalue()


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
VARIANTS = {
    **{name: csv().encode(name) for name in ENCODINGS},
    **{f"separator {sep!r}": csv(sep=sep) for sep in ";\t| "},
    "decimal commas": csv(sep=";", decimal=","),
    "quoted decimal commas": csv(decimal=","),
    "thousands": csv().replace("1250.25", '"1,250.25"'),
    "continental thousands": csv(sep=";", decimal=",").replace("1250", "1.250"),
    "all quoted": csv(quoting=1),
    "crlf": csv(lineterminator="\r\n"),
    "cr": csv(lineterminator="\r"),
    "gzip": gzip.compress(csv().encode()),
    "bzip2": bz2.compress(csv().encode()),
    "xz": lzma.compress(csv().encode()),
    "zip": zipped(csv()),
    "title": "Loans, in millions\nExported,2014-05-01\n\n" + csv(),
    "title above spaces": "Loans from source to target over time\n" + csv(sep=" "),
    "comments": "% asym\n# from, to, time, and, more\n" + csv() + "# a, b, c, d\n#2014-04,x,y,9\n",
    "blank rows": "\n" + csv().replace("\n", "\n\n,,,\n"),
    "marked header": "#" + csv(sep="\t", header=["time", "Sender", "Recipient", "Weight"]),
    "lone marker": "% " + csv(sep=" "),
    "padded": csv(sep=";").replace(";", " ; "),
    "separator ends each line": csv().replace("\n", ",\n"),
    "excel hint": "sep=;\n" + csv(sep=";"),
    "row numbers": csv(index=True),
    "other order": csv(FRAME.iloc[::-1, ::-1]),
    "joined files": "\ufeff" + csv(FRAME[:2]) + "\ufeff" + csv(FRAME[2:]),
    "decomposed accents": unicodedata.normalize("NFD", csv()),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variant_reads_as_the_clean_file(name):
    net = read(VARIANTS[name], min_weight=1)
    assert links(net) == LINKS
    assert list(net.nodes) == ["$x_1$", "007", IVORY, HONG_KONG, "NA"]


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("suffix", ["xlsx", "dta", "parquet", "csv.gz", "zip"])
def test_formats(tmp_path, suffix, dated):
    frame = FRAME.assign(time=pd.to_datetime(FRAME["time"])) if dated else FRAME
    path = tmp_path / f"links.{suffix}"
    if suffix == "dta":
        frame.to_stata(path, write_index=False, version=118 if dated else 114)
    else:
        write = {"xlsx": frame.to_excel, "parquet": frame.to_parquet}.get(suffix, frame.to_csv)
        write(path, index=False)
    assert links(fv.read_edgelist(path, min_weight=1)) == LINKS


def test_workbook_with_notes_a_title_and_numbers_stored_as_text(tmp_path):
    path = tmp_path / "book.xlsx"
    frame = pd.DataFrame({"Year": [1995, "1996"], "From": [80, "81"], "To": [81.0, 1005]})
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(["About"]).to_excel(book, sheet_name="notes", index=False)
        frame.to_excel(book, sheet_name="links", index=False, startrow=3, startcol=1)
        book.sheets["links"]["A1"] = "Loans"
    assert links(fv.read_edgelist(path)) == {("1995", 80, 81), ("1996", 81, 1005)}
    with pd.ExcelWriter(path, mode="a") as book:
        frame[:1].to_excel(book, sheet_name="more", index=False)
    with pytest.raises(ValueError, match=r"'links', 'more'.*sheet="):
        fv.read_edgelist(path)
    assert fv.read_edgelist(path, sheet="more").nobs == 1


@pytest.mark.parametrize("title", ["", "Loans\n% a comment\n"])
@pytest.mark.parametrize("order", [[0, 1, 2], [1, 2, 0]])
def test_no_header(title, order):
    expected = links(read(csv(FRAME.iloc[:, :3])))
    assert links(read(title + csv(FRAME.iloc[:, order], header=False))) == expected


def test_no_header_and_further_columns():
    text = csv(header=False)
    assert links(read(text, weight=3, min_weight=1)) == LINKS
    with pytest.warns(DataWarning, match="time=0, source=1, target=2"):
        read(text)


@pytest.mark.parametrize("header", ["when,who,whom\n", "time,source,target\n", ""])
def test_positions_work_with_or_without_a_header(header):
    net = read(header + "1,5,6\n2,6,7\n", time=0, source=1, target=2)
    assert links(net) == {("1", 5, 6), ("2", 6, 7)}


@pytest.mark.parametrize(
    "header",
    [
        "Date, From, To",
        "year,exporter,importer",
        " TIME , Lender ,BORROWER",
        "timestamp,source_id,target_id",
        "t,i,j",
    ],
)
def test_usual_headers(header):
    assert links(read(f"{header}\n1995,a,b\n")) == {("1995", "a", "b")}


def test_tabs_and_spaces_may_be_mixed():
    net = read("time source  target\n1 a b\n2\ta\tc\n")
    assert links(net) == {("1", "a", "b"), ("2", "a", "c")}


def test_a_complete_pair_of_names_outranks_a_lone_one():
    assert links(read("year,source,exporter,importer\n1995,IMF,a,b\n")) == {("1995", "a", "b")}


@pytest.mark.parametrize("header", ["from,to,year\n", ""])
def test_a_label_may_start_like_a_comment(header):
    net = read(header + "#python,b,1995\n# not, a, link\nb,c,1995\n#1,b,1996\n")
    assert list(net.nodes) == ["#1", "#python", "b", "c"]


def test_integer_labels_stay_integers_beside_float_weights():
    text = "time,source,target,weight\n1,80,81,0.5\n1,81.0,1005,1.5\n"
    assert read(text).nodes.tolist() == [80, 81, 1005]
    assert read(text).nodes.dtype == "int64"
    assert links(read(text, nodes=["81", "80"])) == {("1", "80", "81")}


@pytest.mark.parametrize(
    ("weight", "options", "linked"),
    [
        ("1,500", {}, False),
        ("1.500", {"decimal": ","}, True),
        ("1.500", {"decimal": "."}, False),
        ("1\u00a0500", {}, True),
        ("$1500", {}, True),
        ("1.5E+3", {}, True),
        ("(1500)", {}, False),
        ("1500-", {}, False),
    ],
)
def test_spellings_of_a_weight(weight, options, linked):
    text = f"time;source;target;weight\n1;a;b;{weight}\n1;b;c;2000\n"
    assert ("a" in read(text, min_weight=1000, **options).nodes) == linked


def test_another_code_page_is_a_guess_unless_named():
    data = "time,source,target\n1,Москва,Казань\n2,Новосибирск,Москва\n".encode("cp1251")
    with pytest.warns(DataWarning, match="encoding="):
        read(data)
    assert "Москва" in read(data, encoding="cp1251").nodes


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,Bank A,b\n1,bank\u00a0A,b\n", "differ only in case"),
        ("1,Acme Inc.,b\n1,Acme Inc,b\n", "differ only in case"),
        ("1,1,2\n1,3,#N/A\n", "whole numbers except for '#N/A'"),
    ],
)
def test_doubtful_labels_are_kept_with_a_warning(rows, message):
    with pytest.warns(DataWarning, match=message):
        assert len(read("time,source,target\n" + rows).to_edgelist()) == 2
