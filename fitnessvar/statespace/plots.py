"""The results' pictures of the fitted dynamics, and the common factor."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from .._checks import proportion
from .._drawing.dynamics import draw_factor, draw_fitness, draw_transition
from ..diagnostics.spillover import is_mean_field
from ..dynamics.structure import choose
from ..dynamics.transitions import MeanField
from ..network.labels import node_names
from .base import ResultsBase, optional
from .diagnostics import dense_names
from .lookup import in_order

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PlotMixin(ResultsBase):
    """Pictures of the states and of their dynamics."""

    @optional
    def factor(self) -> pd.Series:
        """The common factor given the whole sample: what it adds to every pair's log-odds."""
        if not self._fit.layout.factor:
            raise ValueError(
                'This model has no factor. Fit one with common_factor=True or "trend".'
            )
        values = self._fit.smoothed.mean[:, -1]
        return pd.Series(values, self._fit.network.index, name="factor", copy=True)

    def plot_factor(self, *, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """Draw `factor` over time, with a pointwise band that takes the parameters as known.

        Parameters
        ----------
        alpha : float, default 0.05
            The band covers ``1 - alpha``.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        factor, variance = self.factor, np.maximum(self._fit.smoothed.var[:, -1], 0)
        title = f"Common factor, with a {100 * (1 - alpha):g}% band"
        return draw_factor(factor, _quantile(alpha) * np.sqrt(variance), title, self._unit, ax)

    def plot_transition(
        self, *, signs: bool = False, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """Draw the transition matrix B as a heat map, in out and in blocks if directed.

        Row i is the equation of fitness i. An entry is faded if its confidence interval holds
        zero or is undetermined; the intervals are not adjusted for their number.

        A mean field gives every pair of nodes the same entry, and keeping the mean out-fitness
        equal to the mean in-fitness adds about 1/(2n) to whole blocks. Neither is a finding about
        the nodes. So in such fits an entry between two nodes is faded too, if it is mostly that
        shared value and its interval holds it.

        Parameters
        ----------
        signs : bool, default False
            Show only each entry's sign.
        alpha : float, default 0.05
            The intervals cover ``1 - alpha``.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        quantile, fit, pairs = _quantile(alpha), self._fit, self._fit.parts.pairs
        dense_names(fit, "A map")
        structure, block = fit.spec.transition, fit.spec.slices["transition"]
        matrix = np.asarray(fit.spec.fitness_transition(fit.params))
        variance = structure.entry_variance(self._source.uncertainty.cov()[block, block])
        uncertain = ~(matrix**2 > quantile**2 * variance)  # so that NaN counts as uncertain
        note = f"faded where the {100 * (1 - alpha):g}% interval holds zero"
        tied = is_mean_field(fit) or getattr(structure, "normalised", False)
        if tied and not pairs.bipartite:
            mean_field = MeanField(fit.layout)
            shared = np.asarray(mean_field.matrix(mean_field.nearest(matrix)))
            reach = np.minimum(quantile * np.sqrt(np.abs(variance)), np.abs(shared) / 2) + 1e-10
            uncertain |= (pairs.owners[:, None] != pairs.owners) & (abs(matrix - shared) < reach)
            note += ",\nor the value that the mean field gives a whole block"
        modes = pairs.split(fit.parts.nodes)[: 1 + pairs.directed]
        return draw_transition(matrix, uncertain, modes, signs=signs, note=note, ax=ax)

    def plot_fitness(
        self,
        nodes: Any = None,
        *,
        side: str | None = None,
        which: str = "smoothed",
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the estimated fitnesses over time, with pointwise bands.

        The bands take the parameters as known. A node is not drawn where it is absent.

        Parameters
        ----------
        nodes : node or list of nodes, optional
            By default the nodes with the highest and the lowest mean fitness, and the median
            one if undirected, over all the others in grey.
        side : {"out", "in"}, optional
            Draw only this side of a directed network's nodes.
        which : {"smoothed", "filtered"}, default "smoothed"
            Estimates from the whole sample, or from the data up to each period.
        alpha : float, default 0.05
            The bands cover ``1 - alpha``.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        quantile, fit, parts = _quantile(alpha), self._fit, self._fit.parts
        if choose("which", which, {"smoothed": True, "filtered": False}):
            mean, variance = fit.smoothed.mean, fit.smoothed.var
        else:
            mean, variance = fit.filtered.filtered_mean, fit.filtered.filtered_var
        k, owners, present = fit.layout.k, parts.pairs.owners, parts.present
        paths = pd.DataFrame(np.where(present, mean[:, :k], np.nan), parts.index, fit.layout.names)
        kept, name = np.ones(k, bool), "fitness"
        if side is not None:
            sending = choose("side", side, {"out": True, "in": False})
            if not parts.pairs.directed:
                raise ValueError("An undirected network has one fitness a node. Leave out side.")
            kept = (np.arange(k) < len(parts.pairs.split(parts.nodes)[0])) == sending
            name = f"{side}-fitness"
        paths = paths.loc[:, kept]
        if nodes is None:
            chosen = _typical_nodes(paths, owners[kept])
        elif not len(chosen := owners[in_order(parts.nodes, parts.pairs, nodes)]):
            raise ValueError("nodes is empty. Name at least one node, or leave it out.")
        if not np.isin(chosen, owners[kept]).all():
            raise ValueError(f"Some of these nodes have no {name}. Name others, or leave out side.")
        margin, labels = (
            quantile * np.sqrt(np.maximum(variance[:, :k], 0)),
            node_names(parts.nodes, parts.pairs),
        )
        bands = f", with {100 * (1 - alpha):g}% bands" if margin[present].max() > 1e-6 else ""
        return draw_fitness(
            paths,
            margin[:, kept],
            {labels[node]: np.flatnonzero(owners[kept] == node).tolist() for node in chosen},
            background=nodes is None,
            title=f"{which.capitalize()} {name}{' net of the factor' * fit.layout.factor}{bands}",
            unit=self._unit,
            ax=ax,
        )

    @property
    def _unit(self) -> str:
        return self._fit.family.unit


def _quantile(alpha: float) -> float:
    return float(stats.norm.isf(proportion(alpha, "alpha") / 2))


def _typical_nodes(paths: pd.DataFrame, owners: np.ndarray) -> np.ndarray:
    level = pd.Series(paths.mean().to_numpy()).groupby(owners).mean()
    ranking = level.dropna().sort_values(ascending=False, kind="stable").index.to_numpy()
    # A directed node has two bands, and more than four hide each other.
    return ranking[[0, len(ranking) // 2, -1] if len(level) == len(owners) else [0, -1]]
