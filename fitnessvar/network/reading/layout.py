"""Find the table in the rows of a text file or a sheet: titles, header, comments and blanks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd

from ..._warnings import DataWarning, warn
from .columns import REQUIRED, is_header
from .spellings import time_likeness

#: How many rows are searched for the header and the separator.
HEAD_ROWS = 500
COMMENT = ("#", "%")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")


def cell_text(cell: Any) -> str:
    """Return a cell as trimmed text."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if pd.isna(cell) else str(cell).strip()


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
    if width(row) == size and _SPREADSHEET_ERROR.fullmatch(row[0]):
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


def find_header(rows: list[list[str]], choices: dict[str, Any]) -> tuple[list[str] | None, int]:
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
    if named:
        _, k, names = min(named)
        return names, k + 1

    header = None
    for k, row in filled.items():
        later = [other for position, other in plain.items() if position > k]
        if k not in plain:
            if is_link_with_marker(row, size, later) and _is_link(row, size, [], choices["time"]):
                return header, k
        elif _is_link(row, size, later, choices["time"]):
            return header, k
        elif width(row) >= max(size, 2):
            header = row
    first = next((k for k, row in plain.items() if width(row) >= size), next(iter(filled)))
    return filled[first], first + 1


def tidy(grid: pd.DataFrame, names: list[str] | None, size: int, row_word: str) -> pd.DataFrame:
    """Drop blank rows and repeated headers from a grid of cells, and name its columns."""
    filled = np.zeros(grid.shape, dtype=bool)
    repeats = np.full(len(grid), names is not None)
    for k in range(grid.shape[1]):
        codes, values = pd.factorize(grid.iloc[:, k], use_na_sentinel=False)
        texts = np.array([cell_text(value) for value in values.tolist()], dtype=object)
        filled[:, k] = (texts != "")[codes]
        if names is not None and k < size:
            repeats &= (texts == names[k])[codes]
    if (long := filled[:, size:].any(axis=1)).any():
        raise ValueError(too_many_cells(f"{row_word} {grid.index[long][0]}", size))
    frame = grid.iloc[filled.any(axis=1) & ~repeats, :size]
    return frame.set_axis(range(size) if names is None else names[:size], axis=1)


def too_many_cells(row: str, size: int) -> str:
    """Word the error for a row that is longer than the table."""
    return (
        f"There are more cells in {row} than the table's {size} columns. Put quotes around any "
        "label or number that contains the separator, and give every column a header."
    )


def guess_columns(frame: pd.DataFrame, choices: dict[str, Any]) -> dict[str, Any]:
    """Fill in the positions that were not given for a table that has no header."""
    missing = [role for role in REQUIRED if choices[role] is None]
    named = [choice for choice in choices.values() if isinstance(choice, str)]
    if not missing and not named:
        return choices
    size = frame.shape[1]
    first_row = ", ".join(map(cell_text, frame.iloc[0]))
    problem = (
        f"The file has no header (its first row is: {first_row}). Give the columns by position, "
        "as in time=0, source=1, target=2."
    )
    if named:
        raise ValueError(problem)
    taken = {choice % size for choice in choices.values() if pd.api.types.is_integer(choice)}
    free = [k for k in range(size) if k not in taken and any(map(cell_text, frame.iloc[:50, k]))]
    guessed = {}
    if "time" in missing:
        head = frame.iloc[:HEAD_ROWS]
        scores = {k: mode(time_likeness(cell_text(x)) for x in head.iloc[:, k]) for k in free}
        best = [k for k in free if scores[k] == max(scores.values()) > 0]
        if len(best) != 1:
            raise ValueError(problem)
        guessed["time"] = best[0]
        free.remove(best[0])
    ends = [role for role in missing if role != "time"]
    if len(free) < len(ends):
        raise ValueError(problem)
    guessed |= dict(zip(ends, free, strict=False))
    if len(free) > len(ends):
        warn(
            f"The file has no header, so it was read with "
            f"{', '.join(f'{role}={k}' for role, k in guessed.items())}, and its other columns "
            "were ignored. Pass the positions to confirm this, and weight= if one is a weight.",
            DataWarning,
        )
    return choices | guessed
