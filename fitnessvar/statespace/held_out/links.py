"""Score a model's predictions for every pair, beside baselines."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._parallel import progress
from ..._warnings import ReliabilityWarning, warn
from ...diagnostics import baselines
from ...diagnostics.baselines import Predictions, Windows, score
from ...network.parts import Parts
from .counts import average_counts, score_counts
from .windows import read_horizons, split, train_on

# Scoring takes two passes. Up to this many predictions are kept in between.
_MOST_KEPT = 20_000_000


def evaluate(
    model: Any, horizons: Any, train: float, refit_every: int | None, n_jobs: int
) -> pd.DataFrame:
    """Score the predictions that `FitnessStateSpace.evaluate` describes.

    Every pair that is observed in a held-out period counts once. A refit uses all snapshots before
    it, and the baselines are estimated again with it.
    """
    parts = model.network.parts
    windows = split(parts, train, refit_every)
    room = min(windows) - int(np.argmax(parts.seen_counts() > 0)) - 1
    ahead = read_horizons(1 if horizons is None else horizons, room)
    trained = zip(train_on(model, windows, n_jobs), windows.values(), strict=True)
    fits = [fitted.through(model, periods[-1] + 1) for fitted, periods in trained]
    fit = fits[0]._fit
    label = fit.estimator.label + ", pair effects" * fit.has_pair_effects
    label += ", link memory" * bool(model._options.link_memory)
    method, rivals, scored = _SCORING[fit.family.outcome]
    predictors = {label: partial(_from_fits, fits, method), **rivals}
    if horizons is None and "last snapshot" in rivals:
        del predictors["pair history"]  # the table of one step keeps its three rows
    rows = {
        (horizon, name): scored(parts, windows, horizon, predict)
        for horizon in ahead
        for name, predict in predictors.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["horizon", "predictor"])
    if "roc_auc" in table and table["roc_auc"].isna().all():
        warn(
            "The held-out snapshots have no links or every link, so the areas are undefined.",
            ReliabilityWarning,
        )
    return table.loc[1].rename_axis(None) if horizons is None else table


def _from_fits(
    fits: list[Any], method: Callable, parts: Parts, windows: Windows, horizon: int
) -> Predictions:
    for results, periods in zip(fits, windows.values(), strict=True):
        for t in periods:
            yield t, method(results, t, horizon).to_numpy()


def _score_links(
    parts: Parts, windows: Windows, horizon: int, predict: Callable
) -> dict[str, float]:
    count = sum(map(len, windows.values()))

    def outcomes() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for t, chances in progress(predict(parts, windows, horizon), "Scoring", total=count):
            pairs = parts.seen_at(t).listed()
            yield parts.snapshot(t).toarray()[pairs], chances[pairs]

    return score(list(outcomes()).copy if count * parts.pairs.count <= _MOST_KEPT else outcomes)


def _score_amounts(
    parts: Parts, windows: Windows, horizon: int, predict: Callable
) -> dict[str, float]:
    """Score the links whose pair had one before, as only those can a baseline predict."""
    earlier = baselines.recent_amounts(parts, windows, horizon, 0.0)
    errors = []
    for (t, logs), (_, last) in zip(predict(parts, windows, horizon), earlier, strict=True):
        ends = parts.link_ends(t)
        errors.append((np.log(parts.link_amounts(t)) - logs[ends])[~np.isnan(last[ends])])
    values = np.concatenate(errors)
    if not values.size:
        raise ValueError("No held-out link has an earlier one to compare with. Raise train.")
    return {"rmse": float(np.sqrt(np.mean(values**2))), "mae": float(np.abs(values).mean())}


# For each kind of outcome: how results predict it, the baselines, and the loss.
_SCORING: dict[str, tuple[Callable, dict[str, Callable], Callable]] = {
    "links": (
        lambda results, t, horizon: results.predict_links(t, horizon),
        {
            "constant fitness": baselines.constant_fitness,
            "last snapshot": baselines.last_snapshot,
            "pair history": baselines.pair_history,
        },
        _score_links,
    ),
    "amounts": (
        lambda results, t, horizon: results.predict_amounts(t, horizon, log=True),
        {
            "last amount": partial(baselines.recent_amounts, decay=0.0),
            "pair history": partial(baselines.recent_amounts, decay=0.5),
        },
        _score_amounts,
    ),
    "counts": (
        lambda results, t, horizon: results.predict_amounts(t, horizon),
        {
            "pair mean": partial(average_counts, decay=1.0),
            "pair history": partial(average_counts, decay=0.7),
        },
        score_counts,
    ),
}
