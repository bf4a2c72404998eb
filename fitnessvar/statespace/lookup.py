"""Find the periods and the fitnesses that a user names, in the forms that statsmodels takes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer

from ..network.labels import SIDES, locate_fitnesses, match_labels, nearest
from ..network.pairs import Pairs
from ..network.timeline import future_index, locate_time

# How far past the sample a label is sought, tried in turn so that the usual case is quick.
_HORIZONS = (0, 100, 10_000)


def labels_of(index: pd.Index, start: int, stop: int) -> pd.Index:
    """Give the labels of positions ``start`` to ``stop - 1``, which may pass the end."""
    if stop <= len(index):
        return index[start:stop]
    future = future_index(index, stop - len(index))
    return future[start - len(index) :] if start >= len(index) else index[start:].append(future)


def is_regular(index: pd.Index) -> bool:
    """Tell whether the labels that follow ``index`` are certain, rather than guessed."""
    return isinstance(index, pd.RangeIndex) or getattr(index, "freq", None) is not None


def refuse_year(index: pd.Index, number: int, name: str) -> None:
    """Refuse an integer that was surely meant as a label, where it would count periods."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        first, last = index[0].year, index[-1].year
    elif pd.api.types.is_integer_dtype(index) and index[0] > 1000:
        first, last = index[0], index[-1]
    else:
        return
    # With some thousand periods in the sample, such a number is as likely a position.
    if first <= number <= last + 100 and number > 2 * len(index):
        raise ValueError(
            f"{name}={number} counts periods, and reaches far past the sample. For the label, "
            f'pass "{number}".'
        )


def period_position(index: pd.Index, t: Any, name: str, zone: Any = None) -> int:
    """Give the position of ``t``, an integer position or a label, which may pass the end."""
    if is_integer(t):
        refuse_year(index, t, name)
        return int(t) if t >= len(index) else locate_time(index, t, name=name)
    errors = []
    for horizon in _HORIZONS:
        try:
            return locate_time(labels_of(index, 0, len(index) + horizon), t, name=name, zone=zone)
        except (ValueError, OverflowError) as error:
            errors.append(error)
    raise errors[0]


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
