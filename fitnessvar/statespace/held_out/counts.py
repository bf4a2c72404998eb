"""The Poisson deviance of predicted counts, and the baselines to compare it with."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import kl_div

from ...diagnostics.baselines import Predictions, Windows
from ...network.parts import Parts


def average_counts(parts: Parts, windows: Windows, horizon: int, decay: float) -> Predictions:
    """Predict by the pair's moving average, drawn a little toward all pairs' to stay above zero."""
    wanted = {t for periods in windows.values() for t in periods}
    total, weight = np.zeros((2, *parts.pairs.shape))
    for t in range(max(wanted) - horizon + 1):
        seen = parts.seen_at(t).mask
        kept = np.where(seen, decay, 1.0)
        total, weight = kept * total + parts.snapshot(t, True).toarray(), kept * weight + seen
        if t + horizon in wanted:
            # The mean under an exponential prior with the mean of all pairs, at a quarter's weight.
            usual = (total.sum() + 0.5) / max(weight.sum(), 1.0)
            yield t + horizon, (total + 0.25) / (weight + 0.25 / usual)


def score_counts(
    parts: Parts, windows: Windows, horizon: int, predict: Callable
) -> dict[str, float]:
    """Give the mean Poisson deviance and the root mean squared error over the observed pairs."""
    sums = np.zeros(3)
    for t, means in predict(parts, windows, horizon):
        pairs = parts.seen_at(t).listed()
        counts, means = parts.snapshot(t, True).toarray()[pairs], means[pairs]
        sums += 2 * kl_div(counts, means).sum(), np.sum((counts - means) ** 2), len(counts)
    return {"deviance": float(sums[0] / sums[2]), "rmse": float(np.sqrt(sums[1] / sums[2]))}
