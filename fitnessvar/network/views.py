"""What a network shows of itself: labels, arrays, tables, graphs, metrics and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import require_memory
from .._drawing.network import draw_network, layout
from .._tables import for_html
from .coercion import check_flag
from .labels import label_index, listing, node_names
from .limits import require
from .measuring import measure
from .parts import Parts
from .timeline import describe_span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class NetworkView:
    """The methods of `TemporalNetwork` that read a network and make no new one."""

    _parts: Parts

    @property
    def parts(self) -> Parts:
        """The stored links, pairs and presence, by position. For the package's own use."""
        return self._parts

    @property
    def nodes(self) -> pd.Index:
        """The node labels, in the order of every table; with two modes, sources then targets."""
        return self._parts.nodes.view()

    @property
    def sources(self) -> pd.Index:
        """The labels of a snapshot's rows: all the nodes, unless there are two modes."""
        return self._mode(0)

    @property
    def targets(self) -> pd.Index:
        """The labels of a snapshot's columns: all the nodes, unless there are two modes."""
        return self._mode(1)

    def _mode(self, side: int) -> pd.Index:
        labels = self._parts.pairs.split(self.nodes)[side]
        # One mode's labels may share a type that the two together do not.
        return label_index(labels) if self.bipartite else labels

    @property
    def bipartite(self) -> bool:
        """Whether sources and targets are separate sets of nodes. Such a network is directed."""
        return self._parts.pairs.bipartite

    @property
    def weighted(self) -> bool:
        """Whether the links have amounts."""
        return self._parts.weighted

    @property
    def index(self) -> pd.Index:
        """The labels of the periods."""
        return self._parts.index.view()

    @property
    def directed(self) -> bool:
        """Whether a link from i to j differs from one from j to i."""
        return self._parts.links.directed

    @property
    def nobs(self) -> int:
        """The number of periods."""
        return len(self._parts.links)

    @property
    def active(self) -> np.ndarray:
        """The read-only (T, n) mask of who is present; an unobserved period is all False."""
        return self._parts.active.view()

    def __len__(self) -> int:
        return self.nobs

    def __repr__(self) -> str:
        rows = (f"  {name}: {value}" for name, value in _describe(self._parts).items())
        return "\n".join([_title(self._parts), *rows])

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {cell}>{name}</th><td {cell}>{for_html(value)}</td></tr>"
            for name, value in _describe(self._parts).items()
        )
        # The classes keep a notebook from typesetting a label that holds dollar signs.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<caption {cell}>{_title(self._parts)}</caption>{rows}</table>"
        )

    def to_numpy(self, *, dtype: Any = int) -> np.ndarray:
        """Return the (T, sources, targets) array, with 1 at ``[t, i, j]`` for a link from i to j.

        Parameters
        ----------
        dtype : data-type, default int
            ``bool`` takes an eighth of the memory, but its matrix products do not count paths.

        Returns
        -------
        ndarray
            A new array, with 0 for the pairs that are absent, impossible or unobserved.
        """
        self._require_dense(dtype, "Use dtype=bool, a window such as net[:10], or to_edgelist().")
        return self._parts.links.dense(dtype)

    def amounts(self) -> np.ndarray:
        """Return a new (T, sources, targets) array of the amounts, 0 where there is no link."""
        self._parts.require_amounts("amounts()")
        self._require_dense(float, "Use a window such as net[:10], or to_edgelist(weighted=True).")
        return self._parts.links.dense(float, weighted=True)

    def observed(self) -> np.ndarray:
        """Return new (T, sources, targets) flags of the pairs whose link or its lack was seen."""
        self._require_dense(bool, "Use a window such as net[:10].")
        return np.stack([self._parts.seen_at(t).mask for t in range(self.nobs)])

    def _check_weighted(self, weighted: bool) -> None:
        check_flag(weighted, "weighted")
        if weighted:
            self._parts.require_amounts("weighted=True")

    def _require_dense(self, dtype: Any, remedy: str) -> None:
        rows, columns = self._parts.pairs.shape
        size = self.nobs * rows * columns * np.dtype(dtype).itemsize
        require_memory(size, "The dense array of this network", remedy)

    def to_edgelist(self, *, weighted: bool = False) -> pd.DataFrame:
        """Return one row a link and period, with columns ``time``, ``source`` and ``target``.

        An undirected link has one row. Nodes and periods without links have none.

        Parameters
        ----------
        weighted : bool, default False
            Whether to add the amounts, as the column ``weight``. An unobserved pair then has a
            row too, whose weight is NaN. `from_edgelist` reads it back with ``na_values=[""]``.

        Returns
        -------
        DataFrame
        """
        self._check_weighted(weighted)
        parts = self._parts
        layers = [parts.links, parts.hidden] if weighted and parts.hidden else [parts.links]
        periods = np.hstack([np.arange(self.nobs).repeat(layer.counts()) for layer in layers])
        ends = np.hstack([layer.ends(t) for layer in layers for t in range(self.nobs)])
        columns = {"source": self.sources[ends[0]], "target": self.targets[ends[1]]}
        frame = pd.DataFrame({"time": self.index[periods], **columns})
        if weighted:
            frame["weight"] = pd.Series(np.hstack([*map(parts.link_amounts, range(self.nobs))]))
            frame = frame.iloc[np.argsort(periods, kind="stable")].reset_index(drop=True)
        return frame

    def to_networkx(self, t: Any, *, weighted: bool = False) -> Any:
        """Return one period as a networkx graph of the nodes present then.

        With two modes, each node has the attribute ``bipartite``, 0 if it is a source. If the
        modes share a label, the nodes are named ``"A.out"`` and ``"A.in"``.

        Parameters
        ----------
        t : int or label
            A position if an integer, otherwise a label of the index.
        weighted : bool, default False
            Whether to give the edges their amounts, as the attribute ``weight``.

        Returns
        -------
        networkx.Graph or networkx.DiGraph
        """
        self._check_weighted(weighted)
        parts, t = self._parts, self._parts.position(t, "t")
        networkx = require("networkx", "networkx", "to_networkx")
        graph = networkx.DiGraph() if self.directed else networkx.Graph()
        names, present = node_names(parts.nodes, parts.pairs), np.flatnonzero(parts.active[t])
        graph.add_nodes_from(names[present])
        if self.bipartite:
            modes = zip(names[present], present >= parts.pairs.shape[0], strict=True)
            networkx.set_node_attributes(graph, {x: int(mode) for x, mode in modes}, "bipartite")
        ends = [names[found] for found in parts.links.node_ends(t)]
        if weighted:
            graph.add_weighted_edges_from(zip(*ends, parts.link_amounts(t).tolist(), strict=True))
        else:
            graph.add_edges_from(zip(*ends, strict=True))
        return graph

    def degrees(self) -> pd.DataFrame:
        """Return the degrees, one row a period, NaN where a node is absent.

        The columns are the nodes or, if directed, every ``"A.out"`` and then every ``"A.in"``.
        """
        columns = self._parts.fitness_names if self.directed else self.nodes
        frame = pd.DataFrame(self._parts.degrees(), index=self.index, columns=columns)
        return frame.where(self._parts.present)

    def metric(self, name: Any, *, weighted: bool = False) -> pd.Series | pd.DataFrame:
        """Measure every snapshot, on the nodes present in it.

        Density and reciprocity leave out the pairs that were not observed, and sums run over
        the others. Any other metric takes such pairs as unlinked, with a warning.

        Parameters
        ----------
        name : str, tuple or callable
            A name such as ``"density"``, ``"transitivity"`` or ``"volume"``, a pair such as
            ``("out_degree", node)``, or a function from one matrix to a number.
        weighted : bool, default False
            Whether a function gets the matrix of amounts, and not that of links.

        Returns
        -------
        Series or DataFrame
            One row a period; for a bare degree or strength, one column a node. NaN for unobserved
            periods and absent nodes, and, with a warning, where the metric is undefined.
        """
        self._check_weighted(weighted)
        return measure(self._parts, name, weighted)

    def plot(self, t: Any = -1, *, ax: Axes | None = None) -> Figure:
        """Draw one period, on a layout that is the same for every period.

        Nodes that link often over the whole sample stand close together; two modes stand in two
        columns. A node's area grows with its links or, if there are amounts, with their sum.

        Parameters
        ----------
        t : int or label, default -1
            A position if an integer, otherwise a label of the index. By default the last period.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        parts, t = self._parts, self._parts.position(t, "t")
        period, count = describe_span(parts.index[t : t + 1]), len(parts.links.codes[t])
        weighted = parts.weighted and bool((parts.link_amounts(t) > 0).all())
        links = f"{count:,} link{'s' * (count != 1)}" if parts.active[t].any() else "not observed"
        return draw_network(
            parts.snapshot(t, weighted),
            parts.nodes,
            positions(parts),
            directed=self.directed,
            bipartite=self.bipartite,
            present=parts.active[t],
            title=f"Period {period}: {links}",
            ax=ax,
        )


def _counted(labels: pd.Index) -> str:
    return f"{len(labels):,} ({listing(labels, 5)})"


def _describe(parts: Parts) -> dict[str, str]:
    counts, pairs = parts.links.counts(), parts.seen_counts().sum()
    observed = parts.active.any(axis=1)
    freq = getattr(parts.index, "freqstr", None)
    step = f", freq {freq}" if freq else ""
    names = ("sources", "targets") if parts.pairs.bipartite else ("nodes",)
    rows = dict(zip(names, map(_counted, parts.modes), strict=True))
    rows["periods"] = f"{len(parts.index):,} ({describe_span(parts.index)}{step})"
    rows["links"] = f"{counts.sum():,}"
    rows["density"] = f"{counts.sum() / pairs:.4g}" if pairs else "undefined"
    if parts.links.amounts is not None:
        volume = sum(amounts.sum() for amounts in parts.links.amounts)
        rows["volume"] = f"{volume:,.0f}" if 1e3 <= volume < 1e18 else f"{volume:.4g}"
    if (absent := parts.nodes[~parts.active[observed].all(axis=0)]).size:
        rows["nodes absent at times"] = _counted(absent)
    if (alone := (parts.active[:, parts.pairs.owners] & ~parts.present).any(axis=0)).any():
        rows["sides absent at times"] = _counted(pd.Index(parts.fitness_names)[alone])
    notes = {
        "empty periods": (observed & (counts == 0)).sum(),
        "unobserved periods": (~observed).sum(),
        "impossible pairs": parts.links.grid.count - parts.pairs.count,
        "unobserved pairs, over all periods": parts.hidden.counts().sum() if parts.hidden else 0,
        "self-loops dropped": parts.origin.self_loops,
        "links of absent nodes dropped": parts.origin.absent_links,
        "links of impossible or unobserved pairs dropped": parts.origin.masked_links,
        "rows of other nodes dropped": parts.origin.other_rows,
        "bad rows dropped": parts.origin.bad_rows,
    }
    rows |= {name: f"{count:,}" for name, count in notes.items() if count}
    return rows | parts.origin.read_as


def _title(parts: Parts) -> str:
    kind = "directed" if parts.pairs.directed else "undirected"
    return f"TemporalNetwork, {'two modes' if parts.pairs.bipartite else kind}"


def positions(parts: Parts) -> np.ndarray:
    """Place the nodes by how often each pair links over the whole sample."""
    return layout(parts.links.frequencies(), parts.pairs.bipartite)
