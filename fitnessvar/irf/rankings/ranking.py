"""Which fitness matters most: the same shock to each in turn."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._checks import whole_number
from ..many import many_responses
from ..report import measures
from ..request import bind_metric, choose_method, fixed_seed, path_mean
from ..sample import require_pair_memory
from ..scenario import Scenario
from ..shocks import each, shock_size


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
    require_pair_memory(scenario.all_pairs.shape)
    shocks, extra = each(scenario, "fitness", size, duration), {}
    seed = fixed_seed(rng) if choose_method("auto", bound, scenario) == "simulate" else 0
    responses, differences = many_responses(
        scenario, bound, shocks.values(), repetitions, seed, n_jobs
    )
    if differences is not None:
        measures.report_undefined(differences, bound.name)
        stderr = path_mean(differences)[1]
        # A path's sum is a fair draw of the cumulative response only if all of it is defined.
        filled = np.where(np.isnan(differences), responses, differences)
        extra["mc_stderr"] = np.where(
            np.isnan(stderr).any(axis=0), np.nan, path_mean(filled.sum(axis=1))[1]
        )
        extra["undefined"] = np.isnan(differences).sum(axis=(0, 1))
    names = list(shocks)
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
