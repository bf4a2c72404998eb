"""The matrix W along which ``dynamics="network"`` lets one fitness move another."""

from __future__ import annotations

from scipy import sparse

from ..network.container import TemporalNetwork


def usual_links(network: TemporalNetwork) -> sparse.csr_array:
    """Give each node's usual partners, as weights that sum to 1.

    A pair's weight is how often its nodes link, either way, among the periods in which it is
    observed. A node without any link has all its weight on itself, so that it neither moves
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
    snapshots = (sparse.csr_array(network._snapshot(t), dtype=float) for t in range(network.nobs))
    counts = sparse.coo_array(sum(snapshots))
    periods = sum(present[counts.row] & present[counts.col] for present in network.active)
    shares = sparse.csr_array((counts.data / periods, (counts.row, counts.col)), counts.shape)
    either = shares + shares.T
    weights = either + sparse.diags_array((either.sum(axis=1) == 0) * 1.0)
    return sparse.csr_array(sparse.diags_array(1 / weights.sum(axis=1)) @ weights)
