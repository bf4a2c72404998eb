"""Metrics of links and degrees.

The linear ones take out- and in-degrees (..., n); the others take networks (R, n, n).
"""

from __future__ import annotations

import numpy as np

from .metric import ratio


def out_and_in(batch: np.ndarray, directed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Sum the rows and the columns of networks or of link probabilities."""
    # Narrow accumulators sum Booleans several times faster than the default.
    narrow = np.uint16 if batch.dtype == bool and batch.shape[-1] < 2**16 else None
    incoming = batch.sum(axis=-2, dtype=narrow).astype(float)
    return (batch.sum(axis=-1, dtype=narrow).astype(float) if directed else incoming), incoming


def density(outgoing: np.ndarray, incoming: np.ndarray, directed: bool) -> np.ndarray:
    """Give the share of pairs that are linked; NaN with fewer than two nodes."""
    n = outgoing.shape[-1]
    return ratio(outgoing.sum(axis=-1), n * (n - 1), np.nan)


def links(outgoing: np.ndarray, incoming: np.ndarray, directed: bool) -> np.ndarray:
    """Count the links, an undirected one once."""
    return outgoing.sum(axis=-1) / (1 if directed else 2)


def degree(outgoing: np.ndarray, incoming: np.ndarray, directed: bool) -> np.ndarray:
    """Count each node's links, in and out together."""
    return outgoing + incoming if directed else outgoing


def out_degree(outgoing: np.ndarray, incoming: np.ndarray, directed: bool) -> np.ndarray:
    """Count the links from each node."""
    return outgoing


def in_degree(outgoing: np.ndarray, incoming: np.ndarray, directed: bool) -> np.ndarray:
    """Count the links to each node."""
    return incoming


def _total_degree(batch: np.ndarray, directed: bool) -> np.ndarray:
    return degree(*out_and_in(batch, directed), directed)


def degree_variance(batch: np.ndarray, directed: bool) -> np.ndarray:
    """Give the variance of the degrees, dividing by n; 0 on an empty graph."""
    return _total_degree(batch, directed).var(axis=-1)


def expected_degree_variance(probabilities: np.ndarray, directed: bool) -> np.ndarray:
    """Add the degrees' own variances to that of their means, less that of the mean degree."""
    n = probabilities.shape[-1]
    noise = _total_degree(probabilities * (1 - probabilities), directed).mean(axis=-1)
    return degree_variance(probabilities, directed) + noise * (1 - 2 / n)


def isolated_share(batch: np.ndarray, directed: bool) -> np.ndarray:
    """Give the share of nodes with no link in either direction; 1 on an empty graph."""
    return (_total_degree(batch, directed) == 0).mean(axis=-1)


def expected_isolated_share(probabilities: np.ndarray, directed: bool) -> np.ndarray:
    """Average each node's probability that all its links are missing."""
    missing = 1 - probabilities
    return (missing.prod(axis=-2) * (missing.prod(axis=-1) if directed else 1)).mean(axis=-1)


def reciprocity(batch: np.ndarray, directed: bool) -> np.ndarray:
    """Give the share of links whose reverse exists; NaN on an empty graph."""
    mutual = out_and_in(batch & batch.transpose(0, 2, 1), False)[0].sum(axis=-1)
    return ratio(mutual, out_and_in(batch, False)[0].sum(axis=-1), np.nan)


def assortativity(batch: np.ndarray, directed: bool) -> np.ndarray:
    """Correlate, over links, the source's out-degree with the target's in-degree.

    NaN where either is the same on every link, as on an empty or a complete graph.
    """
    outgoing, incoming = out_and_in(batch, directed)
    count = outgoing.sum(axis=-1, keepdims=True)
    # A node stands at the end of as many links as its degree, hence the weights.
    source = outgoing - ratio((outgoing**2).sum(axis=-1, keepdims=True), count, 0.0)
    target = incoming - ratio((incoming**2).sum(axis=-1, keepdims=True), count, 0.0)
    covariance = (source[:, None] @ batch.astype(float) @ target[:, :, None]).ravel()
    scale = (outgoing * source**2).sum(axis=-1) * (incoming * target**2).sum(axis=-1)
    return ratio(covariance, np.sqrt(scale), np.nan)
