"""A posterior for mean-field models whose cost grows with n, not n cubed.

Its mean is free. Its covariance is that of independent chains, one for each node's deviations
and one for the level, with n node chains counted as the n - 1 that sum to zero. When all nodes
have equal weights that is the rotation of `rotated`, and nothing is lost.

A site keeps only the weights d. Its precision is ``diag(d)`` plus the rank-one term that the
pair weights ``d_i d_j / sum(d)`` would give; that sets the speed of convergence, not the result.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._compile import kernel
from ..dynamics.exchangeable import Exchangeable, Matrix, join, split
from ..dynamics.moments import square_root
from ..dynamics.prior import Curvature, Prior
from ..links.likelihood import ExpectedLinks, LinkData
from .chains import UNSEEN, ChainPair
from .drift import chain_drift
from .likelihood import DriftInformation
from .posteriors import PathPosterior, SitePosterior, Sites

# The sites are about to change anyway, so each solve only has to shrink its residual this much.
_REDUCTION, _MOST_STEPS = 1e-3, 60


@cache
def pair_mixing(n: int, sides: int) -> np.ndarray:
    """Give M such that a node's chain z adds the variances of ``M z`` to its pairs' log-odds.

    Centring makes any two nodes' deviations correlate by -1 / (n - 1), and M carries that.
    """
    return np.asarray(square_root(np.eye(sides) - np.eye(sides)[::-1] / (n - 1)))


def chain_precisions(weight: np.ndarray, sides: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the precision with which each node's mixed chain, and the level, is observed."""
    return weight.reshape(len(weight), sides, -1), 2 * weight.mean(axis=1)


