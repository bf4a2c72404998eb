"""Maximising the likelihood: where to start, how hard to shrink, and when to stop."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import singledispatch
from numbers import Real
from typing import Any

import numpy as np

from ..dynamics.transitions import Full
from .estimability import require_estimable, require_fixable, require_varying_drivers
from .objective import ROUGH, Objective, Position
from .optimise import TOLERANCE, Progress
from .problem import Problem
from .sanity.starts import embedded, first_start, nested, other_stories
from .sanity.story import busiest, linear_response, perverse_response
from .shrunk import objective_for
from .start import valid_start

_MAXITER, _MOST_DOUBLINGS = 600, 8
# Before any data, the departures of a full B are expected to move its eigenvalues this far.
_TYPICAL_SHIFT = 0.1
# A maximum this far below the best is nearly as good: a likelihood ratio of 20.
_NEARLY = 3.0

IF_NOT_CONVERGED = "Raise maxiter if it was reached, or choose a simpler structure."

Climb = tuple[Position, Progress]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit.

    Attributes
    ----------
    penalty : float or None
        The strength of shrinkage used, or None if B is not full.
    objective : float or None
        What was maximised: the log-likelihood less every penalty.
    notes, cautions : tuple of str
        Sentences for the summary; a caution also deserves a warning.
    """

    params: np.ndarray
    converged: bool
    iterations: int
    message: str
    penalty: float | None
    fixed: tuple[int, ...]
    objective: float | None = None
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def check_penalty(penalty: Any) -> None:
    """Raise a ValueError unless ``penalty`` is "auto" or a number that is not negative."""
    if isinstance(penalty, str) and penalty == "auto":
        return
    if not isinstance(penalty, Real) or not 0 <= float(penalty) < np.inf:
        raise ValueError(f'penalty must be "auto" or a finite number, 0 or more, not {penalty!r}.')


@singledispatch
def fit(
    problem: Problem,
    start: np.ndarray | None = None,
    fixed: Mapping[int, float] | None = None,
    penalty: float | str | None = "auto",
    maxiter: int | None = None,
    callback: Callable[[np.ndarray], object] | None = None,
) -> Estimate:
    """Maximise the likelihood, holding the parameters at the positions in ``fixed``.

    A given ``start`` is the only one. ``callback`` is given the parameters after each step.
    """
    spec, fixed = problem.spec, dict(fixed or {})
    full = isinstance(spec.transition, Full)
    if full:
        check_penalty(penalty)
    require_fixable(spec, list(fixed))
    require_varying_drivers(problem, list(fixed))
    if len(fixed) < spec.size:
        require_estimable(problem, shrunk=penalty != 0)
    params = first_start(problem) if start is None else np.array(start, dtype=float)
    spec.check(params)
    maxiter = _MAXITER if maxiter is None else maxiter
    strength, spent = None, 0
    if full and isinstance(penalty, str):
        # Chosen without the fixed values, so that fixing one can only lower the objective.
        params, strength, spent = _choose_strength(problem, params, maxiter, callback)
    elif full:
        strength = float(penalty or 0)
    objective = objective_for(problem, tuple(fixed), strength, callback)
    climbs = [objective.climb(valid_start(spec, params, fixed), maxiter, TOLERANCE)]
    if start is None and len(fixed) < spec.size and climbs[0][1].iterations < maxiter:
        climbs = _from_other_starts(objective, climbs[0], fixed, strength, maxiter)
    point, progress = climbs[0]
    params = point.params
    params[list(fixed)] = list(fixed.values())
    caution = perverse_response(problem, params, point.evaluation.mean)
    return Estimate(
        params,
        progress.converged,
        spent + progress.iterations,
        progress.message,
        strength,
        tuple(fixed),
        point.value,
        tuple(filter(None, [objective.restraints.describe(params), _rival(problem, climbs)])),
        () if caution is None or not progress.converged else (caution,),
    )


def _from_other_starts(
    objective: Objective,
    first: Climb,
    fixed: dict[int, float],
    strength: float | None,
    maxiter: int,
) -> list[Climb]:
    """Give the maxima that further starts lead to, the best first.

    The nested model's optimum is one, so that adding a driver never lowers the objective. Others
    are tried only where the first maximum looks like a point on a ridge.
    """
    problem, spec, climbs = objective.problem, objective.spec, [first]

    def consider(start: np.ndarray, *, always: bool) -> None:
        best, ending = climbs[0]
        start[list(fixed)] = list(fixed.values())
        point = objective.at(start, 1.0 if always else ROUGH)
        if point is None or not (always or point.value > best.value):
            return
        point, progress = objective.climb(start, maxiter, ROUGH, best if ending.converged else None)
        # Starts that reach one maximum must leave the first one's digits alone.
        margin = ROUGH if ending.converged else -ROUGH
        if point.value < best.value + margin:
            climbs.append((point, progress))
            return
        point, polish = objective.climb(point.params, maxiter - progress.iterations, TOLERANCE)
        climbs.insert(
            0, (point, replace(polish, iterations=progress.iterations + polish.iterations))
        )

    inner = nested(problem)
    held = {spec.names[position]: value for position, value in fixed.items()}
    if inner is not None and set(held) <= set(inner.spec.names):
        positions = {inner.spec.names.index(name): value for name, value in held.items()}
        # A nested model may lack a maximum that this one has, and then offers no start.
        optimum = None
        with suppress(ValueError):
            optimum = fit(inner, None, positions, strength or 0.0, maxiter).params
        if optimum is not None:
            consider(embedded(optimum, inner.spec, spec), always=spec.exchangeable)
    point, progress = climbs[0]
    if not progress.converged or objective.restraints.describe(point.params):
        for start in other_stories(problem, point.params):
            consider(start, always=True)
    return climbs


def _rival(problem: Problem, climbs: list[Climb]) -> str | None:
    """Describe another maximum that is nearly as good as the first, but tells another story."""
    spec, best, fitness = problem.spec, climbs[0][0], busiest(problem)[0]
    where = spec.positions("transition")
    for point, progress in sorted(climbs[1:], key=lambda climb: -climb[0].value):
        gaps = np.abs(point.params - best.params)[where]
        ours, theirs = (linear_response(problem, p.params, fitness) for p in (best, point))
        differs = abs(ours - theirs) > max(abs(ours), abs(theirs)) / 3 or gaps.max() > 0.3
        if progress.converged and point.value > best.value - _NEARLY and differs:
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
    problem: Problem,
    params: np.ndarray,
    maxiter: int,
    callback: Callable[[np.ndarray], object] | None,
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
            objective = objective_for(problem, (), (typical * ratio) ** -2, callback)
            point, progress = objective.climb(start, min(maxiter, 60), ROUGH)
            value = point.value + objective.occam(point) if progress.converged else -np.inf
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
