"""Sums of the link moments over the pairs of each snapshot, taken one pair at a time."""

from __future__ import annotations

import numpy as np

from .._compile import kernel
from .logistic.moments import fill_moments


@kernel
def add_pairs(
    mean: np.ndarray,
    var: np.ndarray,
    cov: np.ndarray,
    used: np.ndarray,
    summed: np.ndarray,
    lag_bounds: np.ndarray,
    lag_nodes: np.ndarray,
    lag_codes: np.ndarray,
    covariates: np.ndarray,
    coefs: np.ndarray,
    table: np.ndarray,
    softplus: np.ndarray,
    degree: np.ndarray,
    weight: np.ndarray,
    precision: np.ndarray,
    coef_expected: np.ndarray,
    coef_precision: np.ndarray,
    coef_cross: np.ndarray,
) -> None:
    """Add every used pair's moments to the arrays from ``softplus`` on.

    ``cov`` and ``precision`` are empty when a pair's variance is the sum of its ends'. Where
    ``summed[t]``, the arrays already hold the sums of `sum_series`, which knows no lags and counts
    self-pairs, and only those two faults are put right. Row ``t * n + i`` of the compressed rows
    ``lag_*`` lists the partners with a lagged link; bit a of a code is lagged term a.
    """
    n = used.shape[1]
    shift = mean.shape[1] - n
    k_coefs, k_lags = len(coefs), len(coefs) - len(covariates)
    size = 2 * n + 1
    partners, codes, signs = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    sums, variances, moments = np.empty(size), np.empty(size), np.empty((3, size))
    design, slots = np.empty((k_coefs, size)), np.empty(n, np.int64)
    for t in range(len(mean)):
        for i in range(n):
            if not used[t, i]:
                continue
            first, last = lag_bounds[t * n + i], lag_bounds[t * n + i + 1]
            count = 0
            if summed[t]:
                partners[0], codes[0], signs[0] = i, 0, -1.0 if shift else -0.5
                count = 1
                for entry in range(first, last):
                    partners[count] = partners[count + 1] = lag_nodes[entry]
                    codes[count], signs[count] = lag_codes[entry], 1.0
                    codes[count + 1], signs[count + 1] = 0, -1.0
                    count += 2
            else:
                for j in range(n if shift else i):
                    if used[t, j] and j != i:
                        partners[count], codes[count], signs[count], slots[j] = j, 0, 1.0, count
                        count += 1
                for entry in range(first, last):
                    codes[slots[lag_nodes[entry]]] = lag_codes[entry]

            for p in range(count):
                end = np.uint64(shift + partners[p])
                sums[p], variances[p] = mean[t, i] + mean[t, end], var[t, i] + var[t, end]
                if len(cov):
                    variances[p] += 2 * cov[t, i, end]
            for a in range(k_coefs):
                for p in range(count):
                    if a < k_lags:
                        design[a, p] = (codes[p] >> a) & 1
                    else:
                        design[a, p] = covariates[a - k_lags, i, partners[p]]
                    sums[p] += coefs[a] * design[a, p]
            fill_moments(sums, variances, count, np.bool_(False), table, moments)

            row_softplus = row_degree = row_weight = 0.0
            for p in range(count):
                end = np.uint64(shift + partners[p])
                probability, slope = signs[p] * moments[1, p], signs[p] * moments[2, p]
                row_softplus += signs[p] * moments[0, p]
                row_degree += probability
                row_weight += slope
                degree[t, end] += probability
                weight[t, end] += slope
                if len(cov):
                    precision[t, i, end] = precision[t, end, i] = slope
            softplus[t] += row_softplus
            degree[t, i] += row_degree
            weight[t, i] += row_weight

            # The pairs that are being taken away have a design of zeros, so signs play no part.
            for a in range(k_coefs):
                expected = cross = 0.0
                for p in range(count):
                    expected += design[a, p] * moments[1, p]
                    cross += design[a, p] * moments[2, p]
                    coef_cross[np.uint64(shift + partners[p]), a] += design[a, p] * moments[2, p]
                coef_expected[t, a] += expected
                coef_cross[i, a] += cross
                for b in range(k_coefs):
                    product = 0.0
                    for p in range(count):
                        product += design[a, p] * design[b, p] * moments[2, p]
                    coef_precision[a, b] += product
