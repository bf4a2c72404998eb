"""The ways in which people write a time, and the fields of millions of written times at once.

Times that differ only in their digits have one *shape*. Each shape is recognised once, which says
what each of its digits means, and the rest is arithmetic on an array of bytes.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..table import Column
from .calendar import SECOND

# Spelled out, because the calendar module's names follow the machine's language.
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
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
_FISCAL = r"(?:fy|fiscal(?: year)?) ?"

#: Patterns by what the time names. A pattern never asks which digit stands in a place, so all
#: the times of one shape can be read at once. ``e`` is the last of several years, and ``p`` counts
#: quarters, halves or weeks.
_PATTERNS = [
    (kind, re.compile(pattern, re.IGNORECASE | re.ASCII))
    for kind, pattern in [
        ("date", rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_CLOCK}"),
        ("number", r"[+-]?\d+(?:[.,]\d*)?(?:e\+?\d\d?)?"),
        ("date", _DAY_MONTH_EITHER_WAY),
        ("date", rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d){_CLOCK}"),
        ("date", rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_NAME}[-/, ]*{_SHORT_YEAR}{_CLOCK}"),
        ("date", rf"{_YEAR}[-/ ]?{_NAME}[-/ ]?{_DAY}{_CLOCK}"),
        ("date", rf"{_YEAR}m(?P<m>\d\d)d(?P<d>\d\d)"),
        ("quarter", rf"(?:{_FISCAL})?{_YEAR}[-/:_ ]?q(?P<p>\d)"),
        ("quarter", rf"q(?P<p>\d)[-/' ]*{_SHORT_YEAR}"),
        ("quarter", rf"(?P<p>\d)q[-/' ]*{_SHORT_YEAR}"),
        ("half-year", rf"{_YEAR}[-/:_ ]?[hs](?P<p>\d)"),
        ("half-year", rf"[hs](?P<p>\d)[-/ ]?{_YEAR}"),
        ("half-year", rf"(?P<p>\d)h[-/' ]*{_SHORT_YEAR}"),
        ("year", rf"{_FISCAL}{_SHORT_YEAR}(?: ?[-/] ?(?P<e>\d{{4}}|\d\d))?"),
        ("year", rf"{_YEAR} ?(?:[-/_]|to) ?(?P<e>\d{{4}})"),
        ("year", rf"{_YEAR} \[yr\d{{4}}\]"),  # the World Bank's
        ("month", rf"{_YEAR}(?P<mark>[-/]){_MONTH}"),
        ("month", rf"{_YEAR}[- ]?m{_MONTH}"),
        ("month", rf"{_MONTH}[-/]{_YEAR}"),
        ("month", rf"{_NAME}[-/,' ]*{_SHORT_YEAR}"),
        ("month", rf"{_YEAR}[-/ ]?{_NAME}"),
        ("date", rf"{_WEEKDAY}{_NAME}[-/ ]?{_DAY}[-/, ]+{_SHORT_YEAR}{_CLOCK}"),
        ("week", rf"{_YEAR}[-_ ]?w(?P<p>\d\d?)"),
        # How pandas writes a week.
        ("week", r"(?P<y>\d{4})-(?P<m>\d\d)-(?P<d>\d\d)/\d{4}-\d\d-\d\d"),
        (
            "duration",
            r"-?\d+(?:\.\d+)? ?days?(?:,? \+?\d\d?:\d\d:\d\d(?:\.\d+)?)?"
            r"|\d+:\d\d:\d\d(?:\.\d+)?|p\d+dt\d+h\d+m[\d.]+s",
        ),
    ]
]
_DASHES = str.maketrans("\u2010\u2013\u2014\u2212", "----")
KINDS = (None, "date", "number", "year", "half-year", "quarter", "month", "week", "duration")
NO_OFFSET = np.iinfo(np.int16).min
_BLOCK = 2**16
_LONGEST = 80
_ONES = np.arange(256, dtype=np.uint8)
_ONES[ord("0") : ord("9") + 1] = ord("1")


def recognise(text: str) -> tuple[str | None, re.Match[str] | None]:
    """Return the kind of time that a text spells, if any, and the match that holds its fields."""
    text = " ".join(text.translate(_DASHES).split())
    for kind, pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            month = match.groupdict().get("m", "")
            if not month.isalpha() or month.lower() in MONTHS:
                return kind, match
    return None, None


def time_likeness(text: str) -> int:
    """Grade a cell: 0 no time, 1 any number, 2 perhaps a year, 3 a long number, 4 a date."""
    kind, match = recognise(text)
    if kind is None or match is None:
        return 0
    if kind != "number":
        # A code such as 0101-0106 is no time, and a name such as May12 is a weak sign of one.
        year = match.groupdict().get("y", "")
        plausible = kind == "date" or len(year) != 4 or "1500" < year < "2200"
        return 0 if not plausible else 4 if len(year) == 4 or kind == "date" else 2
    if re.fullmatch(r"(19|20)\d\d[0-5]\d([0-3]\d)?|\d{9,}(\.\d+)?", text):
        return 3
    return 2 if re.fullmatch(r"(18|19|20)\d\d", text) else 1


def _encoded(column: Column) -> np.ndarray:
    if column.packed:
        return column.values
    # No time is so long, and one runaway cell would widen every other.
    return np.array([text[:_LONGEST].encode(errors="replace") for text in column.texts()], "S")


def _shapes(chars: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
    """Yield the rows of each shape, and the shape, in which every digit is 1."""
    shapes = _ONES[chars]
    if (shapes == shapes[0]).all():
        yield slice(None), shapes[0]
        return
    words = np.pad(shapes, [(0, 0), (0, -shapes.shape[1] % 8)]).view(np.uint64)
    codes = np.zeros(len(words), dtype=np.int64)
    for word in words.T:
        codes = pd.factorize(codes * len(words) + pd.factorize(word)[0])[0]
    order = np.argsort(codes.astype(np.uint16), kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(codes))[:-1]):
        yield rows, shapes[rows[0]]


class Fields:
    """The parts of each value of a column.

    Attributes
    ----------
    kind : ndarray
        A position in `KINDS`; 0 where the text is no time.
    month, day : ndarray
        In the order written, where ``either_way``. For a quarter, half or ISO week, ``month`` is
        its number and ``day`` is 0.
    final : ndarray
        The last year of a span such as 1990-1995, or 0.
    clock, offset : ndarray
        Microseconds into the day, and minutes east of UTC or `NO_OFFSET`.
    marked, short : ndarray
        Whether a dash joins the numbers, or a slash a year and a month; whether the year has two
        digits.
    """

    def __init__(self, column: Column) -> None:
        encoded = np.ascontiguousarray(_encoded(column))
        size = len(encoded)
        self.kind, self.month, self.day = (np.zeros(size, np.int8) for _ in range(3))
        self.year, self.final = (np.zeros(size, np.int16) for _ in range(2))
        self.either_way, self.marked, self.short = (np.zeros(size, bool) for _ in range(3))
        self.clock, self.offset = np.zeros(size, np.int64), np.full(size, NO_OFFSET, np.int16)
        self.has_clock = False
        chars = encoded.view(np.uint8).reshape(size, encoded.itemsize)
        for start in range(0, size, _BLOCK):
            block = slice(start, start + _BLOCK)
            for rows, shape in _shapes(chars[block]):
                kind, match = recognise(shape.tobytes().rstrip(b"\0").decode(errors="replace"))
                at = block if isinstance(rows, slice) else start + rows
                self.kind[at] = KINDS.index(kind)
                if match is not None and match.re.groupindex:
                    digits = chars[block][rows].T[shape == ord("1")] - ord("0")
                    self._fill(at, match, digits)

    def _fill(self, at: Any, match: re.Match[str], digits: np.ndarray) -> None:
        found = match.groupdict("")

        def number(name: str, skip: int = 0, size: int | None = None) -> np.ndarray:
            start = match.string.count("1", 0, match.start(name)) + skip
            total = np.zeros(digits.shape[1], dtype=np.int32)
            for digit in digits[start : start + (found[name].count("1") if size is None else size)]:
                total = 10 * total + digit
            return total

        year = number("y")
        if len(found["y"]) == 2:
            year += np.where(year < 50, 2000, 1900)
            self.short[at] = True
        self.year[at] = year
        self.marked[at] = found.get("mark") in (("-",) if "a" in found else ("-", "/"))
        if "a" in found:
            self.month[at], self.day[at], self.either_way[at] = number("a"), number("b"), True
        elif "p" in found:
            self.month[at] = number("p")
        else:
            self.month[at] = (MONTHS.get(found["m"].lower()) or number("m")) if "m" in found else 1
            self.day[at] = number("d") if "d" in found else 1
        if found.get("e"):
            last = number("e")
            self.final[at] = last if len(found["e"]) == 4 else year + (last - year) % 100
        if not found.get("clock"):
            return
        self.has_clock = True
        lead, size = 2 - found["clock"].startswith("1:"), found["clock"].count("1")
        hour = number("clock", 0, lead)
        minute, second = (number("clock", k, 2 * (size > k)) for k in (lead, lead + 2))
        places = min(max(size - lead - 4, 0), 6)
        if half := found["half"].lower():
            hour = np.where(hour <= 12, hour % 12 + 12 * (half == "pm"), hour)
        seconds = (hour * 3600 + minute * 60 + second).astype(np.int64)
        self.clock[at] = seconds * SECOND + number("clock", lead + 4, places) * 10 ** (6 - places)
        valid = (hour < 24) & (minute < 60) & (second < 60)
        if offset := found["offset"]:
            minutes = 60 * number("offset", 0, 2) + number("offset", 2, offset.count("1") - 2)
            self.offset[at] = -minutes if offset[0] == "-" else minutes
            valid &= minutes < 24 * 60
        elif found["utc"]:
            self.offset[at] = 0
        self.kind[at] *= valid

    def votes(self) -> np.ndarray:
        """Count the dates that prove that the month comes first, and that the day does."""
        first, second = self.month > 12, self.day > 12
        proofs = self.either_way & (first != second)
        return np.array([np.count_nonzero(proofs & second), np.count_nonzero(proofs & first)])
