"""Pair covariates, from a formula and a frame with one row a pair of nodes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...network.container import TemporalNetwork
from .drivers import finite_values
from .formula import Formula, names_in, parse

_REVERSE = "reverse"


@dataclass(frozen=True, eq=False)
class LinkTerms:
    """What a link formula adds to the log-odds: last period's reverse link, and covariates."""

    reverse: bool = False
    names: tuple[str, ...] = ()
    covariates: np.ndarray | None = None

    @classmethod
    def from_formula(
        cls, text: str | None, dyads: Any, network: TemporalNetwork, visible: dict[str, Any]
    ) -> LinkTerms:
        """Evaluate ``text`` on the network's pairs, giving one n x n matrix for each column."""
        terms = [] if text is None else parse(text)
        others = [term for term in terms if term.name() != _REVERSE]
        if _REVERSE in names_in(others) or _REVERSE in getattr(dyads, "columns", ()):
            raise ValueError(
                f"{_REVERSE!r} is the built-in term for last period's reverse link. It stands "
                "alone in link_formula, and no column of dyads may share its name."
            )
        reverse = len(others) < len(terms)
        if not others:
            if dyads is not None:
                raise ValueError(
                    "dyads was given but link_formula uses none of its columns. Name them, as in "
                    'link_formula="np.log(distance) + border".'
                )
            return cls(reverse)
        pairs, source, target = _pairs(dyads, network)
        formula = Formula.bind(" + ".join(term.name() for term in others), pairs, visible)
        design = formula.evaluate(formula.training)
        values = finite_values(design, "pair covariate").T
        n = len(network.nodes)
        covariates = np.zeros((len(values), n, n))
        if not network.directed:
            covariates[:, target, source] = values
        covariates[:, source, target] = values
        if not network.directed:
            for column, row in np.argwhere(~np.isclose(covariates[:, target, source], values))[:1]:
                raise ValueError(
                    f"The network is undirected, but {design.columns[column]!r} differs between "
                    f"the two orders of the pair {pairs.index[row]}. Give each pair one value."
                )
        return cls(reverse, tuple(design.columns), covariates)


def _pairs(dyads: Any, network: TemporalNetwork) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Give the rows for distinct nodes of the network, and the positions of their two ends."""
    columns = set(dyads.columns) if isinstance(dyads, pd.DataFrame) else None
    if columns is not None and {"source", "target"} <= columns:
        ends = pd.MultiIndex.from_frame(dyads[["source", "target"]])
    elif columns is not None and dyads.index.nlevels == 2:
        ends = dyads.index
        if list(ends.names) == ["target", "source"]:
            ends = ends.swaplevel()
    else:
        raise ValueError(
            "link_formula needs dyads: a frame with one row a pair of nodes, named by the columns "
            '"source" and "target" or by a two-level index.'
        )
    nodes = network.nodes
    source, target = (nodes.get_indexer(ends.get_level_values(level)) for level in (0, 1))
    # Other rows are harmless: one table of distances may serve many subsets of nodes.
    keep = (source >= 0) & (target >= 0) & (source != target)
    source, target = source[keep], target[keep]

    rows = np.zeros((len(nodes), len(nodes)), dtype=np.int32)
    np.add.at(rows, (source, target), 1)
    covered = (rows > 0) | np.eye(len(nodes), dtype=bool)
    missing = ~covered if network.directed else np.triu(~(covered | covered.T))
    for faulty, fault in ((rows > 1, "several rows"), (missing, "no row")):
        if faulty.any():
            pair = tuple(nodes[np.argwhere(faulty)[0]].tolist())
            raise ValueError(
                f"dyads has {fault} for {faulty.sum()} of the network's pairs, such as {pair}. "
                "Give every pair once, labelled as in network.nodes."
            )
    return dyads[keep].set_axis(ends[keep]), source, target
