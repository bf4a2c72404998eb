"""All that links depend on beside the fitnesses, from horizon 0 on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..network.pairs import Pairs
from .draws import Draws
from .model import LinkModel
from .pair_effects import PairEffects

# The log-odds of a pair that cannot link. Unlike -inf it survives subtraction and a weight of 0,
# and it is beyond anything that a shock may add.
NEVER = -1e200
_BY_PAIR = ("means", "covs", "shock", "wander", "drift")


@dataclass(frozen=True, eq=False)
class Linking:
    """The pairs, the terms of their links, and what is known of them at horizon 0.

    Attributes
    ----------
    network, before : ndarray or None
        The snapshots at horizons 0 and -1, with a probability where a pair was not observed. None
        starts links with memory from their equilibrium.
    statistics : ndarray (terms, sources, targets) or ()
        Those of the terms that are not dyadic, at horizon 0.
    """

    pairs: Pairs
    effects: LinkModel
    pair_effects: PairEffects | None = None
    network: np.ndarray | None = None
    before: np.ndarray | None = None
    statistics: Any = ()

    @property
    def lagged(self) -> np.ndarray | float:
        """What earlier links add at horizon 0; only the ``statistics`` if no snapshot is known."""
        before = np.zeros(self.pairs.shape) if self.before is None else self.before
        return self.effects.lagged(before, self.statistics)

    def among(self, sources: np.ndarray, targets: np.ndarray) -> Linking:
        """Keep these rows and columns, of each matrix that is not cut to them already."""

        def cut(cells: Any) -> Any:
            if np.shape(cells)[-2:] != self.pairs.shape:
                return cells
            return cells[..., sources[:, None], targets]

        own = self.pair_effects
        return Linking(
            replace(
                self.pairs, shape=(len(sources), len(targets)), allowed=cut(self.pairs.allowed)
            ),
            replace(self.effects, offset=cut(self.effects.offset)),
            None
            if own is None
            else replace(own, **{name: cut(getattr(own, name)) for name in _BY_PAIR}),
            cut(self.network),
            cut(self.before),
            cut(self.statistics),
        )

    def offsets(self, steps: int) -> Iterator[np.ndarray]:
        """Yield each horizon's offsets, which are `NEVER` in a cell that is no pair."""
        dated = np.ndim(self.effects.offset) == 3  # type: ignore[arg-type]
        for horizon in range(steps + 1):
            if dated or not horizon:
                offset = np.where(self.pairs.mask, self.effects.offset_at(horizon), NEVER)
            yield offset

    def moments(self, steps: int) -> Iterator[tuple[np.ndarray, np.ndarray | float]]:
        """Yield the mean and the variance of each pair's offset plus effect, by horizon."""
        own = self.pair_effects
        for offset in self.offsets(steps):
            yield (offset, 0.0) if own is None else (offset + own.mean, own.var)
            own = None if own is None else own.ahead()

    def cells(self, count: int, draws: Draws, steps: int) -> Iterator[np.ndarray]:
        """Yield draws of each pair's offset plus effect, (count or 1, sources, targets)."""
        if self.pair_effects is None:
            return (offset[None] for offset in self.offsets(steps))
        drawn = self.pair_effects.paths(lambda: draws.pair_normals(count))
        return (offset + own for offset, own in zip(self.offsets(steps), drawn, strict=False))
