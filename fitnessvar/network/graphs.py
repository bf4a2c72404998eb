"""Read networkx and igraph graphs, and write networkx ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ._optional import require
from .labels import as_nodes, listing, match_labels, node_names
from .parts import Parts


def is_graph(item: Any) -> bool:
    """Whether this is a graph of networkx or igraph."""
    return hasattr(item, "is_directed") and (hasattr(item, "edges") or hasattr(item, "es"))


@dataclass(frozen=True, eq=False)
class Graph:
    """One graph of either library: its nodes, their modes (None if not stated) and its edges."""

    nodes: list[Any]
    modes: list[Any]
    edges: list[tuple[Any, Any, Any]]
    directed: bool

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
        return cls(
            nodes, attribute(graph.vs, "type", [None] * len(nodes)), edges, graph.is_directed()
        )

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


def to_networkx(parts: Parts, t: int, weighted: bool) -> Any:
    """Give one period's graph, on the nodes present then."""
    networkx = require("networkx", "networkx", "to_networkx")
    graph = networkx.DiGraph() if parts.pairs.directed else networkx.Graph()
    names, present = node_names(parts.nodes, parts.pairs), np.flatnonzero(parts.active[t])
    graph.add_nodes_from(names[present])
    if parts.pairs.bipartite:
        modes = (present >= parts.pairs.shape[0]).astype(int).tolist()
        networkx.set_node_attributes(
            graph, dict(zip(names[present], modes, strict=True)), "bipartite"
        )
    ends = [names[positions] for positions in parts.links.node_ends(t)]
    if weighted:
        graph.add_weighted_edges_from(zip(*ends, parts.link_amounts(t).tolist(), strict=True))
    else:
        graph.add_edges_from(zip(*ends, strict=True))
    return graph
