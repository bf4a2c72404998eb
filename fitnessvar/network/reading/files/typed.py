"""Read the formats that store their columns' names and types: Arrow's, Stata's and SPSS's."""

from __future__ import annotations

import codecs
import io
import json
import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from ...limits import require
from ..rules import Log, Rules
from ..table import Table
from .metadata import TypedTable, UnreadType, Variable, durations, instants, month_starts
from .sources import decode_cell, require_room

# Bytes that reading takes for each row, and for each cell of it.
_ROW, _CELL = 40, 16
# Otherwise integers with a gap become floats, which round long codes into one another.
_NULLABLE: Any = "numpy_nullable"
# Extension types whose stored values mean what they seem to.
_PLAIN_EXTENSIONS = ("arrow.uuid", "arrow.json", "arrow.bool8")
# The types in which Hive and Impala store text.
_BYTES = ("binary", "large_binary", "binary_view")
_STATA_ORIGIN, _SPSS_ORIGIN = "1960-01-01", "1582-10-14"
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
# The months that began just after a leap second.
_LEAPS = np.array(
    sorted(
        [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999)]
        + [f"{year}-01" for year in (2006, 2009, 2017)]
        + [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997)]
        + [f"{year}-07" for year in (2012, 2015)]
    ),
    dtype="M8[ms]",
)


def _check_size(rows: int, columns: int) -> None:
    require_room(rows * (_ROW + _CELL * columns), f"Reading this file's {rows:,} rows")


def _mapped(cells: pd.Series, convert: Callable[[Any], Any]) -> pd.Series:
    """Convert each distinct cell once."""
    return cells.map({cell: convert(cell) for cell in cells.dropna().unique()})


def _arrow_variable(cells: pd.Series, field: Any, decode: Callable[[bytes], str]) -> Variable:
    # pyarrow leaves an extension type that it does not know in the field's metadata.
    about = field.metadata or {}
    extension = getattr(field.type, "extension_name", None)
    extension = extension or about.get(b"ARROW:extension:name", b"").decode()
    if extension == "pandas.period":
        if isinstance(cells.dtype, pd.PeriodDtype):
            return Variable(cells)
        freq = getattr(field.type, "freq", None)
        freq = freq or json.loads(about[b"ARROW:extension:metadata"])["freq"]
        ordinals = cells.astype("Int64").to_numpy(np.int64, na_value=np.iinfo(np.int64).min)
        return Variable(pd.PeriodIndex.from_ordinals(ordinals, freq=freq))
    if extension == "pandas.interval" or "interval" in str(field.type).partition("<")[0]:
        raise UnreadType("holds intervals. Save their starts and their ends as two columns.")
    if extension and extension not in _PLAIN_EXTENSIONS:
        doubt = f"has the type {extension}, and is read as the plain values that store it. "
        return Variable(cells, doubt=doubt + "Save it as numbers, text or dates.")
    if str(field.type) in _BYTES:
        return Variable(_mapped(cells, decode))
    return Variable(cells)


def _arrow_table(
    frame: pd.DataFrame, schema: Any, encoding: str | None, rules: Rules, log: Log
) -> Table:
    decode = partial(decode_cell, encoding=encoding, log=log)
    levels = [x for x in frame.index.names if isinstance(x, str) and x not in frame.columns]
    columns = [*frame.items(), *((x, pd.Series(frame.index.get_level_values(x))) for x in levels)]
    fields = {field.name: field for field in schema}

    def read(name: Any, cells: pd.Series) -> Variable:
        if name not in fields:  # a header that is no text, or a range that is stored as such
            return Variable(cells)
        return Variable.attempt(len(frame), _arrow_variable, cells, fields[name], decode)

    return TypedTable.gather([(x, read(x, cells)) for x, cells in columns], frame.index, rules, log)


def parquet(data: bytes, encoding: str | None, rules: Rules, log: Log) -> Table:
    """Read a Parquet file, after asking it for its size, which compression can hide."""
    require("pyarrow", "files", "Reading a Parquet file")
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(pyarrow.BufferReader(data))
    _check_size(about.num_rows, about.num_columns)
    frame = pd.read_parquet(io.BytesIO(data), dtype_backend=_NULLABLE)
    schema = pyarrow.parquet.read_schema(pyarrow.BufferReader(data))
    return _arrow_table(frame, schema, encoding, rules, log)


def feather(data: bytes, encoding: str | None, rules: Rules, log: Log) -> Table:
    """Read a Feather (Arrow IPC) file."""
    require("pyarrow", "files", "Reading a Feather file")
    import pyarrow.dataset

    schema = []
    if data.startswith(b"ARROW1"):  # the first version has no compression and no extension types
        file = pyarrow.dataset.IpcFileFormat().make_fragment(pyarrow.py_buffer(data))
        schema = file.physical_schema
        _check_size(file.count_rows(), len(schema))
    frame = pd.read_feather(io.BytesIO(data), dtype_backend=_NULLABLE)
    return _arrow_table(frame, schema, encoding, rules, log)


def _own_weeks(starts: pd.DatetimeIndex, rules: Rules) -> Variable:
    """Doubt Stata's and SPSS's weeks where they fall out of step with the calendar's."""
    doubt = (
        "counts weeks from each 1 January, so they begin on another weekday each year. Pass "
        "freq='waves' to make each of them one period."
    )
    shifts = starts.dropna().day_of_week.nunique() > 1 and rules.freq in (None, "W")
    return Variable(starts, doubt=doubt * shifts)


