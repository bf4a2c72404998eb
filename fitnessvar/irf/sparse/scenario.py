"""What a sparse fit expects of its listed pairs, and their totals by end.

A stand-in speaks for each of its two ends, but not for the tie between them. So it is listed twice,
each time with one end, and the pairs that stand-ins make up are a *pool* of rank one: with P the
ends' totals in it, i and j exchange ``P_i P_j / sum P``.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...filters.sequential.transition import Transition
from ...links.family import Family
from ...network.labels import fitness_names
from ...network.pairs import Pairs
from ..arms import Closure
from ..scenario import Surprises
from .memory import Expected, LinkIndex, LinkRecursion, Memory


def refusal(what: str, instead: str = "") -> ValueError:
    """Say that a sparse fit lacks something, and what to do."""
    return ValueError(
        f"A sparse fit does not follow every pair, so it cannot give {what}. {instead}"
        "Fit fewer nodes, as with network.top(k), or with sparse=False."
    )


class Among(NamedTuple):
    """The present nodes' pairs."""

    pairs: Pairs


class OwnShocks(NamedTuple):
    """The variances of the fitnesses' transitory shocks."""

    variances: np.ndarray


@dataclass(frozen=True, eq=False)
class SparseScenario:
    """The part of `Scenario` that reads shocks and metrics, with lists in place of matrices.

    Attributes
    ----------
    ends : ndarray (2, entries)
        Each entry's two fitnesses. A stand-in has k for the one that it does not speak for.
    counts : ndarray (entries,)
    index : sequence of LinkIndex
        For each horizon, without the terms of ``lags``, which is None if links have no memory.
    """

    nodes: pd.Index
    all_pairs: Pairs
    present: np.ndarray | None
    family: Family
    ends: np.ndarray
    counts: np.ndarray
    index: Sequence[LinkIndex]
    lags: Memory | None
    transition: Transition
    stated_cov: OwnShocks
    surprises: Surprises | None
    exposure: tuple[float, float] | None
    notes: tuple[str, ...]
    made_up: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if any(self.made_up):
            raise refusal("replacement or diversion")

    @property
    def steps(self) -> int:
        """The last horizon."""
        return len(self.index) - 1

    @property
    def directed(self) -> bool:
        """Whether links have a direction."""
        return self.all_pairs.directed

    @property
    def sides(self) -> int:
        """The number of fitnesses of one node."""
        return self.transition.layout.sides

    @property
    def mean(self) -> np.ndarray:
        """The fitnesses as departures from the baseline, which ``index`` holds."""
        return np.zeros(self.all_pairs.k)

    @cached_property
    def fitness_names(self) -> list[str]:
        """The names of all fitnesses."""
        return fitness_names(self.nodes, self.all_pairs)

    @cached_property
    def active(self) -> np.ndarray:
        """Flags of the present nodes."""
        everyone = np.arange(len(self.nodes))
        return np.isin(everyone, everyone if self.present is None else self.present)

    @cached_property
    def visible(self) -> np.ndarray:
        """The positions of the present nodes' fitnesses."""
        return np.flatnonzero(self.active[self.all_pairs.owners])

    @property
    def linking_nodes(self) -> pd.Index:
        """The labels of the present nodes."""
        return self.nodes[self.active]

    @cached_property
    def linking(self) -> Among:
        """The present nodes' pairs."""
        return Among(self.all_pairs.take(self.active))

    @property
    def within(self) -> Transition:
        """B with nothing between nodes."""
        return replace(self.transition, pooled=None, spillover=None)

    @property
    def carrier(self) -> Transition:
        """What carries a shock on; with an exposure, shortfalls do all that is between nodes."""
        return self.transition if self.exposure is None else self.within

    @cached_property
    def pull(self) -> np.ndarray:
        """How far each fitness follows when all other nodes' move by 1."""
        ones = self.mean + 1
        return self.transition @ ones - self.within @ ones

    @property
    def spills(self) -> bool:
        """Whether any node moves another."""
        return bool(self.pull.any())

    def gross(self) -> SparseScenario:
        """Give itself, as nothing is made up."""
        return self

    def without_spillover(self) -> SparseScenario:
        """Give the same baseline, with shocks that stay within each node."""
        alone = replace(self, transition=self.within, exposure=None)
        vars(alone)["baseline"] = self.baseline
        return alone

    @cached_property
    def pooled(self) -> np.ndarray:
        """Flags of the stand-ins."""
        return np.asarray((self.ends == self.all_pairs.k).any(axis=0))

    @cached_property
    def baseline(self) -> list[Expected]:
        """Each horizon without a shock."""
        return list(self.follow([(0.0, 1.0)] * len(self.index)))

    def follow(self, arm: Any) -> Iterator[Expected]:
        """Yield each horizon of an arm, which gives the entries' shifts and flags of the open ones.

        Past the last horizon the index stands still. Shifts of shape (2, entries) are those if the
        source's node is shocked, and if the target's is.
        """
        chain = None if self.lags is None else LinkRecursion(self.lags, self.family)
        for horizon, (shift, opened) in enumerate(arm):
            index = self.index[min(horizon, self.steps)]
            if chain is not None:
                yield (chain.step if horizon else chain.start)(index, shift, opened)
                continue
            mean, var = np.broadcast_arrays(index.mean + shift, index.var)
            values, slopes = self.family.mean(mean.flatten(), var.flatten())
            yield Expected(values.reshape(mean.shape) * opened, slopes.reshape(mean.shape))

    def at_ends(self, vector: np.ndarray, fill: float = 0.0) -> np.ndarray:
        """Give each entry's two values of a vector of k, (2, entries)."""
        return np.append(vector, fill)[self.ends]

    def by_end(self, values: np.ndarray) -> np.ndarray:
        """Sum values ([2,] entries) over each end's entries, each as often as it counts."""
        weighted, k = np.broadcast_to(values * self.counts, self.ends.shape), self.all_pairs.k
        return np.bincount(self.ends.ravel(), weighted.ravel(), k + 1)[:k]

    def closed(self, closures: Sequence[Closure], horizon: int) -> list[np.ndarray]:
        """Give flags (2, k) of the two sets of ends between which pairs are closed now."""
        found = []
        for closure in closures:
            if closure.start <= horizon < closure.stop:
                flags = np.zeros((2, self.all_pairs.k), bool)
                sources, targets = self.linking.pairs.ends(self.visible)
                flags[0, sources], flags[1, targets] = closure.sources, closure.targets
                found += [flags, flags[::-1]]
        return found

    def opened(self, closed: list[np.ndarray]) -> Any:
        """Flag the open entries. Stand-ins are, as `totals` closes the pool."""
        flags = np.ones(len(self.counts), bool)
        for first, second in closed:
            flags &= self.at_ends(first)[0] * self.at_ends(second)[1] == 0
        return flags

    def opposite(self, vector: np.ndarray) -> np.ndarray:
        """Give each end the sum of a vector over the other side."""
        sums = [side.sum() for side in self.all_pairs.ends(vector)]
        return np.where(np.arange(len(vector)) < self.all_pairs.shape[0], sums[1], sums[0])

    def pool(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the ends' baseline totals in the pool, and the sum of those that each faces."""
        own = self.by_end(self.baseline[min(horizon, self.steps)].values * self.pooled)
        return own, np.maximum(self.opposite(own), 1e-300)

    def totals(
        self, values: np.ndarray, horizon: int, closed: Any = (), factors: Any = None
    ) -> np.ndarray:
        """Sum each end's open pairs, each times the partner's factor."""
        own, listed = self.by_end(values * self.pooled), values * ~self.pooled * self.opened(closed)
        offered = own if factors is None else own * factors
        listed = listed if factors is None else listed * self.at_ends(factors)[::-1]
        reached = self.opposite(offered)
        if len(closed):
            # Ends that the same closures name reach the same partners.
            firsts, seconds = np.array(closed).swapaxes(0, 1)
            patterns, codes = np.unique(firsts.T, axis=0, return_inverse=True)
            for code, pattern in enumerate(patterns):
                rest = self.opposite(offered * ~seconds[pattern].any(axis=0))
                reached = np.where(codes.ravel() == code, rest, reached)
        return self.by_end(listed) + own * (reached / self.pool(horizon)[1])
