"""Place each row of an edge list in its periods."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..rules import Log, Rules
from ..table import BadRows, Column
from .calendar import (
    DAY,
    Grid,
    TimeOptions,
    Times,
    Waves,
    as_dates,
    elapsed_grid,
    infer_grid,
    parse_freq,
)
from .parsing import prepared, read_times, settle_dayfirst, still_open
from .parts import wave_numbers

_NEVER = np.iinfo(np.int64).max
_FEW_SPELLS = 5
_BACKWARD = "In {row}, the spell ends before it starts. Mend the row, or check time= and until=."
_EXCLUSIVE_ENDS = (
    "Each spell is read as including its end, but the times in {!r} look like the first moment "
    "after it. If they are, pass closed='left'; if not, closed='both'."
)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The rows inside the window, and the positions of the first and last period of each."""

    index: pd.Index
    #: A mask of the table's rows.
    inside: np.ndarray
    first: np.ndarray
    #: The same array as ``first``, unless the rows are spells.
    last: np.ndarray
    #: The zone on whose clock the periods were cut, where the times said.
    zone: Any

    def has_rows(self) -> np.ndarray:
        """Mark the periods that some row touches."""
        size = len(self.index) + 1
        starts = np.bincount(self.first, minlength=size)
        if self.last is self.first:
            return starts[:-1] > 0
        return np.cumsum(starts - np.bincount(self.last + 1, minlength=size))[:-1] > 0


def _read_like(column: Column, times: Times, options: TimeOptions) -> Times:
    """Read further times, which must be of the same kind as the time column."""
    dayfirst = options.dayfirst if times.dayfirst is None else times.dayfirst
    options = replace(options, dated=times.dated, zone=times.zone, style=times.style)
    others = read_times(prepared(column), replace(options, dayfirst=dayfirst))
    every = np.ones(len(others.first), dtype=bool)
    if (others.style == "duration") != (times.style == "duration"):
        column.refuse(every, "but durations, such as '3 days', go only with other durations.")
    if others.dated != times.dated:
        column.refuse(
            every,
            "a date, but the times are plain numbers. Give a number, or pass freq='Y' for years.",
        )
    return others


def _window(rules: Rules, times: Times, options: TimeOptions) -> tuple[int, int]:
    def bound(name: str) -> Times:
        column = Column.of(pd.Series([getattr(rules, name)], name=name))
        return _read_like(replace(column, argument=True), times, options)

    return (
        -_NEVER if rules.start is None else int(bound("start").first[0]),
        _NEVER if rules.end is None else int(bound("end").last[0]),
    )


def _spell_starts(time: Column, options: TimeOptions) -> Times:
    """Read each row's start. One of minus infinity is the earliest that the table mentions."""
    time = time.distinct()
    always = np.array([bool(re.fullmatch(r"(?i)-inf(inity)?", x)) for x in time.texts()])
    if not always.any() or always.all():
        return read_times(time, options).take(time.codes)
    known = ~time.spread(always)
    part = time.part(known)
    times = read_times(part, options)
    codes = np.full(len(time), times.first.argmin())
    codes[known] = part.positions()
    return times.take(codes)


def _spell_ends(until: Column, times: Times, options: TimeOptions, needed: np.ndarray) -> Times:
    first, last = np.full((2, len(until)), _NEVER)
    closed = ~still_open(until, 0 if times.dated else times.first.max() / options.scale) & needed
    if closed.any():
        part = prepared(until.part(closed))
        ends = _read_like(part, times, options).take(part.codes)
        first[closed], last[closed] = ends.first, ends.last
    if (backward := last < times.first).any():
        raise BadRows(np.flatnonzero(backward), lambda _: _BACKWARD)
    return replace(times, first=first, last=last)


def _ends_look_exclusive(until: Column, times: Times, ends: Times, grid: Grid | Waves) -> bool:
    """Whether the ends are statnet's, or all spells run from the start of a period to another's."""
    closed = ends.last != _NEVER
    starts, stops = times.first[closed], ends.first[closed]
    if str(until.name).strip().lower() == "terminus":
        return bool(closed.any())
    if len(starts) < 3 or (starts == stops).any() or isinstance(grid, Waves):
        return False
    if not times.dated:
        # Were the ends included, many spells would last two periods and yet none would last one.
        shortest = stops - starts == grid.step
        return bool(shortest.all() or shortest.sum() >= _FEW_SPELLS)
    edges = np.concatenate([starts, stops])
    finer = (grid.number(ends.last[closed] + 1) == grid.number(stops)).all()
    return bool(finer and (grid.number(edges - 1) < grid.number(edges)).all())


