"""Drivers that differ by node, matched to a network's periods and nodes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...network.container import TemporalNetwork
from ...network.frames import by_node
from ...network.labels import SIDES
from ...network.pairs import Pairs
from .periods import Periods

_FORMS = (
    'a frame with the columns "time" and "node", or indexed by time and node, and one column a '
    "driver; or a dict of frames, each with a row a period and a column a node"
)


@dataclass(frozen=True, eq=False)
class NodeDrivers:
    """The drivers of each period and node.

    Attributes
    ----------
    values : ndarray (T, r, nodes)
        An absent node needs no value: it keeps its last one, or takes its first.
    needed : ndarray (r, nodes)
        Whether a node must have a value when it is present; not so in a mode that has none.
    idle : tuple of str
        With two modes, the coefficients that a fit holds at zero, as one mode has no values at all.
    """

    nodes: pd.Index
    values: np.ndarray
    needed: np.ndarray
    names: tuple[str, ...] = ()
    idle: tuple[str, ...] = ()

    @classmethod
    def for_network(cls, node_exog: Any, network: TemporalNetwork) -> NodeDrivers:
        """Read the user's ``node_exog``, which may be None."""
        periods, nodes, pairs = Periods.of(network), network.nodes, network.parts.pairs
        frames = {} if node_exog is None else _wide_frames(node_exog, nodes)
        values, idle = np.empty((len(periods), len(frames), len(nodes))), []
        needed = np.ones(values.shape[1:], bool)
        for i, (name, frame) in enumerate(frames.items()):
            frame = periods.rows(frame)
            given = ~np.isnan(_cells(name, frame, nodes, np.zeros_like(network.active)))
            for side, mode in zip(SIDES, pairs.modes(np.arange(len(nodes))), strict=False):
                if given.any() and not given[:, mode].any():
                    needed[i, mode] = False
                    idle.append(f"{name}.{side}")
            values[:, i] = _cells(name, frame, nodes, needed[i] & network.active)
        return cls(nodes, _filled(values), needed, tuple(frames), tuple(idle))

    def following(
        self, node_exog: Any, periods: Periods, pairs: Pairs, present: np.ndarray
    ) -> NodeDrivers:
        """Give the drivers of ``periods``, which come next and have these ``present`` ends."""
        if not self.names:
            if node_exog is not None:
                raise ValueError("node_exog was given, but this model has none. Leave it out.")
            return replace(self, values=np.empty((len(periods), 0, len(self.nodes))))
        frames = {} if node_exog is None else _wide_frames(node_exog, self.nodes)
        if _is_unnamed(by_node(node_exog, self.nodes)) and len(frames) == len(self.names):
            frames = dict(zip(self.names, frames.values(), strict=True))
        if not set(frames).issuperset(self.names):
            raise ValueError(
                f"This model has the node drivers {list(self.names)}, so it needs their values "
                f"for {periods}: pass node_exog= as {_FORMS}."
            )
        active = present.reshape(len(present), -1, pairs.n).any(axis=1)
        cells = [
            _cells(name, periods.rows(frames[name]), self.nodes, needed & active)
            for name, needed in zip(self.names, self.needed, strict=True)
        ]
        values = np.concatenate([self.values[-1:], np.stack(cells, axis=1)])
        return replace(self, values=_filled(values)[-len(periods) :])

    def to_state(self) -> dict[str, Any]:
        """Give the drivers as data."""
        return {name: value for name, value in vars(self).items() if name != "nodes"}

    @classmethod
    def from_state(cls, state: dict[str, Any] | None, network: TemporalNetwork) -> NodeDrivers:
        """Invert `to_state`; None stands for no drivers."""
        return cls.for_network(None, network) if state is None else cls(network.nodes, **state)


def _is_unnamed(node_exog: Any) -> bool:
    if isinstance(node_exog, pd.DataFrame):
        return _by_time_and_node(node_exog) is None
    return not isinstance(node_exog, Mapping) and getattr(node_exog, "name", None) is None


