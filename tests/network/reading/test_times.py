"""Spellings of times, and the periods that they make."""

import datetime

import numpy as np
import pandas as pd
import pytest

import fitnessvar as fv
from fitnessvar._warnings import DataWarning


def network(times, **options):
    frame = pd.DataFrame(
        {"time": times, "source": "hub", "target": list("abcdefghijklmn")[: len(times)]}
    )
    return fv.TemporalNetwork.from_edgelist(frame, **options)


def placed(times, **options):
    """The period of each row."""
    return [str(t) for t in network(times, **options).to_edgelist().sort_values("target")["time"]]


@pytest.mark.parametrize("freq", [None, "M", "ME", "MS"])
@pytest.mark.parametrize(
    "times",
    [
        ["2014-01", "2014-02"],
        ["2014m1", "2014M02"],
        ["01/2014", "02/2014"],
        ["Jan 2014", "February 2014"],
        [201401, 201402],
        [20140131, 20140228],
        ["20140131", "20140228"],
        [20140131.0, 20140228.0],
        ["31/01/2014", "28/02/2014"],
        ["1/31/14", "2/28/14"],
        ["31.01.2014", "28.02.2014"],
        ["2014/1/31", "2014/2/28"],
        ["31jan2014", "28FEB2014"],
        ["31-Jan-14", "28-Feb-14"],
        ["January 31st, 2014", "Fri, 28 Feb 2014"],
        ["1/31/2014 11:30 PM", "2/28/2014 11:30 PM"],
        [1391126400, 1393545600],
        [1391126400000, 1393545600000],
        [1391126400 * 10**9, 1393545600 * 10**9],
        [20140131233000, 20140228233000],
        [datetime.date(2014, 1, 31), datetime.date(2014, 2, 28)],
        pd.to_datetime(["2014-01-01", "2014-02-01"]),
        pd.to_datetime(["2014-01-01", "2014-02-01"]).tz_localize("Asia/Tokyo"),
        pd.period_range("2014-01", periods=2, freq="M"),
        pd.Categorical(["2014-01-31", "2014-02-28"]),
    ],
    ids=lambda times: str(times[0]),
)
def test_spellings_of_two_months(times, freq):
    assert placed(times, freq=freq) == ["2014-01", "2014-02"]


@pytest.mark.parametrize(
    ("times", "freq", "expected"),
    [
        (["2014Q4", "2015-q1", "Q2 2015"], None, ["2014Q4", "2015Q1", "2015Q2"]),
        (["2014Q4", "2015Q1"], "YE", ["2014", "2015"]),
        (["2014-03", "2014-06"], None, ["2014Q1", "2014Q2"]),
        (["2014-03-31", "2014-06-30", "2014-09-30"], None, ["2014Q1", "2014Q2", "2014Q3"]),
        (["2014-12-31", "2015-12-31"], None, ["2014", "2015"]),
        ([1995, 1996], "Y", ["1995", "1996"]),
        ([1500, 1501], "A", ["1500", "1501"]),
        ([1995, 1999, 2000], "5Y", ["1995", "1995", "2000"]),
        (["2014-W01", "2014-W02"], None, ["2013-12-30/2014-01-05", "2014-01-06/2014-01-12"]),
        (["2014-01-03", "2014-01-10"], None, ["2013-12-30/2014-01-05", "2014-01-06/2014-01-12"]),
        (["2014-01-03", "2014-01-04"], "W-FRI", ["2013-12-28/2014-01-03", "2014-01-04/2014-01-10"]),
        (["2014-03-31", "2014-04-01"], "YS-APR", ["2014", "2015"]),
        (
            ["2014-01-01 10:14", "2014-01-01 10:16"],
            "15min",
            ["2014-01-01 10:00", "2014-01-01 10:15"],
        ),
        (["2014-01-01 23:00", "2014-01-02 00:00"], None, ["2014-01-01 23:00", "2014-01-02 00:00"]),
        ([1801011600], "D", ["2027-01-27"]),
        ([0, 19, 20], 20, ["0", "0", "20"]),
        ([-2, 0, 2], None, ["-2", "0", "2"]),
    ],
)
def test_periods(times, freq, expected):
    assert placed(times, freq=freq) == expected


