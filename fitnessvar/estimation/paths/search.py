"""Where a search under a path filter starts, where else it should, and how hard it shrinks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import Any, cast

import numpy as np

from ...dynamics.exchangeable import Matrix
from ...dynamics.structure import ExchangeableCombination
from ...dynamics.transitions import Full
from ..estimability import require_estimable, require_fixable, require_varying_drivers
from ..optimise import Callback, Optimum, Search
from ..problem import Problem
from ..sign_check import busiest, linear_response, perverse_response
from ..specification import Specification
from ..start import pack, valid_start
from .objective import ROUGH, TOLERANCE, PathObjective, PathPoint
from .shrunk import objective_for

_MOST_DOUBLINGS = 8
# Before any data, the departures of a full B are expected to move its eigenvalues this far.
_TYPICAL_SHIFT = 0.1
# A maximum this far below the best is nearly as good: a likelihood ratio of 20.
_NEARLY = 3.0
# Up to this many drivers are taken out one at a time, and more all at once.
_FEW_DRIVERS = 3


def check_penalty(penalty: Any) -> None:
    """Raise a ValueError unless ``penalty`` is "auto" or a number that is not negative."""
    if isinstance(penalty, str) and penalty == "auto":
        return
    if not isinstance(penalty, Real) or not 0 <= float(penalty) < np.inf:
        raise ValueError(f'penalty must be "auto" or a finite number, 0 or more, not {penalty!r}.')


class PathSearch(Search[PathPoint]):
    """The search under a path filter; ``penalty`` is the strength of shrinkage, or "auto"."""

    objective: PathObjective
    maxiter, tolerance, rough = 600, TOLERANCE, ROUGH

    def __init__(
        self,
        problem: Problem,
        fixed: dict[int, float],
        penalty: float | str | None,
        maxiter: int | None,
        callback: Callback = None,
    ) -> None:
        super().__init__(fixed, maxiter, callback)
        self.problem, self.penalty = problem, penalty

    def first(self, start: np.ndarray | None) -> Optimum[PathPoint]:
        """Check the sample, choose the shrinkage, and optimise from the first start."""
        problem, spec, fixed, penalty = self.problem, self.problem.spec, self.fixed, self.penalty
        full = isinstance(spec.transition, Full)
        if full:
            check_penalty(penalty)
        require_fixable(spec, list(fixed))
        require_varying_drivers(problem, list(fixed))
        if len(fixed) < spec.size:
            require_estimable(problem, shrunk=penalty != 0)
        params = _first_start(problem) if start is None else np.array(start, dtype=float)
        spec.check(params)
        if full and isinstance(penalty, str):
            # Chosen without the fixed values, so that fixing one can only lower the objective.
            params, self.strength, self.spent = _choose_strength(
                problem, params, self.maxiter, self.callback
            )
        elif full:
            self.strength = float(penalty or 0)
        self.objective = objective_for(problem, tuple(fixed), self.strength)
        return self.optimise(valid_start(spec, params, fixed), self.maxiter, self.tolerance)

    def further_starts(self) -> Iterator[tuple[np.ndarray, bool]]:
        """Yield the nested model's optimum, so that adding a driver never lowers the objective.

        The problem's other starts follow only where the best maximum looks like a point on a ridge.
        """
        spec, inner = self.problem.spec, _nested(self.problem)
        held = {spec.names[position]: value for position, value in self.fixed.items()}
        if inner is not None and set(held) <= set(inner.spec.names):
            positions = {inner.spec.names.index(name): value for name, value in held.items()}
            try:
                nested = PathSearch(inner, positions, self.strength or 0.0, self.maxiter).run()
            except ValueError:
                pass  # A nested model may lack a maximum that this one has, and offers no start.
            else:
                yield _embedded(nested.params, inner.spec, spec), spec.exchangeable
        best = self.optima[0]
        if best.failed or self.objective.soft_constraints.describe(best.point.params):
            yield from ((start, True) for start in self.problem.further_starts(best.point.params))

    def optimise(self, start: np.ndarray, maxiter: int, tolerance: float) -> Optimum[PathPoint]:
        """Find the maximum above ``start``. A rough search gives up on nearing the best one."""
        exploring = tolerance == self.rough and not self.optima[0].failed
        known = self.optima[0].point if exploring else None
        return self.objective.optimise(start, maxiter, tolerance, self.callback, known)

    def notes(self) -> list[str | None]:
        """Name the soft constraints that bind, and any rival maximum."""
        binding = self.objective.soft_constraints.describe(self.optima[0].point.params)
        return [binding, _rival(self.problem, self.optima)]

    def sign_check(self, point: PathPoint) -> str | None:
        """Say so if a cut to the busiest node would add links."""
        return perverse_response(self.problem, point.params, point.evaluation.mean)


def _first_start(problem: Problem) -> np.ndarray:
    """Start a rich model at the mean-field fit, which is quick and has few local optima."""
    spec = problem.spec
    if spec.structures_alike and not spec.layout.factor:
        return _with_fitted_means(problem)
    simpler = problem.mean_field()
    point = PathObjective(simpler, (), None).optimise(_with_fitted_means(simpler), 100, ROUGH).point
    system, means = point.evaluation.prior.system, point.evaluation.prior.path.mean(axis=0)
    transition, cov, factor = system.transition, system.cov, None
    if spec.layout.factor:
        # The factor takes the common movement, and the fitnesses' level a node's own dynamics.
        states, transition = (
            point.evaluation.mean,
            _own_level(simpler.spec, "transition", point.params),
        )
        cov, factor = (
            _own_level(simpler.spec, "cov", point.params),
            _factor_start(spec, 2 * states.mean(axis=1)),
        )
        if spec.trend:
            means = states.mean(axis=0) + states[0].mean() - states.mean()
    params = pack(spec, means, transition, cov, system.noise[0])
    params[spec.slices["exog"]], params[spec.slices["link"]] = system.drivers, system.link
    if factor is not None:
        params[spec.slices["factor"]] = factor
    drive = (system.drivers @ problem.loadings.mean(axis=0))[: spec.layout.k]
    params[spec.slices["intercept"]] -= drive if spec.node_intercepts else drive.mean()
    return params


def _own_level(spec: Specification, group: str, params: np.ndarray) -> Matrix:
    """Give a mean field's matrix with a level that is like a node's deviations."""
    structure = cast(ExchangeableCombination, spec.structures[group])
    deviation = structure.blocks(params[spec.slices[group]])[0]
    return structure.matrix(structure.from_blocks(deviation, deviation.diagonal().mean()))


def _factor_start(spec: Specification, level: np.ndarray) -> tuple[float, float]:
    """Give the factor's parameters from the moments of the common movement ``level``."""
    gaps = level - level.mean()
    phi = float(np.clip(gaps[1:] @ gaps[:-1] / max(gaps @ gaps, 1e-12), 0.5, 0.97))
    shocks = np.diff(level) if spec.trend else gaps[1:] - phi * gaps[:-1]
    return shocks.mean() if spec.trend else phi, max(0.7 * shocks.var(), 1e-3)


