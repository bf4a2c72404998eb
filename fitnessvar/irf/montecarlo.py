"""Metrics along simulated paths, in several arms that share all their random numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial, singledispatch
from typing import Any

import numpy as np
from scipy.special import logit

from .._checks import require_memory, require_work
from .._parallel import run_tasks, spawn_seeds
from ..links.chain import Cells, Chain, Drawn, LinkLaw, counterfactual, is_chain, realise, settle
from ..links.draws import Draws, Mirrored
from ..links.linking import Linking
from ..network.metrics import Metric
from .arms import Arm, as_arms
from .scenario import Scenario

# Pairs handled at once, few enough to stay in the cache; and the least and most paths in a task.
# They fix how the random numbers are dealt, so they must not depend on the number of workers.
_BATCH_PAIRS = 2**16
_TASK_PATHS = (10, 100)
_GROUPS = 10


def require_pair_memory(pairs: int | tuple[int, int]) -> None:
    """Refuse a network, given by its nodes or its shape, whose working arrays would not fit."""
    rows, columns = pairs if isinstance(pairs, tuple) else (pairs, pairs)
    nodes = f"{rows:,}" if rows == columns else f"{rows:,} by {columns:,}"
    require_memory(
        6 * 8 * rows * columns,
        f"Working on every pair of {nodes} nodes",
        "Use fewer nodes. Only the closed form needs no pairs: the density of an undirected mean "
        "field after a shock to one node, from a state that is the same for all.",
    )


@singledispatch
def metric_paths(
    scenario: Scenario,
    metric: Metric,
    arms: Iterable[Arm | np.ndarray],
    repetitions: int,
    seed: Any,
    *,
    n_jobs: int = 1,
    always_draw: bool = False,
) -> np.ndarray:
    """Give the metric's (arms, paths, horizons[, n]) values.

    Where its expectation given the links' probabilities is known, that takes the place of its value
    on drawn links, unless ``always_draw``.
    """
    effects, arms = scenario.effects, as_arms(arms)
    require_pair_memory(scenario.linking.pairs.shape)
    # Only a linear metric's expectation can ignore that a link is tied to its reverse.
    tied = effects.tied and not metric.linear
    draw_links = always_draw or metric.expected is None or tied
    width = 1 if metric.columns is None else len(metric.columns)
    require_memory(
        16 * len(arms) * repetitions * (scenario.steps + 1) * width,
        f"Simulating {repetitions:,} paths of {scenario.steps:,} steps",
        "Use fewer repetitions or steps.",
    )
    measure = metric if draw_links or metric.expected is None else metric.expected
    if metric.linear and not draw_links and metric.columns is None:
        measure = partial(_weighted_sums, metric.cell_weights().ravel())
    batch = partial(_measured, scenario, measure, arms, draw_links)
    parts = in_batches(scenario, batch, len(arms), repetitions, seed, n_jobs, metric.name)
    return np.concatenate(parts, axis=1)


def in_batches(
    scenario: Scenario,
    function: Callable[[int, Draws], Any],
    arms: int,
    repetitions: int,
    seed: Any,
    n_jobs: int,
    name: str,
    *,
    add: bool = False,
) -> list[Any]:
    """Deal the paths out in batches, and list what ``function(count, draws)`` gives for each.

    With ``add``, batches are summed as they come, into a few groups of about equal size.
    """
    shape, effects = scenario.linking.pairs.shape, scenario.effects
    require_pair_memory(shape)
    require_work(steps=scenario.steps, repetitions=repetitions, shocks=max(arms - 1, 1))
    cells = shape[0] * shape[1]
    batch = int(np.clip(_BATCH_PAIRS // cells, 1, _TASK_PATHS[1]))
    mirrored = isinstance(seed, Mirrored)
    batch += mirrored and batch % 2
    per_task = batch * -(-_TASK_PATHS[0] // batch)
    if add:
        per_task = -(-repetitions // _GROUPS)
    require_memory(
        16 * arms * batch * cells * effects.dynamic,
        f"Following the links of {cells:,} pairs under {arms:,} shocks",
        "Use fewer nodes.",
    )
    counts = [min(per_task, repetitions - start) for start in range(0, repetitions, per_task)]
    scenario.roots  # noqa: B018 - computed once here, not by every worker
    results, _ = run_tasks(
        partial(_task, scenario, function, batch, add, mirrored),
        zip(counts, spawn_seeds(seed, len(counts)), strict=True),
        n_jobs=n_jobs,
        description=f"Simulating {name}",
    )
    return [part for parts in results for part in parts]


def link_paths(
    scenario: Scenario, arms: list[Arm], count: int, draws: Draws, draw_links: bool
) -> Iterator[tuple[int, int, np.ndarray, Any]]:
    """Yield the horizon, the arm, the links' probabilities and the links, of ``count`` paths.

    The probabilities are given the paths of the states and of the pair effects, and any earlier
    links that were drawn. Links are drawn if asked for, or if the terms make no
    `Chain`; otherwise they are None. The next step overwrites the arrays.
    """
    linking, dynamic = scenario.linking, scenario.effects.dynamic
    draw_links = draw_links or not is_chain(scenario.effects)
    paths = zip(
        scenario.paths(count, draws), linking.cells(count, draws, scenario.steps), strict=True
    )
    links: list[Chain | Drawn] = []
    for horizon, (states, cells) in enumerate(paths):
        fitness, shared = scenario.fitness(states), Cells(cells)
        observed = horizon == 0 and dynamic and linking.network is not None
        if horizon == 0 and not observed:
            links = _unobserved_start(linking, fitness, cells, draws, draw_links, arms)
        uniforms = None
        if draw_links:
            uniforms = draws.coupled(draws.uniforms(count), scenario.effects.reciprocity)
        if observed:
            distinct = fitness[:1] if scenario.state_cov is None else fitness
            log_odds = linking.pairs.sums(distinct) + cells
            links = [_impact(linking, log_odds, arm, count, uniforms) for arm in arms]
        held = _held_spread(scenario, links) if scenario.contained and not observed else None
        for position, (arm, state) in enumerate(zip(arms, links, strict=True)):
            if not observed:
                moved = arm.moved(cells, horizon, linking.pairs)
                moved = moved if held is None else moved + held[position]
                ends = np.add(fitness, arm.shifts[horizon], order="C")
                state.step(ends, shared if moved is cells else Cells(moved), uniforms)
            yield horizon, position, state.probabilities, state.links


def _held_spread(scenario: Scenario, links: list[Any]) -> list[np.ndarray]:
    """Give each arm the log-odds that put the terms that spread back at the first arm's."""
    added = [scenario.effects.spread(state.statistics, state.links) for state in links]
    return [added[0] - own for own in added]


