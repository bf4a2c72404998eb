"""Times as arrays of integers, and the calendar's arithmetic on whole arrays."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

SECOND = 1_000_000
DAY = 86_400 * SECOND
UNREADABLE = (
    "which is not a time like the rest. Mend or drop the row; 2014-01-31, 2014Q1 and 1995 are "
    "all understood."
)


@dataclass(frozen=True, eq=False)
class Times:
    """For each value, the first and last microsecond that it names, or a plain integer."""

    first: np.ndarray
    last: np.ndarray
    dated: bool = True
    #: The frequency of the periods named, for times such as 2014Q1; None for instants.
    unit: str | None = None
    #: The zone whose clock this is, where the times said.
    zone: Any = None
    #: How the times were read, in words for the description.
    style: str = "date"
    dayfirst: bool | None = None
    #: A warning, if they could well mean something else.
    doubt: str | None = None

    def take(self, rows: Any) -> Times:
        """Select or repeat values; None keeps all."""
        if rows is None:
            return self
        first = self.first[rows]
        return replace(
            self, first=first, last=first if self.last is self.first else self.last[rows]
        )


@dataclass(frozen=True)
class TimeOptions:
    """What the user, or a column read earlier, has settled about the times."""

    dayfirst: bool | None = None
    #: Whether numbers are dates; None where only their look can tell.
    dated: bool | None = None
    #: Whether periods are shorter than a day; None where freq is to be inferred.
    subdaily: bool | None = None
    #: The unit of freq, if it is an alias.
    unit: str | None = None
    #: How many integers stand for 1 in numbered times; above 1, fractions are accepted.
    scale: int = 1
    zone: Any = None
    style: str | None = None


def sorted_distinct(values: np.ndarray) -> np.ndarray:
    """Do as `numpy.unique`, whose hashing is several times slower on millions of integers."""
    values = np.sort(values)
    return values[np.concatenate([[True], values[1:] != values[:-1]])[: len(values)]]


def as_dates(microseconds: Any) -> pd.DatetimeIndex:
    """Return clock readings as dates."""
    readings = np.asarray(microseconds, dtype=np.int64).view("datetime64[us]")
    return pd.DatetimeIndex(readings, copy=False)


@cache
def _month_starts() -> np.ndarray:
    months = np.arange(12 * 10_001) - 12 * 1970
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int32)


def civil_days(year: Any, month: Any, day: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the days since 1970, and whether the calendar has each date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, np.asarray(year, dtype=np.int32) * 12 + month - 1, 0)
    days = _month_starts()[months] + (day - 1)
    return days, valid & (days < _month_starts()[months + 1])


def iso_mondays(year: np.ndarray, week: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the day on which each ISO week starts, and whether the year has that week."""
    fourth, valid = civil_days(year, 1, 4)  # always in week 1
    monday = fourth - (fourth + 3) % 7 + 7 * (week.astype(np.int32) - 1)
    return monday, valid & (week >= 1) & (monday + 3 <= civil_days(year, 12, 31)[0])


def of_periods(periods: pd.PeriodIndex, style: str = "period") -> Times:
    """Return the stretches of time that periods cover."""
    first, last = (periods.asfreq("us", how).asi8 for how in ("start", "end"))
    return Times(first, last, unit=periods.freqstr, style=style)


def of_days(days: np.ndarray, unit: str, style: str) -> Times:
    """Return the periods of this unit that begin on these days."""
    first = days.astype(np.int64) * DAY
    if unit == "D":
        return Times(first, first + (DAY - 1), unit=unit, style=style)
    return of_periods(as_dates(first).to_period(unit), style)


def of_dates(dates: pd.DatetimeIndex, options: TimeOptions) -> Times:
    """Return instants on their own clock, or on that of the times read before them."""
    dates, zone = dates.as_unit("us"), options.zone or dates.tz
    clock = dates.asi8
    if dates.tz is not None:
        utc, clock = clock, dates.tz_convert(zone).tz_localize(None).asi8
        subdaily = np.ptp(clock % DAY) > 0 if options.subdaily is None else options.subdaily
        # A local clock skips an hour in spring and repeats one in autumn.
        if options.zone is None and subdaily and np.ptp(clock - utc):
            clock, zone = utc, datetime.timezone.utc
    return Times(clock, clock, zone=zone)
