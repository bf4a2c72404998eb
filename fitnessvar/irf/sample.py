"""Simulated samples: one path of the fitnesses, with a network in each period."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from ..links.chain import LinkLaw, realise
from ..links.draws import Draws
from ..links.stepping import Drawn
from ..network.container import TemporalNetwork
from ..network.labels import fitness_names
from .montecarlo import require_pair_memory, resting_law
from .scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated sample.

    Attributes
    ----------
    network : TemporalNetwork
        The snapshots.
    fitness : DataFrame
        The fitnesses behind them, one row a snapshot.
    """

    network: TemporalNetwork
    fitness: pd.DataFrame

    def __repr__(self) -> str:
        return f"Simulated fitness and network: {self.network!r}"


@singledispatch
def draw_sample(
    scenario: Scenario, rng: Any, index: pd.Index, active: np.ndarray | None = None
) -> Simulation:
    """Simulate every horizon of ``scenario`` and keep the last ``len(index)``.

    ``active`` has a row for every horizon, and takes the place of ``scenario.present``.
    """
    nodes, directed = scenario.nodes, scenario.directed
    scenario = replace(scenario, present=None, before=None)
    require_pair_memory(scenario.all_pairs.shape)
    draws = scenario.draws(rng)
    states = np.concatenate(list(scenario.paths(1, draws)))
    skip = len(states) - len(index)
    snapshots = (s for t, s in enumerate(_snapshots(scenario, states, draws, active)) if t >= skip)
    network = TemporalNetwork._from_snapshots(
        snapshots,
        directed=directed,
        nodes=nodes,
        index=index,
        active=None if active is None else active[skip:],
    )
    names = fitness_names(nodes, scenario.sides == 2) + ["factor"] * scenario.factor
    return Simulation(network, pd.DataFrame(states[skip:], index=index, columns=names))


def _snapshots(
    scenario: Scenario, states: np.ndarray, draws: Draws, active: np.ndarray | None
) -> Iterator[np.ndarray]:
    linking, effects = scenario.linking, scenario.effects
    for t, cells in enumerate(linking.cells(1, draws, scenario.steps)):
        fitness, uniforms = scenario.fitness(states[t : t + 1]), draws.uniforms(1)
        if t == 0:
            law = LinkLaw(np.zeros(linking.pairs.shape))
            if effects.dynamic and linking.network is None:
                law = resting_law(linking, fitness, cells)
            elif effects.dynamic:
                law = LinkLaw(np.asarray(linking.network, float))
            first = realise(law, uniforms, draws)
            state = Drawn(law, first, linking.carried(first), effects)
        if t > 0 or not effects.dynamic:
            state.step(fitness, cells, uniforms)
        seen = state.links if active is None else state.links & np.outer(active[t], active[t])
        yield seen[0]
        # An absent node has no links, but those of an unobserved period go on unseen.
        if active is not None and active[t].any():
            state.links = seen
