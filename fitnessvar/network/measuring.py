"""Measure each snapshot of an observed network on the pairs that were seen in it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import require_memory
from .._warnings import ReliabilityWarning, warn
from .labels import listing
from .metrics import Metric, get_metric, names_amounts, of_present
from .pairs import Pairs
from .parts import Parts
from .storage import Links
from .timeline import period_labels

# Matrix entries made dense at a time.
_BATCH_ENTRIES = 2**22


def _values(metric: Metric, links: Links) -> np.ndarray:
    if metric.linear:
        return metric.from_totals(links.degrees(metric.amounts))
    cells = max(links.shape[0] * links.shape[1], 1)
    require_memory(
        16.0 * cells, f"The {metric.name} of {links.n:,} nodes", "Keep fewer with top(k)."
    )
    step, dtype = max(1, _BATCH_ENTRIES // cells), float if metric.amounts else bool
    batches = (links.periods(range(len(links))[k : k + step]) for k in range(0, len(links), step))
    return np.concatenate([metric(batch.dense(dtype, metric.amounts)) for batch in batches])


def _seen(parts: Parts, t: int, moves: np.ndarray) -> Pairs:
    """Give the pairs that were observed in a period, in the matrix of the nodes present then."""
    kept = parts.active[t]
    pairs = parts.pairs.take(kept).among(parts.present[t, kept[parts.pairs.owners]])
    if parts.hidden is None or not len(parts.hidden.codes[t]):
        return pairs
    hidden = parts.hidden.periods([t]).renumber(moves, pairs.n).dense()[0]
    return replace(pairs, allowed=pairs.mask & ~hidden)


def measure(parts: Parts, name: Any, weighted: bool = False) -> pd.Series | pd.DataFrame:
    """Return a metric's value in every period; ``weighted`` gives a function the amounts."""
    if weighted := weighted or names_amounts(name):
        parts.require_amounts("A metric of amounts")
    whole, count = get_metric(name, parts.nodes, parts.pairs, amounts=weighted), len(parts.index)
    measurable: Any  # where there is a node to measure
    if whole.reads is None:
        measurable = parts.active.any(axis=1, keepdims=True)
    else:
        ends = (parts.present & whole.reads).reshape(count, -1, len(parts.nodes))
        measurable = ends.any(axis=1)[:, whole.positions]
        if whole.columns is None:
            measurable = measurable.any(axis=1, keepdims=True)
    groups: dict[tuple[bytes, bytes], list[int]] = {}
    for t in np.flatnonzero(measurable.any(axis=1)).tolist():
        hidden = b"" if parts.hidden is None else parts.hidden.codes[t].tobytes()
        groups.setdefault((parts.present[t].tobytes(), hidden), []).append(t)
    values = np.full(measurable.shape, np.nan)
    for periods in groups.values():
        kept = parts.active[periods[0]]
        moves = np.where(kept, np.cumsum(kept) - 1, -1)
        pairs = _seen(parts, periods[0], moves)
        named = of_present(name, parts.nodes, parts.pairs, kept)
        metric = get_metric(named, parts.nodes[kept], pairs, amounts=weighted)
        found = _values(metric, parts.links.periods(periods).renumber(moves, pairs.n))
        columns = np.arange(1) if whole.columns is None else np.flatnonzero(kept[whole.positions])
        values[np.array(periods)[:, None], columns] = found.reshape(len(periods), -1)
    values = np.where(measurable, values, np.nan)
    _warn_of_doubts(parts, whole, name, (np.isnan(values) & measurable).any(axis=1))
    if whole.columns is None:
        return pd.Series(values[:, 0], index=parts.index, name=whole.name)
    return pd.DataFrame(values, index=parts.index, columns=whole.columns)


def _warn_of_doubts(parts: Parts, metric: Metric, name: Any, undefined: np.ndarray) -> None:
    def periods(flags: np.ndarray) -> str:
        labels = listing(period_labels(parts.index[flags]), 3)
        return f"{flags.sum():,} of {len(flags):,} periods: {labels}"

    if undefined.any():
        message = f"{metric.name} is undefined, and so NaN, in {periods(undefined)}."
        warn(message, ReliabilityWarning)
    leaves_out = metric.linear or (metric.name == "reciprocity" and not callable(name))
    if parts.hidden is not None and not leaves_out:
        warn(
            f"{metric.name} depends on the whole network, so it cannot leave out the pairs that "
            "were not observed, and takes them as unlinked in "
            f"{periods(parts.hidden.counts() > 0)}.",
            ReliabilityWarning,
        )
