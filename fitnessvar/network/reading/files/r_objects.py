"""Find the tables among the objects of an R file, and read each column by its class.

rdata parses the file. Its conversion is not used: it keeps one of the items that share a name,
reads a class that it does not know as bare numbers, and fails for the whole file on one odd object.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ...labels import listing
from ...limits import require
from ..rules import Log, Rules
from ..table import Table
from .metadata import TypedTable, UnreadType, Variable, durations, instants, month_starts
from .sources import decode_cell

#: What joins the names of nested lists, as in R.
NESTING = "$"
_NUMBERS = ("LGL", "INT", "REAL")
# The bits by which R marks a string's encoding.
_MARKED = {1 << 3: "utf-8", 1 << 2: "latin-1"}
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_CONVERT = "Convert it in R, with as.numeric(), as.character() or as.Date()."
_NO_ZONE = (
    "has no time zone, so R shows it on each computer's own clock. It is read as UTC, which can "
    "move a time into the period before or after. In R, set attr(x, 'tzone'), or save format(x)."
)


@dataclass(frozen=True, eq=False)
class _RValue:
    """A parsed R object."""

    node: Any
    decode: Callable[..., str]

    def _child(self, node: Any) -> _RValue:
        return _RValue(node.referenced_object or node, self.decode)

    @property
    def kind(self) -> str:
        return self.node.info.type.name

    def _pairs(self, node: Any) -> Iterator[tuple[str, _RValue]]:
        while node is not None and node.info.type.name == "LIST":
            name = node.tag and self._text(self._child(node.tag).node.value)
            yield name or "", self._child(node.value[0])
            node = node.value[1]

    def _text(self, char: Any) -> str | None:
        if char.value is None:
            return None
        for bit, encoding in _MARKED.items():
            if char.info.gp & bit:
                return self.decode(char.value, declared=encoding)
        return self.decode(char.value)

    @cached_property
    def attributes(self) -> dict[str, _RValue]:
        return dict(self._pairs(self.node.attributes))

    def attribute(self, name: str) -> list[Any]:
        """Return an attribute that is a vector; empty if there is none."""
        found = self.attributes.get(name)
        return found.vector().tolist() if found and found.kind in (*_NUMBERS, "STR") else []

    def vector(self) -> Any:
        """Return the values, whatever their class."""
        if self.kind == "STR":
            return np.array([self._text(char) for char in self.node.value], dtype=object)
        if self.kind not in _NUMBERS:
            kind = {"VEC": "lists", "CPLX": "complex numbers"}.get(self.kind, self.kind.lower())
            raise UnreadType(f"holds R's {kind}. Give each link a row of numbers, text or dates.")
        return self.node.value

    def floats(self) -> np.ndarray:
        return np.ma.filled(np.ma.asarray(self.vector(), dtype=float), np.nan)

    def items(self) -> list[tuple[str, _RValue]]:
        """Return the items of a list. One without a name is called by its position."""
        items: list[tuple[str, _RValue]] = list(self._pairs(self.node))
        if self.kind == "VEC":
            names = self.attribute("names") or [""] * len(self.node.value)
            items = list(zip(names, map(self._child, self.node.value), strict=True))
        return [(name or str(k), item) for k, (name, item) in enumerate(items, start=1)]


def _plain(x: _RValue) -> Variable:
    values = x.vector()
    if not np.ma.is_masked(values):
        return Variable(np.asarray(values))
    nullable: Any = pd.arrays.BooleanArray if x.kind == "LGL" else pd.arrays.IntegerArray
    return Variable(nullable(values.data, values.mask))


def _factor(x: _RValue) -> Variable:
    # A level may be NA, and so may a code, which then picks the None at the end.
    levels = np.array([*x.attribute("levels"), None], dtype=object)
    return Variable(pd.Categorical(levels[np.ma.filled(x.vector(), 0) - 1]))


def _integer64(x: _RValue) -> Variable:
    """Read bit64's integers, which lie in the bits of doubles."""
    values = np.ascontiguousarray(x.vector(), dtype=float).view(np.int64)
    return Variable(pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min))


def _nanotime(x: _RValue) -> Variable:
    values = np.ascontiguousarray(x.vector(), dtype=float).view("M8[ns]")
    return Variable(pd.DatetimeIndex(values).tz_localize("UTC"))


def _posixct(x: _RValue) -> Variable:
    times, zone = instants(x.floats(), 1).tz_localize("UTC"), [*x.attribute("tzone"), ""][0]
    if not zone:
        return Variable(times, doubt=_NO_ZONE * bool((x.floats() % 86_400 > 0).any()))
    try:
        return Variable(times.tz_convert(zone))
    except (KeyError, ValueError):
        raise UnreadType(f"has the unknown time zone {zone!r}. In R, save format(x).") from None


def _posixlt(x: _RValue) -> Variable:
    parts = [item.floats() for _, item in x.items()[:6]]
    second, minute, hour, day, month, year = np.broadcast_arrays(*parts)
    clock = durations(((24 * (day - 1) + hour) * 60 + minute) * 60 + second, 1)
    return Variable(month_starts(12 * year + month, 1900) + clock)


def _labelled(x: _RValue) -> Variable:
    """Read haven's columns, which keep the value labels and missing codes of Stata and SPSS."""
    cells = pd.Series(_plain(x).cells)
    missing = cells.isin(x.attribute("na_values"))
    if limits := x.attribute("na_range"):
        missing |= cells.between(*limits)
    names = x.attributes["labels"].attribute("names") if "labels" in x.attributes else []
    return Variable(cells.mask(missing), codes=dict(zip(x.attribute("labels"), names, strict=True)))


