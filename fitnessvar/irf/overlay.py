"""Several responses in one figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._drawing.responses import draw_responses
from .report.shading import bands_of
from .report.summary import in_words
from .result import NetworkIRF

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    >>> figure = fv.plot_responses([process.irf_network("density", {0: d}) for d in (-1, 1)])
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
        label: (irf.response, bands_of(irf, bands, alpha))
        for label, irf in zip(labels, irfs, strict=True)
    }
    metrics = {irf.metric for irf in irfs}
    ylabel = f"Response of {in_words(metrics.pop())}" if len(metrics) == 1 else "Response"
    return draw_responses(curves, ylabel, "", ax)


def _contrasts(irfs: list[NetworkIRF]) -> list[str]:
    """Label responses by the traits in which they differ, and by number if that is not enough."""
    traits = [
        (in_words(irf.metric), irf._record.shock, irf._record.start, irf.method) for irf in irfs
    ]
    varying = [column for column in zip(*traits, strict=True) if len(set(column)) > 1]
    labels = ["; ".join(parts) for parts in zip(*varying, strict=True)] or [""] * len(irfs)
    if all(labels) and len(set(labels)) == len(labels):
        return labels
    return [f"({number}) {label}".strip() for number, label in enumerate(labels, start=1)]
