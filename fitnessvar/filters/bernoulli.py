"""The links' own likelihood, through its Gaussian variational bound.

The bound is stationary in the posterior, so its exact score is that of the Gaussian model in
which the sites are the observations.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._warnings import ConvergenceWarning, warn
from ..dynamics.equation import System
from ..dynamics.layout import Layout
from ..dynamics.prior import Prior
from ..links.likelihood import LinkData
from .factorised import FactorisedPosterior, alike_start, chain_precisions, pair_mixing
from .forward import FactorisedForward, FullForward
from .likelihood import (
    DriftInformation,
    Evaluation,
    Exposure,
    Filtered,
    Likelihood,
    Smoothed,
    require_dense_memory,
)
from .posteriors import Approximation, FullPosterior, PathPosterior, approximate

# The forward pass runs once, so it can afford full covariances on larger networks than the fit.
FULL_FORWARD = 128
# How many groups of nodes, or stretches of time, stand for all in the expected information.
_GROUPS = 5
_SMOOTHING_ACCURACY = 1e-11


class BernoulliLikelihood(Likelihood):
    """The links given the fitnesses, with a full posterior if ``dense``, else a factorised one."""

    def __init__(self, data: LinkData, layout: Layout, *, dense: bool) -> None:
        self.data, self.layout, self.dense, self.sides = data, layout, dense, layout.sides
        self.seen = np.tile(data.used, self.sides)
        nodes = data.used.sum(axis=1)
        self.count = int((nodes * (nodes - 1)).sum()) * self.sides // 2
        self._full_forward = dense or self.seen.shape[1] <= FULL_FORWARD
        # The posterior of the best point so far, for evaluations that have no nearer one.
        self._warm: PathPosterior | None = None
        self._warm_bound = -np.inf
        if dense:
            require_dense_memory(16, *self.seen.shape)

    def __reduce__(self) -> tuple[object, ...]:
        return partial(BernoulliLikelihood, dense=self.dense), (self.data, self.layout)

    def head(self, nobs: int) -> BernoulliLikelihood:
        """Give the likelihood of the first ``nobs`` periods."""
        return BernoulliLikelihood(self.data.window(0, nobs), self.layout, dense=self.dense)

    def _approximate(
        self, prior: Prior, accuracy: float, start: PathPosterior | None
    ) -> Approximation[PathPosterior]:
        full = partial(FullPosterior, self.layout, prior)
        build = full if self.dense else partial(FactorisedPosterior, alike_start(prior))
        return approximate(build, self.data, prior.system.link, accuracy, start)

    def evaluate(self, prior: Prior, accuracy: float, near: Evaluation | None = None) -> Evaluation:
        """Evaluate the bound to within about ``accuracy``."""
        warm = near.approximation.posterior if isinstance(near, BernoulliEvaluation) else self._warm
        result = self._approximate(prior, accuracy, warm)
        if warm is not None and not result.gap <= accuracy:
            cold = self._approximate(prior, accuracy, None)
            result = result if result.bound.sum() > cold.bound.sum() else cold
        # Points that the optimiser is about to reject would make poor starts.
        if result.bound.sum() > self._warm_bound - 10:
            self._warm, self._warm_bound = result.posterior, result.bound.sum()
        return BernoulliEvaluation(self, prior, result, settled=result.gap <= 100 * accuracy)

    def smooth(self, prior: Prior) -> Smoothed:
        """Find the posterior of all periods, afresh, so that it repeats to the last digit."""
        result = self._approximate(prior, _SMOOTHING_ACCURACY, None)
        if not result.gap < 1e-6:
            warn("The smoothed fitnesses did not converge.", ConvergenceWarning)
        posterior = result.posterior
        return Smoothed(
            posterior.mean, posterior.var, posterior.cov, result.bound, result.terms.links
        )

    def filter(self, prior: Prior) -> Filtered:
        """Run the forward pass."""
        if self._full_forward:
            return FullForward(prior, self.data, self.layout).filtered()
        return FactorisedForward(prior, self.data).filtered()

    def observations(self, prior: Prior) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the pseudo-observations of the forward pass, with their matrices."""
        if not self._full_forward:
            raise ValueError(
                f"Above {FULL_FORWARD} fitnesses the Bernoulli filter is factorised over nodes, "
                'and no dense state space model equals it. Build the model with posterior="full".'
            )
        return FullForward(prior, self.data, self.layout).observations()


