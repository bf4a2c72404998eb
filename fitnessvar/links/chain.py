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

from .draws import Draws
from .linking import NEVER
from .model import LinkModel
from .probabilities import link_probabilities, pair_means


class LinkLaw(NamedTuple):
    """Each link's probability, (..., n, n), and that of a link and its reverse together.

    ``both`` is None where the two are independent.
    """

    single: np.ndarray
    both: np.ndarray | None = None


def cases(law: LinkLaw, effects: LinkModel) -> Iterator[tuple[np.ndarray, float, float]]:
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


def advance(law: LinkLaw, fitness: np.ndarray, directed: bool, effects: LinkModel) -> LinkLaw:
    """Give the law of the links one period later, when the fitnesses are ``fitness``."""
    states, offset = list(cases(law, effects)), effects.offset_at(0)
    chance = {add: link_probabilities(fitness, directed, offset + add) for _, add, _ in states}
    parts = [weight * chance[add] for weight, add, _ in states]
    if not effects.reverse:
        return LinkLaw(parts[0] + parts[1])
    joint = [
        part * chance[add].swapaxes(-1, -2) for part, (_, _, add) in zip(parts, states, strict=True)
    ]
    return LinkLaw(np.sum(parts, axis=0), np.sum(joint, axis=0))


def equilibrium(fitness: np.ndarray, directed: bool, effects: LinkModel) -> LinkLaw:
    """Give the law that all links of one mode settle to if the fitnesses stay at ``fitness``."""
    log_odds = pair_means(fitness, directed) + effects.offset_at(0)
    return settle(np.where(np.eye(log_odds.shape[-1], dtype=bool), NEVER, log_odds), effects)


def settle(forth: np.ndarray, effects: LinkModel) -> LinkLaw:
    """Give the law that links settle to under the log-odds ``forth``, before lagged terms.

    A pair's chain is reversible, so the weight of a state is its own odds times the normalising
    constant of the step that leaves it.
    """
    back = forth.swapaxes(-1, -2) if effects.reverse else forth
    log_weights = [
        own * forth
        + other * back
        + np.logaddexp(0.0, forth + effects.memory * own + effects.reverse * other)
        + np.logaddexp(0.0, back + effects.memory * other + effects.reverse * own)
        for own, other in product((0, 1), repeat=2)
    ]
    weights = special.softmax(log_weights, axis=0)
    return LinkLaw(weights[2] + weights[3], weights[3] if effects.reverse else None)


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
