r"""The Fourier series of softplus, which turns sums over pairs into sums over nodes.

The logistic density s' has the transform ``pi w / sinh(pi w)``. With ``w_r = 2 pi r / L`` and
``a_r = (2 / L) pi w_r / sinh(pi w_r)``, for Z ~ N(m, v) well inside (-L, L)::

    E softplus(Z) = L/12 + pi^2/(6L) + m/2 + (m^2 + v)/(2L)
                    - sum_r a_r / w_r^2 * cos(w_r m) exp(-v w_r^2 / 2)

Its derivatives in m are ``E s(Z)`` and ``E s'(Z)``. When m and v are sums over a pair's two ends,
each term is a product over the two ends, so a sum over all pairs costs only as much as the nodes.
"""

from __future__ import annotations

import math

import numpy as np

from ..._compile import kernel

# Truncation and aliasing each leave about exp(-_DECAY) a pair.
_DECAY = 29.0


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


def plan_series(reach: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give the period and number of terms for |means| <= reach and variances in [low, high]."""
    period = reach + high / 2 + _DECAY
    # The root of pi w + low w^2 / 2 = _DECAY, with a margin for the amplitude's factor w.
    cutoff = 2 * (_DECAY + 2) / (np.pi + np.sqrt(np.pi**2 + 2 * low * (_DECAY + 2)))
    return period, np.ceil(cutoff * period / (2 * np.pi))


@kernel
def sum_series(
    mean: np.ndarray,
    var: np.ndarray,
    used: np.ndarray,
    periods: np.ndarray,
    terms: np.ndarray,
    softplus: np.ndarray,
    degree: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Sum the moments over all pairs of used nodes, self-pairs too, where ``terms`` is not 0.

    ``softplus`` (T,) gets the total; ``degree`` and ``weight`` (T, k) get each fitness's sums of
    ``E s`` and ``E s'``. Undirected, a self-pair counts half in the total and once for its node.
    """
    n = used.shape[1]
    sides = mean.shape[1] // n
    nodes = np.empty(n, np.int64)
    # Each fitness's exp(i w m - v w^2 / 2), and the ratio that takes it to the next frequency.
    real, imag = np.empty((sides, n)), np.empty((sides, n))
    ratio_real, ratio_imag, fade = np.empty((sides, n)), np.empty((sides, n)), np.empty((sides, n))
    degrees, weights = np.empty((sides, n)), np.empty((sides, n))
    totals = np.empty((4, sides))
    sum_mean, sum_square, sum_real, sum_imag = totals[0], totals[1], totals[2], totals[3]
    for t in range(len(mean)):
        if terms[t] == 0:
            continue
        count = 0
        for i in range(n):
            nodes[count] = i
            count += used[t, i]
        period = periods[t]
        base = 2 * math.pi / period
        for side in range(sides):
            sum_mean[side] = sum_square[side] = sum_real[side] = sum_imag[side] = 0.0
            for i in range(count):
                m, v = mean[t, side * n + nodes[i]], var[t, side * n + nodes[i]]
                damping = math.exp(-v * base * base / 2)
                x, y = damping * math.cos(base * m), damping * math.sin(base * m)
                fade[side, i] = damping * damping
                real[side, i], ratio_real[side, i] = x, x * damping * damping
                imag[side, i], ratio_imag[side, i] = y, y * damping * damping
                degrees[side, i] = weights[side, i] = 0.0
                sum_mean[side] += m
                sum_square[side] += m * m + v
                sum_real[side] += x
                sum_imag[side] += y

        total = count * count * (period / 12 + math.pi**2 / (6 * period))
        total += count * (sum_mean[0] + sum_mean[-1]) / 2 + sum_mean[0] * sum_mean[-1] / period
        total += count * (sum_square[0] + sum_square[-1]) / (2 * period)
        for r in range(1, terms[t] + 1):
            w = r * base
            decay = math.exp(-math.pi * w)
            amplitude = 2 * base * w * decay / (1 - decay * decay)
            out_real, out_imag, in_real, in_imag = (
                sum_real[0],
                sum_imag[0],
                sum_real[-1],
                sum_imag[-1],
            )
            total -= amplitude / (w * w) * (out_real * in_real - out_imag * in_imag)
            for side in range(sides):
                other_real = amplitude * (out_real if side else in_real)
                other_imag = amplitude * (out_imag if side else in_imag)
                next_real = next_imag = 0.0
                for i in range(count):
                    x, y = real[side, i], imag[side, i]
                    weights[side, i] += x * other_real - y * other_imag
                    degrees[side, i] += (x * other_imag + y * other_real) / w
                    a, b = ratio_real[side, i], ratio_imag[side, i]
                    x, y = x * a - y * b, x * b + y * a
                    real[side, i], imag[side, i] = x, y
                    ratio_real[side, i], ratio_imag[side, i] = a * fade[side, i], b * fade[side, i]
                    next_real += x
                    next_imag += y
                sum_real[side], sum_imag[side] = next_real, next_imag

        softplus[t] = total * sides / 2
        for side in range(sides):
            for i in range(count):
                position = side * n + nodes[i]
                linear = count * mean[t, position] + sum_mean[sides - 1 - side]
                degree[t, position] = degrees[side, i] + count / 2 + linear / period
                weight[t, position] = weights[side, i] + count / period
