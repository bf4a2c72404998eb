"""Match new snapshots to the nodes and periods of a sample."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .clock import on_other_clock
from .coercion import carries_labels, coerce, is_one_snapshot, lacks_weights
from .container import TemporalNetwork, from_parts
from .labels import as_nodes, join_modes, listing, match_labels, nearest
from .limits import check_size
from .parts import Parts
from .timeline import join_index


def _as_parts(sample: Parts, other: Any, new_nodes: bool) -> Parts:
    """Read a network, or what the constructor takes, as one of the sample's kind."""
    if isinstance(other, TemporalNetwork):
        return _same_kind(sample, other.parts)
    snapshots = [other] if is_one_snapshot(other) else other
    if pd.api.types.is_iterator(snapshots):
        snapshots = list(snapshots)
    # Snapshots that name their nodes may name new ones; those that they lack are then isolated.
    own = new_nodes and carries_labels(snapshots)
    labels = (None, None) if own else sample.pairs.split(sample.nodes)
    pairs = sample.pairs
    nodes, modes = (None, labels) if pairs.bipartite else (labels[0], None)
    # Matrices for a sample with amounts are amounts, but a graph need not state any.
    weighted = sample.weighted and not lacks_weights(snapshots)
    parts = coerce(snapshots, pairs.directed, nodes, modes, weighted)
    return replace(parts, origin=replace(parts.origin, unlisted="isolated")) if own else parts


def _same_kind(sample: Parts, new: Parts) -> Parts:
    if new.pairs.bipartite != sample.pairs.bipartite:
        raise ValueError(
            f"The sample has {'two modes' if sample.pairs.bipartite else 'one mode'}, but the new "
            f"network does not. Build it with bipartite={sample.pairs.bipartite}."
        )
    if new.pairs.directed == sample.pairs.directed:
        return new
    if new.pairs.directed or not new.origin.kind_guessed:
        kind = "directed" if sample.pairs.directed else "undirected"
        raise ValueError(
            f"The sample is {kind}, but the new network is not. Build it with "
            f"directed={sample.pairs.directed}."
        )
    hidden = new.hidden and new.hidden.as_directed()
    return replace(new, links=new.links.as_directed(), hidden=hidden)


def node_positions(sample: Parts, other: Parts) -> np.ndarray:
    """Give the position in ``sample`` of each node of ``other``, within its mode, or -1."""
    found = [match_labels(*modes) for modes in zip(sample.modes, other.modes, strict=True)]
    found[-1] = np.where(found[-1] < 0, -1, found[-1] + (sample.pairs.n_sources or 0))
    return np.concatenate(found)


def _widened(sample: Parts, new: Parts) -> Parts:
    """Add the nodes that only ``new`` has at the end of their mode, absent throughout."""
    if (node_positions(sample, new) >= 0).all():
        return sample
    modes = [
        as_nodes([*old, *added[match_labels(old, added) < 0]], "the sample and the new network")
        for old, added in zip(sample.modes, new.modes, strict=True)
    ]
    positions, n_sources = np.arange(len(sample.nodes)), None
    if sample.pairs.bipartite:
        n_sources, before = len(modes[0]), sample.pairs.shape[0]
        positions[before:] += n_sources - before
    nodes = join_modes(*modes) if sample.pairs.bipartite else modes[0]
    check_size(len(sample.index) + len(new.index), len(nodes), n_sources)
    return sample.moved(positions, nodes, n_sources)


def _in_order(sample: Parts, new: Parts) -> Parts:
    positions = node_positions(sample, new)
    if (unknown := new.nodes[positions < 0]).size:
        raise ValueError(
            f"The new network has nodes that the sample lacks: {listing(unknown)}. "
            f"{nearest(unknown[0], sample.nodes)} To leave them out, pass the sample's nodes "
            "as nodes= when reading."
        )
    lacking = ~np.isin(np.arange(len(sample.nodes)), positions)
    if lacking.any() and new.origin.unlisted is None:
        raise ValueError(
            f"The new network lacks the nodes {listing(sample.nodes[lacking])}. Include them, and "
            "mark them with active= if they are absent."
        )
    moved = new.moved(positions, sample.nodes, sample.pairs.n_sources)
    presence = moved.present.copy()
    if new.origin.unlisted == "isolated":
        presence[np.ix_(new.active.any(axis=1), lacking[sample.pairs.owners])] = True
    possible = sample.possible
    if moved.possible is not None:
        possible = moved.pairs.mask & sample.pairs.mask
    index = on_other_clock(new.index, new.origin.zone, sample.origin.zone)
    origin = replace(moved.origin, zone=sample.origin.zone or new.origin.zone)
    moved = replace(moved, index=index, presence=presence, origin=origin, possible=possible)
    return moved.settled()


def align(sample: TemporalNetwork, other: Any, *, new_nodes: bool = False) -> TemporalNetwork:
    """Give a network, or what the constructor takes, in the sample's node order and kind.

    The sample's impossible pairs stay so. With ``new_nodes``, nodes that the sample lacks are
    put at the end of their mode; otherwise they are an error.
    """
    new = _as_parts(sample.parts, other, new_nodes)
    old = _widened(sample.parts, new) if new_nodes else sample.parts
    return from_parts(_in_order(old, new), sample)


def concatenate(sample: TemporalNetwork, other: Any, *, new_nodes: bool = False) -> TemporalNetwork:
    """Give the sample followed by later snapshots, in whose periods alone new nodes are present.

    The result has amounts only if all its links do.
    """
    new = align(sample, other, new_nodes=new_nodes).parts
    old = _widened(sample.parts, new)
    if new.possible is not None:
        met = old.pairs.among(old.present.max(axis=0)).mask
        for row, column in np.argwhere(met & ~new.possible)[:1]:
            source, target = old.pairs.split(old.nodes)
            raise ValueError(
                f"The pair {listing([source[row], target[column]])} is possible in the sample but "
                "not in the new network. Rule it out in both, or mark it with observed= instead."
            )
    later = new.links
    if old.weighted and not later.counts().any():
        later = replace(later, amounts=(np.empty(0),) * len(later))
    before, after = (parts.hidden or parts.links.emptied() for parts in (old, new))
    joined = Parts(
        old.links.followed_by(later),
        old.nodes,
        join_index(old.index, new.index, old.origin.zone),
        np.vstack([old.present, new.present]),
        old.origin.joined(new.origin),
        new.possible,
        before.followed_by(after),
    )
    return from_parts(joined.settled(), sample)
