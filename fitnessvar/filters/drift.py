"""Information on the mean of the state equation: intercepts, drivers and what acts like them."""

from __future__ import annotations

import numpy as np

from ..dynamics.prior import Prior, accumulate
from .chains import ChainPair
from .kalman import KalmanFilter
from .likelihood import DriftInformation


def _response(prior: Prior, transition: np.ndarray, drive: np.ndarray) -> np.ndarray:
    """Give the change of a chain's mean path when ``drive`` (T, side) enters its equation."""
    inputs = drive.copy()
    steady = np.eye(len(transition)) - transition
    inputs[0] = np.linalg.solve(steady, drive[0]) if prior.stationary else 0.0
    return accumulate(transition, inputs)


def dense_drift(forward: KalmanFilter, functions: np.ndarray) -> DriftInformation:
    """Carry the derivative of the predicted mean through the filter."""
    prior = forward.prior
    k, count = len(prior.initial_mean), functions.shape[1]
    each = np.arange(k)
    first = prior.long_run if prior.stationary else np.zeros((k, k))
    change = np.kron(functions[0], first)
    information = np.zeros((count * k, count * k))
    for t in range(prior.nobs):
        if t:
            change.reshape(k, count, k)[each, :, each] += functions[t]
        weighted = forward.weight[t] @ change
        information += change.T @ weighted
        change = prior.transition @ (change - forward.predicted_cov[t] @ weighted)
    return DriftInformation(
        information[:k, :k],
        lambda vectors: (information @ vectors.reshape(count * k, -1)).reshape(vectors.shape),
    )


def chain_drift(prior: Prior, chains: ChainPair, functions: np.ndarray) -> DriftInformation:
    """Combine each node's information on its own drift with that on the common level.

    This is exact when all nodes are observed alike. Otherwise the level is taken to be the
    mean that the data measure best, weighted by the nodes' information.
    """
    nodes, level = chains.nodes, chains.level
    k, sides = chains.k, nodes.sides
    n, each = k // sides, np.arange(k // sides)
    shape = (prior.nobs, sides, nodes.weight.shape[2])
    block = nodes.transition[:sides, :sides]
    paths = [_response(prior, block, np.tile(unit, (prior.nobs, 1))) for unit in chains.mixing.T]
    duals = [nodes.means(np.broadcast_to(path[:, :, None], shape).copy())[0][2] for path in paths]
    own = np.array([[np.tensordot(path, dual, 2) for dual in duals] for path in paths])
    own = np.broadcast_to(own, (sides, sides, n))

    columns = [_response(prior, level.transition[:1, :1], f[:, None]) for f in functions.T]
    level_paths = np.stack(columns, axis=2)
    common = k * level_paths[:, 0].T @ level.means(level_paths)[0][2][:, 0]
    weights = own.diagonal().T + 1e-300
    weights = (weights / weights.sum(axis=1, keepdims=True)).ravel() / sides

    by_side = own.transpose(0, 2, 1).reshape(k, sides)
    absorbed = by_side @ np.linalg.pinv(own.sum(axis=2))
    constant = np.column_stack([-absorbed, common[0, 0] * weights]) @ np.vstack(
        [by_side.T, weights]
    )
    constant.reshape(sides, n, sides, n)[:, each, :, each] += own.transpose(2, 0, 1)

    def apply(vectors: np.ndarray) -> np.ndarray:
        levels = weights @ vectors
        product = weights[:, None] * (common @ levels)[:, None, :]
        product[0] += constant @ vectors[0] - common[0, 0] * np.outer(weights, levels[0])
        return product

    return DriftInformation(constant, apply)
