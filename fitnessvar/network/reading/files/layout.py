"""Find the table in the rows of a text file or a sheet: titles, header, comments and blanks."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice, product
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd

from ..columns import REQUIRED, dated_headers, heads_matrix, is_header, joined_labels
from ..rules import Log
from ..table import SPREADSHEET_ERROR, Column, Table, cell_text
from ..times.parts import times_in_names
from ..times.spellings import time_likeness

#: How many rows are searched for the header and the separator.
HEAD_ROWS = 500
COMMENT = ("#", "%")
_MOST_TITLES = 5


def width(cells: Sequence[str]) -> int:
    """Count the cells up to the last that is filled."""
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)


def _uncomment(cells: list[str], size: int) -> list[str]:
    """Take the marker off a header such as ``#Sender`` or ``% time source target``."""
    first = cells[0].lstrip("#%").strip()
    lone_marker = not first and cells[0] and width(cells) > size
    return cells[1:] if lone_marker else [first, *cells[1:]]


def is_link_with_marker(row: list[str], size: int, others: list[list[str]]) -> bool:
    """Tell a link whose first node is such as ``#python`` from a comment or a disabled row."""
    if width(row) == size and SPREADSHEET_ERROR.fullmatch(row[0]):
        return True
    numbers_first = others and all(time_likeness(other[0]) for other in others[-20:])
    return width(row) == size and bool(row[0][1:2].strip()) and not numbers_first


def _is_link(row: list[str], size: int, later: list[list[str]], time: Any) -> bool:
    """Tell the first link from a title or a header with unusual names."""
    known = {cell for other in later if other != row for cell in other if cell}
    if sum(map(bool, row)) < 2:
        # Not a title but a link with another separator, if it has a time and a known node.
        words = re.split(r"[\s,;|]+", " ".join(row).strip())
        has_node = any(word in known and time_likeness(word) < 2 for word in words)
        return len(words) == size and has_node and any(map(time_likeness, words))
    if not pd.api.types.is_integer(time):
        return any(map(time_likeness, row))
    # A link with an unreadable time must not pass for a header; its nodes give it away.
    known_nodes = width(row) == size and not known.isdisjoint(row)
    return known_nodes or any(map(time_likeness, row[time:][:1]))


def _matrix_header(row: list[str], later: list[list[str]]) -> list[str] | None:
    """Return a row as column names if it lists the labels that begin the later rows."""
    if later and width(row) + 1 == mode(map(width, later)):  # R leaves the corner out
        row = ["", *row]
    for stub in range(min(3, width(row) - 2)):
        if time_likeness(row[stub]):
            break
        labels = {other[stub] for other in later if len(other) > stub}
        cells = [cell for other in later[:20] for cell in other[stub + 1 :] if cell]
        numbers = sum(cell[-1].isdigit() and not cell[0].isalpha() for cell in cells)
        if 2 * numbers > len(cells) and heads_matrix(row[stub + 1 : width(row)], labels):
            return row
    return None


def _header_in_levels(rows: dict[int, list[str]], size: int) -> tuple[list[str], int] | None:
    """Join the header rows of a matrix whose labels have levels, such as region and sector."""
    numbers = list(rows)
    cells = [row + [""] * (size - len(row)) for row in rows.values()]
    for top, depth in product(range(min(_MOST_TITLES, len(cells) - 4)), (3, 2)):
        end = top + depth
        if size < depth + 4 or all(cells[top][:depth]) or not any(cells[top][depth:]):
            continue
        headers = joined_labels([row[depth:] for row in cells[top:end]])
        end += width(cells[end]) <= depth  # pandas gives the levels' names a row of their own
        labels = joined_labels([[row[k] for row in cells[end:]] for k in range(depth)])
        if heads_matrix(headers, set(labels)) and len(set(headers) & set(labels)) >= 4:
            return [""] * depth + headers, numbers[end - 1] + 1
    return None


def _heads_periods(row: list[str], later: list[list[str]]) -> bool:
    """Whether a row has words and then times, above cells that are no times."""
    dated = dated_headers(row)
    least = 1 if is_header(row, dict.fromkeys(REQUIRED) | {"time": "columns"}) else 2
    if len(set(dated.values())) < least or min(dated) < 2 or not later:
        return False
    words, below = row[: min(dated)], later[:20]
    if any(map(time_likeness, words)) or any(x in other for other in below for x in words if x):
        return False
    cells = [other[k] for other in below for k in dated if k < len(other)]
    return 4 * sum(time_likeness(cell) > 1 for cell in cells) < len(cells)


def _header_without_times(
    rows: dict[int, list[str]], size: int, choices: dict[str, Any], log: Log
) -> tuple[list[str] | None, int]:
    """Tell a header with unusual names from a first link, where no time can give that away."""
    first, *others = [k for k, row in rows.items() if width(row) >= size]
    row, later = rows[first], [rows[k] for k in others]
    if choices["time"] == "columns" or choices["target"] == "columns":
        return row, first + 1
    recurs = any(cell in other for other in later for cell in row if cell)
    if recurs or any(map(time_likeness, row)):
        return None, first
    if not row[0] or (later and any(map(time_likeness, later[0]))):
        return row, first + 1
    if choices["source"] is None or len(later) > 10:
        log.doubt(
            "columns",
            f"The first row ({', '.join(row)}) is read as a link. If it is a header, pass its "
            "names as source= and target=.",
        )
    return None, first


