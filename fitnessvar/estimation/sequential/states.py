"""The sequential filter's states at an estimate, their equation, and their predictions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag

from ..._checks import require_memory
from ...dynamics.equation import System
from ...filters.likelihood import Filtered, LazyState, Smoothed
from ...filters.sequential.blocks import SystemParameters
from ...filters.sequential.forward import Filter, Prediction
from ...filters.sequential.results import FilterResults, NodeStates, pair_effects, smoothed_pairs
from ...links.model import LinkModel
from ...links.pair_effects import PairEffects
from ...network.storage import Ends
from ..fit import Fit, Moments, Normals, Outlook
from ..fitting import Estimate
from ..origin import NO_FUTURE, Future, spliced
from .checkpoints import Checkpoints
from .contrasts import UNKNOWN
from .means import Means
from .problem import SequentialProblem


class FilteredFit(Fit):
    """What the filter knows after each period."""

    problem: SequentialProblem  # type: ignore[assignment]

    def __init__(self, problem: SequentialProblem, estimate: Estimate) -> None:
        super().__init__(problem, estimate)  # type: ignore[arg-type]
        self.has_pair_effects = bool(len(problem.spec.positions("pairs")))
        self.system = problem.spec.system(self.params)
        self._checkpoints = Checkpoints(problem, self.params)

    @cached_property
    def record(self) -> FilterResults:
        """The whole forward pass."""
        with np.errstate(all="ignore"):
            record = FilterResults(self.problem.forward(self.params), self.layout)
        if not np.isfinite(record.llf_obs).all():
            raise ValueError("At these parameters the likelihood is not finite.")
        return record

    @cached_property
    def filtered(self) -> Filtered:
        """The states given the past, and given the past and the present."""
        return self.record.as_filtered()

    @cached_property
    def smoothed(self) -> Smoothed:
        """The states given the whole sample, and each period's log-likelihood."""
        return self.record.as_smoothed()

    def equation(self, t: int = -1, params: np.ndarray | None = None) -> System:
        """Give the state equation with the nodes' means as they are known after period ``t``."""
        if params is None:
            return self._system_with(
                self._in_regime(self.system, t), self.record.filtered.lasting[t]
            )
        forward = self._checkpoints.after(t % self.nobs, params)
        return self._system_with(self._in_regime(forward.system, t), NodeStates.row(forward)[0])

    def _in_regime(self, system: SystemParameters, t: int) -> SystemParameters:
        return system.regimes[self.problem.panel.regime(t % self.nobs)]

    def regime_names(self, t: int | None = None) -> list[str]:
        """Give the names of the regimes, or that of period ``t`` alone; none without regimes."""
        names = list(regimes.names) if (regimes := self.problem.design.regimes) else []
        return names if t is None or not names else [names[self.problem.panel.regime(t)]]

    def _regimes(self, first: int, steps: int) -> np.ndarray:
        """Give the regimes of ``steps`` periods from ``first``, which may follow the sample."""
        if (regimes := self.problem.design.regimes) is None:
            return np.zeros(steps, int)
        codes = regimes.codes.take(range(first, first + steps), mode="clip")
        if (codes == UNKNOWN).any():
            ahead = first + int(np.argmax(codes == UNKNOWN)) - self.nobs + 1
            raise ValueError(
                f"At {ahead} periods after the sample, regimes has a gap or a regime that the "
                f"sample lacks. Stop before it, or give it one of {list(regimes.names)}."
            )
        return codes

    def _system_with(self, system: SystemParameters, lasting: np.ndarray) -> System:
        layout, means = self.layout, system.transitory.mean + lasting
        intercept, k = means - system.transition @ means, layout.k
        if layout.factor or system.transition.pooled is None:
            what = f"The state equation of {k:,} fitnesses"
            require_memory(8 * 8.0 * k**2, what, "Use fewer nodes, as with network.top(k).")
        transition = system.transition.matrix()
        cov = system.transitory.shock_cov(system.deviations(lasting))
        if layout.factor:
            intercept = np.append(intercept, system.factor.intercept)
            transition = block_diag(np.asarray(transition), system.factor.transition)
            cov = block_diag(np.asarray(cov), system.factor.shocks)
        drivers, links = (
            system.transitory.drivers,
            [*system.links.terms.values(), *system.covariates],
        )
        return System(
            intercept, drivers, transition, cov, np.zeros(k), np.array(links), self.spec.trend
        )

    def effects(self, params: np.ndarray | None = None) -> LinkModel:
        """Give the lagged links' terms, and the covariates' unless they change over time."""
        params = self.params if params is None else params
        coefs = params[self.spec.slices["link"]].tolist()
        return self.problem.sample.link_model(coefs, self.problem.spec.named(params))

    def state(self, t: int, params: np.ndarray | None = None) -> LazyState:
        """Give the filtered mean of period ``t``, and a function for its covariance."""
        if params is None:
            return super().state(t)
        states = NodeStates.of(self.layout, [NodeStates.row(self._checkpoints.after(t, params))])
        return states.mean[0], partial(states.cov, 0)

    def intercepts(
        self, first: int, steps: int, future: Future = NO_FUTURE, params: np.ndarray | None = None
    ) -> np.ndarray:
        """Give the intercepts of ``steps`` periods from ``first``, given the data before it."""
        if first or params is not None:
            return super().intercepts(first, steps, future, params)
        return self.leading_to(0).intercepts(spliced(self.exog, future.exog, 0, steps), steps)

    def leading_to(self, first: int) -> System:
        """Give the state equation that leads to period ``first``, given the data before it."""
        if first:
            return super().leading_to(first)
        return self._system_with(self._in_regime(self.system, 0), self.record.predicted.lasting[0])

    def ahead(self, first: int, steps: int, future: Future = NO_FUTURE) -> Moments:
        """Yield the filter's own predictions, in which doubt about a node's mean does not fade."""
        if not steps:
            return
        forward = self._unseen(first, steps, future)
        for h in range(steps):
            forward.enter(h)
            states = NodeStates.of(self.layout, [NodeStates.row(forward)])
            yield states.mean[0], states.cov(0)
            forward.observe(h)
            forward.leave()

    def pushes(self, first: int, gaps: np.ndarray, steps: int, normals: Normals) -> np.ndarray:
        """Draw what the nodes' uncertain and drifting means add to the intercepts."""
        return self._means(self.record.predicted, first).pushes(gaps, steps, normals)

    def _means(self, states: NodeStates, t: int) -> Means:
        known = (
            states.blocks[t],
            states.members[t],
            self._in_regime(self.system, -1).drifts(states.lasting[t]),
        )
        rest = self.system.permanent.momentum, self.system.local, states.cycle[t]
        return Means(self.layout, self.equation().transition, *known, *rest)

    def _unseen(self, first: int, steps: int, future: Future) -> Filter:
        """Give a filter about to enter period ``first``, which sees nothing from then on."""
        panel = self.problem.panel.unseen(first, steps, self._covariates(first, steps, future))
        panel = replace(panel, regimes=self._regimes(first, steps))
        loadings = spliced(self.exog, future.exog, first, steps)[..., : self.layout.k]
        return Filter(self.system, panel, loadings, self._checkpoints.before(first))

    def _covariates(self, first: int, steps: int, future: Future) -> np.ndarray | None:
        regressors = self.problem.sample.regressors
        if regressors.covariates is None or not regressors.dated:
            return None
        return spliced(regressors.covariates, future.covariates, first, steps)

    def predict_index(self, t: int, horizon: int, future: Future) -> tuple[np.ndarray, np.ndarray]:
        """Give every pair's predicted log-odds or log amount in period ``t``, and its variance."""
        first = t - horizon + 1
        forward = self._unseen(first, horizon, future)
        forward.run(0, horizon - 1)
        forward.enter(horizon - 1)
        return self._index_moments(forward, forward.prediction)

    def _index_moments(
        self, forward: Filter, prediction: Prediction
    ) -> tuple[np.ndarray, np.ndarray]:
        (mean, var), panel = forward.moments(prediction), forward.panel
        ends = panel.rows, panel.columns + self.layout.split * self.layout.directed
        return mean, var - NodeStates.of(self.layout, [NodeStates.row(forward)]).overstated(
            0, *ends
        )

    def link_outlook(self, t: int, cells: Ends, steps: int) -> Outlook:
        """Run the filter on those pairs alone, as a scenario can be larger than the whole fit."""
        panel, system = (
            self.problem.panel,
            replace(self.system, links=self.system.links.only(False)),
        )
        kept = panel.find(*cells)
        few = panel.take(kept, np.ones(len(kept)))
        covariates = few.covariates[[t % len(few.covariates)]]
        few = replace(
            few, covariates=covariates, statistics=few.statistics[t:], regimes=self._regimes(t, 1)
        )
        state = self._checkpoints.after(t, None).state.take(kept)
        known = state._replace(blocks=0 * state.blocks, common=0 * state.common)
        forward = Filter(system, few, self.exog[t : t + 1, :, : self.layout.k], known)
        forward.prediction = forward.predict(forward.state)
        for horizon in range(steps + 1):
            yield *forward.moments(), self._in_regime(system, t).transition.level ** horizon
            forward.leave()
            forward.enter(0)

    def predict_links(self, t: int, horizon: int = 1, future: Future = NO_FUTURE) -> np.ndarray:
        """Give every pair's chance of a link in period ``t``, from the data to ``t - horizon``."""
        if self.problem.sample.sparse:
            chances, (sources, targets) = (
                self.chances_of(t, horizon, future),
                self.parts.pairs.shape,
            )
            every = np.arange(targets)
            return np.array([chances(np.full(targets, i), every) for i in range(sources)])
        if horizon > 1 and self.system.links.dynamic:
            return super().predict_links(t, horizon, future)
        moments = self.predict_index(t, horizon, future)
        return self.problem.panel.matrix(self.family.mean(*moments)[0])

    def chances_of(
        self, t: int, horizon: int, future: Future
    ) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """Give `predict_links` of a sparse fit as a function of rows and columns.

        A pair that is not listed has had no link either way, and has the prior's effect.
        """
        if horizon > 1 and self.system.links.dynamic:
            raise ValueError(
                "With link memory, a horizon above 1 takes a simulation of every pair, which a "
                "model with sparse=True does not follow. Use horizon=1, or forecast_network."
            )
        forward = self._unseen(t - horizon + 1, horizon, future)
        forward.run(0, horizon - 1)
        forward.enter(horizon - 1)
        panel, block, prediction = forward.panel, self.system.pairs, forward.prediction
        listed = np.append(self.family.mean(*self._index_moments(forward, prediction))[0], 0.0)
        states = NodeStates.of(self.layout, [NodeStates.row(forward)])
        fitness, spread = self.layout.total(states.mean[0]), prediction.fitness_var[panel.slots]
        prior = np.array(block.start, float)
        for _ in range(t):
            prior = np.square(block.transition) * prior + block.shocks

        def chances(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            ends = columns + self.layout.split * self.layout.directed
            var = prior.sum() + spread[rows] + spread[ends] - states.overstated(0, rows, ends)
            others = self.family.mean(fitness[rows] + fitness[ends], var)[0]
            found, real = panel.find(rows, columns), (rows != columns) | panel.pairs.bipartite
            return np.where(found < len(panel), listed[found], others * real)

        return chances

    def pair_path(self, first: int) -> tuple[Callable[[int], PairEffects], np.ndarray]:
        """Give the pairs' smoothed effects in the periods from ``first``, and their sizes."""
        forward = self.problem.forward(self.params, self._checkpoints.before(first))
        effects, sizes = smoothed_pairs(forward, first)
        return lambda t: pair_effects(forward, effects[t - first], sizes[t - first]), sizes

    def filtered_pairs(self, t: int) -> PairEffects:
        """Give the pairs' effects given the data up to period ``t``."""
        forward = self._checkpoints.after(t, None)
        return pair_effects(forward, forward.state.effects, forward.sizes)
