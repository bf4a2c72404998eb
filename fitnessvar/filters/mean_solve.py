"""The mean of the factorised posterior, by conjugate gradients with the chains as preconditioner.

With the prior's covariance K and the sites' precision L, the mean lies ``g`` from the prior's::

    (K^-1 + L) g = shift - L path

Every vector g is carried with its dual ``K^-1 g``, so K is never inverted. Arrays are
(period, side, node), and a *pair* stacks a vector and its dual.
"""

from __future__ import annotations

import numpy as np

from .._compile import kernel
from .chains import ChainPair

# The sites are about to change anyway, so each solve only has to shrink its residual this much.
_REDUCTION, _MOST_STEPS = 1e-3, 60


@kernel
def _times_precision(weight: np.ndarray, values: np.ndarray) -> np.ndarray:
    nobs, sides, n = values.shape
    product = np.empty((nobs, sides, n))
    for t in range(nobs):
        for side in range(sides):
            other, total, mass = sides - 1 - side, 0.0, 1e-300
            for i in range(n):
                total += weight[t, other, i] * values[t, other, i]
                mass += weight[t, other, i]
            for i in range(n):
                product[t, side, i] = weight[t, side, i] * (values[t, side, i] + total / mass)
    return product


def times_precision(weight: np.ndarray, vectors: np.ndarray, sides: int) -> np.ndarray:
    """Multiply rows of fitness vectors by the sites' precision, which has a row for each."""
    arrays = (
        np.require(x, float, ["C", "W"]).reshape(len(x), sides, -1) for x in (weight, vectors)
    )
    return _times_precision(*arrays).reshape(vectors.shape)


@kernel
def _mix(values: np.ndarray, matrix: np.ndarray, level: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Set ``out`` to ``level`` plus the mixed deviations of ``values``, and give their level."""
    nobs, sides, n = values.shape
    means, last = np.empty(nobs), sides - 1
    for t in range(nobs):
        first = second = 0.0
        for i in range(n):
            first += values[t, 0, i]
            second += values[t, last, i]
        means[t] = (first + second) / (2 * n)
        for side in range(sides):
            a, b = matrix[side, 0], matrix[side, last] * last
            base = level[t] - (a * first + b * second) / n
            for i in range(n):
                out[t, side, i] = base + a * values[t, 0, i] + b * values[t, last, i]
    return means


class MeanSolver:
    """Solves for one set of sites, whose ``chains`` were run with these noise variances."""

    def __init__(self, chains: ChainPair, node_noise: np.ndarray, level_noise: np.ndarray) -> None:
        self._chains, self._noise, self._shape = chains, (node_noise, level_noise), node_noise.shape
        # The mixing is symmetric, so these serve for their transposes too.
        self._mixing, self._unmixing = chains.mixing.copy(), chains.unmixing.copy()
        self._zeros = np.zeros(len(level_noise))

    def _answer(self, pull: np.ndarray, gap: np.ndarray | None = None) -> np.ndarray:
        """Let the chains answer a pull at ``gap``, and give the centred pair."""
        observed, pair = np.empty(self._shape), np.empty((2, *self._shape))
        level = _mix(pull, self._unmixing, self._zeros, observed) * self._noise[1]
        observed *= self._noise[0]
        if gap is not None:
            level += _mix(gap, self._mixing, self._zeros, pair[0])
            observed += pair[0]
        by_node = self._chains.nodes.means(observed)[0][1:]
        by_level = self._chains.level.means(level.reshape(-1, 1, 1))[0][1:].reshape(2, -1)
        for row, matrix in enumerate((self._unmixing, self._mixing)):
            _mix(by_node[row], matrix, by_level[row], pair[row])
        return pair

    def solve(
        self, weight: np.ndarray, target: np.ndarray, guess: tuple[np.ndarray, np.ndarray] | None
    ) -> np.ndarray:
        """Give the pair (2, T, k) for the right side ``target``, from a nearby dual and gap."""
        weight, target = weight.reshape(self._shape), target.reshape(self._shape)
        solution = np.zeros((2, *self._shape))
        if guess is not None:
            solution = self._answer(*(x.reshape(self._shape) for x in guess))
        residual = target - _times_precision(weight, solution[0]) - solution[1]
        direction = self._answer(residual)
        size = first = np.vdot(residual, direction[0])
        for _ in range(_MOST_STEPS):
            if size <= max(_REDUCTION * first, 1e-24):
                break
            image = direction[1] + _times_precision(weight, direction[0])
            step = size / np.vdot(direction[0], image)
            solution += step * direction
            residual -= step * image
            answer = self._answer(residual)
            size, before = np.vdot(residual, answer[0]), size
            direction *= size / before
            direction += answer
        return solution.reshape(2, len(weight), -1)
