"""Read which pairs are possible and which were observed, as `with_pairs` takes them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._memory import require_memory
from .clock import match_times
from .labels import as_nodes, listing, locate_nodes
from .parts import Parts
from .presence import as_flags
from .storage import Ends, Links

_FORMS = {
    "possible": "a matrix {matrix} of flags, or {{(source, target): False}}",
    "observed": "flags of shape ({T},), {matrix} or {full}, or {{(time, source, target): False}}",
}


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
            return Links.from_keys(codes, nobs, grid.n, grid.directed, None, grid.n_sources), []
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
    return Links.from_matrices([~_matrix(observed, parts, "observed")], grid).periods(
        [0] * nobs
    ), []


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
