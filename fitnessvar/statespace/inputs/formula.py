"""Patsy formulas that can be saved, which patsy's own designs cannot."""

from __future__ import annotations

import ast
import contextlib
import copy
import importlib
import inspect
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..saving.encoding import is_encodable

_PACKAGE = __name__.partition(".")[0]


def caller_variables() -> dict[str, Any]:
    """Give the variables visible at the user's own line, and ``np``."""
    frame = inspect.currentframe()
    while frame is not None:
        module = getattr(frame.f_globals.get("__spec__"), "name", "")
        if module.partition(".")[0] != _PACKAGE or frame.f_code.co_filename.startswith("<"):
            return {"np": np, **frame.f_globals, **frame.f_locals}
        frame = frame.f_back
    return {"np": np}


def parse(text: str) -> list[patsy.Term]:
    """Give the terms right of the tilde, without the intercept, which the model has already."""
    if not isinstance(text, str):
        raise ValueError(f'A formula must be a string such as "rate + C(quarter)", not {text!r}.')
    try:
        terms = patsy.ModelDesc.from_formula(text).rhs_termlist
    except patsy.PatsyError as error:
        raise ValueError(f"The formula {text!r} cannot be read: {error}") from None
    return [term for term in terms if term != patsy.INTERCEPT]


def names_in(terms: list[patsy.Term]) -> list[str]:
    """Give the variables that the terms mention, those quoted with ``Q`` too."""
    names = []
    for factor in (factor for term in terms for factor in term.factors):
        try:
            tree = ast.parse(factor.code)
        except SyntaxError:
            raise ValueError(
                f"The formula's term {factor.code!r} is not valid Python. Write a column whose "
                'name has spaces or punctuation as Q("its name").'
            ) from None
        for node in ast.walk(tree):
            match node:
                case ast.Name(id=name):
                    names.append(name)
                case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str() as name)]):
                    names.append(name)
    return list(dict.fromkeys(names))


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula with the rows that fix its categories and its stateful transforms.

    ``variables`` are the caller's values, and ``imports`` the caller's modules and functions as
    "module:name", which is how they survive saving. A name may mean another function by the
    time that the formula is used again, so ``expected`` keeps some rows of the first design.
    """

    text: str
    training: pd.DataFrame
    variables: dict[str, Any]
    imports: dict[str, str]
    expected: np.ndarray | None = None

    @classmethod
    def bind(
        cls, text: str, data: pd.DataFrame, visible: dict[str, Any]
    ) -> tuple[Formula, pd.DataFrame]:
        """Keep what the formula uses of ``data`` and ``visible``, and give its design too."""
        columns: dict[str, Any] = {}
        variables: dict[str, Any] = {}
        for name in names_in(parse(text)):
            if name in data.columns:
                column = data[name]
                if isinstance(column, pd.DataFrame):
                    raise ValueError(f"The data have several columns named {name!r}; keep one.")
                if isinstance(column.dtype, pd.CategoricalDtype):
                    column = column.cat.remove_unused_categories()
                columns[name] = column
            elif name in visible:
                value = visible[name]
                variables[name] = copy.deepcopy(value) if is_encodable(value) else value
        imports = {name: path for name, value in variables.items() if (path := _path(value))}
        formula = cls(text, pd.DataFrame(columns, index=data.index), variables, imports)
        design = formula.evaluate(formula.training)
        return replace(formula, expected=spaced(design.to_numpy())), design

    def evaluate(self, data: pd.DataFrame) -> pd.DataFrame:
        """Give the columns of the design, without an intercept, for the rows of ``data``."""
        if self.expected is not None:
            now = spaced(self._evaluate(self.training).to_numpy())
            if now.shape != self.expected.shape or not np.allclose(now, self.expected, 1e-7, 1e-12):
                raise ValueError(
                    f"The formula {self.text!r} no longer gives the values that the model was "
                    f"built with, so one of {sorted({*self.imports, *self.variables})} has changed "
                    "its meaning. Restore it, or pass exog with the columns of model.exog_names."
                )
        return self._evaluate(data)

    def evaluate_usable(self, data: pd.DataFrame) -> np.ndarray:
        """Give the design's values, with NaN for a row that has a gap or an unknown category."""
        usable = np.ones(len(data), bool)
        for name, column in self.training.items():
            numeric = pd.api.types.is_numeric_dtype(column.infer_objects())
            usable &= (data[name].notna() if numeric else data[name].isin(column)).to_numpy()
        values = np.full((len(data), len(self._design.column_names) - 1), np.nan)
        # A number that the formula takes as a category may be unknown too.
        with contextlib.suppress(ValueError):
            if usable.any():
                values[usable] = self._evaluate(data[usable]).to_numpy()
        return values

    def _evaluate(self, data: pd.DataFrame) -> pd.DataFrame:
        for name in self.training.columns:
            if (missing := data[name].isna()).any():
                raise ValueError(
                    f"{name!r} is missing at {data.index[missing][0]}. The formula "
                    f"{self.text!r} needs a value in every row: fill the gap."
                )
        try:
            with np.errstate(all="ignore"):
                (matrix,) = patsy.build_design_matrices(
                    [self._design], _columns(data), NA_action=patsy.NAAction(NA_types=[])
                )
        except patsy.PatsyError as error:
            raise ValueError(
                f"The formula {self.text!r} cannot be evaluated: {error}\nWhatever changes from "
                "row to row must be a column of the data, with no categories but the sample's."
            ) from None
        names = self._design.column_names[1:]
        return pd.DataFrame(np.asarray(matrix)[:, 1:], index=data.index, columns=names)

    @cached_property
    def _design(self) -> patsy.DesignInfo:
        # With an intercept, patsy leaves out each factor's first level, as ours requires.
        description = patsy.ModelDesc([], [patsy.INTERCEPT, *parse(self.text)])
        absent = {name: path for name, path in self.imports.items() if name not in self.variables}
        namespace = {**{name: _imported(path) for name, path in absent.items()}, **self.variables}
        return patsy.incr_dbuilder(
            description,
            lambda: iter([_columns(self.training)]),
            patsy.EvalEnvironment([namespace]),
            NA_action=patsy.NAAction(NA_types=[]),
        )

    def to_state(self) -> dict[str, Any]:
        """Give the formula as data. Only a function that cannot be imported is left behind."""
        variables = {name: value for name, value in self.variables.items() if is_encodable(value)}
        return {
            "text": self.text,
            "training": self.training,
            "variables": variables,
            "imports": self.imports,
            "expected": self.expected,
        }


