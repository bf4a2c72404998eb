"""How much of a partner's shortfall the other partners make up, from a network's ordinary moves.

From one period to the next, the log amount of a link that goes on changes by ``s_i + d_j``, with::

    d_j = demand_j - replacement * sum_i w_ij s_i        w_ij: i's share of what j gets
    s_i = supply_i - diversion   * sum_j v_ij d_j        v_ij: j's share of what i sends

So a target's effect is regressed on its sources' weighted effects, with period effects. Those are
measured without the target, and twice, on two halves of the other targets. One measure instruments
the other, as their noise would otherwise pass for replacement. Diversion is the transpose.

Each share leaks into the other's regression, since ``d_j`` moves j's own sources::

    slope for replacement = replacement + diversion * sum_j c_j var(d_j) / (its first stage)

with ``c_j = sum_i (w_ij - mean_k w_ik) v_ij``. The two slopes are solved for both shares together.

Where the instrument is weak, periods are summed in twos and then in fours, which averages out the
noise of single links.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.stats.sandwich_covariance import S_hac_simple

from .._warnings import ReliabilityWarning, warn
from ..network.parts import Parts

_SIDES = {"replacement": ("targets", "sources"), "diversion": ("sources", "targets")}
# Targets are left out in this many folds, and only each side's largest nodes are used.
_FOLDS, _LARGEST = 5, 300
_FEWEST_CHANGES, _PRIOR = 8, 4
# With more of the pairs linked, nodes differ only in the sizes of their links. Those follow
# distance, and so do the shocks that a node shares with its partners.
_SAME_PARTNERS = 0.8
# A first stage is strong above the usual F statistic, and says nothing below the second.
_STRONG, _WEAK = 10.0, 1.0
_SPANS = (1, 2, 4)
# The least determinant at which the two shares are told apart.
_APART = 0.1


class _Moments(NamedTuple):
    """Sums for one regression: one period's, or arrays by period.

    ``outcome`` and ``regressor`` are times the instrument. ``leak`` is what the other side's
    regression gains for each unit of this side's share.
    """

    outcome: np.ndarray
    regressor: np.ndarray
    leak: np.ndarray


def replacement_shares(parts: Parts) -> pd.DataFrame:
    """Estimate the shares replaced and diverted, or say why they are not identified."""
    table = pd.DataFrame({"share": np.nan, "stderr": np.nan, "reason": ""}, index=list(_SIDES))
    if not parts.weighted:
        return table.assign(reason="The network has no amounts. Read it with weight=.")
    if not parts.pairs.directed:
        return table.assign(reason="An undirected link does not say which end supplies the other.")
    parts.require_amounts("Estimating replacement")
    rows, linked = _by_period(parts, 1)
    for span in _SPANS[1:]:
        if len(rows) < _FEWEST_CHANGES or _strength(np.array(rows)[:, 0, 1]) > _STRONG:
            break
        if len(longer := _by_period(parts, span)[0]) >= _FEWEST_CHANGES:
            rows = longer
    if len(rows) < _FEWEST_CHANGES:
        return table.assign(
            reason=f"It takes {_FEWEST_CHANGES} changes between periods, in links that go on, and "
            f"there are {len(rows)}. Use a longer sample."
        )
    sides = [_Moments(*side) for side in np.transpose(rows, (1, 2, 0))]
    for name, side in zip(_SIDES, sides, strict=True):
        table.loc[name, "reason"] = _obstacle(side, linked, *_SIDES[name])
    if not (known := np.flatnonzero(table["reason"] == "")).size:
        return table

    # In each period, outcomes = design @ shares + errors. A share that is unknown is taken as 0.
    first, second = sides
    outcomes = -np.array([first.outcome, second.outcome])[known]
    design = np.array([[first.regressor, second.leak], [first.leak, second.regressor]])
    design = design[np.ix_(known, known)]
    total = design.sum(axis=2)
    if np.linalg.det(total) < _APART * total.diagonal().prod():
        return table.assign(
            reason="Not identified: partners depend on each other so evenly that replacement "
            "cannot be told from diversion."
        )
    shares = np.linalg.solve(total, outcomes.sum(axis=1))
    errors = np.linalg.solve(total, outcomes - np.einsum("abt,b->at", design, shares))
    table.iloc[known, :2] = np.column_stack([shares, np.sqrt(_variance(errors.T))])
    if weak := [table.index[i] for i in known if _strength(sides[i].regressor) < _STRONG]:
        warn(
            f"The instrument for {' and '.join(weak)} is weak (F below {_STRONG:.0f}), so the "
            "standard error may be too small. Compare the responses for several shares.",
            ReliabilityWarning,
        )
    return table


def _strength(stage: np.ndarray) -> float:
    """Give a first stage's F statistic; 0 if its sign is wrong."""
    return max(stage.sum(), 0.0) ** 2 / max(_variance(stage - stage.mean())[0], 1e-300)


def _variance(errors: np.ndarray) -> np.ndarray:
    """Give the variances of sums over periods, by Driscoll and Kraay's estimator.

    A period's targets share sources, and neighbouring changes share a period's noise.
    """
    return S_hac_simple(errors, nlags=2).diagonal() * len(errors) / (len(errors) - 3)


