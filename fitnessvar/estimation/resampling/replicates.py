"""Samples shaped like the observed one, and fits of the model to other samples.

Both are small and picklable, so that workers need neither the model nor its results.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...irf.sample import draw_sample
from ...irf.scenario import Scenario
from ...network.container import TemporalNetwork
from ..fitting import Estimate, fit
from ..problem import Problem


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws networks with a sample's periods, absent nodes, drivers and pair covariates.

    They start where the sample did: from its smoothed first fitnesses and, if links have memory,
    from its first snapshot. Starting from the stationary distribution would put a network with a
    trend or a near unit root far from anything that was observed.
    """

    scenario: Scenario
    index: pd.Index
    active: np.ndarray

    def draw(self, seed: np.random.SeedSequence) -> TemporalNetwork:
        """Simulate one sample."""
        return draw_sample(self.scenario, seed, self.index, self.active).network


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
