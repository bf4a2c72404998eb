"""Decompositions and counterfactuals, as labelled numbers that are saved without their model."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import proportion, require_work, whole_number
from ..._drawing.dynamics import draw_counterfactual, draw_decomposition
from ..._tables import FitnessSummary, frame_as_latex, number
from ...network.labels import listing
from ...network.timeline import describe_span
from ..bands import interval
from ..report.summary import in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COVERS = (
    "Intervals cover the uncertainty of the parameters only, not that of the states and shocks "
    "given the parameters."
)


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """A metric's fitted path, as a baseline plus what each source contributed.

    ``decompose`` creates it. In every period, ``baseline + contributions.sum(axis=1)`` is
    ``total``. A period in which no pair was observed is NaN throughout.

    Attributes
    ----------
    metric : str
        The metric's name.
    method : str
        ``"exact"`` for a sum over pairs, and otherwise ``"simulate"``.
    contributions : DataFrame
        One row a period and one column a source, in the metric's units.
    baseline : Series
        The expected metric had no source moved since the period before the window.
    total : Series
        The fitted metric: its expectation given each period's states and the links before it.
    observed : Series
        The metric of the observed networks.
    breaks : Index
        The periods whose observed pairs differ from the last period's, as when a node starts to
        report. What that does to the metric is nobody's shock, and shows in the baseline.
    outliers : Index
        The nodes whose moves are too large for normal shocks. They are not shrunk as others are, so
        that the factor does not get their blame.
    mc_stderr, total_stderr : DataFrame, Series
        The standard errors that simulation leaves in ``contributions`` and in ``total``.
    links, amounts : DataFrame or None
        The part of ``contributions`` that came through links made and lost, and through the amounts
        on them. None for what the model or the metric leaves out.
    origin : Series or None
        With ``relative_to="start"``, the fitted metric in the one period from which ``baseline``
        and ``total`` are changes. ``observed`` is then the change from its own value there.
    """

    metric: str
    method: str
    contributions: pd.DataFrame
    baseline: pd.Series
    total: pd.Series
    observed: pd.Series
    breaks: pd.Index
    outliers: pd.Index
    mc_stderr: pd.DataFrame
    total_stderr: pd.Series
    links: pd.DataFrame | None = None
    amounts: pd.DataFrame | None = None
    origin: pd.Series | None = None
    # Gives the contributions under a number of draws of the parameters.
    _redraw: Callable[[int, np.random.Generator], Iterable[pd.DataFrame]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the model."""
        return {name: value for name, value in vars(self).items() if name != "_redraw"}

    @property
    def ranking(self) -> pd.Series:
        """Each source's mean contribution over the window, the largest in absolute value first."""
        means = self.contributions.mean().rename("contribution")
        return means.sort_values(key=lambda values: -values.abs(), kind="stable")

    def conf_int(self, alpha: float = 0.05, draws: int = 40, rng: Any = None) -> pd.DataFrame:
        """Give intervals for the contributions, which cover the parameters' uncertainty only.

        The sample is smoothed and decomposed again for each draw of the parameters. What the data
        leave unknown about the states and shocks at given parameters is not covered, so the
        intervals are too narrow for a source's true contribution.

        Parameters
        ----------
        alpha : float, optional
            One minus the level, which holds for each period and source by itself.
        draws : int, optional
            The number of draws from the parameters' estimated distribution.
        rng : int or Generator, optional
            The source of randomness.

        Returns
        -------
        DataFrame
            Its parts ``["lower"]`` and ``["upper"]`` are each shaped like ``contributions``.
        """
        alpha, like = proportion(alpha, "alpha"), self.contributions
        values = self._drawn(draws, rng)
        bounds = interval(values.reshape(len(values), -1), alpha).reshape(2, *like.shape)
        frames = [pd.DataFrame(x, like.index, like.columns) for x in bounds]
        table = pd.concat(frames, axis=1, keys=["lower", "upper"])
        table.attrs |= {"alpha": alpha, "notes": [_COVERS]}
        return table

    def _drawn(self, draws: int, rng: Any) -> np.ndarray:
        """Give the contributions under drawn parameters, (draws, periods, sources)."""
        draws, columns = whole_number(draws, "draws", 2), self.contributions.columns
        require_work(draws=draws, periods=len(self.total), sources=len(columns))
        if self._redraw is None:
            raise ValueError(
                "This decomposition was pickled or copied, and so has no model to draw from. "
                "Call decompose on the results again."
            )
        frames = self._redraw(draws, np.random.default_rng(rng))
        # A term whose coefficient is drawn as zero is no source.
        return np.array([x.reindex(columns=columns, fill_value=0.0) for x in frames])

    def summary(
        self, top: int = 10, *, alpha: float | None = None, draws: int = 40, rng: Any = None
    ) -> FitnessSummary:
        """Tabulate the ``top`` sources of the `ranking`.

        Parameters
        ----------
        top : int, optional
            How many sources to name. The rest are pooled.
        alpha, draws, rng : optional
            With ``alpha``, each named source's mean gets an interval, as in `conf_int`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text()``, ``as_html()``, ``as_latex()`` or ``as_csv()``.
        """
        order = self.contributions.columns.get_indexer(self.ranking.index)
        parts = self._pooled(order, top)
        parts += [("Baseline", self.baseline), ("Total", self.total), ("Observed", self.observed)]
        rows = [["", "mean", "lowest", "highest", "last"]]
        # Sums of money share one format, so that a column can be read at a glance.
        largest = self.total.abs().max()
        show = "{:,.0f}".format if 1e4 <= largest < 1e11 else number
        for name, x in parts:
            rows.append([str(name), *map(show, (x.mean(), x.min(), x.max(), x.iloc[-1]))])
        overview = [["Periods:", describe_span(self.total.index), "Method:", self.method]]
        title = f"Decomposition of {self._subject}"
        notes = ["mc_stderr has the error that simulation leaves."] * (self.method == "simulate")
        if alpha is not None:
            alpha, named_count = proportion(alpha, "alpha"), len(parts) - 3
            named_count -= named_count < len(order)
            means = self._drawn(draws, rng)[:, self.total.notna().to_numpy()].mean(axis=1)
            bounds = interval(means, alpha).T[order[:named_count]]
            cells = [["lower", "upper"], *(list(map(show, both)) for both in bounds)]
            for i, row in enumerate(rows):
                row[2:2] = cells[i] if i < len(cells) else ["-", "-"]
            notes.append(f"Lower and upper bound the mean at {100 * (1 - alpha):g}%. {_COVERS}")
        if len(self.breaks):
            more = f" and {len(self.breaks) - 3:,} more periods" * (len(self.breaks) > 3)
            named = ", ".join(
                describe_span(self.breaks[i : i + 1]) for i in range(3)[: len(self.breaks)]
            )
            notes.append(
                f"The observed pairs change in {named}{more}. That moves the baseline, and is "
                "credited to no source."
            )
        if len(self.outliers):
            notes.append(
                f"The moves of {listing(self.outliers)} are too large for normal shocks, so they "
                "were given a wider variance, and are hardly shrunk."
            )
        return FitnessSummary(title, overview, [rows], notes)

    def plot(self, *, top: int = 7, ax: Axes | None = None) -> Figure:
        """Stack the contributions on the baseline, under the observed and the fitted line.

        Parameters
        ----------
        top : int, optional
            How many sources to name, by their mean absolute contribution. The rest are pooled.
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Figure
        """
        order = (-self.contributions.abs().mean().to_numpy()).argsort(kind="stable")
        parts = self._pooled(order, top)
        lines = self.baseline, self.total, self.observed
        pooled = len(parts) < len(order)
        return draw_decomposition(parts, pooled, *lines, self.breaks, self._subject, ax)

    @property
    def _subject(self) -> str:
        if self.origin is None:
            return self.metric
        return f"change in {in_words(self.metric)} since {describe_span(self.origin.index)}"

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _pooled(self, order: pd.Index, top: int) -> list[tuple[str, pd.Series]]:
        """Give the first sources in ``order``, and the sum of the rest if they are several."""
        top, ordered = whole_number(top, "top", 1), self.contributions.iloc[:, order]
        top += len(order) == top + 1
        parts = [(str(name), values) for name, values in ordered.iloc[:, :top].items()]
        if len(order) > top:
            rest = ordered.iloc[:, top:].sum(axis=1, min_count=1)
            parts.append((f"{len(order) - top:,} others", rest))
        return parts


