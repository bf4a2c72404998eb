"""Random numbers that belong to node labels, not to their positions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..network.labels import label_index, match_labels, sort_labels
from .probabilities import triangle_places


def label_ranks(nodes: pd.Index) -> np.ndarray | None:
    """Give each label's place in sorted order, or None if that is its position already."""
    if nodes.is_monotonic_increasing:
        return None
    return match_labels(label_index(sort_labels(nodes)), nodes.tolist())


@cache
def _normal_quantiles() -> np.ndarray:
    values = special.ndtri((np.arange(2**16) + 0.5) / 2**16)
    return np.asarray(values / values.std())


class Mirrored(int):
    """A seed for antithetic paths: every second path has the normals of the one before, negated.

    Their mean has no error of the first order, but they are not independent.
    """


class Draws:
    """A stream of random numbers, dealt in the sorted order of the labels.

    A seed then gives each node and pair the same numbers however the nodes are ordered. ``sides``
    holds the labels of the fitnesses, one index if undirected, else the sources' and the targets'.
    ``linking`` holds the same for the nodes among which links are drawn.
    """

    def __init__(
        self,
        rng: Any,
        sides: Sequence[pd.Index],
        linking: Sequence[pd.Index],
        factor: bool = False,
        mirrored: bool = False,
    ) -> None:
        self.rng, self._factor, self.mirrored = np.random.default_rng(rng), factor, mirrored
        self._directed = len(sides) == 2
        self._shape = len(linking[0]), len(linking[-1])
        self._sides = [(len(labels), label_ranks(labels)) for labels in sides]
        self._rows, self._columns = label_ranks(linking[0]), label_ranks(linking[-1])

    def normals(self, paths: int) -> np.ndarray:
        """Draw (paths, states) independent standard normals."""
        return self._symmetric(self._state_normals, paths)

    def uniforms(self, paths: int) -> np.ndarray:
        """Draw a uniform for each pair and path."""
        return self._by_pair(self.rng.random, paths)

    def coupled(self, uniforms: np.ndarray, share: float) -> np.ndarray:
        """Give a ``share`` of the pairs one uniform for both their links; see `reciprocity`."""
        if not share:
            return uniforms
        # The second link's own number also tosses the coin, so the stream is the same at any share.
        rest = (uniforms - share) / (1 - share or 1.0)
        second = np.where(uniforms < share, uniforms.swapaxes(-1, -2), rest)
        return np.where(self.leading(), uniforms, second)

    def pair_normals(self, paths: int) -> np.ndarray:
        """Draw a standard normal for each pair and path, to 16 bits."""
        # A look-up is five times as fast as NumPy's normals, which would take most of the time.
        draw: Callable[..., Any] = partial(self.rng.integers, 0, 2**16, dtype=np.uint16)
        points = partial(self._by_pair, draw)
        return self._symmetric(lambda count: _normal_quantiles().take(points(count)), paths)

    def leading(self) -> np.ndarray:
        """Mark one of the two links of each pair, for drawing them one after the other."""
        ranks = np.arange(self._shape[0]) if self._rows is None else self._rows
        return ranks[:, None] < ranks

    @cached_property
    def _places(self) -> np.ndarray | None:
        """Each cell's place among one path's numbers, or None if they come in order."""
        if self._directed and self._rows is None and self._columns is None:
            return None
        rows, columns = (
            np.arange(n) if ranks is None else ranks
            for n, ranks in zip(self._shape, (self._rows, self._columns), strict=True)
        )
        if self._directed:
            return rows[:, None] * len(columns) + columns
        return triangle_places(rows)

    def _symmetric(self, draw: Callable[[int], np.ndarray], paths: int) -> np.ndarray:
        if not self.mirrored:
            return draw(paths)
        values = draw((paths + 1) // 2).repeat(2, axis=0)[:paths]
        values[1::2] *= -1
        return values

    def _state_normals(self, paths: int) -> np.ndarray:
        values = self.rng.standard_normal((paths, sum(n for n, _ in self._sides) + self._factor))
        start = 0
        for n, ranks in self._sides:
            if ranks is not None:
                values[:, start : start + n] = values[:, start + ranks]
            start += n
        return values

    def _by_pair(self, draw: Callable[..., np.ndarray], paths: int) -> np.ndarray:
        rows, columns = self._shape
        values = draw((paths, rows * columns if self._directed else rows * (rows + 1) // 2))
        if self._places is None:
            return values.reshape(paths, rows, columns)
        return values.take(self._places, axis=1)
