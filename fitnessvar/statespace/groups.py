"""Find the fitnesses that a user names: a node, one side of it, a whole side, or a list."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..network.labels import SIDES, locate_sides, match_labels, nearest


def locate_fitnesses(nodes: pd.Index, directed: bool, group: Any, name: str) -> np.ndarray:
    """Give the sorted positions of the fitnesses in ``group``."""
    positions = np.unique(np.array(_positions(nodes, directed, group), dtype=int))
    if not positions.size:
        raise ValueError(f"{name} is empty. Name at least one node.")
    return positions


def fitness_position(names: list[str], fitness: Any, argument: str) -> int:
    """Find a fitness given, as statsmodels takes variables, by name or by integer position."""
    if pd.api.types.is_integer(fitness):
        if not -len(names) <= fitness < len(names):
            raise ValueError(
                f"{argument}={fitness} is a position, but there are {len(names)} fitnesses. To go "
                f"by name, pass a string such as {names[0]!r}."
            )
        return int(fitness) % len(names)
    name = ".".join(map(str, fitness)) if isinstance(fitness, tuple) else str(fitness)
    if name not in names:
        raise ValueError(f"There is no fitness {name!r}. {nearest(name, names)}")
    return names.index(name)


def is_node(nodes: pd.Index, label: Any) -> bool:
    """Tell whether ``label`` is a node's, as even a tuple or the word "out" may be."""
    return pd.api.types.is_hashable(label) and bool(match_labels(nodes, [label])[0] >= 0)


def _positions(nodes: pd.Index, directed: bool, item: Any) -> list[int]:
    n = len(nodes)
    one_side = isinstance(item, tuple) and len(item) == 2 and item[1] in SIDES
    if not (one_side or is_node(nodes, item)):
        if pd.api.types.is_list_like(item):
            return [position for part in item for position in _positions(nodes, directed, part)]
        if directed and item in SIDES:
            return [SIDES.index(item) * n + node for node in range(n)]
    node, sides = locate_sides(item, nodes, directed)
    return [side * n + node for side in sides]
