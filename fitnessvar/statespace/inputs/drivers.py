"""Drivers of the state equation, matched to a network's periods in and out of sample."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._warnings import DataWarning, warn
from ...network.frames import as_pandas, is_foreign
from .formula import Formula, names_in, parse, spaced
from .periods import Periods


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
    def from_exog(cls, exog: Any, periods: Periods) -> Drivers:
        """Read the user's ``exog``, which may be None."""
        if exog is None:
            return cls(np.empty((len(periods), 0)))
        frame = periods.rows(_as_frame(exog))
        labelled = not isinstance(frame.columns, pd.RangeIndex)
        names = tuple(str(c) if labelled else f"x{i + 1}" for i, c in enumerate(frame.columns))
        if len(set(names)) < len(names):
            raise ValueError(f"The columns of exog must have distinct names, not {list(names)}.")
        return cls(finite_values(frame, "driver"), names)

    @classmethod
    def from_formula(
        cls, text: str, data: Any, periods: Periods, visible: dict[str, Any]
    ) -> Drivers:
        """Evaluate a formula on the rows of ``data`` that belong to the ``periods``."""
        terms, index = parse(text), periods.index
        left, tilde, _ = text.partition("~")
        if tilde and left.strip() not in ("", "fitness"):
            raise ValueError(
                f'The left side of the formula must be "fitness", not {left.strip()!r}: the '
                "drivers move the network's fitnesses."
            )
        if not terms:
            return cls.from_exog(None, periods)
        frame = pd.DataFrame(index=index) if data is None else periods.rows(_as_frame(data))
        for name in names_in(terms):
            value = as_pandas(visible.get(name))
            # A series among the caller's variables is data, which a forecast must be given anew.
            is_series = isinstance(value, pd.Series) or (
                isinstance(value, np.ndarray | list | range) and np.shape(value) == index.shape
            )
            if is_series and name not in frame.columns:
                frame[name] = periods.rows(_as_frame(value)).iloc[:, 0]
        formula, design = Formula.bind(text, frame, visible)
        values = finite_values(design, "driver")
        return cls(values, tuple(design.columns), formula, formula.training)

    def following(self, exog: Any, periods: Periods) -> Drivers:
        """Give the drivers of ``periods``, which come next."""
        if not self.names:
            if exog is not None:
                raise ValueError("exog was given, but this model has no drivers. Leave it out.")
            return Drivers.from_exog(None, periods)
        variables = self.names if self.formula is None else tuple(self.formula.training.columns)
        if exog is None:
            raise ValueError(
                f"This model has drivers, so it needs their values for {periods}: pass "
                f"exog= with one row a period and the columns {list(variables)}."
            )
        frame = periods.rows(_as_frame(exog)).rename(columns=str)
        given = set(frame.columns)
        if self.formula is not None and given.issuperset(variables):
            return self._through_formula(self.formula, frame[list(variables)])
        if given.issuperset(self.names):
            frame = frame[list(self.names)]
        elif (
            self.formula is not None or not self._by_position(exog) or len(given) != len(self.names)
        ):
            raise ValueError(
                f"exog must be a frame with the columns {list(variables)}, but its columns are "
                f"{list(frame.columns)}."
            )
        return replace(self, values=finite_values(frame, "driver"), history=None)

    def _by_position(self, exog: Any) -> bool:
        """Whether the columns need not match: they have no names, or an array had none."""
        unnamed = self.names == tuple(f"x{i + 1}" for i in range(len(self.names)))
        return isinstance(_as_frame(exog).columns, pd.RangeIndex) or (unnamed and is_foreign(exog))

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

    def warn_if_by_node(self, nodes: pd.Index) -> None:
        """Warn if the columns are named after the nodes, as those of one node driver would be."""
        matches = nodes.astype(str).isin(self.names).sum()
        if self.formula is None and matches > max(len(nodes) / 2, 2):
            warn(
                f"exog has a column for each of {matches} nodes, but every column of exog moves "
                "all nodes alike. For a driver that differs by node, pass the frame as node_exog.",
                DataWarning,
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
        values, history = state["values"], state["history"]
        formula = None if state["formula"] is None else Formula(**state["formula"])
        if formula and formula.expected is None and history is not None:
            # The first format kept no design, but the drivers are one if they began the sample.
            nobs = len(formula.training)
            if len(history) == len(values) and history.iloc[:nobs].equals(formula.training):
                formula = replace(formula, expected=spaced(values[:nobs]))
        return cls(values, tuple(state["names"]), formula, history)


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


def _as_frame(exog: Any) -> pd.DataFrame:
    exog = as_pandas(exog)
    if isinstance(exog, pd.DataFrame):
        return exog
    if isinstance(exog, pd.Series | Mapping):
        return pd.DataFrame(exog)
    array = np.atleast_1d(exog)
    if array.ndim > 2:
        raise ValueError(f"exog must have one row a period, not the shape {array.shape}.")
    return pd.DataFrame(array)
