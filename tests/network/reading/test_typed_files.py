"""Files of R, Stata, SPSS, Excel and Arrow are read by their own metadata."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from edge_lists import amounts, counts, read, unobserved

import fitnessvar as fv
from fitnessvar._warnings import DataWarning

MONTHS = ["2019-01", "2019-02", "2019-03", "2019-04"]
DAYS = ["2019-01-01", "2019-01-02"]
ENDS = {"source": ["A", "B"], "target": ["B", "C"]}


def case(name, **options):
    return fv.read_edgelist(Path(__file__).parent / "cases" / name, **options)


def periods(net):
    return net.index.astype(str).tolist()


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("month_year.sav", {"freq": "M"}, MONTHS),
        ("month_year.sav", {}, MONTHS),
        ("leap_seconds.dta", {}, [*DAYS, "2019-01-03", "2019-01-04"]),
        ("epoch_1904.xlsx", {"freq": "M"}, MONTHS),
        ("period_index.parquet", {}, MONTHS),
        ("stata_labels.dta", {"time": "columns"}, ["2000", "2005", "2007"]),
    ],
)
def test_times_follow_the_metadata(name, options, expected):
    net = case(name, empty="missing", **options)
    assert sorted(set(net.to_edgelist()["time"].astype(str))) == expected


def test_integer64():
    assert sorted(amounts(case("integer64.rds")).values()) == [6, 8, 5e9, 7e9]
    net = case("integer64_missing.rds", na_values=[""])
    assert sorted(amounts(net).values()) == [8, 5e9, 7e9]
    assert unobserved(net) == {("2019", "B", "C")}


@pytest.mark.parametrize("options", [{}, {"time": "file"}, {"sheet": "edges"}])
def test_nested_lists_are_all_read(options):
    assert counts(case("nested_lists.rds", **options)) == (3, 3, 9)


def test_two_lists_must_be_chosen_between():
    for options in ({"time": "file"}, {}, {"sheet": "2019"}):
        with pytest.raises(ValueError, match=r"trade\$2019.*arms\$2019.*sheet="):
            case("two_lists.RData", **options)
    assert counts(case("two_lists.RData", time="file", sheet="arms")) == (2, 3, 3)
    assert counts(case("two_lists.RData", sheet="trade")) == (2, 3, 8)


def test_r_times_without_a_zone_are_doubted():
    with pytest.warns(DataWarning, match="'date' has no time zone"):
        case("local_midnight.rds", freq="Y")


def test_encodings():
    assert "Côte" in case("unmarked_utf8.rds").nodes
    assert "Łódź" in case("cp1250.dta", encoding="cp1250").nodes
    with pytest.warns(DataWarning, match="pass encoding="):
        case("cp1250.dta")
    with pytest.raises(ValueError, match=r"^The text .* is not valid utf-8"):
        case("cp1250.dta", encoding="utf-8")


def stata(frame, form="%10.0g", **options):
    """Write a file in which the first double has this format."""
    buffer = io.BytesIO()
    pd.DataFrame(frame).to_stata(buffer, write_index=False, **options)
    return buffer.getvalue().replace(b"%10.0g", form.encode().ljust(6, b"\0"), 1)


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_text_of_each_version(version):
    frame = {"time": [1, 2], "source": ["Côte", "B"], "target": [1, 2]}
    data = stata(frame, version=version, value_labels={"target": {1: "B", 2: "Åland"}})
    assert set(read(data).nodes) == {"Côte", "B", "Åland"}


@pytest.mark.parametrize("form", ["%tc", "%td", "%d", "%tw", "%tm", "%tq", "%th", "%ty"])
def test_stata_dates_agree_with_pandas_however_they_are_aligned(form):
    frame = {"time": [1984.0, 1985.0] if form != "%tc" else [0.0, 864e5], **ENDS}
    expected = fv.TemporalNetwork.from_edgelist(pd.read_stata(io.BytesIO(stata(frame, form))))
    for spelling in (form, form.replace("%", "%-")):
        assert periods(read(stata(frame, spelling))) == periods(expected)


def test_a_leap_second_belongs_to_the_day_that_it_ends():
    new_year = (pd.Timestamp("2017") - pd.Timestamp("1960")).total_seconds() + 27
    data = stata({"time": [1000 * new_year - 1, 1000 * new_year], **ENDS}, "%tC")
    assert periods(read(data, freq="D")) == ["2016-12-31", "2017-01-01"]


def test_a_business_calendar_is_refused_only_if_it_is_used():
    data = stata({"day": [1.0, 2.0], "year": [2019, 2020], **ENDS}, "%tbny")
    assert periods(read(data, time="year")) == ["2019", "2020"]
    with pytest.raises(ValueError, match=r"'day' counts.*business calendar.*dofb"):
        read(data, time="day")


@pytest.mark.parametrize(
    ("form", "second", "expected"),
    [
        ("QYR8", "2019-04-01", ["2019Q1", "2019Q2"]),
        ("EDATE10", DAYS[1], DAYS),
        ("DATETIME20", DAYS[1], DAYS),
        ("WKYR10", "2019-01-08", ["2018-12-31/2019-01-06", "2019-01-07/2019-01-13"]),
    ],
)
def test_spss_dates(tmp_path, form, second, expected):
    days = np.array([DAYS[0], second], "M8[D]") - np.datetime64("1582-10-14")
    frame = pd.DataFrame({"time": days.astype(float) * 86_400, **ENDS})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_format={"time": form})
    net = fv.read_edgelist(tmp_path / "a.sav", encoding="latin-1")
    assert periods(net) == expected


def test_an_spss_duration_keeps_its_days(tmp_path):
    frame = pd.DataFrame({"time": [86_400.0, 172_800.0], **ENDS})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_format={"time": "DTIME11"})
    assert counts(fv.read_edgelist(tmp_path / "a.sav")) == (2, 3, 2)


def r_vector(kind, values, classes=(), **attributes):
    """Write a vector in the ASCII form of R's serialisation."""
    attributes |= {"class": r_vector(16, classes)} if classes else {}
    lines = [kind | 768 * bool(attributes), len(values)]
    lines += [f"262153\n{len(x)}\n{x}" if kind == 16 else x for x in values]
    lines += [f"1026\n1\n262153\n{len(key)}\n{key}\n{x}" for key, x in attributes.items()]
    return "\n".join(map(str, lines + [254] * bool(attributes)))


