"""The metrics that have a name. A new one is a function and one line in `METRICS`."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..labels import locate_node, nearest
from . import components, degrees, paths, triangles
from .metric import Metric, apply_function


@dataclass(frozen=True)
class _Definition:
    """``function(batch, directed)``, or ``function(out, in, directed)`` of degrees if linear."""

    function: Callable[..., np.ndarray]
    linear: bool = False
    per_node: bool = False
    directed_only: bool = False
    expected: Callable[..., np.ndarray] | None = None


METRICS = {
    "density": _Definition(degrees.density, linear=True),
    "links": _Definition(degrees.links, linear=True),
    "degree": _Definition(degrees.degree, linear=True, per_node=True),
    "in_degree": _Definition(degrees.in_degree, linear=True, per_node=True, directed_only=True),
    "out_degree": _Definition(degrees.out_degree, linear=True, per_node=True, directed_only=True),
    "degree_variance": _Definition(
        degrees.degree_variance, expected=degrees.expected_degree_variance
    ),
    "reciprocity": _Definition(degrees.reciprocity, directed_only=True),
    "transitivity": _Definition(triangles.transitivity),
    "average_clustering": _Definition(triangles.average_clustering),
    "assortativity": _Definition(degrees.assortativity),
    "diameter": _Definition(paths.diameter),
    "average_path_length": _Definition(paths.average_path_length),
    "efficiency": _Definition(paths.efficiency),
    "isolated_share": _Definition(degrees.isolated_share, expected=degrees.expected_isolated_share),
    "giant_component_share": _Definition(components.giant_component_share),
    "spectral_radius": _Definition(components.spectral_radius),
}

_ALIASES = {"clustering": "average_clustering"}


def get_metric(metric: Any, nodes: pd.Index, directed: bool) -> Metric:
    """Bind a name, a pair ``(name, node)`` or a function of one adjacency matrix to ``nodes``."""
    if callable(metric):
        name = getattr(metric, "__name__", "<lambda>").replace("<lambda>", "metric")
        return Metric(name, partial(apply_function, metric, name))
    one_node = isinstance(metric, tuple | list) and len(metric) == 2
    name = _resolve(metric[0] if one_node else metric, directed)
    definition = METRICS[name]
    function: Callable[..., np.ndarray] = partial(definition.function, directed=directed)
    columns = pd.Index(nodes) if definition.per_node and not one_node else None
    if one_node:
        if not definition.per_node:
            raise ValueError(
                f"{name!r} describes the whole network, so it takes no node: pass {name!r} alone."
            )
        function = partial(_at_node, function, locate_node(pd.Index(nodes), metric[1]))
        name = f"{name} of {metric[1]}"
    if definition.linear:
        measure = partial(_through_degrees, function, directed)
        return Metric(name, measure, columns, expected=measure, of_degrees=function)
    expected = definition.expected and partial(definition.expected, directed=directed)
    return Metric(name, function, columns, expected=expected)


def _resolve(text: Any, directed: bool) -> str:
    """Find the registered name, whatever the case and the separators."""
    if not isinstance(text, str):
        raise ValueError(
            "metric must be a name such as 'density', a pair such as ('degree', node), "
            f"or a function of one adjacency matrix, not {text!r}."
        )
    typed = re.sub(r"[\s_-]+", "_", text.strip().lower())
    name = _ALIASES.get(typed, typed)
    if name not in METRICS:
        raise ValueError(
            f"There is no metric {text!r}. {nearest(typed, [*METRICS, *_ALIASES]).strip()} "
            f"The names are {', '.join(METRICS)}; a function of one adjacency matrix works too."
        )
    if METRICS[name].directed_only and not directed:
        remedy = "Use 'degree'." if METRICS[name].per_node else "Choose another metric."
        raise ValueError(f"{name!r} needs a directed network, and this one is undirected. {remedy}")
    return name


def _at_node(function: Callable[..., np.ndarray], position: int, *arguments: Any) -> np.ndarray:
    return function(*arguments)[..., position]


def _through_degrees(
    function: Callable[..., np.ndarray], directed: bool, batch: np.ndarray
) -> np.ndarray:
    return function(*degrees.out_and_in(batch, directed))
