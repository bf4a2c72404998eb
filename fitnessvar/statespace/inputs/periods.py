"""Matching the rows of a user's table to a network's periods."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ...network.clock import on_clock
from ...network.container import TemporalNetwork
from ...network.timeline import describe_span


@dataclass(frozen=True, eq=False)
class Periods:
    """A run of periods, which prints as a phrase for a message.

    Attributes
    ----------
    zone : str or None
        The time zone on whose clock the periods are written, if they have one.
    irregular : Index or None
        The sample's index, if these labels had to be guessed from it. The user's own may then
        rightly differ.
    """

    index: pd.Index
    zone: str | None = None
    irregular: pd.Index | None = None

    @classmethod
    def of(cls, network: TemporalNetwork) -> Periods:
        """Give a network's own periods."""
        return cls(network.index, network.parts.origin.zone)

    def __len__(self) -> int:
        return len(self.index)

    def __str__(self) -> str:
        if len(self) == 1:
            return f"the period {describe_span(self.index)}"
        return f"the {len(self)} periods from {describe_span(self.index)}"

    def spelt(self, labels: pd.Index) -> pd.Index:
        """Spell a user's labels as these periods are spelt, where both are times."""
        return _comparable(labels, self.index, self.zone)

    def rows(self, frame: pd.DataFrame, what: str = "The drivers") -> pd.DataFrame:
        """Give one row for each period: by label, or in order if either side has no labels."""
        index, irregular = self.index, self.irregular
        labels = self.spelt(frame.index)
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
                raise ValueError(f"{what} need one row for each of {self}, but have {len(frame)}.")
            return frame.set_axis(index)
        lacking = describe_span(index[~index.isin(labels)][:1])
        raise ValueError(
            f"{what} have no row labelled {lacking}, and need one for each of {self}. Index them "
            "by period, or use reset_index(drop=True) to go by position."
        )


def _counts_from_zero(index: pd.Index) -> bool:
    return pd.api.types.is_integer_dtype(index) and index.equals(pd.RangeIndex(len(index)))


def _comparable(labels: pd.Index, index: pd.Index, zone: str | None) -> pd.Index:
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
            zoned = bool(text.str.contains(r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)$").all())
            instants = zoned and bool(zone or getattr(index, "tz", None))
            if isinstance(index, pd.PeriodIndex) and not instants:
                return pd.PeriodIndex(text, freq=index.freq)
            labels = pd.to_datetime(text, format="ISO8601", utc=instants)
        except ValueError:
            return labels
    if isinstance(index, pd.DatetimeIndex):
        labels = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
        return labels.tz_convert(index.tz) if labels.tz and index.tz else labels
    if isinstance(labels, pd.PeriodIndex):
        return labels.asfreq(index.freq)
    return on_clock(labels, zone).to_period(index.freq)
