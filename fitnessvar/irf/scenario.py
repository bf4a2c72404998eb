"""What is known at horizon 0 and how it moves on: the input of every response and forecast."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..dynamics.exchangeable import Matrix
from ..dynamics.moments import propagate, square_root
from ..links.draws import Draws
from ..links.effects import LinkEffects


@dataclass(frozen=True, eq=False)
class Scenario:
    """A fitness process together with its starting point.

    ``intercepts`` is (steps, k), one row for each horizon after 0. The fitnesses at horizon 0
    have ``mean`` and ``state_cov`` (None if known). ``present`` holds the positions of the nodes
    that have pairs (None for all); the others' fitnesses still move. With link memory,
    ``network`` and ``before`` are the snapshots at horizons 0 and -1 among the present nodes, or
    None if the links start from their equilibrium.
    """

    nodes: pd.Index
    directed: bool
    transition: Matrix
    cov: Matrix
    effects: LinkEffects
    intercepts: np.ndarray
    mean: np.ndarray
    state_cov: Matrix | None = None
    present: np.ndarray | None = None
    network: np.ndarray | None = None
    before: np.ndarray | None = None

    @property
    def steps(self) -> int:
        """The last horizon."""
        return len(self.intercepts)

    @property
    def linking_nodes(self) -> pd.Index:
        """The labels of the present nodes."""
        return self.nodes if self.present is None else self.nodes[self.present]

    @cached_property
    def visible(self) -> np.ndarray:
        """The positions of the present nodes' fitnesses."""
        n = len(self.nodes)
        present = np.arange(n) if self.present is None else self.present
        return np.concatenate([present, present + n]) if self.directed else present

    @cached_property
    def pair_effects(self) -> LinkEffects:
        """The link effects among the present nodes."""
        if self.present is None or self.effects.offset is None:
            return self.effects
        return replace(self.effects, offset=self.effects.offset[np.ix_(self.present, self.present)])

    @cached_property
    def roots(self) -> tuple[Matrix | None, Matrix]:
        """The square roots of ``state_cov`` and ``cov``."""
        first = None if self.state_cov is None else square_root(self.state_cov)
        return first, square_root(self.cov)

    def moments(self) -> Iterator[tuple[np.ndarray, Matrix]]:
        """Yield the mean and covariance of all fitnesses at each horizon."""
        return propagate(self.transition, self.cov, self.intercepts, self.mean, self.state_cov)

    def paths(self, count: int, draws: Draws) -> Iterator[np.ndarray]:
        """Yield ``count`` draws of all fitnesses, (count, k), at each horizon."""
        first, root = self.roots
        fitness = np.tile(self.mean, (count, 1))
        # Drawn even when unused, so that later draws are the same with and without a state_cov.
        normals = draws.normals(count)
        if first is not None:
            fitness = fitness + normals @ first
        yield fitness
        for intercept in self.intercepts:
            fitness = intercept + fitness @ self.transition.T + draws.normals(count) @ root
            yield fitness
