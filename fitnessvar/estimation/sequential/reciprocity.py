"""The second step of a fit: the share rho of pairs whose two links come from one draw.

The filter takes the two directions to be independent, so its likelihood is flat in rho. With y, y'
the two links and p, p' their one-step predictions, the product of their surprises has the mean::

    E (y - p)(y' - p') = d + rho (m - p p' - d)

Here m is the chance of both links on one draw, and d the covariance that comes from doubt about the
fitnesses. rho solves the sum of this over pairs and periods. That weighs every mutual pair alike,
as the metric does.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...links.family import BERNOULLI
from ...links.reciprocity import both_on_one_draw
from ..optimise import Estimate
from .problem import SequentialProblem

# No share has a larger variance.
_UNKNOWN = 0.25


def with_reciprocity(
    problem: SequentialProblem, estimate: Estimate, fixed: Mapping[int, float]
) -> Estimate:
    """Fill in rho, if the model has it: the value in ``fixed``, or else its estimate."""
    params = np.array(estimate.params)
    for i in problem.second_step:
        params[i] = fixed[i] if i in fixed else estimate_reciprocity(problem, params)[0]
    return replace(estimate, params=params)


def estimate_reciprocity(problem: SequentialProblem, params: np.ndarray) -> tuple[float, float]:
    """Give rho and its variance at the other parameters, clustered by pair or by period.

    Of those two variances it takes the larger.
    """
    by_pair, periods = np.zeros((2, len(problem.panel))), []
    for pairs, terms in _surprises(problem, params):
        by_pair[:, pairs] += terms
        periods.append(terms.sum(axis=1))
    excess, room = by_pair.sum(axis=1)
    if not room > 0:
        return 0.0, _UNKNOWN
    rho, variances = excess / room, []
    for sums in (by_pair, np.transpose(periods)):
        if (count := np.count_nonzero(sums[1])) > 1:
            errors = (sums[0] - rho * sums[1]) / room
            variances.append(errors @ errors * count / (count - 1))
    return float(np.clip(rho, 0, 1)), float(min(max(variances, default=_UNKNOWN), _UNKNOWN))


def _surprises(
    problem: SequentialProblem, params: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield, by period, one link of each pair seen both ways, and the two sides of its equation."""
    panel, forward = problem.panel, problem.forward(params)
    rows, columns, n = panel.rows.astype(np.int64), panel.columns.astype(np.int64), panel.width
    keys, reverses = rows * n + columns, columns * n + rows
    back = np.searchsorted(keys, reverses).clip(max=len(keys) - 1)
    first = np.flatnonzero((rows < columns) & (keys[back] == reverses))
    for t, signs in enumerate(panel.signs):
        forward.enter(t)
        seen = signs != 0
        if forward.system.links.terms:
            # As in the likelihood, a pair whose last link is unknown is only conditioned on.
            sources, targets = panel.pairs.ends(forward.state.known)
            seen &= sources[rows] & targets[columns]
        own = first[seen[first] & seen[back[first]]]
        if len(own):
            both, prediction = np.array([own, back[own]]), forward.prediction
            means, variances = (values[both] for values in forward.moments())
            sides = prediction.cov[1]
            cov = sides[rows[own]] + sides[columns[own]] + 4 * prediction.shared
            chances, slopes = BERNOULLI.mean(means, variances)[:2]
            doubt = cov * slopes.prod(axis=0)
            together = np.minimum(both_on_one_draw(means, variances, cov), chances.min(axis=0))
            excess = ((signs[both] > 0) - chances).prod(axis=0)
            yield own, np.array([excess, together - chances.prod(axis=0)]) - doubt
        forward.observe(t)
        forward.leave()