class _ByteReader(StataReader):
    """Leaves text undecoded, one character a byte, as pandas takes no encoding."""

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"


def _stata_variable(cells: pd.Series, form: str, rules: Rules) -> Variable:
    """Read numbers by their display format. pandas passes over %tC, %tb and any with a minus."""
    match = re.match(r"%-?(?:t([cCdwmqhyb])|d)", form)
    if match is None:
        return Variable(cells)
    kind, counts = match[1] or "d", cells.to_numpy(float)
    if kind == "b":
        raise UnreadType(
            f"counts the days of a business calendar ({form}), which is not in the file. Convert "
            "it with dofb() in Stata."
        )
    if kind == "C":  # a leap second is read as the second before it
        leaps = (_LEAPS - np.datetime64(_STATA_ORIGIN)).astype(float)
        counts = counts - 1000 * np.searchsorted(
            leaps + 1000 * np.arange(len(leaps)), counts, "right"
        )
    if kind in "cC":
        doubt = (
            "holds clock times as floats, which Stata has rounded by up to a minute or two, "
            "perhaps into the day before. Generate it as a double."
        )
        rounded = cells.dtype == np.float32
        return Variable(instants(counts, 1e-3, _STATA_ORIGIN), doubt=doubt * rounded)
    if kind == "d":
        return Variable(instants(np.floor(counts), 86_400, _STATA_ORIGIN))
    if kind == "w":
        years, weeks = np.divmod(np.floor(counts), 52)
        return _own_weeks(month_starts(12 * years, 1960) + durations(weeks, 604_800), rules)
    if kind == "y":
        return Variable(month_starts(12 * (np.floor(counts) - 1960), 1960))
    return Variable(month_starts(np.floor(counts) * _STATA_MONTHS[kind], 1960))


def stata(data: bytes, encoding: str | None, rules: Rules, log: Log) -> Table:
    """Read a Stata file, keeping codes apart from their labels."""
    with _ByteReader(io.BytesIO(data), convert_dates=False, convert_categoricals=False) as reader:
        frame, sets, labels = reader.read(), reader.value_labels(), reader.variable_labels()
        # Each column's format and set of labels are not public in pandas.
        hidden = vars(reader)
    declared = "utf-8" if hidden["_format_version"] >= 118 else None

    def text(cell: str) -> str:
        return decode_cell(cell.encode("latin-1"), encoding, log, declared)

    named = []
    about = zip(frame.items(), hidden["_fmtlist"], hidden["_lbllist"], strict=True)
    for (name, cells), form, chosen in about:
        if pd.api.types.is_numeric_dtype(cells):
            variable = Variable.attempt(len(frame), _stata_variable, cells, form, rules)
        else:
            variable = Variable(_mapped(cells, text))
        codes = {code: text(label) for code, label in sets.get(chosen, {}).items()}
        variable = replace(variable, label=text(labels[str(name)]), codes=codes)
        named.append((text(str(name)), variable))
    return TypedTable.gather(named, frame.index, rules, log)


def _spss_variable(cells: pd.Series, form: str, rules: Rules) -> Variable:
    """Read seconds by their format. pyreadstat passes over some, and drops a duration's days."""
    kind = form.rstrip("0123456789.")
    if kind in ("TIME", "MTIME", "DTIME"):
        if kind != "DTIME" and cells.dropna().between(0, 86_400, inclusive="left").all():
            return Variable(instants(cells, 1).time)
        return Variable(durations(cells, 1))
    if kind in ("DATE", "ADATE", "EDATE", "JDATE", "SDATE"):
        return Variable(instants(cells, 1, _SPSS_ORIGIN).date)
    if kind in ("DATETIME", "YMDHMS"):
        return Variable(instants(cells, 1, _SPSS_ORIGIN))
    if kind in ("MOYR", "QYR"):
        return Variable(instants(cells, 1, _SPSS_ORIGIN).to_period(kind[0]))
    if kind == "WKYR":
        return _own_weeks(instants(cells, 1, _SPSS_ORIGIN), rules)
    return Variable(cells)


def spss(data: bytes, encoding: str | None, rules: Rules, log: Log) -> Table:
    """Read an SPSS file, keeping codes apart from their labels."""
    pyreadstat = require("pyreadstat", "files", "Reading an SPSS file")
    encoding = encoding and codecs.lookup(encoding).name.replace("iso8859", "iso-8859")
    with tempfile.TemporaryDirectory() as folder:  # older versions read only from a path
        path = Path(folder, "links.sav")
        path.write_bytes(data)
        read = partial(pyreadstat.read_sav, str(path), encoding=encoding)
        _, about = read(metadataonly=True)
        _check_size(about.number_rows or 0, about.number_columns)
        frame, about = read(disable_datetime_conversion=True)
    named = []
    for name, cells in frame.items():
        form = about.original_variable_types[name] or ""
        variable = Variable.attempt(len(frame), _spss_variable, cells, form, rules)
        label, codes = about.column_names_to_labels[name], about.variable_value_labels.get(name)
        named.append((name, replace(variable, label=label or "", codes=codes or {})))
    return TypedTable.gather(named, frame.index, rules, log)
