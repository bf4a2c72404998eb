"""The response of a hurdle model, which splits into links lost and amounts shrunk."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..result import NetworkIRF
from .hurdle import HurdleShock


class HurdleIRF(NetworkIRF):
    """A `NetworkIRF` of a metric of amounts, whose ``response`` is `links` plus `amounts`."""

    @classmethod
    def of(cls, response: NetworkIRF) -> HurdleIRF:
        """Add the split to a response of a `HurdleScenario`."""
        split = object.__new__(cls)
        vars(split).update(vars(response))
        return split

    @property
    def links(self) -> Any:
        """The response through links lost or made, valued at the amounts without the shock."""
        return self._by_horizon(self._through_links, "links")

    @property
    def amounts(self) -> Any:
        """The rest: what the amounts on the links that remain have shrunk or grown."""
        return self._by_horizon(self._record.response - self._through_links, "amounts")

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "links": self._through_links}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._through_links = state["links"]

    @cached_property
    def _through_links(self) -> np.ndarray:
        request, response = self._request, self._record.response
        shock: HurdleShock = request.shock
        if not (shock.linked.moves or shock.linked.closures):
            return np.zeros_like(response)
        if not shock.moves:
            return response
        return replace(request, shock=replace(shock, moves=())).answer(self._scenario).response
