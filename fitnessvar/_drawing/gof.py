"""Goodness of fit: observed statistics against simulated ones, and standardised residuals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from .text import get_axes, new_figure, open_frame, plain, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIMULATED, _OBSERVED = "#92b4d4", "#b2182b"
_COLUMNS = 4


def draw_gof(
    panels: Sequence[str],
    observed: pd.Series,
    simulated: pd.DataFrame,
    degrees: pd.DataFrame,
    ax: Axes | None,
) -> Figure:
    """Draw a panel for each named statistic; "degrees" is the degree distribution."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    handles = [Line2D([], [], color=_OBSERVED, label="observed")]
    key = [*handles, Patch(color=_SIMULATED, label="simulated")]
    if len(panels) == 1:
        figure, ax = get_axes(ax, (4.8, 3.4))
        axes = [ax]
        ax.legend(handles=key, frameon=False)
    else:
        rows = -(-len(panels) // _COLUMNS)
        figure = new_figure((2.7 * _COLUMNS, 2.5 * rows + 0.3))
        axes = [figure.add_subplot(rows, _COLUMNS, i + 1) for i in range(len(panels))]
        figure.legend(handles=key, loc="outside upper center", ncols=2, frameon=False)
    for name, panel in zip(panels, axes, strict=True):
        open_frame(panel)
        if name == "degrees":
            _draw_degrees(panel, degrees)
        else:
            _draw_statistic(panel, observed[name], simulated[name].dropna().to_numpy())
            panel.set_xlabel(name.replace("_", " ").capitalize())
    return figure


def draw_lags(frame: pd.DataFrame, ax: Axes | None) -> Figure:
    """Draw a summary frame whose rows are one correlation, named "..._lag", at several lags."""
    figure, ax = get_axes(ax, (5.2, 3.6))
    names, _, lags = zip(*(name.rpartition("_") for name in frame.index), strict=True)
    x = list(map(int, lags))
    ax.axhline(0, color="0.6", linewidth=0.7)
    ax.fill_between(x, frame.lower, frame.upper, color=_SIMULATED, label="simulated, 95%")
    ax.plot(x, frame.observed, "o-", color=_OBSERVED, label="observed")
    ax.set(xticks=x, xlabel="Lag (periods)", ylabel="Correlation, net of node and period means")
    ax.set_title(names[0].replace("_", " ").capitalize())
    ax.legend(frameon=False)
    open_frame(ax)
    return figure


def _draw_statistic(ax: Axes, observed: float, simulated: np.ndarray) -> None:
    ax.spines["left"].set_visible(False)
    ax.set_yticks([])
    if np.isnan(observed) or not len(simulated):
        ax.text(0.5, 0.5, "undefined", color="0.4", ha="center", transform=ax.transAxes)
        ax.set_xticks([])
        return
    low, high = simulated.min(), simulated.max()
    # Bars stay wide enough to see, however far away the observed value is.
    span = max(high, observed) - min(low, observed) or 0.1
    width = max((high - low) / 15, span / 50)
    ax.hist(simulated, np.arange(low - width / 2, high + width, width).tolist(), color=_SIMULATED)
    ax.axvline(observed, color=_OBSERVED)
    ax.set_xlim(min(low, observed) - span / 10, max(high, observed) + span / 10)
    ax.locator_params(axis="x", nbins=3)


def _draw_degrees(ax: Axes, degrees: pd.DataFrame) -> None:
    reached = degrees[degrees.max(axis=1) > 0]
    ax.fill_between(reached.index, reached.lower, reached.upper, color=_SIMULATED, step="mid")
    ax.plot(reached.index, reached.observed, color=_OBSERVED, drawstyle="steps-mid")
    ax.set(xlabel=degrees.index.name, ylabel="Share at or above", yscale="log")
    ax.locator_params(axis="x", integer=True, nbins=5)


def plot_residuals(
    residuals: pd.Series,
    correlations: np.ndarray,
    band: np.ndarray,
    fig: Figure | None,
    figsize: tuple[float, float] | None,
    auto_ylims: bool,
    style: dict[str, Any],
) -> Figure:
    """Draw the path, histogram, Q-Q plot and ``correlations`` (from lag 1) of a named series."""
    fig = new_figure(figsize or (9.0, 6.5)) if fig is None else fig
    path, histogram, quantiles, correlogram = (fig.add_subplot(2, 2, i + 1) for i in range(4))
    observed = np.sort(residuals.dropna().to_numpy())

    times = time_axis(path, residuals.index)
    path.plot(times, residuals.to_numpy(), marker=".", markersize=3, linewidth=1)
    path.axhline(0.0, color="0.5", linewidth=0.8)
    path.set_title(f"Standardised residuals of {plain(residuals.name)}")

    grid = np.linspace(min(observed[0], -3.5), max(observed[-1], 3.5), 200)
    histogram.hist(observed, density=True, bins="sqrt", edgecolor="white", label="Residuals")
    histogram.plot(grid, stats.norm.pdf(grid), label="N(0, 1)")
    histogram.legend(frameon=False)
    histogram.set_title("Histogram")

    expected = stats.norm.ppf((np.arange(len(observed)) + 0.5) / len(observed))
    quantiles.plot(expected, observed, "o", markersize=3)
    quantiles.axline((0.0, 0.0), slope=1.0, color="C1")
    quantiles.set(title="Normal Q-Q", xlabel="Normal quantiles", ylabel="Residuals")

    lags, title = np.arange(1, len(correlations) + 1), style.pop("title", "Correlogram")
    edges, band = np.add.outer(lags, [-0.5, 0.5]).ravel(), np.repeat(band, 2)
    correlogram.fill_between(edges, -band, band, alpha=0.2, linewidth=0)
    correlogram.stem(lags, correlations, basefmt="none").markerline.set(**style)
    correlogram.axhline(0.0, color="0.5", linewidth=0.8)
    correlogram.locator_params(axis="x", integer=True)
    correlogram.set(title=title, xlabel="Lag", ylim=None if auto_ylims else (-1, 1))
    return fig
