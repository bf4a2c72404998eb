"""Read the formats that store their columns' names and types: Arrow's, Stata's, SPSS's and R's."""

from __future__ import annotations

import io
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...limits import require
from ..table import Table
from .sources import require_room

# Bytes that reading takes for each row, and for each cell of it.
_ROW, _CELL = 40, 16
# Otherwise integers with a gap become floats, which round long codes into one another.
_NULLABLE: Any = "numpy_nullable"


def _check_size(rows: int, columns: int) -> None:
    require_room(rows * (_ROW + _CELL * columns), f"Reading this file's {rows:,} rows")


def parquet(data: bytes) -> Table:
    """Read a Parquet file, after asking it for its size, which compression can hide."""
    require("pyarrow", "files", "Reading a Parquet file")
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(pyarrow.BufferReader(data))
    _check_size(about.num_rows, about.num_columns)
    return Table.of(pd.read_parquet(io.BytesIO(data), dtype_backend=_NULLABLE))


def feather(data: bytes) -> Table:
    """Read a Feather (Arrow IPC) file."""
    require("pyarrow", "files", "Reading a Feather file")
    import pyarrow.dataset

    if data.startswith(b"ARROW1"):  # the first version is not compressed
        file = pyarrow.dataset.IpcFileFormat().make_fragment(pyarrow.py_buffer(data))
        _check_size(file.count_rows(), len(file.physical_schema))
    return Table.of(pd.read_feather(io.BytesIO(data), dtype_backend=_NULLABLE))


def stata(data: bytes) -> Table:
    """Read a Stata file, keeping codes apart from their labels."""
    with pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # Which set of labels belongs to which column is not public in pandas.
        chosen = zip(frame.columns, getattr(reader, "_lbllist", frame.columns), strict=True)
    return replace(Table.of(frame), value_labels={x: sets[y] for x, y in chosen if y in sets})


def spss(data: bytes) -> Table:
    """Read an SPSS file, keeping codes apart from their labels."""
    pyreadstat = require("pyreadstat", "files", "Reading an SPSS file")
    with tempfile.TemporaryDirectory() as folder:  # older versions read only from a path
        path = Path(folder, "links.sav")
        path.write_bytes(data)
        _, about = pyreadstat.read_sav(str(path), metadataonly=True)
        _check_size(about.number_rows or 0, about.number_columns)
        frame, about = pyreadstat.read_sav(str(path))
    return replace(Table.of(frame), value_labels=about.variable_value_labels)


def _r_counts(values: Any, size: float) -> Any:
    """Return R's days or seconds as a duration."""
    counts: np.ndarray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    return np.round(np.where(np.isfinite(counts), counts, np.nan) * size * 1e6).astype("m8[us]")


def _r_instants(values: Any, attributes: Mapping[str, Any]) -> Any:
    zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
    instants = pd.DatetimeIndex(_r_counts(values, 1).view("M8[us]"))
    return instants.tz_localize("UTC").tz_convert(zone).array


def _r_durations(values: Any, attributes: Mapping[str, Any]) -> Any:
    seconds = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
    return _r_counts(values, seconds[str(np.ravel(attributes["units"])[0])])


def _r_tables(content: Any, name: str) -> dict[str, Table]:
    """Collect the data frames and named matrices in an object, or in the lists that it holds."""
    if hasattr(content, "to_pandas") and content.ndim == 2:
        content = content.to_pandas().rename_axis(index="", columns=None).reset_index()
    if isinstance(content, pd.DataFrame):
        return {name: Table.of(content.rename(columns=str))}
    if isinstance(content, list):
        content = dict(enumerate(content, start=1))
    items = content.items() if isinstance(content, Mapping) else []
    return {k: table for key, item in items for k, table in _r_tables(item, str(key)).items()}


def r_tables(data: bytes) -> dict[str, Table]:
    """Read the tables in an .rds or .RData file, by name."""
    rdata = require("rdata", "files", "Reading an R file")
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda values, _: _r_counts(values, 86_400).view("M8[us]"),
        "POSIXct": _r_instants,
        "difftime": _r_durations,
    }
    with warnings.catch_warnings():
        # Of tibbles and other subclasses, which are read as the data frames that they are.
        warnings.simplefilter("ignore", UserWarning)
        content = rdata.conversion.convert(rdata.parser.parse_data(data), classes)
    return _r_tables(content, "")
