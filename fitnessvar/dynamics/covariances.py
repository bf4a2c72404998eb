"""Structures of the covariance Q of the shocks, and of the noise in snapshot estimates.

Each is kept valid by working in the parameters of its square root. A variance of zero is an
ordinary point there, which an optimiser reaches without chasing a logarithm to minus infinity.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .moments import map_eigenvalues, square_root
from .structure import (
    Entries,
    ExchangeableCombination,
    Layout,
    Structure,
    require_information_memory,
    require_one_mode,
)


class Squares:
    """Each parameter is a variance, the square of its coordinate."""

    entangled = False

    def constrain(self, root: np.ndarray) -> np.ndarray:
        """Give the parameters."""
        return root**2

    def unconstrain(self, params: np.ndarray) -> np.ndarray:
        """Give the coordinates."""
        return np.sqrt(np.maximum(params, 0.0))

    def jacobian(self, root: np.ndarray) -> np.ndarray:
        """Give the derivative of the parameters (rows) by the coordinates (columns)."""
        return np.diag(2 * root)

    def curvature(self, score: np.ndarray) -> np.ndarray:
        """Give the size of the curvature that squaring adds, where the score is not zero."""
        return np.diag(2 * np.abs(score))

    def ascent(self, score: np.ndarray) -> np.ndarray:
        """Give the part of the score that only adds variance."""
        return np.maximum(score, 0.0)

    def eigenvalues(self, params: np.ndarray) -> np.ndarray:
        """Give the numbers that must not be negative."""
        return params

    def on_boundary(self, params: np.ndarray, threshold: float) -> np.ndarray:
        """Mark the parameters that are held by the constraint."""
        return params <= threshold


class SymmetricRoot:
    """The matrix ``sum(params[i] * basis[i])`` is the square of another of the same form."""

    entangled = True

    def __init__(self, basis: np.ndarray, hidden: int = 0) -> None:
        self._basis = basis
        self._flat = basis.reshape(len(basis), -1)
        self._dual = np.linalg.solve(self._flat @ self._flat.T, self._flat)
        self._hidden = hidden

    def _matrix(self, params: np.ndarray) -> np.ndarray:
        return (params @ self._flat).reshape(self._basis.shape[1:])

    def _gradient(self, score: np.ndarray) -> np.ndarray:
        return (score @ self._dual).reshape(self._basis.shape[1:])

    def constrain(self, root: np.ndarray) -> np.ndarray:
        """Give the parameters."""
        matrix = self._matrix(root)
        return self._dual @ (matrix @ matrix).ravel()

    def unconstrain(self, params: np.ndarray) -> np.ndarray:
        """Give the coordinates."""
        return self._dual @ np.ravel(square_root(self._matrix(params)))

    def jacobian(self, root: np.ndarray) -> np.ndarray:
        """Give the derivative of the parameters (rows) by the coordinates (columns)."""
        return 2 * self._dual @ (self._matrix(root) @ self._basis).reshape(len(root), -1).T

    def curvature(self, score: np.ndarray) -> np.ndarray:
        """Give the size of the curvature that squaring adds, where the score is not zero."""
        size = np.asarray(map_eigenvalues(self._gradient(score), np.abs))
        return 2 * self._flat @ (size @ self._basis).reshape(len(score), -1).T

    def ascent(self, score: np.ndarray) -> np.ndarray:
        """Give the part of the score that only adds variance."""
        positive = map_eigenvalues(self._gradient(score), lambda values: np.maximum(values, 0.0))
        return self._dual @ np.ravel(positive)

    def eigenvalues(self, params: np.ndarray) -> np.ndarray:
        """Give the numbers that must not be negative."""
        return np.linalg.eigvalsh(self._matrix(params))

    def on_boundary(self, params: np.ndarray, threshold: float) -> np.ndarray:
        """Mark the parameters that are held by the constraint."""
        singular = self.eigenvalues(params)[self._hidden] <= threshold
        return np.full(len(params), singular)


Root = Squares | SymmetricRoot


class Covariance(Structure):
    """A structure that must stay positive semidefinite; ``root`` keeps it so."""

    root: Root = Squares()
    is_covariance = True

    @property
    def owners(self) -> np.ndarray:
        """For a diagonal matrix, which parameter is each fitness's variance."""
        return np.arange(self.layout.k) if self.bulky else (self.layout.signs < 0) * (self.size - 1)


