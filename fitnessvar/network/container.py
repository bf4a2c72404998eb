"""The container that owns a network's links, labels and presence."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._memory import require_memory
from . import alignment, display, selection
from ._optional import require
from .coercion import Origin, Parts, coerce, is_one_snapshot
from .labels import as_nodes, fitness_names, index_from_state, index_to_state, locate_nodes
from .measuring import measure
from .presence import as_mask
from .reading.edgelist import Rules, build
from .reading.table import Table
from .storage import Links
from .timeline import locate_time, locate_window


class TemporalNetwork:
    """A sequence of binary networks on one set of labelled nodes. Immutable, stored sparsely.

    Parameters
    ----------
    adjacency : array_like or sequence
        A (T, n, n) array, or a sequence of arrays, sparse matrices or labelled frames, or a
        dict of these by time. Entry (i, j) is 1 for a link from i to j, otherwise 0. Frames are
        aligned by label. Self-loops are dropped and counted.
    directed : bool, optional
        By default, undirected if every snapshot is symmetric.
    nodes : sequence, optional
        The labels of an array's rows (default 0 to n - 1), or the order of the frames' labels
        (default sorted).
    index : sequence, optional
        One label a snapshot, in time order (default 0 to T - 1).
    active : array_like, DataFrame or dict, optional
        Who is present in each period, as in `with_active`. By default everyone.

    See Also
    --------
    read_edgelist : Read a file of dated links.

    Examples
    --------
    >>> import numpy as np
    >>> from fitnessvar import TemporalNetwork
    >>> links = np.zeros((2, 3, 3), dtype=int)
    >>> links[0, 0, 1] = links[1, 0, 1] = links[1, 2, 0] = 1
    >>> TemporalNetwork(links, nodes=["a", "b", "c"], index=[2020, 2021])
    TemporalNetwork, directed
      nodes: 3 ('a', 'b', 'c')
      periods: 2 (2020 to 2021)
      links: 3
      density: 0.25
    """

    def __init__(
        self,
        adjacency: Any,
        *,
        directed: bool | None = None,
        nodes: Any = None,
        index: Any = None,
        active: Any = None,
    ) -> None:
        self._parts = coerce(adjacency, directed, nodes, index, active)

    @classmethod
    def _from_parts(cls, parts: Parts) -> TemporalNetwork:
        network = cls.__new__(cls)
        network._parts = parts
        return network

    @classmethod
    def _from_snapshots(
        cls,
        snapshots: Iterable[Any],
        *,
        directed: bool,
        nodes: pd.Index,
        index: pd.Index,
        active: np.ndarray | None = None,
    ) -> TemporalNetwork:
        """Store trusted matrices one at a time, dropping diagonals and absent nodes' links."""
        mask = as_mask(active, nodes, index)
        links = Links.from_matrices(snapshots, len(nodes), bool(directed)).among(mask)
        labels = [x if isinstance(x, pd.Index) else pd.Index(x) for x in (nodes, index)]
        return cls._from_parts(Parts(links, labels[0], labels[1], mask, Origin()))

    @classmethod
    def from_edgelist(
        cls,
        frame: pd.DataFrame,
        *,
        time: str | int | None = None,
        source: str | int | None = None,
        target: str | int | None = None,
        weight: str | int | None = None,
        until: str | int | None = None,
        freq: Any = None,
        directed: bool = True,
        min_weight: float | None = None,
        start: Any = None,
        end: Any = None,
        nodes: Any = None,
        dayfirst: bool | None = None,
        empty: str = "empty",
        presence: str = "always",
    ) -> TemporalNetwork:
        """Build a network from a frame with one row a link.

        The keywords and rules are those of `read_edgelist`. The frame is not changed.
        """
        rules = Rules(freq, directed, min_weight, start, end, nodes, dayfirst, empty, presence)
        choices = dict(time=time, source=source, target=target, weight=weight, until=until)
        return cls._from_parts(build(Table.of(frame), choices, rules))

    @classmethod
    def from_networkx(cls, graphs: Any, *, index: Any = None) -> TemporalNetwork:
        """Build a network from one networkx graph a period.

        The nodes are those of all the graphs, sorted; a node that one graph lacks is isolated in
        that period. Every edge is a link, whatever its attributes.

        Parameters
        ----------
        graphs : sequence or dict of networkx.Graph
            All directed or all undirected. The keys of a dict are the times.
        index : sequence, optional
            One label a graph.

        Returns
        -------
        TemporalNetwork
        """
        return cls(graphs, index=index)

    @property
    def nodes(self) -> pd.Index:
        """The node labels, in the order of every matrix and table."""
        return self._parts.nodes.view()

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
        mask = self._parts.active.view()
        mask.flags.writeable = False
        return mask

    def __len__(self) -> int:
        return self.nobs

    def __repr__(self) -> str:
        return display.as_text(self._parts)

    def _repr_html_(self) -> str:
        return display.as_html(self._parts)

    def __getitem__(self, window: slice) -> TemporalNetwork:
        """Return a window: ``net[10:20]`` by position, ``net["1995":"2000"]`` with both ends."""
        if not isinstance(window, slice):
            raise TypeError(
                "A network takes a slice of times, as in net[10:20] or net['1995':'2000']. For "
                "one snapshot use to_numpy()[t] or to_networkx(t); for some nodes, subset()."
            )
        rows = locate_window(self.index, window)
        links = self._parts.links.periods(range(self.nobs)[rows])
        return self._with(links=links, index=self.index[rows], active=self.active[rows])

    def _with(self, **changes: Any) -> TemporalNetwork:
        return self._from_parts(replace(self._parts, **changes))

    def to_numpy(self, *, dtype: Any = int) -> np.ndarray:
        """Return the (T, n, n) array, with 1 at ``[t, i, j]`` for a link from i to j.

        Parameters
        ----------
        dtype : data-type, default int
            ``bool`` takes an eighth of the memory, but its matrix products do not count paths.

        Returns
        -------
        ndarray
            A new array. Absent nodes have rows and columns of zeros.
        """
        require_memory(
            self.nobs * len(self.nodes) ** 2 * np.dtype(dtype).itemsize,
            "The dense array of this network",
            "Use dtype=bool, a window such as net[:10], or to_edgelist().",
        )
        return self._parts.links.dense(dtype)

    def to_edgelist(self) -> pd.DataFrame:
        """Return one row a link and period, with columns ``time``, ``source`` and ``target``.

        An undirected link has one row. Nodes and periods without links have none.
        """
        links = self._parts.links
        source, target = np.hstack([links.pairs(t) for t in range(self.nobs)])
        time = self.index.repeat(links.counts())
        return pd.DataFrame(
            {"time": time, "source": self.nodes[source], "target": self.nodes[target]}
        )

    def to_networkx(self, t: Any) -> Any:
        """Return one period as a networkx graph of the nodes present then.

        Parameters
        ----------
        t : int or label
            A position if an integer, otherwise a label of the index.

        Returns
        -------
        networkx.Graph or networkx.DiGraph
        """
        networkx = require("networkx", "networkx", "to_networkx")
        position = locate_time(self.index, t, name="t")
        graph = networkx.DiGraph() if self.directed else networkx.Graph()
        graph.add_nodes_from(self.nodes[self.active[position]])
        source, target = self._parts.links.pairs(position)
        graph.add_edges_from(zip(self.nodes[source], self.nodes[target], strict=True))
        return graph

    def degrees(self) -> pd.DataFrame:
        """Return the degrees, one row a period, NaN where a node is absent.

        The columns are the nodes or, if directed, every ``"A.out"`` and then every ``"A.in"``.
        """
        columns = fitness_names(self.nodes, True) if self.directed else self.nodes
        frame = pd.DataFrame(self._degree_array(), index=self.index, columns=columns)
        return frame.where(np.tile(self.active, 1 + self.directed))

    def metric(self, name: Any) -> pd.Series | pd.DataFrame:
        """Measure every snapshot, on the nodes present in it.

        Parameters
        ----------
        name : str, tuple or callable
            A name such as ``"density"`` or ``"transitivity"``, a pair such as
            ``("out_degree", node)``, or a function from one adjacency matrix to a number.

        Returns
        -------
        Series or DataFrame
            One row a period; for a bare degree, one column a node. NaN for unobserved periods
            and absent nodes, and, with a warning, where the metric is undefined.
        """
        return measure(self._parts, name)

    def subset(self, nodes: Any) -> TemporalNetwork:
        """Return the network induced by some nodes.

        Parameters
        ----------
        nodes : sequence
            At least two labels, in the order wanted.

        Returns
        -------
        TemporalNetwork
        """
        wanted = as_nodes(nodes)
        if len(wanted) < 2:
            raise ValueError(f"A network needs at least two nodes, but {len(wanted)} were given.")
        return self._take(locate_nodes(self.nodes, wanted))

    def top(self, k: int) -> TemporalNetwork:
        """Return the network of the k nodes with the most links, in and out, summed over time.

        Parameters
        ----------
        k : int
            How many nodes to keep; all, if there are no more. They keep their order, and a tie
            for the last place goes to the label that sorts first.

        Returns
        -------
        TemporalNetwork
        """
        return self._take(selection.top_nodes(self._parts.links, self.nodes, k))

    def core(self, min_degree: float) -> TemporalNetwork:
        """Return the network of the well-connected nodes that are never isolated among themselves.

        Parameters
        ----------
        min_degree : float
            A node's in-degree and its out-degree in the whole network, each summed over time,
            must both exceed this. Of those nodes, the largest set is kept in which every member
            has a link with another in every period that it is present.

        Returns
        -------
        TemporalNetwork
        """
        return self._take(selection.core_nodes(self._parts.links, self.active, min_degree))

    def with_active(self, active: Any) -> TemporalNetwork:
        """Return the network with some nodes marked absent in some periods.

        An absent node has no pairs, for the likelihood and for every metric, so its links in
        those periods are dropped and counted. A node that is already absent stays so.

        Parameters
        ----------
        active : array_like, DataFrame or dict
            A (T, n) mask, True where present; a frame of such flags, matched to periods and
            nodes by label; or ``{node: slice(first, last)}``, read as in ``net[first:last]``.
            A frame or dict need only name the nodes that are ever absent.

        Returns
        -------
        TemporalNetwork

        Examples
        --------
        >>> import numpy as np
        >>> from fitnessvar import TemporalNetwork
        >>> net = TemporalNetwork(np.ones((2, 3, 3)), nodes=list("abc"), index=[2020, 2021])
        >>> net.with_active({"c": slice("2021", None)}).degrees()
              a  b    c
        2020  1  1  NaN
        2021  2  2  2.0
        """
        mask = as_mask(active, self.nodes, self.index) & self.active
        links, origin = self._parts.links.among(mask), self._parts.origin
        dropped = int(self._parts.links.counts().sum() - links.counts().sum())
        origin = replace(origin, absent_links=origin.absent_links + dropped)
        return self._with(links=links, active=mask, origin=origin)

    def _take(self, positions: np.ndarray) -> TemporalNetwork:
        moves = np.full(len(self.nodes), -1)
        moves[positions] = np.arange(len(positions))
        return self._with(
            links=self._parts.links.renumber(moves, len(positions)),
            nodes=self.nodes[positions],
            active=self.active[:, positions],
            origin=replace(self._parts.origin, unlisted=None),
        )

    def _snapshot(self, t: int) -> sparse.csr_array:
        """Return the boolean adjacency matrix at a position."""
        return self._parts.links.matrix(t)

    def _degree_array(self) -> np.ndarray:
        """Return the (T, k) degrees, out and then in, 0 where absent."""
        return self._parts.links.degrees()

    def _align(self, other: Any) -> TemporalNetwork:
        """Return a network, or what the constructor takes, in this one's node order and kind."""
        if isinstance(other, TemporalNetwork):
            return self._from_parts(alignment.align(self._parts, other._parts))
        snapshots = [other] if is_one_snapshot(other) else other
        return self._from_parts(coerce(snapshots, self.directed, self.nodes, None, None))

    def _concat(self, other: Any) -> TemporalNetwork:
        """Return this network followed by later snapshots."""
        return self._from_parts(alignment.concatenate(self._parts, self._align(other)._parts))

    def _to_state(self) -> dict[str, Any]:
        """Return JSON values and, at the top level only, numeric arrays."""
        return {
            "directed": self.directed,
            "nodes": index_to_state(self.nodes),
            "index": index_to_state(self.index),
            "origin": asdict(self._parts.origin),
            "active_bits": np.packbits(self.active, axis=1),
            **self._parts.links.to_arrays(),
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> TemporalNetwork:
        network = cls.__new__(cls)
        network.__setstate__(state)
        return network

    def __getstate__(self) -> dict[str, Any]:
        return self._to_state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        nodes, index = index_from_state(state["nodes"]), index_from_state(state["index"])
        links = Links.from_arrays(state, len(nodes), state["directed"])
        active = np.unpackbits(state["active_bits"], axis=1, count=len(nodes)).astype(bool)
        self._parts = Parts(links, nodes, index, active, Origin(**state["origin"]))
