"""Times as arrays of integers, the calendar's arithmetic on them, and their periods.

Periods come from ``freq`` if it is given, and otherwise from the times' own rhythm.
"""

from __future__ import annotations

import datetime
import numbers
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ...limits import check_periods
from ...timeline import as_index

SECOND = 1_000_000
DAY = 86_400 * SECOND
UNREADABLE = (
    "which is not a time like the rest. Mend or drop the row; 2014-01-31, 2014Q1 and 1995 are "
    "all understood."
)
_CLOCK_UNITS = {"h": 3_600_000_000, "min": 60_000_000, "s": 1_000_000, "ms": 1_000, "us": 1}
_LENGTHS = {"W": 7 * DAY, "D": DAY, **_CLOCK_UNITS}
_SPELLINGS = {"H": "h", "T": "min", "MIN": "min", "S": "s", "D": "D", "B": "B", "W": "W"}
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_DAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
_FIRST_BUSINESS_DAY = np.datetime64("1970-01-01")
# The share of periods that must have a date for the dates to count as regular. Any dates at all
# lie on a daily grid, so days and shorter units need more evidence than weeks and months.
_FILLED_COARSE, _FILLED_FINE = 0.75, 0.9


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
        last = first if self.last is self.first else self.last[rows]
        return replace(self, first=first, last=last)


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


