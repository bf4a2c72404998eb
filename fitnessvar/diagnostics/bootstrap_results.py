"""What a bootstrap says about the parameters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_alpha
from .._tables import FitnessSummary, listed_positions, number
from .._warnings import ReliabilityWarning, warn

_FACTS = ("estimator", "dynamics", "groups", "uses_snapshots", "penalty", "unit_root")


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
