"""Turn arrays, sparse matrices, labelled frames and graphs into stored links."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._warnings import DataWarning, warn
from .clock import in_time_order
from .frames import as_pandas, is_foreign
from .labels import as_nodes, join_modes, listing, match_labels, sort_labels
from .limits import check_size
from .masks import as_presence, without_unseen_periods
from .pairs import Pairs
from .parts import Origin, Parts
from .storage import Links
from .timeline import as_index

#: The labels of a matrix's rows and of its columns.
Axes = tuple[pd.Index, pd.Index]


def _is_graph(item: Any) -> bool:
    """Whether this is a graph of networkx or igraph."""
    return hasattr(item, "is_directed") and (hasattr(item, "edges") or hasattr(item, "es"))


def _unused_label(vertices: Any) -> str | None:
    """Give an attribute that tells nameless vertices apart, and is more than their position."""
    for name in [] if "name" in vertices.attributes() else vertices.attributes():
        values = vertices[name]
        usual = re.search(r"(?i)(^|_)(id|label|name|code)s?$", name)
        if usual or all(isinstance(value, str) for value in values):
            texts = [str(value).removesuffix(".0").removeprefix("n") for value in values]
            if len(set(texts)) == len(texts) and texts != list(map(str, range(len(texts)))):
                return name
    return None


def _doubt_positions(items: list[Any]) -> None:
    """Warn where snapshots are matched by position although they seem to label their nodes."""
    for label in [x.unused_label for x in items if isinstance(x, Graph) and x.unused_label][:1]:
        warn(
            "The vertices have no attribute 'name', so they are matched by position, though "
            f"{label!r} seems to label them. To use it, set g.vs['name'] = g.vs[{label!r}].",
            DataWarning,
        )
    if len({tuple(getattr(as_pandas(x), "columns", ())) for x in items if is_foreign(x)}) > 1:
        warn(
            "The frames have different headers, but no row labels, so their nodes are matched by "
            "position. Pass pandas frames with the nodes as both index and columns.",
            DataWarning,
        )


@dataclass(frozen=True, eq=False)
class Graph:
    """One graph of either library: its nodes, their modes (None if not stated) and its edges."""

    nodes: list[Any]
    modes: list[Any]
    edges: list[tuple[Any, Any, Any]]
    directed: bool
    #: An attribute that seems to label the vertices of an igraph graph that has no names.
    unused_label: str | None = None

    @classmethod
    def read(cls, graph: Any) -> Graph:
        """Read a graph by its library's conventions for names, modes and weights."""
        if hasattr(graph, "edges"):
            modes = [mode for _, mode in graph.nodes(data="bipartite")]
            edges = list(graph.edges(data="weight"))
            return cls(list(graph.nodes), modes, edges, graph.is_directed())

        def attribute(items: Any, name: str, default: Any) -> list[Any]:
            return items[name] if name in items.attributes() else list(default)

        nodes = attribute(graph.vs, "name", range(graph.vcount()))
        weights = attribute(graph.es, "weight", [None] * graph.ecount())
        ends = zip(graph.get_edgelist(), weights, strict=True)
        edges = [(nodes[i], nodes[j], weight) for (i, j), weight in ends]
        modes = attribute(graph.vs, "type", [None] * len(nodes))
        return cls(nodes, modes, edges, graph.is_directed(), _unused_label(graph.vs))

    def labels(self, t: int, modes: tuple[Any, Any] | None) -> tuple[pd.Index, pd.Index]:
        """Give the labels of the rows and of the columns; ``modes`` is None for one mode."""
        nodes = as_nodes(self.nodes, f"snapshot {t}")
        if modes is None:
            return nodes, nodes
        if modes[0] is not None:
            second = match_labels(modes[0], nodes) < 0
        elif modes[1] is not None:
            second = match_labels(modes[1], nodes) >= 0
        elif all(mode in (0, 1) for mode in self.modes):
            second = np.array(self.modes, dtype=bool)
        else:
            raise ValueError(
                f"Snapshot {t} does not say which nodes are sources. Pass sources=, or give every "
                "node the attribute 'bipartite' (in igraph, 'type'): 0 if a source, 1 if a target."
            )
        return nodes[~second], nodes[second]

    def matrix(self, t: int, rows: pd.Index, columns: pd.Index, weighted: bool) -> sparse.csr_array:
        """Give the matrix on these labels. Parallel edges are one link, whose amounts add up."""
        edges = self.edges
        if not self.directed:
            edges = edges + [(j, i, weight) for i, j, weight in edges if i != j]
        source = match_labels(rows, (edge[0] for edge in edges))
        target = match_labels(columns, (edge[1] for edge in edges))
        fits = (source >= 0) & (target >= 0)
        # An undirected edge between two modes fits in one of its two orders.
        stray = [edge[:2] for edge, found in zip(edges, fits, strict=True) if not found]
        kept = set() if self.directed else {e[:2] for e, f in zip(edges, fits, strict=True) if f}
        for edge in (edge for edge in stray if edge[::-1] not in kept):
            raise ValueError(
                f"Snapshot {t} has an edge between {listing(edge)} that does not run from a "
                "source to a target. Remove it, or leave out bipartite=True."
            )
        values = self._amounts(t, edges) if weighted else np.ones(len(edges), dtype=bool)
        cells = (source[fits], target[fits])
        return sparse.csr_array((values[fits], cells), shape=(len(rows), len(columns)))

    @staticmethod
    def _amounts(t: int, edges: list[tuple[Any, Any, Any]]) -> np.ndarray:
        for *ends, weight in edges:
            if not pd.api.types.is_number(weight) or weight < 0:
                raise ValueError(
                    f"In snapshot {t}, the edge between {listing(ends)} has the weight {weight!r}. "
                    "Give every edge an attribute 'weight' of at least 0, or leave out "
                    "weighted=True."
                )
        return np.array([edge[2] for edge in edges], dtype=float)


