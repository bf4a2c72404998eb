"""The user's groups, regions and regimes: a name for each node, or for each period."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.sequential.contrasts import Contrasts
from ...network.container import TemporalNetwork
from ...network.labels import listing
from .periods import Periods


def by_node(given: Mapping | pd.Series, network: TemporalNetwork) -> list[str | None]:
    """Give each node's class as text, or None if it has none."""
    parts, names = network.parts, [None] * len(network.nodes)
    for key, name in given.items():
        for node in parts.pairs.owners[parts.locate(key)]:
            names[node] = None if pd.isna(name) else str(name)
    return names


def by_period(given: Any, network: TemporalNetwork) -> dict[str, str]:
    """Give the regime of each period, both as text."""
    rows = Periods.of(network).rows(pd.DataFrame(pd.Series(given)), "The regimes")
    return dict(zip(map(str, network.index), map(str, rows.iloc[:, 0]), strict=True))


def contrasts(options: Any, network: TemporalNetwork) -> list[Contrasts | None]:
    """Give the groups of the fitnesses and the regimes of the periods; None where there are none."""
    groups = regimes = None
    if options.groups is not None:
        if lacking := [
            x for x, name in zip(network.nodes, options.groups, strict=True) if name is None
        ]:
            raise ValueError(
                f"groups gives no group for {listing(lacking)}. Name one for each node."
            )
        codes, names = pd.factorize(pd.Series(options.groups))
        groups = Contrasts(list(names), codes[network.parts.pairs.owners])
    if options.regimes is not None:
        names = pd.Index(list(dict.fromkeys(options.regimes.values())))
        each = pd.Series([options.regimes.get(str(label)) for label in network.index]).ffill()
        regimes = Contrasts(list(names), np.maximum(names.get_indexer(each), 0))
    return [groups, regimes]
