"""The names of the sources, and the groups of them that a user asks for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...network.labels import SIDES, label_index, listing, match_labels, node_names
from .episode import History

_UNGROUPED = "other nodes"


class Sources:
    """The sources of one or two histories of a network, each in the order of `Episode`.

    A source that the two share by name, such as a node or a driver, is one source.
    """

    def __init__(self, histories: Sequence[History]) -> None:
        self._parts = parts = histories[0].network.parts
        self._taken = {*map(str, parts.nodes), *parts.fitness_names}
        self._others = [self._beyond_nodes(history) for history in histories]
        names = dict.fromkeys(name for names in self._others for name in names if name)
        last = self._name("pairs", "all")
        self.others = sorted(names, key=lambda name: name == last)

    def grouped(self, by: Any) -> tuple[pd.Index, list[np.ndarray]]:
        """Give the columns, and for each history the column of each source, or -1 for none."""
        labels, columns = self._fitness_groups(by)
        if clash := [label for label in labels if str(label) in self.others]:
            raise ValueError(f"by names a group {listing(clash)}, like another source. Rename it.")
        places = {name: len(labels) + i for i, name in enumerate(self.others)}
        rest = [[places.get(name, -1) for name in names] for names in self._others]
        index = label_index([*labels, *self.others]).rename("source")
        return index, [np.concatenate([columns, more]) for more in rest]

    def chosen(self, without: Any) -> tuple[list[str], list[np.ndarray]]:
        """Give the names of what ``without`` lists, and for each history a flag on each source."""
        fitnesses, names = np.zeros(self._parts.pairs.k, bool), []
        for key in self._keys(without):
            if isinstance(key, str) and key in self.others:
                names.append(key)
                continue
            try:
                positions = self._parts.locate(key)
            except ValueError as error:
                others = f" Beside nodes, this model has {listing(self.others)}."
                raise ValueError(f"{error}{others * bool(self.others)}") from None
            fitnesses[positions] = True
            one_side = isinstance(key, tuple) and not self._is_node(key)
            names.append(self._parts.fitness_names[positions[0]] if one_side else str(key))
        named = set(self.others).intersection(names)
        flags = [np.append(fitnesses, [name in named for name in own]) for own in self._others]
        return names, flags

    def _beyond_nodes(self, history: History) -> list[str]:
        """Name the sources that follow the fitnesses; pairs that cannot move get no name."""
        reserved = ("factor", "pairs")
        pairs_move = history.pair_effects is not None or history.effects.dynamic
        return [
            *[self._name("factor", "common")] * history.layout.factor,
            *(self._name(name, "driver", reserved) for name in history.drivers),
            *(
                self._name(name, "covariate", (*reserved, *history.drivers))
                for name in history.covariates
            ),
            self._name("pairs", "all") * pairs_move,
        ]

    def _name(self, name: str, kind: str, reserved: Sequence[str] = ()) -> str:
        """Tell a source apart from a node, or from another source, of the same name."""
        while name in self._taken or name in reserved:
            name = f"{name} ({kind})"
        return name

    def _is_node(self, key: Any) -> bool:
        return pd.api.types.is_hashable(key) and match_labels(self._parts.nodes, [key])[0] >= 0

    def _keys(self, given: Any) -> list[Any]:
        """List one key or several; a tuple is one key if it is a label, or a label and a side."""
        if given is None:
            return []
        one_side = isinstance(given, tuple) and len(given) == 2 and given[1] in SIDES
        several = pd.api.types.is_list_like(given) and not (one_side or self._is_node(given))
        return list(given) if several else [given]

    def _fitness_groups(self, by: Any) -> tuple[list[Any], np.ndarray]:
        """Give the groups' labels, and the group of each fitness."""
        parts = self._parts
        if isinstance(by, str) and by == "node":
            return node_names(parts.nodes, parts.pairs).tolist(), parts.pairs.owners
        if isinstance(by, str) and by == "fitness":
            return parts.fitness_names, np.arange(parts.pairs.k)
        if not isinstance(by, Mapping | pd.Series):
            raise ValueError(
                "by must be 'node', 'fitness', or a grouping such as {node: group} or "
                f"{{group: [nodes]}}, not {by!r}."
            )
        groups: dict[Any, int] = {}
        columns = np.full(parts.pairs.k, -1)
        for key, value in by.items():
            listed = pd.api.types.is_list_like(value)
            group, members = (key, self._keys(value)) if listed else (value, [key])
            if not listed and pd.isna(group):
                continue
            column = groups.setdefault(group, len(groups))
            for member in members:
                positions = parts.locate(member)
                if not np.isin(columns[positions], (-1, column)).all():
                    raise ValueError(f"by puts {member!r} in two groups. Choose one for it.")
                columns[positions] = column
        if (columns < 0).any():
            columns[columns < 0] = groups.setdefault(_UNGROUPED, len(groups))
        return list(groups), columns
