"""Rules that choose nodes. Each returns positions, and none depends on the order of the nodes."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd

from .labels import as_nodes, locate_nodes, match_labels, sort_labels
from .parts import Parts
from .storage import Links


def top_nodes(links: Links, nodes: pd.Index, k: int, weighted: bool) -> np.ndarray:
    """Choose each mode's k nodes with the most links or amounts; ties go by label."""
    if not pd.api.types.is_integer(k) or k < 2:
        raise ValueError(f"k must be a whole number of nodes, at least 2, not {k!r}.")
    totals, chosen = links.totals(weighted).sum(axis=0), []
    for mode in links.grid.modes(np.arange(links.n)):
        by_label = mode[match_labels(nodes[mode], sort_labels(nodes[mode]))]
        chosen.append(by_label[np.argsort(-totals[by_label], kind="stable")[:k]])
    return np.sort(np.concatenate(chosen))


def named_nodes(parts: Parts, nodes: Any, sources: Any, targets: Any) -> np.ndarray:
    """Find the nodes that `TemporalNetwork.subset` names, sources before targets."""
    pairs, by_mode = parts.pairs, sources is not None or targets is not None
    if by_mode and not pairs.bipartite:
        raise ValueError("sources= and targets= need two modes. Pass one list of nodes.")
    if by_mode and nodes is not None:
        raise ValueError("Pass nodes, or sources= and targets=, but not both.")
    if not pairs.bipartite:
        wanted = as_nodes(nodes)
        if len(wanted) < 2:
            raise ValueError(f"A network needs at least two nodes, but {len(wanted)} were given.")
        return locate_nodes(parts.nodes, wanted)
    modes = pairs.modes(np.arange(pairs.n))
    if by_mode:
        named = zip(modes, (sources, targets), ("sources", "targets"), strict=True)
        found = [
            mode if given is None else mode[locate_nodes(parts.nodes[mode], as_nodes(given, name))]
            for mode, given, name in named
        ]
    else:
        positions = pd.unique(np.array([parts.locate(key)[0] for key in as_nodes(nodes)], int))
        found = [positions[np.isin(positions, mode)] for mode in modes]
    if not all(map(len, found)):
        raise ValueError(
            "A network with two modes needs a source and a target. To choose among one mode and "
            "keep all of the other, pass sources= or targets=."
        )
    return np.concatenate(found)


def core_nodes(links: Links, active: np.ndarray, min_degree: float) -> np.ndarray:
    """Choose the largest set of nodes above the threshold in which none is ever isolated.

    Dropping a node can only isolate others, so dropping all the isolated ones until none is left
    reaches the same set in any order.
    """
    if not isinstance(min_degree, numbers.Real) or not min_degree >= 0:
        raise ValueError(f"min_degree must be a number, at least 0, not {min_degree!r}.")
    weaker_side = links.totals().min(axis=0)
    keep = weaker_side > min_degree
    candidates = int(keep.sum())
    if not links.grid.take(keep).count:
        who, highest = "Fewer than two nodes", np.sort(weaker_side)[-2]
        if links.grid.bipartite:
            who = "Not both a source and a target"
            highest = min(map(max, links.grid.split(weaker_side)))
        raise ValueError(
            f"{who} have cumulated degrees above {min_degree}. Choose a min_degree below "
            f"{highest}, or use top(k)."
        )
    while True:
        present = active & keep
        links = links.among(present)
        isolated = (present & ~links.linked()).any(axis=0)
        if not isolated.any():
            break
        keep &= ~isolated
    if not links.grid.take(keep).count:
        raise ValueError(
            f"{candidates} nodes have cumulated degrees above {min_degree}, but every group of "
            "them has a member that is isolated in some period. Use a longer freq, a shorter "
            "window or a lower min_degree, read empty periods with empty='missing', or use top(k)."
        )
    return np.flatnonzero(keep)
