"""Shocks whose variance differs by node and period, each step with its reverse.

A Student t is a normal whose variance is multiplied by a random *scale* l. It takes a few values
l_k, with probabilities p_k and a mean of 1. Let a fitness have the predicted variance s, of which
this period's shock makes up q, and let the data pull it with the slope r and the precision w::

    s_k = s + (l_k - 1) q        u_k = 1 / (1 + s_k w)        Z_k = sqrt(u_k) exp(r^2 s_k u_k / 2)

The filter goes on with the one normal that has the mixture's posterior mean, whose scale is::

    l = sum(p_k Z_k u_k l_k) / sum(p_k Z_k u_k)

and ``log sum(p_k Z_k) - log Z(l)`` turns that normal's likelihood into the mixture's. A fitness
then counts in its side's zero sum by its precision, ``s / s(l)``, as in generalised least squares.
Otherwise one node's collapse could only be read as a common fall and a rise of all the others.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._compile import kernel
from ..._parameters import Bounded, Parameter, Positive, Values
from .nodes import TINY, whole_cov

# The scales are the quantiles at these standard normal scores. The last is one in 3.5 million.
_SCORES = np.arange(-2.0, 6.0)
_CHANCES = special.softmax(-(_SCORES**2) / 2)
# A node's size is its mean's distance from the typical one, squashed to within this.
_LARGEST = 3.0


@dataclass(frozen=True, eq=False)
class Volatility:
    """The shocks' degrees of freedom, and the elasticity of their variance in a node's size."""

    nu: float = np.inf
    elasticity: float = 0.0
    sized: bool = False

    @staticmethod
    def parameters(*, heavy: bool, sized: bool) -> list[Parameter]:
        """Give the parameters. The prior's middle 95% puts nu between 3 and 60.

        The elasticity's bound keeps a fit from putting all the variance on a few tiny nodes.
        """
        nu = Positive("nu", "cov", 1.5, 1.7, 1.2, origin=2.5)
        return [nu] * heavy + [Bounded("shock.size", "cov", width=0.6, unit=0.7)] * sized

    @classmethod
    def of(cls, values: Values) -> Volatility:
        """Read the parameters."""
        return cls(values.get("nu", np.inf), values.get("shock.size", 0.0), "shock.size" in values)

    def mixture(self) -> np.ndarray:
        """Give the l_k and the p_k in rows; none for normal shocks."""
        if self.nu == np.inf:
            return np.empty((2, 0))
        scales = 1 / special.gammaincinv(self.nu / 2, special.ndtr(-_SCORES))
        return np.array([scales / (_CHANCES @ scales), _CHANCES])

    def deviations(self, means: np.ndarray) -> np.ndarray:
        """Give what multiplies the standard deviations of nodes with these own means."""
        return np.exp(self.elasticity / 2 * _LARGEST * np.tanh(means / _LARGEST))

    def deviations_back(self, means: np.ndarray, by_logs: np.ndarray) -> tuple[float, np.ndarray]:
        """Turn the derivative by their logarithms into those by the elasticity and the means."""
        sizes = np.tanh(means / _LARGEST)
        return _LARGEST / 2 * by_logs @ sizes, self.elasticity / 2 * by_logs * (1 - sizes**2)


@kernel
def scaled(shocks: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """Multiply the standard deviations in each node's 4 x 4 covariance by its fitnesses' own."""
    n, after = len(shocks), np.empty(shocks.shape)
    for i in range(n):
        for a in range(4):
            for b in range(4):
                both = deviations[a % 2 * n + i] * deviations[b % 2 * n + i]
                after[i, a, b] = shocks[i, a, b] * both
    return after


@kernel
def by_log_deviations(after: np.ndarray, by_after: np.ndarray) -> np.ndarray:
    """Give the derivative of `scaled` by the logarithms of its deviations."""
    n, by_logs = len(after), np.zeros(2 * len(after))
    for i in range(n):
        for a in range(4):
            for b in range(4):
                by_logs[a % 2 * n + i] += 2.0 * after[i, a, b] * by_after[i, a, b]
    return by_logs


@kernel
def _exp(x: float) -> float:
    """Give ``exp(x)`` for x from -64 to 0, as a power of a series. The library's has no vectors."""
    x, value = max(x, -64.0) / 256, 1.0
    for order in range(10, 0, -1):
        value = 1.0 + value * x * (1.0 / order)
    for _ in range(8):
        value *= value
    return value


