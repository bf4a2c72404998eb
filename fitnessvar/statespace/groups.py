"""Find the fitnesses that a user names: a node, one side of it, a whole side, or a list."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..network.labels import fitness_names, locate_node, match_labels

_SIDES = ("out", "in")


def locate_fitnesses(nodes: pd.Index, directed: bool, group: Any, name: str) -> np.ndarray:
    """Give the sorted positions of the fitnesses in ``group``."""
    positions = np.unique(np.array(_positions(nodes, directed, group), dtype=int))
    if not positions.size:
        raise ValueError(f"{name} is empty. Name at least one node.")
    return positions


def is_node(nodes: pd.Index, label: Any) -> bool:
    """Tell whether ``label`` is a node's, as even a tuple or the word "out" may be."""
    return pd.api.types.is_hashable(label) and bool(match_labels(nodes, [label])[0] >= 0)


def _positions(nodes: pd.Index, directed: bool, item: Any) -> list[int]:
    n = len(nodes)
    if not is_node(nodes, item):
        if isinstance(item, tuple) and len(item) == 2 and item[1] in _SIDES:
            if not directed:
                raise ValueError(f"An undirected node has no sides: use {item[0]!r} for {item!r}.")
            return [_SIDES.index(item[1]) * n + locate_node(nodes, item[0])]
        if pd.api.types.is_list_like(item):
            return [position for part in item for position in _positions(nodes, directed, part)]
        if directed and item in _SIDES:
            return [_SIDES.index(item) * n + node for node in range(n)]
        if directed and item in (names := fitness_names(nodes, directed)):
            return [names.index(item)]
    node = locate_node(nodes, item)
    return [node, n + node] if directed else [node]
