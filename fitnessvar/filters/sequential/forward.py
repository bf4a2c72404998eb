"""The forward pass: an assumed-density filter (Opper, 1998) over nodes and pairs.

After each period the posterior is replaced by a Gaussian that keeps each node's and each pair's own
covariance. The log-likelihood is the sum of the periods' predictive log-probabilities, so nothing
computed for a period has seen a later one. No array is changed once it is part of a `Belief` or
of a step's record, so the backward pass can read them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...dynamics.moments import stationary_cov
from . import nodes, pairs, sites
from .law import Law
from .panel import Panel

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


class Belief(NamedTuple):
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

    def measured_from(self, origin: float, slots: np.ndarray) -> Belief:
        """Give the same fitnesses as departures from another mean."""
        means = self.means.copy()
        means[1, slots] += self.origin - origin
        return self._replace(means=means, origin=origin)

    def take(self, kept: np.ndarray) -> Belief:
        """Give the belief about some of the pairs."""
        effects, activity = self.effects.take(kept, axis=1), self.activity[kept]
        return self._replace(effects=effects, links=self.links[kept], activity=activity)


class Prediction(NamedTuple):
    """What a ``belief`` expects of a period.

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

    belief: Belief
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
    """Steps a `Belief` through a panel: `enter` a period, `observe` it, and `leave` it.

    ``loadings`` (T, q, k) is what the drivers add for coefficients of 1. ``sweeps`` holds each
    period's number of sweeps: zeros are filled in as needed, and other entries obeyed, which makes
    the likelihood a smooth function of the law.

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
        law: Law,
        panel: Panel,
        loadings: np.ndarray,
        start: Belief | None = None,
        sweeps: np.ndarray | None = None,
    ) -> None:
        self.law, self.panel, self.drive = law, panel, law.drivers @ loadings
        self.sweeps = np.zeros(panel.nobs, int) if sweeps is None else sweeps
        self.sizes, self.scale = np.zeros(len(panel)), np.ones(len(panel))
        self._offset = law.covariates @ panel.covariates[0]
        self.outlook: Prediction | None = None
        self.shocks = self._blocks(law.drift * np.eye(2), law.shocks)
        self.rates = np.array([law.transition.level, law.factor[1]])
        self.common_shocks = np.diag([law.level_shock, law.factor[2]])
        self._steps = np.outer(self.rates, self.rates)
        self._no_sites, self._no_duals = np.zeros((2, len(panel))), np.zeros(2 * panel.width + 1)
        self.belief = self._first() if start is None else start.measured_from(law.mean, panel.slots)

    def _blocks(self, lasting: np.ndarray, moving: np.ndarray) -> np.ndarray:
        block = np.zeros((4, 4))
        block[:2, :2], block[2:, 2:] = lasting, moving
        return block * self.panel.real

    def _first(self) -> Belief:
        """Give the stationary law, before the first period's drivers add their effect."""
        law, panel, drive = self.law, self.panel, self.drive[0]
        means, effects = np.zeros((2, 2 * panel.width)), np.zeros((5, len(panel)))
        if drive.any():
            means[1, panel.slots] = law.transition.settled(drive) - drive
        effects[2], effects[4] = law.lasting, law.fading
        blocks = self._blocks(
            law.spread, np.asarray(stationary_cov(law.transition.own, law.shocks))
        )
        room = 1 - self.rates**2
        common = self.common_shocks / np.where(room > 0, room, np.inf)
        unknown, links = np.zeros(panel.pairs.k, bool), np.zeros(len(panel))
        belief = Belief(means, blocks, common, 0.0, effects, links, unknown, links + 1e-9, law.mean)
        if not law.lags.size:
            return belief
        # With no earlier snapshot, links are taken to have been about as likely as they are now.
        return belief._replace(links=self.chances(self.predict(self._driven(belief, 0))))

    def _driven(self, belief: Belief, t: int) -> Belief:
        if not self.law.drivers.size:
            return belief
        means = belief.means.copy()
        means[1, self.panel.slots] += self.drive[t]
        return belief._replace(means=means)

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
        panel, self.belief = self.panel, self._driven(self.belief, t)
        if len(panel.covariates) > 1:
            self._offset = self.law.covariates @ panel.covariates[t]
        self.prediction = self.predict(self.belief, certain=t > 0 and panel.complete[t - 1])

    def predict(self, belief: Belief, *, certain: bool = True) -> Prediction:
        """Predict the pairs of the period last entered; ``certain`` if no last link was unseen."""
        law, offset, lags, common = self.law, self._offset, belief.links[None], belief.common
        if law.lags.size:
            if law.lags.size == 2:
                lags = np.append(belief.links, 0.0).take(self.panel.lag_positions)
            offset = offset + law.lags @ lags
        fitness = belief.means[0] + belief.means[1] + (law.mean + belief.factor / 2)
        index = pairs.predict_pairs(self.panel.ends, fitness, belief.effects, offset)
        if law.lags.size and not certain:
            index[1] += law.lags**2 @ (lags * (1 - lags))
        shared = common[0, 0] + common[0, 1] + common[1, 1] / 4
        found = Prediction(belief, index, lags, certain, nodes.whole_cov(belief.blocks), shared)
        if not law.noise:
            return found
        # Sizes are relative to the same period's level among the pairs that have data. Against any
        # other, a fit could steer every pair's variance by a false trend, which costs little.
        gap = index[0] - belief.typical @ index[0]
        return found._replace(sizes=gap / np.sqrt(1 + shares_of_limit(gap) ** 2))

    def moments(self, prediction: Prediction | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and the whole variance of each pair's predicted log-odds or log amount."""
        prediction = prediction or self.prediction
        mean, var = prediction.index
        if self.law.noise:
            var = var + self.law.noise * self.law.noise_scale(prediction.sizes)
        return mean, var + sites.pair_sums(self.panel.ends, prediction.fitness_var)

    def chances(self, prediction: Prediction | None = None) -> np.ndarray:
        """Give each pair's predicted probability of a link."""
        return np.exp(sites.look_up(sites.link_tables()[0], *self.moments(prediction), 0)[0])

    def observe(self, t: int) -> float:
        """Update the belief by the data of period ``t``, and give their log-likelihood."""
        panel, signs, prediction = self.panel, self.panel.signs[t], self.prediction
        counts = panel.counts if panel.complete[t] else panel.counts * np.abs(signs)
        self.updates: list[Update] = []
        if panel.logs is not None:
            return self._observe_amounts(panel.logs[t], counts)
        links = (
            (signs > 0) * 1.0 if panel.complete[t] else np.where(signs, signs > 0, self.chances())
        )
        if self.law.lags.size and (panel.present[t] > self.belief.known).any():
            # A pair whose last link is unknown is conditioned on, as the first snapshot is.
            sources, targets = panel.pairs.ends(self.belief.known)
            follows = sources[panel.rows] & targets[panel.columns]
            self._observe_links(prediction, signs, counts * ~follows, _FIRST_SWEEPS, 0.0)
            prediction, counts = self.predict(self.belief, certain=False), counts * follows
        value = self._observe_links(prediction, signs, counts, self.sweeps[t], 1.0)
        self.sweeps[t] = len(self.updates[-1].sweeps) - 1
        self.belief = self.belief._replace(links=links, known=panel.present[t])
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
        index[1] += self.law.noise * self.law.noise_scale(prediction.sizes)
        exact, value = sites.amount_sites(logs, counts, index)
        sweeps = [self._no_sweep(prediction)]
        evidence, *_ = self._sweep(prediction, counts, exact, sweeps, AMOUNT_STEPS, 1e100)
        self._update(Update(prediction, counts, sweeps, 1.0))
        if counts.any():
            self.belief = self.belief._replace(activity=_AGEING * self.belief.activity + counts)
        self.outlook = self.predict(self.belief)
        self.sizes, self.scale = self.outlook.sizes, self.law.pair_scale(self.outlook.sizes)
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
        belief, last = self.belief, update.sweeps[-1]
        own = belief.means.copy(), belief.blocks.copy(), belief.common.copy()
        moved = nodes.update_nodes(update.prediction.cov, last.found[2], last.duals, *own)
        effects = pairs.update_pairs(self.panel.ends, last.sites, last.found[0], belief.effects)
        self.belief = Belief(own[0], own[1], own[2], belief.factor + moved, effects, *belief[5:])
        self.updates.append(update)

    def leave(self) -> None:
        """Move the belief on to the next period, before its drivers."""
        law, belief, slots = self.law, self.belief, self.panel.slots
        means, blocks = belief.means.copy(), belief.blocks.copy()
        means[1, slots] = law.transition @ means[1, slots]
        nodes.predict_blocks(law.transition.own, self.shocks, blocks)
        common = belief.common * self._steps + self.common_shocks
        factor = law.factor[0] + law.factor[1] * belief.factor
        own = law.persistence, law.pair_shock, law.walk, self.scale
        effects = pairs.advance_pairs(*own, belief.effects)
        self.belief = Belief(means, blocks, common, factor, effects, *belief[5:])
