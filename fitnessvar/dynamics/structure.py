"""What every structure of a model matrix shares: it is a linear map from parameters to a matrix.

Because the map is linear, scores, information and standard errors of the entries all follow
from it, and a new structure only has to say which matrices its parameters multiply.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from .._checks import require_memory
from .exchangeable import Exchangeable, Matrix, normalise, normalise_matrix, unseen_direction
from .layout import Layout
from .moments import persistent_roots, spectral_radius
from .sided import Sided

Choice = TypeVar("Choice")


def choose(argument: str, value: Any, options: Mapping[str, Choice]) -> Choice:
    """Look up a user's choice, or list the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{argument} must be one of {list(options)}, not {value!r}.")
    return options[value]


def require_information_memory(
    size: int,
    what: str,
    copies: int = 8,
    instead: Sequence[str] = ('dynamics="meanfield" with error_cov_type="equicorrelated"',),
) -> None:
    """Refuse a model whose information matrix would not fit; ``instead`` has options that help."""
    remedies = [*instead, "fewer nodes, as with network.top(k)"]
    require_memory(
        copies * 8.0 * size**2,
        f"{what}, with {size:,} parameters,",
        f"Use {', or '.join(remedies)}.",
    )


def require_one_mode(layout: Layout, what: str, instead: str) -> None:
    """Refuse a structure whose every entry is free, which two modes give no unique form."""
    if layout.sources is not None:
        raise ValueError(
            f"{what} is not available with two modes: the direction that links cannot see, up for "
            f"sources and down for targets, would leave its entries undetermined. Use {instead}."
        )


