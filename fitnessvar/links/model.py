"""What moves a link's log-odds beside the fitnesses and the pair's own effect."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class LinkModel:
    """The terms ``memory * A_ij + reverse * A_ji + offset_ij``, with A the previous snapshot.

    Attributes
    ----------
    offset : ndarray or None
        A (sources, targets) matrix, or one for each horizon from 0.
    """

    memory: float = 0.0
    reverse: float = 0.0
    offset: np.ndarray | None = None

    @property
    def dynamic(self) -> bool:
        """Whether a link depends on the previous snapshot."""
        return bool(self.memory or self.reverse)

    def offset_at(self, horizon: int) -> np.ndarray | float:
        """Give the offset at one horizon."""
        if self.offset is None:
            return 0.0
        return self.offset[horizon] if self.offset.ndim == 3 else self.offset

    def lagged(self, previous: Any) -> np.ndarray | float:
        """Sum the terms in ``previous``, a sparse matrix or an array (..., n, n).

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
        return total

    def log_odds(self, previous: Any) -> np.ndarray | float:
        """Add the offset at horizon 0 to `lagged`."""
        return self.offset_at(0) + self.lagged(previous)
