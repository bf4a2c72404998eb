"""Node labels: checking, ordering, finding and saving them."""

from __future__ import annotations

import datetime
import difflib
import numbers
import uuid
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .pairs import Pairs

SIDES = ("out", "in")


def fitness_names(nodes: Iterable[Any], pairs: Pairs | bool) -> list[str]:
    """Name the fitnesses: ``"A"``, or each source's ``"A.out"`` and then each target's ``"A.in"``.

    For one mode it is enough to say whether the network is directed.
    """
    names = [str(node) for node in nodes]
    if not isinstance(pairs, Pairs):
        pairs = Pairs.square(len(names), pairs)
    sides = zip(SIDES, pairs.split(names), strict=True)
    return [f"{name}.{side}" for side, mode in sides for name in mode] if pairs.directed else names


def node_names(nodes: pd.Index, pairs: Pairs) -> pd.Index:
    """Give each node a name of its own: its label, or its fitness's if two modes share labels."""
    shared = pairs.bipartite and len(set(map(str, nodes))) < len(nodes)
    return pd.Index(fitness_names(nodes, pairs)) if shared else nodes


def join_modes(sources: Iterable[Any], targets: Iterable[Any]) -> pd.Index:
    """Give the nodes of a network with two modes."""
    return label_index([*sources, *targets])


def _native(label: Any) -> Any:
    if isinstance(label, np.datetime64):
        return pd.Timestamp(label)
    return label.item() if isinstance(label, np.generic) else label


def listing(labels: Iterable[Any], limit: int = 8) -> str:
    """Quote the first few labels for a message."""
    labels = list(labels)
    text = ", ".join(repr(_native(label)) for label in labels[:limit])
    return text if len(labels) <= limit else f"{text} and {len(labels) - limit:,} more"


def nearest(name: Any, options: Iterable[Any]) -> str:
    """Return a sentence that suggests the options closest to a mistyped name."""
    options = list(options)
    by_text = {str(option).casefold(): option for option in options}
    text = str(name).casefold()
    close = difflib.get_close_matches(text, by_text, n=3)
    close = close or [option for option in by_text if text and text in option][:3]
    if close:
        return f"Did you mean {' or '.join(repr(_native(by_text[key])) for key in close)}?"
    return f"Choose from {listing(options, 20)}."


def _is_label(key: Any) -> bool:
    # True equals 1 and would otherwise pick the node with that label.
    return pd.api.types.is_hashable(key) and not pd.api.types.is_bool(key)


def locate_nodes(nodes: pd.Index, labels: Iterable[Any]) -> np.ndarray:
    """Return the positions of the nodes with these labels."""
    labels = list(labels)
    positions = match_labels(nodes, [x if _is_label(x) else None for x in labels])
    if (positions < 0).any():
        label = _native(labels[int(positions.argmin())])
        raise ValueError(f"There is no node {label!r}. {nearest(label, nodes)}")
    return positions


def locate_node(nodes: pd.Index, label: Any) -> int:
    """Return the position of the node with this label."""
    return int(locate_nodes(nodes, [label])[0])


def _locate_sides(key: Any, nodes: pd.Index, directed: bool) -> tuple[int, list[int]]:
    """Give the node and the sides that a key names: a label, a pair, or a fitness's name."""
    every_side = list(range(1 + directed))
    if isinstance(nodes, pd.RangeIndex) and pd.api.types.is_integer(key) and key in nodes:
        return nodes.get_loc(key), every_side  # without listing what may be a million labels
    if not pd.api.types.is_hashable(key) or key in set(nodes):
        return locate_node(nodes, key), every_side
    if isinstance(key, tuple) and len(key) == 2:
        if key[1] not in SIDES:
            raise ValueError(
                f"In {key!r}, the side must be 'out' or 'in'. To name several nodes, give each "
                "its own entry."
            )
        if not directed:
            raise ValueError(
                f"The network is undirected, so a node has no sides: use {key[0]!r} for {key!r}."
            )
        return locate_node(nodes, key[0]), [SIDES.index(key[1])]
    names = fitness_names(nodes, directed)
    if key in names:
        side, node = divmod(names.index(key), len(nodes))
        return node, [side]
    return locate_node(nodes, key), every_side


