"""Granger tests between fitnesses: from the likelihood in which they are latent, or by regressions.

If fitness j moves fitness i beyond what the model says, then j's filtered value predicts i's next
innovation. So the innovations are regressed on it, beside what the fitted dynamics already use: a
constant, the fitness itself, the mean of all, and the model's own prediction. That needs one
pass of the filter for all pairs, whatever the estimator, and treats no latent value as observed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, stats

from ..dynamics.exchangeable import Matrix
from ..dynamics.structure import Entries, Structure
from ..dynamics.transitions import Full
from ..estimation.estimators import ESTIMATORS
from ..estimation.fit import Fit
from ..estimation.information import ConstrainedInverse, expected_information
from ..estimation.paths.inference import PathUncertainty
from ..estimation.penalties import Shrinkage
from ..estimation.problem import Problem
from .persistence import excess_survival

_BEYOND = "no effect beyond the one that the dynamics give any such pair"
_FEWEST_DF = 3


def granger(fit: Fit, caused: Sequence[int], causing: Sequence[int]) -> tuple[float, int, str, str]:
    """Test the block of B in rows ``caused`` and columns ``causing``.

    Returns
    -------
    tuple
        The chi-squared statistic, its degrees of freedom, the method and the null hypothesis.
    """
    if not isinstance(fit.problem, Problem):
        statistic, df = _block_test(fit, caused, causing)
        return statistic / inflation(pair_scores(fit)), df, "regression", _BEYOND
    statistic, df, method, null = _from_likelihood(fit.uncertainty, caused, causing)
    if excess_survival(fit):
        # The likelihood takes a snapshot's noise for new in each period, and here it is not.
        statistic /= inflation(pair_scores(fit))
    return statistic, df, method, null


def _from_likelihood(
    uncertainty: PathUncertainty, caused: Sequence[int], causing: Sequence[int]
) -> tuple[float, int, str, str]:
    rows, columns = (grid.ravel() for grid in np.meshgrid(caused, causing, indexing="ij"))
    spec = uncertainty.spec
    if isinstance(spec.transition, Full) and uncertainty.objective.shrinkage is None:
        contrasts = np.eye(spec.transition.size)[:, rows * spec.layout.k + columns]
        null = "no effect"
        if spec.layout.directed:
            # The normalisation spreads small entries over every block, so zero is no benchmark.
            contrasts = Shrinkage(spec, 0.0).departure(contrasts)
            null = "no effect beyond the mean field's"
        where = spec.slices["transition"]
        spread = contrasts.T @ uncertainty.cov()[where, where] @ contrasts
        return *_quadratic(uncertainty.params[where] @ contrasts, spread, spread), "Wald", null
    statistic, df = _score_test(uncertainty, rows, columns)
    return statistic, df, "score", _BEYOND


def _quadratic(vector: np.ndarray, cov: np.ndarray, scale: np.ndarray) -> tuple[float, int]:
    """Give the quadratic form in the directions that the data can test, and their number."""
    if np.isfinite(cov).all():
        values, vectors = np.linalg.eigh(cov)
        testable = values > 1e-7 * scale.diagonal().max()
        if testable.any():
            parts = vectors[:, testable].T @ vector
            return float((parts**2 / values[testable]).sum()), int(testable.sum())
    raise ValueError("The data do not determine this block of B, so it cannot be tested.")


class _Widened(Structure):
    """A fitted structure of B, followed by free additions to some entries."""

    def __init__(self, base: Structure, added: Entries) -> None:
        super().__init__(base.layout, base.names + added.names)
        self.base, self.added, self.normalised = base, added, base.normalised

    def parts(self) -> list[Structure]:
        return [self.base, self.added]

    def matrix(self, params: np.ndarray) -> Matrix:
        size = self.base.size
        return self.base.matrix(params[:size]) + self.added.matrix(params[size:])

    def pullback(self, gradient: Matrix) -> np.ndarray:
        return np.concatenate([part.pullback(gradient) for part in self.parts()])

    def acting_on(self, vector: np.ndarray) -> np.ndarray:
        return np.hstack([part.acting_on(vector) for part in self.parts()])


def _score_test(
    uncertainty: PathUncertainty, rows: np.ndarray, columns: np.ndarray
) -> tuple[float, int]:
    """Ask whether unpenalised additions to the entries would raise the likelihood."""
    spec, problem = uncertainty.spec, uncertainty.problem
    names = [f"added {i}" for i in range(len(rows))]
    added = Entries(spec.layout, names, (rows, columns), normalised=spec.transition.normalised)
    wide = spec.with_structures(_Widened(spec.transition, added), spec.cov, spec.noise)
    end = spec.slices["transition"].stop
    new = np.arange(end, end + added.size)
    old = np.delete(np.arange(wide.size), new)
    wider = replace(problem, spec=wide, estimator=ESTIMATORS[problem.estimator.name])
    evaluation = wider.evaluate(np.insert(uncertainty.params, end, np.zeros(added.size)))
    score = wide.pullback(evaluation.gradient())
    information = expected_information(wide, evaluation)
    nuisance, slack = information[np.ix_(old, old)], score[old]
    for penalty in uncertainty.objective.penalties:
        penalty.add_curvature(nuisance, spec, evaluation.prior)
        slack -= penalty.evaluate(spec, evaluation.prior)[1]
    constraints = spec.constraints(uncertainty.fixed + uncertainty.at_boundary)
    cross, own = information[np.ix_(old, new)], information[np.ix_(new, new)]
    absorbed = ConstrainedInverse(nuisance, constraints)(cross)
    # A fitness that is noisier than the model allows would inflate every score that it enters.
    squares = problem.filter(uncertainty.params).standardized ** 2
    spread = np.nansum(squares, axis=0) / np.maximum((squares >= 0).sum(axis=0), 1)
    excess = np.where(spread > 0, spread / np.nanmean(squares), 1.0)
    efficient = (score[new] - slack @ absorbed) / np.sqrt(excess[rows] * excess[columns])
    return _quadratic(efficient, own - cross.T @ absorbed, own)


def _partial(fit: Fit, caused: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Give the innovations and the lagged fitnesses net of the controls, and the freedom left."""
    filtered = fit.filtered
    seen = np.flatnonzero(np.isfinite(filtered.standardized[1:, caused]))
    states = filtered.filtered_mean[seen]
    lagged = states[:, : fit.layout.k]
    predicted = states @ fit.equation().transition.T
    controls = [np.ones(len(seen)), lagged[:, caused], lagged.mean(axis=1), predicted[:, caused]]
    values = np.column_stack([filtered.standardized[seen + 1, caused], lagged])
    basis = linalg.orth(np.column_stack(controls), 1e-9) if len(seen) else np.empty((0, 0))
    rest = values - basis @ (basis.T @ values)
    # What the controls explain whole, or what never moves, leaves only rounding.
    rest[:, (rest**2).sum(axis=0) <= 1e-14 * (values**2).sum(axis=0)] = 0.0
    return rest[:, 0], rest[:, 1:], len(seen) - basis.shape[1]


