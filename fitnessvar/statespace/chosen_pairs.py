"""Predictions of some links, for which a sparse fit forms no matrix of all pairs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._checks import require_memory
from ..estimation.fit import Fit
from ..estimation.origin import Future, last_observed
from ..estimation.sequential.fit import SequentialFit
from ..irf.sample import require_pair_memory
from ..network.parts import Parts

_BLOCK = 500_000
Chances = Callable[[np.ndarray, np.ndarray], np.ndarray]


def chosen(
    fit: Fit, t: int, horizon: int, future: Future, pairs: Any, nodes: Any
) -> pd.Series | pd.DataFrame:
    """Give the chances of the ``pairs``, or of all links from the ``nodes``."""
    if pairs is not None and nodes is not None:
        raise ValueError("Pass pairs or nodes, not both.")
    sources, targets = fit.parts.pairs.split(fit.parts.nodes)
    if nodes is not None:
        rows = _positions(sources, [nodes] if np.isscalar(nodes) else list(nodes), "source")
        what = f"Predicting all links of {len(rows):,} nodes"
        require_memory(16.0 * len(rows) * len(targets), what, "Ask for fewer nodes at a time.")
        chances = _chances(fit, t, horizon, future)
        values = np.concatenate([[], *(chances(*cells) for cells in _blocks(rows, len(targets)))])
        return pd.DataFrame(values.reshape(-1, len(targets)), sources[rows], targets)
    pairs = [pairs] if np.isscalar(pairs) else list(pairs)
    if not all(isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2 for pair in pairs):
        raise ValueError("pairs must be a list of (source, target), such as [('a', 'b')].")
    rows = _positions(sources, [pair[0] for pair in pairs], "source")
    columns = _positions(targets, [pair[1] for pair in pairs], "target")
    return _series(fit.parts, rows, columns, _chances(fit, t, horizon, future)(rows, columns))


def likeliest(fit: Fit, t: int, horizon: int, future: Future, k: int) -> pd.Series:
    """Give the ``k`` largest chances among the pairs without a link before period ``t``."""
    parts, chances = fit.parts, _chances(fit, t, horizon, future)
    (height, width), best, keys = parts.pairs.shape, np.empty(0), np.empty(0, np.int64)
    earlier = map(parts.link_ends, range(min(t, fit.nobs)))
    old = np.unique(np.concatenate([keys, *(i.astype(np.int64) * width + j for i, j in earlier)]))
    for rows, columns in _blocks(np.arange(height), width):
        values, cells = chances(rows, columns), rows * width + columns
        kept = values > (best[-1] if len(best) == k else 0.0)
        kept &= parts.pairs.directed | (rows < columns)
        kept[kept] = ~np.isin(cells[kept], old)
        best, keys = np.append(best, values[kept]), np.append(keys, cells[kept])
        order = np.argsort(-best, kind="stable")[:k]
        best, keys = best[order], keys[order]
    return _series(parts, *np.divmod(keys, width), best)


def _chances(fit: Fit, t: int, horizon: int, future: Future) -> Chances:
    """Give the chances as a function of rows and columns, with NaN where a node is absent."""
    parts, seen = fit.parts, last_observed(fit.parts, t + 1)
    if isinstance(fit, SequentialFit) and fit.predicts_by_pair:
        find = fit.chances_of(t, horizon, future)
    else:
        require_pair_memory(parts.pairs.shape)
        matrix = fit.predict_links(t, horizon, future)

        def find(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            return matrix[rows, columns]

    if seen is None:
        return find
    sources, targets = parts.pairs.ends(parts.present[seen])
    return lambda i, j: np.where(sources[i] & targets[j], find(i, j), np.nan)


def _blocks(rows: np.ndarray, width: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    step = max(_BLOCK // width, 1)
    for first in range(0, len(rows), step):
        some = rows[first : first + step].astype(np.int64)
        yield np.repeat(some, width), np.tile(np.arange(width), len(some))


def _positions(labels: pd.Index, wanted: list, role: str) -> np.ndarray:
    found = labels.get_indexer(pd.Index(wanted, tupleize_cols=False))
    if (found < 0).any():
        unknown = wanted[int(found.argmin())]
        raise ValueError(f"The network has no {role} {unknown!r}. Use labels of network.nodes.")
    return found


def _series(parts: Parts, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> pd.Series:
    sources, targets = parts.pairs.split(parts.nodes)
    index = pd.MultiIndex.from_arrays([sources[rows], targets[columns]], names=["source", "target"])
    return pd.Series(values, index, name="probability")
