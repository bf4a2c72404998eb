"""Links with memory, which follow a Markov chain once the path of the fitnesses is given.

With last period's own link alone, each link is a chain of two states. With last period's reverse
link, the two links of a pair move together, as a chain of four. Let a and b be last period's link
and its reverse, w_ab the probabilities of those states, and I_ab the link's chance in each. Then::

    q = sum_ab w_ab I_ab        r = sum_ab w_ab J(I_ab, I_ba')

are the probabilities of the link and of both links, which give the next w. J is the product, or
as in `reciprocity`. `next_link` and `next_pair` hold that recursion, for arrays and for compiled
loops alike.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable
from scipy import special

from .._compile import kernel
from .draws import Draws
from .linking import NEVER
from .model import LinkModel
from .probabilities import pair_means
from .reciprocity import both_links, settled_states

# Log-odds are cut off here, which touches no probability that differs from 0 or 1.
_WIDEST = 400.0
# A chain multiplies odds, so as to need no exp for each arm. While no fitness or lagged term is
# larger than this, products stay finite, and odds against of `_NONE` or more mean no link.
_FACTOR, _NONE = 90.0, 1e90


class LinkLaw(NamedTuple):
    """Each link's probability, (..., n, n), and that of a link and its reverse together.

    ``both`` is None where the two are independent.
    """

    single: np.ndarray
    both: np.ndarray | None = None


@register_jitable(inline="always")
def next_link(own: Any, forms: Any, lasts: Any) -> Any:
    """Give a link's next probability from its last, and its chances to form and to last."""
    return forms + own * (lasts - forms)


@register_jitable(inline="always")
def _pair_states(own: Any, other: Any, both: Any) -> Any:
    return 1 - own - other + both, other - both, own - both, both


@register_jitable(inline="always")
def next_pair(own: Any, other: Any, both: Any, forth: Any, back: Any, rho: Any) -> Any:
    """Give the next probabilities of a link, its reverse and both, from their last.

    ``forth`` and ``back`` are the two links' chances after ab = 00, 01, 10 and 11.
    """
    w = _pair_states(own, other, both)
    p = w[0] * forth[0], w[1] * forth[1], w[2] * forth[2], w[3] * forth[3]
    q = w[0] * back[0], w[1] * back[1], w[2] * back[2], w[3] * back[3]
    apart = p[0] * back[0] + p[1] * back[1] + p[2] * back[2] + p[3] * back[3]
    together = np.minimum(p[0], q[0]) + np.minimum(p[1], q[1])
    together = together + np.minimum(p[2], q[2]) + np.minimum(p[3], q[3])
    return (
        p[0] + p[1] + p[2] + p[3],
        q[0] + q[1] + q[2] + q[3],
        apart + rho * (together - apart),
    )


def by_state(effects: LinkModel, chance: Callable[[float], np.ndarray]) -> np.ndarray:
    """Give I on the axes (a, b), from a link's chance when the lagged terms add a number.

    Unless a link is tied to its reverse, b has one value.
    """
    adds = [0.0, effects.reverse][: 1 + effects.tied]
    return np.array([[chance(own + other) for other in adds] for own in (0.0, effects.memory)])


def reversed_states(values: np.ndarray) -> np.ndarray:
    """Give the reverse link's values (a, b, n, n) in the same state of the pair."""
    return values.transpose(1, 0, 3, 2)


def state_weights(law: LinkLaw) -> np.ndarray:
    """Give w on the axes (a, b)."""
    own = law.single
    if law.both is None:
        return np.array([[1 - own], [own]])
    return np.reshape(_pair_states(own, own.T, law.both), (2, 2, *own.shape))


def advance(law: LinkLaw, chances: np.ndarray, rho: Any = 0.0) -> LinkLaw:
    """Give the law of one network a period later, from its ``chances`` as `by_state` gives them."""
    own = law.single
    if chances.shape[1] == 1:
        return LinkLaw(next_link(own, *chances[:, 0]))
    forth, back = (x.reshape(4, *own.shape) for x in (chances, reversed_states(chances)))
    single, _, both = next_pair(
        own, own.T, own * own.T if law.both is None else law.both, forth, back, rho
    )
    return LinkLaw(single, both)


