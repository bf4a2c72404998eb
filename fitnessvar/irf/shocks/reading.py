"""Find the nodes and drivers that a shock names, refuse contradictions, and put it in words."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, singledispatch
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..._warnings import ReliabilityWarning, warn
from ...network.labels import SIDES, listing, locate_fitnesses, nearest, node_names
from ..arms import Closure
from ..parameters import fitness_vector
from ..scenario import Scenario
from .interventions import Intervention, Step, checked_sizes, impulse, shock_size
from .moves import DriverMove, FactorMove, Hold, Impulse, Move
from .pair_moves import PairMove
from .shock import Shock


def read_shock(shock: Any, duration: int, scenario: Scenario) -> Shock:
    """Read one of ``fv.shocks``, or the sizes of an impulse, which recurs for ``duration``."""
    return read_for(scenario, shock, duration)


@singledispatch
def read_for(scenario: Scenario, shock: Any, duration: int) -> Shock:
    """Do the work of `read_shock`, for one kind of scenario."""
    steps = (shock if isinstance(shock, Intervention) else impulse(shock)).steps
    if duration > 1:
        if any(step.kind != "impulse" for step in steps):
            raise ValueError(
                f"duration repeats impulses, and {shock!r} has other parts. Give those their own "
                "periods=, and repeat an impulse with + and .after()."
            )
        steps = tuple(replace(step, periods=duration) for step in steps)
    parts = [_read_step(step, scenario) for step in steps]
    _refuse_contradictions(steps, parts, scenario)
    return Shock(
        tuple(move for part in parts for move in part.moves),
        tuple(closure for part in parts for closure in part.closures),
        "; ".join(part.label for part in parts),
        pair_moves=tuple(move for part in parts for move in part.pair_moves),
        removed=tuple(position for part in parts for position in part.removed),
    )


@singledispatch
def each(scenario: Scenario, by: str, shock: float | str, duration: int | None) -> dict[Any, Shock]:
    """Give the same shock to each present fitness or node, by its name or label.

    ``shock`` is a size, added anew for ``duration`` periods, or ``"remove"``, which lasts that
    long. None stands for once, and for good.
    """
    if by == "node":
        labels = node_names(scenario.nodes, scenario.all_pairs)
        labels = labels if scenario.present is None else labels[scenario.present]
        groups = scenario.visible.reshape(scenario.sides, -1).T
    else:
        names, pairs, ends = scenario.fitness_names, scenario.linking.pairs, scenario.visible
        # A side that is absent has no pairs, though its node is there.
        ends = ends if pairs.allowed is None else ends[pairs.totals(pairs.mask) > 0]
        labels, groups = [names[i] for i in ends], ends[:, None]
    if shock == "remove":
        shocks = [_removal(group, 0, duration or np.inf, scenario) for group in groups]
    else:
        sizes = np.full(groups.shape[1], shock)
        shocks = [Shock((Impulse(group, sizes, 0, duration or 1),)) for group in groups]
    return dict(zip(labels, shocks, strict=True))


@singledispatch
def moves_amounts(scenario: Scenario) -> bool:
    """Say whether the fitnesses add to log amounts, and not to log-odds."""
    return False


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


def _read_step(step: Step, scenario: Scenario) -> Shock:
    if step.start > scenario.steps:
        raise ValueError(f"{step!r} starts after the last horizon, {scenario.steps}. Raise steps.")
    readers = {"remove": _read_removal, "cut": _read_cut, "driver": _read_drivers}
    readers["pairs"] = _read_pairs
    part = readers.get(step.kind, _read_sizes)(step, scenario)
    if step.stop == np.inf:
        span = ", for good"
    else:
        shown = step.periods > 1 or step.kind not in ("impulse", "driver")
        span = f", for {step.periods} period{'s' * (step.periods > 1)}" * shown
    return replace(
        part, label=part.label + span + f", from horizon {step.start}" * (step.start > 0)
    )


def _read_sizes(step: Step, scenario: Scenario) -> Shock:
    sizes, nodes, k = step.subject, scenario.nodes, scenario.all_pairs.k
    unit = " sd" * step.in_sd
    percent = moves_amounts(scenario) and not step.in_sd
    if isinstance(sizes, pd.Series) and len(sizes) != k:
        if sizes.index.has_duplicates:
            raise ValueError(f"shock names {listing(sizes.index[sizes.index.duplicated()])} twice.")
        sizes = dict(sizes.items())
    if isinstance(sizes, Mapping):
        positions, values, named = _read_mapping(sizes, scenario)
        text = _describe(named, unit, percent)
    elif pd.api.types.is_list_like(sizes):
        vector = fitness_vector(sizes, "shock", nodes, scenario.all_pairs)
        positions = np.flatnonzero(vector)
        values, names = vector[positions], scenario.fitness_names
        text = _describe({names[i]: vector[i] for i in positions}, unit, percent)
    else:
        size = shock_size(np.asarray(sizes).item(), "shock")
        positions, text = scenario.visible, f"{_rounded(size)}{unit} to every fitness"
        text = f"{_change(size)} at each end of every pair" if percent else text
        values = np.full(len(positions), size)
    require_present(positions % len(nodes), scenario, "cannot be shocked")
    kind, share = (Hold, 0.0) if step.kind == "hold" else (Impulse, step.permanent)
    move = kind(positions, values, step.start, step.stop, step.in_sd, step.generalized, share)
    if step.permanent is not None:
        text += f", {100 * step.permanent:.3g}% permanent"
    return Shock((move,), (), text + ", generalised" * step.generalized + ", held" * (kind is Hold))


def _read_mapping(
    shock: Mapping[Any, Any], scenario: Scenario
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    sizes: dict[int, float] = {}
    named: dict[str, float] = {}
    for key, size in checked_sizes(shock):
        positions = locate_fitnesses(key, scenario.nodes, scenario.all_pairs)
        if sizes.keys() & positions:
            node = scenario.nodes[positions[0] % len(scenario.nodes)]
            raise ValueError(
                f"shock gives a fitness of {listing([node])} two sizes. A bare node stands for "
                "both its sides; name each fitness once."
            )
        sizes |= dict.fromkeys(positions, size)
        named[_name(positions, scenario)] = size
    return np.array(list(sizes), dtype=int), np.array(list(sizes.values()), float), named


def _read_removal(step: Step, scenario: Scenario) -> Shock:
    found = _locate(_keys(step.subject, scenario), scenario, "cannot be removed")
    part = _removal(np.unique(np.concatenate(found)), step.start, step.stop, scenario)
    return replace(part, label=f"removal of {_few([_name(own, scenario) for own in found])}")


def _removal(positions: np.ndarray, start: int, stop: float, scenario: Scenario) -> Shock:
    sources, targets = _flags(positions, scenario)
    closures = [
        Closure(sources, np.ones_like(targets), start, stop),
        Closure(np.ones_like(sources), targets, start, stop),
    ]
    kept = tuple(
        c for c in closures[: 1 + scenario.directed] if c.sources.any() and c.targets.any()
    )
    return Shock((), kept, removed=tuple(positions.tolist()))


def _read_cut(step: Step, scenario: Scenario) -> Shock:
    flags, names = [], []
    for side, subject in enumerate(step.subject):
        labels = _keys(subject, scenario, sides=False)
        keys = [(label, SIDES[side]) for label in labels] if scenario.directed else labels
        found = _locate(keys, scenario, "has no links to cut")
        flags.append(_flags(np.concatenate(found), scenario)[side])
        names.append(_few([str(label) for label in labels]))
    mask = scenario.linking.pairs.mask
    if not mask[np.ix_(*flags)].any():
        raise ValueError(f"{step!r} holds no pair that can link. Name other sources or targets.")
    text = "from {} to {}" if scenario.directed else "between {} and {}"
    # Taking in the cells that are no pairs makes a cut of all a node's pairs its removal.
    targets = flags[1] | ~mask[flags[0]].any(axis=0)
    sources = flags[0] | ~mask[:, targets].any(axis=1)
    closure = Closure(sources, targets, step.start, step.stop)
    return Shock((), (closure,), f"no links {text.format(*names)}")


def _read_pairs(step: Step, scenario: Scenario) -> Shock:
    move = _pair_move(step.subject, step, scenario)
    named = {_pair_name(pair, scenario): size for pair, size in step.subject.items()}
    return Shock((), (), _describe(named, percent=moves_amounts(scenario)), pair_moves=(move,))


def _pair_move(
    sizes: Mapping[Any, float], step: Step, scenario: Scenario, covariate: str | None = None
) -> PairMove:
    """Find the cells of ``{(source, target): size}``."""
    pairs = scenario.linking.pairs

    @cache
    def place(label: Any, side: int) -> int:
        key = (label, SIDES[side]) if scenario.directed else label
        end = _locate([key], scenario, "has no pairs to move")[0]
        return int(_flags(end, scenario)[side].argmax())

    cells: dict[tuple[int, int], float] = {}
    for pair, size in sizes.items():
        cell = place(pair[0], 0), place(pair[1], 1)
        if not pairs.mask[cell]:
            raise ValueError(f"{pair!r} is no pair that can link. Name another source or target.")
        if cell in cells:
            raise ValueError(f"The undirected pair {pair!r} is named twice. Give it one size.")
        cells |= dict.fromkeys([cell] if pairs.directed else [cell, cell[::-1]], size)
    rows, columns = np.array(list(cells)).T
    values = np.array(list(cells.values()))
    return PairMove((rows, columns), values, step.start, step.stop, covariate)


def _pair_name(pair: tuple[Any, ...], scenario: Scenario) -> str:
    return f"the pair {pair[0]} {'to' if scenario.directed else 'and'} {pair[1]}"


def covariate_of(key: Any, scenario: Scenario) -> str | None:
    """Give the pair covariate that a key of ``driver`` names, if any. A driver's name wins."""
    if key in scenario.drivers or (key == "factor" and scenario.factor):
        return None
    name = key[0] if isinstance(key, tuple) and len(key) == 3 else key
    return name if name in dict(scenario.covariates) else None


