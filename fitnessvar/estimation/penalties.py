"""The two penalties that may be taken off the log-likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ..dynamics.exchangeable import normalise, outer_sum
from ..dynamics.transitions import MeanField
from .information import independent_rows
from .prior import Prior
from .specification import Specification, System


@dataclass(frozen=True, eq=False)
class Anchors:
    """Holds the long-run mean of each fitness that the data would leave free or infinite.

    Such a fitness never links, always links, or is never observed. It gets a normal prior of
    variance 1 around ``centres``; no other fitness is touched.
    """

    positions: np.ndarray
    centres: np.ndarray

    def _rows(self, spec: Specification, prior: Prior) -> np.ndarray:
        """Give the anchored means as linear functions of the intercept."""
        rows = np.zeros((len(self.positions), spec.layout.k))
        rows[np.arange(len(rows)), self.positions] = 1.0
        if spec.layout.directed:
            rows = normalise(rows)
        return rows @ prior.long_run if prior.stationary else rows

    def _intercept(self, prior: Prior) -> np.ndarray:
        return prior.system.intercept + prior.exog.mean(axis=0) @ prior.system.drivers

    def evaluate(self, spec: Specification, prior: Prior) -> tuple[float, np.ndarray]:
        """Give the penalty and its gradient."""
        rows, intercept = self._rows(spec, prior), self._intercept(prior)
        gaps = rows @ intercept - self.centres
        pull, nothing = gaps @ rows, prior.transition * 0.0
        by_transition = nothing
        if prior.stationary:
            steady = prior.long_run @ intercept
            by_transition = outer_sum(pull[None], steady[None], prior.transition)
        drivers, link = pull.sum() * prior.exog.mean(axis=0), np.zeros_like(prior.system.link)
        gradient = System(pull, drivers, by_transition, nothing, np.zeros_like(pull), link)
        return 0.5 * float(gaps @ gaps), spec.pullback(gradient)

    def add_curvature(self, information: np.ndarray, spec: Specification, prior: Prior) -> None:
        """Add the penalty's Gauss-Newton curvature."""
        rows = self._rows(spec, prior)
        jacobian = np.zeros((len(rows), spec.size))
        jacobian[:, spec.slices["intercept"]] = rows
        jacobian[:, spec.slices["exog"]] = np.outer(rows.sum(axis=1), prior.exog.mean(axis=0))
        if prior.stationary:
            steady = prior.long_run @ self._intercept(prior)
            jacobian[:, spec.slices["transition"]] = rows @ spec.transition.acting_on(steady)
        information += jacobian.T @ jacobian


class Shrinkage:
    """``strength / 2`` times the squared distance of a full B from the nearest mean field."""

    def __init__(self, spec: Specification, strength: float) -> None:
        self.strength, self.where, self.k = strength, spec.slices["transition"], spec.layout.k
        targets = MeanField(spec.layout).dense_basis()
        self._targets = independent_rows(targets.reshape(len(targets), -1))

    def departure(self, values: np.ndarray) -> np.ndarray:
        """Take the nearest mean field off the entries of B, given as a vector or in columns."""
        return values - self._targets @ (self._targets.T @ values)

    def evaluate(self, spec: Specification, prior: Prior) -> tuple[float, np.ndarray]:
        """Give the penalty and its gradient."""
        departure, gradient = self.departure(np.ravel(prior.transition)), np.zeros(spec.size)
        gradient[self.where] = self.strength * departure
        return 0.5 * self.strength * float(departure @ departure), gradient

    def add_curvature(self, information: np.ndarray, spec: Specification, prior: Prior) -> None:
        """Add the penalty's curvature."""
        information[self.where, self.where] += self.strength * self.departure(np.eye(self.k**2))

    def best_strength(self, params: np.ndarray, cov: np.ndarray) -> float:
        """Choose the strength from the fit at the present one and its covariance.

        The penalty is a normal prior of variance ``tau**2 = 1 / strength`` on the departures.
        With B integrated out (by Laplace's method), the likelihood is the product of one-step
        predictive densities, in which each snapshot is predicted from the earlier ones alone:
        forward validation over the whole sample. A gamma(2) prior keeps tau off zero, where
        every departure would look certain, and off values that would make B explosive.
        """
        spread = self.departure(self.departure(cov[self.where, self.where]).T)
        variances, directions = np.linalg.eigh(spread)
        free = variances > 1e-7 * variances[-1]
        signal = directions[:, free].T @ params[self.where] / variances[free]
        precision = np.maximum(1 / variances[free] - self.strength, 0.0)

        def loss(log_strength: float) -> float:
            strength = np.exp(log_strength)
            total, tau = precision + strength, strength**-0.5
            evidence = 0.5 * (np.log(strength / total) + signal**2 / total).sum()
            return -(evidence + np.log(tau) - tau / typical_departure(self.k))

        return float(np.exp(minimize_scalar(loss, bounds=(0.0, 20.0), method="bounded").x))


def typical_departure(k: int) -> float:
    """Give the size of random entries that would move the eigenvalues of B by about 0.25."""
    return 0.25 / np.sqrt(k)


Penalty = Anchors | Shrinkage
