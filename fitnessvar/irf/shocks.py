"""Shocks as users write them, and the path along which one moves the fitnesses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import finite_number
from ..network.labels import SIDES, fitness_names, listing, locate_sides
from .arms import Arm
from .parameters import fitness_vector
from .scenario import Scenario

# Far beyond any size that links can tell apart, and small enough that sums cannot overflow.
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Shock:
    """``sizes`` added to the fitnesses at ``positions``, at horizons 0 to ``duration - 1``."""

    positions: np.ndarray
    sizes: np.ndarray
    duration: int
    text: str

    @property
    def label(self) -> str:
        """The shock in words."""
        return self.text + f", for {self.duration} periods" * (self.duration > 1)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the response should know about the shock."""
        return ()

    def states(self, scenario: Scenario) -> np.ndarray:
        """Give what the shock adds to the states, one row a horizon."""
        carrier = scenario.transition if scenario.carrier is None else scenario.carrier
        impulse = np.zeros(len(scenario.mean))
        impulse[self.positions] = self.sizes
        path = [impulse]
        for horizon in range(1, scenario.steps + 1):
            path.append(carrier @ path[-1] + impulse * (horizon < self.duration))
        return np.array(path)

    def arm(self, scenario: Scenario) -> Arm:
        """Give the shocked arm of the experiment."""
        states = self.states(scenario)
        shifts = scenario.fitness(states).copy()
        # Raising every out-fitness and lowering every in-fitness alike moves no link. Rounding
        # must not turn that into a response.
        sources, targets = scenario.linking.pairs.ends(shifts)
        highest = sources.max(axis=1) + targets.max(axis=1)
        lowest = sources.min(axis=1) + targets.min(axis=1)
        shifts[np.maximum(highest, -lowest) <= 1e-14 * np.abs(states[0]).max()] = 0.0
        return Arm(shifts)


def shock_size(value: Any, name: str) -> float:
    """Check one size."""
    if isinstance(value, float | np.floating) and abs(float(value)) > _LARGEST:
        raise ValueError(
            f"{name} must be finite and of ordinary size, not {value}. To make a node drop all "
            "its links, use a large finite shock such as -10."
        )
    return finite_number(value, name)


def read_shock(shock: Any, duration: int, scenario: Scenario) -> Shock:
    """Read ``{node: size}``, ``{(node, side): size}``, a whole vector, or one number for all."""
    nodes, directed = scenario.nodes, scenario.directed
    if isinstance(shock, pd.Series) and len(shock) != len(scenario.mean):
        shock = dict(_distinct(shock).items())
    if isinstance(shock, Mapping):
        positions, sizes, text = _read_mapping(shock, nodes, directed)
    elif isinstance(shock, str) or shock is None:
        raise ValueError(
            "shock must be {node: size}, {(node, 'out'): size}, a vector with one size for each "
            f"fitness, or one number for all of them, not {shock!r}."
        )
    elif pd.api.types.is_list_like(shock):
        vector = fitness_vector(shock, "shock", nodes, directed)
        positions = np.flatnonzero(vector)
        sizes = vector[positions]
        names = np.array(fitness_names(nodes, directed), dtype=object)[positions]
        text = _describe(dict(zip(names, sizes, strict=True)))
    else:
        size = shock_size(np.asarray(shock).item(), "shock")
        positions, text = scenario.visible, f"{size:+g} to every fitness"
        sizes = np.full(len(positions), size)
    require_present(positions % len(nodes), scenario, "cannot be shocked")
    return Shock(positions, sizes, duration, text)


def require_present(positions: np.ndarray, scenario: Scenario, consequence: str) -> None:
    """Refuse nodes that are absent at horizon 0."""
    absent = (
        positions[:0] if scenario.present is None else np.setdiff1d(positions, scenario.present)
    )
    if len(absent):
        raise ValueError(
            f"A node that is absent at the starting time {consequence}: "
            f"{listing(scenario.nodes[absent])}. Choose another node, or a tau at which it is "
            "present; network.active says when."
        )


def _distinct(shock: pd.Series) -> pd.Series:
    if shock.index.has_duplicates:
        raise ValueError(f"shock names {listing(shock.index[shock.index.duplicated()])} twice.")
    return shock


def _read_mapping(
    shock: Mapping[Any, Any], nodes: pd.Index, directed: bool
) -> tuple[np.ndarray, np.ndarray, str]:
    sizes: dict[int, float] = {}
    named: dict[str, float] = {}
    for key, value in shock.items():
        node, sides = locate_sides(key, nodes, directed)
        size = shock_size(value, f"The shock to {key!r}")
        for side in sides:
            if side * len(nodes) + node in sizes:
                raise ValueError(
                    f"shock gives a fitness of {listing([nodes[node]])} two sizes. A bare node "
                    "stands for both its sides; name each fitness once."
                )
            sizes[side * len(nodes) + node] = size
        one_side = f" ({SIDES[sides[0]]})" if directed and len(sides) == 1 else ""
        named[f"{nodes[node]}{one_side}"] = size
    return np.array(list(sizes), dtype=int), np.array(list(sizes.values())), _describe(named)


def _describe(sizes: dict[str, float]) -> str:
    if not sizes:
        return "none"
    # "-10 to 0" would read as a range.
    first = ", ".join(
        f"{size:+g} to {'node ' * name.lstrip('-')[:1].isdigit()}{name}"
        for name, size in list(sizes.items())[:3]
    )
    return first if len(sizes) <= 3 else f"{first} and {len(sizes) - 3:,} more"
