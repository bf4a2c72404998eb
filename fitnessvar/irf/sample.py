"""Simulated samples: one path of the fitnesses, with a network in each period."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._memory import require_memory
from ..links.chain import equilibrium, realise
from ..links.draws import Draws
from ..links.probabilities import link_probabilities
from ..network.container import TemporalNetwork
from ..network.labels import fitness_names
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


def require_pair_memory(n: int) -> None:
    """Refuse a network whose few n x n working arrays would not fit in memory."""
    require_memory(
        6 * 8 * n**2,
        f"Working on every pair of {n:,} nodes",
        "Use fewer nodes. Only the closed form needs no pairs: the density of an undirected mean "
        "field after a shock to one node, from a state that is the same for all.",
    )


def draw_sample(
    scenario: Scenario, rng: Any, index: pd.Index, active: np.ndarray | None = None
) -> Simulation:
    """Simulate every horizon of ``scenario`` and keep the last ``len(index)``.

    ``active`` has a row for every horizon, and takes the place of ``scenario.present``.
    """
    nodes, directed = scenario.nodes, scenario.directed
    require_pair_memory(len(nodes))
    draws = Draws(rng, nodes, directed)
    fitness = np.concatenate(list(scenario.paths(1, draws)))
    skip = len(fitness) - len(index)
    snapshots = (s for t, s in enumerate(_snapshots(scenario, fitness, draws, active)) if t >= skip)
    network = TemporalNetwork._from_snapshots(
        snapshots,
        directed=directed,
        nodes=nodes,
        index=index,
        active=None if active is None else active[skip:],
    )
    names = fitness_names(nodes, directed)
    return Simulation(network, pd.DataFrame(fitness[skip:], index=index, columns=names))


def _snapshots(
    scenario: Scenario, fitness: np.ndarray, draws: Draws, active: np.ndarray | None
) -> Iterator[np.ndarray]:
    directed, effects = scenario.directed, scenario.effects
    links: Any = None
    for t, state in enumerate(fitness):
        uniforms = draws.uniforms(1)[0]
        if t > 0 or not effects.dynamic:
            links = uniforms < link_probabilities(state, directed, effects.log_odds(links))
        elif scenario.network is None:
            links = realise(equilibrium(state, directed, effects), uniforms, draws)
        else:
            links = scenario.network
        seen = links if active is None else links & np.outer(active[t], active[t])
        yield seen
        # An absent node has no links, but those of an unobserved period go on unseen.
        if active is not None and active[t].any():
            links = seen
