"""Links with memory, which follow a Markov chain once the path of the fitnesses is given.

With last period's own link alone, each link is a chain of two states. With last period's reverse
link, the two links of a pair move together, as a chain of four.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from .._compile import kernel
from .draws import Draws
from .effects import LinkEffects
from .probabilities import link_probabilities, pair_means

# Below this, products of the exponentials of two fitnesses and the memory cannot overflow.
_SAFE_EXPONENT = 200.0


class LinkLaw(NamedTuple):
    """Each link's probability, (..., n, n), and that of a link and its reverse together.

    ``both`` is None where the two are independent.
    """

    single: np.ndarray
    both: np.ndarray | None = None


def cases(law: LinkLaw, effects: LinkEffects) -> Iterator[tuple[np.ndarray, float, float]]:
    """Yield each state's probability, and what it adds to a link's log-odds and its reverse's."""
    own = law.single
    if not effects.reverse:
        yield 1 - own, 0.0, 0.0
        yield own, effects.memory, 0.0
        return
    other = own.swapaxes(-1, -2)
    both = own * other if law.both is None else law.both
    yield 1 - own - other + both, 0.0, 0.0
    yield own - both, effects.memory, effects.reverse
    yield other - both, effects.reverse, effects.memory
    yield both, effects.memory + effects.reverse, effects.memory + effects.reverse


def advance(law: LinkLaw, fitness: np.ndarray, directed: bool, effects: LinkEffects) -> LinkLaw:
    """Give the law of the links one period later, when the fitnesses are ``fitness``."""
    offset = 0.0 if effects.offset is None else effects.offset
    if not effects.reverse and max(np.abs(fitness).max(), abs(effects.memory)) < _SAFE_EXPONENT:
        n = law.single.shape[-1]
        before = np.require(law.single.reshape(-1, n, n), float, ["C", "W"])
        with np.errstate(over="ignore"):
            pairs = np.exp(-offset) * np.ones((n if np.ndim(offset) else 1, n))
        nodes = np.ascontiguousarray(np.exp(-fitness).reshape(len(before), -1))
        after = np.empty_like(before)
        _advance_alone(before, nodes, np.ascontiguousarray(pairs), np.exp(-effects.memory), after)
        return LinkLaw(after.reshape(law.single.shape))
    states = list(cases(law, effects))
    chance = {add: link_probabilities(fitness, directed, offset + add) for _, add, _ in states}
    parts = [weight * chance[add] for weight, add, _ in states]
    if not effects.reverse:
        return LinkLaw(parts[0] + parts[1])
    joint = [
        part * chance[add].swapaxes(-1, -2) for part, (_, _, add) in zip(parts, states, strict=True)
    ]
    return LinkLaw(np.sum(parts, axis=0), np.sum(joint, axis=0))


@kernel
def _advance_alone(
    before: np.ndarray, nodes: np.ndarray, pairs: np.ndarray, memory: float, after: np.ndarray
) -> None:
    """Step two-state chains, from factors of the odds against a link, so with no exp per pair."""
    n = before.shape[1]
    for path in range(len(before)):
        targets = nodes[path, nodes.shape[1] - n :]
        for i in range(n):
            row, source = pairs[i % len(pairs)], nodes[path, i]
            for j in range(n):
                odds, was = source * targets[j] * row[j], before[path, i, j]
                after[path, i, j] = (1.0 - was) / (1.0 + odds) + was / (1.0 + odds * memory)
            after[path, i, i] = 0.0


def equilibrium(fitness: np.ndarray, directed: bool, effects: LinkEffects) -> LinkLaw:
    """Give the law that the links settle to if the fitnesses stay at ``fitness``.

    A pair's chain is reversible, so the weight of a state is its own odds times the normalising
    constant of the step that leaves it.
    """
    forth = pair_means(fitness, directed) + (0.0 if effects.offset is None else effects.offset)
    back = forth.swapaxes(-1, -2)
    log_weights = [
        own * forth
        + other * back
        + np.logaddexp(0.0, forth + effects.memory * own + effects.reverse * other)
        + np.logaddexp(0.0, back + effects.memory * other + effects.reverse * own)
        for own, other in product((0, 1), repeat=2)
    ]
    weights = special.softmax(log_weights, axis=0) * (1 - np.eye(forth.shape[-1]))
    return LinkLaw(weights[2] + weights[3], weights[3] if effects.reverse else None)


def counterfactual(
    network: np.ndarray, log_odds: np.ndarray, shocked_log_odds: np.ndarray
) -> LinkLaw:
    """Give the law of an observed network, had its own uniform draws met other log-odds.

    With p and p' a link's two probabilities, a present link stays with probability
    min(1, p'/p), and an absent one stays away with probability min(1, (1 - p')/(1 - p)).
    """
    sign = np.where(network, 1.0, -1.0)
    ratio = special.log_expit(sign * shocked_log_odds) - special.log_expit(sign * log_odds)
    flips = -np.expm1(np.minimum(ratio, 0.0)) * (1 - np.eye(len(network)))
    return LinkLaw(np.where(network, 1 - flips, flips))


def realise(law: LinkLaw, uniforms: np.ndarray, draws: Draws) -> np.ndarray:
    """Turn uniforms into networks that follow ``law``."""
    links = uniforms < law.single
    if law.both is None:
        return links
    other, other_chance = links.swapaxes(-1, -2), law.single.swapaxes(-1, -2)
    following = np.where(
        other,
        uniforms * other_chance < law.both,
        uniforms * (1 - other_chance) < law.single - law.both,
    )
    return np.where(draws.leading(), links, following)
