"""Simulated samples: one path of the fitnesses, with a network in each period."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import singledispatch
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._checks import require_memory
from ..links.chain import Cells, Drawn, LinkLaw, realise, settle
from ..links.draws import Draws
from ..network.container import TemporalNetwork, from_parts
from ..network.parts import Parts
from .montecarlo import require_pair_memory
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
    scenario: Scenario,
    rng: Any,
    index: pd.Index,
    active: np.ndarray | None = None,
    observed: Parts | None = None,
) -> Simulation:
    """Simulate every horizon of ``scenario`` and keep the last ``len(index)``.

    ``active`` flags the nodes, or the ends, at every horizon, in place of ``scenario.present``.
    Where links have memory, a pair that enters does so with its link in ``observed``.
    """
    scenario = replace(scenario, present=None)
    require_pair_memory(scenario.all_pairs.shape)
    require_memory(
        24 * (scenario.steps + 1) * len(scenario.mean) + 8 * len(index) * _first_links(scenario),
        f"Simulating {len(index):,} periods of {len(scenario.nodes):,} nodes",
        "Use fewer periods or nodes.",
    )
    draws = scenario.draws(rng)
    states = np.concatenate(list(scenario.paths(1, draws)))
    skip = len(states) - len(index)
    snapshots = islice(_snapshots(scenario, states, draws, active, observed), skip, None)
    presence = None if active is None else active[skip:]
    network = from_parts(
        Parts.from_snapshots(snapshots, scenario.all_pairs, scenario.nodes, index, presence)
    )
    names = scenario.fitness_names + ["factor"] * scenario.factor
    return Simulation(network, pd.DataFrame(states[skip:], index=index, columns=names))


def _first_links(scenario: Scenario) -> int:
    """Guess how many links a snapshot holds, from the mean states of horizon 0."""
    linking = scenario.linking
    if linking.network is not None:
        return int(linking.network.sum())
    log_odds = linking.pairs.sums(scenario.fitness(scenario.mean)) + next(linking.moments(0))[0]
    return int(special.expit(log_odds).sum() / (2 - scenario.directed))


def _snapshots(
    scenario: Scenario,
    states: np.ndarray,
    draws: Draws,
    active: np.ndarray | None,
    observed: Parts | None,
) -> Iterator[np.ndarray]:
    linking, effects = scenario.linking, scenario.effects
    for t, cells in enumerate(linking.cells(1, draws, scenario.steps)):
        fitness, uniforms = scenario.fitness(states[t : t + 1]), draws.uniforms(1)
        if t == 0:
            law = LinkLaw(np.zeros(linking.pairs.shape))
            if effects.dynamic and linking.network is None:
                law = settle(linking.pairs.sums(fitness) + cells + linking.lagged, effects)
            elif effects.dynamic:
                law = LinkLaw(np.asarray(linking.network, float))
            state = Drawn(law, realise(law, uniforms, draws), effects, linking.statistics)
        if t > 0 or not effects.dynamic:
            state.step(fitness, Cells(cells), draws.coupled(uniforms, effects.reciprocity))
        if t > 0 and effects.dynamic and observed is not None:
            state.links = _with_entrants(state.links, observed, t)
        seen = state.links
        if active is not None:
            seen = seen & np.outer(*linking.pairs.ends(np.resize(active[t], linking.pairs.k)))
        yield seen[0]
        # An absent node has no links, but those of an unobserved period go on unseen.
        if active is not None and active[t].any():
            state.links = seen


def _with_entrants(links: np.ndarray, observed: Parts, t: int) -> np.ndarray:
    """Give the pairs that enter their observed links, on which the likelihood only conditions."""
    before = observed.present[t - 1]
    if not (before.any() and (observed.present[t] > before).any()):
        return links
    entering = observed.seen_at(t).mask & ~observed.pairs_at(t - 1).mask
    return np.where(entering, observed.snapshot(t).toarray(), links)
