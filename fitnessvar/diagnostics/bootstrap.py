"""The parametric bootstrap: simulate whole networks, and estimate the model on each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_alpha, require_work, whole_number
from .._parallel import run_tasks, spawn_seeds
from .._tables import FitnessSummary, listed_positions, number
from .._warnings import ConvergenceWarning, ReliabilityWarning, warn
from ..estimation.fit import Fit
from ..estimation.fitting import Estimate
from ..estimation.resampling import MOST_SAMPLES, Sampler
from ..network.container import TemporalNetwork

_FACTS = ("estimator", "dynamics", "groups", "uses_snapshots", "penalty", "unit_root")
_PILOT_ROUNDS = 4
_SMALLEST_PILOT = 4


class BootstrapResults:
    """Estimates from simulated networks, as returned by ``results.bootstrap``.

    Attributes
    ----------
    params : DataFrame
        The estimates, one row for each replicate that converged.
    bias : Series
        Their mean, less the parameters that the networks were simulated from. It is NaN for the
        noise of the snapshot estimates, which has no true value in a simulated network.
    failures : dict
        The reason why each of the other replicates was left out, by its number.
    """

    def __init__(
        self,
        *,
        estimate: pd.Series,
        params: pd.DataFrame,
        bias: pd.Series,
        corrected: np.ndarray,
        failures: dict[int, str],
        facts: dict[str, Any],
    ) -> None:
        self.params, self.bias, self.failures = params, bias, failures
        self._estimate, self._corrected, self._facts = estimate, corrected, facts

    @property
    def bse(self) -> pd.Series:
        """The standard errors: each estimate's standard deviation over the replicates."""
        return self._centred().std().rename("bse")

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance of the estimates over the replicates."""
        return self._centred().cov()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give intervals for the parameters, corrected for the estimator's bias.

        Each replicate's error is taken away from the estimate, and the bounds are quantiles of
        the results (the basic bootstrap). Errors are measured in the steady state rather than the
        intercepts, in the roots of variances, and on Fisher's z scale for a mean field's
        persistence, and every result is kept a valid model. Where the bias is large, an interval
        need not contain the estimate. The bias of a persistence within 3/T of 1 is left in.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.

        Returns
        -------
        DataFrame
            The columns ``lower`` and ``upper``, one row a parameter.

        Warns
        -----
        EstimationWarning
            If there are too few replicates to reach that level.
        """
        check_alpha(alpha)
        if shortfall := self._shortfall(alpha):
            warn(shortfall, ReliabilityWarning)
        bounds = self._quantiles([alpha / 2, 1 - alpha / 2])
        return pd.DataFrame(bounds, self.params.columns, ["lower", "upper"])

    def summary(self, alpha: float = 0.05, *, full: bool = False) -> FitnessSummary:
        """Tabulate the estimates with their bias, standard errors and corrected intervals.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.
        full : bool
            Also list the blocks with a parameter or more for each node.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        check_alpha(alpha)
        facts, names = self._facts, self.params.columns
        listed = listed_positions(facts["groups"], full).values()
        shown = [position for span in listed for position in span] or range(len(names))
        quantiles = self._quantiles([0.5, alpha / 2, 1 - alpha / 2])
        table = np.column_stack([self._estimate, self.bias, self.bse, quantiles])
        header = ["", "coef", "bias", "std err", "corrected", f"[{alpha / 2:g}"]
        rows = [[names[i], *map(number, table[i])] for i in shown]
        overview = [
            ["Estimator:", facts["estimator"], "Replicates:", f"{len(self.params):,}"],
            ["Dynamics:", facts["dynamics"], "Failed:", f"{len(self.failures):,}"],
        ]
        notes = list(self._notes(alpha))
        if len(shown) < len(names):
            notes.append("summary(full=True) lists every parameter.")
        block = [[*header, f"{1 - alpha / 2:g}]"], *rows]
        return FitnessSummary("Bootstrap Results", overview, [block], notes)

    def __repr__(self) -> str:
        return (
            f"<BootstrapResults: {len(self.params):,} replicates, {len(self.failures):,} failed; "
            "see summary()>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __getstate__(self) -> dict[str, Any]:
        """Give Python's own types alone, which outlive any release of NumPy or pandas."""
        return {
            "format": 1,
            "names": list(self.params.columns),
            "replicates": self.params.index.tolist(),
            "params": self.params.to_numpy().tolist(),
            "estimate": self._estimate.tolist(),
            "bias": self.bias.tolist(),
            "corrected": self._corrected.tolist(),
            "failures": self.failures,
            "facts": {name: self._facts.get(name) for name in _FACTS},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format" not in state:  # the first release pickled the attributes themselves
            vars(self).update(state)
            return
        names, kept = state["names"], pd.Index(state["replicates"], name="replicate")
        self.params = pd.DataFrame(state["params"], kept, names)
        self.bias, self.failures = pd.Series(state["bias"], names, name="bias"), state["failures"]
        self._estimate = pd.Series(state["estimate"], names)
        self._corrected, self._facts = np.array(state["corrected"]), state["facts"]

    def _draws(self) -> np.ndarray:
        """Give (replicates, p) valid parameter vectors, corrected for bias."""
        return self._corrected.copy()

    def _centred(self) -> pd.DataFrame:
        """Subtract one replicate, which leaves exact zeros for a fixed parameter."""
        return self.params - self.params.iloc[0]

    def _quantiles(self, levels: list[float]) -> np.ndarray:
        # Position q (R + 1) has the stated coverage at any R; NumPy's default falls short of it.
        return np.quantile(self._corrected, levels, axis=0, method="weibull").T

    def _shortfall(self, alpha: float) -> str | None:
        needed = int(np.ceil(2 / alpha - 1 - 1e-9))
        if len(self.params) >= needed:
            return None
        return (
            f"With {len(self.params)} replicates, intervals at the level {1 - alpha:g} are too "
            f"narrow. Use at least {needed} repetitions."
        )

    def _notes(self, alpha: float) -> Iterator[str]:
        if self.failures:
            yield (
                f"{len(self.failures)} refits failed and are left out, which may narrow the "
                "intervals. The attribute failures has the reasons."
            )
        if shortfall := self._shortfall(alpha):
            yield shortfall
        if (self.bias.abs() > 3 * self.bse).any() and self._facts["uses_snapshots"]:
            yield (
                "Some biases exceed three standard errors, and may be only partly corrected. "
                'estimator="bernoulli" has much less bias.'
            )
        if self._facts.get("unit_root"):
            yield (
                "This sample cannot tell the persistence from a unit root. Its bias then depends "
                "on the unknown truth and is not corrected: the truth may be nearer to 1, and an "
                "upper bound of 0.999 stands for 1."
            )
        if "mean" in self.params.columns:
            yield (
                "Every simulated network has the sample's own nodes and pairs, with their lasting "
                "effects. So the errors of mean and of those effects' variances leave out how "
                "other nodes would differ, which the fit's own standard errors include."
            )
        if self._facts["penalty"]:
            yield (
                "B is shrunk toward the mean field by the same penalty in every refit. The "
                "intervals of its entries are too narrow for effects that the penalty has removed."
            )
        yield (
            "The intervals cover the error of estimating from one sample of this size, if the "
            "model is right. They and the corrected values, their medians, allow for the bias."
        )


def corrected_draws(bootstrap: Any, params: np.ndarray) -> np.ndarray:
    """Give the draws of a user's ``bootstrap``, which must be of the estimate ``params``."""
    if not (
        isinstance(bootstrap, BootstrapResults) and np.array_equal(bootstrap._estimate, params)
    ):
        raise ValueError("bootstrap must be what bootstrap() of these same results returned.")
    return bootstrap._draws()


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