def pair_scores(fit: Fit) -> np.ndarray:
    """Give a standard normal score for the effect of each column's fitness on each row's.

    It is NaN on the diagonal, and where the data allow no test.
    """
    scores = np.full((fit.layout.k,) * 2, np.nan)
    for caused, row in enumerate(scores):
        errors, lagged, df = _partial(fit, caused)
        scale = np.sqrt((errors @ errors) * (lagged**2).sum(axis=0))
        if df > _FEWEST_DF:
            r = (errors @ lagged)[scale > 0] / scale[scale > 0]
            t = np.abs(r) * np.sqrt((df - 1) / np.maximum(1 - r**2, 1e-12))
            row[scale > 0] = np.sign(r) * stats.norm.isf(np.maximum(stats.t.sf(t, df - 1), 1e-300))
    return scores


def inflation(scores: np.ndarray) -> float:
    """Give how much more the scores of all pairs vary than they should, and at least 1.

    Whatever the model lacks, such as persistent links, widens all of them. A few true effects
    hardly move the median that measures this.
    """
    squares = scores[np.isfinite(scores)] ** 2
    return max(float(np.median(squares) / stats.chi2.median(1)), 1.0) if squares.size else 1.0


def _block_test(fit: Fit, caused: Sequence[int], causing: Sequence[int]) -> tuple[float, int]:
    """Give a chi-squared statistic and its degrees of freedom, as a sum over the caused."""
    statistic, total = 0.0, 0
    for position in caused:
        errors, lagged, df = _partial(fit, position)
        basis = linalg.orth(lagged[:, list(causing)], 1e-9) if df > _FEWEST_DF else lagged[:, :0]
        count, explained = basis.shape[1], np.sum((errors @ basis) ** 2)
        if count and df - count >= _FEWEST_DF and errors.any():
            ratio = explained / count / ((errors @ errors - explained) / (df - count))
            statistic += stats.chi2.isf(max(stats.f.sf(ratio, count, df - count), 1e-300), count)
            total += count
    if not total:
        raise ValueError(
            "The data do not determine this block of B, so it cannot be tested. Name fewer "
            "fitnesses as causing than there are periods, and ones that move by themselves."
        )
    return statistic, total
