"""A shock to given nodes, and the one recursion that carries it through time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any

import numpy as np

from ..._checks import require_memory
from ..arms import Arm, Closure, baseline
from ..normalisation import restored_transition
from ..scenario import Scenario
from .flows import flows_of
from .limit import limit
from .moves import Forcing, Hold, Impulse, Move
from .pair_moves import PairMove, pair_offsets
from .shortfall import Reaction, reacts

# No limit is sought for a shock that goes on changing for longer than this past the last horizon.
_LONGEST = 2000
# Partners have settled once a period moves them by less than this. They get so many periods.
_SETTLED, _PATIENCE = 1e-10, 5000


@dataclass(frozen=True, eq=False)
class Shock:
    """Moves of the states and closures of pairs, for any scenario on the same nodes.

    Attributes
    ----------
    label : str
        The shock in words.
    standing : bool
        Whether its arm is what it leaves in the long run, in place since before horizon 0.
    pair_moves : tuple of PairMove
        What it adds to single pairs.
    removed : tuple of int
        The fitnesses that it names as removed. Their closures are all that this does.
    """

    moves: tuple[Move, ...]
    closures: tuple[Closure, ...] = ()
    label: str = ""
    standing: bool = field(default=False, kw_only=True)
    pair_moves: tuple[PairMove, ...] = field(default=(), kw_only=True)
    removed: tuple[int, ...] = field(default=(), kw_only=True)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the response should know about the shock."""
        return ("A removed node stays in the metric's denominator, isolated.",) * bool(self.removed)

    @property
    def positions(self) -> np.ndarray:
        """The fitnesses that the shock names."""
        named = [move.positions for move in self.moves if isinstance(move, Impulse)]
        return np.unique(np.concatenate([np.array(self.removed, int), *named]))

    @property
    def plain(self) -> Impulse | None:
        """Its only move, if it is an impulse in log-odds from horizon 0 and nothing else."""
        move = self.moves[0] if len(self.moves) == 1 and not self.closures else None
        if type(move) is not Impulse or move.start or move.in_sd or move.generalized:
            return None
        return None if self.pair_moves else move

    @property
    def pins(self) -> bool:
        """Whether it holds any fitness in place."""
        return any(isinstance(move, Hold) for move in self.moves)

    @property
    def closes(self) -> bool:
        """Whether it closes any pair."""
        return bool(self.closures)

    @property
    def of_nodes(self) -> bool:
        """Whether each closure shuts whole ends, as a removal's does, and no single pair moves."""
        if self.pair_moves:
            return False
        return all(closure.sources.all() or closure.targets.all() for closure in self.closures)

    def lasts(self, scenario: Scenario) -> bool:
        """Tell whether any of it is for good, whatever the dynamics."""
        impulses = [move for move in self.moves if isinstance(move, Impulse)]
        stops = [move.stop for move in self.moves] + [closure.stop for closure in self.closures]
        stops += [move.stop for move in self.pair_moves]
        return np.inf in stops or any(np.any(move.shares(scenario)) for move in impulses)

    def in_the_long_run(self) -> Shock:
        """Give what is left once all that is transitory has faded."""
        return replace(self, standing=True)

    def remains(self, scenario: Scenario) -> float:
        """Give its arm's largest shift, which is inf if it closes pairs."""
        arm = Shock.arm(self, scenario)
        of_pairs = 0.0 if arm.offsets is None else np.abs(arm.offsets).max()
        return float(np.abs(arm.shifts).max() + of_pairs + (np.inf if arm.closures else 0.0))

    def states(self, scenario: Scenario) -> np.ndarray:
        """Give what the shock adds to the states, one row a horizon."""
        return _displacements([self], scenario)[0]

    def on_pairs(self, scenario: Scenario) -> Arm:
        """Give the arm of what it does to pairs, before any fitness moves."""
        offsets = pair_offsets(self.pair_moves, scenario)
        return baseline(scenario)._replace(closures=self.closures, offsets=offsets)

    def arm(self, scenario: Scenario, linked: Arm | None = None) -> Arm:
        """Give the shocked arm of the experiment; ``linked`` is that of a hurdle's links."""
        if not self.standing:
            return arms_of([self], scenario, linked)[0]
        shifts = _visible(_long_run(self, scenario, linked)[None, None], scenario)[0]
        closures = tuple(c._replace(start=0) for c in self.closures if c.stop == np.inf)
        lasting = [replace(move, start=0) for move in self.pair_moves if move.stop == np.inf]
        offsets = pair_offsets(lasting, scenario)
        return Arm(np.repeat(shifts, scenario.steps + 1, axis=0), closures, offsets, standing=True)


def carry(carrier: Any, pushes: Iterable[Any], pins: Iterable[Any] | None = None) -> Iterator[Any]:
    """Yield ``d_h = carrier @ d_(h-1) + push_h``, overruled by ``pin_h`` where that is not NaN."""
    shift = None
    for push, pin in zip(pushes, repeat(None) if pins is None else pins, strict=False):
        shift = push if shift is None else carrier @ shift + push
        shift = shift if pin is None else np.where(np.isnan(pin), shift, pin)
        yield shift


def arms_of(shocks: Sequence[Shock], scenario: Scenario, linked: Arm | None = None) -> list[Arm]:
    """Give the arm of each shock."""
    shifts = _visible(_displacements(shocks, scenario, linked), scenario)
    both = zip(shifts, shocks, strict=True)
    return [shock.on_pairs(scenario)._replace(shifts=rows) for rows, shock in both]


