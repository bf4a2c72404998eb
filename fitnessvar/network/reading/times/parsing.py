"""Read a column of times as whole numbers or as stretches of the calendar.

Numbers may be counts, years, 20140131, Unix times or a spreadsheet's days. Texts are read from
the fields that `spellings` finds in them.
"""

from __future__ import annotations

import datetime
import re
from dataclasses import replace
from decimal import Decimal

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
from .parts import part_named
from .spellings import KINDS, NO_OFFSET, Fields, time_likeness

_COMPACT = {6: "yyyymm", 8: "yyyymmdd", 10: "yyyymmddhh", 12: "yyyymmddhhmm", 14: "yyyymmddhhmmss"}
_UNIX_UNITS = {6: "seconds", 3: "milliseconds", 0: "microseconds", -3: "nanoseconds"}
# Excel counts 1970-01-01 as day 25,569. Smaller numbers could as well be R's or Stata's days.
_SERIAL, _SERIAL_DAYS = "Excel serial day", range(25_569, 73_051)
_FISCAL, _WEEKS = "fiscal year, labelled by its first year", "year and ISO week"
_SPANS = "span of years, labelled by its first"
#: By the part that a header names: its months, its unit and its style.
_COUNTED = {"quarter": (3, "Q", "year and quarter"), "half": (6, "2Q", "year and half")}


def _split(column: Column) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the numbers' floors, exactly, and their fractions if any has one."""
    if column.values.dtype.kind in "iuf":
        numbers = np.asarray(column.values)
        column.refuse(~((numbers > -(2**62)) & (numbers < 2**62)), UNREADABLE)
        if numbers.dtype.kind != "f":
            return numbers.astype(np.int64, copy=False), None
        if numbers.dtype != float:  # as typed: a float32 0.7 lies below 0.7
            numbers = numbers.astype(str).astype(float)
        floors = np.floor(numbers)
        whole, fractions = floors.astype(np.int64), numbers - floors
    else:
        exact = [Decimal(x.replace(",", ".").replace("\u2212", "-")) for x in column.texts()]
        column.refuse([not abs(number) < 2**62 for number in exact], UNREADABLE)
        whole = np.array([number.__floor__() for number in exact], dtype=np.int64)
        fractions = np.array([float(number - number.__floor__()) for number in exact])
    return whole, fractions if fractions.any() else None


def _names_weeks(column: Column, counts: np.ndarray, options: TimeOptions) -> bool:
    """Whether the numbers after the years, as in 201904 or 2019-04, count weeks and not months."""
    if re.search(r"(?i)week|wk|ww|woche|semaine", str(column.name)):
        return True
    # One 13 among months is a slip, and is refused by row.
    beyond = len(np.unique(counts[(counts > 12) & (counts <= 53)])) > 1
    return beyond or str(options.unit).startswith("W")


def _compact_style(column: Column, whole: np.ndarray, digits: int, options: TimeOptions) -> str:
    """Say what the digits after the year count."""
    if digits > 6:
        return _COMPACT[digits]
    if options.style is not None:
        return options.style if len(options.style) == digits else _COMPACT.get(digits, "")
    counts = whole % 10 ** (digits - 4)
    quarters = re.search(r"(?i)quarter|qtr|yq|yyyyq", str(column.name))
    if (quarters or (digits == 5 and options.dated)) and counts.min() >= 1 and counts.max() <= 4:
        return "yyyyqq"[:digits]
    return "" if digits == 5 else "yyyyww" if _names_weeks(column, counts, options) else "yyyymm"


