"""Find the fitnesses that a user names: a node, one side of it, a whole side, or a list."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..network.labels import SIDES, locate_fitnesses, match_labels, nearest
from ..network.pairs import Pairs


def locate_group(nodes: pd.Index, pairs: Pairs, group: Any, name: str) -> np.ndarray:
    """Give the sorted positions of the fitnesses in ``group``."""
    positions = np.unique(np.array(in_order(nodes, pairs, group), dtype=int))
    if not positions.size:
        raise ValueError(f"{name} is empty. Name at least one node.")
    return positions


def in_order(nodes: pd.Index, pairs: Pairs, item: Any) -> list[int]:
    """List the fitnesses in ``item``. A node's own label wins, even a tuple or the word "out"."""
    one_side = isinstance(item, tuple) and len(item) == 2 and item[1] in SIDES
    is_node = pd.api.types.is_hashable(item) and match_labels(nodes, [item])[0] >= 0
    if not (one_side or is_node):
        if pd.api.types.is_list_like(item):
            return [position for part in item for position in in_order(nodes, pairs, part)]
        if pairs.directed and item in SIDES:
            return pairs.ends(np.arange(pairs.k))[SIDES.index(item)].tolist()
    return locate_fitnesses(item, nodes, pairs)


def variable_position(names: list[str], variable: Any, argument: str) -> int:
    """Find a state given as statsmodels takes variables: by name, or by integer position."""
    if pd.api.types.is_integer(variable):
        if not -len(names) <= variable < len(names):
            raise ValueError(
                f"{argument}={variable} is a position, but there are {len(names)} fitnesses. To go "
                f"by name, pass a string such as {names[0]!r}."
            )
        return int(variable) % len(names)
    name = ".".join(map(str, variable)) if isinstance(variable, tuple) else str(variable)
    if name not in names:
        raise ValueError(f"There is no fitness {name!r}. {nearest(name, names)}")
    return names.index(name)
