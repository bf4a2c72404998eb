"""Several summaries shown as one."""

from __future__ import annotations

from statsmodels.iolib.summary import Summary


class Stacked(Summary):
    """Summaries one after the other, in every format."""

    def __init__(self, *parts: Summary) -> None:
        super().__init__()
        self._parts = parts
        self.tables = [table for part in parts for table in part.tables]

    def as_text(self) -> str:
        """Give the summaries as plain text."""
        return "\n\n".join(part.as_text() for part in self._parts)

    def as_html(self) -> str:
        """Give the summaries as HTML."""
        return "\n".join(part.as_html() for part in self._parts)

    def as_latex(self) -> str:
        """Give the summaries as LaTeX, which needs the booktabs package."""
        return "\n\n".join(part.as_latex() for part in self._parts)

    def as_csv(self) -> str:
        """Give the summaries as CSV."""
        return "".join(part.as_csv() for part in self._parts)

    def __repr__(self) -> str:
        return self.as_text()
