"""Scenarios whose states drive amounts, on links that are held as they are.

With m and v the mean and the variance of a pair's index plus its noise, the expected amount of its
link is ``exp(m + v / 2)`` in every `AmountFamily`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, cast

import numpy as np

from ...links.draws import Draws
from ...links.family import AmountFamily
from ..arms import Arm, baseline
from ..scenario import Scenario
from ..shocks.flows import Flows, expected_flows

# The horizon, the position of a link arm, the links' probabilities, and the links if drawn.
LinkPaths = Iterator[tuple[int, int, np.ndarray, Any]]


@dataclass(frozen=True, eq=False, kw_only=True)
class AmountScenario(Scenario):
    """A scenario of log amounts. Its matrices may cover all nodes, or the present ones.

    Attributes
    ----------
    noise : ndarray or float
        The variance of each pair's log amount around its index.
    links : ndarray
        The links at horizon 0, which stay; or those of each horizon.
    """

    noise: np.ndarray | float
    links: np.ndarray

    @property
    def family(self) -> AmountFamily:
        """The law of the amounts."""
        return cast(AmountFamily, self.effects.family)

    @property
    def linked(self) -> Scenario:
        """The scenario that the links follow."""
        return self

    def held(self, horizon: int) -> np.ndarray:
        """Give the present nodes' held links at one horizon."""
        links = self.links[horizon] if self.links.ndim == 3 else self.links
        return np.where(self.linking.pairs.mask, self.shown(links), 0.0)

    def log_amounts(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the mean and the variance of each pair's log amount, given a link, by horizon."""
        noise = self.shown(self.noise)
        return ((mean, var + noise) for mean, var in self.log_odds())

    def link_arm(self, arm: Arm) -> Arm | None:
        """Give what an arm does to the links, or None if it leaves them alone."""
        return baseline(self)._replace(closures=arm.closures) if arm.closures else None

    def link_chances(self, arms: list[Arm]) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield the horizon, the position of a link arm, and the links' exact probabilities."""
        for horizon in range(self.steps + 1):
            links = self.held(horizon)
            for position, arm in enumerate(arms):
                closed = arm.closed(horizon, self.linking.pairs)
                yield horizon, position, links if closed is None else links * ~closed

    def link_paths(self, arms: list[Arm], count: int, draws: Draws, draw: bool) -> LinkPaths:
        """Yield the links along ``count`` paths, as `montecarlo.link_paths` does."""
        for horizon, position, links in self.link_chances(arms):
            yield horizon, position, links, links > 0


def with_amounts(
    scenario: Scenario,
    noise: np.ndarray | float,
    links: np.ndarray,
    kind: type[AmountScenario] = AmountScenario,
) -> AmountScenario:
    """Read a scenario's index as the mean of a log amount."""
    parts = {field.name: getattr(scenario, field.name) for field in fields(Scenario)}
    return kind(**parts, noise=noise, links=np.asarray(links, bool))


def amounts(logs: np.ndarray) -> np.ndarray:
    """Undo the logarithm, refusing amounts so large that their sums or squares would overflow."""
    if logs.size and logs.max() > 300:
        raise ValueError(
            f"A log amount reaches {logs.max():.3g}, which no number can hold. Shocks to amounts "
            "are in logs, so 0.1 is a rise of about 10%; use a smaller shock, or fewer steps."
        )
    return np.exp(logs)


@expected_flows.register
def _flows(scenario: AmountScenario) -> Iterator[Flows]:
    links = None if scenario.linked is scenario else expected_flows(scenario.linked)
    for horizon, (mean, var) in enumerate(scenario.log_amounts()):
        own = Flows(scenario.held(horizon), None) if links is None else next(links)
        sizes = amounts(mean + var / 2)
        yield Flows(own.baseline * sizes, own.links, sizes)