def _obstacle(side: _Moments, linked: float, nodes: str, partners: str) -> str:
    if linked > _SAME_PARTNERS:
        return (
            f"Not identified: all {nodes} have nearly the same {partners} ({linked:.0%} of the "
            "pairs are linked), so a shortfall cannot be told from a move that they share."
        )
    if _strength(side.regressor) <= _WEAK:
        return (
            f"Not identified: the {partners}' moves are too weak beside the noise of single links "
            f"(the first stage's F is below {_WEAK:.0f}). Use a longer sample."
        )
    return ""


def _by_period(parts: Parts, span: int) -> tuple[list[list[_Moments]], float]:
    """Give both sides' moments for each change between spans, and the share of linked pairs."""
    sizes = parts.pairs.ends(parts.strengths().sum(axis=0))
    sources, targets = (np.argsort(-size, kind="stable")[:_LARGEST] for size in sizes)
    distinct = parts.pairs.bipartite | (sources[:, None] != targets)
    times = range(len(parts.index))
    amounts = np.array([parts.snapshot(t, True)[sources][:, targets].toarray() for t in times])
    amounts = amounts[len(amounts) % span :].reshape(-1, span, *amounts.shape[1:]).sum(axis=1)
    pairs = distinct & amounts.any(axis=2, keepdims=True) & amounts.any(axis=1, keepdims=True)
    weights = _steadiness(amounts.sum(axis=2)), _steadiness(amounts.sum(axis=1))
    rows = [
        [_moments(before, now, *weights), _moments(before.T, now.T, *weights[::-1])]
        for before, now in pairwise(amounts)
        if ((before > 0) & (now > 0)).any()
    ]
    return rows, float((amounts > 0).sum() / (pairs.sum() or 1))


def _steadiness(totals: np.ndarray) -> np.ndarray:
    """Give each node's weight in a regression: one over the variance of its total's log changes.

    The median change counts as a few more of its own, so that no short record weighs too much.
    """
    seen = (totals[1:] > 0) & (totals[:-1] > 0)
    squares = np.diff(np.log(np.where(totals > 0, totals, 1.0)), axis=0) ** 2 * seen
    usual = np.median(squares[squares > 0]) if squares.any() else 1.0
    return (seen.sum(axis=0) + _PRIOR) / (squares.sum(axis=0) + _PRIOR * usual)


def _moments(
    before: np.ndarray, now: np.ndarray, of_sources: np.ndarray, of_targets: np.ndarray
) -> _Moments:
    """Give the sums of the targets' regression for one change, given the nodes' weights."""
    rows, columns = before.any(axis=1), before.any(axis=0)
    before, now = before[rows][:, columns], now[rows][:, columns]
    going = (before > 0) & (now > 0)
    change = np.log(np.where(going, now, 1.0) / np.where(going, before, 1.0))
    # Small links are noisier, so a link weighs as the root of its amount.
    precision = (before / before.sum() * now / now.sum()) ** 0.25
    order = np.arange(before.shape[1])
    folds = order // 2 % _FOLDS
    used = (folds != np.arange(_FOLDS)[:, None]) & (order % 2 == np.arange(2)[:, None, None])
    effects, seen = _source_effects(change, precision, used)

    exposure = _shares(before, 0) * going * seen[folds].T
    covered, supply = exposure.sum(axis=0), np.einsum("ij,hji->hj", exposure, effects[:, folds])
    own = ((exposure * change).sum(axis=0) - supply) / np.where(covered > 0, covered, 1.0)
    weights = of_targets[columns] * covered
    instrument = weights * (supply - (supply @ _shares(weights, 0))[:, None])[::-1]

    outlets = _shares(before, 1) * going
    senders = of_sources[rows] * outlets.sum(axis=1)
    mutual = (_shares(before, 0) * (outlets - _shares(senders, 0) @ outlets)).sum(axis=1)
    centred = effects - (effects * _shares(senders * seen, 1)).sum(axis=2, keepdims=True)
    variances = (centred.prod(axis=0) * seen).mean(axis=0)
    return _Moments(
        (instrument * own).sum() / 2, (instrument * supply).sum() / 2, senders * mutual @ variances
    )


def _source_effects(
    change: np.ndarray, precision: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit ``s_i + d_j`` to each set of targets in ``used``, (halves, folds, targets).

    Give the s, and the (folds, sources) flags of those that both halves can compare with another.
    """
    weights = precision * (used & (np.count_nonzero(precision, axis=0) > 1))[:, :, None, :]
    shares, totals = _shares(weights, 2), weights.sum(axis=3)
    # The normal equations with d swept out. The ridge picks the solution with a mean of zero.
    matrix = (totals[..., None] + 1e-10) * np.eye(len(change)) - shares @ weights.swapaxes(2, 3)
    right = (weights * (change - (shares * change).sum(axis=2, keepdims=True))).sum(axis=3)
    effects, seen = np.linalg.solve(matrix, right[..., None])[..., 0], (totals > 0).all(axis=0)
    # Each fold's level is arbitrary, and large sources pin it best.
    return effects - (effects * _shares(totals * seen, 2)).sum(axis=2, keepdims=True), seen


def _shares(values: np.ndarray, axis: int) -> np.ndarray:
    totals = values.sum(axis=axis, keepdims=True)
    return values / np.where(totals > 0, totals, 1.0)
