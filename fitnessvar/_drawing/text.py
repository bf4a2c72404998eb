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
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.ticker import Formatter


#: Okabe and Ito's colours, which suit colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_LARGE = {"trillions": 1e12, "billions": 1e9, "millions": 1e6}
_PERIODS = {"Q": "Quarters", "M": "Months", "Y": "Years", "A": "Years", "W": "Weeks"}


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
        # Matplotlib wraps at the figure's edge, whatever its size, but not at a neighbour's.
        grid = ax.get_gridspec()
        text = textwrap.fill(title, 70) if grid is not None and grid.ncols > 1 else title
        ax.set_title(plain(text), fontsize="medium", wrap=True)


def inches(ax: Axes) -> np.ndarray:
    """Give the width and the height of the axes."""
    return np.array(ax.bbox.size) / ax.figure.dpi


def scaled(largest: float, label: str) -> tuple[Formatter, str]:
    """Give ticks in millions or more if numbers are that large, and a label that says so."""
    from matplotlib.ticker import FuncFormatter

    word = next((word for word, size in _LARGE.items() if largest >= size), "")
    ticks = FuncFormatter(partial(_tick, _LARGE.get(word, 1.0)))
    return ticks, plain(f"{label} ({word})" if word else label)


def label_values(axis: Axis, label: str) -> None:
    """Label an axis of values once all is drawn, scaling large numbers."""
    from matplotlib.ticker import ScalarFormatter

    ax, largest = axis.axes, np.abs(axis.get_view_interval()).max()
    shared = ax.get_shared_x_axes() if axis is ax.xaxis else ax.get_shared_y_axes()
    ticks, text = scaled(largest, label)
    # Shared axes have one formatter, so a scale in one's label could be wrong for another.
    if largest < min(_LARGE.values()) or len(shared.get_siblings(ax)) > 1:
        ticks, text = ScalarFormatter(useOffset=False, useMathText=True), plain(label)
        ticks.set_powerlimits((-5, 6))
    axis.set_major_formatter(ticks)
    axis.set_label_text(text)


def _tick(scale: float, value: float, position: Any) -> str:
    return f"{value / scale + 0:g}".replace("-", "\N{MINUS SIGN}")


def period_name(index: pd.Index | None) -> str:
    """Name the steps of a time index, as in "Quarters"."""
    frequency = getattr(index, "freqstr", None) or ""
    return _PERIODS.get(frequency.partition("-")[0].rstrip("SE"), "Periods")


def time_axis(ax: Axes, index: pd.Index) -> np.ndarray:
    """Give the x-values of a time index, and ticks that do not collide."""
    from matplotlib import dates, ticker

    if isinstance(index, pd.PeriodIndex) and period_name(index) == "Quarters":
        times, most = index.to_timestamp().to_numpy(), max(inches(ax)[0] // 0.9, 3)
        step = next((x for x in (1, 2, 4, 8, 20, 40) if len(index) <= x * most), 100)
        marked = (4 * index.qyear + index.quarter - 1) % step == 0
        ax.set_xticks(times[marked], index[marked].astype(str))
        return times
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
