"""A fit's history, and a window of it split into a baseline and the moves that each source made.

The baseline starts from the period before the window. Its states get no shocks, its drivers and
pair covariates stay where they were, and its pair effects get no news. Each pair's index is linear
in these moves, so ``index = baseline + sum of the sources' moves`` holds exactly.

Nothing can be seen to move before it is first seen. A smoother explains a newcomer's level partly
by shocks that led up to it, so all shocks up to a fitness's or a pair's entry join the baseline.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._checks import require_memory
from ...dynamics.exchangeable import Matrix
from ...dynamics.layout import Layout
from ...dynamics.prior import accumulate
from ...links.model import LinkModel
from ...links.pair_effects import PairEffects
from ...network.container import TemporalNetwork
from .observed import first_seen

# The arrays with an entry for each period and pair that an attribution holds at its peak.
_ARRAYS, _ARRAYS_WITH_MEMORY = 12, 48


class Pull(NamedTuple):
    """How the metric of some periods depends on each pair's index in one period.

    ``weights`` is (periods, batches, sources, targets), and ``rows`` says which periods.
    """

    rows: slice
    weights: np.ndarray


class Episode:
    """The periods ``window`` of a history.

    Its sources are, in this order, the shocks to each state, each driver, each pair covariate that
    changes, and last the pairs themselves.

    Attributes
    ----------
    fitted, variance : ndarray (periods, sources, targets)
        The mean and variance of each pair's index given the sample, without last period's links.
    shocks, drifts : ndarray (periods, k_states)
        The shocks, and how far the states' lasting parts have come, since the baseline's start or
        their later entry.
    pushes : ndarray (drivers, periods, k_states)
        What each driver's move since the baseline's start adds to the state equation.
    pair_moves : ndarray (covariates + 1, periods, sources, targets)
    """

    def __init__(self, history: History, window: range) -> None:
        self.history, self.window = history, window
        self.pairs = history.network.parts.pairs
        shape = (len(window), *self.pairs.shape)
        arrays = _ARRAYS_WITH_MEMORY if history.effects.dynamic else _ARRAYS
        require_memory(
            8.0 * np.prod(shape, dtype=float) * (arrays + len(history.covariates)),
            f"Following {self.pairs.count:,} pairs over {len(window):,} periods",
            "Choose a shorter window with start and end.",
        )
        # The sample's first period has no predecessor, so it is itself the baseline's start.
        origin, now = max(window.start - 1, 0), np.array(window)
        lasting = np.zeros(history.states.shape) if history.lasting is None else history.lasting
        states, drivers = history.states - lasting, list(history.drivers.values())
        entered = now[:, None] > history.state_entries
        since = history.state_entries.clip(origin, len(states) - 1)
        self.drifts = (lasting[now] - np.take_along_axis(lasting, since[None], axis=0)) * entered
        carried = [states[t - 1] @ history.law(t)[0].T for t in window]
        expected = sum(drivers, history.intercepts)[now] + np.array(carried)
        self.shocks = (states[now] - expected) * entered
        pushes = [driver[now] - driver[origin] for driver in drivers]
        self.pushes = np.reshape(pushes, (len(drivers), *self.shocks.shape))

        self.fitted, self.variance = self.spread(history.states[now]), np.empty(shape)
        self.pair_moves = np.zeros((len(history.covariates) + 1, *shape))
        if history.effects.offset is not None:
            self.fitted += history.effects.offset
        for row, t in enumerate(window):
            self.variance[row] = history.variance(t)
        for moves, covariate in zip(self.pair_moves, history.covariates.values(), strict=False):
            held = covariate(origin)
            for row, t in enumerate(window):
                moves[row] = covariate(t) - held
            self.fitted += moves + held
        if history.pair_effects is not None:
            unmoved = history.pair_effects(origin)
            for row, t in enumerate(window):
                effects = history.pair_effects(t)
                means = np.where(t > history.entries, unmoved.ahead().means, effects.means)
                unmoved = replace(unmoved, means=means)
                self.fitted[row] += effects.mean
                self.variance[row] += effects.var
                self.pair_moves[-1, row] = effects.mean - unmoved.mean

    @property
    def size(self) -> int:
        """The number of sources."""
        return self.shocks.shape[1] + len(self.pushes) + len(self.pair_moves)

    def moves(self, chosen: np.ndarray) -> np.ndarray:
        """Give what the sources flagged in ``chosen`` added to each pair's index."""
        states, drivers, pairs = self._split(chosen.astype(float))
        inputs = self.shocks * states + np.tensordot(drivers, self.pushes, 1)
        moved = self.spread(self.carry(inputs) + self.drifts * states)
        return moved + np.tensordot(pairs, self.pair_moves, 1)

    def carry(self, inputs: np.ndarray) -> np.ndarray:
        """Run ``x_t = inputs_t + transition_t @ x_(t-1)`` over the window, from nothing."""
        if not self.history.laws:
            return accumulate(self.history.transition, inputs)
        states = np.array(inputs)
        for row, t in enumerate(self.window[1:], 1):
            states[row] += self.history.law(t)[0] @ states[row - 1]
        return states

    def carry_back(self, slopes: np.ndarray) -> np.ndarray:
        """Apply the transpose of `carry`."""
        if not self.history.laws:
            return accumulate(self.history.transition.T, slopes[::-1])[::-1]
        pulls = np.array(slopes)
        for row in reversed(range(1, len(pulls))):
            pulls[row - 1] += pulls[row] @ self.history.law(self.window[row])[0]
        return pulls

    def credit(self, pulls: Iterator[Pull], stop: int, out: np.ndarray) -> None:
        """Add to ``out``, (periods, batches, sources), each source's moves times their effect.

        ``pulls`` runs backward from period ``stop - 1``, and may end early. With a_s the
        derivative of a period's metric in the states of period s, that in their shocks is::

            m_s = a_s + transition_(s+1)' m_(s+1)

        One pass backward thus serves every source, where a pass forward would serve one.
        """
        states, drivers, pairs = self._split(out)
        adjoint: np.ndarray = np.zeros(states.shape)
        for period in reversed(range(stop)):
            if (pull := next(pulls, None)) is not None:
                slopes = self.gather(pull.weights)
                adjoint[pull.rows] += slopes
                states[pull.rows] += slopes * self.drifts[period]
                moves = self.pair_moves[:, period]
                cells = pull.weights.reshape(*slopes.shape[:2], -1)
                pairs[pull.rows] += cells @ moves.reshape(len(moves), -1).T
            states += adjoint * self.shocks[period]
            drivers += adjoint @ self.pushes[:, period].T
            flat = adjoint.reshape(-1, adjoint.shape[-1]) @ self.history.law(self.window[period])[0]
            adjoint = flat.reshape(adjoint.shape)

    def _split(self, values: np.ndarray) -> list[np.ndarray]:
        """Give views of the states', the drivers' and the pairs' entries of (..., sources)."""
        return np.split(values, np.cumsum([self.shocks.shape[1], len(self.pushes)]), axis=-1)

    def spread(self, states: np.ndarray) -> np.ndarray:
        """Give what some states add to each pair's index."""
        return self.pairs.sums(self.history.layout.total(states))

    def gather(self, weights: np.ndarray) -> np.ndarray:
        """Apply the transpose of `spread`."""
        shape = self.pairs.shape
        rows, columns = weights @ np.ones(shape[1]), np.ones(shape[0]) @ weights
        parts = [rows, columns] if self.pairs.directed else [rows + columns]
        parts += [rows.sum(axis=-1, keepdims=True)] * self.history.layout.factor
        return np.concatenate(parts, axis=-1)


