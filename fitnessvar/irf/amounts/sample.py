"""Simulated samples of amounts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...network.container import from_parts
from ...network.parts import Parts
from ..montecarlo import require_pair_memory
from ..sample import Simulation, draw_sample
from .measuring import drawn_indices
from .scenario import AmountScenario, amounts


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
                yield links * scenario.family.draw(amounts(logs), lambda: draws.uniforms(1))[0]

    presence = None if active is None else active[skip:]
    parts = Parts.from_snapshots(
        snapshots(), scenario.all_pairs, scenario.nodes, index, presence, weighted=True
    )
    names = scenario.fitness_names + ["factor"] * scenario.factor
    return Simulation(from_parts(parts), pd.DataFrame(states, index=index, columns=names))
