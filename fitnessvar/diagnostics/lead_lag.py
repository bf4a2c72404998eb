"""Granger tests between all fitnesses at once, by regressions on what the filter left over.

If fitness j moves fitness i beyond what the model says, then j's filtered value predicts i's next
innovation. So the innovations are regressed on it, beside what the fitted dynamics already use: a
constant, the fitness itself, the mean of all, and the model's own prediction. That needs one
pass of the filter, whatever the estimator, and treats no latent value as observed.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg, stats

from ..estimation.fit import Fit

_FEWEST_DF = 3


def _partial(fit: Fit, caused: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Give the innovations and the lagged fitnesses net of the controls, and the freedom left."""
    filtered = fit.filtered
    seen = np.flatnonzero(np.isfinite(filtered.standardized[1:, caused]))
    states = filtered.filtered_mean[seen]
    lagged = states[:, : fit.layout.k]
    predicted = states @ fit.equation().transition.T
    controls = [np.ones(len(seen)), lagged[:, caused], lagged.mean(axis=1), predicted[:, caused]]
    values = np.column_stack([filtered.standardized[seen + 1, caused], lagged])
    basis = linalg.orth(np.column_stack(controls), 1e-9) if len(seen) else np.empty((0, 0))
    rest = values - basis @ (basis.T @ values)
    # What the controls explain whole, or what never moves, leaves only rounding.
    rest[:, (rest**2).sum(axis=0) <= 1e-14 * (values**2).sum(axis=0)] = 0.0
    return rest[:, 0], rest[:, 1:], len(seen) - basis.shape[1]


def pair_scores(fit: Fit) -> np.ndarray:
    """Give a standard normal score for the effect of each column's fitness on each row's.

    It is NaN on the diagonal, and where the data allow no test.
    """
    scores = np.full((fit.layout.k,) * 2, np.nan)
    for caused, row in enumerate(scores):
        errors, lagged, df = _partial(fit, caused)
        scale = np.sqrt((errors @ errors) * (lagged**2).sum(axis=0))
        if df > _FEWEST_DF:
            r = (errors @ lagged)[scale > 0] / scale[scale > 0]
            t = np.abs(r) * np.sqrt((df - 1) / np.maximum(1 - r**2, 1e-12))
            row[scale > 0] = np.sign(r) * stats.norm.isf(np.maximum(stats.t.sf(t, df - 1), 1e-300))
    return scores


def inflation(scores: np.ndarray) -> float:
    """Give how much more the scores of all pairs vary than they should, and at least 1.

    Whatever the model lacks, such as persistent links, widens all of them. A few true effects
    hardly move the median that measures this.
    """
    squares = scores[np.isfinite(scores)] ** 2
    return max(float(np.median(squares) / stats.chi2.median(1)), 1.0) if squares.size else 1.0


def block_test(fit: Fit, caused: Sequence[int], causing: Sequence[int]) -> tuple[float, int]:
    """Give a chi-squared statistic and its degrees of freedom, as a sum over the caused."""
    statistic, total = 0.0, 0
    for position in caused:
        errors, lagged, df = _partial(fit, position)
        basis = linalg.orth(lagged[:, list(causing)], 1e-9) if df > _FEWEST_DF else lagged[:, :0]
        count, explained = basis.shape[1], np.sum((errors @ basis) ** 2)
        if count and df - count >= _FEWEST_DF and errors.any():
            ratio = explained / count / ((errors @ errors - explained) / (df - count))
            statistic += stats.chi2.isf(max(stats.f.sf(ratio, count, df - count), 1e-300), count)
            total += count
    if not total:
        raise ValueError(
            "The data do not determine this block of B, so it cannot be tested. Name fewer "
            "fitnesses as causing than there are periods, and ones that move by themselves."
        )
    return statistic, total
