"""How the nodes' part of the state moves from one period to the next, in one regime."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import local
from .blocks import SystemParameters, level_weights
from .panel import Panel
from .volatility import scaled


class Motion(NamedTuple):
    """The numbers that move the covariances on.

    Attributes
    ----------
    steps, shocks : ndarray (n, 4, 4)
        Each node's transition, and its shocks' covariance at a typical size.
    rates, common_shocks
        The persistences of the level and the factor; the level's three weights and the factor's
        variance.
    mode_rates, mode_shocks
        As in `local.advance`.
    """

    steps: np.ndarray
    shocks: np.ndarray
    rates: np.ndarray
    common_shocks: np.ndarray
    mode_rates: np.ndarray
    mode_shocks: np.ndarray

    @classmethod
    def of(cls, system: SystemParameters, panel: Panel) -> Motion:
        """Lay a system's numbers out by slot."""
        transition, block = system.transition, system.local
        steps = np.repeat(system.of_nodes("transition")[None], panel.width, axis=0)
        if transition.shifts is not None:
            steps[:, [2, 3], [2, 3]] += panel.by_slot(transition.shifts).reshape(2, -1).T
        shocks = scaled(system.of_nodes("shocks") * panel.real, panel.by_slot(system.spreads))
        level = system.transitory.level_shocks * np.mean(system.spreads**2)
        common = (
            np.array([transition.level, system.factor.transition]),
            np.append(level, system.factor.shocks),
        )
        if block is None:
            return cls(steps, shocks, *common, np.empty((2, 3, 0)), np.empty(0))
        rates = np.ones((2, 3, len(block.shocks)))
        rates[0, 1] = transition.persistences @ block.modes**2
        rates[1, 1], rates[:, 2] = (
            (block.modes * transition.times(block.modes, block.spread)).sum(0),
            block.transition,
        )
        return cls(steps, shocks, *common, rates, block.shocks)

    def common_cov(self, members: np.ndarray) -> np.ndarray:
        """Give the covariance of the shocks to the level and the factor."""
        level = self.common_shocks[:3] @ level_weights(members)
        return np.array([[level, 0.0], [0.0, self.common_shocks[3]]])

    def first_excess(self, modes: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Give the modes' stationary excess covariance."""
        excess, room = np.zeros((3, 3, modes.shape[1])), 1 - self.mode_rates[:, 1:] ** 2
        excess[1, 1] = local.in_modes(blocks, modes, modes)[1, 1] * (room[0, 0] / room[1, 0] - 1)
        excess[2, 2] = self.mode_shocks / room[1, 1]
        return excess
