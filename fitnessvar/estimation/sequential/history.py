"""A sequential fit's whole sample: as it is decomposed, and as it is drawn again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...filters.sequential.panel import Panel
from ...irf.history.episode import History
from ...irf.scenario import Scenario
from ...network.container import TemporalNetwork
from ..origin import NO_FUTURE
from ..resampling import Sampler
from .means import Means
from .scenarios import ScenarioFit, switching


class HistoryFit(ScenarioFit):
    """Follows the sample from its first period, each period in its own regime."""

    def history(self) -> History:
        """Give the smoothed states with the equations that they obey, for decompositions."""
        self.require_every_pair("decompositions or counterfactuals")
        system, (own, sizes), regressors = (
            self.system,
            self.pair_path(0),
            self.problem.sample.regressors,
        )
        lasting = self.layout.pad(self.record.smoothed.lasting)
        panel, links = self.problem.panel, system.links
        sources, targets = self.parts.pairs.ends(self.parts.present)
        entries = (sources[:, :, None] & targets[:, None]).argmax(axis=0)
        covariates: dict[str, Callable[[int], np.ndarray]] = {
            term.name: partial(_statistic, panel, i, links.terms[term], entries)
            for i, term in enumerate(links.others)
            if links.terms[term]
        }
        if regressors.dated:
            for i, name in enumerate(self.problem.design.covariate_names):
                values = np.asarray(regressors.covariates)[:, i]
                covariates[name] = partial(_added, system.covariates[i], values, entries)
        history, cycle = super().history(), self.record.smoothed.cycle
        if system.local is not None and system.local.shocks.any():
            history = replace(history, states=history.states - self.layout.pad(cycle))
            covariates["local factor"] = lambda t: self.parts.pairs.sums(cycle[t])
        codes, known = self._regimes(0, self.nobs), self.record.filtered.lasting[-1]
        bare = [self._system_with(one, 0 * known).intercept for one in system.regimes]
        if system.others:
            each = [self._system_with(one, known) for one in system.regimes]
            history = replace(history, laws=[(each[i].transition, each[i].cov) for i in codes])
        return replace(
            history,
            intercepts=np.array(bare)[codes],
            lasting=lasting,
            scales=self.record.scales,
            effects=self.effects().only(True),
            covariates=covariates,
            pair_effects=own if self.has_pair_effects else None,
            noise=lambda t: self._noise(system, sizes[t]),
        )

    def sampler(self, params: np.ndarray | None = None, shift: Any = 0.0) -> Sampler:
        """Give a source of networks that start with the sample's nodes and pairs, as estimated."""
        self.require_every_pair("simulated samples")
        start, system = super().sampler().scenario, self.system
        lasting, codes = self.record.smoothed.lasting[0], self._regimes(1, self.nobs - 1)

        def held(regime: int) -> Scenario:
            return self._under(start, system.regimes[regime], lasting, 1, NO_FUTURE)

        scenario, (own, sizes) = switching(held, codes, 0), self.pair_path(0)
        means = self._means(self.record.smoothed, 0)
        if system.others:
            drifts = [one.drifts(lasting) for one in system.regimes]
            steps = zip(scenario.later or [scenario] * len(codes), codes, strict=True)
            means = replace(means, later=[(step.transition, drifts[i]) for step, i in steps])
        scenario = self._completed(scenario, system, own(0), sizes[0], 0, NO_FUTURE)
        return _DriftingSampler(scenario, self.parts, means)


@dataclass(frozen=True, eq=False)
class _DriftingSampler(Sampler):
    """Draws the nodes' means too, from what the sample says of them, and lets them drift."""

    means: Means

    def draw(self, seed: np.random.SeedSequence) -> TemporalNetwork:
        scenario, rng = self.scenario, np.random.default_rng(seed)
        draws = scenario.draws(rng)
        first = next(scenario.paths(1, draws))
        pushes = self.means.pushes(first - scenario.mean, scenario.steps, draws.normals)[:, 0]
        own = replace(
            scenario, mean=first[0], state_cov=None, intercepts=scenario.intercepts + pushes
        )
        return Sampler(own, self.sample).draw(rng)  # type: ignore[arg-type]


def _added(coefficient: float, values: np.ndarray, entries: np.ndarray, t: int) -> np.ndarray:
    """Give a covariate's effect. A pair has its first value until it enters, which is no move."""
    return coefficient * np.take_along_axis(values, np.maximum(entries, t)[None], axis=0)[0]


def _statistic(
    panel: Panel, term: int, coefficient: float, entries: np.ndarray, t: int
) -> np.ndarray:
    """Give a term's effect. A pair's first snapshot has none of its own, so takes the second's."""
    periods = np.maximum(entries[panel.rows, panel.columns] + 1, t)
    return coefficient * panel.matrix(
        panel.statistics[periods, term, np.arange(len(panel))].astype(float)
    )
