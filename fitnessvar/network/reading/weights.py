"""Read a column of weights, with a decimal point or comma, and sum the rows into links."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._checks import require_memory
from ..labels import listing
from .filters import USUAL_MISSING, coded_numbers, missing_codes
from .rules import Log, Rules
from .shapes import Edges
from .table import Column, NeedsKeyword, cell_text
from .times.calendar import sorted_distinct

_GRAMMAR = r"[+-]?(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})?({mark}\d*)?([eE][+-]?\d+)?"
_NUMBER = {
    ".": re.compile(_GRAMMAR.format(group="[, ']", mark=r"\.")),
    ",": re.compile(_GRAMMAR.format(group="[. ']", mark=",")),
}
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]*)?")
_TYPOGRAPHY = str.maketrans("\u2212\u2019", "-'", "$\u20ac\u00a3\u00a5")
# Statistical offices mark a number as provisional, estimated and so on. "bn" is a unit.
_FLAG = re.compile(r"(?<=\S)(?: +(?!bn$)[bcdefnprsuz]{1,3}| *[(\[][A-Za-z]{1,2}[)\]]| *\*+| @\w+)$")
_CODE = re.compile(r"-(7+|8+|9+[6-8]?)(\.9+)?")
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_REMEDY = "name it in na_values=, as in na_values=[{!r}], and its pair is unobserved then"
# Sums of decimals are inexact: 0.1 + 0.7 must reach 0.8, and 0.1 + 0.2 - 0.3 must not exceed 0.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Weights:
    """The weight of each row, NaN where it is missing."""

    values: np.ndarray
    #: The relative error of each, as it was stored.
    rounding: float


def as_number(cell: object, mark: str) -> float:
    """Return a cell's value, or NaN if it is not a number with this decimal mark."""
    if not isinstance(cell, str):
        return float(cell) if hasattr(cell, "__float__") else np.nan
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip()
    if text.casefold() in _TRUTHS:
        return _TRUTHS[text.casefold()]
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # accountants' minus
        text = f"-{text[:-1].lstrip('(').strip()}"
    if not _NUMBER[mark].fullmatch(text) or not re.match(r"[+-]?[.,]?\d", text):
        return np.nan
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))


def _cells(column: Column) -> list[object]:
    """Return the values, text without any flag that follows it."""
    cells = column.cells().tolist()
    return [
        _FLAG.sub("", x.strip()) if isinstance(x, str) and not x[-1:].isdigit() else x
        for x in cells
    ]


def _of_text(
    column: Column, cells: list[object], rules: Rules, separator: str | None, log: Log
) -> np.ndarray:
    """Read the cells with the decimal mark that suits most of them."""
    commas = separator == ";" or any("," in cell for cell in cells if isinstance(cell, str))
    possible = rules.decimal or (".," if commas else ".")
    readings = {mark: np.array([as_number(x, mark) for x in cells]) for mark in possible}
    failures = {mark: np.isnan(values).sum() for mark, values in readings.items()}
    marks = [mark for mark in readings if failures[mark] == min(failures.values())]
    mark = marks[-1] if separator == ";" else marks[0]
    values = readings[mark]
    if len(marks) == 2:
        # 1.234 is a thousand only where semicolons point to a decimal comma, and 1,234 is
        # then a fraction. Everywhere else it is the comma that could be either.
        unsure = "." if separator == ";" else ","
        differ = np.abs(readings["."] - readings[","]) > 0
        doubtful = differ & [unsure in str(cell) for cell in cells]
        problem = f"in which '{unsure}' could mark decimals or thousands. Pass decimal='.' or ','."
        if rules.min_weight is not None or (values < 0).any():  # then it decides the links
            column.refuse(doubtful, problem, error=NeedsKeyword)
        if doubtful.any():
            k = int(doubtful.argmax())
            log.doubt("decimal", f"The weight {cells[k]!r} is read as {values[k]:g}, {problem}")
    if mark == "," and any("," in str(cell) or "." in str(cell) for cell in cells):
        log.note("decimal", "decimal=','")
    return values


def _doubt_negatives(column: Column, values: np.ndarray, used: np.ndarray, log: Log) -> None:
    """Doubt negative weights, unless they are plainly amounts that are meant to be netted."""
    negative = column.spread(values < 0) & used
    if not negative.any():
        return
    log.note("negative", f"negative weights netted ({negative.sum():,})")
    texts = sorted(set(column.take(negative).take(slice(10_000)).texts()))
    codes = [text for text in texts if _CODE.fullmatch(re.sub(r"\.0*$", "", text))]
    # A code is a whole number, written with a plain minus, and is the exception among the rows.
    whole = [text for text in texts if re.fullmatch(r"-\d+([.,]0*)?", text)]
    signed = len(texts) > 1 and negative.sum() > 0.2 * used.sum()
    rare = texts if negative.sum() <= 0.1 * used.sum() else []
    if suspects := codes or (whole if not signed else []) or rare:
        log.doubt(
            "negative",
            f"Column {column.name!r} has negative weights ({listing(suspects, 4)}), which "
            "are summed with the rest and can cancel a link. If one stands for a missing value, "
            f"{_REMEDY.format(suspects[0])}. If they are amounts, pass na_values=[].",
        )


