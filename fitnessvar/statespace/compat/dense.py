"""The model in statsmodels' dense form, built only when something asks for it."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

from ..._checks import require_memory
from ...dynamics.exchangeable import Matrix
from ..base import ResultsBase, optional
from ..lookup import labels_of
from .keywords import also_takes

# Arrays of k x k x T doubles in a representation, and in the output of statsmodels' smoother.
_REPRESENTATION_ARRAYS = 4
_SMOOTHER_ARRAYS = 41
_ALTERNATIVE = (
    "states.filtered, states.smoothed and get_prediction() give the fitnesses and their standard "
    "errors without it."
)


def require_dense(k: int, nobs: int, what: str, arrays: int = _SMOOTHER_ARRAYS) -> None:
    """Refuse to build ``arrays`` arrays of k x k x nobs if they would not fit in memory."""
    require_memory(8.0 * arrays * k * k * nobs, what, _ALTERNATIVE)


def representation(form: Any) -> SimulationSmoother:
    """Build a new statsmodels representation from a `GaussianForm`."""
    (nobs, k_endog), k = form.endog.shape, len(form.transition)
    # By default statsmodels freezes the covariances once they barely change, which costs digits.
    ssm = SimulationSmoother(k_endog, k, nobs=nobs, tolerance=0.0)
    ssm.bind(np.array(form.endog, order="C"))
    for name in ("design", "obs_cov", "transition", "state_cov"):
        ssm[name] = np.array(getattr(form, name))
    intercept = np.array(form.state_intercept)
    ssm["state_intercept"] = intercept[:, 0] if (intercept == intercept[:, :1]).all() else intercept
    ssm["selection"] = np.eye(k)
    ssm.initialize_known(np.array(form.initial_mean), np.array(form.initial_cov))
    return ssm


def initial_moments(initialization: Any, k: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Read the ``initialization`` argument: None, a mean and a covariance, or a known one."""
    if initialization is None:
        return None
    if getattr(initialization, "initialization_type", None) == "known":
        initialization = initialization.constant, initialization.stationary_cov
    if not isinstance(initialization, tuple | list) or len(initialization) != 2:
        raise ValueError(
            'initialization must be a pair (mean, covariance) or a "known" Initialization. For '
            "a diffuse start, use enforce_stationarity=False."
        )
    mean, cov = (np.array(moment, dtype=float) for moment in initialization)
    valid = mean.shape == (k,) and cov.shape == (k, k) and np.isfinite([mean, *cov]).all()
    if not (valid and np.allclose(cov, cov.T) and np.linalg.eigvalsh(cov)[0] > -1e-9):
        raise ValueError(
            f"initialization needs a finite mean of {k} fitnesses and a symmetric, positive "
            f"semidefinite {k} x {k} covariance."
        )
    return mean, cov


def _refuse_setting(self: MLEModel, *args: Any, **kwargs: Any) -> NoReturn:
    """Refuse: this would change statsmodels' dense filter, which no result comes from."""
    raise NotImplementedError(
        "FitnessStateSpace runs its own structured filters, which this setting would not reach. "
        "Use fix_params to hold parameters, initialize_known or enforce_stationarity=False to "
        "change the start, and model.ssm to experiment with statsmodels' dense filter."
    )


