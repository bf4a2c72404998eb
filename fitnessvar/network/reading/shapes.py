"""Bring a table of any layout to one row a link: long, one column a period, or a matrix.

On the way its footer is dropped, and Stata's and SPSS's codes are replaced by their labels.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import require_memory
from ..labels import label_index, listing
from .columns import (
    EUROSTAT,
    bare_matrix,
    candidates,
    dated_headers,
    find_column,
    find_columns,
    guess_columns,
    heads_matrix,
    is_keyword,
    joined_labels,
)
from .rules import Log, Rules
from .table import Column, Table, cell_text, objects
from .times.parts import join_parts, times_in_names
from .times.spellings import time_likeness

_LONGEST = 30
_OPENING = re.compile(
    r"(?i)(grand |sub)?totals?\b|sum\b|(data )?sources?\b|(foot)?notes?\b|quelle|fuente|copyright"
    r"|last update|data (from|extracted)|(generated|exported|downloaded|extracted)\b"
    r"|[\u00a9*]|\(?\d+ (rows?|records?)\b|end of"
)


@dataclass(frozen=True, eq=False)
class Edges:
    """A table with one row a link, and the position of the column that plays each role."""

    table: Table
    roles: dict[str, int]
    #: How the table was laid out: "long", "wide", "eurostat" or "matrix".
    layout: str = "long"

    def column(self, role: str) -> Column:
        """Return the column that plays a role."""
        return self.table.columns[self.roles[role]]

    def unused(self) -> list[Column]:
        """Return the columns that play none."""
        return [x for k, x in enumerate(self.table.columns) if k not in self.roles.values()]

    def keep(self, rows: np.ndarray) -> Edges:
        """Keep the rows of a mask."""
        return replace(self, table=self.table.keep(rows))

    def with_columns(self, columns: list[Column]) -> Edges:
        """Put other columns in place of the table's."""
        return replace(self, table=replace(self.table, columns=columns))

    def with_column(self, role: str, column: Column) -> Edges:
        """Give a role to a new column."""
        table = replace(self.table, columns=[*self.table.columns, column])
        return replace(self, table=table, roles=self.roles | {role: len(self.table.columns)})


def _split_keys(table: Table, names: list[str]) -> Table:
    """Split Eurostat's first column, which holds several, joined by commas."""
    keys = table.columns[0].distinct()
    cells = [[*text.split(","), *[""] * len(names)] for text in keys.texts()]
    columns = [Column(objects([x[k] for x in cells]), keys.codes, y) for k, y in enumerate(names)]
    return replace(table, columns=[*columns, *table.columns[1:]])


def _join_stubs(table: Table, log: Log) -> Table:
    """Make one column of a matrix's row labels in levels, such as a region and a sector."""
    for depth in (2, 3):
        if len(headers := [*map(cell_text, table.names[depth:])]) < 4:
            break
        stubs = table.columns[:depth]
        top = [x.take(slice(len(headers))).row_texts() for x in stubs]
        for mark in "_ .-:":
            if heads_matrix(headers, set(joined_labels(top, mark))):
                labels = joined_labels([x.row_texts() for x in stubs], mark)
                log.note("levels", f"labels in {depth} levels, as in {labels[0]!r}")
                stub = Column(objects(labels), None, "").distinct()
                return replace(table, columns=[stub, *table.columns[depth:]])
    return table


def _matrix_stub(table: Table, rules: Rules) -> int | None:
    """Return the column of a matrix that labels its rows, or None if this is no matrix."""
    names, wanted = table.names, is_keyword(rules.target, "columns", table.names)
    if rules.target is not None and not wanted:
        return None
    if wanted and rules.source is not None:
        return int(find_column(names, "source", rules.source))
    headers = [cell_text(name) for name in names]
    found = candidates(names, rules.choices | {"target": None})
    for k in range(min(3, len(names) - 2)):
        labels = table.columns[k].take(slice(5 * len(names)))
        if heads_matrix(headers[k + 1 :], set(labels.texts())):
            return k
    first = next((k for k in range(len(names)) if k not in found["time"]), 0)
    corner = rules.bipartite and not headers[first] and not found["target"]
    if wanted or (corner and not time_likeness(table.columns[first].text_at(0))):
        return (found["source"] or [first])[0]
    return None