# A period's position to a (sources, targets) matrix, or to one number for all pairs.
ByPeriod = Callable[[int], np.ndarray | float]


@dataclass(frozen=True, eq=False)
class History:
    """One family's states in every period, and the equations that they obey.

    These are::

        states_t = intercepts_t + sum of drivers_t + transition @ states_(t-1) + shocks_t
        index_ij = factor + x_i + x_j + effects + sum of covariates_ij + pair effect_ij

    The family of ``effects`` says what follows from the index and its ``noise``.

    Attributes
    ----------
    network : TemporalNetwork
        The sample, which gives the labels, each period's pairs and the lagged links.
    intercepts, states : ndarray (T, k_states)
        The intercepts without the drivers, and the states' means given the sample.
    variance : callable
        The variance of ``factor + x_i + x_j`` given the sample, without the pair effect's.
    effects : LinkModel
        The family, the dyadic terms, and the offset that never changes.
    drivers : mapping
        For each driver's name, what it adds to the state equation, (T, k_states).
    covariates : mapping
        For each pair covariate that changes, and each other term, what it adds to the index.
    pair_effects : callable or None
        What is known of the pair effects of a period, its own data included.
    lasting : ndarray (T, k_states) or None
        A part of ``states`` that neither decays nor spreads. The state equation holds for the rest.
    noise : callable
        The variance of the index's noise.
    cov : matrix or None
        The covariance of the shocks. Without it, no node's shocks count as too large.
    scales : ndarray (T, k) or None
        What the data multiplied the variance of each shock by, if the model's tails are heavy.
    laws : sequence
        Each period's own ``transition`` and ``cov``, if the model has regimes.
    """

    network: TemporalNetwork
    layout: Layout
    transition: Matrix
    intercepts: np.ndarray
    states: np.ndarray
    variance: ByPeriod
    effects: LinkModel = field(default_factory=LinkModel)
    drivers: Mapping[str, np.ndarray] = field(default_factory=dict)
    covariates: Mapping[str, ByPeriod] = field(default_factory=dict)
    pair_effects: Callable[[int], PairEffects] | None = None
    lasting: np.ndarray | None = None
    noise: ByPeriod = field(default_factory=lambda: lambda t: 0.0)
    cov: Matrix | None = None
    scales: np.ndarray | None = None
    laws: Sequence[tuple[Matrix, Matrix]] = ()

    def law(self, t: int) -> tuple[Matrix, Matrix | None]:
        """Give the transition that leads to period ``t``, and the covariance of its shocks."""
        return self.laws[t] if self.laws else (self.transition, self.cov)

    @cached_property
    def entries(self) -> np.ndarray:
        """The period of each pair's first outcome, (sources, targets); T if it has none."""
        return first_seen(self.network.parts, self.effects.family.weighted)

    @cached_property
    def state_entries(self) -> np.ndarray:
        """The first of the `entries` of each state's pairs."""
        firsts = [self.entries.min(axis=1)] + [self.entries.min(axis=0)] * self.layout.directed
        return np.concatenate(firsts + [[self.entries.min()]] * self.layout.factor)