def equilibrium(fitness: np.ndarray, directed: bool, effects: LinkModel) -> LinkLaw:
    """Give the law that all links of one mode settle to if the fitnesses stay at ``fitness``."""
    log_odds = pair_means(fitness, directed) + effects.offset_at(0)
    return settle(np.where(np.eye(log_odds.shape[-1], dtype=bool), NEVER, log_odds), effects)


def settle(forth: np.ndarray, effects: LinkModel) -> LinkLaw:
    """Give the law that links settle to under the log-odds ``forth``, before lagged terms.

    With independent draws a pair's chain is reversible, so the weight of a state is its own odds
    times the normalising constant of the step that leaves it.
    """
    if effects.reciprocity:
        states = settled_states(forth, effects.memory, effects.reverse, effects.reciprocity)
        return LinkLaw(states[2] + states[3], states[3])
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
    """Turn independent uniforms into networks that follow ``law``."""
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


def is_chain(effects: LinkModel) -> bool:
    """Tell whether the lagged terms are dyadic, and small enough for `Chain`."""
    return not effects.others and abs(effects.memory) + abs(effects.reverse) < _FACTOR


class Cells:
    """The log-odds (paths or 1, sources, targets) without the fitnesses and the lagged terms."""

    def __init__(self, log_odds: np.ndarray) -> None:
        self.log_odds = np.ascontiguousarray(log_odds)

    @cached_property
    def against(self) -> np.ndarray:
        """The odds against a link."""
        odds = np.empty(self.log_odds.shape)
        _fill_against(self.log_odds.reshape(-1), odds.reshape(-1))
        return odds


class Chain:
    """The law of the links, which follow a Markov chain and so need not be drawn.

    Here and in `Drawn`, ``ends`` is (paths, k), the fitnesses.
    """

    def __init__(self, law: LinkLaw, count: int, effects: LinkModel) -> None:
        self._effects = effects
        self.probabilities, self.links = _for_each(law.single, count), None
        if effects.reverse:
            both = law.both
            if both is None:
                both = both_links(law.single, law.single.swapaxes(-1, -2), effects.reciprocity)
            self._both = _for_each(both, count)

    def step(self, ends: np.ndarray, cells: Cells, uniforms: np.ndarray | None = None) -> None:
        """Move on by one period."""
        if np.abs(ends).max() > _FACTOR:
            rows, columns = self.probabilities.shape[1:]
            sums = ends[:, :rows, None] + ends[:, None, -columns:]
            ends, cells = np.zeros(ends.shape), Cells(cells.log_odds + sums)
        odds = np.exp(-ends), cells.against, math.exp(-self._effects.memory)
        if self._effects.reverse:
            ties = math.exp(-self._effects.reverse), float(self._effects.reciprocity)
            _step_together(*odds, *ties, self.probabilities, self._both)
        else:
            _step_alone(*odds, self.probabilities)


class Drawn:
    """Drawn ``links``, and the ``probabilities`` that they had given the earlier ones.

    ``statistics`` are those of the terms that are not dyadic, in the period of the links.
    """

    def __init__(
        self, law: LinkLaw, links: np.ndarray, effects: LinkModel, statistics: Sequence[Any] = ()
    ) -> None:
        self.links, self._effects = np.array(links, bool, order="C"), effects
        self.statistics = statistics
        self.probabilities = _for_each(law.single, len(links))

    def step(self, ends: np.ndarray, cells: Cells, uniforms: np.ndarray | None = None) -> None:
        """Move on by one period."""
        rows, columns = self.probabilities.shape[1:]
        odds = np.add(-ends[:, :rows, None], -ends[:, None, -columns:], out=self.probabilities)
        odds -= cells.log_odds
        if self._effects.dynamic:
            self.statistics = self._effects.advance(self.statistics, self.links)
            odds -= self._effects.lagged(self.links, self.statistics)
        # In place, with NumPy's vectorised exp, this is several times as fast as scipy's expit.
        with np.errstate(over="ignore"):
            np.exp(odds, out=odds)
        np.reciprocal(np.add(odds, 1.0, out=odds), out=odds)
        self.links = uniforms < self.probabilities


