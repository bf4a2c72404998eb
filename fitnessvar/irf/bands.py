"""The uncertainty that estimated parameters leave in a response."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from .._parallel import run_tasks
from .._warnings import ReliabilityWarning, warn
from ..links.draws import Mirrored
from .request import Outcome, path_mean, path_quantiles
from .source import Estimated, Question
from .surface import interpolated

# How many draws keep their paths, to show how much of the spread is simulation error.
_CHECKED = 8


def redrawn_responses(
    scenario: Any,
    request: Question,
    response: np.ndarray,
    estimated: Estimated,
    parameters: np.ndarray,
    repetitions: int,
) -> np.ndarray:
    """Give the response under each row of ``parameters``, (draws, horizons[, n])."""
    inner = replace(request, repetitions=repetitions, seed=Mirrored(request.seed), n_jobs=1)
    lost = np.zeros(len(parameters), bool)
    failures: list[str] = []
    paths: list[np.ndarray] = []

    def compute(rows: np.ndarray) -> np.ndarray:
        outcomes, failed = run_tasks(
            partial(_answer, inner, estimated.at),
            zip(parameters[rows], rows < _CHECKED, strict=True),
            n_jobs=request.n_jobs,
            description="Redrawing parameters",
            tolerate_failures=True,
        )
        failures.extend(failed.values())
        lost[rows[list(failed)]] = True
        paths.extend(x.differences for x in outcomes if x and x.differences is not None)
        return np.array([x.response if x else np.full(response.shape, np.nan) for x in outcomes])

    if estimated.common is None:
        responses = compute(np.arange(len(parameters)))
    else:
        smooth, roots = parameters.copy(), list(estimated.roots)
        smooth[:, roots] = np.sqrt(np.maximum(parameters[:, roots], 0.0))
        responses = interpolated(compute, smooth, estimated.common)
    if failures:
        report = (
            f"The response failed for {len(failures)} of {len(parameters)} draws of the "
            f"parameters, first with {failures[0]}"
        )
        if 2 * len(failures) > len(parameters):
            raise ValueError(f"No interval can be given. {report}")
        warn(f"The interval leaves out some draws. {report}", ReliabilityWarning)
    if request.method != "simulate":
        return responses[~lost]
    # Every draw uses the same few paths, so most of their error is common, and is taken out by
    # running those paths at the estimate too.
    _check_noise(np.array(paths), repetitions)
    return responses[~lost] + (response - inner.answer(scenario).response)


def parameter_sets(estimated: Estimated, size: int, rng: Any, bootstrap: Any) -> list[np.ndarray]:
    """Draw from the fit, and from its rival if it has one.

    The sets stay apart. Pooled, their quantiles would cover neither fit's interval, and their two
    clusters would defeat the interpolation.
    """
    own, rival = estimated.draw(size, rng, bootstrap), estimated.rival()
    return [own] if rival is None else [own, rival(size, rng)]


def covering(intervals: Iterable[np.ndarray]) -> np.ndarray:
    """Give the narrowest lower and upper bounds that hold all these."""
    bounds = np.array(list(intervals))
    return np.array([bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)])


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


def _answer(
    request: Question, at: Callable[[np.ndarray], Any], task: tuple[np.ndarray, bool]
) -> Outcome:
    outcome = request.answer(at(task[0]))
    return outcome if task[1] else outcome._replace(differences=None)


def _check_noise(paths: np.ndarray, repetitions: int) -> None:
    """Warn if simulation error makes up most of the spread between (draws, paths, ...)."""
    if len(paths) < 2 or paths.shape[1] < 2:
        return
    # A path and its mirror image count as one.
    pairs = paths.shape[1] // 2
    if pairs > 1:
        paths = (paths[:, : 2 * pairs : 2] + paths[:, 1 : 2 * pairs : 2]) / 2
    apart = paths - path_mean(paths)[0]
    means, errors = path_mean(apart.swapaxes(0, 1))
    if np.nansum(errors**2) > np.nansum(means**2) / 2:
        warn(
            f"With {repetitions} paths for each draw of the parameters, simulation error makes up "
            "most of the interval's width, so it is wider than it need be. Raise repetitions.",
            ReliabilityWarning,
        )
