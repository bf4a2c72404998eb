"""The time index of a network: checking it, finding times in it and continuing it."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer, is_integer_dtype, is_numeric_dtype

from .._warnings import DataWarning, warn
from .clock import as_dates, aware_instant, in_time_order, is_dated, on_clock
from .labels import label_index, listing

_DAY = pd.Timedelta(days=1)
_LONGEST_HOLIDAY = 14 * _DAY
_DAY_AND_MONTH = re.compile(r"\s*(\d{1,2})[-/.](\d{1,2})[-/.]\d{2,4}\b")


def period_labels(index: pd.Index) -> pd.Index:
    """Return the periods as text, a week as its first day."""
    if isinstance(index, pd.PeriodIndex) and isinstance(index.freq, pd.offsets.Week):
        index = index.asfreq("D", "start")
    return index.astype(str)


def describe_span(index: pd.Index) -> str:
    """Return "first to last" for a message."""
    first, last = period_labels(index[[0, -1]])
    return first if len(index) == 1 else f"{first} to {last}"


def _with_step(index: pd.Index) -> pd.Index:
    """Record the step of evenly spaced labels, without which statsmodels will not forecast."""
    if isinstance(index, pd.DatetimeIndex) and index.freq is None:
        return pd.DatetimeIndex(index, freq="infer")
    if is_integer_dtype(index) and not isinstance(index, pd.RangeIndex):
        steps = np.unique(np.diff(index))
        if len(steps) <= 1:
            step = int(steps[0]) if len(steps) else 1
            return pd.RangeIndex(index[0], index[-1] + step, step, name=index.name)
    return index


def as_index(labels: Any, nobs: int) -> pd.Index:
    """Check the labels of ``nobs`` periods and return them as an index."""
    if labels is None:
        return pd.RangeIndex(nobs)
    if not pd.api.types.is_list_like(labels):
        raise ValueError(f"index must be a list of times, one a snapshot, not {labels!r}.")
    flat = isinstance(labels, pd.Index) and not isinstance(labels, pd.MultiIndex)
    index = labels if flat and is_dated(labels) else label_index(labels)
    if isinstance(labels, pd.RangeIndex):
        index = labels
    if index.inferred_type == "date":
        index = pd.DatetimeIndex(index)
    elif index.inferred_type == "datetime":
        index = as_dates(index)
    if len(index) != nobs:
        raise ValueError(f"index has {len(index)} labels, but there are {nobs} snapshots.")
    if index.hasnans:
        raise ValueError("index holds a missing time. Give every snapshot a label.")
    if index.has_duplicates:
        repeated = listing(index[index.duplicated()].unique().astype(str))
        raise ValueError(f"index repeats {repeated}. Give every snapshot its own label.")
    if (is_dated(index) or is_numeric_dtype(index)) and not index.is_monotonic_increasing:
        raise ValueError("index is not in time order. Sort the snapshots from first to last.")
    if index.inferred_type == "string" and in_time_order(list(index), strict=False) != list(index):
        warn(
            f"The periods {listing(index, 4)} look out of time order, and are taken in the order "
            "given. If that is wrong, sort the snapshots from first to last.",
            DataWarning,
        )
    return _with_step(index.rename(getattr(labels, "name", None)))


def _as_period(label: Any, zone: Any, name: str) -> pd.Period:
    """Return the stretch of time that a label names: all of 2014 for ``"2014"``."""
    if isinstance(label, pd.Period):
        return label
    if isinstance(label, str):
        parts = _DAY_AND_MONTH.match(label)
        if parts and int(parts[1]) != int(parts[2]) and max(map(int, parts.groups())) <= 12:
            raise ValueError(f"{name}={label!r} could be day or month first. Write YYYY-MM-DD.")
        try:
            label = aware_instant(label) or pd.Period(label)
        except (ValueError, OverflowError):
            raise ValueError(f"{name}={label!r} is not a date. Write it as YYYY-MM-DD.") from None
    if isinstance(label, pd.Period):
        return label
    if isinstance(label, (datetime.datetime, np.datetime64)) and not pd.isna(label):
        return on_clock(pd.Timestamp(label), zone).to_period("us")
    if isinstance(label, datetime.date) and not pd.isna(label):
        return pd.Period(label, "D")
    raise ValueError(f"{name} must be an integer position or a date, not {label!r}.")


def _covered(index: pd.Index, label: Any, name: str, zone: Any) -> tuple[int, int]:
    """Return the half-open range of positions that a label touches, which may be empty."""
    if isinstance(label, str) and len(exact := np.flatnonzero(index.astype(str) == label)):
        return int(exact[0]), int(exact[0]) + 1
    if isinstance(index, pd.PeriodIndex):
        period, unit = _as_period(label, zone, name), index.freq.base
        first, last = period.asfreq(unit, "start").ordinal, period.asfreq(unit, "end").ordinal
        starts, ends = index.asi8, index.asi8 + index.freq.n - 1
    elif getattr(index, "tz", None) and (instant := aware_instant(label)):
        # The clock shows one hour twice when summer time ends, so instants are compared.
        first, last, starts, ends = instant, instant, index, index
    elif isinstance(index, pd.DatetimeIndex):
        period = _as_period(label, zone, name)
        first, last = period.asfreq("us", "start").ordinal, period.asfreq("us", "end").ordinal
        starts = ends = index.tz_localize(None).as_unit("us").asi8
    elif is_numeric_dtype(index):
        try:
            first = last = float(label)
        except (TypeError, ValueError):
            raise ValueError(
                f"{name}={label!r} is not a time of this network, whose periods are numbered "
                f"{describe_span(index)}. Give a position, or a label such as '{index[-1]}'."
            ) from None
        starts = ends = index.to_numpy()
    elif pd.api.types.is_hashable(label) and label in index:
        return index.get_loc(label), index.get_loc(label) + 1
    else:
        raise ValueError(f"{name}={label!r} is not among the periods {listing(index)}.")
    return int(np.sum(ends < first)), int(np.sum(starts <= last))


def _label_hint(index: pd.Index, number: int) -> str:
    """Suggest quotes where an integer looks like a label, such as a year, and not a position."""
    if is_dated(index):
        looks_like_label = index[0].year <= number <= index[-1].year
    else:
        looks_like_label = number in index or str(number) in index
    return f' An integer is a position; for the label write "{number}".' if looks_like_label else ""


def locate_time(index: pd.Index, t: Any, *, name: str = "tau", zone: Any = None) -> int:
    """Return the position of a time given as a position (an integer) or a label.

    ``zone`` is that of the clock on which periods without a zone of their own are written.
    """
    if isinstance(t, (bool, np.bool_)):
        raise ValueError(f"{name} must be an integer position or a label, not {t!r}.")
    if is_integer(t):
        if not -len(index) <= t < len(index):
            raise ValueError(
                f"{name}={t} is outside the sample, whose {len(index)} periods have positions 0 "
                f"to {len(index) - 1}.{_label_hint(index, int(t))}"
            )
        return int(t) % len(index)
    if isinstance(t, float) and is_integer_dtype(index):
        raise ValueError(f"{name}={t} must be an integer for a position, or a string for a label.")
    start, stop = _covered(index, t, name, zone)
    if stop - start > 1:
        raise ValueError(
            f"{name}={t!r} covers {stop - start} periods, {describe_span(index[start:stop])}. "
            "Name one of them."
        )
    if stop > start:
        return start
    if 0 < start < len(index):
        raise ValueError(
            f"{name}={t!r} falls between two periods of the sample, "
            f"{' and '.join(period_labels(index[start - 1 : start + 1]))}. Name one of them."
        )
    raise ValueError(f"{name}={t!r} is outside the sample, which covers {describe_span(index)}.")


def locate_window(index: pd.Index, window: slice, zone: Any = None) -> slice:
    """Turn a slice of positions (end excluded) or labels (end included) into positions."""
    if window.step is not None and not (is_integer(window.step) and window.step > 0):
        raise ValueError(f"The step of a window must be a positive integer, not {window.step!r}.")
    bounds = []
    for side, (name, bound) in enumerate([("start", window.start), ("stop", window.stop)]):
        if is_integer(bound):
            # Python would clip net[:2000] to the whole sample without a word.
            if bound > len(index) and (hint := _label_hint(index, int(bound))):
                raise ValueError(f"{name}={bound} is past the last of {len(index)} periods.{hint}")
        elif bound is not None:
            bound = _covered(index, bound, name, zone)[side]
        bounds.append(bound)
    positions = slice(bounds[0], bounds[1], window.step)
    if not range(len(index))[positions]:
        raise ValueError(
            f"The window from {window.start!r} to {window.stop!r} holds no period. The network "
            f"has {len(index)}, {describe_span(index)}."
        )
    return positions


def _date_step(dates: pd.DatetimeIndex) -> Any:
    """Return the offset that the dates follow apart from holes such as holidays, or None."""
    if dates.freq is not None:
        return dates.freq
    if len(dates) < 2:
        return None
    clock = dates.tz_localize(None)
    months = int(np.diff(clock.year * 12 + clock.month).min())
    if months and clock.is_month_end.all():
        return pd.offsets.MonthEnd(months)
    if months and clock.day.nunique() == 1:
        return pd.DateOffset(months=months)
    gaps = clock[1:] - clock[:-1]
    step = gaps.min()
    if step <= pd.Timedelta(0) or np.mean(gaps == step) < 0.5:
        return None
    if step == _DAY and (clock.day_of_week < 5).all():
        return pd.offsets.BusinessDay()
    return step if step % _DAY else pd.DateOffset(days=step.days)


def future_index(index: pd.Index, steps: int) -> pd.Index:
    """Return labels for the periods after the end; positions, if the labels have no pattern."""
    ahead = np.arange(1, steps + 1)
    if isinstance(index, pd.PeriodIndex):
        stride = int(np.diff(index.asi8).min()) if len(index) > 1 else index.freq.n
        future = pd.PeriodIndex.from_ordinals(index.asi8[-1] + stride * ahead, freq=index.freq)
    elif isinstance(index, pd.DatetimeIndex) and (offset := _date_step(index)) is not None:
        future = pd.date_range(index[-1], periods=steps + 1, freq=offset, unit=index.unit)[1:]
    elif is_integer_dtype(index):
        step = getattr(index, "step", None) or max(np.gcd.reduce(np.diff(index)), 1)
        future = pd.RangeIndex(index[-1] + step, index[-1] + step * (steps + 1), step)
    elif is_numeric_dtype(index) and len(index) > 1 and np.allclose(np.diff(index, 2), 0):
        future = pd.Index(index[-1] + (index[-1] - index[-2]) * ahead)
    else:
        return pd.RangeIndex(len(index), len(index) + steps)
    return future.rename(index.name)


def _same_kind(index: pd.Index, new: pd.Index, zone: Any) -> pd.Index:
    """Express new labels as the sample expresses its own."""
    if isinstance(index, pd.PeriodIndex) and isinstance(new, pd.DatetimeIndex):
        new = on_clock(new, zone).to_period(index.freq)
    elif isinstance(index, pd.DatetimeIndex) and isinstance(new, pd.PeriodIndex):
        expected = future_index(index, len(new))
        if is_dated(expected) and expected.tz_localize(None).to_period(new.freq).equals(new):
            new = expected
        elif new.freqstr == "D":
            new = new.to_timestamp().tz_localize(index.tz)
    if isinstance(index, pd.DatetimeIndex) and isinstance(new, pd.DatetimeIndex):
        if (index.tz is None) == (new.tz is None):
            return new if new.tz is None else new.tz_convert(index.tz)
    elif index.dtype == new.dtype or not (
        is_dated(index) or is_dated(new) or is_numeric_dtype(index) != is_numeric_dtype(new)
    ):
        return new
    raise ValueError(
        f"The new periods ({describe_span(new)}; {new.dtype}) are not labelled like the sample's "
        f"({describe_span(index)}; {index.dtype}). Read both with the same freq."
    )


def _skips_periods(index: pd.Index, first: Any, expected: Any) -> bool:
    """Whether new periods that begin at ``first`` leave out more than a weekend or holidays."""
    if len(index) == 1 or first == expected:
        return False
    if isinstance(index, pd.DatetimeIndex):
        step = _date_step(index)
        # A few weekdays in a row look daily until the first weekend comes.
        short_run = index[-1] - index[0] < 5 * _DAY and index.freqstr == "D"
        if isinstance(step, pd.offsets.BusinessDay) or (short_run and index.day_of_week.max() < 5):
            return bool(first - index[-1] > _LONGEST_HOLIDAY)
        return index.freq is not None
    if isinstance(index, pd.PeriodIndex):
        return len(np.unique(np.diff(index.asi8))) == 1
    return isinstance(index, pd.RangeIndex)


def join_index(index: pd.Index, new: pd.Index, zone: Any = None) -> pd.Index:
    """Return the index of a sample followed by new periods, which must continue it.

    New periods that are merely numbered from 0 take the labels that come next.
    """
    expected = future_index(index, len(new))
    if isinstance(new, pd.RangeIndex) and new.equals(pd.RangeIndex(len(new))):
        if is_dated(index) and not is_dated(expected):
            raise ValueError(
                "The sample's dates are irregular, so those of the new snapshots cannot be "
                "guessed. Pass a TemporalNetwork with index=."
            )
        new = expected
    else:
        new = _same_kind(index, new, zone)
        ordered = is_dated(index) or is_numeric_dtype(index)
        if new[0] <= index[-1] if ordered else new.isin(index).any():
            raise ValueError(
                f"The new periods ({describe_span(new)}) must come after the sample "
                f"({describe_span(index)}). Leave out those that it already holds."
            )
        if _skips_periods(index, new[0], expected[0]):
            raise ValueError(
                f"The new periods ({describe_span(new)}) do not continue the sample, whose next "
                f"is {describe_span(expected[:1])}. Include the periods between, as unobserved "
                "ones (active=False) if there are no data for them."
            )
    if isinstance(index, pd.DatetimeIndex) and index.freq is not None and new.equals(expected):
        return pd.DatetimeIndex(index.append(expected), freq=index.freq)
    return as_index(index.append(new).rename(index.name), len(index) + len(new))
