"""The two margins of a network, whether a link exists and its amount, as the moves are scaled.

At ``scale`` 0 a margin is on its baseline, and at 1 on its fitted path. Between two scales, each
function is replaced by its chord, so the sources' parts add up exactly however long the step is.
Where a pair depends on nothing but its own index, the chord from 0 to 1 is the Aumann-Shapley
integral itself.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...links.poisson import POISSON
from ..amounts.doubt import surplus_variance
from .episode import Episode, Pull

# A chord shorter than this would lose more to rounding than it differs from the tangent.
_SHORTEST = 1e-5


@dataclass(frozen=True, eq=False)
class Scaled:
    """Every pair's index and expected value, (periods, sources, targets), at one scale.

    ``both`` is the probability of a link and its reverse, or None where they are independent.
    """

    scale: float
    index: np.ndarray
    values: np.ndarray
    both: np.ndarray | None = None


class Margin:
    """A margin that depends on nothing but each pair's index in the same period."""

    #: Whether `credit` is the Aumann-Shapley integral in a single step.
    straight = True
    #: What its values are: the chances of "links", or expected "amounts".
    role = "links"

    def __init__(self, episode: Episode) -> None:
        self.episode, self.family = episode, episode.history.effects.family

    def expect(self, index: np.ndarray, period: int) -> np.ndarray:
        """Give the expected values in one period."""
        # A copy, which frees the slopes that share its array.
        return self.family.mean(index, self.variance[period])[0].copy()

    def slope(self, index: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Give their derivative in the index."""
        return self.family.mean(index, variance)[1]

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance that the expected values average over."""
        noise, episode = self.episode.history.noise, self.episode
        return np.array(
            [v + noise(t) for v, t in zip(episode.variance, episode.window, strict=True)]
        )

    def at(self, scale: float) -> Scaled:
        """Scale the moves of all sources alike."""
        return self._follow(self.episode.fitted - (1 - scale) * self._moves, scale)

    def without(self, chosen: np.ndarray) -> Scaled:
        """Leave out the moves of the flagged sources."""
        return self._follow(self.episode.fitted - self.episode.moves(chosen), 1.0 - chosen[-1])

    def credit(self, low: Scaled, high: Scaled, weights: Sequence[np.ndarray]) -> np.ndarray:
        """Split the change in ``weights[0] * values`` from one point to the next among the sources.

        The weights have the axes (periods, batches, rows, columns), and the result (periods,
        batches, sources).
        """

        def pull(t: int) -> Pull:
            rise = high.values[t] - low.values[t]
            slopes = chord(rise, low.index[t], high.index[t], self.variance[t], self.slope)
            return Pull(slice(t, t + 1), weights[0][t : t + 1] * slopes)

        periods, batches = weights[0].shape[:2]
        out = np.zeros((periods, batches, self.episode.size))
        self.episode.credit(map(pull, reversed(range(periods))), periods, out)
        return out * (high.scale - low.scale)

    def _follow(self, index: np.ndarray, scale: float) -> Scaled:
        return Scaled(scale, index, np.array([self.expect(z, t) for t, z in enumerate(index)]))

    @cached_property
    def _moves(self) -> np.ndarray:
        return self.episode.moves(np.ones(self.episode.size, bool))


class AmountMargin(Margin):
    """The expected amounts, winsorised as those of predictions and responses are."""

    role = "amounts"

    def carriers(self, period: int) -> np.ndarray:
        """Mark the pairs that have an amount in a period, where links are not modelled."""
        return self.episode.history.network.parts.snapshot(period).toarray()

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance that the expected values average over."""
        episode = self.episode
        moments = zip(episode.fitted, episode.variance, strict=True)
        return super().variance - [surplus_variance(*both, episode.pairs.mask) for both in moments]


class CountMargin(AmountMargin):
    """The expected counts."""

    def carriers(self, period: int) -> np.ndarray:
        """Mark every pair, as zero is a count too."""
        return self.episode.pairs.mask


class PositiveMargin(AmountMargin):
    """The chances of positive counts."""

    role = "links"

    def expect(self, index: np.ndarray, period: int) -> np.ndarray:
        """Give the chances in one period."""
        return POISSON.chances(index, self.variance[period])

    def slope(self, index: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Give their derivative in the index."""
        return POISSON.positive(index, variance)[1]


# Each outcome's margins, where it has no memory: for a metric of links, and for one of amounts.
MARGINS: dict[str, tuple[type[Margin], type[Margin]]] = {
    "links": (Margin, Margin),
    "amounts": (AmountMargin, AmountMargin),
    "counts": (PositiveMargin, CountMargin),
}


def chord(
    rise: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    variance: np.ndarray,
    slope: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """Give ``rise / (high - low)``, or the ``slope`` at their middle where they all but meet."""
    short = np.abs(high - low) < _SHORTEST
    slopes = rise / np.where(short, 1.0, high - low)
    slopes[short] = slope((low[short] + high[short]) / 2, variance[short])
    return slopes
