"""Forecasts of links and metrics, with no shock or under one."""

from __future__ import annotations

from collections import deque
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import proportion, whole_number
from ..links.chain import LinkLaw, advance, by_state
from ..links.draws import Draws
from ..links.probabilities import expected_among
from .amounts.hurdle import BothShocks, HurdleScenario, HurdleShock
from .arms import baseline
from .exact import expected_metric
from .montecarlo import in_batches, link_paths, metric_paths, require_pair_memory
from .report.measures import report_undefined
from .request import bind_metric, choose_method, path_mean, path_quantiles
from .scenario import Scenario
from .shocks import Shock, read_shock, warn_if_runaway
from .shocks.interventions import Intervention, impulse


def next_links(scenario: Scenario, previous: LinkLaw) -> np.ndarray:
    """Give the last horizon's link probabilities, after a snapshot that may be uncertain."""
    (mean, offset, var), effects = deque(scenario.pair_moments(), maxlen=1)[0], scenario.effects

    def chances(lagged: Any) -> np.ndarray:
        return expected_among(scenario.linking.pairs, mean, var, offset + lagged)

    if np.isin(previous.single, (0, 1)).all():
        return chances(effects.lagged(previous.single))
    return advance(previous, by_state(effects, chances)).single


def link_forecast(
    scenario: Scenario, repetitions: int = 1000, rng: Any = None, n_jobs: int = 1
) -> np.ndarray:
    """Give the probabilities of the present nodes' links at the last horizon.

    They are exact without link memory, and one step after an observed network. Otherwise they
    are averaged over ``repetitions`` paths.
    """
    linking, effects = scenario.linking, scenario.effects
    require_pair_memory(linking.pairs.shape)
    if effects.dynamic and (scenario.steps != 1 or linking.network is None or effects.others):
        repetitions = whole_number(repetitions, "repetitions", 2)
        batch = partial(_summed_links, scenario)
        parts = in_batches(scenario, batch, 1, repetitions, rng, n_jobs, "links", add=True)
        return np.asarray(sum(parts) / repetitions)
    return next_links(
        scenario, LinkLaw(np.asarray(linking.network if effects.dynamic else 0, float))
    )


def _summed_links(scenario: Scenario, count: int, draws: Draws) -> np.ndarray:
    last = deque(link_paths(scenario, [baseline(scenario)], count, draws, False), maxlen=1)[0]
    return np.asarray(last[2].sum(axis=0))


def forecast_shock(shock: Any, scenario: Scenario, periods: int) -> Shock:
    """Read a shock whose horizon 0 is the first of the scenario's last ``periods`` horizons."""

    def delayed(part: Any) -> Intervention | None:
        if part is None:
            return None
        part = part if isinstance(part, Intervention) else impulse(part)
        for step in part.steps:
            if step.start >= periods:
                raise ValueError(f"{step!r} starts after the last forecast period. Raise steps.")
        return part.after(scenario.steps + 1 - periods)

    given = BothShocks(*map(delayed, shock)) if isinstance(shock, BothShocks) else delayed(shock)
    read = read_shock(given, 1, scenario)
    families = [(scenario, read)]
    if isinstance(scenario, HurdleScenario) and isinstance(read, HurdleShock):
        families.append((scenario.binary, read.linked))
    if any(family.later and own.moves for family, own in families):
        raise ValueError(
            "The regime changes within this forecast, and a shock to fitnesses is carried through "
            "one regime. Use fewer steps, or irf_network(..., regime=)."
        )
    warn_if_runaway(scenario, read)
    return read


def forecast_metric(
    scenario: Scenario,
    metric: Any,
    index: pd.Index,
    alpha: float,
    repetitions: int,
    rng: Any,
    n_jobs: int,
    shock: Shock | None = None,
) -> pd.DataFrame:
    """Give a metric's mean and interval at the last ``len(index)`` horizons of ``scenario``."""
    bound, alpha = bind_metric(metric, scenario), proportion(alpha, "alpha")
    repetitions = whole_number(repetitions, "repetitions", 2)
    arms = [baseline(scenario) if shock is None else shock.arm(scenario)]
    # The interval is for the value that will be observed, so it needs the links' own noise.
    values = metric_paths(scenario, bound, arms, repetitions, rng, n_jobs=n_jobs, always_draw=True)[
        0, :, -len(index) :
    ]
    report_undefined(values, bound.name)
    mean, stderr = path_mean(values)
    if choose_method("auto", bound, scenario) == "exact":
        mean, stderr = expected_metric(scenario, bound, arms)[0, -len(index) :], 0 * stderr
    lower, upper = path_quantiles(values, [alpha / 2, 1 - alpha / 2])
    columns = {"mean": mean, "lower": lower, "upper": upper, "mc_stderr": stderr}
    if np.isnan(values).any():
        columns["undefined"] = np.isnan(values).sum(axis=0)
    if bound.columns is None:
        return pd.DataFrame(columns, index=index)
    frames = {key: pd.DataFrame(value, index, bound.columns) for key, value in columns.items()}
    return pd.concat(frames, axis=1)
