"""What partners do about the flows that a shock takes from them, horizon by horizon.

With F the baseline's flows, G those that stay open and d the fitnesses' moves, target j gets the
share ``S_j = sum_i G_ij exp(d_i) / sum_i F_ij`` of what it would have got, and a source likewise.
Its *shortfall* is ``log S_j``, which is linear in small moves and bounded in a failure.

- A target makes up the share r of it at once, so that its flows rise by the factor ``S_j ** -r``.
  So does a source, with its own share. Each side's rise enters the other's S.
- The rest, ``(1 - r) log S_j``, pushes fitnesses a period later. With an ``exposure``, that is all
  the spillover. Otherwise B already carries d, so S counts only the closed pairs, and pushes by B's
  ``pull``. Moves of single pairs push nothing there, as in the fit that measured them.

An end that is closed to everyone has no shortfall, as that is its own move and not its partners'.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._warnings import ReliabilityWarning, warn
from ...network.pairs import Pairs
from ..arms import Arm
from ..scenario import Scenario
from .flows import Flows

# A node that loses nearly everything reacts as if it had kept this share.
FLOOR = 0.05
# The most that making up may add to a log amount, and to log-odds, where links are all but certain.
_MOST_AMOUNT, _MOST_ODDS = 30.0, 10.0
_ROUNDS, _TOLERANCE, _NUDGE = 5000, 1e-9, 1e-5

# The flows under a shift of the cells, in one of three views: the arm itself, and what each source
# or each target would have had by its own move alone.
Measure = Callable[[int, Any], np.ndarray]
_ARM, _SOURCES, _TARGETS = range(3)


def reacts(scenario: Scenario, arm: Arm) -> bool:
    """Tell whether partners do anything about this arm beyond what B carries."""
    if any(scenario.made_up) or any(scenario.exposure or ()):
        return True
    return bool(arm.closures and scenario.pull.any())


class Reaction:
    """The partners of some arms, which give their closures and offsets, from horizon 0 on.

    ``linked`` is what a single arm of amounts does to links that follow a model of their own.

    Attributes
    ----------
    moved, push : ndarray (states, arms)
        What shortfalls have added to the states, and what they will add next.
    """

    def __init__(
        self, scenario: Scenario, arms: Sequence[Arm], carrier: Any, linked: Arm | None = None
    ) -> None:
        self.scenario, self.arms, self.carrier = scenario, arms, carrier
        self.pairs = scenario.linking.pairs
        self.moved, self.push = np.zeros((2, len(scenario.mean), len(arms)))
        self._made_up = np.zeros((len(arms), self.pairs.k))
        # Only an exposure and making up read the links of another model.
        self._linked = linked if any(scenario.made_up) or scenario.exposure else None
        self._lasts: list[list[Any]] = [[None] * 3 for _ in arms]
        self._shares = np.full(self.pairs.k, max(scenario.made_up))
        if self.pairs.directed:
            sources, targets = self.pairs.ends(self._shares)
            targets[:], sources[:] = scenario.made_up

    def step(
        self, horizon: int, flows: Flows, stays: np.ndarray, fades: np.ndarray, free: np.ndarray
    ) -> np.ndarray:
        """Give what partners add to the states at one horizon, (states, arms).

        The shocks themselves add ``stays + fades``, of which only the second moves other nodes'
        fitnesses. A state that is not ``free`` is held.
        """
        scenario, visible = self.scenario, self.scenario.visible
        self.moved = free * (self.carrier @ self.moved + self.push)
        weights = self._weights(horizon, flows)
        if any(scenario.made_up):
            states = (stays + fades + self.moved).T
            for position, own in enumerate(states):
                # The factor moves every flow alike, and is nobody's shortfall.
                common = own[-1] if scenario.factor else 0.0
                self._make_up(position, horizon, flows, weights, own[visible], common)
        self.push = np.zeros(self.push.shape)
        if scenario.exposure is not None:
            # Making up a link that is all but certain takes large log-odds, and adds little flow.
            moves = (fades + self.moved)[visible].T + self._made_up * (flows.sizes is not None)
            short = self._shortfalls(horizon, weights, moves)
            (funding, demand), (sold, got) = scenario.exposure, self.pairs.ends(short)
            self.push[visible] = np.hstack([funding * got, demand * sold]).T
        elif scenario.pull.any():
            short = self._shortfalls(horizon, [flows.baseline] * 3, 0 * self._made_up)
            self.push[visible] = (scenario.pull[visible] * short).T
        added = self.moved.copy()
        added[visible] += self._made_up.T
        return added

    def _weights(self, horizon: int, flows: Flows) -> list[np.ndarray]:
        """Give the three views' flows before any move of this scenario's own fitnesses."""
        arm = self._linked
        if arm is None or flows.links is None or flows.sizes is None:
            return [flows.baseline] * 3
        shifts = arm.shifts[min(horizon, len(arm.shifts) - 1)]
        views = zip(self._views(arm, horizon, shifts), self._lasts[0], strict=True)
        self._lasts[0] = [flows.links.at(shift, last) for shift, last in views]
        return [flows.sizes * links for links in self._lasts[0]]

    def _views(self, arm: Arm, horizon: int, shifts: np.ndarray) -> list[np.ndarray]:
        sources, targets = self.pairs.ends(shifts)
        return [arm.moved(self.pairs.sums(shifts), horizon, self.pairs), sources[:, None], targets]

    def _shortfalls(self, horizon: int, weights: list[np.ndarray], moves: np.ndarray) -> np.ndarray:
        """Give what is left of each end's shortfall after making up, (arms, k)."""
        pairs = self.pairs
        opened = ~np.array([arm.closed_ends_at(horizon, pairs) for arm in self.arms])
        factors = _exp(moves) * opened
        got = _totals(pairs, weights[_ARM], factors)
        for position, arm in enumerate(self.arms):
            if not arm.of_nodes:
                arm = arm if self.scenario.exposure else arm._replace(offsets=None)
                cells = _exp(arm.moved(np.zeros(pairs.shape), horizon, pairs))
                got[position] = _totals(pairs, weights[_ARM] * cells, factors[position])
        usual = np.append(weights[_SOURCES].sum(axis=1), weights[_TARGETS].sum(axis=0))[: pairs.k]
        kept = np.divide(got, usual, out=np.ones(got.shape), where=opened & (usual > 0))
        # Rounding is no shortfall, and with no partner left nothing is made up.
        kept[np.abs(kept - 1) < 1e-14] = 1.0
        return np.asarray((1 - self._shares * (kept > 0)) * np.log(np.maximum(kept, FLOOR)))

    def _make_up(
        self,
        position: int,
        horizon: int,
        flows: Flows,
        weights: list[np.ndarray],
        moves: np.ndarray,
        common: float,
    ) -> None:
        lasts, links = self._lasts[position], flows.links if flows.sizes is None else None

        def measure(view: int, shift: Any) -> np.ndarray:
            if links is None:
                return weights[view] * _exp(shift)
            return links.at(shift + common, lasts[view])

        views = self._views(self.arms[position], horizon, moves)
        added = self._made_up[position]
        _balance(self.pairs, measure, views, self._shares, added, links is None)
        if links is not None:
            views[_ARM] = views[_ARM] + self.pairs.sums(added)
            self._lasts[position] = [measure(*each) for each in enumerate(views)]


