"""The sign check of a fit: a cut to the busiest node should not add links."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit

from ..dynamics.moments import propagate
from ..dynamics.transitions import MeanField
from ..links.chain import next_link
from .problem import Problem

_HORIZONS = 21
# Following every pair is a second opinion, and not worth more work than this.
_MOST_PAIRS = 1_000_000
_OUTWEIGHED = "its own links respond little, and a negative spillover raises the other nodes' links"


def busiest(problem: Problem) -> list[int]:
    """Give the out-fitness of the node that sends most links, and of that with most in all."""
    layout, totals = problem.spec.layout, problem.sample.network.parts.degrees().sum(axis=0)
    both = totals.reshape(layout.sides, -1).sum(axis=0)
    return list(dict.fromkeys(int(x[: layout.split].argmax()) for x in (totals, both)))


def cut_path(transition: Any, k: int, fitness: int) -> np.ndarray:
    """Give ``-B^h e`` for a cut of 1 to one of k fitnesses, a row a horizon."""
    shifts = np.zeros((_HORIZONS, k))
    shifts[0, fitness] = -1.0
    for h in range(1, _HORIZONS):
        shifts[h] = transition @ shifts[h - 1]
    return shifts


def _shifts(problem: Problem, params: np.ndarray, fitness: int) -> np.ndarray:
    return cut_path(problem.spec.fitness_transition(params), problem.spec.layout.k, fitness)


def linear_response(problem: Problem, params: np.ndarray, fitness: int, own: float = 1.0) -> float:
    """Give the cumulative response of the links to a small cut, to first order.

    A fitness with degree d among m partners moves about ``d (1 - d / m)`` links for a unit. The
    degrees are those of the last periods, and the cut node's own links count ``own`` times.
    """
    parts = problem.sample.network.parts
    recent = np.flatnonzero(parts.present.any(axis=1))[-3:]
    degrees, partners = parts.degrees()[recent], problem.sample.partners[recent]
    weights = (degrees * (1 - degrees / np.maximum(partners, 1))).mean(axis=0)
    weights[parts.pairs.owners == parts.pairs.owners[fitness]] *= own
    return float(_shifts(problem, params, fitness).sum(axis=0) @ weights)


def _pair_response(problem: Problem, params: np.ndarray, state: np.ndarray, fitness: int) -> float:
    """Give the cumulative response to a cut of 1 in the last period, pair by pair.

    The states' variance v enters through ``E s(Z) = s(m / sqrt(1 + pi v / 8))``, nearly.
    """
    layout, parts = problem.spec.layout, problem.sample.network.parts
    system, effects = problem.spec.system(params), problem.effects(params)
    last = int(np.flatnonzero(parts.present.any(axis=1))[-1])
    intercepts = np.tile(system.intercepts(problem.loadings[last:], 1)[0], (_HORIZONS - 1, 1))
    moments = propagate(system.transition, system.cov, intercepts, state[last])
    pairs, total = parts.pairs_at(last), 0.0
    chances = np.array([parts.snapshot(max(last - 1, 0)).toarray()] * 2, dtype=float)
    for shift, (mean, cov) in zip(_shifts(problem, params, fitness), moments, strict=True):
        odds = pairs.sums(layout.total(mean) + np.outer([0, 1], shift))
        odds += effects.log_odds(chances) - effects.memory * chances
        scale = np.sqrt(1 + np.pi / 8 * pairs.sums(layout.total_cov(cov).diagonal()))
        fresh = expit(odds / scale)
        kept = expit((odds + effects.memory) / scale) if effects.memory else fresh
        chances = next_link(chances, fresh, kept)
        total += (chances[1] - chances[0])[pairs.mask].sum()
    return total


def perverse_response(problem: Problem, params: np.ndarray, states: np.ndarray) -> str | None:
    """Say so, and why, if under a few shared coefficients a cut would add links in the end."""
    spec, pairs = problem.spec, problem.sample.network.parts.pairs
    if spec.transition.bulky or spec.radius(params) > 1.5:
        return None
    for fitness in busiest(problem):
        # A node with nearly all its links loses far fewer than its degree suggests.
        if linear_response(problem, params, fitness, own=0.2) < 0:
            continue
        response = linear_response(problem, params, fitness)
        if pairs.count <= _MOST_PAIRS:
            response = _pair_response(problem, params, states, fitness)
        if response <= 0:
            continue
        own = _shifts(problem, params, fitness)[:, pairs.owners == pairs.owners[fitness]]
        cause = _OUTWEIGHED
        if own.sum() > 0:
            cause = "the node's own fitnesses rebound by more than they fell"
        elif isinstance(spec.transition, MeanField):
            cause += ", as the network's level recovers sooner than a node"
        others = 'dynamics="own" or FitnessStateSpace.recommended'
        return adds_links(spec.layout.names[fitness], cause, others)
    return None


def adds_links(name: str, cause: str = _OUTWEIGHED, others: str = 'dynamics="own"') -> str:
    """Say that a cut to this fitness adds links, why, and what to compare the fit with."""
    return (
        f"In this fit a cut to {name!r}, the busiest node, adds links over the next "
        f"{_HORIZONS - 1} periods: {cause}. Do not rely on the sign of its responses; compare "
        f"with {others}."
    )
