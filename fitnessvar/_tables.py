"""A summary as text, HTML, LaTeX and CSV, in all of which labels stay plain text."""

from __future__ import annotations

import csv
import html
import io
import re
import textwrap
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from . import _latex
from ._checks import whole_number
from ._latex import for_latex

Rows = list[list[str]]

# More drivers or pair covariates than this are reported like a block with one per node.
_LONGEST_BLOCK = 12
_WIDTH, _CELL = 80, 9
_NUMBER = re.compile(r"-|-?[\d.,]+(e[-+]\d+)?")


def for_html(text: str) -> str:
    """Escape markup, and part the dollar signs between which a notebook would typeset."""
    return html.escape(text).replace("$", "<span>$</span>")


def number(value: float, digits: int = 4) -> str:
    """Write a number for a table, with a dash for one that is not finite."""
    if not np.isfinite(value):
        return "-"
    if value == 0 or 10 ** (1 - digits) <= abs(value) < 1e5:
        return f"{value + 0.0:.{digits}f}"
    return f"{value:.2e}"


def significant(value: float) -> str:
    """Write a number to four digits, but a large one in full, as a count or an amount is read."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value + 0:.4g}"


def _rounded(column: pd.Series) -> list[str]:
    """Write a column with the same decimals throughout, which give its largest four digits."""
    values = column.to_numpy(float, na_value=np.nan)
    finite = values[np.isfinite(values)]
    largest = np.abs(finite).max(initial=0.0)
    if largest >= 1e9 or 0 < largest < 1e-4:
        return [f"{value:.2e}" if value else "0" for value in values]
    whole = (finite == finite.round()).all()
    digits = 0 if whole else max(3 - int(np.floor(np.log10(largest))), 0)
    return [f"{round(value, digits) + 0.0:,.{digits}f}" for value in values]


def frame_as_latex(
    frame: pd.DataFrame, title: str, notes: Sequence[str], caption: str | None, label: str | None
) -> str:
    """Typeset a frame, with its numbers rounded and all else as text."""

    def text(values: Any) -> list[str]:
        return ["--" if x is None or x is np.nan else for_latex(str(x)) for x in values]

    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    # Columns that have a name, as after a transposition, are the user's labels.
    name = _latex.heading if frame.columns.name is None else for_latex
    columns = [[_latex.heading(str(x.name or "")), *text(x.astype(str))] for x in levels]
    for key, x in frame.items():
        numeric = x.dtype.kind in "iuf" and key not in ("node", "fitness")
        columns.append(
            [name(str(key)), *(map(_latex.figures, _rounded(x)) if numeric else text(x))]
        )
    tabulars = _latex.block(list(zip(*columns, strict=True)), len(levels))
    return _latex.table(title, tabulars, notes, caption, label)


def shortened(name: str, most: int | None) -> str:
    """Cut a name to ``most`` characters, as statsmodels' ``truncate_endog_names`` asks."""
    if most is None or most is False:
        return name
    most = 24 if most is True else whole_number(most, "truncate_endog_names", 1)
    return name if len(name) <= most else name[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def listed_positions(groups: dict[str, dict[str, Any]], full: bool = False) -> dict[str, range]:
    """Give the positions in each group of parameters that a table lists one by one."""
    spans = {group: range(block["start"], block["stop"]) for group, block in groups.items()}
    return {
        group: span
        for group, span in spans.items()
        if full or not (groups[group]["bulky"] or len(span) > _LONGEST_BLOCK)
    }


class _Table(SimpleTable):
    """One of a summary's ``tables``, whose CSV is as safe as the summary's."""

    def as_csv(self, **options: Any) -> str:
        """Give the table as CSV in which a spreadsheet will take no label for a formula."""
        rows = [[self.title]] * bool(self.title) + [[str(cell.data) for cell in x] for x in self]
        return _csv(rows)


class LabelledFrame(pd.DataFrame):
    """A frame whose labels stay text in a spreadsheet: a formula gets a leading apostrophe."""

    @property
    def _constructor(self) -> type[LabelledFrame]:
        return LabelledFrame

    def _constructor_from_mgr(self, mgr: Any, axes: Any) -> LabelledFrame:
        # pandas 2.2.0 would hand its own internals to the constructor, and then warn of that.
        return LabelledFrame._from_mgr(mgr, axes=axes)

    def to_csv(self, *args: Any, **kwargs: Any) -> Any:
        """Write the frame as `pandas.DataFrame.to_csv` does."""
        return self._inert().to_csv(*args, **kwargs)

    def to_excel(self, *args: Any, **kwargs: Any) -> None:
        """Write the frame as `pandas.DataFrame.to_excel` does."""
        self._inert().to_excel(*args, **kwargs)

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """Give the frame as `FitnessSummary.as_latex` does; ``head(10)`` first shortens it."""
        told = self.attrs
        notes = [f"{x.title()}: {told[x]}." for x in ("metric", "shock", "regime") if x in told]
        notes += ["Responses are per unit of own loss."] * bool(told.get("per_unit"))
        if told.get("alpha"):
            notes.append(f"Intervals are at the {100 * (1 - told['alpha']):g}% level.")
        notes = [" ".join(notes)] * bool(notes) + list(told.get("notes", ()))
        return frame_as_latex(self, "", notes, caption, label)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle as a plain frame, which opens without this package."""
        plain = pd.DataFrame(self)
        plain.attrs = dict(self.attrs)
        return pd.DataFrame, (), plain.__getstate__()

    def _inert(self) -> pd.DataFrame:
        def text(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(text, value))
            return _inert(value) if isinstance(value, str) else value

        frame = pd.DataFrame(self).rename(index=text, columns=text)
        for i, dtype in enumerate(frame.dtypes):
            if dtype.kind in "OU":
                frame.isetitem(i, frame.iloc[:, i].map(text))
        return frame


class FitnessSummary(Summary):
    """A statsmodels summary whose cells are escaped for each format.

    Parameters
    ----------
    title : str
        The heading.
    overview : list of list of str
        Rows of a label and its value, or of two such pairs. There may be none.
    blocks : list of list of list of str
        Tables, each with its header as the first row and its labels as the first column.
    notes : list of str
        Sentences to number below the tables.
    meanings : dict, optional
        A few words on some of the blocks' labels, which HTML and LaTeX show beside them.
    explain : bool
        Whether the other formats list the ``meanings`` too.
    own_rows : bool
        Whether the blocks' labels are the package's own names, which LaTeX spells in words.
    """

    # For summaries that were pickled without them.
    _own_rows, _explain = False, False
    _meanings: Mapping[str, str] = MappingProxyType({})
    # Whether the headers are the package's names, and which facts hold numbers but no label.
    _own_columns = True
    _numeric_facts: tuple[str, ...] = ()

    def __init__(
        self,
        title: str,
        overview: Rows,
        blocks: list[Rows],
        notes: list[str],
        *,
        meanings: Mapping[str, str] | None = None,
        explain: bool = False,
        own_rows: bool = False,
    ) -> None:
        super().__init__()
        self._title, self._own_rows, self._explain = _one_line(title), own_rows, explain
        self._rows = [[list(map(_one_line, row)) for row in rows] for rows in (overview, *blocks)]
        self._notes = [f"[{i + 1}] {_one_line(note)}" for i, note in enumerate(notes)]
        self._meanings = {_one_line(k): _one_line(v) for k, v in (meanings or {}).items()}
        self.tables = [_Table(_padded(self._rows[0]), title=self._title)] if overview else []
        self.tables += [_Table(rows[1:], rows[0]) for rows in self._rows[1:]]

    def as_text(self) -> str:
        """Give the summary as plain text."""
        overview, *blocks = self._rows
        sizes = [
            [max(_CELL, *map(len, column)) for column in list(zip(*rows, strict=True))[1:]]
            for rows in blocks
        ]
        needed = [
            max(len(row[0]) for row in rows) + sum(size) + len(size)
            for rows, size in zip(blocks, sizes, strict=True)
        ]
        paired = [row for row in overview if len(row) == 4]
        left, right = (max((len(r[i] + r[i + 1]) + 1 for r in paired), default=0) for i in (0, 2))
        width = max(_WIDTH, left + right + 3, *needed)
        left += (width - 3 - left - right) // 2
        lines = [self._title.center(width), *["=" * width] * bool(overview)]
        indent = max((len(row[0]) + 1 for row in overview if len(row) == 2), default=0)
        for a, b, *rest in overview:
            if rest:
                c, d = rest
                lines.append(f"{a}{b:>{left - len(a)}}   {c}{d:>{width - 3 - left - len(c)}}")
            else:
                lines += _wrap(a.ljust(indent) + b, width, indent)
        for rows, size in zip(blocks, sizes, strict=True):
            header, *body = (
                row[0].ljust(width - sum(size) - len(size))
                + "".join(f" {cell:>{n}}" for cell, n in zip(row[1:], size, strict=True))
                for row in rows
            )
            lines += ["=" * width, header, "-" * width, *body]
        lines.append("=" * width)
        if glossary := self._glossary():
            indent = min(max(len(label) for label, _ in glossary) + 2, width // 3)
            for label, meaning in glossary:
                lines += _wrap(f"{label}  ".ljust(indent) + meaning, width, indent)
            lines.append("=" * width)
        for note in self._remarks():
            lines += _wrap(note, width, 4)
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self) -> str:
        """Give the summary as HTML."""
        parts = ['<div class="tex2jax_ignore mathjax_ignore">']
        caption = f"<caption>{for_html(self._title)}</caption>"
        for i, rows in enumerate(self._rows):
            if not rows:
                continue
            parts += ['<table class="simpletable">', *[caption] * (len(parts) == 1)]
            explained = i > 0 and any(row[0] in self._meanings for row in rows)
            for j, row in enumerate(rows):
                heads = (0, 2) if i == 0 else range(len(row)) if j == 0 else (0,)
                tags = ["th" if column in heads else "td" for column in range(len(row))]
                cells = [f"<{t}>{for_html(c)}</{t}>" for t, c in zip(tags, row, strict=True)]
                if len(row) < max(map(len, rows)):
                    cells[1] = cells[1].replace("<td>", '<td colspan="3">', 1)
                if explained:
                    # Else the meanings squeeze the numbers, which then break at an exponent's sign.
                    cells = [c.replace("<td>", '<td style="white-space: nowrap">') for c in cells]
                    tag, text = ("td", self._meanings.get(row[0], "")) if j else ("th", "meaning")
                    cells.append(f'<{tag} style="text-align: left">{for_html(text)}</{tag}>')
                parts.append(f"<tr>{''.join(cells)}</tr>")
            parts.append("</table>")
        parts += [f"<p>{for_html(note)}</p>" for note in self._remarks()]
        return "\n".join([*parts, "</div>"])

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        r"""Give the summary as LaTeX, which needs the booktabs package.

        Parameters
        ----------
        caption : str, optional
            Plain text, which is escaped. With a caption or a label the result is a ``table``
            float, whose caption is by default the summary's title.
        label : str, optional
            The key for ``\ref``, such as ``"tab:failure"``.
        """
        return self._typeset(caption, label)

    def _typeset(self, caption: str | None, label: str | None, panel: int | None = None) -> str:
        title, overview, (blocks, notes) = self._printed_title(), self._rows[0], self._printed()
        tabulars = [_latex.facts([self._facts_row(row) for row in overview])] if overview else []
        name = _latex.heading if self._own_columns else for_latex
        for header, *body in blocks:
            rows = [[self._row_name(row[0]), *map(_latex.figures, row[1:])] for row in body]
            tabulars += _latex.block([list(map(name, header)), *rows])
        return _latex.table(title, tabulars, notes, caption, label, panel=panel)

    def _printed(self) -> tuple[list[Rows], list[str]]:
        """Give the blocks and the notes as a paper shows them."""
        return self._rows[1:], self._remarks()

    def _printed_title(self) -> str:
        """Give the title as a paper shows it."""
        return self._title

    def _facts_row(self, row: list[str]) -> list[str]:
        cells = []
        for name, value in zip(row[::2], row[1::2], strict=True):
            alone = _NUMBER.fullmatch(value) or value in ("nan", "inf", "-inf")
            numeric = name in self._numeric_facts or (alone and name not in ("From:", "To:"))
            cells += [for_latex(name), (_latex.figures if numeric else for_latex)(value)]
        return cells

    def _row_name(self, name: str) -> str:
        if meaning := self._meanings.get(name):
            return _latex.explained(name, meaning)
        return for_latex(_latex.spelt(name) if self._own_rows else name)

    def as_csv(self) -> str:
        """Give the summary as CSV in which a spreadsheet will take no label for a formula."""
        tables = [rows for rows in (*self._rows, self._glossary()) if rows]
        parts = [[[self._title]], *tables, [[note] for note in self._remarks()]]
        return "".join(_csv([*rows, []]) for rows in parts)

    def __repr__(self) -> str:
        return self.as_text()

    def _remarks(self) -> list[str]:
        """Give the notes, and any text from statsmodels' ``add_extra_txt``."""
        return self._notes + (self.extra_txt or "").splitlines()

    def _glossary(self) -> Rows:
        return [list(entry) for entry in self._meanings.items()] if self._explain else []


class Stacked(Summary):
    """Summaries one after the other, in every format."""

    def __init__(self, *parts: FitnessSummary) -> None:
        super().__init__()
        self._parts = parts
        self.tables = [table for part in parts for table in part.tables]

    def as_text(self) -> str:
        """Give the summaries as plain text."""
        return "\n\n".join(part.as_text() for part in self._parts)

    def as_html(self) -> str:
        """Give the summaries as HTML."""
        return "\n".join(part.as_html() for part in self._parts)

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """Give the summaries as the panels of one table; see `FitnessSummary.as_latex`."""
        return "\n\n".join(x._typeset(caption, label, i) for i, x in enumerate(self._parts))

    def as_csv(self) -> str:
        """Give the summaries as CSV."""
        return "".join(part.as_csv() for part in self._parts)

    def __repr__(self) -> str:
        return self.as_text()


def _padded(rows: Rows) -> Rows:
    return [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]


def _wrap(text: str, width: int, indent: int) -> list[str]:
    # A keyword's string stays on one line, so that a printed call can be pasted and run.
    text = re.sub(r"""=("[^"]*"|'[^']*')""", lambda found: found[0].replace(" ", "\0"), text)
    options = {"break_on_hyphens": False, "break_long_words": "\0" not in text}
    lines = textwrap.wrap(text, width, subsequent_indent=" " * indent, **options)  # type: ignore[arg-type]
    return [line.replace("\0", " ") for line in lines]


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def _csv(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: str) -> str:
    dangerous = cell.lstrip().startswith(("=", "{=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return "'" + cell if dangerous else cell
