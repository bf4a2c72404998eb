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
from .metadata import TypedTable, UnreadType
from .r_objects import NESTING, r_tables
from .sources import File, check_encoding, decode, open_files

# Each format's first bytes, and its reader. That of a workbook or an R file gives several tables.
_FORMATS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "workbook (.xlsx)": (rb"PK\x03\x04", workbooks.new_sheets),
    "old (.xls) or locked workbook": (rb"\xd0\xcf\x11\xe0", workbooks.old_sheets),
    "R file": (rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]|A\n[23]\n", r_tables),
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
    except UnreadType as error:
        raise ValueError(str(error)) from None
    except Exception as error:
        if "FITNESSVAR_MAX_GB" in str(error) or type(error) is UnicodeError:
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


def _chosen(known: list[str], sheet: Any, nested: bool) -> list[str]:
    """Return the sheets asked for. In an R file, a list's name stands for all that it holds."""
    chosen = []
    for name in known if sheet is None else sheet if isinstance(sheet, list) else [sheet]:
        inside = [x for x in known if nested and f"{NESTING}{name}{NESTING}" in x.join(NESTING * 2)]
        if name in range(len(known)):
            chosen.append(known[int(name)])
        elif str(name) in known:
            chosen.append(str(name))
        elif inside:
            chosen += inside
        else:
            raise ValueError(f"There is no sheet {name!r}. The sheets are {listing(known)}.")
    return chosen


def _one_series(names: list[str]) -> bool:
    """Whether the paths of these R objects differ only in their times."""
    paths = [name.split(NESTING) for name in names]
    levels = [sorted(set(level)) for level in zip(*paths, strict=False)]
    times = [times_in_names(level) for level in levels if len(level) > 1]
    distinct = all(None not in found and len(set(found)) == len(found) for found in times)
    return distinct and len(set(map(len, paths))) == 1


def _with_links(widths: dict[str, int], sheet: Any, by_name: bool, nested: bool) -> list[str]:
    """Return the sheets that hold links, and refuse several that may be different networks."""
    # Notes and cover sheets are too narrow to hold links, or have no time in their names.
    names = [x for x, width in widths.items() if width >= 3 - by_name] or list(widths)[:1]
    if by_name:
        dated = {x: t for x, t in zip(names, times_in_names(names), strict=True) if t is not None}
        twice = pd.Index(dated)[pd.Index(dated.values()).duplicated(keep=False)]
        if nested and any(NESTING in name for name in twice):
            shown = listing(sorted(twice, key=dated.__getitem__))
            raise ValueError(
                f"Several tables hold the same period: {shown}. Choose one series with sheet=, by "
                "the part of the name that its tables share."
            )
        return list(dated) or names
    alike = sheet is not None or len({name.rpartition(NESTING)[2] for name in names}) == 1
    if len(names) > 1 and not (nested and alike and _one_series(names)):
        raise ValueError(
            f"The file has the sheets {listing(names)}. Choose one or a list with sheet=, or "
            "pass time='file' if each holds the period in its name."
        )
    return names


def _sheets(
    found: dict[str, Any], kind: str, sheet: Any, rules: Rules, log: Log
) -> dict[str, Table]:
    """Choose among a workbook's sheets or an R file's tables."""
    nested = kind not in _WORKBOOKS
    names = _chosen(list(found), sheet, nested)
    if not names:
        raise ValueError(f"This {kind} holds no table. Save the links as a data frame.")
    with _library(kind):
        tables = {x: found[x] if nested else found[x].rows() for x in names}
    if not isinstance(sheet, list):
        widths = {
            name: len(x.columns) if nested else max(map(len, x.values()), default=0)
            for name, x in tables.items()
        }
        names = _with_links(widths, sheet, rules.time == "file", nested)
    if len(names) < len(tables):
        log.note("sheet", f"sheet={names[0]!r}" if len(names) == 1 else f"sheets {listing(names)}")
    for name in [] if nested else names:
        with _within(f"Sheet {name!r}", len(names) > 1):
            rows = join_blocks(tables[name].items(), rules.choices, log) or tables[name]
            tables[name] = found[name].table(rows, rules.choices, log)
    return {name: tables[name] for name in names}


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
    several = kind in (*_WORKBOOKS, "R file")
    if sheet is not None and not several:
        raise ValueError("sheet= is for workbooks, and this file is not one. Leave it out.")
    if kind is None:
        return {"": read_delimited(decode(file.data, encoding, log), sep, rules, log)}
    read = _FORMATS[kind][1]
    with _library(kind):
        found = read(file.data) if kind in _WORKBOOKS else read(file.data, encoding, rules, log)
    return _sheets(found, kind, sheet, rules, log) if several else {"": found}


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
    check_encoding(encoding)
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
            edges = arrange(table, rules, log, time)
            if isinstance(table, TypedTable):
                edges = table.settle(edges, rules, log)
        parts.append((name, edges))
    if len(parts) > 1 and (empty := [name for name, edges in parts if not len(edges.table)]):
        log.note("no rows", f"no rows in {listing(empty, 3)}")
    return stack(parts)
