"""What moves a link's log-odds beside the two fitnesses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class LinkEffects:
    """The terms ``memory * A_ij + reverse * A_ji + offset_ij``, with A the previous snapshot."""

    memory: float = 0.0
    reverse: float = 0.0
    offset: np.ndarray | None = None

    @property
    def dynamic(self) -> bool:
        """Whether a link depends on the previous snapshot."""
        return bool(self.memory or self.reverse)

    def log_odds(self, previous: Any) -> np.ndarray | float:
        """Give the terms' sum after ``previous``, a sparse matrix or an array (..., n, n).

        ``previous`` is not read, and may be None, unless the effects are dynamic.
        """
        total: np.ndarray | float = 0.0 if self.offset is None else self.offset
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
