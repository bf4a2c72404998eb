"""The ways in which people write one time."""

from __future__ import annotations

import re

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
