"""Apply the rules of an edge list: periods, weights, self-loops, nodes and presence."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._memory import require_memory
from ..._warnings import DataWarning, warn
from ..coercion import check_flag
from ..labels import as_nodes, listing, match_labels, sort_labels
from ..limits import check_nodes, check_size
from ..parts import Origin, Parts
from ..presence import span_mask
from ..storage import Links
from .columns import check_choices, find_columns
from .nodes import read_ends, warn_of_doubtful
from .schedule import Schedule, make_schedule
from .table import Table
from .weights import read_weights

# Sums of decimals are inexact: 0.1 + 0.7 must reach 0.8, and 0.1 + 0.2 - 0.3 must not exceed 0.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Rules:
    """The keywords of `read_edgelist` that say how rows become links."""

    freq: Any
    directed: bool
    min_weight: float | None
    start: Any
    end: Any
    nodes: Any
    dayfirst: bool | None
    empty: str
    presence: str
    decimal: str | None = None

    def __post_init__(self) -> None:
        check_flag(self.directed, "directed")
        if self.dayfirst is not None:
            check_flag(self.dayfirst, "dayfirst")
        for name, options in [
            ("empty", ("empty", "missing")),
            ("presence", ("always", "span")),
            ("decimal", (None, ".", ",")),
        ]:
            value = getattr(self, name)
            if not pd.api.types.is_scalar(value) or value not in options:
                raise ValueError(f"{name} must be one of {listing(options)}, not {value!r}.")
        threshold = self.min_weight
        if threshold is not None and not (
            isinstance(threshold, numbers.Real) and np.isfinite(threshold)
        ):
            raise ValueError(f"min_weight must be a finite number, not {threshold!r}.")


def _link_keys(
    schedule: Schedule,
    kept: np.ndarray,
    pairs: np.ndarray,
    n: int,
    weights: np.ndarray | None,
    min_weight: float | None,
) -> np.ndarray:
    """Return the sorted keys ``t * n * n + pair`` of the links that the kept rows make."""
    first = schedule.first[kept]
    lengths = schedule.last[kept] - first + 1
    require_memory(
        64.0 * lengths.sum(),
        f"Listing the table's {lengths.sum():,} links, one for each period of a spell,",
        "Choose a longer freq, or a window with start= and end=.",
    )
    row = np.repeat(np.arange(len(pairs)), lengths)
    periods = np.arange(len(row)) + (first - (np.cumsum(lengths) - lengths))[row]
    keys, link = np.unique(periods * n * n + pairs[row], return_inverse=True)
    if weights is None:
        return keys
    totals = np.bincount(link, weights[row], len(keys))
    slack = _ROUNDING * np.bincount(link, np.abs(weights[row]), len(keys))
    return keys[totals > slack if min_weight is None else totals >= min_weight - slack]


def _weights(table: Table, columns: dict[str, int], rules: Rules) -> np.ndarray | None:
    if "weight" in columns:
        column = table.column(columns["weight"])
        return read_weights(column, rules.decimal, table.separator, rules.min_weight is not None)
    if rules.min_weight is not None:
        raise ValueError(
            "min_weight needs a column of weights. Choose one of "
            f"{listing(table.frame.columns, 30)} with weight=."
        )
    return None


def _keep_linked(links: Links, labels: pd.Index, used: np.ndarray) -> tuple[Links, pd.Index]:
    """Keep the nodes that have a link, in the order of their labels."""
    nodes = as_nodes(sort_labels(labels[used]), "the source and target columns")
    warn_of_doubtful(nodes)
    return links.renumber(match_labels(nodes, labels), len(nodes)), nodes


def _presence(links: Links, schedule: Schedule, rules: Rules) -> np.ndarray:
    active = span_mask(links) if rules.presence == "span" else np.ones((len(links), links.n), bool)
    holes = ~schedule.has_rows()
    if rules.empty == "missing":
        active[holes] = False
    elif holes.any():
        warn(
            f"{holes.sum():,} of {len(holes):,} periods have no rows "
            f"({listing(schedule.index[holes].astype(str), 3)}) and are read as empty networks. "
            "If they are holes in the data, pass empty='missing'.",
            DataWarning,
        )
    return active


def build(table: Table, choices: dict[str, Any], rules: Rules) -> Parts:
    """Turn a table of links into the parts of a network."""
    check_choices(choices)
    columns = find_columns(list(table.frame.columns), choices)
    if table.frame.empty:
        raise ValueError("The table has no rows. It needs one row a link.")
    nodes = None if rules.nodes is None else as_nodes(rules.nodes)
    if nodes is not None and len(nodes) < 2:
        raise ValueError(f"A network needs at least two nodes, but nodes= has {len(nodes)}.")
    time, *ends = (table.column(columns[role]) for role in ("time", "source", "target"))
    labels, source, target = read_ends(ends[0], ends[1], table.untyped, nodes)
    until = table.column(columns["until"]) if "until" in columns else None
    schedule = make_schedule(time, until, rules.freq, rules.start, rules.end, rules.dayfirst)
    weights = _weights(table, columns, rules)

    source, target = source[schedule.rows], target[schedule.rows]
    listed = (source >= 0) & (target >= 0)
    loops = listed & (source == target)
    kept = listed & ~loops
    both = np.stack([source[kept], target[kept]]).astype(np.int64)
    if nodes is None:
        used, renumbered = np.unique(both.ravel(), return_inverse=True)
        labels, both = labels[used], renumbered.reshape(2, -1)
    n = len(labels)
    check_nodes(n)
    if not rules.directed:
        both.sort(axis=0)
    if weights is not None:
        weights = weights[schedule.rows][kept]
    keys = _link_keys(schedule, kept, both[0] * n + both[1], n, weights, rules.min_weight)
    if nodes is None and not len(keys):
        raise ValueError(
            "No link is left: every row is a self-loop or falls short of the weight needed. Check "
            "the columns, or lower min_weight."
        )
    links = Links.from_keys(keys, len(schedule.index), n, bool(rules.directed))
    if nodes is None:
        links, nodes = _keep_linked(links, labels, np.union1d(keys // n % n, keys % n))
    check_size(len(links), len(nodes))
    origin = Origin(
        self_loops=int(loops.sum()),
        other_rows=int((~listed).sum()),
        unlisted="absent" if rules.presence == "span" else "isolated",
    )
    return Parts(links, nodes, schedule.index, _presence(links, schedule, rules), origin)
