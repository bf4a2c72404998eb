"""A response's summary as text, HTML and LaTeX."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._escape import for_html, for_latex
from ..request import Request
from . import measures

_NODES_SHOWN = 15


@dataclass(frozen=True, eq=False, repr=False)
class ResponseSummary:
    """A title, a few facts, a table and notes."""

    title: str
    facts: dict[str, str]
    table: pd.DataFrame
    notes: list[str]

    def _rows(self) -> list[list[str]]:
        header = [str(self.table.index.name), *self.table.columns]
        rows = self.table.itertuples(name=None)
        return [header, *([str(label), *(f"{x + 0:.4g}" for x in row)] for label, *row in rows)]

    def as_text(self) -> str:
        """Give the summary as plain text."""
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["   ".join(map(str.rjust, row, widths)) for row in rows]
        indent = max(map(len, self.facts)) + 3
        facts = [f"{name + ':':<{indent}}{value}" for name, value in self.facts.items()]
        width = max(map(len, [self.title, *facts, *table]))
        thick, thin = "=" * width, "-" * width
        lines = [self.title, thick, *facts, thin, table[0], thin, *table[1:], thick, *self.notes]
        return "\n".join(lines)

    def as_html(self) -> str:
        """Give the summary as HTML."""
        header, *rows = self._rows()
        facts = "".join(_html_row([name, value], "td") for name, value in self.facts.items())
        body = "".join(_html_row(row, "td") for row in rows)
        notes = "".join(f"<p>{for_html(note)}</p>" for note in self.notes)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{for_html(self.title)}</b></p>'
            f"<table>{facts}</table><table><thead>{_html_row(header, 'th')}</thead>"
            f"<tbody>{body}</tbody></table>{notes}</div>"
        )

    def as_latex(self) -> str:
        """Give the summary as LaTeX, which needs no extra package."""
        header, *rows = self._rows()
        lines = [
            rf"\textbf{{{for_latex(self.title)}}}",
            "",
            r"\begin{tabular}{ll}",
            *(_latex_row([name, value]) for name, value in self.facts.items()),
            r"\end{tabular}",
            "",
            rf"\begin{{tabular}}{{{'r' * len(header)}}}\hline",
            _latex_row(header) + r" \hline",
            *map(_latex_row, rows),
            r"\hline\end{tabular}",
            *("\n" + for_latex(note) for note in self.notes),
        ]
        return "\n".join(lines)

    __repr__ = as_text
    _repr_html_ = as_html


def summarise(request: Request, start: str, frame: pd.DataFrame) -> ResponseSummary:
    """Describe a response, given its ``summary_frame``."""
    response, steps = frame["response"].to_numpy(), len(frame) - 1
    peak, horizon = measures.peak(response), measures.peak_horizon(response)
    recovery, total = measures.recovery_time(response, 0.05), response.sum(axis=0)
    methods = {
        "exact": "exact",
        "approx": "second-order formula",
        "simulate": f"simulated, {request.repetitions:,} paths",
    }
    facts = {"Shock": request.shock.label, "From": start, "Method": methods[request.method]}
    notes = []
    if "undefined" in frame:
        count = frame["undefined"].to_numpy().sum()
        notes.append(f"The metric is undefined on {count:,} draws, which are left out.")
    if request.metric.columns is None:
        facts["Peak"] = f"{peak:.4g} at horizon {horizon}"
        facts["Cumulative"] = f"{total:.4g}"
        facts["Recovery"] = (
            f"within 5% of the peak from horizon {recovery:.0f}"
            if np.isfinite(recovery)
            else f"not recovered to 5% of the peak within {steps} steps"
        )
        table = frame if request.method == "simulate" else frame.drop(columns="mc_stderr")
    else:
        columns = dict(peak=peak, peak_horizon=horizon, cumulative=total, recovery_time=recovery)
        table = pd.DataFrame(columns, request.metric.columns.rename("node"))
        table = table.iloc[np.argsort(-np.abs(peak), kind="stable")[:_NODES_SHOWN]]
        if len(peak) > len(table):
            notes.append(f"These are the {len(table)} most affected of {len(peak):,} nodes.")
        if np.isinf(table["recovery_time"]).any():
            notes.append(f"inf: not recovered to 5% of the peak within {steps} steps.")
    return ResponseSummary(f"Response of {request.metric.name}", facts, table, notes)


def _html_row(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{for_html(cell)}</{tag}>" for cell in cells) + "</tr>"


def _latex_row(cells: list[str]) -> str:
    return " & ".join(for_latex(cell) for cell in cells) + r" \\"
