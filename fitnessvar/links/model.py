"""What moves a link's log-odds beside the fitnesses and the pair's own effect."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class MovingAverage(NamedTuple):
    """The term ``coefficient * h_(t-1)``, where ``h_t = decay h_(t-1) + (1 - decay) A_t``.

    A is the pair's own link, or its reverse.
    """

    coefficient: float
    decay: float
    reverse: bool = False


@dataclass(frozen=True, eq=False)
class LinkModel:
    """The terms ``memory * A_ij + reverse * A_ji + offset_ij``, with A the previous snapshot.

    Attributes
    ----------
    offset : ndarray or None
        A (sources, targets) matrix, or one for each horizon from 0.
    history : tuple of MovingAverage
        More terms, in all of the pair's earlier links.
    """

    memory: float = 0.0
    reverse: float = 0.0
    offset: np.ndarray | None = None
    history: tuple[MovingAverage, ...] = ()

    @property
    def dynamic(self) -> bool:
        """Whether a link depends on earlier snapshots."""
        return bool(self.memory or self.reverse or self.history)

    def offset_at(self, horizon: int) -> np.ndarray | float:
        """Give the offset at one horizon."""
        if self.offset is None:
            return 0.0
        return self.offset[horizon] if self.offset.ndim == 3 else self.offset

    def lagged(self, previous: Any, averages: np.ndarray | None = None) -> np.ndarray | float:
        """Sum the terms in earlier links, after ``previous``: sparse, or an array (..., n, n).

        ``averages`` has a matrix for each term of ``history``, as the pair (i, j) sees it.
        ``previous`` is not read, and may be None, unless the model is dynamic.
        """
        total: np.ndarray | float = 0.0
        if not self.dynamic:
            return total
        if previous is None:
            raise ValueError("Links with memory depend on the previous snapshot; none was given.")
        links = previous.toarray() if sparse.issparse(previous) else np.asarray(previous)
        if self.memory:
            total = total + float(self.memory) * links
        if self.reverse:
            total = total + float(self.reverse) * links.swapaxes(-1, -2)
        values = self.seen(links) if averages is None else averages
        for term, value in zip(self.history, values, strict=True):
            total = total + term.coefficient * value
        return total

    def log_odds(self, previous: Any) -> np.ndarray | float:
        """Add the offset at horizon 0 to `lagged`."""
        return self.offset_at(0) + self.lagged(previous)

    def seen(self, links: np.ndarray) -> np.ndarray:
        """Give the link that each term of ``history`` averages, (terms, ..., n, n)."""
        values = [links.swapaxes(-1, -2) if term.reverse else links for term in self.history]
        return np.array(values, float).reshape(-1, *links.shape)
