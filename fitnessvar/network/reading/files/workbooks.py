"""Read the sheets of Excel workbooks, new and old."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import pandas as pd

from ...._checks import require_memory
from ...limits import require
from ..rules import Log
from ..table import Column, Table, cell_text, objects
from .layout import HEAD_ROWS, find_header, tidy, width
from .metadata import TypedTable

#: The filled rows of a sheet by number, each cut after its last filled cell.
Rows = dict[int, Sequence[Any]]
_BYTES_A_CELL = 16
# More empty columns in a row than this are no part of a table.
_GAP = 50
# The days between Excel's two epochs.
_TO_1904 = 1462
# A formula with no stored result; one whose result is empty text is marked t="str".
_UNCOMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^<]*</f>(<v ?/>|<v></v>)?</c>')


@dataclass(frozen=True)
class Sheet:
    """A sheet, whose rows are read when asked for, and whether it counts days from 1904."""

    rows: Callable[[], Rows]
    from_1904: bool

    def table(self, rows: Rows, choices: dict[str, Any], log: Log) -> Table:
        """Return the table in the sheet's rows, with its epoch."""
        return TypedTable(**vars(sheet_table(rows, choices, log)), epoch=_TO_1904 * self.from_1904)


def _filled(rows: Iterable[Sequence[Any]], name: str) -> Rows:
    filled, widest = {}, 0
    for number, row in enumerate(rows, start=1):
        size = len(row)
        while size and row[size - 1] in (None, ""):
            size -= 1
        if size:
            filled[number], widest = row[:size], max(widest, size)
            require_memory(
                _BYTES_A_CELL * number * widest,
                f"Sheet {name!r}, whose cells reach row {number:,} and column {widest:,},",
                "Delete any stray cell far from the table (Ctrl+End finds it), or save it as CSV.",
            )
    return filled


def new_sheets(data: bytes) -> dict[str, Sheet]:
    """Return each sheet of an .xlsx workbook.

    pandas would fill in every cell up to a stray last one, and turn ``#REF!`` into a blank.
    """
    openpyxl = require("openpyxl", "files", "Reading a workbook")

    def cells(book: Any, title: str) -> Iterator[Sequence[Any]]:
        book[title].reset_dimensions()
        return book[title].iter_rows(values_only=True)

    def read(title: str) -> Rows:
        rows = cells(values, title)
        if formulas is not None:  # so that a result that was never stored is no empty cell
            rows = (
                [typed if value is None else value for value, typed in zip(*pair, strict=True)]
                for pair in zip(rows, cells(formulas, title), strict=True)
            )
        return _filled(rows, title)

    archive = zipfile.ZipFile(io.BytesIO(data))
    sheets = (archive.read(x) for x in archive.namelist() if x.startswith("xl/worksheets/"))
    uncomputed = any(b"</f>" in sheet and _UNCOMPUTED.search(sheet) for sheet in sheets)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which are not read
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if uncomputed else None
    from_1904 = values.epoch.year == 1904
    return {x.title: Sheet(partial(read, x.title), from_1904) for x in values.worksheets}


def old_sheets(data: bytes) -> dict[str, Sheet]:
    """Return each sheet of an .xls workbook."""
    xlrd = require("xlrd", "files", "Reading an old workbook (.xls)")
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            stamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return stamp.time() if cell.value < 1 else stamp
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {
        x.name: Sheet(partial(_filled, rows(x), x.name), bool(book.datemode)) for x in book.sheets()
    }


def _without_strays(rows: list[Sequence[Any]]) -> list[Sequence[Any]]:
    """Close up each wide run of empty columns, which would cost as much to read as full ones."""
    used = sorted({k for row in rows for k, cell in enumerate(row) if cell not in (None, "")})
    kept = [
        k for a, b in pairwise([-1, *used]) for k in range(a + 1, b + 1) if k <= a + _GAP or k == b
    ]
    return [[row[k] for k in kept if k < len(row)] for row in rows]


def sheet_table(rows: Rows, choices: dict[str, Any], log: Log) -> Table:
    """Return the table in a sheet, with rows named by their numbers."""
    cells = list(rows.values())
    if any(len(row) > _GAP for row in cells[:HEAD_ROWS]):
        cells = _without_strays(cells)
    widest = max(map(len, cells[:HEAD_ROWS]), default=0)
    head = [[*map(cell_text, row), *[""] * (widest - len(row))] for row in cells[:HEAD_ROWS]]
    names, start = find_header(head, choices, log)
    # Cells cannot spill into their neighbours here, so a note beside the table is harmless.
    size = width(names) if names else widest
    columns = [
        Column(objects([row[k] if k < len(row) else None for row in cells[start:]]), None, k)
        for k in range(size)
    ]
    grid = Table([column.distinct() for column in columns], pd.Index(list(rows)[start:], dtype=int))
    return tidy(grid, names, size)