class DenseModelMixin(MLEModel):
    """Gives a model its ``ssm``, and refuses settings that only ``ssm`` would honour."""

    _ssm: SimulationSmoother | None = None
    _ssm_params: np.ndarray | None = None

    @optional
    def ssm(self) -> SimulationSmoother:
        """The dense representation at the parameters of the last `update`, built on demand."""
        if self._ssm is None:
            what = "statsmodels' dense representation"
            require_dense(self.k_states, self.nobs, what, _REPRESENTATION_ARRAYS)
            params = self.start_params if self._ssm_params is None else self._ssm_params
            self._ssm = representation(self._problem.gaussian_form(params))
        return self._ssm

    @also_takes("complex_step")
    def update(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False
    ) -> np.ndarray:
        """Set the parameters that `ssm` describes, and give them as a whole vector."""
        whole = self._valid(params, transformed, includes_fixed)
        self._ssm, self._ssm_params = None, whole.copy()
        return whole

    def initialize_statespace(self) -> None:
        """Discard `ssm`, so that its next use builds a new one."""
        self._ssm = None

    @optional
    def initialization(self) -> Initialization:
        """The distribution of the first period's fitnesses, at the parameters of `ssm`."""
        return self.ssm.initialization

    @initialization.setter  # type: ignore[no-redef]
    def initialization(self, value: Any) -> None:
        self._restart(initial_moments(value, self.k_states))

    def initialize_known(self, initial_state: Any, initial_state_cov: Any) -> None:
        """Give the first period's fitnesses a known mean and covariance."""
        self._restart(initial_moments((initial_state, initial_state_cov), self.k_states))

    def initialize_stationary(self) -> None:
        """Start from the stationary distribution, which is the default."""
        if not self._options.enforce_stationarity:
            raise ValueError("A stationary start needs a model with enforce_stationarity=True.")
        self._restart(None)

    def simulation_smoother(self, simulation_output: Any = None, **kwargs: Any) -> Any:
        """Give statsmodels' simulation smoother for `ssm`, passing on the arguments."""
        self._require_gaussian("simulation_smoother")
        require_dense(self.k_states, self.nobs, "The simulation smoother")
        return self.ssm.simulation_smoother(simulation_output=simulation_output, **kwargs)

    loglikelihood_burn = property(lambda self: 0, _refuse_setting, doc="Zero: every period counts.")
    tolerance = property(lambda self: 0.0, _refuse_setting, doc="Zero: `ssm` takes no shortcut.")
    initial_variance = optional(_refuse_setting, _refuse_setting)
    __setitem__ = initialize_approximate_diffuse = _refuse_setting
    set_filter_method = set_inversion_method = set_stability_method = _refuse_setting
    set_conserve_memory = set_smoother_output = _refuse_setting

    def _require_gaussian(self, what: str) -> None:
        estimator = self._problem.estimator
        if estimator.approximate:
            raise NotImplementedError(
                f"{what} needs statsmodels' Gaussian smoother, which does not reproduce the "
                f"{estimator.label} estimator. Use states.smoothed and states.smoothed_cov."
            )


def _framed(name: str, doc: str) -> property:
    """Label the results' array ``name``, which has time on its last axis."""

    def frame(states: States) -> pd.DataFrame:
        values, model = getattr(states._results, name), states._results.model
        names, periods = model.state_names, labels_of(model.network.index, 0, values.shape[-1])
        if values.ndim == 2:
            return pd.DataFrame(values.T, periods, names)
        index = pd.MultiIndex.from_product([periods, names]).swaplevel()
        return pd.DataFrame(values.transpose(2, 0, 1).reshape(-1, len(names)), index, names)

    return property(frame, doc=doc)


class States:
    """The fitnesses given the data so far (filtered), before (predicted) or in all (smoothed).

    Each is a frame with one row a period, and `predicted` has a last one for the period after the
    sample. A common factor is the last column, and is not part of the others. The covariances are
    indexed by fitness and period, as in statsmodels. They take k x k x T numbers, and are built
    when asked for.
    """

    def __init__(self, results: DenseResultsMixin) -> None:
        self._results = results

    predicted = _framed("predicted_state", "The means given earlier periods.")
    filtered = _framed("filtered_state", "The means given the periods up to and including each.")
    smoothed = _framed("smoothed_state", "The means given the whole sample.")
    predicted_cov = _framed("predicted_state_cov", "The covariances of `predicted`.")
    filtered_cov = _framed("filtered_state_cov", "The covariances of `filtered`.")
    smoothed_cov = _framed("smoothed_state_cov", "The covariances of `smoothed`.")

    def __repr__(self) -> str:
        return "<fitnesses: .predicted, .filtered, .smoothed, and each with _cov>"


def _from_smoother(name: str) -> property:
    return optional(
        lambda self: copy(getattr(self.smoother_results, name)),
        doc=f"``{name}`` of `smoother_results`.",
    )


