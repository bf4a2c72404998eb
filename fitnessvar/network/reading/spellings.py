"""The ways in which people write one time."""

from __future__ import annotations

import datetime
import re

import pandas as pd

# Spelled out, because the calendar module's names follow the machine's language.
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:size]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for size in (3, 4, len(name))
}
_YEAR, _MONTH, _NAME = r"(?P<y>\d{4})", r"(?P<m>\d\d?)", r"(?P<m>[a-z]{3,9})\.?"
_DAY, _SHORT_YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<y>\d{4}|\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_CLOCK = (
    r"(?:(?:t|,? +|:)(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?|\d{6}|\d\d)"
    r"\s*(?P<half>[ap]m)?\s*(?P<utc>z|utc|gmt)?\s*(?P<offset>[+-]\d\d(?::?\d\d)?)?(?: \(\w+\))?)?"
)
_DAY_MONTH_EITHER_WAY = rf"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)[-/.] ?{_SHORT_YEAR}{_CLOCK}"

#: Patterns by what the time names: an instant or a day, a number, a quarter, a month, a week.
_PATTERNS = [
    (kind, re.compile(pattern, re.IGNORECASE))
    for kind, pattern in [
        ("date", rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_CLOCK}"),
        ("number", r"[+-]?\d+(?:[.,]\d*)?(?:e\+?\d\d?)?"),
        ("date", _DAY_MONTH_EITHER_WAY),
        ("date", rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d){_CLOCK}"),
        ("date", rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_NAME}[-/, ]*{_SHORT_YEAR}{_CLOCK}"),
        ("date", rf"{_YEAR}[-/ ]?{_NAME}[-/ ]?{_DAY}{_CLOCK}"),
        ("Q", rf"{_YEAR}[-/:_ ]?q(?P<q>[1-4])"),
        ("Q", rf"q(?P<q>[1-4])[-/ ]?{_YEAR}"),
        ("M", rf"{_YEAR}(?:[-/]|[- ]?m){_MONTH}"),
        ("M", rf"{_MONTH}[-/]{_YEAR}"),
        ("M", rf"{_NAME}[-/, ]*{_YEAR}"),
        ("M", rf"{_YEAR}[-/ ]?{_NAME}"),
        ("date", rf"{_WEEKDAY}{_NAME}[-/ ]?{_DAY}[-/, ]+{_SHORT_YEAR}{_CLOCK}"),
        ("W", rf"{_YEAR}-?w(?P<w>\d\d?)"),
        # How pandas writes a week.
        ("W", r"(?P<y>\d{4})-(?P<m>\d\d)-(?P<d>\d\d)/\d{4}-\d\d-\d\d"),
    ]
]

Fields = dict[str, str]


def recognise(text: str) -> tuple[str | None, Fields]:
    """Return the kind of time that a text spells, if any, and its fields."""
    for kind, pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            fields = match.groupdict("")
            if not fields.get("m", "").isalpha() or fields["m"].lower() in _MONTHS:
                return kind, fields
    return None, {}


def time_likeness(text: str) -> int:
    """Grade a cell: 0 no time, 1 any number, 2 perhaps a year, 3 a long number, 4 a date."""
    kind, _ = recognise(text)
    if kind != "number":
        return 4 if kind else 0
    if re.fullmatch(r"(19|20)\d\d[01]\d([0-3]\d)?|\d{9,}(\.\d+)?", text):
        return 3
    return 2 if re.fullmatch(r"(18|19|20)\d\d", text) else 1


def _day(fields: Fields, dayfirst: bool) -> datetime.date:
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 2000 if year < 50 else 1900
    if "a" in fields:
        day, month = (fields["a"], fields["b"]) if dayfirst else (fields["b"], fields["a"])
        return datetime.date(year, int(month), int(day))
    if "w" in fields:
        return datetime.date.fromisocalendar(year, int(fields["w"]), 1)
    if "q" in fields:
        return datetime.date(year, 3 * int(fields["q"]) - 2, 1)
    number = _MONTHS.get(fields["m"].lower()) or int(fields["m"])
    return datetime.date(year, number, int(fields.get("d", 1)))


def to_timestamp(fields: Fields, dayfirst: bool) -> pd.Timestamp | None:
    """Return the first instant of a recognised time, or None if the calendar has no such time.

    pandas gets the date as ISO 8601, since left to itself it swaps day and month value by value.
    """
    try:
        text = _day(fields, dayfirst).isoformat()
        if clock := fields.get("clock"):
            half = f" {fields['half']}" if fields["half"] else ""
            zone = fields["offset"] or ("+00:00" if fields["utc"] else "")
            text = f"{text} {clock.replace(',', '.')}{half}{zone}"
        return pd.Timestamp(text)
    except ValueError:
        return None
