"""Metrics along simulated paths, in several arms that share all their random numbers."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._memory import require_memory
from .._parallel import run_tasks, spawn_seeds
from ..links.chain import LinkLaw, advance, counterfactual, equilibrium, realise
from ..links.draws import Draws
from ..links.probabilities import link_probabilities, pair_means
from ..network.metrics import Metric
from .sample import require_pair_memory
from .scenario import Scenario

# Pairs handled at once, few enough to stay in the cache; and the least and most paths in a task.
# They fix how the random numbers are dealt, so they must not depend on the number of workers.
_BATCH_PAIRS = 2**16
_TASK_PATHS = (10, 100)


def metric_paths(
    scenario: Scenario,
    metric: Metric,
    shifts: np.ndarray,
    repetitions: int,
    seed: Any,
    *,
    n_jobs: int = 1,
    always_draw: bool = False,
) -> np.ndarray:
    """Give (arms, paths, horizons[, n]) values under (arms, horizons, k) shifts of the fitnesses.

    Where the metric's expectation given the fitnesses is known, that takes the place of its value
    on drawn links, unless ``always_draw``.
    """
    n = len(scenario.linking_nodes)
    require_pair_memory(n)
    batch = int(np.clip(_BATCH_PAIRS // n**2, 1, _TASK_PATHS[1]))
    per_task = batch * -(-_TASK_PATHS[0] // batch)
    stored = repetitions * (scenario.steps + 1) * (1 if metric.columns is None else n)
    carried = batch * n**2 * scenario.effects.dynamic
    require_memory(
        16 * len(shifts) * (stored + carried),
        f"Simulating {repetitions:,} paths of {scenario.steps:,} steps",
        "Use fewer repetitions or steps.",
    )
    # A link's dependence on its reverse's past ties the two together, which only a linear
    # metric's expectation can ignore.
    known = metric.expected is not None and (metric.linear or not scenario.effects.reverse)
    draw_links = always_draw or not known
    counts = [min(per_task, repetitions - start) for start in range(0, repetitions, per_task)]
    scenario.roots  # noqa: B018 - computed once here, not by every worker
    results, _ = run_tasks(
        partial(_task, scenario, metric, shifts, batch, draw_links),
        zip(counts, spawn_seeds(seed, len(counts)), strict=True),
        n_jobs=n_jobs,
        description=f"Simulating {metric.name}",
    )
    return np.concatenate(results, axis=1)


def _task(
    scenario: Scenario,
    metric: Metric,
    shifts: np.ndarray,
    batch: int,
    draw_links: bool,
    task: tuple[int, Any],
) -> np.ndarray:
    count, seed = task
    draws = Draws(seed, scenario.nodes, scenario.directed, scenario.present)
    sizes = [min(batch, count - start) for start in range(0, count, batch)]
    parts = [_batch(scenario, metric, shifts, size, draws, draw_links) for size in sizes]
    return np.concatenate(parts, axis=1)


def _batch(
    scenario: Scenario,
    metric: Metric,
    shifts: np.ndarray,
    count: int,
    draws: Draws,
    draw_links: bool,
) -> np.ndarray:
    directed, effects = scenario.directed, scenario.pair_effects
    measure = metric if draw_links or metric.expected is None else metric.expected
    width = () if metric.columns is None else (len(metric.columns),)
    values = np.empty((len(shifts), count, scenario.steps + 1, *width))
    previous: list[Any] = [None] * len(shifts)
    for horizon, everyone in enumerate(scenario.paths(count, draws)):
        fitness = everyone[:, scenario.visible]
        if horizon == 0 and effects.dynamic and scenario.network is None:
            law = equilibrium(fitness, directed, effects)
            start = realise(law, draws.uniforms(count), draws) if draw_links else law
            previous = [start] * len(shifts)
        uniforms = draws.uniforms(count) if draw_links else None
        for arm, shift in enumerate(shifts[:, horizon]):
            if effects.dynamic and previous[arm] is None:
                law = _impact(scenario, fitness, shift)
            elif isinstance(previous[arm], LinkLaw):
                law = advance(previous[arm], fitness + shift, directed, effects)
            else:
                log_odds = effects.log_odds(previous[arm])
                law = LinkLaw(link_probabilities(fitness + shift, directed, log_odds))
            links = law.single if uniforms is None else uniforms < law.single
            values[arm, :, horizon] = measure(links)
            if effects.dynamic:
                previous[arm] = law if uniforms is None else links
    return values


def _impact(scenario: Scenario, fitness: np.ndarray, shift: np.ndarray) -> LinkLaw:
    """Give what the observed network at horizon 0 would have been under the shock."""
    assert scenario.network is not None
    distinct = fitness[:1] if scenario.state_cov is None else fitness
    lagged = scenario.pair_effects.log_odds(scenario.before)
    log_odds = [pair_means(x, scenario.directed) + lagged for x in (distinct, distinct + shift)]
    chances = counterfactual(scenario.network, *log_odds).single
    return LinkLaw(np.broadcast_to(chances, (len(fitness), *scenario.network.shape)))
