"""Plots of responses and rankings: what to show. `_drawing.responses` knows how."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from scipy import special

from ..._checks import proportion, whole_number
from ..._drawing.responses import Band, draw_propagation, draw_ranking, draw_responses
from ...network.labels import nearest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..result import NetworkIRF

_BANDS = ("paths", "parameters", "simulation")
# Pairs times paths times horizons that a plot may simulate unasked: a few seconds' work.
_QUICK = 2.5e8


def plot_response(
    irf: NetworkIRF, ax: Axes | None, bands: Any, alpha: float, bootstrap: Any, top: int
) -> Figure:
    """Draw one response; `NetworkIRF.plot` describes the arguments."""
    top, response = whole_number(top, "top", 1), irf.response
    title, label = f"Shock: {irf._request.shock.label}", f"Response of {_words(irf.metric)}"
    if isinstance(response, pd.Series):
        shown = _bands(irf, bands, alpha, bootstrap)
        return draw_responses({"Response": (response, shown)}, label, title, ax)
    if bootstrap is not None or bands not in ("auto", None):
        raise ValueError(
            "A map of every node's response has no bands. For one node's, ask irf_network for "
            f"({irf.metric!r}, node)."
        )
    return draw_propagation(response, top, label, title, ax)


def plot_responses(
    responses: Mapping[Any, NetworkIRF] | Sequence[NetworkIRF],
    *,
    ax: Axes | None = None,
    bands: str | Sequence[str] | None = None,
    alpha: float = 0.05,
) -> Figure:
    """Draw several responses on one pair of axes.

    Parameters
    ----------
    responses : dict or sequence of NetworkIRF
        The keys of a dict label the curves. Those of a sequence are labelled by what differs
        among them.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    bands : str or sequence of str, optional
        The bands around each curve, as in `NetworkIRF.plot`. The default is none.
    alpha : float, optional
        One minus the level of the ``"parameters"`` and ``"simulation"`` bands.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess.meanfield(50, a=0.3, b=0.01, mu=0.3, sigma2=0.1)
    >>> figure = fv.plot_responses([process.irf_network("density", {0: d}) for d in (-10, 10)])
    """
    given = responses.values() if isinstance(responses, Mapping) else responses
    irfs = list(given) if pd.api.types.is_list_like(given) else []
    if not irfs or not all(isinstance(getattr(irf, "response", None), pd.Series) for irf in irfs):
        raise ValueError(
            "responses must be a dict or a list of results of irf_network, each for a metric "
            "with one value for the network."
        )
    labels = list(responses) if isinstance(responses, Mapping) else _contrasts(irfs)
    curves = {
        label: (irf.response, _bands(irf, bands, alpha, None))
        for label, irf in zip(labels, irfs, strict=True)
    }
    metrics = {irf.metric for irf in irfs}
    ylabel = f"Response of {_words(metrics.pop())}" if len(metrics) == 1 else "Response"
    return draw_responses(curves, ylabel, "", ax)


def plot_ranking(
    ranking: pd.DataFrame, *, column: str = "cumulative", top: int = 20, ax: Axes | None = None
) -> Figure:
    """Draw the table of ``systemic_importance``: bars for the first, and a curve of all.

    Parameters
    ----------
    ranking : DataFrame
        What ``systemic_importance`` returned, or some of its rows.
    column : {"cumulative", "peak"}, optional
        What to rank by, in absolute value.
    top : int, optional
        How many fitnesses get a labelled bar.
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
    errors = table.get("mc_stderr") if column == "cumulative" else None
    metric = ranking.attrs.get("metric")
    label = f"{column.capitalize()} response" + (f" of {_words(metric)}" if metric else "")
    return draw_ranking(table[column], errors, whole_number(top, "top", 1), label, ax)


def _words(metric: str) -> str:
    """Spell a metric's name with spaces, leaving a node's label as it is."""
    name, joint, node = metric.partition(" of ")
    return name.replace("_degree", "-degree").replace("_", " ") + joint + node


def _contrasts(irfs: list[NetworkIRF]) -> list[str]:
    """Label responses by the traits in which they differ, and by number if that is not enough."""
    traits = [
        (_words(irf.metric), irf._request.shock.label, irf._start, irf.method) for irf in irfs
    ]
    varying = [column for column in zip(*traits, strict=True) if len(set(column)) > 1]
    labels = ["; ".join(parts) for parts in zip(*varying, strict=True)] or [""] * len(irfs)
    if all(labels) and len(set(labels)) == len(labels):
        return labels
    return [f"({number}) {label}".strip() for number, label in enumerate(labels, start=1)]


def _bands(irf: NetworkIRF, kinds: Any, alpha: float, bootstrap: Any) -> list[Band]:
    alpha, scenario = proportion(alpha, "alpha"), irf._scenario
    if isinstance(kinds, str) and kinds == "auto":
        work = len(scenario.linking_nodes) ** 2 * irf._request.repetitions * (scenario.steps + 1)
        simulated = irf.method == "simulate"
        kinds = ["paths"] * (simulated or work <= _QUICK) + ["simulation"] * simulated
    elif not pd.api.types.is_list_like(kinds):
        kinds = [] if kinds is None else [kinds]
    for kind in kinds:
        if kind not in _BANDS:
            raise ValueError(f"There is no band {kind!r}. {nearest(kind, _BANDS)}")
    level, bands = f"{100 * (1 - alpha):g}%", []
    if "paths" in kinds:
        name = "10th to 90th percentile of paths"
        bands.append(Band(name, irf.quantile(0.1), irf.quantile(0.9), "light"))
    if "parameters" in kinds or bootstrap is not None:
        interval = irf.conf_int(alpha, bootstrap=bootstrap)
        name = f"{level} {'confidence' if bootstrap is None else 'bootstrap'} interval"
        bands.append(Band(name, interval["lower"], interval["upper"], "dashed"))
    if "simulation" in kinds:
        margin = special.ndtri(1 - alpha / 2) * irf.mc_stderr
        name = f"{level} simulation error"
        bands.append(Band(name, irf.response - margin, irf.response + margin, "dark"))
    return bands
