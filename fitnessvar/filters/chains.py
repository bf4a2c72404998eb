"""Kalman filter and smoother for many independent chains of one or two states.

Under exchangeable matrices each node's deviations from the mean are such a chain, and the common
level is one more. Arrays are (period, side, chain); a symmetric 2 x 2 matrix is its entries 00,
01 and 11. A chain of one state runs as a pair whose second state is always zero.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from .._compile import kernel
from ..dynamics.exchangeable import Exchangeable
from ..dynamics.prior import Curvature, Prior

# The noise variance of an observation that was not made. Finite, so that its gain is a plain 0.
UNSEEN = 1e100


@kernel
def _filter_cov(
    b: np.ndarray, q: np.ndarray, noise: np.ndarray, p: np.ndarray, w: np.ndarray, f: np.ndarray
) -> np.ndarray:
    """Fill the predicted (p) and filtered (f) covariances and w = (p + noise)^-1."""
    nobs, sides, chains = noise.shape
    logdet = np.zeros(nobs)
    for t in range(nobs):
        for i in range(chains):
            p0, p1, p2 = p[t, 0, i], p[t, 1, i], p[t, 2, i]
            r0, r2 = noise[t, 0, i], noise[t, 1, i] if sides == 2 else UNSEEN
            det = (p0 + r0) * (p2 + r2) - p1 * p1
            w0, w1, w2 = (p2 + r2) / det, -p1 / det, (p0 + r0) / det
            unseen = (UNSEEN if r0 >= UNSEEN else 1.0) * (UNSEEN if r2 >= UNSEEN else 1.0)
            logdet[t] += np.log(det / unseen)
            f0 = (p0 * w0 + p1 * w1) * r0
            f1 = (p0 * w1 + p1 * w2) * r2
            f2 = (p1 * w1 + p2 * w2) * r2
            w[t, 0, i], w[t, 1, i], w[t, 2, i] = w0, w1, w2
            f[t, 0, i], f[t, 1, i], f[t, 2, i] = f0, f1, f2
            m00, m01 = b[0, 0] * f0 + b[0, 1] * f1, b[0, 0] * f1 + b[0, 1] * f2
            m10, m11 = b[1, 0] * f0 + b[1, 1] * f1, b[1, 0] * f1 + b[1, 1] * f2
            p[t + 1, 0, i] = m00 * b[0, 0] + m01 * b[0, 1] + q[0, 0]
            p[t + 1, 1, i] = m00 * b[1, 0] + m01 * b[1, 1] + q[0, 1]
            p[t + 1, 2, i] = m10 * b[1, 0] + m11 * b[1, 1] + q[1, 1]
    return logdet


@kernel
def _smooth_cov(
    b: np.ndarray, p: np.ndarray, w: np.ndarray, f: np.ndarray, v: np.ndarray
) -> tuple[np.ndarray, float]:
    """Fill the smoothed covariances v, and sum the score's curvature terms over the chains."""
    nobs, _, chains = w.shape
    n, sums, by_noise = np.zeros((3, chains)), np.zeros((3, 2, 2)), 0.0
    for t in range(nobs - 1, -1, -1):
        s0 = s1 = s2 = c00 = c01 = c10 = c11 = 0.0
        for i in range(chains):
            n0, n1, n2 = n[0, i], n[1, i], n[2, i]
            f0, f1, f2 = f[t, 0, i], f[t, 1, i], f[t, 2, i]
            w0, w1, w2 = w[t, 0, i], w[t, 1, i], w[t, 2, i]
            # nb = N B, and m = B' N B
            nb00, nb01 = n0 * b[0, 0] + n1 * b[1, 0], n0 * b[0, 1] + n1 * b[1, 1]
            nb10, nb11 = n1 * b[0, 0] + n2 * b[1, 0], n1 * b[0, 1] + n2 * b[1, 1]
            m0 = b[0, 0] * nb00 + b[1, 0] * nb10
            m1 = b[0, 0] * nb01 + b[1, 0] * nb11
            m2 = b[0, 1] * nb01 + b[1, 1] * nb11
            s0, s1, s2 = s0 + n0, s1 + n1, s2 + n2
            c00, c01 = c00 + nb00 * f0 + nb01 * f1, c01 + nb00 * f1 + nb01 * f2
            c10, c11 = c10 + nb10 * f0 + nb11 * f1, c11 + nb10 * f1 + nb11 * f2
            v0, v1, v2 = sandwich(f0, f1, f1, f2, m0, m1, m2)
            v[t, 0, i], v[t, 1, i], v[t, 2, i] = f0 - v0, f1 - v1, f2 - v2
            # g = W P
            g00, g01 = w0 * p[t, 0, i] + w1 * p[t, 1, i], w0 * p[t, 1, i] + w1 * p[t, 2, i]
            g10, g11 = w1 * p[t, 0, i] + w2 * p[t, 1, i], w1 * p[t, 1, i] + w2 * p[t, 2, i]
            d0, _, d2 = sandwich(g00, g01, g10, g11, m0, m1, m2)
            by_noise += w0 + w2 + d0 + d2
            n0, n1, n2 = sandwich(1 - g00, -g01, -g10, 1 - g11, m0, m1, m2)
            n[0, i], n[1, i], n[2, i] = w0 + n0, w1 + n1, w2 + n2
        sums[1, 0, 0] += s0
        sums[1, 0, 1] += s1
        sums[1, 1, 1] += s2
        sums[2, 0, 0] += c00
        sums[2, 0, 1] += c01
        sums[2, 1, 0] += c10
        sums[2, 1, 1] += c11
    for i in range(chains):
        sums[0, 0, 0] += n[0, i]
        sums[0, 0, 1] += n[1, i]
        sums[0, 1, 1] += n[2, i]
    sums[0, 1, 0], sums[1, 1, 0] = sums[0, 0, 1], sums[1, 0, 1]
    return sums, by_noise


