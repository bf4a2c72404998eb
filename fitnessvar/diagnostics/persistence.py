"""Two quick measures of how long links last, for the summary of a fit."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

from ..dynamics.moments import UNIT_ROOT
from ..estimation.fit import Fit
from ..estimation.origin import last_observed
from ..links.chain import next_link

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
    if fit.explains_survival or fit.nobs < 2:
        return None
    fitness, totals = fit.layout.total(fit.filtered_mean()), np.zeros(3)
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


def _some_pairs(fit: Fit, t: int) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """Give cells that were seen in period ``t``, and the weight of each."""
    if fit.problem.sample.sparse:
        # A few pairs carry most of the response, so a sample would miss it.
        panel = fit.problem.panel  # type: ignore[attr-defined]
        seen = panel.signs[t] != 0
        return (panel.rows[seen], panel.columns[seen]), panel.counts[seen]
    rows, columns = fit.parts.seen_at(t).listed()
    some = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_PAIRS)).astype(int)
    return (rows[some], columns[some]), np.ones(len(some))


def link_half_life(fit: Fit) -> float | None:
    """Give about the periods until the links' response to a small shock to all nodes has halved.

    A link that forms with chance p0 and lasts with chance p1 has the probability q. If its
    log-odds are moved by d, the derivative of `next_link` gives its response r::

        r_h = (p1 - p0) r_(h-1) + (q_(h-1) p1 (1 - p1) + (1 - q_(h-1)) p0 (1 - p0)) d_h

    This sums r over pairs from the last observed period, with any reverse link as it was then, and
    each horizon's chances averaged apart. None means that links have no memory, and infinity that
    the response does not halve.
    """
    effects, t = fit.effects(), last_observed(fit.parts, fit.nobs)
    if not effects.memory or t is None or fit.radius >= UNIT_ROOT:
        return None
    (cells, counts), links = _some_pairs(fit, t), fit.parts.snapshot(t)
    linked = links[cells].astype(float)
    reverse = effects.reverse * links[cells[::-1]] if effects.reverse else 0.0
    response, peak, before = np.zeros(len(counts)), 0.0, 0.0
    for horizon, (mean, variance, move) in enumerate(fit.link_outlook(t, cells, _LONGEST)):
        # The usual approximation to the mean of a logistic function of a normal variable.
        scale = np.sqrt(1 + np.pi / 8 * variance)
        forms, lasts = (expit((mean + reverse + lag) / scale) for lag in (0.0, effects.memory))
        impact = (linked * lasts * (1 - lasts) + (1 - linked) * forms * (1 - forms)) / scale
        response = (lasts - forms) * response + impact * move
        linked, peak = next_link(linked, forms, lasts), max(peak, now := counts @ response)
        if now < peak / 2:
            return float(horizon - 1 + (before - peak / 2) / (before - now))
        before = now
    return np.inf if peak > 0 else None