def test_integers_step_by_their_greatest_common_divisor():
    with pytest.warns(DataWarning, match=r"1 of 4 periods have no rows \('101'\)"):
        assert network([100, 100, 102, 103]).index.tolist() == [100, 101, 102, 103]
    pd.testing.assert_index_equal(network([1990, 1995, 2000]).index, pd.RangeIndex(1990, 2001, 5))


def test_dayfirst():
    assert placed(["03/04/2014"], dayfirst=True) == ["2014-04-03"]
    assert placed(["03/04/2014"], dayfirst=False) == ["2014-03-04"]
    assert placed(["03/04/2014", "13/04/2014"], freq="M") == ["2014-04", "2014-04"]
    assert placed(["2014-03-04"], dayfirst=True) == ["2014-03-04"]


def test_mixed_offsets_are_read_in_utc_and_one_offset_on_its_own_clock():
    same_instant = [
        "2014-01-01T23:30:00-05:00",
        "2014-01-02T04:30:00Z",
        "2014-01-02 05:30 GMT+0100",
    ]
    assert placed(same_instant, freq="h") == ["2014-01-02 04:00"] * 3
    assert placed(same_instant[:1], freq="D") == ["2014-01-01"]
    midnights = ["2014-03-01 00:00:00+01:00", "2014-04-01 00:00:00+02:00"]
    assert placed(midnights) == ["2014-03", "2014-04"]


@pytest.mark.parametrize("day", ["2014-03-30", "2014-10-26"])
@pytest.mark.parametrize("freq", [None, "h"])
def test_hours_are_neither_lost_nor_merged_when_clocks_change(day, freq):
    assert network(pd.date_range(day, periods=5, freq="h", tz="Europe/Rome"), freq=freq).nobs == 5


@pytest.mark.parametrize("freq", [None, "B"])
def test_business_days_less_a_holiday(freq):
    days = pd.bdate_range("2014-04-14", periods=12)
    net = network(days.delete(4), freq=freq, empty="missing")
    assert net.index.tolist() == days.tolist()
    assert net.index.freqstr == "B"
    assert np.flatnonzero(~net.active.any(axis=1)).tolist() == [4]


def test_weekend_rows_count_for_friday():
    with pytest.warns(DataWarning, match="weekend"):
        found = placed(["2014-01-04", "2014-01-06"], freq="B")
    assert found == ["2014-01-03 00:00:00", "2014-01-06 00:00:00"]


def test_start_and_end_are_inclusive():
    times = ["1900-01-01 00:00", "2014-01-01 00:00", "2014-01-02 23:59", "2014-01-03 00:00"]
    net = network(times, freq="D", start="2014-01-01", end="2014-01-02")
    assert (net.nobs, list(net.nodes)) == (2, ["b", "c", "hub"])
    assert network(times, freq="D", start=2014, end=2014).nobs == 3
    assert network([1, 2, 3, 4], start=2, end="3").index.tolist() == [2, 3]
    assert network([1994, 1995, 1996], freq="Y", start=1995).nobs == 2


def spells(starts, ends, **options):
    frame = pd.DataFrame({"start": starts, "stop": ends, "from": list("abc"), "to": "z"})
    net = fv.TemporalNetwork.from_edgelist(frame, until="stop", **options)
    return net.to_numpy()[:, :-1, -1].T.tolist()


@pytest.mark.parametrize("open_end", [None, "", "9999-12-31", "31/12/9999", "31dec9999", 99991231])
def test_a_spell_links_every_period_that_it_touches(open_end):
    starts, ends = (
        ["2014-01-31", "2014-02-15", "2014-04-01"],
        ["2014-02-01", open_end, "2014-04-01"],
    )
    assert spells(starts, ends, freq="M") == [[1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1]]
    assert spells(starts, ends, freq="M", start="2014-02", end="2014-05") == [
        [1, 0, 0, 0],
        [1, 1, 1, 1],
        [0, 0, 1, 0],
    ]


