"""Rolling forecasts of a metric, against what happened and against two time series models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import proportion, require_work, whole_number
from ..._parallel import run_tasks, spawn_seeds
from ...diagnostics.forecasts import future_values
from ...estimation.fit import Fit
from ...estimation.fitting import Estimate
from ...estimation.sequential.fit import fit_at
from ...irf.amounts.hurdle import joined
from ...irf.request import path_mean, path_quantiles
from ...network.parts import Parts
from .windows import read_horizons, split, train_on

# Where the parameters are known, the origins are shared out among this many tasks.
_PARTS = 8


def forecasts(
    models: Sequence[Any],
    metric: Any,
    horizons: Any,
    train: float,
    refit_every: int | None,
    alpha: float,
    repetitions: int,
    parameter_uncertainty: bool | None,
    rng: Any,
    n_jobs: int,
) -> pd.DataFrame:
    """Give every forecast that `FitnessStateSpace.backtest` describes.

    ``models`` holds one model, or those of the links and of their amounts.
    """
    model = models[-1]
    network, alpha, rng = model.network, proportion(alpha, "alpha"), np.random.default_rng(rng)
    nobs, windows = network.nobs, split(network.parts, train, refit_every)
    ahead = read_horizons(horizons, nobs - min(windows))
    repetitions = whole_number(repetitions, "repetitions", 2)
    require_work(origins=nobs - min(windows), horizons=ahead[-1], repetitions=repetitions)
    amounts = callable(metric) and model._problem.sample.family.weighted
    series = network.metric(metric, weighted=amounts)
    if series.ndim > 1:
        raise ValueError(
            f"{metric!r} has a value for each node. Name one, as in ({metric!r}, node), or choose "
            "a metric of the whole network."
        )
    observed, rows = series.to_numpy(float), []
    trained = [train_on(family, windows, n_jobs) for family in models]
    for end, following, *fitted in zip(windows, [*windows, nobs][1:], *trained, strict=True):
        origins = [t for t in range(end - 1, following - 1) if np.isfinite(observed[t])]
        if not origins:
            continue
        fits, draws = [], []
        for family, own in zip(models, fitted, strict=True):
            fits.append(own.through(family, min(origins[-1] + ahead[-1] + 1, nobs))._fit)
            training = own.through(family, end)
            draws.append(training._forecast_draws(parameter_uncertainty, repetitions, rng))
        paths = _simulate(fits, draws, origins, metric, ahead[-1], repetitions, rng, n_jobs)
        intercept, slope = _autoregression(observed[:end])
        for t, values in paths.items():
            bounds = path_quantiles(values, [alpha / 2, 1 - alpha / 2])
            mean = path_mean(values)[0]
            for h in (h for h in ahead if t + h < nobs and np.isfinite(observed[t + h])):
                ar1 = slope**h * observed[t] + intercept * np.sum(slope ** np.arange(h))
                rows.append([t, h, observed[t + h], mean[h], *bounds[:, h], observed[t], ar1])
    if not rows:
        raise ValueError("The metric is defined in no held-out period. Lower train.")
    columns = ["origin", "horizon", "observed", "mean", "lower", "upper", "random_walk", "ar1"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(origin=network.index[table["origin"]]).set_index(["origin", "horizon"])


def by_horizon(table: pd.DataFrame) -> pd.DataFrame:
    """Sum up the rows of `forecasts`."""
    names = {"mean": "rmse", "random_walk": "rmse_random_walk", "ar1": "rmse_ar1"}
    squares = table[list(names)].sub(table["observed"], axis=0) ** 2
    summary = squares.groupby("horizon").mean().rename(columns=names) ** 0.5
    # Rounding must not put a count that equals a bound outside it.
    slack = 1e-12 * table["observed"].abs()
    covered = table["observed"].between(table["lower"] - slack, table["upper"] + slack)
    covered = covered.groupby("horizon")
    return summary.assign(coverage=covered.mean(), forecasts=covered.size())


def _simulate(
    fits: list[Fit],
    draws: list[np.ndarray | None],
    origins: list[int],
    metric: Any,
    steps: int,
    repetitions: int,
    rng: np.random.Generator,
    n_jobs: int,
) -> dict[int, np.ndarray]:
    """Give each origin's paths, (paths, horizons). One pass of the filter serves a whole task."""
    if all(own is None for own in draws):
        shares = np.array_split(origins, min(_PARTS, len(origins)))
        work = [([fit.estimate for fit in fits], share.tolist(), repetitions) for share in shares]
    else:
        size = min(len(own) for own in draws if own is not None)
        estimates = [
            [
                fit.estimate if own is None else replace(fit.estimate, params=own[i])
                for i in range(size)
            ]
            for fit, own in zip(fits, draws, strict=True)
        ]
        count = -(-repetitions // size)
        work = [(list(both), origins, count) for both in zip(*estimates, strict=True)]
    tasks = [(*task, seed) for task, seed in zip(work, spawn_seeds(rng, len(work)), strict=True)]
    task = partial(_from_origins, [fit.problem for fit in fits], metric, steps)
    done, _ = run_tasks(task, tasks, n_jobs=n_jobs, description="Backtest")
    return {t: np.concatenate([paths[t] for paths in done if t in paths]) for t in origins}


def _from_origins(
    problems: list[Any], metric: Any, steps: int, task: tuple[list[Estimate], list[int], int, Any]
) -> dict[int, np.ndarray]:
    estimates, origins, count, seed = task
    fits, rng, paths = list(map(fit_at, problems, estimates)), np.random.default_rng(seed), {}
    for t in origins:
        ways = [f.scenario(t, min(steps, f.nobs - 1 - t), state_uncertainty=True) for f in fits]
        scenario = joined(*ways) if ways[1:] else ways[0]
        paths[t] = np.empty((count, scenario.steps + 1))
        for unseen, horizons in _by_unseen(fits[0].parts, t, scenario.steps):
            values = future_values(scenario, metric, count, rng, unseen)
            paths[t][:, horizons] = values[:, horizons]
    return paths


def _by_unseen(parts: Parts, t: int, steps: int) -> list[tuple[np.ndarray | None, list[int]]]:
    """Group the horizons by the pairs that were not observed then, which their outcomes lack."""
    if parts.hidden is None:
        return [(None, list(range(steps + 1)))]
    groups: dict[bytes, tuple[np.ndarray | None, list[int]]] = {}
    for horizon in range(steps + 1):
        period = t + min(max(horizon, 1), steps)  # horizon 0 is never scored
        unseen = parts.pairs_at(period).mask & ~parts.seen_at(period).mask
        group = unseen if unseen.any() else None, list[int]()
        groups.setdefault(unseen.tobytes(), group)[1].append(horizon)
    return list(groups.values())


def _autoregression(series: np.ndarray) -> np.ndarray:
    """Give the least-squares intercept and slope of a series on its last value."""
    both = np.isfinite(series[1:] + series[:-1])
    design = np.column_stack([np.ones(both.sum()), series[:-1][both]])
    return np.linalg.lstsq(design, series[1:][both], rcond=None)[0]