def _read_covariates(step: Step, scenario: Scenario) -> tuple[list[PairMove], dict[str, float]]:
    """Give the moves of the pair covariates among a step's drivers, and their sizes by name."""
    moves, named = [], {}
    for name, _ in scenario.covariates:
        own = {key: x for key, x in step.subject.items() if covariate_of(key, scenario) == name}
        if own:
            _warn_of_related_terms(name, scenario)
        if name in own:
            named[name], everywhere = own.pop(name), (slice(None), slice(None))
            moves.append(PairMove(everywhere, named[name], step.start, step.stop, name))
        if own:
            moves.append(_pair_move({key[1:]: x for key, x in own.items()}, step, scenario, name))
            named |= {f"{name} of {_pair_name(key[1:], scenario)}": x for key, x in own.items()}
    return moves, named


def _warn_of_related_terms(name: str, scenario: Scenario) -> None:
    word = re.compile(rf"(?<![\w.]){re.escape(name)}(?![\w.])")
    if related := [term for term, _ in scenario.covariates if term != name and word.search(term)]:
        warn(
            f"The shock moves the term {name!r}, which link_formula also uses in "
            f"{listing(related)}. Such a term stays as it is unless the shock names it too.",
            ReliabilityWarning,
        )


def _read_drivers(step: Step, scenario: Scenario) -> Shock:
    moves: list[Move] = []
    pair_moves, named = _read_covariates(step, scenario)
    known = [*scenario.drivers, *["factor"] * scenario.factor, *dict(scenario.covariates)]
    for key, size in step.subject.items():
        if covariate_of(key, scenario) is not None:
            continue
        if isinstance(key, tuple) and len(key) == 3 and key not in known:
            terms = list(dict(scenario.covariates))
            hint = nearest(key[0], terms) if terms else "Fit with link_formula= to have one."
            raise ValueError(f"There is no pair covariate {key[0]!r}. {hint}")
        one_node = isinstance(key, tuple) and len(key) == 2 and key not in known
        name, positions = key[0] if one_node else key, np.arange(len(scenario.mean))
        if name not in known:
            hint = nearest(name, known) if known else "The model has no drivers and no factor."
            remedy = " Fit with common_factor=True to have one." * (name == "factor")
            raise ValueError(f"There is no driver {name!r}. {hint}{remedy}")
        if one_node:
            if covariate_of(name, scenario) is not None:
                raise ValueError(f"{name!r} is a pair covariate. Write ({name!r}, source, target).")
            if name not in scenario.node_drivers:
                raise ValueError(f"{name!r} is the same for all nodes, so it takes no node.")
            positions = _locate([key[1]], scenario, "cannot be shocked")[0]
        timing = np.array(size), step.start, step.stop
        if name in scenario.drivers:
            moves.append(DriverMove(positions, *timing, name))
        else:
            moves.append(FactorMove(positions[-1:], *timing))
        named[f"{name} of {key[1]}" if one_node else str(name)] = size
    return Shock(tuple(moves), (), _describe(named), pair_moves=tuple(pair_moves))


