"""Forecasts of links and metrics, with no shock."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._checks import proportion, whole_number
from ..links.chain import LinkLaw, cases
from ..links.effects import LinkEffects
from ..links.probabilities import expected_links
from .exact import expected_metric
from .montecarlo import metric_paths
from .report.measures import report_undefined
from .request import bind_metric, choose_method, path_mean, path_quantiles
from .scenario import Scenario


def next_links(
    mean: np.ndarray,
    pair_var: np.ndarray | float,
    directed: bool,
    effects: LinkEffects,
    previous: LinkLaw | None,
) -> np.ndarray:
    """Give link probabilities at Gaussian fitnesses, after a snapshot that may be uncertain."""
    offset = 0.0 if effects.offset is None else effects.offset
    states = [(1.0, 0.0, 0.0)] if previous is None else cases(previous, effects)
    parts = (
        weight * expected_links(mean, pair_var, directed, offset + add) for weight, add, _ in states
    )
    return np.asarray(sum(parts))


def forecast_metric(
    scenario: Scenario,
    metric: Any,
    index: pd.Index,
    alpha: float,
    repetitions: int,
    rng: Any,
    n_jobs: int,
) -> pd.DataFrame:
    """Give a metric's mean and interval at the last ``len(index)`` horizons of ``scenario``."""
    bound, alpha = bind_metric(metric, scenario), proportion(alpha, "alpha")
    repetitions = whole_number(repetitions, "repetitions", 2)
    no_shift = np.zeros((1, scenario.steps + 1, len(scenario.visible)))
    # The interval is for the value that will be observed, so it needs the links' own noise.
    values = metric_paths(
        scenario, bound, no_shift, repetitions, rng, n_jobs=n_jobs, always_draw=True
    )[0, :, -len(index) :]
    report_undefined(values, bound.name)
    mean, stderr = path_mean(values)
    if choose_method("auto", bound, scenario) == "exact":
        mean, stderr = expected_metric(scenario, bound, no_shift)[0, -len(index) :], 0 * stderr
    lower, upper = path_quantiles(values, [alpha / 2, 1 - alpha / 2])
    columns = {"mean": mean, "lower": lower, "upper": upper, "mc_stderr": stderr}
    if np.isnan(values).any():
        columns["undefined"] = np.isnan(values).sum(axis=0)
    if bound.columns is None:
        return pd.DataFrame(columns, index=index)
    frames = {key: pd.DataFrame(value, index, bound.columns) for key, value in columns.items()}
    return pd.concat(frames, axis=1)
