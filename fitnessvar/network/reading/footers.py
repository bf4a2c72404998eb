"""Find the totals, sources and notes below a table."""

from __future__ import annotations

import re

import numpy as np

from .log import Log
from .table import Table
from .times.spellings import time_likeness

_LONGEST = 30
_OPENING = re.compile(
    r"(?i)(grand |sub)?totals?\b|sum\b|(data )?sources?\b|(foot)?notes?\b|quelle|fuente|copyright"
    r"|last update|data (from|extracted)|(generated|exported|downloaded|extracted)\b"
    r"|[\u00a9*]|\(?\d+ (rows?|records?)\b|end of"
)


def _opens_footer(table: Table, row: int, cells: list[str], roles: dict[str, int]) -> bool:
    filled = [k for k, cell in enumerate(cells) if cell]
    if not filled:
        return False
    first = filled[0]
    keys = [roles[role] for role in ("time", "source", "target") if role in roles]
    if (
        "target" in roles
        and not any(cells[k] for k in keys)
        and all(time_likeness(cells[k]) in (1, 2, 3) for k in filled)
    ):
        return True  # a spreadsheet's sums, with no word beside them
    if len(filled) == 1:  # but a label alone is a link that was cut short
        column = table.columns[first]
        known = column.spread(column.equals([cells[first]])).sum() > 1
        return not known and not time_likeness(cells[first])
    whole = all(cells[roles[end]] for end in ("source", "target") if end in roles)
    opening = _OPENING.match(cells[first])
    # A node may be called Total, but then its row is a whole link.
    sentence = opening is not None and cells[first][opening.end() :].lstrip().startswith(":")
    return opening is not None and (first == roles.get("time") or sentence or not whole)


def drop_footer(table: Table, roles: dict[str, int], log: Log) -> Table:
    """Drop the last rows, from the first that has no time and reads as a total or a note."""
    end = len(table)
    for row in range(len(table) - 1, max(len(table) - _LONGEST - 1, 0), -1):
        if "time" in roles and time_likeness(table.columns[roles["time"]].text_at(row)):
            break
        cells = [column.text_at(row) for column in table.columns]
        if _opens_footer(table, row, cells, roles):
            end = row
        elif "time" not in roles:
            break
    if end < len(table):
        log.note("footer", f"footer skipped from {table.name_row(end)}")
    return table.keep(np.arange(len(table)) < end) if end < len(table) else table
