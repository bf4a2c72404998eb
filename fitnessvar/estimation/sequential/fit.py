"""A sequential problem at an estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..._checks import require_memory
from ...dynamics.equation import System
from ...dynamics.usual_links import visible_roots
from ...filters.likelihood import Filtered, LazyState, Smoothed
from ...filters.sequential.blocks import SystemParameters
from ...filters.sequential.forward import Filter, Prediction
from ...filters.sequential.local import LocalBlock
from ...filters.sequential.panel import Panel
from ...filters.sequential.results import FilterResults, NodeStates, pair_effects, smoothed_pairs
from ...irf.amounts.doubt import surplus_variance, winsorised
from ...irf.amounts.scenario import amounts, with_amounts
from ...irf.history.episode import History
from ...irf.process import FitnessProcess
from ...irf.scenario import Scenario, Surprises
from ...links.model import LinkModel
from ...links.pair_effects import PairEffects
from ...network.container import TemporalNetwork
from ...network.storage import Ends
from ..fit import Fit, Moments, Normals, Outlook
from ..fitting import Estimate, fit
from ..origin import NO_FUTURE, Future, known_links, spliced
from ..resampling import Sampler
from .checkpoints import Checkpoints
from .dynamics import NetworkDynamics
from .inference import CoordinateScale, SequentialUncertainty
from .means import Means
from .problem import SequentialProblem

_PRIORS = (
    "Weak priors keep the fit off ridges: standard deviations are half-normal, with scales of 0.5 "
    "to 5, and persistences and correlations are normal on Fisher's z scale. They matter only "
    "where the data say little. The log likelihood leaves them out; the standard errors do not."
)


class SequentialFit(Fit):
    """The nodes' means and the pairs' effects are filtered, so both depend on the origin."""

    problem: SequentialProblem  # type: ignore[assignment]
    parameter_uncertainty = True
    takes_new_nodes = True

    def __init__(self, problem: SequentialProblem, estimate: Estimate) -> None:
        super().__init__(problem, estimate)  # type: ignore[arg-type]
        self.has_pair_effects = bool(len(problem.spec.positions("pairs")))
        self.system = problem.spec.system(self.params)
        self._checkpoints = Checkpoints(problem, self.params)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.estimate)

    @cached_property
    def record(self) -> FilterResults:
        """The whole forward pass."""
        with np.errstate(all="ignore"):
            record = FilterResults(self.problem.forward(self.params), self.layout)
        if not np.isfinite(record.llf_obs).all():
            raise ValueError("At these parameters the likelihood is not finite.")
        return record

    @property
    def nobs_effective(self) -> int:
        """The number of pair-periods in the likelihood."""
        return self.record.count

    @cached_property
    def radius(self) -> float:
        """The spectral radius of B, without a root that no link can see."""
        dynamics, sources = self.problem.design.dynamics, self.layout.sources
        if not isinstance(dynamics, NetworkDynamics) or dynamics.weights is None or sources is None:
            return self.spec.radius(self.params)
        roots = visible_roots(dynamics.weights, sources)
        return dynamics.radius(self.problem.spec.named(self.params), roots)

    @cached_property
    def filtered(self) -> Filtered:
        """The states given the past, and given the past and the present."""
        return self.record.as_filtered()

    @cached_property
    def smoothed(self) -> Smoothed:
        """The states given the whole sample, and each period's log-likelihood."""
        return self.record.as_smoothed()

    @cached_property
    def uncertainty(self) -> SequentialUncertainty:  # type: ignore[override]
        """The parameters' covariance, and draws from it."""
        return SequentialUncertainty(self.problem, self.params, self.estimate.fixed)

    @property
    def dropped(self) -> list[int]:
        """The positions of an optional local factor's parameters, if the fit did without it."""
        held = list(self.problem.optional)
        return (
            held
            if set(held) <= set(self.estimate.fixed) and not self.params[held[:1]].any()
            else []
        )

    @cached_property
    def with_local(self) -> SequentialFit:
        """This fit if it did not drop its local factor, and otherwise the one that keeps it."""
        if not self.dropped:
            return self
        problem, start = self.problem, self.params.copy()
        fixed = {i: float(start[i]) for i in self.estimate.fixed if i not in self.dropped}
        start[self.dropped] = problem.start_params()[self.dropped]
        start = problem.passed_over.get(tuple(fixed.items()), start)
        kept = replace(problem, design=replace(problem.design, optional=False))
        return type(self)(kept, fit(kept, start, fixed))

    def groups(self) -> dict[str, dict[str, Any]]:
        """Give each group of parameters; none has one for each node."""
        slices = self.spec.slices.items()
        return {group: {"start": s.start, "stop": s.stop, "bulky": False} for group, s in slices}

    def notes(self) -> list[str]:
        """Say what the estimates rest on."""
        notes = super().notes()
        if "sigma2.mean.drift" in self.spec.names and self.system.permanent.drift:
            notes.append(
                "Each node's mean also drifts, for good and without moving others, so part of an "
                "impulse stays. fv.shocks.impulse(sizes, permanent=0) gives one that fades."
            )
        if self._factor_is_a_trend():
            notes.append(
                "The factor starts far from zero, so it acts as a trend that slows down. Forecasts "
                'move on toward "mean", a level that the sample need not have reached.'
            )
        panel, kept = self.problem.panel, len(self.problem.estimated_on[0])
        informative = int(panel.signs.any(axis=0).sum())
        if kept < informative:
            notes.append(
                f"To save time the parameters are estimated on {kept:,} of the {informative:,} "
                "pairs. The states, predictions and log likelihood use all of them."
            )
        return [*notes, _PRIORS]

    def _factor_is_a_trend(self) -> bool:
        """Tell whether the first snapshot, which is only conditioned on, displaced the factor."""
        if not self.layout.factor or self.spec.trend:
            return False
        factor, first = self.system.factor, self.filtered.filtered_mean[0, -1]
        return first**2 * (1 - factor.transition**2) > 9 * factor.shocks > 0

    def fitted_density(self) -> tuple[float, float]:
        """Give the observed density, and the mean of its one-step predictions after the first."""
        seen, links = self.parts.seen_counts(), self.parts.links.counts()
        later = np.flatnonzero(seen)[1:] if np.count_nonzero(seen) > 1 else slice(None)
        fitted = self.record.links[later].sum() / max(seen[later].sum(), 1)
        return links.sum() / max(seen.sum(), 1), fitted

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
        system = self._system_with(self.system, self.record.predicted.lasting[0])
        return system.intercepts(spliced(self.exog, future.exog, 0, steps), steps)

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
        known = states.blocks[t], states.members[t], self.system.drifts(states.lasting[t])
        rest = self.system.permanent.momentum, self.system.local, states.cycle[t]
        return Means(self.layout, self.equation().transition, *known, *rest)

    def _unseen(self, first: int, steps: int, future: Future) -> Filter:
        """Give a filter about to enter period ``first``, which sees nothing from then on."""
        panel = self.problem.panel.unseen(first, steps, self._covariates(first, steps, future))
        loadings = spliced(self.exog, future.exog, first, steps)[..., : self.layout.k]
        return Filter(self.system, panel, loadings, self._checkpoints.before(first))

    def scenario(
        self,
        t: int,
        steps: int,
        future: Future = NO_FUTURE,
        state_uncertainty: bool = False,
        params: np.ndarray | None = None,
    ) -> Scenario:
        """Give period ``t`` as it was filtered and observed, and the ``steps`` that follow."""
        scenario = super().scenario(t, steps, future, state_uncertainty, params)
        forward = self._checkpoints.after(t, params)
        own = pair_effects(forward, forward.state.effects, forward.sizes)
        system, lasting = self._in_regime(forward.system, t), NodeStates.row(forward)[0]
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
        if state_uncertainty and self.spec.node_intercepts:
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
            effects=effects,
            pair_effects=own if self.has_pair_effects or system.permanent.drift else None,
            statistics=panel.matrix(panel.statistics[t]),
        )
        return self._of_family(scenario, partial(self._noise, system, sizes), t)

    def _of_family(self, scenario: Scenario, noise: Callable[[], np.ndarray], t: int) -> Scenario:
        """Give the kind of scenario that the family's outcomes need, which links have already."""
        return scenario

    def _noise(self, system: SystemParameters, sizes: np.ndarray) -> np.ndarray:
        return self.problem.panel.matrix(system.noise * system.noise_scale(sizes))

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
        kept = panel.matrix(np.arange(len(panel)))[cells]
        few = panel.take(kept, np.ones(len(kept)))
        covariates = few.covariates[[t % len(few.covariates)]]
        few = replace(few, covariates=covariates, statistics=few.statistics[t:])
        state = self._checkpoints.after(t, None).state.take(kept)
        known = state._replace(blocks=0 * state.blocks, common=0 * state.common)
        forward = Filter(system, few, self.exog[t : t + 1, :, : self.layout.k], known)
        forward.prediction = forward.predict(forward.state)
        for horizon in range(steps + 1):
            yield *forward.moments(), system.transition.level**horizon
            forward.leave()
            forward.enter(0)

    def predict_links(self, t: int, horizon: int = 1, future: Future = NO_FUTURE) -> np.ndarray:
        """Give every pair's chance of a link in period ``t``, from the data to ``t - horizon``."""
        if horizon > 1 and self.system.links.dynamic:
            return super().predict_links(t, horizon, future)
        chances = self.family.mean(*self.predict_index(t, horizon, future))[0]
        return self.problem.panel.matrix(chances)

    def pair_path(self, first: int) -> tuple[Callable[[int], PairEffects], np.ndarray]:
        """Give the pairs' smoothed effects in the periods from ``first``, and their sizes."""
        forward = self.problem.forward(self.params, self._checkpoints.before(first))
        effects, sizes = smoothed_pairs(forward, first)
        return lambda t: pair_effects(forward, effects[t - first], sizes[t - first]), sizes

    def filtered_pairs(self, t: int) -> PairEffects:
        """Give the pairs' effects given the data up to period ``t``."""
        forward = self._checkpoints.after(t, None)
        return pair_effects(forward, forward.state.effects, forward.sizes)

    def history(self) -> History:
        """Give the smoothed states with the equations that they obey, for decompositions."""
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
        }
        if regressors.dated:
            for i, name in enumerate(self.problem.design.covariate_names):
                values = np.asarray(regressors.covariates)[:, i]
                covariates[name] = partial(_added, system.covariates[i], values, entries)
        history, cycle = super().history(), self.record.smoothed.cycle
        if system.local is not None and system.local.shocks.any():
            history = replace(history, states=history.states - self.layout.pad(cycle))
            covariates["local factor"] = lambda t: self.parts.pairs.sums(cycle[t])
        return replace(
            history,
            intercepts=self._system_with(system, np.zeros(self.layout.k)).intercepts(
                None, self.nobs
            ),
            lasting=lasting,
            scales=self.record.scales,
            effects=self.effects().only(True),
            covariates=covariates,
            pair_effects=own if self.has_pair_effects else None,
            noise=lambda t: self._noise(system, sizes[t]),
        )

    def sampler(self, params: np.ndarray | None = None, shift: Any = 0.0) -> Sampler:
        """Give a source of networks that start with the sample's nodes and pairs, as estimated."""
        scenario, system = super().sampler().scenario, self.system
        equation = self._system_with(system, self.record.smoothed.lasting[0])
        scenario = replace(scenario, intercepts=equation.intercepts(self.exog[1:], self.nobs - 1))
        own, sizes = self.pair_path(0)
        scenario = self._completed(scenario, system, own(0), sizes[0], 0, NO_FUTURE)
        return _DriftingSampler(scenario, self.parts, self._means(self.record.smoothed, 0))

    def error_scale(self) -> CoordinateScale:  # type: ignore[override]
        """Give the coordinates in which the bootstrap measures errors."""
        return CoordinateScale(self.uncertainty)

    def first_start(self) -> dict[str, Any]:
        """Give the ``initial`` that holds the first period's state as it is."""
        return self.record.first._asdict() | {"statistics": self.problem.panel.statistics[0]}

    def next_start(self) -> tuple[Any, Any]:
        """Give the ``initial`` of a sample that continues this one; it holds the last links."""
        return self.record.last._asdict() | {"statistics": self.problem.panel.statistics[-1]}, None