def _missing(edges: Edges, column: Column, codes: set[str], cells: list[object]) -> np.ndarray:
    if edges.layout == "eurostat":
        codes = codes | {":"}
    if not codes:
        return np.zeros(len(column.values), dtype=bool)
    codes = codes | USUAL_MISSING
    return column.blank() | (np.array([cell_text(x) in codes for x in cells]) if cells else False)


def read_weights(edges: Edges, rules: Rules, used: np.ndarray, log: Log) -> Weights:
    """Read the weights; only those of the rows marked ``used`` must be readable."""
    column, cells, rounding = edges.column("weight"), [], 0.0
    if pd.api.types.is_numeric_dtype(column.values):
        column.refuse(np.iscomplex(column.values), "which is no real number. Take its real part.")
        values = np.asarray(column.values, dtype=float)
        rounding = float(np.finfo(np.float32).eps) * (column.values.dtype == np.float32)
    else:
        column = column.distinct()
        cells = _cells(column)
        values = _of_text(column, cells, rules, edges.table.separator, log)
        written = zip(cells, column.texts(), strict=True)
        if flagged := [text for cell, text in written if isinstance(cell, str) and cell != text]:
            log.note("flags", f"flags ignored, as in {flagged[0]!r}")
    codes = missing_codes(rules.na_values, column.name)
    missing = _missing(edges, column, codes, cells)
    for number in coded_numbers(codes):
        missing |= np.isclose(values, number, rtol=rounding, atol=0)
    empty = column.blank() & ~missing
    if edges.layout == "long":
        column.refuse(
            empty, f"but every row needs a weight. Fill it in, or {_REMEDY.format('')}.", used
        )
    elif (column.spread(empty) & used).any():
        log.note("empty cells", "empty cells as no link")
        if rules.na_values is None and (column.spread(values == 0) & used).any():
            log.doubt(
                "empty cells",
                "The table has both zeros and empty cells, and both are read as no link. If an "
                "empty cell was not observed, pass na_values=['']; if it is a zero, na_values=[].",
            )
    bad = ~np.isfinite(values) & ~missing & ~empty
    if (rows := column.spread(bad) & used).any():
        example = cell_text(_cells(column.take(np.flatnonzero(rows)[:1]))[0])
        column.refuse(
            bad,
            "which is not a finite number like the rest. Mend or drop the row; or, if the value "
            f"is missing, {_REMEDY.format(example)}.",
            used,
        )
    if missing.any() or empty.any():
        values = np.where(missing, np.nan, np.where(empty, 0.0, values))
    if rules.na_values is None:
        _doubt_negatives(column, values, used, log)
    return Weights(column.spread(values), rounding)


@dataclass(frozen=True, eq=False)
class Sums:
    """Links and unobserved pairs, each as sorted keys ``period * cells + pair``."""

    keys: np.ndarray
    amounts: np.ndarray | None = None
    hidden: np.ndarray | None = None
    #: How many links stand although the weight of one of their rows is missing.
    partial: int = 0
    #: How many pairs have a sum below 0, and no link for that reason.
    negative: int = 0


def sum_rows(
    first: np.ndarray,
    last: np.ndarray | None,
    pairs: np.ndarray,
    cells: int,
    weights: Weights | None,
    min_weight: float | None,
) -> Sums:
    """Sum rows that begin in the periods ``first`` and, if they are spells, end in ``last``."""
    values = None if weights is None else weights.values
    if last is not None:
        lengths = last.astype(np.int64) - first + 1
        require_memory(
            64.0 * lengths.sum(),
            f"Listing the table's {lengths.sum():,} links, one for each period of a spell,",
            "Choose a longer freq, or a window with start= and end=.",
        )
        row = np.repeat(np.arange(len(pairs)), lengths)
        first = np.arange(len(row)) + (first - (np.cumsum(lengths) - lengths))[row]
        pairs, values = pairs[row], None if values is None else values[row]
    keys = np.multiply(first, cells, dtype=np.int64)
    keys += pairs
    if weights is None or values is None or not len(keys):
        return Sums(sorted_distinct(keys), None if values is None else values)
    order = np.argsort(keys)
    keys, values = keys[order], values[order]
    del order
    starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    keys, gaps = keys[starts], np.isnan(values)
    incomplete = np.logical_or.reduceat(gaps, starts)
    values[gaps] = 0
    with np.errstate(over="ignore"):
        totals = np.add.reduceat(values, starts)
        slack = np.add.reduceat(np.abs(values, out=values), starts)
    if not np.isfinite(slack).all():
        raise ValueError("The weights are too large to be summed. Give them in a larger unit.")
    slack *= max(_ROUNDING, weights.rounding)
    # As typed: a float32 threshold of 0.1 lies above 0.1.
    least = float(str(min_weight)) if isinstance(min_weight, np.floating) else min_weight
    linked = totals > slack if least is None else totals >= float(least) - slack
    # The known rows of a pair can prove its link, but never that there is none.
    linked &= ~(incomplete & (slack == 0))
    hidden = keys[incomplete & ~linked]
    partial, negative = (incomplete & linked).sum(), (~linked & (totals < -slack)).sum()
    return Sums(keys[linked], totals[linked], hidden, int(partial), int(negative))