def _doubt_headers(labels: set[str], headers: set[str], log: Log) -> None:
    """Doubt a matrix that spells a node in two ways, as when R heads its column New.Zealand."""
    rows, columns = sorted(labels - headers - {""}), sorted(headers - labels - {""})
    if rows and columns:
        log.doubt(
            "twins",
            f"The matrix has rows without a column ({listing(rows, 3)}) and columns without a row "
            f"({listing(columns, 3)}), all read as different nodes. If they are the same nodes, "
            "spell each one way; if not, pass target='columns'.",
        )


def _each_once(periods: dict[int, str], names: list[Any]) -> dict[int, str]:
    """Refuse series that stand side by side, which would be summed."""
    if (twice := pd.Index(periods.values()).duplicated(keep=False)).any():
        repeated = listing(names[k] for k in np.array([*periods])[twice])
        raise ValueError(
            f"Several columns hold the same period: {repeated}. Choose one series by giving "
            "time='columns' and weight= the word in its headers, or delete the others."
        )
    return periods


def _period_columns(table: Table, rules: Rules) -> dict[int, str]:
    """Return the columns that each hold one period, with their times."""
    names = table.names
    found = candidates(names, rules.choices | {"time": None, "weight": None})
    if not is_keyword(rules.time, "columns", names):
        dated = dated_headers(names) if rules.time is None and not found["time"] else {}
        return _each_once(dated, names) if len(dated) > 1 else {}
    # With several series side by side, as in exports_2001 and imports_2001, weight= picks one.
    stem = rules.weight.casefold() if isinstance(rules.weight, str) else ""
    free = [k for k in range(len(names)) if k not in found["source"] + found["target"]]
    headers = {k: cell_text(names[k]) for k in free if stem in cell_text(names[k]).casefold()}
    headers = headers or {k: cell_text(names[k]) for k in free}
    times = {k: x if time_likeness(x) else times_in_names([x])[0] for k, x in headers.items()}
    grades = {k: time_likeness(time or "") for k, time in times.items()}
    least = 2 if max(grades.values(), default=0) >= 2 else 1  # beside years, iso3 is no period
    periods = {k: str(times[k]) for k in headers if grades[k] >= least}
    if not periods:
        raise ValueError(
            f"time='columns' needs headers that are times, such as 2001, but they are "
            f"{listing(names, 30)}."
        )
    return _each_once(periods, names)


def _melt(edges: Edges, cells: list[Column], role: str, headers: list[Any], name: Any) -> Edges:
    """Repeat the rows for each column of cells, whose header then plays the role."""
    size = len(edges.table)
    require_memory(
        (40.0 + 8 * len(edges.table.columns)) * size * len(cells),
        f"Listing the table's {size * len(cells):,} cells",
        "Save it with one row a link, leaving out the zeros.",
    )
    edges = replace(edges, table=edges.table.take(np.tile(np.arange(size), len(cells))))
    codes = np.repeat(np.arange(len(cells), dtype=np.int32), size)
    edges = edges.with_column(role, Column(objects(headers), codes, role))
    weights = Column.joined([column.distinct() for column in cells])
    return edges.with_column("weight", replace(weights, name=name))


def _filled_down(edges: Edges, log: Log) -> Edges:
    """Repeat a time that is written once for each matrix, as merged cells leave it."""
    time = edges.column("time").distinct()
    blank = time.spread(time.blank())
    starts = np.flatnonzero(~blank)
    if not blank.any() or blank[0] or len(time.take(starts).values) < len(starts):
        return edges
    log.note("merged", "each time filled down")
    columns = list(edges.table.columns)
    columns[edges.roles["time"]] = time.take(starts[np.cumsum(~blank) - 1])
    return edges.with_columns(columns)


