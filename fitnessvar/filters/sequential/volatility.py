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
from .nodes_back import whole_cov_back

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
def _posterior(
    mixture: np.ndarray, s: float, q: float, r: float, w: float, shares: np.ndarray
) -> tuple[float, float]:
    """Write each scale's posterior probability and u_k in rows; give l and ``log sum(p_k Z_k)``."""
    largest = s + (mixture[0, -1] - 1.0) * q
    top, total, above, below = 0.5 * r * r * largest / (1.0 + largest * w), 0.0, 0.0, 0.0
    for k in range(mixture.shape[1]):
        var = max(s + (mixture[0, k] - 1.0) * q, 0.0)
        u = 1.0 / (1.0 + var * w)
        share = mixture[1, k] * math.sqrt(u) * math.exp(0.5 * r * r * var * u - top)
        shares[0, k], shares[1, k] = share, u
        total, above, below = total + share, above + share * u * mixture[0, k], below + share * u
    for k in range(mixture.shape[1]):
        shares[0, k] /= total
    return above / below, top + math.log(total)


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
    n, k, cov, own = len(blocks), len(members), whole_cov(blocks), whole_cov(shocks)
    roots, weights, shares, value = np.ones(k), members.copy(), np.empty(mixture.shape), 0.0
    for j in range(k):
        s, q, w = cov[2 * (j // n), j % n], own[2 * (j // n), j % n], found[2, j]
        if w > 0.0 and q > 0.0:
            r = duals[j] + w * (found[0, j] - shared * duals[k])
            scale, mixed = _posterior(mixture, s, q, r, w, shares)
            var = max(s + (scale - 1.0) * q, TINY)
            value += mixed + 0.5 * (math.log1p(var * w) - r * r * var / (1.0 + var * w))
            roots[j], weights[j] = math.sqrt(scale), members[j] * s / var
    return blocks + scaled(shocks, roots) - shocks, weights, roots, value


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
    n, k, cov, own = len(blocks), len(members), whole_cov(blocks), whole_cov(shocks)
    by_logs, shares = by_log_deviations(scaled(shocks, roots), by_after), np.empty(mixture.shape)
    by_s, by_q, by_shared = np.zeros(k), np.zeros(k), 0.0
    for j in range(k):
        s, q, w = cov[2 * (j // n), j % n], own[2 * (j // n), j % n], found[2, j]
        if not (w > 0.0 and q > 0.0):
            continue
        moved = found[0, j] - shared * duals[k]
        r = duals[j] + w * moved
        scale, _ = _posterior(mixture, s, q, r, w, shares)
        var = max(s + (scale - 1.0) * q, TINY)
        u, by_weight = 1.0 / (1.0 + var * w), by_weights[j] * members[j] / var
        by_var = 0.5 * worth * u * (w - r * r * u) - by_weight * s / var
        by_w, by_r = 0.5 * worth * var * u * (1.0 + r * r * var * u), -worth * r * var * u
        by_s[j], by_q[j] = by_var + by_weight, by_var * (scale - 1.0)
        by_scale, below = 0.5 * by_logs[j] / scale + by_var * q, 0.0
        for m in range(mixture.shape[1]):
            below += shares[0, m] * shares[1, m]
        for m in range(mixture.shape[1]):
            var, u = max(s + (mixture[0, m] - 1.0) * q, 0.0), shares[1, m]
            by_own = by_scale * shares[0, m] * u / below
            by_log_u = by_own * (mixture[0, m] - scale)
            by_e = worth * shares[0, m] + by_log_u
            by_var = 0.5 * by_e * u * (r * r * u - w) - by_log_u * u * w
            by_w -= var * u * (0.5 * by_e * (1.0 + r * r * var * u) + by_log_u)
            by_r += by_e * r * var * u
            by_mixture[0, m] += by_own + by_var * q
            by_s[j] += by_var
            by_q[j] += by_var * (mixture[0, m] - 1.0)
        by_change[j] += by_r * w
        by_precision[j] += by_w + by_r * moved
        by_duals[j] += by_r
        by_duals[k] -= by_r * w * shared
        by_shared -= by_r * w * duals[k]
    by_shocks += scaled(by_after, roots) - by_after
    by_blocks += by_after
    whole_cov_back(np.zeros((3, n)), by_s, by_blocks)
    whole_cov_back(np.zeros((3, n)), by_q, by_shocks)
    return by_shared
