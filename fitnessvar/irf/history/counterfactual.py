"""A metric's path had some sources made no moves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import proportion, require_work, whole_number
from ..report.measures import report_undefined
from ..request import fixed_seed, path_mean, path_quantiles
from .path import MetricPath
from .record import History
from .results import Counterfactual


def counterfactual(
    histories: Sequence[History],
    metric: Any,
    without: Any,
    window: range,
    alpha: float = 0.05,
    repetitions: int = 200,
    rng: Any = None,
) -> Counterfactual:
    """Give the path under one family's history, or under those of links and of amounts."""
    alpha, repetitions = proportion(alpha, "alpha"), whole_number(repetitions, "repetitions", 2)
    require_work(periods=len(window), repetitions=repetitions)
    course, seed = MetricPath(histories, metric, window), fixed_seed(rng)
    names, flags = course.sources.chosen(without)
    law = course.law([m.without(chosen) for m, chosen in zip(course.margins, flags, strict=True)])
    actual = course.law([margin.at(1.0) for margin in course.margins])
    values = course.drawn(law, repetitions, seed)
    if course.metric.linear:
        mean, fitted = course.expected(law), course.expected(actual)
        stderr = 0 * mean
    else:
        others = course.drawn(actual, repetitions, seed)
        report_undefined(np.array([values, others])[..., course.measured], course.metric.name)
        fitted, (effect, stderr) = path_mean(others)[0], path_mean(others - values)
        mean = fitted - effect
    lower, upper = path_quantiles(values, [alpha / 2, 1 - alpha / 2])
    columns = {"mean": mean, "lower": lower, "upper": upper, "fitted": fitted}
    columns |= {"effect": fitted - mean, "mc_stderr": stderr, "observed": course.observed}
    table = Counterfactual(columns, index=course.index)
    table.attrs |= {"metric": course.metric.name, "method": course.method}
    table.attrs |= {"without": names, "alpha": alpha}
    return table
