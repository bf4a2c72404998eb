"""Positions and labels of periods in and beyond the sample, as statsmodels' methods take them."""

from __future__ import annotations

from typing import Any

import pandas as pd
from pandas.api.types import is_integer

from ..network.timeline import future_index, locate_time

# How far past the sample a label is sought, tried in turn so that the usual case is quick.
_HORIZONS = (0, 100, 10_000)


def labels(index: pd.Index, start: int, stop: int) -> pd.Index:
    """Give the labels of positions ``start`` to ``stop - 1``, which may pass the end."""
    if stop <= len(index):
        return index[start:stop]
    future = future_index(index, stop - len(index))
    return future[start - len(index) :] if start >= len(index) else index[start:].append(future)


def is_regular(index: pd.Index) -> bool:
    """Tell whether the labels that follow ``index`` are certain, rather than guessed."""
    return isinstance(index, pd.RangeIndex) or getattr(index, "freq", None) is not None


def refuse_year(index: pd.Index, number: int, name: str) -> None:
    """Refuse an integer that was surely meant as a label, where it would count periods."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        first, last = index[0].year, index[-1].year
    elif pd.api.types.is_integer_dtype(index) and index[0] > 1000:
        first, last = index[0], index[-1]
    else:
        return
    # With some thousand periods in the sample, such a number is as likely a position.
    if first <= number <= last + 100 and number > 2 * len(index):
        raise ValueError(
            f"{name}={number} counts periods, and reaches far past the sample. For the label, "
            f'pass "{number}".'
        )


def position(index: pd.Index, t: Any, name: str, zone: Any = None) -> int:
    """Give the position of ``t``, an integer position or a label, which may pass the end."""
    if is_integer(t):
        refuse_year(index, t, name)
        return int(t) if t >= len(index) else locate_time(index, t, name=name)
    errors = []
    for horizon in _HORIZONS:
        try:
            return locate_time(labels(index, 0, len(index) + horizon), t, name=name, zone=zone)
        except (ValueError, OverflowError) as error:
            errors.append(error)
    raise errors[0]
