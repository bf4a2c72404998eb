"""Gaussian approximations to the fitnesses' posterior under the links' likelihood.

Each replaces snapshot t's likelihood by a *site*, ``exp(shift_t @ x - x @ precision_t @ x / 2)``,
and holds the posterior that follows. The sites are chosen to maximise the variational bound.

The bound is ``E log p(links | x) - KL(posterior, prior)``. At its maximum each site has the
expected slope and curvature of its snapshot's log-likelihood, and setting it so is an ascent
step, which is shortened whenever it overshoots.

Where the sites keep only part of the curvature those steps converge linearly. They then start from
the mixture of the last few iterates that has the smallest residual (Anderson acceleration).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ..dynamics.layout import Layout
from ..dynamics.prior import Curvature, Prior
from ..links.likelihood import ExpectedLinks, LinkData
from .drift import dense_drift
from .kalman import KalmanFilter, KalmanSmoother
from .likelihood import DriftInformation

Kind = TypeVar("Kind", bound="SitePosterior")

_MOST_ITERATIONS = 400
# Log-odds are far from quadratic over longer moves than this, so Newton steps are held to it.
_LONGEST_MOVE = 2.0
# Iterates whose mean squared residual is larger say too little of the next ones to be mixed in.
_NEARLY_LINEAR = 0.05


@dataclass(frozen=True, eq=False)
class Sites:
    """The Gaussian terms that stand in for the snapshots."""

    precision: np.ndarray
    shift: np.ndarray

    @classmethod
    def at(cls, mean: np.ndarray, gradient: np.ndarray, precision: np.ndarray) -> Sites:
        """Give the sites with full precisions that have this gradient at ``mean``."""
        return cls(precision, gradient + np.einsum("tij,tj->ti", precision, mean))

    def filter(self, prior: Prior) -> KalmanFilter:
        """Run the dense filter on sites with full precisions."""
        nobs, k = self.shift.shape
        data = self.shift - np.einsum("tij,tj->ti", self.precision, prior.path)
        return KalmanFilter(prior, np.eye(k)[None], self.precision, np.arange(nobs), data)

    def towards(self, other: Sites, step: float) -> Sites:
        """Move a share ``step`` of the way to ``other``."""
        if step == 1:
            return other
        return Sites(
            self.precision + step * (other.precision - self.precision),
            self.shift + step * (other.shift - self.shift),
        )


def state_terms(
    data: LinkData, layout: Layout, mean: np.ndarray, cov: np.ndarray, coefs: np.ndarray
) -> ExpectedLinks:
    """Give the links' expected log-likelihood, with derivatives by the states.

    Links see the total fitnesses ``H x``, so a gradient g becomes ``H' g`` and a precision L
    becomes ``H' L H``.
    """
    terms = data.terms_dense(layout.total(mean), np.asarray(layout.total_cov(cov)), coefs)
    if not layout.factor:
        return terms
    precision = layout.spread(layout.spread(np.asarray(terms.precision)).swapaxes(1, 2))
    precision, gradient = np.ascontiguousarray(precision), layout.spread(terms.gradient)
    weight = np.einsum("tii->ti", precision)
    return replace(terms, gradient=gradient, weight=weight, precision=precision)


class SitePosterior(ABC):
    """The prior times the sites.

    Attributes
    ----------
    mean, dual : ndarray (T, k)
        The posterior mean, and the prior's precision times its distance from the prior mean.
    weight : ndarray (T, k)
        The sites' counterpart of `ExpectedLinks.weight`.
    divergence : ndarray (T,)
        The Kullback-Leibler divergence from the prior, shared out over the periods.
    depth : int
        How many earlier iterates may speed up the search for the sites. Full precisions give
        Newton steps, which need none.
    """

    depth = 0
    sites: Sites
    mean: np.ndarray
    dual: np.ndarray
    weight: np.ndarray
    divergence: np.ndarray

    @abstractmethod
    def terms(self, data: LinkData, coefs: np.ndarray) -> ExpectedLinks:
        """Give the expected log-likelihood of the links, and its derivatives."""

    @abstractmethod
    def propose(self, mean: np.ndarray, terms: ExpectedLinks, extra: np.ndarray) -> Sites:
        """Give the sites with the slope and curvature of ``terms``, the latter plus ``extra``."""


class PathPosterior(SitePosterior):
    """A posterior of all periods at once, from which the score follows."""

    var: np.ndarray

    @abstractmethod
    def cov(self, t: int) -> np.ndarray:
        """Give one period's covariance."""

    @abstractmethod
    def curvature(self) -> Curvature:
        """Give the score's curvature terms."""

    @abstractmethod
    def drift_information(self, functions: np.ndarray, drives: np.ndarray) -> DriftInformation:
        """Give the information on the mean, with the sites held fixed."""


