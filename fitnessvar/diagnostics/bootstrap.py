"""The parametric bootstrap: simulate whole networks, and estimate the model on each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import require_work, whole_number
from .._parallel import run_tasks, spawn_seeds
from .._warnings import ConvergenceWarning, warn
from ..estimation.fit import Fit
from ..estimation.fitting import Estimate
from ..estimation.resampling.replicates import MOST_SAMPLES, Sampler
from ..network.container import TemporalNetwork
from .bootstrap_results import BootstrapResults

_PILOT_ROUNDS = 4
_SMALLEST_PILOT = 4


def bootstrap(
    fit: Fit, facts: dict[str, Any], repetitions: int, rng: Any, n_jobs: int
) -> BootstrapResults:
    """Run the bootstrap that `CheckMixin.bootstrap` describes."""
    repetitions = whole_number(repetitions, "repetitions", 2, MOST_SAMPLES)
    require_work(periods=fit.nobs, repetitions=repetitions)
    experiment, spec = _Experiment(fit, n_jobs), fit.spec
    coordinates = experiment.coordinates
    rng = np.random.default_rng(rng)
    seeds = spawn_seeds(rng, repetitions)

    truth = fit.params
    if fit.estimator.uses_snapshots:
        truth = experiment.calibrate(max(_SMALLEST_PILOT, repetitions // 16), rng)
    replicates, failures = experiment.run(truth, seeds, "Bootstrap")
    if failures:
        reason = Counter(failures.values()).most_common(1)[0][0]
        report = f"{len(failures)} of {repetitions} refits failed, most often with: {reason}"
        if len(replicates) < 2:
            raise ValueError(f"The bootstrap has too few replicates, as {report}")
        warn(f"{report} They are left out, which may narrow the intervals.", ConvergenceWarning)

    errors = np.array([coordinates.encode(params) for params in replicates])
    errors -= coordinates.encode(truth)
    bias = replicates.mean(axis=0) - truth
    mean_error = errors.mean(axis=0)
    errors -= mean_error - coordinates.correctable(mean_error)
    if coordinates.near_unit_root:
        # The bound at 1 cuts the errors off above, which says nothing of how far below the estimate
        # the truth may lie. So what cannot be corrected counts with either sign.
        for error in errors[::2]:
            error -= 2 * (error - coordinates.correctable(error))
    bias[spec.slices["noise"]] = np.nan
    bias[list(fit.estimate.fixed)] = 0.0
    kept = pd.Index([i for i in range(repetitions) if i not in failures], name="replicate")
    return BootstrapResults(
        estimate=pd.Series(fit.params, spec.names, copy=True),
        params=pd.DataFrame(replicates, kept, spec.names),
        bias=pd.Series(bias, spec.names, name="bias"),
        corrected=np.array([coordinates.decode(experiment.target - error) for error in errors]),
        failures=failures,
        facts={**facts, "penalty": fit.estimate.penalty, "unit_root": coordinates.near_unit_root},
    )


class _Experiment:
    """Simulates samples like that of a fit from any parameters, and refits them."""

    def __init__(self, fit: Fit, n_jobs: int) -> None:
        self._fit, self._n_jobs, self.coordinates = fit, n_jobs, fit.error_scale()
        self.target = self.coordinates.encode(fit.params)

    def run(
        self, truth: np.ndarray, seeds: list[np.random.SeedSequence], description: str
    ) -> tuple[np.ndarray, dict[int, str]]:
        """Give the estimates from samples drawn at ``truth``, and the failures by position."""
        sampler = self._fit.sampler(truth, self.coordinates.shift(truth))
        estimates, failures = run_tasks(
            partial(_replicate, sampler, self._fit.refitter()),
            seeds,
            n_jobs=self._n_jobs,
            description=description,
            tolerate_failures=True,
        )
        return np.array([params for params in estimates if params is not None]), failures

    def calibrate(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Find parameters whose samples give, on average, the estimates that were observed.

        Snapshot estimates make a sparse network look denser and its fitnesses less variable than
        they are, so the estimates themselves would simulate an easier sample than the real one.
        """
        coordinates, spec = self.coordinates, self.coordinates.spec
        free = np.ones(len(self.target), dtype=bool)
        if self._fit.estimate.penalty:  # shrinkage is a bias that was chosen, not one to undo
            free[spec.slices["transition"]] = False
        truth = self._fit.params
        for _ in range(_PILOT_ROUNDS):
            pilot, _failures = self.run(truth, spawn_seeds(rng, size), "Bootstrap pilot")
            if len(pilot) < 2:
                break
            values = np.array([coordinates.encode(params) for params in pilot])
            gap = self.target - values.mean(axis=0)
            # Each gap is closed only as far as it stands out from the pilot's own noise.
            noise = values.var(axis=0, ddof=1) / len(pilot)
            share = np.maximum(1 - noise / np.maximum(gap**2, 1e-30), 0.0)
            truth = coordinates.decode(
                coordinates.encode(truth) + free * coordinates.correctable(share * gap)
            )
        return truth


def _replicate(
    sampler: Sampler, refit: Callable[[TemporalNetwork], Estimate], seed: np.random.SeedSequence
) -> np.ndarray:
    estimate = refit(sampler.draw(seed))
    if not estimate.converged:
        raise RuntimeError(f"the fit did not converge ({estimate.message}).")
    return estimate.params
