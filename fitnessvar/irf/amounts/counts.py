"""Scenarios of counts: amounts on all pairs, which have a link where they are positive."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...network.metrics import Metric
from ..arms import Arm, as_arms
from ..exact import SecondOrder, expected_metric
from ..montecarlo import require_pair_memory
from ..request import obstacle
from .measuring import expected_amounts
from .scenario import AmountScenario


@dataclass(frozen=True, eq=False, kw_only=True)
class CountScenario(AmountScenario):
    """A scenario of log rates. Its ``links`` are the pairs that can have a count."""


@obstacle.register
def _obstacle(scenario: CountScenario, metric: Metric) -> str | None:
    if metric.linear:
        return None
    return f"{metric.name!r} is not a sum over pairs, as volume, strengths, density and degrees are"


@expected_metric.register
def _expected(
    scenario: CountScenario,
    metric: Metric,
    arms: Iterable[Arm | np.ndarray],
    formula: SecondOrder | None = None,
) -> np.ndarray:
    if formula is not None:
        raise ValueError("method='approx' is a formula for a logit. For counts use method='exact'.")
    if metric.amounts:
        return expected_amounts(scenario, metric, arms)
    pairs, arms, family = scenario.linking.pairs, as_arms(arms), scenario.family
    require_pair_memory(pairs.shape)

    def measure(arm: Arm, horizon: int, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        moved = arm.moved(mean + pairs.sums(arm.shifts[horizon]), horizon, pairs)
        return metric(family.chances(moved, var)[None])[0]

    horizons = enumerate(scenario.log_amounts())
    return np.array([[measure(arm, h, *both) for arm in arms] for h, both in horizons]).swapaxes(
        0, 1
    )
