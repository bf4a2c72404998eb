"""Files that were once misread or refused, each with its right value."""

from pathlib import Path

import pandas as pd
import pytest
from edge_lists import amounts, counts, links, read, unobserved

import fitnessvar as fv
from fitnessvar._warnings import DataWarning

CASES = Path(__file__).parent / "cases"
STATNET = {"until": "terminus", "source": "tail", "target": "head"}


def case(name, **options):
    return fv.read_edgelist(CASES / name, **options)


def spelt(text):
    """Read "2020AB 2021BC" as links."""
    return {(word[:-2], word[-2], word[-1]) for word in text.split()}


@pytest.mark.parametrize(
    ("name", "given", "warning", "before", "remedy", "after"),
    [
        ("zeros.csv", {}, "weight='value'", (2, 2, 4), {"weight": "value"}, (2, 2, 2)),
        ("zeros.csv", {}, "weight=False", (2, 2, 4), {"weight": False}, (2, 2, 4)),
        ("spells_halfopen.csv", STATNET, "closed='left'", (4, 3, 6), {"closed": "left"}, (3, 3, 3)),
        ("spells_halfopen.csv", STATNET, "closed='both'", (4, 3, 6), {"closed": "both"}, (4, 3, 6)),
        ("mirror.csv", {}, "'flow'.*query=", (2, 3, 4), {"query": "flow == 'Export'"}, (2, 3, 2)),
        ("world.csv", {}, "aggregates.*exclude=", (2, 4, 6), {"exclude": ["World"]}, (2, 3, 3)),
        ("world.csv", {}, r"exclude=\[\]", (2, 4, 6), {"exclude": []}, (2, 4, 6)),
        ("m9.csv", {}, "negative.*na_values=", (2, 2, 1), {"na_values": -9}, (2, 2, 2)),
        ("m9.csv", {}, r"na_values=\[\]", (2, 2, 1), {"na_values": []}, (2, 2, 1)),
        ("type_column.csv", {}, "directed=False", (3, 3, 3), {"directed": False}, (3, 3, 3)),
        ("no_time.txt", {}, "time=2.*weights", (3, 3, 3), {"time": 2}, (3, 3, 3)),
        ("fiscal.csv", {}, "fiscal years", (4, 3, 4), {"freq": "Y"}, (4, 3, 4)),
        ("waves_2019.csv", {}, "freq='waves'", (15, 3, 4), {"freq": "waves"}, (4, 3, 4)),
    ],
)
def test_one_warning_names_the_keyword_that_settles_it(name, given, warning, before, remedy, after):
    with pytest.warns(DataWarning, match=warning) as caught:
        assert counts(case(name, **given)) == before
    assert [w.filename for w in caught] == [__file__]
    assert counts(case(name, **given, **remedy)) == after


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("semi_tags_quoted.csv", {}, "2001AB 2002BC"),
        ("labels_one_side.dta", {}, "2019AB 2020BC 2021CA"),
        ("l1.csv.bz2", {}, "2019AB 2020BC 2021CA"),
        ("links.rds", {}, "2019AB 2020BC 2021CA"),
        ("old.xls", {}, "2020AB 2021BC"),
        ("rtable.txt", {}, "2020AB 2021BC"),
        ("total_row.csv", {}, "2020AB 2021BC"),
        ("mirror.csv", {"query": "flow == 'Export'"}, "2020AB 2021AC"),
        ("fiscal.csv", {"freq": "Y"}, "2008AB 2009BC 2010AC 2011CA"),
        ("waves_2019.csv", {"freq": "waves"}, "2005AB 2010BC 2015AC 2019CA"),
        ("wide_years.csv", {}, "2001AB 2003AB 2002BC 2003BC 2001CA 2002CA"),
        ("wide_years.csv", {"time": "columns", "min_weight": 3}, "2001AB 2003AB 2002BC"),
        ("stacked_matrix.csv", {}, "2020AB 2020BC 2021CA"),
        ("sheets.xlsx", {"time": "file"}, "2019AB 2019BC 2020AB 2020BC"),
        (
            "year_month.csv",
            {"time": ["year", "month"], "empty": "missing"},
            "2019-11AB 2019-12BC 2020-01AC 2020-11CA",
        ),
        (
            "yr_month.csv",
            {"time": ["yr", "month"], "empty": "missing"},
            "2019-01AB 2019-02BC 2020-01AC 2020-02CA",
        ),
    ],
)
def test_links(name, options, expected):
    assert links(case(name, **options)) == spelt(expected)


