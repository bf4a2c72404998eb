"""Moves of single pairs, which add to their log-odds or log amounts and touch no state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import require_memory
from ..scenario import Scenario


@dataclass(frozen=True, eq=False)
class PairMove:
    """``sizes`` for some cells of the present nodes, at horizons ``start`` to ``stop - 1``.

    ``cells`` indexes the rows and the columns, and has both cells of an undirected pair. With a
    ``covariate``, the sizes are in its units, and each scenario supplies its own coefficient.
    """

    cells: tuple[Any, Any]
    sizes: np.ndarray | float
    start: int
    stop: float
    covariate: str | None = None


def pair_offsets(moves: Sequence[PairMove], scenario: Scenario) -> np.ndarray | None:
    """Add the moves up to `Arm.offsets`; None if there is none."""
    if not moves:
        return None
    shape = scenario.steps + 1, *scenario.linking.pairs.shape
    what = f"Moving pairs for {scenario.steps:,} steps"
    require_memory(8.0 * np.prod(shape), what, "Use fewer steps or nodes.")
    offsets, coefs = np.zeros(shape), dict(scenario.covariates)
    for move in moves:
        when = slice(move.start, int(min(move.stop, len(offsets))))
        coef = 1.0 if move.covariate is None else coefs[move.covariate]
        offsets[when, move.cells[0], move.cells[1]] += coef * move.sizes
    return offsets
