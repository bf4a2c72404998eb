"""Two quick measures of how long links last, for the summary of a fit."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

from ..estimation.fit import Fit
from ..estimation.origin import last_observed

_MOST_PERIODS, _MOST_PAIRS, _LONGEST = 40, 5000, 1000
# A gap between the shares of links that last must pass all three to be worth a note.
_GAP, _LOG_ODDS_GAP, _STANDARD_ERRORS = 0.03, 0.4, 4.0


def excess_survival(fit: Fit) -> list[float] | None:
    """Give the observed and the fitted share of links that last another period, if far apart.

    Without memory or pair effects, a link's chance does not depend on whether it was there a
    period ago. So the fitted share is the mean chance of last period's links, and costs one pass
    over the links of a few periods.
    """
    parts, effects = fit.parts, fit.effects()
    if fit.family != "binary" or fit.has_pair_effects or effects.memory or fit.nobs < 2:
        return None
    fitness, totals = fit.layout.total(fit.filtered.filtered_mean), np.zeros(3)
    for t in range(1, fit.nobs, -(-fit.nobs // _MOST_PERIODS)):
        rows, columns = parts.link_ends(t - 1)
        sources, targets = parts.pairs.ends(parts.present[t])
        seen = (
            sources[rows] & targets[columns]
            if parts.plain
            else parts.seen_at(t).mask[rows, columns]
        )
        if not seen.any():
            continue
        rows, columns = rows[seen], columns[seen]
        sources, targets = parts.pairs.ends(fitness[t])
        index = sources[rows] + targets[columns]
        if effects.offset is not None:
            index = index + np.asarray(effects.offset_at(0))[rows, columns]
        if effects.reverse:
            index = index + effects.reverse * parts.snapshot(t - 1)[columns, rows]
        totals += len(rows), parts.snapshot(t)[rows, columns].sum(), expit(index).sum()
    count = max(totals[0], 1)
    observed, fitted = totals[1:] / count
    gap = max(_GAP, _STANDARD_ERRORS * np.sqrt(fitted * (1 - fitted) / count))
    far = observed > fitted + gap and logit(observed) > logit(fitted) + _LOG_ODDS_GAP
    return [float(observed), float(fitted)] if far else None


def link_half_life(fit: Fit, root: float) -> float | None:
    """Give the periods until the links' response to a small shock has halved from its peak.

    A link that forms with chance p0 and lasts with chance p1 has the probability
    ``q = p0 / (1 - p1 + p0)``. If its log-odds are moved by ``root ** h``, it responds by::

        r_h = (p1 - p0) r_(h-1) + (q p1 (1 - p1) + (1 - q) p0 (1 - p0)) root ** h

    This sums r over pairs at the last observed fitnesses, with any reverse link as it was then.
    None means that links have no memory, and infinity that the response does not halve.
    """
    memory, t = fit.effects().memory, last_observed(fit.parts, fit.nobs)
    if not memory or t is None or root >= 1:
        return None
    mean, variance = fit.new_link_odds(t)
    cells = np.linspace(0, len(mean) - 1, min(len(mean), _MOST_PAIRS)).astype(int)
    # The usual approximation to the mean of a logistic function of a normal variable.
    scale = np.sqrt(1 + np.pi / 8 * variance[cells])
    forms, lasts = (expit((mean[cells] + lag) / scale) for lag in (0.0, memory))
    linked = forms / np.maximum(1 - lasts + forms, 1e-300)
    impact = (linked * lasts * (1 - lasts) + (1 - linked) * forms * (1 - forms)) / scale
    response = impact
    peak = before = response.sum()
    for horizon in range(1, _LONGEST):
        response = (lasts - forms) * response + impact * root**horizon
        peak = max(peak, now := response.sum())
        if now < peak / 2:
            return float(horizon - 1 + (before - peak / 2) / (before - now))
        before = now
    return np.inf if peak > 0 else None
