"""A simulated market with what real ones have, and its true response.

    log-odds(i -> j, t) = f_t + out_i,t + in_j,t + u_ij + memory * A_ij,t-1
    f_t = 0.95 f_t-1 + noise            a common factor, which no node moves
    x_t - m = (0.6 I + b W)(x_t-1 - m) + noise, on each side; W averages a node's usual partners
    u_ij                                lasting pair effects, high within groups of five

It shares no code with fitnessvar.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit


class Market(NamedTuple):
    links: np.ndarray  # (T, n, n)
    response: np.ndarray  # of the number of links, to -1 on node 0's out-fitness in the last period
    weights: np.ndarray
    pair_effects: np.ndarray
    factor: np.ndarray


def market(seed, *, b=0.25, memory=0.0, factor_sd=0.2, pair_sd=1.0, n=30, periods=100, steps=20):
    rng, pairs, group = np.random.default_rng(seed), ~np.eye(n, dtype=bool), np.arange(n) // 5
    u = 4.0 * (group[:, None] == group) - 3.5 - memory / 3 + rng.normal(0, pair_sd, (n, n))
    m = rng.normal(0, 0.4, 2 * n)
    usual = expit(m[:n, None] + m[n:] + u) * pairs
    weights = (usual + usual.T) / (usual + usual.T).sum(1, keepdims=True)
    transition = np.kron(np.eye(2), 0.6 * np.eye(n) + b * weights)

    def move(x, f):
        x = x @ transition.T + rng.normal(0, 0.1**0.5, x.shape)
        return x, 0.95 * f + rng.normal(0, factor_sd, f.shape)

    def chance(x, f, last):
        z = m + x + f / 2
        return expit(z[..., :n, None] + z[..., None, n:] + u + memory * last) * pairs

    x, f, links, factor = np.zeros(2 * n), np.zeros(1), [np.zeros((n, n), bool)], []
    for _ in range(periods + 100):
        x, f = move(x, f)
        links.append(rng.random((n, n)) < chance(x, f, links[-1]))
        factor.append(f[0])

    # Given a path of the fitnesses, each link is a two-state chain whose mean has a recursion.
    x, f, shift, response = np.tile(x, (1000, 1)), np.tile(f, (1000, 1)), -np.eye(2 * n)[0], []
    arms = [links[-2], links[-2]]
    for _ in range(steps + 1):
        arms = [
            p * chance(x + d, f, 1) + (1 - p) * chance(x + d, f, 0)
            for p, d in zip(arms, (0, shift), strict=True)
        ]
        response.append((arms[1] - arms[0]).sum((1, 2)).mean())
        (x, f), shift = move(x, f), transition @ shift
    return Market(
        np.array(links[-periods:]), np.array(response), weights, u, np.array(factor[-periods:])
    )
