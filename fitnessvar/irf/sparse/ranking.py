"""The same shock to each node of a sparse fit, for all nodes at once.

A node's direct effect is on its own pairs, and a pair has two nodes, so two arms hold them all.
Spillover is taken to first order. With g_s the slopes of horizon h's metric in the fitnesses at s::

    l_s = g_s + B' l_(s+1)          spillover_h = sum over s of l_s' push_s

where the push is what the shocked node's own move, or its partners' shortfall, adds to the others.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ...network.labels import SIDES, node_names
from ..ranking import Ranking
from ..shocks import Shock
from ..shocks.moves import Impulse
from ..shocks.reading import _removal
from ..shocks.shock import _followed
from ..shocks.shortfall import FLOOR
from .scenario import SparseScenario, refusal

_FIRST_ORDER = "Spillover is to first order in a sparse fit. irf_network gives one node's in full."


class SparseRanking(Ranking):
    """The ranking of a `SparseScenario`."""

    def table(self, scenario: Any, *intervals: Any) -> pd.DataFrame:  # type: ignore[override]
        """Give the table of ``systemic_importance``."""
        if self.alpha is not None:
            raise refusal("intervals for ranks", "irf_network(...).conf_int() gives one node's. ")
        table = super().table(scenario, *intervals)
        if notes := [*scenario.notes, *[_FIRST_ORDER] * scenario.spills]:
            table.attrs.setdefault("notes", []).extend(notes)
        return table

    def _shocks(self, scenario: Any) -> dict[Any, Shock]:
        """Give the layers, each of which shocks every node at most once."""
        sides = scenario.linking.pairs.ends(scenario.visible)
        if self.side is not None:
            layers = [sides[SIDES.index(self.side)]]
        else:
            layers = sides if self.by == "fitness" and scenario.sides == 2 else [scenario.visible]
        if self.shock == "remove":
            return dict(
                enumerate(_removal(x, 0, self.duration or np.inf, scenario) for x in layers)
            )
        moves = (Impulse(x, np.full(len(x), self.shock), 0, self.duration or 1) for x in layers)
        return dict(enumerate(Shock((move,)) for move in moves))

    def _responses(self, scenario: Any, direct: bool = False) -> tuple[list[Any], Any]:
        pairs, labels, curves = scenario.all_pairs, [], []
        weights = self._end_weights(scenario)
        for shock in self._shocks(scenario).values():
            layer, ends = _Layer(scenario, shock, weights), shock.positions
            by_end = layer.direct() + (layer.spillover() if scenario.spills and not direct else 0)
            nodes = np.unique(pairs.owners[ends])
            curves.append(by_end.reshape(len(by_end), scenario.sides, -1).sum(axis=1)[:, nodes])
            if self.by == "node":
                labels += list(node_names(scenario.nodes, pairs)[nodes])
            else:
                labels += [scenario.fitness_names[end] for end in ends]
        return labels, (np.hstack(curves), None)

    def _end_weights(self, scenario: SparseScenario) -> np.ndarray:
        """Give the metric as weights on the ends' totals."""
        metric, weights = self.metric, scenario.mean
        if metric.reads is not None:
            weights[scenario.visible] = metric.reads
        else:  # a linear metric of the whole network is a multiple of the sum of the rows
            weights[: scenario.all_pairs.shape[0]] = metric.from_totals(
                np.eye(1, metric.pairs.k)[0]
            )
        return weights


class _Layer:
    """Shocks to different nodes. Its effects are (horizons, k), by the shocked node's ends."""

    def __init__(self, scenario: SparseScenario, shock: Shock, weights: np.ndarray) -> None:
        self.scenario, self.weights = scenario, weights
        alone: Any = replace(scenario, transition=scenario.within, exposure=None)
        self.stays, self.fades = (x[..., 0] for x in _followed([shock], alone, scenario.steps)[2:])
        self.removed = np.isin(np.arange(len(weights)), shock.removed)
        self.stop = shock.closures[0].stop if shock.closures else 0

    def _worth(self, horizon: int) -> np.ndarray:
        """Give what each entry adds to the metric; a stand-in's partner is the pool's mean one."""
        scenario = self.scenario
        own, faced = scenario.pool(horizon)
        partners = scenario.at_ends(scenario.opposite(own * self.weights) / faced).sum(axis=0)
        return np.asarray(scenario.at_ends(self.weights).sum(axis=0) + scenario.pooled * partners)

    def direct(self) -> np.ndarray:
        scenario, kept = self.scenario, 1 - self.scenario.at_ends(self.removed)
        arms = scenario.follow(
            (scenario.at_ends(shift), kept if h < self.stop else 1.0)
            for h, shift in enumerate(self.stays + self.fades)
        )
        both = enumerate(zip(arms, scenario.baseline, strict=True))
        return np.array(
            [scenario.by_end((x.values - y.values) * self._worth(h)) for h, (x, y) in both]
        )

    def spillover(self) -> np.ndarray:
        scenario, effects = self.scenario, np.zeros(self.fades.shape)
        whole, within = scenario.transition.T, scenario.within.T
        losses = [self._losses(h) for h in range(int(min(self.stop, scenario.steps)))]
        rates = scenario.at_ends(scenario.transition.persistences)[::-1]
        pulls = scenario.at_ends(scenario.pull)[::-1] * (scenario.exposure is None)
        for horizon in range(1, scenario.steps + 1):
            worth, later, gone = self._worth(horizon), scenario.mean, 0.0
            for s, now in islice(
                reversed(list(enumerate(scenario.baseline[: horizon + 1]))), horizon
            ):
                slopes, worth = worth * now.slopes, worth * now.carried
                later = scenario.by_end(slopes) + whole @ later
                effects[horizon] += (whole @ later - within @ later) * self.fades[s - 1]
                if not self.stop:
                    continue
                # The closed pair itself cannot respond to its other end's move.
                gone = rates * gone + slopes * (s < self.stop)
                if s <= len(losses):
                    felt, (logs, shares, own) = self._felt(later), losses[s - 1]
                    lost = scenario.by_end(logs * (scenario.at_ends(felt)[::-1] - pulls * gone))
                    lost -= own * scenario.opposite(felt * shares)
                    effects[horizon] += self.removed * lost
        return effects

    def _losses(self, horizon: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the partner's shortfall if an entry's end closes, and the pool's two factors."""
        scenario = self.scenario
        flows, (own, faced) = scenario.baseline[horizon].values, scenario.pool(horizon)
        usual = np.maximum(scenario.totals(flows, horizon), 1e-300)
        shares = flows * scenario.counts * ~scenario.pooled / scenario.at_ends(usual, 1.0)[::-1]
        return np.log(np.maximum(1 - shares, FLOOR)).astype("f4"), own / usual / faced, own

    def _felt(self, slopes: np.ndarray) -> np.ndarray:
        """Turn slopes in the fitnesses into ones in the last period's shortfalls."""
        scenario = self.scenario
        if scenario.exposure is None:
            return np.asarray(scenario.pull * slopes)
        (funding, demand), (out, into) = scenario.exposure, scenario.all_pairs.ends(slopes)
        return np.append(demand * into, funding * out)
