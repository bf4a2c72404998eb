"""A fitted own response beside the local projection."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .text import PALETTE, get_axes, new_figure, open_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MODEL, _DATA = PALETTE[:2]


def draw_projections(
    rows: list[dict[str, pd.DataFrame]], alpha: float, steps: str, ax: Axes | None
) -> Figure:
    """Draw rows of panels, each from its title and its curves by horizon, counted in ``steps``."""
    panels, columns = [panel for row in rows for panel in row.items()], len(rows[0])
    if len(panels) == 1:
        figure, ax = get_axes(ax, (5.6, 3.8))
        axes = [ax]
    else:
        figure = new_figure((3.2 * columns, 0.6 + 2.7 * len(rows)))
        axes = [figure.add_subplot(len(rows), columns, i + 1) for i in range(len(panels))]
    for panel, (title, curves) in zip(axes, panels, strict=True):
        x, band = curves.index.to_numpy(), f"{100 * (1 - alpha):g}% range of that projection"
        panel.axhline(0.0, color="0.6", linewidth=0.7)
        panel.plot(
            x, curves.projection, "o-", color=_DATA, label="projection on the data", zorder=3
        )
        panel.plot(x, curves.fitted, color="0.15", label="fitted response")
        panel.plot(
            x, curves.simulated, "--", color=_MODEL, label="projection on simulated networks"
        )
        panel.fill_between(x, curves.lower, curves.upper, color=_MODEL, alpha=0.2, lw=0, label=band)
        panel.set(xlabel=f"{steps} after the surprise", ylabel="Own response over its impact")
        if curves.projection.isna().all():
            said = "too few surprises\nto project on"
            panel.text(0.5, 0.3, said, transform=panel.transAxes, ha="center", color=_DATA)
        panel.locator_params(axis="x", integer=True)
        open_frame(panel, title)
    key = axes[0].get_legend_handles_labels()
    if len(panels) == 1:
        axes[0].legend(*key, frameon=False, fontsize="small")
    else:
        figure.legend(*key, loc="outside upper center", ncols=2, frameon=False, fontsize="small")
    return figure
