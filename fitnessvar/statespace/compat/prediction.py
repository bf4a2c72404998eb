"""Predictions and forecasts of the fitnesses, from the structured moments."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.base.prediction import PredictionResults

from ..._checks import check_alpha, whole_number
from ..._memory import require_memory
from ...dynamics.exchangeable import Exchangeable, Matrix
from ...estimation.fit import Fit, Moments
from .. import timing
from ..base import ResultsBase
from ..groups import fitness_position
from .dense import require_dense


class FitnessPrediction(PredictionResults):
    """Predicted fitnesses with their errors, at the estimated parameters.

    The intervals cover the uncertainty of the fitnesses, and not that of the parameters.
    """

    def __init__(
        self, mean: pd.DataFrame, var: np.ndarray, covariances: Callable[[], Iterator[Matrix]]
    ) -> None:
        super().__init__(mean.to_numpy(), var, row_labels=mean.index)
        self._columns, self._covariances = mean.columns, covariances

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self.row_labels, self._columns, copy=True)

    @property
    def predicted_mean(self) -> pd.DataFrame:
        """The means, one row a period and one column a fitness."""
        return self._frame(self._predicted_mean)

    @property
    def se_mean(self) -> pd.DataFrame:
        """The standard errors of `predicted_mean`."""
        return self._frame(np.sqrt(np.maximum(self._var_pred_mean, 0.0)))

    @cached_property
    def var_pred_mean(self) -> np.ndarray:
        """The covariances, periods x k x k."""
        require_dense(len(self._columns), len(self.row_labels), "var_pred_mean", arrays=2)
        return np.array([np.asarray(cov) for cov in self._covariances()])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give intervals of level ``1 - alpha``, in columns "lower <name>" and "upper <name>"."""
        check_alpha(alpha)
        mean, margin = self.predicted_mean, self.dist.isf(alpha / 2) * self.se_mean
        bounds = [(mean - margin).add_prefix("lower "), (mean + margin).add_prefix("upper ")]
        return pd.concat(bounds, axis=1)

    def summary_frame(self, endog: Any = 0, alpha: float = 0.05) -> pd.DataFrame:
        """Give the mean, error and interval of one fitness, named or counted by ``endog``."""
        name = self._columns[fitness_position(list(self._columns), endog, "endog")]
        bounds = self.conf_int(alpha)
        columns = {
            "mean": self.predicted_mean[name],
            "mean_se": self.se_mean[name],
            "mean_ci_lower": bounds[f"lower {name}"],
            "mean_ci_upper": bounds[f"upper {name}"],
        }
        return pd.DataFrame(columns).rename_axis(columns=name)

    def __repr__(self) -> str:
        periods, k = self._predicted_mean.shape
        return (
            f"<{k} predicted fitnesses in {periods} periods: .predicted_mean, .se_mean, "
            ".conf_int(), .summary_frame(name)>"
        )


