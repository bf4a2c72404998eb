"""Match new snapshots to the nodes and periods of a sample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .coercion import Origin, Parts
from .labels import listing, match_labels, nearest
from .timeline import join_index


def align(sample: Parts, new: Parts) -> Parts:
    """Put new snapshots in the sample's node order and kind."""
    links = new.links
    if links.directed != sample.links.directed:
        if links.directed or not new.origin.kind_guessed:
            kind = "directed" if sample.links.directed else "undirected"
            raise ValueError(
                f"The sample is {kind}, but the new network is not. Build it with "
                f"directed={sample.links.directed}."
            )
        links = links.as_directed()
    positions = match_labels(sample.nodes, new.nodes)
    if (unknown := new.nodes[positions < 0]).size:
        raise ValueError(
            f"The new network has nodes that the sample lacks: {listing(unknown)}. "
            f"{nearest(unknown[0], sample.nodes)} To leave them out, pass the sample's nodes "
            "as nodes= when reading."
        )
    if len(new.nodes) < len(sample.nodes) and new.origin.unlisted is None:
        lacking = sample.nodes[match_labels(new.nodes, sample.nodes) < 0]
        raise ValueError(
            f"The new network lacks the nodes {listing(lacking)}. Include them, and mark them "
            "with active= if they are absent."
        )
    active = np.zeros((len(links), len(sample.nodes)), dtype=bool)
    if new.origin.unlisted == "isolated":
        active[new.active.any(axis=1)] = True
    active[:, positions] = new.active
    links = links.renumber(positions, len(sample.nodes))
    return Parts(links, sample.nodes, new.index, active, replace(new.origin, unlisted=None))


def concatenate(sample: Parts, new: Parts) -> Parts:
    """Put aligned snapshots after the sample's."""
    origin = Origin(
        sample.origin.self_loops + new.origin.self_loops,
        sample.origin.absent_links + new.origin.absent_links,
        sample.origin.other_rows + new.origin.other_rows,
    )
    links = replace(sample.links, codes=sample.links.codes + new.links.codes)
    index = join_index(sample.index, new.index)
    return Parts(links, sample.nodes, index, np.vstack([sample.active, new.active]), origin)