@kernel
def sandwich(
    a00: float, a01: float, a10: float, a11: float, m0: float, m1: float, m2: float
) -> tuple[float, float, float]:
    """Give the three entries of A M A' for a symmetric M."""
    x00, x01 = a00 * m0 + a01 * m1, a00 * m1 + a01 * m2
    x10, x11 = a10 * m0 + a11 * m1, a10 * m1 + a11 * m2
    return x00 * a00 + x01 * a01, x00 * a10 + x01 * a11, x10 * a10 + x11 * a11


@kernel
def _means(
    b: np.ndarray, p: np.ndarray, w: np.ndarray, y: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """Fill the predicted and smoothed means and the dual, and sum the squared innovations."""
    nobs, sides, series = y.shape
    own, last = int(w.shape[2] > 1), sides - 1
    predicted, smoothed, dual = out[0], out[1], out[2]
    state, squares = np.zeros((2, series)), np.zeros(nobs)
    # With one side, index ``last`` is 0 too: it is written first, and then overwritten.
    for t in range(nobs):
        total = 0.0
        for i in range(series):
            j, a0, a1 = i * own, state[0, i], state[1, i]
            v0, v1 = y[t, 0, i] - a0, (y[t, last, i] - a1) * last
            e0, e1 = w[t, 0, j] * v0 + w[t, 1, j] * v1, w[t, 1, j] * v0 + w[t, 2, j] * v1
            total += v0 * e0 + v1 * e1
            predicted[t, last, i], dual[t, last, i] = a1, e1
            predicted[t, 0, i], dual[t, 0, i] = a0, e0
            a0 += p[t, 0, j] * e0 + p[t, 1, j] * e1
            a1 += p[t, 1, j] * e0 + p[t, 2, j] * e1
            state[0, i], state[1, i] = b[0, 0] * a0 + b[0, 1] * a1, b[1, 0] * a0 + b[1, 1] * a1
        squares[t] = total
    state = np.zeros((2, series))
    for t in range(nobs - 1, -1, -1):
        for i in range(series):
            j = i * own
            p0, p1, p2 = p[t, 0, j], p[t, 1, j], p[t, 2, j]
            r0 = b[0, 0] * state[0, i] + b[1, 0] * state[1, i]
            r1 = b[0, 1] * state[0, i] + b[1, 1] * state[1, i]
            x0, x1 = p0 * r0 + p1 * r1, p1 * r0 + p2 * r1
            u0 = dual[t, 0, i] - w[t, 0, j] * x0 - w[t, 1, j] * x1
            u1 = dual[t, last, i] * last - w[t, 1, j] * x0 - w[t, 2, j] * x1
            r0, r1 = r0 + u0, r1 + u1
            state[0, i], state[1, i] = r0, r1
            smoothed[t, last, i], dual[t, last, i] = predicted[t, last, i] + p1 * r0 + p2 * r1, u1
            smoothed[t, 0, i], dual[t, 0, i] = predicted[t, 0, i] + p0 * r0 + p1 * r1, u0
    return squares


def _pad(matrix: np.ndarray | float) -> np.ndarray:
    block, padded = np.atleast_2d(matrix), np.zeros((2, 2))
    padded[: len(block), : len(block)] = block
    return padded


class Chains:
    """The covariance recursions of zero-mean chains that share B and Q but not their noise.

    Attributes
    ----------
    predicted, filtered, smoothed, weight : ndarray
        Packed covariances, and the inverse covariance of the innovations.
    logdet : ndarray
        Each period's log-determinant of the innovations' covariance, summed over the chains.
    curvature : ndarray
        The three matrices of `Curvature`, summed over the chains.
    noise_curvature : float
        The like sum for a noise variance that all observations share.
    """

    def __init__(
        self,
        transition: np.ndarray | float,
        cov: np.ndarray | float,
        initial_cov: np.ndarray | float,
        noise: np.ndarray,
    ) -> None:
        nobs, self.sides, chains = noise.shape
        self.transition = _pad(transition)
        self.predicted = np.empty((nobs + 1, 3, chains))
        self.predicted[0] = _pad(initial_cov).ravel()[[0, 1, 3], None]
        self.weight, self.filtered, self.smoothed = np.empty((3, nobs, 3, chains))
        arrays = self.predicted, self.weight, self.filtered
        self.logdet = _filter_cov(self.transition, _pad(cov), np.ascontiguousarray(noise), *arrays)
        sums, self.noise_curvature = _smooth_cov(self.transition, *arrays, self.smoothed)
        self.curvature = sums[:, : self.sides, : self.sides]

    def means(self, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Filter and smooth series, one for each chain or any number for a single chain.

        Returns
        -------
        ndarray
            Stacked: the predicted means, the smoothed means, and the dual, which is the prior
            precision times the smoothed means.
        ndarray
            Each period's sum of squared standardised innovations.
        """
        out = np.empty((3, *observed.shape))
        data = np.ascontiguousarray(observed)
        return out, _means(self.transition, self.predicted, self.weight, data, out)

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        """Turn packed (..., 3, chain) matrices into (..., chain, side, side)."""
        square = np.moveaxis(packed, -2, -1)[..., np.array([[0, 1], [1, 2]])]
        return square[..., : self.sides, : self.sides]

    def variances(self, packed: np.ndarray) -> np.ndarray:
        """Give the diagonals of packed matrices, (period, side, chain)."""
        return packed[:, : 2 * self.sides : 2]


class ChainPair:
    """The chains of the nodes' deviations and of the level, with their noise variances.

    The nodes' chains are those of ``mixing`` times the deviations, if that is what is observed.
    """

    def __init__(
        self,
        prior: Prior,
        node_noise: np.ndarray,
        level_noise: np.ndarray,
        mixing: np.ndarray | None = None,
    ) -> None:
        b, q, p = cast(list[Exchangeable], [prior.transition, prior.cov, prior.initial_cov])
        self.n, self.k = b.n, b.shape[0]
        self.mixing = m = np.eye(len(b.deviation)) if mixing is None else mixing
        self.unmixing = np.linalg.inv(m)
        self.nodes = Chains(
            m @ b.deviation @ self.unmixing,
            m @ q.deviation @ m.T,
            m @ p.deviation @ m.T,
            node_noise,
        )
        self.level = Chains(b.level, q.level, p.level, level_noise[:, None, None])
        # The chains that were run stand for n - 1 independent ones.
        self.copies = (self.n - 1) / node_noise.shape[2]

    def means(self, deviations: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, ...]:
        """Give `Chains.means` of the deviations and of the level, and their sum of squares."""
        by_node, node_squares = self.nodes.means(deviations)
        by_level, level_squares = self.level.means(level[:, None, None].copy())
        return by_node, by_level[..., 0, 0], node_squares + self.k * level_squares

    def curvature(self) -> Curvature:
        """Give the score's curvature terms."""
        right = np.stack([self.mixing, self.mixing, self.unmixing.T])
        by_node = self.copies * self.mixing.T @ self.nodes.curvature @ right
        pairs = zip(by_node, self.level.curvature[:, 0, 0], strict=True)
        return Curvature(*(Exchangeable(self.n, block, level) for block, level in pairs))
