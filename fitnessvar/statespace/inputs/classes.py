"""The user's groups, regions and regimes: a name for each node, or for each period.

They are kept by label, with any nodes and periods that the sample lacks, to serve later samples.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.sequential.contrasts import UNKNOWN, Contrasts
from ...network.container import TemporalNetwork
from ...network.labels import listing
from ...network.timeline import describe_span, future_index
from .periods import Periods


def by_node(given: Any, option: str) -> dict[Any, str | None]:
    """Give a private copy of the names by node, as text. A name of None stays None."""
    if not isinstance(given, Mapping | pd.Series):
        others = 'True, False, "auto" or ' * (option == "local_factor")
        shown = repr(given) if np.isscalar(given) or given is None else f"a {type(given).__name__}"
        raise ValueError(
            f"{option} must be {others}a mapping or Series that gives a name for each node's "
            f"label, such as {{'Bank A': 'core'}}, not {shown}."
        )
    if isinstance(given, pd.Series) and given.index.has_duplicates:
        twice = given.index[given.index.duplicated()]
        raise ValueError(f"{option} has several rows for {listing(twice)}. Keep one a node.")
    if not all(map(pd.api.types.is_scalar, dict(given.items()).values())):
        raise ValueError(f"{option} must give one name for each node, as {{node: name}}.")
    return {
        key: None if name is None else str(name)
        for key, name in given.items()
        if name is None or not pd.isna(name)
    }


def node_classes(given: Mapping, network: TemporalNetwork, option: str) -> Contrasts:
    """Give each node's class, in the order of ``given``. A node in no region has `UNKNOWN`."""
    parts, labels, found = network.parts, set(network.nodes), dict[int, Any]()
    for key, name in given.items():
        try:
            nodes = parts.pairs.owners[parts.locate(key)].tolist()
        except ValueError:
            if key in labels:
                raise
            continue
        if found.setdefault(nodes[0], name) != name:
            raise ValueError(
                f"{option} gives the node {network.nodes[nodes[0]]!r} two names. Give it one."
            )
    if option == "groups":
        found = {node: name for node, name in found.items() if name is not None}
    if lacking := [x for node, x in enumerate(network.nodes.tolist()) if node not in found]:
        none = ", or None for no region" * (option != "groups")
        raise ValueError(
            f"{option} gives no name for {listing(lacking)}. Build the model with one for each "
            f"node{none}. It may also name nodes that come after the sample."
        )
    names = [name for name in dict.fromkeys(found.values()) if name is not None]
    if len(set(found.values())) < 2:
        raise ValueError(
            f"{option} gives every node the same name, so nothing can differ. Use at least two "
            f"names, or leave out {option}."
        )
    each = [found[node] for node in range(len(network.nodes))]
    return Contrasts(names, np.array([UNKNOWN if x is None else names.index(x) for x in each]))


@dataclass(frozen=True, eq=False)
class Regimes:
    """The regime of each labelled period, and the ``names`` of those that have parameters."""

    series: pd.Series
    names: list[str]

    @classmethod
    def read(cls, given: Any, network: TemporalNetwork) -> Regimes:
        """Read a user's regimes; or give parameters to those that ``network`` is first to see."""
        periods = Periods.of(network)
        if isinstance(given, Regimes):
            seen = [name for name in given._at(periods) if name is not None]
            return replace(given, names=list(dict.fromkeys([*given.names, *seen])))
        listed = isinstance(given, Mapping) or np.ndim(given) == 1
        if not listed or not all(map(pd.api.types.is_scalar, series := pd.Series(given))):
            raise ValueError(
                "regimes must give one name for each period: a Series or a mapping by the "
                "periods' labels, or a list in their order."
            )
        own = periods.rows(series.to_frame(), "The regimes").iloc[:, 0]
        if own.isna().any():
            raise ValueError(
                f"regimes has a missing value in {describe_span(own.index[own.isna()][:1])}. Name "
                "a regime for each period, for instance with ffill() or fillna('normal')."
            )
        names = list(dict.fromkeys(map(str, own)))
        if len(names) < 2:
            raise ValueError(
                f"Every period of the sample is in the regime {names[0]!r}, so nothing can "
                "differ. Use a sample with at least two, or leave out regimes."
            )
        series = series.set_axis(periods.spelt(series.index))
        series = series.dropna() if network.index.isin(series.index).all() else own
        series = pd.Series(list(map(str, series)), series.index, dtype=object)
        # A period that is given two regimes has none.
        series = series[~pd.MultiIndex.from_arrays([series.index, series]).duplicated()]
        series = series[~series.index.duplicated(keep=False)]
        return cls(series.sort_index() if _ordered(series.index) else series, names)

    def contrasts(self, network: TemporalNetwork) -> Contrasts:
        """Give the regimes of the sample's periods, and of those that are known to follow."""
        index, periods = network.index, Periods.of(network)
        each = self._at(periods)
        for t, name in enumerate(each):
            if name not in self.names:
                period = describe_span(index[t : t + 1])
                raise ValueError(
                    f"regimes has no row for {period}. Build the model with regimes that cover it."
                    if name is None
                    else f"{period} is in the regime {name!r}, which the fitted sample lacks, so "
                    "it has no parameters. Use append with refit=True."
                )
        last = periods.spelt(self.series.index).get_indexer(index[-1:])[0]
        later = self.series.iloc[last + 1 :].tolist() if last >= 0 else []
        # Only a regular index says which labels come next.
        if later and (isinstance(index, pd.RangeIndex) or getattr(index, "freq", None)):
            later = self._at(replace(periods, index=future_index(index, len(later) + 1)))
        codes = [self.names.index(x) if x in self.names else UNKNOWN for x in [*each, *later]]
        return Contrasts(self.names, np.array(codes))

    def _at(self, periods: Periods) -> list[Any]:
        """Give each period's regime, or None in a gap. After the end, the last goes on."""
        labels, index = periods.spelt(self.series.index), periods.index
        rows = labels.get_indexer(index)
        if _ordered(labels) and _ordered(index):
            try:
                rows[index > labels[-1]] = len(labels) - 1
            except TypeError:
                return [None] * len(index)
        else:
            rows[np.arange(len(rows)) > np.flatnonzero(rows >= 0).max(initial=-1)] = len(labels) - 1
        return [self.series.iloc[row] if row >= 0 else None for row in rows]


def contrasts(
    groups: Mapping | None, regimes: Regimes | None, network: TemporalNetwork
) -> list[Contrasts | None]:
    """Give the groups of the fitnesses and the regimes of the periods, or None for either."""
    of_fitnesses = None
    if groups is not None:
        of_nodes = node_classes(groups, network, "groups")
        of_fitnesses = replace(of_nodes, codes=of_nodes.codes[network.parts.pairs.owners])
        if regimes and (both := [name for name in of_nodes.names if name in regimes.names]):
            raise ValueError(
                f"{both[0]!r} names both a group and a regime, so a[{both[0]}] would mean two "
                "things. Rename one."
            )
    return [of_fitnesses, regimes.contrasts(network) if regimes else None]


def _ordered(labels: pd.Index) -> bool:
    """Tell whether labels sort in the order of time, as text need not."""
    dated = isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex)
    return dated or pd.api.types.is_numeric_dtype(labels)
