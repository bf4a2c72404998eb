"""A metric bound to one set of nodes, and the wrapper that makes one of a user's function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

# Matrix entries measured at a time, which bounds the memory of floating-point copies.
_CHUNK_ENTRIES = 2**20


@dataclass(frozen=True, eq=False)
class Metric:
    """A function of networks.

    Attributes
    ----------
    name : str
        What to call it in tables and plots.
    measure : callable
        Its values on a few (R, n, n) adjacency matrices; call the metric itself instead.
    columns : pandas.Index or None
        The node labels, if it has one value for each node.
    expected : callable or None
        Its exact expectation, given (R, n, n) probabilities of independent links.
    of_degrees : callable or None
        Its values from out- and in-degrees, if it is linear in the links.
    """

    name: str
    measure: Callable[[np.ndarray], np.ndarray]
    columns: pd.Index | None = None
    expected: Callable[[np.ndarray], np.ndarray] | None = None
    of_degrees: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None

    @property
    def linear(self) -> bool:
        """Whether its value on link probabilities is its expectation."""
        return self.of_degrees is not None

    def from_degrees(self, out_degrees: np.ndarray, in_degrees: np.ndarray) -> np.ndarray:
        """Give a linear metric from (..., n) degrees, the same twice if undirected."""
        if self.of_degrees is None:
            raise ValueError(f"The metric {self.name!r} is not linear in the degrees.")
        return np.asarray(self.of_degrees(out_degrees, in_degrees), dtype=float)

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        """Measure (R, n, n) networks without self-loops; NaN where the metric is undefined."""
        count, n = batch.shape[:2]
        values = np.full(count if self.columns is None else (count, n), np.nan)
        if n:
            step = max(1, _CHUNK_ENTRIES // n**2)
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