def _with_roles(table: Table, choices: dict[str, Any], log: Log) -> Edges:
    """Find the columns, and put a time in parts together."""
    parts = choices["time"] if isinstance(choices["time"], list) else []
    try:
        positions = [find_column(table.names, "time", part) for part in parts]
    except ValueError as error:
        raise ValueError(f"Each part of a time must be one column's name. {error}") from None
    if parts:  # the first part stands for the time until the footer is gone
        names = [object() if k in positions[1:] else x for k, x in enumerate(table.names)]
        roles = find_columns(names, choices | {"time": parts[0]})
    else:
        roles = find_columns(table.names, choices)
    shown = {x: table.names[k] for x, k in roles.items()}
    shown |= {"time": [table.names[k] for k in positions]} if len(parts) > 1 else {}
    order = [x for x in choices if x in shown]
    log.note("roles", ", ".join(f"{role}={shown[role]!r}" for role in order))
    table = _drop_footer(table, roles, log)
    edges = Edges(table, roles)
    if len(parts) > 1 and len(table):
        return edges.with_column("time", join_parts([table.columns[k] for k in positions], log))
    return edges


def arrange(table: Table, rules: Rules, log: Log, time: str | None = None) -> Edges:
    """Return a table's links, one a row; ``time`` is that of them all, if it has a name."""
    choices = rules.choices | ({} if time is None else {"time": False})
    if time is None and is_keyword(rules.time, "file", table.names):
        raise ValueError("time='file' is for read_edgelist. Give the frame a column of times.")
    if not table.headed and time is not None and rules.source is None:
        table = bare_matrix(table) or table
    if not table.headed:
        choices = guess_columns(table, choices, log)
    keys = EUROSTAT.fullmatch(str(table.names[0])) if table.columns else None
    if keys:
        table = _split_keys(table, keys[1].split(","))
    if table.headed and rules.source is None and rules.target in (None, "columns"):
        table = _join_stubs(table, log)
    layout, role, headers = "long", "", {}
    if table.headed and len(table) and (stub := _matrix_stub(table, rules)) is not None:
        labels = set(table.columns[stub].distinct().texts())
        names = [cell_text(name) for name in table.names]
        times = candidates(table.names, choices).get("time", [])
        times = [k for k in times if names[k] not in labels]
        headers = {k: table.names[k] for k in range(stub + 1, len(names)) if k not in times}
        layout, role = "matrix", "target"
        choices |= {"source": table.names[stub] if names.count(names[stub]) == 1 else stub}
        log.note("layout", "one column a target")
        if repeated := [x for x, n in Counter(names[k] for k in headers).items() if x and n > 1]:
            log.doubt(
                "repeated",
                f"Several columns of the matrix have the same header ({listing(repeated, 3)}), and "
                "are summed. Give each node its own label; if the labels have levels, spell them "
                "alike in rows and columns.",
            )
    elif table.headed and (headers := _period_columns(table, rules)):
        layout, role = "eurostat" if keys else "wide", "time"
        log.note("layout", "one column a period")
    if headers:
        if rules.until is not None:
            raise ValueError("until= needs one row a spell, but this table has a column of each.")
        choices |= {role: False, "weight": False}
        # The cells go last and nameless, so that no node or period is taken for a usual header.
        others = [x for k, x in enumerate(table.columns) if k not in headers]
        hidden = [replace(table.columns[k], name=None) for k in headers]
        table = replace(table, columns=others + hidden)
    edges = _with_roles(table, choices, log)
    if table.value_labels:
        edges = _apply_labels(edges, bool(rules.bipartite), log)
    if headers:
        columns = edges.table.columns
        edges = Edges(replace(edges.table, columns=columns[: -len(headers)]), edges.roles, layout)
        if layout == "matrix" and "time" in edges.roles:
            edges = _filled_down(edges, log)
        if layout == "matrix" and rules.target is None and not rules.bipartite:
            labels = set(edges.column("source").distinct().texts())
            _doubt_headers(labels, set(map(cell_text, headers.values())), log)
        name = rules.weight if isinstance(rules.weight, str) else "weight"
        edges = _melt(edges, [*columns[-len(headers) :]], role, [*headers.values()], name)
    if time is not None:
        edges = edges.with_column("time", Column.constant(time, len(edges.table), "file"))
    return edges


