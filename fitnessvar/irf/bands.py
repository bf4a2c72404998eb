"""The uncertainty that estimated parameters leave in a response."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from .._parallel import run_tasks
from .._warnings import ReliabilityWarning, warn
from .request import Outcome, path_quantiles
from .source import Question


def redrawn_responses(
    scenario: Any,
    request: Question,
    response: np.ndarray,
    at: Callable[[np.ndarray], Any],
    parameters: np.ndarray,
    repetitions: int,
) -> np.ndarray:
    """Give the response under each row of ``parameters``, (draws, horizons[, n])."""
    inner = replace(request, repetitions=repetitions, n_jobs=1)
    results, failures = run_tasks(
        partial(_answer, inner, at),
        parameters,
        n_jobs=request.n_jobs,
        description="Redrawing parameters",
        tolerate_failures=True,
    )
    if failures:
        report = (
            f"The response failed for {len(failures)} of {len(results)} draws of the parameters, "
            f"first with {next(iter(failures.values()))}"
        )
        if 2 * len(failures) > len(results):
            raise ValueError(f"No interval can be given. {report}")
        warn(f"The interval leaves out some draws. {report}", ReliabilityWarning)
    outcomes = [outcome for outcome in results if outcome is not None]
    responses = np.array([outcome.response for outcome in outcomes])
    if request.method != "simulate":
        return responses
    # Every draw uses the same few paths, so most of their error is common, and is taken out by
    # running those paths at the estimate too. A second seed shows how much is left.
    responses += response - inner.answer(scenario).response
    _check_noise(replace(inner, seed=inner.seed + 1), at, parameters, results)
    return responses


def interval(responses: np.ndarray, alpha: float) -> np.ndarray:
    """Give the lower and upper bounds from the responses under drawn parameters."""
    needed = int(np.ceil(2 / alpha - 1 - 1e-9))
    if len(responses) < needed:
        warn(
            f"From {len(responses)} draws of the parameters, an interval at the level "
            f"{1 - alpha:g} is too narrow. Use at least {needed} draws or bootstrap repetitions.",
            ReliabilityWarning,
        )
    return _between(responses, alpha / 2)


def envelope(curves: np.ndarray, alpha: float) -> np.ndarray:
    """Give bounds that hold a whole curve, from draws (draws, horizons[, n]); each node its own.

    These are pointwise quantiles at a stricter level. A curve's *depth* is the least number of
    other curves on either side of it at any horizon. A new curve stays between the d-th lowest
    and the d-th highest of R draws if its depth is at least d, and it is exchangeable with them,
    so d is the ``alpha (R + 1)``-th smallest depth. Unlike a multiple of the standard error, this
    follows the skew of a response at far horizons.
    """
    count, undefined = len(curves), np.isnan(curves)
    below, above = (
        stats.rankdata(sign * curves, "max", axis=0, nan_policy="omit") - 1 for sign in (1, -1)
    )
    depths = np.where(undefined, count, np.minimum(below, above)).min(axis=1)
    depth = np.sort(depths, axis=0)[max(int(alpha * (count + 1) + 1e-9) - 1, 0)]
    if (depth < 1).any():
        warn(
            f"From {count} draws of the parameters, a simultaneous band at the level "
            f"{1 - alpha:g} is too narrow. Use more draws or bootstrap repetitions.",
            ReliabilityWarning,
        )
    tails = np.minimum(depth / (count + 1), alpha / 2)
    if curves.ndim == 2:
        return _between(curves, tails)
    return np.stack([_between(curves[..., i], tail) for i, tail in enumerate(tails)], axis=-1)


def _between(values: np.ndarray, tail: float) -> np.ndarray:
    # Position q (R + 1) has the stated coverage at any R, where NumPy's default falls short.
    return path_quantiles(values, [tail, 1 - tail], "weibull")


def _answer(request: Question, at: Callable[[np.ndarray], Any], params: np.ndarray) -> Outcome:
    return request.answer(at(params))._replace(differences=None)


def _check_noise(
    reseeded: Question, at: Callable[[np.ndarray], Any], parameters: np.ndarray, results: list
) -> None:
    """Warn if simulation error makes up most of the spread between the draws."""
    sample = [row for row, outcome in enumerate(results) if outcome is not None][:8]
    first = np.array([results[row].response for row in sample])
    second = np.array([_answer(reseeded, at, parameters[row]).response for row in sample])
    spread = np.nansum(first.var(axis=0) + second.var(axis=0))
    noise = np.nansum((first - second).var(axis=0))
    if noise > spread / 2:
        warn(
            f"With {reseeded.repetitions} paths for each draw of the parameters, simulation error "
            "makes up most of the interval's width, so it is wider than it need be. Raise "
            "repetitions.",
            ReliabilityWarning,
        )
