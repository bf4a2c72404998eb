"""The nodes' part of the sequential filter.

A fitness is a lasting part plus a moving part. The filter keeps a 4 x 4 covariance for each node
(lasting out, lasting in, moving out, moving in) and drops those between nodes, but for one 2 x 2
covariance of what all share: the mean fitness and the common factor. The own parts of the *members*
are therefore held to a sum of zero on each side. A fitness joins them once it has been present, so
one that is yet to come changes nothing, and its first level is no news about the others. The
array ``members`` holds each fitness's weight m in its sum.

Vectors have 2n entries, n a side; an entry that stands for no fitness has no variance. With S a
node's 2 x 2 covariance of its whole fitnesses and c the variance of the shared part, a period's
sites move the fitnesses by ``S alpha + c beta``, where the duals solve::

    alpha = G - H (S alpha + c beta) - m lambda      beta = sum(G - H (S alpha + c beta))

G and H are the sites' slopes and precisions summed by fitness, and lambda enforces the two sums.
That mean is exact. The covariances use only the diagonal W of H: ``V = (S^-1 + W)^-1``.
"""

from __future__ import annotations

import math

import numpy as np

from ..._compile import kernel

TINY = 1e-14


@kernel
def whole_cov(blocks: np.ndarray) -> np.ndarray:
    """Give S: each node's out-variance, covariance and in-variance, in rows."""
    cov = np.empty((3, len(blocks)))
    for i in range(len(blocks)):
        for entry in range(3):
            a, b = entry // 2, (entry + 1) // 2
            cov[entry, i] = blocks[i, a, b] + blocks[i, a, b + 2]
            cov[entry, i] += blocks[i, a + 2, b] + blocks[i, a + 2, b + 2]
    return cov


