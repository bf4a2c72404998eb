"""The links' expected log-likelihood when the fitnesses are Gaussian.

With log-odds ``Z_ij = x_i + x_j + coefs @ z_ij``, a snapshot's is::

    degrees @ E x + coefs @ sum(A_ij z_ij) - sum(E softplus(Z_ij))

so the data enter only through the degrees, one statistic a coefficient, and the lagged links.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..network.container import TemporalNetwork
from .logistic.moments import derivative_table
from .logistic.series import plan_series, sum_series
from .pair_sums import add_pairs

# Measured costs of the series, in pairs taken one by one: for each fitness, for each of its terms,
# and for each term of a snapshot. They decide only speed, as both ways agree to 1e-11 a pair.
_COST_FITNESS, _COST_FITNESS_TERM, _COST_TERM = 4.0, 0.04, 1.5

# The series' rounding error can exceed the weight of a fitness that almost never links.
_SMALLEST_WEIGHT = 1e-12


@dataclass(frozen=True, eq=False)
class ExpectedLinks:
    """The expected log-likelihood and its derivatives, with ``w = E s'(Z)``; zero where not used.

    Attributes
    ----------
    value : ndarray (T,)
        ``E log p(A_t)``.
    gradient : ndarray (T, k)
        Observed minus expected degrees, the derivative of ``value`` in the means.
    weight : ndarray (T, k)
        The sum of w over a fitness's pairs, -2 times the derivative in its variance.
    precision : ndarray (T, k, k) or None
        The sum of ``w (e_i + e_j)(e_i + e_j)'``, given a dense covariance.
    coef_gradient : ndarray (q,)
        The derivative in the link coefficients.
    coef_precision : ndarray (q, q)
        The sum of ``w z z'``.
    coef_cross : ndarray (k, q)
        The sum of ``w z`` over the periods and a fitness's pairs.
    links : ndarray (T,)
        The expected number of links.
    """

    value: np.ndarray
    gradient: np.ndarray
    weight: np.ndarray
    precision: np.ndarray | None
    coef_gradient: np.ndarray
    coef_precision: np.ndarray
    coef_cross: np.ndarray
    links: np.ndarray


@dataclass(frozen=True, eq=False)
class LinkData:
    """What the likelihood needs of a temporal network.

    Link coefficients are ordered memory, reverse link, covariates.

    Attributes
    ----------
    used : ndarray (T, n)
        Whether a node has pairs in the likelihood. With lagged terms, a node that was not seen
        in the period before has unknown lags, so its links are conditioned on and not used.
    degrees : ndarray (T, k)
        Degrees over the used pairs.
    statistics : ndarray (T, q)
        Each term's sum over the links.
    """

    directed: bool
    used: np.ndarray
    degrees: np.ndarray
    statistics: np.ndarray
    covariates: np.ndarray
    # Compressed rows, one a period and node, as `add_pairs` describes.
    _lag_bounds: np.ndarray
    _lag_nodes: np.ndarray
    _lag_codes: np.ndarray

    @classmethod
    def from_network(
        cls,
        net: TemporalNetwork,
        *,
        memory: bool = False,
        reverse: bool = False,
        covariates: np.ndarray | None = None,
        previous: Any = None,
        absent_before: np.ndarray | None = None,
        entrants_count: bool = False,
    ) -> LinkData:
        """Gather the data. ``previous`` is the snapshot before the first, if it is known.

        ``absent_before`` marks the nodes that it did not see. With ``entrants_count``, a node that
        was absent while others were not is taken to have had no links.
        """
        nobs, n = net.active.shape
        if reverse and not net.directed:
            raise ValueError(
                "An undirected link has no reverse. Use link memory, or a directed network."
            )
        covariates = _checked_covariates(covariates, n, net.directed)
        k_lags = bool(memory) + bool(reverse)
        used = np.array(net.active)
        if k_lags:
            first = np.full(n, previous is not None) if absent_before is None else ~absent_before
            known = np.vstack([first, net.active[:-1]])
            used &= known.any(axis=1, keepdims=True) if entrants_count else known
        used &= used.sum(axis=1, keepdims=True) > 1
        degrees = net.parts.degrees() * np.tile(used, 1 + net.directed).astype(float)

        statistics = np.zeros((nobs, k_lags + len(covariates)))
        lags, codes = [np.empty(0, np.int64)], [np.empty(0, np.uint8)]
        before = _pair_keys(previous, net.directed) if previous is not None else lags[0]
        for t in range(nobs if statistics.size else 0):
            links = _pair_keys(net.parts.snapshot(t), net.directed)
            if used[t].any():
                counted = used[t, links // n] & used[t, links % n]
                rows, columns = np.divmod(links[counted], n)
                if not counted.all():
                    ends = np.concatenate([rows, columns + n * net.directed])
                    degrees[t] = np.bincount(ends, minlength=degrees.shape[1])
                statistics[t, k_lags:] = covariates[:, rows, columns].sum(axis=1)
                before = before[used[t, before // n] & used[t, before % n]]
                terms = [before] * bool(memory) + [before % n * n + before // n] * bool(reverse)
                keys, code = _merge_terms(terms)
                repeated = code[np.isin(keys, links, assume_unique=True)]
                statistics[t, :k_lags] = [(repeated >> a & 1).sum() for a in range(k_lags)]
                lags.append(t * n * n + keys)
                codes.append(code)
            before = links
        keys = np.concatenate(lags)
        bounds = np.searchsorted(keys, np.arange(nobs * n + 1, dtype=np.int64) * n)
        lagged = bounds, (keys % n).astype(np.int32), np.concatenate(codes)
        used = np.ascontiguousarray(used)
        return cls(net.directed, used, degrees, statistics, covariates, *lagged)

    @property
    def n(self) -> int:
        """The number of nodes."""
        return self.used.shape[1]

    @property
    def nobs(self) -> int:
        """The number of periods."""
        return len(self.used)

    @property
    def partners(self) -> np.ndarray:
        """How many used pairs each fitness has in each period, (T, k)."""
        return np.tile(self.used * (self.used.sum(axis=1, keepdims=True) - 1), 1 + self.directed)

    @property
    def k_coefs(self) -> int:
        """The number of link coefficients."""
        return self.statistics.shape[1]

    def window(self, start: int, stop: int) -> LinkData:
        """Give a view of some periods, the first of which keeps its lagged links."""
        start, stop, _ = slice(start, stop).indices(self.nobs)
        return replace(
            self,
            used=self.used[start:stop],
            degrees=self.degrees[start:stop],
            statistics=self.statistics[start:stop],
            _lag_bounds=self._lag_bounds[start * self.n : stop * self.n + 1],
        )

    def terms_separable(self, mean: np.ndarray, var: np.ndarray, coefs: Any) -> ExpectedLinks:
        """Give the terms for independent fitnesses with (T, k) means and variances."""
        return self._terms(mean, var, np.empty((0, 0, 0)), coefs)

    def terms_dense(self, mean: np.ndarray, cov: np.ndarray, coefs: np.ndarray) -> ExpectedLinks:
        """Give the terms for fitnesses with (T, k) means and (T, k, k) covariances."""
        cov = np.require(cov, float, ["C", "W"])
        return self._terms(mean, cov.diagonal(axis1=1, axis2=2), cov, coefs)

    def _terms(
        self, mean: np.ndarray, var: np.ndarray, cov: np.ndarray, coefs: Any
    ) -> ExpectedLinks:
        (nobs, k), q = self.degrees.shape, self.k_coefs
        coefs = np.array(coefs, dtype=float)
        # The kernels do not check their bounds.
        if mean.shape != (nobs, k) or var.shape != (nobs, k) or coefs.shape != (q,):
            raise ValueError(f"Expected {nobs} x {k} means and variances, and {q} coefficients.")
        used = np.concatenate([self.used] * (1 + self.directed), axis=1)
        mean = np.ascontiguousarray(np.where(used, mean, 0.0))
        var = np.ascontiguousarray(np.where(used, var, 0.0))
        softplus, degree, weight = np.zeros(nobs), np.zeros((nobs, k)), np.zeros((nobs, k))
        precision = np.zeros(cov.shape)
        expected, coef_precision, cross = np.zeros((nobs, q)), np.zeros((q, q)), np.zeros((k, q))

        # Kernels of one signature need writeable arrays, which a worker's memory map is not.
        present, *lags, covariates = (
            array if array.flags.writeable else array.copy()
            for array in (
                self.used,
                self._lag_bounds,
                self._lag_nodes,
                self._lag_codes,
                self.covariates,
            )
        )
        summed = np.zeros(nobs, dtype=bool)
        if not len(cov) and not len(covariates):
            periods, terms = self._plan(mean, var)
            summed = terms > 0
            if summed.any():
                sum_series(mean, var, present, periods, terms, softplus, degree, weight)
        inputs = mean, var, cov, present, summed, *lags, covariates, coefs, derivative_table()
        add_pairs(*inputs, softplus, degree, weight, precision, expected, coef_precision, cross)

        np.maximum(weight, _SMALLEST_WEIGHT, out=weight, where=used)
        if len(cov):
            precision.reshape(nobs, -1)[:, :: k + 1] = weight
        return ExpectedLinks(
            value=np.einsum("tk,tk->t", self.degrees, mean) + self.statistics @ coefs - softplus,
            gradient=self.degrees - degree,
            weight=weight,
            precision=precision if len(cov) else None,
            coef_gradient=(self.statistics - expected).sum(axis=0),
            coef_precision=coef_precision,
            coef_cross=cross,
            links=degree.sum(axis=1) / 2,
        )

    def _plan(self, mean: np.ndarray, var: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each snapshot's period and terms of the series; 0 terms where it does not pay."""
        reach, low, high = np.abs(mean).max(axis=1), var.min(axis=1), var.max(axis=1)
        periods, terms = plan_series(2 * reach, 2 * np.maximum(low, 0.0), 2 * high)
        nodes = self.used.sum(axis=1)
        fitnesses = nodes * (1 + self.directed)
        cost = fitnesses * (_COST_FITNESS + _COST_FITNESS_TERM * terms) + _COST_TERM * terms
        cost += 2 * np.diff(self._lag_bounds[:: self.n])
        return periods, np.where(cost < fitnesses * (nodes - 1) / 2, terms, 0).astype(np.int64)


