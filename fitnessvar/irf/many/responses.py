"""Choose how to answer many shocks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...network.metrics import Metric
from ..arms import baseline
from ..exact import expected_metric
from ..montecarlo import metric_paths, require_pair_memory
from ..request import obstacle, path_mean
from ..scenario import Scenario
from ..shocks import Shock, arms_of
from .exact_sums import exact_responses
from .two_level import is_worthwhile, two_level_responses


class Responses(NamedTuple):
    """``responses`` is (horizons, shocks).

    If they were simulated, ``differences`` is (draws, horizons, shocks): independent draws of which
    they are the mean, each one path or a group of paths, and NaN where undefined.
    """

    responses: np.ndarray
    differences: np.ndarray | None = None


def many_responses(
    scenario: Scenario,
    metric: Metric,
    shocks: Iterable[Shock],
    repetitions: int,
    seed: Any,
    n_jobs: int = 1,
    direct: bool = False,
    rough: bool = False,
) -> Responses:
    """Give the response of a metric with one value to each of ``shocks``.

    If ``direct``, no node moves another. A ``rough`` answer may have a small bias, and serves to
    tell how the responses change with the parameters.
    """
    scenario, shocks = scenario.without_spillover() if direct else scenario, list(shocks)
    require_pair_memory(scenario.linking.pairs.shape)
    exact = obstacle(scenario, metric) is None
    # The short cuts know the law of a link. Another family goes the plain way.
    of_links = type(scenario) is Scenario
    if of_links and exact and all(shock.of_nodes for shock in shocks):
        return Responses(exact_responses(scenario, metric, shocks, 1e-5 if rough else 1e-12))
    if of_links and not exact and is_worthwhile(scenario, metric, shocks, repetitions, rough):
        groups = two_level_responses(scenario, metric, shocks, repetitions, seed, n_jobs, rough)
        return Responses(groups.mean(axis=0), groups)
    arms = arms_of(shocks, scenario) if of_links else [shock.arm(scenario) for shock in shocks]
    arms = [baseline(scenario), *arms]
    if exact:
        values = expected_metric(scenario, metric, arms)
        return Responses((values[1:] - values[0]).T)
    values = metric_paths(scenario, metric, arms, repetitions, seed, n_jobs=n_jobs)
    differences = np.moveaxis(values[1:] - values[0], 0, -1)
    return Responses(path_mean(differences)[0], differences)
