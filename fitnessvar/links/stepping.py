"""Links carried forward along given paths of the fitnesses, a period at a time.

Everywhere ``ends`` is (paths, k), the fitnesses.
"""

from __future__ import annotations

import math
from functools import cached_property

import numba
import numpy as np

from .._compile import kernel
from .chain import LinkLaw
from .model import LinkModel

# Log-odds are cut off here, which touches no probability that differs from 0 or 1.
_WIDEST = 400.0
# A chain multiplies odds, so as to need no exp for each arm. While no fitness or lagged term is
# larger than this, products stay finite, and odds against of `_NONE` or more mean no link.
_FACTOR, _NONE = 90.0, 1e90


def is_chain(effects: LinkModel) -> bool:
    """Tell whether the lagged terms are small enough for `Chain`."""
    return abs(effects.memory) + abs(effects.reverse) < _FACTOR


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
    """The law of the links, which follow a Markov chain and so need not be drawn."""

    def __init__(self, law: LinkLaw, count: int, effects: LinkModel) -> None:
        self._effects = effects
        self.probabilities, self.links = _for_each(law.single, count), None
        if effects.reverse:
            both = law.single * law.single.swapaxes(-1, -2) if law.both is None else law.both
            self._both = _for_each(both, count)

    def step(self, ends: np.ndarray, cells: Cells, uniforms: np.ndarray | None = None) -> None:
        """Move on by one period."""
        if np.abs(ends).max() > _FACTOR:
            rows, columns = self.probabilities.shape[1:]
            sums = ends[:, :rows, None] + ends[:, None, -columns:]
            ends, cells = np.zeros(ends.shape), Cells(cells.log_odds + sums)
        odds = np.exp(-ends), cells.against, math.exp(-self._effects.memory)
        if self._effects.reverse:
            _step_together(*odds, math.exp(-self._effects.reverse), self.probabilities, self._both)
        else:
            _step_alone(*odds, self.probabilities)


class Drawn:
    """Drawn ``links``, and the ``probabilities`` that they had given the earlier ones."""

    def __init__(self, law: LinkLaw, links: np.ndarray, effects: LinkModel) -> None:
        self.links, self._effects = np.array(links, bool, order="C"), effects
        self.probabilities = _for_each(law.single, len(links))

    def step(self, ends: np.ndarray, cells: Cells, uniforms: np.ndarray | None = None) -> None:
        """Move on by one period."""
        rows, columns = self.probabilities.shape[1:]
        odds = np.add(-ends[:, :rows, None], -ends[:, None, -columns:], out=self.probabilities)
        odds -= cells.log_odds
        if self._effects.dynamic:
            odds -= self._effects.lagged(self.links)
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
                law[i, j] = new + law[i, j] * (kept - new) if odds < _NONE else 0.0


@kernel
def _step_together(
    ends: np.ndarray,
    cells: np.ndarray,
    memory: float,
    reverse: float,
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
                # Each link's chance after neither, its own, the other, and both links.
                a0, a1, a2 = a / (1 + x), a / (1 + x * memory), a / (1 + x * reverse)
                b0, b1, b2 = b / (1 + y), b / (1 + y * memory), b / (1 + y * reverse)
                a3, b3 = a / (1 + x * memory * reverse), b / (1 + y * memory * reverse)
                two = mutual[i, j]
                own, other, none = law[i, j] - two, back[j] - two, 1 - law[i, j] - back[j] + two
                law[i, j] = none * a0 + own * a1 + other * a2 + two * a3
                back[j] = none * b0 + own * b2 + other * b1 + two * b3
                mutual[i, j] = none * a0 * b0 + own * a1 * b2 + other * a2 * b1 + two * a3 * b3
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
