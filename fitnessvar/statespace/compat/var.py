"""The fitted dynamics as a statsmodels ``VARResults``, without its observed-data inference."""

from __future__ import annotations

import copy
import inspect
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.irf import BaseIRAnalysis, IRAnalysis
from statsmodels.tsa.vector_ar.var_model import FEVD, VAR, VARResults

from ..._checks import require_memory, whole_number
from ..._drawing.text import plain
from ..._warnings import NotOffered, ReliabilityWarning, warn
from ...dynamics.layout import Layout
from ...dynamics.moments import UNIT_ROOT, map_eigenvalues, spectral_radius, stationary_cov
from ...network.labels import listing

# The least eigenvalue of sigma_u relative to the greatest: far above rounding error, so that a
# Cholesky factor exists, and far below the digits that anyone reads.
_EIGENVALUE_FLOOR = 1e-12
_MAX_PANELS, _MAX_PERIODS = 400, 100_000


def _refusal(instead: str) -> Any:
    def refuse(self: object, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotOffered(
            "This VAR's fitnesses are latent, and statsmodels would compute this as if they had "
            f"been observed and fitted by least squares. Use {instead} of the results that "
            "to_var() was called on."
        )

    refuse.__doc__ = f"Not valid for latent fitnesses: use {instead} of the original results."
    return refuse


def _affordable(periods: Any, name: str, k: int) -> int:
    """Refuse a number of periods whose k x k matrices would take too much memory or time."""
    periods = whole_number(periods, name, 0, sys.maxsize)
    require_memory(
        8 * 8.0 * (periods + 1) * k**2,
        f"The responses of {k:,} fitnesses to each other over {periods:,} periods",
        "Ask for fewer periods, or follow one shock with impulse_responses() or irf_network().",
    )
    return whole_number(periods, name, 0, _MAX_PERIODS)


def _limited(method: Callable[..., Any], name: str, matrices: bool = True) -> Any:
    """Check the argument ``name`` of a statsmodels method before it sets to work."""

    @wraps(method)
    def checked(var: VARResults, *args: Any, **kwargs: Any) -> Any:
        given = inspect.signature(method).bind(var, *args, **kwargs).arguments
        if given.get(name) is not None:
            _affordable(given[name], name, var.neqs if matrices else 1)
        return method(var, *args, **kwargs)

    return checked


class LatentIRAnalysis(IRAnalysis):
    """statsmodels' impulse responses of the fitnesses, without error bands."""

    def __init__(self, model: VARResults, factor: np.ndarray | None, periods: int) -> None:
        # IRAnalysis itself only adds the k^2 x k^2 covariances behind its bands.
        BaseIRAnalysis.__init__(self, model, P=factor, periods=periods)

    cov = cum_effect_cov = lr_effect_cov = _refusal("irf_network(...).conf_int()")

    def plot(self, orth: bool = False, *, plot_stderr: bool = False, **options: Any) -> Any:
        """Plot the responses, with the options of statsmodels' ``IRAnalysis.plot``."""
        return IRAnalysis.plot(self._drawn(options), orth, plot_stderr=plot_stderr, **options)

    def plot_cum_effects(
        self, orth: bool = False, *, plot_stderr: bool = False, **options: Any
    ) -> Any:
        """Plot the cumulative responses, with the options of ``IRAnalysis.plot_cum_effects``."""
        drawn = self._drawn(options)
        if not plot_stderr:
            # statsmodels 0.14 asks for the covariance even when it draws no bands.
            drawn.cum_effect_cov = lambda orth: None
        return IRAnalysis.plot_cum_effects(drawn, orth, plot_stderr=plot_stderr, **options)

    def _drawn(self, options: dict[str, Any]) -> LatentIRAnalysis:
        """Give a copy whose names a plot shows as text, and spell those in ``options`` alike."""
        panels = self.neqs ** sum(options.get(name) is None for name in ("impulse", "response"))
        if panels > _MAX_PANELS:
            raise ValueError(
                f"This plot would have {panels:,} panels. Choose fitnesses with impulse= and "
                f"response=, as in impulse={self.model.names[0]!r}."
            )
        for name in ("impulse", "response"):
            if isinstance(options.get(name), str):
                options[name] = plain(options[name])
        drawn = copy.copy(self)
        drawn.model = _with_plain_names(self.model)
        return drawn


class LatentFEVD(FEVD):
    """statsmodels' variance decomposition, whose plot shows the names as text."""

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Plot the shares, with the options of statsmodels' ``FEVD.plot``."""
        return FEVD.plot(_with_plain_names(self), *args, **kwargs)


def _with_plain_names(named: Any) -> Any:
    drawn = copy.copy(named)
    drawn.names = list(map(plain, named.names))
    return drawn


class LatentVARResults(VARResults):
    """A VAR(1) with given coefficients, whose variables are estimates and not observations.

    What follows from the coefficients works as in statsmodels. What it would compute from the
    data, such as standard errors, tests and likelihoods, raises ``NotImplementedError``.

    The nodes' means may also take a random walk, whose steps have the covariance ``drift``. B does
    not act on them, so they leave forecasts and responses as they are, and only add to the errors.
    With ``momentum`` m, a step has moved the fitnesses by ``I - m B^h`` after h periods.
    """

    _drift: np.ndarray | None = None
    _momentum = 0.0

    @property
    def roots(self) -> np.ndarray:
        """The inverses of B's eigenvalues, the largest first; infinite for one that is zero."""
        values = np.linalg.eigvals(self.coefs[0])
        roots = np.divide(1, values, out=np.full_like(values, np.inf), where=values != 0)
        return roots[np.argsort(-np.abs(roots), kind="stable")]

    def __init__(
        self,
        fitness: pd.DataFrame,
        exog: pd.DataFrame | None,
        params: np.ndarray,
        cov: np.ndarray,
        *,
        drift: np.ndarray | None = None,
        momentum: float = 0.0,
    ) -> None:
        self._frames, self._drift, self._momentum = (fitness, exog), drift, momentum
        # Positions serve as the model's index: it would warn about irregular dates.
        drivers = None if exog is None else exog.reset_index(drop=True)
        model = VAR(fitness.reset_index(drop=True), drivers)
        current = [] if exog is None else [model.exog[1:]]
        lagged = np.column_stack([np.ones(len(fitness) - 1), *current, model.endog[:-1]])
        index = fitness.index
        dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        super().__init__(
            model.endog,
            lagged,
            params,
            _positive_definite(cov),
            1,
            model=model,
            names=list(fitness.columns),
            dates=dates,
            exog=model.exog,
        )

    def irf(
        self, periods: int = 10, var_decomp: np.ndarray | None = None, var_order: Any = None
    ) -> LatentIRAnalysis:
        """Give the responses of the fitnesses, as statsmodels' ``VARResults.irf`` does."""
        if var_order is not None:
            raise NotImplementedError("To change the order, use reorder(order).irf().")
        periods = _affordable(periods, "periods", self.neqs)
        return LatentIRAnalysis(self, var_decomp, periods)

    def __str__(self) -> str:
        # statsmodels' own shows the mean, which a trend does not have.
        return f"<VAR(1) of {self.neqs} latent states: irf(), fevd(), forecast(), is_stable()>"

    __repr__ = __str__

    def fevd(self, periods: int = 10, var_decomp: np.ndarray | None = None) -> LatentFEVD:
        """Decompose the forecast error variances, as statsmodels' ``VARResults.fevd`` does."""
        fading = copy.copy(self)
        if self._drift is not None:
            fading._drift = None
            warn(
                "The nodes' means drift in this fit. These shares are of the shocks that fade, and "
                "leave out the drift; mse() includes it.",
                ReliabilityWarning,
            )
        return LatentFEVD(fading, P=var_decomp, periods=periods)

    def mse(self, steps: int) -> np.ndarray:
        """Give the covariances of the forecast errors at horizons 1 to ``steps``."""
        fading = VARResults.mse(self, _affordable(steps, "steps", self.neqs))
        if self._drift is None:
            return fading
        arrived = np.eye(self.neqs) - self._momentum * self.ma_rep(steps)[: len(fading)]
        return fading + np.cumsum(arrived @ self._drift @ arrived.swapaxes(1, 2), axis=0)

    def mean(self) -> np.ndarray:
        """Give the level that forecasts approach, with any drivers at zero."""
        if spectral_radius(self.coefs[0]) >= UNIT_ROOT:
            raise ValueError(
                "These dynamics have a trend or a unit root, so they have no long-run mean. Use "
                "forecast()."
            )
        return VARResults.mean(self)

    def simulate_var(self, steps: int | None = None, *args: Any, **kwargs: Any) -> np.ndarray:
        """Simulate the states, with the options of statsmodels' ``VARResults.simulate_var``."""
        if self._drift is not None:
            raise NotOffered(
                "The nodes' means drift in this fit, which a VAR(1) cannot draw. Use simulate() "
                "of the results that to_var() was called on."
            )
        if steps is not None:
            _affordable(steps, "steps", 1)
        return VARResults.simulate_var(self, steps, *args, **kwargs)

    def plot(self) -> Any:
        """Plot the filtered fitnesses."""
        return VARResults.plot(_with_plain_names(self))

    def plot_forecast(self, steps: int, alpha: float = 0.05, plot_stderr: bool = True) -> Any:
        """Plot forecasts of the fitnesses, as statsmodels' ``VARResults.plot_forecast`` does."""
        return VARResults.plot_forecast(_with_plain_names(self), steps, alpha, plot_stderr)

    def acf(self, nlags: int | None = None) -> np.ndarray:
        """Give the autocovariances that the coefficients imply, at lags 0 to ``nlags``."""
        if spectral_radius(self.coefs[0]) >= UNIT_ROOT:
            raise ValueError("These dynamics are not stationary, so they have no autocovariances.")
        if self._drift is not None:
            raise ValueError(
                "The nodes' means drift in this fit, so the fitnesses have no autocovariances. "
                'Fit with intercept="random" for means that stay.'
            )
        # statsmodels solves a k^2 x k^2 system here.
        return self.ma_rep(1 if nlags is None else nlags) @ stationary_cov(
            self.coefs[0], self.sigma_u
        )

    def long_run_effects(self) -> np.ndarray:
        """Give the sums of all responses, which are NaN if those never die out, as a trend's."""
        if spectral_radius(self.coefs[0]) >= UNIT_ROOT:
            return np.full((self.neqs, self.neqs), np.nan)
        return VARResults.long_run_effects(self)

    def reorder(self, order: Sequence[int | str]) -> LatentVARResults:
        """Give the same VAR with its fitnesses, by name or position, in another Cholesky order."""
        positions = [self.names.index(item) if item in self.names else item for item in order]
        if len(positions) != self.neqs or set(positions) != set(range(self.neqs)):
            raise ValueError(f"order must name each fitness once: {listing(self.names)}.")
        new = np.array(positions)
        fitness, exog = self._frames
        params = self.params[np.ix_(np.r_[: self.k_exog, self.k_exog + new], new)]
        cells = np.ix_(new, new)
        drift = None if self._drift is None else self._drift[cells]
        return LatentVARResults(
            fitness.iloc[:, new],
            exog,
            params,
            self.sigma_u[cells],
            drift=drift,
            momentum=self._momentum,
        )

    ma_rep = _limited(VARResults.ma_rep, "maxn")
    orth_ma_rep = _limited(VARResults.orth_ma_rep, "maxn")
    forecast = _limited(VARResults.forecast, "steps", matrices=False)
    forecast_interval = _limited(VARResults.forecast_interval, "steps")
    plotsim = _limited(VARResults.plotsim, "steps", matrices=False)

    # The other standard errors, p-values, criteria and residual plots derive from these.
    summary = _refusal("summary()")
    cov_params = _omega_forc_cov = _refusal("cov_params()")
    stderr = bse = property(_refusal("bse"))
    llf = info_criteria = sigma_u_mle = property(_refusal("llf, aic and bic"))
    df_model = df_resid = property(_refusal("df_model and df_resid"))
    resid = property(_refusal("resid"))
    sample_acov = _refusal("process")
    irf_resim = _refusal("irf_network(...).conf_int()")
    test_causality = _refusal("test_causality()")
    test_inst_causality = _refusal("wald_test()")
    test_whiteness = _refusal("test_whiteness()")
    test_normality = _refusal("test_normality()")


def drift_cov(layout: Layout, variances: np.ndarray) -> np.ndarray:
    """Give the covariance of the steps of the nodes' means, which sum to zero on each side.

    Independent steps of variances v, given that they do, have ``diag(v) - v v' / sum(v)``.
    """
    sides = np.repeat(np.arange(len(layout.sizes)), layout.sizes)
    shares = variances / np.maximum(np.bincount(sides, variances)[sides], 1e-300)
    shared = np.outer(variances, shares) * (sides[:, None] == sides)
    return layout.pad(np.diag(variances) - shared, 2)


def _positive_definite(cov: np.ndarray) -> np.ndarray:
    """Lift the zero eigenvalues that the directed normalisation or a zero variance leaves."""
    eigenvalues = np.linalg.eigvalsh(cov)
    floor = _EIGENVALUE_FLOOR * eigenvalues[-1]
    if floor <= 0:
        raise ValueError(
            "The fitnesses' shocks have no variance in this fit, so there is no VAR to analyse. "
            "The coefficients are in results.process."
        )
    if eigenvalues[0] >= floor:
        return cov
    lifted = np.asarray(map_eigenvalues(cov, lambda values: np.maximum(values, floor)))
    return (lifted + lifted.T) / 2
