"""The ways in which a shock acts on the states, each worked out anew for a scenario's parameters.

A move writes into `Forcing`, which the blocks of the state then carry through time.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import singledispatch
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ...links.logistic.moments import link_moments
from ..scenario import Scenario

# A fitness is as low as data can tell once no more than this many links are expected of it.
_FEWEST_LINKS = 0.5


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


class Removal(Move):
    """Fitnesses whose expected path falls to where half a link is expected, and stays there."""

    def apply(self, scenario: Scenario, forcing: Forcing) -> None:
        """Set the pins."""
        key = ("falls", self.start)
        if key not in scenario.memo:
            scenario.memo[key] = falls(scenario, self.start)
        fall = scenario.memo[key][np.searchsorted(scenario.visible, self.positions)]
        # Past the last horizon the baseline is taken to stand still.
        horizons = np.minimum(np.arange(len(forcing.pins)), scenario.steps)[self._horizons]
        means = scenario.means[np.ix_(horizons, self.positions)]
        forcing.pins[self._horizons, self.positions] = np.minimum(means[0] + fall - means, 0.0) * (
            fall < 0
        )


@singledispatch
def falls(scenario: Scenario, horizon: int) -> np.ndarray:
    """Give how far each present fitness must fall for half a link to be expected; 0 if below.

    With memory, a pair that forms with chance a and survives with chance b is linked for the share
    ``a / (1 + a - b)`` of the time, and that is what counts. The reverse link does not.
    """
    mean, var = next(islice(scenario.log_odds(), horizon, None))
    var, memory = np.broadcast_to(var, mean.shape), float(scenario.effects.memory)
    sides = [(mean, var), (mean.T, var.T)][: 1 + scenario.directed]
    return np.concatenate([_fall_of_rows(*side, memory) for side in sides])


def _fall_of_rows(mean: np.ndarray, var: np.ndarray, memory: float) -> np.ndarray:
    """Solve for each row by Newton's method on the log of its links, kept within a bracket."""
    # As s(z) < exp(z), fewer links than half are expected here.
    low = np.log(_FEWEST_LINKS) - special.logsumexp(mean + var / 2 + max(memory, 0.0), axis=1)
    fall, high, rows = np.zeros(len(mean)), np.zeros(len(mean)), np.flatnonzero(low < 0)
    for _ in range(100):
        links, slope = _lasting_links(mean[rows] + fall[rows, None], var[rows], memory)
        above = links > _FEWEST_LINKS
        high[rows[above]], low[rows[~above]] = fall[rows[above]], fall[rows[~above]]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            new = fall[rows] + np.log(_FEWEST_LINKS / links) * links / slope
        inside = (low[rows] <= new) & (new <= high[rows])
        new = np.where(inside, new, (low[rows] + high[rows]) / 2)
        moving = np.abs(new - fall[rows]) > np.where(inside, 1e-4, 1e-9)
        fall[rows], rows = new, rows[moving]
        if not len(rows):
            break
    return fall


def _lasting_links(mean: np.ndarray, var: np.ndarray, memory: float) -> tuple[np.ndarray, ...]:
    """Give each row's expected links in the long run, and their derivative in its fitness."""
    _, forms, rises = link_moments(mean, var)
    _, breaks, drops = link_moments(-mean - memory, var) if memory else (0, 1 - forms, rises)
    turnover = np.maximum(forms + breaks, 1e-150)
    slopes = (rises * breaks + forms * drops) / turnover**2
    return (forms / turnover).sum(axis=1), slopes.sum(axis=1)