def _with_fitted_means(problem: Problem) -> np.ndarray:
    """Fit the coefficients of drivers and link terms first, which is a concave problem.

    Left at zero, their effects would pass for persistence and pull B to a unit root.
    """
    spec, params = problem.spec, problem.start_params()
    if not len(spec.positions("exog", "link")):
        return params
    held = [*spec.positions("transition", "cov", "noise"), *spec.scalar_at]
    return objective_for(problem, held, None).optimise(params, 50, 1.0).point.params


def _nested(problem: Problem) -> Problem | None:
    """Give the model with fewer drivers, or else without its factor where that fits quickly."""
    spec, regressors = problem.spec, problem.sample.regressors
    common, by_node = len(spec.exog_names), len(spec.node_exog_names)
    if not common + by_node:
        quick = spec.layout.factor and spec.structures_alike and problem.given_start is None
        return problem.without_factor() if quick else None
    if common + by_node > (
        _FEW_DRIVERS if not problem.likelihood.dense or spec.exchangeable else 1
    ):
        common = by_node = 0
    else:
        common, by_node = common - (not by_node), max(by_node - 1, 0)
    fewer = replace(
        regressors, common=regressors.common[:, :common], by_node=regressors.by_node[:, :by_node]
    )
    spec = replace(
        spec, exog_names=spec.exog_names[:common], node_exog_names=spec.node_exog_names[:by_node]
    )
    return replace(problem, spec=spec, sample=replace(problem.sample, regressors=fewer))


