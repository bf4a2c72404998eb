"""Apply ``na_values`` and ``query``, which speak of any column and come before the other rules."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..labels import listing
from .columns import find_column
from .rules import Log, Rules
from .shapes import Edges
from .table import Column, cell_text, objects

#: What pandas reads as missing. These count among weights once ``na_values`` lists anything.
USUAL_MISSING = frozenset(
    ["", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "-nan", "NULL", "null", "None"]
)


def missing_codes(na_values: Any, name: Any) -> set[str]:
    """Return, as text, what stands for a missing value in the column of this name."""
    if isinstance(na_values, Mapping):
        wanted = str(name).casefold()
        na_values = next((x for key, x in na_values.items() if str(key).casefold() == wanted), None)
    if na_values is None:
        return set()
    return set(map(cell_text, na_values if pd.api.types.is_list_like(na_values) else [na_values]))


def coded_numbers(codes: set[str]) -> list[float]:
    """Return the codes that are numbers, so that -9 also matches -9.0."""
    numbers = []
    for code in codes:
        with suppress(ValueError):
            numbers.append(float(code))
    return numbers


def _blanked(column: Column, na_values: Any) -> Column:
    if not (codes := missing_codes(na_values, column.name) - {""}):
        return column
    if column.values.dtype.kind in "iuf":
        found = column.values.isin(coded_numbers(codes))
    else:
        found = column.equals(codes) if column.packed else np.isin(column.texts(), [*codes])
    if not found.any():
        return column
    return replace(column, values=objects(np.where(found, None, column.cells().astype(object))))


def _for_query(column: Column, quoted: set[str], measured: bool, untyped: bool) -> list[Any]:
    """Return a column as pandas would have read it: as numbers, if it holds nothing else.

    An unreadable time or weight must not slip away as merely not matching. So such a column comes
    twice, with minus and with plus infinity in those cells, and a row that passes either is kept.
    """
    if column.values.dtype.kind not in "OS" or isinstance(column.values, pd.PeriodIndex):
        return [column.spread(column.values.array)] * 2
    if not untyped:
        return [column.spread(column.cells().array)] * 2
    column = column.distinct()
    texts = np.array(column.texts(), dtype=object)
    numbers = pd.to_numeric(texts, errors="coerce")
    odd = pd.isna(numbers) & ~pd.Index(texts).isin(USUAL_MISSING)
    mostly = measured and column.sample(odd).mean() < 0.5
    if quoted.intersection(texts) or pd.isna(numbers).all() or (odd.any() and not mostly):
        return [column.spread(texts)] * 2
    if not odd.any():
        return [column.spread(numbers)] * 2
    return [column.spread(np.where(odd, extreme, numbers)) for extreme in (-np.inf, np.inf)]


def query_for(column: Column, text: str) -> str:
    """Return the query that keeps the rows with this text in a column."""
    name, numbers = str(column.name), column.values.dtype.kind in "iufb"
    return f"{name if name.isidentifier() else f'`{name}`'} == {text if numbers else repr(text)}"


def _callers_variables() -> dict[str, Any]:
    """Return what ``@name`` can mean: the variables at the user's own line."""
    frame, package = inspect.currentframe(), __name__.partition(".")[0] + "."
    while frame is not None and frame.f_globals.get("__name__", "").startswith(package):
        frame = frame.f_back
    return {} if frame is None else frame.f_globals | dict(frame.f_locals)


def _matching(edges: Edges, query: str) -> np.ndarray:
    table = edges.table
    quoted = {text for _, text in re.findall(r"""(['"])(.*?)\1""", query)}
    measured = [edges.roles.get(role) for role in ("time", "weight", "until")]
    named = {k: x for k, x in enumerate(table.columns) if str(x.name) and str(x.name) in query}
    cells = {x.name: _for_query(x, quoted, k in measured, table.untyped) for k, x in named.items()}
    keep = np.zeros(len(table), dtype=bool)
    for side in range(1 + any(low is not high for low, high in cells.values())):
        frame = pd.DataFrame({x: y[side] for x, y in cells.items()}, pd.RangeIndex(len(table)))
        try:
            flags = frame.eval(query, engine="python", local_dict=_callers_variables())
        except Exception as error:
            raise ValueError(
                f"query={query!r} cannot be evaluated ({error}). The columns are "
                f"{listing(table.names, 30)}; put `backticks` around a name with spaces."
            ) from error
        if not isinstance(flags, pd.Series) or not pd.api.types.is_bool_dtype(flags):
            raise ValueError(f"query={query!r} must be true or false for each row, as a == 1 is.")
        keep |= flags.to_numpy(dtype=bool, na_value=False)
    if table.overfull is not None:
        # The cells of a row that is too long may have shifted, and then match nothing.
        for column in (x.distinct() for k, x in named.items() if k != edges.roles["time"]):
            sound = np.zeros(len(column.values), dtype=bool)
            sound[column.positions()[~table.overfull]] = True
            keep |= ~column.spread(sound)
    if not keep.any():
        seen = "; ".join(f"{x.name} has {listing(x.distinct().cells(), 5)}" for x in named.values())
        raise ValueError(f"No row matches query={query!r}. Check its values: {seen}.")
    return keep


def select(edges: Edges, rules: Rules, log: Log) -> Edges:
    """Empty the cells that ``na_values`` names, and keep the rows that ``query`` does."""
    for name in rules.na_values if isinstance(rules.na_values, Mapping) else ():
        find_column(edges.table.names, "na_values", str(name))
    columns = [_blanked(column, rules.na_values) for column in edges.table.columns]
    blanked = edges.with_columns(columns)
    # Among weights, a named code is not the same as an empty cell, and is left to their reader.
    weight = edges.roles.get("weight")
    columns = [edges.column("weight") if k == weight else x for k, x in enumerate(columns)]
    edges = edges.with_columns(columns)
    if rules.query is None:
        return edges
    keep = _matching(blanked, rules.query)
    log.note("query", f"query kept {keep.sum():,} of {len(keep):,} rows")
    return edges.keep(keep)
