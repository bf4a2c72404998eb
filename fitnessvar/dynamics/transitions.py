"""Structures of the transition matrix B."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .structure import (
    Combination,
    Entries,
    ExchangeableCombination,
    Layout,
    Structure,
    require_information_memory,
    require_one_mode,
)


class MeanField(ExchangeableCombination):
    """Every node depends on itself, and on every other node alike.

    Undirected, B has ``a`` on the diagonal and ``b`` elsewhere. Directed, five coefficients are
    identified: ``a.out.in`` is the effect of a node's lagged in-fitness on its out-fitness, both
    as deviations from the mean over nodes, and ``a.level`` is the persistence of that mean.
    With two modes no node has both sides, which leaves three.
    """

    def __init__(self, layout: Layout) -> None:
        blocks: dict[str, tuple[Any, float]] = {"a": (1, 1), "b": (-1, layout.n - 1)}
        if layout.directed:
            names = ["a.out", "a.out.in", "a.in.out", "a.in"]
            blocks = {name: (unit, 0) for name, unit in zip(names, np.eye(4), strict=True)}
            if layout.sources is not None:
                del blocks["a.out.in"], blocks["a.in.out"]
            blocks["a.level"] = (np.zeros(4), 1)
        super().__init__(layout, blocks)


class Own(ExchangeableCombination):
    """B = a I: one persistence for all fitnesses, and none moves another."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, {"a": (np.eye(len(layout.sizes)), 1)})


class Diagonal(Entries):
    """Every fitness has its own persistence, and none moves another."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, [f"a.{name}" for name in layout.names], np.diag_indices(layout.k))


class Full(Entries):
    """Every entry is free: ``B.i.j`` is the effect of lagged fitness j on fitness i."""

    # With noise and no penalty the likelihood often has no maximum: it creeps up as entries grow.
    limits = 10.0

    def __init__(self, layout: Layout) -> None:
        require_one_mode(layout, 'dynamics="full"', '"diagonal" or "network"')
        require_information_memory(layout.k**2, f"A full B for {layout.k} fitnesses", copies=3)
        names = [f"B.{row}.{column}" for row in layout.names for column in layout.names]
        entries = np.divmod(np.arange(layout.k**2), layout.k)
        super().__init__(layout, names, entries, normalised=True)


class _Weighted(Combination):
    """B = a I + b W, whose eigenvalues are ``a + b w`` for those of W."""

    @cached_property
    def _eigenvalues(self) -> np.ndarray:
        return np.linalg.eigvals(self.dense_basis()[1])

    def radius(self, params: np.ndarray) -> float:
        """Give the spectral radius of the matrix."""
        return float(np.abs(params[0] + params[1] * self._eigenvalues).max())

    def persistent_roots(self, params: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """Give each eigenvalue modulus above 0.9, with its gradient by the parameters."""
        roots = zip(params[0] + params[1] * self._eigenvalues, self._eigenvalues, strict=True)
        return [(abs(r), (np.array([1, w]) * abs(r) / r).real) for r, w in roots if abs(r) > 0.9]


def checked_weights(layout: Layout, weights: Any) -> np.ndarray:
    """Give a user's W for the fitnesses; a directed network may give it once for both sides."""
    weights = np.asarray(weights)
    if weights.shape == (layout.n, layout.n):
        weights = np.kron(np.eye(layout.sides), weights)
    if weights.shape != (layout.k, layout.k):
        raise ValueError(
            f"The matrix W has shape {weights.shape}, but needs a row and a column for each "
            f"of the {layout.n} nodes or the {layout.k} fitnesses."
        )
    if not np.isfinite(weights).all():
        raise ValueError("The matrix W has missing or infinite entries; use 0 for no effect.")
    if np.allclose(weights, weights[0, 0] * np.eye(layout.k), atol=1e-12 * np.abs(weights).max()):
        raise ValueError(
            "The matrix W is a multiple of the identity, so a and b cannot be told apart. "
            "Give W entries off its diagonal."
        )
    return weights


class Spillover(_Weighted):
    """B = a I + b W for a known W."""

    def __init__(self, layout: Layout, weights: Any) -> None:
        weights, identity = checked_weights(layout, weights), np.eye(layout.k)
        super().__init__(layout, {"a": identity, "b": weights})


class AlongLinks(_Weighted):
    """B = a I + b W on each side, for the sparse W of a sample's `usual_links`."""

    def __init__(self, layout: Layout, weights: Any) -> None:
        if (weights.diagonal() == 1).all():
            raise ValueError(
                'dynamics="network" spreads shocks along the links, and this sample has none. '
                'Use dynamics="own".'
            )
        self.weights = weights
        by_side = sparse.csr_array(sparse.block_diag([weights] * layout.sides))
        super().__init__(layout, {"a": sparse.csr_array(sparse.identity(layout.k)), "b": by_side})


TRANSITIONS: dict[str, Callable[[Layout], Structure]] = {
    "meanfield": MeanField,
    "own": Own,
    "diagonal": Diagonal,
    "full": Full,
}
