"""The concentration of amounts. Volume and strengths are the links and degrees of amounts."""

from __future__ import annotations

import numpy as np

from ..pairs import Pairs
from .metric import ratio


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
