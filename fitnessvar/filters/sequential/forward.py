"""The forward pass: an assumed-density filter (Opper, 1998) over nodes and pairs.

After each period the posterior is replaced by a Gaussian that keeps each node's and each pair's own
covariance. The log-likelihood is the sum of the periods' predictive log-probabilities, so nothing
computed for a period has seen a later one. No array is changed once it is part of a `FilterState`
or of a step's record, so the backward pass can read them.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...links.sites import pair_sums
from . import local, nodes, pairs, rare, volatility
from .blocks import SystemParameters
from .panel import Panel
from .setup import Setup

# Sites are improved until two sweeps in a row move all the way, and the second gains less
# than the first figure for each fitness, and changes their variances by less than the second.
_SETTLED, _STEADY = 0.05, 0.03
# The sweeps for a first snapshot, and for one of rare links, whose hubs have much further to go.
_FIRST_SWEEPS, _FIRST_RARE = 8, 16
# How much of its weight in what is typical an amount keeps from one period to the next.
_AGEING = 0.9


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
    members : ndarray
        1 for the fitnesses that have been present, as in `nodes`.
    shocks : ndarray (n, 4, 4)
        The part of ``blocks`` that the last shocks added.
    cycle, excess
        The local factor's mean, and the covariances of `local`.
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
    members: np.ndarray
    shocks: np.ndarray
    cycle: np.ndarray
    excess: np.ndarray

    @classmethod
    def of(cls, fields: Mapping[str, Any]) -> FilterState:
        """Take the fields by name. Older files lack the last four; all that vary were members."""
        varying = np.einsum("iaa->ai", fields["blocks"]).reshape(2, -1).any(axis=0)
        later = varying * 1.0, 0 * fields["blocks"], 0.0 * varying, np.empty((3, 3, 0))
        fields = {**dict(zip(cls._fields[-4:], later, strict=True)), **fields}
        return cls._make(fields[name] for name in cls._fields)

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
        Each pair's index, and its variance with its noise but without the fitnesses'.
    lags : ndarray (terms, P)
        The last link and its reverse; ``certain`` if none is a probability.
    cov, shared
        S and c of `nodes`.
    sizes : ndarray (P,) or float
        Each pair's size; 0 in a model without noise.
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


class NodePrior(NamedTuple):
    """The nodes' covariances, S, and weights in the zero sums; and ``roots`` if reweighed."""

    blocks: np.ndarray
    cov: np.ndarray
    members: np.ndarray
    roots: np.ndarray | None = None


class Sweep(NamedTuple):
    """Sites, what `nodes.solve` makes of them under a prior, and the ``point`` for the next."""

    prior: NodePrior
    sites: np.ndarray
    found: np.ndarray
    duals: np.ndarray
    posterior: np.ndarray
    point: np.ndarray


def _settled(before: Sweep, after: Sweep, gain: float, k: float) -> bool:
    # Times the data's weight, a change is about a share of the variance, and nil without data.
    changes = (after.found[1] - before.found[1]) * after.found[2]
    return not (gain > _SETTLED * k or changes @ changes > _STEADY**2 * k)


class Update(NamedTuple):
    """One use of data. The first sweep stands for the prediction; ``worth`` is 1 if it counts."""

    prediction: Prediction
    counts: np.ndarray
    sweeps: list[Sweep]
    worth: float
    correction: local.Correction | None


