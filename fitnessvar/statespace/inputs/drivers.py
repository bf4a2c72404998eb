"""Drivers of the state equation, matched to a network's periods in and out of sample."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .formula import Formula, names_in, parse


@dataclass(frozen=True, eq=False)
class Drivers:
    """One row of drivers a period, and the way to compute further rows.

    ``history`` holds the formula's variables up to the last period, so that a term that looks
    back, such as a cumulated sum, carries on out of sample.
    """

    values: np.ndarray
    names: tuple[str, ...] = ()
    formula: Formula | None = None
    history: pd.DataFrame | None = None

    @classmethod
    def from_exog(cls, exog: Any, index: pd.Index) -> Drivers:
        """Read the user's ``exog``, which may be None."""
        if exog is None:
            return cls(np.empty((len(index), 0)))
        frame = _rows(_as_frame(exog), index)
        labelled = not isinstance(frame.columns, pd.RangeIndex)
        names = tuple(str(c) if labelled else f"x{i + 1}" for i, c in enumerate(frame.columns))
        if len(set(names)) < len(names):
            raise ValueError(f"The columns of exog must have distinct names, not {list(names)}.")
        return cls(finite_values(frame, "driver"), names)

    @classmethod
    def from_formula(
        cls, text: str, data: Any, index: pd.Index, visible: dict[str, Any]
    ) -> Drivers:
        """Evaluate a formula on the rows of ``data`` that belong to the periods of ``index``."""
        terms = parse(text)
        left, tilde, _ = text.partition("~")
        if tilde and left.strip() not in ("", "fitness"):
            raise ValueError(
                f'The left side of the formula must be "fitness", not {left.strip()!r}: the '
                "drivers move the network's fitnesses."
            )
        if not terms:
            return cls.from_exog(None, index)
        frame = pd.DataFrame(index=index) if data is None else _rows(_as_frame(data), index)
        for name in names_in(terms):
            value = visible.get(name)
            # A series among the caller's variables is data, which a forecast must be given anew.
            is_series = isinstance(value, pd.Series) or (
                isinstance(value, np.ndarray | list | range) and np.shape(value) == index.shape
            )
            if is_series and name not in frame.columns:
                frame[name] = _rows(_as_frame(value), index).iloc[:, 0]
        formula = Formula.bind(text, frame, visible)
        design = formula.evaluate(formula.training)
        values = finite_values(design, "driver")
        return cls(values, tuple(design.columns), formula, formula.training)

    def following(
        self, exog: Any, index: pd.Index, *, irregular: pd.Index | None = None
    ) -> Drivers:
        """Give the drivers of the periods ``index``, which come next.

        ``irregular`` is the sample's index, if those labels had to be guessed from it. The user's
        own may then rightly differ.
        """
        if not self.names:
            if exog is not None:
                raise ValueError("exog was given, but this model has no drivers. Leave it out.")
            return Drivers.from_exog(None, index)
        variables = self.names if self.formula is None else tuple(self.formula.training.columns)
        if exog is None:
            raise ValueError(
                f"This model has drivers, so it needs their values for {_span(index)}: pass "
                f"exog= with one row a period and the columns {list(variables)}."
            )
        frame = _rows(_as_frame(exog), index, irregular).rename(columns=str)
        given = set(frame.columns)
        if self.formula is not None and given.issuperset(variables):
            return self._through_formula(self.formula, frame[list(variables)])
        if given.issuperset(self.names):
            frame = frame[list(self.names)]
        elif self.formula is not None or not _unnamed(exog) or len(given) != len(self.names):
            raise ValueError(
                f"exog must be a frame with the columns {list(variables)}, but its columns are "
                f"{list(frame.columns)}."
            )
        return replace(self, values=finite_values(frame, "driver"), history=None)

    def _through_formula(self, formula: Formula, new: pd.DataFrame) -> Drivers:
        past = self.history
        history = new if past is None else pd.concat([past, new])
        if past is None:
            # Fails if a term takes its rows from the caller's variables, and so from the old
            # sample, which would go unnoticed if the new one is as long.
            formula.evaluate(pd.concat([new, new]))
        design = finite_values(formula.evaluate(history), "driver")
        # Rows that were computed earlier must stand, whatever data come with them now.
        if past is not None and not np.allclose(design[: len(past)], formula.evaluate(past)):
            raise ValueError(
                f"New rows change the earlier values of the formula {formula.text!r}. Use "
                "center(x) or standardize(x), which remember the sample, in place of x.mean() "
                "and the like."
            )
        return replace(self, values=design[-len(new) :], history=history)

    def require_variation(self, positions: list[int]) -> None:
        """Refuse drivers, of those at ``positions``, whose coefficients cannot be estimated."""
        values = self.values[:, positions]
        centred = values - values.mean(axis=0)
        scale = np.linalg.norm(values, axis=0)
        triangle = np.linalg.qr(centred / np.where(scale > 0, scale, 1.0)).R
        for i, position in enumerate(positions):
            if i >= len(triangle) or abs(triangle[i, i]) < 1e-10:
                raise ValueError(
                    f"The driver {self.names[position]!r} is constant, or a combination of other "
                    "drivers, so its effect cannot be estimated. Drop it: the model has its own "
                    "intercept."
                )

    def to_state(self) -> dict[str, Any]:
        """Give the drivers as data."""
        formula = None if self.formula is None else self.formula.to_state()
        return {
            "values": self.values,
            "names": list(self.names),
            "formula": formula,
            "history": self.history,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Drivers:
        """Invert `to_state`. The formula is not evaluated until new rows are needed."""
        formula = None if state["formula"] is None else Formula(**state["formula"])
        return cls(state["values"], tuple(state["names"]), formula, state["history"])


def finite_values(frame: pd.DataFrame, kind: str) -> np.ndarray:
    """Give a copy of the frame as floats, or name the first cell that is not a finite number."""
    for name, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column.infer_objects()):
            raise ValueError(
                f"The {kind} {name!r} is not numeric. Use from_formula for categories and dates."
            )
    values = frame.astype(float).to_numpy(copy=True)
    for row, position in np.argwhere(~np.isfinite(values))[:1]:
        raise ValueError(
            f"The {kind} {frame.columns[position]!r} is missing or infinite at "
            f"{frame.index[row]}. It needs a finite value in every row."
        )
    return values


