"""Find the columns of an edge list: by the user's choices, the usual headers, or their cells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from statistics import mode
from typing import Any

import pandas as pd

from ..labels import listing, nearest
from .rules import Log
from .table import Column, Table, cell_text
from .times.spellings import time_likeness

_TIMES = {"time", "date", "datetime", "timestamp", "period", "t", "ts", "unixtime", "unixts"}
_TIMES |= {"year", "quarter", "month", "week", "day", "hour", "snapshot", "timeperiod"}
_SPELL_STARTS = {"start", "begin", "since", "onset", "startdate", "starttime", "startyear"}
_ENDS = [
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("origin", "destination"),
    ("sender", "recipient"),
    ("sender", "receiver"),
    ("caller", "callee"),
    ("exporter", "importer"),
    ("reporter", "partner"),
    ("supplier", "recipient"),
    ("supplier", "customer"),
    ("seller", "buyer"),
    ("lender", "borrower"),
    ("creditor", "debtor"),
    ("payer", "payee"),
    ("ego", "alter"),
    ("node1", "node2"),
    ("i", "j"),
    ("u", "v"),
]
#: Names of two kinds of node.
TWO_MODES = [
    *(("bank", x) for x in ("firm", "company", "asset")),
    *((x, y) for x in ("fund", "investor") for y in ("asset", "stock", "security", "firm")),
    *((x, y) for x in ("user", "customer") for y in ("item", "product", "movie")),
    *(("country", x) for x in ("product", "technology")),
    ("author", "paper"),
    ("actor", "event"),
    ("director", "board"),
]
# These count only where none of the pairs above is complete.
_RARER_ENDS = [("tail", "head"), ("geo", "partner"), ("origin", "dest"), *TWO_MODES]
REQUIRED = ("time", "source", "target")
#: The first header of Eurostat's tables, which names several columns.
EUROSTAT = re.compile(r"(?i)(.+,.+)\\time(_period)?")
# The latest periods are often marked as provisional or estimated, or given a footnote.
_HEADER_FLAG = re.compile(
    r"(?i)(?<=\d) *(\*+|[\u00b9\u00b2\u00b3]|[befpr]|(est|prov|prel)[a-z]*\.?"
    r"|[(\[](\w{1,2}|\*+|(est|prov|prel)[a-z]*\.?)[)\]])$"
)
_HEAD = 500


def header_key(name: Any) -> str:
    """Reduce ``" #From_Node_ID"`` to ``"from"``."""
    return re.sub(r"(?<=..)(node)?(id)?$", "", re.sub(r"[\W_]+", "", str(name).casefold()), count=1)


def _named(names: Sequence[Any], choice: Any) -> list[int]:
    """Return the columns with this name, exactly or else whatever the case and padding."""
    exact = [k for k, name in enumerate(names) if name == choice]
    wanted = str(choice).strip("#% \t").casefold()
    return exact or [k for k, x in enumerate(names) if str(x).strip("#% \t").casefold() == wanted]


def is_keyword(choice: Any, word: str, names: Sequence[Any]) -> bool:
    """Whether a choice is a word such as "file", and no column has that name."""
    return isinstance(choice, str) and choice == word and not _named(names, word)


def _chosen(names: Sequence[Any], choice: Any) -> list[int]:
    if pd.api.types.is_integer(choice) and choice not in names:
        return [int(choice) % len(names)] if -len(names) <= choice < len(names) else []
    return _named(names, choice)


def candidates(names: Sequence[Any], choices: dict[str, Any]) -> dict[str, list[int]]:
    """Return, for each role, every column that could play it. A choice of False wants none."""
    found = {}
    for role, choice in choices.items():
        if choice is not None and choice is not False:
            parts = choice if isinstance(choice, list) else [choice]
            found[role] = [k for part in parts for k in _chosen(names, part)]
    taken = {k for columns in found.values() for k in columns}
    keys = {k: header_key(name) for k, name in enumerate(names) if k not in taken}
    # A complete pair outranks a lone name: beside exporter and importer, "source" is no node.
    usual_pairs = [pair for pair in _ENDS if set(pair) <= set(keys.values())]
    rarer = [pair for pair in _RARER_ENDS if set(pair) <= set(keys.values())]
    lone = all(any(pair[end] in keys.values() for pair in _ENDS) for end in (0, 1))
    pairs = usual_pairs or (not lone and rarer) or _ENDS
    usual = {
        "time": _TIMES | _SPELL_STARTS if "until" in found else _TIMES,
        "source": {pair[0] for pair in pairs},
        "target": {pair[1] for pair in pairs},
        "weight": {"weight", "weights"},
    }
    for role, words in usual.items():
        if choices.get(role) is None:
            found[role] = [k for k, key in keys.items() if key in words]
    return found


def dated_headers(names: Sequence[Any]) -> dict[int, str]:
    """Return the columns that are headed by a year or a date, and those times without flags."""
    texts = (_HEADER_FLAG.sub("", cell_text(name)) for name in names)
    return {k: text for k, text in enumerate(texts) if time_likeness(text) >= 2}


def is_header(cells: Sequence[str], choices: dict[str, Any]) -> bool:
    """Whether a row names the time, the source and the target, leaving aside given positions."""
    if cells and EUROSTAT.fullmatch(cells[0]):
        return True
    by_name = {role: None if pd.api.types.is_integer(x) else x for role, x in choices.items()}
    if isinstance(time := by_name["time"], list):
        by_name["time"] = time = [x for x in time if not pd.api.types.is_integer(x)] or None
    found = candidates(cells, by_name)
    elsewhere = time in ("file", "columns") or (time is None and len(dated_headers(cells)) > 1)
    return bool((found["time"] or elsewhere) and found["source"] and found["target"])


def find_column(
    names: Sequence[Any], role: str, choice: Any, found: list[int] | None = None
) -> Any:
    """Return the position of the one column that is chosen or ``found``, or None."""
    found = _chosen(names, choice) if found is None else found
    known = f"The columns are {listing(names, 30)}."
    if len(found) > 1:
        several = listing(names[k] for k in found)
        parts = f", or pass time=[{several}] for a time in parts" if role == "time" else ""
        raise ValueError(
            f"Several columns could be the {role}: {several}. Choose one with {role}=, by name or "
            f"position{parts}. {known}"
        )
    if not found and choice is not None:
        hint = nearest(choice, names)
        hint = f" {hint}" if hint.startswith("Did") else ""
        raise ValueError(f"There is no column {choice!r} for {role}=.{hint} {known}")
    return found[0] if found else None


def find_columns(names: Sequence[Any], choices: dict[str, Any]) -> dict[str, int]:
    """Return the position of each role's column. A role whose choice is False gets none."""
    columns: dict[str, int] = {}
    known = f"The columns are {listing(names, 30)}."
    for role, found in candidates(names, choices).items():
        if (position := find_column(names, role, choices[role], found)) is not None:
            for other in (other for other, k in columns.items() if k == position):
                raise ValueError(f"{other} and {role} are both column {names[position]!r}. {known}")
            columns[role] = position
    if missing := [x for x in REQUIRED if x not in columns and choices[x] is not False]:
        hints = {
            "time": " For one column a period pass time='columns', for one file or sheet a period "
            "time='file', and for spells until=.",
            "target": " For a matrix, with one column a target, pass target='columns'.",
        }
        raise ValueError(
            f"No column was recognised as the {' or the '.join(missing)}. {known} Choose with "
            f"{', '.join(f'{role}=' for role in missing)}, by name or position."
            + "".join(hints.get(role, "") for role in missing)
        )
    return columns


def heads_matrix(headers: Sequence[str], labels: set[str]) -> bool:
    """Whether the headers after a column are, by and large, the labels in it."""
    shared = len(labels.intersection(headers) - {""})
    return shared >= 2 and 2 * shared >= min(len(headers), len(labels))


def joined_labels(levels: Sequence[Any], mark: str = "_") -> list[str]:
    """Join labels in levels. An outer one holds until the next, as a merged cell does."""
    *outer, inner = levels
    filled: list[Any] = [accumulate(level, lambda last, cell: cell or last) for level in outer]
    rows = zip(zip(*levels, strict=False), zip(*filled, inner, strict=False), strict=False)
    return [mark.join(filter(None, full if own[-1] else own)) for own, full in rows]


def bare_matrix(table: Table) -> Table | None:
    """Label a square of numbers with zeros on its diagonal by 1 to n, or return None."""
    n = len(table)
    square = n >= 3 and n == len(table.columns)
    if not square or any(x.text_at(k) != "0" for k, x in enumerate(table.columns)):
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
    cells = [column.take(slice(_HEAD)).row_texts().tolist() for column in table.columns]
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
