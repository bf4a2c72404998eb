"""Replace the codes of Stata's and SPSS's columns by their labels, where that is what is meant."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

from ..labels import label_index
from .log import Log
from .table import Column, Table, cell_text
from .times.spellings import time_likeness


def _labelled(column: Column, labels: dict[Any, str]) -> Column:
    column = column.distinct()
    return replace(column, values=label_index(labels.get(x, x) for x in column.values.tolist()))


def _kept_apart(labels: dict[Any, str]) -> dict[Any, str]:
    """Add the code to a label, such as "Other", that several nodes share."""
    counts = Counter(labels.values())
    return {k: x if counts[x] == 1 else f"{x} ({cell_text(k)})" for k, x in labels.items()}


def apply_labels(table: Table, roles: dict[str, int], bipartite: bool, log: Log) -> Table:
    """Label the nodes and the unused columns; and the times, if their labels are times."""
    labels = {k: table.value_labels.get(name, {}) for k, name in enumerate(table.names)}
    ends = [roles[role] for role in ("source", "target") if role in roles]
    for k, other in zip(ends, ends[::-1], strict=True):
        # Both columns code the same nodes, though one may have been given few labels or none.
        if labels[k].items() < labels[other].items() and not bipartite:
            labels[k] = labels[other]
            log.note("labels", f"value labels of {table.names[other]!r} on both ends")
    for role, k in roles.items():
        if k in ends:
            labels[k] = _kept_apart(labels[k])
        elif role == "weight" or not all(map(time_likeness, labels[k].values())):
            labels[k] = {}
    columns = [_labelled(x, labels[k]) if labels[k] else x for k, x in enumerate(table.columns)]
    return replace(table, columns=columns, value_labels={})
