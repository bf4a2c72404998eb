"""Kalman filter and smoother with dense covariances, for any B, Q and pattern of absence.

An observation enters as ``(A_t, C_t, h_t)``, and moves the predicted mean a by ``P e`` with::

    e = (A_t + C_t P)^-1 (h_t - C_t a)          W = (A_t + C_t P)^-1 C_t

For ``y = Z (x + v)`` with a projection Z, take ``C = Z``, ``h = y`` and ``A = Z R Z + I - Z``:
W is then the inverse covariance of the innovation. For a Gaussian term of precision L, take
``C = L`` and ``A = I``. Neither R nor L is inverted, so both may be singular.
"""

from __future__ import annotations

import numpy as np

from .._compile import kernel
from ..dynamics.prior import Curvature, Prior


@kernel
def _same(left: np.ndarray, right: np.ndarray) -> bool:
    change = size = 0.0
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            change += abs(left[i, j] - right[i, j])
            size += abs(left[i, j])
    return change <= 1e-15 * size


@kernel
def _blend(out: np.ndarray, base: np.ndarray, factor: float, change: np.ndarray) -> None:
    """Set ``out = base + factor * change``, made symmetric so that rounding cannot build up."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = base[i, j] + 0.5 * factor * (change[i, j] + change[j, i])


@kernel
def _forward(
    b: np.ndarray,
    q: np.ndarray,
    offsets: np.ndarray,
    designs: np.ndarray,
    pattern: np.ndarray,
    h: np.ndarray,
    p: np.ndarray,
    w: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    nobs, k = h.shape
    a, e, logdet = np.zeros((nobs + 1, k)), np.empty((nobs, k)), np.empty(nobs)
    steady, zero, filtered = np.zeros(nobs, np.bool_), np.zeros((k, k)), np.empty((k, k))
    inverse, bt = zero, np.ascontiguousarray(b.T)
    for t in range(nobs):
        design = designs[pattern[t]]
        steady[t] = t > 0 and pattern[t] == pattern[t - 1] and _same(p[t], p[t - 1])
        if steady[t]:
            logdet[t] = logdet[t - 1]
            _blend(w[t], zero, 1.0, w[t - 1])
            _blend(p[t + 1], zero, 1.0, p[t])
        else:
            joint = offsets[pattern[t] % len(offsets)] + design @ p[t]
            logdet[t] = np.linalg.slogdet(joint)[1]
            inverse = np.ascontiguousarray(np.linalg.inv(joint))
            _blend(w[t], zero, 1.0, inverse @ design)
            _blend(filtered, p[t], -1.0, p[t] @ w[t] @ p[t])
            _blend(p[t + 1], q, 1.0, b @ filtered @ bt)
        np.dot(inverse, h[t] - design @ a[t], e[t])
        np.dot(b, a[t] + p[t] @ e[t], a[t + 1])
    return a, e, logdet, steady


@kernel
def _backward(
    b: np.ndarray,
    p: np.ndarray,
    w: np.ndarray,
    e: np.ndarray,
    steady: np.ndarray,
    v: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    nobs, k = e.shape
    shift, dual, sums, by_noise = np.empty_like(e), e.copy(), np.zeros((3, k, k)), np.zeros(k)
    r, n, before, bt = np.zeros(k), np.zeros((k, k)), np.zeros((k, k)), np.ascontiguousarray(b.T)
    cross, noise, zero = np.zeros((k, k)), np.zeros(k), np.zeros((k, k))
    for t in range(nobs - 1, -1, -1):
        ahead = bt @ r
        absorbed = w[t] @ (p[t] @ ahead)
        for i in range(k):
            dual[t, i] -= absorbed[i]
            r[i] = ahead[i] + dual[t, i]
        np.dot(p[t], r, shift[t])
        _blend(sums[1], sums[1], 1.0, n)
        if t < nobs - 1 and steady[t + 1] and _same(n, before):
            if len(v):
                _blend(v[t], zero, 1.0, v[t + 1])
        else:
            gain = p[t] @ w[t]
            filtered = p[t] - gain @ p[t]
            nb = n @ b
            cross, m = nb @ filtered, bt @ nb
            m_gain = m @ gain
            inner = np.ascontiguousarray(gain.T) @ m_gain
            if len(v):
                _blend(v[t], filtered, -1.0, filtered @ (bt @ cross))
            before, n = n, np.empty((k, k))
            _blend(n, w[t], 1.0, m + inner - 2.0 * m_gain)
            for i in range(k):
                noise[i] = w[t, i, i] + inner[i, i]
        for i in range(k):
            by_noise[i] += noise[i]
            for j in range(k):
                sums[2, i, j] += cross[i, j]
    _blend(sums[0], zero, 1.0, n)
    return shift, dual, sums, by_noise


class KalmanFilter:
    """One forward pass.

    Parameters
    ----------
    prior : Prior
        With dense matrices.
    offsets, designs : ndarray
        The distinct A and C, stacked. A single A serves every period.
    pattern : ndarray
        Which of them each period uses.
    data : ndarray
        Each period's ``h - C @ prior.path``.
    """

    def __init__(
        self,
        prior: Prior,
        offsets: np.ndarray,
        designs: np.ndarray,
        pattern: np.ndarray,
        data: np.ndarray,
    ) -> None:
        nobs, k = data.shape
        self.prior = prior
        self.predicted_cov, self.weight = np.empty((nobs + 1, k, k)), np.empty((nobs, k, k))
        self.predicted_cov[0] = prior.initial_cov
        centred, self.update, self.logdet, self._steady = _forward(
            prior.transition,
            prior.cov,
            offsets,
            designs,
            pattern,
            np.ascontiguousarray(data),
            self.predicted_cov,
            self.weight,
        )
        self.predicted = centred[:-1] + prior.path

    def filtered_cov(self, t: int) -> np.ndarray:
        """Give the covariance of state t given the data up to t."""
        predicted = self.predicted_cov[:-1][t]
        return predicted - predicted @ self.weight[t] @ predicted


class KalmanSmoother:
    """The backward pass that follows a `KalmanFilter`; it keeps ``cov`` only if asked."""

    def __init__(self, forward: KalmanFilter, *, keep_cov: bool) -> None:
        nobs, k = forward.update.shape
        self.cov = np.empty((nobs if keep_cov else 0, k, k))
        shift, self.dual, sums, self.noise_curvature = _backward(
            forward.prior.transition,
            forward.predicted_cov,
            forward.weight,
            forward.update,
            forward._steady,
            self.cov,
        )
        self.mean = forward.predicted + shift
        self.curvature = Curvature(*sums)
