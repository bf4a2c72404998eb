"""Starting values."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np
from scipy.special import logit

from ..dynamics.exchangeable import Exchangeable, Matrix, normalise, split
from ..dynamics.moments import map_eigenvalues
from .specification import Specification

_SMALLEST_VARIANCE = 1e-3


def rough_fitness(degrees: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Give rough constant fitnesses from the degrees (T, k) of the present nodes (T, n)."""
    sides = degrees.shape[1] // present.shape[1]
    pairs = np.tile((present.sum(axis=1) - 1) @ present, sides)
    overall = (degrees.sum() + 0.5) / (pairs.sum() + 1)
    shares = np.where(pairs > 0, (degrees.sum(axis=0) + 0.5) / (pairs + 1), overall)
    fitness = logit(shares) - logit(overall) / 2
    return normalise(fitness) if sides == 2 else fitness


def _moments(series: np.ndarray, noisy: bool) -> tuple[float, float, float]:
    """Fit an AR(1), plus noise if ``noisy``, to pooled centred series (T, ...)."""
    var, first, second = (
        float(np.vdot(series[lag:], series[: max(len(series) - lag, 0)])) / series.size
        for lag in range(3)
    )
    var = max(var, _SMALLEST_VARIANCE)
    persistence, signal = float(np.clip(first / var, -0.5, 0.95)), var
    if noisy:
        # Noise shrinks both autocovariances alike, so their ratio is free of it.
        persistence = float(np.clip(second / first if first > 0.05 * var else 0.5, 0.3, 0.95))
        signal = float(np.clip(first / persistence, 0.1 * var, 0.9 * var))
    return persistence, signal * (1 - persistence**2), var - signal


def moment_start(
    spec: Specification, estimates: np.ndarray, means: np.ndarray, *, noisy: bool
) -> np.ndarray:
    """Match the autocovariances of snapshot estimates with a mean field around ``means``."""
    seen, (n, sides) = ~np.isnan(estimates), (spec.layout.n, spec.layout.sides)
    centres = np.nansum(estimates, axis=0) / np.maximum(seen.sum(axis=0), 1)
    gaps = np.where(seen, estimates - (centres if spec.node_intercepts else centres.mean()), 0.0)
    deviations, level = split(gaps, n)
    persistence, shocks, noise = _moments(deviations, noisy)
    level_persistence, level_shocks, _ = _moments(level * np.sqrt(n * sides), noisy)
    # Drivers and link memory take over part of the persistence that these moments show.
    most = 0.7 if len(spec.positions("exog", "link")) else 1.0
    transition = Exchangeable(
        n, min(persistence, most) * np.eye(sides), min(level_persistence, most)
    )
    return pack(
        spec, means, transition, Exchangeable(n, shocks * np.eye(sides), level_shocks), noise
    )


def pack(
    spec: Specification, means: np.ndarray, transition: Matrix, cov: Matrix, noise: float
) -> np.ndarray:
    """Give valid parameters near these matrices, with long-run ``means`` and no zero variance."""
    params = np.zeros(spec.size)
    params[spec.slices["transition"]] = spec.transition.nearest(transition)
    params[spec.slices["transition"]] /= max(spec.radius(params) / 0.995, 1.0)
    floor = max(0.02 * float(cov.diagonal().mean()), _SMALLEST_VARIANCE)
    lifted = map_eigenvalues(cov, lambda values: np.maximum(values, floor))
    params[spec.slices["cov"]] = spec.cov.nearest(lifted)
    params[spec.slices["noise"]] = max(noise, floor)
    for i, one in spec.scalar_at.items():
        params[i] = one.value(one.start, {})
    return with_means(spec, params, means)


def with_means(spec: Specification, params: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Set the intercepts so that the fitnesses settle at ``means``, or at their average."""
    params = params.copy()
    params[spec.slices["intercept"]] = spec.intercept_for(params, means)
    return params


def valid_start(spec: Specification, params: np.ndarray, fixed: Mapping[int, float]) -> np.ndarray:
    """Put the fixed values in, and move the other parameters as far as validity then requires."""
    if not fixed:
        return params
    held, values = list(fixed), np.array(list(fixed.values()), dtype=float)
    means = spec.long_run_means(params)
    redundant = spec.constraints()
    # A fixed parameter has no column here, so that the others make up for it.
    freedom = np.linalg.pinv(np.where(np.isin(np.arange(spec.size), held), 0.0, redundant))
    variances = np.zeros(spec.size)
    layout = spec.layout
    unit = Exchangeable(layout.n, np.eye(layout.sides), 1.0) if spec.large else np.eye(layout.k)
    for group, structure in spec.variances.items():
        variances[spec.slices[group]] = structure.nearest(unit)
    for dynamics, covariances in product((1.0, 0.9, 0.5, 0.0), (1.0, 0.5, 0.0, -1.0)):
        trial = params.copy()
        trial[spec.slices["transition"]] *= dynamics
        trial[spec.slices["cov"]] *= max(covariances, 0.0)
        trial += (
            variances * (covariances < 1) * (0.1 + 2 * np.abs(values).max() * (covariances < 0))
        )
        trial[held] = values
        if spec.stationary:
            trial = with_means(spec, trial, means)
            trial[held] = values
        if spec.transition.normalised:
            trial -= freedom @ (redundant @ trial)
        if spec.fault(trial) is None:
            return trial
    raise ValueError(
        f"No valid starting point was found with the fixed values. {spec.fault(trial)} If the "
        "other parameters can make up for that, give start_params that do."
    )
