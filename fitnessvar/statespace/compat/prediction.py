"""Predictions and forecasts of the fitnesses, from the structured moments."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from statsmodels.tsa.base.prediction import PredictionResults

from ..._checks import check_alpha, require_memory, whole_number
from ...dynamics.exchangeable import Exchangeable, Matrix
from ...estimation.fit import Fit, Moments
from ...estimation.origin import Future
from ..base import ResultsBase, optional
from ..lookup import labels_of, refuse_year, variable_position
from .dense import require_dense
from .keywords import also_takes

# Covariances that nobody has read are pickled up to this many numbers (32 MB).
_PICKLED = 4_000_000


class FitnessPrediction(PredictionResults):
    """Predicted fitnesses with their errors, at the estimated parameters.

    The intervals cover the uncertainty of the fitnesses, and not that of the parameters.
    """

    def __init__(
        self,
        mean: pd.DataFrame,
        var: np.ndarray,
        covariances: Callable[[], Iterable[Matrix]] | np.ndarray | None,
    ) -> None:
        super().__init__(mean.to_numpy(), var, row_labels=mean.index)
        self._columns, self._covariances = mean.columns, covariances

    def __getstate__(self) -> dict[str, Any]:
        """Keep numbers and labels alone, so that no change to the fit's classes can matter."""
        cov = self._covariances
        if callable(cov):
            small = self._predicted_mean.size * len(self._columns) <= _PICKLED
            cov = self.var_pred_mean if small else None
        kept = ("_predicted_mean", "_var_pred_mean", "_row_labels", "_columns")
        return {name: vars(self)[name] for name in kept} | {"cov": cov}

    def __setstate__(self, state: dict[str, Any]) -> None:
        mean = pd.DataFrame(state["_predicted_mean"], state["_row_labels"], state["_columns"])
        # Older pickles have no "cov" but the fit's internals, which today's code must not run.
        FitnessPrediction.__init__(self, mean, state["_var_pred_mean"], state.get("cov"))

    def __copy__(self) -> FitnessPrediction:
        return FitnessPrediction(self.predicted_mean, self._var_pred_mean.copy(), self._covariances)

    def __deepcopy__(self, memo: dict[int, Any]) -> FitnessPrediction:
        return self.__copy__()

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

    @optional
    def var_pred_mean(self) -> np.ndarray:
        """The covariances, periods x k x k."""
        if self._covariances is None:
            raise ValueError(
                "This prediction was pickled without var_pred_mean; se_mean ** 2 is its diagonal. "
                "Predict again from the results, and read var_pred_mean before pickling."
            )
        require_dense(len(self._columns), len(self.row_labels), "var_pred_mean", arrays=2)
        if callable(self._covariances):
            self._covariances = np.array([np.asarray(cov) for cov in self._covariances()])
        return self._covariances.copy()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give intervals of level ``1 - alpha``, in columns "lower <name>" and "upper <name>"."""
        check_alpha(alpha)
        mean, margin = self.predicted_mean, self.dist.isf(alpha / 2) * self.se_mean
        ends, level = {"lower": mean - margin, "upper": mean + margin}, self._columns.nlevels - 1
        named = [x.rename(columns=f"{end} {{}}".format, level=level) for end, x in ends.items()]
        return pd.concat(named, axis=1)

    def summary_frame(self, endog: Any = 0, alpha: float = 0.05) -> pd.DataFrame:
        """Give the mean, error and interval of one fitness, named or counted by ``endog``."""
        names = [".".join(x) if isinstance(x, tuple) else x for x in self._columns]
        i, bounds = variable_position(names, endog, "endog"), self.conf_int(alpha)
        columns = {
            "mean": self.predicted_mean.iloc[:, i],
            "mean_se": self.se_mean.iloc[:, i],
            "mean_ci_lower": bounds.iloc[:, i],
            "mean_ci_upper": bounds.iloc[:, len(names) + i],
        }
        return pd.DataFrame(columns).rename_axis(columns=names[i])

    @classmethod
    def joined(cls, parts: Mapping[str, FitnessPrediction]) -> FitnessPrediction:
        """Put independent predictions side by side, with their keys as a level of the columns."""

        def covariances() -> Iterator[Matrix]:
            for blocks in zip(*(part.var_pred_mean for part in parts.values()), strict=True):
                yield block_diag(*blocks)

        mean = pd.concat({key: part.predicted_mean for key, part in parts.items()}, axis=1)
        return cls(mean, np.hstack([part._var_pred_mean for part in parts.values()]), covariances)

    def __repr__(self) -> str:
        periods, k = self._predicted_mean.shape
        return (
            f"<{k} predicted fitnesses in {periods} periods: .predicted_mean, .se_mean, "
            ".conf_int(), .summary_frame(name)>"
        )


@dataclass(frozen=True, eq=False)
class _Periods:
    """The periods from ``first`` to ``stop - 1``; those from ``known`` on are forecasts."""

    fit: Fit
    information_set: str
    first: int
    known: int
    stop: int
    future: Future
    noisy: bool

    def marginals(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the means and the variances of the total fitnesses."""
        (means, variances, cov_at), layout = self._in_sample(), self.fit.layout
        rows = [
            (
                layout.total(means[t]),
                layout.total_cov(cov_at(t)).diagonal() if layout.factor else variances[t],
            )
            for t in range(self.first, min(self.known, self.stop))
        ]
        rows += [
            (layout.total(mean), layout.total_cov(cov).diagonal().copy())
            for mean, cov in self._beyond()
        ]
        mean, var = np.swapaxes(rows, 0, 1)
        return mean, var + noise_cov(self.fit).diagonal() * self.noisy + self._link_noise

    def covariances(self) -> Iterator[Matrix]:
        """Yield each period's covariance of the total fitnesses."""
        inside = map(self._in_sample()[2], range(self.first, min(self.known, self.stop)))
        noise = noise_cov(self.fit) * float(self.noisy)
        covariances = chain(inside, (cov for _, cov in self._beyond()))
        for cov, own in zip(covariances, self._link_noise, strict=True):
            total = self.fit.layout.total_cov(cov) + noise
            yield np.asarray(total) + np.diag(own) if own.any() else total

    @cached_property
    def _link_noise(self) -> np.ndarray:
        """The noise (periods, k) of a model that sees the links or amounts themselves.

        Its filter sums up a fitness's pairs as one pseudo-observation, whose variance is that of
        the one-step error less that of the prediction. It changes with the links, so a period
        that is unknown takes the fitness's latest, or failing that the median of the others.
        """
        fit, layout = self.fit, self.fit.layout
        noise = np.full((self.stop - self.first, layout.k), np.nan)
        if fit.estimator.uses_snapshots or not self.noisy or not self.known:
            return np.zeros_like(noise)
        errors = fit.filtered.error_var[: self.known]
        seen = np.where(np.isfinite(errors), np.arange(self.known)[:, None], -1)
        rows = np.minimum(np.arange(self.first, self.stop), self.known - 1)
        latest = np.maximum.accumulate(seen)[rows]
        for t in np.unique(latest[latest >= 0]).tolist():
            predicted = fit.filtered.predicted_var[t]
            if layout.factor:
                predicted = layout.total_cov(fit.filtered.predicted_cov(t)).diagonal()
            noise = np.where(latest == t, np.maximum(errors[t] - predicted, 0.0), noise)
        typical = pd.DataFrame(noise).median(axis=1).fillna(0.0).to_numpy()
        return np.where(np.isnan(noise), typical[:, None], noise)

    def _in_sample(self) -> tuple[np.ndarray, np.ndarray, Callable[[int], Matrix]]:
        if self.information_set == "smoothed":
            smoothed = self.fit.smoothed
            return smoothed.mean, smoothed.var, smoothed.cov
        filtered = self.fit.filtered
        if self.information_set == "predicted":
            return filtered.predicted_mean, filtered.predicted_var, filtered.predicted_cov
        return filtered.filtered_mean, filtered.filtered_var, filtered.filtered_cov

    def _beyond(self) -> Moments:
        steps = max(self.stop - self.known, 0)
        moments = self.fit.ahead(self.known, steps, self.future)
        return islice(moments, max(self.first - self.known, 0), steps)