def _checked_covariates(covariates: np.ndarray | None, n: int, directed: bool) -> np.ndarray:
    if covariates is None:
        return np.empty((0, n, n))
    values = np.array(covariates, dtype=float, order="C")
    if values.shape[1:] != (n, n):
        raise ValueError(f"Pair covariates must have shape (count, {n}, {n}), not {values.shape}.")
    values[:, np.arange(n), np.arange(n)] = 0.0
    if not np.isfinite(values).all():
        raise ValueError("A pair covariate is missing or infinite. Give a value for every pair.")
    if not directed and not np.allclose(values, values.swapaxes(1, 2), rtol=1e-10, atol=0):
        raise ValueError(
            "The network is undirected, but a pair covariate differs between (a, b) and (b, a). "
            "Give each pair one value."
        )
    return values


def _pair_keys(snapshot: Any, directed: bool) -> np.ndarray:
    """Give ``i * n + j`` for each link; an undirected one once, with j < i."""
    matrix = sparse.csr_array(snapshot)
    n = matrix.shape[0]
    rows = np.repeat(np.arange(n, dtype=np.int64), np.diff(matrix.indptr))
    kept = (rows != matrix.indices if directed else rows > matrix.indices) & (matrix.data != 0)
    return (rows * n + matrix.indices)[kept]


def _merge_terms(terms: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Give the sorted pairs in any of ``terms``, and codes with bit a set for those in term a."""
    keys, where = np.unique(np.concatenate([np.empty(0, np.int64), *terms]), return_inverse=True)
    bits = np.repeat(1 << np.arange(len(terms)), [len(term) for term in terms])
    return keys, np.bincount(where, bits).astype(np.uint8)
