"""Links carried forward along given paths of the fitnesses, a period at a time, in kernels.

Everywhere ``ends`` is (paths, k), the fitnesses; and ``cells`` is (paths or 1, sources, targets),
the rest of the log-odds before the terms in earlier links.
"""

from __future__ import annotations

import numba
import numpy as np

from .._compile import kernel
from .chain import LinkLaw
from .model import LinkModel

# Log-odds are cut off here. With lagged terms of up to half as much, odds cannot overflow, and
# no probability that differs from 0 or 1 is touched.
_WIDEST = 400.0


def is_chain(effects: LinkModel) -> bool:
    """Tell whether the lagged terms are small enough for `Chain`."""
    return abs(effects.memory) + abs(effects.reverse) < _WIDEST / 2


class Chain:
    """The law of the links, which follow a Markov chain and so need not be drawn."""

    def __init__(self, law: LinkLaw, count: int, effects: LinkModel) -> None:
        self._effects = effects
        self.probabilities, self.links = _for_each(law.single, count), None
        if effects.reverse:
            both = law.single * law.single.swapaxes(-1, -2) if law.both is None else law.both
            self._both = _for_each(both, count)

    def step(self, ends: np.ndarray, cells: np.ndarray, uniforms: np.ndarray | None = None) -> None:
        """Move on by one period."""
        memory, reverse = np.exp([-float(self._effects.memory), -float(self._effects.reverse)])
        if self._effects.reverse:
            _step_together(ends, cells, memory, reverse, self.probabilities, self._both)
        else:
            _step_alone(ends, cells, memory, self.probabilities)


class Drawn:
    """Drawn ``links``, and the ``probabilities`` that they had given the earlier ones."""

    def __init__(self, law: LinkLaw, links: np.ndarray, effects: LinkModel) -> None:
        self.links, self._effects = np.array(links, bool, order="C"), effects
        self.probabilities = _for_each(law.single, len(links))

    def step(self, ends: np.ndarray, cells: np.ndarray, uniforms: np.ndarray | None = None) -> None:
        """Move on by one period."""
        memory, reverse = float(self._effects.memory), float(self._effects.reverse)
        own = self.links.view(np.uint8)
        other = np.ascontiguousarray(own.swapaxes(1, 2)) if reverse else own
        _step_drawn(ends, cells, memory, reverse, own, other, self.probabilities)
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
def _step_alone(ends: np.ndarray, cells: np.ndarray, memory: float, single: np.ndarray) -> None:
    """Step two-state chains; ``memory`` is the factor by which a link cuts the odds against."""
    count, rows, columns = single.shape
    for path in range(count):
        targets = ends[path, ends.shape[1] - columns :]
        for i in range(rows):
            source, cell, row = ends[path, i], cells[path % len(cells), i], single[path, i]
            for j in range(columns):
                z = source + targets[j] + cell[j]
                odds = _exp(-z)
                new, kept = 1.0 / (1.0 + odds), 1.0 / (1.0 + odds * memory)
                row[j] = new + row[j] * (kept - new) if z > -_WIDEST else 0.0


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
    log_odds, back = np.empty(n), np.empty(n)
    for path in range(count):
        cell, sources, targets = cells[path % len(cells)], ends[path, :n], ends[path, n:]
        for i in range(n):
            for j in range(i):
                log_odds[j], back[j] = sources[j] + targets[i] + cell[j, i], single[path, j, i]
            source, offset, forth, mutual = sources[i], cell[i], single[path, i], both[path, i]
            for j in range(i):
                z = source + targets[j] + offset[j]
                x, y = _exp(-z), _exp(-log_odds[j])
                a, b = 1.0 * (z > -_WIDEST), 1.0 * (log_odds[j] > -_WIDEST)
                # Each link's chance after neither, its own, the other, and both links.
                a0, a1, a2 = a / (1 + x), a / (1 + x * memory), a / (1 + x * reverse)
                b0, b1, b2 = b / (1 + y), b / (1 + y * memory), b / (1 + y * reverse)
                a3, b3 = a / (1 + x * memory * reverse), b / (1 + y * memory * reverse)
                two = mutual[j]
                own, other, none = forth[j] - two, back[j] - two, 1 - forth[j] - back[j] + two
                forth[j] = none * a0 + own * a1 + other * a2 + two * a3
                back[j] = none * b0 + own * b2 + other * b1 + two * b3
                mutual[j] = none * a0 * b0 + own * a1 * b2 + other * a2 * b1 + two * a3 * b3
            for j in range(i):
                single[path, j, i] = back[j]


@kernel
def _step_drawn(
    ends: np.ndarray,
    cells: np.ndarray,
    memory: float,
    reverse: float,
    own: np.ndarray,
    other: np.ndarray,
    probabilities: np.ndarray,
) -> None:
    """Give the next links' probabilities after the links ``own``, whose transpose is ``other``."""
    count, rows, columns = probabilities.shape
    for path in range(count):
        targets = ends[path, ends.shape[1] - columns :]
        for i in range(rows):
            source, cell, row = ends[path, i], cells[path % len(cells), i], probabilities[path, i]
            forth, back = own[path, i], other[path, i]
            for j in range(columns):
                z = source + targets[j] + cell[j] + memory * forth[j] + reverse * back[j]
                row[j] = 1.0 / (1.0 + _exp(-z)) if z > -_WIDEST else 0.0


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