class PredictionMixin(ResultsBase):
    """Replaces the predictions of `MLEResults`, which need its dense arrays."""

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        information_set: str = "predicted",
        signal_only: bool = False,
        index: Any = None,
        exog: Any = None,
    ) -> FitnessPrediction:
        """Predict the fitnesses in and beyond the sample, with intervals.

        Parameters
        ----------
        start, end : int or label, optional
            The first and the last period; an integer is a position. By default the sample.
        dynamic : bool, int or label
            The period from which to use no further data: ``start`` if True, or an offset from
            ``start``, or a label.
        information_set : {"predicted", "filtered", "smoothed"}
            Use the data before each period, up to and including it, or of the whole sample.
        signal_only : bool
            If True the intervals are for the fitnesses. By default, as in statsmodels, they are
            for their snapshot estimates less the bias, and so include that noise.
        index : array_like, optional
            Labels for the rows, to replace those of the periods.
        exog : array_like, optional
            The drivers of the periods after the sample, up to ``end``.

        Returns
        -------
        FitnessPrediction
            With ``predicted_mean``, ``se_mean``, ``conf_int()`` and ``summary_frame()``.
        """
        first, stop = timing.span(self._fit.network.index, start, end)
        return self._predict(first, stop, dynamic, information_set, signal_only, index, exog)

    def get_forecast(
        self, steps: Any = 1, signal_only: bool = False, *, index: Any = None, exog: Any = None
    ) -> FitnessPrediction:
        """Forecast the fitnesses after the sample, with intervals.

        Parameters
        ----------
        steps : int or label
            The number of periods, or the last of them.
        signal_only, index, exog
            As in `get_prediction`.
        """
        if isinstance(steps, int | float | np.number):
            timing.refuse_year(self._fit.network.index, whole_number(steps, "steps", 1), "steps")
            end = self.nobs + int(steps) - 1
        else:
            end = timing.position(self._fit.network.index, steps, "steps")
            if end < self.nobs:
                raise ValueError(f"steps={steps!r} lies in the sample. Use predict for that.")
        return self._predict(self.nobs, end + 1, False, "predicted", signal_only, index, exog)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        information_set: str = "predicted",
        signal_only: bool = False,
        *,
        index: Any = None,
        exog: Any = None,
    ) -> pd.DataFrame:
        """Give the means of `get_prediction`: one row a period, one column a fitness."""
        return self.get_prediction(
            start, end, dynamic, information_set, signal_only, index, exog
        ).predicted_mean

    def forecast(
        self, steps: Any = 1, signal_only: bool = False, *, index: Any = None, exog: Any = None
    ) -> pd.DataFrame:
        """Give the means of `get_forecast`: one row a period, one column a fitness."""
        return self.get_forecast(steps, signal_only, index=index, exog=exog).predicted_mean

    def _predict(
        self,
        first: int,
        stop: int,
        dynamic: Any,
        information_set: str,
        signal_only: bool,
        index: Any,
        exog: Any,
    ) -> FitnessPrediction:
        names = self.model.state_names
        require_memory(32.0 * stop * len(names), "This prediction", "Choose an earlier end.")
        labels = timing.labels(self._fit.network.index, first, stop) if index is None else index
        if len(labels) != stop - first:
            raise ValueError(f"index has {len(labels)} labels for {stop - first} periods.")
        known, (means, variances, cov_at) = self._information(information_set, dynamic, first)
        steps = max(stop - known, 0)
        future = self._future(stop, exog)
        noise = noise_cov(self._fit) * float(not signal_only)
        inside = range(first, min(known, stop))

        def beyond() -> Moments:
            return islice(self._fit.ahead(known, steps, future), max(first - known, 0), steps)

        def covariances() -> Iterator[Matrix]:
            for cov in chain(map(cov_at, inside), (cov for _, cov in beyond())):
                yield cov + noise

        rows = [(means[t], variances[t]) for t in inside]
        rows += [(mean, cov.diagonal().copy()) for mean, cov in beyond()]
        mean, var = np.swapaxes(rows, 0, 1)
        frame = pd.DataFrame(mean, labels, names)
        return FitnessPrediction(frame, var + noise.diagonal(), covariances)

    def _information(self, information_set: str, dynamic: Any, first: int) -> tuple[int, Any]:
        """Give the number of periods whose data are used, and the moments in the sample."""
        filtered = self._fit.filtered
        if information_set == "predicted":
            moments = filtered.predicted_mean, filtered.predicted_var, filtered.predicted_cov
        elif information_set == "filtered":
            moments = filtered.filtered_mean, filtered.filtered_var, filtered.filtered_cov
        elif information_set == "smoothed":
            moments = self._fit.smoothed.mean, self._fit.smoothed.var, self._fit.smoothed.cov
        else:
            raise ValueError(
                'information_set must be "predicted", "filtered" or "smoothed", not '
                f"{information_set!r}."
            )
        if dynamic is None or (isinstance(dynamic, bool | np.bool_) and not dynamic):
            return self.nobs, moments
        if information_set != "predicted":
            raise ValueError('dynamic needs information_set="predicted".')
        if isinstance(dynamic, bool | np.bool_):
            known = first
        elif timing.is_integer(dynamic):
            known = first + whole_number(dynamic, "dynamic", 0)
        else:
            known = timing.position(self._fit.network.index, dynamic, "dynamic")
        return min(known, self.nobs), moments


def noise_cov(fit: Fit) -> Matrix:
    """Give the covariance of the errors in a whole snapshot's estimates."""
    noise, layout = fit.equation().noise, fit.layout
    # The estimates are normalised, so they have no error in the direction that links ignore.
    identity = Exchangeable(layout.n, np.eye(layout.sides), 1.0)
    if (noise == noise[0]).all():
        return identity * noise[0]
    return identity @ np.diag(noise) @ identity
