"""Metrics of links and degrees, which are the volume and the strengths where there are amounts.

The linear ones take the sums of the rows and of the columns; the others take networks
(R, sources, targets).
"""

from __future__ import annotations

import numpy as np

from ..pairs import Pairs
from .metric import ratio


def out_and_in(batch: np.ndarray, directed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Sum the rows and the columns of networks or of link probabilities."""
    # Narrow accumulators sum Booleans several times faster than the default.
    narrow = np.uint16 if batch.dtype == bool and max(batch.shape[-2:]) < 2**16 else None
    incoming = batch.sum(axis=-2, dtype=narrow).astype(float)
    return (batch.sum(axis=-1, dtype=narrow).astype(float) if directed else incoming), incoming


def shared_partners(batch: np.ndarray) -> np.ndarray:
    """Count the partners that each two nodes of the smaller of two modes have in common."""
    rows = (batch if batch.shape[1] <= batch.shape[2] else batch.transpose(0, 2, 1)).astype(float)
    return rows @ rows.transpose(0, 2, 1)


def density(outgoing: np.ndarray, incoming: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the share of pairs that are linked; NaN if there is none."""
    return ratio(links(outgoing, incoming, pairs), pairs.count, np.nan)


def links(outgoing: np.ndarray, incoming: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Count the links, an undirected one once."""
    return outgoing.sum(axis=-1) / (1 if pairs.directed else 2)


def degree(outgoing: np.ndarray, incoming: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Count each node's links, in and out together."""
    if pairs.bipartite:
        return np.concatenate([outgoing, incoming], axis=-1)
    return outgoing + incoming if pairs.directed else outgoing


def out_degree(outgoing: np.ndarray, incoming: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Count the links from each node."""
    return outgoing


def in_degree(outgoing: np.ndarray, incoming: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Count the links to each node."""
    return incoming


def _total_degree(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    return degree(*out_and_in(batch, pairs.directed), pairs)


def degree_variance(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the variance of the degrees, dividing by n; 0 on an empty graph."""
    return _total_degree(batch, pairs).var(axis=-1)


def expected_degree_variance(probabilities: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Add the degrees' own variances to that of their means, less that of the mean degree."""
    noise = _total_degree(probabilities * (1 - probabilities), pairs).mean(axis=-1)
    return degree_variance(probabilities, pairs) + noise * (1 - 2 / pairs.n)


def isolated_share(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the share of nodes with no link in either direction; 1 on an empty graph."""
    return (_total_degree(batch, pairs) == 0).mean(axis=-1)


def expected_isolated_share(probabilities: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Average each node's probability that all its links are missing."""
    missing = 1 - probabilities
    if pairs.bipartite:
        return (missing.prod(axis=-1).sum(axis=-1) + missing.prod(axis=-2).sum(axis=-1)) / pairs.n
    return (missing.prod(axis=-2) * (missing.prod(axis=-1) if pairs.directed else 1)).mean(axis=-1)


def reciprocity(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the share of links whose reverse exists, among those whose reverse is a pair."""
    mutual = out_and_in(batch & batch.transpose(0, 2, 1), False)[0].sum(axis=-1)
    returnable = batch if pairs.allowed is None else batch & pairs.mask.T
    return ratio(mutual, out_and_in(returnable, False)[0].sum(axis=-1), np.nan)


def assortativity(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Correlate, over links, the source's out-degree with the target's in-degree.

    NaN where either is the same on every link, as on an empty or a complete graph.
    """
    outgoing, incoming = out_and_in(batch, pairs.directed)
    count = outgoing.sum(axis=-1, keepdims=True)
    # A node stands at the end of as many links as its degree, hence the weights.
    source = outgoing - ratio((outgoing**2).sum(axis=-1, keepdims=True), count, 0.0)
    target = incoming - ratio((incoming**2).sum(axis=-1, keepdims=True), count, 0.0)
    covariance = (source[:, None] @ batch.astype(float) @ target[:, :, None]).ravel()
    scale = (outgoing * source**2).sum(axis=-1) * (incoming * target**2).sum(axis=-1)
    return ratio(covariance, np.sqrt(scale), np.nan)


def _concentration(parts: np.ndarray) -> np.ndarray:
    """Sum the squared shares of (R, m) parts in their total; NaN where that is 0."""
    # Shares come first, as the squares of large amounts could overflow.
    return (ratio(parts, parts.sum(axis=-1, keepdims=True), np.nan) ** 2).sum(axis=-1)


def herfindahl(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the concentration of the sources' strengths or, if undirected, of the nodes'."""
    return _concentration(batch.sum(axis=-1))


def in_herfindahl(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the concentration of the targets' strengths."""
    return _concentration(batch.sum(axis=-2))


def link_herfindahl(batch: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Give the concentration of the links' amounts."""
    # An undirected link stands in two cells with half its share each.
    return _concentration(batch.reshape(len(batch), -1)) * (2 - pairs.directed)
