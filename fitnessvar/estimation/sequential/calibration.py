"""The warning that a fit of counts predicts the wrong total, period after period.

The likelihood is that of log rates, and is content with a variance that is too wide for the largest
pairs. Their expected counts, ``exp(m + v / 2)``, then all come out too high.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...irf.amounts.doubt import surplus_variance
from ..optimise import Estimate
from .problem import SequentialProblem

# The totals must differ by this factor, and by this many standard errors of the periods' gaps.
_FACTOR, _CLEAR = 1.25, 3.0
_FEWEST_PERIODS = 5


def with_calibration(problem: SequentialProblem, estimate: Estimate) -> Estimate:
    """Add a caution if the later half of a sample of counts is clearly mispredicted in total."""
    if not (problem.sample.family.checks_totals and estimate.converged):
        return estimate
    totals = _totals(problem, estimate.params)
    predicted, observed = totals[len(totals) // 2 :].T
    if len(observed) < _FEWEST_PERIODS or not observed.any():
        return estimate
    gaps, ratio = predicted - observed, predicted.sum() / observed.sum()
    if 1 / _FACTOR < ratio < _FACTOR or abs(gaps.mean()) < _CLEAR * gaps.std() / len(gaps) ** 0.5:
        return estimate
    caution = (
        f"One period ahead, the fit predicts {ratio:.2f} times the total count of the sample's "
        "later half, so forecasts and responses of volume are off as well. Nodes that fall silent "
        'can cause this: mark their absence with network.with_active, or try shock_dist="t".'
    )
    return replace(estimate, cautions=(*estimate.cautions, caution))


def _totals(problem: SequentialProblem, params: np.ndarray) -> np.ndarray:
    """Give the predicted and the observed total of each period in which a pair is seen."""
    panel, forward, totals = problem.panel, problem.forward(params), []
    for t, signs in enumerate(panel.signs):
        forward.enter(t)
        if (seen := signs != 0).any():
            mean, var = forward.moments()
            doubt = forward.moments(forward.predict(forward.state, noisy=False))
            counts = forward.family.mean(mean, var - surplus_variance(*doubt, seen))[0]
            totals.append([panel.counts[seen] @ x[seen] for x in (counts, panel.outcomes[t])])
        forward.observe(t)
        forward.leave()
    return np.reshape(totals, (-1, 2))