class Structure(ABC):
    """A k x k matrix that is linear in named parameters.

    Attributes
    ----------
    bulky : bool
        Whether there is a parameter or more for each node.
    normalised : bool
        Whether the matrix is projected off the direction that directed links cannot see.
    limits : float or ndarray
        The size beyond which a fit does not let each parameter run.
    """

    limits: float | np.ndarray = np.inf
    bulky = False
    normalised = False

    def __init__(self, layout: Layout, names: Sequence[str]) -> None:
        self.layout = layout
        self.names = list(names)
        self.size = len(self.names)

    @abstractmethod
    def matrix(self, params: np.ndarray) -> Matrix:
        """Build the matrix."""

    @abstractmethod
    def pullback(self, gradient: Matrix) -> np.ndarray:
        """Turn a gradient with respect to the matrix into one with respect to the parameters."""

    def nearest(self, matrix: Matrix) -> np.ndarray:
        """Give the parameters whose matrix is closest to ``matrix``, if those are unique."""
        raise NotImplementedError

    @abstractmethod
    def acting_on(self, vector: np.ndarray) -> np.ndarray:
        """Give the k x size derivative of ``matrix(params) @ vector``."""

    def entry_variance(self, cov: np.ndarray) -> np.ndarray:
        """Give the variance of each entry of the matrix from the parameters' covariance."""
        raise NotImplementedError

    def radius(self, params: np.ndarray) -> float:
        """Give the spectral radius of the matrix."""
        return spectral_radius(self.matrix(params))

    def persistent_roots(self, params: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """Give each eigenvalue modulus above 0.9, with its gradient by the parameters."""
        return [(size, self.pullback(by)) for size, by in persistent_roots(self.matrix(params))]

    def parts(self) -> list[Structure]:
        """Give the `Combination` and `Entries` structures of which this is the sum."""
        return [self]

    def redundant(self) -> np.ndarray:
        """Give, as rows, the directions of the parameters that leave the matrix unchanged."""
        return np.empty((0, self.size))


class Combination(Structure):
    """A weighted sum of a few known matrices, ``basis``, which may be sparse."""

    def __init__(self, layout: Layout, basis: dict[str, Any]) -> None:
        super().__init__(layout, list(basis))
        self.basis = list(basis.values())

    def dense_basis(self) -> np.ndarray:
        """Stack the known matrices, size x k x k."""
        return np.array([m.toarray() if sparse.issparse(m) else np.asarray(m) for m in self.basis])

    def matrix(self, params: np.ndarray) -> Matrix:
        """Build the matrix."""
        return np.tensordot(params, self.dense_basis(), 1)

    def pullback(self, gradient: Matrix) -> np.ndarray:
        """Turn a gradient with respect to the matrix into one with respect to the parameters."""
        return np.tensordot(self.dense_basis(), np.asarray(gradient), 2)

    def nearest(self, matrix: Matrix) -> np.ndarray:
        """Give the parameters whose matrix is closest to ``matrix``."""
        design = self.dense_basis().reshape(self.size, -1).T
        return np.linalg.lstsq(design, np.asarray(matrix).ravel(), rcond=None)[0]

    def acting_on(self, vector: np.ndarray) -> np.ndarray:
        """Give the k x size derivative of ``matrix(params) @ vector``."""
        return np.column_stack([matrix @ vector for matrix in self.basis])

    def entry_variance(self, cov: np.ndarray) -> np.ndarray:
        """Give the variance of each entry of the matrix from the parameters' covariance."""
        basis = self.dense_basis()
        return np.einsum("aij,aij->ij", basis, np.tensordot(cov, basis, 1))


class ExchangeableCombination(Combination):
    """A weighted sum of a few matrices that treat all nodes alike.

    Each of ``blocks`` gives the ``deviation`` and the ``level`` of an `Exchangeable`, which never
    needs the dense form. With two modes of s sources and t targets, the level is the mean of the
    sides' two means, ``l' x``, and moves all fitnesses alike. A transition's level is then the
    matrix ``1 l'``, and a covariance's ``1 1' (1/s + 1/t) / 4``, as independent shocks give it.
    """

    is_covariance = False

    def __init__(self, layout: Layout, blocks: dict[str, tuple[Any, float]]) -> None:
        shape = (len(layout.sizes),) * 2
        self.deviations = np.array([np.reshape(d, shape) for d, _ in blocks.values()], float)
        self.levels = np.array([level for _, level in blocks.values()], float)
        self.layout, self.normalised = layout, layout.directed
        # The level's matrix among the sides' means, in the coordinates of `Sided`.
        ones = np.sqrt(layout.sizes)
        mean = 1 / (len(ones) * ones)
        self.core = np.outer(ones, ones * (mean @ mean) if self.is_covariance else mean)
        self._reader = np.outer(mean, mean / (mean @ mean) if self.is_covariance else ones)
        matrices = zip(blocks, self.deviations, self.levels, strict=True)
        super().__init__(layout, {name: self._build(d, m) for name, d, m in matrices})

    def _build(self, deviation: np.ndarray, level: float) -> Any:
        if self.layout.sources is None:
            return Exchangeable(self.layout.n, deviation, level)
        return Sided(replace(self.layout, factor=False), deviation, level * self.core)

    def blocks(self, params: np.ndarray) -> tuple[np.ndarray, float]:
        """Give the matrix's deviation and level."""
        return (self.deviations.T @ params).T, float(params @ self.levels)

    def matrix(self, params: np.ndarray) -> Matrix:
        """Build the matrix."""
        matrix = self._build(*self.blocks(params))
        return np.asarray(matrix) if isinstance(matrix, Sided) else matrix

    def radius(self, params: np.ndarray) -> float:
        """Give the spectral radius of the matrix."""
        return spectral_radius(Exchangeable(self.layout.n, *self.blocks(params)))

    def persistent_roots(self, params: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """Give each eigenvalue modulus above 0.9, with its gradient by the parameters."""
        roots = persistent_roots(Exchangeable(self.layout.n, *self.blocks(params)))
        return [(size, self.pullback(gradient)) for size, gradient in roots]

    def pullback(self, gradient: Matrix) -> np.ndarray:
        """Turn a gradient with respect to the matrix into one with respect to the parameters."""
        if not isinstance(gradient, Exchangeable):
            sums = Sided.sums(replace(self.layout, factor=False), gradient)
            gradient = Exchangeable(self.layout.n, sums.deviation, np.vdot(sums.core, self.core))
        by_node = (self.deviations * gradient.deviation).sum(axis=(1, 2))
        return by_node + self.levels * gradient.level

    def from_blocks(self, deviation: np.ndarray, level: float) -> np.ndarray:
        """Give the parameters whose matrix is closest to that of these blocks."""
        copies, flat = self.layout.sizes[:, None] - 1, self.deviations.reshape(self.size, -1)
        weighted = (self.deviations * copies).reshape(flat.shape)
        gram = weighted @ flat.T + np.outer(self.levels, self.levels)
        return np.linalg.solve(gram, weighted @ deviation.ravel() + self.levels * level)

    def nearest(self, matrix: Matrix) -> np.ndarray:
        """Give the parameters whose matrix is closest to ``matrix``."""
        if isinstance(matrix, Exchangeable) and self.layout.sources is None:
            return self.from_blocks(matrix.deviation, matrix.level)
        blocks = Sided.sums(replace(self.layout, factor=False), matrix).per_node()
        return self.from_blocks(blocks.deviation, np.vdot(blocks.core, self._reader))


class Entries(Structure):
    """One parameter for each listed entry, and for its mirror image if ``symmetric``."""

    bulky = True

    def __init__(
        self,
        layout: Layout,
        names: Sequence[str],
        entries: tuple[np.ndarray, ...],
        *,
        symmetric: bool = False,
        normalised: bool = False,
    ) -> None:
        super().__init__(layout, names)
        self.rows, self.columns = entries
        self.mirrored = symmetric & (self.rows != self.columns)
        self.normalised = normalised and layout.sides == 2

    def _project(self, matrix: np.ndarray) -> np.ndarray:
        return normalise_matrix(matrix) if self.normalised else matrix

    def _scatter(self, values: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self.layout.k, self.layout.k))
        matrix[self.columns[self.mirrored], self.rows[self.mirrored]] = values[self.mirrored]
        matrix[self.rows, self.columns] = values
        return matrix

    def matrix(self, params: np.ndarray) -> np.ndarray:
        """Build the matrix."""
        return self._project(self._scatter(params))

    def pullback(self, gradient: Matrix) -> np.ndarray:
        """Turn a gradient with respect to the matrix into one with respect to the parameters."""
        dense = self._project(np.asarray(gradient))
        return dense[self.rows, self.columns] + self.mirrored * dense[self.columns, self.rows]

    def nearest(self, matrix: Matrix) -> np.ndarray:
        """Give the parameters whose matrix is closest to ``matrix``."""
        return np.asarray(matrix)[self.rows, self.columns]

    def acting_on(self, vector: np.ndarray) -> np.ndarray:
        """Give the k x size derivative of ``matrix(params) @ vector``."""
        vector = normalise(vector) if self.normalised else vector
        each, derivative = np.arange(self.size), np.zeros((self.size, self.layout.k))
        derivative[each, self.rows] = vector[self.columns]
        derivative[each, self.columns] += self.mirrored * vector[self.rows]
        return (normalise(derivative) if self.normalised else derivative).T

    def entry_variance(self, cov: np.ndarray) -> np.ndarray:
        """Give the variance of each entry of the matrix from the parameters' covariance."""
        return self._scatter(cov.diagonal())

    def redundant(self) -> np.ndarray:
        """Give, as rows, the directions of the parameters that leave the matrix unchanged."""
        k = self.layout.k
        if not self.normalised or self.size == k:
            return super().redundant()
        hidden = unseen_direction(self.layout.n)
        by_row = np.eye(k)[:, self.rows] * hidden[self.columns]
        by_column = np.eye(k)[:, self.columns] * hidden[self.rows]
        if self.mirrored.any():
            # Weighted so that staying orthogonal to the rows means that Q u stays zero.
            return by_row + self.mirrored * by_column
        # The two sets share the direction u u', so one row is implied by the others.
        return np.vstack([by_row, by_column[1:]])
