"""A sequential problem at an estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...dynamics.usual_links import visible_roots
from ...irf.amounts.counts import CountScenario
from ...irf.amounts.doubt import surplus_variance, winsorised
from ...irf.amounts.scenario import amounts, with_amounts
from ...irf.process import FitnessProcess
from ...irf.scenario import Scenario
from ..fit import Fit
from ..fitting import Estimate, fit
from ..origin import NO_FUTURE, Future, known_links
from ..resampling import Sampler
from .contrasts import SPILLOVERS
from .dynamics import NetworkDynamics
from .history import HistoryFit
from .inference import CoordinateScale, SequentialUncertainty
from .problem import SequentialProblem
from .specification import LOCAL

# How far b strays from a true zero in the study of large networks, where links are rare.
RARE_BIAS = 0.2
_PRIORS = (
    "Weak priors keep the fit off ridges: standard deviations are half-normal, with scales of 0.5 "
    "to 5, and persistences and correlations are normal on Fisher's z or the arcsine scale. They "
    "matter only where the data say little. The log likelihood leaves them out; the standard "
    "errors do not."
)


class SequentialFit(HistoryFit):
    """The nodes' means and the pairs' effects are filtered, so both depend on the origin."""

    parameter_uncertainty = True
    takes_new_nodes = True

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.estimate)

    @property
    def predicts_by_pair(self) -> bool:
        """Whether `chances_of` gives the predictions of links."""
        return self.problem.sample.sparse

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
        if self.problem.sample.sparse:
            # All of W's roots would take a dense matrix, so this is a bound.
            return self.spec.radius(self.params)
        roots = visible_roots(dynamics.weights, sources)
        return dynamics.radius(self.problem.spec.named(self.params), roots)

    @cached_property
    def uncertainty(self) -> SequentialUncertainty:  # type: ignore[override]
        """The parameters' covariance, and draws from it."""
        return SequentialUncertainty(self.problem, self.params, self.estimate.fixed)

    @property
    def dropped(self) -> list[int]:
        """The positions of the parameters of the optional pieces that the fit did without."""
        return list(self.estimate.dropped)

    @property
    def dropped_local(self) -> list[int]:
        """Those of them that belong to the local factor."""
        return [i for i in self.dropped if i in self.spec.positions(LOCAL)]

    @cached_property
    def with_local(self) -> SequentialFit:
        """The fit that keeps the local factor, which is this one unless it was dropped."""
        if not (local := self.dropped_local):
            return self
        problem, start = self.problem, self.params.copy()
        fixed = {i: float(start[i]) for i in self.estimate.fixed if i not in local}
        start[local] = problem.start_params()[local]
        start = problem.passed_over.get(tuple(fixed.items()), start)
        kept = replace(problem, design=replace(problem.design, optional=()))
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
        if terms := [self.spec.names[i] for i in self.dropped if i not in self.dropped_local]:
            notes.append(
                f"The fit holds {' and '.join(terms)} at 0, for want of clear evidence. A term "
                "that link_formula names without auto() is always kept."
            )
        if self.problem.sample.sparse and self.problem.panel.weighted:
            notes.append(
                "Pairs that never link are summed by classes, which can move a variance by 10% "
                "or more, and a response by 30%. In a very large network that can be many standard "
                "errors."
            )
        if any(self.problem.panel.rare) and set(SPILLOVERS) & set(self.spec.names):
            notes.append(
                "Links are rare. In simulated networks of that kind with large hubs and no "
                f"spillover, b came out up to {RARE_BIAS} from zero, and highly significant."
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

    def shares_by_class(self) -> list[dict[str, Any]]:
        """List the share of a surprise that stays by regime, group and side, if there are any."""
        regimes, groups = self.regime_names(), self.problem.design.dynamics.groups
        if not (regimes or groups) or "sigma2.mean.drift" not in self.spec.names:
            return []
        layout, rows = self.layout, []
        sides = np.repeat(["out", "in"] if layout.directed else ["both"], layout.sizes).tolist()
        codes = groups.codes.tolist() if groups else [0] * layout.k
        typical = {key: i for i, key in enumerate(zip(codes, sides, strict=True))}
        for regime, system in enumerate(self.system.regimes):
            shares = system.surprises(np.zeros(layout.k))[1]
            for code, side in sorted(typical, key=lambda key: (key[0], key[1] == "in")):
                row: dict[str, Any] = {"regime": regimes[regime]} if regimes else {}
                row |= {"group": groups.names[code]} if groups else {}
                share = float(shares[typical[code, side]])
                rows.append(row | {"side": side, "permanent_share": share})
        return rows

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
    predicts_by_pair = False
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
            f"A FitnessProcess draws links, and this is a model of {self.family.outcome}. Use "
            "irf_network, forecast_network or simulate_network of these results."
        )

    def predict_links(self, t: int, horizon: int = 1, future: Future = NO_FUTURE) -> np.ndarray:
        """Refuse."""
        raise ValueError(
            "This is a model of amounts, given the links. Use predict_amounts, or a HurdleModel to "
            "predict both."
        )

    def predict_amounts(self, t: int, horizon: int, future: Future, log: bool) -> np.ndarray:
        """Give every pair's expected amount or index in period ``t``, given a link."""
        panel = self.problem.panel
        if log:
            return panel.matrix(self.predict_index(t, horizon, future)[0], np.nan)
        mean, var = self._winsorised_index(t, horizon, future)
        return panel.matrix(amounts(mean + var / 2), self._unlisted)

    @property
    def _unlisted(self) -> float:
        """The prediction where the panel has no pair; a sparse one leaves real pairs out."""
        return np.nan if self.problem.sample.sparse else 0.0

    def _winsorised_index(self, t: int, horizon: int, future: Future) -> tuple[np.ndarray, ...]:
        mean, var = self.predict_index(t, horizon, future)
        if t >= horizon:
            origin = self._checkpoints.after(t - horizon, None)
            known = self._index_moments(origin, origin.predict(origin.state, noisy=False))
            var = var - surplus_variance(*known, True)
        return mean, var


class CountFit(AmountFit):
    """A fit of counts, which are amounts on all pairs and make the links themselves."""

    def _of_family(self, scenario: Scenario, noise: Callable[[], np.ndarray], t: int) -> Scenario:
        return with_amounts(scenario, noise(), self.parts.pairs.mask, CountScenario)

    def sampler(self, params: np.ndarray | None = None, shift: Any = 0.0) -> Sampler:
        """Give a source of counts, which holds no links."""
        return SequentialFit.sampler(self)

    def predict_links(self, t: int, horizon: int = 1, future: Future = NO_FUTURE) -> np.ndarray:
        """Give every pair's chance of a positive count in period ``t``."""
        chances = self.family.chances(*self._winsorised_index(t, horizon, future))
        return self.problem.panel.matrix(chances, self._unlisted)


_FITS = {"links": SequentialFit, "amounts": AmountFit, "counts": CountFit}


def fit_at(problem: Any, estimate: Estimate) -> Fit:
    """Give the `Fit` for this kind of problem."""
    if not isinstance(problem, SequentialProblem):
        return Fit(problem, estimate)
    return _FITS[problem.sample.family.outcome](problem, estimate)
