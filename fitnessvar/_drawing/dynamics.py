"""The fitted dynamics: paths of the fitnesses, the transition matrix, and what moved a metric."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .text import PALETTE, get_axes, inches, label_values, open_frame, plain, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_TICKS = 50
_MAX_GRID = 60
_FADED = 0.22
_NEGATIVE, _POSITIVE = "#2166ac", "#b2182b"
# Okabe and Ito's colours, and then Tol's; black and grey are kept for the lines and the rest.
_COLOURS = (*PALETTE, "#F0E442", "#332288", "#882255", "#999933")
_HATCHES = ("", "////", "....")
# More lines than this would hide the bars.
_MOST_BREAKS = 6


def draw_fitness(
    mean: pd.DataFrame,
    margin: np.ndarray,
    highlighted: Mapping[Any, Sequence[int]],
    *,
    background: bool,
    title: str,
    unit: str,
    ax: Axes | None,
) -> Figure:
    """Draw ``mean +- margin`` for each highlighted node's columns: one, or out and then in."""
    from matplotlib.lines import Line2D

    figure, ax = get_axes(ax, (6.4, 4.0))
    time, values = time_axis(ax, mean.index), mean.to_numpy()
    handles = []
    for number, (node, columns) in enumerate(highlighted.items()):
        color = f"C{number}"
        for column, style in zip(columns, ("-", "--"), strict=False):
            path, half = values[:, column], margin[:, column]
            ax.fill_between(time, path - half, path + half, color=color, alpha=0.16, linewidth=0)
            label = plain(mean.columns[column])
            ax.plot(time, path, style, color=color, linewidth=1.2, label=label)
        handles.append(Line2D([], [], color=color, label=plain(node)))

    shown = np.concatenate(list(highlighted.values()))
    others = np.delete(values, shown, axis=1)
    if background and others.size:
        opacity = min(0.45, 2 / np.sqrt(others.shape[1]))
        ax.plot(time, others, color="0.65", linewidth=0.5, alpha=opacity, zorder=0)
        handles.append(Line2D([], [], color="0.7", linewidth=0.7, label="other nodes"))
    if len(shown) > len(highlighted):
        handles.append(Line2D([], [], color="0.2", label="out-fitness"))
        handles.append(Line2D([], [], color="0.2", linestyle="--", label="in-fitness"))
    # In one column of a page, a legend at the side would leave no room for the paths.
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.25), "ncols": 2}
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    place = beside if inches(ax)[0] > 4 else below
    ax.legend(handles=handles, frameon=False, fontsize="small", **place)
    ax.set_ylabel(f"Fitness ({unit})")
    ax.margins(x=0)
    open_frame(ax, title)
    return figure


def draw_factor(
    factor: pd.Series, margin: np.ndarray, title: str, unit: str, ax: Axes | None
) -> Figure:
    """Draw ``factor +- margin``."""
    figure, ax = get_axes(ax, (7.5, 3.8))
    time, path = time_axis(ax, factor.index), factor.to_numpy()
    ax.fill_between(time, path - margin, path + margin, color="C0", alpha=0.2, linewidth=0)
    ax.plot(time, path, color="C0")
    ax.axhline(0, color="0.6", linewidth=0.7, zorder=0)
    ax.set(title=title, ylabel=f"Added to every pair's {unit}")
    ax.margins(x=0)
    open_frame(ax)
    return figure


def draw_transition(
    matrix: np.ndarray,
    uncertain: np.ndarray,
    sides: Sequence[pd.Index],
    *,
    signs: bool,
    note: str,
    ax: Axes | None,
) -> Figure:
    """Draw a heat map of B or of its signs, with a block of nodes for each of ``sides``."""
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.patches import Patch

    k = len(matrix)
    side = float(np.clip(3.5 + 0.11 * k, 5, 8))
    figure, ax = get_axes(ax, (side + (2.1 if signs else 1.1), side))
    shown = np.sign(matrix) if signs else matrix
    limit = np.abs(shown).max() or 1.0
    colors = LinearSegmentedColormap.from_list("signed", [_NEGATIVE, "white", _POSITIVE], N=255)
    opacity = np.where(uncertain, _FADED, 1.0)
    image = ax.imshow(shown, cmap=colors, vmin=-limit, vmax=limit, alpha=opacity, aspect="auto")
    if signs:
        keys = [
            Patch(color=color, alpha=alpha, linewidth=0, label=sign + doubt)
            for sign, color in [("positive", _POSITIVE), ("negative", _NEGATIVE)]
            for doubt, alpha in [("", 1.0), (", uncertain", _FADED)]
        ]
        ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.05, 1), frameon=False)
    else:
        figure.colorbar(image, ax=ax, shrink=0.7, pad=0.03, label="Coefficient")

    _label_nodes(ax, sides, k)
    if k <= _MAX_GRID:
        edges = np.arange(1, k) - 0.5
        for lines in (ax.hlines, ax.vlines):
            lines(edges, -0.5, k - 0.5, color="0.9", linewidth=0.4)
    if len(sides) > 1:
        _mark_blocks(ax, len(sides[0]), k)
    ax.set(xlabel="Effect of this fitness, one period earlier", ylabel="On this fitness")
    ax.set_title(
        f"{'Signs of the transition' if signs else 'Transition'} matrix\n{note}", size=10, wrap=True
    )
    return figure


def _label_nodes(ax: Axes, sides: Sequence[pd.Index], k: int) -> None:
    """Name every node, or evenly spaced ones where the names would overlap."""
    step = -(-k // int(np.clip(inches(ax).min() / 0.12, 4, _MAX_TICKS)))
    chosen = [np.arange(0, len(nodes) - step + 1, step) for nodes in sides]
    ticks = np.concatenate([side * len(sides[0]) + some for side, some in enumerate(chosen)])
    labels = [plain(x) for nodes, some in zip(sides, chosen, strict=True) for x in nodes[some]]
    size = 9 if len(ticks) <= min(24, inches(ax).min() / 0.16) else 7
    ax.set_xticks(ticks, labels, rotation=90, size=size)
    ax.set_yticks(ticks, labels, size=size)
    ax.tick_params(length=2)


def _mark_blocks(ax: Axes, n: int, k: int) -> None:
    ax.axhline(n - 0.5, color="black", linewidth=1)
    ax.axvline(n - 0.5, color="black", linewidth=1)
    centres = [(n - 1) / 2, (n + k - 1) / 2]
    for margin in (ax.secondary_xaxis("top"), ax.secondary_yaxis("right")):
        margin.set_ticks(centres, ["out", "in"])
        margin.tick_params(length=0)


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
    figure, ax = get_axes(ax, (6.4, 4.0))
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
    _finish(ax, metric, f"Sources of the {metric}")
    return figure


def draw_counterfactual(
    table: pd.DataFrame, metric: str, without: Sequence[str], alpha: float, ax: Axes | None
) -> Figure:
    """Draw the column ``mean`` with its band, beside the fitted and the observed path."""
    figure, ax = get_axes(ax, (6.4, 4.0))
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
    label_values(ax.yaxis, metric)
    ax.margins(x=0.01)
    open_frame(ax, title)
