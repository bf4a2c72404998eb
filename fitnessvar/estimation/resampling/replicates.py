"""Samples shaped like the observed one, and fits of the model to other samples.

Both are small and picklable, so that workers need neither the model nor its results.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...irf.sample import draw_sample
from ...irf.scenario import Scenario
from ...network.container import TemporalNetwork, from_parts
from ...network.parts import Parts
from ..fitting import Estimate, fit
from ..problem import Problem

MOST_SAMPLES = 100_000


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws networks with a sample's periods, absent nodes, unobserved pairs and inputs.

    They start where the sample did: from its smoothed first fitnesses and, if links have memory,
    from its first snapshot and each late node's first links. Starting from the stationary law would
    put a network with a trend or a near unit root far from anything that was observed.
    """

    scenario: Scenario
    sample: Parts

    def draw(self, seed: np.random.SeedSequence) -> TemporalNetwork:
        """Simulate one sample."""
        sample = self.sample
        drawn = draw_sample(self.scenario, seed, sample.index, sample.presence, sample).network
        if sample.plain:
            return drawn
        return from_parts(replace(sample, links=drawn.parts.links).settled())


@dataclass(frozen=True, eq=False)
class Refitter:
    """Estimates a model on other networks, keeping its fixed parameters and its penalty."""

    rebuild: Callable[[TemporalNetwork], Problem]
    fixed: dict[int, float]
    penalty: float | None
    start: np.ndarray

    def __call__(self, network: TemporalNetwork) -> Estimate:
        """Estimate the parameters."""
        return fit(self.rebuild(network), start=self.start, fixed=self.fixed, penalty=self.penalty)
