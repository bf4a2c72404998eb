"""Split text into cells, whichever separator it uses."""

from __future__ import annotations

import csv
import io
import re
from itertools import islice
from statistics import mode
from typing import Any

import pandas as pd

from .layout import (
    COMMENT,
    HEAD_ROWS,
    find_header,
    is_link_with_marker,
    tidy,
    too_many_cells,
    width,
)
from .table import Table

# In order of precedence: a file with semicolons often has decimal commas too.
_SEPARATORS = "\t;|,"


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    # No header needs more, and the csv module refuses very long cells.
    reader = csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _aligned_by_spaces(lines: list[str]) -> bool:
    """Whether tabs and spaces together give every row the same three or more cells."""
    sizes = {len(_split(line, " ")) for line in lines if not line.startswith(COMMENT)}
    return len(sizes) == 1 and sizes.pop() >= 3


def _find_separator(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip()]
    body = [line for line in filled if not line.startswith(COMMENT)] or filled
    body = body[len(body) // 2 :]  # titles are at the top
    # Spaces are the last resort, since labels and times hold them. Too few columns are an error
    # later on, which lists them best if they were split rightly.
    for separators, least in [(_SEPARATORS, 3), (" ", 3), (_SEPARATORS, 2)]:
        counts = {s: sum(len(_split(line, s)) >= least for line in body) for s in separators}
        best = max(separators, key=counts.__getitem__)
        if best == "\t" and 0 < counts[best] < len(body) and _aligned_by_spaces(filled):
            return " "
        if 2 * counts[best] >= len(body):
            return best
    return " "


def read_delimited(text: str, choices: dict[str, Any]) -> tuple[Table, bool]:
    """Return the table in a text, with rows named by line, and whether it has a header."""
    lines = [line.rstrip("\n") for line in islice(io.StringIO(text[:5_000_000]), HEAD_ROWS)]
    separator = _find_separator(lines)
    rows = [_split(line, separator) for line in lines]
    names, start = find_header(rows, choices)
    body = [row for row in rows[start:] if any(row) and not row[0].startswith(COMMENT)]
    size = width(names) if names else mode(map(width, body or rows[start:]))

    def drop_comment(match: re.Match[str]) -> str:
        cells = _split(match[0], separator)
        repeats_header = names is not None and cells[0][1:] == names[0]
        return match[0] if is_link_with_marker(cells, size, body) and not repeats_header else ""

    text = "".join(text.split("\n", start)[start:])
    if any(mark in text for mark in COMMENT):
        text = re.sub(r"(?m)^[#%].*", drop_comment, text)
    # The first line sets how many cells pandas accepts: room for separators that end a line.
    room = max([size, *map(len, body)]) + 1
    try:
        grid = pd.read_csv(
            io.BytesIO((separator.join(map(str, range(room))) + "\n").encode() + text.encode()),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            raise ValueError(too_many_cells(f"line {int(found[1]) + start - 1}", size)) from None
        found = re.search(r"starting at row (\d+)", str(error))
        where = f" that opens in line {int(found[1]) + start}" if found else ""
        raise ValueError(f"A quotation mark{where} is never closed. Close or remove it.") from None
    grid.index += start
    frame = tidy(grid.iloc[1:], names, size, "line")
    return Table(frame, "line", untyped=True, separator=separator), names is not None
