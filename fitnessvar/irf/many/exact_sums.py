"""The exact response of a linear metric to many shocks to nodes, sharing the work.

A linear metric is a weighted sum of link probabilities, and all shocks start from the same ones.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import comb

import numpy as np

from ..._parallel import progress
from ...dynamics.exchangeable import Exchangeable
from ...links.linking import NEVER
from ...links.logistic.moments import link_moments
from ...links.probabilities import expected_among
from ...network.metrics import Metric
from ...network.pairs import Pairs
from ..scenario import Scenario
from ..shocks import Shock, arms_of

# How many fitnesses a shock may move, on average, by more than the polynomial covers.
_MOVED_MUCH = 3
_WIDEST_SHIFT = 0.5
# Shifts held at once, which bounds the memory.
_ENTRIES = 2**23


def exact_responses(
    scenario: Scenario, metric: Metric, shocks: list[Shock], tolerance: float
) -> np.ndarray:
    """Give the (horizons, shocks) responses, to a relative error of ``tolerance``."""
    pairs, weights = scenario.linking.pairs, metric.cell_weights()

    def horizons() -> Iterator[_Horizon]:
        moments = progress(scenario.pair_moments(), "Ranking", total=scenario.steps + 1)
        return (_Horizon(pairs, *parts, weights) for parts in moments)

    kinds = _kinds(scenario, shocks)
    if kinds is not None:
        return _under_mean_field(scenario, shocks, kinds, horizons())
    size, parts = max(_ENTRIES // ((scenario.steps + 1) * pairs.k), 1), []
    for start in range(0, len(shocks), size):
        arms = arms_of(shocks[start : start + size], scenario)
        shifts = np.stack([np.where(a.closed_ends(pairs), NEVER, a.shifts) for a in arms], axis=1)
        parts.append([at.under_any(x, tolerance) for at, x in zip(horizons(), shifts, strict=True)])
    return np.concatenate(parts, axis=1)


def _kinds(scenario: Scenario, shocks: list[Shock]) -> list[list[int]] | None:
    """Group impulses that differ only in their one node, if the nodes are exchangeable."""
    carrier, n = (
        scenario.transition if scenario.carrier is None else scenario.carrier,
        len(scenario.nodes),
    )
    kinds: dict[tuple, list[int]] = {}
    for position, shock in enumerate(shocks):
        move = shock.plain
        if (
            not isinstance(carrier, Exchangeable)
            or not scenario.linear
            or move is None
            or len(set(move.positions % n)) != 1
        ):
            return None
        kind = *move.positions // n, *move.sizes, move.stop, move.permanent
        kinds.setdefault(kind, []).append(position)
    return list(kinds.values())


def _under_mean_field(
    scenario: Scenario, shocks: list[Shock], kinds: list[list[int]], horizons: Iterator[_Horizon]
) -> np.ndarray:
    """Follow one shock of each kind, and read every node's response from it."""
    n = len(scenario.nodes)
    nodes = np.searchsorted(scenario.visible, [shock.positions[0] % n for shock in shocks])
    arms = arms_of([shocks[kind[0]] for kind in kinds], scenario)
    responses = np.empty((scenario.steps + 1, len(shocks)))
    for horizon, at in enumerate(horizons):
        for kind, arm in zip(kinds, arms, strict=True):
            by_side, node = arm.shifts[horizon].reshape(scenario.sides, -1), nodes[kind[0]]
            each = at.under_mean_field(by_side[:, node], by_side[:, node - 1])
            responses[horizon, kind] = each[nodes[kind]]
    return responses


class _Horizon:
    """The pairs at one horizon, and what shifting their log-odds does to the weighted sum."""

    def __init__(
        self,
        pairs: Pairs,
        mean: np.ndarray,
        offset: np.ndarray,
        var: np.ndarray | float,
        weights: np.ndarray,
    ) -> None:
        self.pairs, self.mean, self.offset, self.var = pairs, mean, offset, var
        self.weights = weights
        self.baseline = expected_among(pairs, mean, var, offset)

    def change(self, shift: float) -> np.ndarray:
        """Give each pair's part of the response when all log-odds move by ``shift``."""
        links = expected_among(self.pairs, self.mean + shift / 2, self.var, self.offset)
        return self.weights * (links - self.baseline)

    def under_mean_field(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Give the response for each node whose sides move by ``own``, and all others' alike."""
        common = self.change(other[0] + other[-1])
        row = (self.change(own[0] + other[-1]) - common).sum(axis=1)
        column = (self.change(other[0] + own[-1]) - common).sum(axis=0)
        return np.asarray(common.sum() + row + column)

    def under_any(self, shifts: np.ndarray, tolerance: float) -> np.ndarray:
        """Use a polynomial for the many pairs that move little, and exact values for the rest.

        ``shifts`` has one row a shock.
        """
        sizes = np.abs(shifts)
        share = min(_MOVED_MUCH / shifts.shape[1], 1.0)
        limit = min(float(np.quantile(sizes, 1 - share, method="lower")), _WIDEST_SHIFT)
        little = sizes <= limit
        sources, targets = self.pairs.ends(shifts)
        calm_sources, calm_targets = self.pairs.ends(little)
        total = self._rows(sources, targets, ~calm_sources, np.ones(targets.shape), False)
        total += self._rows(targets, sources, ~calm_targets, calm_sources, True)
        if limit > 0:
            total += self._polynomial(np.where(little, shifts, 0.0), little, 2 * limit, tolerance)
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
        log_odds = self.pairs.sums(self.mean) + self.offset
        tables = [log_odds, np.broadcast_to(self.var, log_odds.shape), self.weights]
        log_odds, var, weights = (table.T if transpose else table for table in tables)
        baseline = link_moments(log_odds, var)[1]
        total, entries = np.zeros(len(own)), np.argwhere(chosen)
        for block in np.array_split(entries, 1 + len(entries) * weights.shape[1] // 2**16):
            shock, node = block.T
            moved = log_odds[node] + own[shock, node][:, None] + other[shock]
            change = (link_moments(moved, var[node])[1] - baseline[node]) * weights[node]
            np.add.at(total, shock, (change * counted[shock]).sum(axis=1))
        return total

    def _polynomial(
        self, shifts: np.ndarray, little: np.ndarray, reach: float, tolerance: float
    ) -> np.ndarray:
        """Sum the changes of the pairs whose two fitnesses both move little.

        Each pair's change is interpolated in its shift ``s_i + t_j`` at Chebyshev's points within
        ``reach``, and the binomial theorem turns each power into products of matrices. The
        logistic function's poles at ``i pi`` set the degree that is needed.
        """
        degree = max(int(np.log(tolerance) / (np.log(reach) - np.log(2 * np.pi))), 1)
        points = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
        values = np.array([self.change(reach * point) for point in points])
        tables = np.tensordot(np.linalg.inv(np.vander(points, increasing=True)), values, axes=1)
        powers = [little.astype(float)]
        for _ in range(degree):
            powers.append(powers[-1] * (shifts / reach))
        total, ends = np.zeros(len(shifts)), [self.pairs.ends(power) for power in powers]
        for order, table in enumerate(tables):
            for part in range(order + 1):
                products = (ends[part][0] @ table) * ends[order - part][1]
                total += comb(order, part) * products.sum(axis=1)
        return total
