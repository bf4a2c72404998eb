"""Links with memory, in which a shock lives on through the links that it made or broke.

In the notation of `links.chain`, a link has at the index z the probability::

    p = sum_ab w_ab I_ab,        I_ab = I(z + memory a + reverse b, v)

A link's own draw, its residual, is a shock like any other, and is credited to the pairs. With f its
fitted probability, the draw that gave the observed link would at I_ab have given one with::

    C_ab = min(I_ab, f) / f  if there was a link,        max(I_ab - f, 0) / (1 - f)  if not

The next period starts from::

    q = sum_ab w_ab N_ab,      r = sum_ab w_ab J(N_ab, N_ba'),      N = I + scale (C - I)

At scale 1 these are the observed links, so p is the fitted probability. At scale 0 they are the
chain's own forecast. Unless a link is tied to its reverse, b and r are not needed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...links.chain import LinkLaw, advance, by_state, reversed_states, state_weights
from ...links.reciprocity import both_chord, both_links, share_under_doubt
from .episode import Episode, Pull
from .margins import Margin, Scaled, chord
from .observed import carried_links

# Entries of the adjoint that are moved at a time, few enough to stay in the cache.
_CHUNK = 2**15
# The adjoint is dropped once it has faded to this share of where it began.
_FADED = 1e-11
_TINY = 1e-15


@dataclass(frozen=True, eq=False, kw_only=True)
class ScaledChain(Scaled):
    """A point with each period's lagged q and r, and its I_ab on the axes (a, b, rows, columns)."""

    lagged: list[LinkLaw]
    chances: list[np.ndarray]


class Slopes(NamedTuple):
    """A quantity's chords in the index and in last period's q, q' and r, and its residual."""

    index: np.ndarray  # type: ignore[assignment]
    lagged: list[np.ndarray]
    residual: np.ndarray | None


class ChainStep(NamedTuple):
    """One period between two scales: the `Slopes` of its own q and r, and of those it hands on."""

    values: list[Slopes]
    carried: list[Slopes]


