"""Matching the rows of a user's table to a network's periods."""

from __future__ import annotations

import pandas as pd


def _counts_from_zero(index: pd.Index) -> bool:
    return pd.api.types.is_integer_dtype(index) and index.equals(pd.RangeIndex(len(index)))


def span(index: pd.Index) -> str:
    """Name a run of periods, for a message."""
    if len(index) == 1:
        return f"the period {index[0]}"
    return f"the {len(index)} periods from {index[0]} to {index[-1]}"


def rows_for(
    frame: pd.DataFrame,
    index: pd.Index,
    irregular: pd.Index | None = None,
    what: str = "The drivers",
) -> pd.DataFrame:
    """Give one row for each period: by label, or in order if either side has no labels."""
    labels = _comparable(frame.index, index)
    wanted = labels.isin(index)
    if labels[wanted].has_duplicates:
        raise ValueError(
            f"{what} have several rows for {labels[wanted & labels.duplicated()][0]}. "
            "Aggregate them to one row a period, for instance with resample(...).mean()."
        )
    if wanted.sum() == len(index):
        return frame[wanted].iloc[labels[wanted].get_indexer(index)].set_axis(index)
    in_order = irregular is not None and not labels.isin(irregular).any()
    in_order = in_order and (labels.dtype != index.dtype or labels.is_monotonic_increasing)
    dated = not pd.api.types.is_integer_dtype(labels)
    if _counts_from_zero(frame.index) or in_order or (_counts_from_zero(index) and dated):
        if len(frame) != len(index):
            raise ValueError(
                f"{what} need one row for each of {span(index)}, but have {len(frame)}."
            )
        return frame.set_axis(index)
    raise ValueError(
        f"{what} have no row labelled {index[~index.isin(labels)][0]}, and need one for "
        f"each of {span(index)}. Index them by period, or use reset_index(drop=True) to go by "
        "position."
    )


def _comparable(labels: pd.Index, index: pd.Index) -> pd.Index:
    """Spell ``labels`` as ``index`` does, where both are times."""
    dated = pd.PeriodIndex | pd.DatetimeIndex
    if not isinstance(index, dated):
        years = pd.api.types.is_integer_dtype(index) and 1000 < index[0] <= index[-1] < 3000
        return pd.Index(labels.year) if years and isinstance(labels, dated) else labels
    if not isinstance(labels, dated):
        # Only spellings that start with the year: 03/04/2014 could mean two days.
        text = labels.astype(str)
        if not text.str.match(r"[12]\d{3}").all():
            return labels
        try:
            if isinstance(index, pd.PeriodIndex):
                return pd.PeriodIndex(text, freq=index.freq)
            labels = pd.to_datetime(text, format="ISO8601")
        except ValueError:
            return labels
    if isinstance(index, pd.DatetimeIndex):
        return labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
    if isinstance(labels, pd.PeriodIndex):
        return labels.asfreq(index.freq)
    return labels.tz_localize(None).to_period(index.freq)
