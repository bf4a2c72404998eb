"""The forward pass: an assumed-density filter (Opper, 1998) over nodes and pairs.

After each period the posterior is replaced by a Gaussian that keeps each node's and each pair's own
covariance. The log-likelihood is the sum of the periods' predictive log-probabilities, so nothing
computed for a period has seen a later one.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ...dynamics.moments import stationary_cov
from . import nodes, pairs, sites
from .law import Law
from .panel import Panel

# Links' sites are improved twice or more, until a sweep gains less than this for each fitness.
_SETTLED, _MOST_SWEEPS = 0.05, 40
# Steps of conjugate gradients after each sweep. Amounts have one sweep, as their sites are exact.
_LINK_STEPS, _AMOUNT_STEPS = 3, 10
# Log-odds are far from quadratic over longer moves than this, so a sweep is held to it.
_LONGEST_MOVE = 2.0
# A pair's size is its log amount from the reference, squashed to within this.
_WIDEST_SIZE = 8.0


@dataclass(eq=False)
class Belief:
    """All that the filter knows. Vectors are by `Panel.slots`.

    Attributes
    ----------
    means, blocks, common
        As in `nodes`. The moving parts are measured from the law's mean.
    factor : float
    effects : ndarray (5, P)
        As in `pairs`.
    links : ndarray (P + 1,)
        The last links, with a probability where unseen, and then a zero for missing reverses.
    known : ndarray (k,)
        Which ends were present then.
    reference : float
        The mean log amount of the first links, from which sizes are measured; NaN before any.
    """

    means: np.ndarray
    blocks: np.ndarray
    common: np.ndarray
    factor: float
    effects: np.ndarray
    links: np.ndarray
    known: np.ndarray
    reference: float

    def values(self) -> tuple:
        """Give copies of the fields, from which the constructor builds the same belief."""
        return tuple(np.copy(getattr(self, field.name))[()] for field in fields(self))

    def take(self, kept: np.ndarray) -> Belief:
        """Give a copy for some of the pairs."""
        belief = Belief(*self.values())
        belief.effects, belief.links = self.effects.take(kept, axis=1), self.links[[*kept, -1]]
        return belief


class Filter:
    """Steps a `Belief` through a panel: `enter` a period, `observe` it, and `leave` it.

    ``loadings`` (T, q, k) is what the drivers add for coefficients of 1. ``sweeps`` holds each
    period's number of sweeps: zeros are filled in as needed, and other entries obeyed, which makes
    the likelihood a smooth function of the law.

    Attributes
    ----------
    predicted : ndarray (2, P)
        Each pair's index before the period's data, and its variance without the fitnesses'.
    counted : ndarray (P,)
        The pairs that the period's log-likelihood counts.
    sites, change, duals
        The period's sites, and the ``belief`` and ``duals`` of `nodes.solve`.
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
        size, slots = len(panel), 2 * panel.width
        self.predicted, self.sites = np.empty((2, size)), np.zeros((2, size))
        self.cov, self.scale = np.empty((3, panel.width)), np.ones(size)
        self.change, self.duals = np.zeros((3, slots)), np.zeros(slots + 1)
        self.lagged = bool(law.lags.size)
        self._offset, self._lags = (
            law.covariates @ panel.covariates[0],
            np.zeros((len(law.lags), size)),
        )
        real = np.tile(np.isin(np.arange(slots), panel.slots).reshape(2, -1).T, 2)
        self._real = real[:, :, None] & real[:, None]
        self.shocks = self._blocks(law.drift * np.eye(2), law.shocks)
        self.rates = np.array([law.transition.level, law.factor[1]])
        self.common_shocks = np.diag([law.level_shock, law.factor[2]])
        self.belief = self._first() if start is None else Belief(*start.values())

    def _blocks(self, lasting: np.ndarray, moving: np.ndarray) -> np.ndarray:
        block = np.zeros((4, 4))
        block[:2, :2], block[2:, 2:] = lasting, moving
        return block * self._real

    def _first(self) -> Belief:
        """Give the stationary law, before the first period's drivers add their effect."""
        law, panel, drive = self.law, self.panel, self.drive[0]
        means, effects = np.zeros((2, 2 * panel.width)), np.zeros((5, len(panel)))
        if drive.any():
            means[1, panel.slots] = law.transition.settled(drive) - drive
        effects[2], effects[4] = law.lasting, law.fading
        moving = np.asarray(stationary_cov(law.transition.own, law.shocks))
        room = 1 - self.rates**2
        common = self.common_shocks / np.where(room > 0, room, np.inf)
        unknown = np.zeros(panel.pairs.k, bool)
        links = np.zeros(len(panel) + 1)
        blocks = self._blocks(law.spread, moving)
        return Belief(means, blocks, common, 0.0, effects, links, unknown, np.nan)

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
        law, panel = self.law, self.panel
        if law.drivers.size:
            self.belief.means[1, panel.slots] += self.drive[t]
        if len(panel.covariates) > 1:
            self._offset = law.covariates @ panel.covariates[t]
        if self.lagged and not (t or self.belief.links.any() or self.belief.known.any()):
            # With no earlier snapshot, links are taken to have been as likely as they are now.
            for _ in range(2):
                self.repredict()
                self.belief.links[:-1] = self.chances()
        self.repredict(certain=t > 0 and panel.complete[t - 1])

    def fitness(self) -> np.ndarray:
        """Give the total fitnesses, by slot."""
        belief = self.belief
        return belief.means[0] + belief.means[1] + (self.law.mean + belief.factor / 2)

    def repredict(self, *, certain: bool = True) -> None:
        """Predict the pairs from the belief as it is; ``certain`` if no last link was unseen."""
        law, panel, belief, lags = self.law, self.panel, self.belief, self._lags
        for term in np.flatnonzero(law.lags):
            lags[term] = belief.links[panel.mates] if term else belief.links[:-1]
        inputs = self.fitness(), belief.effects, self._offset, lags, law.lags
        pairs.predict_pairs(panel.ends, *inputs, self.predicted)
        if self.lagged and not certain:
            self.predicted[1] += law.lags**2 @ (lags * (1 - lags))
        nodes.whole_cov(belief.blocks, self.cov)
        common = belief.common
        self.shared = common[0, 0] + common[0, 1] + common[1, 1] / 4

    def fitness_var(self) -> np.ndarray:
        """Give, by slot, variances whose sum over a pair is that of its predicted fitnesses."""
        return self.cov[::2].ravel() + 2 * self.shared

    def index(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and the whole variance of each pair's predicted log-odds or log amount."""
        mean, var = self.predicted[0].copy(), self.fitness_var()[self.panel.ends].sum(axis=0)
        noise = self.law.noise and self.law.noise * self.sizes(mean)
        return mean, var + self.predicted[1] + noise

    def chances(self) -> np.ndarray:
        """Give each pair's predicted probability of a link."""
        return np.exp(sites.look_up(sites.link_table(), *self.index())[0])

    def sizes(self, index: np.ndarray) -> np.ndarray:
        """Give what multiplies the new variances of pairs with these log amounts."""
        if np.isnan(self.belief.reference):
            return np.ones(len(index))
        size = (index - self.belief.reference) / _WIDEST_SIZE
        return np.exp(self.law.size * _WIDEST_SIZE * size / np.sqrt(1 + size * size))

    def observe(self, t: int) -> float:
        """Update the belief by the data of period ``t``, and give their log-likelihood."""
        panel, belief, signs = self.panel, self.belief, self.panel.signs[t]
        counts = panel.counts if panel.complete[t] else panel.counts * np.abs(signs)
        if panel.logs is not None:
            return self._observe_amounts(panel.logs[t], counts)
        links = signs > 0 if panel.complete[t] else np.where(signs, signs > 0, self.chances())
        if self.lagged and (panel.present[t] > belief.known).any():
            # A pair whose last link is unknown is conditioned on, as the first snapshot is.
            sources, targets = panel.pairs.ends(belief.known)
            follows = sources[panel.rows] & targets[panel.columns]
            self._observe_links(signs, counts * ~follows, _MOST_SWEEPS // 4)
            self.repredict(certain=False)
            counts = counts * follows
        value, self.sweeps[t] = self._observe_links(signs, counts, self.sweeps[t])
        self.counted = counts
        belief.links[:-1], belief.known = links, panel.present[t]
        return value

    def _observe_links(
        self, signs: np.ndarray, counts: np.ndarray, sweeps: int
    ) -> tuple[float, int]:
        panel, table = self.panel, sites.link_table()
        self.change[0], self.change[1], self.duals[:], self.sites[:] = 0, self.fitness_var(), 0, 0
        for done in range(1, (sweeps or _MOST_SWEEPS) + 1):
            value = sites.link_sites(
                panel.ends, signs, counts, self.predicted, self.change, table, self.sites
            )
            evidence, gain = self._solve(counts, _LINK_STEPS, _LONGEST_MOVE)
            if not sweeps and done > 1 and not gain > _SETTLED * panel.pairs.k:
                break
        self._update()
        return value + evidence, done

    def _observe_amounts(self, logs: np.ndarray, counts: np.ndarray) -> float:
        law, belief, self.counted = self.law, self.belief, counts
        self.predicted[1] += law.noise * self.sizes(self.predicted[0])
        value = sites.amount_sites(logs, counts, self.predicted, self.sites)
        self.change[:], self.duals[:] = 0, 0
        evidence, _ = self._solve(counts, _AMOUNT_STEPS, 1e100)
        self._update()
        if np.isnan(belief.reference) and counts.any():
            belief.reference = float(logs[counts > 0].mean())
        self.repredict()
        self.scale = self.sizes(self.predicted[0])
        return value + evidence

    def _solve(self, counts: np.ndarray, steps: int, longest: float) -> tuple[float, float]:
        panel = self.panel
        prior = self.cov, self.shared, 1 + panel.pairs.directed
        out = self.change, self.duals
        return nodes.solve(
            panel.bounds, panel.ends[1], counts, self.sites, *prior, steps, longest, *out
        )

    def _update(self) -> None:
        belief = self.belief
        belief.factor += nodes.update_nodes(
            self.cov, self.change[2], self.duals, belief.means, belief.blocks, belief.common
        )
        pairs.update_pairs(self.panel.ends, self.sites, self.change, belief.effects)

    def leave(self) -> None:
        """Move the belief on to the next period, before its drivers."""
        law, belief, slots = self.law, self.belief, self.panel.slots
        belief.means[1, slots] = law.transition @ belief.means[1, slots]
        belief.factor = law.factor[0] + law.factor[1] * belief.factor
        belief.common = belief.common * self.rates * self.rates[:, None] + self.common_shocks
        nodes.predict_blocks(law.transition.own, self.shocks, belief.blocks)
        pairs.advance_pairs(law.persistence, law.pair_shock, law.walk, self.scale, belief.effects)
