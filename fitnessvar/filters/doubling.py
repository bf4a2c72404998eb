"""The dense Gaussian likelihood of a full panel, at a cost of ``k^3 log T`` instead of ``k^3 T``.

A *span* of periods is described given the state x just before it: its last state has the law
``N(A x + b, C)``, and its data the likelihood ``exp(eta' x - x' J x / 2)``. Two spans join into one
(Särkkä and García-Fernández, IEEE Transactions on Automatic Control 66, 2021). With
``M = (I + C_1 J_2)^-1`` and ``v = eta_2 - J_2 b_1``::

    A = A_2 M A_1       C = C_2 + A_2 M C_1 A_2'        J = J_1 + A_1' J_2 M A_1
    b = b_2 + A_2 (b_1 + M C_1 v)                       eta = eta_1 + A_1' M' v

and the log-determinant of the data's covariance gains ``-log|M|``. When all periods are observed
alike, spans of one length share their matrices, so each doubling takes one join. The score's
curvature terms are the derivatives of the log-determinant, carried back through the joins.

A filter whose covariances settle is nearly as quick, but beside a common factor they do not.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..dynamics.equation import System
from ..dynamics.prior import Curvature, Prior
from .drift import response_information
from .gaussian import DenseEvaluation, GaussianLikelihood
from .grouped import SidedEvaluation
from .kalman import KalmanFilter
from .likelihood import DriftInformation, Evaluation

# The b and eta of like spans, each (span, series, state).
Vectors = tuple[np.ndarray, np.ndarray]


class DoublingLikelihood(GaussianLikelihood):
    """For samples in which every node is observed in every period."""

    def evaluate(self, prior: Prior, accuracy: float, near: Evaluation | None = None) -> Evaluation:
        """Evaluate the log-likelihood exactly."""
        return DoublingEvaluation(self, prior)


def _inverted(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    factors, pivots, singular = lapack.dgetrf(matrix)
    if singular:
        raise np.linalg.LinAlgError("An observation has no variance.")
    logdet = float(np.log(np.abs(factors.diagonal())).sum())
    return lapack.dgetri(factors, pivots, lwork=64 * len(matrix))[0], logdet


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.T) / 2


def _times(vectors: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply (span, series, state) by a matrix in one call of BLAS."""
    rows = vectors.reshape(len(vectors) * vectors.shape[1], len(matrix))
    return (rows @ matrix).reshape(*vectors.shape[:2], matrix.shape[1])


class _Period:
    """One period, with the W of `kalman`. The first has a ``transition`` without columns."""

    def __init__(
        self, transition: np.ndarray, cov: np.ndarray, offset: np.ndarray, design: np.ndarray
    ) -> None:
        self.transition, self.cov = transition, cov
        self.inverse, self.logdet = _inverted(offset + design @ cov)
        self.weight = _symmetric(self.inverse @ design)
        self._pulled, self._gain = self.weight @ transition, cov @ self.weight
        self.a, self.c = transition - cov @ self._pulled, _symmetric(cov - self._gain @ cov)
        self.j = _symmetric(transition.T @ self._pulled)

    def vectors(self, update: np.ndarray) -> Vectors:
        return _times(update, self.cov), _times(update, self.transition)

    def dual(self, update: np.ndarray, before: np.ndarray, pull: np.ndarray) -> np.ndarray:
        return update - _times(before, self._pulled.T) - _times(pull, self._gain)

    def slopes(self, by: list[np.ndarray], count: int) -> tuple[np.ndarray, ...]:
        """Turn derivatives by A, C and J into ones by B, the covariance and the noise."""
        (a, c, j), pulled, gain = by, self._pulled, self._gain
        absorbed, weighted, spread = gain.T @ a, pulled @ j, c @ gain
        by_noise = count * self.weight + gain.T @ spread + (absorbed - weighted) @ pulled.T
        by_cov = _symmetric(by_noise + c - 2 * spread - a @ pulled.T)
        return a - absorbed + 2 * weighted, by_cov, by_noise.diagonal()