def _choose_grid(given: Grid | None, times: Times, marks: np.ndarray, earliest: int) -> Grid:
    if times.style == "duration":
        return elapsed_grid(given, marks)
    if given is None:
        return infer_grid(times, marks)
    if given.subdaily:  # hours and minutes keep to the clock: "15min" starts on the quarter
        return given
    start = max(int(times.first.min()), earliest)
    return given.starting_at(start if times.dated else start // 2 * 2)


def _check_freq(grid: Grid, times: Times, log: Log, codes: np.ndarray | None) -> None:
    periods = times.unit not in (None, "D")
    if periods and (grid.number(times.last) > grid.number(times.first) + 1).any():
        raise ValueError(
            f"The times name whole periods ({times.unit}), which are longer than freq. Leave freq "
            "out, or choose a longer one."
        )
    if grid.unit == "B" and (weekend := (times.first // DAY + 3) % 7 > 4).any():
        log.doubt(
            "weekend",
            f"{(weekend if codes is None else weekend[codes]).sum():,} rows fall on a weekend, and "
            "count for the Friday before. Use freq='D' to keep them apart.",
        )


def _options(rules: Rules, grid: Grid | None, spells: list[Column]) -> TimeOptions:
    dayfirst = settle_dayfirst(spells) if rules.dayfirst is None else rules.dayfirst
    if grid is None:
        return TimeOptions(dayfirst)
    return TimeOptions(dayfirst, grid.unit is not None, grid.subdaily, grid.unit, grid.scale)


def make_schedule(time: Column, until: Column | None, rules: Rules, log: Log) -> Schedule:
    """Read the times, apply the window and number the periods."""
    waves = isinstance(rules.freq, str) and rules.freq == "waves"
    given = None if rules.freq is None or waves else parse_freq(rules.freq)
    time = wave_numbers(prepared(time)) if waves else prepared(time)
    options = _options(rules, given, [] if until is None else [time, prepared(until)])
    # Without spells, everything is worked out for each value and spread over the rows at the end.
    codes = time.codes if until is None else None
    times = read_times(time, options) if until is None else _spell_starts(time, options)
    if given is not None and times.dated and given.unit is None:
        raise ValueError(
            f"freq={rules.freq} is for numbered times. For dates use an alias such as 'W'."
        )
    clock = "" if times.zone is None else f", on the clock of {times.zone}"
    log.note("times", f"time as {times.style}{clock}")
    if times.doubt is not None:
        log.doubt("times", times.doubt)
    earliest, latest = _window(rules, times, options)
    inside = times.first <= latest
    ends = times if until is None else _spell_ends(until, times, options, inside)
    if rules.closed == "left":  # a spell of no length is an event at its start, as in statnet
        before = np.maximum(ends.first - 1, times.first)
        ends = replace(ends, last=np.where(ends.last == _NEVER, _NEVER, before))
    inside &= ends.last >= earliest
    if earliest > latest or not inside.any():
        span = np.array([times.first.min(), times.first.max()])
        shown = " to ".join((as_dates(span) if times.dated else span // options.scale).astype(str))
        raise ValueError(
            f"No row lies between start={rules.start!r} and end={rules.end!r}; the times run from "
            f"{shown}."
        )
    if not inside.all():
        times = times.take(inside)
        ends = times if until is None else ends.take(inside)
    if codes is not None:
        moves, inside = np.cumsum(inside, dtype=np.int32) - 1, inside[codes]
        codes = codes if inside.all() else moves[codes[inside]]

    marks = times.first
    if until is not None:
        marks = np.concatenate([marks, ends.first[ends.last != _NEVER]])
    grid = Waves.of(times, marks) if waves else _choose_grid(given, times, marks, earliest)
    if isinstance(grid, Grid) and given is not None and until is None and times.dated:
        _check_freq(grid, times, log, codes)
    early = times.first.min() < earliest
    first = last = grid.number(np.maximum(times.first, earliest) if early else times.first)
    if until is not None:
        if rules.end is None:  # an open spell lasts to the last time that the table mentions
            latest = max(times.last.max(), ends.last[ends.last != _NEVER].max(initial=earliest))
        last = grid.number(np.minimum(ends.last, latest))
        log.note("spells", f"ends of spells {'excluded' if rules.closed == 'left' else 'included'}")
        if rules.closed is None and _ends_look_exclusive(until, times, ends, grid):
            log.doubt("closed", _EXCLUSIVE_ENDS.format(until.name))
    origin = int(first.min())
    index = grid.index(origin, int(last.max()))
    first = (first - origin).astype(np.int32, copy=False)
    first = first if codes is None else first[codes]
    last = first if until is None else (last - origin).astype(np.int32)
    return Schedule(index, inside, first, last, times.zone)
