"""Draws of the nodes' lasting means, which the data leave uncertain and which may drift.

The fitnesses x follow the VAR around the means m. So if m departs from its estimate by e, then::

    x_t = intercept_t + B x_(t-1) + (e_t - B e_(t-1)) + w_t        e_t = e_(t-1) + noise

and the bracket is a *push* that a simulation adds to its intercepts. Momentum takes its share of
the noise from it, and the local factor, whose mean is ``cycle``, adds to e.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import require_memory
from ...dynamics.exchangeable import Matrix
from ...dynamics.layout import Layout
from ...filters.sequential.local import LocalBlock
from ...filters.sequential.transition import by_node
from ...irf.scenario import StandingPush
from ..fit import Normals


@dataclass(frozen=True, eq=False)
class Means:
    """What is known of the means in one period.

    Attributes
    ----------
    blocks : ndarray (nodes, 4, 4)
        Each node's covariance of its two lasting and its two moving parts.
    members : ndarray (k,)
        The fitnesses whose own parts sum to zero.
    drift : float or ndarray (k,)
        The variance of each mean's later steps.
    later : sequence
        The transition and the drift of each step of `pushes`, if they change with the regime.
    """

    layout: Layout
    transition: Matrix
    blocks: np.ndarray
    members: np.ndarray
    drift: float | np.ndarray
    momentum: float = 0.0
    local: LocalBlock | None = None
    cycle: Any = 0.0
    later: Sequence[tuple[Matrix, float | np.ndarray]] = ()

    def pushes(self, gaps: np.ndarray, steps: int, normals: Normals) -> np.ndarray:
        """Draw the pushes (steps, paths, states) of the periods that follow.

        ``gaps`` (paths, states) is how far each path starts from the states' mean.
        """
        layout, paths, (slope, root) = self.layout, len(gaps), self._first_error()
        first = gaps[:, : layout.k] @ slope + normals(paths)[:, : layout.k] @ root
        later = self.later or [(self.transition, self.drift)] * steps
        moves = [normals(paths)[:, : layout.k] * drift**0.5 for _, drift in later]
        errors = layout.pad(self._centred(np.cumsum([first, *moves], axis=0)))
        held = self.momentum * np.diff(errors, axis=0)
        if self.local is not None:
            cycle, root = self.cycle, self.local.root
            for error in errors:
                error[:, : layout.k] += cycle
                cycle = self.local.transition * cycle + normals(paths)[:, : len(root)] @ root
        carried = [error @ step[0].T for error, step in zip(errors, later, strict=False)]
        return errors[1:] - np.reshape(carried, held.shape) - held

    def standing_push(self) -> StandingPush:
        """Give the push of the first e alone, which is the same in every later period."""
        what = f"A forecast of {self.layout.k:,} fitnesses"
        require_memory(16 * 8.0 * self.layout.k**2, what, "Use fewer nodes, with network.top(k).")
        errors = (self.layout.pad(self._centred(matrix), 2) for matrix in self._first_error())
        return StandingPush(*(error - error @ self.transition.T for error in errors))

    def _first_error(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the first e as its regression on the node's gap, and the root of what is left."""
        layout, blocks = self.layout, self.blocks
        cross = blocks[:, :2, :2] + blocks[:, :2, 2:]
        slope = cross @ np.linalg.pinv(cross + blocks[:, 2:, :2] + blocks[:, 2:, 2:], 1e-10)
        values, vectors = np.linalg.eigh(blocks[:, :2, :2] - slope @ cross.swapaxes(1, 2))
        root = vectors * np.sqrt(np.maximum(values, 0.0))[:, None] @ vectors.swapaxes(1, 2)
        return self._centred(by_node(layout, slope)).T, by_node(layout, root)

    def _centred(self, states: np.ndarray) -> np.ndarray:
        """Take off each side's average, as the filter holds the nodes' own parts to a zero sum."""
        layout = self.layout
        sides = np.array([layout.signs >= 0, layout.signs < 0], float)
        shares = sides * self.members / np.maximum(sides @ self.members, 1)[:, None]
        return states[..., : layout.k] - states[..., : layout.k] @ shares.T @ sides
