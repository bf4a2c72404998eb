"""The columns of an edge list, and errors that point at its rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..frames import as_pandas
from ..labels import listing
from ..limits import require

SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")


def cell_text(cell: Any) -> str:
    """Return a cell as trimmed text."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if pd.isna(cell) is True else str(cell).strip()


def objects(values: Any) -> pd.Index:
    """Return a flat index of these very values, with no inference of a type."""
    return pd.Index(values, dtype=object, tupleize_cols=False)


class BadRows(Exception):
    """Rows that cannot be read. Whoever holds the table decides whether that matters."""

    def __init__(self, rows: np.ndarray, problem: Callable[[int], str]) -> None:
        #: Their positions in the table, in order.
        self.rows = rows
        #: What is wrong with the k-th of them: a sentence with ``{row}`` for the row's name.
        self.problem = problem


class NeedsKeyword(BadRows):
    """Rows that show a fault of the whole table, which dropping them would hide."""


def _plain(series: pd.Series) -> pd.Index:
    """Return the cells in NumPy's types, so that no rule depends on how a frame stores them."""
    if isinstance(series.dtype, pd.ArrowDtype):
        cells = require("pyarrow", "files", "An Arrow column").array(series.array)
        series = cells.to_pandas(integer_object_nulls=True)
    if isinstance(series.dtype, (pd.CategoricalDtype, pd.SparseDtype)):
        series = pd.Series(series.tolist() if series.hasnans else series.to_numpy())
    if (stored := getattr(series.dtype, "numpy_dtype", None)) is not None:
        series = series.astype(object if series.hasnans and stored.kind != "f" else stored)
    if series.dtype == np.float16:  # which no index holds
        series = series.astype(str).astype(float)
    return pd.Index(series, dtype=series.dtype, copy=False, tupleize_cols=False)