class BernoulliEvaluation(Evaluation):
    """The bound at one point."""

    def __init__(
        self,
        likelihood: BernoulliLikelihood,
        prior: Prior,
        approximation: Approximation[PathPosterior],
        *,
        settled: bool,
    ) -> None:
        self.likelihood, self.prior, self.approximation = likelihood, prior, approximation
        self.llf_obs, self.mean = approximation.bound, approximation.posterior.mean
        self.settled = settled

    def gradient(self) -> System:
        """Give the exact gradient with respect to the matrices."""
        posterior = self.approximation.posterior
        return self.prior.gradient(
            self.mean,
            posterior.dual,
            posterior.curvature(),
            noise=np.empty(0),
            link=self.approximation.terms.coef_gradient,
        )

    def drift_information(self, functions: np.ndarray, drives: np.ndarray) -> DriftInformation:
        """Give the information on functions (T, r) times vectors, and on drives (T, state, m)."""
        return self.approximation.posterior.drift_information(functions, drives)

    def node_exposure(self) -> tuple[Exposure, Exposure]:
        """Describe the observations of a node's deviations, and of the common level.

        A site of precision L is the observation ``(A, C) = (I, L)`` of `kalman`. A node's L is
        ``M' diag(d) M``, for its weights d and the `pair_mixing` M, and the level's is twice the
        mean weight, as it moves both ends of each pair. Information is not linear in L, so nodes
        are averaged only within groups of like weight. Centring takes one node from each period.
        """
        used, sides = self.likelihood.data.used, self.likelihood.sides
        by_node, level = chain_precisions(self.approximation.terms.weight, sides)
        periods, totals = used.sum(axis=0), by_node.sum(axis=0).T
        order = np.argsort(totals.sum(axis=1) / np.maximum(periods, 1))
        groups = [g for g in np.array_split(order, _GROUPS) if periods[g].sum()]
        counts = np.array([periods[group].sum() for group in groups], dtype=float)
        designs = np.array([np.diag(totals[g].sum(axis=0)) for g in groups]) / counts[:, None, None]
        mixing = pair_mixing(used.shape[1], sides)
        designs, observed = mixing.T @ designs @ mixing, used.any(axis=1)
        return (
            _direct(designs, counts * (1 - observed.sum() / counts.sum())),
            _direct(level[observed].mean().reshape(1, 1, 1), np.array([observed.sum()])),
        )

    def exposure(self) -> Exposure:
        """Describe the observations of the whole state by the mean site of each stretch."""
        used = self.likelihood.data.used
        observed = np.flatnonzero(used.any(axis=1))
        changing = (used[observed] != used[observed[0]]).any()
        stretches = np.array_split(observed, min(_GROUPS if changing else 1, len(observed)))
        precision = np.asarray(self.approximation.terms.precision)
        designs = np.array([precision[stretch].mean(axis=0) for stretch in stretches])
        return _direct(designs, np.array([len(stretch) for stretch in stretches]))

    def link_information(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the shift of the fitnesses that mimics each link term, and what it leaves over.

        Regress a term z on the pair's two ends, ``z_ij = m_i + m_j + e_ij``, with the links'
        weights ``w = E s'(Z)``. Its coefficient then acts like the shift m of the fitnesses, of
        which the filter knows the information, plus the orthogonal part e, whose information
        ``sum(w e e') = sum(w z z') - c' m`` no fitness can absorb. With ``c_i = sum_j w_ij z_ij``,
        ``d_i = sum_j w_ij`` and ``w_ij`` near ``d_i d_j / sum(d)``, the normal equations give::

            m_i = c_i / d_i - sum(c) / (2 sum(d))
        """
        terms, cross = self.approximation.terms, self.approximation.terms.coef_cross
        weight = terms.weight.sum(axis=0)[: len(cross), None]
        mimic = cross / np.maximum(weight, 1e-300) - cross.sum(axis=0) / (2 * weight.sum())
        values, vectors = np.linalg.eigh(terms.coef_precision - cross.T @ mimic)
        # The regression above is approximate, and may take a little too much.
        return mimic, (vectors * np.abs(values)) @ vectors.T


def _direct(precisions: np.ndarray, counts: np.ndarray) -> Exposure:
    return Exposure(
        np.broadcast_to(np.eye(precisions.shape[1]), precisions.shape), precisions, counts
    )
