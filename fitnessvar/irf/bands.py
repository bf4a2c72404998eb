"""The uncertainty that estimated parameters leave in a response."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._parallel import run_tasks
from .._warnings import ReliabilityWarning, warn
from .request import Outcome, Request, path_quantiles
from .scenario import Scenario


class Estimated(NamedTuple):
    """How a fit varies: ``draw(size, rng, bootstrap)`` gives parameters, ``at`` their scenario."""

    draw: Callable[[int, Any, Any], np.ndarray]
    at: Callable[[np.ndarray], Scenario]


def redrawn_responses(
    scenario: Scenario,
    request: Request,
    response: np.ndarray,
    at: Callable[[np.ndarray], Scenario],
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
    # Position q (R + 1) has the stated coverage at any R, where NumPy's default falls short.
    return path_quantiles(responses, [alpha / 2, 1 - alpha / 2], "weibull")


def _answer(request: Request, at: Callable[[np.ndarray], Scenario], params: np.ndarray) -> Outcome:
    return request.answer(at(params))._replace(differences=None)


def _check_noise(
    reseeded: Request, at: Callable[[np.ndarray], Scenario], parameters: np.ndarray, results: list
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
            "repetitions in conf_int.",
            ReliabilityWarning,
        )
