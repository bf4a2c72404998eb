"""The Gaussian likelihood of snapshot estimates, ``y_t = Z_t (H x_t + v_t)``, by dense filtering.

``Z_t`` projects on what a snapshot shows: the present nodes and, when directed, only the
directions in which mean(out) = mean(in) among them. ``H x`` are the total fitnesses.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..dynamics.equation import System
from ..dynamics.layout import Layout
from ..dynamics.prior import Prior
from .drift import dense_drift
from .kalman import KalmanFilter, KalmanSmoother
from .likelihood import (
    DriftInformation,
    Evaluation,
    Exposure,
    Filtered,
    Likelihood,
    Smoothed,
    matrix_power,
    require_dense_memory,
)

# How many patterns of presence stand for the whole sample in the expected information.
_TYPICAL_PATTERNS = 6


class GaussianLikelihood(Likelihood):
    """Snapshot estimates (T, k), NaN where absent, observed with Gaussian noise."""

    dense = True

    def __init__(self, estimates: np.ndarray, layout: Layout) -> None:
        self.estimates, self.layout, self.sides = estimates, layout, layout.sides
        self.seen = ~np.isnan(estimates)
        self.observed = self.seen.any(axis=1)
        self.dimensions = self.seen.sum(axis=1) - layout.directed * self.observed
        self.count = int(self.dimensions.sum())
        if self.dense:
            require_dense_memory(6, *estimates.shape)

    def head(self, nobs: int) -> GaussianLikelihood:
        """Give the likelihood of the first ``nobs`` periods."""
        return type(self)(self.estimates[:nobs], self.layout)

    def _hidden(self, seen: np.ndarray) -> np.ndarray:
        """Give the unit vectors that directed snapshots cannot see; zeros if undirected."""
        signs = seen * self.layout.signs
        return signs / np.maximum(np.linalg.norm(signs, axis=1, keepdims=True), 1)

    def residuals(self, means: np.ndarray) -> np.ndarray:
        """Give ``y - Z H means``, with zeros where nothing was seen."""
        gaps = np.where(self.seen, self.estimates - self.layout.total(means), 0.0)
        hidden = self._hidden(self.seen)
        return gaps - hidden * (hidden * gaps).sum(axis=1, keepdims=True)

    def matrices(self, seen: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give ``Z R Z + I - Z`` and Z for each row of ``seen``."""
        hidden, identity = self._hidden(seen), np.eye(len(noise))
        designs = seen[:, None] * identity - hidden[:, :, None] * hidden[:, None]
        # Z R Z, written out for Z = diag(seen) - u u' so that it costs k^2 a row.
        pulled = hidden * noise - hidden * (hidden**2 @ noise)[:, None] / 2
        cross = hidden[:, :, None] * pulled[:, None]
        projected = (seen * noise)[:, None] * identity - cross - cross.swapaxes(1, 2)
        return projected + identity - designs, designs

    def state_matrices(self, seen: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the A and C of `kalman` for each row of ``seen``.

        With a factor, the last row of ``(A + C P) e = h`` reads ``e_f = sum(e_x) / 2``, which
        makes e equal to H' times its value for the total fitnesses, and leaves the determinant.
        """
        offsets, designs = self.matrices(seen, noise)
        if not self.layout.factor:
            return offsets, designs
        offsets = self.layout.pad(offsets, 2)
        offsets[:, -1] = np.append(-self.layout.total(np.eye(len(noise) + 1)[-1]), 1.0)
        return offsets, np.pad(self.layout.spread(designs), [(0, 0), (0, 1), (0, 0)])

    def node_exposure(self, noise: float) -> tuple[Exposure, Exposure]:
        """Describe the observations of a node's deviations, and of the common level."""
        periods, unit = self.observed.sum(), np.eye(self.sides)[None]
        deviations = self.seen.sum() / self.sides - periods
        return (
            Exposure(noise * unit, unit, np.array([deviations])),
            Exposure(np.full((1, 1, 1), noise), np.ones((1, 1, 1)), np.array([periods])),
        )

    def evaluate(self, prior: Prior, accuracy: float, near: Evaluation | None = None) -> Evaluation:
        """Evaluate the log-likelihood exactly."""
        return DenseEvaluation(self, prior, keep_cov=False)

    def smooth(self, prior: Prior) -> Smoothed:
        """Run both passes."""
        result = DenseEvaluation(self, prior, keep_cov=True)
        cov = result.backward.cov
        return Smoothed(result.mean, np.einsum("tii->ti", cov), cov.__getitem__, result.llf_obs)

    def forward(self, prior: Prior) -> KalmanFilter:
        """Run the dense filter."""
        changes = np.r_[True, (self.seen[1:] != self.seen[:-1]).any(axis=1)]
        matrices = self.state_matrices(self.seen[changes], prior.system.noise)
        data = self.layout.pad(self.residuals(prior.path))
        return KalmanFilter(prior, *matrices, np.cumsum(changes) - 1, data)

    def filter(self, prior: Prior) -> Filtered:
        """Run the forward pass."""
        return self.moments(self.forward(prior))

    def moments(self, forward: KalmanFilter) -> Filtered:
        """Collect the moments of a forward pass."""
        prior = forward.prior
        errors, hidden = self.residuals(forward.predicted), self._hidden(self.seen)
        cov, noise = forward.predicted_cov, prior.system.noise
        k, total = self.layout.k, np.asarray(self.layout.total_cov(cov[:-1]))
        # The diagonal of Z (P + R) Z, with Z = I - u u' on the present nodes.
        along = np.einsum("tij,tj->ti", total, hidden) + noise * hidden
        overlap = (along * hidden).sum(axis=1, keepdims=True)
        error_var = np.einsum("tii->ti", total) + noise - 2 * hidden * along + hidden**2 * overlap
        stacks = zip(cov[:-1], forward.weight, strict=True)
        return Filtered(
            prior,
            forward.predicted,
            np.einsum("tii->ti", cov),
            cov.__getitem__,
            forward.predicted + np.einsum("tij,tj->ti", cov[:-1], forward.update),
            np.maximum([p.diagonal() - (p @ w * p).sum(axis=1) for p, w in stacks], 0.0),
            forward.filtered_cov,
            np.where(self.seen, errors, np.nan),
            np.where(self.seen, error_var, np.nan),
            lambda: np.einsum("tij,tj->ti", matrix_power(forward.weight[:, :k, :k], 0.5), errors),
        )

    def observations(self, prior: Prior) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the data, projections Z and noise covariances of an equivalent Gaussian model."""
        patterns = self.seen[self.observed]
        constant = len(patterns) and patterns.all()
        offsets, designs = self.matrices(
            patterns[:1] if constant else self.seen, prior.system.noise
        )
        data = np.where(self.seen, self.residuals(np.zeros(self.layout.k_states)), np.nan)
        return data, designs, offsets - np.eye(offsets.shape[1]) + designs


class DenseEvaluation(Evaluation):
    """Both passes of the dense filter at one point."""

    def __init__(self, likelihood: GaussianLikelihood, prior: Prior, *, keep_cov: bool) -> None:
        self.likelihood, self.prior = likelihood, prior
        self.forward = likelihood.forward(prior)
        self._keep_cov = keep_cov
        errors = likelihood.layout.pad(likelihood.residuals(self.forward.predicted))
        squares = (errors * self.forward.update).sum(axis=1)
        constant = likelihood.dimensions * np.log(2 * np.pi)
        self.llf_obs = -0.5 * (constant + self.forward.logdet + squares)

    @cached_property
    def backward(self) -> KalmanSmoother:
        """The backward pass."""
        return KalmanSmoother(self.forward, keep_cov=self._keep_cov)

    @property
    def mean(self) -> np.ndarray:  # type: ignore[override]
        """The smoothed states."""
        return self.backward.mean

    def gradient(self) -> System:
        """Give the exact gradient with respect to the matrices."""
        dual = self.backward.dual
        noise = 0.5 * ((dual**2).sum(axis=0) - self.backward.noise_curvature)
        noise = noise[: self.likelihood.layout.k]
        return self.prior.gradient(
            self.mean, dual, self.backward.curvature, noise=noise, link=np.empty(0)
        )

    def drift_information(self, functions: np.ndarray, drives: np.ndarray) -> DriftInformation:
        """Give the information on functions (T, r) times vectors, and on drives (T, state, m)."""
        return dense_drift(self.forward, functions, drives)

    def node_exposure(self) -> tuple[Exposure, Exposure]:
        """Describe the observations of a node's deviations, and of the common level."""
        return self.likelihood.node_exposure(self.prior.system.noise[0])

    def exposure(self) -> Exposure:
        """Describe the observations of the whole state by a few typical patterns of presence."""
        seen = self.likelihood.seen[self.likelihood.observed]
        stretches = np.array_split(seen, min(len(seen), _TYPICAL_PATTERNS))
        # One period with everyone in it keeps some information on nodes that are rarely there.
        typical = [stretch.mean(axis=0) >= 0.5 for stretch in stretches] + [seen.any(axis=0)]
        periods = np.r_[[len(stretch) * (1 - 1 / len(seen)) for stretch in stretches], 1.0]
        patterns, which = np.unique(typical, axis=0, return_inverse=True)
        matrices = self.likelihood.state_matrices(patterns, self.prior.system.noise)
        return Exposure(*matrices, np.bincount(which.ravel(), periods))
