"""Metrics of shortest paths, which follow the direction of links unless there are two modes."""

from __future__ import annotations

import numpy as np

from ..._memory import require_memory
from ..pairs import Pairs
from .bitsets import count_distances, pack
from .metric import ratio


def _pack_two_modes(batch: np.ndarray) -> np.ndarray:
    """Pack networks as undirected ones on all their nodes, the sources first."""
    count, sources, targets = batch.shape
    n = sources + targets
    require_memory(count * n**2 / 4, f"Finding paths among {n:,} nodes", "Keep fewer with top(k).")
    upper = pack(np.pad(batch, ((0, 0), (0, 0), (sources, 0))))
    lower = pack(batch.transpose(0, 2, 1))
    lower = np.pad(lower, ((0, 0), (0, 0), (0, upper.shape[-1] - lower.shape[-1])))
    return np.concatenate([upper, lower], axis=1)


def _pairs_by_distance(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Count the ordered pairs of distinct nodes at each distance from 0 to n - 1."""
    rows = _pack_two_modes(batch) if pairs.bipartite else pack(batch)
    counts = np.zeros(rows.shape[:2])
    count_distances(rows, np.empty((3, rows.shape[-1]), dtype=np.int64), counts)
    return counts


def diameter(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the greatest distance among pairs joined by a path; NaN on an empty graph."""
    counts = _pairs_by_distance(batch, pairs)
    # Every distance up to the greatest occurs.
    return np.where(counts.any(axis=-1), np.count_nonzero(counts, axis=-1), np.nan)


def average_path_length(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the mean distance among pairs joined by a path; NaN on an empty graph."""
    counts = _pairs_by_distance(batch, pairs)
    return ratio(counts @ np.arange(pairs.n), counts.sum(axis=-1), np.nan)


def efficiency(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the mean of 1 / distance over all pairs, with 0 for a pair that no path joins."""
    n = pairs.n
    total = (_pairs_by_distance(batch, pairs)[:, 1:] / np.arange(1, n)).sum(axis=-1)
    return ratio(total, n * (n - 1), 0.0)
