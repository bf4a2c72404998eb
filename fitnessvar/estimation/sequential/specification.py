"""The parameter vector of a sequential model, and the `SystemParameters` that it stands for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._parameters import Parameter, Values
from ...dynamics.exchangeable import Matrix
from ...dynamics.layout import Layout
from ...dynamics.moments import UNIT_ROOT
from ...filters.sequential.blocks import (
    FactorBlock,
    PairBlock,
    PermanentBlock,
    SystemParameters,
    TransitoryBlock,
)
from ...filters.sequential.panel import Panel
from ...filters.sequential.volatility import Volatility
from ..estimators import Sample
from ..regressors import Regressors
from ..specification import driver_names, malformed, parameter_slices
from .contrasts import Contrasts
from .dynamics import Dynamics, Shocks
from .modes import Modes

_GROUPS = (
    "intercept",
    "exog",
    "transition",
    "cov",
    "noise",
    "family",
    "link",
    "factor",
    "local",
    "nodes",
    "pairs",
)
LOCAL = "local"
_GUESS = 0.02
_SPREADS = {"sigma2.pair.lasting": 1, "sigma2.pair.fading": 1, "sigma2.mean": 2}
_SPREADS |= {"sigma2.mean.out": 1, "sigma2.mean.in": 1}


@dataclass(frozen=True, eq=False)
class Design:
    """A model apart from any sample: ``pieces`` holds the parameters of its options.

    ``modes`` are those of the local factor. ``optional`` names what the fit may drop: link terms,
    and `LOCAL` for that factor.
    """

    layout: Layout
    dynamics: Dynamics
    shocks: Shocks
    pieces: Sequence[Parameter]
    exog_names: Sequence[str] = ()
    node_exog_names: Sequence[str] = ()
    covariate_names: Sequence[str] = ()
    modes: Modes | None = None
    regimes: Contrasts | None = None
    optional: tuple[str, ...] = ()


def side_averages(loadings: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Split drivers' loadings into each side's average, (q, sides), and the rest, (q, T, k).

    The mean absorbs the averages, so nothing else may depend on them, or on a driver's origin.
    """
    sides = np.split(loadings.swapaxes(0, 1), [layout.split], axis=2)[: len(layout.sizes)]
    averages = np.transpose([side.mean(axis=(1, 2)) for side in sides])
    return averages, loadings.swapaxes(0, 1) - np.repeat(averages, layout.sizes, axis=1)[:, None]


