"""Read times that are numbers: counts, years, 20140131, Unix times and spreadsheets' days."""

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
    civil_days,
    iso_mondays,
    of_days,
    of_periods,
)

_COMPACT = {6: "yyyymm", 8: "yyyymmdd", 10: "yyyymmddhh", 12: "yyyymmddhhmm", 14: "yyyymmddhhmmss"}
_UNIX_UNITS = {6: "seconds", 3: "milliseconds", 0: "microseconds", -3: "nanoseconds"}
# Excel counts 1970-01-01 as day 25,569. Smaller numbers could as well be R's or Stata's days.
_SERIAL, _SERIAL_DAYS = "Excel serial day", range(25_569, 73_051)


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


def names_weeks(column: Column, counts: np.ndarray, options: TimeOptions) -> bool:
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
    return "" if digits == 5 else "yyyyww" if names_weeks(column, counts, options) else "yyyymm"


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


def of_numbers(column: Column, options: TimeOptions) -> Times:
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
        column.refuse(
            fractions != 0,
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