def check_flag(value: Any, name: str) -> None:
    """Refuse a value, such as the string "False", that would silently count as true."""
    if not isinstance(value, (bool, np.bool_)):
        raise ValueError(f"{name} must be True or False, not {value!r}.")


def is_one_snapshot(data: Any) -> bool:
    """Whether this is a single matrix or graph and not a sequence of them."""
    return _is_graph(data) or getattr(data, "ndim", None) == 2


def carries_labels(snapshots: Any) -> bool:
    """Whether a sequence of snapshots holds frames or graphs, which name their nodes."""
    return any(
        _is_graph(x) or isinstance(x, pd.DataFrame) for x in _as_sequence(snapshots, None)[0]
    )


def lacks_weights(snapshots: Any) -> bool:
    """Whether a sequence of snapshots holds a graph with an edge that has no weight."""
    graphs = map(Graph.read, filter(_is_graph, _as_sequence(snapshots, None)[0]))
    return any(weight is None for graph in graphs for *_, weight in graph.edges)


def _as_sequence(adjacency: Any, index: Any) -> tuple[Any, Any]:
    if isinstance(adjacency, (pd.DataFrame, str)) or is_foreign(adjacency):
        raise ValueError(
            "adjacency must be a sequence of snapshots. For a table or a file of links, use "
            "TemporalNetwork.from_edgelist or read_edgelist; for one snapshot, pass [matrix]."
        )
    if isinstance(adjacency, Mapping) and not _is_graph(adjacency):
        keys = list(adjacency) if index is not None else in_time_order(list(adjacency))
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


def _own_axes(item: Any, t: int, modes: tuple[Any, Any] | None) -> Axes | None:
    """Return the labels that a snapshot carries, if it is a frame or a graph."""
    if isinstance(item, Graph):
        return item.labels(t, modes)
    if not isinstance(item, pd.DataFrame):
        return None
    rows = as_nodes(item.index, f"snapshot {t}")
    columns = as_nodes(item.columns, f"snapshot {t}")
    if modes is None and (odd := set(rows) ^ set(columns)):
        raise ValueError(
            f"The rows and columns of snapshot {t} name different nodes: "
            f"{listing(sort_labels(odd))}. Give both the same labels, of the same type, or pass "
            "bipartite=True if they are two kinds of node."
        )
    return rows, columns


def _as_matrix(item: Any, t: int, square: bool) -> Any:
    """Return an unlabelled snapshot as a numeric, dense or CSR array."""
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
            raise ValueError(
                f"Snapshot {t} is not a matrix of the numbers 0 and 1, or of amounts."
            ) from None
    if matrix.ndim != 2 or (square and matrix.shape[0] != matrix.shape[1]):
        raise ValueError(
            f"Snapshot {t} has shape {matrix.shape}, but must be a square matrix, or any matrix "
            "with bipartite=True. In an array, time is the first axis: (T, n, n)."
        )
    return matrix


