"""Finding times and labels, continuing an index and saving it."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

from fitnessvar import TemporalNetwork
from fitnessvar.network.labels import index_from_state, index_to_state, label_index, locate_node
from fitnessvar.network.timeline import as_index, future_index, join_index, locate_time

WEEKS = pd.period_range("2014-01-06", periods=12, freq="W")
HOLIDAY = pd.bdate_range("2014-04-07", periods=13).delete(4)
INDEXES = {
    "positions": pd.RangeIndex(12),
    "years": pd.Index(np.arange(1990, 2002)),
    "every fifth year": pd.Index(np.arange(1950, 2010, 5)),
    "years less one": pd.Index(np.arange(1990, 2003)).delete(2),
    "weeks": WEEKS,
    "fortnights": pd.period_range("2014-01-06", periods=12, freq="2W"),
    "every other week": pd.period_range("2014-01-06", periods=24, freq="W")[::2],
    "quarters less one": pd.period_range("2014Q1", periods=13, freq="Q").delete(2),
    "month ends": pd.DatetimeIndex(pd.date_range("2014", periods=12, freq="ME").tolist()),
    "month ends less one": pd.date_range("2014", periods=13, freq="ME").delete(2),
    "mid-months": pd.date_range("2014", periods=12, freq="MS") + pd.Timedelta(days=14),
    "business days less a holiday": HOLIDAY,
    "calendar": pd.bdate_range("2014-04-07", periods=12, freq="C", holidays=["2014-04-21"]),
    "local days": pd.date_range("2014-03-25", periods=12, tz="Europe/Rome"),
    "fixed offset": pd.date_range("2014-03-25T00:00+05:30", periods=12, freq="h"),
    "halves": pd.Index(np.arange(12) / 2),
}
every_index = pytest.mark.parametrize("labels", INDEXES.values(), ids=INDEXES)


@every_index
def test_the_future_continues_the_pattern(labels):
    index = as_index(labels, 12)
    assert list(future_index(index[:8], 4)) == list(labels[8:])
    for new in (index[8:], pd.RangeIndex(4)):
        assert list(join_index(index[:8], new)) == list(labels)
    assert list(join_index(join_index(index[:10], index[10:11]), index[11:])) == list(labels)


@every_index
def test_a_label_finds_its_own_period(labels):
    index = as_index(labels, 12)
    assert [locate_time(index, str(label)) for label in labels] == list(range(12))


@every_index
def test_a_saved_index_has_the_same_past_and_future(labels):
    index = as_index(labels, 12)[:8]
    again = index_from_state(json.loads(json.dumps(index_to_state(index))))
    pd.testing.assert_index_equal(again, index)
    assert list(future_index(again, 4)) == list(labels[8:])


def test_a_holiday_may_fall_between_a_sample_and_new_days():
    index = as_index(HOLIDAY[:4], 4)
    assert list(join_index(index, HOLIDAY[4:])) == list(HOLIDAY)
    with pytest.raises(ValueError, match="do not continue"):
        join_index(HOLIDAY, pd.bdate_range("2014-09-01", periods=2))


def test_labels_without_a_pattern_continue_as_positions():
    irregular = pd.to_datetime(["2014-01-01", "2014-01-03", "2014-02-20", "2014-02-27"])
    for index in (irregular, pd.Index(list("wxyz"))):
        assert list(future_index(index, 2)) == [4, 5]


@pytest.mark.parametrize(
    "t",
    [6, -6, np.int64(6), "2014-02-21", "21/02/2014", pd.Timestamp("2014-02-23 23:59"), WEEKS[6]],
)
def test_a_time_is_a_position_or_any_moment_in_the_period(t):
    assert locate_time(WEEKS, t) == 6


@pytest.mark.parametrize("freq", ["Y", "Q", "M", "W", "B", "h"])
def test_statsmodels_forecasts_on_the_index_of_a_dated_edge_list(freq):
    dates = pd.date_range("2014", periods=8, freq={"Y": "YE", "Q": "QE", "M": "ME"}.get(freq, freq))
    frame = pd.DataFrame({"time": dates, "source": "a", "target": "b"})
    density = TemporalNetwork.from_edgelist(frame, freq=freq).metric("density")
    forecast = SARIMAX(density).filter([0.5, 1.0], cov_type="none").forecast(2)
    assert list(forecast.index) == list(future_index(density.index, 2))


@pytest.mark.parametrize(
    "labels",
    [["007", "NA"], [80, 2**62], [1, "a", 2.5], [(1, "a"), (2, "b")], [datetime.date(2014, 1, 1)]],
)
def test_node_labels_are_saved_and_found_with_their_types(labels):
    nodes = index_from_state(json.loads(json.dumps(index_to_state(label_index(labels)))))
    assert [(type(x), x) for x in nodes.tolist()] == [(type(x), x) for x in labels]
    assert [locate_node(nodes, label) for label in labels] == list(range(len(labels)))
