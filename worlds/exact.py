"""The model with pair effects as one dense state space, and what it implies exactly.

The state is the nodes' means, their moving parts, the factor, and every pair's lasting and fading
effect. The draws and the exact answers owe nothing to fitnessvar.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, log_expit, logsumexp
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import fitnessvar as fv

SHARED = {"a": 0.6, "factor.phi": 0.8, "pair.phi": 0.7, "corr.mean": 0.0, "sigma2.factor": 0.1}
LINKS = SHARED | {"mean": -0.4, "sigma2": 0.2, "sigma2.mean": 0.5, "memory": 1.0}
LINKS |= {"sigma2.pair.lasting": 1.5, "sigma2.pair.fading": 0.5}
AMOUNTS = SHARED | {"mean": 1.0, "sigma2": 0.05, "sigma2.mean": 0.5, "sigma2.obs": 0.2}
AMOUNTS |= {"sigma2.pair.lasting": 1.0, "sigma2.pair.fading": 0.3}


@dataclass(frozen=True, eq=False)
class World:
    """``n`` nodes, "undirected", "directed" or "two-mode", the last with ``2 n`` targets."""

    kind: str
    n: int
    periods: int
    amounts: bool = False
    seed: int = 0

    @property
    def truth(self):
        return AMOUNTS if self.amounts else LINKS

    @cached_property
    def mask(self):
        if self.kind == "two-mode":
            return np.ones((self.n, 2 * self.n), bool)
        others = ~np.eye(self.n, dtype=bool)
        return others if self.kind == "directed" else np.triu(others)

    @cached_property
    def nodes(self):
        """The design of the fitnesses, their number, and the covariance of their means."""
        sizes = [self.n] if self.kind == "undirected" else self.mask.shape
        (rows, columns), units = np.nonzero(self.mask), np.eye(sum(sizes))
        centred = block_diag(*(np.eye(size) - 1 / size for size in sizes))
        design = units[rows] + units[columns + sum(sizes[:-1])]
        return design, sum(sizes), self.truth["sigma2.mean"] * centred

    @cached_property
    def system(self):
        """The design, the transition, and the covariances of the shocks and of the first state."""
        v, (ends, k, means), pairs = self.truth, self.nodes, self.mask.sum()
        sizes = [k, k, 1, pairs, pairs]
        rates = np.repeat([1, v["a"], v["factor.phi"], 1, v["pair.phi"]], sizes)
        fading = v["sigma2.pair.fading"] * (1 - v["pair.phi"] ** 2)
        shocks = np.repeat([0, v["sigma2"], v["sigma2.factor"], 0, fading], sizes)
        lasting = np.repeat([0, 0, 0, v["sigma2.pair.lasting"], 0], sizes)
        first = np.diag(shocks / np.where(rates < 1, 1 - rates**2, 1) + lasting)
        first[:k, :k] = means
        design = np.hstack([ends, ends, np.ones((pairs, 1)), np.eye(pairs), np.eye(pairs)])
        return design, np.diag(rates), np.diag(shocks), first

    def index(self, rng):
        """Draw every pair's log-odds or mean log amount, without memory; (periods, pairs)."""
        v, (ends, k, means), pairs = self.truth, self.nodes, self.mask.sum()

        def path(rate, variance, size):
            steps = rng.normal(0, variance**0.5, (self.periods, size))
            steps[0] /= (1 - rate**2) ** 0.5
            for t in range(1, self.periods):
                steps[t] += rate * steps[t - 1]
            return steps

        fitness = means @ rng.normal(size=k) / v["sigma2.mean"] ** 0.5 + v["mean"]
        fitness = fitness + path(v["a"], v["sigma2"], k)
        own = path(v["pair.phi"], v["sigma2.pair.fading"] * (1 - v["pair.phi"] ** 2), pairs)
        own += rng.normal(0, v["sigma2.pair.lasting"] ** 0.5, pairs)
        return fitness @ ends.T + own + path(v["factor.phi"], v["sigma2.factor"], 1)

    def draw(self, added=0.0):
        """Draw links, or log amounts with NaN for a fifth of the cells; ``added`` is an offset."""
        rng = np.random.default_rng(self.seed)
        index = self.index(rng) + added
        if self.amounts:
            logs = rng.normal(index, self.truth["sigma2.obs"] ** 0.5)
            return np.where(rng.random(index.shape) < 0.8, logs, np.nan)
        links = [rng.random(index.shape[1]) < expit(index[0])]
        for now in index:
            links.append(rng.random(len(now)) < expit(now + self.truth["memory"] * links[-1]))
        return np.array(links[1:], float)

    def matrices(self, values):
        cells = np.zeros((len(values), *self.mask.shape), values.dtype)
        cells[:, self.mask] = values
        return cells + cells.swapaxes(1, 2) if self.kind == "undirected" else cells

    def network(self, outcomes):
        values = np.nan_to_num(np.exp(outcomes)) if self.amounts else outcomes
        kind = (
            {"bipartite": True}
            if self.kind == "two-mode"
            else {"directed": self.kind == "directed"}
        )
        return fv.TemporalNetwork(self.matrices(values), weighted=self.amounts, **kind)

    def model(self, network, **options):
        own = {"family": "lognormal"} if self.amounts else {"estimator": "bernoulli"}
        own |= {"dynamics": "own", "error_cov_type": "scalar", "common_factor": True}
        return fv.FitnessStateSpace(network, **{"pair_effects": True, **own, **options})

    def params(self, model):
        """Give the truth in the model's order. What the world lacks is zero."""
        names = (name.removesuffix(".out").removesuffix(".in") for name in model.param_names)
        return np.array([self.truth.get(name, 0.0) for name in names])

    def kalman(self, logs):
        """Filter log amounts; give the likelihood, the fitted logs and the last pair effects."""
        (design, transition, shocks, first), pairs = self.system, logs.shape[1]
        dense = KalmanSmoother(pairs, len(first), design=design, transition=transition)
        dense["state_cov"], dense["selection"] = shocks, np.eye(len(first))
        dense["obs_cov"] = self.truth["sigma2.obs"] * np.eye(pairs)
        dense.initialize_known(np.zeros(len(first)), first)
        dense.bind(np.ascontiguousarray(logs - 2 * self.truth["mean"]))
        found, k = dense.filter(), self.nodes[1]
        states = found.filtered_state
        sums = (design[:, : 2 * k + 1] @ states[: 2 * k + 1]).T + 2 * self.truth["mean"]
        return found.llf, sums, states[-2 * pairs :, -1].reshape(2, -1).sum(axis=0)

    def importance(self, links, draws):
        """Give the likelihood of links without memory, the last pair effects, and the useful draws.

        The proposal is the Laplace approximation to the posterior of all the log-odds.
        """
        (design, transition, shocks, cov), (periods, pairs) = self.system, links.shape
        rates, covs = transition.diagonal(), [cov]
        for _ in range(periods):
            covs.append(rates[:, None] * covs[-1] * rates + shocks)

        def between(t, s):  # the covariance of the states of two periods
            return rates[:, None] ** (t - s) * covs[s] if t >= s else between(s, t).T

        every = range(periods)
        prior = np.block([[design @ between(t, s) @ design.T for s in every] for t in every])
        own = np.hstack([np.zeros((pairs, len(rates) - 2 * pairs)), np.eye(pairs), np.eye(pairs)])
        reach = np.hstack([own @ between(periods - 1, s) @ design.T for s in every])
        y, centre, inverse = links.ravel(), 2 * self.truth["mean"], np.linalg.inv(prior)
        mode = np.zeros(len(y))
        for _ in range(30):
            p = expit(centre + mode)
            precision = inverse + np.diag(p * (1 - p))
            mode += np.linalg.solve(precision, y - p - inverse @ mode)
        root = np.linalg.cholesky(np.linalg.inv(precision))
        normals = np.random.default_rng(self.seed).normal(size=(draws, len(y)))
        x = mode + normals @ root.T
        logs = log_expit((2 * y - 1) * (centre + x)).sum(axis=1) - (x @ inverse * x).sum(axis=1) / 2
        logs += (normals**2).sum(axis=1) / 2 + np.log(root.diagonal()).sum()
        logs -= np.linalg.slogdet(prior)[1] / 2
        weights = np.exp(logs - logsumexp(logs))
        effects = reach @ inverse @ (weights @ x)
        return logsumexp(logs) - np.log(draws), effects, 1 / (weights @ weights)