class Scalar(Covariance, ExchangeableCombination):
    """Independent shocks of one variance."""

    def __init__(self, layout: Layout, prefix: str, normalised: bool) -> None:
        super().__init__(layout, {prefix: (np.eye(len(layout.sizes)), 1)})


def _own_blocks(layout: Layout, prefix: str) -> dict[str, tuple[Any, float]]:
    """Give the blocks of the covariance between one node's own shocks."""
    if not layout.directed:
        return {prefix: (1, 1)}
    share = layout.sizes[1] / layout.k
    sides = {f"{prefix}.out": ([1, 0, 0, 0], share), f"{prefix}.in": ([0, 0, 0, 1], 1 - share)}
    return sides | ({"cov.own": ([0, 1, 1, 0], 1)} if layout.sides == 2 else {})


class Independent(Covariance, ExchangeableCombination):
    """One variance a side, and nothing between nodes.

    Directed, ``cov.own`` is the covariance between a node's own two shocks.
    """

    def __init__(self, layout: Layout, prefix: str, normalised: bool) -> None:
        super().__init__(layout, _own_blocks(layout, prefix))
        if layout.sides == 2:
            self.root = SymmetricRoot(self.deviations)


class Equicorrelated(Covariance, ExchangeableCombination):
    """As `Independent`, with one covariance ``cov`` between any two nodes."""

    def __init__(self, layout: Layout, prefix: str, normalised: bool) -> None:
        between: tuple[np.ndarray, float] = -np.ones(layout.sides**2), layout.k - layout.sides
        if layout.sources is not None:
            between = -np.eye(2), 4 / (1 / layout.sizes).sum() - 1
        super().__init__(layout, _own_blocks(layout, prefix) | {"cov": between})
        self.root = SymmetricRoot(np.array(list(map(block_diag, self.deviations, self.levels))))


class Variances(Entries, Covariance):
    """Independent shocks, each fitness with its own variance."""

    def __init__(self, layout: Layout, prefix: str, normalised: bool) -> None:
        names = [f"{prefix}.{name}" for name in layout.names]
        super().__init__(layout, names, np.diag_indices(layout.k), normalised=normalised)


class Unstructured(Entries, Covariance):
    """Every variance and covariance is free."""

    def __init__(self, layout: Layout, prefix: str, normalised: bool) -> None:
        require_one_mode(layout, 'error_cov_type="unstructured"', '"diagonal" or "equicorrelated"')
        k, labels = layout.k, layout.names
        require_information_memory(k * (k + 1) // 2, f"An unstructured covariance of {k} shocks")
        rows, columns = np.tril_indices(k)
        names = [
            f"{prefix}.{labels[i]}" if i == j else f"cov.{labels[j]}.{labels[i]}"
            for i, j in zip(rows, columns, strict=True)
        ]
        super().__init__(layout, names, (rows, columns), symmetric=True, normalised=True)
        basis = np.array([self._scatter(unit) for unit in np.eye(self.size)])
        self.root = SymmetricRoot(basis, hidden=int(self.normalised))


CovarianceMaker = Callable[[Layout, str, bool], Covariance]

COVARIANCES: dict[str, CovarianceMaker] = {
    "scalar": Scalar,
    "independent": Independent,
    "equicorrelated": Equicorrelated,
    "diagonal": Variances,
    "unstructured": Unstructured,
}


def _shared_noise(layout: Layout, prefix: str, normalised: bool) -> Covariance:
    """Give one variance, or one a mode, whose estimates rest on unequal numbers of pairs."""
    return (Scalar if layout.sources is None else Independent)(layout, prefix, normalised)


NOISES: dict[str, CovarianceMaker] = {"scalar": _shared_noise, "diagonal": Variances}