def r_frame(**columns):
    columns = {name: r_vector(16, cells) for name, cells in ENDS.items()} | columns
    about = {"names": r_vector(16, columns), "row.names": r_vector(13, ["NA", -2])}
    return r_vector(19, columns.values(), ["data.frame"], **about)


def read_r(content, **options):
    return read(f"A\n2\n262400\n131840\n{content}\n", **options)


CLOCK = [r_vector(13, x) for x in ([0, 0], [0, 0], [0, 0], [1, 2], [0, 0], [119, 119])]


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (r_vector(14, [2019, 2019.0833333333333], ["yearmon"]), MONTHS[:2]),
        (r_vector(14, [2019, 2019.25], ["yearqtr"]), ["2019Q1", "2019Q2"]),
        (r_vector(14, [17897, 17928], ["yearmonth", "vctrs_vctr"]), MONTHS[:2]),
        (r_vector(13, [17897, 17898], ["IDate", "Date"]), DAYS),
        (r_vector(19, CLOCK, ["POSIXlt", "POSIXt"]), DAYS),
        (r_vector(13, [2, 1], ["factor"], levels=r_vector(16, DAYS)), DAYS),
    ],
    ids=["yearmon", "yearqtr", "yearmonth", "IDate", "POSIXlt", "factor"],
)
def test_r_classes_of_times(time, expected):
    assert periods(read_r(r_frame(time=time))) == expected


def test_r_classes_that_are_not_read_are_named_if_they_are_used():
    odd = {"a": r_vector(14, [1, 2], ["Period"]), "b": r_vector(14, [1, 2], ["chron"])}
    content = r_frame(time=r_vector(13, [1, 2]), c=r_vector(19, CLOCK[:2]), **odd)
    assert counts(read_r(content, weight=False)) == (2, 3, 2)
    with pytest.raises(ValueError, match="'a' has the R class Period"):
        read_r(content, time="a")
    with pytest.raises(ValueError, match="'c' holds R's lists"):
        read_r(content, weight="c")
    with pytest.warns(DataWarning, match="'b' has the R class chron"):
        read_r(content, time="b", weight=False)
    with pytest.raises(ValueError, match="only objects of class 'igraph'"):
        read_r(r_vector(19, CLOCK, ["igraph"]))


def test_havens_value_labels_name_the_nodes():
    labels = r_vector(14, [1, 2, 3], names=r_vector(16, "XYZ"))
    source, target = (r_vector(14, x, ["haven_labelled"], labels=labels) for x in ([1, 2], [2, 3]))
    net = read_r(r_frame(time=r_vector(13, [1, 2]), source=source, target=target))
    assert net.nodes.tolist() == ["X", "Y", "Z"]


def test_r_matrices_by_period_and_a_period_that_is_there_twice():
    names = r_vector(19, [r_vector(16, "ABC")] * 2)
    matrix = r_vector(14, [0, 0, 0, 5, 0, 0, 0, 7, 0], dim=r_vector(13, [3, 3]), dimnames=names)
    net = read_r(r_vector(19, [matrix] * 2, names=r_vector(16, ["2019", "2020"])), time="file")
    assert amounts(net) == {
        (year, *pair): x for year in ("2019", "2020") for pair, x in [("AB", 5), ("BC", 7)]
    }
    with pytest.raises(ValueError, match="same period"):
        read_r(r_vector(19, [matrix] * 2, names=r_vector(16, ["2019", "2019"])), time="file")


@pytest.mark.parametrize("write", ["to_parquet", "to_feather"])
def test_arrow_periods_bytes_and_intervals(write):
    frame = pd.DataFrame({"time": pd.PeriodIndex(MONTHS[:2], freq="M"), **ENDS})
    frame = frame.assign(source=["Côte".encode(), b"B"], span=pd.interval_range(0, 2))
    getattr(frame, write)(buffer := io.BytesIO())
    net = read(buffer.getvalue())
    assert (periods(net), set(net.nodes)) == (MONTHS[:2], {"Côte", "B", "C"})
    with pytest.raises(ValueError, match="'span' holds intervals"):
        read(buffer.getvalue(), time="span")


def test_an_unknown_arrow_extension_is_named():
    table = pa.table({"time": [1, 2], **ENDS})
    field = table.schema.field(0).with_metadata({"ARROW:extension:name": "some.ticks"})
    pq.write_table(table.cast(table.schema.set(0, field)), buffer := io.BytesIO())
    with pytest.warns(DataWarning, match=r"'time' has the type some\.ticks"):
        read(buffer.getvalue())
