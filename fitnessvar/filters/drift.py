"""Information on the mean of the state equation: intercepts, drivers and what acts like them.

Let a parameter add the *drive* ``d_t`` to the intercepts. Only the mean of the observations moves,
so its information is a generalised least-squares one, which the innovations diagonalise (Harvey,
*Forecasting, Structural Time Series Models and the Kalman Filter*, 1989, section 3.4). With the
predicted covariance P and the weight W of `kalman`, the predicted state moves by::

    D_0 = (I - B)^-1 d_0        D_(t+1) = d_(t+1) + B (I - P_t W_t) D_t

or from ``D_0 = 0`` if the first state is given, and the information is ``sum(D_t' W_t D_t)``.
Equally, it is ``m' S^-1 m`` for the change m of the mean path and the covariance S of all
observations; smoothing m as if it were data gives ``S^-1 m`` as the dual.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..dynamics.low_rank import SparsePlusLowRank, node_blocks
from ..dynamics.prior import Prior, accumulate
from .chains import ChainPair
from .kalman import KalmanFilter
from .likelihood import DriftInformation


def chain_response(prior: Prior, transition: np.ndarray, drive: np.ndarray) -> np.ndarray:
    """Give the change of a chain's mean path when ``drive`` (T, side) enters its equation."""
    inputs = drive.copy()
    steady = np.eye(len(transition)) - transition
    inputs[0] = np.linalg.solve(steady, drive[0]) if prior.stationary else 0.0
    return accumulate(transition, inputs)


def response_information(
    prior: Prior,
    solve: Callable[[np.ndarray], np.ndarray],
    constant: np.ndarray | SparsePlusLowRank,
    functions: np.ndarray,
    drives: np.ndarray,
) -> DriftInformation:
    """Give ``m' S^-1 m``, where ``solve`` turns paths (series, T, state) into their duals."""

    def pulls(inputs: np.ndarray) -> np.ndarray:
        pulled, moves = np.zeros(inputs.shape), inputs.any(axis=(1, 2))
        if moves.any():
            duals = solve(np.array([prior.response(drive) for drive in inputs[moves]]))
            pulled[moves] = [prior.response_slopes(dual) for dual in duals]
        return pulled

    def apply(vectors: np.ndarray) -> np.ndarray:
        inputs = np.einsum("tf,fsc->cts", functions, vectors)
        return np.einsum("tf,cts->fsc", functions, pulls(inputs))

    pulled = pulls(np.moveaxis(drives, 2, 0))
    cross = np.einsum("tf,cts->fsc", functions, pulled)
    return DriftInformation(constant, apply, cross, np.tensordot(pulled, drives, 2))


def dense_drift(
    forward: KalmanFilter, functions: np.ndarray, drives: np.ndarray
) -> DriftInformation:
    """Carry the derivative D of the predicted mean through the filter."""
    prior = forward.prior
    k, count = len(prior.initial_mean), functions.shape[1]
    size, each = count * k, np.tile(np.arange(k), count)
    first = prior.long_run if prior.stationary else np.zeros((k, k))
    change = np.hstack([np.kron(functions[0], first), first @ drives[0]])
    information = np.zeros((change.shape[1],) * 2)
    for t in range(prior.nobs):
        if t:
            change[each, np.arange(size)] += np.repeat(functions[t], k)
            change[:, size:] += drives[t]
        weighted = forward.weight[t] @ change
        information += change.T @ weighted
        change = prior.transition @ (change - forward.predicted_cov[t] @ weighted)
    products = information[:size, :size]
    return DriftInformation(
        information[:k, :k],
        lambda vectors: (products @ vectors.reshape(size, -1)).reshape(vectors.shape),
        information[:size, size:].reshape(count, k, drives.shape[2]),
        information[size:, size:],
    )


def chain_drift(
    prior: Prior, chains: ChainPair, functions: np.ndarray, drives: np.ndarray
) -> DriftInformation:
    """Combine each node's information on its own drift with that on the common level.

    Node i's chain has the information ``J_i = m' S_i^-1 m`` on a constant drift of its own. A
    drift that a side's nodes share is not theirs but the level's, whose chain has the information
    j. So it is profiled out, and the level enters as the mean ``w' d`` of the drifts::

        blockdiag(J_i) - [J_i] sum(J_i)^-1 [J_i]' + j w w'

    This is exact when all nodes are observed alike. Otherwise w is the mean that the data measure
    best, weighted by the nodes' information. Functions of time other than the first reach the
    level alone; whatever varies by both node and time must come in ``drives``.
    """
    nodes, level = chains.nodes, chains.level
    k, sides = chains.k, nodes.sides
    n = k // sides
    shape = (prior.nobs, sides, nodes.weight.shape[2])
    block = nodes.transition[:sides, :sides]
    paths = [
        chain_response(prior, block, np.tile(unit, (prior.nobs, 1))) for unit in chains.mixing.T
    ]
    duals = [nodes.means(np.broadcast_to(path[:, :, None], shape).copy())[0][2] for path in paths]
    own = np.array([[np.tensordot(path, dual, 2) for dual in duals] for path in paths])
    own = np.broadcast_to(own, (sides, sides, n))

    columns = [chain_response(prior, level.transition[:1, :1], f[:, None]) for f in functions.T]
    level_paths = np.stack(columns, axis=2)
    common = k * level_paths[:, 0].T @ level.means(level_paths)[0][2][:, 0]
    weights = own.diagonal().T + 1e-300
    weights = (weights / weights.sum(axis=1, keepdims=True)).ravel() / sides

    by_side = own.transpose(0, 2, 1).reshape(k, sides)
    shared = np.linalg.pinv(own.sum(axis=2))
    absorbed = by_side @ shared
    constant = SparsePlusLowRank(
        node_blocks(own.transpose(2, 0, 1), k),
        np.column_stack([-absorbed, common[0, 0] * weights]),
        np.column_stack([by_side, weights]),
    )

    def apply(vectors: np.ndarray) -> np.ndarray:
        levels = weights @ vectors
        product = weights[:, None] * (common @ levels)[:, None, :]
        product[0] += constant @ vectors[0] - common[0, 0] * np.outer(weights, levels[0])
        return product

    cross = np.zeros((functions.shape[1], k, drives.shape[2]))
    if not drives.size:
        return DriftInformation(constant, apply, cross, np.zeros((0, 0)))
    moved = np.array([prior.response(drive) for drive in np.moveaxis(drives, 2, 0)])
    levels = (moved @ weights).T[:, None]
    moved = moved.reshape(-1, prior.nobs, sides, n)
    centres = (moved * weights.reshape(sides, n)).sum(axis=3, keepdims=True) * sides
    moved = chains.mixing @ (moved - centres)
    pulls = np.array([nodes.means(path)[0][2] for path in moved])
    level_pulls = k * level.means(levels)[0][2][:, 0]
    by_node = np.einsum("ats,mtsi->aim", np.array(paths), pulls)
    totals = by_node.sum(axis=1)
    cross += weights[:, None] * (level_paths[:, 0].T @ level_pulls)[:, None]
    cross[0] += by_node.reshape(k, -1) - absorbed @ totals
    among = np.tensordot(moved, pulls, ([1, 2, 3], [1, 2, 3])) - totals.T @ shared @ totals
    return DriftInformation(constant, apply, cross, among + levels[:, 0].T @ level_pulls)
