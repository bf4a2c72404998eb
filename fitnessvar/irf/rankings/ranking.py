"""Which fitness matters most: the same shock to each in turn."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._checks import whole_number
from ..._memory import require_memory
from ...network.labels import fitness_names
from ...network.metrics import Metric
from ..montecarlo import metric_paths
from ..report import measures
from ..request import bind_metric, choose_method, fixed_seed, path_mean
from ..sample import require_pair_memory
from ..scenario import Scenario
from ..shocks import shock_size
from .one_by_one import exact_responses, impulse_matrices


def rank_fitnesses(
    scenario: Scenario,
    metric: Any,
    size: float,
    duration: int,
    repetitions: int,
    rng: Any,
    n_jobs: int,
) -> pd.DataFrame:
    """Give the table of ``systemic_importance``."""
    bound, size = bind_metric(metric, scenario), shock_size(size, "size")
    duration = whole_number(duration, "duration", 1)
    repetitions = whole_number(repetitions, "repetitions", 2)
    if bound.columns is not None:
        raise ValueError(
            f"A ranking needs one number for the network, and {bound.name!r} has one for each "
            f"node. Use 'density', or name a node: ({bound.name!r}, node)."
        )
    require_pair_memory(len(scenario.linking_nodes))
    extra = {}
    if choose_method("auto", bound, scenario) == "exact":
        responses = exact_responses(scenario, bound, size, duration)
    else:
        differences = _simulate(scenario, bound, size, duration, repetitions, rng, n_jobs)
        responses, stderr = path_mean(differences)
        # A path's sum is a fair draw of the cumulative response only if all of it is defined.
        filled = np.where(np.isnan(differences), responses, differences)
        extra["mc_stderr"] = np.where(
            np.isnan(stderr).any(axis=0), np.nan, path_mean(filled.sum(axis=1))[1]
        )
        extra["undefined"] = np.isnan(differences).sum(axis=(0, 1))
    names = fitness_names(scenario.linking_nodes, scenario.directed)
    columns = {
        "peak": measures.peak(responses),
        "peak_horizon": measures.peak_horizon(responses),
        "cumulative": responses.sum(axis=0),
        "recovery_time": measures.recovery_time(responses, 0.05),
    }
    table = pd.DataFrame(columns | extra, index=pd.Index(names, name="fitness"))
    table = table.sort_values("cumulative", key=lambda column: -column.abs(), kind="stable")
    table.attrs["metric"] = bound.name
    return table


def _simulate(
    scenario: Scenario,
    metric: Metric,
    size: float,
    duration: int,
    repetitions: int,
    rng: Any,
    n_jobs: int,
) -> np.ndarray:
    """Give (paths, horizons, k) differences from one baseline that all shocks share."""
    visible, horizons = scenario.visible, scenario.steps + 1
    require_memory(
        8 * horizons * len(visible) ** 2,
        f"Simulating a shock to each of {len(visible):,} fitnesses",
        "Use fewer steps or nodes.",
    )
    shifts = np.zeros((len(visible) + 1, horizons, len(visible)))
    for horizon, matrix in enumerate(impulse_matrices(scenario, size, duration)):
        shifts[1:, horizon] = np.asarray(matrix)[np.ix_(visible, visible)].T
    values = metric_paths(scenario, metric, shifts, repetitions, fixed_seed(rng), n_jobs=n_jobs)
    differences = np.moveaxis(values[1:] - values[0], 0, -1)
    measures.report_undefined(differences, metric.name)
    return differences
