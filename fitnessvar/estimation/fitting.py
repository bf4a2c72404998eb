"""Estimating the parameters of a problem, whichever filter it has.

The *bias* is the paper's gamma: a constant gap between the snapshot estimates and the fitnesses.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .estimators import Estimator
from .optimise import Callback, Estimate
from .paths.search import PathSearch
from .problem import Problem
from .sequential.calibration import with_calibration
from .sequential.problem import SequentialProblem
from .sequential.reciprocity import with_reciprocity
from .sequential.search import SequentialSearch


def fit(
    problem: Problem | SequentialProblem,
    start: np.ndarray | None = None,
    fixed: Mapping[int, float] | None = None,
    penalty: float | str | None = "auto",
    maxiter: int | None = None,
    callback: Callback = None,
) -> Estimate:
    """Maximise the likelihood, holding the parameters at the positions in ``fixed``.

    A given ``start`` is the only one. ``callback`` is given the parameters after each step.
    """
    if isinstance(problem, SequentialProblem):
        found = SequentialSearch(problem, dict(fixed or {}), maxiter, callback).run(start)
        return with_calibration(problem, with_reciprocity(problem, found, fixed or {}))
    return PathSearch(problem, dict(fixed or {}), penalty, maxiter, callback).run(start)


def checked_bias(bias: Any, k: int, estimator: Estimator) -> np.ndarray | None:
    """Give a user's ``bias`` as a vector, or None if it is to be matched."""
    matched = isinstance(bias, str) and bias == "match"
    try:
        values = np.ones(k) if matched else np.array(np.broadcast_to(np.asarray(bias, float), k))
    except (TypeError, ValueError):
        values = np.full(k, np.nan)
    if not np.isfinite(values).all():
        raise ValueError(
            f'bias must be a finite number, one for each of the {k} fitnesses, or "match".'
        )
    if values.any() and not estimator.uses_snapshots:
        raise ValueError(
            f"bias corrects snapshot estimates, which {estimator.label} does not use. Leave it 0."
        )
    return None if matched else values


def with_matching_bias(problem: Problem) -> Problem:
    """Give the problem at the bias that matches its degrees."""
    plain = replace(problem, sample=replace(problem.sample, bias=0.0))
    return replace(problem, sample=replace(problem.sample, bias=_matching_bias(plain)))


def _matching_bias(problem: Problem) -> np.ndarray:
    """Find the bias at which the smoothed fitnesses expect the degrees that were observed.

    The intercepts absorb a bias, so one fit without it gives the smoothed fitnesses at any.
    With a common intercept only a common bias can be absorbed, and it matches the total.
    """
    spec, sample = problem.spec, problem.sample
    mean, var = problem.smooth(fit(problem).params).totals(spec.layout)
    observed, pairs = sample.network.parts.degrees().sum(axis=0), sample.partners.sum(axis=0)
    # No finite fitness expects no link at all, or every link: half a link is the closest.
    target = np.clip(observed, np.minimum(0.5, pairs / 2), np.maximum(pairs - 0.5, pairs / 2))
    sides = np.split(target, [spec.layout.split])[: len(spec.layout.sizes)]
    for side in sides:
        side *= observed.sum() / len(sides) / side.sum()
    bias = np.zeros(spec.layout.k)
    for _ in range(500):
        expected, weight = (x.sum(axis=0) for x in sample.expected_degrees(mean - bias, var))
        excess = expected - target
        common = excess.sum() / (2 * weight.sum())
        step = excess / np.maximum(weight, 1e-300) - common if spec.node_intercepts else common
        bias += np.clip(0.8 * step, -1, 1)
        if np.abs(step).max() < 1e-7:
            return spec.layout.normalise(bias)
    raise ValueError(
        'bias="match" found no finite bias, because the observed degrees force some links to be '
        'always present or absent. Give a number, or use estimator="bernoulli".'
    )