def locate_fitnesses(key: Any, nodes: pd.Index, pairs: Pairs) -> list[int]:
    """Give the positions of the fitnesses that a label, ``(label, side)`` or a fitness names."""
    if not pairs.bipartite:
        node, sides = _locate_sides(key, nodes, pairs.directed)
        return [side * len(nodes) + node for side in sides]
    found = [k for k, node in enumerate(nodes.tolist()) if node in {key}] if _is_label(key) else []
    if len(found) > 1:
        raise ValueError(
            f"{key!r} is the label of a source and of a target, which are different nodes. Write "
            f"({key!r}, 'out') for the source or ({key!r}, 'in') for the target."
        )
    if found:
        return found
    if isinstance(key, tuple) and len(key) == 2 and key[1] in SIDES:
        side = SIDES.index(key[1])
        own, other = (pairs.split(nodes)[i] for i in (side, 1 - side))
        if key[0] not in set(own) and key[0] in set(other):
            role = ("source", "target")[1 - side]
            raise ValueError(f"{key[0]!r} is a {role}, so it has no {key[1]!r} side.")
        return [side * pairs.shape[0] + locate_node(own, key[0])]
    names = fitness_names(nodes, pairs)
    return [names.index(key) if isinstance(key, str) and key in names else locate_node(nodes, key)]


def match_labels(nodes: pd.Index, labels: Iterable[Any]) -> np.ndarray:
    """Return each label's position among the nodes, or -1, with none of pandas' coercions."""
    positions = {node: position for position, node in enumerate(nodes.tolist())}
    return np.array([positions.get(label, -1) for label in labels], dtype=np.intp)


def label_index(labels: Iterable[Any]) -> pd.Index:
    """Return a flat index in which every label keeps its type."""
    values = [_native(label) for label in labels]
    mixed = len({type(value) for value in values}) > 1
    return pd.Index(values, dtype=object if mixed else None, tupleize_cols=False)


def as_nodes(labels: Any, name: str = "nodes") -> pd.Index:
    """Check that labels can name nodes, and return them as an index in the order given."""
    if not pd.api.types.is_list_like(labels):
        raise ValueError(f"{name} must be a list of node labels, not {labels!r}.")
    values = list(labels)
    if not all(pd.api.types.is_hashable(value) for value in values):
        raise ValueError(f"{name} must hold labels such as strings or integers, not lists.")
    nodes = label_index(sort_labels(values) if isinstance(labels, (set, frozenset)) else values)
    if nodes.hasnans:
        raise ValueError(f"{name} holds a missing label. Give every node a name.")
    # Tables, plots and parameter names show labels as text, so they must differ as text too.
    clash = nodes.duplicated(keep=False) | pd.Index(map(str, nodes)).duplicated(keep=False)
    if clash.any():
        raise ValueError(
            f"Labels in {name} repeat or look alike: {listing(nodes[clash])}. Give each node "
            "one label of its own, for instance by converting all labels to one type."
        )
    return nodes


def sort_labels(labels: Iterable[Any]) -> list[Any]:
    """Sort labels; where their types cannot be compared, numbers first and the rest as text."""
    values = list(labels)
    try:
        return sorted(values)
    except TypeError:
        return sorted(values, key=lambda x: (0, x) if isinstance(x, numbers.Real) else (1, str(x)))