def _task(
    scenario: Scenario,
    function: Callable[[int, Draws], Any],
    batch: int,
    add: bool,
    mirrored: bool,
    task: tuple[int, Any],
) -> list[Any]:
    count, draws = task[0], scenario.draws(task[1], mirrored)
    parts = (function(min(batch, count - start), draws) for start in range(0, count, batch))
    return [sum(parts)] if add else list(parts)


def _measured(
    scenario: Scenario,
    measure: Callable[[np.ndarray], np.ndarray],
    arms: list[Arm],
    draw_links: bool,
    count: int,
    draws: Draws,
) -> np.ndarray:
    values: list[list[np.ndarray]] = [[] for _ in arms]
    for _, arm, chances, links in link_paths(scenario, arms, count, draws, draw_links):
        values[arm].append(measure(links if draw_links else chances))
    return np.array(values).swapaxes(1, 2)


def _weighted_sums(weights: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return np.asarray(cells.reshape(len(cells), -1) @ weights)


def _unobserved_start(
    linking: Linking,
    fitness: np.ndarray,
    cells: np.ndarray,
    draws: Draws,
    draw_links: bool,
    arms: list[Arm],
) -> list[Chain | Drawn]:
    """Give each arm's links at horizon -1. Without memory the arms can share their arrays."""
    effects, count = linking.effects, len(fitness)
    if not effects.dynamic:
        law = LinkLaw(np.zeros(linking.pairs.shape))
        none = np.zeros((count, *linking.pairs.shape), bool)
        if draw_links:
            return [Drawn(law, none, effects)] * len(arms)
        return [Chain(law, count, effects)] * len(arms)
    log_odds = linking.pairs.sums(fitness) + cells + linking.lagged
    usual = settle(log_odds, effects)
    laws = [settle(log_odds + _shift(linking, a), effects) if a.standing else usual for a in arms]
    if not draw_links:
        return [Chain(law, count, effects) for law in laws]
    uniforms = draws.uniforms(count)
    return [Drawn(law, realise(law, uniforms, draws), effects, linking.statistics) for law in laws]


def _shift(linking: Linking, arm: Arm) -> np.ndarray:
    """Give what an arm adds to the log-odds at horizon 0."""
    return arm.moved(linking.pairs.sums(arm.shifts[0]), 0, linking.pairs)


def _impact(
    linking: Linking, log_odds: np.ndarray, arm: Arm, count: int, uniforms: np.ndarray | None
) -> Chain | Drawn:
    """Give what the observed network at horizon 0 would have been in one arm.

    ``log_odds`` leave out the lagged terms. A standing arm has moved each link's equilibrium.
    """
    assert linking.network is not None
    shift = _shift(linking, arm)
    if arm.standing:
        unseen = Linking(linking.pairs, linking.effects, None, None, None, linking.statistics)
        chances = (settle(log_odds + unseen.lagged + x, linking.effects).single for x in (0, shift))
        usual, moved = (logit(np.clip(x, 1e-100, 1 - 1e-15)) for x in chances)
        shifts = arm.moved(moved - usual, 0, linking.pairs)
        each = zip(usual[:, None], shifts, strict=True)
        law = LinkLaw(np.concatenate([counterfactual(linking.network, *x).single for x in each]))
    else:
        law = counterfactual(linking.network, log_odds + linking.lagged, shift)
    if uniforms is None:
        return Chain(law, count, linking.effects)
    return Drawn(law, uniforms < law.single, linking.effects, linking.statistics)
