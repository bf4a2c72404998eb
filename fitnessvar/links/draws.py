"""Random numbers that belong to node labels, not to their positions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..network.labels import label_index, match_labels, sort_labels
from .probabilities import draw_uniforms


def label_ranks(nodes: pd.Index) -> np.ndarray | None:
    """Give each label's place in sorted order, or None if that is its position already."""
    if nodes.is_monotonic_increasing:
        return None
    return match_labels(label_index(sort_labels(nodes)), nodes.tolist())


class Draws:
    """A stream of random numbers, dealt in the sorted order of the labels.

    A seed then gives each node and pair the same numbers however the nodes are ordered. Links
    are drawn among ``present`` nodes (positions, or None for all) only.
    """

    def __init__(
        self, rng: Any, nodes: pd.Index, directed: bool, present: np.ndarray | None = None
    ) -> None:
        linking = nodes if present is None else nodes[present]
        self._rng = np.random.default_rng(rng)
        self._directed = directed
        self._n, self._n_linking = len(nodes), len(linking)
        self._ranks, self._link_ranks = label_ranks(nodes), label_ranks(linking)

    def normals(self, paths: int) -> np.ndarray:
        """Draw (paths, k) independent standard normals."""
        values = self._rng.standard_normal((paths, 1 + self._directed, self._n))
        return (values if self._ranks is None else values[..., self._ranks]).reshape(paths, -1)

    def uniforms(self, paths: int) -> np.ndarray:
        """Draw a uniform for each pair and path."""
        values = draw_uniforms(self._rng, (paths,), self._n_linking, self._directed)
        ranks = self._link_ranks
        return values if ranks is None else values.take(ranks, axis=1).take(ranks, axis=2)

    def leading(self) -> np.ndarray:
        """Mark one of the two links of each pair, for drawing them one after the other."""
        ranks = np.arange(self._n_linking) if self._link_ranks is None else self._link_ranks
        return ranks[:, None] < ranks
