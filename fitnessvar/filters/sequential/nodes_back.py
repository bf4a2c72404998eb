"""The reverse of each step of `nodes`, in its notation.

A name that starts with ``by_`` holds the log-likelihood's derivative by that quantity; for a
symmetric matrix it is symmetric. With ``A = I - V W`` and ``F = W A``, a node's matrices obey::

    dV = A dS A' - V dW V        dF = A' dW A - F dS F        d logdet = tr(F dS + V dW)
"""

from __future__ import annotations

import numpy as np

from ..._compile import kernel
from ..chains import sandwich
from .nodes import TINY, add_crossed, answer


@kernel
def whole_cov_back(by_cov: np.ndarray, by_var: np.ndarray, by_blocks: np.ndarray) -> None:
    """Add to ``by_blocks`` the derivatives by S, and those by its diagonal alone."""
    n = len(by_blocks)
    for i in range(n):
        for a in range(4):
            for b in range(4):
                own = by_var[a % 2 * n + i] * (a % 2 == b % 2)
                by_blocks[i, a, b] += by_cov[a % 2 + b % 2, i] + own


@kernel
def predict_blocks_back(
    step: np.ndarray, blocks: np.ndarray, by_blocks: np.ndarray, by_step: np.ndarray
) -> None:
    """Run `predict_blocks` backward on ``by_blocks``, in place, and add to ``by_step``."""
    half = np.empty((4, 4))
    for i in range(len(blocks)):
        for a in range(4):
            for b in range(4):
                half[a, b] = 0.0
                for c in range(4):
                    half[a, b] += by_blocks[i, a, c] * step[i, c, b]
        for a in range(4):
            for b in range(4):
                by_blocks[i, a, b] = 0.0
                for c in range(4):
                    by_blocks[i, a, b] += step[i, c, a] * half[c, b]
                    by_step[i, a, b] += 2.0 * half[a, c] * blocks[i, c, b]


