"""Gaussian approximations to the fitnesses' posterior under the links' likelihood.

Each replaces snapshot t's likelihood by a *site*, ``exp(shift_t @ x - x @ precision_t @ x / 2)``,
and holds the posterior that follows.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ..dynamics.layout import Layout
from ..dynamics.prior import Curvature, Prior
from ..links.likelihood import ExpectedLinks, LinkData
from .drift import dense_drift
from .kalman import KalmanFilter, KalmanSmoother
from .likelihood import DriftInformation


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
