"""A metric bound to one set of pairs, and the wrapper that makes one of a user's function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..pairs import Pairs

# Matrix entries measured at a time, which bounds the memory of floating-point copies.
_CHUNK_ENTRIES = 2**20


@dataclass(frozen=True, eq=False)
class Metric:
    """A function of networks, each a (sources, targets) matrix with 0 where there is no pair.

    Attributes
    ----------
    name : str
        What to call it in tables and plots.
    measure : callable
        Its values on a few matrices; call the metric itself instead.
    amounts : bool
        Whether it takes matrices of amounts. If not, it takes Boolean links or, if it is linear,
        their probabilities.
    columns : pandas.Index or None
        The nodes' names, if it has one value for each node, source or target.
    expected : callable or None
        Its exact expectation, given the expected entries of matrices with independent pairs.
    of_degrees : callable or None
        Its values from the sums of the rows and of the columns, if it is linear in the entries.
    reads : ndarray or None
        For a metric of one node, of a group or of each node, k flags of the ends that it sums.
    """

    name: str
    measure: Callable[[np.ndarray], np.ndarray]
    pairs: Pairs
    amounts: bool = False
    columns: pd.Index | None = None
    expected: Callable[[np.ndarray], np.ndarray] | None = None
    of_degrees: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    reads: np.ndarray | None = None

    @property
    def linear(self) -> bool:
        """Whether its value on the expected entries is its expectation."""
        return self.of_degrees is not None

    @property
    def positions(self) -> np.ndarray | None:
        """The position of each column's node, or of those summed; None for a whole network."""
        return None if self.reads is None else np.unique(self.pairs.owners[self.reads])

    def from_degrees(self, out_degrees: np.ndarray, in_degrees: np.ndarray) -> np.ndarray:
        """Give a linear metric from sums of rows and of columns, the same twice if undirected."""
        if self.of_degrees is None:
            raise ValueError(f"The metric {self.name!r} is not linear in the degrees.")
        return np.asarray(self.of_degrees(out_degrees, in_degrees), dtype=float)

    def from_totals(self, totals: np.ndarray) -> np.ndarray:
        """Give a linear metric from (..., k) degrees or strengths."""
        return self.from_degrees(*self.pairs.ends(totals))

    def cell_weights(self, column: int = 0) -> np.ndarray:
        """Give the matrix W for which a linear metric, or one column of it, is ``(W * A).sum()``.

        W is 0 where there is no pair. An undirected pair has half its weight in each of its cells.
        """
        pairs, positions = self.pairs, self.positions
        if self.reads is not None and positions is not None:
            summed = positions if self.columns is None else positions[column]
            ends = (self.reads & np.isin(pairs.owners, summed)).astype(float)
        else:  # a linear metric of the whole network is a multiple of the sum of the rows
            ends = self.from_totals(np.eye(1, pairs.k)[0]) * (np.arange(pairs.k) < pairs.shape[0])
        return np.where(pairs.mask, pairs.sums(ends) / (2 - pairs.directed), 0.0)

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        """Measure (R, sources, targets) networks; NaN where the metric is undefined."""
        count, cells = len(batch), batch.shape[1] * batch.shape[2]
        values = np.full(count if self.columns is None else (count, len(self.columns)), np.nan)
        if self.pairs.n and (cells or self.linear):
            step = max(1, _CHUNK_ENTRIES // max(cells, 1))
            for start in range(0, count, step):
                values[start : start + step] = self.measure(batch[start : start + step])
        return values


def ratio(numerator: Any, denominator: Any, otherwise: float) -> np.ndarray:
    """Divide, giving ``otherwise`` where the denominator is zero."""
    values = np.full(np.broadcast(numerator, denominator).shape, otherwise)
    return np.divide(numerator, denominator, out=values, where=np.not_equal(denominator, 0))


def apply_function(function: Callable[[np.ndarray], Any], name: str, batch: np.ndarray) -> Any:
    """Measure each network with a user's function."""
    # Each call gets its own copy, in floats: products of Boolean matrices do not count paths.
    return [_one_number(function(matrix.astype(float)), name) for matrix in batch]


def _one_number(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, str | complex) or np.iterable(value) or not hasattr(value, "__float__"):
        found = "None" if value is None else f"a value of type {type(value).__name__}"
        raise ValueError(
            f"The metric {name!r} returned {found}. It must return one real number for an "
            "adjacency matrix, or NaN where it is undefined."
        )
    if np.isinf(float(value)):
        raise ValueError(
            f"The metric {name!r} returned infinity, which cannot be averaged. "
            "Return NaN where it is undefined."
        )
    return float(value)
