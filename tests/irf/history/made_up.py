"""Small made-up histories, and their metrics computed pair by pair from the definitions."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import expit

import fitnessvar as fv
from fitnessvar.dynamics.layout import Layout
from fitnessvar.irf.history.episode import History
from fitnessvar.links.family import BERNOULLI, LOGNORMAL
from fitnessvar.links.model import LinkModel
from fitnessvar.links.pair_effects import PairEffects

T = 6
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
STATES = list(product((0, 1), repeat=2))


def made_up(kind, memory=0.0, reverse=0.0, *, hidden=False, amounts=False, size=0.6, seed=0, n=4):
    """Give a history with a factor, a driver, a covariate and pair effects."""
    rng, directed = np.random.default_rng(seed), kind != "undirected"
    shape = (n - 1, n) if kind == "two-mode" else (n, n)

    def cells(*lead):
        values = rng.normal(size=(*lead, *shape))
        return values if directed else (values + values.swapaxes(-1, -2)) / np.sqrt(2)

    pairs = np.ones(shape, bool) if kind == "two-mode" else ~np.eye(n, dtype=bool)
    values = (cells(T) > 0) * pairs * np.exp(cells(T))
    options = {"bipartite": True} if kind == "two-mode" else {"directed": directed}
    net = fv.TemporalNetwork(values, weighted=True, **options)
    observed = cells(T) > -0.8
    if hidden:
        net = fv.TemporalNetwork(values * observed, weighted=True, **options)
        net = net.with_pairs(observed=observed)
    names = tuple(net.parts.fitness_names)
    layout = Layout(names, directed, shape[0] if kind == "two-mode" else None, factor=True)
    k = layout.k_states
    transition = 0.5 * np.eye(k) + 0.1 * rng.normal(size=(k, k))
    transition[-1, :-1] = transition[:-1, -1] = 0
    intercepts = np.tile(0.1 * rng.normal(size=k), (T, 1))
    driver = size * np.outer(rng.normal(size=T), np.arange(k) < k - 1) / 3
    rng = np.random.default_rng([seed, amounts])
    states = [rng.normal(size=k) / 2]
    for t in range(1, T):
        shock = size * rng.normal(size=k)
        states.append(intercepts[t] + driver[t] + transition @ states[-1] + shock)
    covariate, variance, noise = size * cells(T), cells(T) ** 2 / 9, cells(T) ** 2 / 9
    variance = np.minimum(variance, 0.7) if amounts else variance  # no pair is winsorised
    means = size * cells(T, 2) / 2
    effects = [PairEffects(m, np.full((3, *shape), 0.05), 0.7, 0.1) for m in means]
    lasting = size * rng.normal(size=(T, k)).cumsum(axis=0) / 3
    return History(
        network=net,
        layout=layout,
        transition=transition,
        intercepts=intercepts,
        states=np.array(states) + lasting,
        lasting=lasting,
        variance=variance.__getitem__,
        effects=replace(
            LinkModel.of(memory, reverse, cells() / 2 - (memory + reverse) / 2),
            family=LOGNORMAL if amounts else BERNOULLI,
        ),
        drivers={"rate": driver},
        covariates={"link.pact": covariate.__getitem__},
        pair_effects=effects.__getitem__,
        noise=(noise * amounts).__getitem__,
    )


def entries(history):
    """Give the period of each pair's first outcome, and that of each state's."""
    net = history.network
    seen = np.array([net.parts.seen_at(t).mask for t in range(T)])
    seen = net.amounts() > 0 if history.effects.family.weighted else seen
    sides = [seen.any(axis=2), seen.any(axis=1)][: 1 + history.layout.directed]
    states = np.column_stack([*sides, seen.any(axis=(1, 2))])
    return [(flags.cumsum(axis=0) == 0).sum(axis=0) for flags in (seen, states)]


def indices(history, start, scales):
    """Yield each period's index and variance, with each source's moves times its scale."""
    origin, (rows, columns) = max(start - 1, 0), history.network.parts.pairs.shape
    states, driver, covariate = (
        history.states - history.lasting,
        history.drivers["rate"],
        history.covariates["link.pact"],
    )
    state, (lasting, fading) = states[origin], history.pair_effects(origin).means
    level, (of_pairs, of_states) = history.lasting[origin], entries(history)
    for t in range(start, T):
        kept, own = np.where(t > of_states, scales[:-3], 1), history.pair_effects(t)
        if t:
            shock = (
                states[t] - history.intercepts[t] - driver[t] - history.transition @ states[t - 1]
            )
            state = history.intercepts[t] + history.transition @ state + kept * shock
            state = state + driver[origin] + scales[-3] * (driver[t] - driver[origin])
            level = level + kept * (history.lasting[t] - history.lasting[t - 1])
        lasting, fading = np.where(t > of_pairs, [lasting, 0.7 * fading], own.means)
        unmoved, x = lasting + fading, state + level
        index = x[-1] + x[:rows, None] + x[-1 - columns : -1] + history.effects.offset
        index += covariate(origin) + scales[-2] * (covariate(t) - covariate(origin))
        yield index + unmoved + scales[-1] * (own.mean - unmoved), history.variance(t) + own.var


def chance(index, variance):
    return expit(index[..., None] + np.sqrt(variance)[..., None] * NODES) @ WEIGHTS


def dyad_laws(history, start, scales):
    """Yield each period's probabilities of the four states of a link and its reverse."""
    net, effects = history.network, history.effects
    links, seen = net.amounts() > 0, np.array([net.parts.seen_at(t).mask for t in range(T)])
    square = links.shape[1] == links.shape[2]

    def back(x):
        return x.T if square else 0 * x

    def joined(p, q):
        return {(a, b): (p if a else 1 - p) * (q if b else 1 - q) for a, b in STATES}

    last = np.zeros(links.shape[1:])
    for t in [*reversed(range(T)), *range(start)]:
        last = np.where(seen[t], links[t], last)
    law = joined(last, back(last))
    fitted = indices(history, start, np.ones(len(scales)))
    for t, (index, variance), (actual, _) in zip(
        range(start, T), indices(history, start, scales), fitted, strict=True
    ):
        f = chance(actual + effects.memory * last + effects.reverse * back(last), variance)
        now, kept, share = {}, {}, np.where(seen[:t].any(axis=0), scales[-1], 1)
        for a, b in STATES:
            p = now[a, b] = chance(index + effects.memory * a + effects.reverse * b, variance)
            coupled = np.where(links[t], np.minimum(p / f, 1), np.maximum(p - f, 0) / (1 - f))
            kept[a, b] = np.where(seen[t], p + share * (coupled - p), a)
        shown, law = (
            {
                to: sum(law[a, b] * joined(x[a, b], back(x[b, a]))[to] for a, b in STATES)
                for to in STATES
            }
            for x in (now, kept)
        )
        last = np.where(seen[t], links[t], last)
        yield {state: value * seen[t] for state, value in shown.items()}


def expected_cells(histories, start, scales):
    """Give each period's expected matrix, under links, amounts or both."""
    cells = histories[0].network.amounts()[start:] > 0
    for history in histories:
        if not history.effects.family.weighted:
            cells = np.array([law[1, 0] + law[1, 1] for law in dyad_laws(history, start, scales)])
        else:
            moments = enumerate(indices(history, start, scales), start)
            cells = cells * np.exp([m + (v + history.noise(t)) / 2 for t, (m, v) in moments])
    return cells


def aumann_shapley(function, count, points):
    """Integrate numerical derivatives along the diagonal: (periods, sources)."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    steps = 1e-5 * np.eye(count)
    return sum(
        weight / 2 * np.array([function(s + step) - function(s - step) for step in steps]).T / 2e-5
        for s, weight in zip((nodes + 1) / 2, weights, strict=True)
    )
