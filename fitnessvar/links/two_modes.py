"""Snapshot estimates of a two-mode network, in which each source can link to each target."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

_TOLERANCE, _MOST_STEPS, _LONGEST_STEP = 2e-9, 200, 2.0


def estimate_two_modes(
    sent: np.ndarray, received: np.ndarray, correction: float
) -> tuple[np.ndarray, bool]:
    """Give one snapshot's fitnesses, with equal means on both sides, and whether they converged.

    Both sides' degrees must keep one total, so the correction c moves every cell alike: from A to
    ``(A + e) / (1 + 2 e)``, with ``e = c / sqrt(sources * targets)``. The fitnesses are NaN if
    there is no finite estimate.
    """
    shape = len(sent), len(received)
    if correction == 0 and not _is_interior(sent, received):
        return np.full(sum(shape), np.nan), False
    share = correction / np.sqrt(shape[0] * shape[1])
    # Nodes of one degree share a fitness.
    (outs, row_of, senders), (ins, column_of, receivers) = (
        np.unique(degrees, return_inverse=True, return_counts=True) for degrees in (sent, received)
    )
    rows, columns = (
        (d / size + share) / (1 + 2 * share) for d, size in ((outs, shape[1]), (ins, shape[0]))
    )
    m, n = senders / shape[0], receivers / shape[1]
    x, y = (logit(shares) - logit(m @ rows) / 2 for shares in (rows, columns))

    def loss(x: np.ndarray, y: np.ndarray) -> float:
        return m @ np.logaddexp(0, x[:, None] + y) @ n - (m * rows) @ x - (n * columns) @ y

    converged = False
    for _ in range(_MOST_STEPS):
        p = expit(x[:, None] + y)
        gaps, w = np.append(rows - p @ n, columns - m @ p), p * (1 - p)
        slopes = np.append(w @ n, m @ w)
        converged = bool(
            (np.abs(gaps) < _TOLERANCE * np.minimum(1 / max(shape), 1e3 * slopes)).all()
        )
        if converged:
            break
        # Newton's equations, plus a term that settles the direction which no link can see.
        jacobian = np.block([[np.diag(w @ n), w * n], [w.T * m, np.diag(m @ w)]])
        jacobian += np.outer(slopes * np.append(m**0, -(n**0)), np.append(m, -n))
        step = np.linalg.solve(jacobian, gaps)
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
        before = loss(x, y)
        while loss(x + step[: len(x)], y + step[len(x) :]) > before + 1e-13:
            step /= 2
        x, y = x + step[: len(x)], y + step[len(x) :]
    shift = (m @ x - n @ y) / 2
    return np.append(x[row_of] - shift, y[column_of] + shift), converged


def _is_interior(sent: np.ndarray, received: np.ndarray) -> bool:
    """Say whether the degrees meet the inequalities of Gale and Ryser strictly."""
    if min(sent.min(), received.min()) == 0 or received.max() == len(sent):
        return False
    at_least = len(received) - np.cumsum(np.bincount(received, minlength=len(sent)))[:-1]
    return bool((np.cumsum(np.sort(sent)[::-1])[:-1] < np.cumsum(at_least)).all())
