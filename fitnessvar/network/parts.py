"""What a network holds, as the rest of the package reads it: by position, and already checked."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .labels import fitness_names, index_from_state, index_to_state, listing, locate_fitnesses
from .pairs import Pairs
from .storage import Ends, Links
from .timeline import locate_time


@dataclass(frozen=True)
class Origin:
    """What reading left out or had to assume."""

    self_loops: int = 0
    #: Links dropped because one of their ends was marked absent.
    absent_links: int = 0
    #: Rows of an edge list dropped because ``nodes=`` did not list one of their ends.
    other_rows: int = 0
    #: What a node that is not listed would be: "isolated" or "absent" in an edge list, which
    #: cannot name it; None where the list of nodes is complete.
    unlisted: str | None = None
    #: The network is undirected only because its snapshots happened to be symmetric.
    kind_guessed: bool = False
    #: Links dropped because their pair was marked impossible or unobserved.
    masked_links: int = 0
    #: Rows of an edge list dropped because they could not be read.
    bad_rows: int = 0
    #: The time zone on whose clock the periods are written, if the times had one, as
    #: `labels.zone_name` gives it.
    zone: str | None = None
    #: What the reader decided by itself, as lines of the network's description.
    read_as: dict[str, str] = field(default_factory=dict)

    def joined(self, later: Origin) -> Origin:
        """Add up what was left out of two samples."""
        counts = {name: value for name, value in vars(self).items() if type(value) is int}
        totals: dict[str, Any] = {name: n + getattr(later, name) for name, n in counts.items()}
        return Origin(**totals, zone=self.zone, read_as=self.read_as)


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False)
class Parts:
    """The links, labels, presence and pairs of a network. Every ``t`` is a position.

    Attributes
    ----------
    nodes : pandas.Index
        With two modes, the sources and then the targets; the two may share a label.
    presence : ndarray
        (T, n) flags, or (T, k) if a node's two sides are ever present apart. Read `active`
        or `present`.
    possible : ndarray or None
        A Boolean matrix, False where a pair cannot link. None rules out none.
    hidden : Links or None
        The pairs that were not observed, though possible and with both ends present.
    """

    links: Links
    nodes: pd.Index
    index: pd.Index
    presence: np.ndarray
    origin: Origin
    possible: np.ndarray | None = None
    hidden: Links | None = None

    @classmethod
    def from_snapshots(
        cls,
        snapshots: Iterable[Any],
        pairs: Pairs,
        nodes: pd.Index,
        index: pd.Index,
        presence: np.ndarray | None = None,
        weighted: bool = False,
    ) -> Parts:
        """Store trusted matrices one at a time, dropping the entries that are not pairs."""
        flags = np.ones((len(index), pairs.n), bool) if presence is None else presence.astype(bool)
        links = Links.from_matrices(snapshots, pairs, weighted)
        parts = cls(links, nodes, index, flags, Origin(), pairs.allowed).settled()
        return replace(parts, origin=Origin())

    def settled(self) -> Parts:
        """Drop and count the links of absent ends and of impossible or unobserved pairs.

        A mask that marks nothing is dropped too, so that `plain` depends on the data alone.
        """
        presence, possible, hidden = self.presence, self.possible, self.hidden
        n = self.links.n
        if presence.shape[1] > n and np.array_equal(presence[:, :n], presence[:, n:]):
            presence = presence[:, :n]
        if possible is not None:
            possible = None if self.pairs.count == self.links.grid.count else self.pairs.mask
        if hidden is not None:
            hidden = hidden.among(presence).within(possible)
            hidden = hidden if hidden.counts().any() else None
        of_present = self.links.among(presence)
        links = of_present.within(possible).without(hidden)
        given, present, kept = (int(x.counts().sum()) for x in (self.links, of_present, links))
        origin = replace(
            self.origin,
            absent_links=self.origin.absent_links + given - present,
            masked_links=self.origin.masked_links + present - kept,
        )
        return Parts(links, self.nodes, self.index, presence, origin, possible, hidden)

    @cached_property
    def pairs(self) -> Pairs:
        """The pairs that can link, whoever is present."""
        return replace(self.links.grid, allowed=self.possible)

    @property
    def one_sided(self) -> bool:
        """Whether some node is at times present as a source alone, or as a target alone."""
        return self.presence.shape[1] > self.links.n

    @cached_property
    def active(self) -> np.ndarray:
        """The (T, n) flags of the nodes with a side present."""
        return _read_only(self.presence[:, : self.links.n] | self.presence[:, -self.links.n :])

    @cached_property
    def present(self) -> np.ndarray:
        """The (T, k) flags of the ends that are present."""
        return _read_only(np.tile(self.presence, self.pairs.k // self.presence.shape[1]))

    @property
    def weighted(self) -> bool:
        """Whether the links have amounts."""
        return self.links.amounts is not None

    @property
    def plain(self) -> bool:
        """Whether there is one mode, and every pair of present nodes is possible and observed."""
        masked = self.possible is not None or self.hidden is not None
        return not (masked or self.one_sided or self.pairs.bipartite)

    @property
    def modes(self) -> list[pd.Index]:
        """The labels of each mode: one list, or two."""
        return self.pairs.modes(self.nodes)

    @property
    def fitness_names(self) -> list[str]:
        """The names of the k ends."""
        return fitness_names(self.nodes, self.pairs)

    def locate(self, key: Any) -> list[int]:
        """Give the fitnesses that a label, a pair ``(label, side)`` or a fitness's name means."""
        return locate_fitnesses(key, self.nodes, self.pairs)

    def position(self, t: Any, name: str = "tau") -> int:
        """Give the position of a user's time: an integer position, a label or an instant."""
        return locate_time(self.index, t, name=name, zone=self.origin.zone)

    def pairs_at(self, t: int) -> Pairs:
        """Give the possible pairs with both ends present, observed or not."""
        return self.pairs.among(self.present[t])

    def seen_at(self, t: int) -> Pairs:
        """Give those of `pairs_at` that were observed."""
        pairs = self.pairs_at(t)
        if self.hidden is None or not len(self.hidden.codes[t]):
            return pairs
        return replace(pairs, allowed=pairs.mask & ~self.hidden.matrix(t).toarray())

    def unobserved(self, t: int) -> Ends:
        """Give the rows and columns of those of `pairs_at` that were not observed."""
        return (np.empty(0, np.int32),) * 2 if self.hidden is None else self.hidden.ends(t)

    def seen_counts(self) -> np.ndarray:
        """Count the pairs of `seen_at` in every period."""
        counts = self.pairs.counts(self.present)
        return counts if self.hidden is None else counts - self.hidden.counts()

    def seen_partners(self) -> np.ndarray:
        """Count the pairs of `seen_at` that each end has in each period, (T, k)."""
        if self.plain:
            return self.present * (self.active.sum(axis=1, keepdims=True) - 1)
        if self.possible is None and self.hidden is None and self.pairs.directed:
            sources, targets = self.pairs.ends(self.present)
            loops = 0 if self.pairs.bipartite else sources & targets
            sides = (sources, targets), (targets, sources)
            return np.hstack([own * other.sum(axis=1)[:, None] - loops for own, other in sides])
        seen = map(self.seen_at, range(len(self.index)))
        return np.array([pairs.totals(pairs.mask) for pairs in seen])

    def link_ends(self, t: int) -> Ends:
        """Give the links' rows and columns, sorted; an undirected link once, with row < column."""
        return self.links.ends(t)

    def link_amounts(self, t: int) -> np.ndarray:
        """Give the amounts of the links of `link_ends`."""
        if not self.weighted:
            self.require_amounts("This")
        assert self.links.amounts is not None
        return _read_only(self.links.amounts[t])

    def snapshot(self, t: int, weighted: bool = False) -> sparse.csr_array:
        """Give one period's matrix, of Booleans or of amounts."""
        return self.links.matrix(t, weighted)

    def degrees(self) -> np.ndarray:
        """Give the (T, k) links of each end, 0 where it is absent."""
        return self.links.degrees()

    def strengths(self) -> np.ndarray:
        """Give the (T, k) summed amounts of each end, 0 where it is absent."""
        return self.links.degrees(weighted=True)

    def require_amounts(self, purpose: str) -> None:
        """Refuse a network whose links do not all have a positive, finite amount."""
        if self.links.amounts is None:
            raise ValueError(
                f"{purpose} needs amounts, and this network has none. Read it with weight= naming "
                "their column, or pass matrices of amounts with weighted=True."
            )
        for t, amounts in enumerate(self.links.amounts):
            for link in np.flatnonzero(~((amounts > 0) & (amounts < np.inf)))[:1]:
                source, target = (listing(self.nodes[e[[link]]]) for e in self.links.node_ends(t))
                raise ValueError(
                    f"{purpose} needs positive, finite amounts, but the link from {source} to "
                    f"{target} has {amounts[link]:g} in {self.index[t]}. Read the network without "
                    "min_weight or with a positive one, and name codes for a missing value with "
                    "na_values=."
                )

    def periods(self, rows: slice) -> Parts:
        """Keep a window of periods."""
        positions = range(len(self.index))[rows]
        return replace(
            self,
            links=self.links.periods(positions),
            index=self.index[rows],
            presence=self.presence[rows],
            hidden=self.hidden and self.hidden.periods(positions),
        )._tidied()

    def moved(self, positions: np.ndarray, nodes: pd.Index, n_sources: int | None = None) -> Parts:
        """Put node i at ``positions[i]`` among ``nodes``, or drop it where that is -1.

        A node to which none is moved is absent throughout, and all its pairs are possible.
        """
        links = self.links.renumber(positions, len(nodes), n_sources)
        kept = np.flatnonzero(positions >= 0)
        given = self.presence.reshape(len(self.index), -1, self.links.n)
        presence = np.zeros((*given.shape[:2], links.n), dtype=bool)
        presence[:, :, positions[kept]] = given[:, :, kept]
        possible = None
        if self.possible is not None:
            rows, columns = self.pairs.split(positions)
            columns = columns - (links.n_sources or 0)
            possible = np.ones(links.shape, dtype=bool)
            cells = np.ix_(rows[rows >= 0], columns[columns >= 0])
            possible[cells] = self.possible[np.ix_(rows >= 0, columns >= 0)]
        hidden = self.hidden and self.hidden.renumber(positions, links.n, links.n_sources)
        origin = replace(self.origin, unlisted=None)
        flags = presence.reshape(len(self.index), -1)
        return Parts(links, nodes, self.index, flags, origin, possible, hidden)._tidied()

    def take(self, positions: np.ndarray) -> Parts:
        """Keep the nodes at these positions, in this order; sources must come before targets."""
        moves = np.full(len(self.nodes), -1)
        moves[positions] = np.arange(len(positions))
        return self.moved(moves, self.nodes[positions])

    def _tidied(self) -> Parts:
        return self if self.plain else self.settled()

    def to_state(self) -> dict[str, Any]:
        """Give JSON values and, at the top level only, numeric arrays."""
        state = {
            "directed": self.links.directed,
            "n_sources": self.links.n_sources,
            "nodes": index_to_state(self.nodes),
            "index": index_to_state(self.index),
            "origin": asdict(self.origin),
            "active_bits": np.packbits(self.presence, axis=1),
            "one_sided": self.one_sided,
            **self.links.to_arrays(),
        }
        if self.possible is not None:
            state["possible_bits"] = np.packbits(self.possible, axis=1)
        return state if self.hidden is None else state | self.hidden.to_arrays("hidden")

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Parts:
        """Read what `to_state` wrote, in this release or an earlier one."""
        nodes, index = index_from_state(state["nodes"]), index_from_state(state["index"])
        blank = Links((), len(nodes), state["directed"], n_sources=state.get("n_sources"))

        def flags(name: str, count: int) -> np.ndarray:
            return np.unpackbits(state[name], axis=1, count=count).astype(bool)

        has_hidden = "hidden_bits" in state or "hidden_codes" in state
        return cls(
            blank.read_arrays(state),
            nodes,
            index,
            flags("active_bits", len(nodes) * (1 + state.get("one_sided", False))),
            Origin(**state["origin"]),
            flags("possible_bits", blank.shape[1]) if "possible_bits" in state else None,
            blank.read_arrays(state, "hidden") if has_hidden else None,
        )