class _Join:
    """Two spans as one."""

    def __init__(self, first: _Period | _Join, second: _Period | _Join) -> None:
        self._second = second
        self._m, logdet = _inverted(np.eye(len(first.c)) + first.c @ second.j)
        self.logdet: float = first.logdet + second.logdet + logdet
        self._ma, self._mc = self._m @ first.a, _symmetric(self._m @ first.c)
        self._amc, self._jma = second.a @ self._mc, second.j @ self._ma
        self.a: np.ndarray = second.a @ self._ma
        self.c: np.ndarray = second.c + _symmetric(self._amc @ second.a.T)
        self.j: np.ndarray = first.j + _symmetric(first.a.T @ self._jma)

    def between(self, first: Vectors, second: Vectors) -> Vectors:
        """Give the mean of the state between the spans if x is zero, and v."""
        surprise = second[1] - _times(first[0], self._second.j)
        return first[0] + _times(surprise, self._mc), surprise

    def vectors(self, first: Vectors, second: Vectors, between: Vectors) -> Vectors:
        mean, surprise = between
        return second[0] + _times(mean, self._second.a.T), first[1] + _times(surprise, self._ma)

    def split(self, outer: Vectors, mean: np.ndarray, eta: np.ndarray) -> tuple[Vectors, Vectors]:
        """Give each part the smoothed state before it, and the later data's pull on its end."""
        before, pull = outer
        middle = mean + _times(before, self._ma.T) + _times(pull, self._amc)
        inner = eta + _times(pull, self._second.a) - _times(middle, self._second.j)
        return (before, inner), (middle, pull)

    def slopes(self, by: list[np.ndarray], count: int) -> tuple[list[np.ndarray], ...]:
        """Turn derivatives by A, C and J into the parts'; the span stands ``count`` times."""
        (a, c, j), am = by, self._second.a @ self._m
        carried, weighted = am.T @ a, self._jma @ j
        moved, spread = a @ self._ma.T, c @ self._amc
        by_c = count * self._second.j @ self._m + am.T @ c @ am - (carried + weighted) @ self._jma.T
        by_j = count * self._mc + self._ma @ j @ self._ma.T - self._amc.T @ (moved + spread)
        return (
            [carried + 2 * weighted, _symmetric(by_c), j],
            [moved + 2 * spread, c, _symmetric(by_j)],
        )


