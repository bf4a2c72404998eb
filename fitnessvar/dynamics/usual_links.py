"""The matrices along which "network" and "exposure" dynamics let one fitness move another."""

from __future__ import annotations

from collections.abc import Iterable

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
    shares = _per_period(network, (network.parts.snapshot(t) * 1.0 for t in range(network.nobs)))
    either = sparse.csr_array(row_shares(shares) + row_shares(shares.T))
    return row_shares(sparse.csr_array(either + sparse.diags((either.sum(axis=1) == 0) * 1.0)))


def usual_exposures(network: TemporalNetwork) -> sparse.csr_array:
    """Give each pair's mean amount, or how often it links if the network has no amounts.

    Amounts are relative to their period's mean link, so that growth does not favour the last
    periods. The nodes are as in `usual_links`, with sources in rows. The diagonal is 1, which means
    nothing, and gives every row the entry that a saved model needs.
    """
    parts = network.parts
    if parts.weighted:
        parts.require_amounts('dynamics="exposure"')
    snapshots = (parts.snapshot(t, parts.weighted) * 1.0 for t in range(network.nobs))
    means = _per_period(network, (x * (x.nnz / (x.sum() or 1.0)) for x in snapshots))
    return sparse.csr_array(means + sparse.identity(parts.pairs.n))


def row_shares(matrix: sparse.csr_array) -> sparse.csr_array:
    """Scale each row to sum to 1, unless it is empty."""
    return sparse.csr_array(sparse.diags(1 / np.maximum(matrix.sum(axis=1), 1e-300)) @ matrix)


def _per_period(
    network: TemporalNetwork, snapshots: Iterable[sparse.csr_array]
) -> sparse.csr_array:
    """Average each pair over the periods in which it is observed, in an n x n matrix."""
    parts, counts = network.parts, sparse.coo_array(sum(snapshots))
    rows, columns, n = counts.row, counts.col, parts.pairs.n
    ends = zip(*parts.pairs.ends(parts.present), strict=True)
    periods = sum((sources[rows] & targets[columns]).astype(np.int64) for sources, targets in ends)
    if parts.hidden is not None:
        hidden = sum(parts.hidden.matrix(t).astype(int) for t in range(network.nobs))
        periods -= sparse.csr_array(hidden).toarray()[rows, columns]
    cells = rows, columns + n - parts.pairs.shape[1]
    return sparse.csr_array((counts.data / periods, cells), (n, n))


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