def spaced(rows: np.ndarray) -> np.ndarray:
    """Give at most 2,000 evenly spaced rows."""
    return np.array(rows[:: max(len(rows) // 1000, 1)], dtype=float)


def _columns(data: pd.DataFrame) -> pd.DataFrame:
    """Give the data in types that patsy reads; it knows few of pandas' extension types."""
    frame = data.reset_index(drop=True)
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.StringDtype):
            frame[name] = frame[name].astype(object)
        elif hasattr(dtype, "numpy_dtype"):
            frame[name] = frame[name].astype(dtype.numpy_dtype)
    return frame


def _path(value: Any) -> str | None:
    """Give "module:name" if that finds ``value`` again."""
    if isinstance(value, ModuleType):
        return f"{value.__name__}:"
    if not callable(value):
        return None
    name = getattr(value, "__name__", "")
    # A ufunc does not know its module.
    for module in (getattr(value, "__module__", None) or "numpy", "scipy.special"):
        if getattr(sys.modules.get(module), name, None) is value:
            return f"{module}:{name}"
    return None


def _imported(path: str) -> Any:
    module, _, name = path.partition(":")
    try:
        found = importlib.import_module(module)
        return getattr(found, name) if name else found
    except (ImportError, AttributeError):
        raise ValueError(
            f"The saved formula uses {name or module!r} from {module!r}, which is not available "
            "here. Define or install it, or pass exog with the columns of model.exog_names."
        ) from None