def stack(parts: list[tuple[str, Edges]]) -> Edges:
    """Join the links of several files or sheets, matching columns by role and then by name."""
    first_name, first = parts[0]
    if len(parts) == 1:
        return first
    for name, edges in parts:
        if odd := set(edges.roles) ^ set(first.roles):
            raise ValueError(
                f"Only one of {first_name} and {name} has a {odd.pop()} column. Give all the files "
                "the same columns, or pass weight=False to ignore weights."
            )
    tables = [edges.table for _, edges in parts]
    columns = [Column.joined([edges.column(role) for _, edges in parts]) for role in first.roles]
    unused = [{str(x.name).casefold(): x for x in edges.unused()} for _, edges in parts]
    for key, name in {key: x.name for found in unused[::-1] for key, x in found.items()}.items():
        blanks = (Column.constant("", len(table), name) for table in tables)
        columns.append(Column.joined([x.get(key, y) for x, y in zip(unused, blanks, strict=True)]))
    numbers = np.concatenate([table.rows.to_numpy(dtype=np.int64) for table in tables])
    files = np.repeat(np.arange(len(parts)), [len(table) for table in tables])
    names = np.array([name for name, _ in parts], dtype=object)
    overfull = [np.zeros(len(x), bool) if x.overfull is None else x.overfull for x in tables]
    table = replace(
        first.table,
        columns=columns,
        rows=pd.MultiIndex.from_arrays([names[files], numbers]),
        place=first.table.place.replace("{0}", "{0[1]} of {0[0]}"),
        untyped=any(table.untyped for table in tables),
        overfull=np.concatenate(overfull),
    )
    return Edges(table, {role: k for k, role in enumerate(first.roles)}, first.layout)


def _opens_footer(table: Table, row: int, cells: list[str], roles: dict[str, int]) -> bool:
    filled = [k for k, cell in enumerate(cells) if cell]
    if not filled:
        return False
    first = filled[0]
    keys = [roles[role] for role in ("time", "source", "target") if role in roles]
    unnamed = "target" in roles and not any(cells[k] for k in keys)
    if unnamed and all(time_likeness(cells[k]) in (1, 2, 3) for k in filled):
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


def _drop_footer(table: Table, roles: dict[str, int], log: Log) -> Table:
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
    if end == len(table):
        return table
    log.note("footer", f"footer skipped from {table.name_row(end)}")
    return table.take(slice(end))


def _labelled(column: Column, labels: dict[Any, str]) -> Column:
    column = column.distinct()
    return replace(column, values=label_index(labels.get(x, x) for x in column.values.tolist()))


def _kept_apart(labels: dict[Any, str]) -> dict[Any, str]:
    """Add the code to a label, such as "Other", that several nodes share."""
    counts = Counter(labels.values())
    return {k: x if counts[x] == 1 else f"{x} ({cell_text(k)})" for k, x in labels.items()}


def _apply_labels(edges: Edges, bipartite: bool, log: Log) -> Edges:
    """Label the nodes and the unused columns; and the times, if their labels are times."""
    table, roles = edges.table, edges.roles
    labels = {k: table.value_labels.get(name, {}) for k, name in enumerate(table.names)}
    ends = [roles[role] for role in ("source", "target") if role in roles]
    for k, other in zip(ends, ends[::-1], strict=True):
        # Both columns code the same nodes, though one may have been given few labels or none.
        if labels[k].items() < labels[other].items() and not bipartite:
            labels[k] = labels[other]
            log.note("labels", f"value labels of {table.names[other]!r} on both ends")
    for role, k in roles.items():
        if k in ends:
            labels[k] = _kept_apart(labels[k])
        elif role == "weight" or not all(map(time_likeness, labels[k].values())):
            labels[k] = {}
    columns = [_labelled(x, labels[k]) if labels[k] else x for k, x in enumerate(table.columns)]
    return Edges(replace(table, columns=columns, value_labels={}), roles)
