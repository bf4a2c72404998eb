"""Measure each snapshot of an observed network on the nodes present in it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._memory import require_memory
from .._warnings import ReliabilityWarning, warn
from .coercion import Parts
from .labels import listing, locate_node
from .metrics import Metric, get_metric

# Matrix entries made dense at a time.
_BATCH_ENTRIES = 2**22


def _values(metric: Metric, parts: Parts, periods: np.ndarray, present: np.ndarray) -> np.ndarray:
    n = int(present.sum())
    links = parts.links.periods(periods).renumber(np.where(present, np.cumsum(present) - 1, -1), n)
    if metric.linear:
        degrees = links.degrees()
        return metric.from_degrees(degrees[:, :n], degrees[:, -n:])
    require_memory(16.0 * n**2, f"The {metric.name} of {n:,} nodes", "Keep fewer with top(k).")
    step = max(1, _BATCH_ENTRIES // n**2)
    batches = (range(len(links))[k : k + step] for k in range(0, len(links), step))
    return np.concatenate([metric(links.periods(batch).dense()) for batch in batches])


def measure(parts: Parts, name: Any) -> pd.Series | pd.DataFrame:
    """Return a metric's value in every period, and warn of those in which it has none."""
    directed = parts.links.directed
    whole = get_metric(name, parts.nodes, directed)
    values = np.full((len(parts.index), 1 if whole.columns is None else len(parts.nodes)), np.nan)
    if isinstance(name, (tuple, list)):
        measurable = parts.active[:, locate_node(parts.nodes, name[1])]
    else:
        measurable = parts.active.sum(axis=1) > 0
    groups: dict[bytes, list[int]] = {}
    for t in np.flatnonzero(measurable).tolist():
        groups.setdefault(parts.active[t].tobytes(), []).append(t)
    undefined = np.zeros(len(values), dtype=bool)
    for group in groups.values():
        periods, present = np.array(group), parts.active[group[0]]
        metric = get_metric(name, parts.nodes[present], directed)
        found = _values(metric, parts, periods, present).reshape(len(periods), -1)
        values[periods[:, None], 0 if whole.columns is None else np.flatnonzero(present)] = found
        undefined[periods] = np.isnan(found).any(axis=1)
    if undefined.any():
        warn(
            f"{whole.name} is undefined, and so NaN, in {undefined.sum():,} of {len(values):,} "
            f"periods: {listing(parts.index[undefined].astype(str), 3)}.",
            ReliabilityWarning,
        )
    if whole.columns is None:
        return pd.Series(values[:, 0], index=parts.index, name=whole.name)
    return pd.DataFrame(values, index=parts.index, columns=parts.nodes)
