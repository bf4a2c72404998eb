"""A battery of simulated worlds, each with its true response. It shares no code with fitnessvar.

    index(i -> j, t) = f_t + out_i,t + in_j,t + u_ij + memory * A_ij,t-1
    fitness_t        = m + x_t + w_t + L c_t
    x_t = (0.6 I + b W) x_t-1 + noise   W averages a node's usual partners among those present
    w_t = w_t-1 + noise                 permanent shocks
    c_t = 0.9 c_t-1 + noise             cycles that neighbours share, and no node moves
    f_t = 0.95 f_t-1 + noise            a common factor, which no node moves

The index is a link's log-odds or, on a fixed set of links, the mean of the log of its amount. The
true response is that of the number of links, or of the volume, to a surprise of -1 in node 0's
out-fitness in the last period. With permanent shocks, the share of it that stays is the share that
one who saw x + w would expect to stay.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .economy import permanent_share

PERSISTENCE, BURN_IN, NOISE_SD = 0.6, 100, 0.3


class Settings(NamedTuple):
    """The defaults are the design of worlds/market.py, with no spillover."""

    b: float = 0.0
    n: int = 30
    targets: int | None = None  # with two modes, n counts the sources
    periods: int = 100
    layout: str = "blocks"  # or "ring", "core" or "flat"
    level: float = -3.5
    memory: float = 0.0
    amounts: bool = False
    mean_sd: float = 0.4
    pair_sd: float = 1.0
    shock_sd: float = 0.1**0.5
    factor_sd: float = 0.2
    cycle_sd: float = 0.0
    permanent_sd: float = 0.0
    tails: float | None = None  # the degrees of freedom of Student t shocks
    jump_sd: float = 0.0  # of a jump in every mean, half way through
    turnover: bool = False  # a fifth of the nodes enter late, and a fifth leave early
    named: bool = False  # whether the model is told the regions


_SPARSE = Settings(
    n=100,
    periods=30,
    layout="flat",
    level=-4.2,
    memory=3.0,
    mean_sd=0.5,
    pair_sd=0.0,
    shock_sd=0.3,
    factor_sd=0.0,
)
_LINKS = Settings(periods=60)
_AMOUNTS = Settings(periods=60, amounts=True, shock_sd=0.15, factor_sd=0.05)

# The model was developed on these designs.
DEVELOPED = {
    "no-spillover": Settings(),
    "spillover": Settings(b=0.25),
    "memory": Settings(b=0.2, memory=2.0, level=-3.5 - 2 / 3),
    "cycles": Settings(cycle_sd=0.2),
    "weak-cycles": Settings(cycle_sd=0.1),
    "named-regions": Settings(b=0.25, cycle_sd=0.2, named=True),
    "sparse": _SPARSE,
}
# These were written after the model was final, without seeing a fit. Tuning to one spends it.
HELD_OUT = {
    "ring": _LINKS._replace(layout="ring", cycle_sd=0.2),
    "core-periphery": _AMOUNTS._replace(layout="core", b=0.2),
    "sparser": _SPARSE._replace(level=-5.0),
    "heavy-tails": _LINKS._replace(b=0.25, tails=3),
    "permanent": _AMOUNTS._replace(permanent_sd=0.1),
    "break": _AMOUNTS._replace(jump_sd=0.5),
    "entry-exit": _AMOUNTS._replace(b=0.25, turnover=True),
    "two-modes": _LINKS._replace(n=10, targets=20),
}
WORLDS = DEVELOPED | HELD_OUT


class State(NamedTuple):
    """Each part may have a leading axis of paths."""

    fading: np.ndarray
    lasting: np.ndarray
    cycles: np.ndarray
    factor: np.ndarray

    def repeated(self, paths):
        return State(*(np.tile(part, (paths, 1)) for part in self))


class World:
    """One simulated history.

    ``values`` is (T, sources, targets), and ``active`` is (T, n) or, without turnover, None.
    ``state`` is that of the last period, and ``before`` is the snapshot that precedes it.
    """

    def __init__(self, settings, seed):
        s, rng = settings, np.random.default_rng(seed)
        self.settings, columns = s, s.targets or s.n
        self.regions = np.arange(s.n) * _groups(s) // s.n
        closeness, self.loadings = _geography(s)
        self.effects = s.level + closeness + rng.normal(0, s.pair_sd, closeness.shape)
        self.means = rng.normal(0, s.mean_sd, s.n + columns)
        self.possible = np.ones((s.n, columns), bool) if s.targets else ~np.eye(s.n, dtype=bool)
        if s.amounts:
            # Close pairs are likelier to trade, and trade more.
            self.possible &= rng.random(closeness.shape) < expit(self.effects + 2)
            self.possible[0, 1] = True  # the shocked node has something to lose
            self.effects = self.effects / 2
        index = self.means[: s.n, None] + self.means[s.n :] + self.effects
        self.usual = (np.exp(index) if s.amounts else expit(index)) * self.possible
        self.active = _presence(s, rng) if s.turnover else None

        self._admit(0)
        sizes = len(self.means), len(self.means), self.loadings.shape[1], 1
        self.state, values = State(*map(np.zeros, sizes)), [np.zeros(closeness.shape)]
        for t in range(-BURN_IN, s.periods):
            if s.turnover and t > 0:
                self._admit(t)
            if t == s.periods // 2:
                self.means = self.means + rng.normal(0, s.jump_sd, len(self.means))
            if t == 0:
                # A random walk has no steady state to reach, so it starts with the sample.
                self.state = self.state._replace(lasting=np.zeros(len(self.means)))
            self.state = self.move(self.state, rng)
            values.append(self.draw(self.state, values[-1], rng))
        self.values, self.before = np.array(values[-s.periods :]), values[-2]

    def move(self, state, rng):
        """Give the next period's state."""
        s, shape = self.settings, state.fading.shape
        if s.tails:
            shocks = rng.standard_t(s.tails, shape) * np.sqrt(1 - 2 / s.tails)
        else:
            shocks = rng.normal(size=shape)
        return State(
            state.fading @ self.transition.T + s.shock_sd * shocks,
            state.lasting + rng.normal(0, s.permanent_sd, shape),
            0.9 * state.cycles + rng.normal(0, s.cycle_sd, state.cycles.shape),
            0.95 * state.factor + rng.normal(0, s.factor_sd, state.factor.shape),
        )

    def draw(self, state, last, rng):
        """Give a snapshot, after the snapshot ``last``."""
        index = self._index(state)
        if self.settings.amounts:
            return np.exp(index + rng.normal(0, NOISE_SD, index.shape)) * self.open
        return (rng.logistic(size=index.shape) < index + self.settings.memory * last) & self.open

    def surprise(self):
        """Give the shock's fading and lasting parts."""
        s, shock = self.settings, -np.eye(len(self.means))[0]
        share = permanent_share(PERSISTENCE, s.shock_sd**2, s.permanent_sd**2)
        return (1 - share) * shock, share * shock

    def response(self, steps=20, paths=300):
        """Give the true response by horizon. Only the states are simulated, not the snapshots."""
        s, rng = self.settings, np.random.default_rng(0)
        state, (fading, lasting) = self.state.repeated(paths), self.surprise()
        arms, response = [self.before, self.before], []
        for _ in range(steps + 1):
            index, shift = self._index(state), fading + lasting
            shocked = index + shift[: s.n, None] + shift[s.n :]
            arms = [self._expected(index, arms[0]), self._expected(shocked, arms[1])]
            response.append((arms[1] - arms[0]).sum((1, 2)).mean())
            state, fading = self.move(state, rng), self.transition @ fading
        return np.array(response)

    def _expected(self, index, last):
        if self.settings.amounts:
            return np.exp(index + NOISE_SD**2 / 2) * self.open
        chance = expit(index)
        if self.settings.memory:
            # Given the states, a link is a two-state chain, and ``last`` is its previous mean.
            chance += last * (expit(index + self.settings.memory) - chance)
        return chance * self.open

    def _index(self, state):
        n = self.settings.n
        z = self.means + state.fading + state.lasting + state.cycles @ self.loadings.T
        return z[..., :n, None] + z[..., None, n:] + state.factor[..., None] + self.effects

    def _admit(self, t):
        """Set the pairs that can link in period ``t``, and the transition among their nodes."""
        s, self.open = self.settings, self.possible
        if s.turnover:
            self.open = self.possible & self.active[t, :, None] & self.active[t]
        usual = self.usual * self.open
        if s.targets:
            ties = np.block([[np.zeros((s.n, s.n)), usual], [usual.T, np.zeros((s.targets,) * 2)]])
        else:
            ties = np.kron(np.eye(2), usual + usual.T)
        weights = ties / np.maximum(ties.sum(1, keepdims=True), 1e-300)
        self.transition = PERSISTENCE * np.eye(len(ties)) + s.b * weights


