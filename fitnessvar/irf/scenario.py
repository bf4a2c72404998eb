"""What is known at horizon 0 and how it moves on: the input of every response and forecast."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..dynamics.exchangeable import Exchangeable, Matrix
from ..dynamics.layout import Layout
from ..dynamics.moments import UNIT_ROOT, propagate, spectral_radius, square_root
from ..links.draws import Draws
from ..links.family import Family
from ..links.linking import Linking
from ..links.model import LinkModel
from ..links.pair_effects import PairEffects
from ..links.probabilities import pair_variances
from ..network.labels import fitness_names
from ..network.pairs import Pairs
from .normalisation import ByNode, restored_cov, restored_transition


class StandingPush(NamedTuple):
    """An error u in every intercept, as when the nodes' means are uncertain.

    With z standard normal, ``u = (x_0 - mean) @ slope + z @ root``. If U is its covariance and X
    its covariance with the states, it adds D to theirs::

        D_(h+1) = B D_h B' + B X_h + X_h' B' + U          X_(h+1) = B X_h + U
    """

    slope: np.ndarray
    root: np.ndarray

    def covariances(self, transition: Matrix, state_cov: Matrix) -> Iterator[np.ndarray]:
        """Yield D at each horizon."""
        cross = state_cov @ self.slope
        own, added = self.slope.T @ cross + self.root.T @ self.root, np.zeros(cross.shape)
        while True:
            yield added
            carried = transition @ cross
            added = transition @ added @ transition.T + carried + carried.T + own
            cross = carried + own


class Surprises(NamedTuple):
    """For each state, the variance of a surprise to it, and the share of one that stays."""

    variances: np.ndarray
    shares: np.ndarray


@dataclass(frozen=True, eq=False)
class Scenario:
    """A process of states and links together with its starting point.

    Attributes
    ----------
    nodes : Index
        The labels. With two modes, those of the sources and then those of the targets.
    intercepts : ndarray (steps, states)
        One row for each horizon after 0.
    mean, state_cov
        Of the states at horizon 0; ``state_cov`` is None if they are known.
    present : ndarray or None
        The rising positions of the nodes that have pairs; the others' fitnesses still move.
    network, before, statistics, pair_effects
        As in `Linking`. A matrix may cover all nodes, or the present ones.
    layout, pairs
        By default the states are the fitnesses, and any two nodes can link.
    drivers : mapping
        What one unit of each driver adds to the intercepts. Those named in ``node_drivers``
        differ by node.
    carrier : matrix or None
        What carries a shock from one horizon to the next, if not ``transition``. The baseline
        does not read it.
    push : StandingPush or None
        The part of the doubt in ``state_cov`` that does not fade.
    surprises : Surprises or None
        How an impulse splits, if the nodes' means, which the intercepts hold, can drift.
    later : sequence of Scenario
        If the regime changes, those whose ``transition``, ``cov`` and ``push`` lead to each horizon
        after 0. Only the baseline reads them, so a response holds one regime.
    covariates : tuple
        Each pair covariate's name and coefficient.
    exposure : (float, float) or None
        The funding and the demand channel, if shocks spill over by shortfalls among nodes with
        two sides. They take the place of all that ``transition`` has between nodes.
    made_up : (float, float)
        The share of a shortfall that a target replaces, and that a source diverts.
    contained : bool
        Whether the link terms that spread keep their baseline path in every arm.
    """

    nodes: pd.Index
    directed: bool
    transition: Matrix
    cov: Matrix
    effects: LinkModel
    intercepts: np.ndarray
    mean: np.ndarray
    state_cov: Matrix | None = None
    present: np.ndarray | None = None
    network: np.ndarray | None = None
    before: np.ndarray | None = None
    layout: Layout | None = None
    pairs: Pairs | None = None
    pair_effects: PairEffects | None = None
    drivers: Mapping[str, np.ndarray] = field(default_factory=dict)
    node_drivers: tuple[str, ...] = ()
    carrier: Any = None
    push: StandingPush | None = None
    statistics: Any = ()
    surprises: Surprises | None = None
    later: Sequence[Scenario] = ()
    covariates: tuple[tuple[str, float], ...] = ()
    exposure: tuple[float, float] | None = None
    made_up: tuple[float, float] = (0.0, 0.0)
    contained: bool = False

    def __post_init__(self) -> None:
        # A norm bounds the spectral radius, and spares most scenarios the eigenvalues.
        dense = not isinstance(self.transition, Exchangeable)
        if dense and not self._overflows(np.abs(self.transition).sum(axis=1).max()):
            return
        radius = spectral_radius(self.transition)
        if self._overflows(radius):
            raise ValueError(
                f"The process is explosive (spectral radius {radius:.4g}), and its fitnesses would "
                f"overflow within {self.steps:,} periods. Use fewer."
            )

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """What other modules have worked out for this scenario, and may ask for again."""
        return {}

    @property
    def steps(self) -> int:
        """The last horizon."""
        return len(self.intercepts)

    @property
    def family(self) -> Family:
        """What is modelled of a pair."""
        return self.effects.family

    @property
    def factor(self) -> bool:
        """Whether the common factor follows the fitnesses as the last state."""
        return self.layout is not None and self.layout.factor

    @property
    def bipartite(self) -> bool:
        """Whether sources and targets are separate sets."""
        return self.pairs is not None and self.pairs.bipartite

    @property
    def sides(self) -> int:
        """The number of fitnesses of one node."""
        return 2 if self.directed and not self.bipartite else 1

    @property
    def all_pairs(self) -> Pairs:
        """The pairs of all nodes, present or not."""
        n = len(self.nodes)
        return Pairs((n, n), self.directed) if self.pairs is None else self.pairs

    @property
    def linking_nodes(self) -> pd.Index:
        """The labels of the present nodes."""
        return self.nodes if self.present is None else self.nodes[self.present]

    @cached_property
    def fitness_names(self) -> list[str]:
        """The names of all fitnesses."""
        return fitness_names(self.nodes, self.all_pairs)

    @property
    def state_layout(self) -> Layout:
        """The states, which are the fitnesses unless ``layout`` says otherwise."""
        sources = self.all_pairs.shape[0] if self.bipartite else None
        return self.layout or Layout(tuple(self.fitness_names), self.directed, sources)

    @cached_property
    def visible(self) -> np.ndarray:
        """The positions of the present nodes' fitnesses."""
        n = len(self.nodes)
        present = np.arange(n) if self.present is None else self.present
        return np.concatenate([present, present + n]) if self.sides == 2 else present

    @cached_property
    def linking(self) -> Linking:
        """The pairs of the present nodes, and what their links depend on beside the fitnesses."""
        pairs = self.all_pairs
        known = self.network, self.before, self.statistics
        whole = Linking(pairs, self.effects, self.pair_effects, *known)
        if self.present is None:
            return whole
        return whole.among(*map(np.flatnonzero, pairs.ends(self._shown)))

    @cached_property
    def roots(self) -> tuple[Matrix | None, Matrix]:
        """The square roots of ``state_cov`` and ``cov``."""
        first = None if self.state_cov is None else square_root(self.state_cov)
        return first, square_root(self.cov)

    @cached_property
    def means(self) -> np.ndarray:
        """The expected states, one row a horizon."""
        rows = [self.mean]
        for intercept, step in self._steps():
            rows.append(intercept + step.transition @ rows[-1])
        return np.array(rows)

    @cached_property
    def spills(self) -> bool:
        """Whether a shock to one node reaches the fitnesses of another, or others' links."""
        return self._moves_others or (self.effects.spreads and not self.contained)

    @cached_property
    def _moves_others(self) -> bool:
        reaches = any(self.exposure or ()) or self.stated_transition.reaches_others()
        return self.carrier is None and reaches

    @cached_property
    def pull(self) -> np.ndarray:
        """How far each state follows when all other nodes' fitnesses move by 1: b, for ``b W``."""
        ones, stated = self.state_layout.pad(np.ones(self.all_pairs.k)), self.stated_transition
        sums = ones * (stated @ ones - stated.within_nodes() @ ones)
        return np.where(np.abs(sums) > 1e-12, sums, 0.0) * (self.carrier is None)

    @property
    def linear(self) -> bool:
        """Whether B says all that a move of some fitnesses does to the others."""
        return self.exposure is None and not any(self.made_up)

    @property
    def surely_fades(self) -> bool:
        """Whether it is known at no cost, as for a mean field, that all that B carries fades."""
        transition = self.transition
        return isinstance(transition, Exchangeable) and spectral_radius(transition) < UNIT_ROOT

    def gross(self) -> Scenario:
        """Give the same baseline, with nothing made up."""
        return replace(self, made_up=(0.0, 0.0)) if any(self.made_up) else self

    def without_spillover(self) -> Scenario:
        """Give the same baseline, with shocks that stay within each node and nothing made up."""
        gross = replace(self.gross(), contained=True) if self.effects.spreads else self.gross()
        if not self._moves_others:
            return gross
        return replace(gross, carrier=self.stated_transition.within_nodes(), exposure=None)

    @cached_property
    def stated_transition(self) -> ByNode:
        """B without its normalisation."""
        return restored_transition(self.transition, self.state_layout)

    @cached_property
    def stated_cov(self) -> ByNode:
        """Q without its normalisation."""
        return restored_cov(self.cov, self.state_layout)

    def fitness(self, states: np.ndarray) -> np.ndarray:
        """Give the present nodes' total fitnesses (..., k), from states (..., states)."""
        total = states if self.layout is None else self.layout.total(states)
        return total if self.present is None else total.take(self.visible, axis=-1)

    def shown(self, cells: Any) -> Any:
        """Cut a matrix of all nodes to the present ones; a number stays as it is."""
        pairs = self.all_pairs
        if self.present is None or np.shape(cells) != pairs.shape:
            return cells
        return cells[np.ix_(*pairs.ends(self._shown))]

    def moments(self) -> Iterator[tuple[np.ndarray, Matrix]]:
        """Yield the mean and covariance of all states at each horizon."""
        if self.later:
            return self._switching_moments()
        moments = propagate(self.transition, self.cov, self.intercepts, self.mean, self.state_cov)
        if self.push is None or self.state_cov is None:
            return moments
        added = self.push.covariances(self.transition, self.state_cov)
        return ((mean, cov + more) for (mean, cov), more in zip(moments, added, strict=False))

    def pair_moments(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | float]]:
        """Yield the mean fitnesses, what else adds to the pairs' mean log-odds, and their variance.

        The terms in earlier links are left out.
        """
        own = self.linking.moments(self.steps)
        for (mean, cov), (offset, var) in zip(self.moments(), own, strict=True):
            if not isinstance(cov, Exchangeable):
                cov = self.fitness(self.fitness(cov).T)
            yield self.fitness(mean), offset, pair_variance(cov, self.linking.pairs) + var

    def log_odds(self) -> Iterator[tuple[np.ndarray, np.ndarray | float]]:
        """Yield `pair_moments` as the mean and the variance of each cell's log-odds."""
        for mean, offset, var in self.pair_moments():
            yield self.linking.pairs.sums(mean) + offset, var

    def draws(self, rng: Any, mirrored: bool = False) -> Draws:
        """Start a stream of random numbers for these nodes."""
        sides = [self.nodes] * self.sides
        if self.bipartite:
            sources = self.all_pairs.shape[0]
            sides = [self.nodes[:sources], self.nodes[sources:]]
        shown = zip(sides, self.all_pairs.ends(self._shown), strict=False)
        linking = sides if self.present is None else [labels[flags] for labels, flags in shown]
        return Draws(rng, sides, linking, self.factor, mirrored)

    def paths(self, count: int, draws: Draws) -> Iterator[np.ndarray]:
        """Yield ``count`` draws of all states, (count, states), at each horizon."""
        first = self.roots[0]
        states = np.tile(self.mean, (count, 1))
        # Drawn even when unused, so that later draws are the same with and without a state_cov.
        normals = draws.normals(count)
        if first is not None:
            states = states + normals @ first
        yield states
        push: Any = 0.0
        gaps, last = states - self.mean, None
        if self.push is not None:
            normals = draws.normals(count)
        for intercept, step in self._steps():
            if step is not last and self.push is not None and step.push is not None:
                push = gaps @ step.push.slope + normals @ step.push.root
            shocks, last = draws.normals(count) @ step.roots[1], step
            states = intercept + push + states @ step.transition.T + shocks
            yield states

    def _steps(self) -> Iterator[tuple[np.ndarray, Scenario]]:
        return zip(self.intercepts, self.later or [self] * self.steps, strict=False)

    def _switching_moments(self) -> Iterator[tuple[np.ndarray, Matrix]]:
        """Propagate the states together with ``x_0 - mean`` and the z of `StandingPush`."""
        size = len(self.mean)
        first = np.zeros((size, size)) if self.state_cov is None else np.asarray(self.state_cov)
        joint = np.kron([[1, 1, 0], [1, 1, 0], [0, 0, 0]], first)
        joint[-size:, -size:] = np.eye(size)
        yield self.mean, first
        for mean, (_, step) in zip(self.means[1:], self._steps(), strict=True):
            push = step.push if self.push and step.push else np.zeros((2, size, size))
            rows = np.hstack([np.asarray(step.transition), push[0].T, push[1].T])
            joint[:size] = rows @ joint
            joint[:, :size] = joint @ rows.T
            joint[:size, :size] += np.asarray(step.cov)
            yield mean, joint[:size, :size].copy()

    def _overflows(self, rate: float) -> bool:
        return bool(self.steps * np.log10(max(rate, 1.0)) > 50)

    @property
    def _shown(self) -> np.ndarray:
        flags = np.zeros(self.all_pairs.k, bool)
        flags[self.visible] = True
        return flags


def pair_variance(cov: Matrix, pairs: Pairs | bool) -> np.ndarray | float:
    """Give the variance of the sum of each pair's two fitnesses, as one number if all share it.

    ``pairs`` may just say whether a network of one mode is directed.
    """
    if isinstance(cov, Exchangeable):
        within, between = cov.entries()
        return max(float(within[0, 0] + within[-1, -1] + 2 * between[0, -1]), 0.0)
    if not isinstance(pairs, Pairs):
        return pair_variances(cov, pairs)
    rows, columns = pairs.shape
    return np.maximum(pairs.sums(cov.diagonal()) + 2 * cov[:rows, len(cov) - columns :], 0.0)
