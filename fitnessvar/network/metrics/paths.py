"""Metrics of shortest paths, which follow the direction of links."""

from __future__ import annotations

import numpy as np

from .bitsets import count_distances, pack
from .metric import ratio


def _pairs_by_distance(batch: np.ndarray) -> np.ndarray:
    """Count the ordered pairs of distinct nodes at each distance from 0 to n - 1."""
    rows, counts = pack(batch), np.zeros(batch.shape[:2])
    count_distances(rows, np.empty((3, rows.shape[-1]), dtype=np.int64), counts)
    return counts


def diameter(batch: np.ndarray, directed: bool) -> np.ndarray:
    """Give the greatest distance among pairs joined by a path; NaN on an empty graph."""
    counts = _pairs_by_distance(batch)
    # Every distance up to the greatest occurs.
    return np.where(counts.any(axis=-1), np.count_nonzero(counts, axis=-1), np.nan)


def average_path_length(batch: np.ndarray, directed: bool) -> np.ndarray:
    """Give the mean distance among pairs joined by a path; NaN on an empty graph."""
    counts = _pairs_by_distance(batch)
    return ratio(counts @ np.arange(batch.shape[-1]), counts.sum(axis=-1), np.nan)


def efficiency(batch: np.ndarray, directed: bool) -> np.ndarray:
    """Give the mean of 1 / distance over all pairs, with 0 for a pair that no path joins."""
    n = batch.shape[-1]
    total = (_pairs_by_distance(batch)[:, 1:] / np.arange(1, n)).sum(axis=-1)
    return ratio(total, n * (n - 1), 0.0)
