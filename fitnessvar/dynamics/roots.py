"""Working coordinates that keep variances valid: the parameters of a matrix's square root.

A variance of zero is an ordinary point in these coordinates, so an optimiser reaches it at full
speed instead of chasing a logarithm to minus infinity.
"""

from __future__ import annotations

import numpy as np

from .moments import map_eigenvalues, square_root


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