@kernel
def update_nodes_back(
    blocks: np.ndarray,
    common: np.ndarray,
    posterior: np.ndarray,
    weight: np.ndarray,
    duals: np.ndarray,
    loading: float,
    by_means: np.ndarray,
    by_factor: float,
    by_blocks: np.ndarray,
    by_common: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Run `update_nodes` backward on the last two; give the derivatives by duals, W, S and c."""
    n, k = len(blocks), len(weight)
    by_duals, by_weight, by_cov = np.zeros(k + 1), np.zeros(k), np.zeros((3, n))
    reach, by_reach = np.empty((4, 2)), np.empty((4, 2))
    total = by_level = 0.0
    for i in range(n):
        by, w0, w2, v1 = by_blocks[i], weight[i], weight[n + i], posterior[1, i]
        a0, a2 = 1.0 - posterior[0, i] * w0, 1.0 - posterior[2, i] * w2
        f0, f1, f2 = w0 * a0, -w0 * w2 * v1, w2 * a2
        total += 2.0 * (w0 + w2)
        by_level += by_means[1, i] + by_means[1, n + i]
        for a in range(4):
            for c in range(2):
                reach[a, c] = blocks[i, a, c] + blocks[i, a, c + 2]
        by_f0 = by_f1 = by_f2 = 0.0
        for a in range(4):
            by_mean, left, right = by_means[a // 2, a % 2 * n + i], 0.0, 0.0
            for b in range(4):
                left, right = left + by[a, b] * reach[b, 0], right + by[a, b] * reach[b, 1]
            by_reach[a, 0] = by_mean * duals[i] - 2.0 * (left * f0 + right * f1)
            by_reach[a, 1] = by_mean * duals[n + i] - 2.0 * (left * f1 + right * f2)
            by_f0, by_f1 = by_f0 - reach[a, 0] * left, by_f1 - reach[a, 0] * right
            by_f2 -= reach[a, 1] * right
            by_duals[i] += by_mean * reach[a, 0]
            by_duals[n + i] += by_mean * reach[a, 1]
        for a in range(4):
            for b in range(4):
                by[a, b] += 0.5 * (by_reach[a, b % 2] + by_reach[b, a % 2])
        by_cov[0, i], by_cov[1, i], by_cov[2, i] = sandwich(f0, f1, f1, f2, -by_f0, -by_f1, -by_f2)
        by_weight[i], _, by_weight[n + i] = sandwich(
            a0, -v1 * w2, -v1 * w0, a2, by_f0, by_f1, by_f2
        )

    # The shared part is one observation, of precision ``total``, of the level and the factor.
    level, factor = common[0, 0] + common[0, 1] * loading, common[0, 1] + common[1, 1] * loading
    widening = 1.0 + total * (level + factor * loading)
    left = by_common[0, 0] * level + by_common[0, 1] * factor
    right = by_common[0, 1] * level + by_common[1, 1] * factor
    known, by_known = total / widening, -(left * level + right * factor)
    by_duals[k] = by_level * level + by_factor * factor
    first, second = by_level * duals[k] - 2 * known * left, by_factor * duals[k] - 2 * known * right
    by_common[0, 0] += first
    by_common[0, 1] = by_common[1, 0] = by_common[0, 1] + (first * loading + second) / 2
    by_common[1, 1] += second * loading
    for i in range(k):
        by_weight[i] += 2.0 * by_known / widening**2
    return by_duals, by_weight, by_cov, -by_known * known**2


@kernel
def logdet_back(
    cov: np.ndarray,
    shared: float,
    members: np.ndarray,
    posterior: np.ndarray,
    weight: np.ndarray,
    sides: int,
    by_var: np.ndarray,
    by_weight: np.ndarray,
    by_cov: np.ndarray,
    by_members: np.ndarray,
) -> float:
    """Add minus half the log-determinant's derivatives to the last four; give that by c."""
    n, total, noise, sums = cov.shape[1], TINY, 0.0, np.empty((2, 5))
    for i in range(n):
        w0, w2 = weight[i], weight[n + i]
        total += w0 + w2
        by_cov[0, i] -= 0.5 * w0 * (1.0 - posterior[0, i] * w0)
        by_cov[1, i] += 0.5 * w0 * w2 * posterior[1, i]
        by_cov[2, i] -= 0.5 * w2 * (1.0 - posterior[2, i] * w2)
    for side in range(sides):
        before = after = weights = pull = square = TINY
        for i in range(n):
            var, w, m = posterior[2 * side, i], weight[side * n + i], members[side * n + i]
            before, after = before + m * m * cov[2 * side, i], after + m * m * var
            weights += w
            pull, square = pull + m * var * w, square + var * w * w
        rest = max(weights - square + pull * pull / after, 1e-9 * weights)
        noise += (1.0 / rest - 1.0 / weights) / sides**2
        sums[side, 0], sums[side, 1], sums[side, 2] = before, after, weights
        sums[side, 3], sums[side, 4] = pull / after, rest
    noise += 0.5 / total
    by_noise = 0.5 * shared / (noise * (noise + shared))
    for side in range(sides):
        by_uneven = by_noise / (sides * sums[side, 4]) ** 2
        by_sum = by_noise / (sides * sums[side, 2]) ** 2 - by_uneven - 0.5 * by_noise / total**2
        for i in range(n):
            var, m = posterior[2 * side, i], members[side * n + i]
            gap = weight[side * n + i] - m * sums[side, 3]
            by_cov[2 * side, i] += 0.5 * m * m / sums[side, 0]
            by_var[side * n + i] += by_uneven * gap * gap - 0.5 * m * m / sums[side, 1]
            by_members[side * n + i] += m * (cov[2 * side, i] / sums[side, 0] - var / sums[side, 1])
            by_members[side * n + i] -= 2.0 * by_uneven * sums[side, 3] * var * gap
            by_weight[side * n + i] += by_sum + var * (2.0 * by_uneven * gap - 0.5)
    return -0.5 / (noise + shared)


@kernel
def posterior_back(
    posterior: np.ndarray,
    weight: np.ndarray,
    by_var: np.ndarray,
    by_weight: np.ndarray,
    by_cov: np.ndarray,
) -> None:
    """Pass the derivatives by V's diagonal on to W and S."""
    n = posterior.shape[1]
    for i in range(n):
        v0, v1, v2 = posterior[0, i], posterior[1, i], posterior[2, i]
        w0, w2, first, second = weight[i], weight[n + i], by_var[i], by_var[n + i]
        moves = sandwich(1.0 - v0 * w0, -v1 * w0, -v1 * w2, 1.0 - v2 * w2, first, 0.0, second)
        for entry in range(3):
            by_cov[entry, i] += moves[entry]
        by_weight[i] -= v0 * v0 * first + v1 * v1 * second
        by_weight[n + i] -= v1 * v1 * first + v2 * v2 * second


@kernel
def mean_back(
    rows: np.ndarray,
    targets: np.ndarray,
    precisions: np.ndarray,
    weight: np.ndarray,
    posterior: np.ndarray,
    cov: np.ndarray,
    shared: float,
    members: np.ndarray,
    steps: int,
    duals: np.ndarray,
    worth: float,
    by_change: np.ndarray,
    by_duals: np.ndarray,
    by_cov: np.ndarray,
    by_members: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Undo the solve for the mean: add to the last two; give the derivatives by G and by c.

    The system is symmetric, so its adjoint is one more solve, whose right side is the derivative
    by the change, less H times the direct effect of the slopes on the duals.
    """
    n, k = cov.shape[1], len(weight)
    s0, s1, s2, first, second = TINY, 0.0, TINY, 0.0, 0.0
    for i in range(n):
        m0, m2 = members[i], members[n + i]
        s0, s2 = s0 + m0 * m0 * cov[0, i], s2 + m2 * m2 * cov[2, i]
        s1 += m0 * m2 * cov[1, i] * (1.0 - 1e-9)
        first, second = first + m0 * by_duals[i], second + m2 * by_duals[n + i]
    det = s0 * s2 - s1 * s1
    slack0, slack1 = (s2 * first - s1 * second) / det, (s0 * second - s1 * first) / det
    against, residual, pull = np.empty(k), np.empty(k), 0.0
    for i in range(k):
        side, node = i // n, i % n
        against[i] = cov[side, node] * members[node] * slack0
        against[i] += cov[side + 1, node] * members[n + node] * slack1
        against[i] -= by_duals[i] + by_duals[k]
        residual[i] = by_change[i] + weight[i] * against[i]
    add_crossed(rows, targets, precisions, against, residual)
    for i in range(k):
        pull += residual[i]
    change, found, _ = answer(
        rows, targets, precisions, weight, posterior, shared, members, residual, pull, steps
    )
    for i in range(n):
        first = found[i] - members[i] * slack0 + 0.5 * worth * duals[i]
        second = found[n + i] - members[n + i] * slack1 + 0.5 * worth * duals[n + i]
        by_cov[0, i] += first * duals[i]
        by_cov[1, i] += 0.5 * (first * duals[n + i] + second * duals[i])
        by_cov[2, i] += second * duals[n + i]
    for i in range(k):
        side, node = i // n, i % n
        change[i] -= against[i]
        own = cov[side, node] * duals[node] + cov[side + 1, node] * duals[n + node]
        by_own = change[i] - by_duals[k] - shared * found[k] + worth * own
        by_sum = (slack1 if side else slack0) + found[k + 1 + side]
        by_members[i] -= duals[k + 1 + side] * by_own + by_sum * own
    return change, duals[k] * (found[k] + 0.5 * worth * duals[k])
