"""The exact response of a linear metric to a shock to each fitness in turn, sharing the work.

A linear metric is a weighted sum of link probabilities, and all shocks start from the same ones.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import comb

import numpy as np

from ..._parallel import progress
from ...dynamics.exchangeable import Exchangeable, Matrix
from ...links.logistic.moments import link_moments
from ...links.probabilities import expected_links, pair_means
from ...network.metrics import Metric
from ..scenario import Scenario

# How many fitnesses a shock may move, on average, by more than the polynomial covers.
_MOVED_MUCH = 3
_WIDEST_SHIFT = 0.5
_ERROR = 1e-12


def impulse_matrices(scenario: Scenario, size: float, duration: int) -> Iterator[Matrix]:
    """Yield, for each horizon, the matrix whose column f is the shift from a shock to f."""
    transition = scenario.transition
    impulse: Matrix
    if isinstance(transition, Exchangeable):
        impulse = Exchangeable(transition.n, size * np.eye(1 + scenario.directed), size)
    else:
        impulse = size * np.eye(len(transition))
    shifts = impulse
    for horizon in range(scenario.steps + 1):
        if horizon:
            shifts = transition @ shifts + impulse * float(horizon < duration)
        yield shifts


def exact_responses(scenario: Scenario, metric: Metric, size: float, duration: int) -> np.ndarray:
    """Give the (horizons, k) responses to a shock to each of the present nodes' fitnesses."""
    visible, identity = scenario.visible, np.eye(len(scenario.linking_nodes))
    of_sources = metric.from_degrees(identity, 0 * identity)
    of_targets = metric.from_degrees(0 * identity, identity)
    weights = (of_sources[:, None] + of_targets) * (1 - identity)
    horizons = zip(scenario.pair_moments(), impulse_matrices(scenario, size, duration), strict=True)
    rows = []
    for (mean, offset, var), shifts in progress(horizons, "Ranking", total=scenario.steps + 1):
        pairs = _Pairs(mean, var, scenario.directed, offset, weights)
        if isinstance(shifts, Exchangeable):
            rows.append(pairs.under_mean_field(shifts))
        else:
            rows.append(pairs.under_any(shifts[np.ix_(visible, visible)].T))
    return np.array(rows)


class _Pairs:
    """The pairs at one horizon, and what shifting their log-odds does to the weighted sum."""

    def __init__(
        self,
        mean: np.ndarray,
        var: np.ndarray | float,
        directed: bool,
        offset: np.ndarray | float,
        weights: np.ndarray,
    ) -> None:
        self.mean, self.var, self.directed, self.offset = mean, var, directed, offset
        self.weights = weights
        self.baseline = expected_links(mean, var, directed, offset)

    def change(self, shift: float) -> np.ndarray:
        """Give each pair's part of the response when all log-odds move by ``shift``."""
        links = expected_links(self.mean + shift / 2, self.var, self.directed, self.offset)
        return self.weights * (links - self.baseline)

    def under_mean_field(self, shifts: Exchangeable) -> np.ndarray:
        """Use that a shock moves all pairs alike, but for its own node's row and column."""
        within, between = shifts.entries()
        responses = []
        for own, other in zip(within.T, between.T, strict=True):
            common = self.change(other[0] + other[-1])
            row = (self.change(own[0] + other[-1]) - common).sum(axis=1)
            column = (self.change(other[0] + own[-1]) - common).sum(axis=0)
            responses.append(common.sum() + row + column)
        return np.concatenate(responses)

    def under_any(self, shifts: np.ndarray) -> np.ndarray:
        """Use a polynomial for the many pairs that move little, and exact values for the rest.

        ``shifts`` has one row a shock.
        """
        n, sizes = len(self.weights), np.abs(shifts)
        share = min(_MOVED_MUCH / shifts.shape[1], 1.0)
        limit = min(float(np.quantile(sizes, 1 - share, method="lower")), _WIDEST_SHIFT)
        sources, targets, little = shifts[:, :n], shifts[:, -n:], sizes <= limit
        total = self._rows(sources, targets, ~little[:, :n], np.ones((len(shifts), n)), False)
        total += self._rows(targets, sources, ~little[:, -n:], little[:, :n], True)
        if limit > 0:
            total += self._polynomial(np.where(little, shifts, 0.0), little, 2 * limit)
        return total

    def _rows(
        self,
        own: np.ndarray,
        other: np.ndarray,
        chosen: np.ndarray,
        counted: np.ndarray,
        transpose: bool,
    ) -> np.ndarray:
        """Sum exact changes over each shock's ``chosen`` rows and ``counted`` columns."""
        log_odds = pair_means(self.mean, self.directed) + self.offset
        tables = [log_odds, np.broadcast_to(self.var, log_odds.shape), self.weights]
        log_odds, var, weights = (table.T if transpose else table for table in tables)
        baseline = link_moments(log_odds, var)[1]
        total, entries = np.zeros(len(own)), np.argwhere(chosen)
        for block in np.array_split(entries, 1 + len(entries) * len(weights) // 2**16):
            shock, node = block.T
            moved = log_odds[node] + own[shock, node][:, None] + other[shock]
            change = (link_moments(moved, var[node])[1] - baseline[node]) * weights[node]
            np.add.at(total, shock, (change * counted[shock]).sum(axis=1))
        return total

    def _polynomial(self, shifts: np.ndarray, little: np.ndarray, reach: float) -> np.ndarray:
        """Sum the changes of the pairs whose two fitnesses both move little.

        Each pair's change is interpolated in its shift ``s_i + t_j`` at Chebyshev's points within
        ``reach``, and the binomial theorem turns each power into products of matrices. The
        logistic function's poles at ``i pi`` set the degree that is needed.
        """
        n = len(self.weights)
        degree = max(int(np.log(_ERROR) / (np.log(reach) - np.log(2 * np.pi))), 1)
        points = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
        values = np.array([self.change(reach * point) for point in points])
        tables = np.tensordot(np.linalg.inv(np.vander(points, increasing=True)), values, axes=1)
        powers = [little.astype(float)]
        for _ in range(degree):
            powers.append(powers[-1] * (shifts / reach))
        total = np.zeros(len(shifts))
        for order, table in enumerate(tables):
            for part in range(order + 1):
                products = (powers[part][:, :n] @ table) * powers[order - part][:, -n:]
                total += comb(order, part) * products.sum(axis=1)
        return total