def test_pipes_inside_labels():
    net = case("pipe_labels.csv")
    assert links(net) == {("2001", "1|a", "2|"), ("2002", "2|b", "3|"), ("2003", "1|c", "3|")}
    assert "sep=','; time=2, source=0, target=1" in repr(net)


def test_a_month_alone_does_not_merge_years():
    with pytest.raises(ValueError, match=r"time=\['yr', 'month'\]"):
        case("yr_month.csv")
    with pytest.warns(DataWarning, match="years in column 'yr' merge"):
        assert case("yr_month.csv", time="month").nobs == 2
    assert case("yr_month.csv", time=["month"]).nobs == 2
    with pytest.warns(DataWarning, match="9 of 13 periods"):
        assert counts(case("year_month.csv", time=["year", "month"])) == (13, 3, 4)


def test_repeated_value_labels_of_an_unused_column():
    assert links(case("labels_dup_other.dta")) == {("2019", 1, 2), ("2020", 2, 3), ("2021", 3, 1)}


def test_weeks_are_not_months():
    net = case("yyyyww.csv")
    assert net.index.start_time.astype(str).tolist()[::3] == ["2018-12-31", "2019-01-21"]
    assert "yyyyww" in repr(net)


def test_banks_and_firms_are_two_modes():
    with pytest.warns(DataWarning, match="bipartite=True"):
        assert case("bank_firm.csv").metric("density").mean() == pytest.approx(0.077, abs=5e-4)
    assert not case("bank_firm.csv", bipartite=False).bipartite
    density = case("bank_firm.csv", bipartite=True).metric("density")
    assert density.mean() == pytest.approx(0.391, abs=5e-4)


def test_two_modes_may_share_labels():
    net = case("two_mode.csv", bipartite=True)
    assert (net.sources.tolist(), net.targets.tolist()) == ([1, 2], [1, 2, 3])
    assert net.to_numpy().tolist() == [[[1, 1, 0], [0, 0, 0]], [[0, 0, 0], [1, 0, 1]]]


def test_links_listed_both_ways():
    with pytest.warns(DataWarning, match="both directions.*directed=False"):
        assert counts(case("both_ways.csv"))[2] == 1882
    assert counts(case("both_ways.csv", directed=True))[2] == 1882
    assert counts(case("both_ways.csv", directed=False))[2] == 941


def test_dots_are_missing_once_named():
    with pytest.raises(ValueError, match=r"line 3.*na_values=\['\.\.'\]"):
        case("dots.csv", weight="value")
    net = case("dots.csv", weight="value", na_values=["..", ":"])
    assert amounts(net) == {("2020", "A", "B"): 1, ("2021", "B", "A"): 2}
    assert unobserved(net) == {("2020", "B", "A"), ("2021", "A", "B")}


@pytest.mark.parametrize(
    "options", [{}, {"time": "columns", "source": "geo", "target": "partner", "na_values": ":"}]
)
def test_eurostat(options):
    net = case("eurostat.tsv", **options)
    assert amounts(net) == {
        **{("2019", "AT", "BE"): 12, ("2021", "AT", "BE"): 14},
        **{("2019", "BE", "AT"): 3, ("2020", "BE", "AT"): 4},
        **{("2019", "AT", "DE"): 7, ("2020", "AT", "DE"): 8, ("2021", "AT", "DE"): 9},
    }
    assert unobserved(net) == {("2020", "AT", "BE"), ("2021", "BE", "AT")}


def test_an_infinite_end_is_open():
    net = case("spells_inf.csv", until="terminus", closed="left")
    assert net.to_numpy()[:, [0, 1, 0], [1, 2, 2]].T.tolist() == [
        [1, 1, 0, 0],
        [0, 1, 1, 1],
        [0, 0, 1, 1],
    ]


@pytest.mark.parametrize(
    ("closed", "expected"),
    [("left", [1400, 1402, 1403, 1410]), ("both", [1400, 1401, 1402, 1403, 1410, 1411])],
)
def test_fractional_times_fall_in_bins(closed, expected):
    net = case("spells_half.csv", **STATNET, freq=1, closed=closed, empty="missing")
    assert net.to_edgelist()["time"].tolist() == expected
    with pytest.raises(ValueError, match="freq=1"):
        case("spells_half.csv", **STATNET)


