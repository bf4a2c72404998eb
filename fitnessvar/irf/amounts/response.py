"""The response of a hurdle model, which splits into links lost and amounts shrunk."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._drawing.responses import draw_responses
from ..report.units import Units
from ..result import NetworkIRF
from ..shocks import check_size
from .hurdle import HurdleShock, joined

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class HurdleIRF(NetworkIRF):
    """A `NetworkIRF` of a metric of amounts, whose ``response`` is `links` plus `amounts`."""

    @classmethod
    def of(
        cls, response: NetworkIRF, notes: Sequence[str], surprises: Callable[[], np.ndarray]
    ) -> HurdleIRF:
        """Add the split to a response of a `HurdleScenario`, and the cautions of the links' fit.

        ``surprises()`` gives the sample's estimated shocks to the links' states.
        """
        split = object.__new__(cls)
        vars(split).update(vars(response))
        check_size(split._scenario.binary, split._request.shock.linked, surprises)
        split._record.notes += [f"Of the links: {note}" for note in notes]
        return split

    @property
    def links(self) -> Any:
        """The response through links lost or made, valued at the amounts without the shock."""
        return self._by_horizon(self._through_links, "links")

    @property
    def amounts(self) -> Any:
        """The rest: what the amounts on the links that remain have shrunk or grown."""
        return self._by_horizon(self._record.response - self._through_links, "amounts")

    def plot_split(self, *, ax: Axes | None = None, units: str = "level") -> Figure:
        """Draw the response beside its parts, `links` and `amounts`.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        units : {"level", "percent"}, optional
            The metric's own units, or per cent of the baseline, as in `relative`.

        Returns
        -------
        Figure
        """
        if self._record.columns is not None:
            raise ValueError(
                f"{self.metric!r} has a value for each node. For one node's split, ask "
                f"irf_network for ({self.metric!r}, node)."
            )
        (factor, label), title = Units.of(self._record, units), f"Shock: {self._record.shock}"
        parts = {"Through links": self.links * factor, "Through amounts": self.amounts * factor}
        curve = self.response * factor
        return draw_responses({"Response": (curve, [])}, label, title, ax, parts, self._periods)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "links": self._through_links}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._through_links = state["links"]

    @cached_property
    def _through_links(self) -> np.ndarray:
        request, response = self._request, self._record.response
        shock: HurdleShock = request.shock
        if not (shock.linked.moves or shock.linked.closures or shock.linked.pair_moves):
            return np.zeros_like(response)
        scenario, alone = self._scenario, HurdleShock((), linked=shock.linked)
        still = joined(scenario.binary, scenario.of_amounts.without_spillover())
        return replace(request, shock=alone).answer(still).response
