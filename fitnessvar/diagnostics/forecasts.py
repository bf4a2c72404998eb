"""Simulated future values of a metric, pooled over draws of the parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._parallel import run_tasks, spawn_seeds
from ..irf.arms import baseline
from ..irf.montecarlo import metric_paths
from ..irf.request import bind_metric, present_members
from ..irf.scenario import Scenario
from ..irf.shocks import Shock
from ..network.metrics import Metric, get_metric

# Each draw of the parameters costs a pass of the filter, so paths share them.
_MOST_DRAWS = 50


def count_draws(repetitions: int) -> int:
    """Give the number of parameter vectors over which ``repetitions`` paths are spread."""
    return min(_MOST_DRAWS, repetitions // 2)


def future_values(
    scenario: Scenario,
    metric: Any,
    count: int,
    rng: Any,
    unseen: np.ndarray | None = None,
    shock: Shock | None = None,
) -> np.ndarray:
    """Draw ``count`` paths of the value that will be observed, (count, horizons[, nodes]).

    The pairs that ``unseen`` marks do link, but are left out of the metric.
    """
    arm = baseline(scenario) if shock is None else shock.arm(scenario)
    bound = bind_metric(metric, scenario)
    if unseen is not None:
        pairs = replace(bound.pairs, allowed=bound.pairs.mask & ~scenario.shown(unseen))
        named = present_members(metric, scenario)
        seen = get_metric(named, scenario.linking_nodes, pairs, amounts=bound.amounts)
        bound = Metric(seen.name, lambda cells: seen(cells * pairs.mask), pairs, seen.amounts)
    return metric_paths(scenario, bound, [arm], count, rng, always_draw=True)[0]


def pooled_values(
    at: Callable[[np.ndarray], Scenario],
    draws: np.ndarray,
    metric: Any,
    repetitions: int,
    rng: Any,
    n_jobs: int,
    shock: Shock | None = None,
) -> np.ndarray:
    """Draw about ``repetitions`` paths, as many from the scenario of each row of ``draws``."""
    task = partial(_at_draw, at, metric, shock, -(-repetitions // len(draws)))
    tasks = zip(draws, spawn_seeds(rng, len(draws)), strict=True)
    return np.concatenate(run_tasks(task, tasks, n_jobs=n_jobs, description="Forecasting")[0])


def _at_draw(
    at: Callable[[np.ndarray], Scenario],
    metric: Any,
    shock: Shock | None,
    count: int,
    task: tuple[np.ndarray, Any],
) -> np.ndarray:
    return future_values(at(task[0]), metric, count, task[1], shock=shock)