def _unnamed(exog: Any) -> bool:
    return isinstance(_as_frame(exog).columns, pd.RangeIndex)


def _as_frame(exog: Any) -> pd.DataFrame:
    if isinstance(exog, pd.DataFrame):
        return exog
    if isinstance(exog, pd.Series | Mapping):
        return pd.DataFrame(exog)
    array = np.atleast_1d(exog)
    if array.ndim > 2:
        raise ValueError(f"exog must have one row a period, not the shape {array.shape}.")
    return pd.DataFrame(array)


def _counts_from_zero(index: pd.Index) -> bool:
    return pd.api.types.is_integer_dtype(index) and index.equals(pd.RangeIndex(len(index)))


def _span(index: pd.Index) -> str:
    if len(index) == 1:
        return f"the period {index[0]}"
    return f"the {len(index)} periods from {index[0]} to {index[-1]}"


def _rows(frame: pd.DataFrame, index: pd.Index, irregular: pd.Index | None = None) -> pd.DataFrame:
    """Give one row for each period: by label, or in order if either side has no labels."""
    labels = _comparable(frame.index, index)
    wanted = labels.isin(index)
    if labels[wanted].has_duplicates:
        raise ValueError(
            f"The drivers have several rows for {labels[wanted & labels.duplicated()][0]}. "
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
                f"The drivers need one row for each of {_span(index)}, but have {len(frame)}."
            )
        return frame.set_axis(index)
    raise ValueError(
        f"The drivers have no row labelled {index[~index.isin(labels)][0]}, and need one for "
        f"each of {_span(index)}. Index them by period, or use reset_index(drop=True) to go by "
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