@pytest.mark.parametrize("freq", [None, "Y"])
def test_spells_of_years(freq):
    expected = [[1, 1, 0], [0, 1, 1], [0, 0, 1]]
    assert spells([1990, 1991, 1992], [1991, 9999, np.nan], freq=freq) == expected


def test_spells_of_parsed_dates():
    starts = pd.to_datetime(["2014-01-31", "2014-02-15", "2014-03-01"])
    ends = np.array(["2014-02-01", "NaT", "9999-12-31"], dtype="datetime64[s]")
    assert spells(starts, ends, freq="M") == [[1, 1, 0], [0, 1, 1], [0, 0, 1]]


WEEKS = ["2019-12-23/2019-12-29", "2019-12-30/2020-01-05"]


@pytest.mark.parametrize(
    ("times", "freq", "expected"),
    [
        (["2020-S1", "2020H2", "H1 2021"], None, ["2020Q1", "2020Q3", "2021Q1"]),
        (["2020-S2", "2021-S1"], "Y", ["2020", "2021"]),
        (["FY2019", "FY 20", "FY2021/22"], None, ["2019", "2020", "2021"]),
        (["1998/99", "1999/00", "2000/01"], None, ["1998", "1999", "2000"]),
        (["2008-2009", "2009\u20132010"], None, ["2008", "2009"]),
        (["2008-09"], None, ["2008-09"]),
        (["Dec-19", "Jan-20", "Feb 20"], None, ["2019-12", "2020-01", "2020-02"]),
        (["1990-1995", "1995-2000"], None, ["1990", "1995"]),
        (["1990-1994", "1995-1999", "2000-2004"], "10Y", ["1990", "1990", "2000"]),
        (["4Q19", "Q1 20"], None, ["2019Q4", "2020Q1"]),
        (["FY2019Q4", "FY2020 Q1"], None, ["2019Q4", "2020Q1"]),
        (["1995-99", "2000-04", "2005-09"], None, ["1995", "2000", "2005"]),
        (["2019 [YR2019]", "2020 [YR2020]"], None, ["2019", "2020"]),
        ([20194, 20201], "Q", ["2019Q4", "2020Q1"]),
        ([201952, 202001], "W", WEEKS),
        (["2019-51", "2019-52"], None, ["2019-12-16/2019-12-22", WEEKS[0]]),
        ([43830, 43831], "M", ["2019-12", "2020-01"]),
        (["43831.25", "43831.5"], "6h", ["2020-01-01 06:00", "2020-01-01 12:00"]),
        (pd.to_timedelta([0, 2, 4], unit="h"), None, ["0", "2", "4"]),
        (pd.to_timedelta([5, 23, 24], unit="h"), "D", ["0", "0", "1"]),
        (["0 days 06:30:00", "13:00:00"], "6h", ["6", "12"]),
        ([datetime.timedelta(days=7), datetime.timedelta(days=15)], "W", ["1", "2"]),
        ([0.1, 0.3, 0.29, 0.2], 0.1, ["0.1", "0.3", "0.2", "0.2"]),
        ([-0.5, 0.0, 0.99], 1, ["-1", "0", "0"]),
        (["2005-03-01", "2011-07-04"], "waves", ["2005-03-01", "2011-07-04"]),
        (["wave 10", "Wave 2", "wave 1"], "waves", ["10", "2", "1"]),
        (
            ["1/2/2020 12:05 AM", "1/13/2020 9:05 PM"],
            "waves",
            ["2020-01-02 00:05:00", "2020-01-13 21:05:00"],
        ),
    ],
    ids=lambda value: str(value[0]) if isinstance(value, list) else "",
)
def test_rarer_spellings(times, freq, expected):
    assert placed(times, freq=freq) == expected