class PredictionMixin(ResultsBase):
    """Replaces the predictions of `MLEResults`, which need its dense arrays."""

    @also_takes("extend_model", extend_kwargs=None)
    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        information_set: str = "predicted",
        signal_only: bool = False,
        index: Any = None,
        exog: Any = None,
        *,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> FitnessPrediction:
        """Predict the fitnesses in and beyond the sample, with intervals.

        Each includes half of the common factor, if there is one, as its snapshot estimate does.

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
            for what is observed of them, ``fittedvalues + resid``, and so include its noise. That
            is the snapshot estimate less the bias, or in a model of links or amounts a
            pseudo-observation, whose noise is carried forward from the last known period.
        index : array_like, optional
            Labels for the rows, to replace those of the periods.
        exog, node_exog, dyads : optional
            The model's inputs in the periods after the sample, up to ``end``.

        Returns
        -------
        FitnessPrediction
            With ``predicted_mean``, ``se_mean``, ``conf_int()`` and ``summary_frame()``.
        """
        first, stop = self._span(start, end)
        inputs = exog, node_exog, dyads
        return self._predict(first, stop, dynamic, information_set, signal_only, index, inputs)

    @also_takes("extend_model", extend_kwargs=None)
    def get_forecast(
        self,
        steps: Any = 1,
        signal_only: bool = False,
        *,
        index: Any = None,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> FitnessPrediction:
        """Forecast the fitnesses after the sample, with intervals.

        Parameters
        ----------
        steps : int or label
            The number of periods, or the last of them.
        signal_only, index, exog, node_exog, dyads
            As in `get_prediction`.
        """
        if isinstance(steps, int | float | np.number):
            refuse_year(self._fit.network.index, whole_number(steps, "steps", 1), "steps")
            end = self.nobs + int(steps) - 1
        else:
            end = self._position(steps, "steps")
            if end < self.nobs:
                raise ValueError(f"steps={steps!r} lies in the sample. Use predict for that.")
        inputs = exog, node_exog, dyads
        return self._predict(self.nobs, end + 1, False, "predicted", signal_only, index, inputs)

    @also_takes("extend_model", extend_kwargs=None)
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
        node_exog: Any = None,
        dyads: Any = None,
    ) -> pd.DataFrame:
        """Give the means of `get_prediction`: one row a period, one column a fitness."""
        asked = start, end, dynamic, information_set, signal_only, index, exog
        return self.get_prediction(*asked, node_exog=node_exog, dyads=dyads).predicted_mean

    @also_takes("extend_model", extend_kwargs=None)
    def forecast(
        self,
        steps: Any = 1,
        signal_only: bool = False,
        *,
        index: Any = None,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> pd.DataFrame:
        """Give the means of `get_forecast`: one row a period, one column a fitness."""
        return self.get_forecast(
            steps, signal_only, index=index, exog=exog, node_exog=node_exog, dyads=dyads
        ).predicted_mean

    def _predict(
        self,
        first: int,
        stop: int,
        dynamic: Any,
        information_set: str,
        signal_only: bool,
        index: Any,
        inputs: tuple[Any, Any, Any],
    ) -> FitnessPrediction:
        fit, layout = self._fit, self._fit.layout
        require_memory(32.0 * stop * layout.k, "This prediction", "Choose an earlier end.")
        labels = labels_of(fit.network.index, first, stop) if index is None else index
        if len(labels) != stop - first:
            raise ValueError(f"index has {len(labels)} labels for {stop - first} periods.")
        if information_set not in ("predicted", "filtered", "smoothed"):
            raise ValueError(
                'information_set must be "predicted", "filtered" or "smoothed", not '
                f"{information_set!r}."
            )
        known, future = self._known(information_set, dynamic, first), self._future(stop, *inputs)
        span = _Periods(fit, information_set, first, known, stop, future, not signal_only)
        mean, var = span.marginals()
        return FitnessPrediction(pd.DataFrame(mean, labels, layout.names), var, span.covariances)

    def _known(self, information_set: str, dynamic: Any, first: int) -> int:
        """Give the number of periods whose data are used."""
        if dynamic is None or (isinstance(dynamic, bool | np.bool_) and not dynamic):
            return self.nobs
        if information_set != "predicted":
            raise ValueError('dynamic needs information_set="predicted".')
        if isinstance(dynamic, bool | np.bool_):
            known = first
        elif pd.api.types.is_integer(dynamic):
            known = first + whole_number(dynamic, "dynamic", 0)
        else:
            known = self._position(dynamic, "dynamic")
        return min(known, self.nobs)


def noise_cov(fit: Fit) -> Matrix:
    """Give the covariance of the errors in a whole snapshot's estimates."""
    noise, layout = fit.equation().noise, fit.layout
    if not noise.any():
        return Exchangeable(layout.n, np.zeros((layout.sides,) * 2), 0.0)
    # The estimates are normalised, so they have no error in the direction that links ignore.
    identity = Exchangeable(layout.n, np.eye(layout.sides), 1.0)
    if (noise == noise[0]).all():
        return identity * noise[0]
    return identity @ np.diag(noise) @ identity
