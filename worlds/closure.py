"""Simulated directed networks with closure, or with what may pass for it."""

import numpy as np
from scipy.special import expit

import fitnessvar as fv

A, SD, MEMORY = 0.6, 0.25, 1.0


def two_paths(links):
    counts = links.astype(float) @ links
    return counts / (counts + 2)


class Closure:
    """Fitnesses are AR(1) around 0. ``ties`` and ``cycles`` are standard deviations.

    Pair effects are alike in both directions and higher within three regions, which also have a
    cycle each. The statistics are written out here, apart from the package's.
    """

    def __init__(
        self, seed, n=20, periods=50, *, level=-2.8, closure=0.0, ever=0.0, ties=0.0, cycles=0.0
    ):
        rng, self.n, self.level = np.random.default_rng(seed), n, level
        self.closure, self.ever = closure, ever
        regions = np.arange(n) % 3
        own = np.triu(rng.normal(size=(n, n)) + (regions[:, None] == regions) - 1 / 3, 1)
        self.ties = ties * (own + own.T)
        state, cycle = rng.normal(0, SD / np.sqrt(1 - A**2), 2 * n), np.zeros(3)
        links, before, history = np.zeros((n, n), bool), np.zeros((n, n), bool), []
        for _ in range(periods):
            state = A * state + rng.normal(0, SD, 2 * n)
            cycle = 0.8 * cycle + rng.normal(0, cycles, 3)
            before = before | links
            self.chances = self.given(state + np.tile(cycle[regions], 2), links, before)
            links = rng.random((n, n)) < self.chances
            history.append(links)
        self.state, self.links, self.before = state, links, before
        self.network = fv.TemporalNetwork(np.array(history), directed=True)

    def given(self, state, links, before, partners=None):
        """Give the links' chances; ``partners`` stands in for the links in the two-paths."""
        index = state[..., : self.n, None] + state[..., None, self.n :] + self.level + self.ties
        index = index + MEMORY * links + self.ever * before
        index = index + self.closure * two_paths(links if partners is None else partners)
        return expit(index) * (1 - np.eye(self.n))

    def removal(self, node, metric, steps, paths=2000, *, direct=False):
        """Give the true response to losing a node's links in the last period, without cycles."""
        rng, kept = np.random.default_rng(0), np.arange(self.n) != node
        arms = np.array([self.links, self.links & np.outer(kept, kept)])[:, None].repeat(paths, 1)
        state, before, response = self.state, self.before, []
        for _ in range(steps):
            state, before = A * state + rng.normal(0, SD, (paths, 2 * self.n)), before | arms
            chances = self.given(state, arms, before, arms[0] if direct else None)
            arms = rng.random(arms.shape[1:]) < chances
            response.append(np.nanmean(metric(arms[1]) - metric(arms[0])))
        return np.array(response)
