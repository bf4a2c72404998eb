"""The forward pass of the links' likelihood: each period's sites see only the past and present.

A pass at nearby parameters can reuse those sites instead of iterating for new ones. It gives the
state's change to within about a tenth, enough for an interval, at a small share of the cost.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from .._warnings import ConvergenceWarning, warn
from ..dynamics.exchangeable import Exchangeable
from ..dynamics.layout import Layout
from ..dynamics.prior import Initial, Prior
from ..links.likelihood import LinkData
from .factorised import (
    FactorisedPosterior,
    FactorisedUpdate,
    NodeCov,
    alike_start,
    marginal_variances,
)
from .likelihood import Filtered, LazyState, matrix_power
from .posteriors import FullPosterior, Kind, Sites, approximate, state_terms

_ACCURACY, _FORGOTTEN = 1e-17, 1e-3


def _settle(build: Callable[..., Kind], data: LinkData, t: int, coefs: np.ndarray) -> Kind:
    result = approximate(build, data.window(t, t + 1), coefs, _ACCURACY * data.n)
    if not result.gap < 1e-6:
        warn(f"The filtered fitnesses of period {t} did not converge.", ConvergenceWarning)
    return result.posterior


def _with_arrays(prior: Prior) -> tuple[Prior, Initial]:
    """Give the prior with dense matrices, and its first state without the drivers' effect."""
    system = prior.system
    system = replace(system, transition=np.asarray(system.transition), cov=np.asarray(system.cov))
    initial = prior.initial_mean - system.drivers @ prior.loadings[0], prior.initial_cov
    return Prior(system, prior.loadings, initial, dense=True), initial


