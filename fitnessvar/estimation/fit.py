"""A problem at an estimate: all that the results and the diagnostics know of a model.

`Fit` serves the problems that smooth whole paths. The sequential filter's fits subclass it, and
override what they do differently.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from .._warnings import ReliabilityWarning, warn
from ..dynamics.equation import System
from ..dynamics.exchangeable import Matrix
from ..dynamics.layout import Layout
from ..dynamics.moments import propagate
from ..dynamics.transitions import MeanField
from ..dynamics.usual_links import visible_roots
from ..filters.likelihood import Filtered, LazyState, Smoothed
from ..filters.periodwise import PeriodwiseLikelihood
from ..irf.forecast import link_forecast, next_links
from ..irf.history.episode import History
from ..irf.process import FitnessProcess, process_of
from ..irf.scenario import Scenario, pair_variance
from ..links.model import LinkModel
from ..network.container import TemporalNetwork
from ..network.parts import Parts
from ..network.storage import Ends
from .fitting import Estimate
from .origin import (
    NO_FUTURE,
    Future,
    as_observed,
    known_links,
    last_observed,
    links_before,
    spliced,
)
from .paths.inference import PathUncertainty
from .problem import GaussianForm, Problem
from .resampling import ErrorScale, Refitter, Sampler

Moments = Iterator[tuple[np.ndarray, Matrix]]
Outlook = Iterator[tuple[np.ndarray, np.ndarray, float]]
# Draws (paths, states) standard normals, given the number of paths.
Normals = Callable[[int], np.ndarray]
# Links with memory, several periods ahead, are averaged over this many paths, always the same.
_PATHS = 1000


class Fit:
    """A problem at an estimate. Periods are positions, and parameter vectors are whole.

    Attributes
    ----------
    family : Family
        What is modelled of a pair.
    has_pair_effects : bool
        Whether each pair has an effect of its own.
    parameter_uncertainty : bool
        Whether forecast intervals cover the parameters' uncertainty unless told otherwise.
    """

    has_pair_effects = False
    parameter_uncertainty = False

    def __init__(self, problem: Problem, estimate: Estimate) -> None:
        self.problem, self.estimate = problem, estimate
        self.spec, self.estimator = problem.spec, problem.estimator
        self.params = np.array(estimate.params, dtype=float)
        self.family = problem.sample.family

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
    def parts(self) -> Parts:
        """The sample's links, pairs and presence, by position."""
        return self.network.parts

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

    @property
    def takes_new_nodes(self) -> bool:
        """Whether the parameters keep their names and their meaning when nodes are added."""
        counts_nodes = isinstance(self.spec.transition, MeanField) and not self.layout.directed
        return not (counts_nodes or any(group["bulky"] for group in self.groups().values()))

    @cached_property
    def radius(self) -> float:
        """The spectral radius of B, without a root that no link can see."""
        spec, sources = self.spec, self.layout.sources
        weights = getattr(spec.transition, "weights", None)
        if weights is None or sources is None:
            return spec.radius(self.params)
        a, b = (self.params[spec.names.index(name)] for name in "ab")
        return float(np.abs(a + b * visible_roots(weights, sources)).max())

    @property
    def explains_survival(self) -> bool:
        """Whether anything beside the fitnesses accounts for a link's lasting another period."""
        effects = self.effects()
        return bool(self.has_pair_effects or effects.memory or effects.others)

    @property
    def interpolates(self) -> bool:
        """Whether responses are costly and smooth enough to interpolate between parameter draws."""
        return not self.estimator.uses_snapshots

    def groups(self) -> dict[str, dict[str, Any]]:
        """Give each group of parameters: its "start" and "stop", and whether it is "bulky"."""
        spec = self.spec
        bulky = {group: structure.bulky for group, structure in spec.structures.items()}
        bulky["intercept"] = spec.node_intercepts
        return {
            group: {"start": where.start, "stop": where.stop, "bulky": bulky.get(group, False)}
            for group, where in spec.slices.items()
        }

    def regime_names(self, t: int | None = None) -> list[str]:
        """Give the names of the regimes, or that of period ``t`` alone; none without regimes."""
        return []

    def notes(self) -> list[str]:
        """Give sentences for the summary that only the engine can write, such as its priors."""
        return [*self.estimate.cautions, *self.estimate.notes]

    # The states and the parameters, given the sample.

    @cached_property
    def filtered(self) -> Filtered:
        """The states given the past, and given the past and the present."""
        return self.problem.filter(self.params)

    def filtered_mean(self) -> np.ndarray:
        """Give the means of `filtered`, which can be had where its covariances cannot."""
        likelihood = getattr(self.problem, "likelihood", None)
        if isinstance(likelihood, PeriodwiseLikelihood) and likelihood.many:
            return likelihood.filtered_mean(self.problem.prior(self.params))
        return self.filtered.filtered_mean

    @cached_property
    def smoothed(self) -> Smoothed:
        """The states given the whole sample, and each period's log-likelihood."""
        return self.problem.smooth(self.params)

    @cached_property
    def uncertainty(self) -> PathUncertainty:
        """The parameters' covariance, and draws from it."""
        estimate = self.estimate
        return PathUncertainty(self.problem, self.params, tuple(estimate.fixed), estimate.penalty)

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
            cov=system.cov,
        )

    # What follows from a period t. Where ``params`` are given, they replace the estimate.

    def equation(self, t: int = -1, params: np.ndarray | None = None) -> System:
        """Give the state equation that holds after period ``t``, given the data up to it."""
        return self._system if params is None else self.spec.system(params)

    def leading_to(self, first: int) -> System:
        """Give the state equation that leads to period ``first``, given the data before it."""
        return self.equation(max(first - 1, 0))

    def effects(self, params: np.ndarray | None = None) -> LinkModel:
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

    def pushes(self, first: int, gaps: np.ndarray, steps: int, normals: Normals) -> np.ndarray:
        """Draw what is random in the intercepts of the ``steps`` periods after ``first``: nothing.

        ``gaps`` (paths, states) is how far each path is from its predicted mean at ``first``.
        """
        return np.zeros((steps, 1, 1))

    def process(self) -> FitnessProcess:
        """Give the process at the end of the sample, with any drivers at their mean."""
        last, intercept = self.nobs - 1, self.equation().intercepts(self.exog.mean(axis=0)[None], 1)
        # Only these need the filter, which not all valid parameters allow.
        if self.has_pair_effects or self.effects().others or "sigma2.mean.drift" in self.spec.names:
            scenario = self.scenario(last, 0)
        else:
            scenario = self._from(last, 0, NO_FUTURE, None, intercept[0], None)
        return process_of(replace(scenario, intercepts=intercept, pairs=self.parts.pairs))

    def scenario(
        self,
        t: int,
        steps: int,
        future: Future = NO_FUTURE,
        state_uncertainty: bool = False,
        params: np.ndarray | None = None,
    ) -> Scenario:
        """Give period ``t`` as it was filtered and observed, and the ``steps`` that follow."""
        mean, cov = self.state(t, params)
        scenario = self._from(t, steps, future, params, mean, cov() if state_uncertainty else None)
        return as_observed(scenario, self.parts, t, self.previous)

    def link_outlook(self, t: int, cells: Ends, steps: int) -> Outlook:
        """Follow some pairs for ``steps`` periods after ``t``, with the drivers as they were then.

        Yields the mean and the variance of their log-odds without lagged links, and what is left
        of a move of all fitnesses by 1.
        """
        intercepts = np.repeat(self.intercepts(t, 1), steps, axis=0)
        now = self.scenario(t, 0)
        scenario = replace(now, intercepts=intercepts, present=None, pairs=self.parts.pairs)
        moved = self.layout.pad(np.ones(self.layout.k))
        for mean, variance in scenario.log_odds():
            left = moved[: self.layout.k].mean()
            yield mean[cells], np.broadcast_to(variance, mean.shape)[cells], left
            moved = scenario.transition @ moved

    def predict_links(self, t: int, horizon: int = 1, future: Future = NO_FUTURE) -> np.ndarray:
        """Give every pair's chance of a link in period ``t``, from the data to ``t - horizon``."""
        origin = last_observed(self.parts, t - horizon + 1)
        if horizon == 1 and origin != t - 1:
            return self._links_after_a_gap(t, future)
        if origin is None:
            raise ValueError(
                f"No period is observed {horizon} or more before t. Choose a later t, or a "
                "shorter horizon."
            )
        scenario = self.scenario(origin, t - origin, future, state_uncertainty=True)
        return link_forecast(replace(scenario, present=None, pairs=self.parts.pairs), _PATHS, 0)

    def predict_amounts(self, t: int, horizon: int, future: Future, log: bool) -> np.ndarray:
        """Give every pair's expected amount or log amount in period ``t``, given a link."""
        raise ValueError(
            'This is a model of links, not of amounts. Fit it with family="lognormal", or use '
            "HurdleModel for both."
        )

    # Other samples.

    def sampler(self, params: np.ndarray | None = None, shift: Any = 0.0) -> Sampler:
        """Give a source of networks like the sample, with ``shift`` added to the first states."""
        mean, cov = self.smoothed.mean[0] + shift, self.smoothed.cov(0)
        scenario = self._from(0, self.nobs - 1, NO_FUTURE, params, mean, cov)
        if scenario.effects.dynamic and self.parts.active[0].any():
            scenario = replace(scenario, network=known_links(self.parts, 0))
        return Sampler(scenario, self.parts)

    def refitter(self) -> Callable[[TemporalNetwork], Estimate]:
        """Give a picklable way to estimate this model, from here, on a network like the sample."""
        fixed = {position: float(self.params[position]) for position in self.estimate.fixed}
        return Refitter(self.problem.on, fixed, self.estimate.penalty, self.params)

    def error_scale(self) -> ErrorScale:
        """Give the coordinates in which the bootstrap measures errors."""
        centre = self.smoothed.mean[:, : self.layout.k].mean(axis=0)
        return ErrorScale(self.spec, self.params, list(self.estimate.fixed), self.exog, centre)

    def first_start(self) -> Any:
        """Give the ``initial`` that holds the first period's states at their present law."""
        # A given start is the state before the drivers' effect, which the filter adds.
        effect = self.intercepts(0, 1)[0] - self.equation(0).intercept
        return self.filtered.predicted_mean[0] - effect, self.filtered.predicted_cov(0)

    def next_start(self) -> tuple[Any, Any]:
        """Give the ``initial`` and the ``previous`` of a sample that continues this one."""
        previous = self.parts.snapshot(self.nobs - 1) if self.parts.active[-1].any() else None
        return self.filtered.final, previous

    @cached_property
    def _system(self) -> System:
        return self.spec.system(self.params)

    @cached_property
    def _nearby(self) -> Any:
        return self.filtered.nearby

    def _from(
        self,
        t: int,
        steps: int,
        future: Future,
        params: np.ndarray | None,
        mean: np.ndarray,
        cov: Matrix | None,
    ) -> Scenario:
        """Give the way on from states of period ``t``, for all nodes and from no known links."""
        spec, layout, system = self.spec, self.layout, self.equation(t, params)
        intercepts = np.broadcast_to(system.intercept, (steps, len(mean)))
        if self.exog.size:
            intercepts = self.intercepts(t + 1, steps, future, params)
        common, by_side = np.split(system.drivers, [len(spec.exog_names)])
        side = (layout.signs < 0).astype(int)
        effects = [np.full(layout.k, beta) for beta in common]
        effects += [betas[side] for betas in by_side.reshape(-1, 1 + layout.directed)]
        names = [*spec.exog_names, *spec.node_exog_names]
        coefs = (self.params if params is None else params)[spec.slices["link"]].tolist()
        terms = zip(spec.link_names, coefs, strict=True)
        return Scenario(
            self.network.nodes,
            layout.directed,
            system.transition,
            system.cov,
            self.effects(params),
            intercepts,
            mean,
            cov,
            layout=layout,
            pairs=self.parts.pairs,
            drivers=dict(zip(names, map(layout.pad, effects), strict=True)),
            node_drivers=tuple(spec.node_exog_names),
            covariates=tuple(
                (x.removeprefix("link."), b) for x, b in terms if x.startswith("link.")
            ),
        )

    def _links_after_a_gap(self, t: int, future: Future) -> np.ndarray:
        """Predict a period that follows no observed one, so that lagged links are unknown."""
        mean, cov = next(self.ahead(t, 1, future))
        now = self._from(t, 0, future, None, mean, cov)
        effects, parts = now.effects, self.parts
        if not effects.dynamic:
            return link_forecast(now)
        given_start = self.problem.given_start is not None
        if given_start and self.previous is None and last_observed(parts, t) is None:
            warn(
                "These results hold no snapshot before this one, so its lagged links are taken "
                "from their equilibrium. After an unobserved period, use append, not extend.",
                ReliabilityWarning,
            )
        means = self.layout.total(self.filtered.predicted_mean)
        law = links_before(parts, self.previous, t, means, effects)
        return next_links(now, law)
