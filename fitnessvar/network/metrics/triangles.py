"""Metrics of triangles, with networkx's definitions for directed graphs, and of squares."""

from __future__ import annotations

import numpy as np

from ..pairs import Pairs
from .bitsets import count_shared, pack
from .degrees import out_and_in, shared_partners
from .metric import ratio


def _closed_and_possible(batch: np.ndarray, directed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Count, for each node, the linked ordered pairs of its successors, and all such pairs."""
    rows, closed = pack(batch), np.zeros(batch.shape[:2])
    count_shared(rows, rows, rows, closed)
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
    forward, backward = pack(batch), pack(reverse)
    # Side by side, these give the four products in a row of A + A' times another.
    own = np.concatenate([forward, forward, backward, backward], axis=-1)
    other = np.concatenate([forward, backward, forward, backward], axis=-1)
    closed = np.zeros(batch.shape[:2])
    count_shared(forward, own, other, closed)
    count_shared(backward, own, other, closed)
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
