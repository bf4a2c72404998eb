"""What a fit says about its own sample: who moved a metric, and its path without them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pandas.api.types import is_integer

from ..irf.history.attribution import counterfactual, decompose
from ..irf.history.episode import History
from ..irf.history.results import Counterfactual, Decomposition
from ..network.parts import Parts
from ..network.timeline import describe_span, locate_window


class HistoryMixin(ABC):
    """Decompositions and counterfactuals, of one family or of links and amounts together."""

    @abstractmethod
    def _histories(self) -> list[History]:
        """Give the history of each family, that of the links first."""

    def _family_results(self) -> list[Any]:
        """Give the results behind each of the `_histories`."""
        return [self]

    def decompose(
        self,
        metric: Any,
        start: Any = None,
        end: Any = None,
        by: Any = "node",
        *,
        relative_to: str | None = None,
        repetitions: int = 200,
        rng: Any = None,
    ) -> Decomposition:
        """Split a metric's fitted path into a baseline and the contributions of its sources.

        The baseline is where the metric would have gone from the period before ``start`` with no
        shocks, and with the drivers as they were then. A node is credited with all that its shocks
        did, through other nodes too. The common factor, each driver and the pairs are sources of
        their own. As a metric is not linear in them, they share by the Aumann-Shapley rule.

        Parameters
        ----------
        metric : str, tuple or callable
            As in `irf_network`, with one value for the network.
        start, end : int or label, optional
            The first and the last period, both included; by default the whole sample. A label
            such as ``"2008"`` stands for all the periods in it.
        by : {"node", "fitness"}, dict or Series, optional
            One column for each node, for each side of each node, or for each group. A grouping is
            ``{node: group}`` or ``{group: [nodes]}``; the nodes it leaves out form one more.
        relative_to : {None, "start"}, optional
            With ``"start"``, the baseline and the total are changes from the fitted metric in the
            period before the window, or in the sample's first if the window begins there. The
            contributions, which stay as they are, and the baseline's change add up to the total's.
        repetitions : int, optional
            The number of networks drawn a period, for a metric that is not a sum over pairs.
        rng : int or Generator, optional
            The source of randomness.

        Returns
        -------
        Decomposition
            Its ``conf_int`` gives intervals for the contributions.

        Examples
        --------
        >>> import fitnessvar as fv
        >>> process = fv.FitnessProcess.meanfield(20, a=0.6, b=0.005, mu=-0.1, sigma2=0.2)
        >>> res = fv.FitnessStateSpace(process.simulate(60, rng=0).network).fit()
        >>> parts = res.decompose("density", start=50)
        >>> parts.contributions.shape
        (10, 20)
        >>> gap = parts.baseline + parts.contributions.sum(axis=1) - parts.total
        >>> bool(gap.abs().max() < 1e-9)
        True
        """
        histories = self._histories()
        window = _window(histories[0].network.parts, start, end)
        # Bare copies, so that removing the data later leaves the decomposition whole.
        families = [copy(getattr(x, "_results", x)) for x in self._family_results()]
        asked = metric, window, by, repetitions, rng
        redraw = partial(_drawn_histories, families)
        return decompose(histories, *asked, relative_to=relative_to, redraw=redraw)

    def counterfactual(
        self,
        metric: Any,
        without: Any,
        start: Any = None,
        end: Any = None,
        *,
        alpha: float = 0.05,
        repetitions: int = 200,
        rng: Any = None,
    ) -> Counterfactual:
        """Give a metric's path had some sources made no moves from ``start`` on.

        Every other source keeps the moves that it made. The nodes stay in the network; to take one
        out, use `irf_network` with ``fv.shocks.remove``.

        Parameters
        ----------
        metric, start, end, rng
            As in `decompose`.
        without : label, tuple or list
            Nodes, or sides such as ``("A", "out")``, whose shocks are set to zero; ``"factor"``; a
            driver's name, which holds it at its value before ``start``; or any other column of
            `decompose`. An empty list gives the fitted path.
        alpha : float, optional
            One minus the level of the band, which holds the metric of networks drawn on the path.
        repetitions : int, optional
            The number of networks drawn a period.

        Returns
        -------
        Counterfactual
            A DataFrame with the columns ``mean``, ``lower``, ``upper``, ``fitted``, ``effect``,
            ``mc_stderr`` and ``observed``, and a ``plot`` method.
        """
        histories = self._histories()
        window = _window(histories[0].network.parts, start, end)
        return counterfactual(histories, metric, without, window, alpha, repetitions, rng)


def _drawn_histories(
    families: list[Any], count: int, draws: int, rng: np.random.Generator
) -> Iterator[list[History]]:
    """Smooth the first ``count`` families again at drawn parameters, which are independent."""
    fits = [family._fit for family in families[:count]]
    for drawn in zip(*(x._draw_params(draws, rng) for x in families[:count]), strict=True):
        yield [
            type(fit)(fit.problem, replace(fit.estimate, params=params)).history()
            for fit, params in zip(fits, drawn, strict=True)
        ]


def _window(parts: Parts, start: Any, end: Any) -> range:
    def covered(t: Any, name: str) -> range:
        """Give the periods of a position or a label; one that is outside the sample has none."""
        if t is None:
            return range(len(parts.index))
        if not is_integer(t):
            try:
                found = locate_window(parts.index, slice(t, t), parts.origin.zone)
                return range(len(parts.index))[found]
            except ValueError:
                pass  # The look-up of a single period says what is wrong with it.
        position = parts.position(t, name)
        return range(position, position + 1)

    window = range(covered(start, "start").start, covered(end, "end").stop)
    if not window:
        raise ValueError(
            f"The window is empty: end={end!r} comes before start={start!r}. The sample covers "
            f"{describe_span(parts.index)}."
        )
    return window
