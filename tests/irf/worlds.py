"""Small models with every part, and a plain simulation of them that shares no code with ours."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit
from simulated import normal_draws

from fitnessvar.dynamics.layout import Layout
from fitnessvar.irf.scenario import Scenario
from fitnessvar.links.model import LinkModel
from fitnessvar.links.pair_effects import PairEffects
from fitnessvar.network.pairs import Pairs

KINDS = ("undirected", "directed", "two modes")


def world(kind, memory=0.0, n=5, steps=4, seed=0, spread=2.0):
    """Give a factor, a driver, pair effects, dated offsets and impossible pairs, all at once."""
    rng, directed, two = np.random.default_rng(seed), kind != "undirected", kind == "two modes"
    shape = (n - 2, n) if two else (n, n)
    k = sum(shape) if directed else n
    nodes = pd.Index([f"n{i}" for i in range(sum(shape) if two else n)])

    def cells(*prefix):
        values = rng.random((*prefix, *shape))
        return values if directed else np.tril(values) + np.tril(values, -1).swapaxes(-1, -2)

    allowed = cells() > 0.15
    mask = allowed & (two | ~np.eye(*shape, dtype=bool))
    root = rng.normal(0, 0.4 / np.sqrt(k), (k + 1, k + 1))
    lasting, fading = cells(), spread**2 * cells()
    covs = np.stack([lasting, -0.5 * np.sqrt(lasting * fading), fading])
    return Scenario(
        nodes,
        directed,
        block_diag(0.5 * np.eye(k) + rng.random((k, k)) * 0.7 / k, 0.9),
        block_diag(2 * root[:k] @ root[:k].T, 0.2),
        LinkModel.of(
            memory, memory / 2 * (kind == "directed"), cells(steps + 1) - 0.5 - memory / 2
        ),
        rng.normal(0, 0.1, (steps, k + 1)),
        rng.normal(0, 0.3, k + 1),
        state_cov=root @ root.T,
        network=(cells() < 0.5) & mask,
        before=(cells() < 0.5) & mask,
        layout=Layout(tuple(map(str, range(k))), directed, shape[0] if two else None, True),
        pairs=Pairs(shape, directed, two, allowed),
        pair_effects=PairEffects(2 * cells(2) - 1, covs, 0.8, 0.3 * spread**2, 0.05),
        drivers={"rate": np.append(rng.random(k), 0.0)},
        node_drivers=("rate",),
    )


def brute_force(s, push=None, pin=None, closed=None, paths=20000, carrier=None):
    """Draw every link, with and without a shock: two arrays (paths, horizons, rows, columns).

    ``push(h)`` is added to the states; ``pin(h)`` maps states to their distance from the baseline;
    ``closed(h)`` marks cells. With memory, horizon 0 keeps the uniforms that gave ``s.network``.
    """
    rng, (rows, columns), own = np.random.default_rng(1), s.pairs.shape, s.pair_effects
    mask = s.pairs.allowed & (s.pairs.bipartite | ~np.eye(rows, columns, dtype=bool))

    def noise(draw):
        values = draw((paths, rows, columns))
        return values if s.directed else np.tril(values) + np.tril(values, -1).swapaxes(1, 2)

    def chance(x, h, last):
        z = x[:, -1, None, None] + x[:, :rows, None] + x[:, None, -1 - columns : -1]
        z = z + lasting + fading + s.effects.offset[h] + s.effects.memory * last
        return mask * expit(z + (s.effects.reverse and s.effects.reverse * last.swapaxes(-1, -2)))

    first, second = noise(rng.standard_normal), noise(rng.standard_normal)
    correlation = own.covs[1] / np.sqrt(own.covs[0] * own.covs[2])
    fading = own.means[1] + np.sqrt(own.covs[2]) * first
    lasting = correlation * first + np.sqrt(1 - correlation**2) * second
    lasting = own.means[0] + np.sqrt(own.covs[0]) * lasting
    x, gap = normal_draws(rng, s.mean, s.state_cov, paths), np.zeros(len(s.mean))
    without, shocked = [s.before], [s.before]
    for h in range(s.steps + 1):
        if h:
            x = s.intercepts[h - 1] + x @ s.transition.T
            x += normal_draws(rng, 0 * gap, s.cov, paths)
            lasting = lasting + own.wander**0.5 * noise(rng.standard_normal)
            fading = own.persistence * fading + own.shock**0.5 * noise(rng.standard_normal)
        gap = (s.transition if carrier is None else carrier) @ gap + (push(h) if push else 0)
        for state, distance in (pin(h) if pin else {}).items():
            gap[state] = distance
        p, uniforms = chance(x, h, without[-1]), noise(rng.random)
        if h == 0 and s.effects.memory:
            uniforms = np.where(s.network, uniforms * p, p + uniforms * (1 - p))
        links = uniforms < chance(x + gap, h, shocked[-1])
        shut = closed(h) if closed else False
        without.append(uniforms < p)
        shocked.append(links & ~(shut | (not s.directed and np.transpose(shut))))
    return np.stack(without[1:], axis=1), np.stack(shocked[1:], axis=1)


def count_links(s, networks):
    return networks.sum(axis=(-2, -1)) / (2 - s.directed)


def assert_agrees(values, draws, stderr=0.0):
    """Check means against draws, within 4.5 standard errors of the two."""
    error = np.sqrt(draws.var(axis=0) / len(draws) + stderr**2)
    assert (np.abs(values - draws.mean(axis=0)) <= 4.5 * error + 2e-4).all(), (
        values,
        draws.mean(0),
    )
