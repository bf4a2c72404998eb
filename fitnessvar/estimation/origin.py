"""What is known when a response or a forecast starts: the links so far, and the inputs to come."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..irf.scenario import Scenario
from ..links.chain import LinkLaw, advance, equilibrium
from ..links.effects import LinkEffects
from ..network.container import TemporalNetwork
from ..network.timeline import describe_span


@dataclass(frozen=True, eq=False)
class Future:
    """The inputs of the periods that follow the sample, one row a period; None if there are none.

    Attributes
    ----------
    exog : ndarray (periods, drivers, k_states)
    """

    exog: np.ndarray | None = None


NO_FUTURE = Future()


def spliced(sample: np.ndarray, later: np.ndarray | None, first: int, steps: int) -> np.ndarray:
    """Give ``steps`` rows from position ``first`` of a sample's rows followed by ``later`` ones."""
    if later is not None:
        sample = np.concatenate([sample, later])
    if not sample.size:
        return np.empty((steps, *sample.shape[1:]))
    return sample[first : first + steps]


def last_observed(network: TemporalNetwork, stop: int) -> int | None:
    """Give the last period before ``stop`` in which any node was observed."""
    observed = np.flatnonzero(network.active[:stop].any(axis=1))
    return int(observed[-1]) if len(observed) else None


def require_pairs(network: TemporalNetwork, t: int) -> None:
    """Refuse to start from a period in which no pair was observed."""
    if network.active[t].sum() < 2:
        raise ValueError(
            f"Period {describe_span(network.index[t : t + 1])} has no pairs: it is unobserved, or "
            "all nodes but one are absent. Start from another; network.active says who is present."
        )


def as_observed(scenario: Scenario, network: TemporalNetwork, t: int, previous: Any) -> Scenario:
    """Give a scenario the nodes that are present at ``t`` and, if it needs them, their links.

    ``previous`` is the snapshot before the sample's first, if it continues another.
    """
    present = np.flatnonzero(network.active[t])
    if len(present) < len(network.nodes):
        scenario = replace(scenario, present=present)
    if not scenario.effects.dynamic:
        return scenario
    now = network._snapshot(t)
    before = network._snapshot(t - 1) if t and network.active[t - 1].any() else None
    before = previous if t == 0 else before
    # Links persist, so the network itself is the best stand-in for an unknown predecessor.
    now, before = (
        snapshot[present][:, present].toarray().astype(bool)
        for snapshot in (now, now if before is None else before)
    )
    return replace(scenario, network=now, before=before)


def links_before(
    network: TemporalNetwork, previous: Any, t: int, means: np.ndarray, effects: LinkEffects
) -> LinkLaw:
    """Give the law of the snapshot before ``t``, given the data before ``t``.

    Links are carried across unobserved periods at the predicted fitnesses ``means``.
    """
    last = last_observed(network, t)
    known = previous if last is None else network._snapshot(last)
    if known is None:
        law = equilibrium(means[0], network.directed, effects)
    else:
        law = LinkLaw(known.toarray().astype(float))
    for fitness in means[0 if last is None else last + 1 : t]:
        law = advance(law, fitness, network.directed, effects)
    return law
