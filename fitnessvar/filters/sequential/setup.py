"""A system's numbers, laid out for the nodes of one panel."""

from __future__ import annotations

import numpy as np

from . import volatility
from .blocks import SystemParameters
from .motion import Motion
from .panel import Panel


class Setup:
    """What a filter needs of its parameters. Nothing here grows with the pairs.

    ``loadings`` (T, q, k) is what the drivers add for coefficients of 1.
    """

    def __init__(self, system: SystemParameters, panel: Panel, loadings: np.ndarray) -> None:
        self.system, self.panel, self.loadings = system, panel, loadings
        self.drive, self.lags = system.transitory.drivers @ loadings, system.links.lags
        self.motions = [Motion.of(one, panel) for one in system.regimes]
        self.modes = None if system.local is None else panel.by_slot(system.local.modes)
        self.family, self.mixture = system.links.family, system.volatility.mixture()

    def stationary(self) -> dict[str, np.ndarray]:
        """Give the nodes' part of the first state, before the first period's drivers act."""
        panel, drive = self.panel, self.drive[0]
        system, motion = self.system.regimes[panel.regime(0)], self.motions[panel.regime(0)]
        means = np.zeros((2, 2 * panel.width))
        if drive.any():
            means[1, panel.slots] = system.transition.settled(drive) - drive
        blocks, room = system.of_nodes("start") * panel.real, 1 - motion.rates**2
        if (shifts := system.transition.shifts) is not None:
            rates = system.transition.persistences
            wider = panel.by_slot(
                system.spreads * np.sqrt((1 - (rates - shifts) ** 2) / (1 - rates**2))
            )
            blocks[:, 2:, 2:] = volatility.scaled(blocks, wider)[:, 2:, 2:]
        excess = np.empty((3, 3, 0))
        if self.modes is not None:
            excess = motion.first_excess(self.modes, blocks)
        common = motion.common_cov(panel.founders) / np.where(room > 0, room, np.inf)
        return {"means": means, "blocks": blocks, "common": common, "excess": excess}
