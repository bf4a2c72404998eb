"""Read who is present in which period, and which pairs are possible and were observed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import require_memory
from .clock import match_times
from .labels import SIDES, as_nodes, listing, locate_fitnesses, locate_nodes
from .pairs import Pairs
from .parts import Parts
from .storage import Ends, Links
from .timeline import locate_window, period_labels

_FORMS = {
    "possible": "a matrix {matrix} of flags, or {{(source, target): False}}",
    "observed": "flags of shape ({T},), {matrix} or {full}, or {{(time, source, target): False}}",
}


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
        table = as_flags(active.to_numpy()[rows], "active")
        for found, flags in zip(columns, table.T, strict=True):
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


def _bad_form(parts: Parts, name: str, found: str) -> ValueError:
    shape, nobs = parts.pairs.shape, len(parts.index)
    forms = _FORMS[name].format(T=nobs, matrix=shape, full=(nobs, *shape))
    return ValueError(f"{name} must be {forms}, not {found}.")


def _locate(parts: Parts, sources: Any, targets: Any) -> Ends:
    rows, columns = parts.pairs.split(parts.nodes)
    return locate_nodes(rows, sources), locate_nodes(columns, targets)


def _by_keys(flags: Any, parts: Parts, name: str) -> tuple[list[Any], int]:
    """Give the keys that a dict or a Series marks False, and the length of a key."""
    keys = list(flags.keys())
    lengths = {len(key) if isinstance(key, tuple) else 1 for key in keys} or {2}
    if len(lengths) > 1 or not lengths <= ({2} if name == "possible" else {1, 2, 3}):
        raise _bad_form(parts, name, f"one with the keys {listing(keys, 3)}")
    values = as_flags([value for _, value in flags.items()], name)
    if name == "possible" and keys and values.all():
        raise ValueError(
            "possible marks no pair False, and the pairs that it does not name stay possible. "
            "Name those that cannot link, or pass a whole matrix."
        )
    return [key for key, value in zip(keys, values, strict=True) if not value], lengths.pop()


def _periods(parts: Parts, times: list[Any], labelled: bool) -> np.ndarray:
    """Find times: a Series' index holds labels, where a dict's integer is a position."""
    if not labelled:
        found = {time: parts.position(time, "time") for time in set(times)}
        return np.array([found[time] for time in times], dtype=np.intp)
    periods = match_times(parts.index, pd.Index(times), parts.origin.zone)
    if (periods < 0).any():
        raise ValueError(
            f"observed names the time {times[periods.argmin()]!r}, which is not a period of the "
            "network. Index it like the network."
        )
    return periods


def _symmetric(matrix: np.ndarray, parts: Parts, name: str) -> np.ndarray:
    if not parts.pairs.directed:
        for i, j in np.argwhere(matrix != matrix.T)[:1]:
            raise ValueError(
                f"The network is undirected, but {name} differs between the two orders of the "
                f"pair {listing(parts.nodes[[i, j]])}. Make it symmetric, as in `mask & mask.T`."
            )
    return matrix


def _matrix(flags: Any, parts: Parts, name: str) -> np.ndarray:
    """Read one flag a pair; pairs that labels do not name are True."""
    shape = parts.pairs.shape
    require_memory(4.0 * shape[0] * shape[1], f"The matrix of {name} pairs", "Keep fewer nodes.")
    matrix = np.ones(shape, dtype=bool)
    if isinstance(flags, pd.DataFrame):
        if {"source", "target"} <= set(flags.columns) and "source" not in parts.nodes:
            raise _bad_form(parts, name, "a table of pairs; index a Series of flags by them")
        ends = _locate(parts, as_nodes(flags.index, name), as_nodes(flags.columns, name))
        matrix[np.ix_(*ends)] = values = as_flags(flags.to_numpy(), name)
        if not parts.pairs.directed and set(ends[0]) != set(ends[1]):
            matrix[np.ix_(*ends[::-1])] &= values.T
    elif isinstance(flags, Mapping | pd.Series):
        keys = _by_keys(flags, parts, name)[0]
        matrix[_locate(parts, [key[0] for key in keys], [key[1] for key in keys])] = False
        return matrix if parts.pairs.directed else matrix & matrix.T
    elif (given := flags.toarray() if sparse.issparse(flags) else np.asarray(flags)).shape == shape:
        matrix = as_flags(given, name)
    else:
        raise _bad_form(parts, name, f"of shape {given.shape}")
    return _symmetric(matrix, parts, name)


def _unseen(observed: Any, parts: Parts) -> tuple[Links, Any]:
    """Give the pairs that were not observed, and the periods of which nothing was."""
    nobs, grid, none = len(parts.index), parts.links.grid, parts.links.emptied()
    if isinstance(observed, Mapping | pd.Series):
        keys, length = _by_keys(observed, parts, "observed")
        labelled = isinstance(observed, pd.Series)
        if length == 1:
            return none, _periods(parts, keys, labelled)
        if length == 3:
            times, sources, targets = ([key[i] for key in keys] for i in range(3))
            ends = np.array(_locate(parts, sources, targets), dtype=np.int64)
            rows, columns = ends if grid.directed else np.sort(ends, axis=0)
            codes = (_periods(parts, times, labelled) * grid.shape[0] + rows) * grid.shape[1]
            codes = np.unique((codes + columns)[(rows != columns) | grid.bipartite])
            return Links.from_keys(codes, nobs, grid), []
    elif not pd.api.types.is_list_like(observed):
        raise _bad_form(parts, "observed", repr(observed))
    elif getattr(observed, "ndim", None) != 2:
        items = list(observed)
        depths = {np.ndim(item) for item in items}
        if depths != {1} and len(items) != nobs:
            raise _bad_form(parts, "observed", f"of length {len(items)}")
        if depths == {0}:
            return none, np.flatnonzero(~as_flags(items, "observed"))
        if depths != {1}:
            return Links.from_matrices((~_matrix(x, parts, "observed") for x in items), grid), []
    always = Links.from_matrices([~_matrix(observed, parts, "observed")], grid)
    return always.periods([0] * nobs), []


def with_masks(parts: Parts, possible: Any, observed: Any) -> Parts:
    """Rule out more pairs, and mark more as unobserved."""
    if possible is not None:
        parts = replace(parts, possible=_matrix(possible, parts, "possible") & parts.pairs.mask)
        if not parts.pairs.count:
            raise ValueError("possible rules out every pair. True marks those that can link.")
    if observed is None:
        return parts.settled()
    hidden, periods = _unseen(observed, parts)
    if parts.hidden is not None:
        codes = tuple(map(np.union1d, hidden.codes, parts.hidden.codes))
        hidden = replace(hidden, codes=codes)
    return without_unseen_periods(replace(parts, hidden=hidden).settled(), periods)


def without_unseen_periods(parts: Parts, periods: Any = ()) -> Parts:
    """Store these periods, and any in which every pair is hidden, as unobserved periods."""
    presence = parts.presence.copy()
    presence[list(periods)] = False
    if parts.hidden is not None:
        presence[(parts.seen_counts() == 0) & (parts.hidden.counts() > 0)] = False
    return replace(parts, presence=presence).settled()
