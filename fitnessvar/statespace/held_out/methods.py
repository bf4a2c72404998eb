"""The model's methods that test it out of sample."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .backtest import by_horizon, forecasts
from .links import evaluate


class HeldOutMixin:
    """Out-of-sample checks, for `FitnessStateSpace`."""

    def evaluate(
        self,
        *,
        horizons: Any = None,
        train: float = 0.75,
        refit_every: int | None = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Score link predictions out of sample, beside simple baselines.

        The parameters, a matched bias and the W of ``dynamics="network"`` come from the training
        periods alone. Every held-out period is predicted from the links up to a horizon before it.

        Parameters
        ----------
        horizons : int or list of int, optional
            The largest horizon, or those to score. Giving any adds the baseline "pair history", a
            logit on the recent links of each pair and of its nodes, which is the one to beat. By
            default, one period ahead.
        train : float
            The share of the snapshots, from the start, on which the parameters are estimated.
        refit_every : int, optional
            Estimate them again after this many snapshots. By default they are held fixed.
        n_jobs : int
            The number of joblib workers for the refits.

        Returns
        -------
        DataFrame
            Log loss and the areas under the ROC and precision-recall curves, one row a predictor
            or, with ``horizons``, a horizon and a predictor. A model of amounts has instead the
            ``rmse`` and ``mae`` of the log amounts of the pairs that had linked before, and
            one of counts the mean Poisson ``deviance`` and the ``rmse`` of all pairs.
        """
        return evaluate(self, horizons, train, refit_every, n_jobs)

    def backtest(
        self,
        metric: Any,
        horizons: Any = 1,
        *,
        train: float = 0.75,
        refit_every: int | None = None,
        alpha: float = 0.05,
        repetitions: int = 500,
        parameter_uncertainty: bool | None = None,
        full: bool = False,
        rng: Any = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Forecast a metric from every held-out period, and compare with what happened.

        The first forecast is from the last training period. Each sees only the links up to its
        origin, and takes the nodes present then to stay. Drivers take the values that they had.

        Parameters
        ----------
        metric : str, tuple or callable
            As in `FitnessResults.irf_network`, with one value for the network.
        horizons : int or list of int
            The largest horizon, or those to score.
        train, refit_every
            As in `evaluate`.
        alpha, repetitions, parameter_uncertainty
            As in `FitnessResults.forecast_network`. A forecast is the mean of its paths.
        full : bool
            Give every forecast, and not their summary.
        rng : int or Generator, optional
            The source of randomness. A seed gives the same result for any ``n_jobs``.
        n_jobs : int
            The number of workers on joblib's active backend, which may be Dask's.

        Returns
        -------
        DataFrame
            One row a horizon: the model's ``rmse``; ``rmse_random_walk`` and ``rmse_ar1``, those
            of the metric's last value and of an AR(1) fitted to its training periods; the
            intervals' ``coverage``; and the number of ``forecasts``. With ``full``, one row for
            each origin and horizon: ``observed``, ``mean``, ``lower``, ``upper``, ``random_walk``
            and ``ar1``.

        Examples
        --------
        >>> import fitnessvar as fv
        >>> process = fv.FitnessProcess.meanfield(12, a=0.7, b=0.01, mu=-0.05, sigma2=0.1)
        >>> model = fv.FitnessStateSpace(process.simulate(60, rng=0).network)
        >>> model.backtest("density", [1, 4], rng=0)["forecasts"].tolist()
        [15, 12]
        """
        simulation = alpha, repetitions, parameter_uncertainty, rng, n_jobs
        table = forecasts(
            self._forecasting(metric), metric, horizons, train, refit_every, *simulation
        )
        return table if full else by_horizon(table)

    def _forecasting(self, metric: Any) -> list[Any]:
        """Give the models whose forecasts make up that of a metric."""
        return [self]
