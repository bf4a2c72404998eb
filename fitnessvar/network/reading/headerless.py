"""Guess the columns of a table that has no header."""

from __future__ import annotations

from dataclasses import replace
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd

from .columns import REQUIRED, dated_headers
from .log import Log
from .table import Column, Table
from .times.spellings import time_likeness

_HEAD = 500


def bare_matrix(table: Table) -> Table | None:
    """Label a square of numbers with zeros on its diagonal by 1 to n, or return None."""
    n = len(table)
    if (
        n < 3
        or n != len(table.columns)
        or any(x.text_at(k) != "0" for k, x in enumerate(table.columns))
    ):
        return None
    columns = [replace(column, name=str(k)) for k, column in enumerate(table.columns, start=1)]
    stub = Column(pd.Index([column.name for column in columns]), None, "")
    return replace(table, columns=[stub, *columns], headed=True)


def guess_columns(table: Table, choices: dict[str, Any], log: Log) -> dict[str, Any]:
    """Fill in the positions that were not given."""
    missing = [role for role in REQUIRED if choices[role] is None]
    given = [x for y in choices.values() for x in (y if isinstance(y, list) else [y])]
    named = any(isinstance(choice, str) for choice in given)
    if not missing and not named:
        return choices
    heads = [column.take(slice(_HEAD)) for column in table.columns]
    cells = [x.spread(np.array(x.texts(), dtype=object)).tolist() for x in heads]
    problem = (
        f"The file has no header (its first row is: {', '.join(x[0] for x in cells)}). Give the "
        "columns by position, as in time=0, source=1, target=2."
    )
    if len(dated_headers([x[0] for x in cells])) > 1:
        problem += " If that row does head one column a period, pass time='columns'."
    if named:
        raise ValueError(problem)
    taken = {choice % len(cells) for choice in given if pd.api.types.is_integer(choice)}
    free = [k for k, column in enumerate(cells) if k not in taken and any(column[:50])]
    guessed, weak = {}, False
    if "time" in missing:
        scores = {k: mode(map(time_likeness, cells[k])) for k in free}
        best = [k for k in free if scores[k] == max(scores.values()) > 0]
        if len(best) != 1:
            raise ValueError(problem)
        guessed["time"], weak = best[0], scores[best[0]] == 1
        free.remove(best[0])
    ends = [role for role in missing if role != "time"]
    if len(free) < len(ends):
        raise ValueError(problem)
    guessed |= dict(zip(ends, free, strict=False))
    positions = ", ".join(f"{role}={k}" for role, k in guessed.items())
    read = f"The file has no header, so it was read with {positions}"
    if len(free) > len(ends):
        log.doubt(
            "columns",
            f"{read}, and its other columns were ignored. Pass the positions to confirm this, and "
            "weight= if one is a weight.",
        )
    elif weak:
        log.doubt(
            "columns",
            f"{read}, although these times are plain numbers and could be weights. Pass "
            f"time={guessed['time']} to confirm this, or time='file' if the file is one period.",
        )
    return choices | guessed
