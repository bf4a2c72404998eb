"""The machinery of one family's responses, run on scenarios that join the two."""

from __future__ import annotations

from copy import copy
from functools import partial
from typing import Any

import numpy as np

from ...diagnostics.bootstrap import corrected_draws
from ...irf.amounts.hurdle import HurdleScenario, joined
from ...irf.amounts.response import HurdleIRF
from ...irf.replacement import Shares
from ...irf.result import NetworkIRF
from ...irf.source import Draws, Estimated
from ..report.summary import response_notes
from ..responses import Given, ResponseMixin, Scenarios


class Joint(ResponseMixin):
    """Answers with the amounts' sample, and with scenarios and parameters of both families.

    Its parameters are the links' and then the amounts', whose estimates are independent.
    """

    def __init__(self, links: Any, amounts: Any) -> None:
        # Bare copies, so that removing the data later leaves a response whole.
        self._families = tuple(copy(getattr(x, "_results", x)) for x in (links, amounts))
        self.model, self.nobs, self._fit = amounts.model, amounts.nobs, amounts._fit

    def __reduce__(self) -> tuple[Any, ...]:
        return Joint, self._families

    def split(self, response: NetworkIRF) -> HurdleIRF:
        """Complete a response with what only the links' results know."""
        links = self._families[0]
        return HurdleIRF.of(response, response_notes(links._fit), links._surprises)

    def _shares(self, replacement: Any, diversion: Any) -> Shares:
        return self._families[1]._shares(replacement, diversion)

    def _regime_names(self, t: int | None = None) -> list[str]:
        return list(dict.fromkeys(x for f in self._families for x in f._regime_names(t)))

    def _scenarios(
        self, t: int, steps: int, inputs: Given, state_uncertainty: bool, regime: str | None = None
    ) -> Scenarios:
        links, amounts = (
            f._scenarios(t, steps, inputs, state_uncertainty, regime) for f in self._families
        )
        return partial(_joined_at, links, amounts, len(self._families[0]._params))

    def _draw_params(self, size: int, rng: Any) -> np.ndarray:
        rng = np.random.default_rng(rng)
        return np.hstack([family._draw_params(size, rng) for family in self._families])

    def _varying(self, at: Scenarios) -> Estimated:
        return Estimated(self._draws, at, rival=self._rival)

    def _rival(self) -> Draws | None:
        rivals = [family._rival() for family in self._families]
        if not any(rivals):
            return None
        each = [
            rival or own._draw_params for rival, own in zip(rivals, self._families, strict=True)
        ]
        return lambda size, rng: np.hstack([draw(size, rng) for draw in each])

    def _draws(self, size: int, rng: Any, bootstrap: Any) -> np.ndarray:
        if bootstrap is None:
            return self._draw_params(size, rng)
        if not isinstance(bootstrap, tuple | list) or len(bootstrap) != 2:
            raise ValueError(
                "For a hurdle model, bootstrap must be the pair "
                "(res.links.bootstrap(...), res.amounts.bootstrap(...))."
            )
        both = zip(bootstrap, self._families, strict=True)
        draws = [corrected_draws(refits, family._params) for refits, family in both]
        return np.hstack([own[: min(map(len, draws))] for own in draws])


def _joined_at(
    links: Scenarios, amounts: Scenarios, split: int, params: np.ndarray | None
) -> HurdleScenario:
    if params is None:
        return joined(links(None), amounts(None))
    return joined(links(params[:split]), amounts(params[split:]))
