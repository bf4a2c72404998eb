"""Find which character separates the cells of a text file."""

from __future__ import annotations

import csv
import re
from statistics import mode
from typing import Any

from ..columns import is_header
from ..log import Log
from ..times.spellings import time_likeness
from .layout import COMMENT

# In order of precedence: a file with semicolons often has decimal commas too.
_SEPARATORS = "\t;|,"
_UNIT = "\x1f"


def split(line: str, separator: str) -> list[str]:
    """Return one line's cells, trimmed."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    # No header needs more, and the csv module refuses very long cells.
    reader = csv.reader([line[:131_000]], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def as_one_character(data: bytes, sep: Any) -> tuple[bytes, str]:
    """Read ``sep`` as pandas does: one character, or else a regular expression."""
    if not isinstance(sep, str) or sep in ("", "\n", "\r", '"'):
        raise ValueError(f"sep must be the text between two cells, such as ',', not {sep!r}.")
    sep = {r"\s+": " ", r"\t": "\t"}.get(sep, sep)
    if len(sep) == 1 and sep.isascii():
        return data, sep
    try:
        pattern = re.compile(sep.encode())
        if pattern.match(b""):  # such as "||", which can only be meant as it stands
            pattern = re.compile(re.escape(sep.encode()))
    except re.error as error:
        raise ValueError(f"sep={sep!r} is not a regular expression ({error}). Mend it.") from None
    return b"\n".join(pattern.sub(_UNIT.encode(), x) for x in data.split(b"\n")), _UNIT


def _aligned_by_spaces(lines: list[str]) -> bool:
    """Whether tabs and spaces together give every row the same three or more cells."""
    sizes = {len(split(line, " ")) for line in lines if not line.startswith(COMMENT)}
    return len(sizes) == 1 and sizes.pop() >= 3


def _merit(lines: list[str], separator: str, least: int) -> tuple[bool, bool, int]:
    """Grade a separator: it respects the quotes, gives even rows, and sets a time apart."""
    rows = [row for line in lines[:60] if len(row := split(line, separator)) >= least]
    size = mode(map(len, rows))
    cut_quotes = any(cell.count('"') % 2 for row in rows for cell in row)
    even = sum(len(row) == size for row in rows) >= 0.9 * len(lines[:60])
    return not cut_quotes, even, mode(max(map(time_likeness, row[:30])) for row in rows)


def find_separator(lines: list[str], choices: dict[str, Any], log: Log) -> str:
    """Return the separator; a space stands for any run of spaces and tabs."""
    filled = [line for line in lines if line.strip()]
    body = [line for line in filled if not line.startswith(COMMENT)] or filled
    top, body = body[:20], body[len(body) // 2 :]  # titles are at the top
    fewest = 2 if choices["time"] == "file" else 3

    def rows_split(separator: str, least: int, among: list[str] = body) -> int:
        return sum(len(split(line, separator)) >= least for line in among)

    if 0 < rows_split("\t", 3) < len(body) and _aligned_by_spaces(filled):
        return " "
    # Labels and tags may hold any of the separators, but a header that is recognised settles it.
    for separator in _SEPARATORS + " ":
        for k, line in enumerate(top):
            cells = split(line, separator)
            below = [len(split(other, separator)) - len(cells) for other in top[k + 1 : k + 3]]
            fits = below and all(x == 0 for x in below[: 1 + (separator == " ")])
            spaced = separator == " " and any(mark in line for mark in _SEPARATORS)
            if fits and not spaced and len(cells) >= fewest and is_header(cells, choices):
                return separator
    # Spaces are the last resort, since labels and times hold them. Too few columns are an error
    # later on, which lists them best if they were split rightly.
    for separators, least in [(_SEPARATORS, fewest), (" ", fewest), (_SEPARATORS, 2)]:
        usable = [x for x in separators if body and 2 * rows_split(x, least) >= len(body)]
        merits = {separator: _merit(body, separator, least) for separator in usable}
        best = [separator for separator in usable if merits[separator] == max(merits.values())]
        if len(best) > 1 and best[0] != "\t":
            log.doubt(
                "separator",
                f"The cells were split at {best[0]!r}, but {best[1]!r} would do as well. Pass sep= "
                "to settle it.",
            )
        if best:
            return best[0]
    return " "
