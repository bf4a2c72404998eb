"""The margins of a fitted model over one window, and the metric that is measured on them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...network.labels import node_names
from .episode import Episode, History
from .margins import MARGINS, AmountMargin, Margin, Scaled
from .memory import RememberedLinks
from .observed import period_meters
from .outliers import with_outliers
from .sampling import NetworkLaw, draw_values
from .sources import Sources


class MetricPath:
    """A metric's path over a window, under a model of links, of amounts, or of both.

    Attributes
    ----------
    links, amounts : Margin or None
        Without a model of the links, they are held at those observed in each period.
    meters : list
        The metric on each period's pairs; None in a period that has none.
    breaks : Index
        The periods whose observed pairs are not those of the period before.
    outliers : Index
        The nodes whose shocks were estimated again, as `outliers` describes.
    """

    def __init__(self, histories: Sequence[History], metric: Any, window: range) -> None:
        parts = histories[0].network.parts
        families = [history.effects.family for history in histories]
        self.metric, self.meters = period_meters(parts, metric, window, families[-1].weighted)
        families[0].require_metric(self.metric)
        self.measured = np.array([meter is not None for meter in self.meters])
        self.window, self.index = window, parts.index[window.start : window.stop]
        observed = [
            np.nan if m is None else m.of_matrix(parts.snapshot(t, self.metric.amounts).toarray())
            for m, t in zip(self.meters, window, strict=True)
        ]
        self.observed = self.series(np.array(observed), "observed")
        masks = (parts.seen_at(t).mask for t in range(max(window.start - 1, 0), window.stop))
        changed = [not np.array_equal(*both) for both in pairwise(masks)]
        self.breaks = self.index[len(window) - len(changed) :][np.array(changed, bool)]
        margins: dict[str, Margin] = {}
        far: list[int] = []
        # A metric of links needs only the first history.
        for history in histories[: 1 + self.metric.amounts]:
            episode, nodes = with_outliers(Episode(history, window))
            far += nodes.tolist()
            plain = MARGINS[history.effects.family.outcome][self.metric.amounts]
            kind = RememberedLinks if history.effects.dynamic or history.effects.tied else plain
            margins[kind.role] = kind(episode)
        self.links, self.amounts = margins.get("links"), margins.get("amounts")
        self.outliers = node_names(parts.nodes, parts.pairs)[sorted(set(far))]
        self.margins = list(margins.values())
        self._held = None
        if self.links is None and isinstance(self.amounts, AmountMargin):
            self._held = np.array([self.amounts.carriers(t) for t in window], float)
        self.sources = Sources([margin.episode.history for margin in self.margins])

    @property
    def method(self) -> str:
        """How the expected metric is found."""
        return "exact" if self.metric.linear else "simulate"

    def law(self, points: Sequence[Scaled]) -> NetworkLaw:
        """Join a point of each margin."""
        chance = points[0].values if self._held is None else self._held
        if self.amounts is None:
            return NetworkLaw(chance, points[0].both)
        return NetworkLaw(
            chance, points[0].both, points[-1].values, self.amounts.variance, self.amounts.family
        )

    def expected(self, law: NetworkLaw) -> np.ndarray:
        """Give a linear metric's expectation in each period."""
        both = zip(self.meters, law.mean, strict=True)
        return np.array([np.nan if m is None else np.vdot(m.slopes, mean) for m, mean in both])

    def drawn(self, law: NetworkLaw, count: int, seed: int) -> np.ndarray:
        """Give the metric on drawn networks, (count, periods).

        All periods share their random numbers, so that simulation does not roughen a path.
        """
        values = np.full((count, len(self.window)), np.nan)
        for t, meter in enumerate(self.meters):
            if meter is not None:
                values[:, t] = draw_values(meter, law.pick(t), count, [seed, 0])
        return values

    def series(self, values: np.ndarray, name: str) -> pd.Series:
        """Label one value a period."""
        return pd.Series(values, self.index, name=name)