class FullPosterior(PathPosterior):
    """Every covariance between states is kept."""

    def __init__(
        self, layout: Layout, prior: Prior, sites: Sites | None, guess: SitePosterior | None = None
    ) -> None:
        self.layout, (nobs, k) = layout, prior.path.shape
        self.sites = sites = sites or Sites(np.zeros((nobs, k, k)), np.zeros((nobs, k)))
        self.forward = sites.filter(prior)
        self._backward = backward = KalmanSmoother(self.forward, keep_cov=True)
        self.mean, self.dual = backward.mean, backward.dual
        self.weight = np.einsum("tii->ti", sites.precision)
        self.var = np.einsum("tii->ti", backward.cov)
        self.divergence = 0.5 * (
            np.einsum("ti,ti->t", self.dual, self.mean - prior.path)
            + self.forward.logdet
            - np.einsum("tij,tij->t", sites.precision, backward.cov)
        )

    def terms(self, data: LinkData, coefs: np.ndarray) -> ExpectedLinks:
        """Give the expected log-likelihood of the links, and its derivatives."""
        return state_terms(data, self.layout, self.mean, self._backward.cov, coefs)

    def propose(self, mean: np.ndarray, terms: ExpectedLinks, extra: np.ndarray) -> Sites:
        """Give the sites with the slope and curvature of ``terms``, the latter plus ``extra``."""
        precision = np.asarray(terms.precision)
        if extra.any():
            precision = precision + extra[:, None] * np.eye(extra.shape[1])
        return Sites.at(mean, terms.gradient, precision)

    def cov(self, t: int) -> np.ndarray:
        """Give one period's covariance."""
        return self._backward.cov[t]

    def curvature(self) -> Curvature:
        """Give the score's curvature terms."""
        return self._backward.curvature

    def drift_information(self, functions: np.ndarray, drives: np.ndarray) -> DriftInformation:
        """Give the information on the mean, with the sites held fixed."""
        return dense_drift(self.forward, functions, drives)


@dataclass(frozen=True, eq=False)
class Approximation(Generic[Kind]):
    """A posterior with its bound, period by period."""

    posterior: Kind
    terms: ExpectedLinks
    bound: np.ndarray
    # About twice what the bound may still gain.
    gap: float
    residual: np.ndarray


def _assess(posterior: Kind, data: LinkData, coefs: np.ndarray) -> Approximation[Kind]:
    terms = posterior.terms(data, coefs)
    mismatch = np.stack([terms.gradient - posterior.dual, terms.weight - posterior.weight])
    residual = mismatch / np.sqrt(terms.weight + 0.01)
    gap = float(np.vdot(residual, residual))
    return Approximation(posterior, terms, terms.value - posterior.divergence, gap, residual)


def _summary(point: Approximation) -> np.ndarray:
    """Stack what a step depends on; weights in logs, so that any mixture stays positive."""
    terms = point.terms
    weight = np.log(np.maximum(terms.weight, 1e-300))
    return np.stack([point.posterior.mean, point.posterior.dual, terms.gradient, weight])


def _target(point: Approximation, changes: Sequence[tuple[np.ndarray, np.ndarray]]) -> Sites:
    """Give the next sites. ``changes`` holds the last steps' changes of residual and summary."""
    mean, dual, terms = point.posterior.mean, point.posterior.dual, point.terms
    if changes:
        residuals, mixture = (
            np.array([residual.ravel() for residual, _ in changes]),
            _summary(point),
        )
        gram = residuals @ residuals.T
        gram += np.diag(1e-8 * gram.diagonal() + 1e-300)
        shares = np.linalg.solve(gram, residuals @ point.residual.ravel())
        for share, (_, change) in zip(shares, changes, strict=True):
            mixture -= share * change
        mean, dual, gradient, weight = mixture
        weight = np.exp(np.minimum(weight, 30.0)) * (terms.weight > 0)
        terms = replace(terms, gradient=gradient, weight=weight)
    extra = np.abs(terms.gradient - dual) / _LONGEST_MOVE - terms.weight
    return point.posterior.propose(mean, terms, np.maximum(extra, 0.0) * (terms.weight > 0))


def approximate(
    build: Callable[[Sites | None, Kind | None], Kind],
    data: LinkData,
    coefs: np.ndarray,
    accuracy: float,
    start: Kind | None = None,
) -> Approximation[Kind]:
    """Iterate until the gap is below ``accuracy``, from ``start`` or else from the prior.

    ``build`` makes a posterior from sites (None for no data) and a nearby posterior.
    """
    best = _assess(build(None if start is None else start.sites, start), data, coefs)
    changes: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=best.posterior.depth)
    step = 1.0
    for _ in range(_MOST_ITERATIONS):
        if best.gap <= accuracy or step < 1e-6:
            break
        posterior = best.posterior
        sites = posterior.sites.towards(_target(best, changes), 1.0 if changes else step)
        trial = _assess(build(sites, posterior), data, coefs)
        rounding = 1e-11 * (1 + np.abs(best.terms.value).sum())
        gain = trial.bound.sum() - best.bound.sum()
        if not (gain >= -rounding or trial.gap < best.gap / 2):
            step = step if changes else step / 2
            changes.clear()
            continue
        change = trial.residual - best.residual
        if not changes:
            # A secant step on the residuals damps the oscillation of large variances.
            secant = -np.vdot(best.residual, change) / max(np.vdot(change, change), 1e-300)
            step = float(np.clip(step * secant, step / 2, 1) if secant > 0 else min(2 * step, 1))
        if posterior.depth and best.gap < _NEARLY_LINEAR * best.residual.size:
            changes.append((change, _summary(trial) - _summary(best)))
        best = trial
    return best
