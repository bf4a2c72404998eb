"""Simulated responses of a linear metric to a shock to each node, at the cost of a few shocks.

Following every pair under every shock costs n^3 a path. A stand-in needs only a dozen arms:

- A *reference* arm moves each fitness as the typical shock to another node does.
- A node's own pairs matter most, and a pair has two nodes. So two arms, in which each pair follows
  the shock to its first node or to its second, hold the own pairs of all the shocks.
- What else a shock does is small and follows a few profiles over the horizons. One arm for each
  profile gives every node's sensitivity to it, which is applied linearly.

On a few further paths every shock is followed in full too, and the difference from the stand-in is
added. That makes the result unbiased, with the difference's noise in its standard error (Giles,
2015, Multilevel Monte Carlo methods). For impulses to a mean field the stand-in is exact.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._checks import require_memory
from ..._parallel import spawn_seeds
from ...links.draws import Draws
from ...links.linking import NEVER
from ...network.metrics import Metric
from ..arms import Arm, baseline
from ..montecarlo import in_batches, link_paths
from ..scenario import Scenario
from ..shocks import Shock, arms_of

# Fewer steps of a pair than this take about a second in full.
_MUCH_WORK = 3e8
# A rough answer is asked for once for each of about this many draws of the parameters.
_DRAWS = 200
# One path in this many has a path beside it on which every shock is followed in full.
_GROUP = 10
_PROFILES = 3
_SMALL_SHIFT = 1e-3


def is_worthwhile(
    scenario: Scenario, metric: Metric, shocks: list[Shock], paths: int, rough: bool
) -> bool:
    """Tell whether these are enough shocks, each to one node, for the stand-in to pay."""
    rows, columns = scenario.linking.pairs.shape
    n, work = len(scenario.nodes), len(shocks) * rows * columns * (scenario.steps + 1) * paths
    return (
        metric.linear
        # The stand-in moves each pair apart from all the others.
        and (scenario.contained or not scenario.effects.spreads)
        and work * (_DRAWS if rough else 1) > _MUCH_WORK
        and len(shocks) >= 2 * _GROUP
        and (rough or paths >= 2 * _GROUP)
        and all(shock.of_nodes and len(set(shock.positions % n)) == 1 for shock in shocks)
    )


def two_level_responses(
    scenario: Scenario,
    metric: Metric,
    shocks: list[Shock],
    paths: int,
    seed: Any,
    n_jobs: int,
    rough: bool = False,
) -> np.ndarray:
    """Give unbiased draws of the responses, (draws, horizons, shocks); if ``rough``, stand-ins."""
    full = arms_of(shocks, scenario)
    stand_in = _StandIn.of(scenario, metric, shocks, full)

    def run(more: list[Arm], count: int, rng: Any) -> np.ndarray:
        batch, arms = partial(stand_in.measure, more), len(stand_in.arms) + len(more)
        return np.concatenate(in_batches(scenario, batch, arms, count, rng, n_jobs, metric.name))

    cheap = run([], paths, seed)
    if rough or stand_in.exact:
        return cheap
    groups = np.array([part.mean(axis=0) for part in np.array_split(cheap, paths // _GROUP)])
    return np.asarray(
        groups + run(full, len(groups), np.random.default_rng(spawn_seeds(seed, 1)[0]))
    )


@dataclass(frozen=True, eq=False)
class _StandIn:
    """The arms: the baseline, three for each layer, and one for each profile.

    A *layer* holds at most one shock to each node, as the shocks to all out-fitnesses do. ``own``
    flags each shock's node's ends, (shocks, k), and ``loadings`` is (profiles, shocks, k).
    """

    scenario: Scenario
    arms: list[Arm]
    weights: np.ndarray
    layers: np.ndarray
    own: np.ndarray
    loadings: np.ndarray
    exact: bool

    @classmethod
    def of(
        cls, scenario: Scenario, metric: Metric, shocks: list[Shock], full: list[Arm]
    ) -> _StandIn:
        pairs, n = scenario.linking.pairs, len(scenario.nodes)
        nodes = np.array([shock.positions[0] % n for shock in shocks])
        own = nodes[:, None] == scenario.visible % n
        layers = np.tril(nodes[:, None] == nodes, -1).sum(axis=1)
        require_memory(
            16 * (layers.max() + 1) * (scenario.steps + 1) * pairs.mask.size,
            f"Ranking {len(shocks):,} shocks over {scenario.steps:,} steps",
            "Use fewer steps or nodes.",
        )
        rest, arms = np.array([arm.shifts for arm in full]), [baseline(scenario)]
        closed = np.array([arm.closed_ends(pairs) for arm in full])
        for layer in range(layers.max() + 1):
            members = layers == layer
            reference = np.median(rest[members], axis=0)
            rest[members] -= reference
            mine = np.where(closed[members], NEVER, rest[members]) * own[members, None]
            sources, targets = pairs.ends(mine.sum(axis=0))
            arms.append(Arm(reference))
            for first in _halves(scenario):
                offsets = np.where(first, sources[:, :, None], targets[:, None, :])
                arms.append(Arm(reference, offsets=offsets))
        rest *= ~own[:, None]
        exact = bool(np.abs(rest).max() < 1e-12)
        profiles = np.linalg.eigh(np.einsum("shk,sgk->hg", rest, rest, optimize=True))[1].T[::-1]
        profiles = profiles[: _PROFILES * (not exact)]
        arms += [Arm(np.outer(_SMALL_SHIFT / 2 * row, np.ones(pairs.k))) for row in profiles]
        loadings = np.einsum("ph,shk->psk", profiles, rest) / _SMALL_SHIFT
        return cls(scenario, arms, metric.cell_weights(), layers, own, loadings, exact)

    def measure(self, full: list[Arm], count: int, draws: Draws) -> np.ndarray:
        """Give (paths, horizons, shocks): the stand-in, or with ``full`` arms, what it misses."""
        scenario, few = self.scenario, len(self.arms)
        weights, halves = self.weights, _halves(scenario)
        split = [(weights * first, weights * ~first) for first in halves]
        profiled = few - len(self.loadings)
        values = np.zeros((count, scenario.steps + 1, len(self.layers)))
        totals = np.zeros((count, scenario.steps + 1, len(full)))
        for horizon, arm, links, _ in link_paths(scenario, self.arms + full, count, draws, False):
            now, (layer, role) = values[:, horizon], divmod(arm - 1, 3)
            members = self.layers == layer
            if arm == 0:
                level = links.reshape(count, -1) @ weights.ravel()
                degrees = self._by_end(links, weights, weights)
            elif arm >= few:
                totals[:, horizon, arm - few] = links.reshape(count, -1) @ weights.ravel() - level
            elif arm >= profiled:
                change = self._by_end(links, weights, weights) - degrees
                now += change @ self.loadings[arm - profiled].T
            elif role == 0:
                # Between them the two halves count each of a node's cells once.
                whole = links.reshape(count, -1) @ weights.ravel() - level
                own = self._by_end(links, weights, weights) @ self.own[members].T
                now[:, members] += whole[:, None] - own
            else:
                now[:, members] += self._by_end(links, *split[role - 1]) @ self.own[members].T
        return totals - values if full else values

    def _by_end(self, links: np.ndarray, of_rows: np.ndarray, of_columns: np.ndarray) -> np.ndarray:
        """Give weighted sums of each end's row and column, (paths, k)."""
        rows = np.einsum("pij,ij->pi", links, of_rows)
        columns = np.einsum("pij,ij->pj", links, of_columns)
        return np.hstack([rows, columns]) if self.scenario.directed else rows + columns


def _halves(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Mark the cells that follow their source in the first arm, and in the second."""
    shape = scenario.linking.pairs.shape
    first = np.ones(shape, bool) if scenario.bipartite else np.tri(*shape, -1, dtype=bool)
    return first, ~first
