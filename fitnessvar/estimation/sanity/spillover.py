"""How little is known of the mean field's spillover beside a common factor.

The network's level is then the sum of two autoregressions, the fitnesses' mean and the factor, and
only the first passes shocks on. The data can hardly say which is which: with equicorrelated shocks,
swapping the two leaves the likelihood exactly as it is. Curvature at one maximum knows nothing of
the other, so the other stories are fitted, and the variance is raised to cover them.
"""

from __future__ import annotations

import numpy as np

from ...dynamics.covariances import Equicorrelated
from ...dynamics.transitions import MeanField
from ..objective import ROUGH, Objective, Position

# The 95% point of the normal distribution, less a margin so that a story lies inside the interval.
_COVERED = 1.9


def widened(objective: Objective, point: Position, cov: np.ndarray) -> np.ndarray:
    """Widen ``cov`` so that it covers each persistence of the level that fits nearly as well.

    If holding the last coefficient of B a distance d away costs the objective c, a normal
    likelihood would have the standard error ``d / sqrt(2 c)``.
    """
    spec, params = objective.spec, point.params
    which = spec.slices["transition"].stop - 1
    if (
        not (spec.layout.factor and isinstance(spec.transition, MeanField))
        or which in objective.fixed
    ):
        return cov
    deviation, fitted = spec.transition.blocks(params[spec.slices["transition"]])
    phi = 0.98 if spec.trend else params[spec.slices["factor"].start]
    held = Objective(objective.problem, [*objective.fixed, which], None)
    for level in (phi, float(deviation.diagonal().mean())):
        other = params.copy()
        other[spec.slices["transition"]] = spec.transition.from_blocks(deviation, level)
        distance = abs(other[which] - params[which])
        if distance**2 <= _COVERED**2 * cov[which, which]:
            continue
        # Start from the swap, with the fitnesses settling where they did.
        if level == phi:
            other = _swapped(objective, params, other, fitted)
        if spec.stationary:
            other = held.coordinates.keeping_mean(params, other)
        other[objective.fixed] = params[objective.fixed]
        if held.at(other, ROUGH) is None:
            continue
        found = held.climb(other, 40, ROUGH)[0]
        cost = point.value - (objective.at(found.params, ROUGH) or found).value
        missing = distance**2 / max(2 * cost, _COVERED**2) - cov[which, which]
        change = (found.params - params) / distance
        cov = cov + max(missing, 0.0) * np.outer(change, change)
    return cov


def _swapped(
    objective: Objective, params: np.ndarray, other: np.ndarray, level: float
) -> np.ndarray:
    """Give the factor the level's persistence and variance, and the level the factor's."""
    spec, other = objective.spec, other.copy()
    if isinstance(spec.cov, Equicorrelated):
        (deviation, own), factor = (
            spec.cov.blocks(params[spec.slices["cov"]]),
            spec.slices["factor"],
        )
        # The factor is twice the mean fitness, whose shocks have the variance own * scale / 4.
        scale = (4 / spec.layout.sizes).mean() / len(spec.layout.sizes)
        other[spec.slices["cov"]] = spec.cov.from_blocks(deviation, params[factor][1] / scale)
        other[factor] = params[factor][0] if spec.trend else level, max(own, 0.0) * scale
    return other
