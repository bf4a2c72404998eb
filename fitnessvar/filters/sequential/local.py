"""What partners share, each step with its reverse: a local factor, and the doubt that spills over.

The filter keeps no covariances between nodes, but in a few *modes* U, patterns in which partners
move alike, they are large. So each mode has a 3 x 3 *excess* covariance D of its permanent,
transitory and local parts, beyond what the nodes' own blocks imply. With ``d = D 1`` and
``e = 1'd``, Woodbury's identity corrects a solution of `nodes`, in its notation::

    gamma = (I + U'Y diag(e))^-1 U'alpha        alpha' = alpha - Y (e gamma)
    parts += U (d gamma)
    log-likelihood += (U'alpha)'(e gamma) / 2 - log det(I + U'Y diag(e)) / 2

Here ``Y = (S + H^-1)^-1 U``, to first order in ``C = H - W``, which can only understate the gain::

    Z = (I - V W) U        Y = W Z + (I - W V) C Z

With f the diagonal of U'Y, and K the nodes' own gain in the mode::

    D' = D - (K d' + d K' + f d d' - e K K') / (1 + e f)

A mode's transitory part then decays at its own rate in B, where the blocks decay at the nodes' own.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._compile import kernel
from ..chains import sandwich


@dataclass(frozen=True, eq=False)
class LocalBlock:
    """The local factor: an AR(1) in each of the ``modes`` (k, J), with the variances ``shocks``.

    ``spread`` is W times the modes, if that is known.
    """

    modes: np.ndarray
    transition: float
    shocks: np.ndarray
    spread: np.ndarray | None = None

    @property
    def root(self) -> np.ndarray:
        """Standard normals (J,) times this are the shocks to the fitnesses."""
        return (self.modes * np.sqrt(self.shocks)).T


@kernel
def times(cov: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Multiply columns (2n, J) by each node's symmetric 2 x 2 matrix."""
    n, out = cov.shape[1], np.empty(columns.shape)
    for i in range(n):
        for j in range(columns.shape[1]):
            first, second = columns[i, j], columns[n + i, j]
            out[i, j] = cov[0, i] * first + cov[1, i] * second
            out[n + i, j] = cov[1, i] * first + cov[2, i] * second
    return out


