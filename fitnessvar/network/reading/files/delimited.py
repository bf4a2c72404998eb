"""Find a text's separator and split it into cells.

It is split a block at a time, so that a long file never becomes Python strings.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd

from ..columns import candidates, is_header
from ..rules import Log, Rules
from ..table import Column, Table
from ..times.spellings import recognise, time_likeness
from .layout import COMMENT, HEAD_ROWS, find_header, is_link_with_marker, join_blocks, tidy, width
from .workbooks import sheet_table

# In order of precedence: a file with semicolons often has decimal commas too.
_SEPARATORS = "\t;|,"
_UNIT = "\x1f"
_BLOCK = 2**22
#: Below this many bytes every cell is kept as typed, for the sake of the error messages.
LONG_FILE = 2**20
_TEXT, _NUMBER = "category", "number"
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")


def split(line: str, separator: str) -> list[str]:
    """Return one line's cells, trimmed."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    # No header needs more, and the csv module refuses very long cells.
    reader = csv.reader([line[:131_000]], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _as_one_character(data: bytes, sep: Any) -> tuple[bytes, str]:
    """Read ``sep`` as pandas does: one character, or else a regular expression."""
    if not isinstance(sep, str) or sep in ("", "\n", "\r", '"'):
        raise ValueError(f"sep must be the text between two cells, such as ',', not {sep!r}.")
    sep = {r"\s+": " ", r"\t": "\t"}.get(sep, sep)
    if len(sep) == 1 and sep.isascii():
        return data, sep
    try:
        pattern = re.compile(sep.encode())
        if pattern.match(b""):  # such as "||", which can only be meant as it stands
            pattern = re.compile(re.escape(sep.encode()))
    except re.error as error:
        raise ValueError(f"sep={sep!r} is not a regular expression ({error}). Mend it.") from None
    return b"\n".join(pattern.sub(_UNIT.encode(), x) for x in data.split(b"\n")), _UNIT


def _aligned_by_spaces(lines: list[str]) -> bool:
    """Whether tabs and spaces together give every row the same three or more cells."""
    sizes = {len(split(line, " ")) for line in lines if not line.startswith(COMMENT)}
    return len(sizes) == 1 and sizes.pop() >= 3


def _merit(lines: list[str], separator: str, least: int) -> tuple[bool, bool, int]:
    """Grade a separator: it respects the quotes, gives even rows, and sets a time apart."""
    rows = [row for line in lines[:60] if len(row := split(line, separator)) >= least]
    size = mode(map(len, rows))
    cut_quotes = any(cell.count('"') % 2 for row in rows for cell in row)
    even = sum(len(row) == size for row in rows) >= 0.9 * len(lines[:60])
    return not cut_quotes, even, mode(max(map(time_likeness, row[:30])) for row in rows)


def _find_separator(lines: list[str], choices: dict[str, Any], log: Log) -> str:
    """Return the separator; a space stands for any run of spaces and tabs."""
    filled = [line for line in lines if line.strip()]
    body = [line for line in filled if not line.startswith(COMMENT)] or filled
    top, body = body[:20], body[len(body) // 2 :]  # titles are at the top
    fewest = 2 if choices["time"] == "file" else 3

    def rows_split(separator: str, least: int, among: list[str] = body) -> int:
        return sum(len(split(line, separator)) >= least for line in among)

    if 0 < rows_split("\t", 3) < len(body) and _aligned_by_spaces(filled):
        return " "
    # Labels and tags may hold any of the separators, but a header that is recognised settles it.
    for separator in _SEPARATORS + " ":
        for k, line in enumerate(top):
            cells = split(line, separator)
            below = [len(split(other, separator)) - len(cells) for other in top[k + 1 : k + 3]]
            fits = below and all(x == 0 for x in below[: 1 + (separator == " ")])
            spaced = separator == " " and any(mark in line for mark in _SEPARATORS)
            if fits and not spaced and len(cells) >= fewest and is_header(cells, choices):
                return separator
    # Spaces are the last resort, since labels and times hold them. Too few columns are an error
    # later on, which lists them best if they were split rightly.
    for separators, least in [(_SEPARATORS, fewest), (" ", fewest), (_SEPARATORS, 2)]:
        usable = [x for x in separators if body and 2 * rows_split(x, least) >= len(body)]
        merits = {separator: _merit(body, separator, least) for separator in usable}
        best = [separator for separator in usable if merits[separator] == max(merits.values())]
        if len(best) > 1 and best[0] != "\t":
            log.doubt(
                "separator",
                f"The cells were split at {best[0]!r}, but {best[1]!r} would do as well. Pass sep= "
                "to settle it.",
            )
        if best:
            return best[0]
    return " "


class _Misfit(Exception):
    """A column, whose position is the argument, holds more than its first rows promised."""


@dataclass(frozen=True)
class _Body:
    """The lines below the header, as a stretch of the file's bytes."""

    data: bytes
    offset: int
    #: How many lines come before.
    start: int
    separator: str
    drop_comment: Callable[[re.Match[bytes]], bytes]
    mend_quotes: bool
    #: The positions of cells that are not read.
    skipped: range

    def _parse(self, block: bytes, types: list[str]) -> pd.DataFrame:
        if any(mark.encode() in block for mark in COMMENT):
            block = re.sub(rb"(?m)^[#%].*", self.drop_comment, block)
        # The header sets how many cells each row is padded or cut to. The row after it keeps
        # pandas from turning categories such as 007 into numbers.
        every = range(len(types) + len(self.skipped))
        kinds = dict(zip((k for k in every if k not in self.skipped), types, strict=True))
        lead = [map(str, every), ("0" if kinds.get(k) == _NUMBER else "?" for k in every)]
        header = "".join(self.separator.join(row) + "\n" for row in lead)
        return pd.read_csv(
            io.BytesIO(header.encode() + block),
            sep=r"\s+" if self.separator == " " else self.separator,
            usecols=list(kinds),
            index_col=False,
            dtype={str(k): kind for k, kind in kinds.items() if kind != _NUMBER},
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        ).iloc[1:]

    def _blocks(self, types: list[str]) -> Iterator[pd.DataFrame]:
        data, begin, size, line = self.data, self.offset, _BLOCK, self.start
        end = len(data)
        while end > begin and data[end - 1] in b" \n":
            end -= 1
        while True:
            stop = data.find(b"\n", begin + size, end) + 1 or end
            try:
                frame = self._parse(data[begin:stop], types)
            except pd.errors.ParserError as error:
                if stop < end:  # the block ends inside a quoted cell
                    size *= 2
                    continue
                frame = self._unquoted(data[begin:stop], types, line, str(error))
            yield frame
            if stop >= end:
                return
            begin, size, line = stop, _BLOCK, line + len(frame)

    def _unquoted(self, block: bytes, types: list[str], line: int, error: str) -> pd.DataFrame:
        """Make a row with an open quotation mark a bad row like any other, or refuse it."""
        found = re.search(r"starting at row (\d+)", error)
        lines, row = block.split(b"\n"), int(found[1]) - 1 if found else 0
        if self.mend_quotes and found and lines[row - 1].count(b'"') % 2:
            lines[row - 1] = lines[row - 1].replace(b'"', b"") + f"{self.separator}?".encode() * 99
            return self._parse(b"\n".join(lines), types)
        where = f" that opens in line {row + line}" if found else ""
        raise ValueError(f"A quotation mark{where} is never closed. Close or remove it.") from None

    def columns(self, types: list[str]) -> list[Column]:
        """Read each column as text, as numbers or, for a type such as "S30", as bytes."""
        pieces: list[list[Column]] = [[] for _ in types]
        for frame in self._blocks(types):
            for k, (kind, (_, cells)) in enumerate(zip(types, frame.items(), strict=True)):
                if kind == _NUMBER and cells.dtype.kind not in "if":
                    raise _Misfit(k)
                pieces[k].append(Column.of(cells) if kind[0] != "S" else _packed(cells, kind, k))
        return [Column.joined(pieces.pop(0)) for _ in types]


def _packed(cells: pd.Series, kind: str, position: int) -> Column:
    values = np.ascontiguousarray(cells.to_numpy(), dtype=kind)
    used = np.asarray(values.view(np.uint8).reshape(len(values), values.itemsize).any(axis=0))
    if used[-1]:  # a cell may have been cut short
        raise _Misfit(position)
    return Column(values.astype(f"S{max(used.sum(), 1)}"), None, position)


def _lean_types(names: list[Any], rows: list[list[str]], rules: Rules, separator: str) -> list[str]:
    """Choose, by the first rows, the columns whose cells seldom repeat and are no labels."""
    found = candidates(names, rules.choices)
    ends = found.get("source", []) + found.get("target", [])
    decimal_point = separator != ";" and rules.decimal != ","
    types = []
    for k in range(len(names)):
        cells = [row[k] for row in rows if len(row) > k]
        unix = all(time_likeness(cell) == 3 for cell in cells[:20])
        measured = k in found.get("weight", []) + found.get("time", []) or (
            len(ends) == 2 and (rules.query is None or any("." in cell for cell in cells))
        )
        numbers = all(map(_PLAIN_NUMBER.fullmatch, cells))
        if not cells or k in ends:
            types.append(_TEXT)
        elif numbers and (decimal_point or all(map(str.isdigit, cells))):
            kind = _NUMBER if decimal_point or unix else _TEXT
            types.append(kind if measured or (unix and not found.get("time")) else _TEXT)
        elif ":" in cells[0] and recognise(cells[0])[0] == "date":
            types.append(f"S{max(map(len, cells)) + 16}")
        else:
            types.append(_TEXT)
    return types


def _has_row_names(names: list[str], body: list[list[str]], line: str) -> bool:
    """Whether each row begins with a name that has no header, as R's write.table leaves them."""
    if not body or any(width(row) > width(names) + 1 for row in body):
        return False
    firsts = [row[0] for row in body]
    numbered = all(map(str.isdigit, firsts)) and max(map(time_likeness, body[0][1:]), default=0) > 1
    one_more = mode(map(width, body)) == width(names) + 1
    return one_more and len(set(firsts)) == len(body) and (line.startswith('"') or numbered)


def _list_cells(names: list[str], body: list[list[str]], rules: Rules) -> range:
    """Return the positions of unnamed cells, if the last header stands for a list of numbers.

    A separator inside a label or a number lengthens rows too, but unevenly, or by one cell, or
    so that text or groups of three digits move along.
    """
    size, found = width(names), candidates(names, rules.choices)
    full = mode(map(width, body)) if body else 0
    rows = [row for row in body if width(row) == full]
    used = [k for columns in found.values() for k in columns]
    if full < size + 2 or len(rows) < 0.9 * len(body) or size - 1 in used:
        return range(0)
    numbers = all(_PLAIN_NUMBER.fullmatch(x) for row in rows[:20] for x in row[size - 1 : full])
    after_weights = [row[k + 1] for row in rows for k in found.get("weight", [])]
    split_up = after_weights and all(re.fullmatch(r"\d{3}", x) for x in after_weights)
    return range(size, full) if numbers and not split_up else range(0)


def read_delimited(data: bytes, sep: Any, rules: Rules, log: Log) -> Table:
    """Return the table in UTF-8 text, with rows named by line."""
    if sep is not None:
        data, separator = _as_one_character(data, sep)
    head = list(islice(io.BytesIO(data[:5_000_000]), HEAD_ROWS))
    lines = [line.decode(errors="ignore").rstrip("\n") for line in head]
    if sep is None:
        separator = _find_separator(lines, rules.choices, log)
    log.note("separator", f"sep={separator if sep is None else sep!r}")
    every = (split(line.decode().rstrip("\n"), separator) for line in io.BytesIO(data))
    if blocks := join_blocks(enumerate(every, start=1), rules.choices, log):
        table = sheet_table(blocks, rules.choices, log)
        return replace(table, place="line {0}", separator=separator)
    rows = [split(line, separator) for line in lines]
    names, start = find_header(rows, rules.choices, log)
    body = [row for row in rows[start:] if any(row) and not row[0].startswith(COMMENT)]
    if names and _has_row_names(names, body, "".join(lines[start : start + 1])):
        names = ["", *names]
    size = width(names) if names else mode(map(width, body or rows[start:]))
    if re.match(r"% ?sym\b", lines[0]) and rules.directed is None:
        log.doubt(
            "kind", "The file's first line calls it symmetric. If it is, pass directed=False."
        )
    if re.match(r"% ?bip\b", lines[0]) and rules.bipartite is None:
        log.doubt("kind", "The file's first line calls it two-mode. If it is, pass bipartite=True.")

    def drop_comment(match: re.Match[bytes]) -> bytes:
        cells = split(match[0].decode(), separator)
        repeats_header = names is not None and cells[0][1:] == names[0]
        return match[0] if is_link_with_marker(cells, size, body) and not repeats_header else b""

    offset = sum(map(len, head[:start]))
    if skipped := _list_cells(names, body, rules) if names else range(0):
        log.note("unnamed", f"{len(skipped):,} unnamed cells a row ignored")
    text = _Body(data, offset, start, separator, drop_comment, rules.on_bad_rows == "drop", skipped)
    # Further columns catch the cells of a row that is too long.
    longest = max([size, *(len(row) - len(skipped) for row in body[:20])])
    types = [_TEXT] * (longest + 1 + (len(data) < LONG_FILE))
    if len(data) >= LONG_FILE:
        types[:size] = _lean_types((names or [*range(size)])[:size], body, rules, separator)
    while True:
        try:
            columns = text.columns(types)
            break
        except _Misfit as misfit:
            types[misfit.args[0]] = _TEXT
    numbers = pd.RangeIndex(start + 1, start + 1 + len(columns[0]))
    return replace(tidy(Table(columns, numbers, "line {0}"), names, size), separator=separator)
