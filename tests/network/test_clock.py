"""Times from outside a network: their order, and the same instant in every zone and dtype."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fitnessvar import TemporalNetwork
from fitnessvar._warnings import DataWarning
from fitnessvar.network.alignment import concatenate
from fitnessvar.network.clock import match_times


@pytest.mark.parametrize(
    "keys",
    [
        ["2008", "2009", "2010"],
        [2008, "2009", 2010],
        ["9", "10", "11"],
        ["wave 2", "wave 9", "wave 10"],
        ["2013Q4", "2014Q1", "2014Q2"],
        ["Q4 2013", "Q1 2014", "Q2 2014"],
        ["2014-9", "2014-10", "2015-1"],
        ["Nov 2013", "Feb 2014", "Mar 2014"],
        ["31/01/2014", "01/02/2014", "01/01/2015"],
        ["2014-01-01 12:00+05:00", "2014-01-01 09:00Z", "2014-01-01 08:00-05:00"],
    ],
)
def test_a_dict_of_snapshots_is_put_in_time_order(keys):
    snapshots = {keys[t]: np.tri(3, k=-1 - t) for t in (2, 0, 1)}
    net = TemporalNetwork(snapshots)
    assert (list(net.index), net.metric("links").tolist()) == (keys, [3, 1, 0])


@pytest.mark.parametrize(
    "keys",
    [["before", "after"], ["Nov", "Dec", "Jan"], ["98", "99", "00"], ["02/01/2014", "01/02/2014"]],
)
def test_keys_that_do_not_settle_an_order_keep_theirs(keys):
    assert list(TemporalNetwork(dict.fromkeys(keys, np.ones((2, 2)))).index) == keys


def test_a_doubtful_order_is_reported():
    with pytest.warns(DataWarning, match="out of time order"):
        TemporalNetwork(np.ones((3, 2, 2)), index=["2010", "2008", "2009"])
    with pytest.raises(ValueError, match="day or month first"):
        TemporalNetwork(dict.fromkeys(["05/05/2014", "02/01/2014", "01/02/2014"], np.ones((2, 2))))


# New York's clocks show 01:00 twice in these hours.
HOURS = pd.date_range("2021-11-07 02:00", periods=8, freq="h", tz="UTC")
LOCAL = HOURS.tz_convert("America/New_York")


def hourly(kind):
    if kind == "Unix":
        frame = pd.DataFrame({"time": HOURS.as_unit("s").asi8, "source": "a", "target": "b"})
        return TemporalNetwork.from_edgelist(frame, freq="h", nodes=list("abc"))
    return TemporalNetwork(np.ones((8, 3, 3)), nodes=list("abc"), index=HOURS.tz_convert(kind))


@pytest.mark.parametrize("kind", ["Unix", "America/New_York", "Asia/Tokyo"])
@pytest.mark.parametrize(
    "times",
    [
        LOCAL,
        LOCAL.astype(str),
        LOCAL.astype("timestamp[us, tz=America/New_York][pyarrow]"),
        pd.Index([*LOCAL[:4].to_pydatetime(), *HOURS[4:]], dtype=object),
    ],
    ids=["zoned", "text", "arrow", "mixed"],
)
def test_an_instant_is_the_same_in_every_zone_and_dtype(kind, times):
    net = hourly(kind)
    assert [net.parts.position(time) for time in times] == list(range(8))
    assert net[times[4] : times[6]].index.equals(net.index[4:7])
    present = np.arange(8) >= 4
    for active in ({"c": slice(times[4], None)}, pd.DataFrame({"c": present}, times)[::-1]):
        assert_array_equal(net.with_active(active).active[:, 2], present)
    later = TemporalNetwork(net.to_numpy()[5:], nodes=net.nodes, index=LOCAL[5:])
    assert concatenate(net[:5], later).index.equals(net.index)


def test_hours_read_in_another_zone_continue_the_sample():
    frame = pd.DataFrame({"time": HOURS.tz_convert("Asia/Tokyo"), "source": "a", "target": "b"})
    net = hourly("Unix")
    assert concatenate(net[:5], TemporalNetwork.from_edgelist(frame[5:], freq="h")).index.equals(
        net.index
    )


def test_times_fall_in_periods_of_several_units():
    index = pd.period_range("2020-01-01", periods=3, freq="6h")
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta([-1, 0, 5.9, 6, 17, 18], unit="h")
    assert match_times(index, times).tolist() == [-1, 0, 0, 1, 2, -1]


def test_a_week_is_shown_by_a_date_that_names_it():
    net = TemporalNetwork(
        np.ones((3, 2, 2)), index=pd.period_range("2020-01-08", periods=3, freq="W")
    )
    assert "(2020-01-06 to 2020-01-20, freq W-SUN)" in repr(net)
    assert net.parts.position("2020-01-20") == 2