class RememberedLinks(Margin):
    """The probability of each link, when it depends on last period's links."""

    straight = False

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode)
        effects = episode.history.effects
        self._tied = effects.tied
        self._adds = by_state(effects, np.atleast_2d)
        parts, entries = episode.history.network.parts, episode.history.entries
        links, self._seen = carried_links(parts, episode.window, entries)
        self._entered = [t > entries for t in episode.window]
        self._first, self._links = links[0], links[1:]
        index = episode.fitted + effects.lagged(links[:-1])
        self._fitted = [self.expect(z, t) for t, z in enumerate(index)]
        # Held at the fitted index, so that J is the same function at every scale.
        self._shares = [
            share_under_doubt(effects.reciprocity, z, variance) if effects.reciprocity else 0.0
            for z, variance in zip(index, self.variance, strict=True)
        ]

    def credit(self, low: Scaled, high: Scaled, weights: Sequence[np.ndarray]) -> np.ndarray:
        """Split a change among the sources; second ``weights`` are those on `Scaled.both`."""
        assert isinstance(low, ScaledChain) and isinstance(high, ScaledChain)
        periods, batches = weights[0].shape[:2]
        steps = [self._step(low, high, t, len(weights) > 1) for t in range(periods)]
        out = np.zeros((periods, batches, self.episode.size))
        size = max(_CHUNK // weights[0][0].size, 1)
        for first in range(0, periods, size):
            rows = slice(first, min(first + size, periods))
            pulls = _pulls(steps, [x[rows] for x in weights], first, out[rows, :, -1])
            self.episode.credit(pulls, rows.stop, out[rows])
        return out * (high.scale - low.scale)

    def _follow(self, index: np.ndarray, scale: float) -> ScaledChain:
        first = self._first.astype(float)
        lagged, chances, laws = [LinkLaw(first, first * first.T if self._tied else None)], [], []
        for t, z in enumerate(index):
            chances.append(now := self.expect(z + self._adds, t))
            laws.append(advance(lagged[t], now, self._shares[t]))
            carried = self._carried(now, self._residual(now, t), scale, t)
            lagged.append(advance(lagged[t], carried, self._shares[t]))
        values = np.array([law.single for law in laws])
        both = np.array([law.both for law in laws]) if self._tied else None
        return ScaledChain(scale, index, values, both, lagged=lagged, chances=chances)

    def _kept(self, scale: float, t: int) -> np.ndarray:
        """Give the share of a residual that is kept; a pair's first belongs to the baseline."""
        return np.where(self._entered[t], scale, 1.0)

    def _carried(
        self, chances: np.ndarray, residual: np.ndarray, scale: float, t: int
    ) -> np.ndarray:
        """Give N. A pair that was not seen keeps its last state."""
        states = np.arange(2.0).reshape(2, 1, 1, 1)
        return np.where(self._seen[t], chances + self._kept(scale, t) * residual, states)

    def _room(self, t: int) -> np.ndarray:
        """Give the fitted probability of what was observed."""
        return np.maximum(np.where(self._links[t], self._fitted[t], 1 - self._fitted[t]), _TINY)

    def _residual(self, chances: np.ndarray, t: int) -> np.ndarray:
        """Give ``C - I``."""
        under = np.minimum(chances, self._fitted[t])
        return np.where(self._links[t], under, chances - under) / self._room(t) - chances

    def _residual_chord(self, low: np.ndarray, high: np.ndarray, t: int) -> np.ndarray:
        """Give the chord of ``C - I`` in I, from the share of the way that lies under f."""
        gap, width = self._fitted[t] - np.minimum(low, high), np.abs(high - low)
        under = np.divide(gap.clip(0, width), width, out=(1 + np.sign(gap)) / 2, where=width > 0)
        return np.where(self._links[t], under, 1 - under) / self._room(t) - 1

    def _step(self, low: ScaledChain, high: ScaledChain, t: int, joint: bool) -> ChainStep:
        before, after = low.chances[t], high.chances[t]
        weights, seen = (
            (state_weights(low.lagged[t]) + state_weights(high.lagged[t])) / 2,
            self._seen[t],
        )
        ends = low.index[t] + self._adds, high.index[t] + self._adds
        variance = np.broadcast_to(self.variance[t], before.shape)
        chords = chord(after - before, *ends, variance, self.slope)
        values = _slopes(weights, before, after, chords, None, joint, self._shares[t])

        residual = self._residual(before, t), self._residual(after, t)
        kept = self._kept((low.scale + high.scale) / 2, t)
        carried = _slopes(
            weights,
            self._carried(before, residual[0], low.scale, t),
            self._carried(after, residual[1], high.scale, t),
            chords * seen * (1 + kept * self._residual_chord(before, after, t)),
            (residual[0] + residual[1]) * (seen * self._entered[t] / 2),
            self._tied,
            self._shares[t],
        )
        return ChainStep(values, carried)


def _mix(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.einsum("abij,abij->ij", weights, values)


def _slopes(
    weights: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    chords: np.ndarray,
    residual: np.ndarray | None,
    joint: bool,
    rho: np.ndarray | float,
) -> list[Slopes]:
    """Linearise ``sum_ab w_ab X_ab`` and, if ``joint``, ``sum_ab w_ab J(X_ab, X_ba')``.

    Both use ``change(xy) = mean(x) change(y) + mean(y) change(x)``, which is exact. The second is
    symmetric, so each of a pair's two cells takes half: its slopes plus their transpose are whole.
    """

    def mixed(levels: np.ndarray, weights: np.ndarray) -> Slopes:
        lagged = [levels[1, 0] - levels[0, 0]]
        if levels.shape[1] > 1:
            lagged += [levels[0, 1] - levels[0, 0], levels[1, 1] - levels[0, 1] - lagged[0]]
        return Slopes(
            _mix(weights, chords), lagged, None if residual is None else _mix(weights, residual)
        )

    middle = (low + high) / 2
    slopes = [mixed(middle, weights)]
    if joint:
        start, end = (low, reversed_states(low)), (high, reversed_states(high))
        levels = (both_links(*start, rho) + both_links(*end, rho)) / 4
        slopes.append(mixed(levels, weights * both_chord(start, end, rho)))
    return slopes


def _pulls(
    steps: list[ChainStep], weights: list[np.ndarray], first: int, residual: np.ndarray
) -> Iterator[Pull]:
    """Run the adjoint of q and r backward for the periods from ``first``, with their residuals."""
    adjoints = [np.zeros(weights[0].shape) for _ in steps[0].carried]
    faded = _FADED * max(np.abs(values).max() for values in weights)
    for t in reversed(range(first + len(weights[0]))):
        index, *adjoints = _pull(adjoints, steps[t].carried, residual)
        if t >= first:
            direct = _pull([values[t - first] for values in weights], steps[t].values, residual)
            for total, part in zip([index, *adjoints], direct, strict=True):
                total[t - first] += part
        yield Pull(slice(None), index)
        if t < first and t % 4 == 0 and all(np.abs(x).max() <= faded for x in adjoints):
            return


def _pull(
    adjoints: list[np.ndarray], slopes: list[Slopes], residual: np.ndarray
) -> list[np.ndarray]:
    """Pass derivatives in a period's q and r on to its index, and to the q and r before it."""
    adjoints = [adjoints[0], *(both + both.swapaxes(-1, -2) for both in adjoints[1:])]
    totals: list[np.ndarray] = []
    for adjoint, chords in zip(adjoints, slopes, strict=True):
        parts = [adjoint * values for values in (chords.index, *chords.lagged)]
        totals = (
            [np.add(a, b, out=a) for a, b in zip(totals, parts, strict=True)] if totals else parts
        )
        if chords.residual is not None:
            residual += adjoint.reshape(*residual.shape, -1) @ chords.residual.ravel()
    if len(totals) > 2:
        totals[1] += totals.pop(2).swapaxes(-1, -2)
    return totals
