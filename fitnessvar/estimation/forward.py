"""The forward pass of the links' likelihood: each period's sites see only the past and present."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from ..dynamics.exchangeable import Exchangeable, Matrix
from ..links.likelihood import LinkData
from .factorised import FactorisedUpdate, NodeCov, marginal_variances
from .likelihood import Filtered, matrix_power
from .posteriors import FullPosterior
from .prior import Prior
from .variational import approximate

_ACCURACY = 1e-16


class FullForward:
    """The forward pass with full covariances, and the pseudo-observations that reproduce it."""

    def __init__(self, prior: Prior, data: LinkData) -> None:
        self.prior, self.seen = prior, np.tile(data.used, 1 + data.directed)
        system = replace(prior.system, transition=np.asarray(prior.transition))
        system = replace(system, cov=np.asarray(prior.cov))
        mean = prior.initial_mean - prior.exog[0] @ system.drivers
        covs, self._steps = [np.asarray(prior.initial_cov)], []
        for t in range(prior.nobs):
            period = Prior(system, prior.exog[t : t + 1], (mean, covs[-1]), dense=True)
            window = data.window(t, t + 1)
            step = approximate(partial(FullPosterior, period), window, system.link, _ACCURACY)
            self._steps.append(step.posterior)
            mean = system.intercept + system.transition @ step.posterior.mean[0]
            covs.append(step.posterior.forward.predicted_cov[1])
        self._predicted_cov = covs
        self._predicted = np.vstack([step.forward.predicted for step in self._steps])
        self._mean = np.vstack([step.mean for step in self._steps])
        self._dual = np.vstack([step.dual for step in self._steps])

    def observations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the pseudo-observations, their projections and their noise covariances."""
        precision = np.concatenate([step.sites.precision for step in self._steps])
        noise, designs = matrix_power(precision, -1), matrix_power(precision, 0)
        data = np.einsum("tij,tj->ti", designs, self._mean)
        data += np.einsum("tij,tj->ti", noise, self._dual)
        return np.where(self.seen, data, np.nan), designs, noise

    def filtered(self) -> Filtered:
        """Collect the moments."""
        data, designs, noise = self.observations()
        covs, steps = self._predicted_cov, self._steps
        shown = np.einsum("tij,tij->ti", designs @ np.array(covs[:-1]), designs)

        def whiten() -> np.ndarray:
            weight = np.concatenate([step.forward.weight for step in steps])
            return np.einsum("tij,tj->ti", matrix_power(weight, -0.5), self._dual)

        return Filtered(
            self.prior,
            self._predicted,
            np.array([cov.diagonal() for cov in covs]),
            covs.__getitem__,
            self._mean,
            np.vstack([step.var for step in steps]),
            lambda t: steps[t].cov(0),
            data - np.einsum("tij,tj->ti", designs, self._predicted),
            np.where(self.seen, shown + np.einsum("tii->ti", noise), np.nan),
            whiten,
        )


def factorised_forward(prior: Prior, data: LinkData, initial_cov: Matrix) -> Filtered:
    """Run the forward pass with a covariance block for each node and one variance for the level."""
    b, q = cast(list[Exchangeable], [prior.transition, prior.cov])
    intercepts = prior.system.intercepts(prior.exog, prior.nobs)
    predicted, covs = [prior.initial_mean], [NodeCov.nearest(initial_cov, len(b.deviation))]
    steps: list[FactorisedUpdate] = []
    for t in range(prior.nobs):
        if t:
            predicted.append(intercepts[t] + b @ steps[-1].mean[0])
        step = approximate(
            lambda sites, _: FactorisedUpdate(predicted[-1][None], covs[-1], sites),
            data.window(t, t + 1),
            prior.system.link,
            _ACCURACY * b.n,
        ).posterior
        steps.append(step)
        blocks = b.deviation @ step.filtered.blocks @ b.deviation.T + q.deviation
        covs.append(NodeCov(blocks, b.level**2 * step.filtered.level + q.level))

    def variances(parts: list[NodeCov]) -> np.ndarray:
        by_node = np.array([np.einsum("iaa->ai", part.blocks) for part in parts])
        return marginal_variances(by_node, np.array([part.level for part in parts]))

    mean, dual, weight = (
        np.vstack([getattr(step, name) for step in steps]) for name in ("mean", "dual", "weight")
    )
    noise = 1 / np.where(weight > 0, weight, np.nan)
    predicted_var = variances(covs)
    own = np.array([np.einsum("iaa->ai", cov.blocks).ravel() for cov in covs[:-1]])
    return Filtered(
        prior,
        np.array(predicted),
        predicted_var,
        lambda t: covs[t].dense(),
        mean,
        variances([step.filtered for step in steps]),
        lambda t: steps[t].filtered.dense(),
        mean - np.array(predicted) + dual * noise,
        predicted_var[:-1] + noise,
        # The dual is the errors times their inverse covariance, which is nearly diagonal.
        lambda: dual * np.sqrt(own + noise),
    )
