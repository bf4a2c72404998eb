"""Structures of the covariance Q of the shocks, and of the noise in snapshot estimates."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .roots import Root, Squares, SymmetricRoot
from .structure import (
    Entries,
    ExchangeableCombination,
    Layout,
    Structure,
    require_information_memory,
)


class Covariance(Structure):
    """A structure that must stay positive semidefinite; ``root`` keeps it so."""

    root: Root = Squares()


class Scalar(ExchangeableCombination, Covariance):
    """Independent shocks of one variance."""

    def __init__(self, layout: Layout, prefix: str, normalised: bool) -> None:
        super().__init__(layout, {prefix: (np.eye(layout.sides), 1)})


def _own_blocks(layout: Layout, prefix: str) -> dict[str, tuple[Any, float]]:
    """Give the blocks of the covariance between one node's own shocks."""
    if not layout.directed:
        return {prefix: (1, 1)}
    return {
        f"{prefix}.out": ([1, 0, 0, 0], 0.5),
        f"{prefix}.in": ([0, 0, 0, 1], 0.5),
        "cov.own": ([0, 1, 1, 0], 1),
    }


class Independent(ExchangeableCombination, Covariance):
    """One variance a side, and nothing between nodes.

    Directed, ``cov.own`` is the covariance between a node's own two shocks.
    """

    def __init__(self, layout: Layout, prefix: str, normalised: bool) -> None:
        super().__init__(layout, _own_blocks(layout, prefix))
        if layout.directed:
            self.root = SymmetricRoot(self.deviations)


class Equicorrelated(ExchangeableCombination, Covariance):
    """As `Independent`, with one covariance ``cov`` between any two nodes."""

    def __init__(self, layout: Layout, prefix: str, normalised: bool) -> None:
        between = -np.ones(layout.sides**2), layout.k - layout.sides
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
NOISES: dict[str, CovarianceMaker] = {"scalar": Scalar, "diagonal": Variances}
