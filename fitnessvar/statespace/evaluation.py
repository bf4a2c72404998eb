"""One-step link predictions out of sample, beside two baselines."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import finite_number, whole_number
from .._parallel import progress, run_tasks
from .._warnings import ConvergenceWarning, ReliabilityWarning, warn
from ..diagnostics.scores import score
from ..estimation.fitting import Estimate, fit
from ..estimation.problem import Problem
from ..links.pooled import pooled_fitness
from ..links.probabilities import link_probabilities
from ..links.snapshots import estimate_snapshots
from ..network.container import TemporalNetwork
from .inputs.door import Carried

# For each fit, the end of its sample and the periods that it predicts.
Windows = dict[int, list[int]]
Predictions = Iterator[tuple[int, np.ndarray]]


def evaluate(
    model: Any, *, train: float = 0.75, refit_every: int | None = None, n_jobs: int = 1
) -> pd.DataFrame:
    """Score the predictions that `FitnessStateSpace.evaluate` describes.

    Every pair that is present in a held-out period counts once. A refit uses all snapshots before
    it, and the constant fitnesses are estimated again with it. "last snapshot" predicts from each
    node's latest snapshot estimate.
    """
    network = model.network
    windows = _windows(network, train, refit_every)
    fixed, penalty = model._fixed_positions(), model._options.penalty
    train_on = partial(_train, model._problem, model._carried, fixed, penalty)
    samples = (network[:end] for end in windows)
    fits, _ = run_tasks(train_on, samples, n_jobs=n_jobs, description="Refitting")
    if failed := sum(not estimate.converged for estimate, _ in fits):
        warn(
            f"{failed} of {len(fits)} fits did not converge, and predict from where they stopped. "
            "Raise train, or choose a simpler structure.",
            ConvergenceWarning,
        )

    degrees, active, directed = network._degree_array(), network.active, network.directed
    constant = [pooled_fitness(degrees[:end], active[:end], directed) for end in windows]
    latest = pd.DataFrame(estimate_snapshots(degrees, active, directed, 0.5)[0]).ffill().to_numpy()
    # A node that has not been seen yet is taken to be average.
    last = {
        t: np.where(np.isnan(latest[t - 1]), np.nanmean(latest[t - 1]), latest[t - 1])
        for periods in windows.values()
        for t in periods
    }
    pooled = {t: x for x, periods in zip(constant, windows.values(), strict=True) for t in periods}
    label = model._problem.estimator.label + ", link memory" * bool(model._options.link_memory)
    predictors: dict[str, Callable[[], Predictions]] = {
        label: partial(_from_fits, model, windows, fits),
        "constant fitness": partial(_from_fitness, pooled, directed),
        "last snapshot": partial(_from_fitness, last, directed),
    }
    table = pd.DataFrame(
        [score(partial(_outcomes, network, predict, len(last))) for predict in predictors.values()],
        index=list(predictors),
    )
    if table["roc_auc"].isna().all():
        warn(
            "The held-out snapshots have no links or every link, so the areas are undefined.",
            ReliabilityWarning,
        )
    return table


def _windows(network: TemporalNetwork, train: float, refit_every: int | None) -> Windows:
    if not 0 < finite_number(train, "train") < 1:
        raise ValueError(
            f"train is the share of the snapshots to estimate on, such as 0.75, not {train!r}."
        )
    nobs, present = network.nobs, network.active.sum(axis=1)
    # The margin keeps 0.29 * 100 from rounding down to 28.
    split = int(train * nobs + 1e-9)
    if (present[:split] > 2).sum() < 3:
        raise ValueError(
            f"train={train} leaves {split} of {nobs} periods to estimate on, and fewer than three "
            "of them are observed. Raise train, or use a longer network."
        )
    step = nobs if refit_every is None else whole_number(refit_every, "refit_every", 1)
    windows: Windows = {}
    for t in range(split, nobs):
        if present[t] > 1:
            windows.setdefault(t - (t - split) % step, []).append(t)
    if not windows:
        raise ValueError(f"train={train} leaves no observed period to predict. Lower train.")
    return windows


def _train(
    whole: Problem,
    carried: Carried,
    fixed: dict[int, float],
    penalty: Any,
    network: TemporalNetwork,
) -> tuple[Estimate, Carried]:
    problem = whole.on(network, relearn=True)
    return fit(problem, fixed=fixed, penalty=penalty), carried.learning(problem)


def _from_fits(model: Any, windows: Windows, fits: list[Any]) -> Predictions:
    for periods, (estimate, carried) in zip(windows.values(), fits, strict=True):
        stop = periods[-1] + 1
        # A matched bias and W must come from the training sample, like the parameters.
        data = model.network[:stop], model._options, model._inputs.head(stop)
        results = model._new(*data, carried).filter(estimate.params)
        for t in periods:
            yield t, results.predict_links(t).to_numpy()


def _from_fitness(fitness: dict[int, np.ndarray], directed: bool) -> Predictions:
    return ((t, link_probabilities(values, directed)) for t, values in fitness.items())


def _outcomes(
    network: TemporalNetwork, predict: Callable[[], Predictions], count: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    n = len(network.nodes)
    distinct = ~np.eye(n, dtype=bool) if network.directed else np.tri(n, k=-1, dtype=bool)
    for t, probabilities in progress(predict(), "Scoring", total=count):
        pairs = distinct & np.outer(network.active[t], network.active[t])
        yield network._snapshot(t).toarray()[pairs].astype(bool), probabilities[pairs]
