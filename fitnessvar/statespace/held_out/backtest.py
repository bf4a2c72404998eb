"""Rolling forecasts of a metric, against what happened and against two time series models."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import proportion, require_work, whole_number
from ..._parallel import run_tasks, spawn_seeds
from ...diagnostics.forecasts import future_values
from ...estimation.fit import Fit, fit_at
from ...estimation.fitting import Estimate
from ...irf.request import path_mean, path_quantiles
from .windows import read_horizons, split, train_on

# Where the parameters are known, the origins are shared out among this many tasks.
_PARTS = 8


def forecasts(
    model: Any,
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
    """Give every forecast that `FitnessStateSpace.backtest` describes."""
    network, alpha, rng = model.network, proportion(alpha, "alpha"), np.random.default_rng(rng)
    nobs, windows = network.nobs, split(network.parts, train, refit_every)
    ahead = read_horizons(horizons, nobs - min(windows))
    repetitions = whole_number(repetitions, "repetitions", 2)
    require_work(origins=nobs - min(windows), horizons=ahead[-1], repetitions=repetitions)
    amounts = callable(metric) and getattr(model._options, "family", "binary") != "binary"
    series = network.metric(metric, weighted=amounts)
    if series.ndim > 1:
        raise ValueError(
            f"{metric!r} has a value for each node. Name one, as in ({metric!r}, node), or choose "
            "a metric of the whole network."
        )
    observed, rows = series.to_numpy(float), []
    ends = [*windows, nobs]
    for fitted, following in zip(train_on(model, windows, n_jobs), ends[1:], strict=True):
        origins = [t for t in range(fitted.end - 1, following - 1) if np.isfinite(observed[t])]
        if not origins:
            continue
        fit = fitted.through(model, min(origins[-1] + ahead[-1] + 1, nobs))._fit
        training = fitted.through(model, fitted.end)
        draws = training._forecast_draws(parameter_uncertainty, repetitions, rng)
        paths = _simulate(fit, draws, origins, metric, ahead[-1], repetitions, rng, n_jobs)
        intercept, slope = _autoregression(observed[: fitted.end])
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
    fit: Fit,
    draws: np.ndarray | None,
    origins: list[int],
    metric: Any,
    steps: int,
    repetitions: int,
    rng: np.random.Generator,
    n_jobs: int,
) -> dict[int, np.ndarray]:
    """Give each origin's paths, (paths, horizons). One pass of the filter serves a whole task."""
    if draws is None:
        shares = np.array_split(origins, min(_PARTS, len(origins)))
        work = [(fit.estimate, share.tolist(), repetitions) for share in shares]
    else:
        count = -(-repetitions // len(draws))
        work = [(replace(fit.estimate, params=params), origins, count) for params in draws]
    tasks = [(*task, seed) for task, seed in zip(work, spawn_seeds(rng, len(work)), strict=True)]
    task = partial(_from_origins, fit.problem, metric, steps)
    done, _ = run_tasks(task, tasks, n_jobs=n_jobs, description="Backtest")
    return {t: np.concatenate([paths[t] for paths in done if t in paths]) for t in origins}


def _from_origins(
    problem: Any, metric: Any, steps: int, task: tuple[Estimate, list[int], int, Any]
) -> dict[int, np.ndarray]:
    estimate, origins, count, seed = task
    fit, rng = fit_at(problem, estimate), np.random.default_rng(seed)
    scenarios = (
        fit.scenario(t, min(steps, fit.nobs - 1 - t), state_uncertainty=True) for t in origins
    )
    return {
        t: future_values(s, metric, count, rng) for t, s in zip(origins, scenarios, strict=True)
    }


def _autoregression(series: np.ndarray) -> np.ndarray:
    """Give the least-squares intercept and slope of a series on its last value."""
    both = np.isfinite(series[1:] + series[:-1])
    design = np.column_stack([np.ones(both.sum()), series[:-1][both]])
    return np.linalg.lstsq(design, series[1:][both], rcond=None)[0]
