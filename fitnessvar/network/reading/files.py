"""Open a file of links, recognising its compression and format from its content."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import struct
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from ..._memory import require_memory
from .._optional import require
from ..labels import listing
from .columns import check_choices
from .decoding import decode
from .delimited import read_delimited
from .layout import HEAD_ROWS, cell_text, find_header, guess_columns, tidy, width
from .table import Table

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError, zlib.error, EOFError)
# Reading takes about this many bytes of memory for each byte of text.
_EXPANSION = 10


def _read_all(stream: Any) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**24):
        size += len(chunk)
        require_memory(
            _EXPANSION * size,
            "Reading this file",
            "Filter or aggregate it first, and pass the frame to TemporalNetwork.from_edgelist.",
        )
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
    return b"".join(chunks)


def _unpack(data: bytes, name: str) -> tuple[bytes, str]:
    """Undo any compression, and return the content with its file name."""
    for magic, module in _COMPRESSED.items():
        if data.startswith(magic):
            with module.open(io.BytesIO(data)) as stream:
                return _read_all(stream), PurePosixPath(name).stem
    if not data.startswith(b"PK\x03\x04"):
        return data, name
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.namelist()
        if "xl/workbook.xml" in members:
            return data, name
        if "content.xml" in members:
            raise ValueError("OpenDocument sheets are not read. Save the file as .xlsx or CSV.")
        files = [x for x in members if not x.endswith("/") and not x.startswith(("__MACOSX", "."))]
        if len(files) != 1:
            raise ValueError(f"The archive holds {listing(files)}. Unpack the one with the links.")
        with archive.open(files[0]) as stream:
            return _read_all(stream), files[0]


def _read_sheet(data: bytes, sheet: Any, choices: dict[str, Any]) -> tuple[Table, bool]:
    require("openpyxl", "files", "Reading a workbook")
    with pd.ExcelFile(io.BytesIO(data), engine="openpyxl") as book:
        known = book.sheet_names
        if sheet is not None and sheet not in [*known, *range(len(known))]:
            raise ValueError(f"There is no sheet {sheet!r}. The sheets are {listing(known)}.")
        wanted = known if sheet is None else [sheet]
        grids = pd.read_excel(book, wanted, header=None, dtype=object, na_filter=False)
    # Notes and cover sheets are too narrow to hold links.
    tables = {name: grid for name, grid in grids.items() if grid.shape[1] >= 3} or grids
    if len(tables) > 1:
        raise ValueError(f"The workbook has the sheets {listing(tables)}. Choose one with sheet=.")
    (grid,) = tables.values()
    rows = [[cell_text(cell) for cell in row] for row in grid.iloc[:HEAD_ROWS].to_numpy()]
    names, start = find_header(rows, choices)
    grid.index += 1
    # Cells cannot spill into their neighbours here, so a note beside the table is harmless.
    size = width(names) if names else grid.shape[1]
    frame = tidy(grid.iloc[start:, :size], names, size, "row")
    return Table(frame, untyped=True), names is not None


def _read_typed(data: bytes, name: str) -> pd.DataFrame | None:
    """Read a format that stores column names and types, or return None for any other."""
    try:
        if data.startswith(b"PAR1"):
            require("pyarrow", "files", "Reading a Parquet file")
            return pd.read_parquet(io.BytesIO(data))
        if data.startswith(b"<stata_dta>") or name.lower().endswith(".dta"):
            return pd.read_stata(io.BytesIO(data))
    except (ValueError, OSError, struct.error) as error:
        raise ValueError(f"The file could not be read ({error}). Save it again.") from error
    return None


def load(
    path: Any, choices: dict[str, Any], encoding: str | None, sheet: Any
) -> tuple[Table, dict[str, Any]]:
    """Return the table in a file, and the choice of columns completed if it has no header."""
    check_choices(choices)
    if hasattr(path, "read"):
        data, name = _read_all(path), str(getattr(path, "name", ""))
    elif isinstance(path, (str, os.PathLike)):
        with Path(path).expanduser().open("rb") as stream:
            data, name = _read_all(stream), Path(path).name
    else:
        raise ValueError(
            f"path must be a file name or an open file, not a {type(path).__name__}. For a "
            "frame, use TemporalNetwork.from_edgelist."
        )
    try:
        data, name = _unpack(*_unpack(data, name))  # twice, for a workbook inside an archive
    except _DAMAGED as error:
        raise ValueError(f"The file is damaged or cut short ({error}). Copy it again.") from error
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "Old (.xls) and encrypted workbooks are not read. Save it as .xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        table, has_header = _read_sheet(data, sheet, choices)
    elif sheet is not None:
        raise ValueError("sheet= is for workbooks, and this file is not one. Leave it out.")
    elif (frame := _read_typed(data, name)) is not None:
        return Table.of(frame), choices
    else:
        table, has_header = read_delimited(decode(data, encoding), choices)
    return table, choices if has_header else guess_columns(table.frame, choices)