def _encode(label: Any) -> Any:
    label = _native(label)
    if label is None or isinstance(label, (str, int, float)):
        return label
    if isinstance(label, tuple):
        return {"tuple": [_encode(part) for part in label]}
    if isinstance(label, datetime.datetime):
        return {"timestamp": label.isoformat()}
    if isinstance(label, datetime.date):
        return {"date": label.isoformat()}
    if isinstance(label, datetime.timedelta):
        return {"timedelta": pd.Timedelta(label).isoformat()}
    if isinstance(label, pd.Period):
        return {"period": [label.ordinal, label.freqstr]}
    if isinstance(label, uuid.UUID):
        return {"uuid": str(label)}
    raise ValueError(
        f"The label {label!r} of type {type(label).__name__} cannot be saved. Use strings, "
        "numbers, dates or tuples of these as labels."
    )


def _decode(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "tuple":
        return tuple(_decode(part) for part in content)
    if kind == "period":
        return pd.Period(ordinal=content[0], freq=content[1])
    if kind == "uuid":
        return uuid.UUID(content)
    if kind == "date":
        return datetime.date.fromisoformat(content)
    return pd.Timestamp(content) if kind == "timestamp" else pd.Timedelta(content)


def _offset_to_state(offset: Any) -> Any:
    # A custom calendar's alias, "C", does not say which days it skips.
    if isinstance(offset, pd.offsets.CustomBusinessDay):
        holidays = [str(day) for day in offset.holidays]
        return {"n": offset.n, "weekmask": offset.weekmask, "holidays": holidays}
    has_alias = offset is not None and not offset.freqstr.startswith(("<", "C"))
    return offset.freqstr if has_alias else None


def _dates_from_state(state: dict[str, Any]) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(np.array(state["values"], dtype=f"datetime64[{state['unit']}]"))
    if state["tz"] is not None:
        dates = dates.tz_localize("UTC").tz_convert(state["tz"])
    freq = state["freq"]
    if isinstance(freq, dict):
        freq = pd.offsets.CustomBusinessDay(**freq)
    # A day is 24 hours in pandas 2 but a calendar day in pandas 3, so a saved frequency may not
    # fit the dates any more. It is then left off, and found again when the dates are continued.
    fits = freq is not None and dates.equals(pd.date_range(dates[0], periods=len(dates), freq=freq))
    return pd.DatetimeIndex(dates, freq=freq) if fits else dates


def zone_name(zone: Any, when: Any = None) -> str | None:
    """Name a time zone so that pandas can read it; failing that, its offset at some time."""
    if zone is None or isinstance(zone, str):
        return zone
    named = getattr(zone, "key", None) or getattr(zone, "zone", None)
    # A zone from dateutil knows only the file that it was read from.
    _, found, place = str(getattr(zone, "_filename", "")).partition("zoneinfo/")
    offset = pd.Timestamp(when or "2000-01-01", tz=None if getattr(when, "tz", None) else zone)
    return named or (place if found else str(datetime.timezone(offset.utcoffset())))


def index_to_state(index: pd.Index) -> dict[str, Any]:
    """Describe node labels or a time index in plain JSON values."""
    state: dict[str, Any]
    if isinstance(index, pd.RangeIndex):
        state = {"kind": "range", "values": [int(index.start), int(index.stop), int(index.step)]}
    elif isinstance(index, pd.PeriodIndex):
        state = {"kind": "period", "values": index.asi8.tolist(), "freq": index.freqstr}
    elif isinstance(index, pd.DatetimeIndex):
        state = {"kind": "datetime", "values": index.asi8.tolist(), "unit": index.unit}
        state |= {"tz": zone_name(index.tz, index[0]), "freq": _offset_to_state(index.freq)}
    else:
        state = {"kind": "labels", "values": [_encode(label) for label in index]}
    return state | {"name": _encode(index.name)}


def index_from_state(state: dict[str, Any]) -> pd.Index:
    """Rebuild the index that `index_to_state` described."""
    kind, values = state["kind"], state["values"]
    if kind == "range":
        index = pd.RangeIndex(*values)
    elif kind == "period":
        index = pd.PeriodIndex.from_ordinals(values, freq=state["freq"])
    elif kind == "datetime":
        index = _dates_from_state(state)
    else:
        index = label_index(_decode(value) for value in values)
    return index.rename(_decode(state["name"]))
