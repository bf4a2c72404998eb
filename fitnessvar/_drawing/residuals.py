"""Four views of one series of standardised residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from .dynamics import time_axis
from .text import new_figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_residuals(
    residuals: pd.Series,
    correlations: np.ndarray,
    fig: Figure | None,
    figsize: tuple[float, float] | None,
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

    band = 1.96 / np.sqrt(len(observed))
    correlogram.axhspan(-band, band, alpha=0.2, linewidth=0)
    correlogram.stem(np.arange(1, len(correlations) + 1), correlations, basefmt="none")
    correlogram.axhline(0.0, color="0.5", linewidth=0.8)
    correlogram.locator_params(axis="x", integer=True)
    correlogram.set(title="Correlogram", xlabel="Lag", ylim=(-1, 1))
    return fig
