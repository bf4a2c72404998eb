"""Samples shaped like the observed one, and fits of the model to other samples.

Both are small and picklable, so that workers need neither the model nor its results.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.fitting import Estimate, fit
from ..estimation.problem import Problem
from ..irf.sample import draw_sample
from ..irf.scenario import Scenario
from ..network.container import TemporalNetwork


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

    @classmethod
    def like(cls, results: Any, params: np.ndarray, shift: Any = 0.0) -> Sampler:
        """Simulate from ``params``, with ``shift`` added to the first fitnesses."""
        network, problem = results.model.network, results.model._problem
        system, effects = problem.spec.system(params), problem.effects(params)
        keep_first = effects.dynamic and network.active[0].any()
        scenario = Scenario(
            nodes=network.nodes,
            directed=network.directed,
            transition=system.transition,
            cov=system.cov,
            effects=effects,
            intercepts=system.intercepts(results.model._drivers.values, network.nobs)[1:],
            mean=results._smoothed.mean[0] + shift,
            state_cov=results._smoothed.cov(0),
            network=network._snapshot(0).toarray().astype(bool) if keep_first else None,
        )
        return cls(scenario, network.index, network.active)

    def draw(self, seed: np.random.SeedSequence) -> TemporalNetwork:
        """Simulate one sample."""
        return draw_sample(self.scenario, seed, self.index, self.active).network


@dataclass(frozen=True, eq=False)
class Refitter:
    """Fits a model's specification to networks that begin in the same period as its own."""

    settings: dict[str, Any]
    fixed: dict[int, float]
    penalty: float | str
    start: np.ndarray | None = None

    def fit(self, network: TemporalNetwork) -> tuple[Estimate, np.ndarray]:
        """Give the estimate, and the bias of the snapshot estimates that goes with it."""
        exog = self.settings["exog"]
        exog = None if exog is None else exog[: network.nobs]
        problem = Problem.build(network, **{**self.settings, "exog": exog})
        return fit(problem, start=self.start, fixed=self.fixed, penalty=self.penalty), problem.bias
