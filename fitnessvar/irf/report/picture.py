"""A response on its network: what stays the same between the pictures of its horizons."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from ..._drawing.network import draw_network
from ...network.views import positions
from ..sample import draw_sample
from ..source import Source
from .record import Record
from .summary import in_words


class Picture:
    """The links, the places, every node's response and the scale of the colours."""

    def __init__(self, source: Source, record: Record) -> None:
        scenario, request, response = source.scenario, source.request, record.response
        self._nodes, self._pairs, self._shock = scenario.nodes, scenario.all_pairs, record.shock
        observed = source.observed
        self._whose = "on the links that the shock met" if observed else "on simulated links"
        parts, t = observed or (
            draw_sample(scenario, 0, pd.RangeIndex(len(response))).network.parts,
            0,
        )
        self._links, self._places = parts.snapshot(t), positions(parts)
        if record.columns is None:
            request = request.by_node(scenario)
            response = request.answer(scenario).response
        everyone = np.arange(len(self._nodes))
        present = everyone if scenario.present is None else scenario.present
        self._present = np.isin(everyone, present)
        self._values = np.full((len(response), len(everyone)), np.nan)
        self._values[:, present[request.metric.positions]] = response
        # A shocked node can move n times as much as any other, and would leave them all white.
        peaks = np.abs(response).max(axis=0)
        self._limit = min(peaks.max(), 1.5 * np.quantile(peaks, 0.9, method="lower") or np.inf)
        self._label = f"Response of {in_words(request.metric.name)}"
        if self._limit < peaks.max():
            self._label += f" (the darkest go up to {peaks.max():.3g} in size)"

    def draw(self, horizon: int, ax: Any) -> Any:
        """Colour the nodes by their response at one horizon."""
        return draw_network(
            self._links,
            self._nodes,
            self._places,
            directed=self._pairs.directed,
            bipartite=self._pairs.bipartite,
            present=self._present,
            values=self._values[horizon],
            limit=self._limit,
            colour_label=self._label,
            title=f"{textwrap.fill(f'Shock: {self._shock}', 60)}\nHorizon {horizon}, {self._whose}",
            ax=ax,
        )
