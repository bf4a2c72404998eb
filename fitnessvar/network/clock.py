"""Times that come from outside a network: their zones, their order, and the period of each.

A `pandas.PeriodIndex` has no time zone, so a network read from times with one remembers it. An
instant in any zone is put on that clock before it is matched. Where the network's times had no
zone, nothing relates two clocks, and an instant is taken as it is written.
"""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .labels import listing, sort_labels

_ZONED = re.compile(r":\d\d.*(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$")
_NUMBER = re.compile(r"\d+")


def is_dated(index: pd.Index) -> bool:
    """Whether the labels are periods or instants."""
    return isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)


def aware_instant(label: Any) -> pd.Timestamp | None:
    """Give a time that states its zone, as an object or in text, and None for anything else."""
    if isinstance(label, str) and _ZONED.search(label):
        try:
            label = pd.Timestamp(label)
        except ValueError:
            return None
    is_aware = isinstance(label, datetime.datetime) and label.tzinfo is not None
    return pd.Timestamp(label) if is_aware else None


def on_clock(times: Any, zone: Any) -> Any:
    """Give a Timestamp or a DatetimeIndex as a clock in ``zone`` shows it, without a zone."""
    return (times if times.tz is None or zone is None else times.tz_convert(zone)).tz_localize(None)


def on_other_clock(index: pd.Index, zone: str | None, other: str | None) -> pd.Index:
    """Relabel periods shorter than a day, written on one zone's clock, on another's."""
    if not isinstance(index, pd.PeriodIndex) or None in (zone, other) or zone == other:
        return index
    if index[0].end_time - index[0].start_time > pd.Timedelta(hours=23):
        return index
    instants = index.to_timestamp().tz_localize(zone, ambiguous=np.ones(len(index), dtype=bool))
    return on_clock(instants, other).to_period(index.freq)


def as_dates(labels: pd.Index) -> pd.Index:
    """Give dates of any dtype, or text that starts with the year, as a DatetimeIndex.

    Instants in several zones are put in UTC. Other labels are returned as they are.
    """
    if is_dated(labels) or not len(labels) or labels.hasnans:
        return labels
    values = labels.tolist()
    if all(isinstance(value, pd.Period) for value in values):
        return pd.Index(values)
    if not all(isinstance(value, datetime.date | np.datetime64) for value in values):
        # Only spellings that start with the year: 03/04/2014 could mean two days.
        values = [str(value) for value in values]
        if not all(re.match(r"[12]\d{3}", value) for value in values):
            return labels
    try:
        stamps = [pd.Timestamp(value) for value in values]
        zones = {str(stamp.tz) for stamp in stamps}
        several = len(zones) > 1 and "None" not in zones
        dates = pd.Index([stamp.tz_convert("UTC") for stamp in stamps] if several else stamps)
    except (ValueError, OverflowError):
        return labels
    return dates if isinstance(dates, pd.DatetimeIndex) else labels


def _spelt_like(labels: pd.Index, index: pd.Index, zone: Any = None) -> pd.Index:
    """Spell the times of a table's rows as a network's ``index`` does, where both are times."""
    if not is_dated(index):
        years = pd.api.types.is_integer_dtype(index) and 1000 < index[0] <= index[-1] < 3000
        if not years or pd.api.types.is_numeric_dtype(labels):
            return labels
        dates = as_dates(labels)
        return pd.Index(dates.year) if is_dated(dates) else labels
    dates = as_dates(labels)
    if not is_dated(dates):
        return labels
    if isinstance(index, pd.PeriodIndex):
        if isinstance(dates, pd.PeriodIndex):
            return dates.asfreq(index.freq)
        if labels.inferred_type in ("string", "integer") and dates.tz is None:
            # "2014Q1" and "2014" name a fiscal quarter or year where the network's are fiscal.
            return pd.PeriodIndex(labels.astype(str), freq=index.freq)
        return on_clock(dates, zone).to_period(index.freq)
    dates = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
    if index.tz is None:
        return on_clock(dates, zone)
    if dates.tz is None:
        return dates.tz_localize(index.tz, ambiguous="NaT", nonexistent="NaT")
    return dates.tz_convert(index.tz)


def match_times(index: pd.Index, labels: pd.Index, zone: Any = None) -> np.ndarray:
    """Give the position in a network's ``index`` of the period of each label, or -1."""
    spelt = _spelt_like(labels, index, zone)
    if isinstance(index, pd.PeriodIndex) and isinstance(spelt, pd.PeriodIndex):
        # A period of several units, such as "6h", holds those that follow its own.
        found = np.searchsorted(index.asi8, spelt.asi8, side="right") - 1
        return np.where((found >= 0) & (spelt.asi8 < index.asi8[found] + index.freq.n), found, -1)
    alike = is_dated(index) == is_dated(spelt)
    found = index.get_indexer(spelt) if alike else np.full(len(labels), -1)
    return np.where(found >= 0, found, index.astype(str).get_indexer(labels.astype(str)))


def _readings(keys: list[str]) -> list[list[Any]]:
    """Give the ways to read text as times, each as one sortable value a key."""
    numbers = [[int(number) for number in _NUMBER.findall(key)] for key in keys]
    if all(map(aware_instant, keys)):
        return [[aware_instant(key) for key in keys]]
    if all(re.fullmatch(r"-?\d+\.\d+|-\d+", key) for key in keys):
        return [[float(key) for key in keys]]
    if len({_NUMBER.sub("0", key) for key in keys}) == 1 and numbers[0]:
        if len(numbers[0]) == 1:
            # "98", "99", "00" are years that cross a century, and keep their order.
            values = np.sort([number for (number,) in numbers])
            short = all(len(_NUMBER.findall(key)[0]) == 2 for key in keys)
            return [] if short and np.diff(values).max() > 50 else [numbers]
        if all(found[0] >= 1000 for found in numbers):
            return [numbers]
    if not all(re.search(r"(?<!\d)[12]\d{3}(?!\d)", key) for key in keys):
        return []
    if all(len(found) == 3 and found[2] >= 1000 for found in numbers):
        orders = [(month, 1 - month) for month in (0, 1) if all(x[month] <= 12 for x in numbers)]
        return [[(x[2], x[month], x[day]) for x in numbers] for month, day in orders]
    try:
        spelt = [re.sub(r"^(Q\d)\W*(\d{4})$", r"\2\1", key) for key in keys]
        return [[pd.Period(key).start_time for key in spelt]]
    except (ValueError, OverflowError):
        return []


def in_time_order(keys: list[Any], strict: bool = True) -> list[Any]:
    """Sort a dict's keys; text that does not read as times or as numbered waves keeps its order.

    Dates that could be day or month first keep their order if it fits either. If it fits neither
    and the two differ, that is an error unless ``strict`` is False.
    """
    if not any(isinstance(key, str) for key in keys):
        return sort_labels(keys)
    readings = _readings([str(key).strip() for key in keys]) if len(keys) > 1 else []
    orders = [[keys[i] for i in sorted(range(len(keys)), key=x.__getitem__)] for x in readings]
    if not orders or keys in orders:
        return keys
    if strict and orders[0] != orders[-1]:
        raise ValueError(
            f"The times {listing(keys, 4)} are out of order, and could be day or month first. "
            "Write them as YYYY-MM-DD."
        )
    return orders[0]
