"""What each pair is expected to carry at each horizon: a link's probability, or an amount."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import singledispatch
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...links.chain import counterfactual, settle
from ...links.logistic.moments import link_moments
from ...links.model import LinkModel
from ..scenario import Scenario

# A ranking asks for one scenario's flows again and again. Up to this many cells are kept, and
# outside the scenario, which is pickled with its response.
_CELLS = 2**23
_KEPT: WeakKeyDictionary[Scenario, list[Flows]] = WeakKeyDictionary()


class Chances(NamedTuple):
    """One horizon's links, from the moments of their log-odds.

    A link that was there with probability p is there next with ``(1 - p) I(z) + p I(z + memory)``.
    That is approximate: it takes p as independent of z, puts the reverse link at its mean, and
    holds other terms as they were at horizon 0. An ``observed`` network needs no last one.
    """

    mean: np.ndarray
    var: np.ndarray
    effects: LinkModel
    observed: np.ndarray | None = None

    def at(self, shift: Any, last: np.ndarray | None) -> np.ndarray:
        """Give the probabilities with ``shift`` added to the log-odds, after ``last``."""
        effects = self.effects
        if self.observed is not None:
            shift = np.broadcast_to(shift, self.mean.shape)
            return counterfactual(self.observed, self.mean[None], shift).single[0]
        if not effects.lags.any():
            return link_moments(self.mean + shift, self.var)[1]
        last = settle(np.maximum(self.mean, -700.0), effects).single if last is None else last
        mean = self.mean + shift + (effects.reverse * last.T if effects.reverse else 0.0)
        forms, lasts = (link_moments(mean + add, self.var)[1] for add in (0.0, effects.memory))
        return np.asarray(forms + last * (lasts - forms))


class Flows(NamedTuple):
    """One horizon's ``baseline``: the ``links``' probabilities, times any amounts' ``sizes``.

    ``links`` is None where they are held, and ``sizes`` where links are all that is modelled.
    """

    baseline: np.ndarray
    links: Chances | None
    sizes: np.ndarray | None = None


def flows_of(scenario: Scenario) -> Iterable[Flows]:
    """Give the flows of each horizon."""
    if (scenario.steps + 1) * scenario.linking.pairs.mask.size > _CELLS:
        return expected_flows(scenario)
    if scenario not in _KEPT:
        _KEPT[scenario] = list(expected_flows(scenario))
    return _KEPT[scenario]


@singledispatch
def expected_flows(scenario: Scenario) -> Iterator[Flows]:
    """Do the work of `flows_of`, for one kind of scenario."""
    linking, last = scenario.linking, None
    effects = linking.effects
    others = effects.only(False).lagged(None, linking.statistics) if len(linking.statistics) else 0
    for mean, var in scenario.log_odds():
        spread = np.broadcast_to(var, mean.shape)
        if last is None and effects.dynamic and linking.network is not None:
            links = Chances(mean + linking.lagged, spread, effects, linking.network)
        else:
            links = Chances(mean + others, spread, effects)
        last = links.at(0.0, last) * linking.pairs.mask
        yield Flows(last, links)
