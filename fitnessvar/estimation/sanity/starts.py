"""Where a search starts, and where else it should, as the likelihood has several maxima."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from ...dynamics.exchangeable import Exchangeable, Matrix
from ...dynamics.structure import ExchangeableCombination
from ...dynamics.transitions import MeanField
from ..objective import ROUGH, Objective
from ..problem import Problem
from ..specification import Specification
from ..start import pack

# Up to this many drivers are taken out one at a time, and more all at once.
_FEW_DRIVERS = 3


def first_start(problem: Problem) -> np.ndarray:
    """Start a rich model at the mean-field fit, which is quick and has few local optima."""
    spec = problem.spec
    if spec.structures_alike and not spec.layout.factor:
        return _with_fitted_means(problem)
    simpler = problem.mean_field()
    point, _ = Objective(simpler, (), None).climb(_with_fitted_means(simpler), 100, ROUGH)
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
    held = tuple(spec.positions("transition", "cov", "noise", *spec.blocks))
    return Objective(problem, held, None).climb(params, 50, 1.0)[0].params


def nested(problem: Problem) -> Problem | None:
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


def embedded(params: np.ndarray, inner: Specification, outer: Specification) -> np.ndarray:
    """Give a nested model's parameters as those of ``outer``, in which what it lacks is zero."""
    known = {"factor.phi": 0.9} | dict(zip(inner.names, params, strict=True))
    return np.array([known.get(name, 0.0) for name in outer.names])


def other_stories(problem: Problem, params: np.ndarray) -> Iterator[np.ndarray]:
    """Yield mean fields whose nodes, and level, move slowly and quickly, with unrelated sides."""
    spec, layout = problem.spec, problem.spec.layout
    if not isinstance(spec.transition, MeanField) or not spec.exchangeable:
        return
    system = spec.system(params)
    drive = system.drivers @ problem.loadings.mean(axis=0)
    means = problem.prior(params).path.mean(axis=0)
    spread = np.minimum(system.cov.diagonal().mean(), 1.0)
    for persistence in (0.95, 0.3):
        transition, cov = (
            Exchangeable(layout.n, np.eye(layout.sides), 1.0) * size
            for size in (persistence, spread * (1.25 - persistence))
        )
        start = pack(spec, means, transition, cov, system.noise[0])
        start[spec.positions("exog", "link")] = params[spec.positions("exog", "link")]
        start[spec.slices["intercept"]] -= drive if spec.node_intercepts else drive.mean()
        yield start
