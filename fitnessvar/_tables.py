"""A summary as text, HTML, LaTeX and CSV, in all of which labels stay plain text."""

from __future__ import annotations

import csv
import io
import re
import textwrap

import numpy as np
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ._escape import for_html, for_latex

Rows = list[list[str]]

# More drivers or pair covariates than this are reported like a block with one per node.
LONGEST_BLOCK = 12
_WIDTH = 80
_NUMBER = re.compile(r"-|-?[\d.,]+(e[-+]\d+)?")


def number(value: float, digits: int = 4) -> str:
    """Write a number for a table, with a dash for one that is not finite."""
    if not np.isfinite(value):
        return "-"
    if value == 0 or 10 ** (1 - digits) <= abs(value) < 1e5:
        return f"{value + 0.0:.{digits}f}"
    return f"{value:.2e}"


class FitnessSummary(Summary):
    """A statsmodels summary whose cells are escaped for each format.

    Parameters
    ----------
    title : str
        The heading.
    overview : list of list of str
        Rows of a label, a value, a second label and its value.
    blocks : list of list of list of str
        Tables, each with its header as the first row and its labels as the first column.
    notes : list of str
        Sentences to number below the tables.
    """

    def __init__(self, title: str, overview: Rows, blocks: list[Rows], notes: list[str]) -> None:
        super().__init__()
        self._title = _one_line(title)
        self._rows = [[list(map(_one_line, row)) for row in rows] for rows in (overview, *blocks)]
        self._notes = [f"[{i + 1}] {_one_line(note)}" for i, note in enumerate(notes)]
        self.tables = [SimpleTable(self._rows[0], title=self._title)]
        self.tables += [SimpleTable(rows[1:], rows[0]) for rows in self._rows[1:]]

    def as_text(self) -> str:
        """Give the summary as plain text."""
        overview, *blocks = self._rows
        label = max((len(row[0]) for rows in blocks for row in rows), default=0)
        left, right = (max(len(row[i] + row[i + 1]) + 1 for row in overview) for i in (0, 2))
        width = max(_WIDTH, left + right + 3, label + 60)
        left += (width - 3 - left - right) // 2
        lines = [self._title.center(width), "=" * width]
        for a, b, c, d in overview:
            lines.append(f"{a}{b:>{left - len(a)}}   {c}{d:>{width - 3 - left - len(c)}}")
        for rows in blocks:
            header, *body = (
                f"{row[0]:<{width - 60}}" + "".join(f" {cell:>9}" for cell in row[1:])
                for row in rows
            )
            lines += ["=" * width, header, "-" * width, *body]
        lines.append("=" * width)
        for note in self._remarks():
            lines += textwrap.wrap(note, width, subsequent_indent="    ", break_on_hyphens=False)
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self) -> str:
        """Give the summary as HTML."""
        parts = ['<div class="tex2jax_ignore mathjax_ignore">']
        for i, rows in enumerate(self._rows):
            parts.append('<table class="simpletable">')
            if i == 0:
                parts.append(f"<caption>{for_html(self._title)}</caption>")
            for j, row in enumerate(rows):
                heads = (0, 2) if i == 0 else range(len(row)) if j == 0 else (0,)
                tags = ["th" if column in heads else "td" for column in range(len(row))]
                cells = (f"<{t}>{for_html(c)}</{t}>" for t, c in zip(tags, row, strict=True))
                parts.append(f"<tr>{''.join(cells)}</tr>")
            parts.append("</table>")
        parts += [f"<p>{for_html(note)}</p>" for note in self._remarks()]
        return "\n".join([*parts, "</div>"])

    def as_latex(self) -> str:
        """Give the summary as LaTeX, which needs the booktabs package."""
        lines = [r"\begin{center}", rf"\textbf{{{for_latex(self._title)}}}\par\medskip"]
        for i, rows in enumerate(self._rows):
            body = [" & ".join(for_latex(cell) for cell in row) + r" \\" for row in rows]
            if i:
                body.insert(1, r"\midrule")
            columns = "l" + "r" * (len(rows[0]) - 1) if i else "lrlr"
            lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *body, r"\bottomrule"]
            lines.append(r"\end{tabular}\par\medskip")
        lines.append(r"\end{center}")
        lines += [rf"\noindent {for_latex(note)}\par" for note in self._remarks()]
        return "\n".join(lines)

    def as_csv(self) -> str:
        """Give the summary as CSV in which a spreadsheet will take no label for a formula."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
        for rows in [[[self._title]], *self._rows, [[note] for note in self._remarks()]]:
            writer.writerows([list(map(_inert, row)) for row in rows] + [[]])
        return text.getvalue()

    def __repr__(self) -> str:
        return self.as_text()

    def _remarks(self) -> list[str]:
        """Give the notes, and any text from statsmodels' ``add_extra_txt``."""
        return self._notes + (self.extra_txt or "").splitlines()


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def _inert(cell: str) -> str:
    dangerous = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return "'" + cell if dangerous else cell