@pytest.mark.parametrize(
    ("header", "times", "options", "expected"),
    [
        ("quarter", ["2019-2", "2019-3"], {}, ["2019Q2", "2019Q3"]),
        ("qtr", ["1/2019", "2/2019"], {"freq": "Q"}, ["2019Q1", "2019Q2"]),
        ("quarter", ["2019-1", "2019-2", "2019-3"], {"start": "2019-2"}, ["2019Q2", "2019Q3"]),
        ("quarter", ["2019-01", "2019-04"], {"freq": "Q"}, ["2019Q1", "2019Q2"]),
        ("quarter", ["2019-02", "2019-05"], {"freq": "Q"}, ["2019Q1", "2019Q2"]),
        ("quarter", ["2019-01", "2019-02"], {"freq": "M"}, ["2019-01", "2019-02"]),
        ("semester", ["2019-2", "2020-1"], {}, ["2019Q3", "2020Q1"]),
        ("week", ["52/2019", "01/2020"], {}, WEEKS),
        ("week", ["03/2020", "07/2020"], {"freq": "M"}, ["2020-01", "2020-02"]),
    ],
)
def test_a_header_says_what_is_counted_beside_the_year(header, times, options, expected):
    frame = pd.DataFrame({header: times, "source": "a", "target": "b"})
    net = fv.TemporalNetwork.from_edgelist(frame, time=header, **options)
    assert net.index.astype(str).tolist() == expected


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"Year": [2019, 2020], "Qtr": [4, 1]}, ["2019Q4", "2020Q1"]),
        ({"quarter": ["Q4", "Q1"], "year": [2019.0, 2020.0]}, ["2019Q4", "2020Q1"]),
        ({"year": [2019, 2020], "period": ["December", "January"]}, ["2019-12", "2020-01"]),
        ({"year": [2019, 2020], "week": [52, 1]}, WEEKS),
        ({"day": [31, 1], "month": [12, 1], "year": [2019, 2020]}, ["2019-12-31", "2020-01-01"]),
        (
            {"date": ["31/12/2019", "01/01/2020"], "time": ["23:00", "0:00"]},
            ["2019-12-31 23:00", "2020-01-01 00:00"],
        ),
    ],
)
def test_a_time_in_parts(parts, expected):
    frame = pd.DataFrame(parts).assign(source=["a", "b"], target=["b", "c"])
    net = fv.TemporalNetwork.from_edgelist(frame, time=list(parts))
    assert net.index.astype(str).tolist() == expected


@pytest.mark.parametrize(
    "dtype",
    [
        "datetime64[ns, America/New_York]",
        "timestamp[us, tz=America/New_York][pyarrow]",
        "object",
        "category",
    ],
)
def test_evenings_keep_their_day_across_summer_time_in_any_dtype(dtype):
    evenings = pd.Series(pd.date_range("2020-03-07 22:00", periods=3, tz="America/New_York"))
    assert placed(evenings.astype(dtype), freq="D") == ["2020-03-07", "2020-03-08", "2020-03-09"]


@pytest.mark.parametrize("dtype", ["object", "string", "string[pyarrow]", "large_string[pyarrow]"])
def test_text_is_read_alike_in_any_dtype(dtype):
    times = pd.Series(["31/01/2014", "03/02/2014"], dtype=dtype)
    assert placed(times, freq="M") == ["2014-01", "2014-02"]
    frame = pd.DataFrame({"time": 1, "source": "a", "target": pd.Series(["b", " "], dtype=dtype)})
    with pytest.raises(ValueError, match=r"row 1.*empty cell"):
        fv.TemporalNetwork.from_edgelist(frame)


def test_unix_times_remember_that_they_are_instants():
    net = network(1577880000 + 3600 * np.arange(8), start="2020-01-01 08:00-05:00")
    assert str(net.index[0]) == "2020-01-01 13:00"
    assert (
        str(net[pd.Timestamp("2020-01-01 10:00", tz="America/New_York") :].index[0])
        == "2020-01-01 15:00"
    )


def test_a_mistyped_year_is_reported_as_typed():
    with pytest.raises(ValueError, match=r"\(0?201-01-05.* to 2014-01-06.*limit"):
        network(["0201-01-05", "2014-01-06"], freq="B")


def test_spells_without_their_ends():
    starts, ends = ["2014-01-01", "2014-02-01", "2014-03-10"], ["2014-03-01", None, "2014-03-10"]
    assert spells(starts, ends, freq="M", closed="left") == [[1, 1, 0], [0, 1, 1], [0, 0, 1]]
    assert spells([-np.inf, 1, 2], [2, np.inf, 3], closed="left") == [[1, 0], [1, 1], [0, 1]]
