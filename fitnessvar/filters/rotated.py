"""The Gaussian likelihood under exchangeable matrices, in O(nT).

A rotation splits the state into n - 1 identical chains of deviations and one chain for the
level, ``sqrt(k)`` times the mean of all fitnesses. The deviations share one covariance
recursion, and their n centred series carry the same sums of squares as n - 1 rotated ones.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..dynamics.equation import System
from ..dynamics.exchangeable import Exchangeable, join, split
from ..dynamics.prior import Prior
from .chains import UNSEEN, ChainPair
from .drift import chain_drift
from .gaussian import GaussianLikelihood
from .likelihood import DriftInformation, Evaluation, Exposure, Filtered, Smoothed, matrix_power


class RotatedLikelihood(GaussianLikelihood):
    """For samples in which every period has all nodes or none."""

    dense = False

    def evaluate(self, prior: Prior, accuracy: float, near: Evaluation | None = None) -> Evaluation:
        """Evaluate the log-likelihood exactly."""
        return _RotatedEvaluation(self, prior)

    def smooth(self, prior: Prior) -> Smoothed:
        """Run both passes."""
        result = _RotatedEvaluation(self, prior)
        return Smoothed(result.mean, *result.spread("smoothed"), result.llf_obs)

    def filter(self, prior: Prior) -> Filtered:
        """Run the forward pass."""
        result = _RotatedEvaluation(self, prior)
        chains, k = result.chains, self.seen.shape[1]
        errors = self.residuals(result.predicted)
        deviations, level = split(errors, chains.n)
        node_weight, level_weight = result.blocks("weight")
        node_cov, level_cov = result.blocks("predicted")
        update = join(
            node_cov[:-1] @ node_weight @ deviations, level_cov[:-1] * level_weight * level
        )
        predicted_var, predicted_cov = result.spread("predicted")
        error_var = predicted_var[:-1] + prior.system.noise * (1 - (self.sides - 1) / k)
        return Filtered(
            prior,
            result.predicted,
            predicted_var,
            predicted_cov,
            result.predicted + update,
            *result.spread("filtered"),
            np.where(self.seen, errors, np.nan),
            np.where(self.seen, error_var, np.nan),
            lambda: join(matrix_power(node_weight, 0.5) @ deviations, level_weight**0.5 * level),
        )


class _RotatedEvaluation(Evaluation):
    def __init__(self, likelihood: RotatedLikelihood, prior: Prior) -> None:
        self.likelihood, self.prior = likelihood, prior
        noise = np.where(likelihood.observed, prior.system.noise[0], UNSEEN)
        self.chains = chains = ChainPair(
            prior, np.repeat(noise[:, None, None], likelihood.sides, axis=1), noise
        )
        gaps = likelihood.estimates - prior.path
        gaps[~likelihood.observed] = 0.0
        by_node, by_level, squares = chains.means(*split(gaps, chains.n))
        predicted, smoothed, self.dual = join(by_node, by_level)
        self.predicted, self.mean = predicted + prior.path, smoothed + prior.path
        logdet = chains.copies * chains.nodes.logdet + chains.level.logdet
        self.llf_obs = -0.5 * (likelihood.dimensions * np.log(2 * np.pi) + logdet + squares)

    def blocks(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Give one of the chains' packed matrices: (T, side, side) and, for the level, (T,)."""
        nodes, level = self.chains.nodes, self.chains.level
        return nodes.unpack(getattr(nodes, name))[:, 0], getattr(level, name)[:, 0, 0]

    def spread(self, name: str) -> tuple[np.ndarray, Callable[[int], Exchangeable]]:
        """Give the variances of all periods, and a function for one period's covariance."""
        (deviation, level), n = self.blocks(name), self.chains.n
        by_side = np.einsum("tii->ti", deviation) * (1 - 1 / n) + level[:, None] / self.chains.k
        var = np.repeat(np.maximum(by_side, 0.0), n, axis=1)
        return var, lambda t: Exchangeable(n, deviation[t], float(level[t]))

    def gradient(self) -> System:
        chains = self.chains
        expected = chains.copies * chains.nodes.noise_curvature + chains.level.noise_curvature
        noise = 0.5 * ((self.dual**2).sum(axis=0) - expected / chains.k)
        return self.prior.gradient(
            self.mean, self.dual, chains.curvature(), noise=noise, link=np.empty(0)
        )

    def drift_information(self, functions: np.ndarray, drives: np.ndarray) -> DriftInformation:
        return chain_drift(self.prior, self.chains, functions, drives)

    def node_exposure(self) -> tuple[Exposure, Exposure]:
        return self.likelihood.node_exposure(self.prior.system.noise[0])
