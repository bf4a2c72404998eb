"""Metrics of how links join up: clustering, shortest paths and components.

Clustering has networkx's definitions for directed graphs. Paths follow the direction of links
unless there are two modes. Both are counted on rows of bits, 64 neighbours to a word.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._checks import require_memory
from ..._compile import count_bits, kernel
from ..pairs import Pairs
from .degrees import out_and_in, shared_partners
from .metric import ratio

_POWER_STEPS = 100
_TOLERANCE = 1e-12


def _pack(batch: np.ndarray) -> np.ndarray:
    """Turn (R, m, n) Booleans into (R, m, words), with column j at bit j % 64 of word j // 64."""
    count, m, n = batch.shape
    # Padding first lets NumPy pack one long run, which is much faster than row by row.
    padded = np.zeros((count, m, -(-n // 64) * 64), dtype=bool)
    padded[:, :, :n] = batch
    words = np.packbits(padded, bitorder="little").view("<i8")
    return words.astype(np.int64, copy=False).reshape(count, m, -1)


@kernel
def _count_shared(
    links: np.ndarray, own: np.ndarray, other: np.ndarray, counts: np.ndarray
) -> None:
    """Add to ``counts[r, i]`` the bits shared by ``own[r, i]`` and each linked ``other[r, j]``."""
    for r in range(links.shape[0]):
        for i in range(links.shape[1]):
            total = 0
            for block in range(links.shape[2]):
                word = links[r, i, block]
                while word:
                    j = 64 * block + count_bits(~word & (word - 1))
                    word &= word - 1
                    for w in range(own.shape[2]):
                        total += count_bits(own[r, i, w] & other[r, j, w])
            counts[r, i] += total


@kernel
def _count_distances(links: np.ndarray, work: np.ndarray, counts: np.ndarray) -> None:
    """Add to ``counts[r, d]`` the ordered pairs at distance d. ``work`` is (3, words) of space."""
    n, words = links.shape[1], links.shape[2]
    seen, frontier, reached = work[0], work[1], work[2]
    for r in range(links.shape[0]):
        for source in range(n):
            for w in range(words):
                seen[w] = 0
                reached[w] = links[r, source, w]
            seen[source // 64] = 1 << (source % 64)
            unseen = n - 1
            for distance in range(1, n):
                found = 0
                for w in range(words):
                    frontier[w] = reached[w] & ~seen[w]
                    seen[w] |= frontier[w]
                    found += count_bits(frontier[w])
                counts[r, distance] += found
                unseen -= found
                if found == 0 or unseen == 0:
                    break
                for block in range(words):
                    word = frontier[block]
                    while word:
                        j = 64 * block + count_bits(~word & (word - 1))
                        word &= word - 1
                        for w in range(words):
                            reached[w] |= links[r, j, w]


def _closed_and_possible(batch: np.ndarray, directed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Count, for each node, the linked ordered pairs of its successors, and all such pairs."""
    rows, closed = _pack(batch), np.zeros(batch.shape[:2])
    _count_shared(rows, rows, rows, closed)
    outgoing = out_and_in(batch, directed)[0]
    return closed, outgoing * (outgoing - 1)


def transitivity(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the share of pairs i->j, i->k that j->k closes; 0 where there is no such pair."""
    closed, possible = _closed_and_possible(batch, pairs.directed)
    return ratio(closed.sum(axis=-1), possible.sum(axis=-1), 0.0)


def average_clustering(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Average the nodes' clustering, which is 0 for a node with fewer than two neighbours.

    A directed node's is ``(A + A')^3_ii / (2 (d (d - 1) - 2 m))``, with d its degree and m its
    number of mutual neighbours.
    """
    if not pairs.directed:
        return ratio(*_closed_and_possible(batch, pairs.directed), 0.0).mean(axis=-1)
    reverse = np.ascontiguousarray(batch.transpose(0, 2, 1))
    forward, backward = _pack(batch), _pack(reverse)
    # Side by side, these give the four products in a row of A + A' times another.
    own = np.concatenate([forward, forward, backward, backward], axis=-1)
    other = np.concatenate([forward, backward, forward, backward], axis=-1)
    closed = np.zeros(batch.shape[:2])
    _count_shared(forward, own, other, closed)
    _count_shared(backward, own, other, closed)
    total = np.add(*out_and_in(batch, pairs.directed))
    mutual = out_and_in(batch & reverse, False)[0]
    return ratio(closed, 2 * (total * (total - 1) - 2 * mutual), 0.0).mean(axis=-1)


def two_mode_clustering(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the share of paths of three links that a fourth closes; 0 where there is no such path.

    This is networkx's ``robins_alexander_clustering``. Two nodes with m partners in common lie on
    m (m - 1) / 2 squares, and a link is the middle of (out-degree - 1) (in-degree - 1) paths.
    """
    shared = np.triu(shared_partners(batch), 1)
    outgoing, incoming = out_and_in(batch, True)
    open_or_closed = (outgoing[:, None] - 1) @ batch.astype(float) @ (incoming[:, :, None] - 1)
    return ratio(2 * (shared * (shared - 1)).sum(axis=(1, 2)), open_or_closed.ravel(), 0.0)


def _pack_two_modes(batch: np.ndarray) -> np.ndarray:
    """Pack networks as undirected ones on all their nodes, the sources first."""
    count, sources, targets = batch.shape
    n = sources + targets
    require_memory(count * n**2 / 4, f"Finding paths among {n:,} nodes", "Keep fewer with top(k).")
    upper = _pack(np.pad(batch, ((0, 0), (0, 0), (sources, 0))))
    lower = _pack(batch.transpose(0, 2, 1))
    lower = np.pad(lower, ((0, 0), (0, 0), (0, upper.shape[-1] - lower.shape[-1])))
    return np.concatenate([upper, lower], axis=1)


def _pairs_by_distance(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Count the ordered pairs of distinct nodes at each distance from 0 to n - 1."""
    rows = _pack_two_modes(batch) if pairs.bipartite else _pack(batch)
    counts = np.zeros(rows.shape[:2])
    _count_distances(rows, np.empty((3, rows.shape[-1]), dtype=np.int64), counts)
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
