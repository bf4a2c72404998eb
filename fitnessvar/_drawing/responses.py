"""Figures of responses, from plain Series and frames."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .text import PALETTE, get_axes, inches, label_values, open_frame, plain, scaled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = (*PALETTE, "#000000")
# The dashes tell curves apart in print.
_DASHES = ("-", "--", "-.", ":")
_PARTS = (("0.15", ":"), (_COLOURS[1], "-."), (_COLOURS[2], "--"))
_OPACITY = {"light": 0.16, "dark": 0.4}
_ROW_INCHES = 0.2


class Band(NamedTuple):
    """A range around a curve, filled ``"light"`` or ``"dark"``, or with ``"dashed"`` edges."""

    label: str
    lower: np.ndarray
    upper: np.ndarray
    style: str


class Bars(NamedTuple):
    """Sorted values, and if known their (rows, 2) bounds, ranks in words and direct parts."""

    values: pd.Series
    bounds: np.ndarray | None
    ranks: list[str] | None
    direct: np.ndarray | None


def draw_responses(
    curves: Mapping[Any, tuple[pd.Series, Sequence[Band]]],
    ylabel: str,
    title: str,
    ax: Axes | None,
    parts: Mapping[str, pd.Series] | None = None,
    periods: str = "Periods",
) -> Figure:
    """Draw curves over horizons, each with its bands, and thin lines for the ``parts`` of one."""
    from matplotlib.ticker import MaxNLocator

    figure, ax = get_axes(ax, (6.4, 4.0))
    # Curves added to the same axes by a later call take the next colours.
    drawn = sum(line.get_gid() == "response" for line in ax.lines)
    for number, (label, (curve, bands)) in enumerate(curves.items(), start=drawn):
        colour = _COLOURS[number % len(_COLOURS)]
        ax.plot(
            curve.index,
            curve.to_numpy(),
            color=colour,
            linestyle=_DASHES[number % len(_DASHES)],
            linewidth=1.8,
            marker="o" if (len(curves) == 1 and len(curve) <= 41) or len(curve) == 1 else "",
            markersize=3,
            label=plain(label),
            gid="response",
            zorder=3,
        )
        for band in bands:
            name = band.label if number == drawn + len(curves) - 1 else None
            if band.style == "dashed":
                edge: dict[str, Any] = {"color": colour, "linestyle": "--", "linewidth": 0.9}
                ax.plot(curve.index, band.lower, label=name, **edge)
                ax.plot(curve.index, band.upper, **edge)
            else:
                fill: dict[str, Any] = {"color": colour, "alpha": _OPACITY[band.style], "lw": 0}
                ax.fill_between(curve.index, band.lower, band.upper, label=name, **fill)
    for (name, part), (tint, dashes) in zip((parts or {}).items(), _PARTS, strict=False):
        # Where several responses share the axes, only its colour tells whose part a line is.
        style: dict[str, Any] = {"color": colour if drawn else tint, "ls": dashes, "lw": 1.3}
        ax.plot(part.index, part.to_numpy(), label=None if drawn else name, zorder=4, **style)
    ax.axhline(0.0, color="0.35", linewidth=0.7, zorder=1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.margins(x=0.02)
    ax.set_xlabel(f"{periods} after the shock")
    label_values(ax.yaxis, ylabel)
    open_frame(ax, title)
    if len(ax.get_legend_handles_labels()[0]) > 1:
        # A long legend finds no empty corner, and would hide curves.
        beside = drawn + len(curves) > len(_COLOURS)
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {}
        size = "small"
        if inches(ax)[0] <= 3.5 and not beside:
            # Nor has one column of a page an empty corner.
            size, place = "x-small", {"loc": "upper center", "bbox_to_anchor": (0.4, -0.3)}
            place |= {"ncols": 2, "columnspacing": 0.8}
        ax.legend(fontsize=size, edgecolor="none", framealpha=0.85, fancybox=False, **place)
    return figure


def draw_propagation(
    response: pd.DataFrame, top: int, label: str, title: str, ax: Axes | None, periods: str
) -> Figure:
    """Draw the most affected nodes' responses as a map of nodes by horizons."""
    from matplotlib.colors import Normalize, SymLogNorm
    from matplotlib.ticker import MaxNLocator

    response = response.dropna(axis=1, how="all")
    peaks = response.abs().max().to_numpy()
    order = np.argsort(-peaks, kind="stable")[:top]
    figure, ax = get_axes(ax, (6.8, 1.6 + _ROW_INCHES * min(max(len(order), 6), 40)))
    largest, smallest = float(peaks.max()) or 1.0, peaks[order].min()
    values = response.to_numpy()[:, order].T
    falls, rises = (values < 0).any(), (values >= 0).all() or (values > 0).any()
    norm = Normalize(-largest * falls, largest * rises)
    # A shocked node can move n times as much as any other, which a linear scale would hide.
    if largest > 5 * smallest:
        linear = 10.0 ** np.floor(np.log10(max(smallest / 2, largest / 1e3)))
        norm = SymLogNorm(linear, linscale=0.7, vmin=norm.vmin, vmax=norm.vmax)
        label += " (log scale)"
    colours = "RdBu" if falls and rises else "Reds_r" if falls else "Blues"
    image = ax.imshow(values, cmap=colours, norm=norm, aspect="auto", interpolation="nearest")
    rows = np.arange(0, len(order), int(np.ceil(len(order) * 0.12 / inches(ax)[1])))
    ax.set_yticks(rows, [*map(plain, response.columns[order[rows]])], fontsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(f"{periods} after the shock")
    if len(order) < len(peaks):
        ax.set_ylabel(f"The {len(order)} most affected of {len(peaks):,} nodes")
    numbers, label = scaled(largest, label)
    ax.figure.colorbar(image, ax=ax, label=label, format=numbers, aspect=30)
    open_frame(ax, title)
    return figure


def draw_ranking(bars: Bars, top: int, label: str, title: str, ax: Axes | None) -> Figure:
    """Draw bars for the first of some sorted values, and beside them a small curve of all."""
    from matplotlib.ticker import MaxNLocator

    values, first = bars.values, bars.values.iloc[:top]
    figure, ax = get_axes(ax, (6.8, 1.5 + _ROW_INCHES * max(len(first), 6)))
    rows, labels = np.arange(len(first)), [*map(plain, first.index)]
    ax.barh(rows, first.to_numpy(), 0.72, color=_COLOURS[5 if bars.bounds is not None else 0])
    if bars.bounds is not None:
        # Lines, not error bars: a skewed interval need not hold its estimate.
        ax.hlines(rows, *bars.bounds[:top].T, color="black", linewidth=0.9)
    if bars.direct is not None:
        mark: dict[str, Any] = {"color": _COLOURS[1], "markeredgecolor": "white", "mew": 0.5}
        ax.plot(bars.direct[:top], rows, "D", markersize=5, label="Without spillover", **mark)
        # The last bars are the shortest, and leave room on the side to which all point.
        place: Any = "lower left" if first.sum() < 0 else "lower right"
        ax.legend(loc=place, fontsize="small", edgecolor="none", framealpha=0.85, handletextpad=0)
    if bars.ranks is not None:
        labels = [f"{name} ({rank})" for name, rank in zip(labels, bars.ranks, strict=False)]
        ax.set_ylabel("In brackets, the interval of the rank", fontsize="small")
    ax.set_yticks(rows, labels, fontsize="small")
    ax.set_ylim(len(first) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    label_values(ax.xaxis, label)
    _from_zero(ax, title)
    if len(values) > len(first) and (cell := ax.get_subplotspec()) is not None:
        halves = cell.subgridspec(1, 2, width_ratios=[3, 1])
        ax.set_subplotspec(halves[0])
        _draw_all(ax.figure.add_subplot(halves[1]), values, len(first))
        open_frame(ax, title or f"The first {len(first)}")
    return figure


def _draw_all(panel: Axes, values: pd.Series, marked: int) -> None:
    """Fill a narrow panel with every value by rank, in which those that have a bar stand out."""
    edges, heights = np.arange(len(values) + 1) + 0.5, values.to_numpy()
    for count, colour in ((len(values), "0.75"), (marked, _COLOURS[0])):
        shown = heights[:count], edges[: count + 1]
        panel.stairs(*shown, orientation="horizontal", fill=True, color=colour)
    panel.set_ylim(edges[-1], edges[0])
    panel.set_ylabel("Rank", fontsize="small", labelpad=0)
    panel.locator_params(axis="x", nbins=2)
    panel.locator_params(axis="y", integer=True)
    panel.tick_params(labelsize="x-small")
    _from_zero(panel, f"All {len(values):,}")


def _from_zero(ax: Axes, title: str) -> None:
    """Put the vertical axis line where the bars start."""
    ax.spines["left"].set_visible(False)
    ax.axvline(0.0, color="black", linewidth=0.8, clip_on=False)
    open_frame(ax, title)
