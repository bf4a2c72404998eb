"""Finding the Gaussian posterior that maximises the variational bound on the links' likelihood.

The bound is ``E log p(links | x) - KL(posterior, prior)``. At its maximum each site has the
expected slope and curvature of its snapshot's log-likelihood, and setting it so is an ascent
step, which is shortened whenever it overshoots.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..links.likelihood import ExpectedLinks, LinkData
from .posteriors import Posterior, Sites

Kind = TypeVar("Kind", bound=Posterior)

_MOST_ITERATIONS = 400
# Log-odds are far from quadratic over longer moves than this, so Newton steps are held to it.
_LONGEST_MOVE = 2.0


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
    step, target = 1.0, None
    for _ in range(_MOST_ITERATIONS):
        if best.gap <= accuracy or step < 1e-6:
            break
        posterior, terms = best.posterior, best.terms
        if target is None:
            extra = np.abs(terms.gradient - posterior.dual) / _LONGEST_MOVE - terms.weight
            target = posterior.propose(terms, np.maximum(extra, 0.0) * (terms.weight > 0))
        trial = _assess(build(posterior.sites.towards(target, step), posterior), data, coefs)
        rounding = 1e-11 * (1 + np.abs(terms.value).sum())
        gain = trial.bound.sum() - best.bound.sum()
        if gain >= -rounding or trial.gap < best.gap / 2:
            # A secant step on the residuals damps the oscillation of large variances.
            change = trial.residual - best.residual
            secant = -np.vdot(best.residual, change) / max(np.vdot(change, change), 1e-300)
            step = (
                float(np.clip(step * secant, step / 2, 1.0)) if secant > 0 else min(2 * step, 1.0)
            )
            best, target = trial, None
        else:
            step /= 2
    return best
