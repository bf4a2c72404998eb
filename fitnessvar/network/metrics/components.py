"""Metrics that rest on a network's components: the giant one, and the spectral radius."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..pairs import Pairs
from .degrees import out_and_in, shared_partners

_POWER_STEPS = 100
_TOLERANCE = 1e-12


def _component_labels(batch: np.ndarray, connection: str, bipartite: bool = False) -> np.ndarray:
    """Label the components (R, n) of all networks in one search, as blocks of one graph."""
    count, rows, width = batch.shape
    n = rows + width if bipartite else rows
    entries = np.flatnonzero(batch).astype(np.int32 if batch.size < 2**30 else np.int64)
    columns = entries // (rows * width) * n + (entries - entries // width * width) + (n - width)
    # With two modes the targets follow the sources, and no link leaves them.
    outgoing = np.pad(out_and_in(batch, True)[0], ((0, 0), (0, n - rows)))
    starts = np.append(0, outgoing.cumsum()).astype(columns.dtype)
    blocks = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(count * n,) * 2)
    return csgraph.connected_components(blocks, connection=connection)[1].reshape(count, n)


def giant_component_share(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the share of nodes in the largest weak component; 1/n on an empty graph."""
    # The two kinds agree on a symmetric matrix, and the strong search needs no transpose.
    labels = _component_labels(batch, "weak" if pairs.directed else "strong", pairs.bipartite)
    return np.bincount(labels.ravel())[labels].max(axis=-1) / pairs.n


def spectral_radius(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the largest eigenvalue of the adjacency matrix; 0 on an empty or acyclic graph.

    For any positive x, the radius of a strong component lies between the least and the greatest
    ``(A x)_i / x_i`` in it. Power iteration closes that gap in a few steps on most networks,
    and the others go to the full eigenvalue solver. Two modes are taken as undirected, which makes
    the radius the largest singular value.
    """
    if pairs.bipartite:
        return np.sqrt(np.linalg.eigvalsh(shared_partners(batch))[:, -1])
    labels = _component_labels(batch, "strong")
    # Links between components change no eigenvalue, but can make the largest ill-conditioned.
    matrices = (batch & (labels[:, :, None] == labels[:, None, :])).astype(float)
    radius, vectors = np.full(len(batch), np.nan), np.ones(labels.shape)
    for _ in range(_POWER_STEPS):
        images = (matrices @ vectors[:, :, None])[:, :, 0]
        growth = images / vectors
        leading = np.take_along_axis(labels, growth.argmax(axis=-1)[:, None], axis=-1)
        upper, lower = growth.max(axis=-1), np.where(labels == leading, growth, np.inf).min(axis=-1)
        radius = np.where(np.isnan(radius) & (upper - lower <= _TOLERANCE * upper), upper, radius)
        if not np.isnan(radius).any():
            return radius
        # Iterating on A + I converges on periodic graphs too; the floor keeps x positive.
        vectors = np.maximum((images + vectors) / (upper[:, None] + 1), 1e-200)
    slow = np.isnan(radius)
    eigenvalues = np.linalg.eigvals if pairs.directed else np.linalg.eigvalsh
    radius[slow] = np.abs(eigenvalues(matrices[slow])).max(axis=-1)
    return radius