def gaps(world, draws=100_000):
    """Give the gaps in the likelihood, and in the estimates as a share of their own spread."""
    outcomes = world.draw()
    model = world.model(world.network(outcomes))
    results = model.filter(world.params(model))
    ours = {"pair effects": results.pair_effects(which="filtered").to_numpy()[world.mask]}
    if world.amounts:
        llf, sums, effects = world.kalman(outcomes)
        states, (ends, k, _) = np.asarray(results.states.filtered), world.nodes
        ours["fitnesses"] = states[:, :k] @ ends.T + states[:, k:]
        exact = {"pair effects": effects, "fitnesses": sums}
    else:
        llf, effects, _ = world.importance(outcomes, draws)
        exact = {"pair effects": effects}
    row = {"log likelihood": llf, "its gap": abs(results.llf - llf)}
    row["share"] = row["its gap"] / abs(llf)
    return row | {
        name: np.sqrt(np.mean((ours[name] - x) ** 2)) / x.std() for name, x in exact.items()
    }


def fitted(world, unseen):
    """Fit the world's own model to one draw, with the share ``unseen`` of its cells hidden."""
    outcomes = world.draw()
    seen = world.matrices(np.random.default_rng(2).random(outcomes.shape) >= unseen)
    net = world.network(outcomes).with_pairs(observed=seen)
    return world.model(net, link_memory=not world.amounts).fit()
