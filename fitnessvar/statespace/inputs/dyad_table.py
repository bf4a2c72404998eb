"""A user's table of pairs, matched to a network's nodes and periods."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import require_memory
from ...network.frames import as_pandas
from .drivers import finite_values
from .periods import Periods


@dataclass(frozen=True, eq=False)
class DyadRows:
    """The rows that some periods use, the cell of each, and which cells they cover."""

    frame: pd.DataFrame
    cells: tuple[np.ndarray, np.ndarray, np.ndarray]
    covered: np.ndarray
    directed: bool

    def scatter(self, design: pd.DataFrame) -> np.ndarray:
        """Give the columns of a design as matrices, (T, c, sources, targets), zero elsewhere."""
        (t, source, target), values = self.cells, finite_values(design, "pair covariate")
        shape = (len(self.covered), values.shape[1], *self.covered.shape[1:])
        require_memory(
            8.0 * np.prod(shape, dtype=float),
            f"{shape[1]} pair covariates",
            "Use fewer terms in link_formula, or fewer nodes.",
        )
        covariates = np.zeros(shape)
        if not self.directed:
            covariates[t, :, target, source] = values
        covariates[t, :, source, target] = values
        mirrored = values if self.directed else covariates[t, :, target, source]
        for row, column in np.argwhere(~np.isclose(mirrored, values))[:1]:
            raise ValueError(
                f"The network is undirected, but {design.columns[column]!r} differs between "
                f"the two orders of the pair {self.frame.index[row]}. Give each pair one value."
            )
        return covariates


@dataclass(frozen=True, eq=False)
class DyadTable:
    """The rows of a table that name two nodes of the network.

    Attributes
    ----------
    source, target : ndarray
        Each row's positions among ``sources`` and ``targets``.
    times, time : Index, ndarray
        The distinct times, if the table has any, and each row's position among them.
    """

    sources: pd.Index
    targets: pd.Index
    directed: bool
    frame: pd.DataFrame
    source: np.ndarray
    target: np.ndarray
    times: pd.Index | None
    time: np.ndarray

    @classmethod
    def read(
        cls, dyads: Any, sources: pd.Index, targets: pd.Index, directed: bool, dated: bool = False
    ) -> DyadTable:
        """Find each row's pair. Unless ``dated``, "time" is a covariate if no pair repeats."""
        dyads = as_pandas(dyads)
        source, target, time = _keys(dyads)
        source, target = sources.get_indexer(source), targets.get_indexer(target)
        # Other rows are harmless: one table of distances may serve many subsets of nodes.
        keep = (source >= 0) & (target >= 0)
        source, target = source[keep], target[keep]
        codes, times = np.zeros(len(source), np.int64), None
        repeats = pd.Index(source.astype(np.int64) * len(targets) + target).has_duplicates
        if time is not None and (dated or repeats):
            codes, times = pd.Index(time)[keep].factorize(sort=True)
            if (codes < 0).any():
                raise ValueError('A "time" in dyads is missing. Give every row one, or drop it.')
        return cls(sources, targets, directed, dyads[keep], source, target, times, codes)

    @property
    def dated(self) -> bool:
        """Whether the rows have times."""
        return self.times is not None

    def keeping(self, columns: pd.Index) -> DyadTable:
        """Keep a copy of some columns."""
        return replace(self, frame=self.frame[columns].reset_index(drop=True))

    def like(self, dyads: Any) -> DyadTable:
        """Read another table of the same columns and nodes."""
        other = self.read(dyads, self.sources, self.targets, self.directed, dated=True)
        if not other.dated or not self.frame.columns.isin(other.frame.columns).all():
            raise ValueError(
                f"dyads needs the columns {['time', 'source', 'target', *self.frame.columns]}."
            )
        return other

    def select(self, needed: np.ndarray, periods: Periods | None = None) -> DyadRows:
        """Give the rows of ``periods``, one for each ``needed`` (T, sources, targets)."""
        period, index = self._positions(periods), None if periods is None else periods.index
        keep = (period >= 0) & needed[period, self.source, self.target]
        cells = period[keep], self.source[keep], self.target[keep]
        rows = np.zeros(needed.shape, dtype=np.int32)
        np.add.at(rows, cells, 1)
        covered = rows > 0 if self.directed else rows + rows.swapaxes(1, 2) > 0
        missing = needed & ~covered if self.directed else np.triu(needed & ~covered)
        for faulty, fault in ((rows > 1, "several rows"), (missing, "no row")):
            for t, i, j in np.argwhere(faulty)[:1]:
                pair = (*self.sources[[i]].tolist(), *self.targets[[j]].tolist())
                when = "" if index is None else f" at {index[t]}"
                raise ValueError(
                    f"dyads has {fault} for {faulty[t].sum()} of the network's pairs{when}, such "
                    f"as {pair}. Give every pair once, labelled as in network.nodes; covariates "
                    'that change need a column "time", and every pair in every period.'
                )
        labels = [self.sources[cells[1]], self.targets[cells[2]]]
        labels += [] if index is None else [index[cells[0]]]
        frame = self.frame[keep].set_axis(pd.MultiIndex.from_arrays(labels))
        return DyadRows(frame, cells, covered, self.directed)

    def spare(self, lacking: np.ndarray, periods: Periods) -> tuple[pd.DataFrame, np.ndarray]:
        """Give any rows that there are for ``lacking`` cells, and their (3, rows) cells."""
        cells = np.array([self._positions(periods), self.source, self.target])
        keep = (cells[0] >= 0) & lacking[tuple(cells)]
        return self.frame[keep], cells[:, keep]

    def _positions(self, periods: Periods | None) -> np.ndarray:
        """Give each row's position among ``periods``, or -1."""
        if periods is None or self.times is None:
            return self.time
        codes = pd.DataFrame({"code": np.arange(len(self.times))}, self.times)
        found = periods.rows(codes, "The pair covariates")
        return pd.Index(found["code"]).get_indexer(self.time)

    def to_state(self) -> dict[str, Any]:
        """Give the table as data, the arguments of its constructor."""
        return dict(vars(self))


def _keys(dyads: Any) -> tuple[Any, Any, Any]:
    """Give the labels of each row's source, target and time; the last may be None."""
    if isinstance(dyads, pd.DataFrame):
        levels = [dyads.index.get_level_values(i) for i in range(dyads.index.nlevels)]
        named = {level.name: level for level in levels} | dict(dyads.items())
        if "source" in named and "target" in named:
            return named["source"], named["target"], named.get("time")
        ends = [level for level in levels if level.name != "time"]
        if len(ends) == 2:
            return ends[0], ends[1], named.get("time")
    raise ValueError(
        "link_formula needs dyads: a frame with one row a pair of nodes, named by the columns "
        '"source" and "target" or by a two-level index, and a column "time" if they change.'
    )
