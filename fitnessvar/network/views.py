"""What a network shows of itself: labels, arrays, tables, graphs, metrics and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._memory import require_memory
from . import display, graphs
from .coercion import check_flag
from .labels import label_index
from .measuring import measure
from .parts import Parts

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
        return display.as_text(self._parts)

    def _repr_html_(self) -> str:
        return display.as_html(self._parts)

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
        return graphs.to_networkx(self._parts, self._parts.position(t, "t"), weighted)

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
        return display.as_figure(self._parts, self._parts.position(t, "t"), ax)
