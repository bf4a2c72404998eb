"""The arms of an experiment: how each departs from the baseline, horizon by horizon."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..links.linking import NEVER
from ..network.pairs import Pairs
from .scenario import Scenario


class Closure(NamedTuple):
    """The pairs from ``sources`` to ``targets`` cannot link at horizons ``start`` to ``stop - 1``.

    Both are Boolean flags of the present nodes.
    """

    sources: np.ndarray
    targets: np.ndarray
    start: int
    stop: float


class Arm(NamedTuple):
    """What is added to the present nodes' total fitnesses, (horizons, k), and the closed pairs.

    ``offsets``, (horizons, sources, targets), moves the log-odds of single pairs, and its last row
    goes on. A ``standing`` arm was in place before horizon 0, so links with memory have adjusted.
    """

    shifts: np.ndarray
    closures: tuple[Closure, ...] = ()
    offsets: np.ndarray | None = None
    standing: bool = False

    @property
    def of_nodes(self) -> bool:
        """Whether it treats no pair apart, so that `closed_ends` says all that it closes."""
        whole = all(closure.sources.all() or closure.targets.all() for closure in self.closures)
        return whole and self.offsets is None

    def closed(self, horizon: int, pairs: Pairs) -> np.ndarray | None:
        """Mark the cells that are closed at one horizon, or give None if none is."""
        now = [closure for closure in self.closures if closure.start <= horizon < closure.stop]
        if not now:
            return None
        cells = np.any([np.outer(closure.sources, closure.targets) for closure in now], axis=0)
        return np.asarray(cells if pairs.directed else cells | cells.T)

    def closed_ends(self, pairs: Pairs) -> np.ndarray:
        """Flag the ends that are closed to everyone, (horizons, k)."""
        return np.array([self.closed_ends_at(h, pairs) for h in range(len(self.shifts))])

    def closed_ends_at(self, horizon: int, pairs: Pairs) -> np.ndarray:
        """Flag the ends that are closed to everyone at one horizon."""
        flags = np.zeros(pairs.k, bool)
        sources, targets = pairs.ends(flags)
        for closure in self.closures:
            if closure.start <= horizon < closure.stop:
                sources |= closure.sources & closure.targets.all()
                targets |= closure.targets & closure.sources.all()
        return flags

    def moved(self, cells: np.ndarray, horizon: int, pairs: Pairs) -> np.ndarray:
        """Give log-odds (..., sources, targets) with the arm's offsets and closures applied."""
        if self.offsets is not None:
            cells = cells + self.offsets[min(horizon, len(self.offsets) - 1)]
        closed = self.closed(horizon, pairs)
        return cells if closed is None else cells + NEVER * closed


def baseline(scenario: Scenario) -> Arm:
    """Give the arm without a shock."""
    return Arm(np.broadcast_to(0.0, (scenario.steps + 1, len(scenario.visible))))


def as_arms(arms: Iterable[Arm | np.ndarray]) -> list[Arm]:
    """Take an array of shifts as the arm that does nothing else."""
    return [arm if isinstance(arm, Arm) else Arm(arm) for arm in arms]
