"""The container that owns a network's links, labels and presence."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from . import selection
from .coercion import check_flag, coerce
from .labels import as_nodes
from .masks import as_presence, with_masks
from .parts import Parts
from .reading.edgelist import from_frame
from .reading.rules import Rules
from .timeline import locate_window
from .views import NetworkView


class TemporalNetwork(NetworkView):
    """A sequence of networks on one set of labelled nodes. Immutable, stored sparsely.

    Parameters
    ----------
    adjacency : array_like or sequence
        A (T, n, n) array, or a sequence of arrays, sparse matrices, labelled frames or graphs of
        networkx or igraph, or a dict of these by time. Entry (i, j) is 1 for a link from i to j,
        otherwise 0. Frames are aligned by label. Self-loops are dropped and counted.
    directed : bool, optional
        By default, undirected if every snapshot is symmetric.
    nodes : sequence, optional
        The labels of an array's rows (default 0 to n - 1), or the order of the frames' labels
        (default sorted).
    index : sequence, optional
        One label a snapshot, in time order (default 0 to T - 1).
    active : array_like, DataFrame or dict, optional
        Who is present in each period, as in `with_active`. By default everyone.
    weighted : bool, default False
        Whether the entries are amounts: positive for a link, 0 for none, and NaN for a pair that
        was not observed. A graph's amounts are its edges' attribute ``weight``.
    bipartite : bool, default False
        Whether the rows and the columns are two kinds of node, the sources and the targets. The
        array is then (T, sources, targets), and a source and a target may share a label.
    sources, targets : sequence, optional
        With ``bipartite=True``, the labels of the rows and of the columns.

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
        weighted: bool = False,
        bipartite: bool = False,
        sources: Any = None,
        targets: Any = None,
    ) -> None:
        check_flag(weighted, "weighted")
        check_flag(bipartite, "bipartite")
        if (sources is not None or targets is not None) and (nodes is not None or not bipartite):
            raise ValueError(
                "sources= and targets= need bipartite=True, and take the place of nodes=."
            )
        sources = None if sources is None else as_nodes(sources, "sources")
        targets = None if targets is None else as_nodes(targets, "targets")
        modes = (sources, targets) if bipartite else None
        self._parts = coerce(adjacency, directed, nodes, modes, bool(weighted), index, active)

    @classmethod
    def _from_parts(cls, parts: Parts) -> TemporalNetwork:
        network = cls.__new__(cls)
        network._parts = parts
        return network

    @classmethod
    def from_edgelist(
        cls,
        frame: Any,
        *,
        time: str | int | list[str | int] | None = None,
        source: str | int | None = None,
        target: str | int | None = None,
        weight: str | int | None = None,
        count_rows: bool = False,
        until: str | int | None = None,
        freq: Any = None,
        directed: bool | None = None,
        bipartite: bool | None = None,
        min_weight: float | None = None,
        start: Any = None,
        end: Any = None,
        closed: str | None = None,
        nodes: Any = None,
        exclude: Any = None,
        query: str | None = None,
        dayfirst: bool | None = None,
        empty: str = "empty",
        presence: str | None = None,
        decimal: str | None = None,
        na_values: Any = None,
        on_bad_rows: str = "error",
    ) -> TemporalNetwork:
        """Build a network from a frame of pandas or polars with one row a link.

        The keywords, layouts and rules are those of `read_edgelist`. The frame is not changed.
        """
        return cls._from_parts(from_frame(frame, Rules.among(locals())))

    @classmethod
    def from_networkx(
        cls, graphs: Any, *, index: Any = None, weighted: bool = False, bipartite: bool = False
    ) -> TemporalNetwork:
        """Build a network from one networkx or igraph graph a period.

        The nodes are those of all the graphs, sorted; a node that one graph lacks is isolated in
        that period. Every edge is a link.

        Parameters
        ----------
        graphs : sequence or dict of graphs
            All directed or all undirected. The keys of a dict are the times.
        index : sequence, optional
            One label a graph.
        weighted : bool, default False
            Whether to keep the edges' attribute ``weight`` as their amounts.
        bipartite : bool, default False
            Whether the nodes' attribute ``bipartite`` (in igraph, ``type``) divides them into
            sources, where it is 0, and targets.

        Returns
        -------
        TemporalNetwork
        """
        asked = {name: x for name, x in [("weighted", weighted), ("bipartite", bipartite)] if x}
        return cls(graphs, index=index, **asked)

    def __getitem__(self, window: slice) -> TemporalNetwork:
        """Return a window: ``net[10:20]`` by position, ``net["1995":"2000"]`` with both ends."""
        if not isinstance(window, slice):
            raise TypeError(
                "A network takes a slice of times, as in net[10:20] or net['1995':'2000']. For "
                "one snapshot use to_numpy()[t] or to_networkx(t); for some nodes, subset()."
            )
        rows = locate_window(self.index, window, self._parts.origin.zone)
        return self._from_parts(self._parts.periods(rows))

    def subset(
        self, nodes: Any = None, *, sources: Any = None, targets: Any = None
    ) -> TemporalNetwork:
        """Return the network induced by some nodes.

        Parameters
        ----------
        nodes : sequence
            At least two labels, in the order wanted.
        sources, targets : sequence, optional
            With two modes, in place of ``nodes``: those to keep of one mode. By default, all.

        Returns
        -------
        TemporalNetwork
        """
        return self._take(selection.named_nodes(self._parts, nodes, sources, targets))

    def top(self, k: int, *, weighted: bool = False) -> TemporalNetwork:
        """Return the network of the k nodes with the most links, in and out, summed over time.

        Parameters
        ----------
        k : int
            How many nodes to keep, of each mode if there are two; all, if there are no more. They
            keep their order, and a tie for the last place goes to the label that sorts first.
        weighted : bool, default False
            Whether to rank the nodes by the sum of their amounts instead.

        Returns
        -------
        TemporalNetwork
        """
        self._check_weighted(weighted)
        return self._take(selection.top_nodes(self._parts.links, self.nodes, k, weighted))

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

    def with_active(self, active: Any, *, side: str | None = None) -> TemporalNetwork:
        """Return the network with some nodes marked absent in some periods.

        An absent node has no pairs, for the likelihood and for every metric, so its links in
        those periods are dropped and counted. A node that is already absent stays so.

        Parameters
        ----------
        active : array_like, DataFrame or dict
            A (T, n) mask, True where present; a frame of such flags, matched to periods and
            nodes by label; or ``{node: slice(first, last)}``, read as in ``net[first:last]``.
            A frame or dict need only name the nodes that are ever absent.
        side : {"out", "in"}, optional
            Mark the nodes absent on this side alone: ``"out"`` for one that does not yet report
            its own links, though others name it. With two modes, a mask then has a column for
            each source, or each target.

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
        parts = self._parts
        marked = as_presence(active, parts.nodes, parts.index, parts.pairs, side, parts.origin.zone)
        return self._from_parts(replace(parts, presence=marked & parts.present).settled())

    def with_pairs(self, possible: Any = None, observed: Any = None) -> TemporalNetwork:
        """Return the network with some pairs ruled out, or marked as not observed.

        An impossible pair leaves the likelihood, simulations and the denominators of metrics. An
        unobserved pair leaves the likelihood, and a fitted model predicts it. Links of either
        kind of pair are dropped and counted, and pairs that are already marked stay so.

        Parameters
        ----------
        possible : array_like, DataFrame, Series or dict, optional
            A (sources, targets) matrix, False where a pair cannot link; a frame of such flags,
            matched by label; or ``{(source, target): False}``. Pairs not named are possible.
        observed : array_like, DataFrame, Series or dict, optional
            A (T, sources, targets) array, False where a pair was not seen; one flag a period;
            ``{(time, source, target): False}``; or any form of ``possible``, for all periods.

        Returns
        -------
        TemporalNetwork

        Examples
        --------
        >>> import numpy as np
        >>> from fitnessvar import TemporalNetwork
        >>> net = TemporalNetwork([np.tri(3, k=-1)] * 2, nodes=list("abc"), index=[2020, 2021])
        >>> net = net.with_pairs({("a", "b"): False}, observed={("2021", "a", "c"): False})
        >>> net.metric("density").tolist()
        [0.6, 0.75]
        """
        return self._from_parts(with_masks(self._parts, possible, observed))

    def _take(self, positions: np.ndarray) -> TemporalNetwork:
        return self._from_parts(self._parts.take(positions))

    def __copy__(self) -> TemporalNetwork:
        network = self._from_parts(self._parts)
        vars(network).update(vars(self))
        return network

    def __deepcopy__(self, memo: dict[int, Any]) -> TemporalNetwork:
        # The parts never change, so only what a subclass added is copied.
        memo[id(self._parts)] = self._parts
        network = memo[id(self)] = self._from_parts(self._parts)
        vars(network).update(copy.deepcopy(vars(self), memo))
        return network

    def __getstate__(self) -> dict[str, Any]:
        added = {name: value for name, value in vars(self).items() if name != "_parts"}
        return self._parts.to_state() | ({"attributes": added} if added else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state.get("attributes", {}), _parts=Parts.from_state(state))

    def _to_state(self) -> dict[str, Any]:
        return self._parts.to_state()

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> TemporalNetwork:
        return cls._from_parts(Parts.from_state(state))


def from_parts(parts: Parts, like: TemporalNetwork | None = None) -> TemporalNetwork:
    """Give the network that holds these parts, of the same class as ``like``."""
    return (TemporalNetwork if like is None else like)._from_parts(parts)
