"""Granger tests between fitnesses, from the likelihood in which they are latent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..dynamics.exchangeable import Matrix
from ..dynamics.structure import Entries, Structure
from ..dynamics.transitions import Full
from ..estimation.estimators import ESTIMATORS
from ..estimation.fit import Fit
from ..estimation.inference import Uncertainty
from ..estimation.information import ConstrainedInverse, expected_information
from ..estimation.penalties import Shrinkage
from ..estimation.problem import Problem
from .lead_lag import block_test, inflation, pair_scores
from .persistence import excess_survival

_BEYOND = "no effect beyond the one that the dynamics give any such pair"


def granger(fit: Fit, caused: Sequence[int], causing: Sequence[int]) -> tuple[float, int, str, str]:
    """Test the block of B in rows ``caused`` and columns ``causing``.

    Returns
    -------
    tuple
        The chi-squared statistic, its degrees of freedom, the method and the null hypothesis.
    """
    if not isinstance(fit.problem, Problem):
        statistic, df = block_test(fit, caused, causing)
        return statistic / inflation(pair_scores(fit)), df, "regression", _BEYOND
    statistic, df, method, null = _from_likelihood(fit.uncertainty, caused, causing)
    if excess_survival(fit):
        # The likelihood takes a snapshot's noise for new in each period, and here it is not.
        statistic /= inflation(pair_scores(fit))
    return statistic, df, method, null


def _from_likelihood(
    uncertainty: Uncertainty, caused: Sequence[int], causing: Sequence[int]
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
    uncertainty: Uncertainty, rows: np.ndarray, columns: np.ndarray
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
    score, information = (
        wide.pullback(evaluation.gradient()),
        expected_information(wide, evaluation),
    )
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
