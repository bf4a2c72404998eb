"""Amounts along simulated paths, and the expectations and values of their metrics.

An arm multiplies a pair's amount by ``exp(shift_i) exp(shift_j)``. So the sums of the rows and of
the columns, on which linear metrics rest, cost one product of matrices for all the arms that leave
the links alike. An arm that also moves single pairs has a product of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import require_memory
from ...links.draws import Draws
from ...network.container import from_parts
from ...network.metrics import Metric
from ...network.parts import Parts
from ..arms import Arm, as_arms, baseline
from ..exact import SecondOrder, expected_metric
from ..montecarlo import in_batches, metric_paths, require_pair_memory
from ..request import obstacle
from ..sample import Simulation, draw_sample
from .scenario import AmountScenario, amounts


@obstacle.register
def _obstacle(scenario: AmountScenario, metric: Metric) -> str | None:
    if not metric.linear:
        return f"{metric.name!r} is not a sum over amounts, as volume and strengths are"
    return None if scenario.linked is scenario else obstacle(scenario.linked, metric)


@expected_metric.register
def expected_amounts(
    scenario: AmountScenario,
    metric: Metric,
    arms: Iterable[Arm | np.ndarray],
    formula: SecondOrder | None = None,
) -> np.ndarray:
    """Give a linear metric of amounts in each arm, as `expected_metric` does."""
    if formula is not None:
        raise ValueError("method='approx' is a formula for links. For amounts use method='exact'.")
    require_pair_memory(scenario.linking.pairs.shape)
    shifts, link_arms, groups, offsets = _by_links(scenario, as_arms(arms))
    values = np.empty((*shifts.shape[:2], *_width(metric)))
    means = (amounts(mean + var / 2) for mean, var in scenario.log_amounts())
    for horizon, position, chances in scenario.link_chances(link_arms):
        if position == 0:
            sizes = next(means)
        group, moved = groups[position], _moved(sizes, offsets[position], horizon)
        values[group, horizon] = _linear(metric, chances * moved, shifts[group, horizon])
    return values


@metric_paths.register
def _paths(
    scenario: AmountScenario,
    metric: Metric,
    arms: Iterable[Arm | np.ndarray],
    repetitions: int,
    seed: Any,
    *,
    n_jobs: int = 1,
    always_draw: bool = False,
) -> np.ndarray:
    shifts, link_arms, groups, offsets = _by_links(scenario, as_arms(arms))
    require_memory(
        16.0 * repetitions * np.prod([*shifts.shape[:2], *_width(metric)]),
        f"Simulating {repetitions:,} paths of amounts",
        "Use fewer repetitions or steps.",
    )
    draw = always_draw or not (metric.linear and metric.amounts)
    batch = partial(_measured, scenario, metric, shifts, link_arms, groups, offsets, draw)
    sizes = len(link_arms), repetitions
    return np.concatenate(in_batches(scenario.linked, batch, *sizes, seed, n_jobs, metric.name), 1)


def drawn_indices(
    scenario: AmountScenario, count: int, draws: Draws
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each horizon's drawn states, and the pairs' indices with their noise."""
    linking, spread = scenario.linking, np.sqrt(scenario.shown(scenario.noise))
    paths = scenario.paths(count, draws), linking.cells(count, draws, scenario.steps)
    for states, cells in zip(*paths, strict=True):
        noise = spread * draws.pair_normals(count)
        yield states, linking.pairs.sums(scenario.fitness(states)) + cells + noise


def _mean_log_amounts(scenario: AmountScenario, count: int, draws: Draws) -> Iterator[np.ndarray]:
    """Yield the logarithms of the expected amounts, given each horizon's drawn states."""
    linking, noise = scenario.linking, scenario.shown(scenario.noise)
    paths = scenario.paths(count, draws), linking.moments(scenario.steps)
    for states, (mean, var) in zip(*paths, strict=True):
        yield linking.pairs.sums(scenario.fitness(states)) + (mean + (var + noise) / 2)