def _groups(settings):
    return max(settings.n // 5, 1)


def _geography(s):
    """Give what closeness adds to each pair's index, and each fitness's loadings on the cycles."""
    rows, columns = np.arange(s.n), np.arange(s.targets or s.n)
    if s.layout == "ring":
        gap = abs(rows[:, None] - rows)
        gap = np.minimum(gap, s.n - gap)
        smooth = np.exp(-0.5 * (gap / 2) ** 2)
        smooth /= np.linalg.norm(smooth, axis=1, keepdims=True)
        return 4.0 * (gap <= 2), np.vstack([smooth, smooth])
    of_rows, of_columns = (nodes * _groups(s) // len(nodes) for nodes in (rows, columns))
    closeness = {
        "blocks": 4.0 * (of_rows[:, None] == of_columns),
        "core": 2.5 * (of_rows[:, None] == 0) + 2.5 * (of_columns == 0) - 0.5,
        "flat": np.zeros((len(rows), len(columns))),
    }[s.layout]
    return closeness, np.eye(_groups(s))[np.concatenate([of_rows, of_columns])]


def _presence(s, rng):
    """Give who is present when. Nodes 0 and 1 always are."""
    active, time = np.ones((s.periods, s.n), bool), np.arange(s.periods)[:, None]
    late, early = rng.choice(np.arange(2, s.n), (2, s.n // 5), replace=False)
    dates = rng.integers(s.periods // 4, 3 * s.periods // 4, (2, s.n // 5))
    active[:, late], active[:, early] = time >= dates[0], time < dates[1]
    return active