def _embedded(params: np.ndarray, inner: Specification, outer: Specification) -> np.ndarray:
    """Give a nested model's parameters as those of ``outer``, in which what it lacks is zero."""
    known = {"factor.phi": 0.9} | dict(zip(inner.names, params, strict=True))
    return np.array([known.get(name, 0.0) for name in outer.names])


def _rival(problem: Problem, optima: list[Optimum[PathPoint]]) -> str | None:
    """Describe another maximum that is nearly as good as the first, but has other dynamics."""
    spec, best, fitness = problem.spec, optima[0].point, busiest(problem)[0]
    where = spec.positions("transition")
    others = [optimum.point for optimum in optima[1:] if not optimum.failed]
    for point in sorted(others, key=lambda point: -point.value):
        gaps = np.abs(point.params - best.params)[where]
        ours, theirs = (linear_response(problem, p.params, fitness) for p in (best, point))
        differs = abs(ours - theirs) > max(abs(ours), abs(theirs)) / 3 or gaps.max() > 0.3
        if point.value > best.value - _NEARLY and differs:
            i = where[gaps.argmax()]
            return (
                f"Another maximum is lower by only {max(best.value - point.value, 0):.1f} and "
                f"tells another story: {spec.names[i]} is {point.params[i]:.2f}, not "
                f"{best.params[i]:.2f}, and the cumulative response to the busiest node is about "
                f"{theirs / (ours or 1e-12):.2f} times this fit's. The standard errors leave "
                "that out."
            )
    return None


def _choose_strength(
    problem: Problem, params: np.ndarray, maxiter: int, callback: Callback
) -> tuple[np.ndarray, float, int]:
    """Give the strength of shrinkage under which the data are most probable, with a rough fit.

    With B integrated out, the likelihood is the product of one-step predictive densities, each
    snapshot predicted from the earlier ones alone: forward validation over the whole sample.
    The typical departure, ``strength ** -0.5``, has a gamma(2) prior. That keeps it off zero,
    where every departure would look certain, and small where the data say little.
    """
    typical = _TYPICAL_SHIFT / np.sqrt(problem.spec.layout.k)
    trials: dict[int, tuple[float, np.ndarray, int]] = {}

    def evidence(doublings: int, start: np.ndarray) -> float:
        if doublings not in trials:
            ratio = 2.0**doublings
            objective = objective_for(problem, (), (typical * ratio) ** -2)
            found = objective.optimise(start, min(maxiter, 60), ROUGH, callback)
            value = -np.inf if found.failed else found.point.value + objective.occam(found.point)
            trials[doublings] = value + np.log(ratio) - ratio, found.point.params, found.iterations
        return trials[doublings][0]

    best = -1
    evidence(best, params)
    for direction in (1, -1):
        while abs(best) < _MOST_DOUBLINGS:
            if not evidence(best + direction, trials[best][1]) > trials[best][0]:
                break
            best += direction
    below, at, above = (trials.get(best + side, (-np.inf,))[0] for side in (-1, 0, 1))
    # The top of the parabola through the best three.
    shift = (above - below) / (2 * at - above - below) / 2 if np.isfinite(below + above) else 0.0
    spent = sum(iterations for _, _, iterations in trials.values())
    return trials[best][1], float((typical * 2.0 ** (best + shift)) ** -2), spent