class Counterfactual(pd.DataFrame):
    """A metric's path without the moves of some sources: a DataFrame with its own ``plot``.

    ``counterfactual`` creates it, with one row a period and these columns:

    ``mean``
        The expected metric without those moves.
    ``lower``, ``upper``
        The band in which the metric of a network drawn on that path falls. It takes the estimated
        parameters and shocks as known.
    ``fitted``, ``observed``
        The expected metric with all moves, and the metric of the observed networks.
    ``effect``, ``mc_stderr``
        ``fitted`` less ``mean``, and the standard error that simulation leaves in it.
    """

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """Give the path as LaTeX, which needs booktabs; see `FitnessSummary.as_latex`."""
        facts = self.attrs
        without = ", ".join(facts["without"]) or "no source"
        title = f"Path of {in_words(facts['metric'])} without the moves of {without}"
        note = f"Lower and upper hold {100 * (1 - facts['alpha']):g}% of the drawn networks."
        return frame_as_latex(self, title, [note], caption, label)

    def plot(self, *, ax: Axes | None = None) -> Figure:  # type: ignore[override]
        """Draw the path and its band beside the fitted and the observed one.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Figure
        """
        facts = self.attrs
        return draw_counterfactual(self, facts["metric"], facts["without"], facts["alpha"], ax)
