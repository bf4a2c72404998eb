"""The distribution of the fitness paths before any data, and the score that follows from it.

Every likelihood here depends on the VAR's parameters through this prior alone, so one formula
gives all their scores. With ``r_t`` and ``N_t`` from the backward pass of the smoother (Durbin
and Koopman's notation), smoothed states ``x_t`` and filtered covariances ``F_t``::

    d/dc_t = r_t      d/dQ = sum(r_t r_t' - N_t) / 2      d/dB = sum(r_t x_(t-1)' - N_t B F_(t-1))

No covariance is inverted, so the score stays exact where a variance is zero.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._compile import kernel
from .equation import System
from .exchangeable import Exchangeable, Matrix, join, split
from .layout import Layout
from .moments import long_run, stationary_cov
from .sided import Sided, combine, outer_sum, separate

Initial = tuple[np.ndarray, Matrix]
# Above this many states, a call of BLAS for each period is quicker than the compiled loop.
_SMALL = 30


@kernel
def _accumulate(transition: np.ndarray, values: np.ndarray) -> None:
    for t in range(1, values.shape[0]):
        for row in range(values.shape[1]):
            for column in range(values.shape[1]):
                weight = transition[row, column]
                for i in range(values.shape[2]):
                    values[t, row, i] += weight * values[t - 1, column, i]


def accumulate(transition: Matrix, inputs: np.ndarray) -> np.ndarray:
    """Run ``x_t = inputs_t + transition @ x_(t-1)`` from ``x_0 = inputs_0``."""
    if isinstance(transition, Sided):
        deviations, core = separate(transition.layout, inputs)
        for states, sides in transition.layout.modes:
            block = np.array(transition.deviation[sides, sides], order="C")
            part = np.array(deviations[:, states], order="C").reshape(len(inputs), len(block), -1)
            _accumulate(block, part)
            deviations[:, states] = part.reshape(len(inputs), -1)
        return combine(transition.layout, deviations, accumulate(transition.core, core))
    if isinstance(transition, Exchangeable):
        deviations, level = split(inputs, transition.n)
        deviations = np.ascontiguousarray(deviations)
        _accumulate(np.ascontiguousarray(transition.deviation), deviations)
        return join(deviations, accumulate(np.array([[transition.level]]), level[:, None])[:, 0])
    values = np.array(inputs[:, :, None], order="C")
    if len(transition) > _SMALL:
        for t in range(1, len(values)):
            values[t] += transition @ values[t - 1]
        return values[:, :, 0]
    _accumulate(np.ascontiguousarray(transition), values)
    return values[:, :, 0]


@dataclass(frozen=True, eq=False)
class Curvature:
    """The smoother's ``N_0``, and its sums over later periods of ``N_t`` and ``N_t B F_(t-1)``.

    They are dense, `Exchangeable` or `Sided`, as the prior's own matrices are.
    """

    first: Any
    later: Any
    cross: Any


class Prior:
    """The Gaussian law of ``nobs`` periods of fitnesses.

    Parameters
    ----------
    system : System
        The model's matrices.
    loadings : ndarray (T, q, k_states)
        What each driver adds to each state; q may be 0.
    initial : tuple of mean and covariance, or None
        The first state, before the drivers' effect. None means the stationary distribution
        at the first row of the drivers, with any trend at zero.
    dense : bool
        Whether to hold the matrices as arrays, even if they are exchangeable.
    sided : Layout or None
        If given, the matrices are held as `Sided` ones of this layout, which they must be.
    driven_start : bool
        Whether the drivers move a given first state. They must not move a wide prior, which would
        then restrict their coefficients and depend on their origin.
    """

    def __init__(
        self,
        system: System,
        loadings: np.ndarray,
        initial: Initial | None,
        *,
        dense: bool,
        sided: Layout | None = None,
        driven_start: bool = True,
    ) -> None:
        self.system, self.loadings, self.stationary = system, loadings, initial is None
        self.nobs, self.first_loadings = len(loadings), loadings[0] * driven_start

        def held(matrix: Matrix) -> Any:
            if sided is not None:
                return Sided.sums(sided, matrix).per_node()
            return np.array(matrix, order="C") if dense else matrix

        self.transition, self.cov = held(system.transition), held(system.cov)
        if initial is None:
            self.long_run = self._settled(long_run(self._settled(self.transition)))
            self.initial_mean = self.long_run @ system.intercepts(loadings[:1], 1)[0]
            self.initial_cov = stationary_cov(*map(self._settled, (self.transition, self.cov)))
        else:
            self.initial_mean = initial[0] + system.drivers @ self.first_loadings
            self.initial_cov = held(initial[1])

    def _settled(self, matrix: Any) -> Any:
        """Clear the row and the column of a trend, which has no part in the stationary start."""
        if not self.system.trend:
            return matrix
        if isinstance(matrix, Sided):
            return replace(matrix, core=self._settled(matrix.core))
        return np.pad(matrix[:-1, :-1], (0, 1))

    def restricted(self, basis: np.ndarray, noise: np.ndarray) -> Prior:
        """Give a filter the law of ``x @ basis``, for orthonormal columns that B keeps to."""
        other = copy(self)
        other.path = self.path @ basis
        other.initial_mean = other.path[0]
        for name in ["transition", "cov", "initial_cov"] + ["long_run"] * self.stationary:
            setattr(other, name, basis.T @ (getattr(self, name) @ basis))
        other.system = replace(
            self.system,
            noise=noise,
            intercept=self.system.intercept @ basis,
            transition=other.transition,
            cov=other.cov,
        )
        other.loadings = self.loadings @ basis
        return other

    def response(self, drive: np.ndarray) -> np.ndarray:
        """Give the change of the mean path when ``drive`` (T, k_states) joins the intercepts."""
        first = self.long_run @ drive[0] if self.stationary else 0.0 * drive[0]
        return accumulate(self.transition, np.vstack([first, drive[1:]]))

    def response_slopes(self, dual: np.ndarray) -> np.ndarray:
        """Turn derivatives by the mean path into ones by the ``drive`` of `response`."""
        pull = accumulate(self.transition.T, dual[::-1])[::-1]
        pull[0] = self.long_run.T @ pull[0] if self.stationary else 0.0
        return pull

    def smoothed(self, dual: np.ndarray) -> np.ndarray:
        """Give the mean path plus the paths' covariance times ``dual``."""
        pull = accumulate(self.transition.T, dual[::-1])[::-1]
        shocks = np.vstack([pull[:1] @ self.initial_cov, pull[1:] @ self.cov])
        return self.path + accumulate(self.transition, shocks)

    def head(self, nobs: int) -> Prior:
        """Give the law of the first ``nobs`` periods."""
        other = copy(self)
        other.nobs, other.loadings, other.path = nobs, self.loadings[:nobs], self.path[:nobs]
        return other

    def starting_from(self, initial_cov: Matrix) -> Prior:
        """Give the same prior with another covariance of the first state."""
        other = copy(self)
        other.initial_cov = initial_cov
        return other

    @cached_property
    def path(self) -> np.ndarray:
        """The mean of every period."""
        if self.stationary and not (self.loadings.size or self.system.trend):
            return np.broadcast_to(self.initial_mean, (self.nobs, len(self.initial_mean)))
        inputs = self.system.intercepts(self.loadings, self.nobs)
        inputs[0] = self.initial_mean
        return accumulate(self.transition, inputs)

    def gradient(
        self,
        smoothed: np.ndarray,
        dual: np.ndarray,
        curvature: Curvature,
        *,
        noise: np.ndarray,
        link: np.ndarray,
    ) -> System:
        """Give the log-likelihood's gradient with respect to the matrices.

        ``dual`` is its gradient with respect to each period's mean. ``noise`` and ``link`` are
        the parts that do not pass through the prior.
        """
        transition = self.transition
        pull = accumulate(transition.T, dual[::-1])[::-1]
        by_cov = (outer_sum(pull[1:], pull[1:], transition) - curvature.later) * 0.5
        by_transition = outer_sum(pull[1:], smoothed[:-1], transition) - curvature.cross
        if self.stationary:
            by_start = (outer_sum(pull[:1], pull[:1], transition) - curvature.first) * 0.5
            through_start = stationary_cov(self._settled(transition).T, self._settled(by_start))
            pull[0] = self.long_run.T @ pull[0]
            by_cov = by_cov + through_start
            by_transition = (
                by_transition
                + through_start @ transition @ self.initial_cov * 2.0
                + outer_sum(pull[:1], self.initial_mean[None], transition)
            )
        by_drivers = np.einsum("tqk,tk->q", self.loadings[1:], pull[1:])
        by_drivers += self.first_loadings @ pull[0]
        by_intercept = pull[0 if self.stationary else 1 :].sum(axis=0)
        return System(by_intercept, by_drivers, by_transition, by_cov, noise, link)