@dataclass(frozen=True)
class Grid:
    """Periods of ``step`` units, counted from the unit numbered ``origin``."""

    #: A pandas period alias, "B" for business days, or None for plain integers.
    unit: str | None
    step: int = 1
    origin: int = 0
    #: How many plain integers make 1 in a period's label.
    scale: int = 1

    @property
    def subdaily(self) -> bool:
        """Whether the unit is shorter than a day."""
        return self.unit in _CLOCK_UNITS

    def _ordinals(self, times: np.ndarray) -> np.ndarray:
        if self.unit is None:
            return times
        if self.subdaily:
            return times // _CLOCK_UNITS[self.unit]
        days = times // DAY
        first, last = days.min(), days.max()
        if last - first >= len(days):
            return self._of_days(days)
        days -= first  # a long log repeats few days, and the calendar is slow
        return self._of_days(np.arange(first, last + 1)).astype(np.int32)[days]

    def _of_days(self, days: np.ndarray) -> np.ndarray:
        if self.unit == "B":
            open_days = np.busday_offset(days.astype("datetime64[D]"), 0, roll="backward")
            return np.busday_count(_FIRST_BUSINESS_DAY, open_days)
        return as_dates(days * DAY).to_period(self.unit).asi8

    def starting_at(self, time: int) -> Grid:
        """Begin a period with the unit that holds this time."""
        return replace(self, origin=int(self._ordinals(np.array([time]))[0]))

    def number(self, times: Any) -> np.ndarray:
        """Return the number of the period that holds each time."""
        counted = self._ordinals(np.atleast_1d(times)) - self.origin
        return counted if self.step == 1 else counted // self.step

    def index(self, first: int, last: int) -> pd.Index:
        """Return the labels of the periods with these numbers and all between."""
        ends = self._labels(first, last, last - first).astype(str)
        check_periods(last - first + 1, " to ".join(ends))
        return self._labels(first, last, 1)

    def _labels(self, first: int, last: int, stride: int) -> pd.Index:
        start, stop = (self.origin + self.step * number for number in (first, last + 1))
        ordinals = pd.RangeIndex(start, stop, self.step * max(stride, 1))
        if self.unit is None:
            if start % self.scale or self.step % self.scale:
                return pd.Index(ordinals.to_numpy() / self.scale)
            return pd.RangeIndex(*(x // self.scale for x in (start, stop, ordinals.step)))
        if self.unit == "B":  # pandas has deprecated periods of business days
            days = np.busday_offset(_FIRST_BUSINESS_DAY, ordinals.to_numpy())
            freq = f"{self.step}B" if stride == 1 else None
            # Nanoseconds reach only 292 years from 1970, and wrap around in silence.
            unit = "ns" if np.abs(days.view(np.int64)).max() < 106_000 else "s"
            return pd.DatetimeIndex(days.astype(f"datetime64[{unit}]"), freq=freq)
        return pd.PeriodIndex.from_ordinals(ordinals.to_numpy(), freq=f"{self.step}{self.unit}")


@dataclass(frozen=True, eq=False)
class Waves:
    """Periods that begin at some sorted times, however far apart these are."""

    starts: np.ndarray
    labels: pd.Index

    @classmethod
    def of(cls, times: Times, values: np.ndarray) -> Waves:
        """Make each distinct time a period."""
        starts = sorted_distinct(values)
        check_periods(len(starts), "one a wave")
        if times.style == "duration":
            return cls(starts, pd.RangeIndex(len(starts)))
        if not times.dated:
            return cls(starts, as_index(starts, len(starts)))
        dates = as_dates(starts)
        return cls(starts, dates if times.unit is None else dates.to_period(times.unit))

    def number(self, times: Any) -> np.ndarray:
        """Return the number of the last wave that began by each time."""
        return np.maximum(np.searchsorted(self.starts, np.atleast_1d(times), "right") - 1, 0)

    def index(self, first: int, last: int) -> pd.Index:
        """Return the labels of the waves with these numbers and all between."""
        return self.labels[first : last + 1]


def parse_freq(freq: Any) -> Grid:
    """Read a number, or a pandas alias in the spelling of any version."""
    is_number = isinstance(freq, numbers.Real) and not isinstance(freq, bool)
    if is_number and 1e-6 <= freq < 2**60:
        # Times are counted in halves of the width's denominator, an odd count standing for any
        # time between two marks, so that integers say exactly on which side of an edge it lies.
        width = Fraction(str(freq)).limit_denominator(10**6)
        return Grid(None, 2 * width.numerator, scale=2 * width.denominator)
    text = getattr(freq, "freqstr", freq)
    parts = re.fullmatch(r"([1-9]\d*)? ?([A-Za-z]+)(?:-([A-Za-z]{3}))?", str(text).strip())
    if parts and isinstance(text, str):
        step, name, anchor = int(parts[1] or 1), parts[2], (parts[3] or "").upper()
        unit = name if name in _CLOCK_UNITS else _SPELLINGS.get(name.upper())
        if unit and (not anchor or (unit == "W" and anchor in _DAYS)):
            return Grid(f"W-{anchor}" if anchor else unit, step)
        if calendar := re.fullmatch(r"B?([MQYA])([ES]?)", name.upper()):
            unit = calendar[1].replace("A", "Y")
            if not anchor:
                return Grid(unit, step)
            if unit != "M" and anchor in _MONTHS:
                # Periods are anchored by their last month, "QS" and "YS" by their first.
                return Grid(f"{unit}-{_MONTHS[_MONTHS.index(anchor) - (calendar[2] == 'S')]}", step)
    raise ValueError(
        f"freq={freq!r} is not a length of period. Use a pandas alias such as 'Y', 'Q', 'M', 'W', "
        "'D', 'B', 'h' or '15min', a positive number for numbered times, or 'waves'."
    )


def elapsed_grid(grid: Grid | None, values: np.ndarray) -> Grid:
    """Return periods of durations in microseconds, labelled by the units that have elapsed."""
    if grid is None:
        values = sorted_distinct(values)
        step = _gcd(values) if len(values) > 1 else DAY
        size = next(x for x in (DAY, *_CLOCK_UNITS.values()) if step % x == 0)
        return Grid(None, step, int(values[0]) // size * size, size)
    if (length := _LENGTHS.get(str(grid.unit).partition("-")[0])) is None:
        raise ValueError(
            "The times are durations, so freq must be a fixed length such as 'W', 'D' or 'h'. For "
            "calendar periods, add the date on which they start."
        )
    return Grid(None, grid.step * length, scale=length)


def _gcd(values: np.ndarray) -> int:
    return max(int(np.gcd.reduce(np.diff(values))), 1)


def _monthly(months: np.ndarray) -> Grid:
    step = _gcd(months)
    unit, size = next((u, size) for u, size in [("Y", 12), ("Q", 3), ("M", 1)] if step % size == 0)
    return Grid(unit, step // size)


def _rhythms(times: np.ndarray) -> list[tuple[Grid, float]]:
    """List the grids that sorted, distinct instants lie on, and how full each must be."""
    if np.ptp(times % DAY):
        step = _gcd(times)
        unit = next(unit for unit, size in _CLOCK_UNITS.items() if step % size == 0)
        return [(Grid(unit, step // _CLOCK_UNITS[unit]), _FILLED_FINE)]
    dates, step = as_dates(times), _gcd(times // DAY)
    months = np.asarray(dates.year * 12 + dates.month)
    # The first and last business days of a month lie up to three days from its edge.
    at_edge = (dates.day <= 4).all() or (dates.days_in_month - dates.day <= 3).all()
    grids = []
    if np.diff(months).all() and (at_edge or dates.day.nunique() == 1):
        grids.append((_monthly(months), _FILLED_COARSE))
    if step % 7 == 0:
        return [*grids, (Grid("W", step // 7), _FILLED_COARSE)]
    if (dates.day_of_week < 5).all() and (np.diff(dates.day_of_week) < 0).any():
        grids.append((Grid("B"), _FILLED_FINE))
    return [*grids, (Grid("D", step), _FILLED_FINE)]


def infer_grid(times: Times, values: np.ndarray) -> Grid:
    """Return the periods that regular times give by themselves."""
    values = sorted_distinct(values)
    if not times.dated:
        return Grid(None, _gcd(values)).starting_at(values[0])
    if times.unit not in (None, "D") or len(values) == 1:
        own = parse_freq(times.unit or "D").starting_at(values[0])
        if own.unit == "M" and len(values) > 1:
            return _monthly(own.number(values) * own.step).starting_at(values[0])
        return replace(own, step=own.step * _gcd(own.number(values)))
    for grid, least in _rhythms(values):
        grid = grid.starting_at(values[0])
        numbers = grid.number(values)
        if len(numbers) >= least * (numbers[-1] + 1):
            return grid
    first, last = as_dates(values[[0, -1]])
    if np.median(np.diff(numbers)) == 1:  # regular but for a stray time, which is the better hint
        check_periods(int(numbers[-1]) + 1, f"{first} to {last}")
    raise ValueError(
        f"The times are irregular ({len(values):,} distinct ones, {first} to {last}), so they give "
        "no length of period. Choose one with freq=, such as 'D', 'B', 'W', 'M', 'Q' or 'Y', or "
        "pass freq='waves' to make each of them a period."
    )