def _choose_axes(items: list[Any], own: list[Axes | None], nodes: Any, modes: Any) -> Axes:
    """Give the labels of the rows and of the columns: those asked for, or else those found."""
    if len({axes is None for axes in own}) > 1:
        raise ValueError(
            "Some snapshots carry node labels and some do not, so they cannot be aligned. "
            "Pass only frames or graphs, or only arrays."
        )

    def found(axis: int) -> pd.Index:
        if own[0] is None:
            return pd.RangeIndex(_as_matrix(items[0], 0, modes is None).shape[axis])
        return as_nodes({label for axes in own if axes for label in axes[axis]}, "the snapshots")

    if modes is None:
        labels = found(0) if nodes is None else as_nodes(nodes)
        return labels, labels
    if nodes is not None:
        if own[0] is not None or not pd.api.types.is_list_like(nodes):
            raise ValueError("Name the nodes of two modes with sources= and targets=, not nodes=.")
        nodes, rows = list(nodes), len(found(0))
        modes = as_nodes(nodes[:rows]), as_nodes(nodes[rows:])
    sources, targets = (found(axis) if modes[axis] is None else modes[axis] for axis in (0, 1))
    return sources, targets


@dataclass(eq=False)
class _Reader:
    """Puts snapshots in node order and checks them, noting self-loops and unknown amounts."""

    axes: Axes
    pairs: Pairs
    present: np.ndarray
    weighted: bool
    loops: int = 0
    unknown: list[np.ndarray] = field(default_factory=list)

    def matrices(self, items: list[Any], labels: list[Any]) -> Iterator[Any]:
        """Yield each snapshot, with 0 where there is no link."""
        for t, (item, own) in enumerate(zip(items, labels, strict=True)):
            for axis, named in zip(self.axes, own or (), strict=False):
                if (unknown := named[match_labels(axis, named) < 0]).size:
                    raise ValueError(
                        f"Snapshot {t} has nodes that are not among those expected: "
                        f"{listing(unknown)}. Remove them, or list them in nodes=."
                    )
            if isinstance(item, Graph):
                matrix = item.matrix(t, *self.axes, self.weighted)
            elif own is not None:
                matrix = self._from_frame(item, t, own)
            else:
                matrix = _as_matrix(item, t, not self.pairs.bipartite)
            if matrix.shape != self.pairs.shape:
                sizes = " by ".join(map(str, self.pairs.shape[: 1 + self.pairs.bipartite]))
                raise ValueError(
                    f"Snapshot {t} has {matrix.shape[0]} rows and {matrix.shape[1]} columns, but "
                    f"there are {sizes} nodes. Give every snapshot all the nodes, and mark absent "
                    "ones with active=."
                )
            if not self.pairs.bipartite:
                self.loops += int(np.count_nonzero(matrix.diagonal() > 0))
            yield self._checked(matrix, t)

    def _from_frame(self, frame: pd.DataFrame, t: int, own: Axes) -> np.ndarray:
        positions = list(map(match_labels, own, self.axes))
        present = self.pairs.ends(self.present[t])
        for axis, found, needed in zip(self.axes, positions, present, strict=True):
            if (lacking := axis[(found < 0) & needed]).size:
                raise ValueError(
                    f"Snapshot {t} lacks the nodes {listing(lacking)}. If they have no links, use "
                    "frame.reindex(index=nodes, columns=nodes, fill_value=0); if they are absent, "
                    "mark them with active=."
                )
        # Position -1, an absent node, picks the added row and column of zeros.
        return np.pad(_as_matrix(frame.to_numpy(), t, False), (0, 1))[np.ix_(*positions)]

    def _checked(self, matrix: Any, t: int) -> Any:
        """Refuse entries that are not links or amounts, except where there is no pair."""
        values = matrix.data if sparse.issparse(matrix) else matrix
        if self.weighted:
            odd = ~((values >= 0) & (values < np.inf))
        else:
            odd = np.False_ if values.dtype == bool else (values != 0) & (values != 1)
        self.unknown.append(np.empty(0, dtype=np.int32))
        if not odd.any():
            return matrix
        if sparse.issparse(matrix):
            entries = matrix.tocoo()
            rows, columns = entries.row[odd], entries.col[odd]
        else:
            rows, columns = np.nonzero(odd)
        sources, targets = self.pairs.ends(self.present[t])
        is_pair = ((rows != columns) | self.pairs.bipartite) & sources[rows] & targets[columns]
        unknown = is_pair & np.isnan(values[odd]) & self.weighted
        for k in np.flatnonzero(is_pair & ~unknown)[:1]:
            ends = listing(self.axes[0][[rows[k]]]), listing(self.axes[1][[columns[k]]])
            self._refuse(values[odd][k], f"snapshot {t}", *ends)
        self.unknown[-1] = (rows * self.pairs.shape[1] + columns)[unknown].astype(np.int32)
        cleared = np.where(odd, 0, values)
        if not sparse.issparse(matrix):
            return cleared
        return sparse.csr_array((cleared, matrix.indices, matrix.indptr), shape=matrix.shape)

    def _refuse(self, value: float, where: str, source: str, target: str) -> None:
        rule = "Entries must be 0 or 1"
        if self.weighted:
            rule = "Amounts must be finite and not negative"
            remedy = (
                "Put 0 where there is no link and NaN where the amount is unknown. Enter a net "
                "flow as a positive amount in its own direction."
            )
        elif np.isnan(value):
            remedy = (
                "Put 0 where there is no link. Mark absent nodes with active=, and pairs that "
                "were not seen with with_pairs(observed=)."
            )
        else:
            remedy = (
                "Pass weighted=True to keep amounts, or apply a threshold first, as in "
                "`adjacency > 0`."
            )
        raise ValueError(f"{rule}, but {where} has {value} from {source} to {target}. {remedy}")


