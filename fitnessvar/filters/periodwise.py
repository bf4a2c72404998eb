"""The likelihood of `grouped` when the groups are many, at a cost that is linear in their number.

Nodes interact only through a term ``c_t`` that all of a side share. So the observations have the
covariance ``S = D + Z K Z'``: D holds each node's own chain and noise, Z picks a period and a side,
and K is the core's covariance less the mean of the chains, which it replaces. With
``J = Z' D^-1 Z`` and ``M = (K^-1 + J)^-1``, Woodbury's identity gives::

    S^-1 = D^-1 - D^-1 Z M Z' D^-1          log|S| = log|D| + log|I + K J|

A directed snapshot cannot see ``c_out - c_in``, which is a flat prior on it. That leaves K a single
series, the *level*. All matrices here have a row for each period, so the cost is ``groups T^3``.
The passes that need every period's covariance still go through `grouped`, once; but among very
many groups the smoother does without it.
"""

from __future__ import annotations

from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..dynamics.equation import System
from ..dynamics.layout import Layout
from ..dynamics.low_rank import SparsePlusLowRank, node_blocks
from ..dynamics.prior import Curvature, Prior
from ..dynamics.sided import Sided
from .drift import response_information
from .grouped import GroupedLikelihood, SidedEvaluation
from .likelihood import DriftInformation, Evaluation, Smoothed

# Measured: the two ways cost the same at about this many periods for each group of nodes.
_PERIODS_A_GROUP = 3
# Above this many states, the core's dense smoother takes gigabytes on a large network.
_LARGE_CORE = 600


class PeriodwiseLikelihood(GroupedLikelihood):
    """Evaluates by periods if that is quicker than by groups. The answers are the same.

    Attributes
    ----------
    owner, side : ndarray (k,)
        Each fitness's node and side.
    cohorts : list
        Each group's nodes, and the cells that it fills among (observed period, side).
    many : bool
        Whether the groups are so many that their core is built only on demand.
    """

    def __init__(self, estimates: np.ndarray, layout: Layout) -> None:
        super().__init__(estimates, layout)
        self.owner, self.side = np.arange(layout.k) % layout.n, (layout.signs < 0).astype(int)
        filled, groups = self.by_node(self.seen[None])[:, 0], self.group[: layout.n]
        self.cohorts: list[tuple[np.ndarray, Any]] = []
        for nodes in (np.flatnonzero(groups == group) for group in np.unique(groups)):
            if len(cells := np.flatnonzero(filled[nodes[0]])):
                self.cohorts.append((nodes, _as_slice(cells)))
        plain = layout.sources is None and not layout.factor
        self.many = plain and self.basis.shape[1] > _LARGE_CORE
        if not self.many:
            _ = self.core  # refuses now what would not fit later

    def by_node(self, paths: np.ndarray) -> np.ndarray:
        """Rearrange (series, T, k) as (node, series, cell)."""
        shape = self.layout.n, len(paths), int(self.observed.sum()), len(self.layout.sizes)
        cells = np.zeros(shape)
        cells[self.owner, :, :, self.side] = paths[:, self.observed].transpose(2, 0, 1)
        return cells.reshape(*shape[:2], shape[2] * shape[3])

    def by_period(self, cells: np.ndarray) -> np.ndarray:
        """Invert `by_node`, with zeros in the unobserved periods."""
        paths = np.zeros((cells.shape[1], *self.seen.shape))
        cells = cells.reshape(*cells.shape[:2], -1, len(self.layout.sizes))
        paths[:, self.observed] = cells[self.owner, :, :, self.side].transpose(1, 2, 0)
        return paths

    def evaluate(self, prior: Prior, accuracy: float, near: Evaluation | None = None) -> Evaluation:
        """Evaluate the log-likelihood exactly."""
        if len(self.seen) > _PERIODS_A_GROUP * len(self.cohorts):
            return super().evaluate(prior, accuracy)
        return _PeriodwiseEvaluation(self, prior)

    def filtered_mean(self, prior: Prior) -> np.ndarray:
        """Give the filtered means without the core: each is the last smoothed one of a head."""
        means = np.array(prior.path)
        for t in range(np.argmax(self.observed), prior.nobs):
            means[t] = self.head(t + 1).evaluate(prior.head(t + 1), 0.0).mean[-1]
        return means

    def smooth(self, prior: Prior) -> Smoothed:
        """Run both passes. Among very many groups, a whole covariance waits until it is needed."""
        if not self.many or len(self.seen) > _PERIODS_A_GROUP * len(self.cohorts):
            return super().smooth(prior)
        result, llf_obs = _PeriodwiseEvaluation(self, prior), np.zeros(prior.nobs)
        # A period's share is what it adds to the likelihood of those before it.
        ends = np.flatnonzero(self.observed)[:-1] + 1
        totals = [self.head(end).evaluate(prior.head(end), 0.0).llf for end in ends]
        llf_obs[self.observed] = np.diff([0.0, *totals, result.llf])
        by_groups = cache(lambda: GroupedLikelihood.smooth(self, prior))
        return Smoothed(result.mean, result.variances(), lambda t: by_groups().cov(t), llf_obs)


