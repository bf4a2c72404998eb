"""Times that must be put together first: from several columns, or from the names of files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...labels import listing
from ..rules import Log
from ..table import Column, objects
from .spellings import recognise, time_likeness

_PART_NAMES = {
    "year": r"year|^yr|yr$|^y+$|^fy|jahr|(?<![a-z])ann[eéo]|^a[nñ]o$",
    "half": r"half|semest|^hy?$",
    "quarter": r"quart|qtr|trimest|^q+$",
    "month": r"month|^mo[ns]?$|mth|mnth|^mm?$|monat|mois|^mese?(?![a-z])",
    "week": r"week|wk|^w+$|woche|semaine",
    "day": r"day|^d+$|^tag$|jour|^dia$",
    "hour": r"hour|^hr$|^hh$",
    "minute": r"^min(ut|s?$)",
    "second": r"^sec(ond|s?$)",
}
_LETTERS = {"half": "H", "quarter": "Q", "month": "M", "week": "W"}
_CLOCK = ["year", "month", "day", "hour", "minute", "second"]


def part_named(name: object) -> str | None:
    """Return the part of a time that a header names, if any."""
    text = str(name).strip().casefold()
    found = [part for part, pattern in _PART_NAMES.items() if re.search(pattern, text)]
    return found[-1] if found else None


def _roles(columns: Sequence[Column]) -> list[str]:
    """Say which part each column holds: by its name, or else by its place."""
    roles: list[str] = []
    for column in columns:
        role = part_named(column.name)
        if role is None and np.median([*map(time_likeness, column.texts()[:99])]) > 2:
            role = "date"
        elif role is None:
            before = roles[-1] if roles else None
            following = dict(zip([None, *_CLOCK], _CLOCK, strict=False)) | {"date": "hour"}
            role = following.get(before, "")
            if role == "month" and len(columns) == 2 and set(column.texts()) <= set("1234"):
                raise ValueError(
                    f"Column {column.name!r} could count months, quarters or halves. Name it "
                    "'month', 'quarter' or 'half'."
                )
        roles.append(role)
    if "day" in roles and "month" not in roles:  # a column of whole dates that is called "day"
        roles[roles.index("day")] = "date"
    return roles


def _spell(parts: dict[str, str]) -> str:
    """Write one row's parts as a time that `recognise` knows."""
    clock = [parts[x] for x in _CLOCK[3:] if x in parts]
    if len(clock) == 1 and clock[0].isdigit():  # an hour, or 517 for 5:17
        clock = [clock[0], "0"] if len(clock[0]) < 3 else [clock[0][:-2], clock[0][-2:]]
    tail = " " * bool(clock) + ":".join(x.zfill(2) for x in clock)
    if "date" in parts:
        return parts["date"].removesuffix(" 00:00:00") + tail
    if "day" in parts:
        return f"{parts['year']}-{parts['month']}-{parts['day']}{tail}"
    role, count = next((role, text) for role, text in parts.items() if role != "year")
    count = count if role in ("month", "week") else count.lstrip("0")
    return f"{parts['year']} {_LETTERS[role] * count.isdigit()}{count}"


def _with_century(column: Column, log: Log) -> Column:
    """Write two-digit years in full, from 1950 to 2049 as in a date."""
    texts = column.texts()
    short = np.array([bool(re.fullmatch(r"[0-9]{1,2}", text)) for text in texts])
    if column.sample(short).mean() <= 0.5:  # among whole years these are slips, refused by row
        return column
    years = {x: int(x) + (2000 if int(x) < 50 else 1900) for x in np.array(texts)[short].tolist()}
    span = f"{min(years.values())} to {max(years.values())}"
    log.note("century", f"two-digit years as {span}")
    counted = min(years, key=int) == "1"
    if counted or {1950, 2049} <= set(years.values()):
        log.doubt(
            "century",
            f"The years in column {column.name!r} are read as {span}. Write them with four digits "
            "to confirm this, or to correct it.",
        )
    return replace(column, values=objects([str(years.get(text, text)) for text in texts]))


def join_parts(columns: Sequence[Column], log: Log) -> Column:
    """Return one column of times for a year and a month, a date and a clock, and the like."""
    columns = [column.distinct() for column in columns]
    roles, names = _roles(columns), [column.name for column in columns]
    wholes = [["year", part] for part in _LETTERS] + [_CLOCK[:size] for size in range(3, 7)]
    wholes += [["date", *_CLOCK[3:size]] for size in range(4, 7)]
    if sorted(roles) not in map(sorted, wholes):
        raise ValueError(
            f"The columns {listing(names)} do not make a time. Give a year with a half, quarter, "
            "month or week; a year, month and day, and perhaps an hour; or a date and a clock."
        )
    if "year" in roles:
        columns[roles.index("year")] = _with_century(columns[roles.index("year")], log)
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes, _ = pd.factorize(codes * len(column.values) + column.positions())
    rows = np.zeros(codes.max() + 1, dtype=np.intp)
    rows[codes] = np.arange(len(codes))
    cells = [x.row_texts()[rows] for x in columns]
    texts = [_spell(dict(zip(roles, row, strict=True))) for row in zip(*cells, strict=True)]
    return Column(objects(texts), codes, " and ".join(map(str, names)))


def wave_numbers(column: Column) -> Column:
    """Read names such as "wave 1" and "wave 2", which share a word, as their numbers."""
    if column.values.dtype.kind != "O":
        return column
    found = [re.fullmatch(r"([^\W\d]+)[ .-]?(\d+)", text) for text in column.texts()]
    words = {match[1].casefold() if match else None for match in found}
    if len(words) > 1 or None in words:
        return column
    return replace(column, values=pd.Index([int(match[2]) for match in found if match]))


def _spans(name: str) -> dict[tuple[int, int], str]:
    """Return the stretches of a name that spell a time, by their first and last word."""
    words = list(re.finditer(r"\d+|[^\W\d_]+", name))
    found = {}
    for i, first in enumerate(words):
        # In "v2_2019" the 2 belongs to the v, and is no month.
        glued = first[0].isdigit() and len(first[0]) < 4 and name[: first.start()][-1:].isalpha()
        for j, last in enumerate(words[i : i + (1 if glued else 8)], start=i):
            text = re.sub(r"[_ .]", "-", name[first.start() : last.end()])
            text = re.sub(r"^(\d{4}-\d\d-\d\d)[-Tt](\d\d)-?(\d\d)$", r"\1 \2:\3", text)
            if recognise(text)[0] is not None:
                found[i, j] = text
    return found


def times_in_names(names: Sequence[str]) -> list[str | None]:
    """Find the time in each name of a file, sheet or column; None where there is none."""
    spans = [_spans(name) for name in names]
    dated = [found for found in spans if found]
    shared = set.intersection(*map(set, dated)) if dated else set()

    def merit(texts: list[str]) -> tuple[int, ...]:
        # What differs from name to name is the time, and not a version such as V202401.
        return len(set(texts)) > 1, min(map(time_likeness, texts)), len(set(texts)), len(texts[0])

    best = max(sorted(shared), key=lambda at: merit([found[at] for found in dated]), default=None)
    if best is not None and (len(dated) == 1 or len({found[best] for found in dated}) > 1):
        return [found.get(best) for found in spans]
    return [max(found.values(), key=lambda x: merit([x]), default=None) for found in spans]
