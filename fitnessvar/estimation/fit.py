"""A problem at an estimate: all that the results and the diagnostics know of a model.

`Fit` serves the problems that smooth whole paths. Another engine subclasses it, overrides what it
does differently, and registers its kind of problem with `fit_at`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, singledispatch
from itertools import islice
from typing import Any

import numpy as np

from .._warnings import ReliabilityWarning, warn
from ..dynamics.equation import System
from ..dynamics.exchangeable import Matrix
from ..dynamics.layout import Layout
from ..dynamics.moments import propagate
from ..filters.likelihood import Filtered, LazyState, Smoothed
from ..irf.exact import pair_variance
from ..irf.forecast import next_links
from ..irf.history.record import History
from ..irf.process import FitnessProcess
from ..irf.scenario import Scenario
from ..links.chain import advance
from ..links.effects import LinkEffects
from ..network.container import TemporalNetwork
from .fitting import Estimate
from .inference import Uncertainty
from .origin import NO_FUTURE, Future, as_observed, last_observed, links_before, spliced
from .problem import GaussianForm, Problem
from .resampling.error_scale import ErrorScale
from .resampling.replicates import Refitter, Sampler

Moments = Iterator[tuple[np.ndarray, Matrix]]
# Links with memory, several periods ahead, are averaged over twice this many fixed paths.
_PATHS = 128


class Fit:
    """A problem at an estimate. Periods are positions, and parameter vectors are whole.

    Attributes
    ----------
    rebuild : callable
        Builds the same problem afresh for another network that starts in the same period.
    parameter_uncertainty : bool
        Whether forecast intervals cover the parameters' uncertainty unless told otherwise.
    """

    parameter_uncertainty = False

    def __init__(
        self, problem: Problem, estimate: Estimate, rebuild: Callable[[TemporalNetwork], Problem]
    ) -> None:
        self.problem, self.estimate, self.rebuild = problem, estimate, rebuild
        self.spec, self.estimator = problem.spec, problem.estimator
        self.params = np.array(estimate.params, dtype=float)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the passes of the filter: a worker is sent less, and repeats what it needs."""
        _ = self._nearby
        passes = ("filtered", "smoothed", "uncertainty")
        return {name: value for name, value in vars(self).items() if name not in passes}

    # The sample and the parameters.

    @property
    def network(self) -> TemporalNetwork:
        """The sample."""
        return self.problem.sample.network

    @property
    def nobs(self) -> int:
        """The number of periods."""
        return self.network.nobs

    @property
    def layout(self) -> Layout:
        """The states."""
        return self.spec.layout

    @property
    def exog(self) -> np.ndarray:
        """What the sample's drivers add to each state, (T, drivers, k_states)."""
        return self.problem.loadings

    @property
    def previous(self) -> Any:
        """The snapshot before the sample's first, if the sample continues another."""
        return self.problem.sample.previous

    @property
    def nobs_effective(self) -> int:
        """The number of independent scalar observations."""
        return self.problem.nobs_effective

    def groups(self) -> dict[str, dict[str, Any]]:
        """Give each group of parameters: its "start" and "stop", and whether it is "bulky"."""
        spec = self.spec
        bulky = {group: structure.bulky for group, structure in spec.structures.items()}
        bulky["intercept"] = spec.node_intercepts
        return {
            group: {"start": where.start, "stop": where.stop, "bulky": bulky.get(group, False)}
            for group, where in spec.slices.items()
        }

    def notes(self) -> list[str]:
        """Give sentences for the summary that only the engine can write, such as its priors."""
        return []

    # The states and the parameters, given the sample.

    @cached_property
    def filtered(self) -> Filtered:
        """The states given the past, and given the past and the present."""
        return self.problem.filter(self.params)

    @cached_property
    def smoothed(self) -> Smoothed:
        """The states given the whole sample, and each period's log-likelihood."""
        return self.problem.smooth(self.params)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The parameters' covariance, and draws from it."""
        estimate = self.estimate
        return Uncertainty(self.problem, self.params, tuple(estimate.fixed), estimate.penalty)

    def fitted_density(self) -> tuple[float, float]:
        """Give the observed density, and that which the smoothed states imply."""
        return self.problem.fitted_density(self.smoothed)

    def gaussian_form(self) -> GaussianForm:
        """Give the dense model whose filter equals ours, or raise NotImplementedError."""
        return self.problem.gaussian_form(self.params)

    def history(self) -> History:
        """Give the smoothed states with the equations that they obey, for decompositions."""
        system, smoothed, layout = self.equation(), self.smoothed, self.layout
        sides, pairs = 1 + layout.directed, self.network.parts.pairs
        names = [*self.spec.exog_names, *np.repeat(self.spec.node_exog_names, sides).tolist()]
        drivers: dict[str, np.ndarray] = {}
        for j, name in enumerate(names):
            drivers[name] = drivers.get(name, 0.0) + system.drivers[j] * self.exog[:, j]
        return History(
            network=self.network,
            layout=layout,
            transition=system.transition,
            intercepts=system.intercepts(None, self.nobs),
            states=smoothed.mean,
            variance=lambda t: pair_variance(layout.total_cov(smoothed.cov(t)), pairs),
            effects=self.effects(),
            drivers=drivers,
        )

    # What follows from a period t. Where ``params`` are given, they replace the estimate.

    def equation(self, t: int = -1, params: np.ndarray | None = None) -> System:
        """Give the state equation that holds after period ``t``, given the data up to it."""
        return self._system if params is None else self.spec.system(params)

    def effects(self, params: np.ndarray | None = None) -> LinkEffects:
        """Give the terms that join the fitnesses in the links' log-odds."""
        return self.problem.effects(self.params if params is None else params)

    def state(self, t: int, params: np.ndarray | None = None) -> LazyState:
        """Give the filtered mean of period ``t``, and a function for its covariance."""
        if params is None:
            return self.filtered.filtered_mean[t], lambda: self.filtered.filtered_cov(t)
        return self.problem.refilter(params, t, self._nearby)

    def intercepts(
        self, first: int, steps: int, future: Future = NO_FUTURE, params: np.ndarray | None = None
    ) -> np.ndarray:
        """Give the intercepts, drivers included, of ``steps`` periods from ``first``."""
        system = self.equation(max(first - 1, 0), params)
        return system.intercepts(spliced(self.exog, future.exog, first, steps), steps)

    def ahead(self, first: int, steps: int, future: Future = NO_FUTURE) -> Moments:
        """Yield the moments of ``steps`` periods from ``first``, given the data before it."""
        system, intercepts = self.equation(max(first - 1, 0)), self.intercepts(first, steps, future)
        if first == 0:
            mean, cov = self.filtered.predicted_mean[0], self.filtered.predicted_cov(0)
            return propagate(system.transition, system.cov, intercepts[1:], mean, cov)
        mean, state_cov = self.state(first - 1)
        moments = propagate(system.transition, system.cov, intercepts, mean, state_cov())
        return islice(moments, 1, None)

    def process(self) -> FitnessProcess:
        """Give the process at the end of the sample, with any drivers at their mean."""
        system = self.equation()
        return self._process(system, system.intercepts(self.exog.mean(axis=0)[None], 1)[0], None)

    def scenario(
        self,
        t: int,
        steps: int,
        future: Future = NO_FUTURE,
        state_uncertainty: bool = False,
        params: np.ndarray | None = None,
    ) -> Scenario:
        """Give period ``t`` as it was filtered and observed, and the ``steps`` that follow."""
        system, (mean, cov) = self.equation(t, params), self.state(t, params)
        process = self._process(system, system.intercept, params)
        scenario = process._scenario(steps, mean, cov() if state_uncertainty else None)
        if self.exog.size:
            scenario = replace(scenario, intercepts=self.intercepts(t + 1, steps, future, params))
        return as_observed(scenario, self.network, t, self.previous)

    def predict_links(self, t: int, horizon: int = 1, future: Future = NO_FUTURE) -> np.ndarray:
        """Give every cell's chance of a link in period ``t``, from the data to ``t - horizon``."""
        first, network, effects = t - horizon + 1, self.network, self.effects()
        directed, system = network.directed, self.equation(max(first - 1, 0))
        intercepts = self.intercepts(first, horizon, future)[1:]
        mean, cov = next(self.ahead(first, 1, future))[0], self.filtered.predicted_cov(first)
        ahead = Scenario(
            network.nodes, directed, system.transition, system.cov, effects, intercepts, mean, cov
        )
        law = None
        if effects.dynamic:
            self._warn_if_links_are_lost(first)
            means = self.filtered.predicted_mean
            law = links_before(network, self.previous, first, means, effects)
        if law is None or horizon == 1:
            mean, cov = next(islice(ahead.moments(), horizon - 1, None))
            return next_links(mean, pair_variance(cov, directed), directed, effects, law)
        total = np.zeros_like(law.single)
        paths = np.stack(list(ahead.paths(_PATHS, ahead.draws(0))), axis=1)
        centre = np.array([mean for mean, _ in ahead.moments()])
        for path in np.concatenate([paths, 2 * centre - paths]):
            links = law
            for fitness in path:
                links = advance(links, fitness, directed, effects)
            total += links.single
        return total / (2 * _PATHS)

    # Other samples.

    def sampler(self, params: np.ndarray | None = None, shift: Any = 0.0) -> Sampler:
        """Give a source of networks like the sample, with ``shift`` added to the first states."""
        network, system, effects = self.network, self.equation(0, params), self.effects(params)
        keep_first = effects.dynamic and network.active[0].any()
        scenario = Scenario(
            nodes=network.nodes,
            directed=network.directed,
            transition=system.transition,
            cov=system.cov,
            effects=effects,
            intercepts=self.intercepts(1, self.nobs - 1, params=params),
            mean=self.smoothed.mean[0] + shift,
            state_cov=self.smoothed.cov(0),
            network=network._snapshot(0).toarray().astype(bool) if keep_first else None,
        )
        return Sampler(scenario, network.index, network.active)

    def refitter(self) -> Callable[[TemporalNetwork], Estimate]:
        """Give a picklable way to estimate this model, from here, on a network like the sample."""
        fixed = {position: float(self.params[position]) for position in self.estimate.fixed}
        return Refitter(self.rebuild, fixed, self.estimate.penalty, self.params)

    def error_scale(self) -> ErrorScale:
        """Give the coordinates in which the bootstrap measures errors."""
        return ErrorScale(self.spec, self.params, list(self.estimate.fixed), self.exog)

    def first_start(self) -> Any:
        """Give the ``initial`` that holds the first period's states at their present law."""
        # A given start is the state before the drivers' effect, which the filter adds.
        effect = self.intercepts(0, 1)[0] - self.equation(0).intercept
        return self.filtered.predicted_mean[0] - effect, self.filtered.predicted_cov(0)

    def next_start(self) -> tuple[Any, Any]:
        """Give the ``initial`` and the ``previous`` of a sample that continues this one."""
        network = self.network
        previous = network._snapshot(self.nobs - 1) if network.active[-1].any() else None
        return self.filtered.final, previous

    @cached_property
    def _system(self) -> System:
        return self.spec.system(self.params)

    @cached_property
    def _nearby(self) -> Any:
        return self.filtered.nearby

    def _process(
        self, system: System, intercept: np.ndarray, params: np.ndarray | None
    ) -> FitnessProcess:
        network = self.network
        parts = intercept, system.transition, system.cov, self.effects(params)
        return FitnessProcess._from_parts(network.nodes, network.directed, *parts)

    def _warn_if_links_are_lost(self, first: int) -> None:
        given_start = self.problem.given_start is not None
        if given_start and self.previous is None and last_observed(self.network, first) is None:
            warn(
                "These results hold no snapshot before this one, so its lagged links are taken "
                "from their equilibrium. After an unobserved period, use append, not extend.",
                ReliabilityWarning,
            )


@singledispatch
def fit_at(problem: Any, estimate: Estimate, rebuild: Callable[[TemporalNetwork], Any]) -> Fit:
    """Give the `Fit` for this kind of problem; ``fit_at.register(kind, its Fit)`` adds one."""
    return Fit(problem, estimate, rebuild)
