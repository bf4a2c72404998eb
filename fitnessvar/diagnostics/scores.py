"""Scores of link predictions, pooled over periods without holding all pairs at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

# A prediction of exactly 0 or 1 that fails then costs 34.5 and not infinity.
_SMALLEST_CHANCE = 1e-15


def log_loss(batches: Iterable[tuple[np.ndarray, np.ndarray]]) -> float:
    """Give the mean log loss of Boolean outcomes with their predicted probabilities."""
    loss, pairs = 0.0, 0
    for linked, predicted in batches:
        chance = np.where(linked, predicted, 1 - predicted)
        loss -= np.log(np.maximum(chance, _SMALLEST_CHANCE)).sum()
        pairs += len(linked)
    return float(loss / pairs)


def score(batches: Callable[[], Iterable[tuple[np.ndarray, np.ndarray]]]) -> dict[str, float]:
    """Give the mean log loss, the ROC area and the average precision.

    ``batches()`` yields Boolean outcomes with their predicted probabilities, and is run twice:
    both curves step only at the links' probabilities, so the first pass collects those, and the
    second counts the other pairs around them. An area is NaN unless both outcomes occur.
    """
    loss, pairs, of_links = 0.0, 0, []
    for linked, predicted in batches():
        loss += len(linked) * log_loss([(linked, predicted)]) if len(linked) else 0.0
        pairs += len(linked)
        of_links.append(predicted[linked])
    thresholds, counts = np.unique(np.concatenate(of_links), return_counts=True)
    links = int(counts.sum())
    scores = {"log_loss": loss / pairs, "roc_auc": np.nan, "pr_auc": np.nan}
    if not 0 < links < pairs:
        return scores

    below, up_to = np.zeros((2, len(thresholds)))
    for linked, predicted in batches():
        others = np.sort(predicted[~linked])
        below += np.searchsorted(others, thresholds, side="left")
        up_to += np.searchsorted(others, thresholds, side="right")
    found = np.cumsum(counts[::-1])[::-1]
    scores["roc_auc"] = float(counts @ (below + up_to)) / (2 * links * (pairs - links))
    scores["pr_auc"] = float(counts @ (found / (found + pairs - links - below))) / links
    return scores
