"""Place each row of an edge list in its periods."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._warnings import DataWarning, warn
from .periods import Grid, infer_grid, parse_freq
from .table import Column
from .times import TimeOptions, Times, as_dates, read_times, settle_dayfirst, still_open

_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Schedule:
    """The rows inside the window, and the positions of the first and last period of each."""

    index: pd.Index
    rows: np.ndarray
    first: np.ndarray
    last: np.ndarray

    def has_rows(self) -> np.ndarray:
        """Mark the periods that some row touches."""
        size = len(self.index) + 1
        change = np.bincount(self.first, minlength=size) - np.bincount(
            self.last + 1, minlength=size
        )
        return np.cumsum(change)[:-1] > 0


def _read_like(column: Column, times: Times, options: TimeOptions) -> Times:
    """Read further times, which must be of the same kind as the time column."""
    others = read_times(column, replace(options, dated=times.dated, zone=times.zone))
    column.refuse(
        np.full(len(column.values), others.dated != times.dated),
        "a date, but the times are plain numbers. Give a number, or pass freq='Y' for years.",
    )
    return others


def _bound(value: Any, name: str, times: Times, options: TimeOptions) -> Times | None:
    if value is None:
        return None
    return _read_like(Column.of(pd.Series([value], name=name), None), times, options)


def _spell_ends(until: Column, times: Times, options: TimeOptions) -> Times:
    first, last = np.full((2, len(until.codes)), _NEVER)
    is_open = still_open(until, times)
    if not is_open.all():
        closed = ~is_open[until.codes]
        ends = _read_like(until.without(is_open), times, options)
        first[closed], last[closed] = ends.first, ends.last
    if (backward := last < times.first).any():
        raise ValueError(
            f"In {until.row_word} {until.rows[backward][0]}, the spell ends before it starts. "
            "Mend the row, or check time= and until=."
        )
    return replace(times, first=first, last=last)


def _check_freq(grid: Grid, times: Times, spells: bool) -> None:
    if spells or not times.dated:
        return
    if times.unit != "D" and (grid.number(times.last) - grid.number(times.first) > 1).any():
        raise ValueError(
            f"The times name whole periods ({times.unit}), which are longer than freq. Leave freq "
            "out, or choose a longer one."
        )
    if grid.unit == "B" and (weekend := int((as_dates(times.first).day_of_week > 4).sum())):
        warn(
            f"{weekend:,} rows fall on a weekend, and count for the Friday before. Use freq='D' "
            "to keep them apart.",
            DataWarning,
        )


def make_schedule(
    time: Column, until: Column | None, freq: Any, start: Any, end: Any, dayfirst: bool | None
) -> Schedule:
    """Read the times, apply the window and number the periods."""
    grid = None if freq is None else parse_freq(freq)
    if dayfirst is None:
        dayfirst = settle_dayfirst([time] if until is None else [time, until])
    options = TimeOptions(dayfirst)
    if grid is not None:
        options = TimeOptions(dayfirst, grid.unit is not None, grid.subdaily)
    times = read_times(time, options)
    if grid is not None and times.dated and grid.unit is None:
        raise ValueError(f"freq={freq} is for numbered times. For dates use an alias such as 'W'.")
    ends = times if until is None else _spell_ends(until, times, options)
    lower, upper = _bound(start, "start", times, options), _bound(end, "end", times, options)
    earliest = -_NEVER if lower is None else int(lower.first[0])
    latest = _NEVER if upper is None else int(upper.last[0])

    rows = np.flatnonzero((ends.last >= earliest) & (times.first <= latest))
    if earliest > latest or not len(rows):
        span = np.array([times.first.min(), times.first.max()])
        shown = " to ".join((as_dates(span) if times.dated else span).astype(str))
        raise ValueError(
            f"No row lies between start={start!r} and end={end!r}; the times run from {shown}."
        )
    times, ends = times.take(rows), ends.take(rows)
    closed = ends.last != _NEVER
    if grid is None:
        grid = infer_grid(times, np.concatenate([times.first, ends.first[closed]]))
    else:
        _check_freq(grid, times, until is not None)
        # Hours and minutes keep to the clock: "15min" starts on the quarter.
        grid = grid if grid.subdaily else grid.starting_at(max(times.first.min(), earliest))

    first = last = grid.number(np.maximum(times.first, earliest))
    if until is not None:
        if upper is None:  # an open spell lasts to the last time that the table mentions
            latest = max(times.last.max(), ends.last[closed].max(initial=earliest))
        last = grid.number(np.minimum(ends.last, latest))
    origin = int(first.min())
    return Schedule(grid.index(origin, int(last.max())), rows, first - origin, last - origin)
