"""Residuals, and tests of them that use only the periods in which a node was observed."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from ..._checks import proportion, whole_number
from ..._drawing.gof import plot_residuals
from ..._tables import shortened
from ..base import ResultsBase
from ..lookup import variable_position

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With fewer residuals than this, none of the statistics means anything.
_FEWEST = 5


class ResidualMixin(ResultsBase):
    """Replaces the residual checks of `MLEResults`, which read a missing residual as zero."""

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The one-step predictions of the fitnesses."""
        return self._by_fitness(self.forecasts)

    @property
    def resid(self) -> pd.DataFrame:
        """The one-step errors of the (pseudo-)observations, NaN where a node is absent."""
        return self._by_fitness(self.forecasts_error)

    @property
    def sse(self) -> float:
        """The sum of the squared residuals."""
        return float(np.nansum(self._fit.filtered.errors**2))

    @property
    def mse(self) -> float:
        """`sse` divided by the number of periods, as in statsmodels."""
        return self.sse / self.nobs

    @property
    def mae(self) -> float:
        """The mean absolute residual."""
        return float(self.resid.abs().stack().mean())

    def test_normality(self, method: str | None = None) -> np.ndarray:
        """Test each fitness's standardised residuals for normality, by "jarquebera".

        Returns
        -------
        ndarray
            k x 4: the statistic, its p-value, the skewness and the kurtosis. As in the other
            tests, a row is NaN if the fitness has under five residuals, or they never change.
        """
        from statsmodels.stats.stattools import jarque_bera

        _choice(method, ("jarquebera",), "method")
        return self._each_fitness(lambda z: jarque_bera(z[~np.isnan(z)]), (4,))

    def test_heteroskedasticity(
        self, method: str | None = None, alternative: str = "two-sided", use_f: bool = True
    ) -> np.ndarray:
        """Compare the variance of each fitness's last and first third of residuals ("breakvar").

        Parameters
        ----------
        method : "breakvar" or None
            The test.
        alternative : {"two-sided", "increasing", "decreasing"}
            How the variance may have changed.
        use_f : bool
            Use the F distribution, and not its chi-squared limit.

        Returns
        -------
        ndarray
            k x 2: the statistic and its p-value.
        """
        from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

        _choice(method, ("breakvar",), "method")

        def test(z: np.ndarray) -> Any:
            z = z[~np.isnan(z)]
            return tuple(breakvar_heteroskedasticity_test(z, round(len(z) / 3), alternative, use_f))

        return self._each_fitness(test, (2,))

    def test_serial_correlation(
        self, method: str | None = None, df_adjust: bool = False, lags: Any = None
    ) -> np.ndarray:
        """Test each fitness's standardised residuals for autocorrelation.

        Parameters
        ----------
        method : {"ljungbox", "boxpierce"} or None
            The test. Each lag is weighted by its number of observed pairs of periods.
        df_adjust : bool
            Take one degree of freedom off, for the fitness's own persistence.
        lags : int or list of int, optional
            The largest lag, or the lags to report. By default a fifth of the periods, up to 10.

        Returns
        -------
        ndarray
            k x 2 x lags: the statistics and their p-values.
        """
        pierce = _choice(method, ("ljungbox", "boxpierce"), "method") == "boxpierce"
        if lags is None:
            lags = min(10, max(self.nobs // 5, 1))
        if np.ndim(lags) == 0:
            lags = range(1, whole_number(lags, "lags", 1) + 1)
        lags = np.array([whole_number(lag, "lags", 1) for lag in lags])
        if lags.max() >= self.nobs:
            raise ValueError(f"lags must be below the number of periods, {self.nobs}.")

        def test(z: np.ndarray) -> Any:
            correlations, pairs = _autocorrelations(z, lags.max())
            n, seen = np.isfinite(z).sum(), pairs > 0
            factor = np.maximum(n - np.arange(1, lags.max() + 1), 0) if pierce else n + 2
            statistic = np.cumsum(n * factor * correlations**2 / np.maximum(pairs, 1))[lags - 1]
            return statistic, stats.chi2.sf(statistic, np.cumsum(seen)[lags - 1] - df_adjust)

        return self._each_fitness(test, (2, len(lags)))

    def plot_diagnostics(
        self,
        variable: Any = 0,
        lags: int = 10,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
        *,
        truncate_endog_names: int | None = None,
        auto_ylims: bool = False,
        bartlett_confint: bool = False,
        acf_kwargs: dict[str, Any] | None = None,
    ) -> Figure:
        """Plot one fitness's standardised residuals: path, histogram, Q-Q plot and correlogram.

        Parameters
        ----------
        variable : str or int
            The name or the position of the fitness.
        lags : int
            The largest lag of the correlogram, if the sample is long enough.
        fig : Figure, optional
            An empty figure to draw on.
        figsize : tuple, optional
            The size of a new figure, in inches.
        truncate_endog_names : int, optional
            The most characters of the fitness's name to show.
        auto_ylims : bool
            Fit the correlogram's axis to its values, and not to -1 and 1.
        bartlett_confint : bool
            Widen its band with each lag by Bartlett's formula. By default it is for white noise.
        acf_kwargs : dict, optional
            The band's "alpha", the correlogram's "title", and properties of its markers.

        Returns
        -------
        Figure
        """
        names = list(self._fit.layout.names)
        position = variable_position(names, variable, "variable")
        z = self._fit.filtered.standardized[:, position]
        if not _testable(z):
            raise ValueError(
                f"The fitness {names[position]!r} has under {_FEWEST} residuals, or they never "
                "change. Choose another as variable=."
            )
        correlations, _ = _autocorrelations(z, min(whole_number(lags, "lags", 1), self.nobs - 1))
        name = shortened(names[position], truncate_endog_names)
        style = dict(acf_kwargs or {})
        alpha = proportion(style.pop("alpha", 0.05), "alpha")
        # Bartlett: if nothing lasts beyond lag h - 1, var r_h = (1 + 2 sum_(j<h) r_j^2) / n.
        earlier = np.cumsum(np.r_[0.0, correlations[:-1] ** 2]) * bool(bartlett_confint)
        band = stats.norm.isf(alpha / 2) * np.sqrt((1 + 2 * earlier) / np.isfinite(z).sum())
        residuals = pd.Series(z, self._fit.network.index, name=name)
        return plot_residuals(residuals, correlations, band, fig, figsize, auto_ylims, style)

    def _by_fitness(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values.T, self._fit.network.index, self._fit.layout.names)

    def _each_fitness(
        self, test: Callable[[np.ndarray], Any], shape: tuple[int, ...]
    ) -> np.ndarray:
        if self.nobs < _FEWEST:
            raise ValueError(
                f"Residual tests need at least {_FEWEST} periods, and these results have "
                f"{self.nobs}. Use append, not extend, to keep the earlier ones."
            )
        undefined = np.full(shape, np.nan)
        return np.array(
            [test(z) if _testable(z) else undefined for z in self._fit.filtered.standardized.T]
        )


def _choice(value: str | None, options: tuple[str, ...], name: str) -> str:
    if value is not None and str(value).lower() not in options:
        raise ValueError(f"{name} must be one of {options} or None, not {value!r}.")
    return options[0] if value is None else value.lower()


def _testable(z: np.ndarray) -> bool:
    observed = z[~np.isnan(z)]
    return len(observed) >= _FEWEST and bool(np.ptp(observed) > 1e-9)


def _autocorrelations(z: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the autocorrelations from lag 1 on, and the number of observed pairs behind each."""
    seen, centred = ~np.isnan(z), np.nan_to_num(z - np.nanmean(z))
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    pairs = [(seen[lag:] & seen[:-lag]).sum() for lag in range(1, lags + 1)]
    return np.array(products) / (centred @ centred), np.array(pairs)
