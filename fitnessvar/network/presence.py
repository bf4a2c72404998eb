"""Who is present in which period."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .clock import match_times
from .labels import SIDES, as_nodes, listing, locate_fitnesses
from .pairs import Pairs
from .storage import Links
from .timeline import locate_window, period_labels


def as_flags(values: Any, name: str) -> np.ndarray:
    """Return a new Boolean array from one that holds only True and False, or 1 and 0."""
    values = np.asarray(values)
    if values.dtype != bool and (pd.isna(values).any() or not np.isin(values, (0, 1)).all()):
        raise ValueError(f"{name} must hold only True and False.")
    return values.astype(bool)


def _rows_by_period(labels: pd.Index, index: pd.Index, zone: str | None) -> np.ndarray:
    """Return the row of a table for each period, matched by time."""
    periods = match_times(index, labels, zone)
    if (repeated := pd.Index(periods).duplicated() & (periods >= 0)).any():
        times = period_labels(index[np.unique(periods[repeated])])
        raise ValueError(f"active has several rows for {listing(times)}.")
    rows = np.full(len(index), -1)
    rows[periods[periods >= 0]] = np.flatnonzero(periods >= 0)
    if (rows >= 0).all():
        return rows
    if not labels.equals(pd.RangeIndex(len(index))):
        raise ValueError(
            f"active has no row for the periods {listing(period_labels(index[rows < 0]))}. "
            "Index it like the network."
        )
    return np.arange(len(index))


def _ends_of_side(side: Any, pairs: Pairs) -> np.ndarray:
    if not isinstance(side, str) or side not in SIDES:
        raise ValueError(f"side must be 'out', 'in' or None for both, not {side!r}.")
    if not pairs.directed:
        raise ValueError("The network is undirected, so a node has no sides. Leave out side=.")
    return pairs.ends(np.arange(pairs.k))[SIDES.index(side)]


def as_presence(
    active: Any,
    nodes: pd.Index,
    index: pd.Index,
    pairs: Pairs,
    side: str | None = None,
    zone: str | None = None,
) -> np.ndarray:
    """Return new (T, k) flags from None, an array, a labelled frame or ``{node: slice}``."""
    present = np.ones((len(index), pairs.k), dtype=bool)
    ends = None if side is None else _ends_of_side(side, pairs)

    def locate(key: Any) -> list[int]:
        return locate_fitnesses(key if side is None else (key, side), nodes, pairs)

    if isinstance(active, dict):
        for key, window in active.items():
            if not isinstance(window, slice):
                raise ValueError(
                    f"The presence of {key!r} must be a slice of times, such as "
                    f"slice({window!r}, None) for a node that enters then."
                )
            found, spell = locate(key), np.zeros((len(index), 1), dtype=bool)
            spell[locate_window(index, window, zone)] = True
            present[:, found] &= spell
    elif isinstance(active, pd.DataFrame):
        columns = [locate(key) for key in as_nodes(active.columns, "active")]
        rows = _rows_by_period(active.index, index, zone)
        for found, flags in zip(
            columns, as_flags(active.to_numpy()[rows], "active").T, strict=True
        ):
            present[:, found] &= flags[:, None]
    elif active is not None:
        mask, shape = as_flags(active, "active"), (len(index), len(nodes if ends is None else ends))
        if mask.shape != shape:
            raise ValueError(
                f"active must have one row a period and one column a node, {shape}, not "
                f"{mask.shape}."
            )
        if ends is None:
            return mask[:, pairs.owners]
        present[:, ends] = mask
    return present


def linked(links: Links) -> np.ndarray:
    """Return the (T, n) mask of nodes with at least one link, in or out."""
    return links.degrees().reshape(len(links), -1, links.n).sum(axis=1) > 0


def span_mask(links: Links, exits: bool = True) -> np.ndarray:
    """Mark each node present from its first link to its last or, without exits, to the end."""
    seen = linked(links)
    entered = np.logical_or.accumulate(seen)
    return entered & np.logical_or.accumulate(seen[::-1])[::-1] if exits else entered
