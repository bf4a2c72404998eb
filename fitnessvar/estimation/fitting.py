"""Maximising the likelihood: where to start, how hard to shrink, and when to stop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ..dynamics.transitions import Full
from .estimability import require_estimable, require_fixable, require_varying_drivers
from .information import ConstrainedInverse
from .objective import Objective, Position
from .optimise import TOLERANCE, Progress, maximise
from .problem import Problem
from .start import pack, valid_start

_MAXITER, _MOST_ESCAPES, _MOST_DOUBLINGS = 600, 10, 8
# Before any data, the departures of a full B are expected to move its eigenvalues this far.
_TYPICAL_SHIFT = 0.1
# Enough for a start, and for choosing the penalty.
_ROUGH = 1e-3


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit. ``penalty`` is the strength used, or None if B is not full."""

    params: np.ndarray
    converged: bool
    iterations: int
    message: str
    penalty: float | None
    fixed: tuple[int, ...]


def check_penalty(penalty: Any) -> None:
    """Raise a ValueError unless ``penalty`` is "auto" or a number that is not negative."""
    if isinstance(penalty, str) and penalty == "auto":
        return
    if not isinstance(penalty, Real) or not 0 <= float(penalty) < np.inf:
        raise ValueError(f'penalty must be "auto" or a finite number, 0 or more, not {penalty!r}.')


def fit(
    problem: Problem,
    start: np.ndarray | None = None,
    fixed: Mapping[int, float] | None = None,
    penalty: float | str | None = "auto",
    maxiter: int | None = None,
) -> Estimate:
    """Maximise the likelihood, holding the parameters at the positions in ``fixed``."""
    spec, fixed = problem.spec, dict(fixed or {})
    full = isinstance(spec.transition, Full)
    if full:
        check_penalty(penalty)
    require_fixable(spec, list(fixed))
    require_varying_drivers(problem, list(fixed))
    if len(fixed) < spec.size:
        require_estimable(problem, shrunk=penalty != 0)
    params = _start(problem) if start is None else np.array(start, dtype=float)
    spec.check(params)
    maxiter = _MAXITER if maxiter is None else maxiter
    strength, spent = None, 0
    if full and isinstance(penalty, str):
        # Chosen without the fixed values, so that fixing one can only lower the objective.
        params, strength, spent = _choose_strength(problem, params, maxiter)
    elif full:
        strength = float(penalty or 0)
    params = valid_start(spec, params, fixed)
    point, progress = _climb(Objective(problem, tuple(fixed), strength), params, maxiter, TOLERANCE)
    if not point.evaluation.settled:
        progress = replace(progress, converged=False, message="the posterior did not settle")
    params = point.params
    params[list(fixed)] = list(fixed.values())
    iterations = spent + progress.iterations
    return Estimate(
        params, progress.converged, iterations, progress.message, strength, tuple(fixed)
    )


def _start(problem: Problem) -> np.ndarray:
    """Start a rich model at the mean-field fit, which is quick and has few local optima."""
    spec = problem.spec
    if spec.exchangeable:
        return _with_fitted_means(problem)
    simpler = problem.mean_field()
    point, _ = _climb(Objective(simpler, (), None), _with_fitted_means(simpler), 100, _ROUGH)
    system, path = point.evaluation.prior.system, point.evaluation.prior.path
    params = pack(spec, path.mean(axis=0), system.transition, system.cov, system.noise[0])
    params[spec.slices["exog"]], params[spec.slices["link"]] = system.drivers, system.link
    drive = (system.drivers @ problem.loadings.mean(axis=0))[: spec.layout.k]
    params[spec.slices["intercept"]] -= drive if spec.node_intercepts else drive.mean()
    return params


def _with_fitted_means(problem: Problem) -> np.ndarray:
    """Fit the coefficients of drivers and link terms first, which is a concave problem.

    Left at zero, their effects would pass for persistence and pull B to a unit root.
    """
    spec, params = problem.spec, problem.start_params()
    if not len(spec.positions("exog", "link")):
        return params
    held = tuple(spec.positions("transition", "cov", "noise"))
    return _climb(Objective(problem, held, None), params, 50, 1.0)[0].params


def _climb(
    objective: Objective, params: np.ndarray, maxiter: int, tolerance: float
) -> tuple[Position, Progress]:
    point, spent = objective.at(params, _ROUGH * tolerance**0.5), 0
    if point is None:
        raise ValueError(
            "The likelihood is not finite at the starting parameters. Check any fixed values and "
            "start_params: a variance may be zero, or an intercept far too large."
        )
    for _ in range(_MOST_ESCAPES):
        point, progress = maximise(
            objective.move, objective.metric, point, maxiter - spent, tolerance
        )
        spent += progress.iterations
        better = objective.escape(point) if progress.converged else None
        if better is None:
            break
        lifted = objective.at(better, tolerance)
        if lifted is None:
            break
        point, progress = lifted, Progress(0, False, "a variance kept returning to zero")
    return point, replace(progress, iterations=spent)


def _choose_strength(
    problem: Problem, params: np.ndarray, maxiter: int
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
            objective = Objective(problem, (), (typical * ratio) ** -2)
            point, progress = _climb(objective, start, min(maxiter, 60), _ROUGH)
            value = -np.inf
            if progress.converged and objective.shrinkage is not None:
                inverse = ConstrainedInverse(objective.information(point), objective.constraints)
                value = point.value + objective.shrinkage.occam(inverse.matrix())
            trials[doublings] = value + np.log(ratio) - ratio, point.params, progress.iterations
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
