"""Nodes whose run of shocks since a window's start is far too large for independent ones.

Heavy tails let the filter follow one large shock. But a collapse that takes several periods is a
run of moderate ones, which any law of independent shocks shrinks. Beside a factor it is then read
as a common fall together with a rise of all the other nodes, and the factor gets the blame.

So three series of shocks are estimated again from the data: those of such nodes, with a wide prior
during the run; the factor's; and the other nodes' mean shock, which the factor competes with.
With u their values in units of the priors' standard deviations, the estimate maximises::

    log-likelihood(index + the states' response to the change in those shocks) - |u|^2 / 2

Like the smoother, this reads the sample to its end, so where the window ends changes nothing.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize, stats

from ...filters.sequential.panel import Panel
from .episode import Episode, History

# The chance, at most, that some ordinary node passes for an outlier. It is generous, as that does
# little harm. Fewer nodes show no spread.
_CHANCE, _FEWEST_NODES = 0.15, 8
# The prior standard deviation of its shocks, in log-odds or in logs.
_WIDE = 1.0
# A smoother lets a collapse begin early, so this many periods before the window are mended too.
_LEAD = 8
# A single shock is an outlier if heavy tails multiplied its variance by more than this.
_FAR = 9.0


def with_outliers(episode: Episode) -> tuple[Episode, np.ndarray]:
    """Give the episode with its outliers' shocks estimated again, and those nodes' positions."""
    history, window, pairs = episode.history, episode.window, episode.pairs
    layout = history.layout
    onward, single = range(window.start, len(history.states)), np.empty(0, int)
    if history.scales is not None:
        single = pairs.owners[history.scales[onward].max(axis=0) > _FAR]
    if history.cov is None or not layout.factor or pairs.n < _FEWEST_NODES:
        return episode, single
    runs = _runs(episode if onward == window else Episode(history, onward))
    if not runs.any():
        return episode, single
    periods = range(max(window.start - _LEAD, 0), onward.stop)
    own = runs[pairs.owners] > 0
    since = np.array(periods)[:, None] - window.start
    wide = (since >= 0) & (since < runs[pairs.owners][own])
    history = _without_common_drift(history, own)
    states = history.states.copy()
    states[periods] += _correction(Episode(history, periods), own, wide)
    return Episode(replace(history, states=states), window), np.union1d(
        single, np.flatnonzero(runs)
    )


def _without_common_drift(history: History, own: np.ndarray) -> History:
    """Hand the factor the mean drift of the other nodes, which only offsets that of ``own``."""
    if history.lasting is None:
        return history
    layout, moved = history.layout, np.zeros(history.states.shape)
    for side in np.split(np.arange(layout.k), [layout.split])[: 1 + layout.directed]:
        mean = history.lasting[:, side[~own[side]]].sum(axis=1) / max((~own[side]).sum(), 1)
        moved[:, side] -= (mean - mean[0])[:, None]
    states = history.states + moved
    states[:, -1] -= moved[:, 0] + moved[:, -2]
    return replace(history, states=states, lasting=history.lasting + moved)


def _correction(episode: Episode, own: np.ndarray, wide: np.ndarray) -> np.ndarray:
    """Give the change of the states if these fitnesses' shocks have a wide prior where marked."""
    history, layout, data = episode.history, episode.history.layout, _Data(episode)
    # Each row of ``series`` says which states get one of the re-estimated shocks.
    others, units = layout.pad(~own * 1.0), np.eye(layout.k_states)
    series = np.vstack([units[:-1][own], units[-1], others])
    readers = series / series.sum(axis=1, keepdims=True)
    covs = [history.law(t)[1] for t in episode.window] if history.laws else [history.cov]
    variances = np.maximum([(readers @ cov * readers).sum(axis=1) for cov in covs], 0.0)
    variances = (np.array(episode.window) > 0)[:, None] * variances
    if history.scales is not None:
        variances[:, :-2] *= np.maximum(history.scales[episode.window][:, own], 1.0)
    variances[:, :-2] += _WIDE**2 * wide
    scales = np.sqrt(variances)
    present = episode.shocks @ readers.T

    def change(u: np.ndarray) -> np.ndarray:
        return episode.carry((u.reshape(scales.shape) * scales - present) @ series)

    def loss(u: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes, _ = data.at(episode.spread(change(u)))
        pulls = episode.carry_back(episode.gather(slopes))
        return u @ u / 2 - value, u - (pulls @ series.T * scales).ravel()

    start = np.divide(present, scales, out=np.zeros(scales.shape), where=scales > 1e-6).ravel()
    best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-13})
    return change(best.x)


def _runs(episode: Episode) -> np.ndarray:
    """Give for how long each node's mean move, without shrinkage, is far from the others'; or 0.

    That move is the smoothed one plus a Newton step on the data. It is tried over the first 4, 8,
    16, ... periods and over all, and the longest span that stands out counts.
    """
    owners, k, nobs = episode.pairs.owners, episode.history.layout.k, len(episode.window)
    moves = episode.carry(episode.shocks) + episode.drifts
    _, slopes, bends = _Data(episode).at(0.0)
    pulls, weights = (episode.gather(cells)[:, :k] for cells in (slopes, bends))
    spans, runs = (
        np.unique(np.minimum(4 * 2 ** np.arange(20), nobs)),
        np.zeros(episode.pairs.n, int),
    )
    for span in spans:
        information = np.bincount(owners, weights[:span].sum(axis=0))
        # A node with next to no information is no outlier, and says nothing of the spread.
        nodes = np.flatnonzero(information > 1)
        if len(nodes) < _FEWEST_NODES:
            continue
        sums = np.bincount(owners, (weights * moves[:, :k] + pulls)[:span].sum(axis=0))
        gaps = sums[nodes] / information[nodes]
        gaps -= np.median(gaps)
        spread = stats.median_abs_deviation(gaps, scale="normal")
        far = stats.t.isf(_CHANCE / (2 * len(nodes) * len(spans) ** 0.5), len(nodes) - 1)
        runs[nodes[gaps**2 > far**2 * (spread**2 + 1 / information[nodes])]] = span
    return runs


class _Data:
    """The window's links or amounts, as a likelihood of changes to the fitted index."""

    def __init__(self, episode: Episode) -> None:
        history, effects, window = episode.history, episode.history.effects, episode.window
        parts, self._family = history.network.parts, effects.family
        panel, self._index = Panel.of(parts, effects), episode.fitted.copy()
        self._seen, self._variance = panel.matrix(panel.signs[window]) != 0, episode.variance.copy()
        for row, t in enumerate(window):
            # Doubt about the index flattens a link's probability. Noise, if any, takes its place.
            self._variance[row] = np.where(history.noise(t), history.noise(t), self._variance[row])
            if effects.dynamic:
                self._seen[row] &= parts.seen_at(max(t - 1, 0)).mask & (t > 0)
                self._index[row] += effects.lagged(parts.snapshot(max(t - 1, 0)))
        self._outcomes = panel.matrix(panel.outcomes[window])[self._seen]
        # An undirected pair has two cells.
        self._weight = 1 / (2 - parts.pairs.directed)

    def at(self, change: np.ndarray | float) -> tuple[float, np.ndarray, np.ndarray]:
        """Give the log-likelihood, and its slope and its bend in each cell's index."""
        moments = (self._index + change)[self._seen], self._variance[self._seen]
        cells = np.zeros((3, *self._seen.shape))
        cells[:, self._seen] = self._weight * self._family.log_predictive(self._outcomes, *moments)
        return float(cells[0].sum()), cells[1], cells[2]
