"""A chi-squared test in the form of statsmodels' VAR tests."""

from __future__ import annotations

from typing import Any

from scipy import stats
from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.vector_ar.hypothesis_test_results import HypothesisTestResults

from .._latex import for_latex
from .._tables import FitnessSummary, for_html


class _Table(SimpleTable):
    """A table whose title may hold users' labels, which statsmodels would not escape."""

    def as_html(self, **fmt_dict: Any) -> str:
        return super().as_html(**fmt_dict).replace(self.title, for_html(self.title), 1)

    def as_latex_tabular(self, center: bool = True, **fmt_dict: Any) -> str:
        title = for_latex(" ".join(self.title.split()))
        return super().as_latex_tabular(center, **fmt_dict).replace(self.title, title, 1)

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        title, joint, finding = self.title.partition(". H_0: ")
        rows = [[str(cell.data) for cell in row] for row in self]
        summary = FitnessSummary(title, [], [rows], [f"H_0: {finding}"] * bool(joint))
        return summary.as_latex(caption=caption, label=label)

    def __repr__(self) -> str:
        return self.as_text()


class ChiSquaredTest(HypothesisTestResults):
    """A statistic, its p-value and the conclusion; it displays as its summary."""

    def __init__(
        self, statistic: float, df: float, signif: float, method: str, title: str, null: str
    ) -> None:
        critical, pvalue = stats.chi2.isf(signif, df), stats.chi2.sf(statistic, df)
        super().__init__(statistic, critical, pvalue, df, signif, method, title, f"H_0: {null}")
        self.method = method
        # statsmodels rounds the level to a whole percentage, which turns 0.1% into 0%.
        self.signif_str = f" at the {100 * signif:g}% level"

    def summary(self) -> SimpleTable:
        """Tabulate the test."""
        cells = [f"{self.test_statistic:.2f}", f"{self.crit_value:.2f}", f"{self.pvalue:.3f}"]
        return _Table(
            [[*cells, str(self.df)]],
            headers=["Test statistic", "Critical value", "p-value", "df"],
            title=f"{self.title}. {self.h0}. {self.conclusion_str}{self.signif_str}.",
        )

    def __repr__(self) -> str:
        return str(self.summary())

    __str__ = __repr__