class Filter(Setup):
    """Steps a `FilterState` through a panel: `enter` a period, `observe` it, and `leave` it.

    ``sweeps`` holds each period's number of sweeps: zeros are filled in as needed, and other
    entries obeyed, which makes the likelihood a smooth function of the parameters.

    Attributes
    ----------
    prediction, updates
        The period's prediction before its data, and how the data were used.
    sizes, scale : ndarray (P,)
        Each pair's size after the period's data, and what that multiplies its effect's next
        variances by; ``outlook`` is the prediction behind them.
    given, guess
        Whether it had a ``start``; if not, the prediction that stands for the links before it.
    """

    def __init__(
        self,
        system: SystemParameters,
        panel: Panel,
        loadings: np.ndarray,
        start: FilterState | None = None,
        sweeps: np.ndarray | None = None,
    ) -> None:
        super().__init__(system, panel, loadings)
        self.sweeps = np.zeros(panel.nobs, int) if sweeps is None else sweeps
        self.sizes, self.scale = np.zeros(len(panel)), np.ones(len(panel))
        self._offset, self._t, self.given = self._offset_at(0), -1, start is not None
        self.outlook: Prediction | None = None
        self.guess: Prediction | None = None
        self.common_loadings = system.factor.loading ** np.array([[0, 1], [1, 2]])
        self._no_sites, self._no_duals = np.zeros((2, len(panel))), np.zeros(2 * panel.width + 3)
        mean = system.transitory.mean
        self.state = self._first() if start is None else start.measured_from(mean, panel.slots)

    def _offset_at(self, t: int) -> np.ndarray:
        system, panel = self.system, self.panel
        offset = system.covariates @ panel.covariates[t % len(panel.covariates)]
        return offset + system.links.coefs @ panel.statistics[t] if system.links.others else offset

    def _first(self) -> FilterState:
        """Give the stationary distribution, before the first period's drivers add their effect."""
        panel, links = self.panel, np.zeros(len(self.panel))
        effects, nodal = np.zeros((5, len(panel))), self.stationary()
        effects[2], effects[4] = self.system.pairs.start
        state = FilterState(
            factor=0.0,
            effects=effects,
            links=links,
            known=np.zeros(panel.pairs.k, bool),
            activity=links + 1e-9,
            origin=self.system.transitory.mean,
            members=panel.founders,
            shocks=0 * nodal["blocks"],
            cycle=0 * panel.founders,
            **nodal,
        )
        if not self.lags.size:
            return state
        # With no earlier snapshot, links are taken to have been about as likely as they are now.
        self.guess = self.predict(self._driven(state, 0))
        return state._replace(links=self.chances(self.guess))

    def _driven(self, state: FilterState, t: int) -> FilterState:
        if not self.system.transitory.drivers.size:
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
        panel, self.state, self._t = self.panel, self._driven(self.state, t), t
        if len(panel.covariates) > 1 or self.system.links.others:
            self._offset = self._offset_at(t)
        self.prediction = self.predict(self.state, certain=t > 0 and panel.complete[t - 1])

    def predict(
        self, state: FilterState, *, certain: bool = True, noisy: bool = True
    ) -> Prediction:
        """Predict the pairs of the period last entered; ``certain`` if no last link was unseen."""
        system, offset, lags, common = self.system, self._offset, state.links[None], state.common
        if self.lags.size:
            if self.lags.size == 2:
                lags = np.append(state.links, 0.0).take(self.panel.lag_positions)
            offset = offset + self.lags @ lags
        level = system.transitory.mean + state.factor * system.factor.loading
        fitness = state.means[0] + state.means[1] + state.cycle + level
        index = pairs.predict_pairs(self.panel.ends, fitness, state.effects, offset)
        if self.lags.size and not certain:
            index[1] += self.lags**2 @ (lags * (1 - lags))
        shared = float(np.vdot(common, self.common_loadings))
        sizes: Any = pairs.sizes_of(index[0], state.activity) if system.noise else 0.0
        if noisy and system.noise:
            index[1] += system.noise * system.noise_scale(sizes)
        return Prediction(state, index, lags, certain, nodes.whole_cov(state.blocks), shared, sizes)

    def moments(self, prediction: Prediction | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and the whole variance of each pair's predicted index."""
        prediction = prediction or self.prediction
        mean, var = prediction.index
        return mean, var + pair_sums(self.panel.ends, prediction.fitness_var)

    def chances(self, prediction: Prediction | None = None) -> np.ndarray:
        """Give each pair's predicted probability of a link."""
        return self.family.chances(*self.moments(prediction))

    def observe(self, t: int) -> float:
        """Update the state by the data of period ``t``, and give their log-likelihood."""
        panel, signs, prediction = self.panel, self.panel.signs[t], self.prediction
        counts = panel.counts if panel.complete[t] else panel.counts * np.abs(signs)
        self.updates: list[Update] = []
        if self.system.links.terms:
            links = (signs > 0) * 1.0
            links = links if panel.complete[t] else np.where(signs, links, self.chances())
            if (panel.present[t] > self.state.known).any():
                # A pair whose last link is unknown is conditioned on, as the first snapshot is.
                sources, targets = panel.pairs.ends(self.state.known)
                follows = sources[panel.rows] & targets[panel.columns]
                # How common that link was is a guess, whose error must not pass for a move of the
                # level: its fading would then be read as a negative spillover.
                prediction = prediction._replace(shared=prediction.shared + self.system.guess)
                sweeps = _FIRST_RARE if panel.rare[t] else _FIRST_SWEEPS
                self._observe(t, prediction, counts * ~follows, sweeps, 0.0)
                prediction, counts = self.predict(self.state, certain=False), counts * follows
            self.state = self.state._replace(links=links, known=panel.present[t])
        value = self._observe(t, prediction, counts, self.sweeps[t], 1.0)
        self.sweeps[t] = len(self.updates[-1].sweeps) - 1
        if panel.entries[t]:
            members = np.maximum(self.state.members, panel.by_slot(panel.present[t]))
            self.state = self.state._replace(members=members)
        if self.system.noise:
            if counts.any():
                activity = _AGEING * self.state.activity + counts * (signs > 0)
                self.state = self.state._replace(activity=activity)
            self.outlook = self.predict(self.state, noisy=False)
            self.sizes, self.scale = self.outlook.sizes, self.system.pairs.scale(self.outlook.sizes)
        return value

    def _observe(
        self, t: int, prediction: Prediction, counts: np.ndarray, fixed: int, worth: float
    ) -> float:
        """Sweep until the sites settle, or ``fixed`` times, and update the state by the last."""
        panel, family, sweeps = self.panel, self.family, [self._no_sweep(prediction)]
        # Variance in the index stretches the likelihood, and the limit on a move with it.
        members, shared = prediction.state.members, prediction.shared
        var = counts @ prediction.index[1] / max(counts.sum(), 1)
        var += 2 * (sweeps[0].found[1] * members).max()
        limits = (
            1 + panel.pairs.directed,
            family.steps,
            family.longest * np.sqrt(1 + np.pi * var / 8),
        )
        data, whole = (panel.ends, panel.outcomes[t], counts, prediction.index), 0
        # The shocks are weighed by the sweep before, which exact sites would not need.
        heavy = bool(self.mixture.size and worth)
        for done in range(fixed or max(family.sweeps, 1 + heavy)):
            last = sweeps[-1]
            if not done or family.sweeps > 1:
                new, value = family.sites((*data, last.point, last.sites))
            prior, start, gained = last.prior, (last.found[0], last.duals), 0.0
            if heavy and done:
                prior, start, gained = self._reweighed(prediction, last)
            found, duals, posterior, evidence, gain, share = nodes.solve(
                panel.bounds,
                panel.ends[1],
                counts,
                new,
                prior.cov,
                shared,
                prior.members,
                *limits,
                *start,
            )
            point = rare.look_ahead(last.point, found) if panel.rare[t] else found[:2]
            sweeps.append(Sweep(prior, new, found, duals, posterior, point))
            whole = 0 if share < 1 else whole + 1
            if not fixed and whole > 1 and _settled(last, sweeps[-1], gain, members.sum()):
                break
        return value + evidence + gained + self._update(prediction, counts, sweeps, worth)

    def _reweighed(self, prediction: Prediction, last: Sweep) -> tuple[NodePrior, tuple, float]:
        """Give the prior with the shocks' likely scales, a start under it, and the gain."""
        state, shared = prediction.state, prediction.shared
        blocks, weights, roots, gained = volatility.reweigh(
            self.mixture, state.shocks, state.blocks, state.members, shared, last.found, last.duals
        )
        prior = NodePrior(blocks, nodes.whole_cov(blocks), weights, roots)
        start = volatility.restart(prior.cov, weights, shared, last.found[0], last.duals[-3])
        return prior, start, gained

    def _no_sweep(self, prediction: Prediction) -> Sweep:
        found, state = np.zeros((3, 2 * self.panel.width)), prediction.state
        found[1] = prediction.fitness_var
        prior = NodePrior(state.blocks, prediction.cov, state.members)
        return Sweep(prior, self._no_sites, found, self._no_duals, prediction.cov, found[:2])

    def _update(
        self, prediction: Prediction, counts: np.ndarray, sweeps: list[Sweep], worth: float
    ) -> float:
        """Update the state by the last sweep, and give what the modes add to the likelihood."""
        state, last, ends = self.state, sweeps[-1], self.panel.ends
        means, blocks, common = state.means.copy(), last.prior.blocks.copy(), state.common.copy()
        duals, change, correction = last.duals, last.found[0], None
        if self.modes is not None:
            solved = local.Solution(
                ends,
                counts,
                counts * last.sites[1],
                *last.prior[:2],
                last.posterior,
                last.found,
                duals,
            )
            correction = local.Correction(self.modes, state.excess, solved)
            duals, change = correction.duals, correction.change
            means += correction.moves[:2]
            state = state._replace(
                cycle=state.cycle + correction.moves[2], excess=correction.excess
            )
        moved = nodes.update_nodes(
            last.prior.cov, last.found[2], duals, means, blocks, common, self.system.factor.loading
        )
        effects = pairs.update_pairs(ends, last.sites, change, state.effects)
        self.state = FilterState(means, blocks, common, state.factor + moved, effects, *state[5:])
        self.updates.append(Update(prediction, counts, sweeps, worth, correction))
        return 0.0 if correction is None else correction.value

    def leave(self) -> None:
        """Move the state on to the next period, before its drivers."""
        state, slots, regime = self.state, self.panel.slots, self.panel.regime(self._t + 1)
        system, motion = self.system.regimes[regime], self.motions[regime]
        means, shocks, cycle, excess = state.means.copy(), motion.shocks, state.cycle, state.excess
        means[1, slots] = system.transition @ means[1, slots]
        if system.volatility.sized:
            shocks = volatility.scaled(shocks, system.volatility.deviations(means[0]))
        blocks = nodes.predict_blocks(motion.steps, shocks, state.blocks)
        common = state.common * motion.rates * motion.rates[:, None] + motion.common_cov(
            state.members
        )
        if self.modes is not None:
            cycle = motion.mode_rates[0, 2, 0] * cycle
            excess = local.advance(self.modes, *motion[-2:], state.blocks, excess)
        factor = system.factor.intercept + system.factor.transition * state.factor
        own = system.pairs.transition[1], system.pairs.shocks[1], system.pairs.shocks[0], self.scale
        effects = pairs.advance_pairs(*own, state.effects)
        self.state = FilterState(
            means, blocks, common, factor, effects, *state[5:-3], shocks, cycle, excess
        )
