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

from ..dynamics.exchangeable import Exchangeable, Matrix, join, split
from ..dynamics.moments import square_root
from ..dynamics.prior import Curvature, Prior
from ..links.likelihood import ExpectedLinks, LinkData
from .chains import UNSEEN, ChainPair
from .drift import chain_drift
from .likelihood import DriftInformation
from .posteriors import PathPosterior, Posterior, Sites

# The sites are about to change anyway, so each solve only has to shrink its residual this much.
_REDUCTION, _MOST_STEPS = 1e-3, 60


def times_precision(weight: np.ndarray, vectors: np.ndarray, sides: int) -> np.ndarray:
    """Multiply rows of fitness vectors by the sites' precision."""
    shape = (len(vectors), sides, -1)
    by_side, values = weight.reshape(len(weight), sides, -1), vectors.reshape(shape)
    means = (by_side * values).sum(axis=2) / np.maximum(by_side.sum(axis=2), 1e-300)
    return (by_side * (values + means[:, ::-1, None])).reshape(vectors.shape)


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


class NodewiseSites(Posterior):
    """What the posteriors with one weight a fitness share."""

    sides: int
    separable: np.ndarray

    def terms(self, data: LinkData, coefs: np.ndarray) -> ExpectedLinks:
        """Give the expected log-likelihood of the links, and its derivatives."""
        return data.terms_separable(self.mean, self.separable, coefs)

    def propose(self, terms: ExpectedLinks, extra: np.ndarray) -> Sites:
        """Give the sites with the slope and curvature of ``terms``, the latter plus ``extra``."""
        weight = terms.weight + extra
        return Sites(weight, terms.gradient + times_precision(weight, self.mean, self.sides))

    def _precisions(self, sites: Sites | None, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
        self.sites = sites or Sites(np.zeros(shape), np.zeros(shape))
        self.weight = self.sites.precision
        return chain_precisions(self.weight, self.sides)


class FactorisedPosterior(NodewiseSites, PathPosterior):
    """All periods at once. ``guess`` is a nearby posterior from which the mean's solve starts."""

    def __init__(self, prior: Prior, sites: Sites | None, guess: Posterior | None = None) -> None:
        assert isinstance(prior.transition, Exchangeable)
        self._prior, self.sides = prior, len(prior.transition.deviation)
        precisions = self._precisions(sites, prior.path.shape)
        self._noise = [np.where(p > 1 / UNSEEN, 1 / (p + 1 / UNSEEN), UNSEEN) for p in precisions]
        mixing = pair_mixing(prior.transition.n, self.sides)
        self._chains = chains = ChainPair(prior, self._noise[0], self._noise[1], mixing)
        node_var, level_var = chains.nodes.variances(chains.nodes.smoothed), chains.level.smoothed
        self._variances = node_var, level_var[:, 0, 0]
        self.separable = separable_variances(*self._variances)
        gap, self.dual = self._solve(guess)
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

    def _smooth(self, dual: np.ndarray, gap: np.ndarray | None = None) -> np.ndarray:
        """Let the chains answer a pull ``dual`` at ``gap``; give their centred mean and dual."""
        chains = self._chains
        pull, level_pull = split(dual, chains.n)
        observed, level = chains.unmixing.T @ pull * self._noise[0], level_pull * self._noise[1]
        if gap is not None:
            deviations, level_gap = split(gap, chains.n)
            observed, level = observed + chains.mixing @ deviations, level + level_gap
        by_node, by_level, _ = chains.means(observed, level)
        answer = np.stack([chains.unmixing, chains.mixing.T])[:, None] @ by_node[1:]
        return join(answer - answer.mean(axis=3, keepdims=True), by_level[1:])

    def _solve(self, guess: Posterior | None) -> np.ndarray:
        """Find the mean by conjugate gradients, with the chains as preconditioner.

        Every vector is carried with its dual, so the prior's covariance is never inverted.
        """
        path = self._prior.path
        if guess is None:
            solution = np.zeros((2, *path.shape))
        else:
            solution = self._smooth(guess.dual, guess.mean - path)
        pulled = times_precision(self.weight, path + solution[0], self.sides)
        residual = self.sites.shift - pulled - solution[1]
        direction = self._smooth(residual)
        size = first = np.vdot(residual, direction[0])
        for _ in range(_MOST_STEPS):
            if size <= max(_REDUCTION * first, 1e-24):
                break
            image = direction[1] + times_precision(self.weight, direction[0], self.sides)
            step = size / np.vdot(direction[0], image)
            solution += step * direction
            residual -= step * image
            answer = self._smooth(residual)
            size, before = np.vdot(residual, answer[0]), size
            direction = answer + size / before * direction
        return solution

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
        joint = np.eye(self.sides) + cov.blocks @ (mixing.T * by_node[0].T[:, None] @ mixing)
        self.filtered = NodeCov(
            np.linalg.solve(joint, cov.blocks), cov.level / (1 + level[0] * cov.level)
        )
        node_var = np.einsum("iaa->ai", mixing @ self.filtered.blocks @ mixing.T)[None]
        self.separable = separable_variances(node_var, np.array([self.filtered.level]))
        self.dual = self._solve(predicted, cov)
        self.mean = predicted + cov.times(self.dual)
        nodes = np.linalg.slogdet(joint)[1].sum() - (by_node * node_var).sum()
        common = np.log1p(level * cov.level) - level * self.filtered.level
        moved = np.vdot(self.dual, self.mean - predicted)
        self.divergence = 0.5 * (moved + (1 - 1 / n) * nodes + common)

    def _solve(self, predicted: np.ndarray, cov: NodeCov) -> np.ndarray:
        """Solve ``(I + L K) dual = shift - L predicted``: block diagonal but for a few columns.

        The solution lies in the span of the blocks' answers to the right side and to those
        columns, so a least-squares fit in that span is exact.
        """
        n, sides, _ = cov.blocks.shape
        weight = self.weight.reshape(sides, n)
        ones = np.kron(np.eye(sides), np.ones(n))
        spread = cov.blocks.transpose(2, 1, 0).reshape(sides, -1)
        target = self.sites.shift - times_precision(self.weight, predicted, sides)
        columns = np.vstack([target, self.weight * ones, self.weight * spread])
        joint = np.eye(sides) + weight.T[:, :, None] * cov.blocks
        answers = np.linalg.solve(joint, columns.reshape(-1, sides, n).T).T.reshape(columns.shape)
        span = np.linalg.qr(answers.T)[0].T
        images = span + times_precision(self.weight, cov.times(span), sides)
        return np.linalg.lstsq(images.T, target[0], rcond=None)[0][None] @ span
