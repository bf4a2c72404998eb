"""Sum rows into the links of each period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._memory import require_memory
from .times.calendar import sorted_distinct
from .weights import Weights

# Sums of decimals are inexact: 0.1 + 0.7 must reach 0.8, and 0.1 + 0.2 - 0.3 must not exceed 0.
_ROUNDING = 1e-13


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
    least = (
        None
        if min_weight is None
        else float(str(min_weight) if isinstance(min_weight, np.floating) else min_weight)
    )
    linked = totals > slack if least is None else totals >= least - slack
    # The known rows of a pair can prove its link, but never that there is none.
    linked &= ~(incomplete & (slack == 0))
    hidden = keys[incomplete & ~linked]
    partial, negative = (incomplete & linked).sum(), (~linked & (totals < -slack)).sum()
    return Sums(keys[linked], totals[linked], hidden, int(partial), int(negative))
