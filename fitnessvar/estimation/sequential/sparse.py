"""The scenario of a sparse fit: its filter, run on from a period with nothing more to see."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...filters.sequential.forward import Filter
from ...filters.sequential.panel import Panel
from ...filters.sequential.results import NodeStates
from ...irf.amounts.doubt import surplus_variance
from ...irf.scenario import Surprises
from ...irf.sparse.memory import LinkIndex, Memory
from ...irf.sparse.scenario import OwnShocks, SparseScenario, refusal
from ...links.sites import pair_sums
from ...network.parts import Parts
from ..origin import Future, spliced
from .exposure import ExposureDynamics
from .states import FilteredFit

_APPROXIMATE = (
    "Links have memory, so this is an approximation: a sparse fit follows each pair's expected "
    "link, and draws no paths."
)


class SparseScenarioFit(FilteredFit):
    """Gives sums over the listed pairs, and refuses what needs all pairs."""

    def require_every_pair(self, what: str) -> None:
        """Refuse if the fit is sparse."""
        if self.problem.sample.sparse:
            raise refusal(what)

    def sparse_scenario(
        self,
        t: int,
        steps: int,
        future: Future,
        state_uncertainty: bool = False,
        params: np.ndarray | None = None,
    ) -> SparseScenario:
        """Give the listed pairs in period ``t``, and in the ``steps`` that follow."""
        parts, panel, k = self.parts, self.problem.panel, self.layout.k
        if (
            parts.pairs.allowed is not None
            or (parts.present[t] < parts.active[t][parts.pairs.owners]).any()
        ):
            raise refusal("responses where pairs are ruled out or a node has only one side")
        origin, names = self._checkpoints.after(t, params), self.regime_names()
        held = names.index(future.regime) if future.regime in names else panel.regime(t)
        codes = self._regimes(t + 1, steps) if future.regime is None else np.full(steps, held)
        ends = np.array([panel.rows, panel.columns + k - parts.pairs.shape[1]])
        counts = panel.counts * parts.present[t][ends].all(axis=0)
        counts = counts if self.family.has_zeros else counts * _known_links(panel, parts, t)
        exact, pooled = np.flatnonzero(counts == 1), np.flatnonzero(counts > 1)
        kept = np.r_[exact, pooled, pooled]
        ends = ends[:, kept]
        ends[1, len(exact) : len(exact) + len(pooled)] = ends[0, len(exact) + len(pooled) :] = k
        system, lasting = origin.system.regimes[held], NodeStates.row(origin)[0]
        index = self._indices(origin, t, np.r_[held, codes], future, state_uncertainty, kept)
        links, exposure = origin.system.links.in_effect(), None
        if isinstance(self.problem.design.dynamics, ExposureDynamics) and self.layout.sides == 2:
            exposure = tuple(system.transition.spillover.factors[[0, -1]].tolist())  # type: ignore[union-attr]
        return SparseScenario(
            parts.nodes,
            parts.pairs,
            None if parts.active[t].all() else np.flatnonzero(parts.active[t]),
            links.family,
            ends,
            counts[kept],
            index,
            _memory(origin, kept, len(exact)) if links.dynamic else None,
            system.transition,
            OwnShocks(system.by_fitness(system.transitory.shocks.diagonal(), lasting)),
            Surprises(*system.surprises(lasting)) if system.permanent.drift else None,
            exposure,
            (_APPROXIMATE,) * links.dynamic,
        )

    def _indices(
        self, origin: Filter, t: int, regimes: np.ndarray, future: Future, doubt: bool, kept: Any
    ) -> list[LinkIndex]:
        """Give the moments of the ``kept`` pairs' index, without the terms of `Memory`."""
        system, state, periods = origin.system, origin.state, len(regimes)
        panel = origin.panel.unseen(t, periods, self._covariates(t, periods, future))
        loadings = spliced(self.exog, future.exog, t, periods)[..., : self.layout.k].copy()
        loadings[0] = 0.0  # the state has this period's drivers already
        if not doubt:
            state = state._replace(
                blocks=0 * state.blocks, common=0 * state.common, excess=0 * state.excess
            )
        bare = replace(system, links=replace(system.links, terms={}))
        forward = Filter(bare, replace(panel, regimes=regimes), loadings, state)
        forward.scale, found = origin.scale, []
        for horizon in range(periods):
            forward.enter(horizon)
            mean, var = self._index_moments(forward, forward.predict(forward.state, noisy=False))
            if not horizon:
                added = system.noise * system.noise_scale(origin.sizes)
                added = added - self.family.weighted * surplus_variance(mean, var, True)
            var = np.maximum(var + added, 0.0)
            found.append(LinkIndex(mean[kept], var[kept], _persistence(forward, var)[kept]))
            forward.leave()
        return found


def _persistence(forward: Filter, var: np.ndarray) -> np.ndarray:
    """Give about the share of a departure in each pair's index that is left a period later."""
    system, state = forward.system, forward.state
    (cross, fading), rate = state.effects[3:], system.pairs.transition[1]
    faded = (1 - rate) * (cross + fading)
    moving = (state.blocks[:, 2:, :2] + state.blocks[:, 2:, 2:]).diagonal(axis1=1, axis2=2)
    losses = (1 - system.transition.own.diagonal()) * moving
    faded += pair_sums(forward.panel.ends, losses.T.flatten())
    return np.clip(1 - faded / np.maximum(var, 1e-12), -1.0, 1.0).astype("f4")


def _memory(origin: Filter, kept: np.ndarray, exact: int) -> Memory:
    panel, links = origin.panel, origin.system.links
    lagged = links.lags @ origin.prediction.lags
    # A pair whose reverse is not followed has never linked, and is about as likely as its reverse.
    places = np.full(len(panel) + 1, -1)
    places[kept[:exact]] = np.arange(exact)
    reverses = places[panel.lag_positions[1][kept]]
    reverses = np.where(reverses < 0, np.arange(len(kept)), reverses)
    return Memory(links.memory, links.reverse, origin.state.links[kept], lagged[kept], reverses)


def _known_links(panel: Panel, parts: Parts, t: int) -> np.ndarray:
    """Flag the links at ``t``, where a pair that was not observed keeps its last known link."""
    links, unseen = np.zeros(len(panel) + 1, bool), np.arange(len(panel))
    while len(unseen) and t >= 0:
        links[np.intersect1d(unseen, panel.find(*parts.link_ends(t)))] = True
        unseen, t = np.intersect1d(unseen, panel.find(*parts.unobserved(t))), t - 1
    return links[:-1]
