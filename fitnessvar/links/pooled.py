"""Fitnesses that are constant over time, estimated from all snapshots together."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from .._warnings import ConvergenceWarning, warn
from .probabilities import link_probabilities, pair_means


def pooled_fitness(degrees: np.ndarray, active: np.ndarray, directed: bool) -> np.ndarray:
    """Give the k fitnesses that make expected degrees, summed over time, equal the observed.

    As in the snapshot estimates, each fitness gets half a link in one more trial, spread over its
    partners, which keeps it finite. Absent nodes give pairs different numbers of trials, so degree
    classes do not apply.
    """
    n, sides = active.shape[1], 1 + directed
    presence = active.astype(float)
    trials = presence.T @ presence + 1 / (n - 1)
    np.fill_diagonal(trials, 0.0)
    totals, exposure = degrees.sum(axis=0) + 0.5, np.tile(trials.sum(axis=1), sides)
    # In these units the curvature is near 1 for every fitness.
    scale = np.sqrt(totals * (1 - totals / exposure))

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        fitness = scaled / scale
        expected = trials * link_probabilities(fitness, directed)
        softplus = (trials * np.logaddexp(0.0, pair_means(fitness, directed))).sum() * sides / 2
        fitted = np.concatenate([expected.sum(axis=1), expected.sum(axis=0)][:sides])
        return softplus - totals @ fitness, (fitted - totals) / scale

    start = scale * np.log(totals / (exposure - totals)) / 2
    options = {"ftol": 0.0, "gtol": 1e-5}
    solution = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    # The gradient is in standard errors, and rounding may stop it short of gtol.
    if np.abs(solution.jac).max() > 1e-2:
        warn("The constant fitnesses did not converge and may score too badly.", ConvergenceWarning)
    return solution.x / scale