class SequentialSpecification:
    """A `Design` with coordinates that suit one sample, so that a step of 1 is never wild.

    Attributes
    ----------
    parameters : list of Parameter
        In the order of ``names``, which is that of every vector.
    """

    stationary = True

    def __init__(self, design: Design, panel: Panel, sample: Sample) -> None:
        self._sample = sample
        self.design, self.layout, self.transition = design, design.layout, design.dynamics
        self.exog_names, self.node_exog_names = design.exog_names, design.node_exog_names
        self._drivers = driver_names(self.layout, design.exog_names, design.node_exog_names)
        self._covariates = [f"link.{name}" for name in design.covariate_names]
        own = [*design.dynamics.parameters, *design.shocks.parameters, *design.pieces]
        self._resolved = [*own, *self._coefficients(panel, self.loadings(sample.regressors))]
        self.parameters = sorted(self._resolved, key=lambda one: _GROUPS.index(one.group))
        groups = {g: [one.name for one in self.parameters if one.group == g] for g in _GROUPS}
        self.names, self.slices = parameter_slices(groups)
        self.size, self.link_names = len(self.names), groups["link"]
        self.node_intercepts = bool(groups["nodes"])
        self.trend = "factor.drift" in self.names
        self.starts, self.centres, self.widths = np.array(
            [(one.start, one.centre, one.width) for one in self.parameters]
        ).T
        first = design.dynamics.transition(self.named(self.constrain(self.starts)))
        self._spread = first.spread(design.modes.vectors) if design.modes else None

    def loadings(self, regressors: Regressors) -> np.ndarray:
        """Give what each driver adds to each state for a coefficient of 1, (T, q, k_states)."""
        return regressors.loadings(self.layout)

    def _coefficients(self, panel: Panel, loadings: np.ndarray) -> list[Parameter]:
        """Give the drivers' and covariates' coefficients, and last the mean that they shift."""
        loadings, coefficients = loadings[..., : self.layout.k], []
        self._averages: dict[str, float] = {}
        self._driven, moves = side_averages(loadings, self.layout)
        for name, values in zip(self._drivers, moves, strict=True):
            unit = partial(self._settling, float(values.std()) or 1.0)
            coefficients.append(Parameter(name, "exog", unit=unit))
        for name, values in zip(self._covariates, panel.covariates.swapaxes(0, 1), strict=True):
            self._averages[name] = values.mean() / 2
            coefficients.append(Parameter(name, "link", unit=1 / (values.std() or 1.0)))
        self._totals = (
            sum(panel.counts @ outcomes for outcomes in panel.outcomes),
            sum(panel.counts @ np.abs(signs) for signs in panel.signs),
        )
        density = (sum(np.count_nonzero(signs > 0) for signs in panel.signs) + 0.5) / (
            self._totals[1] + 1
        )
        averages = iter(panel.statistics.mean(axis=(0, 2), dtype=float))
        for term in self._sample.terms:
            self._averages[term.name] = (density if term.lags else next(averages)) / 2
        return [*coefficients, Parameter("mean", "intercept", width=3.0, origin=self._usual_mean)]

    def _settling(self, spread: float, values: Values) -> float:
        """Give the coefficient at which a driver's usual move ends up shifting fitnesses by 1."""
        return (1 - self.transition.level(values)) / spread

    def _usual_mean(self, values: Values) -> float:
        """Give about the mean fitness at which the other parameters match the sample's level."""
        spread = sum(count * values.get(name, 0.0) for name, count in _SPREADS.items())
        level = self._sample.family.typical(*self._totals, spread) / 2
        level -= sum(values.get(name, 0.0) * average for name, average in self._averages.items())
        if self._drivers:
            drive = np.array([values[name] for name in self._drivers]) @ self._driven
            level -= self.transition.transition(values).settled_level(drive)
        return float(level)

    def positions(self, *groups: str) -> np.ndarray:
        """Give the positions of the parameters of the named groups."""
        return np.concatenate([np.arange(self.size)[self.slices[group]] for group in groups])

    def named(self, params: np.ndarray) -> dict[str, float]:
        """Give a vector's entries by name."""
        return dict(zip(self.names, params.tolist(), strict=True))

    def constrain(
        self, coordinates: np.ndarray, fixed: Mapping[int, float] | None = None
    ) -> np.ndarray:
        """Give the parameters at any coordinates, with those in ``fixed`` at their values."""
        given, values = self.named(np.asarray(coordinates, float)), dict[str, float]()
        held = {self.names[position]: value for position, value in (fixed or {}).items()}
        with np.errstate(all="ignore"):
            for one in self._resolved:
                name = one.name
                values[name] = held[name] if name in held else one.value(given[name], values)
        return np.array([values[name] for name in self.names])

    def unconstrain(self, params: np.ndarray) -> np.ndarray:
        """Invert `constrain`; NaN marks a value out of its range."""
        values = self.named(params)
        with np.errstate(all="ignore"):
            return np.array([one.coordinate(values[one.name], values) for one in self.parameters])

    def constraints(self, fixed: Sequence[int] = ()) -> np.ndarray:
        """Give rows that every change of the parameters must be orthogonal to."""
        return np.eye(self.size)[list(fixed)]

    def fitness_transition(self, params: np.ndarray) -> Matrix:
        """Give B."""
        return self.transition.transition(self.named(params)).matrix()

    def radius(self, params: np.ndarray) -> float:
        """Give the spectral radius of B."""
        return max(map(self.transition.radius, self._by_regime(self.named(params))))

    def _by_regime(self, values: Values) -> list[Values]:
        regimes = self.design.regimes
        if regimes is None:
            return [values]
        return [regimes.within(code, values) for code in range(len(regimes.names))]

    def fault(self, params: np.ndarray) -> str | None:
        """Say why the parameters describe no valid model, if they do not."""
        if fault := malformed(params, self.names):
            return fault
        if (radius := self.radius(params)) >= UNIT_ROOT:
            return f"These parameters are not stationary: the spectral radius of B is {radius:.6g}."
        coordinates = self.named(self.unconstrain(params))
        for one in self._resolved:
            if np.isnan(coordinates[one.name]):
                return (
                    f"The parameter {one.name!r} cannot be {self.named(params)[one.name]:.6g}: a "
                    "variance would be negative, or a persistence or correlation out of its range."
                )
        return None

    def check(self, params: np.ndarray) -> None:
        """Raise a ValueError if the parameters describe no valid model."""
        if (fault := self.fault(np.asarray(params, dtype=float))) is not None:
            raise ValueError(fault)

    def system(self, params: np.ndarray) -> SystemParameters:
        """Gather the numbers that the filter needs. A piece that the model lacks is zero."""
        first, *others = (self._system(x, params) for x in self._by_regime(self.named(params)))
        return replace(first, others=tuple(others))

    def _system(self, values: Values, params: np.ndarray) -> SystemParameters:
        sample, modes, groups = self._sample, self.design.modes, self.transition.groups
        logs = np.zeros(self.layout.k)
        if groups is not None:
            logs = groups.differences("log.sigma2", values)[groups.codes]
        transition, drivers = self.transition.transition(values), params[self.slices["exog"]]
        shocks = self.design.shocks.covariance(values)
        return SystemParameters(
            TransitoryBlock(transition, values["mean"], drivers, *shocks),
            PermanentBlock.of(values),
            FactorBlock.of(values),
            PairBlock.of(values),
            sample.link_model([values[term.name] for term in sample.terms], values),
            np.array([values[name] for name in self._covariates]),
            values.get("sigma2.obs", 0.0),
            values.get("noise.size", 0.0),
            Volatility.of(values),
            np.exp(logs / 2),
            modes.block(values, self._spread) if modes and len(modes.strengths) else None,
            0.0 if sample.sure_start else _GUESS,
        )
