"""The fitted dynamics: paths of the fitnesses, and a map of the transition matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .text import get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_TICKS = 50
_MAX_GRID = 60
_FADED = 0.22
_NEGATIVE, _POSITIVE = "#2166ac", "#b2182b"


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

    figure, ax = get_axes(ax, (8.5, 4.5))
    time, values = time_axis(ax, mean.index), mean.to_numpy()
    handles = []
    for number, (node, columns) in enumerate(highlighted.items()):
        color = f"C{number}"
        for column, style in zip(columns, ("-", "--"), strict=False):
            path, half = values[:, column], margin[:, column]
            ax.fill_between(time, path - half, path + half, color=color, alpha=0.16, linewidth=0)
            ax.plot(
                time, path, style, color=color, linewidth=1.2, label=plain(mean.columns[column])
            )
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
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set(title=title, ylabel=f"Fitness ({unit})")
    ax.margins(x=0)
    ax.spines[["top", "right"]].set_visible(False)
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
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def time_axis(ax: Axes, index: pd.Index) -> np.ndarray:
    """Give the x-values of a time index, and ticks that do not collide."""
    from matplotlib import dates, ticker

    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        locator = dates.AutoDateLocator()
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        return index.tz_localize(None).to_numpy()
    ax.set_xlabel("Period")
    if pd.api.types.is_numeric_dtype(index):
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        return index.to_numpy()
    positions = np.arange(len(index))
    ticks = positions[:: -(-len(index) // 8)]
    ax.set_xticks(ticks, [plain(label) for label in index[ticks]])
    return positions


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
    ax.set_title(f"{'Signs of the transition' if signs else 'Transition'} matrix\n{note}", size=10)
    return figure


def _label_nodes(ax: Axes, sides: Sequence[pd.Index], k: int) -> None:
    """Name every node, or evenly spaced ones where the names would overlap."""
    step = -(-k // _MAX_TICKS)
    chosen = [np.arange(0, len(nodes) - step + 1, step) for nodes in sides]
    ticks = np.concatenate([side * len(sides[0]) + some for side, some in enumerate(chosen)])
    labels = [
        plain(node) for nodes, some in zip(sides, chosen, strict=True) for node in nodes[some]
    ]
    size = 9 if len(ticks) <= 24 else 7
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