@kernel
def _pulls(
    shocks: np.ndarray, blocks: np.ndarray, shared: float, found: np.ndarray, duals: np.ndarray
) -> np.ndarray:
    """Give s, q, r and w in rows; a harmless 1, 0, 0, 0 for a fitness without data or shocks."""
    n, cov, own = len(blocks), whole_cov(blocks), whole_cov(shocks)
    pulls = np.zeros((4, 2 * n))
    for side in range(2):
        for i in range(n):
            j = side * n + i
            q, w, pulls[0, j] = own[2 * side, i], found[2, j], 1.0
            if w > 0.0 and q > 0.0:
                pulls[0, j], pulls[1, j], pulls[3, j] = cov[2 * side, i], q, w
                pulls[2, j] = duals[j] + w * (found[0, j] - shared * duals[2 * n])
    return pulls


@kernel
def _posterior(mixture: np.ndarray, pulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give ``p_k Z_k / exp(top)`` and u_k; and in rows top, l, and the sums of Z and of Z u."""
    s, q, r, w, k = pulls[0], pulls[1], pulls[2], pulls[3], pulls.shape[1]
    terms, sums = np.empty((2, mixture.shape[1], k)), np.zeros((4, k))
    top, scale, total, below = sums[0], sums[1], sums[2], sums[3]
    for j in range(k):
        largest = s[j] + (mixture[0, -1] - 1.0) * q[j]
        top[j] = 0.5 * r[j] * r[j] * largest / (1.0 + largest * w[j])
    for m in range(mixture.shape[1]):
        size, chance, shares, u = mixture[0, m], mixture[1, m], terms[0, m], terms[1, m]
        for j in range(k):
            var = max(s[j] + (size - 1.0) * q[j], 0.0)
            u[j] = left = 1.0 / (1.0 + var * w[j])
            shares[j] = chance * math.sqrt(left) * _exp(0.5 * r[j] * r[j] * var * left - top[j])
        for j in range(k):
            total[j] += shares[j]
            below[j] += shares[j] * u[j]
            scale[j] += shares[j] * u[j] * size
    for j in range(k):
        scale[j] /= below[j]
    return terms, sums


@kernel
def reweigh(
    mixture: np.ndarray,
    shocks: np.ndarray,
    blocks: np.ndarray,
    members: np.ndarray,
    shared: float,
    found: np.ndarray,
    duals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Weigh the shocks by a solution of `nodes.solve`.

    Gives the nodes' covariances, their weights in the zero sums, the roots of l, and what the
    likelihood gains.
    """
    pulls = _pulls(shocks, blocks, shared, found, duals)
    sums = _posterior(mixture, pulls)[1]
    roots, weights, value = np.ones(len(members)), members.copy(), 0.0
    for j in range(len(members)):
        s, q, r, w = pulls[0, j], pulls[1, j], pulls[2, j], pulls[3, j]
        if q > 0.0:
            var = max(s + (sums[1, j] - 1.0) * q, TINY)
            value += sums[0, j] + 0.5 * math.log(sums[2, j] ** 2 * (1.0 + var * w))
            value -= 0.5 * r * r * var / (1.0 + var * w)
            roots[j], weights[j] = math.sqrt(sums[1, j]), members[j] * s / var
    after = scaled(shocks, roots)
    flat, before, own = after.reshape(-1), blocks.reshape(-1), shocks.reshape(-1)
    for entry in range(len(flat)):
        flat[entry] += before[entry] - own[entry]
    return after, weights, roots, value


@kernel
def restart(
    cov: np.ndarray, weights: np.ndarray, shared: float, change: np.ndarray, beta: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the change nearest to a solution that obeys a new prior's zero sums, and its duals."""
    n, k = cov.shape[1], len(change)
    start, duals = np.empty(k), np.empty(k + 1)
    s0, s1, s2, first, second, duals[k] = TINY, 0.0, TINY, 0.0, 0.0, beta
    for i in range(n):
        # A ridge spares a side that does not vary, or two that vary as one.
        v0, v1, v2 = cov[0, i] * (1 + 1e-9) + TINY, cov[1, i], cov[2, i] * (1 + 1e-9) + TINY
        x0, x2, det = change[i] - shared * beta, change[n + i] - shared * beta, v0 * v2 - v1 * v1
        d0, d2 = (v2 * x0 - v1 * x2) / det, (v0 * x2 - v1 * x0) / det
        d0, d2 = d0 if cov[0, i] > 0.0 else 0.0, d2 if cov[2, i] > 0.0 else 0.0
        duals[i], duals[n + i], m0, m2 = d0, d2, weights[i], weights[n + i]
        s0, s1, s2 = s0 + m0 * m0 * v0, s1 + m0 * m2 * v1, s2 + m2 * m2 * v2
        first += m0 * (cov[0, i] * d0 + v1 * d2)
        second += m2 * (v1 * d0 + cov[2, i] * d2)
    det = s0 * s2 - s1 * s1
    for i in range(n):
        duals[i] -= weights[i] * (s2 * first - s1 * second) / det
        duals[n + i] -= weights[n + i] * (s0 * second - s1 * first) / det
        start[i] = cov[0, i] * duals[i] + cov[1, i] * duals[n + i] + shared * beta
        start[n + i] = cov[1, i] * duals[i] + cov[2, i] * duals[n + i] + shared * beta
    return start, duals


@kernel
def reweigh_back(
    mixture: np.ndarray,
    shocks: np.ndarray,
    blocks: np.ndarray,
    members: np.ndarray,
    shared: float,
    found: np.ndarray,
    duals: np.ndarray,
    roots: np.ndarray,
    worth: float,
    by_after: np.ndarray,
    by_weights: np.ndarray,
    by_mixture: np.ndarray,
    by_shocks: np.ndarray,
    by_blocks: np.ndarray,
    by_change: np.ndarray,
    by_precision: np.ndarray,
    by_duals: np.ndarray,
) -> float:
    """Run `reweigh` backward, adding to the last six; give the derivative by ``shared``.

    With ``E = log Z``: ``dE = (r^2 u^2 - w u) ds / 2 - (s u + r^2 s^2 u^2) dw / 2 + r s u dr``.
    """
    n, k, pulls = len(blocks), len(members), _pulls(shocks, blocks, shared, found, duals)
    (terms, sums), by = _posterior(mixture, pulls), np.empty((5, k))
    s, q, r, w, scale = pulls[0], pulls[1], pulls[2], pulls[3], sums[1]
    by_s, by_q, by_r, by_w, by_scale = by[0], by[1], by[2], by[3], by[4]
    by_logs = by_log_deviations(scaled(shocks, roots), by_after)
    for j in range(k):
        var = max(s[j] + (scale[j] - 1.0) * q[j], TINY)
        u, by_weight = 1.0 / (1.0 + var * w[j]), by_weights[j] * members[j] / var
        by_var = 0.5 * worth * u * (w[j] - r[j] * r[j] * u) - by_weight * s[j] / var
        by_w[j] = 0.5 * worth * var * u * (1.0 + r[j] * r[j] * var * u)
        by_r[j] = -worth * r[j] * var * u
        by_s[j], by_q[j] = by_var + by_weight, by_var * (scale[j] - 1.0)
        by_scale[j] = (0.5 * by_logs[j] / scale[j] + by_var * q[j]) * (q[j] > 0.0) / sums[3, j]
    for m in range(mixture.shape[1]):
        size, shares, by_size, steps = mixture[0, m], terms[0, m], 0.0, np.empty((3, k))
        for j in range(k):
            var, u = max(s[j] + (size - 1.0) * q[j], 0.0), terms[1, m, j]
            by_own = by_scale[j] * shares[j] * u
            by_log_u = by_own * (size - scale[j])
            by_e = worth * shares[j] / sums[2, j] + by_log_u
            steps[0, j] = 0.5 * by_e * u * (r[j] * r[j] * u - w[j]) - by_log_u * u * w[j]
            steps[1, j] = var * u * (0.5 * by_e * (1.0 + r[j] * r[j] * var * u) + by_log_u)
            steps[2, j] = by_e * r[j] * var * u
            by_size += by_own + steps[0, j] * q[j]
        by_mixture[0, m] += by_size
        for j in range(k):
            by_s[j] += steps[0, j]
            by_q[j] += steps[0, j] * (size - 1.0)
            by_w[j] -= steps[1, j]
            by_r[j] += steps[2, j]
    by_beta = 0.0
    for j in range(k):
        if q[j] > 0.0:
            by_change[j] += by_r[j] * w[j]
            by_precision[j] += by_w[j] + by_r[j] * (found[0, j] - shared * duals[k])
            by_duals[j] += by_r[j]
            by_beta -= by_r[j] * w[j]
        else:
            by_s[j] = by_q[j] = 0.0
    by_duals[k] += by_beta * shared
    for i in range(n):
        for a in range(4):
            for b in range(4):
                one, other, own = a % 2 * n + i, b % 2 * n + i, a % 2 == b % 2
                by_blocks[i, a, b] += by_after[i, a, b] + own * by_s[one]
                added = roots[one] * roots[other] - 1.0
                by_shocks[i, a, b] += added * by_after[i, a, b] + own * by_q[one]
    return by_beta * duals[k]
