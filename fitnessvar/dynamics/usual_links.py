"""The matrix W along which ``dynamics="network"`` lets one fitness move another."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..network.container import TemporalNetwork


def usual_links(network: TemporalNetwork) -> sparse.csr_array:
    """Give each node's usual partners, as weights that sum to 1.

    A pair's weight is how often its nodes link among the periods in which it is observed. A node's
    targets weigh half and its sources half. Otherwise a busy sender's partners would be mostly
    receivers, and its own future links would show in its partners' mean as a negative spillover.
    A node without any link has all its weight on itself, so that it neither moves
    another nor is moved.

    Parameters
    ----------
    network : TemporalNetwork
        The sample.

    Returns
    -------
    sparse array
        A row and a column for each node; with two modes, the sources and then the targets.
    """
    parts = network.parts
    counts = sparse.coo_array(sum(parts.snapshot(t).astype(float) for t in range(network.nobs)))
    rows, columns, n = counts.row, counts.col, parts.pairs.n
    ends = zip(*parts.pairs.ends(parts.present), strict=True)
    periods = sum((sources[rows] & targets[columns]).astype(np.int64) for sources, targets in ends)
    if parts.hidden is not None:
        hidden = sum(parts.hidden.matrix(t).astype(int) for t in range(network.nobs))
        periods -= sparse.csr_array(hidden).toarray()[rows, columns]
    cells = rows, columns + n - parts.pairs.shape[1]
    shares = sparse.csr_array((counts.data / periods, cells), (n, n))
    out, back = (
        sparse.diags(1 / np.maximum(x.sum(axis=1), 1e-300)) @ x for x in (shares, shares.T)
    )
    either = sparse.csr_array(out + back)
    weights = sparse.csr_array(either + sparse.diags((either.sum(axis=1) == 0) * 1.0))
    return sparse.csr_array(sparse.diags(1 / weights.sum(axis=1)) @ weights)


def visible_roots(weights: sparse.csr_array, sources: int) -> np.ndarray:
    """Give the largest and the smallest root of a two-mode W that links can see.

    W leads from one mode to the other, so its roots come in pairs of either sign, whose squares are
    the roots of two steps. The partner of 1 raises the sources and lowers the targets, which moves
    no link, so the smallest is minus the second largest.
    """
    steps = sorted([weights[:sources, sources:], weights[sources:, :sources]], key=np.shape)
    squares = np.sort(np.linalg.eigvals((steps[0] @ steps[1]).toarray()).real)
    # A mode of one node has no second root, and those that the other mode adds are all zero.
    return np.array([1.0, -np.sqrt(squares[:-1].max(initial=0.0))])