def _as_slice(cells: np.ndarray) -> Any:
    """Give evenly spaced positions as a slice, which takes a block of a matrix without a copy."""
    steps = np.unique(np.diff(cells))
    return slice(cells[0], cells[-1] + 1, steps[0]) if len(steps) == 1 else cells


def _square(cells: Any) -> Any:
    return (cells, cells) if isinstance(cells, slice) else np.ix_(cells, cells)


def _inverted(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the inverse of a positive definite matrix, and its log-determinant."""
    factor, failed = lapack.dpotrf(matrix, lower=1)
    if failed:
        raise np.linalg.LinAlgError("An observation has no variance.")
    root = lapack.dtrtri(factor, lower=1)[0]
    return root.T @ root, 2 * float(np.log(factor.diagonal()).sum())


class _Paths:
    """The law of one block of a `Sided` prior over all periods, with rows (period, state).

    Attributes
    ----------
    carry, cov : ndarray
        L, which turns the shocks into the states, and the states' covariance K.
    level : ndarray
        What each state adds to the level of each observed period.
    """

    def __init__(self, prior: Prior, block: str, level: np.ndarray, observed: np.ndarray) -> None:
        matrices = prior.transition, prior.cov, prior.initial_cov
        transition, cov, first = (getattr(matrix, block) for matrix in matrices)
        nobs, size = self.shape = prior.nobs, len(level)
        powers = np.zeros((nobs + 1, size, size))
        powers[0] = np.eye(size)
        for lag in range(1, nobs):
            powers[lag] = transition @ powers[lag - 1]
        lags = np.maximum(np.subtract.outer(np.arange(nobs), np.arange(nobs)), -1)
        self.carry = powers[lags].swapaxes(1, 2).reshape(nobs * size, -1)
        shocked = (self.carry.reshape(-1, size) @ cov).reshape(self.carry.shape)
        shocked[:, :size] = self.carry[:, :size] @ first
        self.cov, self.level = shocked @ self.carry.T, np.kron(np.eye(nobs)[observed], level)
        self._settled = getattr(prior.long_run, block) if prior.stationary else 0 * first

    def response(self) -> np.ndarray:
        """Give the change of the mean path when each state in turn gets a constant drift."""
        nobs, size = self.shape
        return self.carry @ np.vstack([self._settled, np.tile(np.eye(size), (nobs - 1, 1))])

    def curvature(self, precision: np.ndarray) -> list[np.ndarray]:
        """Give the terms of `Curvature` from this block's part P of ``S^-1``.

        The smoother's r is ``L' S^-1 y``. So ``N_t``, its variance, is a diagonal block of
        ``L' P L``, and ``N_t B F_(t-1) = E r_t x_(t-1)'`` the block of ``L' P K`` beside it.
        """
        pulled, carry, cov = (
            m.reshape(*self.shape, -1) for m in (self.carry.T @ precision, self.carry.T, self.cov)
        )
        own = pulled @ carry.swapaxes(1, 2)
        return [own[0], own[1:].sum(axis=0), (pulled[1:] @ cov[:-1].swapaxes(1, 2)).sum(axis=0)]


class _PeriodwiseEvaluation(SidedEvaluation):
    likelihood: PeriodwiseLikelihood

    def __init__(self, data: PeriodwiseLikelihood, prior: Prior) -> None:
        self.likelihood, self.prior, self.layout = data, prior, data.layout
        sides, observed = len(self.layout.sizes), data.observed
        level = 1 / (sides * np.sqrt(self.layout.sizes))
        self._chain = _Paths(prior, "deviation", level, observed)
        self._core = _Paths(prior, "core", np.append(level, [0.5] * self.layout.factor), observed)
        self._cells = np.repeat(observed, sides)
        noise = np.tile(prior.system.noise[[0, -1]][:sides], observed.sum())
        own = self._chain.cov[np.ix_(self._cells, self._cells)] + np.diag(noise)
        self._inverses, self._total, logdet = [], np.zeros_like(own), 0.0
        for nodes, cells in data.cohorts:
            inverse, size = _inverted(own[_square(cells)])
            self._inverses.append(inverse)
            self._total[_square(cells)] += len(nodes) * inverse
            logdet += len(nodes) * size
        logdet += self._share(sides)
        gaps = data.residuals(prior.path)
        self._dual = self._solve(gaps[None])[0]
        squares = np.vdot(gaps, self._dual[:, : self.layout.k])
        self.llf = -0.5 * float(data.count * np.log(2 * np.pi) + logdet + squares)
        self.mean = prior.smoothed(self._dual)

    def _share(self, sides: int) -> float:
        """Find M, and the level's part of ``S^-1``; give what they add to ``log|S|``."""
        data, total, unit = self.likelihood, self._total, np.eye(len(self._chain.level))
        level, self._shared, logdet = np.kron(unit, np.ones((sides, 1))), 0 * total, 0.0
        if self.layout.directed:
            hidden = np.kron(unit, [[1.0], [-1.0]])
            inverse, logdet = _inverted(hidden.T @ total @ hidden)
            logdet -= np.log(data.seen.sum(axis=1)[data.observed]).sum()
            self._shared = hidden @ inverse @ hidden.T
            level = level - self._shared @ (total @ level)
        core, chain = (p.level @ p.cov @ p.level.T for p in (self._core, self._chain))
        seen = level.T @ total @ level
        joint = unit + (core - chain) @ seen
        posterior = np.linalg.solve(joint, core - chain)
        self._shared += level @ posterior @ level.T
        self._level_precision = np.linalg.solve(joint.T, seen)
        return logdet + np.linalg.slogdet(joint)[1]

    def _own(self, series: np.ndarray) -> np.ndarray:
        """Multiply (node, series, cell) by ``D^-1``."""
        product = np.zeros(series.shape)
        for (nodes, cells), inverse in zip(self.likelihood.cohorts, self._inverses, strict=True):
            part = np.zeros((len(nodes) * series.shape[1], series.shape[2]))
            part[:, cells] = series[nodes].reshape(part.shape)[:, cells] @ inverse
            product[nodes] = part.reshape(len(nodes), *series.shape[1:])
        return product

    def _solve(self, totals: np.ndarray) -> np.ndarray:
        """Multiply paths (series, T, k) by ``S^-1``, and give the result by states."""
        series = self.likelihood.by_node(totals)
        dual = self._own(series - self._own(series).sum(axis=0) @ self._shared)
        return self.layout.spread(self.likelihood.by_period(dual))

    @cached_property
    def llf_obs(self) -> np.ndarray:  # type: ignore[override]
        """Each period's share, which only a filter can tell."""
        return GroupedLikelihood.evaluate(self.likelihood, self.prior, 0.0).llf_obs

    def variances(self) -> np.ndarray:
        """Give the smoothed variances (T, k), for one mode without a factor.

        A state's covariance with the observations is ``g = p + Z q``, with p from its own node's
        chain and q from what any two nodes share. The data take ``g' S^-1 g`` off its variance.
        """
        layout, chain = self.layout, self._chain.cov
        between = (self._core.cov - chain) / layout.n
        p, q = chain[self._cells], between[self._cells]
        common = self._total @ q
        before = (chain + between).diagonal() - (q * common).sum(axis=0)
        unseen = before + (common * (self._shared @ common)).sum(axis=0)
        var = np.tile(unseen, (layout.n, 1))
        for (nodes, cells), inverse in zip(self.likelihood.cohorts, self._inverses, strict=True):
            own = np.zeros_like(p)
            own[cells] = inverse @ p[cells]
            var[nodes] -= (own * (p + 2 * q - self._shared @ (own + 2 * common))).sum(axis=0)
        return np.maximum(var.T.reshape(self.prior.nobs, layout.k), 0.0)

    def gradient(self) -> System:
        layout, own = self.layout, self._total.copy()
        # The sum of the nodes' diagonal blocks of S^-1.
        for (nodes, cells), inverse in zip(self.likelihood.cohorts, self._inverses, strict=True):
            own[_square(cells)] -= len(nodes) * (inverse @ self._shared[_square(cells)] @ inverse)
        core, mean = (
            p.level.T @ self._level_precision @ p.level for p in (self._core, self._chain)
        )
        deviation = -mean
        deviation[np.ix_(self._cells, self._cells)] += own
        same_node = 1.0 if layout.sources is None else np.eye(2)
        terms = zip(self._chain.curvature(deviation), self._core.curvature(core), strict=True)
        curvature = Curvature(*(Sided(layout, chain * same_node, rest) for chain, rest in terms))
        expected = own.diagonal().reshape(-1, len(layout.sizes)).sum(axis=0) / layout.sizes
        noise = 0.5 * ((self._dual**2).sum(axis=0)[: layout.k] - expected[self.likelihood.side])
        return self.prior.gradient(self.mean, self._dual, curvature, noise=noise, link=np.empty(0))

    def drift_information(self, functions: np.ndarray, drives: np.ndarray) -> DriftInformation:
        """Give ``m' S^-1 m`` for the changes m of the mean path, as `drift` derives it."""

        def solve(paths: np.ndarray) -> np.ndarray:
            return self._solve(self.layout.total(paths))

        return response_information(self.prior, solve, self._constant(), functions, drives)

    def _constant(self) -> SparsePlusLowRank:
        """Give the information on each fitness's constant drift.

        A drift moves its own node's chain by p and the level by q, so ``m = p + Z q``.
        """
        data, sizes = self.likelihood, self.layout.sizes
        chain, core = self._chain.response(), self._core.response()[:, : len(sizes)]
        level = (self._core.level @ core - self._chain.level @ chain) / np.sqrt(sizes)
        p, q = chain[self._cells], np.repeat(level, len(sizes), axis=0)
        own = self._own(np.broadcast_to(p.T, (self.layout.n, *p.T.shape)))[data.owner, data.side]
        pulled = own + (self._total @ q).T[data.side]
        members, by_node = np.eye(len(sizes))[data.side], own @ p
        blocks = sum(
            node_blocks(
                by_node[states, sides]
                .reshape(self.layout.sides, -1, self.layout.sides)
                .swapaxes(0, 1),
                self.layout.k,
                states.start,
            )
            for states, sides in self.layout.modes
        )
        left = np.hstack([pulled @ q, members, -pulled @ self._shared])
        return SparsePlusLowRank(blocks, left, np.hstack([members, own @ q, pulled]))
