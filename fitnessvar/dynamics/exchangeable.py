r"""Matrices that treat all nodes alike, stored in a few numbers whatever the network's size.

With ``C = I - 11'/n`` and ``k`` fitnesses, such a matrix is::

    kron(deviation, C) + level * 11'/k

``deviation`` (1 x 1, or 2 x 2 when directed) acts on a node's deviations from the mean, and
``level`` on the mean of all fitnesses. In a directed network the remaining direction, +c on
every out-fitness and -c on every in-fitness, changes no link and is sent to zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np


@dataclass(frozen=True, eq=False)
class Exchangeable:
    """A k x k matrix that no relabelling of the nodes changes.

    It supports ``@``, ``+``, ``-``, ``.T`` and scalar ``*`` with its own kind and with arrays,
    and ``numpy.asarray`` builds the dense matrix.
    """

    n: int
    deviation: np.ndarray
    level: float

    # Makes NumPy hand ``array @ self`` to us instead of building the dense matrix.
    __array_ufunc__ = None

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the dense matrix."""
        k = self.n * len(self.deviation)
        return k, k

    @property
    def T(self) -> Exchangeable:
        """The transpose."""
        return Exchangeable(self.n, self.deviation.T, self.level)

    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the entries within one node and between two nodes, each sides x sides."""
        between = self.level / self.shape[0] - self.deviation / self.n
        return self.deviation + between, between

    def diagonal(self) -> np.ndarray:
        """Give the k diagonal entries."""
        return np.repeat(self.entries()[0].diagonal(), self.n)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        within, between = self.entries()
        sides, nodes = len(within), np.arange(self.n)
        dense = np.empty((sides, self.n, sides, self.n), dtype=dtype)
        dense[:] = between[:, None, :, None]
        dense[:, nodes, :, nodes] = within
        return dense.reshape(self.shape)

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Exchangeable):
            return Exchangeable(self.n, self.deviation @ other.deviation, self.level * other.level)
        return (np.asarray(other).T @ self.T).T

    def __rmatmul__(self, other: np.ndarray) -> np.ndarray:
        deviations, level = split(other, self.n)
        return join(self.deviation.T @ deviations, self.level * level)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Exchangeable):
            return Exchangeable(self.n, self.deviation + other.deviation, self.level + other.level)
        return np.asarray(self) + other

    __radd__ = __add__

    def __mul__(self, factor: float) -> Exchangeable:
        return Exchangeable(self.n, self.deviation * factor, self.level * factor)

    __rmul__ = __mul__

    def __sub__(self, other: Any) -> Any:
        return self + other * -1.0


Matrix: TypeAlias = np.ndarray | Exchangeable


def split(vectors: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Split fitness vectors (..., k) into deviations (..., sides, n) and their level (...)."""
    by_side = vectors.reshape(*vectors.shape[:-1], vectors.shape[-1] // n, n)
    means = by_side.mean(axis=-1, keepdims=True)
    return by_side - means, means.mean(axis=(-2, -1))


def join(deviations: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Invert `split`."""
    return deviations.reshape(*deviations.shape[:-2], -1) + np.asarray(level)[..., None]


def normalise(vectors: np.ndarray) -> np.ndarray:
    """Shift directed fitness vectors (..., 2n) so that mean(out) = mean(in)."""
    return join(*split(vectors, vectors.shape[-1] // 2))


def normalise_matrix(matrix: np.ndarray) -> np.ndarray:
    """Apply `normalise` to the rows and to the columns of a matrix."""
    return normalise(normalise(matrix).T).T


def unseen_direction(n: int) -> np.ndarray:
    """Give the unit vector of the direction that the links of a directed network cannot see."""
    return np.repeat([1.0, -1.0], n) / np.sqrt(2 * n)


def outer_sum(left: np.ndarray, right: np.ndarray, like: Matrix) -> Matrix:
    """Give ``left.T @ right`` for rows of fitness vectors, summed by block if ``like`` has them."""
    if not isinstance(like, Exchangeable):
        return left.T @ right
    (left_deviations, left_level), (right_deviations, right_level) = (
        split(left, like.n),
        split(right, like.n),
    )
    deviation = (left_deviations @ right_deviations.swapaxes(1, 2)).sum(axis=0)
    return Exchangeable(like.n, deviation, left.shape[1] * float(left_level @ right_level))