class FullForward:
    """The forward pass with full covariances, and the pseudo-observations that reproduce it."""

    def __init__(self, prior: Prior, data: LinkData, layout: Layout) -> None:
        self._data, self._layout, self._seen = data, layout, np.tile(data.used, layout.sides)
        self._prior, state = _with_arrays(prior)
        system, nobs, k = self._prior.system, prior.nobs, layout.k_states
        self._sites = Sites(np.empty((nobs, k, k)), np.empty((nobs, k)))
        self._mean, self._cov = np.empty((nobs, k)), np.empty((nobs, k, k))
        for t in range(nobs):
            period = Prior(system, prior.loadings[t : t + 1], state, dense=True)
            step = _settle(partial(FullPosterior, layout, period), data, t, system.link)
            self._sites.precision[t], self._sites.shift[t] = step.sites.precision, step.sites.shift
            self._mean[t], self._cov[t] = step.mean, step.cov(0)
            mean = system.intercept + system.transition @ self._mean[t]
            state = mean, step.forward.predicted_cov[1]
        self._forward = self._sites.filter(self._prior)
        self._windows: dict[int, slice] = {}

    def observations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the pseudo-observations, their projections and their noise covariances."""
        # Sites that have settled speak only of the total fitnesses, and hold them in a corner.
        k = self._layout.k
        precision = self._sites.precision[:, :k, :k]
        noise = matrix_power(precision, -1)
        designs = noise @ precision
        data = np.einsum("tij,tj->ti", noise, self._sites.shift[:, :k])
        return np.where(self._seen, data, np.nan), designs, noise

    def filtered(self) -> Filtered:
        """Collect the moments."""
        data, designs, noise = self.observations()
        forward, designs, k = self._forward, self._layout.spread(designs), self._layout.k
        shown = np.einsum("tij,tij->ti", designs @ forward.predicted_cov[:-1], designs)
        weight, update = forward.weight[:, :k, :k], forward.update[:, :k]
        return Filtered(
            self._prior,
            forward.predicted,
            np.einsum("tii->ti", forward.predicted_cov),
            forward.predicted_cov.__getitem__,
            self._mean,
            np.einsum("tii->ti", self._cov),
            self._cov.__getitem__,
            data - np.einsum("tij,tj->ti", designs, forward.predicted),
            np.where(self._seen, shown + np.einsum("tii->ti", noise), np.nan),
            lambda: np.einsum("tij,tj->ti", matrix_power(weight, -0.5), update),
            self._nearby,
        )

    def _remembered(self, stop: int) -> slice:
        """Give the periods before ``stop`` that the filter has not all but forgotten by then."""
        forward, start = self._forward, stop
        influence = np.eye(self._layout.k_states)
        while start and np.abs(influence).sum(axis=1).max() > _FORGOTTEN:
            start -= 1
            influence -= influence @ forward.predicted_cov[start] @ forward.weight[start]
            influence = influence @ self._prior.transition
        return slice(start, stop)

    def _nearby(self, prior: Prior) -> LazyState:
        if prior.nobs not in self._windows:
            self._windows[prior.nobs] = self._remembered(prior.nobs)
        window = self._windows[prior.nobs]
        sites = Sites(self._sites.precision[window], self._sites.shift[window])
        if prior.system.link.size:
            mean, data = self._mean[window], self._data.window(window.start, window.stop)
            terms = state_terms(data, self._layout, mean, self._cov[window], prior.system.link)
            sites = Sites.at(mean, terms.gradient, np.asarray(terms.precision))
        dense, state = _with_arrays(prior)
        if first := window.start:
            mean = self._forward.predicted[first] - prior.system.drivers @ prior.loadings[first]
            state = mean, self._forward.predicted_cov[first]
        forward = sites.filter(Prior(dense.system, prior.loadings[window], state, dense=True))
        moved = forward.predicted_cov[-2] @ forward.update[-1]
        return forward.predicted[-1] + moved, partial(forward.filtered_cov, -1)


class FactorisedForward:
    """The forward pass with a covariance block for each node and one variance for the level."""

    def __init__(self, prior: Prior, data: LinkData) -> None:
        self._prior, self._data = prior, data
        b, q = cast(list[Exchangeable], [prior.transition, prior.cov])
        predicted = prior.system.intercepts(prior.loadings, prior.nobs)
        predicted[0] = prior.initial_mean
        covs = [NodeCov.nearest(prior.initial_cov, len(b.deviation))]
        steps: list[FactorisedUpdate] = []
        for t in range(prior.nobs):
            if t:
                predicted[t] += b @ steps[-1].mean[0]
            update = partial(_update, predicted[t : t + 1], covs[-1])
            steps.append(_settle(update, data, t, prior.system.link))
            filtered = steps[-1].filtered
            blocks = b.deviation @ filtered.blocks @ b.deviation.T + q.deviation
            covs.append(NodeCov(blocks, b.level**2 * filtered.level + q.level))
        self._predicted, self._covs, self._steps = predicted, covs, steps
        self._heads: dict[int, FactorisedPosterior] = {}

    def filtered(self) -> Filtered:
        """Collect the moments."""
        steps, covs = self._steps, self._covs
        mean, dual = np.vstack([s.mean for s in steps]), np.vstack([s.dual for s in steps])
        weight = np.vstack([step.weight for step in steps])
        noise = 1 / np.where(weight > 0, weight, np.nan)
        by_node, predicted_var = _variances(covs)
        return Filtered(
            self._prior,
            self._predicted,
            predicted_var,
            lambda t: covs[t].dense(),
            mean,
            _variances([step.filtered for step in steps])[1],
            lambda t: steps[t].filtered.dense(),
            mean - self._predicted + dual * noise,
            predicted_var[:-1] + noise,
            # The dual is the errors times their inverse covariance, which is nearly diagonal.
            lambda: dual * np.sqrt(by_node[:-1] + noise),
            self._nearby,
        )

    def _smoothed(
        self, prior: Prior, guess: FactorisedPosterior | None, solves: int
    ) -> FactorisedPosterior:
        """Smooth the first periods with the sites that this pass's states give them."""
        steps, prior = self._steps[: prior.nobs], alike_start(prior)
        means, var = np.vstack([s.mean for s in steps]), np.vstack([s.separable for s in steps])
        terms = self._data.window(0, prior.nobs).terms_separable(means, var, prior.system.link)
        sites = steps[0].propose(means, terms, np.zeros_like(means))
        for _ in range(solves):
            guess = FactorisedPosterior(prior, sites, guess)
        return cast(FactorisedPosterior, guess)

    def _nearby(self, prior: Prior) -> LazyState:
        # The last smoothed state is the filtered one, and smoothing is compiled. It approximates
        # differently from this pass, so only its change is used.
        if prior.nobs not in self._heads:
            self._heads[prior.nobs] = self._smoothed(self._prior.head(prior.nobs), None, 8)
        last, before = self._steps[prior.nobs - 1], self._heads[prior.nobs]
        after = self._smoothed(prior, before, 2)
        return (
            last.mean[0] + after.mean[-1] - before.mean[-1],
            lambda: last.filtered.dense() + after.cov(-1) - before.cov(-1),
        )


def _update(
    predicted: np.ndarray, cov: NodeCov, sites: Sites | None, _guess: object
) -> FactorisedUpdate:
    return FactorisedUpdate(predicted, cov, sites)


def _variances(covs: list[NodeCov]) -> tuple[np.ndarray, np.ndarray]:
    """Give the variances of the nodes' chains and of the fitnesses, one row a period."""
    by_node = np.array([np.einsum("iaa->ai", cov.blocks) for cov in covs])
    marginal = marginal_variances(by_node, np.array([cov.level for cov in covs]))
    return by_node.reshape(marginal.shape), marginal
