"""A mean field with so many node intercepts that their information cannot be held whole.

The information is a *corner* ``D + L R'`` for the intercepts, with a block of D for each node,
bordered by the columns ``[B; E]`` of the few other parameters. With ``z = R' x`` and multipliers l
for the constraints ``[N; M]``, solving with it for the intercepts x and the others y reads::

    [ D   B   L   N ] [x]
    [ B'  E   0   M ] [y]
    [ R'  0  -I   0 ] [z]
    [ N'  M'  0   0 ] [l]

Eliminating x leaves a small system. Nothing is approximated, and the cost is linear in the nodes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...dynamics.low_rank import SparsePlusLowRank, diagonal_matrix, node_blocks, unit_rows
from ..information import independent_rows, information_parts
from ..spectral import COARSE, FINE
from .objective import Metric, PathObjective, PathPoint

# As in `ConstrainedInverse`, a direction without information gets a huge variance and no error.
_RIDGE = 1e-12


@dataclass(frozen=True, eq=False)
class Bordered:
    """A symmetric matrix, as the intercepts' ``corner`` and the whole of the other columns."""

    corner: SparsePlusLowRank
    border: np.ndarray

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        k = len(self.corner.left)
        first = self.corner @ vectors[:k] + self.border[:k] @ vectors[k:]
        return np.concatenate([first, self.border.T @ vectors])


class BorderedInverse:
    """The `ConstrainedInverse` of a `Bordered` information, whose nodes have ``sides`` rows."""

    def __init__(self, information: Bordered, constraints: np.ndarray, sides: int) -> None:
        size, others = information.border.shape
        k = size - others
        diagonal = np.append(information.corner.diagonal(), information.border[k:].diagonal())
        self.scale = scale = 1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1.0))
        corner = information.corner.scaled(scale[:k])
        border = information.border * scale[:, None] * scale[k:]
        normals = independent_rows(constraints * scale)
        # Orthonormal columns keep the small system well scaled.
        right, triangle = np.linalg.qr(corner.right)
        left, rank = corner.left @ triangle.T, right.shape[1]

        members = np.repeat(np.eye(sides), k // sides, axis=0)
        blocks = (corner.own @ members).reshape(sides, -1, sides).swapaxes(0, 1)
        blocks = np.linalg.inv(blocks + _RIDGE * np.eye(sides))
        own = node_blocks(blocks, k)
        above, beside = (np.hstack([border[:k], x, normals[:k]]) for x in (left, right))
        small = linalg.block_diag(
            border[k:] + _RIDGE * np.eye(others), -np.eye(rank), np.zeros((normals.shape[1],) * 2)
        )
        small[:others, others + rank :], small[others + rank :, :others] = (
            normals[k:],
            normals[k:].T,
        )
        moved, kept = own @ above, np.eye(others, len(small))
        small -= beside.T @ moved
        pulls = np.linalg.solve(small, np.vstack([-(own.T @ beside), kept]).T).T
        inverse = SparsePlusLowRank(node_blocks(blocks, size), np.vstack([-moved, kept]), pulls)
        self._inverse = inverse.scaled(scale)

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply a vector, or the columns of a matrix, by the inverse."""
        return self._inverse @ vectors

    def matrix(self) -> SparsePlusLowRank:
        """Give the inverse."""
        return self._inverse

    def inflation(self, variances: np.ndarray) -> np.ndarray:
        """Give how many times larger ``variances`` are than if all else were known."""
        return variances / self.scale**2


class BorderedObjective(PathObjective):
    """An objective that never forms the information on all intercepts."""

    def _bordered(self, point: PathPoint, frequencies: int = FINE) -> Bordered:
        """Give the expected information, plus the penalties' curvature."""
        corner, border = information_parts(self.spec, point.evaluation, frequencies)
        self.soft_constraints.add_curvature(border[self.spec.layout.k :], point.params)
        if (penalty := self.problem.mean_prior) is not None:
            weight, columns = penalty.curvature(self.spec, point.evaluation.prior)
            corner, border = corner + SparsePlusLowRank.of(weight), border + columns
        return Bordered(corner, border)

    def inverse(  # type: ignore[override]
        self, point: PathPoint, constraints: np.ndarray | None = None
    ) -> BorderedInverse:
        """Give the inverse of the information, by default under the objective's constraints."""
        rows = self.constraints if constraints is None else constraints
        return BorderedInverse(self._bordered(point), rows, self.spec.layout.sides)

    def metric(self, point: PathPoint, caution: float) -> Metric:
        """Approximate the inverse of minus the Hessian; ``caution`` shortens the steps of B."""
        spec, k, coordinates = self.spec, self.spec.layout.k, self.coordinates
        information = self._bordered(point, COARSE)
        # G' J G for the Jacobian G = [[I - B, X], [0, Y]] of the parameters by the coordinates.
        corner, moves = information.corner, unit_rows(range(k, spec.size), spec.size)
        coordinates.pull(point.position, moves)
        intercepts = np.zeros((k, spec.size - k))
        if coordinates.by_mean:
            intercepts = coordinates.intercept_slopes(point.position)
            none = np.zeros((k, 0))
            gap = SparsePlusLowRank(diagonal_matrix(np.ones(k)), none, none)
            gap -= SparsePlusLowRank.of(spec.fitness_transition(point.position))
            corner = gap.T @ corner @ gap
        border = information @ np.vstack([intercepts, moves[:, k:]])
        coordinates.pull(point.position, border.T)
        self._damp(border[k:], point, caution)
        return BorderedInverse(Bordered(corner, border), self.constraints, spec.layout.sides)

    def _curvature_along(self, point: PathPoint, change: np.ndarray) -> float:
        return float(change @ (self._bordered(point) @ change))
