"""Read a column of weights, with a decimal point or a decimal comma."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
import pandas as pd

from .table import Column

_GRAMMAR = r"[+-]?(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})?({mark}\d*)?([eE][+-]?\d+)?"
_NUMBER = {
    ".": re.compile(_GRAMMAR.format(group="[, ']", mark=r"\.")),
    ",": re.compile(_GRAMMAR.format(group="[. ']", mark=",")),
}
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]*)?")
_TYPOGRAPHY = str.maketrans("\u2212\u2019", "-'", "$\u20ac\u00a3\u00a5")


def _number(cell: object, mark: str) -> float:
    """Return a cell's value, or NaN if it is not a number with this decimal mark."""
    if not isinstance(cell, str):
        return float(cell) if hasattr(cell, "__float__") else np.nan
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip()
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # accountants' minus
        text = f"-{text[:-1].lstrip('(').strip()}"
    if not _NUMBER[mark].fullmatch(text) or not re.match(r"[+-]?[.,]?\d", text):
        return np.nan
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))


def read_weights(
    column: Column, decimal: str | None, separator: str | None, thresholded: bool
) -> np.ndarray:
    """Return each row's weight; ``thresholded`` says that its size matters, not just its sign."""
    column.refuse(column.blank(), "but every row needs a weight. Fill it in, or drop the row.")
    if pd.api.types.is_numeric_dtype(column.values):
        values = column.values.to_numpy(dtype=float)
    else:
        cells = column.values.tolist()
        commas = separator == ";" or any("," in cell for cell in cells if isinstance(cell, str))
        possible = decimal or (".," if commas else ".")
        readings = {mark: np.array([_number(x, mark) for x in cells]) for mark in possible}
        failures = {mark: np.isnan(values).sum() for mark, values in readings.items()}
        marks = [mark for mark in readings if failures[mark] == min(failures.values())]
        values = readings[marks[-1] if separator == ";" else marks[0]]
        if len(marks) == 2 and not failures["."] and (thresholded or (values < 0).any()):
            # 1.234 is a thousand only where semicolons point to a decimal comma, and 1,234 is
            # then a fraction. Everywhere else it is the comma that could be either.
            unsure = "." if separator == ";" else ","
            column.refuse(
                (readings["."] != readings[","]) & [unsure in str(cell) for cell in cells],
                f"in which '{unsure}' could mark decimals or thousands. Pass decimal='.' or "
                "decimal=',' to read_edgelist, or convert the column to numbers.",
            )
    column.refuse(
        ~np.isfinite(values), "which is not a finite number like the rest. Mend or drop the row."
    )
    return values[column.codes]