def find_header(
    rows: list[list[str]], choices: dict[str, Any], log: Log
) -> tuple[list[str] | None, int]:
    """Return the column names, or None if there are none, and the position of the first link."""
    filled = {k: row for k, row in enumerate(rows) if any(row)}
    plain = {k: row for k, row in filled.items() if not row[0].startswith(COMMENT)}
    if not filled:
        raise ValueError("The file is empty. It needs one row a link: time, source and target.")
    body = list((plain or filled).values())
    size = mode(width(row) for row in body[len(body) // 2 :])
    # A sentence in a comment can hold "from", "to" and "time" too, but then not one word a column.
    named = []
    for k, row in filled.items():
        names = _uncomment(row, size)
        if (k in plain or width(names) == size) and is_header(names, choices):
            named.append((width(names) != size, k, names))
            if width(names) == size:
                break
    if named:
        _, k, names = min(named)
        return names, k + 1
    if choices["target"] in (None, "columns") and (levels := _header_in_levels(plain, size)):
        return levels
    for number, k in enumerate(list(plain)[:10] if choices["target"] in (None, "columns") else []):
        if matrix := _matrix_header(plain[k], body[number + 1 :]):
            return matrix, k + 1
    if choices["time"] in ("file", "columns") or choices["target"] == "columns":
        return _header_without_times(plain or filled, size, choices, log)

    header = None
    for k, row in filled.items():
        later = [other for position, other in plain.items() if position > k]
        if k not in plain:
            if is_link_with_marker(row, size, later) and _is_link(row, size, [], choices["time"]):
                return header, k
        elif choices["time"] is None and _heads_periods(row, later):
            return row, k + 1
        elif _is_link(row, size, later, choices["time"]):
            return header, k
        elif width(row) >= max(size, 2):
            header = row
    first = next((k for k, row in plain.items() if width(row) >= size), next(iter(filled)))
    return filled[first], first + 1


def _rows_of(columns: Sequence[Column], texts: Sequence[str]) -> Any:
    """Mark the rows in which each column has its text; False if there are none."""
    rows: Any = True
    for column, text in zip(columns, texts, strict=False):
        found = column.equals([text]) if text else column.blank()
        if not found.any():
            return False
        rows = rows & column.spread(found)
    return rows


def tidy(grid: Table, names: list[str] | None, size: int) -> Table:
    """Drop blank rows and repeated headers from a grid of cells, and name its first columns."""
    columns, spilled = grid.columns[:size], grid.columns[size:]
    overfull = np.zeros(len(grid), dtype=bool)
    for column in spilled:
        if not (blank := column.blank()).all():
            overfull |= column.spread(~blank)
    idle = _rows_of(columns, [""] * size) | (names is not None and _rows_of(columns, names))
    table = replace(
        grid,
        columns=[replace(x, name=k if names is None else names[k]) for k, x in enumerate(columns)],
        untyped=True,
        headed=names is not None,
        overfull=overfull if overfull.any() else None,
    )
    return table.keep(overfull | np.logical_not(idle))


def join_blocks(
    rows: Iterable[tuple[int, Sequence[Any]]], choices: dict[str, Any], log: Log
) -> dict[int, Sequence[Any]] | None:
    """Rewrite numbered rows as one matrix whose first column is the time.

    A block's time is in its corner, or in the title above it. At the first row that does not fit
    this layout the answer is None, so a long table of another layout costs nothing.
    """
    if choices["time"] is not None or choices["target"] not in (None, "columns"):
        return None
    texts = ((number, [*map(cell_text, row)]) for number, row in rows)
    filled = ((number, row[: width(row)]) for number, row in texts if any(row))
    titles: list[str] = []
    names, blocks = [], []
    for _, row in filled:
        if sum(map(bool, row)) == 1 and len(titles) < _MOST_TITLES:
            titles.append(row[-1])
            continue
        name = row[0] if time_likeness(row[0]) > 1 or not titles else titles[-1]
        labels = row[1:]
        if times_in_names([name]) == [None] or len(set(labels)) < max(len(labels), 2):
            return None
        body = list(islice(filled, len(labels)))
        too_long = any(len(x) > len(row) for _, x in body)
        if too_long or sorted(x[0] for _, x in body) != sorted(labels):
            return None
        names.append(name)
        blocks.append((labels, body))
        titles = []
    times = times_in_names(names)
    if len(blocks) < 2 or len(set(times) - {None}) < len(blocks):
        return None
    targets = list(dict.fromkeys(label for labels, _ in blocks for label in labels))
    joined: dict[int, Sequence[Any]] = {0: ["time", "", *targets]}
    for time, (labels, body) in zip(times, blocks, strict=True):
        for number, row in body:
            # A node that a block lacks has no link in that period.
            cells = dict.fromkeys(labels, "") | dict(zip(labels, row[1:], strict=False))
            joined[number] = [time, row[0], *(cells.get(target, "0") for target in targets)]
    log.note("layout", f"{len(blocks):,} matrices, each under its time")
    return joined