@pytest.mark.parametrize(("part", "first"), [("Month", "2011-01"), ("Quarter", "2015Q1")])
def test_two_digit_years_in_a_column_of_their_own(part, first):
    net = case(f"two_digit_year_{part.lower()}.csv", time=["Year", part])
    assert str(net.index[0]) == first
    assert f"two-digit years as {first[:4]}" in " ".join(repr(net).split())


def test_years_that_count_from_one_are_doubted():
    with pytest.warns(DataWarning, match="2001 to 2002"):
        read("year,month,i,j\n1,12,A,B\n2,1,B,A", time=["year", "month"])


@pytest.mark.parametrize("options", [{}, {"target": "columns"}])
def test_a_matrix_with_labels_in_levels(options):
    net = case("mrio", time="file", **options)
    assert counts(net) == (2, 6, 29)
    assert amounts(net)["2005", "north_steel", "south_bank"] == 8


def test_levels_in_merged_cells(tmp_path):
    pytest.importorskip("openpyxl")
    frame = pd.read_csv(CASES / "mrio" / "Z_2005.csv", header=[0, 1], index_col=[0, 1])
    frame.to_excel(tmp_path / "Z_2005.xlsx")
    net = fv.read_edgelist(tmp_path / "Z_2005.xlsx", time="file")
    assert amounts(net) == amounts(case("mrio/Z_2005.csv", time="file"))


def test_a_last_header_that_stands_for_a_list():
    options = {"freq": 60, "bipartite": True, "weight": False}
    assert links(case("jodie_ragged.csv", **options)) == {
        ("0", 0, 0),
        ("0", 1, 1),
        ("60", 1, 0),
        ("120", 2, 1),
    }
    with pytest.raises(ValueError, match="more cells"):
        case("jodie_ragged.csv", **options | {"weight": "features"})


@pytest.mark.parametrize("row", ["2020,A,B,1,234,567,8", "2020,A,B,1,5,8", "2020,A,a,B,b,1,8"])
def test_separators_inside_cells_are_no_list(row):
    with pytest.raises(ValueError, match="more cells"):
        read(f"year,from,to,weight,x\n{row}\n{row}")


def test_months_above_amounts_are_a_header():
    with pytest.raises(ValueError, match=r"'Exit', 'Entry'.*source=, target="):
        case("wide_monyy.csv")
    assert counts(case("wide_monyy.csv", source="Exit", target="Entry", freq="M")) == (3, 3, 4)


def test_mixed_frequencies_ask_for_a_query():
    with pytest.raises(ValueError, match=r"column 'freq'.*query=.freq == 'Q'") as caught:
        case("mixed_freq_long.csv")
    assert "drop" not in str(caught.value)
    assert case("mixed_freq_long.csv", query="freq == 'Q'").index.freqstr == "Q-DEC"


@pytest.mark.parametrize("freq", [None, "Y"])
def test_a_fraction_among_years_is_a_bad_row(freq):
    text = "year,from,to\n2019,A,B\n2020,B,C\n{},C,A\n2021,A,C"
    with pytest.warns(DataWarning, match="1 bad row.*0.36"):
        assert counts(read(text.format(0.36), freq=freq, on_bad_rows="drop")) == (3, 3, 3)
    with pytest.raises(ValueError, match=r"freq=0\.25"):
        read(text.format(2020.5), freq=freq, on_bad_rows="drop")


def test_three_levels(tmp_path):
    labels = pd.MultiIndex.from_product([["n", "s"], ["x", "y"], ["a", "b"]])
    pd.DataFrame(2, labels, labels).to_csv(tmp_path / "2005.csv")
    net = fv.read_edgelist(tmp_path / "2005.csv", time="file", directed=True)
    assert (counts(net), net.nodes[-1]) == ((1, 8, 56), "s_y_b")


def test_columns_of_a_matrix_that_share_a_header_are_doubted():
    with pytest.warns(DataWarning, match=r"same header \('B'\)"):
        read("t,,A,B,B\n1,A,0,2,3\n1,B,1,0,0")


def test_one_column_of_a_period_is_a_header():
    with pytest.raises(ValueError, match="time='columns'"):
        read("exporter,importer,2019\nA,B,5.5\nB,A,1")
