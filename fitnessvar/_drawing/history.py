"""Figures of what moved a metric in the sample, from plain Series and frames."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .dynamics import time_axis
from .text import get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, and then Tol's; black and grey are kept for the lines and the rest.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442"),
    *("#332288", "#882255", "#999933"),
)
_HATCHES = ("", "////", "....")
# More lines than this would hide the bars.
_MOST_BREAKS = 6


def draw_decomposition(
    parts: Sequence[tuple[str, pd.Series]],
    pooled: bool,
    baseline: pd.Series,
    total: pd.Series,
    observed: pd.Series,
    breaks: pd.Index,
    metric: str,
    ax: Axes | None,
) -> Figure:
    """Stack rises above the baseline and falls below it; the last part is grey if ``pooled``."""
    figure, ax = get_axes(ax, (8.5, 4.5))
    time = time_axis(ax, baseline.index)
    _draw_paths(ax, time, total, observed)
    ax.plot(time, baseline.to_numpy(), ":", color="black", linewidth=1.2, label="baseline")
    places = np.asarray(ax.convert_xunits(time), float)
    width = 0.85 * (np.diff(places).min() if len(places) > 1 else 1.0)
    above = below = baseline.to_numpy()
    for number, (name, part) in enumerate(parts):
        values, (lap, colour) = part.to_numpy(), divmod(number, len(_COLOURS))
        rest = pooled and number == len(parts) - 1
        bars = ax.bar(
            places,
            values,
            width,
            bottom=np.where(values >= 0, above, below),
            color="0.78" if rest else _COLOURS[colour],
            hatch="" if rest else _HATCHES[lap % len(_HATCHES)],
            linewidth=0,
            label=plain(textwrap.fill(name, 28)),
        )
        # The baseline is no floor, so the axis may leave a margin beyond it.
        for bar in bars:
            bar.sticky_edges.y.clear()
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    if 0 < len(breaks) <= _MOST_BREAKS:
        edges = places[baseline.index.isin(breaks)] - width / 0.85 / 2
        for number, edge in enumerate(edges):
            label = "_" * bool(number) + "observed pairs change"
            ax.axvline(edge, color="0.4", linewidth=0.8, linestyle="-.", label=label)
    _finish(ax, metric, f"What moved {metric} from the baseline")
    return figure


def draw_counterfactual(
    table: pd.DataFrame, metric: str, without: Sequence[str], alpha: float, ax: Axes | None
) -> Figure:
    """Draw the column ``mean`` with its band, beside the fitted and the observed path."""
    figure, ax = get_axes(ax, (8.5, 4.5))
    time, colour = time_axis(ax, table.index), _COLOURS[1]
    _draw_paths(ax, time, table["fitted"], table["observed"])
    marker = "o" * (len(time) == 1)
    ax.plot(time, table["mean"].to_numpy(), color=colour, marker=marker, label="counterfactual")
    band = f"{100 * (1 - alpha):g}% of drawn networks"
    ax.fill_between(
        time, table["lower"], table["upper"], color=colour, alpha=0.18, lw=0, label=band
    )
    names = ", ".join(without[:4]) + f" and {len(without) - 4:,} more" * (len(without) > 4)
    _finish(ax, metric, f"Without the moves of {names}" if without else "With every move")
    return figure


def _draw_paths(ax: Axes, time: np.ndarray, fitted: pd.Series, observed: pd.Series) -> None:
    marker = "o" * (len(time) <= 41)
    ax.plot(time, observed.to_numpy(), color="black", lw=1.6, marker=marker, ms=3, label="observed")
    ax.plot(time, fitted.to_numpy(), "--", color="0.25", linewidth=1.0, label="fitted")


def _finish(ax: Axes, metric: str, title: str) -> None:
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    ax.set_title(plain(textwrap.fill(title, 70)), fontsize="medium")
    ax.set_ylabel(plain(metric))
    ax.ticklabel_format(axis="y", scilimits=(-5, 5), useMathText=True, useOffset=False)
    ax.margins(x=0.01)
    ax.spines[["top", "right"]].set_visible(False)
