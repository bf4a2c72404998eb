"""The columns of an edge list, and errors that point at one of its rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..labels import listing


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of links. The frame's index is what an error calls each row."""

    frame: pd.DataFrame
    row_word: str = "row"
    #: The cells were typed as text, so the type of the node labels is still to be found.
    untyped: bool = False
    separator: str | None = None

    @classmethod
    def of(cls, frame: Any) -> Table:
        """Wrap a user's frame; named levels of its index count as further columns."""
        if not isinstance(frame, pd.DataFrame):
            raise ValueError(
                f"frame must be a pandas DataFrame, not a {type(frame).__name__}. For a file, "
                "use read_edgelist."
            )
        levels = [x for x in frame.index.names if isinstance(x, str) and x not in frame.columns]
        return cls(frame.assign(**{x: frame.index.get_level_values(x) for x in levels}))

    def column(self, position: int) -> Column:
        """Return one column."""
        return Column.of(self.frame.iloc[:, position], self.row_word)


@dataclass(frozen=True, eq=False)
class Column:
    """A column as distinct values and one code a row, so that each value is parsed once."""

    values: pd.Index
    codes: np.ndarray
    name: Any
    rows: pd.Index
    row_word: str | None

    @classmethod
    def of(cls, series: pd.Series, row_word: str | None) -> Column:
        """Wrap a series; without a ``row_word`` it is one argument and not a table's column."""
        try:
            codes, values = pd.factorize(series, use_na_sentinel=False)
        except TypeError:
            raise ValueError(
                f"Column {series.name!r} holds lists or the like. Give each link a row of its "
                "own, for instance with DataFrame.explode."
            ) from None
        if isinstance(values, pd.CategoricalIndex):
            values = pd.Index(values.tolist(), tupleize_cols=False)
        return cls(values, codes, series.name, series.index, row_word)

    def blank(self) -> np.ndarray:
        """Mark the values that are missing or only white space."""
        blank = np.array(self.values.isna())
        if self.values.dtype.kind == "O":
            blank |= [
                isinstance(value, str) and not value.strip() for value in self.values.tolist()
            ]
        return blank

    def without(self, dropped: np.ndarray) -> Column:
        """Leave out some values and their rows."""
        rows = ~dropped[self.codes]
        codes = (np.cumsum(~dropped) - 1)[self.codes[rows]]
        return Column(self.values[~dropped], codes, self.name, self.rows[rows], self.row_word)

    def refuse(self, bad: Any, problem: str) -> None:
        """Raise an error that names the first row with a marked value, if there is one."""
        if not np.any(bad):
            return
        rows = np.flatnonzero(np.asarray(bad)[self.codes])
        code = self.codes[rows[0]]
        value = "an empty cell" if self.blank()[code] else listing(self.values[[code]])
        if self.row_word is None:
            raise ValueError(f"{self.name} is {value}, {problem}")
        others = f" ({len(rows):,} rows are like this.)" if len(rows) > 1 else ""
        raise ValueError(
            f"In {self.row_word} {self.rows[rows[0]]}, column {self.name!r} has {value}, "
            f"{problem}{others}"
        )