@kernel
def _times(cov: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    n = cov.shape[1]
    for i in range(n):
        first, second = vector[i], vector[n + i]
        out[i] = cov[0, i] * first + cov[1, i] * second
        out[n + i] = cov[1, i] * first + cov[2, i] * second


@kernel
def _precondition(
    posterior: np.ndarray,
    weight: np.ndarray,
    members: np.ndarray,
    residual: np.ndarray,
    dual: np.ndarray,
    move: np.ndarray,
    multipliers: np.ndarray,
) -> float:
    """Answer a residual as if H were diagonal: ``move = V (residual - m lambda)``, and its dual."""
    n = posterior.shape[1]
    _times(posterior, residual, move)
    v0, v1, v2, first, second = TINY, 0.0, TINY, 0.0, 0.0
    for i in range(n):
        m0, m2 = members[i], members[n + i]
        v0, v2 = v0 + m0 * m0 * posterior[0, i], v2 + m2 * m2 * posterior[2, i]
        v1 += m0 * m2 * posterior[1, i]
        first, second = first + m0 * move[i], second + m2 * move[n + i]
    v1 *= 1.0 - 1e-9
    det = v0 * v2 - v1 * v1
    first, second = (v2 * first - v1 * second) / det, (v0 * second - v1 * first) / det
    multipliers[0] += first
    multipliers[1] += second
    for i in range(n):
        residual[i] -= members[i] * first
        residual[n + i] -= members[n + i] * second
    _times(posterior, residual, move)
    size = 0.0
    for i in range(2 * n):
        dual[i] = residual[i] - weight[i] * move[i]
        size += residual[i] * move[i]
    return size


@kernel
def _spread(
    cov: np.ndarray,
    shared: float,
    members: np.ndarray,
    weight: np.ndarray,
    sides: int,
    posterior: np.ndarray,
) -> float:
    """Write V, and give the log-determinant of ``I + prior covariance times H``.

    It has a term for each node, one for each side's constraint, and one for the shared part. The
    data measure that part less well than their total weight suggests when the weight is uneven,
    as a move of the nodes that are hardly seen can then mimic it.
    """
    n = cov.shape[1]
    logdet = total = 0.0
    for i in range(n):
        w0, w2, inner = weight[i], weight[n + i], cov[0, i] * cov[2, i] - cov[1, i] ** 2
        det = 1.0 + w0 * cov[0, i] + w2 * cov[2, i] + w0 * w2 * inner
        posterior[0, i], posterior[2, i] = (
            (cov[0, i] + w2 * inner) / det,
            (cov[2, i] + w0 * inner) / det,
        )
        posterior[1, i] = cov[1, i] / det
        logdet += math.log(det)
        total += w0 + w2
    mimicked = 0.0
    for side in range(sides):
        before = after = weights = pull = square = TINY
        for i in range(n):
            var, w, m = posterior[2 * side, i], weight[side * n + i], members[side * n + i]
            before, after = before + m * m * cov[2 * side, i], after + m * m * var
            weights += w
            pull, square = pull + m * var * w, square + var * w * w
        logdet += math.log(after / before)
        uneven = min(max(square - pull * pull / after, 0.0), weights * (1.0 - 1e-9))
        mimicked += (1.0 / (weights - uneven) - 1.0 / weights) / sides**2
    return logdet + math.log1p(shared / (0.5 / (total + TINY) + mimicked))


@kernel
def add_crossed(
    rows: np.ndarray,
    targets: np.ndarray,
    precisions: np.ndarray,
    vector: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add ``(H - W) vector`` to ``out``. ``rows`` says where each source's pairs begin."""
    for i in range(len(rows) - 1):
        own, total = vector[i], 0.0
        for p in range(rows[i], rows[i + 1]):
            total += precisions[p] * vector[targets[p]]
            out[targets[p]] += precisions[p] * own
        out[i] += total


@kernel
def answer(
    rows: np.ndarray,
    targets: np.ndarray,
    precisions: np.ndarray,
    weight: np.ndarray,
    posterior: np.ndarray,
    shared: float,
    members: np.ndarray,
    residual: np.ndarray,
    pull: float,
    steps: int,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Solve for the change and the duals that answer a slope, by conjugate gradients.

    ``residual`` is the slope for the nodes' own parts, and is overwritten; ``pull`` is that for
    the shared part, which is solved for exactly at every step. Also gives twice the gain.
    """
    k, stiffness = len(weight), 1.0
    change, duals, work = np.empty(k), np.zeros(k + 3), np.zeros((5, k))
    dual, move, dual_step, step, image = work[0], work[1], work[2], work[3], work[4]
    for i in range(k):
        stiffness += 2.0 * shared * weight[i]
    duals[k] = pull / stiffness
    gain, before = shared * pull * duals[k], np.inf
    for i in range(k):
        change[i] = shared * duals[k]
        residual[i] -= 2.0 * weight[i] * change[i]
    for _ in range(steps):
        size = _precondition(posterior, weight, members, residual, dual, move, duals[k + 1 :])
        if not size > 1e-10 * gain + 1e-30:
            break
        beta = curvature = 0.0
        for i in range(k):
            step[i] = move[i] + size / before * step[i]
            dual_step[i] = dual[i] + size / before * dual_step[i]
            beta -= 2.0 * weight[i] * step[i] / stiffness
        for i in range(k):
            image[i] = dual_step[i] + weight[i] * (step[i] + 2.0 * shared * beta)
        add_crossed(rows, targets, precisions, step, image)
        for i in range(k):
            curvature += step[i] * image[i]
        length, before = size / curvature, size
        gain += length * size
        duals[k] += length * beta
        for i in range(k):
            change[i] += length * (step[i] + shared * beta)
            duals[i] += length * dual_step[i]
            residual[i] -= length * image[i]
    return change, duals, gain


@kernel
def solve(
    rows: np.ndarray,
    targets: np.ndarray,
    counts: np.ndarray,
    sites: np.ndarray,
    cov: np.ndarray,
    shared: float,
    members: np.ndarray,
    sides: int,
    steps: int,
    longest: float,
    start: np.ndarray,
    start_duals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float, float]:
    """Move from the change ``start`` toward the posterior, but no fitness by more than ``longest``.

    Returns each fitness's change, variance and W, in rows; alpha, beta and lambda; V; the log of
    the integral of the prior times the sites' slope and precision terms; twice the gain of the
    whole move; and the share of it that was made.
    """
    n, k = cov.shape[1], len(start)
    found, posterior, residual = np.zeros((3, k)), np.empty((3, n)), np.zeros(k)
    value, weight, precisions = 0.0, found[2], np.empty(len(counts))
    for i in range(n):
        own_slope = own_weight = 0.0
        for p in range(rows[i], rows[i + 1]):
            j, slope, precision = targets[p], counts[p] * sites[0, p], counts[p] * sites[1, p]
            pair, precisions[p] = start[i] + start[j], precision
            value += pair * (slope - 0.5 * precision * pair)
            slope -= precision * pair
            own_slope, own_weight = own_slope + slope, own_weight + precision
            residual[j] += slope
            weight[j] += precision
        residual[i] += own_slope
        weight[i] += own_weight
    value -= 0.5 * _spread(cov, shared, members, weight, sides, posterior)
    value -= 0.5 * shared * start_duals[k] ** 2
    pull = -start_duals[k]
    for i in range(k):
        pull += residual[i]
        residual[i] -= start_duals[i]
        value -= 0.5 * start_duals[i] * (start[i] - shared * start_duals[k])
    change, duals, gain = answer(
        rows, targets, precisions, weight, posterior, shared, members, residual, pull, steps
    )
    reach = longest
    for i in range(k):
        reach = max(reach, abs(change[i]) * (weight[i] > 0.0))
    share = longest / reach
    for i in range(k + 1):
        duals[i] = start_duals[i] + share * duals[i]
    for i in range(k):
        found[0, i], found[1, i] = start[i] + share * change[i], posterior[2 * (i // n), i % n]
    return found, duals, posterior, value + gain * share * (1.0 - share / 2), gain, share


@kernel
def update_nodes(
    cov: np.ndarray,
    weight: np.ndarray,
    duals: np.ndarray,
    means: np.ndarray,
    blocks: np.ndarray,
    common: np.ndarray,
    loading: float,
) -> float:
    """Share the solved change among the parts of each fitness; give the factor's change.

    ``means`` (2, 2n) holds the lasting and the moving parts, and ``common`` the covariance of the
    mean fitness and the factor, which enters each fitness by its ``loading``.
    """
    n, k = len(blocks), len(weight)
    level, factor = common[0, 0] + common[0, 1] * loading, common[0, 1] + common[1, 1] * loading
    reach, total = np.empty((4, 2)), 0.0
    for i in range(n):
        block, w0, w2 = blocks[i], weight[i], weight[n + i]
        total += 2.0 * (w0 + w2)
        # The inverse of S + 1 / W.
        det = (1.0 + w0 * cov[0, i]) * (1.0 + w2 * cov[2, i]) - w0 * w2 * cov[1, i] ** 2
        f0, f2 = w0 * (1.0 + w2 * cov[2, i]) / det, w2 * (1.0 + w0 * cov[0, i]) / det
        f1 = -w0 * w2 * cov[1, i] / det
        for a in range(4):
            reach[a, 0], reach[a, 1] = block[a, 0] + block[a, 2], block[a, 1] + block[a, 3]
            moved = reach[a, 0] * duals[i] + reach[a, 1] * duals[n + i]
            means[a // 2, a % 2 * n + i] += moved + a // 2 * level * duals[k]
        for a in range(4):
            left, right = f0 * reach[a, 0] + f1 * reach[a, 1], f1 * reach[a, 0] + f2 * reach[a, 1]
            for b in range(a + 1):
                block[a, b] = block[b, a] = block[a, b] - left * reach[b, 0] - right * reach[b, 1]
    known = total / (1.0 + total * (level + factor * loading))
    common[0, 0] -= known * level * level
    common[0, 1] = common[1, 0] = common[0, 1] - known * level * factor
    common[1, 1] -= known * factor * factor
    return factor * duals[k]


@kernel
def predict_blocks(step: np.ndarray, shocks: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Move each node's covariance on: ``step blocks step' + shocks``, each its own."""
    after, half = shocks.copy(), np.empty((4, 4))
    for i in range(len(blocks)):
        for a in range(4):
            for b in range(4):
                half[a, b] = 0.0
                for c in range(4):
                    half[a, b] += step[i, a, c] * blocks[i, c, b]
        for a in range(4):
            for b in range(4):
                for c in range(4):
                    after[i, a, b] += half[a, c] * step[i, b, c]
    return after