class DenseResultsMixin(ResultsBase):
    """The arrays of `MLEResults`, with time on the last axis as in statsmodels."""

    # There is no exact diffuse start.
    forecasts_error_diffuse_cov = predicted_diffuse_state_cov = None
    nobs_diffuse = k_diffuse_states = loglikelihood_burn = 0

    @property
    def states(self) -> States:
        """The predicted, filtered and smoothed fitnesses and their covariances, as frames."""
        return States(self)

    @property
    def predicted_state(self) -> np.ndarray:
        """The predicted fitnesses, k x (T + 1). The last are NaN if they depend on drivers."""
        return self._fit.filtered.predicted_mean.T.copy()

    @property
    def filtered_state(self) -> np.ndarray:
        """The filtered fitnesses, k x T."""
        return self._fit.filtered.filtered_mean.T.copy()

    @property
    def smoothed_state(self) -> np.ndarray:
        """The smoothed fitnesses, k x T."""
        return self._fit.smoothed.mean.T.copy()

    @property
    def forecasts(self) -> np.ndarray:
        """The one-step predictions of the fitnesses, each with half of any factor, k x T."""
        return self._fit.layout.total(self._fit.filtered.predicted_mean[:-1]).T.copy()

    @property
    def forecasts_error(self) -> np.ndarray:
        """The one-step errors of the observations, k x T, NaN where a node is absent."""
        return self._fit.filtered.errors.T.copy()

    @property
    def standardized_forecasts_error(self) -> np.ndarray:
        """The one-step errors, whitened without regard to node order; NaN where absent."""
        return self._fit.filtered.standardized.T.copy()

    @optional
    def predicted_state_cov(self) -> np.ndarray:
        """The covariances of the predicted fitnesses, k x k x (T + 1)."""
        return self._stack(self._fit.filtered.predicted_cov, self.nobs + 1, "predicted_state_cov")

    @optional
    def filtered_state_cov(self) -> np.ndarray:
        """The covariances of the filtered fitnesses, k x k x T."""
        return self._stack(self._fit.filtered.filtered_cov, self.nobs, "filtered_state_cov")

    @optional
    def smoothed_state_cov(self) -> np.ndarray:
        """The covariances of the smoothed fitnesses, k x k x T."""
        return self._stack(self._fit.smoothed.cov, self.nobs, "smoothed_state_cov")

    @optional
    def filter_results(self) -> Any:
        """The output of statsmodels' dense filter, on matrices that belong to these results."""
        if "filter_results" not in self._cache:
            require_dense(self.model.k_states, self.nobs, "statsmodels' dense filter")
            ssm = representation(self._fit.gaussian_form())
            approximate = self._fit.estimator.approximate
            self._cache["filter_results"] = ssm.filter() if approximate else ssm.smooth()
        return self._cache["filter_results"]

    @optional
    def smoother_results(self) -> Any:
        """The output of statsmodels' dense smoother. The Bernoulli estimator has none."""
        self.model._require_gaussian("This")
        return self.filter_results

    @optional
    def forecasts_error_cov(self) -> np.ndarray:
        """``forecasts_error_cov`` of `filter_results`."""
        return self.filter_results.forecasts_error_cov.copy()

    scaled_smoothed_estimator = _from_smoother("scaled_smoothed_estimator")
    scaled_smoothed_estimator_cov = _from_smoother("scaled_smoothed_estimator_cov")
    smoothing_error = _from_smoother("smoothing_error")
    smoothed_state_autocov = _from_smoother("smoothed_state_autocov")
    smoothed_measurement_disturbance = _from_smoother("smoothed_measurement_disturbance")
    smoothed_measurement_disturbance_cov = _from_smoother("smoothed_measurement_disturbance_cov")
    smoothed_state_disturbance = _from_smoother("smoothed_state_disturbance")
    smoothed_state_disturbance_cov = _from_smoother("smoothed_state_disturbance_cov")

    def get_smoothed_decomposition(
        self, decomposition_of: str = "smoothed_state", state_index: Any = None
    ) -> tuple[pd.DataFrame, ...]:
        """Split the smoothed fitnesses by source, as statsmodels does, in kT x kT tables."""
        require_dense(self.model.k_states, self.nobs**2, "The smoothed decomposition", arrays=8)
        return super().get_smoothed_decomposition(decomposition_of, state_index)

    def _stack(self, cov: Callable[[int], Matrix], nobs: int, what: str) -> np.ndarray:
        if what not in self._cache:
            require_dense(self.model.k_states, nobs, what, arrays=2)
            self._cache[what] = np.stack([np.asarray(cov(t)) for t in range(nobs)], axis=-1)
        return self._cache[what].copy()