def _measured(
    scenario: AmountScenario,
    metric: Metric,
    shifts: np.ndarray,
    link_arms: list[Arm],
    groups: list[list[int]],
    offsets: list[np.ndarray | None],
    draw: bool,
    count: int,
    draws: Draws,
) -> np.ndarray:
    values = np.empty((len(shifts), count, shifts.shape[1], *_width(metric)))
    own = scenario.draws(draws.rng, draws.mirrored)
    drawn = (logs for _, logs in drawn_indices(scenario, count, own))
    paths = map(amounts, drawn if draw else _mean_log_amounts(scenario, count, own))
    for horizon, position, chances, links in scenario.link_paths(link_arms, count, draws, draw):
        if position == 0:
            sizes = next(paths)
            uniforms = cache(partial(own.uniforms, count))
        moved = _moved(sizes, offsets[position], horizon)
        if not draw:
            group = groups[position]
            measured = _linear(metric, moved * chances, shifts[group, horizon])
            values[group, :, horizon] = measured.swapaxes(0, 1)
            continue
        for arm in groups[position]:
            means = moved * amounts(metric.pairs.sums(shifts[arm, horizon]))
            cells = links * scenario.family.draw(means, uniforms)
            values[arm, :, horizon] = metric(cells if metric.amounts else cells > 0)
    return values


def _by_links(
    scenario: AmountScenario, arms: list[Arm]
) -> tuple[np.ndarray, list[Arm], list[list[int]], list[np.ndarray | None]]:
    """Give the arms' shifts, the links' arms, which arms share each of those, and their offsets."""
    offsets: list[np.ndarray | None] = [None]
    link_arms = [baseline(scenario.linked)]
    groups: list[list[int]] = [[]]
    for position, arm in enumerate(arms):
        if (moved := scenario.link_arm(arm)) is None and arm.offsets is None:
            groups[0].append(position)
        else:
            link_arms.append(link_arms[0] if moved is None else moved)
            offsets.append(arm.offsets)
            groups.append([position])
    return np.array([arm.shifts for arm in arms]), link_arms, groups, offsets


def _moved(sizes: np.ndarray, offsets: np.ndarray | None, horizon: int) -> np.ndarray:
    return sizes if offsets is None else sizes * amounts(offsets[horizon])


def _linear(metric: Metric, cells: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Measure (..., sources, targets) amounts under (arms, k) shifts, giving (..., arms[, n])."""
    sources, targets = metric.pairs.ends(amounts(shifts))
    rows = sources * (targets @ cells.swapaxes(-1, -2))
    return metric.from_degrees(rows, targets * (sources @ cells) if metric.pairs.directed else rows)


def _width(metric: Metric) -> tuple[int, ...]:
    return () if metric.columns is None else (len(metric.columns),)


@draw_sample.register
def _draw(
    scenario: AmountScenario,
    rng: Any,
    index: pd.Index,
    active: np.ndarray | None = None,
    observed: Parts | None = None,
) -> Simulation:
    """Put drawn amounts on the held links, or on drawn ones; the states are the amounts'."""
    scenario, rng = replace(scenario, present=None), np.random.default_rng(rng)
    require_pair_memory(scenario.all_pairs.shape)
    skip, states = scenario.steps + 1 - len(index), []
    drawn, draws = None, scenario.draws(rng)
    if scenario.linked is not scenario:
        drawn = draw_sample(scenario.linked, rng, index, active, observed).network.parts

    def snapshots() -> Any:
        for t, (state, logs) in enumerate(drawn_indices(scenario, 1, draws)):
            if t >= skip:
                states.append(state[0])
                links = scenario.held(t) if drawn is None else drawn.snapshot(t - skip).toarray()
                if active is not None:
                    pairs = scenario.all_pairs
                    links = links * np.outer(*pairs.ends(np.resize(active[t], pairs.k)))
                yield links * scenario.family.draw(amounts(logs), lambda: draws.uniforms(1))[0]

    presence = None if active is None else active[skip:]
    parts = Parts.from_snapshots(
        snapshots(), scenario.all_pairs, scenario.nodes, index, presence, weighted=True
    )
    names = scenario.fitness_names + ["factor"] * scenario.factor
    return Simulation(from_parts(parts), pd.DataFrame(states, index=index, columns=names))