def counterfactual(network: np.ndarray, log_odds: np.ndarray, shift: np.ndarray) -> LinkLaw:
    """Give the law of an observed network, had its uniform draws met log-odds plus ``shift``.

    With p and p' a link's two probabilities, a present link stays with probability
    min(1, p'/p), and an absent one stays away with probability min(1, (1 - p')/(1 - p)). A pair
    that was not observed is a mixture of the two.
    """
    law = np.empty(log_odds.shape)
    flat = [np.array(values, float).ravel() for values in (network, shift)]
    _counterfactual(*flat, log_odds.reshape(len(law), -1), law.reshape(len(law), -1))
    return LinkLaw(law)


def _for_each(cells: np.ndarray, count: int) -> np.ndarray:
    return np.array(np.broadcast_to(cells, (count, *cells.shape[-2:])), float, order="C")


@numba.njit(inline="always")
def _exp(x: float) -> float:
    """Give exp(x), cut off at the widest log-odds, in a form that loops can vectorise."""
    x = min(max(x, -_WIDEST), _WIDEST)
    power = np.rint(x * 1.4426950408889634)
    r = x - power * 0.6931471805599453
    # Taylor's series is exact to 1e-14 for |r| < log(2) / 2; the power of 2 is built from bits.
    s = r * r
    even = 1 + s * (1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320 + s * (1 / 3628800)))))
    odd = 1 + s * (1 / 6 + s * (1 / 120 + s * (1 / 5040 + s * (1 / 362880 + s * (1 / 39916800)))))
    bits = (np.int64(np.int32(power)) + 1023) << 52
    return (even + r * odd) * np.int64(bits).view(np.float64)  # type: ignore[return-value]


@kernel
def _fill_against(log_odds: np.ndarray, odds: np.ndarray) -> None:
    for j in range(len(odds)):
        odds[j] = _exp(-log_odds[j])


@kernel
def _step_alone(ends: np.ndarray, cells: np.ndarray, memory: float, single: np.ndarray) -> None:
    """Step two-state chains. The first three arguments are factors of the odds against a link."""
    count, rows, columns = single.shape
    for path in range(count):
        cell, targets, law = cells[path % len(cells)], ends[path, -columns:], single[path]
        for i in range(rows):
            source = ends[path, i]
            for j in range(columns):
                odds = source * targets[j] * cell[i, j]
                new, kept = 1.0 / (1.0 + odds), 1.0 / (1.0 + odds * memory)
                law[i, j] = next_link(law[i, j], new, kept) if odds < _NONE else 0.0


@kernel
def _step_together(
    ends: np.ndarray,
    cells: np.ndarray,
    memory: float,
    reverse: float,
    rho: float,
    single: np.ndarray,
    both: np.ndarray,
) -> None:
    """Step the four-state chains of a link and its reverse; ``both`` is kept for j < i only."""
    count, n = single.shape[:2]
    odds_back, back = np.empty(n), np.empty(n)
    for path in range(count):
        cell, sources, targets = cells[path % len(cells)], ends[path, :n], ends[path, n:]
        law, mutual = single[path], both[path]
        for i in range(n):
            source, target = sources[i], targets[i]
            for j in range(i):
                odds_back[j], back[j] = sources[j] * target * cell[j, i], law[j, i]
            for j in range(i):
                x, y = source * targets[j] * cell[i, j], odds_back[j]
                a, b = 1.0 if x < _NONE else 0.0, 1.0 if y < _NONE else 0.0
                two = memory * reverse
                forth = a / (1 + x), a / (1 + x * reverse), a / (1 + x * memory), a / (1 + x * two)
                other = b / (1 + y), b / (1 + y * memory), b / (1 + y * reverse), b / (1 + y * two)
                now = next_pair(law[i, j], back[j], mutual[i, j], forth, other, rho)
                law[i, j], back[j], mutual[i, j] = now
            for j in range(i):
                law[j, i] = back[j]


@kernel
def _counterfactual(
    network: np.ndarray, shift: np.ndarray, log_odds: np.ndarray, law: np.ndarray
) -> None:
    for path in range(len(law)):
        z, row = log_odds[path], law[path]
        for j in range(len(network)):
            # A rise can only add links, and a fall only take them away.
            sign = 1.0 if shift[j] > 0 else -1.0
            stays = (1.0 + _exp(sign * z[j])) / (1.0 + _exp(sign * (z[j] + shift[j])))
            stays = stays if shift[j] != 0 else 1.0
            chance = 1 - (1 - network[j]) * stays if shift[j] > 0 else network[j] * stays
            row[j] = chance if z[j] + shift[j] > -_WIDEST else 0.0
