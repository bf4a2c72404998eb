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


@dataclass(frozen=True, eq=False)
class Linking:
    """The pairs, the terms of their links, and what is known of them at horizon 0.

    Attributes
    ----------
    network, before : ndarray or None
        The snapshots at horizons 0 and -1, with a probability where a pair was not observed. None
        starts links with memory from their equilibrium.
    averages : ndarray (2, terms, sources, targets) or None
        The moving averages of ``effects.history`` after horizons -1 and 0, as the pair (i, j) sees
        them. None starts them at the snapshot of horizon -1.
    """

    pairs: Pairs
    effects: LinkModel
    pair_effects: PairEffects | None = None
    network: np.ndarray | None = None
    before: np.ndarray | None = None
    averages: np.ndarray | None = None

    def among(self, sources: np.ndarray, targets: np.ndarray) -> Linking:
        """Keep these rows and columns, of each matrix that is not cut to them already."""

        def cut(cells: Any) -> Any:
            if cells is None or cells.shape[-2:] != self.pairs.shape:
                return cells
            return cells[..., sources[:, None], targets]

        own = self.pair_effects
        return Linking(
            replace(
                self.pairs, shape=(len(sources), len(targets)), allowed=cut(self.pairs.allowed)
            ),
            replace(self.effects, offset=cut(self.effects.offset)),
            None if own is None else replace(own, means=cut(own.means), covs=cut(own.covs)),
            *map(cut, (self.network, self.before, self.averages)),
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

    def lagged(self, before: np.ndarray | None = None) -> np.ndarray | float:
        """Give what earlier links add to the log-odds at horizon 0."""
        averages = None if self.averages is None else self.averages[0]
        return self.effects.lagged(self.before if before is None else before, averages)

    def carried(self, start: np.ndarray) -> np.ndarray:
        """Give the part ``h - (1 - decay) A`` of the averages that the last links leave alone.

        The last links are those of horizon 0 if observed, else ``start``, drawn for horizon -1.
        The result is (terms, paths or 1, sources, targets).
        """
        effects, observed = self.effects, self.network is not None
        decay = np.array([term.decay for term in effects.history]).reshape(-1, 1, 1, 1)
        last = start if self.network is None else self.network[None]
        if self.averages is None:
            return decay * effects.seen(last if self.before is None else self.before[None])
        return self.averages[int(observed)][:, None] - (1 - decay) * effects.seen(last)