class DoublingEvaluation(SidedEvaluation, DenseEvaluation):
    """The likelihood at one point. What needs every period's covariance runs the filter."""

    def __init__(self, likelihood: DoublingLikelihood, prior: Prior) -> None:
        self.likelihood, self.prior, self.layout = likelihood, prior, likelihood.layout
        (offset,), (design,) = likelihood.state_matrices(likelihood.seen[:1], prior.system.noise)
        self._design = design
        self._first = _Period(
            prior.transition[:, :0], np.asarray(prior.initial_cov), offset, design
        )
        self._later = _Period(prior.transition, prior.cov, offset, design)
        # Each step joins the head of the sample with the next span, or the later spans in pairs.
        self._steps: list[tuple[_Join, bool, int]] = []
        head: _Period | _Join = self._first
        span: _Period | _Join = self._later
        for grows_head, count in _schedule(prior.nobs - 1):
            join = _Join(head if grows_head else span, span)
            head, span = (join, span) if grows_head else (head, join)
            self._steps.append((join, grows_head, count))
        gaps = self.layout.pad(likelihood.residuals(prior.path))
        self._dual = self._solve(gaps[:, None])[:, 0]
        constant = likelihood.count * np.log(2 * np.pi)
        self.llf = -0.5 * float(constant + head.logdet + np.vdot(gaps, self._dual))

    @cached_property
    def forward(self) -> KalmanFilter:  # type: ignore[override]
        """The forward pass."""
        return self.likelihood.forward(self.prior)

    @cached_property
    def llf_obs(self) -> np.ndarray:  # type: ignore[override]
        """Each period's share, which only a filter can tell."""
        return DenseEvaluation(self.likelihood, self.prior, keep_cov=False).llf_obs

    @cached_property
    def mean(self) -> np.ndarray:  # type: ignore[override]
        """The smoothed states."""
        return self.prior.smoothed(self._dual)

    def _solve(self, data: np.ndarray) -> np.ndarray:
        """Give the duals of data (T, series, state): up through the joins, and down again."""
        updates = _times(data[:1], self._first.inverse.T), _times(data[1:], self._later.inverse.T)
        head, spans, kept = self._first.vectors(updates[0]), self._later.vectors(updates[1]), []
        for join, grows_head, _ in self._steps:
            first = head if grows_head else _rows(spans, slice(0, None, 2))
            second = _rows(spans, slice(1) if grows_head else slice(1, None, 2))
            between = join.between(first, second)
            kept.append((between[0], second[1]))
            joined = join.vectors(first, second, between)
            head, spans = (joined, _rows(spans, slice(1, None))) if grows_head else (head, joined)
        head = head[1], np.zeros_like(head[0])
        for (join, grows_head, _), known in zip(self._steps[::-1], kept[::-1], strict=True):
            first, second = join.split(head if grows_head else spans, *known)
            if grows_head:
                head, (x, pull) = first, map(np.vstack, zip(second, spans, strict=True))
            else:
                pairs = (np.stack(pair, axis=1) for pair in zip(first, second, strict=True))
                x, pull = (pair.reshape(-1, *data.shape[1:]) for pair in pairs)
            spans = x, pull
        return np.vstack(
            [self._first.dual(updates[0], *head), self._later.dual(updates[1], *spans)]
        )

    def gradient(self) -> System:
        """Give the exact gradient with respect to the matrices."""
        head, span = ([0 * p.a, 0 * p.c, 0 * p.j] for p in (self._first, self._later))
        for join, grows_head, count in self._steps[::-1]:
            first, second = join.slopes(head if grows_head else span, count)
            others = span if grows_head else first
            head = first if grows_head else head
            span = [one + other for one, other in zip(second, others, strict=True)]
        _, by_start, first_noise = self._first.slopes(head, 1)
        by_transition, by_cov, by_noise = self._later.slopes(span, self.prior.nobs - 1)
        noise = 0.5 * ((self._dual**2).sum(axis=0) - first_noise - by_noise)[: self.layout.k]
        curvature = Curvature(by_start, by_cov, by_transition / 2)
        return self.prior.gradient(self.mean, self._dual, curvature, noise=noise, link=np.empty(0))

    def drift_information(self, functions: np.ndarray, drives: np.ndarray) -> DriftInformation:
        """Give ``m' S^-1 m`` for the changes m of the mean path, as `drift` derives it."""
        if not self.prior.stationary:
            return super().drift_information(functions, drives)

        def solve(paths: np.ndarray) -> np.ndarray:
            return self._solve(_times(paths.swapaxes(0, 1), self._design.T)).swapaxes(0, 1)

        return response_information(self.prior, solve, self._constant(), functions, drives)

    def _constant(self) -> np.ndarray:
        """Give the information on a constant drift, which shifts every period's mean alike.

        Spans of one length then share their vectors too, and a join takes ``eta_2' b_1`` and
        v times the mean between the spans off the sum of squares.
        """
        data = (self._design @ self.prior.long_run).T
        first, later = (data @ period.inverse.T for period in (self._first, self._later))
        squares = (first + (self.prior.nobs - 1) * later) @ data.T
        head, span = self._first.vectors(first[None]), self._later.vectors(later[None])
        for join, grows_head, count in self._steps:
            left = head if grows_head else span
            mean, surprise = between = join.between(left, span)
            squares -= count * (span[1][0] @ left[0][0].T + mean[0] @ surprise[0].T)
            joined = join.vectors(left, span, between)
            head, span = (joined, span) if grows_head else (head, joined)
        return _symmetric(squares)


def _schedule(spans: int) -> Iterator[tuple[bool, int]]:
    """Yield whether each join is that of the head, and how often it stands in the sample."""
    while spans:
        if spans % 2:
            yield True, 1
        if spans := spans // 2:
            yield False, spans


def _rows(vectors: Vectors, which: slice) -> Vectors:
    return vectors[0][which], vectors[1][which]
