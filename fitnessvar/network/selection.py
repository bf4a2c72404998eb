"""Rules that choose nodes. Each returns sorted positions, and none depends on node order."""

from __future__ import annotations

import numbers

import numpy as np
import pandas as pd

from .labels import match_labels, sort_labels
from .presence import linked
from .storage import Links


def _totals(links: Links) -> np.ndarray:
    """Return degrees summed over time: a row of out and a row of in, or one row if undirected."""
    return links.degrees().sum(axis=0).reshape(-1, links.n)


def top_nodes(links: Links, nodes: pd.Index, k: int) -> np.ndarray:
    """Choose the k nodes with the most links; a tie goes to the label that sorts first."""
    if not pd.api.types.is_integer(k) or k < 2:
        raise ValueError(f"k must be a whole number of nodes, at least 2, not {k!r}.")
    by_label = match_labels(nodes, sort_labels(nodes))
    order = np.argsort(-_totals(links).sum(axis=0)[by_label], kind="stable")
    return np.sort(by_label[order[:k]])


def core_nodes(links: Links, active: np.ndarray, min_degree: float) -> np.ndarray:
    """Choose the largest set of nodes above the threshold in which none is ever isolated.

    Dropping a node can only isolate others, so dropping all the isolated ones until none is left
    reaches the same set in any order.
    """
    if not isinstance(min_degree, numbers.Real) or not min_degree >= 0:
        raise ValueError(f"min_degree must be a number, at least 0, not {min_degree!r}.")
    weaker_side = _totals(links).min(axis=0)
    keep = weaker_side > min_degree
    candidates = int(keep.sum())
    if candidates < 2:
        raise ValueError(
            f"Fewer than two nodes have cumulated degrees above {min_degree}. Choose a min_degree "
            f"below {np.sort(weaker_side)[-2]}, or use top(k)."
        )
    while True:
        present = active & keep
        links = links.among(present)
        isolated = (present & ~linked(links)).any(axis=0)
        if not isolated.any():
            break
        keep &= ~isolated
    if keep.sum() < 2:
        raise ValueError(
            f"{candidates} nodes have cumulated degrees above {min_degree}, but every group of "
            "them has a member that is isolated in some period. Use a longer freq, a shorter "
            "window or a lower min_degree, read empty periods with empty='missing', or use top(k)."
        )
    return np.flatnonzero(keep)