def _refuse_contradictions(steps: tuple[Step, ...], parts: list[Shock], scenario: Scenario) -> None:
    """Refuse to both hold a fitness in place and move it, or hold it twice."""
    # An impulse to every fitness, like a driver, just passes over those that are held.
    naming = [
        (step, part)
        for step, part in zip(steps, parts, strict=True)
        if step.kind != "impulse" or pd.api.types.is_list_like(step.subject)
    ]
    for (one, first), (two, second) in combinations(naming, 2):
        start = max(one.start, two.start)
        fixed = first.pins or second.pins or first.removed or second.removed
        if start >= min(one.stop, two.stop) or not fixed:
            continue
        shared = np.intersect1d(first.positions, second.positions)
        if len(shared) and not one.kind == two.kind == "remove":
            names = [scenario.fitness_names[i] for i in shared]
            raise ValueError(
                f"{one!r} and {two!r} contradict each other: both set {listing(names)} at horizon "
                f"{start}, and a held or removed fitness cannot be moved. Drop one, or delay it "
                "with .after() until the other has ended."
            )


def _keys(subject: Any, scenario: Scenario, sides: bool = True) -> list[Any]:
    """List the keys of one key or several. A tuple is one if it is a label or names a side."""
    if isinstance(subject, tuple):
        sided = sides and len(subject) == 2 and subject[1] in SIDES
        return [subject] if sided or subject in scenario.nodes.tolist() else list(subject)
    return subject if isinstance(subject, list) else [subject]