def separable_variances(mixed: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Give variances (T, k) that add up to those of the pairs' log-odds."""
    nobs, sides, n = mixed.shape
    return (1 - 1 / n) * mixed.reshape(nobs, -1) + 2 * level[:, None] / (sides * n)


def marginal_variances(by_node: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Give the fitnesses' own variances (T, k) from those of the chains."""
    _, sides, n = by_node.shape
    centred = by_node * (1 - 2 / n) + by_node.mean(axis=2, keepdims=True) / n
    return join(centred, level / (sides * n))


@dataclass(frozen=True, eq=False)
class NodeCov:
    """The covariance of centred chains, ``blocks`` (n, side, side), plus that of the level."""

    blocks: np.ndarray
    level: float

    @classmethod
    def nearest(cls, cov: Matrix, sides: int) -> NodeCov:
        """Recover the chains from a covariance; exact if it has this form."""
        n = cov.shape[0] // sides
        if isinstance(cov, Exchangeable):
            return cls(np.tile(cov.deviation, (n, 1, 1)), cov.level)
        level = float(cov.sum()) / len(cov)
        within = np.einsum("aibi->iab", cov.reshape(sides, n, sides, n)) - level / len(cov)
        return cls((within - within.mean(axis=0) / (n - 1)) / (1 - 2 / n), level)

    def average(self) -> Exchangeable:
        """Give the nearest covariance that treats all nodes alike."""
        return Exchangeable(len(self.blocks), self.blocks.mean(axis=0), self.level)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply rows of fitness vectors by the covariance."""
        deviations, level = split(vectors, len(self.blocks))
        product = np.einsum("iab,tbi->tai", self.blocks, deviations)
        return join(product - product.mean(axis=2, keepdims=True), self.level * level)

    def dense(self) -> np.ndarray:
        """Build the k x k matrix."""
        return self.times(np.eye(self.blocks.shape[0] * self.blocks.shape[1]))


def alike_start(prior: Prior) -> Prior:
    """Give the prior with the nearest first covariance that treats all nodes alike."""
    if isinstance(prior.initial_cov, Exchangeable):
        return prior
    assert isinstance(prior.transition, Exchangeable)
    sides = len(prior.transition.deviation)
    return prior.starting_from(NodeCov.nearest(prior.initial_cov, sides).average())


class NodewiseSites(SitePosterior):
    """What the posteriors with one weight a fitness share."""

    depth = 5
    sides: int
    separable: np.ndarray

    def terms(self, data: LinkData, coefs: np.ndarray) -> ExpectedLinks:
        """Give the expected log-likelihood of the links, and its derivatives."""
        return data.terms_separable(self.mean, self.separable, coefs)

    def propose(self, mean: np.ndarray, terms: ExpectedLinks, extra: np.ndarray) -> Sites:
        """Give the sites with the slope and curvature of ``terms``, the latter plus ``extra``."""
        weight = terms.weight + extra
        return Sites(weight, terms.gradient + times_precision(weight, mean, self.sides))

    def _precisions(self, sites: Sites | None, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
        self.sites = sites or Sites(np.zeros(shape), np.zeros(shape))
        self.weight = self.sites.precision
        return chain_precisions(self.weight, self.sides)


class FactorisedPosterior(NodewiseSites, PathPosterior):
    """All periods at once. ``guess`` is a nearby posterior from which the mean's solve starts."""

    def __init__(
        self, prior: Prior, sites: Sites | None, guess: SitePosterior | None = None
    ) -> None:
        assert isinstance(prior.transition, Exchangeable)
        self._prior, self.sides = prior, len(prior.transition.deviation)
        precisions = self._precisions(sites, prior.path.shape)
        self._noise = [np.where(p > 1 / UNSEEN, 1 / (p + 1 / UNSEEN), UNSEEN) for p in precisions]
        mixing = pair_mixing(prior.transition.n, self.sides)
        self._chains = chains = ChainPair(prior, self._noise[0], self._noise[1], mixing)
        node_var, level_var = chains.nodes.variances(chains.nodes.smoothed), chains.level.smoothed
        self._variances = node_var, level_var[:, 0, 0]
        self.separable = separable_variances(*self._variances)
        target = self.sites.shift - times_precision(self.weight, prior.path, self.sides)
        nearby = None if guess is None else (guess.dual, guess.mean - prior.path)
        gap, self.dual = MeanSolver(chains, *self._noise).solve(self.weight, target, nearby)
        self.mean = prior.path + gap
        by_node, by_level = (
            np.log(np.where(noise < UNSEEN, precision, 1.0)) - precision * var
            for precision, noise, var in zip(precisions, self._noise, self._variances, strict=True)
        )
        self.divergence = 0.5 * (
            np.einsum("ti,ti->t", self.dual, gap)
            + chains.copies * (chains.nodes.logdet + by_node.sum(axis=(1, 2)))
            + (chains.level.logdet + by_level)
        )

    @property
    def var(self) -> np.ndarray:  # type: ignore[override]
        """The fitnesses' variances."""
        blocks = self._blocks(self._chains.nodes.smoothed)
        return marginal_variances(np.einsum("tiaa->tai", blocks), self._variances[1])

    def _blocks(self, packed: np.ndarray) -> np.ndarray:
        chains = self._chains
        return chains.unmixing @ chains.nodes.unpack(packed) @ chains.unmixing.T

    def cov(self, t: int) -> np.ndarray:
        """Give one period's covariance."""
        return NodeCov(self._blocks(self._chains.nodes.smoothed[t]), self._variances[1][t]).dense()

    def curvature(self) -> Curvature:
        """Give the score's curvature terms."""
        return self._chains.curvature()

    def drift_information(self, functions: np.ndarray, drives: np.ndarray) -> DriftInformation:
        """Give the information on the mean, with the sites held fixed."""
        return chain_drift(self._prior, self._chains, functions, drives)


class FactorisedUpdate(NodewiseSites):
    """One period of the forward pass, from the prediction ``(predicted, cov)``."""

    def __init__(self, predicted: np.ndarray, cov: NodeCov, sites: Sites | None) -> None:
        n, self.sides, _ = cov.blocks.shape
        by_node, level = self._precisions(sites, predicted.shape)
        mixing = pair_mixing(n, self.sides)
        inverse, det = _invert(cov.blocks @ (mixing.T * by_node[0].T[:, None] @ mixing))
        self.filtered = NodeCov(inverse @ cov.blocks, cov.level / (1 + level[0] * cov.level))
        node_var = np.einsum("iaa->ai", mixing @ self.filtered.blocks @ mixing.T)[None]
        self.separable = separable_variances(node_var, np.array([self.filtered.level]))
        self.dual = self._solve(predicted, cov)
        self.mean = predicted + cov.times(self.dual)
        nodes = np.log(det).sum() - (by_node * node_var).sum()
        common = np.log1p(level * cov.level) - level * self.filtered.level
        moved = np.vdot(self.dual, self.mean - predicted)
        self.divergence = 0.5 * (moved + (1 - 1 / n) * nodes + common)

    def _solve(self, predicted: np.ndarray, cov: NodeCov) -> np.ndarray:
        """Solve ``(I + L K) v = shift - L predicted``: block diagonal but for a few columns.

        For the sides' means m of v, ``L K v`` is ``d_i (K_i (v_i - m) + c)`` at node i, where c
        collects the centring, the level and the rank-one part of L. So v is linear in m and c,
        and they are linear in v, which leaves two equations a side.
        """
        n, sides, _ = cov.blocks.shape
        weight, unit = self.weight.reshape(sides, n).T[:, :, None], np.eye(sides)
        target = self.sites.shift - times_precision(self.weight, predicted, sides)
        columns = [target.reshape(sides, n).T[:, :, None], weight * cov.blocks, -weight * unit]
        answers = _invert(columns[1])[0] @ np.concatenate(columns, axis=2)
        means, own = answers.sum(axis=0) / n, cov.blocks @ answers
        own[:, :, 1 : 1 + sides] -= cov.blocks
        common = cov.level * means.sum(axis=0) / sides - own.sum(axis=0) / n
        pulled = (weight * (own + common)).sum(axis=0) / np.maximum(weight.sum(axis=0), 1e-300)
        images = np.concatenate([means, common + pulled[::-1]])
        shares = np.linalg.solve(np.eye(2 * sides) - images[:, 1:], images[:, 0])
        return (answers[:, :, 0] + answers[:, :, 1:] @ shares).T.reshape(1, -1)


def _invert(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the inverses and determinants of ``I + blocks``, which are 1 x 1 or 2 x 2."""
    if blocks.shape[1] == 1:
        return 1 / (1 + blocks), 1 + blocks[:, 0, 0]
    trace = blocks[:, 0, 0] + blocks[:, 1, 1]
    det = 1 + trace + blocks[:, 0, 0] * blocks[:, 1, 1] - blocks[:, 0, 1] * blocks[:, 1, 0]
    return ((1 + trace)[:, None, None] * np.eye(2) - blocks) / det[:, None, None], det


@kernel
def _times_precision(weight: np.ndarray, values: np.ndarray) -> np.ndarray:
    nobs, sides, n = values.shape
    product = np.empty((nobs, sides, n))
    for t in range(nobs):
        for side in range(sides):
            other, total, mass = sides - 1 - side, 0.0, 1e-300
            for i in range(n):
                total += weight[t, other, i] * values[t, other, i]
                mass += weight[t, other, i]
            for i in range(n):
                product[t, side, i] = weight[t, side, i] * (values[t, side, i] + total / mass)
    return product


def times_precision(weight: np.ndarray, vectors: np.ndarray, sides: int) -> np.ndarray:
    """Multiply rows of fitness vectors by the sites' precision, which has a row for each."""
    arrays = (
        np.require(x, float, ["C", "W"]).reshape(len(x), sides, -1) for x in (weight, vectors)
    )
    return _times_precision(*arrays).reshape(vectors.shape)


@kernel
def _mix(values: np.ndarray, matrix: np.ndarray, level: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Set ``out`` to ``level`` plus the mixed deviations of ``values``, and give their level."""
    nobs, sides, n = values.shape
    means, last = np.empty(nobs), sides - 1
    for t in range(nobs):
        first = second = 0.0
        for i in range(n):
            first += values[t, 0, i]
            second += values[t, last, i]
        means[t] = (first + second) / (2 * n)
        for side in range(sides):
            a, b = matrix[side, 0], matrix[side, last] * last
            base = level[t] - (a * first + b * second) / n
            for i in range(n):
                out[t, side, i] = base + a * values[t, 0, i] + b * values[t, last, i]
    return means


class MeanSolver:
    """Finds the mean by conjugate gradients, preconditioned by ``chains`` with this noise.

    With the prior's covariance K and the sites' precision L, the mean lies ``g`` from the prior's::

        (K^-1 + L) g = shift - L path

    Every vector g is carried with its dual ``K^-1 g``, so K is never inverted. Arrays are
    (period, side, node), and a *pair* stacks a vector and its dual.
    """

    def __init__(self, chains: ChainPair, node_noise: np.ndarray, level_noise: np.ndarray) -> None:
        self._chains, self._noise, self._shape = chains, (node_noise, level_noise), node_noise.shape
        # The mixing is symmetric, so these serve for their transposes too.
        self._mixing, self._unmixing = chains.mixing.copy(), chains.unmixing.copy()
        self._zeros = np.zeros(len(level_noise))

    def _answer(self, pull: np.ndarray, gap: np.ndarray | None = None) -> np.ndarray:
        """Let the chains answer a pull at ``gap``, and give the centred pair."""
        observed, pair = np.empty(self._shape), np.empty((2, *self._shape))
        level = _mix(pull, self._unmixing, self._zeros, observed) * self._noise[1]
        observed *= self._noise[0]
        if gap is not None:
            level += _mix(gap, self._mixing, self._zeros, pair[0])
            observed += pair[0]
        by_node = self._chains.nodes.means(observed)[0][1:]
        by_level = self._chains.level.means(level.reshape(-1, 1, 1))[0][1:].reshape(2, -1)
        for row, matrix in enumerate((self._unmixing, self._mixing)):
            _mix(by_node[row], matrix, by_level[row], pair[row])
        return pair

    def solve(
        self, weight: np.ndarray, target: np.ndarray, guess: tuple[np.ndarray, np.ndarray] | None
    ) -> np.ndarray:
        """Give the pair (2, T, k) for the right side ``target``, from a nearby dual and gap."""
        weight, target = weight.reshape(self._shape), target.reshape(self._shape)
        solution = np.zeros((2, *self._shape))
        if guess is not None:
            solution = self._answer(*(x.reshape(self._shape) for x in guess))
        residual = target - _times_precision(weight, solution[0]) - solution[1]
        direction = self._answer(residual)
        size = first = np.vdot(residual, direction[0])
        for _ in range(_MOST_STEPS):
            if size <= max(_REDUCTION * first, 1e-24):
                break
            image = direction[1] + _times_precision(weight, direction[0])
            step = size / np.vdot(direction[0], image)
            solution += step * direction
            residual -= step * image
            answer = self._answer(residual)
            size, before = np.vdot(residual, answer[0]), size
            direction *= size / before
            direction += answer
        return solution.reshape(2, len(weight), -1)
