"""What every figure needs: axes, colours, times, and labels that stay as the user typed them."""

from __future__ import annotations

import base64
import html
import io
import textwrap
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


#: Okabe and Ito's colours, which suit colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def plain(label: Any) -> str:
    """Give a label that matplotlib neither typesets as mathematics nor leaves out of a legend."""
    text = str(label).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def new_figure(figsize: tuple[float, float]) -> Figure:
    """Create a pyplot figure that a notebook shows once, whether or not the cell returns it."""
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=figsize, layout="constrained")
    figure._repr_mimebundle_ = partial(_mark_shown, figure)  # type: ignore[attr-defined]
    return figure


def get_axes(ax: Axes | None, figsize: tuple[float, float]) -> tuple[Figure, Axes]:
    """Give ``ax`` and the figure that holds it, or new ones if it is None."""
    from matplotlib.axes import Axes

    if ax is None:
        figure = new_figure(figsize)
        return figure, figure.add_subplot()
    if not isinstance(ax, Axes):
        raise ValueError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. "
            "From a grid of subplots, pass a single element."
        )
    # A subfigure's own `figure` is the whole figure, and so is a figure's.
    return cast("Figure", ax.figure.figure), ax


def open_frame(ax: Axes, title: str = "") -> None:
    """Take away the top and the right of the frame, and set a title that may be long."""
    ax.spines[["top", "right"]].set_visible(False)
    if title:
        ax.set_title(plain(textwrap.fill(title, 70)), fontsize="medium")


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


def as_image(draw: Callable[[Axes], Any], description: str) -> str:
    """Give what ``draw`` puts on new axes as an HTML image, leaving pyplot's figures alone."""
    from matplotlib.figure import Figure

    figure, png = Figure((6.4, 3.8), layout="constrained"), io.BytesIO()
    draw(figure.add_subplot())
    figure.savefig(png, format="png", dpi=130)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return f'<img src="{source}" alt="{html.escape(description)}" width="640"/>'


def _mark_shown(figure: Figure, include: Any = None, exclude: Any = None) -> dict[str, Any]:
    """Keep the inline backend from repeating, after the cell, a figure that IPython is showing."""
    import matplotlib.pyplot as plt

    if "inline" in plt.get_backend():
        plt.close(figure)
    return {}
