"""Read a column of times as whole numbers or as stretches of the calendar."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .layout import cell_text
from .spellings import Fields, recognise, to_timestamp
from .table import Column

DAY = 86_400_000_000
_UNREADABLE = (
    "which is not a time like the rest. Mend or drop the row; 2014-01-31, 2014Q1 and 1995 are "
    "all understood."
)
_PLAIN_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?")
# Digits of a number: its strptime format and what it names.
_COMPACT = {
    6: ("%Y%m", "M"),
    8: ("%Y%m%d", "D"),
    10: ("%Y%m%d%H", None),
    12: ("%Y%m%d%H%M", None),
    14: ("%Y%m%d%H%M%S", None),
}


@dataclass(frozen=True, eq=False)
class Times:
    """For each row, the first and last microsecond that its time names, or a plain integer."""

    first: np.ndarray
    last: np.ndarray
    dated: bool = True
    #: The frequency of the periods named, for times such as 2014Q1; None for instants.
    unit: str | None = None
    #: The zone whose clock this is, where the times said.
    zone: Any = None

    def take(self, rows: np.ndarray) -> Times:
        """Select or repeat rows."""
        return replace(self, first=self.first[rows], last=self.last[rows])


@dataclass(frozen=True)
class TimeOptions:
    """What the user, or a column read earlier, has settled about the times."""

    dayfirst: bool | None = None
    #: Whether numbers are dates; None where only their look can tell.
    dated: bool | None = None
    #: Whether periods are shorter than a day; None where freq is to be inferred.
    subdaily: bool | None = None
    zone: Any = None


def as_dates(microseconds: Any) -> pd.DatetimeIndex:
    """Return clock readings as dates."""
    return pd.DatetimeIndex(np.asarray(microseconds, dtype=np.int64).view("datetime64[us]"))


def _of_periods(periods: pd.PeriodIndex) -> Times:
    first, last = (periods.asfreq("us", how).asi8 for how in ("start", "end"))
    return Times(first, last, unit=periods.freqstr)


def _of_dates(dates: pd.DatetimeIndex, unit: str | None, options: TimeOptions) -> Times:
    zone = dates.tz
    if zone is not None:
        dates = dates.tz_convert(options.zone or zone)
        clock, utc = dates.tz_localize(None), dates.tz_convert(None)
        subdaily = len(set(clock.time)) > 1 if options.subdaily is None else options.subdaily
        # A local clock skips an hour in spring and repeats one in autumn.
        if options.zone is None and subdaily and (clock - utc).nunique() > 1:
            clock, zone = utc, datetime.timezone.utc
        dates = clock
    if unit is not None:
        return _of_periods(dates.to_period(unit))
    instants = dates.as_unit("us").asi8
    return Times(instants, instants, zone=zone)


def _of_numbers(column: Column, numbers: list[Any], options: TimeOptions) -> Times:
    """Read years, 20140131 and Unix times by their size; other numbers just count periods."""
    column.refuse([not abs(number) < 2**63 for number in numbers], _UNREADABLE)
    whole = np.array([int(number) for number in numbers], dtype=np.int64)
    fractions = np.array([float(number - int(number)) for number in numbers])
    typical = int(np.sort(whole[column.codes])[len(column.codes) // 2])
    digits = len(str(typical)) if typical > 0 and options.dated is not False else 0
    # Unix seconds have ten digits too, and from 2027 on they begin like the years after 1800.
    years = range(1960, 2100) if digits == 10 else range(1800, 2200)
    if digits in _COMPACT and int(str(typical)[:4]) in years and not fractions.any():
        pattern, unit = _COMPACT[digits]
        texts = [str(number) if len(str(number)) == digits else "" for number in whole]
        dates = pd.to_datetime(texts, format=pattern, errors="coerce")
        # A few invalid dates are mistakes; many mean that these numbers are something else.
        if dates.isna()[column.codes].mean() <= 0.5 or (options.dated and digits <= 8):
            column.refuse(dates.isna(), _UNREADABLE)
            return _of_dates(dates, unit, options)
    if digits >= 9:
        # Seconds, or thousandths of them in turn, whichever falls between 1973 and 5138.
        power = 6 - 3 * ((digits - 9) // 3)
        column.refuse(np.abs(whole * 10.0**power) > 2e17, _UNREADABLE)
        instants = whole * 10**power if power >= 0 else whole // 10**-power
        instants += np.round(fractions * 10.0**power).astype(np.int64)
        return Times(instants, instants, zone=datetime.timezone.utc)
    column.refuse(fractions != 0, "which is neither a whole number nor a date. Convert the times.")
    if not options.dated:
        return Times(whole, whole, dated=False)
    column.refuse(
        (whole < 1000) | (whole > 9998),
        "which is not a year, a date such as 20140131 or a Unix time. For numbered periods leave "
        "freq out or give it as an integer; otherwise convert the times to dates (in a "
        "spreadsheet, format the column as dates).",
    )
    return _of_periods(pd.PeriodIndex.from_ordinals(whole - 1970, freq="Y"))


def _texts(column: Column) -> list[str]:
    return [" ".join(cell_text(value).split()) for value in column.values.tolist()]


def settle_dayfirst(columns: list[Column]) -> bool | None:
    """Return the order of day and month that some date such as 31/01/2014 proves, if any."""
    votes: Counter[bool] = Counter()
    for column in columns:
        for text in _texts(column) if column.values.dtype.kind == "O" else ():
            if found := re.match(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?\d", text):
                first, second = int(found[1]), int(found[2])
                if (first > 12) != (second > 12):
                    votes[first > 12] += 1
    # Where both orders occur, the dates in the rarer one are then refused by row.
    return votes.most_common(1)[0][0] if votes else None


def _check_order(column: Column, fields: list[Fields], dayfirst: bool | None) -> None:
    either_way = [(int(x["a"]), int(x["b"])) if "a" in x else (0, 0) for x in fields]
    if dayfirst is None:
        column.refuse(
            [a != b and max(a, b) <= 12 for a, b in either_way],
            "which could have the day or the month first, and no other date settles it. Pass "
            "dayfirst=True or dayfirst=False.",
        )
    else:
        column.refuse(
            [pair[dayfirst] > 12 for pair in either_way],
            f"which cannot have the {'day' if dayfirst else 'month'} first, as dayfirst or the "
            "other dates say. Write all the dates in one order.",
        )
    column.refuse(
        [x.get("mark") == "-" and len(x["y"]) == 2 for x in fields],
        "which could have the year first or last. Write the year with four digits.",
    )


def _common_clock(column: Column, stamps: list[Any]) -> pd.DatetimeIndex:
    """Put timestamps on one clock: their own if they share a UTC offset, otherwise UTC."""
    offsets = [stamp.utcoffset() for stamp in stamps]
    distinct = set(offsets)
    if None in distinct and len(distinct) > 1:
        column.refuse(
            [offset is None for offset in offsets],
            "which has no UTC offset, unlike other rows. Give all the times one, or none.",
        )
    if len(distinct) > 1:
        summer_time = max(distinct) - min(distinct) <= datetime.timedelta(hours=1)
        # Local midnights are dates, which UTC would move to the day before.
        if summer_time and all(stamp == stamp.normalize() for stamp in stamps):
            stamps = [stamp.tz_localize(None) for stamp in stamps]
        else:
            stamps = [stamp.tz_convert("UTC") for stamp in stamps]
    return pd.DatetimeIndex([stamp.as_unit("us") for stamp in stamps])


def _of_texts(column: Column, options: TimeOptions) -> Times:
    texts = _texts(column)
    if all(map(_PLAIN_ISO.fullmatch, texts)):  # the spelling of long logs, worth a fast path
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        column.refuse(dates.isna(), _UNREADABLE)
        return _of_dates(dates, None, options)
    kinds, fields = zip(*map(recognise, texts), strict=True)
    column.refuse([kind is None for kind in kinds], _UNREADABLE)
    usual = Counter(np.array(kinds)[column.codes].tolist()).most_common(1)[0][0]
    column.refuse([kind != usual for kind in kinds], _UNREADABLE)
    if usual == "number":
        return _of_numbers(column, [Decimal(text.replace(",", ".")) for text in texts], options)
    _check_order(column, list(fields), options.dayfirst)
    stamps: list[Any] = [to_timestamp(x, bool(options.dayfirst)) for x in fields]
    column.refuse([stamp is None for stamp in stamps], _UNREADABLE)
    if usual == "date":
        unit = None if any(x["clock"] for x in fields) else "D"
    else:
        unit = (
            pd.offsets.Week(weekday=(stamps[0].day_of_week - 1) % 7).freqstr
            if usual == "W"
            else usual
        )
    return _of_dates(_common_clock(column, stamps), unit, options)


def read_times(column: Column, options: TimeOptions) -> Times:
    """Return each row's time."""
    column.refuse(column.blank(), "but every link needs a time. Fill it in, or drop the row.")
    values = column.values
    if isinstance(values, pd.PeriodIndex):
        times = _of_periods(values)
    elif isinstance(values, pd.DatetimeIndex):
        times = _of_dates(values, None, options)
    elif values.dtype.kind in "iuf":
        times = _of_numbers(column, values.tolist(), options)
    else:
        times = _of_texts(column, options)
    return times.take(column.codes)


def still_open(column: Column, starts: Times) -> np.ndarray:
    """Mark the values that say a spell has not ended: empty ones, and the year 9999."""
    # Among numbered periods that reach so far, 9999 is just a number.
    year = r"9999(12(31)?)?" if starts.dated or starts.first.max() < 3000 else "(?!)"
    pattern = re.compile(rf"|NA|NaN|NaT|\.|{year}|9999\D.*|.*[^\d.:]9999\b.*|\d+\.\d+\.9999\b.*")
    return np.array([bool(pattern.fullmatch(text)) for text in _texts(column)])
