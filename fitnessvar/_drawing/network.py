"""Pictures of a network: where its nodes go, and one snapshot drawn there."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import distance

from .text import get_axes, inches, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_NODES = 2_000
MAX_LINKS = 200_000
_SWEEPS = 150
_NAMED = 40  # Nodes named in a picture, or in each of two modes; the largest come first.
_FILLS = ("#56B4E9", "#E69F00")


def layout(adjacency: Any, bipartite: bool = False) -> np.ndarray:
    """Give (n, 2) positions in [-1, 1] for a matrix of links, or of how often pairs link.

    No random number is used, so the same matrix always gives the same picture. Two modes stand
    in two columns, sources on the left, with the best connected at the top.
    """
    weights = sparse.csr_array(adjacency, dtype=float)
    if bipartite:
        return np.vstack([_column(weights.sum(axis=1), -0.7), _column(weights.sum(axis=0), 0.7)])
    if (n := weights.shape[0]) > MAX_NODES:
        raise ValueError(
            f"A picture of {n:,} nodes is above the limit of {MAX_NODES:,}. Keep fewer with top(k)."
        )
    # Pairs that link often are drawn closer, down to a third as far as the rarest.
    lengths = sparse.csr_array(weights + weights.T)
    lengths.eliminate_zeros()
    lengths.data = 2 - np.sqrt(lengths.data / lengths.data.max(initial=0)) * 1.4
    wanted = csgraph.shortest_path(lengths, directed=False)
    joined = np.isfinite(wanted)
    points = _spread(_least_stress(np.where(joined, wanted, wanted[joined].max() * 0.75 + 1)))
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    return points / (np.abs(points).max() or 1)


def _column(degrees: np.ndarray, x: float) -> np.ndarray:
    rank = np.argsort(np.argsort(-degrees, kind="stable"))
    return np.column_stack([np.full(len(rank), x), 1 - (2 * rank + 1) / len(rank)])


def _classical_scaling(squares: np.ndarray) -> np.ndarray:
    """Give the two leading principal coordinates of points with these squared distances."""
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    # Asked for the top two alone, LAPACK can return none if they tie with others, as in a star.
    values, vectors = np.linalg.eigh(-centred / 2)
    values, vectors = values[[-1, -2]], vectors[:, [-1, -2]]
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), [0, 1]])
    return vectors * signs * np.sqrt(np.maximum(values, 0))


def _least_stress(wanted: np.ndarray) -> np.ndarray:
    """Place points at about the wanted distances d, by minimising sum (|x_i - x_j| / d_ij - 1)^2.

    From classical scaling, each sweep moves every point halfway to the weighted mean of where the
    others would have it, ``x_j + d_ij (x_i - x_j) / |x_i - x_j|``, with weights ``d_ij^-2``.
    """
    n, squares = len(wanted), wanted**2
    if n < 2:
        return np.zeros((n, 2))
    points = _classical_scaling(squares)
    # Nodes with the same neighbours start at one point, and a small spiral parts them.
    turn = np.arange(n) * np.pi * (3 - np.sqrt(5))
    points += 0.1 * np.sqrt((np.arange(n)[:, None] + 1) / n) * np.c_[np.cos(turn), np.sin(turn)]
    weights = np.divide(1, squares, out=np.zeros((n, n)), where=squares > 0)
    total = weights.sum(axis=1, keepdims=True)
    for _ in range(_SWEEPS):
        push = weights * wanted / np.maximum(distance.cdist(points, points), 1e-9)
        target = (weights - push) @ points + push.sum(axis=1, keepdims=True) * points
        points = (points + target / total) / 2
    return points


def _spread(points: np.ndarray) -> np.ndarray:
    """Open up a crowded core: fill a disc evenly from the centre out, then part close points."""
    n = len(points)
    points = points - np.median(points, axis=0)
    radii = np.hypot(*points.T)
    even = np.sqrt((np.argsort(np.argsort(radii, kind="stable")) + 0.5) / n)
    points = points * (even / np.maximum(radii, 1e-9))[:, None]
    for _ in range(_SWEEPS // 5):
        push = np.maximum(1.3 / n**0.5 / np.maximum(distance.cdist(points, points), 1e-9) - 1, 0)
        np.fill_diagonal(push, 0)
        points = points + (push.sum(axis=1, keepdims=True) * points - push @ points) / 4
    return points


def draw_network(
    adjacency: Any,
    labels: Any,
    positions: np.ndarray,
    *,
    directed: bool,
    bipartite: bool = False,
    present: np.ndarray | None = None,
    values: np.ndarray | None = None,
    limit: float | None = None,
    colour_label: str = "",
    title: str = "",
    ax: Axes | None = None,
) -> Figure:
    """Draw a matrix of links or amounts, with each node's area growing with its total.

    ``labels``, ``positions``, ``present`` and ``values`` have one entry a node, the sources before
    the targets. Absent nodes are left out. Values colour the nodes from red at ``-limit`` to blue
    at ``limit``, by default the largest in size, and grey where they are NaN.
    """
    from matplotlib import colormaps
    from matplotlib.collections import EllipseCollection

    links, n = sparse.coo_array(adjacency, dtype=float), len(positions)
    first, second = links.row, links.col + (n - links.shape[1])
    once = (links.data != 0) & (directed | (first < second))
    first, second, amounts = first[once], second[once], links.data[once]
    if len(amounts) > MAX_LINKS:
        raise ValueError(
            f"A picture of {len(amounts):,} links is above the limit of {MAX_LINKS:,}. Keep fewer "
            "nodes with top(k)."
        )
    figure, ax = get_axes(ax, (7.0, 6.4))
    mode = (np.arange(n) >= links.shape[0]).astype(int)
    totals = np.bincount(np.append(first, second), np.tile(amounts, 2), n)
    in_column = np.minimum(0.9 / np.bincount(mode)[mode], 0.05)
    room = in_column if bipartite else min(0.45 / n**0.5, 0.07)
    largest = np.array([totals[mode == m].max() or 1 for m in range(1 + bipartite)])[mode]
    radii = np.maximum(room, 0.012) * np.sqrt(0.15 + 0.85 * totals / largest)
    _draw_links(ax, positions, radii, first, second, amounts, arrows=directed and not bipartite)

    shown = np.flatnonzero(np.ones(n, bool) if present is None else present)
    widths = 2 * radii[shown]
    nodes = EllipseCollection(
        widths, widths, 0, units="xy", offsets=positions[shown], offset_transform=ax.transData
    )
    nodes.set(edgecolor="0.25", linewidth=0.5 if n <= 300 else 0, zorder=2, gid="nodes")
    ax.add_collection(nodes)
    if values is None:
        nodes.set_facecolor([_FILLS[m] for m in mode[shown]])
    else:
        sizes = np.abs(np.nan_to_num(values))
        limit = limit or sizes.max() or 1.0
        nodes.set(array=np.ma.masked_invalid(values[shown]), clim=(-limit, limit))
        nodes.set_cmap(colormaps["RdBu"].with_extremes(bad="0.75"))
        ax.figure.colorbar(nodes, ax=ax, shrink=0.6, label=plain(colour_label))
        totals = sizes + 1e-9 * limit * totals / largest
    by_size = shown[np.argsort(-totals[shown], kind="stable")]
    _name_nodes(ax, list(labels), positions, radii, by_size, mode if bipartite else None)
    ax.set(xlim=(-1.2, 1.2), ylim=(-1.1, 1.15), aspect="equal")
    width = max(int(14 * inches(ax)[0]), 20)
    lines = [textwrap.fill(line, width) for line in title.splitlines()]
    ax.set_title(plain("\n".join(lines)), fontsize="medium" if width > 50 else "small")
    ax.set_axis_off()
    return figure


def _draw_links(
    ax: Axes,
    positions: np.ndarray,
    radii: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    amounts: np.ndarray,
    arrows: bool,
) -> None:
    """Draw the links from rim to rim, fainter if there are many or if their amount is small."""
    from matplotlib.collections import LineCollection

    if not len(amounts):
        return
    steps = positions[second] - positions[first]
    units = steps / np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
    starts = positions[first] + units * radii[first, None]
    stops = positions[second] - units * radii[second, None]
    size = np.sqrt(amounts / amounts.max()) if np.ptp(amounts) else np.full(len(amounts), 0.3)
    colours = np.full((len(amounts), 4), 0.25)
    opacity = np.clip(5 / len(amounts) ** 0.5, 0.03, 0.6)
    colours[:, 3] = np.minimum(opacity * (0.6 + 1.3 * size), 0.9)
    lines = LineCollection(list(np.stack([starts, stops], axis=1)), colors=colours)
    lines.set(linewidth=0.2 + 1.8 * size, zorder=1, gid="links")
    ax.add_collection(lines)
    if arrows:
        # An arrow as short as its head is a head alone.
        head: Any = {"headwidth": 4, "headlength": 6, "headaxislength": 5.5, "width": 0.005}
        scale: Any = {"angles": "xy", "scale_units": "xy", "units": "xy", "scale": 1 / 0.03}
        ax.quiver(*stops.T, *units.T, color=colours, pivot="tip", zorder=1, **head, **scale)


def _name_nodes(
    ax: Axes,
    labels: list[Any],
    positions: np.ndarray,
    radii: np.ndarray,
    order: np.ndarray,
    mode: np.ndarray | None,
) -> None:
    """Name the nodes in this order, leaving out a name that would cover an earlier one."""
    from matplotlib.patheffects import withStroke

    style: Any = {"fontsize": 7.5, "path_effects": [withStroke(linewidth=2, foreground="white")]}
    # Type keeps its size in a small picture, so it covers more, and fewer nodes are named.
    boxes, zoom = np.empty((0, 4)), max(4.2 / inches(ax).min(), 1.0)
    for node in order[: 20 * _NAMED].tolist():
        text = str(labels[node])
        text = text if len(text) <= 26 else text[:25] + "\N{HORIZONTAL ELLIPSIS}"
        half = zoom * np.array([0.011 * len(text) + 0.012, 0.022])
        # A name goes outside its column, or else above its node or below it.
        for way in [(0, 1), (0, -1)] if mode is None else [(2 * mode[node] - 1, 0)]:
            anchor = positions[node] + np.array(way) * (radii[node] + 0.008)
            centre = anchor + way * half
            if not (np.abs(boxes[:, :2] - centre) < boxes[:, 2:] + half).all(axis=1).any():
                boxes = np.vstack([boxes, [*centre, *half]])
                ha, va = ("center", "left", "right")[way[0]], ("center", "bottom", "top")[way[1]]
                ax.text(anchor[0], anchor[1], plain(text), ha=ha, va=va, zorder=3, **style)
                break
        if len(boxes) >= _NAMED * (1 if mode is None else 2) / zoom**2:
            break
