"""Recognise each file's format from its content, and join all their tables into one edge list."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import pandas as pd

from ...labels import listing
from ..columns import is_keyword
from ..rules import Log, Rules
from ..shapes import Edges, arrange, stack
from ..table import Table
from ..times.parts import times_in_names
from . import typed, workbooks
from .delimited import read_delimited
from .layout import join_blocks
from .sources import File, decode, open_files

# Each format's first bytes, and its reader. That of a workbook or an R file gives several tables.
_FORMATS: dict[str, tuple[bytes, Callable[[bytes], Any]]] = {
    "workbook (.xlsx)": (rb"PK\x03\x04", workbooks.new_sheets),
    "old (.xls) or locked workbook": (rb"\xd0\xcf\x11\xe0", workbooks.old_sheets),
    "R file": (rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]|A\n[23]\n", typed.r_tables),
    "Parquet file": (rb"PAR1", typed.parquet),
    "Feather file": (rb"ARROW1\0|FEA1\0", typed.feather),
    "Stata file": (rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0", typed.stata),
    "SPSS file": (rb"\$FL[23]@", typed.spss),
}
_WORKBOOKS = [kind for kind in _FORMATS if "workbook" in kind]
_GRAPHS = (
    "Read it with networkx.read_{}, and pass one graph a period to TemporalNetwork.from_networkx; "
    "or export its links as CSV."
)
_FRAMES = "Read it with pandas.read_{}, and pass the frame to TemporalNetwork.from_edgelist."
_START = rb"(?is)(\xef\xbb\xbf)?\s*"
_PAJEK = rb"([%#][^\n]*\n\s*)*\*(vertices|network)\b"
_PACKED = rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd"
_NOT_READ = [
    (_START + rb"<.*<gexf|\s*<gexf", "a GEXF file", _GRAPHS.format("gexf")),
    (_START + rb"<.*<graphml|\s*<graphml", "a GraphML file", _GRAPHS.format("graphml")),
    (_START + _PAJEK, "a Pajek file", _GRAPHS.format("pajek")),
    (_START + rb"((creator|version)[^\n]*\s*)*graph\s*\[", "a GML file", _GRAPHS.format("gml")),
    (_START + rb"dl\s+n\s*=", "a UCINET DL file", "Export its links as CSV."),
    (_START + rb"<(!doctype html|html)", "a web page", "Download the data file itself."),
    (_START + rb"<\?xml", "an XML file", _FRAMES.format("xml")),
    (_START + rb'(\[\s*)?\{\s*"', "a JSON file", _FRAMES.format("json")),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull."),
    (_PACKED, "a 7z, RAR or Zstandard archive", "Unpack it first."),
    (rb"%PDF-", "a PDF file", "Export its table as CSV."),
    (rb"SQLite format 3", "an SQLite database", _FRAMES.format("sql")),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*", "a SAS file", _FRAMES.format("sas")),
    (rb"\x80[\2-\5]", "a pickle", "Open a saved fit with FitnessResults.load; save links as CSV."),
]


@contextmanager
def _library(kind: str) -> Iterator[None]:
    """Word the failure of another package's reader, which may be of any type on a damaged file."""
    try:
        yield
    except (ImportError, MemoryError, Warning):
        raise
    except Exception as error:
        if "FITNESSVAR_MAX_GB" in str(error):
            raise
        raise ValueError(f"This {kind} could not be read ({error}). Save it again.") from error


@contextmanager
def _within(name: str, several: bool) -> Iterator[None]:
    """Say which of several files or sheets an error is about."""
    try:
        yield
    except ValueError as error:
        if several:
            raise ValueError(f"{name}: {error}") from error
        raise


def _chosen(known: list[str], sheet: Any) -> list[str]:
    wanted = known if sheet is None else sheet if isinstance(sheet, list) else [sheet]
    for name in wanted:
        if name not in [*known, *range(len(known))] and str(name) not in known:
            raise ValueError(f"There is no sheet {name!r}. The sheets are {listing(known)}.")
    return [known[int(x)] if x in range(len(known)) else str(x) for x in wanted]


