r"""The Fourier series of softplus, which turns sums over pairs into sums over nodes.

The logistic density s' has the transform ``pi w / sinh(pi w)``. With ``w_r = 2 pi r / L`` and
``a_r = (2 / L) pi w_r / sinh(pi w_r)``, for Z ~ N(m, v) well inside (-L, L)::

    E softplus(Z) = L/12 + pi^2/(6L) + m/2 + (m^2 + v)/(2L)
                    - sum_r a_r / w_r^2 * cos(w_r m) exp(-v w_r^2 / 2)

Its derivatives in m are ``E s(Z)`` and ``E s'(Z)``. When m and v are sums over a pair's two ends,
each term is a product over the two ends, so a sum over all pairs costs only as much as the nodes.
"""

from __future__ import annotations

import numpy as np


def softplus_derivatives(
    means: np.ndarray, variances: np.ndarray, count: int, period: float
) -> np.ndarray:
    """Give ``E softplus`` and its derivatives in the mean, shaped (variances, means, count)."""
    # High derivatives weight high frequencies, so the series runs further than for the values.
    w = np.arange(1, 15 * period / (2 * np.pi)) * 2 * np.pi / period
    amplitude = 2 / period * np.pi * w / np.sinh(np.pi * w)
    order = np.arange(count)
    waves = np.exp(1j * np.outer(w, means))[:, :, None] * (1j * w[:, None, None]) ** (order - 2)
    damped = amplitude * np.exp(-np.outer(variances, w**2) / 2)
    table = (damped @ waves.real.reshape(len(w), -1).copy()).reshape(len(variances), -1, count)
    constant = period / 12 + np.pi**2 / (6 * period)
    table[..., 0] += constant + means / 2 + (means**2 + variances[:, None]) / (2 * period)
    table[..., 1] += 0.5 + means / period
    table[..., 2] += 1 / period
    return table
