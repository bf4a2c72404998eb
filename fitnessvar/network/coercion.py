"""Turn arrays, sparse matrices, labelled frames and networkx graphs into stored links."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .labels import as_nodes, listing, match_labels, sort_labels
from .limits import check_size
from .presence import as_mask
from .storage import Links
from .timeline import as_index


@dataclass(frozen=True)
class Origin:
    """What reading left out or had to assume."""

    self_loops: int = 0
    #: Links dropped because one of their ends was marked absent.
    absent_links: int = 0
    #: Rows of an edge list dropped because ``nodes=`` did not list one of their ends.
    other_rows: int = 0
    #: What a node that is not listed would be: "isolated" or "absent" in an edge list, which
    #: cannot name it; None where the list of nodes is complete.
    unlisted: str | None = None
    #: The network is undirected only because its snapshots happened to be symmetric.
    kind_guessed: bool = False


@dataclass(frozen=True, eq=False)
class Parts:
    """Everything that a network holds, already checked."""

    links: Links
    nodes: pd.Index
    index: pd.Index
    active: np.ndarray
    origin: Origin


def check_flag(value: Any, name: str) -> None:
    """Refuse a value, such as the string "False", that would silently count as true."""
    if not isinstance(value, (bool, np.bool_)):
        raise ValueError(f"{name} must be True or False, not {value!r}.")


def _is_graph(item: Any) -> bool:
    return hasattr(item, "is_directed") and hasattr(item, "edges")


def is_one_snapshot(data: Any) -> bool:
    """Whether this is a single matrix or graph and not a sequence of them."""
    return _is_graph(data) or getattr(data, "ndim", None) == 2


def _as_sequence(adjacency: Any, index: Any) -> tuple[Any, Any]:
    if isinstance(adjacency, (pd.DataFrame, str)):
        raise ValueError(
            "adjacency must be a sequence of snapshots. For a table or a file of links, use "
            "TemporalNetwork.from_edgelist or read_edgelist; for one snapshot, pass [matrix]."
        )
    if isinstance(adjacency, Mapping) and not _is_graph(adjacency):
        keys = list(adjacency)
        if index is None and not any(isinstance(key, str) for key in keys):
            keys = sort_labels(keys)
        return [adjacency[key] for key in keys], keys if index is None else index
    if is_one_snapshot(adjacency) or not pd.api.types.is_list_like(adjacency):
        found = getattr(adjacency, "shape", type(adjacency).__name__)
        raise ValueError(
            f"adjacency must be a (T, n, n) array or a sequence of snapshots, not {found}. "
            "For one snapshot, pass [matrix]; for a file, use read_edgelist."
        )
    if isinstance(adjacency, pd.Series) and index is None:
        index = adjacency.index
    return list(adjacency), index


def _own_labels(item: Any, t: int) -> pd.Index | None:
    """Return the labels that a snapshot carries, if it is a frame or a graph."""
    if _is_graph(item):
        return as_nodes(list(item.nodes), f"snapshot {t}")
    if not isinstance(item, pd.DataFrame):
        return None
    rows = as_nodes(item.index, f"snapshot {t}")
    columns = as_nodes(item.columns, f"snapshot {t}")
    if odd := set(rows) ^ set(columns):
        raise ValueError(
            f"The rows and columns of snapshot {t} name different nodes: "
            f"{listing(sort_labels(odd))}. Give both the same labels, of the same type."
        )
    return rows


def _graph_matrix(graph: Any, nodes: pd.Index) -> sparse.csr_array:
    edges = list(graph.edges())
    source, target = (match_labels(nodes, (edge[end] for edge in edges)) for end in (0, 1))
    ones = np.ones(len(edges), dtype=bool)
    matrix = sparse.csr_array((ones, (source, target)), shape=(len(nodes), len(nodes)))
    return matrix if graph.is_directed() else matrix + matrix.T


def _as_matrix(item: Any, t: int) -> Any:
    """Return an unlabelled snapshot as a square, numeric, dense or CSR array."""
    if sparse.issparse(item):
        matrix = sparse.csr_array(item, copy=True)
        matrix.sum_duplicates()
    else:
        try:
            matrix = np.asarray(item)
            if np.ma.is_masked(item) or matrix.dtype.kind not in "biuf":
                unknown = pd.isna(matrix) | np.ma.getmask(item)
                matrix = np.where(unknown, np.nan, matrix.astype(object)).astype(float)
        except (TypeError, ValueError):
            raise ValueError(f"Snapshot {t} is not a matrix of the numbers 0 and 1.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"Snapshot {t} has shape {matrix.shape}, but must be a square matrix. In an array, "
            "time is the first axis: (T, n, n)."
        )
    return matrix


def _check_entries(matrix: Any, t: int, nodes: pd.Index, present: np.ndarray) -> None:
    """Refuse entries other than 0 and 1, except where there is no pair."""
    values = matrix.data if sparse.issparse(matrix) else matrix
    if values.dtype == bool or not (odd := (values != 0) & (values != 1)).any():
        return
    if sparse.issparse(matrix):
        entries = matrix.tocoo()
        rows, columns = entries.row[odd], entries.col[odd]
    else:
        rows, columns = np.nonzero(odd)
    for k in np.flatnonzero((rows != columns) & present[rows] & present[columns])[:1]:
        value = values[odd][k]
        remedy = (
            "Put 0 where there is no link, or mark absent nodes with active=."
            if np.isnan(value)
            else "Apply a threshold to weights first, as in `adjacency > 0`."
        )
        raise ValueError(
            f"Entries must be 0 or 1, but snapshot {t} has {value} from "
            f"{listing(nodes[[rows[k]]])} to {listing(nodes[[columns[k]]])}. {remedy}"
        )


def _choose_nodes(items: list[Any], labels: list[pd.Index | None], nodes: Any) -> pd.Index:
    if len({own is None for own in labels}) > 1:
        raise ValueError(
            "Some snapshots carry node labels and some do not, so they cannot be aligned. "
            "Pass only frames or graphs, or only arrays."
        )
    if nodes is not None:
        return as_nodes(nodes)
    if labels[0] is None:
        return pd.RangeIndex(_as_matrix(items[0], 0).shape[0])
    union = {label for own in labels if own is not None for label in own}
    return as_nodes(union, "the snapshots")


def _matrices(
    items: list[Any], labels: list[Any], nodes: pd.Index, active: np.ndarray, loops: list[int]
) -> Iterator[Any]:
    """Yield each snapshot in node order, and note its self-loops in ``loops``."""
    for t, (item, own) in enumerate(zip(items, labels, strict=True)):
        if own is not None and (unknown := own[match_labels(nodes, own) < 0]).size:
            raise ValueError(
                f"Snapshot {t} has nodes that are not among those expected: {listing(unknown)}. "
                "Remove them, or list them in nodes=."
            )
        if _is_graph(item):
            matrix = _graph_matrix(item, nodes)
        elif own is not None:
            rows, columns = match_labels(own, nodes), match_labels(item.columns, nodes)
            if (lacking := nodes[(rows < 0) & active[t]]).size:
                raise ValueError(
                    f"Snapshot {t} lacks the nodes {listing(lacking)}. If they have no links, use "
                    "frame.reindex(index=nodes, columns=nodes, fill_value=0); if they are absent, "
                    "mark them with active=."
                )
            # Position -1, an absent node, picks the added row and column of zeros.
            matrix = np.pad(_as_matrix(item.to_numpy(), t), (0, 1))[np.ix_(rows, columns)]
        else:
            matrix = _as_matrix(item, t)
        if matrix.shape[0] != len(nodes):
            raise ValueError(
                f"Snapshot {t} has {matrix.shape[0]} rows, but there are {len(nodes)} nodes. Give "
                "every snapshot all the nodes, and mark absent ones with active=."
            )
        _check_entries(matrix, t, nodes, active[t])
        loops.append(int(np.count_nonzero(matrix.diagonal() > 0)))
        yield matrix == 1 if matrix.dtype.kind == "f" else matrix


def coerce(adjacency: Any, directed: bool | None, nodes: Any, index: Any, active: Any) -> Parts:
    """Check the arguments of the `TemporalNetwork` constructor."""
    items, index = _as_sequence(adjacency, index)
    if not items:
        raise ValueError("adjacency holds no snapshot. A network needs at least one.")
    if directed is not None:
        check_flag(directed, "directed")
    elif all(map(_is_graph, items)):
        kinds = {graph.is_directed() for graph in items}
        if len(kinds) > 1:
            raise ValueError(
                "Some graphs are directed and some are not. Convert them with to_directed() or "
                "to_undirected()."
            )
        directed = kinds.pop()
    labels = [_own_labels(item, t) for t, item in enumerate(items)]
    nodes = _choose_nodes(items, labels, nodes)
    if len(nodes) < 2:
        raise ValueError(f"A network needs at least two nodes, but this has {len(nodes)}.")
    check_size(len(items), len(nodes))
    index = as_index(index, len(items))
    active = as_mask(active, nodes, index)

    loops: list[int] = []
    given = Links.from_matrices(_matrices(items, labels, nodes, active, loops), len(nodes), True)
    links = given.among(active)
    dropped = int(given.counts().sum() - links.counts().sum())
    if not directed:
        one_way = links.first_one_way()
        if one_way is None:
            links, dropped = links.as_undirected(), -(-dropped // 2)
        elif directed is not None:
            t, i, j = one_way
            raise ValueError(
                f"Snapshot {t} is not symmetric: {listing(nodes[[i]])} links to "
                f"{listing(nodes[[j]])} but not the reverse. Use directed=True, or make each "
                "matrix symmetric with np.maximum(A, A.T)."
            )
    origin = Origin(sum(loops), dropped, kind_guessed=directed is None)
    return Parts(links, nodes, index, active, origin)