def _of_compact(column: Column, whole: np.ndarray, style: str, sure: bool) -> Times | None:
    """Read digits such as 20140131, or return None if they are mostly no dates."""
    size = len(style)
    year = np.clip(whole // 10 ** (size - 4), 0, 10_000).astype(np.int32)
    count, day, hour, minute, second = (
        (whole // 10 ** (size - stop) % 100).astype(np.int32)
        if stop <= size
        else np.int32(stop == 8)
        for stop in range(6, 16, 2)
    )
    unit = {"yyyyq": "Q", "yyyyqq": "Q", "yyyyww": "W", "yyyymm": "M", "yyyymmdd": "D"}.get(style)
    if unit == "W":
        days, valid = iso_mondays(year, np.asarray(count))
    else:
        month = 3 * (whole % 10 ** (size - 4)) - 2 if unit == "Q" else count
        days, valid = civil_days(year, month, day)
    valid &= (year >= 1000) & (hour < 24) & (minute < 60) & (second < 60)
    # A few invalid dates are mistakes; many mean that these numbers are something else.
    if column.sample(valid).mean() < 0.5 and not sure:
        return None
    column.refuse(~valid, UNREADABLE)
    if unit is not None:
        return of_days(days, unit, style)
    instants = (days.astype(np.int64) * 86_400 + (hour * 3600 + minute * 60 + second)) * SECOND
    return Times(instants, instants, style=style)


def _of_unix(column: Column, whole: np.ndarray, fractions: np.ndarray | None, digits: int) -> Times:
    # Seconds, or thousandths of them in turn, whichever falls between 1973 and 5138.
    power = 6 - 3 * ((digits - 9) // 3)
    limit = int(min(2e17 / 10.0**power, 2**62))
    column.refuse((whole > limit) | (whole < -limit), UNREADABLE)
    instants = whole * 10**power if power >= 0 else whole // 10**-power
    if fractions is not None:
        instants += np.round(fractions * 10.0**power).astype(np.int64)
    style = f"Unix {_UNIX_UNITS[power]}"
    return Times(instants, instants, zone=datetime.timezone.utc, style=style)


def _of_serial(column: Column, whole: np.ndarray, fractions: np.ndarray | None) -> Times:
    column.refuse((whole < 10_000) | (whole > 2_958_465), UNREADABLE)
    days = whole - _SERIAL_DAYS.start
    if fractions is None:
        return of_days(days, "D", _SERIAL)
    instants = days * DAY + np.round(fractions * 86_400).astype(np.int64) * SECOND
    return Times(instants, instants, style=_SERIAL)


def _counted(column: Column, whole: np.ndarray, fractions: np.ndarray | None, scale: int) -> Times:
    """Count numbered times in steps of 1 / scale, an odd count being between two marks."""
    if scale > 1:
        column.refuse(np.abs(whole) >= 2**62 // scale * 2, UNREADABLE)
        whole = whole * scale
        if fractions is not None:
            marks = np.round(fractions * (scale // 2), 8)
            whole += (np.floor(marks) + np.ceil(marks)).astype(np.int64)
    return Times(whole, whole, dated=False, style="number")


def _of_numbers(column: Column, options: TimeOptions) -> Times:
    """Read years, 20140131 and Unix times by their size; other numbers just count periods."""
    whole, fractions = _split(column)
    some = np.sort(column.sample(whole))
    typical = int(some[len(some) // 2])
    digits = len(str(typical)) if typical > 0 and options.dated is not False else 0
    # Unix seconds have ten digits too, and from 2027 on they begin like the years after 1800.
    years = range(1960, 2100) if digits == 10 else range(1800, 2200)
    if digits in (5, *_COMPACT) and int(str(typical)[:4]) in years and fractions is None:
        style = _compact_style(column, whole, digits, options)
        sure = bool(options.dated) and digits <= 8
        if style and (times := _of_compact(column, whole, style, sure)):
            return times
    if digits >= 9:
        return _of_unix(column, whole, fractions, digits)
    # One number alone is too little to tell a spreadsheet's day from a slip.
    varies = options.style == _SERIAL or np.ptp(whole) > 0 or fractions is not None
    if options.dated and typical in _SERIAL_DAYS and varies:
        return _of_serial(column, whole, fractions)
    if fractions is not None and options.scale == 1:
        # Among years 0.36 is a broken row, whereas 2019.5 is a time that dropping would lose.
        odd = fractions != 0
        share, no_years = column.sample(odd).mean(), not np.isin(whole[odd], years).any()
        if share < 0.5 and typical in years and no_years:
            column.refuse(odd, UNREADABLE)
        column.refuse(
            odd,
            "which is neither a whole number nor a date. Give the width of a period as a number, "
            "such as freq=1 or freq=0.25, or convert the times.",
            error=NeedsKeyword,
        )
    if not options.dated:
        times = _counted(column, whole, fractions, options.scale)
        if typical in _SERIAL_DAYS and options.dated is None and "date" in str(column.name).lower():
            message = (
                f"The dates are numbers such as {typical}, and are read as numbered periods. If "
                "they are a spreadsheet's serial days, pass an alias such as freq='D' or 'M'."
            )
            return replace(times, doubt=message)
        return times
    column.refuse(
        (whole < 1000) | (whole > 9998),
        "which is not a year, a date such as 20140131 or a Unix time. For numbered periods leave "
        "freq out or give it as an integer; otherwise convert the times to dates (in a "
        "spreadsheet, format the column as dates).",
        error=BadRows if 1000 <= typical <= 9998 else NeedsKeyword,
    )
    return of_periods(pd.PeriodIndex.from_ordinals(whole - 1970, freq="Y"), "year")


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
        fields.month = np.where(either_way, day, month)
        fields.day = np.where(either_way, month, day)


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
    if not options.style and fields.marked.all() and _names_weeks(column, fields.month, options):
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
    kind, odd = str(KINDS[usual]), fields.kind != usual
    others = replace(column, values=column.values[odd][:50], codes=None).texts()
    if column.sample(odd).sum() > 1 and kind != "duration" and min(map(time_likeness, others)) > 1:
        column.refuse(
            odd,
            "which is not a time like the rest: the column mixes frequencies or spellings. Keep "
            "one frequency, or write all the times one way.",
        )
    column.refuse(odd, UNREADABLE)
    if kind == "number":
        return _of_numbers(column, options)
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
    if fields.has_clock:
        times = _of_instants(column, days, fields, options)
    else:
        times = of_days(days, "D", style)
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
    return _of_texts(column, options) if _is_text(column) else _of_numbers(column, options)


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
