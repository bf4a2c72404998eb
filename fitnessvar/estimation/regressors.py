"""What is known of each period beside its links: drivers and pair covariates, as arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..dynamics.layout import Layout


@dataclass(frozen=True, eq=False)
class Regressors:
    """The values of a run of periods; ``regressors[a:b]`` gives those of a part.

    Attributes
    ----------
    common : ndarray (T, q)
        Drivers that move all fitnesses alike.
    by_node : ndarray (T, r, nodes)
        Drivers that differ by node; with two modes, the sources and then the targets.
    covariates : ndarray or None
        Pair covariates (c, sources, targets), or (T, c, sources, targets) if they are dated.
    """

    common: np.ndarray
    by_node: np.ndarray
    covariates: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.common)

    def __getitem__(self, periods: slice) -> Regressors:
        covariates = self.covariates
        if covariates is not None and self.dated:
            covariates = covariates[periods]
        return Regressors(self.common[periods], self.by_node[periods], covariates)

    @property
    def dated(self) -> bool:
        """Whether the pair covariates change over time."""
        return self.covariates is not None and self.covariates.ndim == 4

    def loadings(
        self, layout: Layout, project: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> np.ndarray:
        """Give what each driver adds to each state for a coefficient of 1, (T, q, k_states).

        ``project`` acts on the fitnesses of the drivers that differ by node.
        """
        nobs, count, _ = self.by_node.shape
        common = np.broadcast_to(self.common[..., None], (*self.common.shape, layout.k))
        if not count:
            return layout.pad(common)
        sides = np.array([layout.signs >= 0, layout.signs < 0][: 1 + layout.directed])
        by_side = np.tile(self.by_node, layout.sides)[:, :, None] * sides
        by_side = project(by_side.reshape(nobs, count * len(sides), layout.k))
        return layout.pad(np.concatenate([common, by_side], axis=1))

    def then(self, later: Regressors) -> Regressors:
        """Give these periods followed by ``later``."""
        names = ["common", "by_node"] + ["covariates"] * self.dated
        joined = {n: np.concatenate([getattr(self, n), getattr(later, n)]) for n in names}
        return replace(self, **joined)
