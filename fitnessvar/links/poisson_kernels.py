"""The Poisson-lognormal integral with its derivatives, and the Poisson quantile.

The integrand is log-concave, so it is summed on an even grid from its mode outward. A zero count at
a large variance makes it a wide normal that ends in a cliff, which Gauss-Hermite nodes would miss.

With k_n the cumulants of the rate ``exp(index)`` given the count y, and primes by the mean::

    g = y - k_1      w = k_1 - k_2      w' = k_1 - 3 k_2 + k_3      w'' = k_1 - 7 k_2 + 6 k_3 - k_4

These cancel where the count says more than the prior. The index's own cumulants serve there, as in
`AmountFamily`, which also gives ``dw/dv``.
"""

from __future__ import annotations

import math

import numpy as np

from .._compile import kernel

# The grid ends where the integrand has fallen to this share of its peak.
_NEGLIGIBLE, _MOST_NODES = 1e-9, 2000


@kernel
def predictive(counts: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Give L, g and w, a spare row, and the derivatives of w by the mean and by the variance."""
    out = np.zeros((6, len(counts)))
    for p in range(len(counts)):
        y, m, v = counts[p], means[p], max(variances[p], 1e-10)
        # At the mode, t = log(v rate) solves t + e^t = x. Newton's method descends to it.
        log_v = math.log(v)
        x = log_v + m + v * y
        t = x if x < 1.0 else math.log(x)
        for _ in range(30):
            u = math.exp(t)
            change = (t + u - x) / (1.0 + u)
            t -= change
            if not change > 1e-5:
                break
        mode = t - log_v
        rate, gap, half = math.exp(mode), mode - m, 0.5 / v
        # The step resolves both the peak and the cliff, whose width is about 1.
        step, slope = 1.0 / math.sqrt(1.25 * (rate + 1.0 / v) + 2.0), y - gap / v
        informative, total, s1, s2, s3, s4 = v * rate > 1.0, 1.0, 0.0, 0.0, 0.0, 0.0
        growth = math.exp(step)
        for _ in range(2):
            d, there = 0.0, rate
            for _node in range(_MOST_NODES):
                d, there = d + step, there * growth
                term = math.exp(d * (slope - half * d) - (there - rate))
                e = d if informative else there - rate
                square = term * e * e
                total, s1, s2 = total + term, s1 + term * e, s2 + square
                s3, s4 = s3 + square * e, s4 + square * e * e
                if not term > _NEGLIGIBLE:
                    break
            step, growth = -step, 1.0 / growth
        k1, s2, s3, s4 = s1 / total, s2 / total, s3 / total, s4 / total
        k2 = s2 - k1 * k1
        k3 = s3 - k1 * (3.0 * k2 + k1 * k1)
        k4 = s4 - 4.0 * k1 * k3 - 3.0 * k2 * k2 - k1 * k1 * (6.0 * k2 + k1 * k1)
        if informative:
            g, w = (gap + k1) / v, (1.0 - k2 / v) / v
            first, second = -k3 / (v * v * v), -k4 / (v * v * v * v)
        else:
            k1 += rate
            g, w = y - k1, k1 - k2
            first, second = k1 - 3.0 * k2 + k3, k1 - 7.0 * k2 + 6.0 * k3 - k4
        value = math.log(total * step) - 0.5 * (log_v + math.log(2.0 * math.pi))
        value -= rate + half * gap * gap
        out[0, p] = value + y * mode - math.lgamma(y + 1.0) if y > 0.0 else value
        out[1, p], out[2, p] = g, max(w, 0.0)
        out[4, p], out[5, p] = first, g * first - w * w + 0.5 * second
    return out


@kernel
def small_quantiles(means: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Give Poisson quantiles by adding up probabilities from zero, which suits small means."""
    counts = np.zeros(len(means))
    for p in range(len(means)):
        term = math.exp(-means[p])
        left = levels[p] - term
        while left > 0.0 and term > 1e-300:
            counts[p] += 1.0
            term *= means[p] / counts[p]
            left -= term
    return counts
