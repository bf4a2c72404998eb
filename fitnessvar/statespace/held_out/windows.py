"""Split a sample into training periods and held-out ones, and fit the former."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ..._checks import finite_number, whole_number
from ..._parallel import run_tasks
from ..._warnings import ConvergenceWarning, warn
from ...diagnostics.baselines import Windows
from ...estimation.fitting import Estimate, fit
from ...network.parts import Parts
from ..inputs.build import Carried


class Trained(NamedTuple):
    """An estimate from the periods before ``end``, and the bias and the W that go with it."""

    end: int
    estimate: Estimate
    carried: Carried

    def through(self, model: Any, stop: int) -> Any:
        """Give results at this estimate for the model's first ``stop`` periods."""
        data = model.network[:stop], model._options, model._inputs.head(stop)
        return model._new(*data, self.carried)._results(self.estimate, "oim", estimated=False)


def read_horizons(horizons: Any, most: int) -> list[int]:
    """Read a largest horizon or a list of them; ``most`` is the largest that can be scored."""
    if not pd.api.types.is_list_like(horizons):
        horizons = range(1, whole_number(horizons, "horizons", 1) + 1)
    found = sorted({whole_number(horizon, "horizons", 1) for horizon in horizons})
    if not found:
        raise ValueError("horizons is empty. Give the largest, or a list such as [1, 4].")
    if found[-1] > most:
        raise ValueError(
            f"The sample leaves room for horizons up to {most}, not {found[-1]}. Choose shorter "
            "ones, or change train."
        )
    return found


def split(parts: Parts, train: float, refit_every: int | None) -> Windows:
    """Give, for the end of each training sample, the observed periods that its fit predicts."""
    if not 0 < finite_number(train, "train") < 1:
        raise ValueError(
            f"train is the share of the snapshots to estimate on, such as 0.75, not {train!r}."
        )
    nobs, observed = len(parts.index), parts.seen_counts() > 0
    # The margin keeps 0.29 * 100 from rounding down to 28.
    first = int(train * nobs + 1e-9)
    if (parts.active[:first].sum(axis=1) > 2).sum() < 3:
        raise ValueError(
            f"train={train} leaves {first} of {nobs} periods to estimate on, and fewer than three "
            "of them are observed. Raise train, or use a longer network."
        )
    step = nobs if refit_every is None else whole_number(refit_every, "refit_every", 1)
    windows: Windows = {}
    for t in range(first, nobs):
        if observed[t]:
            windows.setdefault(t - (t - first) % step, []).append(t)
    if not windows:
        raise ValueError(f"train={train} leaves no observed period to predict. Lower train.")
    return windows


def train_on(model: Any, windows: Windows, n_jobs: int) -> list[Trained]:
    """Estimate the model on each training sample, as if the later periods did not exist."""
    task = partial(_train, model, model._fixed_positions())
    fits, _ = run_tasks(task, windows, n_jobs=n_jobs, description="Refitting")
    if failed := sum(not trained.estimate.converged for trained in fits):
        warn(
            f"{failed} of {len(fits)} fits did not converge, and predict from where they stopped. "
            "Raise train, or choose a simpler structure.",
            ConvergenceWarning,
        )
    return fits


def _train(model: Any, fixed: dict[int, float], end: int) -> Trained:
    head = model._head(end)
    return Trained(end, fit(head._problem, None, fixed, model._options.penalty), head._carried)