def _direction(items: list[Any], directed: bool | None, bipartite: bool) -> bool | None:
    """Give the kind that is stated, by the caller or by graphs, or None if it must be guessed."""
    if directed is not None:
        check_flag(directed, "directed")
    if bipartite:
        if directed is not None and not directed:
            raise ValueError(
                "With bipartite=True every link runs from a source to a target. Leave out "
                "directed=False."
            )
        return True
    if directed is None and all(isinstance(item, Graph) for item in items):
        if len({graph.directed for graph in items}) > 1:
            raise ValueError(
                "Some graphs are directed and some are not. Convert them with to_directed() or "
                "to_undirected()."
            )
        return items[0].directed
    return directed


def _undirected(parts: Parts, required: bool) -> Parts:
    """Store symmetric snapshots as undirected; others are an error if that is required."""
    links, hidden, origin = parts.links, parts.hidden, parts.origin
    one_way = links.first_one_way() or (hidden.first_one_way() if hidden else None)
    if one_way is None and not parts.one_sided:
        origin = replace(origin, absent_links=-(-origin.absent_links // 2))
        hidden = hidden and hidden.as_undirected()
        return replace(parts, links=links.as_undirected(), hidden=hidden, origin=origin)
    if required and one_way is not None:
        t, i, j = one_way
        reverse = "the reverse is not the same" if parts.weighted else "not the reverse"
        raise ValueError(
            f"Snapshot {t} is not symmetric: {listing(parts.nodes[[i]])} links to "
            f"{listing(parts.nodes[[j]])} but {reverse}. Use directed=True, or make each "
            "matrix symmetric with np.maximum(A, A.T)."
        )
    return parts


def coerce(
    adjacency: Any,
    directed: bool | None,
    nodes: Any,
    modes: tuple[Any, Any] | None,
    weighted: bool,
    index: Any = None,
    active: Any = None,
) -> Parts:
    """Check the arguments of the `TemporalNetwork` constructor.

    ``modes`` is None for one mode, and otherwise the sources and the targets, each None if the
    snapshots are to give them.
    """
    items, index = _as_sequence(adjacency, index)
    if not items:
        raise ValueError("adjacency holds no snapshot. A network needs at least one.")
    items = [Graph.read(item) if _is_graph(item) else item for item in items]
    _doubt_positions(items)
    bipartite = modes is not None
    directed = _direction(items, directed, bipartite)
    own = [_own_axes(item, t, modes) for t, item in enumerate(items)]
    axes = _choose_axes(items, own, nodes, modes)
    nodes = join_modes(*axes) if bipartite else axes[0]
    pairs = Pairs((len(axes[0]), len(axes[1])), True, bipartite)
    if not pairs.count:
        needed = "a source and a target" if bipartite else "at least two nodes"
        raise ValueError(f"A network needs {needed}, but this has {len(nodes)} nodes.")
    check_size(len(items), len(nodes), pairs.n_sources)
    index = as_index(index, len(items))
    stated = replace(pairs, directed=directed is None or bool(directed))
    present = as_presence(active, nodes, index, stated)
    present = np.tile(present, pairs.k // stated.k)

    reader = _Reader(axes, pairs, present, weighted)
    links = Links.from_matrices(reader.matrices(items, own), pairs, weighted)
    hidden = replace(links, codes=tuple(reader.unknown), amounts=None)
    origin = Origin(reader.loops, kind_guessed=directed is None)
    parts = Parts(links, nodes, index, present, origin, hidden=hidden).settled()
    parts = parts if parts.hidden is None else without_unseen_periods(parts)
    return parts if directed else _undirected(parts, required=directed is not None)
