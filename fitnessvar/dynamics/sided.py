"""Matrices of all states that treat the nodes of each side alike.

Unlike `Exchangeable`, these cover a common factor and two modes of unequal size. Let C centre each
side's fitnesses, and let the orthonormal columns of U be the sides' means and the factor. Then::

    M = deviation acting on C x  +  U core U'

``deviation`` mixes a node's own two sides, so with two modes it is diagonal. Sums, products and
series of such matrices act on the two blocks apart, at a cost that does not grow with the network.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .exchangeable import Exchangeable
from .exchangeable import outer_sum as plain_outer_sum
from .layout import Layout


def separate(layout: Layout, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split states (..., k_states) into the deviations C x (..., k) and the core U' x."""
    sizes, fitnesses = layout.sizes, states[..., : layout.k]
    sums = np.add.reduceat(fitnesses, [0, layout.split][: len(sizes)], axis=-1)
    core = np.concatenate([sums / np.sqrt(sizes), states[..., layout.k :]], axis=-1)
    return fitnesses - np.repeat(sums / sizes, sizes, axis=-1), core


def combine(layout: Layout, deviations: np.ndarray, core: np.ndarray) -> np.ndarray:
    """Invert `separate`."""
    sizes = layout.sizes
    means = np.repeat(core[..., : len(sizes)] / np.sqrt(sizes), sizes, axis=-1)
    return np.concatenate([deviations + means, core[..., len(sizes) :]], axis=-1)


@dataclass(frozen=True, eq=False)
class Sided:
    """A matrix with the operations of `Exchangeable`; a gradient holds sums over the nodes."""

    layout: Layout
    deviation: np.ndarray
    core: np.ndarray

    __array_ufunc__ = None

    @classmethod
    def sums(cls, layout: Layout, matrix: Any) -> Sided:
        """Turn a gradient with respect to a dense matrix into one with respect to the blocks."""
        if isinstance(matrix, Sided) and matrix.layout == layout:
            return cls(layout, matrix.deviation * (layout.sizes[:, None] - 1), matrix.core)
        if isinstance(matrix, Exchangeable) and layout.sources is None and not layout.factor:
            core = np.full(matrix.deviation.shape, matrix.level / layout.sides)
            return cls(layout, matrix.deviation * (layout.n - 1), core)
        dense, ends = np.asarray(matrix), np.cumsum([0, *layout.sizes])
        starts = ends[: len(layout.sizes) + layout.factor]
        sums = np.add.reduceat(np.add.reduceat(dense, starts, axis=1), starts)
        scale = np.sqrt(np.append(layout.sizes, [1] * layout.factor))
        core, deviation = sums / np.outer(scale, scale), np.zeros((len(layout.sizes),) * 2)
        for _, sides in layout.modes:
            for a, b in np.ndindex(deviation[sides, sides].shape):
                a, b = a + sides.start, b + sides.start
                block = dense[ends[a] : ends[a + 1], ends[b] : ends[b + 1]]
                deviation[a, b] = block.trace() - core[a, b]
        return cls(layout, deviation, core)

    @classmethod
    def outer_sum(cls, layout: Layout, left: np.ndarray, right: np.ndarray) -> Sided:
        """Give the `sums` of ``left.T @ right``."""
        (one, left_core), (other, right_core) = separate(layout, left), separate(layout, right)
        deviation = np.zeros((len(layout.sizes),) * 2)
        for states, sides in layout.modes:
            shape = len(left), sides.stop - sides.start, -1
            a, b = (x[:, states].reshape(shape) for x in (one, other))
            deviation[sides, sides] = np.tensordot(a, b, ([0, 2], [0, 2]))
        return cls(layout, deviation, left_core.T @ right_core)

    def per_node(self) -> Sided:
        """Give the matrix whose `sums` these are."""
        return Sided(self.layout, self.deviation / (self.layout.sizes[:, None] - 1), self.core)

    def map(self, function: Callable[..., Any], *others: Sided) -> Sided:
        """Apply a function of square matrices to each block, with those of ``others``."""
        deviation = function(self.deviation, *(other.deviation for other in others))
        return Sided(self.layout, deviation, function(self.core, *(other.core for other in others)))

    @property
    def T(self) -> Sided:
        """The transpose."""
        return self.map(np.transpose)

    def diagonal(self) -> np.ndarray:
        """Give the diagonal entries."""
        sizes, core = self.layout.sizes, self.core.diagonal()
        by_side = self.deviation.diagonal() * (1 - 1 / sizes) + core[: len(sizes)] / sizes
        return np.append(np.repeat(by_side, sizes), core[len(sizes) :])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        layout, m = self.layout, len(self.deviation)
        sizes = np.append(layout.sizes, [1] * layout.factor).astype(int)
        between = self.core - np.pad(self.deviation, (0, int(layout.factor)))
        between /= np.sqrt(np.outer(sizes, sizes))
        dense = np.repeat(np.repeat(between, sizes, axis=0), sizes, axis=1)
        each, side = np.arange(layout.k), np.repeat(np.arange(m), layout.sizes)
        dense[each, each] += self.deviation[side, side]
        if layout.sides == 2:
            dense[each, np.roll(each, layout.n)] += self.deviation[side, 1 - side]
        return dense

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Sided):
            return self.map(np.matmul, other)
        return (np.asarray(other).T @ self.T).T

    def __rmatmul__(self, other: np.ndarray) -> np.ndarray:
        deviations, core = separate(self.layout, other)
        for states, sides in self.layout.modes:
            part, block = deviations[..., states], self.deviation[sides, sides]
            by_side = part.reshape(*part.shape[:-1], len(block), part.shape[-1] // len(block))
            part[...] = (block.T @ by_side).reshape(part.shape)
        return combine(self.layout, deviations, core @ self.core)

    def __add__(self, other: Sided) -> Sided:
        return self.map(np.add, other)

    def __sub__(self, other: Sided) -> Sided:
        return self.map(np.subtract, other)

    def __mul__(self, factor: float) -> Sided:
        return self.map(lambda block: block * factor)


def outer_sum(left: np.ndarray, right: np.ndarray, like: Any) -> Any:
    """Give ``left.T @ right`` for rows of states, as a gradient of the kind of matrix ``like``."""
    if isinstance(like, Sided):
        return Sided.outer_sum(like.layout, left, right)
    return plain_outer_sum(left, right, like)
