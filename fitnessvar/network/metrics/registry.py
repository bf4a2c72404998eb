"""The metrics that have a name. A new one is a function and one line in a table."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..labels import SIDES, listing, locate_fitnesses, nearest, node_names
from ..pairs import Pairs
from . import connectivity, degrees
from .metric import Metric, apply_function


@dataclass(frozen=True)
class Definition:
    """``function(batch, pairs)``, or ``function(row sums, column sums, pairs)`` if linear.

    ``side`` is "out" or "in" for a metric of that side of each node. ``one_mode`` says why two
    modes do not have the metric, and what to use instead.
    """

    function: Callable[..., np.ndarray]
    linear: bool = False
    per_node: bool = False
    side: str | None = None
    directed_only: bool = False
    one_mode: str | None = None
    expected: Callable[..., np.ndarray] | None = None


_DEGREE = Definition(degrees.degree, linear=True, per_node=True)
_IN = Definition(degrees.in_degree, linear=True, per_node=True, side="in", directed_only=True)
_OUT = Definition(degrees.out_degree, linear=True, per_node=True, side="out", directed_only=True)
_NO_TRIANGLES = "there are no triangles. Use 'two_mode_clustering', which counts squares"

METRICS = {
    "density": Definition(degrees.density, linear=True),
    "links": Definition(degrees.links, linear=True),
    "degree": _DEGREE,
    "in_degree": _IN,
    "out_degree": _OUT,
    "degree_variance": Definition(
        degrees.degree_variance, expected=degrees.expected_degree_variance
    ),
    "reciprocity": Definition(
        degrees.reciprocity,
        directed_only=True,
        one_mode="no target links back to a source. Choose another metric",
    ),
    "transitivity": Definition(connectivity.transitivity, one_mode=_NO_TRIANGLES),
    "average_clustering": Definition(connectivity.average_clustering, one_mode=_NO_TRIANGLES),
    "assortativity": Definition(degrees.assortativity),
    "diameter": Definition(connectivity.diameter),
    "average_path_length": Definition(connectivity.average_path_length),
    "efficiency": Definition(connectivity.efficiency),
    "isolated_share": Definition(degrees.isolated_share, expected=degrees.expected_isolated_share),
    "giant_component_share": Definition(connectivity.giant_component_share),
    "spectral_radius": Definition(connectivity.spectral_radius),
}
TWO_MODE_METRICS = {"two_mode_clustering": Definition(connectivity.two_mode_clustering)}
AMOUNT_METRICS = {
    "volume": METRICS["links"],
    "strength": _DEGREE,
    "in_strength": _IN,
    "out_strength": _OUT,
    "herfindahl": Definition(degrees.herfindahl),
    "in_herfindahl": Definition(degrees.in_herfindahl, directed_only=True),
    "link_herfindahl": Definition(degrees.link_herfindahl),
}

_ALL = ChainMap(AMOUNT_METRICS, TWO_MODE_METRICS, METRICS)
_ALIASES = {"clustering": "average_clustering", "out_herfindahl": "herfindahl"}


def get_metric(
    metric: Any, nodes: pd.Index, pairs: Pairs | bool, *, amounts: bool = False
) -> Metric:
    """Bind a name, a pair ``(name, node)`` or a function of one matrix to a network's pairs.

    With a list in place of the node, the metric is summed over that group.
    For every pair of one mode, ``pairs`` need only say whether the network is directed.
    ``amounts`` says that the caller has amounts: only then are their metrics accepted, and a
    function is then one of amounts.
    """
    nodes = pd.Index(nodes)
    pairs = pairs if isinstance(pairs, Pairs) else Pairs.square(len(nodes), pairs)
    if callable(metric):
        name = getattr(metric, "__name__", "<lambda>").replace("<lambda>", "metric")
        return Metric(name, partial(apply_function, metric, name), pairs, amounts)
    name = _resolve(metric, pairs, amounts)
    definition, weighted = _ALL[name], name in AMOUNT_METRICS
    function: Callable[..., np.ndarray] = partial(definition.function, pairs=pairs)
    if not isinstance(metric, str) and not definition.per_node:
        raise ValueError(
            f"{name!r} describes the whole network, so it takes no node: pass {name!r} alone."
        )
    if not definition.linear:
        expected = definition.expected and partial(definition.expected, pairs=pairs)
        return Metric(name, function, pairs, weighted, expected=expected)
    columns = reads = None
    if definition.per_node:
        side, ends = definition.side, np.arange(pairs.k)
        reads = np.isin(ends, ends if side is None else pairs.ends(ends)[SIDES.index(side)])
        if isinstance(metric, str):
            columns = node_names(nodes, pairs) if side is None else nodes[pairs.owners[reads]]
        else:
            members = _members(metric[1] if is_group(metric) else [metric[1]], side, nodes, pairs)
            function = partial(_at_node, function, members - pairs.owners[reads][0])
            shown = ", ".join(str(nodes[node]) for node in members[:3])
            name += f" of {shown}" + f" and {len(members) - 3:,} more" * (len(members) > 3)
            reads = reads & np.isin(pairs.owners, members)
    measure = partial(_through_degrees, function, pairs.directed)
    return Metric(name, measure, pairs, weighted, columns, measure, function, reads)


def is_group(metric: Any) -> bool:
    """Tell whether this is ``(name, [nodes])``. A tuple in that place is one node's label."""
    if not isinstance(metric, tuple | list) or len(metric) != 2:
        return False
    return isinstance(metric[1], list | set | range | np.ndarray | pd.Index | pd.Series)