def _locate(keys: list[Any], scenario: Scenario, consequence: str) -> list[np.ndarray]:
    found = [np.array(locate_fitnesses(key, scenario.nodes, scenario.all_pairs)) for key in keys]
    require_present(np.concatenate(found) % len(scenario.nodes), scenario, consequence)
    return found


def _flags(positions: np.ndarray, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Mark some fitnesses among the present sources and targets."""
    flags = np.zeros(scenario.all_pairs.k, bool)
    flags[positions] = True
    return scenario.linking.pairs.ends(flags[scenario.visible])


def _name(positions: Any, scenario: Scenario) -> str:
    side, node = divmod(int(positions[0]), len(scenario.nodes))
    return f"{scenario.nodes[node]}" + f" ({SIDES[side]})" * (len(positions) < scenario.sides)


def _few(items: list[str]) -> str:
    return ", ".join(items[:3]) + f" and {len(items) - 3:,} more" * (len(items) > 3)


def _rounded(size: float) -> str:
    return f"{float(f'{size:.3g}'):+g}"


def _change(size: float) -> str:
    """Put a change of a logarithm in words."""
    # Far from 0, a rounded percentage would read as a removal, or overflow.
    if abs(size) > 7:
        return f"a log change of {_rounded(size)}"
    return f"a {'cut' if size < 0 else 'rise'} of {_rounded(100 * np.expm1(size))[1:]}%"


def _describe(sizes: dict[str, float], unit: str = "", percent: bool = False) -> str:
    items = []
    for name, size in sizes.items():
        lead = f"{_change(size)} in" if percent else f"{_rounded(size)}{unit} to"
        # "-10 to 0" would read as a range.
        items.append(f"{lead} {'node ' * name.lstrip('-')[:1].isdigit()}{name}")
    return _few(items) or "none"
