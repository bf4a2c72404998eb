"""What every likelihood offers, and the plain results that it hands back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import require_memory
from ..dynamics.equation import System
from ..dynamics.exchangeable import Matrix
from ..dynamics.layout import Layout
from ..dynamics.low_rank import SparsePlusLowRank
from ..dynamics.prior import Initial, Prior

# A mean, and a function for its covariance, which is large and seldom needed.
LazyState = tuple[np.ndarray, Callable[[], Matrix]]


@dataclass(frozen=True, eq=False)
class Exposure:
    """Typical observations ``(A, C)``, as in `kalman`, and how many periods each stands for."""

    offsets: np.ndarray
    designs: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True, eq=False)
class DriftInformation:
    """The information on vectors that enter the state equation times known functions of time.

    ``constant`` is its square block for the first function, which is 1, and ``apply`` multiplies
    an array (function, state, column) by the whole matrix. For drives that are no such products,
    ``own`` is their information and ``cross`` (function, state, drive) what they share with these.
    """

    constant: np.ndarray | SparsePlusLowRank
    apply: Callable[[np.ndarray], np.ndarray]
    cross: np.ndarray
    own: np.ndarray


class Evaluation(ABC):
    """The log-likelihood at one point, with what its derivatives need.

    Attributes
    ----------
    llf_obs : ndarray
        Each period's share of the log-likelihood.
    mean : ndarray
        The smoothed states.
    settled : bool
        Whether any inner iteration converged.
    """

    prior: Prior
    llf_obs: np.ndarray
    mean: np.ndarray
    settled = True

    @cached_property
    def llf(self) -> float:
        """The log-likelihood."""
        return float(self.llf_obs.sum())

    @abstractmethod
    def gradient(self) -> System:
        """Give the exact gradient with respect to the matrices."""

    @abstractmethod
    def drift_information(self, functions: np.ndarray, drives: np.ndarray) -> DriftInformation:
        """Give the information on functions (T, r) times vectors, and on drives (T, state, m)."""

    @abstractmethod
    def node_exposure(self) -> tuple[Exposure, Exposure]:
        """Describe the observations of a node's deviations, and of the common level."""

    def side_exposure(self) -> tuple[Exposure, Exposure]:
        """Describe the observations of the two blocks of `Sided` matrices, if it has those."""
        raise NotImplementedError

    def exposure(self) -> Exposure:
        """Describe the observations of the whole state; only dense likelihoods can."""
        raise NotImplementedError

    def link_information(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the shift of the fitnesses that mimics each link term, and what it leaves over."""
        return np.empty((0, 0)), np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The states given the whole sample; the links' likelihood also gives expected ``links``."""

    mean: np.ndarray
    var: np.ndarray
    cov: Callable[[int], Matrix]
    llf_obs: np.ndarray
    links: np.ndarray | None = None

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return float(self.llf_obs.sum())

    def totals(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """Give the means (T, k) of the total fitnesses, and their variances."""
        if not layout.factor:
            return self.mean, self.var
        var = [layout.total_cov(self.cov(t)).diagonal() for t in range(len(self.mean))]
        return layout.total(self.mean), np.array(var)


@dataclass(frozen=True, eq=False)
class Filtered:
    """The states given the past, and given the past and present.

    Predictions have one more row than the sample. Where drivers enter, the mean in that row is
    NaN, as their next values are unknown; ``final`` holds it without their effect. ``errors``
    are the one-step errors of the k observations, NaN where there was none. ``nearby``, where a
    pass is costly, gives the last filtered state under a slightly different prior.
    """

    prior: Prior
    in_sample: np.ndarray
    predicted_var: np.ndarray
    predicted_cov: Callable[[int], Matrix]
    filtered_mean: np.ndarray
    filtered_var: np.ndarray
    filtered_cov: Callable[[int], Matrix]
    errors: np.ndarray
    error_var: np.ndarray
    whiten: Callable[[], np.ndarray]
    nearby: Callable[[Prior], LazyState] | None = None

    @cached_property
    def _next_mean(self) -> np.ndarray:
        return self.prior.system.intercept + self.prior.transition @ self.filtered_mean[-1]

    @property
    def final(self) -> Initial:
        """The start of a sample that continues this one."""
        return self._next_mean, self.predicted_cov(self.prior.nobs)

    @cached_property
    def predicted_mean(self) -> np.ndarray:
        """The one-step predictions."""
        return np.vstack(
            [self.in_sample, self._next_mean + (np.nan if self.prior.loadings.size else 0)]
        )

    @cached_property
    def standardized(self) -> np.ndarray:
        """The errors times the symmetric inverse root of their covariance."""
        return np.where(np.isnan(self.errors), np.nan, self.whiten())


class Likelihood(ABC):
    """The likelihood of one sample.

    Attributes
    ----------
    dense, sided : bool
        Whether it needs the prior's matrices as arrays, or as `Sided` ones.
    seen : ndarray (T, k)
        Which fitnesses the data speak of in each period.
    count : int
        The number of independent scalar observations.
    """

    dense: bool
    sided = False
    seen: np.ndarray
    count: int

    @abstractmethod
    def evaluate(self, prior: Prior, accuracy: float, near: Evaluation | None = None) -> Evaluation:
        """Evaluate the log-likelihood; any iterations start ``near`` and end at ``accuracy``."""

    @abstractmethod
    def filter(self, prior: Prior) -> Filtered:
        """Run the forward pass."""

    @abstractmethod
    def smooth(self, prior: Prior) -> Smoothed:
        """Run both passes."""

    @abstractmethod
    def head(self, nobs: int) -> Likelihood:
        """Give the likelihood of the first ``nobs`` periods."""

    @abstractmethod
    def observations(self, prior: Prior) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the data, projections Z and noise covariances of an equivalent Gaussian model.

        Z acts on the total fitnesses. The matrices are stacked over periods, or a stack of one
        if they are constant.
        """


def require_dense_memory(arrays: int, nobs: int, k: int) -> None:
    """Refuse a filter whose ``arrays`` stacks of k x k matrices would not fit."""
    require_memory(
        8.0 * arrays * nobs * k**2,
        f"A filter with full covariances, for {k} fitnesses and {nobs} periods,",
        'Use dynamics="meanfield" or "own" with equicorrelated shocks (and, if nodes enter or '
        'leave at many different times, estimator="bernoulli" without a factor), '
        "FitnessStateSpace.recommended, or fewer nodes, as with network.top(k).",
    )


def matrix_power(matrices: np.ndarray, power: float) -> np.ndarray:
    """Raise stacked positive semidefinite matrices to a power, leaving null spaces at zero."""
    values, vectors = np.linalg.eigh(matrices)
    kept = values > 1e-13 * values[..., -1:]
    scaled = np.where(kept, values, 1.0) ** power * kept
    return (vectors * scaled[..., None, :]) @ vectors.swapaxes(-1, -2)
