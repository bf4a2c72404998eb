"""The penalties that may be taken off the log-likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..dynamics.exchangeable import Exchangeable, Matrix
from ..dynamics.prior import Prior
from ..dynamics.sided import outer_sum
from ..dynamics.structure import Layout
from ..dynamics.transitions import MeanField
from .information import independent_rows
from .specification import Specification, System


class MeanPenalty(ABC):
    """A prior on the fitnesses' long-run means.

    Without a stationary start there may be no such means, and it acts on the means one period
    after ``centres`` instead.
    """

    description: str
    centres: np.ndarray | float = 0.0

    @abstractmethod
    def _cost(self, means: np.ndarray, layout: Layout) -> tuple[float, np.ndarray]:
        """Give minus the log of the prior, and its gradient."""

    @abstractmethod
    def _weight(self, layout: Layout) -> Matrix:
        """Give the prior's precision."""

    def _means(self, prior: Prior, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """Give the means of all states, and the state one period before them."""
        intercept = prior.system.intercept + prior.system.drivers @ prior.loadings.mean(axis=0)
        centres = layout.pad(self.centres * np.ones(layout.k))
        before = prior.long_run @ intercept if prior.stationary else centres
        return intercept + prior.transition @ before, before

    def evaluate(self, spec: Specification, prior: Prior) -> tuple[float, np.ndarray]:
        """Give the penalty and its gradient."""
        layout = spec.layout
        means, before = self._means(prior, layout)
        cost, pull = self._cost(means[: layout.k], layout)
        pull = layout.pad(pull) @ prior.long_run if prior.stationary else layout.pad(pull)
        by_transition = outer_sum(pull[None], before[None], prior.transition)
        drivers, link = prior.loadings.mean(axis=0) @ pull, np.zeros_like(prior.system.link)
        nothing = prior.transition * 0.0, np.zeros(layout.k)
        return cost, spec.pullback(System(pull, drivers, by_transition, *nothing, link))

    def add_curvature(self, information: np.ndarray, spec: Specification, prior: Prior) -> None:
        """Add the penalty's Gauss-Newton curvature, ``J' weight J`` for J = d means / d params."""
        k = spec.layout.k
        before, weight = self._means(prior, spec.layout)[1][:k], self._weight(spec.layout)
        # How each parameter moves the state equation; the intercepts' own part is the identity.
        others = np.zeros((k, spec.size))
        others[:, spec.slices["exog"]] = prior.loadings.mean(axis=0).T[:k]
        if prior.stationary:
            long_run = spec.layout.corner(prior.long_run)
            weight = long_run.T @ weight @ long_run
        others[:, spec.slices["transition"]] = spec.transition.acting_on(before)
        cross = weight @ others[:, k:]
        information[:k, :k] += np.asarray(weight)
        information[:k, k:] += cross
        information[k:, :k] += cross.T
        information[k:, k:] += others[:, k:].T @ cross


class Anchors(MeanPenalty):
    """Holds the long-run mean of each fitness that the data would leave free or infinite.

    Such a fitness never links, always links, or is never observed. It gets a normal prior of
    variance 1 around its entry of ``centres``; no other fitness is touched.
    """

    description = "Intercepts that the data leave unbounded rest on a prior."

    def __init__(self, held: np.ndarray, centres: np.ndarray) -> None:
        self.held, self.centres = held, centres

    def _cost(self, means: np.ndarray, layout: Layout) -> tuple[float, np.ndarray]:
        gaps = self.held * (layout.normalise(means) - self.centres)
        return 0.5 * float(gaps @ gaps), layout.normalise_slopes(gaps)

    def _weight(self, layout: Layout) -> Matrix:
        rows = np.zeros((self.held.sum(), layout.k))
        rows[np.arange(len(rows)), np.flatnonzero(self.held)] = 1.0
        rows -= np.outer(layout.signs[self.held], layout.imbalance) / 2
        return rows.T @ rows


class Pooling(MeanPenalty):
    """Draws the nodes' long-run means toward their average.

    With link memory only the rare changes of a link speak of a node's mean, and free estimates
    predict badly. The prior is normal, with a standard deviation of one unit of log-odds.
    """

    description = "Node intercepts are partly pooled, by a standard normal prior on their spread."

    def _cost(self, means: np.ndarray, layout: Layout) -> tuple[float, np.ndarray]:
        deviations = self._weight(layout) @ means
        return 0.5 * float(deviations @ deviations), deviations

    def _weight(self, layout: Layout) -> Matrix:
        return Exchangeable(layout.n, np.eye(layout.sides), 0.0)


class Shrinkage:
    """``strength / 2`` times the squared distance of a full B from the nearest mean field."""

    def __init__(self, spec: Specification, strength: float) -> None:
        self.strength, self.where, self.k = strength, spec.slices["transition"], spec.layout.k
        targets = MeanField(spec.layout).dense_basis()
        self.targets = independent_rows(targets.reshape(len(targets), -1))
        self._count = (self.k - spec.layout.directed) ** 2 - len(targets)

    def departure(self, values: np.ndarray) -> np.ndarray:
        """Take the nearest mean field off the entries of B, given as a vector or in columns."""
        return values - self.targets @ (self.targets.T @ values)

    def evaluate(self, spec: Specification, prior: Prior) -> tuple[float, np.ndarray]:
        """Give the penalty and its gradient."""
        departure = self.departure(np.ravel(spec.layout.corner(prior.transition)))
        gradient = np.zeros(spec.size)
        gradient[self.where] = self.strength * departure
        return 0.5 * self.strength * float(departure @ departure), gradient

    def add_curvature(self, information: np.ndarray, spec: Specification, prior: Prior) -> None:
        """Add the penalty's curvature."""
        information[self.where, self.where] += self.strength * self.departure(np.eye(self.k**2))

    def taken(self, cov: np.ndarray) -> float:
        """Give the number of parameters that shrinkage takes, ``tr(cov P)`` for its curvature P."""
        block = cov[self.where, self.where]
        return self.strength * float(block.trace() - np.vdot(self.targets, block @ self.targets))

    def occam(self, cov: np.ndarray) -> float:
        """Give the log of the share of the prior's volume that the fit's ``cov`` leaves.

        The penalty is a normal prior of variance ``1 / strength`` on the departures. Adding this
        to the penalised log-likelihood integrates B out, by Laplace's method.
        """
        spread = self.departure(self.departure(cov[self.where, self.where]).T)
        shares = np.linalg.eigvalsh(spread)[-self._count :] * self.strength
        return 0.5 * float(np.log(np.maximum(shares, 1e-300)).sum())


Penalty = MeanPenalty | Shrinkage