def _visible(states: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Turn (shocks, horizons, states) into shifts of the present nodes' total fitnesses."""
    shifts = np.array(scenario.fitness(states), order="C")
    # Raising every out-fitness and lowering every in-fitness alike moves no link. Rounding must
    # not turn that into a response.
    sources, targets = scenario.linking.pairs.ends(shifts)
    highest = sources.max(axis=2) + targets.max(axis=2)
    lowest = sources.min(axis=2) + targets.min(axis=2)
    scale = np.maximum.accumulate(np.abs(states).max(axis=2), axis=1)
    shifts[np.maximum(highest, -lowest) <= 1e-14 * scale] = 0.0
    return shifts


def _displacements(
    shocks: Sequence[Shock], scenario: Scenario, linked: Arm | None = None
) -> np.ndarray:
    """Give (shocks, horizons, states), with what partners do."""
    carrier, forcing, permanent, transitory = _followed(shocks, scenario, scenario.steps)
    states, arms = permanent + transitory, [shock.on_pairs(scenario) for shock in shocks]
    if any(reacts(scenario, arm) for arm in arms):
        reaction, free = Reaction(scenario, arms, carrier, linked), np.isnan(forcing.pins)
        for h, flows in enumerate(flows_of(scenario)):
            states[h] += reaction.step(h, flows, permanent[h], transitory[h], free[:, h].T)
    return np.asarray(states).transpose(2, 0, 1)


def _long_run(shock: Shock, scenario: Scenario, linked: Arm | None) -> np.ndarray:
    """Give the limit of what a shock adds to the states; NaN if none is found."""
    stops = [move.stop for move in shock.moves] + [closure.stop for closure in shock.closures]
    stops += [move.stop for move in shock.pair_moves]
    arm, unknown = shock.on_pairs(scenario), np.full(len(scenario.mean), np.nan)
    reacting = reacts(scenario, arm)
    stops = stops if reacting else stops[: len(shock.moves)]
    last = max([scenario.steps + 1, *(int(stop) for stop in stops if stop < np.inf)])
    if last > scenario.steps + _LONGEST:
        return unknown
    carrier, forcing, permanent, transitory = _followed([shock], scenario, last)
    stays, pin = permanent[-1, :, 0], forcing.pins[0, -1]
    scale = float(np.abs(transitory).max())
    fades = limit(carrier, transitory[-1, :, 0], forcing.pushes[0, -1], pin - stays, scale)
    if not reacting:
        return np.asarray(stays + fades)
    if np.isnan(fades).any() or (linked is not None and np.isnan(linked.shifts).any()):
        return unknown
    # Past the last horizon the baseline is taken to stand still.
    reaction, free = (
        Reaction(scenario, [arm], carrier, linked),
        np.isnan(forcing.pins[0, ..., None]),
    )
    horizons = iter(flows_of(scenario))
    flows = next(horizons)
    for h in range(last + 1):
        added = reaction.step(h, flows, permanent[h], transitory[h], free[h])
        flows = next(horizons, flows)
    if scenario.exposure is None:
        # The push no longer changes, so even slow dynamics have a limit that is quick to find.
        moved, push = reaction.moved[:, 0], reaction.push[:, 0]
        scale = float(np.abs([moved, push]).max())
        reaction.moved = limit(carrier, moved, push, 0 * pin, scale)[:, None]
    for h in range(last + 1, last + _PATIENCE):
        if not np.abs(reaction.moved).max() < 1e6:
            break
        before, push = added, reaction.push
        added = reaction.step(h, flows, stays[:, None], fades[:, None], free[-1])
        if np.abs([added - before, reaction.push - push]).max() < _SETTLED:
            return np.asarray(stays + fades + np.where(np.abs(added) > 1e-7, added, 0.0)[:, 0])
    return unknown


def _followed(
    shocks: Sequence[Shock], scenario: Scenario, last: int
) -> tuple[Any, Forcing, np.ndarray, np.ndarray]:
    """Give the carrier, the forcing, and the two blocks as (horizons, states, shocks)."""
    shape = len(shocks), last + 1, len(scenario.mean)
    require_memory(
        48 * int(np.prod(shape)),
        f"Following {len(shocks):,} shocks for {last:,} steps",
        "Use fewer steps or nodes.",
    )
    forcing = Forcing(np.zeros(shape), np.zeros(shape), np.full(shape, np.nan))
    for shock, *own in zip(shocks, *forcing, strict=True):
        for move in shock.moves:
            move.apply(scenario, Forcing(*own))
    pinned, carrier = any(shock.pins for shock in shocks), scenario.carrier
    if carrier is None and scenario.exposure is not None:
        carrier = scenario.stated_transition.within_nodes()
    if carrier is None and (pinned or any(scenario.made_up)):
        # A pin or a shortfall reads one fitness, not a sum of two, so the normalisation would show.
        carrier = restored_transition(scenario.transition, scenario.state_layout, limit=1.0)
    carrier = scenario.transition if carrier is None else carrier
    pushes, steps, pins = (part.transpose(1, 2, 0) for part in forcing)
    permanent = steps.cumsum(axis=0)
    transitory = np.array(list(carry(carrier, pushes, pins - permanent if pinned else None)))
    return carrier, forcing, permanent, transitory
