"""The ways in which a shock acts on the states, each worked out anew for a scenario's parameters.

A move writes into `Forcing`, which the blocks of the state then carry through time.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..scenario import Scenario


class Forcing(NamedTuple):
    """What shocks do to the states, each ([shocks,] horizons, states).

    ``pushes`` enter the transitory block, which carries them, and ``steps`` the permanent one.
    ``pins`` are displacements that overrule both, and are NaN for a free state.
    """

    pushes: np.ndarray
    steps: np.ndarray
    pins: np.ndarray


@dataclass(frozen=True, eq=False)
class Move:
    """``sizes`` for the states at ``positions``, at horizons ``start`` to ``stop - 1``."""

    positions: np.ndarray
    sizes: np.ndarray
    start: int
    stop: float

    def apply(self, scenario: Scenario, forcing: Forcing) -> None:
        """Write the move into the forcing."""
        forcing.pushes[self._horizons, self.positions] += self.sizes

    @property
    def _horizons(self) -> slice:
        return slice(self.start, None if self.stop == np.inf else int(self.stop))


@dataclass(frozen=True, eq=False)
class Impulse(Move):
    """Shocks to fitnesses, added anew at each of the horizons.

    ``permanent`` is the share that stays, or None for that of a surprise.
    """

    in_sd: bool = False
    generalized: bool = False
    permanent: float | None = None

    def shares(self, scenario: Scenario) -> np.ndarray | float:
        """Give the share that stays, for all states or for each."""
        if self.permanent is not None:
            return self.permanent
        return 0.0 if scenario.surprises is None else scenario.surprises.shares

    def variances(self, scenario: Scenario) -> np.ndarray:
        """Give the variances of the fitnesses' shocks of this kind."""
        if scenario.surprises is None or self.permanent == 0:
            return scenario.stated_cov.variances
        return scenario.surprises.variances[: scenario.all_pairs.k]

    def vector(self, scenario: Scenario) -> np.ndarray:
        """Give what it adds to every state."""
        vector, named = np.zeros(len(scenario.mean)), self.positions
        vector[named] = self.sizes
        if self.in_sd:
            vector[named] *= np.sqrt(self.variances(scenario)[named])
        if self.generalized and len(named):
            # E[w | w_S] = Q[:, S] Q[S, S]^-1 w_S
            units = np.zeros((len(vector), len(named)))
            units[named, np.arange(len(named))] = 1.0
            columns, given = scenario.stated_cov @ units, vector[named]
            # A variance that is only rounding beside the others says nothing of them.
            least = 1e-10 * scenario.stated_cov.variances.max()
            vector = columns @ linalg.pinvh(columns[named], atol=least, rtol=0) @ given
            vector[named] = given
        return vector

    def apply(self, scenario: Scenario, forcing: Forcing) -> None:
        """Let the permanent block take its part, and push the rest."""
        vector = self.vector(scenario)
        stays = self.shares(scenario) * vector
        forcing.pushes[self._horizons] += vector - stays
        forcing.steps[self._horizons] += stays


class Hold(Impulse):
    """Fitnesses that stay displaced."""

    def apply(self, scenario: Scenario, forcing: Forcing) -> None:
        """Set the pins."""
        forcing.pins[self._horizons, self.positions] = self.vector(scenario)[self.positions]


@dataclass(frozen=True, eq=False)
class DriverMove(Move):
    """A driver that stands higher by ``sizes``, for the states at ``positions``."""

    name: str

    def apply(self, scenario: Scenario, forcing: Forcing) -> None:
        """Add its effect on the intercepts to the pushes."""
        per_unit = np.broadcast_to(scenario.drivers[self.name], scenario.mean.shape)
        forcing.pushes[self._horizons, self.positions] += self.sizes * per_unit[self.positions]


class FactorMove(Move):
    """The factor, kept displaced by making up for its decay, so that two such moves add."""

    def apply(self, scenario: Scenario, forcing: Forcing) -> None:
        """Add to the pushes."""
        rows = forcing.pushes[self._horizons]
        rows[:, -1] += self.sizes
        rows[1:, -1] -= self.sizes * scenario.transition.diagonal()[-1]