def _periods_of_days(unit: str) -> Callable[[_RValue], Variable]:
    return lambda x: Variable(instants(x.floats(), 86_400).to_period(unit))


def _periods_of_years(unit: str) -> Callable[[_RValue], Variable]:
    return lambda x: Variable(month_starts(np.round(12 * x.floats()), 0).to_period(unit))


def _refuse(x: _RValue) -> Variable:
    raise UnreadType(f"has the R class {x.attribute('class')[0]}, which is not read. {_CONVERT}")


_CLASSES: dict[str, Callable[[_RValue], Variable]] = {
    "factor": _factor,
    "integer64": _integer64,
    "nanotime": _nanotime,
    "Date": lambda x: Variable(instants(x.floats(), 86_400)),
    "POSIXct": _posixct,
    "POSIXlt": _posixlt,
    "difftime": lambda x: Variable(durations(x.floats(), _SECONDS[x.attribute("units")[0]])),
    "haven_labelled": _labelled,
    # Those of zoo, and then of tsibble.
    "yearmon": _periods_of_years("M"),
    "yearqtr": _periods_of_years("Q"),
    "yearmonth": _periods_of_days("M"),
    "yearquarter": _periods_of_days("Q"),
    "yearweek": lambda x: Variable(instants(x.floats(), 86_400)),
    **dict.fromkeys(["ITime", "Duration"], lambda x: Variable(durations(x.floats(), 1))),
    # What these store is only a part of their value, or is not the number that it seems.
    **dict.fromkeys(["Period", "Interval", "nanoduration", "nanoperiod", "nanoival"], _refuse),
    **dict.fromkeys(["bit", "float32"], _refuse),
}
# Classes that leave the meaning of numbers alone.
_HARMLESS = {"AsIs", "numeric", "integer", "double", "logical", "labelled", "pseries", "ts"}
_HARMLESS |= {"units", "table", "xtabs", "matrix", "array"}


def _variable(x: _RValue) -> Variable:
    classes = x.attribute("class")
    variable = next((_CLASSES[name] for name in classes if name in _CLASSES), _plain)(x)
    unknown = [name for name in classes if name not in _HARMLESS]
    if unknown and x.kind != "STR" and not _CLASSES.keys() & classes:
        doubt = f"has the R class {unknown[0]}, and is read as the bare numbers that store it. "
        variable = replace(variable, doubt=doubt + _CONVERT)
    return replace(variable, label=str([*x.attribute("label"), ""][0]))


def _frame(x: _RValue, rules: Rules, log: Log) -> Table:
    names = x.attribute("row.names")
    compact = len(names) == 2 and names[0] is None  # NA and the count stand for 1, 2, ...
    rows = pd.RangeIndex(1, abs(names[1]) + 1) if compact else pd.Index(names)

    def column(item: _RValue) -> Variable:
        variable = _variable(item)
        if len(variable.cells) != len(rows):
            raise UnreadType("holds a matrix. Give each of its columns a name of its own.")
        return variable

    named = [(name, Variable.attempt(len(rows), column, item)) for name, item in x.items()]
    # Where the package foreign keeps Stata's and SPSS's variable labels.
    labels = x.attribute("var.labels") or x.attribute("variable.labels")
    if len(labels) == len(named):
        named = [(k, replace(v, label=y or "")) for (k, v), y in zip(named, labels, strict=True)]
    return TypedTable.gather(named, rows, rules, log)


def _matrix(x: _RValue, rules: Rules, log: Log) -> Table:
    height, width = x.attribute("dim")
    rows, columns = (
        axis.vector() if axis.kind == "STR" else np.arange(size)
        for (_, axis), size in zip(x.attributes["dimnames"].items(), (height, width), strict=True)
    )
    whole = Variable.attempt(height * width, _variable, x)
    cells = pd.Series(whole.cells).array
    named = [
        (str(name), replace(whole, cells=cells[k * height : (k + 1) * height]))
        for k, name in enumerate(columns)
    ]
    return TypedTable.gather([("", Variable(rows)), *named], pd.RangeIndex(height), rules, log)


def _walk(x: _RValue, path: tuple[str, ...]) -> Iterator[tuple[str, _RValue]]:
    """Yield an object and all that its lists hold, but not the columns of a frame."""
    yield NESTING.join(path), x
    if "data.frame" not in x.attribute("class"):
        for name, item in x.items():
            yield from _walk(item, (*path, name))


def r_tables(data: bytes, encoding: str | None, rules: Rules, log: Log) -> dict[str, Table]:
    """Read the data frames and named matrices of an .rds or .RData file, by their paths."""
    rdata = require("rdata", "files", "Reading an R file")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of a file name that it was not given
        parsed = rdata.parser.parse_data(data)
    decode = partial(decode_cell, encoding=encoding, log=log)
    if encoding is None:
        decode = partial(decode, declared=parsed.extra.encoding)
    tables: dict[str, Table] = {}
    others = []
    for name, x in _walk(_RValue(parsed.object, decode), ()):
        classes, rank = x.attribute("class"), len(x.attribute("dim"))
        while name in tables:
            name += f"{NESTING}again"
        if "data.frame" in classes:
            tables[name] = _frame(x, rules, log)
        elif rank == 2 and x.kind in _NUMBERS and "dimnames" in x.attributes:
            tables[name] = _matrix(x, rules, log)
        else:
            others += classes[:1] or ["matrix" if rank == 2 else "array"] * (rank > 1)
    if others and not tables:
        raise UnreadType(
            f"This R file holds no table, only objects of class {listing(sorted(set(others)))}. "
            "Save the links as a data frame, or as matrices of numbers with dimnames."
        )
    return tables