def _by_time_and_node(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Give a long table with a two-level index, or None if the frame is no long table."""
    if {"time", "node"} <= set(frame.columns):
        return frame.set_index(["time", "node"])
    return frame if frame.index.nlevels == 2 else None


def _wide_frames(node_exog: Any, nodes: pd.Index) -> dict[str, pd.DataFrame]:
    """Give each driver as a frame with a row a time and a column a node."""
    node_exog = by_node(node_exog, nodes)
    if isinstance(node_exog, Mapping):
        if not node_exog:
            return {}
        parts = {str(name): _wide_frames(value, nodes) for name, value in node_exog.items()}
        if all(len(part) == 1 for part in parts.values()):
            return {name: next(iter(part.values())) for name, part in parts.items()}
    elif isinstance(node_exog, pd.Series) and node_exog.index.nlevels == 2:
        name = "z1" if node_exog.name is None else node_exog.name
        return _wide_frames(node_exog.to_frame(name), nodes)
    elif isinstance(node_exog, pd.DataFrame):
        long = _by_time_and_node(node_exog)
        if long is not None:
            return _unstacked(long, nodes)
        if node_exog.columns.isin(nodes).any():
            return {"z1": node_exog}
    elif np.ndim(node_exog) in (2, 3) and np.shape(node_exog)[1] == len(nodes):
        layers = np.moveaxis(np.atleast_3d(node_exog), 2, 0)
        return {f"z{i + 1}": pd.DataFrame(layer, columns=nodes) for i, layer in enumerate(layers)}
    raise ValueError(f"node_exog must be {_FORMS}, with the nodes labelled as in the network.")


def _unstacked(long: pd.DataFrame, nodes: pd.Index) -> dict[str, pd.DataFrame]:
    names = list(long.index.names)
    # As objects, because pandas cannot look for periods among Arrow's strings.
    found = [nodes.astype(object).isin(level).sum() for level in long.index.levels]
    named = names[0] == "time" or names[1] == "node"
    if not named and (names[0] == "node" or names[1] == "time" or found[0] > found[1]):
        long = long.swaplevel()
    # Other rows are harmless: one table may serve many subsets of nodes.
    long = long[long.index.get_level_values(1).isin(nodes)].rename(columns=str)
    if long.columns.has_duplicates or not long.size:
        raise ValueError(
            "node_exog needs rows for the network's nodes, labelled as in the network, and columns "
            f"with distinct names; its columns are {list(long.columns)}."
        )
    for time, node in long.index[long.index.duplicated()][:1]:
        raise ValueError(f"node_exog has several rows for the node {node!r} at {time}. Keep one.")
    return {name: column.unstack() for name, column in long.items()}


def _cells(name: str, frame: pd.DataFrame, nodes: pd.Index, needed: np.ndarray) -> np.ndarray:
    """Give a driver's values in the order of ``nodes``, NaN where one that is not needed lacks."""
    if frame.columns.equals(nodes):
        values = frame
    elif frame.columns.has_duplicates:
        raise ValueError(f"The node driver {name!r} has several columns for one node. Keep one.")
    else:
        values = frame.reindex(columns=nodes)
    try:
        cells = values.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise ValueError(
            f"The node driver {name!r} is not numeric. Leave the column out, or code it in numbers."
        ) from None
    for t, i in np.argwhere(np.isinf(cells) | (np.isnan(cells) & needed))[:1]:
        raise ValueError(
            f"The node driver {name!r} is missing or infinite for the node {nodes[i]!r} at "
            f"{frame.index[t]}. It needs a finite value wherever a node is present: fill the gap, "
            "or leave the node out."
        )
    return cells


def _filled(values: np.ndarray) -> np.ndarray:
    if not np.isnan(values).any():
        return values
    flat = pd.DataFrame(values.reshape(len(values), -1))
    return flat.ffill().bfill().fillna(0.0).to_numpy(copy=True).reshape(values.shape)
