"""Who is present in which period."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .labels import as_nodes, listing, locate_node, locate_nodes
from .storage import Links
from .timeline import locate_window


def _flags(values: Any) -> np.ndarray:
    values = np.asarray(values)
    if values.dtype != bool and (pd.isna(values).any() or not np.isin(values, (0, 1)).all()):
        raise ValueError("active must hold only True (present) and False (absent).")
    return values.astype(bool)


def _from_frame(frame: pd.DataFrame, nodes: pd.Index, index: pd.Index) -> np.ndarray:
    """Match columns to nodes and rows to periods by label; nodes not named are present."""
    columns = locate_nodes(nodes, as_nodes(frame.columns, "active"))
    rows = pd.Index(frame.index.astype(str))
    if isinstance(index, pd.PeriodIndex) and isinstance(frame.index, pd.DatetimeIndex):
        rows = frame.index.tz_localize(None).to_period(index.freq).astype(str)
    if rows.has_duplicates:
        raise ValueError(f"active has several rows for {listing(rows[rows.duplicated()])}.")
    positions = rows.get_indexer(index.astype(str))
    if (positions < 0).any():
        if not frame.index.equals(pd.RangeIndex(len(index))):
            raise ValueError(
                f"active has no row for the periods {listing(index[positions < 0].astype(str))}. "
                "Index it like the network."
            )
        positions = np.arange(len(index))
    mask = np.ones((len(index), len(nodes)), dtype=bool)
    mask[:, columns] = _flags(frame.to_numpy()[positions])
    return mask


def _from_spells(spells: dict[Any, Any], nodes: pd.Index, index: pd.Index) -> np.ndarray:
    mask = np.ones((len(index), len(nodes)), dtype=bool)
    for label, window in spells.items():
        if not isinstance(window, slice):
            raise ValueError(
                f"The presence of {label!r} must be a slice of times, such as "
                f"slice({window!r}, None) for a node that enters then."
            )
        column = locate_node(nodes, label)
        mask[:, column] = False
        mask[locate_window(index, window), column] = True
    return mask


def as_mask(active: Any, nodes: pd.Index, index: pd.Index) -> np.ndarray:
    """Return a new (T, n) mask from None, an array, a labelled frame or ``{node: slice}``."""
    shape = (len(index), len(nodes))
    if active is None:
        return np.ones(shape, dtype=bool)
    if isinstance(active, dict):
        return _from_spells(active, nodes, index)
    if isinstance(active, pd.DataFrame):
        return _from_frame(active, nodes, index)
    mask = _flags(active)
    if mask.shape != shape:
        raise ValueError(
            f"active must have one row a period and one column a node, {shape}, not {mask.shape}."
        )
    return mask


def linked(links: Links) -> np.ndarray:
    """Return the (T, n) mask of nodes with at least one link, in or out."""
    return links.degrees().reshape(len(links), -1, links.n).sum(axis=1) > 0


def span_mask(links: Links) -> np.ndarray:
    """Mark each node present from its first link to its last."""
    seen = linked(links)
    return np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]
