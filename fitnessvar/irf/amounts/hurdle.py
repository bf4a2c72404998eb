"""Amounts on links that follow a model of their own, and shocks to either or both.

The two families have separate states, so they are independent, and a pair's expected amount is
the probability of its link times the expected amount given one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...links.draws import Draws
from ...links.probabilities import expected_among
from ..arms import Arm
from ..montecarlo import link_paths
from ..scenario import Scenario
from ..shocks import Shock, each, warn_if_runaway
from ..shocks.interventions import Intervention, Step, impulse
from ..shocks.reading import covariate_of, moves_amounts, read_for
from .scenario import AmountScenario, LinkPaths

_NO_SHOCK = Shock(())


class BothShocks(NamedTuple):
    """The user's ``shock`` and ``link_shock``; None is no shock."""

    amounts: Any
    links: Any

    @property
    def of_links(self) -> Any:
        """All that acts on the links: their own shock, and the events among the other's steps."""
        steps = self.amounts.steps if isinstance(self.amounts, Intervention) else ()
        events = tuple(event for step in steps if (event := _event(step)) is not None)
        if not events:
            return self.links
        if self.links is None:
            return Intervention(events)
        own = self.links if isinstance(self.links, Intervention) else impulse(self.links)
        return Intervention(events) + own


def _event(step: Step) -> Step | None:
    """Give the part of a step that happens to both families: each has a factor of its own."""
    if step.kind != "driver":
        return step if step.kind in ("remove", "cut") else None
    drivers = {name: size for name, size in step.subject.items() if name != "factor"}
    return replace(step, subject=drivers) if drivers else None


class HurdleArm(Arm):
    """An arm of the amounts that brings along one of the links."""

    linked: Arm


@dataclass(frozen=True, eq=False)
class HurdleShock(Shock):
    """A shock to the amounts, with the one that the links get at the same time."""

    linked: Shock = _NO_SHOCK

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the response should know about either shock."""
        return tuple(dict.fromkeys([*super().notes, *self.linked.notes]))

    @property
    def closes(self) -> bool:
        """Whether either shock closes any pair."""
        return super().closes or self.linked.closes

    def lasts(self, scenario: Scenario) -> bool:
        """Tell whether any of either shock is for good."""
        assert isinstance(scenario, HurdleScenario)
        return super().lasts(scenario) or self.linked.lasts(scenario.binary)

    def in_the_long_run(self) -> Shock:
        """Give what is left of both."""
        linked = self.linked if self.linked is _NO_SHOCK else self.linked.in_the_long_run()
        return replace(self, standing=True, linked=linked)

    def remains(self, scenario: Scenario) -> float:
        """Add the two arms' largest shifts."""
        assert isinstance(scenario, HurdleScenario)
        return super().remains(scenario) + self.linked.remains(scenario.binary)

    def arm(self, scenario: Scenario, linked: Arm | None = None) -> Arm:
        """Give the shocked arm of the experiment."""
        assert isinstance(scenario, HurdleScenario)
        if self.linked is _NO_SHOCK:
            return super().arm(scenario)
        linked = self.linked.arm(scenario.linked)
        arm = HurdleArm(*super().arm(scenario, linked))
        arm.linked = linked
        return arm


@dataclass(frozen=True, eq=False, kw_only=True)
class HurdleScenario(AmountScenario):
    """A scenario of amounts, whose links follow ``binary``, a scenario on the same nodes."""

    binary: Scenario

    @property
    def linked(self) -> Scenario:
        """The scenario that the links follow."""
        return self.binary

    @cached_property
    def of_amounts(self) -> AmountScenario:
        """The amounts alone."""
        return AmountScenario(**_fields(self))

    @cached_property
    def spills(self) -> bool:
        """Whether a shock to one node reaches another, in either family."""
        return self.of_amounts.spills or self.binary.spills

    @property
    def surely_fades(self) -> bool:
        """Whether that holds of both families."""
        return self.of_amounts.surely_fades and self.binary.surely_fades

    def without_spillover(self) -> Scenario:
        """Give the same baseline, with shocks that stay within each node."""
        return joined(self.binary.without_spillover(), self.of_amounts.without_spillover())

    def link_arm(self, arm: Arm) -> Arm | None:
        """Give what an arm does to the links, or None if it leaves them alone."""
        return arm.linked if isinstance(arm, HurdleArm) else None

    def link_chances(self, arms: list[Arm]) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield the horizon, the position of a link arm, and the links' exact probabilities."""
        pairs = self.binary.linking.pairs
        for horizon, (mean, offset, var) in enumerate(self.binary.pair_moments()):
            for position, arm in enumerate(arms):
                fitness, cells = mean + arm.shifts[horizon], arm.moved(offset, horizon, pairs)
                yield horizon, position, expected_among(pairs, fitness, var, cells)

    def link_paths(self, arms: list[Arm], count: int, draws: Draws, draw: bool) -> LinkPaths:
        """Yield the links along ``count`` paths."""
        return link_paths(self.binary, arms, count, draws, draw)


def joined(links: Scenario, amounts: Scenario) -> HurdleScenario:
    """Let the amounts of one scenario ride on the links of another."""
    return HurdleScenario(**_fields(amounts), binary=links)


def _fields(scenario: Scenario) -> dict[str, Any]:
    return {field.name: getattr(scenario, field.name) for field in fields(AmountScenario)}


@moves_amounts.register
def _moves_amounts(scenario: AmountScenario) -> bool:
    return True


@read_for.register
def _read(scenario: HurdleScenario, shock: Any, duration: int) -> Shock:
    given = shock if isinstance(shock, BothShocks) else BothShocks(shock, None)

    def read(family: Scenario, part: Any) -> Shock:
        return _NO_SHOCK if part is None else read_for(family, part, duration)

    amounts, links = scenario.of_amounts, scenario.binary
    events = BothShocks(_for_family(given.amounts, links, amounts), given.links).of_links
    own, linked = read(amounts, _for_family(given.amounts, amounts, links)), read(links, events)
    label = linked.label
    # A removal or a cut reads the same in both families, and is told once.
    if own.label != label or given.links is not None:
        parts = {"amounts": own.label, "links": linked.label}
        label = "; ".join(f"{name}: {text}" for name, text in parts.items() if text)
    return HurdleShock(own.moves, own.closures, label, linked, pair_moves=own.pair_moves)


def _for_family(shock: Any, family: Scenario, other: Scenario) -> Any:
    """Leave out the pair covariates that only the other family has; None if nothing is left."""
    if not isinstance(shock, Intervention):
        return shock
    steps = []
    for step in shock.steps:
        if step.kind != "driver":
            steps.append(step)
        elif sizes := {
            key: size
            for key, size in step.subject.items()
            if covariate_of(key, family) or not covariate_of(key, other)
        }:
            steps.append(replace(step, subject=sizes))
    return Intervention(tuple(steps)) if steps else None


@each.register
def _each(scenario: HurdleScenario, by: str, shock: float | str, duration: int | None) -> Any:
    shocks = each(scenario.of_amounts, by, shock, duration)
    if shock != "remove":
        return shocks
    linked = each(scenario.binary, by, shock, duration)
    return {
        name: HurdleShock(own.moves, own.closures, own.label, linked[name])
        for name, own in shocks.items()
    }


@warn_if_runaway.register
def _warn(scenario: HurdleScenario, shock: Shock) -> None:
    warn_if_runaway(scenario.of_amounts, shock)
    if isinstance(shock, HurdleShock):
        warn_if_runaway(scenario.binary, shock.linked)