def of_present(metric: Any, nodes: pd.Index, pairs: Pairs, present: np.ndarray) -> Any:
    """Keep the members of a group that n flags mark. Any other metric stays as it is."""
    if not is_group(metric):
        return metric
    members = _members(metric[1], _ALL[_resolve(metric, pairs, True)].side, nodes, pairs)
    if not present[members].any():
        raise ValueError(
            f"No node of the group is present at that time: {listing(nodes[members])}. Choose "
            "other nodes or another time; network.active says who is present."
        )
    return metric[0], [key for key, node in zip(metric[1], members, strict=True) if present[node]]


def _members(keys: Any, side: str | None, nodes: pd.Index, pairs: Pairs) -> np.ndarray:
    members = pd.Index([_locate(key, side, nodes, pairs) for key in keys])
    if members.empty:
        raise ValueError("The metric's group names no node. Give a list of labels.")
    if members.has_duplicates:
        twice = listing(nodes[members[members.duplicated()]])
        raise ValueError(f"The metric's group names {twice} twice. Name each node once.")
    return np.asarray(members)


def _spelling(metric: Any) -> str:
    """Give the name in a metric's argument, whatever its case and separators."""
    text = metric[0] if isinstance(metric, tuple | list) and len(metric) == 2 else metric
    if not isinstance(text, str):
        raise ValueError(
            "metric must be a name such as 'density', a pair such as ('degree', node), "
            f"or a function of one adjacency matrix, not {text!r}."
        )
    typed = re.sub(r"[\s_-]+", "_", text.strip().lower())
    if (name := _ALIASES.get(typed, typed)) not in _ALL:
        raise ValueError(
            f"There is no metric {text!r}. {nearest(typed, [*_ALL, *_ALIASES]).strip()} "
            f"The names are {', '.join(_ALL)}; a function of one adjacency matrix works too."
        )
    return name


def names_amounts(metric: Any) -> bool:
    """Tell whether this is the name of a metric of amounts, with or without a node."""
    return not callable(metric) and _spelling(metric) in AMOUNT_METRICS


def _resolve(metric: Any, pairs: Pairs, amounts: bool) -> str:
    """Find the registered name, and refuse a metric that this kind of network does not have."""
    name = _spelling(metric)
    definition = _ALL[name]
    if name in AMOUNT_METRICS and not amounts:
        raise ValueError(
            f"{name!r} is a metric of amounts, and here there are only links. Fit HurdleModel, or "
            "family='lognormal', to a network with amounts."
        )
    if definition.directed_only and not pairs.directed:
        plain = name.removeprefix("in_").removeprefix("out_")
        remedy = "Choose another metric." if plain == name else f"Use {plain!r}."
        raise ValueError(f"{name!r} needs a directed network, and this one is undirected. {remedy}")
    if definition.one_mode and pairs.bipartite:
        raise ValueError(f"{name!r} is not defined for two modes, where {definition.one_mode}.")
    if name in TWO_MODE_METRICS and not pairs.bipartite:
        raise ValueError(f"{name!r} needs two modes, and this network has one. Use 'transitivity'.")
    return name


def _locate(key: Any, side: str | None, nodes: pd.Index, pairs: Pairs) -> int:
    """Give the position of a metric's node; the metric's side settles a label of both modes."""
    if side is not None and pairs.bipartite:
        return locate_fitnesses((key, side), nodes, pairs)[0]
    ends = locate_fitnesses(key, nodes, pairs)
    if len(ends) < pairs.k // pairs.n:
        raise ValueError(
            f"A metric takes a node, not one side of it as in {key!r}. Put the side in the "
            "metric's name, as in ('out_degree', node)."
        )
    return ends[0]


def _at_node(function: Callable[..., np.ndarray], positions: Any, *arguments: Any) -> np.ndarray:
    """Sum a metric of each node over one position or several."""
    return function(*arguments)[..., np.atleast_1d(positions)].sum(axis=-1)


def _through_degrees(
    function: Callable[..., np.ndarray], directed: bool, batch: np.ndarray
) -> np.ndarray:
    return function(*degrees.out_and_in(batch, directed))
