"""Where a fit stands at a given time, as the starting point of responses and forecasts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..irf.process import FitnessProcess
from ..irf.scenario import Scenario
from ..links.chain import LinkLaw, advance, equilibrium
from ..links.effects import LinkEffects
from ..network.container import TemporalNetwork


def fitted_process(
    problem: Any, network: TemporalNetwork, params: np.ndarray, exog: np.ndarray | None = None
) -> FitnessProcess:
    """Give the process at ``params``, with the drivers at the mean of ``exog``, or at zero."""
    system = problem.spec.system(params)
    return FitnessProcess._from_parts(
        network.nodes,
        network.directed,
        system.intercepts(None if exog is None else exog.mean(axis=0, keepdims=True), 1)[0],
        system.transition,
        system.cov,
        problem.effects(params),
    )


@dataclass(frozen=True, eq=False)
class Origin:
    """The period ``t`` of a sample and the ``steps`` that follow, with their drivers ``exog``.

    ``previous`` is the snapshot before the sample's first, if it continues another.
    """

    problem: Any
    network: TemporalNetwork
    previous: Any
    t: int
    steps: int
    exog: np.ndarray | None
    state_uncertainty: bool

    def scenario(self, params: np.ndarray, filtered: Any) -> Scenario:
        """Start from the state in ``filtered``, the forward pass at ``params``."""
        cov = partial(filtered.filtered_cov, self.t)
        return self._from_state(params, filtered.filtered_mean[self.t], cov)

    def refiltered(self, params: np.ndarray, nearby: Any) -> Scenario:
        """Start from the state at other ``params``; ``nearby`` is that of the fit's own pass."""
        return self._from_state(params, *self.problem.refilter(params, self.t, nearby))

    def _from_state(self, params: np.ndarray, mean: np.ndarray, cov: Any) -> Scenario:
        network, t = self.network, self.t
        scenario = fitted_process(self.problem, network, params)._scenario(
            self.steps,
            mean,
            cov() if self.state_uncertainty else None,
            None if self.exog is None else self.exog @ self.problem.spec.system(params).drivers,
        )
        present = np.flatnonzero(network.active[t])
        if len(present) < len(network.nodes):
            scenario = replace(scenario, present=present)
        if not scenario.effects.dynamic:
            return scenario
        now = network._snapshot(t)
        before = network._snapshot(t - 1) if t and network.active[t - 1].any() else None
        before = self.previous if t == 0 else before
        # Links persist, so the network itself is the best stand-in for an unknown predecessor.
        now, before = (
            snapshot[present][:, present].toarray().astype(bool)
            for snapshot in (now, now if before is None else before)
        )
        return replace(scenario, network=now, before=before)


def last_observed(network: TemporalNetwork, stop: int) -> int | None:
    """Give the last period before ``stop`` in which any node was observed."""
    observed = np.flatnonzero(network.active[:stop].any(axis=1))
    return int(observed[-1]) if len(observed) else None


def links_before(
    network: TemporalNetwork, previous: Any, t: int, means: np.ndarray, effects: LinkEffects
) -> LinkLaw:
    """Give the law of the snapshot before ``t``, given the data before ``t``.

    Links are carried across unobserved periods at the predicted fitnesses ``means``.
    """
    last = last_observed(network, t)
    known = previous if last is None else network._snapshot(last)
    if known is None:
        law = equilibrium(means[0], network.directed, effects)
    else:
        law = LinkLaw(known.toarray().astype(float))
    for fitness in means[0 if last is None else last + 1 : t]:
        law = advance(law, fitness, network.directed, effects)
    return law
