"""Metrics of triangles, with networkx's definitions for directed graphs."""

from __future__ import annotations

import numpy as np

from .bitsets import count_shared, pack
from .degrees import out_and_in
from .metric import ratio


def _closed_and_possible(batch: np.ndarray, directed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Count, for each node, the linked ordered pairs of its successors, and all such pairs."""
    rows, closed = pack(batch), np.zeros(batch.shape[:2])
    count_shared(rows, rows, rows, closed)
    outgoing = out_and_in(batch, directed)[0]
    return closed, outgoing * (outgoing - 1)


def transitivity(batch: np.ndarray, directed: bool) -> np.ndarray:
    """Give the share of pairs i->j, i->k that j->k closes; 0 where there is no such pair."""
    closed, possible = _closed_and_possible(batch, directed)
    return ratio(closed.sum(axis=-1), possible.sum(axis=-1), 0.0)


def average_clustering(batch: np.ndarray, directed: bool) -> np.ndarray:
    """Average the nodes' clustering, which is 0 for a node with fewer than two neighbours.

    A directed node's is ``(A + A')^3_ii / (2 (d (d - 1) - 2 m))``, with d its degree and m its
    number of mutual neighbours.
    """
    if not directed:
        return ratio(*_closed_and_possible(batch, directed), 0.0).mean(axis=-1)
    reverse = np.ascontiguousarray(batch.transpose(0, 2, 1))
    forward, backward = pack(batch), pack(reverse)
    # Side by side, these give the four products in a row of A + A' times another.
    own = np.concatenate([forward, forward, backward, backward], axis=-1)
    other = np.concatenate([forward, backward, forward, backward], axis=-1)
    closed = np.zeros(batch.shape[:2])
    count_shared(forward, own, other, closed)
    count_shared(backward, own, other, closed)
    total = np.add(*out_and_in(batch, directed))
    mutual = out_and_in(batch & reverse, False)[0]
    return ratio(closed, 2 * (total * (total - 1) - 2 * mutual), 0.0).mean(axis=-1)