def _balance(
    pairs: Pairs,
    measure: Measure,
    views: list[np.ndarray],
    shares: np.ndarray,
    added: np.ndarray,
    proportional: bool,
) -> None:
    """Set ``added``, so that each end's total is what it would have got times ``S ** (1 - r)``.

    Sources and targets take turns, which for shares of 1 is the rescaling of rows and columns.
    The targets go last, so theirs are the totals that hold if the two sides' cannot both.
    """
    ends, rates = pairs.ends(added), [side.max() for side in pairs.ends(shares)]
    sides = [side for side in range(1 + pairs.directed) if rates[side]]
    usual = {side: measure(1 + side, views[1 + side]).sum(axis=1 - side) for side in sides}

    def turn(side: int) -> np.ndarray:
        cells = views[_ARM] + np.expand_dims(ends[1 - side], side)

        def total(own: np.ndarray) -> np.ndarray:
            flows = measure(_ARM, cells + np.expand_dims(own, 1 - side))
            return np.log(np.maximum(flows.sum(axis=1 - side), 1e-300))

        now = ends[side]
        got = total(0 * now)
        able = (got > np.log(1e-300)) & (usual[side] > 0)
        rise = rates[side] * (np.log(np.maximum(usual[side], 1e-300)) - got)
        if proportional:
            return np.asarray(able * np.clip(rise, -_MOST_AMOUNT, _MOST_AMOUNT))
        # A probability rises by less than its odds do, so this takes a step of Newton's method.
        level = total(now)
        slope = np.maximum((total(now + _NUDGE) - level) / _NUDGE, 1e-4)
        step = np.clip((got + rise - level) / slope, -1.0, 1.0)
        return np.asarray(able * np.clip(now + step, -_MOST_ODDS, _MOST_ODDS))

    for _ in range(_ROUNDS):
        before = added.copy()
        for side in sides:
            # An undirected pair hears from both its nodes, so whole steps would overshoot.
            ends[side][:] = turn(side) if pairs.directed else (ends[side] + turn(side)) / 2
        if pairs.directed and min(rates) == 1:
            # No flow sees this direction, along which totals that cannot both hold would drift.
            drift = np.median(ends[0])
            ends[0][:], ends[1][:] = ends[0] - drift, ends[1] + drift
        if np.abs(pairs.sums(added - before)[views[_ARM] > -1e100]).max(initial=0) < _TOLERANCE:
            return
    warn(
        "Replacement and diversion did not settle, as the open pairs can hardly carry what both "
        "sides ask for. Use smaller shares, or only one of the two.",
        ReliabilityWarning,
    )


def _totals(pairs: Pairs, cells: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Sum each end's cells, each times the partner's factor."""
    sources, targets = pairs.ends(factors)
    return np.concatenate([targets @ cells.T, sources @ cells][: 1 + pairs.directed], axis=-1)


def _exp(logs: Any) -> np.ndarray:
    return np.asarray(np.exp(np.minimum(logs, 100.0)))
