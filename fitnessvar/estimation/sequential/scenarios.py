"""The scenarios from which a sequential fit's responses and forecasts start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from ...filters.sequential.blocks import SystemParameters
from ...filters.sequential.forward import Filter
from ...filters.sequential.local import LocalBlock
from ...filters.sequential.results import NodeStates, pair_effects
from ...filters.sequential.transition import RowScaled
from ...irf.scenario import Scenario, Surprises
from ...links.pair_effects import PairEffects
from ..origin import NO_FUTURE, Future, spliced
from .exposure import ExposureDynamics
from .means import Means
from .sparse import SparseScenarioFit


class ScenarioFit(SparseScenarioFit):
    """Adds the pairs, the drifting means, the local factor and the regimes to a scenario."""

    def scenario(
        self,
        t: int,
        steps: int,
        future: Future = NO_FUTURE,
        state_uncertainty: bool = False,
        params: np.ndarray | None = None,
    ) -> Scenario:
        """Give period ``t`` as it was filtered and observed, and the ``steps`` that follow."""
        self.require_every_pair("whole networks, or links and amounts together")
        scenario = super().scenario(t, steps, future, state_uncertainty, params)
        forward, names = self._checkpoints.after(t, params), self.regime_names()
        held = partial(self._held, scenario, forward, t, future)
        if future.regime in names:
            return held(names.index(future.regime))
        now = self.problem.panel.regime(t)
        codes = self._regimes(t + 1, steps) if future.regime is None else np.full(steps, now)
        return switching(held, codes, now)

    def _under(
        self,
        scenario: Scenario,
        system: SystemParameters,
        lasting: np.ndarray,
        first: int,
        future: Future,
    ) -> Scenario:
        """Give a scenario one regime's state equation from period ``first`` on."""
        equation, steps = self._system_with(system, lasting), scenario.steps
        intercepts = equation.intercepts(spliced(self.exog, future.exog, first, steps), steps)
        return replace(
            scenario, transition=equation.transition, cov=equation.cov, intercepts=intercepts
        )

    def _held(
        self, scenario: Scenario, forward: Filter, t: int, future: Future, regime: int
    ) -> Scenario:
        """Complete the scenario from period ``t``, in one regime throughout."""
        own = pair_effects(forward, forward.state.effects, forward.sizes)
        system, lasting = forward.system.regimes[regime], NodeStates.row(forward)[0]
        if regime != self.problem.panel.regime(t):
            scenario = self._under(scenario, system, lasting, t + 1, future)
        # With two modes the channels cross from one to the other, as the W of "network" does.
        if isinstance(self.problem.design.dynamics, ExposureDynamics) and self.layout.sides == 2:
            funding, demand = cast(RowScaled, system.transition.spillover).factors[[0, -1]].tolist()
            scenario = replace(scenario, exposure=(funding, demand))
        if system.local is not None:
            scenario = _with_cycle(scenario, system.local, forward.state.cycle[forward.panel.slots])
        if system.permanent.drift:
            sources, targets = self.parts.pairs.ends(system.drifts(lasting))
            drift = np.array(np.broadcast_arrays(sources[:, None], targets))
            rates = tuple(system.transition.own.diagonal())
            own = replace(own, drift=drift, momentum=system.permanent.momentum, rates=rates)
            each = system.surprises(lasting)
            scenario = replace(scenario, surprises=Surprises(*map(self.layout.pad, each)))
        if scenario.effects.dynamic:
            # Where a link was not seen, the filter has its probability.
            now, before = (
                _as_links(self.problem.panel.matrix(links))
                for links in (forward.state.links, forward.prediction.lags[0])
            )
            scenario = replace(scenario, network=now, before=before)
        if scenario.state_cov is not None and self.spec.node_intercepts:
            known = forward.state.blocks, forward.state.members[forward.panel.slots]
            means = Means(self.layout, scenario.transition, *known, 0.0)
            scenario = replace(scenario, push=means.standing_push())
        return self._completed(scenario, forward.system, own, forward.sizes, t, future)

    def _completed(
        self,
        scenario: Scenario,
        system: SystemParameters,
        own: PairEffects,
        sizes: np.ndarray,
        t: int,
        future: Future,
    ) -> Scenario:
        """Add what only this filter has, from period ``t`` on, to a scenario."""
        panel, effects = self.problem.panel, scenario.effects
        if (dated := self._covariates(t, scenario.steps + 1, future)) is not None:
            effects = replace(effects, offset=np.tensordot(dated, system.covariates, (1, 0)))
        scenario = replace(
            scenario,
            effects=effects.in_effect(),
            pair_effects=own if self.has_pair_effects or system.permanent.drift else None,
            statistics=panel.matrix(panel.statistics[t][system.links.coefs != 0]),
        )
        return self._of_family(scenario, partial(self._noise, system, sizes), t)

    def _of_family(self, scenario: Scenario, noise: Callable[[], np.ndarray], t: int) -> Scenario:
        """Give the kind of scenario that the family's outcomes need, which links have already."""
        return scenario

    def _noise(self, system: SystemParameters, sizes: np.ndarray) -> np.ndarray:
        return self.problem.panel.matrix(system.noise * system.noise_scale(sizes))


def switching(held: Callable[[int], Scenario], codes: np.ndarray, otherwise: int) -> Scenario:
    """Join the scenarios that each hold one regime into one whose steps have these regimes."""
    order = codes.tolist() or [otherwise]
    each = {code: held(code) for code in set(order)}
    if len(each) == 1:
        return each[order[0]]
    later = [each[code] for code in order]
    intercepts = np.array([step.intercepts[h] for h, step in enumerate(later)])
    return replace(later[0], intercepts=intercepts, later=later)


def _with_cycle(scenario: Scenario, block: LocalBlock, cycle: np.ndarray) -> Scenario:
    """Let the local factor's mean fade at its own rate, outside B. Its shocks join Q."""
    layout = scenario.state_layout
    path = np.outer(block.transition ** np.arange(scenario.steps + 1), layout.pad(cycle))
    intercepts = scenario.intercepts + path[1:] - path[:-1] @ scenario.transition.T
    cov = np.asarray(scenario.cov) + layout.pad(block.root.T @ block.root, 2)
    return replace(scenario, intercepts=intercepts, cov=cov)


def _as_links(chances: np.ndarray) -> np.ndarray:
    """Give flags if no link is in doubt, which spares simulations from drawing them."""
    links = chances > 0.5
    return links if (links == chances).all() else chances