class AmountFit(SequentialFit):
    """A fit of amounts, which takes the links as given."""

    explains_survival = True
    # Amounts are exponential in the parameters, so a few draws do not show their responses' tails.
    interpolates = False

    def _of_family(self, scenario: Scenario, noise: Callable[[], np.ndarray], t: int) -> Scenario:
        return with_amounts(scenario, noise(), known_links(self.parts, t))

    def scenario(self, *args: Any, **options: Any) -> Scenario:
        """Give the scenario, in which no pair is large through doubt alone."""
        return winsorised(super().scenario(*args, **options))

    def sampler(self, params: np.ndarray | None = None, shift: Any = 0.0) -> Sampler:
        """Give a source of amounts on each period's observed links."""
        sampler: Any = super().sampler()
        return replace(sampler, scenario=replace(sampler.scenario, links=self.parts.links.dense()))

    def process(self) -> FitnessProcess:
        """Refuse."""
        raise ValueError(
            "A FitnessProcess draws links, and this is a model of amounts. Use irf_network, "
            "forecast_network or simulate_network of these results."
        )

    def predict_links(self, t: int, horizon: int = 1, future: Future = NO_FUTURE) -> np.ndarray:
        """Refuse."""
        raise ValueError(
            "This is a model of amounts, given the links. Use predict_amounts, or a HurdleModel to "
            "predict both."
        )

    def predict_amounts(self, t: int, horizon: int, future: Future, log: bool) -> np.ndarray:
        """Give every pair's expected amount or index in period ``t``, given a link."""
        (mean, var), panel = self.predict_index(t, horizon, future), self.problem.panel
        if t >= horizon and not log:
            origin = self._checkpoints.after(t - horizon, None)
            known = self._index_moments(origin, origin.predict(origin.state, noisy=False))
            var = var - surplus_variance(*known, True)
        return panel.matrix(mean, np.nan) if log else panel.matrix(amounts(mean + var / 2))


def fit_at(problem: Any, estimate: Estimate) -> Fit:
    """Give the `Fit` for this kind of problem."""
    if not isinstance(problem, SequentialProblem):
        return Fit(problem, estimate)
    return (AmountFit if problem.sample.family.weighted else SequentialFit)(problem, estimate)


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
