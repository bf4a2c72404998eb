"""Finding the Gaussian posterior that maximises the variational bound on the links' likelihood.

The bound is ``E log p(links | x) - KL(posterior, prior)``. At its maximum each site has the
expected slope and curvature of its snapshot's log-likelihood, and setting it so is an ascent
step, which is shortened whenever it overshoots.

Where the sites keep only part of the curvature those steps converge linearly. They then start from
the mixture of the last few iterates that has the smallest residual (Anderson acceleration).
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ..links.likelihood import ExpectedLinks, LinkData
from .posteriors import SitePosterior, Sites

Kind = TypeVar("Kind", bound=SitePosterior)

_MOST_ITERATIONS = 400
# Log-odds are far from quadratic over longer moves than this, so Newton steps are held to it.
_LONGEST_MOVE = 2.0
# Iterates whose mean squared residual is larger say too little of the next ones to be mixed in.
_NEARLY_LINEAR = 0.05


@dataclass(frozen=True, eq=False)
class Approximation(Generic[Kind]):
    """A posterior with its bound, period by period."""

    posterior: Kind
    terms: ExpectedLinks
    bound: np.ndarray
    # About twice what the bound may still gain.
    gap: float
    residual: np.ndarray


def _assess(posterior: Kind, data: LinkData, coefs: np.ndarray) -> Approximation[Kind]:
    terms = posterior.terms(data, coefs)
    mismatch = np.stack([terms.gradient - posterior.dual, terms.weight - posterior.weight])
    residual = mismatch / np.sqrt(terms.weight + 0.01)
    gap = float(np.vdot(residual, residual))
    return Approximation(posterior, terms, terms.value - posterior.divergence, gap, residual)


def _summary(point: Approximation) -> np.ndarray:
    """Stack what a step depends on; weights in logs, so that any mixture stays positive."""
    terms = point.terms
    weight = np.log(np.maximum(terms.weight, 1e-300))
    return np.stack([point.posterior.mean, point.posterior.dual, terms.gradient, weight])


def _target(point: Approximation, changes: Sequence[tuple[np.ndarray, np.ndarray]]) -> Sites:
    """Give the next sites. ``changes`` holds the last steps' changes of residual and summary."""
    mean, dual, terms = point.posterior.mean, point.posterior.dual, point.terms
    if changes:
        residuals, mixture = (
            np.array([residual.ravel() for residual, _ in changes]),
            _summary(point),
        )
        gram = residuals @ residuals.T
        gram += np.diag(1e-8 * gram.diagonal() + 1e-300)
        shares = np.linalg.solve(gram, residuals @ point.residual.ravel())
        for share, (_, change) in zip(shares, changes, strict=True):
            mixture -= share * change
        mean, dual, gradient, weight = mixture
        weight = np.exp(np.minimum(weight, 30.0)) * (terms.weight > 0)
        terms = replace(terms, gradient=gradient, weight=weight)
    extra = np.abs(terms.gradient - dual) / _LONGEST_MOVE - terms.weight
    return point.posterior.propose(mean, terms, np.maximum(extra, 0.0) * (terms.weight > 0))


def approximate(
    build: Callable[[Sites | None, Kind | None], Kind],
    data: LinkData,
    coefs: np.ndarray,
    accuracy: float,
    start: Kind | None = None,
) -> Approximation[Kind]:
    """Iterate until the gap is below ``accuracy``, from ``start`` or else from the prior.

    ``build`` makes a posterior from sites (None for no data) and a nearby posterior.
    """
    best = _assess(build(None if start is None else start.sites, start), data, coefs)
    changes: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=best.posterior.depth)
    step = 1.0
    for _ in range(_MOST_ITERATIONS):
        if best.gap <= accuracy or step < 1e-6:
            break
        posterior = best.posterior
        sites = posterior.sites.towards(_target(best, changes), 1.0 if changes else step)
        trial = _assess(build(sites, posterior), data, coefs)
        rounding = 1e-11 * (1 + np.abs(best.terms.value).sum())
        gain = trial.bound.sum() - best.bound.sum()
        if not (gain >= -rounding or trial.gap < best.gap / 2):
            step = step if changes else step / 2
            changes.clear()
            continue
        change = trial.residual - best.residual
        if not changes:
            # A secant step on the residuals damps the oscillation of large variances.
            secant = -np.vdot(best.residual, change) / max(np.vdot(change, change), 1e-300)
            step = float(np.clip(step * secant, step / 2, 1) if secant > 0 else min(2 * step, 1))
        if posterior.depth and best.gap < _NEARLY_LINEAR * best.residual.size:
            changes.append((change, _summary(trial) - _summary(best)))
        best = trial
    return best