@dataclass(frozen=True, eq=False)
class Column:
    """A column as values and one code a row, so that a repeated value is parsed once.

    Attributes
    ----------
    values : Index or ndarray
        An array is of UTF-8 bytes: millions of distinct times take too much memory as strings.
    codes : ndarray or None
        None if every row has a value of its own.
    at : ndarray or None
        The rows' positions in the table, if these are only some of them.
    argument : bool
        This is the value of a keyword such as ``start``, and belongs to no table.
    """

    values: Any
    codes: np.ndarray | None
    name: Any
    at: np.ndarray | None = None
    argument: bool = False

    @classmethod
    def of(cls, series: pd.Series) -> Column:
        """Wrap a series of any dtype."""
        if not isinstance(series.dtype, pd.CategoricalDtype) or series.hasnans:
            return cls(_plain(series), None, series.name)
        values = _plain(pd.Series(series.cat.categories))
        return cls(values, series.cat.codes.to_numpy(), series.name).take(slice(None))

    @classmethod
    def constant(cls, value: Any, size: int, name: Any) -> Column:
        """Repeat one value."""
        return cls(objects([value][:size]), np.zeros(size, dtype=np.int8), name)

    @classmethod
    def joined(cls, parts: Sequence[Column]) -> Column:
        """Put columns end to end, under the first one's name."""
        name, parts = parts[0].name, [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return replace(parts[0], name=name)
        if all(part.packed and part.codes is None for part in parts):
            return cls(np.concatenate([part.values for part in parts]), None, name)
        cells = [part.cells() for part in parts]
        if len({index.dtype for index in cells}) > 1:
            cells = [objects(index.tolist()) for index in cells]
        same = cells[0].dtype != object
        values = cells[0].append(cells[1:]) if same else objects(np.concatenate(cells))
        if all(part.codes is None for part in parts):
            return cls(values, None, name)
        merged = cls(values, None, name).distinct()
        moves = np.split(merged.positions(), np.cumsum([*map(len, cells)]))
        narrow = np.min_scalar_type(-len(merged.values) - 1)
        codes = [part.spread(move.astype(narrow)) for part, move in zip(parts, moves, strict=False)]
        return replace(merged, codes=np.concatenate(codes))

    def __len__(self) -> int:
        return len(self.values if self.codes is None else self.codes)

    @property
    def packed(self) -> bool:
        """Whether the values are bytes."""
        return self.values.dtype.kind == "S"

    def cells(self) -> pd.Index:
        """Return the values as an index."""
        return objects([x.decode() for x in self.values.tolist()]) if self.packed else self.values

    def texts(self) -> list[str]:
        """Return the values as trimmed text."""
        return [cell_text(value) for value in self.cells().tolist()]

    def row_texts(self) -> np.ndarray:
        """Return every row's cell as trimmed text."""
        return self.spread(np.array(self.texts(), dtype=object))

    def positions(self) -> np.ndarray:
        """Return every row's position among the values."""
        return self.spread(np.arange(len(self.values)))

    def text_at(self, row: int) -> str:
        """Return one row's cell as trimmed text."""
        return self.take(np.array([row])).texts()[0]

    def spread(self, each: Any) -> Any:
        """Turn an array with an entry for each value into one with an entry for each row."""
        return each if self.codes is None else each[self.codes]

    def sample(self, each: Any) -> Any:
        """Do as `spread`, for at most 20,000 rows taken evenly."""
        step = len(self) // 10_000 or 1
        return each[::step] if self.codes is None else each[self.codes[::step]]

    def distinct(self) -> Column:
        """Hold each value once."""
        if self.codes is not None:
            return self
        try:
            codes, values = self.cells().array.factorize(use_na_sentinel=False)
        except TypeError:
            raise ValueError(
                f"Column {self.name!r} holds lists or the like. Give each link a row of its "
                "own, for instance with DataFrame.explode."
            ) from None
        values = pd.Index(values, dtype=self.cells().dtype, tupleize_cols=False)
        return replace(self, values=values, codes=codes.astype(np.int32))

    def equals(self, texts: Collection[str]) -> np.ndarray:
        """Mark the values that are text and, trimmed, one of these."""
        if self.packed:
            return np.isin(self.values, [text.encode() for text in texts])
        if self.values.dtype.kind != "O":
            return np.zeros(len(self.values), dtype=bool)
        cells = self.values.tolist()
        return np.array([isinstance(x, str) and x.strip() in texts for x in cells], dtype=bool)

    def blank(self) -> np.ndarray:
        """Mark the values that are missing or only white space."""
        return self.equals([""]) | (False if self.packed else self.values.isna())

    def take(self, rows: Any) -> Column:
        """Keep some rows, and only the values that they use."""
        if self.codes is None:
            return replace(self, values=self.values[rows])
        codes, used = self.codes[rows], np.zeros(len(self.values), dtype=bool)
        used[codes] = True
        if not used.all():
            codes = (np.cumsum(used) - 1).astype(codes.dtype)[codes]
        return replace(self, values=self.values[used], codes=codes)

    def part(self, rows: np.ndarray) -> Column:
        """Keep the rows of a mask, remembering their place in the table."""
        at = np.flatnonzero(rows)
        return replace(self.take(rows), at=at if self.at is None else self.at[at])

    def refuse(
        self, bad: Any, problem: str, only: np.ndarray | None = None, error: Any = BadRows
    ) -> None:
        """Raise for the rows with a marked value, if there are any among ``only``."""
        if not np.any(bad):
            return
        marked = self.spread(np.asarray(bad))
        rows = np.flatnonzero(marked if only is None else marked & only)

        def shown(k: int) -> str:
            cell = self.take(rows[[k]])
            return "an empty cell" if cell.blank()[0] else listing(cell.cells())

        if self.argument:
            raise ValueError(f"{self.name} is {shown(0)}, {problem}")
        if len(rows):
            raise error(
                rows if self.at is None else self.at[rows],
                lambda k: f"In {{row}}, column {self.name!r} has {shown(k)}, {problem}",
            )


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length.

    Attributes
    ----------
    rows : Index
        What an error calls each row, through the template ``place``.
    untyped : bool
        The cells were typed as text, so the type of the node labels is still to be found.
    headed : bool
        The columns have names of their own.
    overfull : ndarray or None
        Marks the rows that had more cells than there are columns.
    value_labels : dict
        For Stata's and SPSS's coded columns, by name, the label of each code.
    """

    columns: Sequence[Column]
    rows: pd.Index
    place: str = "row {0}"
    untyped: bool = False
    headed: bool = True
    separator: str | None = None
    overfull: np.ndarray | None = None
    value_labels: dict[Any, dict[Any, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: Any) -> Table:
        """Wrap a user's frame; named levels of its index count as further columns."""
        frame = as_pandas(frame, exact=True)
        if not isinstance(frame, pd.DataFrame):
            raise ValueError(
                f"frame must be a pandas or polars DataFrame, not a {type(frame).__name__}. For a "
                "file, use read_edgelist."
            )
        levels = [x for x in frame.index.names if isinstance(x, str) and x not in frame.columns]
        cells = [series for _, series in frame.items()]
        cells += [pd.Series(frame.index.get_level_values(x), name=x) for x in levels]
        return cls([Column.of(series) for series in cells], frame.index)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> list[Any]:
        """The columns' names."""
        return [column.name for column in self.columns]

    def take(self, rows: Any) -> Table:
        """Keep or repeat some rows."""
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            rows=self.rows[rows],
            overfull=None if self.overfull is None else self.overfull[rows],
        )

    def keep(self, rows: np.ndarray) -> Table:
        """Keep the rows of a mask, with no copy if that is all of them, or all but the last."""
        count = np.count_nonzero(rows)
        if count == len(self):
            return self
        return self.take(slice(count) if rows[:count].all() else rows)

    def name_row(self, position: int) -> str:
        """Say which row is meant, as "line 7" does."""
        return self.place.format(self.rows[position])