@kernel
def _subtract_outer(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Subtract the symmetric part of each node's 2 x 2 block of ``left right'``."""
    n = out.shape[1]
    for i in range(n):
        for j in range(left.shape[1]):
            out[0, i] -= left[i, j] * right[i, j]
            out[1, i] -= 0.5 * (left[i, j] * right[n + i, j] + left[n + i, j] * right[i, j])
            out[2, i] -= left[n + i, j] * right[n + i, j]


@kernel
def _crossed(ends: np.ndarray, precisions: np.ndarray, columns: np.ndarray) -> np.ndarray:
    out = np.zeros(columns.shape)
    for p in range(len(precisions)):
        if precisions[p]:
            first, second = ends[0, p], ends[1, p]
            for j in range(columns.shape[1]):
                out[first, j] += precisions[p] * columns[second, j]
            for j in range(columns.shape[1]):
                out[second, j] += precisions[p] * columns[first, j]
    return out


@kernel
def _crossed_back(
    ends: np.ndarray, counts: np.ndarray, by: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    for p in range(len(counts)):
        if counts[p]:
            first, second, total = ends[0, p], ends[1, p], 0.0
            for j in range(columns.shape[1]):
                total += by[first, j] * columns[second, j] + by[second, j] * columns[first, j]
            out[p] += counts[p] * total


@kernel
def _posterior_back(
    v: np.ndarray, weight: np.ndarray, by: np.ndarray, by_weight: np.ndarray, by_cov: np.ndarray
) -> None:
    n = v.shape[1]
    for i in range(n):
        v0, v1, v2, w0, w2 = v[0, i], v[1, i], v[2, i], weight[i], weight[n + i]
        moves = sandwich(1 - v0 * w0, -v1 * w0, -v1 * w2, 1 - v2 * w2, by[0, i], by[1, i], by[2, i])
        for entry in range(3):
            by_cov[entry, i] += moves[entry]
        first, _, second = sandwich(v0, v1, v1, v2, by[0, i], by[1, i], by[2, i])
        by_weight[i] -= first
        by_weight[n + i] -= second


@kernel
def in_modes(blocks: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Give ``left' blocks right`` for each column, between the three parts; (3, 3, J)."""
    n, out = len(blocks), np.zeros((3, 3, left.shape[1]))
    for i in range(n):
        for a in range(4):
            for b in range(4):
                entry, row, column = blocks[i, a, b], left[a % 2 * n + i], right[b % 2 * n + i]
                for j in range(len(row)):
                    out[a // 2, b // 2, j] += row[j] * entry * column[j]
    return out


@kernel
def _in_modes_back(
    blocks: np.ndarray, left: np.ndarray, right: np.ndarray, by: np.ndarray, by_blocks: np.ndarray
) -> np.ndarray:
    """Add to ``by_blocks``, and give the derivative by ``right``."""
    n, by_right = len(blocks), np.zeros(right.shape)
    for i in range(n):
        for a in range(4):
            for b in range(4):
                entry, row, column, total = blocks[i, a, b], a % 2 * n + i, b % 2 * n + i, 0.0
                for j in range(left.shape[1]):
                    pull = by[a // 2, b // 2, j] * left[row, j]
                    by_right[column, j] += pull * entry
                    total += pull * right[column, j]
                by_blocks[i, a, b] += 0.5 * total
                by_blocks[i, b, a] += 0.5 * total
    return by_right


class Solution(NamedTuple):
    """The pairs' ends, counts and precisions, and the nodes' solve under them."""

    ends: np.ndarray
    counts: np.ndarray
    precisions: np.ndarray
    blocks: np.ndarray
    cov: np.ndarray
    posterior: np.ndarray
    found: np.ndarray
    duals: np.ndarray


class Correction:
    """One period's correction, for an ``excess`` (3, 3, J).

    Attributes
    ----------
    duals, change, excess
        Those of the solution, and D, all corrected.
    moves : ndarray (3, 2n)
        What the three parts gain beside what the duals give them.
    value : float
        What the log-likelihood gains.
    """

    def __init__(self, modes: np.ndarray, excess: np.ndarray, solved: Solution) -> None:
        self._modes, self._solved, weight = modes, solved, solved.found[2][:, None]
        self._z = z = modes - times(solved.posterior, weight * modes)
        self._x = x = _crossed(solved.ends, solved.precisions, z)
        self._rest = z - times(solved.posterior, x)
        self._y = y = weight * self._rest + x
        self._d = d = excess.sum(axis=1)
        self._e = e = d.sum(axis=0)
        self._gram, self._pulls = modes.T @ y, solved.duals[:-3] @ modes
        matrix = self._gram * e + np.eye(len(e))
        sign, logdet = np.linalg.slogdet(matrix)
        self._inverse = np.linalg.inv(matrix) if sign > 0 else np.nan * matrix
        self._gamma = gamma = self._inverse @ self._pulls
        self._amounts = e * gamma
        self._lost = y @ self._amounts[:, None]
        self.value = float(self._pulls @ self._amounts - logdet) / 2
        self.duals = solved.duals.copy()
        self.duals[:-3] -= self._lost[:, 0]
        self.change = solved.found[0] + modes @ self._amounts - times(solved.cov, self._lost)[:, 0]
        self.moves = (d * gamma) @ modes.T
        self._gain = k = in_modes(solved.blocks, modes, y).sum(axis=1)
        f = self._gram.diagonal()
        self._known = (k[:, None] * (d - e * k) + d[:, None] * (k + f * d)) / (1 + e * f)
        self.excess = excess - self._known

    def back(
        self, worth: float, by_after: tuple[np.ndarray, ...], by_solved: tuple[np.ndarray, ...]
    ) -> None:
        """Run it backward.

        ``by_after`` holds the derivatives by the moves, the change, the duals and D, of which the
        last two become those by the earlier ones. Those by the pairs' precisions, the blocks, S and
        W are added to ``by_solved``.
        """
        by_moves, by_change, by_duals, by_excess = by_after
        by_precisions, by_blocks, by_cov, by_weight = by_solved
        modes, solved, d, e, k = self._modes, self._solved, self._d, self._e, self._gain
        f, weight, v = self._gram.diagonal(), solved.found[2][:, None], solved.posterior
        share = by_excess / (1 + e * f)
        on_d, on_k, by_below = (
            (share * d).sum(1),
            (share * k).sum(1),
            (share * self._known).sum((0, 1)),
        )
        moved = by_moves @ modes
        by_d = moved * self._gamma - 2 * (on_k + f * on_d)
        by_lost = -times(solved.cov, by_change[:, None]) - by_duals[:-1, None]
        _subtract_outer(by_change[:, None].copy(), self._lost, by_cov)
        by_amounts = by_change @ modes + by_lost[:, 0] @ self._y + worth / 2 * self._pulls
        by_pulls = ((moved * d).sum(axis=0) + by_amounts * e) @ self._inverse
        by_matrix = -by_pulls[:, None] * self._gamma - worth / 2 * self._inverse.T
        by_e = (k * on_k).sum(0) + by_below * f + by_amounts * self._gamma
        by_d += by_e + (by_matrix * self._gram).sum(axis=0)
        by_excess += (by_d + by_d[:, None]) / 2
        by_duals[:-1] += modes @ (by_pulls + worth / 2 * self._amounts)

        by_gram = by_matrix * e + np.diag(by_below * e - (d * on_d).sum(0))
        by_gain = np.repeat(2 * (e * on_k - on_d)[:, None], 3, axis=1)
        by_y = _in_modes_back(solved.blocks, modes, self._y, by_gain, by_blocks)
        by_y += by_lost * self._amounts + modes @ by_gram
        by_rest, by_v = weight * by_y, np.zeros(v.shape)
        by_x = by_y - times(v, by_rest)
        by_z = by_rest + _crossed(solved.ends, solved.precisions, by_x)
        _crossed_back(solved.ends, solved.counts, by_x, self._z, by_precisions)
        _subtract_outer(by_rest, self._x, by_v)
        _subtract_outer(by_z, weight * modes, by_v)
        by_weight += (by_y * self._rest - times(v, by_z) * modes).sum(axis=1)
        _posterior_back(v, solved.found[2], by_v, by_weight, by_cov)


def advance(
    modes: np.ndarray, rates: np.ndarray, shocks: np.ndarray, blocks: np.ndarray, excess: np.ndarray
) -> np.ndarray:
    """Move D on. ``rates`` (2, 3, J) are the parts' rates in the blocks, and in the modes."""
    own, whole = rates[:, :, None] * rates[:, None]
    after = whole * excess + (whole - own) * in_modes(blocks, modes, modes)
    after[2, 2] += shocks
    return after


def advance_back(
    modes: np.ndarray,
    rates: np.ndarray,
    blocks: np.ndarray,
    excess: np.ndarray,
    by_excess: np.ndarray,
    by_blocks: np.ndarray,
) -> np.ndarray:
    """Run `advance` backward on the last two; give the derivative by the rates."""
    (own, whole), implied = rates[:, :, None] * rates[:, None], in_modes(blocks, modes, modes)
    by_rates = 2 * (by_excess * np.array([-implied, implied + excess]) * rates[:, None]).sum(axis=2)
    _in_modes_back(blocks, modes, modes, by_excess * (whole - own), by_blocks)
    by_excess *= whole
    return by_rates