def _sheets(file: File, kind: str, sheet: Any, rules: Rules, log: Log) -> dict[str, Table]:
    """Return the tables of a file that can hold several."""
    with _library(kind):
        found: dict[str, Any] = _FORMATS[kind][1](file.data)
    names = _chosen(list(found), sheet)
    if not names:
        raise ValueError(f"This {kind} holds no table. Save the links as a data frame.")
    with _library(kind):
        found = {x: found[x]() if kind in _WORKBOOKS else found[x] for x in names}
    # Notes and cover sheets are too narrow to hold links, or have no time in their names.
    by_name = rules.time == "file"
    widths = {
        name: len(x.columns) if isinstance(x, Table) else max(map(len, x.values()), default=0)
        for name, x in found.items()
    }
    if not isinstance(sheet, list):
        names = [x for x in names if widths[x] >= 3 - by_name] or names[:1]
        if by_name:
            dated = zip(names, times_in_names(names), strict=True)
            names = [name for name, time in dated if time is not None] or names
        elif len(names) > 1:
            raise ValueError(
                f"The file has the sheets {listing(names)}. Choose one or a list with sheet=, or "
                "pass time='file' if each holds the period in its name."
            )
    if len(names) < len(found):
        log.note("sheet", f"sheet={names[0]!r}" if len(names) == 1 else f"sheets {listing(names)}")
    tables = {name: found[name] for name in names}
    for name in names if kind in _WORKBOOKS else []:
        with _within(f"Sheet {name!r}", len(names) > 1):
            rows = join_blocks(found[name].items(), rules.choices, log) or found[name]
            tables[name] = workbooks.sheet_table(rows, rules.choices, log)
    return tables


def _tables(
    file: File, sep: Any, encoding: str | None, sheet: Any, rules: Rules, log: Log
) -> dict[str, Table]:
    """Return a file's tables, by the names of their sheets if they have any."""
    head = file.data[:4096]
    for pattern, what, remedy in _NOT_READ:
        if re.match(pattern, head):
            raise ValueError(f"This is {what}, which read_edgelist does not read. {remedy}")
    kind = next((kind for kind, (magic, _) in _FORMATS.items() if re.match(magic, head)), None)
    kind = kind or ("Stata file" if file.name.lower().endswith(".dta") else None)
    if kind is not None and sep is not None:
        raise ValueError(f"sep= is for text files, and this is a {kind}. Leave it out.")
    if kind in (*_WORKBOOKS, "R file"):
        return _sheets(file, kind, sheet, rules, log)
    if sheet is not None:
        raise ValueError("sheet= is for workbooks, and this file is not one. Leave it out.")
    if kind is None:
        return {"": read_delimited(decode(file.data, encoding, log), sep, rules, log)}
    with _library(kind):
        return {"": _FORMATS[kind][1](file.data)}


def _times(files: list[str], sheets: list[str], log: Log) -> list[str]:
    """Return each table's time, from the name of its file or else of its sheet."""
    stems = [re.sub(r"\.[A-Za-z]\w{0,6}$", "", name) for name in files]
    short = [PurePath(stem).name for stem in stems]
    both = [f"{file} {sheet}" for file, sheet in zip(short, sheets, strict=True)]
    options = [sheets, both] if len(set(files)) < len(files) else [short, sheets, stems]
    usable = [
        (names, times)
        for names in options
        if None not in (times := times_in_names(names)) and (names is not stems or len(files) > 1)
    ]
    if not usable:
        names = options[0]
        name = names[times_in_names(names).index(None)]
        raise ValueError(
            f"time='file' needs a time in each name, as in trade_2019.csv, but {name!r} has none. "
            "Rename it, or leave it out with a pattern or a list of files."
        )
    names, times = max(usable, key=lambda option: len(set(option[1])))
    log.note("time", f"time from each name ({times[0]} in {names[0]!r})")
    return [str(time) for time in times]


def load(path: Any, sep: Any, encoding: str | None, sheet: Any, rules: Rules, log: Log) -> Edges:
    """Return the rows of all the files that ``path`` stands for."""
    files, found = open_files(path), []
    names = [file.name for file in files]
    several = len(files) > 1
    if several:
        log.note("files", f"{len(files):,} files")
        paths = [os.path.abspath(name or f"file {k}") for k, name in enumerate(names, start=1)]
        folder = os.path.commonpath([os.path.dirname(x) for x in paths])
        names = [os.path.relpath(x, folder) for x in paths]
        if (twins := pd.Index([os.path.splitext(x)[0] for x in names]).duplicated(False)).any():
            log.doubt(
                "files",
                f"Some files may hold the same links twice: {listing(pd.Index(names)[twins])}. If "
                "so, choose among them with a pattern such as '*.csv', or a list.",
            )
    for name in names:
        with _within(name, several):
            tables = _tables(files.pop(0), sep, encoding, sheet, rules, log)
        found += [(name, title, table) for title, table in tables.items()]
    times: list[Any] = [None] * len(found)
    if is_keyword(rules.time, "file", found[0][2].names):
        times = _times([x[0] for x in found], [x[1] for x in found], log)
    parts = []
    for (name, title, table), time in zip(found, times, strict=True):
        name = " ".join(filter(None, [name * several, title and f"sheet {title!r}"]))
        if len(found) > 1 and not pd.api.types.is_integer_dtype(table.rows):
            table = replace(table, rows=pd.RangeIndex(len(table)))
        with _within(name, len(found) > 1):
            parts.append((name, arrange(table, rules, log, time)))
    if len(parts) > 1 and (empty := [name for name, edges in parts if not len(edges.table)]):
        log.note("no rows", f"no rows in {listing(empty, 3)}")
    return stack(parts)
