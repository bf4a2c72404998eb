"""The forward pass: an assumed-density filter (Opper, 1998) over nodes and pairs.

After each period the posterior is replaced by a Gaussian that keeps each node's and each pair's own
covariance. The log-likelihood is the sum of the periods' predictive log-probabilities, so nothing
computed for a period has seen a later one. No array is changed once it is part of a `FilterState`
or of a step's record, so the backward pass can read them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...dynamics.moments import stationary_cov
from . import nodes, pairs, sites
from .panel import Panel
from .system import SystemParameters

# Links' sites are improved until two sweeps in a row move all the way, and the second gains less
# than the first figure for each fitness, and changes their variances by less than the second.
_SETTLED, _STEADY, _MOST_SWEEPS, _FIRST_SWEEPS = 0.05, 0.03, 40, 8
# Steps of conjugate gradients after each sweep. Amounts have one sweep, as their sites are exact.
LINK_STEPS, AMOUNT_STEPS = 4, 40
# A link's likelihood is far from quadratic over longer moves than this, so a sweep is held to it.
# Variance in the log-odds stretches the likelihood, and the limit with it.
_LONGEST_MOVE = 2.5
# A pair's size is its log amount above a typical pair's, squashed to within these. The lower limit
# is nearer, as a tiny pair with a huge variance would have a huge expected amount.
_SMALLEST, _LARGEST = -4.0, 8.0
# How much of its weight in what is typical an amount keeps from one period to the next.
_AGEING = 0.9


def shares_of_limit(sizes: np.ndarray) -> np.ndarray:
    """Give sizes as shares of the limit on their side."""
    return np.maximum(sizes / _SMALLEST, sizes / _LARGEST)


class FilterState(NamedTuple):
    """All that the filter knows. Vectors are by `Panel.slots`.

    Attributes
    ----------
    means, blocks, common
        As in `nodes`.
    factor : float
    effects : ndarray (5, P)
        As in `pairs`.
    links : ndarray (P,)
        The last links, with a probability where unseen.
    known : ndarray (k,)
        Which ends were present then.
    activity : ndarray (P,)
        How many amounts each pair has had, older ones counting less, on top of a tiny start.
    origin : float
        The mean from which the moving parts are measured.
    """

    means: np.ndarray
    blocks: np.ndarray
    common: np.ndarray
    factor: float
    effects: np.ndarray
    links: np.ndarray
    known: np.ndarray
    activity: np.ndarray
    origin: float

    @property
    def typical(self) -> np.ndarray:
        """The weights of the pairs in a typical amount."""
        return self.activity / self.activity.sum()

    def measured_from(self, origin: float, slots: np.ndarray) -> FilterState:
        """Give the same fitnesses as departures from another mean."""
        means = self.means.copy()
        means[1, slots] += self.origin - origin
        return self._replace(means=means, origin=origin)

    def take(self, kept: np.ndarray) -> FilterState:
        """Give the state about some of the pairs."""
        effects, activity = self.effects.take(kept, axis=1), self.activity[kept]
        return self._replace(effects=effects, links=self.links[kept], activity=activity)


class Prediction(NamedTuple):
    """What a ``state`` expects of a period.

    Attributes
    ----------
    index : ndarray (2, P)
        Each pair's log-odds or log amount, and its variance without the fitnesses' or any noise.
    lags : ndarray (terms, P)
        The last link and its reverse; ``certain`` if none is a probability.
    cov, shared
        S and c of `nodes`.
    sizes : ndarray (P,) or float
        Each pair's size; 0 in a model of links.
    """

    state: FilterState
    index: np.ndarray  # type: ignore[assignment]
    lags: np.ndarray
    certain: bool
    cov: np.ndarray
    shared: float
    sizes: Any = 0.0

    @property
    def fitness_var(self) -> np.ndarray:
        """Variances, by slot, whose sum over a pair is that of its two fitnesses."""
        return self.cov[::2].ravel() + 2 * self.shared


class Sweep(NamedTuple):
    """Sites, and what `nodes.solve` makes of them."""

    sites: np.ndarray
    found: np.ndarray
    duals: np.ndarray
    posterior: np.ndarray


def _settled(before: Sweep, after: Sweep, gain: float, k: int) -> bool:
    # Times the data's weight, a change is about a share of the variance, and nil without data.
    changes = (after.found[1] - before.found[1]) * after.found[2]
    return not (gain > _SETTLED * k or changes @ changes > _STEADY**2 * k)


class Update(NamedTuple):
    """One use of data. The first sweep stands for the prediction; ``worth`` is 1 if it counts."""

    prediction: Prediction
    counts: np.ndarray
    sweeps: list[Sweep]
    worth: float


class Filter:
    """Steps a `FilterState` through a panel: `enter` a period, `observe` it, and `leave` it.

    ``loadings`` (T, q, k) is what the drivers add for coefficients of 1. ``sweeps`` holds each
    period's number of sweeps: zeros are filled in as needed, and other entries obeyed, which makes
    the likelihood a smooth function of the parameters.

    Attributes
    ----------
    prediction, updates
        The period's prediction before its data, and how the data were used.
    sizes, scale : ndarray (P,)
        Each pair's size after the period's data, and what that multiplies its effect's next
        variances by; ``outlook`` is the prediction behind them.
    """

    def __init__(
        self,
        system: SystemParameters,
        panel: Panel,
        loadings: np.ndarray,
        start: FilterState | None = None,
        sweeps: np.ndarray | None = None,
    ) -> None:
        self.system, self.panel, self.drive = system, panel, system.drivers @ loadings
        self.sweeps = np.zeros(panel.nobs, int) if sweeps is None else sweeps
        self.sizes, self.scale = np.zeros(len(panel)), np.ones(len(panel))
        self._offset = system.covariates @ panel.covariates[0]
        self.outlook: Prediction | None = None
        self.shocks = self._blocks(system.drift * np.eye(2), system.shocks)
        self.rates = np.array([system.transition.level, system.factor[1]])
        self.common_shocks = np.diag([system.level_shock, system.factor[2]])
        self._steps = np.outer(self.rates, self.rates)
        self._no_sites, self._no_duals = np.zeros((2, len(panel))), np.zeros(2 * panel.width + 1)
        self.state = (
            self._first() if start is None else start.measured_from(system.mean, panel.slots)
        )

    def _blocks(self, lasting: np.ndarray, moving: np.ndarray) -> np.ndarray:
        block = np.zeros((4, 4))
        block[:2, :2], block[2:, 2:] = lasting, moving
        return block * self.panel.real

    def _first(self) -> FilterState:
        """Give the stationary distribution, before the first period's drivers add their effect."""
        system, panel, drive = self.system, self.panel, self.drive[0]
        means, effects = np.zeros((2, 2 * panel.width)), np.zeros((5, len(panel)))
        if drive.any():
            means[1, panel.slots] = system.transition.settled(drive) - drive
        effects[2], effects[4] = system.lasting, system.fading
        blocks = self._blocks(
            system.spread, np.asarray(stationary_cov(system.transition.own, system.shocks))
        )
        room = 1 - self.rates**2
        common = self.common_shocks / np.where(room > 0, room, np.inf)
        unknown, links = np.zeros(panel.pairs.k, bool), np.zeros(len(panel))
        state = FilterState(
            means, blocks, common, 0.0, effects, links, unknown, links + 1e-9, system.mean
        )
        if not system.lags.size:
            return state
        # With no earlier snapshot, links are taken to have been about as likely as they are now.
        return state._replace(links=self.chances(self.predict(self._driven(state, 0))))

    def _driven(self, state: FilterState, t: int) -> FilterState:
        if not self.system.drivers.size:
            return state
        means = state.means.copy()
        means[1, self.panel.slots] += self.drive[t]
        return state._replace(means=means)

    def run(self, first: int, stop: int) -> np.ndarray:
        """Pass through these periods, and give each one's log-likelihood."""
        values = np.empty(stop - first)
        for t in range(first, stop):
            self.enter(t)
            values[t - first] = self.observe(t)
            self.leave()
        return values

    def enter(self, t: int) -> None:
        """Add what is known of period ``t`` beforehand, and predict its pairs."""
        panel, self.state = self.panel, self._driven(self.state, t)
        if len(panel.covariates) > 1:
            self._offset = self.system.covariates @ panel.covariates[t]
        self.prediction = self.predict(self.state, certain=t > 0 and panel.complete[t - 1])

    def predict(self, state: FilterState, *, certain: bool = True) -> Prediction:
        """Predict the pairs of the period last entered; ``certain`` if no last link was unseen."""
        system, offset, lags, common = self.system, self._offset, state.links[None], state.common
        if system.lags.size:
            if system.lags.size == 2:
                lags = np.append(state.links, 0.0).take(self.panel.lag_positions)
            offset = offset + system.lags @ lags
        fitness = state.means[0] + state.means[1] + (system.mean + state.factor / 2)
        index = pairs.predict_pairs(self.panel.ends, fitness, state.effects, offset)
        if system.lags.size and not certain:
            index[1] += system.lags**2 @ (lags * (1 - lags))
        shared = common[0, 0] + common[0, 1] + common[1, 1] / 4
        found = Prediction(state, index, lags, certain, nodes.whole_cov(state.blocks), shared)
        if not system.noise:
            return found
        # Sizes are relative to the same period's level among the pairs that have data. Against any
        # other, a fit could steer every pair's variance by a false trend, which costs little.
        gap = index[0] - state.typical @ index[0]
        return found._replace(sizes=gap / np.sqrt(1 + shares_of_limit(gap) ** 2))

    def moments(self, prediction: Prediction | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and the whole variance of each pair's predicted log-odds or log amount."""
        prediction = prediction or self.prediction
        mean, var = prediction.index
        if self.system.noise:
            var = var + self.system.noise * self.system.noise_scale(prediction.sizes)
        return mean, var + sites.pair_sums(self.panel.ends, prediction.fitness_var)

    def chances(self, prediction: Prediction | None = None) -> np.ndarray:
        """Give each pair's predicted probability of a link."""
        return np.exp(sites.look_up(sites.link_tables()[0], *self.moments(prediction), 0)[0])

    def observe(self, t: int) -> float:
        """Update the state by the data of period ``t``, and give their log-likelihood."""
        panel, signs, prediction = self.panel, self.panel.signs[t], self.prediction
        counts = panel.counts if panel.complete[t] else panel.counts * np.abs(signs)
        self.updates: list[Update] = []
        if panel.logs is not None:
            return self._observe_amounts(panel.logs[t], counts)
        links = (
            (signs > 0) * 1.0 if panel.complete[t] else np.where(signs, signs > 0, self.chances())
        )
        if self.system.lags.size and (panel.present[t] > self.state.known).any():
            # A pair whose last link is unknown is conditioned on, as the first snapshot is.
            sources, targets = panel.pairs.ends(self.state.known)
            follows = sources[panel.rows] & targets[panel.columns]
            self._observe_links(prediction, signs, counts * ~follows, _FIRST_SWEEPS, 0.0)
            prediction, counts = self.predict(self.state, certain=False), counts * follows
        value = self._observe_links(prediction, signs, counts, self.sweeps[t], 1.0)
        self.sweeps[t] = len(self.updates[-1].sweeps) - 1
        self.state = self.state._replace(links=links, known=panel.present[t])
        return value

    def _observe_links(
        self,
        prediction: Prediction,
        signs: np.ndarray,
        counts: np.ndarray,
        fixed: int,
        worth: float,
    ) -> float:
        panel, table, sweeps = self.panel, sites.link_tables()[0], [self._no_sweep(prediction)]
        var = prediction.index[1].sum() / max(len(panel), 1) + 2 * sweeps[0].found[1].max()
        longest, whole = _LONGEST_MOVE * np.sqrt(1 + np.pi * var / 8), 0
        for _ in range(fixed or _MOST_SWEEPS):
            last = sweeps[-1]
            new, value = sites.link_sites(
                panel.ends, signs, counts, prediction.index, last.found, last.sites, table
            )
            evidence, gain, share = self._sweep(
                prediction, counts, new, sweeps, LINK_STEPS, longest
            )
            whole = 0 if share < 1 else whole + 1
            if not fixed and whole > 1 and _settled(last, sweeps[-1], gain, panel.pairs.k):
                break
        self._update(Update(prediction, counts, sweeps, worth))
        return value + evidence

    def _observe_amounts(self, logs: np.ndarray, counts: np.ndarray) -> float:
        prediction, index = self.prediction, self.prediction.index.copy()
        index[1] += self.system.noise * self.system.noise_scale(prediction.sizes)
        exact, value = sites.amount_sites(logs, counts, index)
        sweeps = [self._no_sweep(prediction)]
        evidence, *_ = self._sweep(prediction, counts, exact, sweeps, AMOUNT_STEPS, 1e100)
        self._update(Update(prediction, counts, sweeps, 1.0))
        if counts.any():
            self.state = self.state._replace(activity=_AGEING * self.state.activity + counts)
        self.outlook = self.predict(self.state)
        self.sizes, self.scale = self.outlook.sizes, self.system.pair_scale(self.outlook.sizes)
        return value + evidence

    def _no_sweep(self, prediction: Prediction) -> Sweep:
        found = np.zeros((3, 2 * self.panel.width))
        found[1] = prediction.fitness_var
        return Sweep(self._no_sites, found, self._no_duals, prediction.cov)

    def _sweep(
        self,
        prediction: Prediction,
        counts: np.ndarray,
        new: np.ndarray,
        sweeps: list[Sweep],
        steps: int,
        longest: float,
    ) -> list[float]:
        """Add to ``sweeps`` the posterior under ``new`` sites; give the rest of `nodes.solve`."""
        panel, start = self.panel, (sweeps[-1].found[0], sweeps[-1].duals)
        prior = prediction.cov, prediction.shared, 1 + panel.pairs.directed
        found, duals, posterior, *rest = nodes.solve(
            panel.bounds, panel.ends[1], counts, new, *prior, steps, longest, *start
        )
        sweeps.append(Sweep(new, found, duals, posterior))
        return rest

    def _update(self, update: Update) -> None:
        state, last = self.state, update.sweeps[-1]
        own = state.means.copy(), state.blocks.copy(), state.common.copy()
        moved = nodes.update_nodes(update.prediction.cov, last.found[2], last.duals, *own)
        effects = pairs.update_pairs(self.panel.ends, last.sites, last.found[0], state.effects)
        self.state = FilterState(own[0], own[1], own[2], state.factor + moved, effects, *state[5:])
        self.updates.append(update)

    def leave(self) -> None:
        """Move the state on to the next period, before its drivers."""
        system, state, slots = self.system, self.state, self.panel.slots
        means, blocks = state.means.copy(), state.blocks.copy()
        means[1, slots] = system.transition @ means[1, slots]
        nodes.predict_blocks(system.transition.own, self.shocks, blocks)
        common = state.common * self._steps + self.common_shocks
        factor = system.factor[0] + system.factor[1] * state.factor
        own = system.persistence, system.pair_shock, system.walk, self.scale
        effects = pairs.advance_pairs(*own, state.effects)
        self.state = FilterState(means, blocks, common, factor, effects, *state[5:])
