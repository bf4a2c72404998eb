"""What a typed file says about its columns, and what follows once their roles are known."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..columns import candidates, is_keyword
from ..rules import Log, Rules
from ..shapes import Edges
from ..table import Column, Table, objects
from ..times.calendar import parse_freq
from ..times.parts import times_in_names
from ..times.spellings import time_likeness

# The numbers that can be a spreadsheet's days under either epoch: 1970 to 2100.
_SERIALS = 24_107, 73_051


class UnreadType(Exception):
    """A column of a type that is not read, which matters only if the column is used."""


@dataclass(frozen=True, eq=False)
class Variable:
    """A column of a typed file, with what the file says about it.

    Attributes
    ----------
    label : str
        Its description, which may name a period.
    codes : mapping
        Its value labels.
    doubt, refusal : str
        The end of a sentence about the column: a warning, or an error, if it is used.
    """

    cells: Any
    label: str = ""
    codes: Mapping[Any, str] = field(default_factory=dict)
    doubt: str = ""
    refusal: str = ""

    @classmethod
    def attempt(cls, size: int, read: Callable[..., Variable], *arguments: Any) -> Variable:
        """Read a column, or leave it empty with the reason."""
        try:
            return read(*arguments)
        except UnreadType as error:
            return cls(np.full(size, np.nan), refusal=str(error))


@dataclass(frozen=True, eq=False)
class TypedTable(Table):
    """A table with the metadata that cannot be applied until its columns have roles.

    Attributes
    ----------
    doubts, refusals : dict
        Those of each `Variable`, by name.
    epoch : int
        The days by which a workbook's day 0 follows the usual one.
    """

    doubts: dict[Any, str] = field(default_factory=dict)
    refusals: dict[Any, str] = field(default_factory=dict)
    epoch: int = 0

    @classmethod
    def gather(
        cls, named: Iterable[tuple[Any, Variable]], rows: pd.Index, rules: Rules, log: Log
    ) -> TypedTable:
        """Make a table of variables, whose names may repeat."""
        named = list(named)
        names, variables = [x for x, _ in named], [x for _, x in named]
        if is_keyword(rules.time, "columns", names):
            names = _dated_names(names, [x.label for x in variables], rules, log)
        named = list(zip(names, variables, strict=True))
        return cls(
            [Column.of(pd.Series(x.cells, name=name, copy=False)) for name, x in named],
            rows,
            value_labels={name: dict(x.codes) for name, x in named if x.codes},
            doubts={name: x.doubt for name, x in named if x.doubt},
            refusals={name: x.refusal for name, x in named if x.refusal},
        )

    def settle(self, edges: Edges, rules: Rules, log: Log) -> Edges:
        """Apply the metadata of the columns that ``edges``, this table's links, use."""
        idle = {column.name for column in edges.unused()}
        if isinstance(rules.time, list):  # the parts of a time lose their role to the whole
            idle -= {self.names[k] for k in candidates(self.names, rules.choices)["time"]}
        for name, refusal in self.refusals.items():
            if name not in idle or re.search(rf"\b{re.escape(str(name))}\b", rules.query or ""):
                raise ValueError(f"Column {name!r} {refusal}")
        for name, doubt in self.doubts.items():
            if name not in idle:
                log.doubt(f"type of {name}", f"Column {name!r} {doubt}")
        return _from_epoch(edges, self.epoch, rules, log) if self.epoch else edges


def _dated_names(names: list[Any], labels: list[str], rules: Rules, log: Log) -> list[Any]:
    """Name columns such as v3 and v4 by their labels, if only those hold their periods."""
    found = candidates(names, rules.choices | {"time": None, "weight": None})
    free = [k for k in range(len(names)) if k not in found["source"] + found["target"]]

    def dated(texts: list[Any]) -> dict[int, str]:
        times = {k: times_in_names([str(texts[k])])[0] or "" for k in free}
        return {k: time for k, time in times.items() if time_likeness(time) >= 2}

    labelled = dated(labels)
    if len(set(labelled.values())) < 2 or len(set(dated(names).values())) > 1:
        return names
    log.note("variable labels", "periods from the variable labels")
    # The name's word stays, as weight= may choose a series by it.
    words = {k: re.sub(r"\d", "", str(names[k])) for k in labelled}
    return [f"{words[k]}: {labels[k]}" if k in words else x for k, x in enumerate(names)]


def _from_epoch(edges: Edges, epoch: int, rules: Rules, log: Log) -> Edges:
    """Count from the usual epoch those times that will be read as a spreadsheet's days."""
    dated = rules.freq not in (None, "waves") and parse_freq(rules.freq).unit is not None
    if not dated and not any(isinstance(x, datetime.date) for x in edges.column("time").cells()):
        return edges
    columns = list(edges.table.columns)
    for k in (k for role, k in edges.roles.items() if role in ("time", "until")):
        numbers = pd.to_numeric(pd.Series(columns[k].texts(), dtype=object), errors="coerce")
        if (serial := numbers.between(*_SERIALS)).any():
            cells = np.where(serial, numbers + epoch, columns[k].cells().to_numpy(object))
            columns[k] = replace(columns[k], values=objects(cells))
            log.note("epoch", "days counted from 1904")
    return edges.with_columns(columns)


def durations(counts: Any, seconds: float) -> np.ndarray:
    """Return counts of a unit of so many seconds as durations; NaT where they are not finite."""
    micro = np.ma.filled(np.ma.asarray(counts, dtype=float), np.nan) * (seconds * 1e6)
    micro[~np.isfinite(micro)] = np.nan
    if (np.abs(micro) > 2**62).any():
        raise UnreadType("is marked as times, but holds numbers too large for that. Correct them.")
    return np.round(micro).astype("m8[us]")


def instants(counts: Any, seconds: float, origin: str = "1970-01-01") -> pd.DatetimeIndex:
    """Return the times that lie these `durations` after an origin."""
    return pd.DatetimeIndex(np.datetime64(origin, "us") + durations(counts, seconds))


def month_starts(months: Any, year: int) -> pd.DatetimeIndex:
    """Return the first days of months that are counted from January of a year."""
    counts = durations(np.floor(months), 1e-6)
    starts = (counts.view("m8[M]") + np.datetime64(f"{year:04d}-01")).astype("M8[us]")
    return pd.DatetimeIndex(starts)
