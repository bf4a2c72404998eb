"""Read a column of times as whole numbers or as stretches of the calendar."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..table import BadRows, Column, NeedsKeyword
from .calendar import (
    DAY,
    SECOND,
    UNREADABLE,
    TimeOptions,
    Times,
    as_dates,
    civil_days,
    iso_mondays,
    of_dates,
    of_days,
    of_periods,
)
from .fields import KINDS, NO_OFFSET, Fields
from .numeric import names_weeks, of_numbers
from .parts import part_named

_FISCAL, _WEEKS = "fiscal year, labelled by its first year", "year and ISO week"
_SPANS = "span of years, labelled by its first"
#: By the part that a header names: its months, its unit and its style.
_COUNTED = {"quarter": (3, "Q", "year and quarter"), "half": (6, "2Q", "year and half")}


def _is_text(column: Column) -> bool:
    return column.values.dtype.kind in "OSb" and not isinstance(column.values, pd.PeriodIndex)


def prepared(column: Column) -> Column:
    """Hold each text once, and give datetime objects of one zone the dtype that says so."""
    if column.packed or column.values.dtype.kind in "iufMm":
        return column
    column = column.distinct()
    if column.values.dtype == object and column.values.dropna().inferred_type == "datetime":
        zones = {str(stamp.tzinfo) for stamp in column.values.dropna()}
        if len(zones) == 1 and zones != {"None"}:
            stamps = pd.to_datetime(column.values, utc=True, errors="coerce")
            return replace(column, values=stamps.tz_convert(column.values.dropna()[0].tzinfo))
    return column


def _order(votes: np.ndarray) -> bool | None:
    # Where both orders occur, the dates in the rarer one are then refused by row.
    return bool(votes[1] > votes[0]) if votes.any() else None


def settle_dayfirst(columns: list[Column]) -> bool | None:
    """Return the order of day and month that some date such as 31/01/2014 proves, if any."""
    return _order(sum((Fields(x).votes() for x in columns if _is_text(x)), np.zeros(2, int)))


def _put_month_first(column: Column, fields: Fields, dayfirst: bool | None) -> None:
    either_way, month, day = fields.either_way, fields.month, fields.day
    if dayfirst is None:
        column.refuse(
            either_way & (month != day) & (np.maximum(month, day) <= 12),
            "which could have the day or the month first, and no other date settles it. Pass "
            "dayfirst=True or dayfirst=False.",
            error=NeedsKeyword,
        )
    else:
        wrong = either_way & ((day if dayfirst else month) > 12)
        against, proofs = fields.votes()[:: 1 if dayfirst else -1]
        column.refuse(
            wrong,
            f"which cannot have the {'day' if dayfirst else 'month'} first, as dayfirst or the "
            "other dates say. Write all the dates in one order.",
            # More than a slip, and the dates that fit both orders may be wrong too.
            error=NeedsKeyword if against > 0.05 * proofs else BadRows,
        )
    column.refuse(
        either_way & fields.marked & fields.short,
        "which could have the year first or last. Write the year with four digits.",
        error=NeedsKeyword,
    )
    if dayfirst:
        fields.month, fields.day = (
            np.where(either_way, day, month),
            np.where(either_way, month, day),
        )


def _of_instants(column: Column, days: np.ndarray, fields: Fields, options: TimeOptions) -> Times:
    """Put times on one clock: their own if they share a UTC offset, otherwise UTC."""
    low, high, clock = int(fields.offset.min()), int(fields.offset.max()), fields.clock
    midnights = low != high and not clock.any()
    clock += days.astype(np.int64) * DAY
    if low == NO_OFFSET != high:
        column.refuse(
            fields.offset == NO_OFFSET,
            "which has no UTC offset, unlike other rows. Give all the times one, or none.",
        )
    # Local midnights across summer time are dates, which UTC would move to the day before.
    if high == NO_OFFSET or (midnights and high - low <= 60):
        return Times(clock, clock, zone=options.zone)
    zone = datetime.timezone(datetime.timedelta(minutes=low if low == high else 0))
    if low != high or options.zone is not None:
        clock -= fields.offset.astype(np.int64) * (60 * SECOND)
    if options.zone is None:
        return Times(clock, clock, zone=zone)
    return of_dates(as_dates(clock).tz_localize("UTC"), options)


def _of_years(column: Column, fields: Fields) -> Times:
    """Read FY2019 and spans of years, each as the period that starts with its first year."""
    lengths = np.where(fields.final > 0, fields.final - fields.year, 0)
    days, valid = civil_days(fields.year, 1, 1)
    column.refuse(~valid | (lengths < 0) | (lengths > 100), UNREADABLE)
    # 1990-1995 has five years before 1995-2000, and six before 1996-2001. 2008-2009 has one.
    apart = int(np.gcd.reduce(fields.year - fields.year.min()))
    length = int(lengths.min())
    if length <= 1:
        return of_days(days, "Y", _FISCAL if length else "year")
    step = apart if 0 < apart <= length + 1 else length + (apart % length != 0 or not apart)
    return of_days(days, f"{step}Y", _SPANS)


def _is_fiscal(fields: Fields, options: TimeOptions) -> bool:
    """Whether times such as 2008-09 and 2009-10 are years that straddle New Year."""
    if not (fields.marked & (fields.month == (fields.year + 1) % 100)).all():
        return False
    if options.style is not None:
        return options.style == _FISCAL
    no_months = ((fields.month > 12) | (fields.month == 0)).any()
    yearly = options.unit is None or options.unit.startswith("Y")
    return bool(no_months or (yearly and np.ptp(fields.year)))


def _of_counted(column: Column, fields: Fields, options: TimeOptions) -> Times | None:
    """Read 2019-2 or 2/2019 as a quarter, a half or a week, where the header says so."""
    if not all(re.fullmatch(r"\d+\W\d+", text) for text in column.texts()):
        return None
    part = None if options.style else part_named(column.name)
    if part == "week" or options.style == _WEEKS:
        days, valid = iso_mondays(fields.year, fields.month)
        column.refuse(~valid, UNREADABLE)
        return of_days(days, "W", _WEEKS)
    for name, (months, unit, style) in _COUNTED.items():
        # Quarters are also written as their first or last months, but February is neither.
        named = part == name and options.unit != "M" and (fields.month == 2).any()
        days, valid = civil_days(fields.year, months * (fields.month.astype(int) - 1) + 1, 1)
        if (named or options.style == style) and valid.all():
            return of_days(days, unit, style)
    return None


def _of_months(column: Column, fields: Fields, options: TimeOptions) -> Times:
    days, valid = civil_days(fields.year, fields.month, 1)
    example, undecided = column.text_at(0), options.unit is None
    if _is_fiscal(fields, options):
        doubt = (
            f"Times such as {example!r} are read as fiscal years, each labelled by its first "
            "year. Pass freq='Y' to confirm this, or freq='M' if they are months."
        )
        years = of_days(civil_days(fields.year, 1, 1)[0], "Y", _FISCAL)
        return replace(years, doubt=doubt if undecided and valid.all() else None)
    lengths = (fields.month - fields.year) % 100
    even = np.ptp(fields.year) and not np.ptp(lengths) and 1 < lengths[0] <= 25
    if fields.marked.all() and (options.style == _SPANS or (even and not valid.all())):  # 1990-94
        fields.final = fields.year + lengths
        return _of_years(column, fields)
    if not options.style and fields.marked.all() and names_weeks(column, fields.month, options):
        options = replace(options, style=_WEEKS)
    if counted := _of_counted(column, fields, options):
        return counted
    column.refuse(~valid, UNREADABLE)
    times = of_days(days, "M", "month and two-digit year" if fields.short.any() else "month")
    # Jan-20, Jan-21, Jan-22 lie closer together as days of one year than as months.
    as_days = np.ptp(31 * fields.month.astype(int) + fields.year % 100)
    if undecided and fields.short.all() and as_days < np.ptp(days) // 31:
        doubt = (
            f"Times such as {example!r} are read as a month and a year. Pass freq='M' or 'Y' to "
            "confirm this; if they are a month and a day, add the year to them."
        )
        return replace(times, doubt=doubt)
    return times


def _of_durations(column: Column, lengths: pd.TimedeltaIndex) -> Times:
    column.refuse(lengths.isna(), UNREADABLE)
    elapsed = lengths.as_unit("us").asi8
    return Times(elapsed, elapsed, dated=False, style="duration")


def _of_texts(column: Column, options: TimeOptions) -> Times:
    fields = Fields(column)
    counts = np.bincount(column.sample(fields.kind), minlength=len(KINDS))
    usual = 1 + int(counts[1:].argmax())
    column.refuse(fields.kind != usual, UNREADABLE)
    kind = str(KINDS[usual])
    if kind == "number":
        return of_numbers(column, options)
    if kind == "duration":
        return _of_durations(column, pd.to_timedelta(column.texts(), errors="coerce"))
    if kind == "year":
        return _of_years(column, fields)
    if kind == "month":
        return _of_months(column, fields, options)
    if kind in ("quarter", "half-year"):
        months, unit = (3, "Q") if kind == "quarter" else (6, "2Q")
        days, valid = civil_days(fields.year, months * (fields.month - 1) + 1, 1)
        column.refuse(~valid, UNREADABLE)
        return of_days(days, unit, kind)
    dayfirst, style = options.dayfirst, "date"
    if fields.either_way.any():
        dayfirst = _order(fields.votes()) if dayfirst is None else dayfirst
        _put_month_first(column, fields, dayfirst)
        style = "date, day first" if dayfirst else "date, month first"
    days, valid = civil_days(fields.year, fields.month, fields.day)
    if kind == "week":
        counted = fields.day == 0
        days, valid = np.where(counted, iso_mondays(fields.year, fields.month), (days, valid))
        column.refuse(valid == 0, UNREADABLE)
        return of_days(days, pd.offsets.Week(weekday=int(days[0] + 2) % 7).freqstr, kind)
    column.refuse(~valid, UNREADABLE)
    times = (
        _of_instants(column, days, fields, options) if fields.has_clock else of_days(days, "D", "")
    )
    return replace(times, style=style, dayfirst=dayfirst)


def read_times(column: Column, options: TimeOptions) -> Times:
    """Return the time of each value of a `prepared` column."""
    column.refuse(column.blank(), "but every link needs a time. Fill it in, or drop the row.")
    values = column.values
    if isinstance(values, pd.PeriodIndex):
        return of_periods(values)
    if isinstance(values, pd.DatetimeIndex):
        return of_dates(values, options)
    if isinstance(values, pd.TimedeltaIndex):
        return _of_durations(column, values)
    return _of_texts(column, options) if _is_text(column) else of_numbers(column, options)


def still_open(column: Column, numbered_to: float) -> np.ndarray:
    """Mark the values that say a spell has not ended: empty ones, infinity and the year 9999."""
    # Among numbered periods that reach so far, 9999 is just a number.
    year = r"9999(12(31)?)?" if numbered_to < 3000 else "(?!)"
    pattern = re.compile(
        rf"|NA|NaN|NaT|NULL|\.|{year}|9999[^\d.].*|9999\.\d+\.\d+|.*[^\d.:]9999\b.*"
        r"|\d+\.\d+\.9999\b.*|(?i:\+?inf(inity)?|present|ongoing|open|current)"
    )
    column = column.distinct()
    return column.spread(np.array([bool(pattern.fullmatch(text)) for text in column.texts()]))
