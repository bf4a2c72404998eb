"""What is known when a response or a forecast starts: the links so far, and the inputs to come."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..irf.scenario import Scenario
from ..links.chain import LinkLaw, advance, by_state, equilibrium
from ..links.model import LinkModel
from ..links.probabilities import link_probabilities
from ..network.parts import Parts
from ..network.timeline import describe_span


@dataclass(frozen=True, eq=False)
class Future:
    """The inputs of the periods that follow the sample, one row a period; None if there are none.

    Attributes
    ----------
    exog : ndarray (periods, drivers, k_states)
        What each driver adds to each state for a coefficient of 1.
    covariates : ndarray (periods, covariates, sources, targets)
        The pair covariates, if they change over time.
    regime : str or None
        A regime to hold throughout. A model without one of this name holds that of the first
        period. With None, each period has its own.
    """

    exog: np.ndarray | None = None
    covariates: np.ndarray | None = None
    regime: str | None = None


NO_FUTURE = Future()


def spliced(sample: np.ndarray, later: np.ndarray | None, first: int, steps: int) -> np.ndarray:
    """Give ``steps`` rows from position ``first`` of a sample's rows followed by ``later`` ones."""
    if not sample.size:
        return np.empty((steps, *sample.shape[1:]))
    inside, (start, stop) = sample[first : first + steps], (first, first + steps)
    if later is None:
        return inside
    return np.concatenate([inside, later[max(start - len(sample), 0) : max(stop - len(sample), 0)]])


def last_observed(parts: Parts, stop: int) -> int | None:
    """Give the last period before ``stop`` in which any node was observed."""
    observed = np.flatnonzero(parts.active[:stop].any(axis=1))
    return int(observed[-1]) if len(observed) else None


def require_pairs(parts: Parts, t: int) -> None:
    """Refuse to start from a period in which no pair was observed."""
    if not parts.pairs.counts(parts.present[t : t + 1])[0]:
        raise ValueError(
            f"Period {describe_span(parts.index[t : t + 1])} has no pairs: it is unobserved, or "
            "all nodes but one are absent. Start from another; network.active says who is present."
        )


def known_links(parts: Parts, t: int) -> np.ndarray:
    """Give snapshot ``t``, in which a pair that was not observed keeps its last known link."""
    links = parts.snapshot(t).toarray()
    rows, columns = parts.unobserved(t)
    while len(rows) and t > 0:
        t -= 1
        seen = parts.seen_at(t).mask[rows, columns]
        links[rows, columns] = parts.snapshot(t).toarray()[rows, columns]
        rows, columns = rows[~seen], columns[~seen]
    return links if parts.pairs.directed else links | links.T


def as_observed(scenario: Scenario, parts: Parts, t: int, previous: Any) -> Scenario:
    """Give a scenario the pairs of period ``t`` and, if it needs them, their links.

    ``previous`` is the snapshot before the sample's first, if it continues another.
    """
    present = None if parts.active[t].all() else np.flatnonzero(parts.active[t])
    pairs = parts.pairs_at(t) if parts.one_sided else parts.pairs
    scenario = replace(scenario, present=present, pairs=pairs)
    if not scenario.effects.dynamic:
        return scenario
    # Links persist, so the network itself is the best stand-in for an unknown predecessor.
    now = before = known_links(parts, t)
    if t and parts.active[t - 1].any():
        before = known_links(parts, t - 1)
    elif t == 0 and previous is not None:
        before = previous.toarray().astype(bool)
    return replace(scenario, network=now, before=before)


def links_before(
    parts: Parts, previous: Any, t: int, means: np.ndarray, effects: LinkModel
) -> LinkLaw:
    """Give the law of the snapshot before ``t``, given the data before ``t``.

    Links are carried across unobserved periods at the predicted fitnesses ``means``.
    """
    last, directed = last_observed(parts, t), parts.pairs.directed
    known = previous if last is None else parts.snapshot(last)
    if known is None:
        law = equilibrium(means[0], directed, effects)
    else:
        law = LinkLaw(known.toarray().astype(float))
    for fitness in means[0 if last is None else last + 1 : t]:
        chance = partial(_chances, fitness, directed, effects.offset_at(0))
        law = advance(law, by_state(effects, chance))
    return law


def _chances(fitness: np.ndarray, directed: bool, offset: Any, lagged: float) -> np.ndarray:
    return link_probabilities(fitness, directed, offset + lagged)
