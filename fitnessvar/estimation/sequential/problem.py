"""A sequential model on one sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...filters.sequential.forward import Filter, FilterState
from ...filters.sequential.panel import Panel
from ...links.model import LinkModel
from ...network.container import TemporalNetwork
from ..estimability import require_distinct
from ..estimators import Sample
from .contrasts import SPILLOVERS
from .modes import Modes
from .objective import SequentialObjective, SequentialPoint
from .specification import LOCAL, Design, SequentialSpecification, side_averages
from .thinning import SAMPLE_EMPTY, thinned, thinned_sparse

# A first, rough search uses about this many pair-periods, if the sample has several times as many.
_ROUGH, _SEVERAL = 60_000, 3
# Its first curvature comes from a fifth of the periods, and at least this many; or the second
# figure, where even those pairs are too many.
_HEAD, _SHORT_HEAD = 14, 4
# Where links are rare, what the sweeps leave unsettled adds up beyond this many fitnesses.
_PRECISE = 800
# Moves last if their persistence is above the first, or the means drift by this share of a shock.
_PERSISTENT, _WALKING = 0.85, 0.3
# A search cannot leave a drift below the first, which yet may explain persistence above the second.
_STILL, _LINGERING = 0.01, 0.4


class Method(NamedTuple):
    """What the results say of the estimator."""

    label: str
    name: str = "sequential"
    approximate: bool = True
    uses_snapshots: bool = False
    has_noise: bool = False


@dataclass(frozen=True, eq=False)
class SequentialProblem:
    """Everything that a sequential fit needs, with the methods that `Problem` has.

    ``given_start`` holds the fields of a `FilterState` and the `Panel`'s first statistics by name,
    if the sample continues another.
    """

    design: Design
    sample: Sample
    given_start: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        start, count = self.given_start, self.sample.network.parts.pairs.count
        if start is not None and self.sample.sparse:
            raise ValueError(
                "With sparse=True the pairs that are followed depend on the whole sample, so the "
                "filter cannot start from a given state. Leave out initialization, and use append "
                "in place of extend."
            )
        if start is not None and not (isinstance(start, Mapping) and len(start["links"]) == count):
            raise ValueError(
                "This model follows each pair, so a mean and a covariance of the fitnesses cannot "
                "start it, nor can a sample with other pairs. Leave out initialization, and use "
                "append to continue a sample."
            )

    def on(self, network: TemporalNetwork, *, relearn: bool = False) -> SequentialProblem:
        """Give the same model for a network of the same nodes, from the same first period."""
        design, regressors = self.design, self.sample.regressors[: network.nobs]
        if relearn and design.dynamics.weights is not None:
            dynamics = design.dynamics.relearned(network)
            design = replace(design, dynamics=dynamics)
            if design.modes and design.modes.count:
                design = replace(design, modes=Modes.along(design.layout, dynamics.node_matrix))
        sample = replace(self.sample, network=network, regressors=regressors)
        return replace(self, design=design, sample=sample)

    @cached_property
    def panel(self) -> Panel:
        """Every pair's outcomes."""
        sample, first = self.sample, (self.given_start or {}).get("statistics", 0.0)
        links = LinkModel(sample.family, dict.fromkeys(sample.terms, 0.0))
        panel = Panel.of(
            sample.network.parts, links, sample.regressors.covariates, first, sparse=sample.sparse
        )
        # The filter also predicts the period after the sample, whose regime may be unknown. That
        # prediction is then refused before anyone reads it.
        regimes = self.design.regimes
        return replace(panel, regimes=regimes.codes.clip(0) if regimes else None)

    @cached_property
    def spec(self) -> SequentialSpecification:
        """The parameter vector."""
        return SequentialSpecification(self.design, self.panel, self.sample)

    @cached_property
    def loadings(self) -> np.ndarray:
        """What each driver adds to each state for a coefficient of 1, (T, q, k_states)."""
        return self.spec.loadings(self.sample.regressors)

    @property
    def estimator(self) -> Method:
        """The estimator's name and traits."""
        return Method(self.sample.family.label)

    @property
    def bias(self) -> np.ndarray:
        """Zeros: no snapshot estimates are used."""
        return np.zeros(self.design.layout.k)

    @property
    def endog(self) -> np.ndarray:
        """A rough picture of the data: each end's log-odds or mean log amount, halved."""
        panel, rows = self.panel, []
        for t, signs in enumerate(panel.signs):
            seen = panel.totals(panel.counts * (signs != 0))
            values = self.sample.family.typical(
                panel.totals(panel.counts * panel.outcomes[t]), seen
            )
            rows.append(np.where(seen > 0, values / 2, np.nan))
        return np.array(rows)

    def start_params(self) -> np.ndarray:
        """Give the parameters from which a search starts."""
        return self.spec.constrain(self.spec.starts)

    def further_starts(self, params: np.ndarray) -> list[np.ndarray]:
        """Give other parameters to start from, after a search has led to ``params``.

        A persistent cycle and a random walk mimic each other, and each can have a maximum. So where
        moves last, or the drift has vanished, this gives the explanation that was not found.
        """
        spec = self.spec
        values, system = spec.named(params), spec.system(params)
        if "sigma2.mean.drift" not in values:
            return []
        rates, drift = system.transition.own.diagonal(), system.permanent.drift
        shocks = system.transitory.shocks.diagonal().mean()
        if rates.max() > _PERSISTENT:
            rate, walk = 0.4, 0.7 * (shocks + drift)
        elif drift >= _WALKING * shocks:
            rate, walk = 0.97, 0.05 * drift
        elif drift < _STILL * shocks and rates.max() > _LINGERING:
            rate, walk = rates.mean() / 2, 0.2 * shocks
        else:
            return []
        other = spec.named(spec.unconstrain(params))
        for name in other.keys() & {"a", "a.out", "a.in"}:
            other[name] = np.arctanh(rate)
        for name in other.keys() & {"sigma2", "sigma2.out", "sigma2.in"}:
            other[name] *= ((shocks + drift - walk) / shocks) ** 0.5 if shocks else 1.0
        other |= {
            name: 0.0
            for name in other.keys() & {*SPILLOVERS, "a.gap", "drift.gap", "a.out.in", "a.in.out"}
        }
        other["sigma2.mean.drift"] = walk**0.5
        return [spec.constrain(np.array([*other.values()]))]

    @cached_property
    def optional(self) -> dict[str, dict[int, float]]:
        """For each piece that the fit may drop, the values that take it away, by position."""
        spec, pieces = self.spec, {}
        for name in self.design.optional or ():
            if name == LOCAL:
                typical = spec.constrain(spec.centres)
                pieces[name] = {i: float(typical[i]) for i in spec.positions(LOCAL).tolist()}
            else:
                pieces[name] = {spec.names.index(name): 0.0}
        return pieces

    @cached_property
    def second_step(self) -> dict[int, float]:
        """Zero at the position of what the filter ignores, which every objective holds there."""
        return {i: 0.0 for i, name in enumerate(self.spec.names) if name == "reciprocity"}

    @cached_property
    def passed_over(self) -> dict[tuple, np.ndarray]:
        """The maxima with the local factor that searches did not keep, by their fixed values."""
        return {}

    def forward(self, params: np.ndarray, start: FilterState | None = None) -> Filter:
        """Give a filter of all pairs, about to enter the first period unless ``start`` is later."""
        given = None if self.given_start is None else FilterState.of(self.given_start)
        return self._filter(self.panel, start or given, params, None)

    def _filter(
        self, panel: Panel, start: FilterState | None, params: np.ndarray, sweeps: np.ndarray | None
    ) -> Filter:
        loadings = self.loadings[..., : self.design.layout.k]
        sweeps = None if sweeps is None else sweeps.copy()
        return Filter(self.spec.system(params), panel, loadings, start, sweeps)

    def loglikeobs(self, params: np.ndarray) -> np.ndarray:
        """Give each period's predictive log-likelihood."""
        return self.forward(params).run(0, self.panel.nobs)

    def loglike(self, params: np.ndarray) -> float:
        """Give the log-likelihood."""
        return float(self.loglikeobs(params).sum())

    def score_obs(self, params: np.ndarray) -> np.ndarray:
        """Give each period's score, by central differences, or one-sided ones at a boundary."""
        base, columns = self.forward(params), []
        base.run(0, self.panel.nobs)
        for step in np.diag(1e-6 * np.maximum(np.abs(params), 0.1)):
            sides = [params if self.spec.fault(x) else x for x in (params + step, params - step)]
            forwards = [self.forward(side) for side in sides]
            for forward in forwards:
                forward.sweeps = base.sweeps.copy()
            above, below = (forward.run(0, self.panel.nobs) for forward in forwards)
            columns.append((above - below) / ((sides[0] - sides[1]).sum() or np.nan))
        return np.transpose(columns)

    def score(self, params: np.ndarray) -> np.ndarray:
        """Give the gradient of the log-likelihood."""
        return self.score_obs(params).sum(axis=0)

    def gaussian_form(self, params: np.ndarray) -> NoReturn:
        """Refuse: there is no dense Gaussian model of the fitnesses alone."""
        raise NotImplementedError(
            "This model follows each pair, so no statsmodels filter of the fitnesses equals it. "
            "Use states.filtered, states.smoothed and get_prediction()."
        )

    @cached_property
    def estimated_on(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs on which the parameters are estimated, and how many each stands for."""
        thin = thinned_sparse if self.sample.sparse else thinned
        return thin(self.panel, self.sample.network.parts)

    def objective(self, fixed: Mapping[int, float]) -> SequentialObjective:
        """Give what a fit maximises."""
        return self._objective(*self.estimated_on, fixed)

    def rough_objectives(self, fixed: Mapping[int, float]) -> list[SequentialObjective | None]:
        """Give the same on few pairs, and on their first periods; None where that saves little."""
        kept, counts = self.estimated_on
        if not self.sample.sparse:
            kept, counts = thinned(self.panel, self.sample.network.parts, _ROUGH)
        few = _SEVERAL * len(kept) <= len(self.estimated_on[0])
        pairs = (kept, counts) if few else self.estimated_on
        seen = np.flatnonzero(self.panel.signs.any(axis=1))
        head = _SHORT_HEAD if len(pairs[0]) * len(seen) > SAMPLE_EMPTY else _HEAD
        stop = seen[max(head, len(seen) // 5)] if len(seen) > 2 * head else None
        return [
            self._objective(*pairs, fixed) if few else None,
            None if stop is None else self._objective(*pairs, fixed, stop),
        ]

    def _objective(
        self,
        kept: np.ndarray,
        counts: np.ndarray,
        fixed: Mapping[int, float],
        stop: int | None = None,
    ) -> SequentialObjective:
        start = None if self.given_start is None else FilterState.of(self.given_start).take(kept)
        panel = self.panel if counts is self.panel.counts else self.panel.take(kept, counts)
        panel = replace(panel, signs=panel.signs[:stop])
        weight = float(np.count_nonzero(panel.signs, axis=0) @ counts)
        fixed = {**fixed, **self.second_step}
        slack = max(panel.pairs.k / _PRECISE, 1.0) if any(self.panel.rare) else 1.0
        filters = partial(self._filter, panel, start)
        return SequentialObjective(self.spec, filters, fixed, weight, slack)

    def point(self, params: np.ndarray, fixed: Sequence[int]) -> SequentialPoint:
        """Give the objective at an estimate. The search's last one serves the standard errors."""
        params, fixed = params.copy(), list({*fixed, *self.second_step})
        params[list(self.second_step)] = 0.0
        key, known = (params.tobytes(), *sorted(fixed)), self._last_point
        if (point := known.get(key)) is None:
            point = self.objective({i: params[i] for i in fixed}).evaluate(params)
            if point is None:
                raise ValueError("The likelihood is not finite at these parameters.")
            known.clear()
            known[key] = point
        return point

    @cached_property
    def _last_point(self) -> dict[tuple, SequentialPoint]:
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.design, self.sample, self.given_start)

    def require_estimable(self, fewest: int, fixed: list[int]) -> None:
        """Refuse a sample that cannot determine the model, with the cause."""
        panel, spec = self.panel, self.spec
        periods = sum(bool(signs.any()) for signs in panel.signs)
        if periods < fewest:
            raise ValueError(
                f"Fitting dynamics takes at least {fewest} usable snapshots, and there are "
                f"{periods}. Use a longer sample or a finer freq."
            )
        self.sample.family.require_variation(panel.signs)
        drivers = side_averages(self.loadings[..., : spec.layout.k], spec.layout)[1]
        covariates = spec.positions("link")[len(spec.link_names) - panel.covariates.shape[1] :]
        groups = {
            "driver": (spec.positions("exog"), drivers, self.loadings),
            "pair covariate": (covariates, panel.covariates.swapaxes(0, 1), panel.covariates),
        }
        for kind, (positions, values, given) in groups.items():
            free = ~np.isin(positions, fixed)
            if free.any():
                columns = values[free].reshape(free.sum(), -1).T
                names = [spec.names[i].partition(".")[2] for i in positions[free]]
                scale = np.linalg.norm(given, axis=(0, 2))[free]
                require_distinct(columns - columns.mean(axis=0), scale, names, kind)
