"""What a ranking's figure shows. `_drawing.responses` knows how."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._checks import whole_number
from ..._drawing.responses import Bars, draw_ranking
from ..report.summary import in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_ranking(
    ranking: pd.DataFrame, *, column: str = "cumulative", top: int = 20, ax: Axes | None = None
) -> Figure:
    """Draw the table of ``systemic_importance``: bars for the first, and a curve of all.

    Bars of the cumulative response show the table's intervals, ranks and direct parts, if it has
    them.

    Parameters
    ----------
    ranking : DataFrame
        What ``systemic_importance`` returned, or some of its rows.
    column : {"cumulative", "peak"}, optional
        What to rank by, in absolute value.
    top : int, optional
        How many rows get a labelled bar.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess.meanfield(30, 0.5, 0.05, -0.2, 0.1, p=0.2, rng=0)
    >>> figure = fv.plot_ranking(process.systemic_importance())
    """
    if column not in ("cumulative", "peak"):
        raise ValueError(f"column must be 'cumulative' or 'peak', not {column!r}.")
    if not isinstance(ranking, pd.DataFrame) or column not in ranking or ranking.empty:
        raise ValueError("ranking must be the frame that systemic_importance returns.")
    table = ranking.sort_values(column, key=lambda values: -values.abs(), kind="stable")
    metric, alpha = ranking.attrs.get("metric"), ranking.attrs.get("alpha")
    label = f"{column.capitalize()} response" + (f" of {in_words(metric)}" if metric else "")
    values, bounds, ranks, direct = table[column], None, None, None
    if column == "cumulative" and {"lower", "upper"} <= set(table):
        bounds = table[["lower", "upper"]].to_numpy()
        label += f", with {100 * (1 - alpha):g}% intervals" if alpha else ", with intervals"
    elif column == "cumulative" and "mc_stderr" in table:
        bounds = values.to_numpy()[:, None] + np.outer(table["mc_stderr"], [-1.96, 1.96])
        label += ", with 95% simulation error"
    if column == "cumulative" and {"rank_lower", "rank_upper"} <= set(table):
        pairs = zip(table["rank_lower"], table["rank_upper"], strict=True)
        ranks = [f"{a}" if a == b else f"{a}\N{EN DASH}{b}" for a, b in pairs]
    if column == "cumulative" and "spillover_share" in table:
        share = table["spillover_share"].fillna(0.0)
        direct = (values * (1 - share)).to_numpy() if share.any() else None
    title = f"Shock: {ranking.attrs['shock']}" if "shock" in ranking.attrs else ""
    bars = Bars(values, bounds, ranks, direct)
    return draw_ranking(bars, whole_number(top, "top", 1), label, title, ax)
