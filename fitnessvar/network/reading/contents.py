"""Look in the rows' numbers for things other than links, whatever they are called.

These are totals, links that both ends report, codes that change, and nodes that do not report.
As in `doubts`, each sign becomes one warning that names its remedy.
"""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..labels import listing
from ..storage import Links
from .rules import Log
from .shapes import Edges
from .table import Column

# Fewer cases than these follow any pattern by chance.
_FEW_SUMS, _FEW_MIRRORED, _FEW_NODES, _FEW_PARTNERS = 4, 6, 4, 5


def _totals(own: np.ndarray, groups: np.ndarray, values: np.ndarray, loops: Any) -> list[int]:
    """Return the nodes whose amount in each group of rows is the sum of the other nodes'."""
    sizes = np.bincount(own, values)
    largest = np.argsort(-sizes, kind="stable")[:4].tolist()
    if not (suspects := [k for k in largest if sizes[k] > 0.2 * sizes.sum()]):
        return []
    groups = pd.factorize(groups)[0]

    def summed(rows: Any) -> np.ndarray:
        """Give each group's sum over these rows, and how many of them are not 0."""
        kept = values * rows
        return np.array([np.bincount(groups, kept), np.bincount(groups, kept != 0)])

    # A total may leave out subtotals, which are large too, and the diagonal.
    whole, parts = summed(True), {k: summed(own == k) for k in largest}
    parts[-1] = summed(loops & ~np.isin(own, largest))
    diagonals = {k: summed(loops & (own == k)) for k in largest}
    found = []
    for node in suspects:
        mine, others = parts[node][0], [k for k in parts if k != node]
        for aside in (x for size in range(len(parts)) for x in combinations(others, size)):
            rest = whole - parts[node] - sum(parts[k] for k in aside)
            if -1 in aside:
                rest -= sum(diagonals[k] for k in largest if k != node and k not in aside)
            equal = np.isclose(mine, rest[0], rtol=0.01, atol=0) & (mine > 0)
            # One other partner would match by being equal, as in a table of ones.
            proofs = (equal & (rest[1] > 1)).sum()
            if equal.sum() >= 0.9 * (mine > 0).sum() and proofs >= max(_FEW_SUMS, equal.sum() / 2):
                found.append(node)
                break
    return found


def sums_of_the_rest(
    periods: np.ndarray, rows: list[np.ndarray], labels: list[pd.Index], values: np.ndarray
) -> list[Any]:
    """Return the labels of the sources and targets that sum the others.

    The rows must include self-loops and small weights, as a published total does.
    """
    values = np.nan_to_num(values, posinf=0, neginf=0)
    loops = rows[0] == rows[1] if labels[0] is labels[1] else False
    found: list[Any] = []
    for side in (0, 1) if len(values) else ():
        groups = periods.astype(np.int64) * len(labels[1 - side]) + rows[1 - side]
        found += labels[side][_totals(rows[side], groups, values, loops)].tolist()
    return found


def gives_direction(edges: Edges, column: Column) -> bool:
    """Whether the rows with one of a column's two values are those with the other, reversed."""
    kinds = column.distinct().positions()
    if not 0.3 < (kinds == kinds[0]).mean() < 0.7:
        return False
    ends = Column.joined([edges.column(end).distinct() for end in ("source", "target")])
    source, target = np.split(ends.distinct().positions(), 2)
    # A sample by the sum of the ends keeps each row with its reverse.
    some = (source + target) % (len(kinds) // 20_000 + 1) == 0
    times = edges.column("time").take(some).distinct().positions()
    rows = set(
        zip(
            *(x.tolist() for x in (times, source[some], target[some], kinds[some] == kinds[0])),
            strict=True,
        )
    )
    mirrored = sum((t, j, i, not k) in rows and (t, j, i, k) not in rows for t, i, j, k in rows)
    return mirrored >= max(2 * _FEW_MIRRORED, 0.8 * len(rows))


def doubt_codes(links: Links, nodes: pd.Index, index: pd.Index, log: Log) -> None:
    """Doubt a period in which most nodes are replaced, where they otherwise stay."""
    linked, counts, cut = links.linked(), links.counts(), links.n_sources
    for mode in [slice(None)] if cut is None else [slice(cut), slice(cut, None)]:
        periods = np.flatnonzero(linked[:, mode].sum(axis=1) >= _FEW_NODES)
        seen = linked[periods, mode]
        sizes, shared = seen.sum(axis=1), (seen[1:] & seen[:-1]).sum(axis=1)
        fewer, more = np.minimum(sizes[1:], sizes[:-1]), np.maximum(sizes[1:], sizes[:-1])
        breaks = (2 * shared <= fewer) & (fewer - shared >= _FEW_NODES) & (3 * fewer >= 2 * more)
        if not breaks.any() or breaks.sum() > max(2, 0.1 * len(breaks)):
            continue
        if breaks.all():  # no other periods show that nodes stay, but many links each suggest it
            steady = not shared.any() and (counts[periods] >= 2 * sizes).all()
        else:
            steady = np.median((shared / more)[~breaks]) >= 0.9
        if not steady:
            continue
        k = int(breaks.argmax())
        alone = breaks[k + 1 : k + 2].any() and shared[k + 1] == shared[k]
        common = f"only {shared[k]:,} of its {sizes[k + 1]:,} nodes" if shared[k] else "no node"
        old, new = (nodes[mode][seen[a] & ~seen[b]] for a, b in [(k, k + 1), (k + 1, k)])
        log.doubt(
            "codes",
            f"Period {index[periods[k + 1]]} shares {common} with "
            f"{'its neighbours' if alone else index[periods[k]]}: it has {listing(new, 3)} in "
            f"place of {listing(old, 3)}. If the codes changed, give each node one code in all "
            "periods; if these are other nodes, pass presence='span' or 'always'.",
        )


def _silent_at_first(own: np.ndarray, named: np.ndarray) -> dict[int, int]:
    """Give the first period of each node whose rows start at full strength and never pause.

    ``own`` and ``named`` count the rows at the node's own end and at the other, (T, n). A node
    that enters or grows is no such case: this one is named as often before it starts as after.
    """
    first, found = (own > 0).argmax(axis=0), {}
    unbroken = (own > 0).sum(axis=0) == len(own) - first
    # Reports come every period, unlike messages or deals.
    if 2 * unbroken.sum() <= own.any(axis=0).sum():
        return {}
    for node in np.flatnonzero(unbroken & (first > 0) & (first <= len(own) - 3)).tolist():
        t = int(first[node])
        usual, before = np.median(own[t:, node]), named[:t, node]
        abrupt = 2 * own[t, node] >= usual and t * usual >= 2 * _FEW_PARTNERS
        # Anyone can be quiet for one period, unless the number of their rows hardly varies.
        abrupt &= t > 1 or np.ptp(own[t:, node]) <= 0.2 * usual
        if abrupt and before.all() and 2 * np.median(before) >= np.median(named[t:, node]):
            found[node] = t
    return found


def doubt_reporters(
    periods: np.ndarray,
    rows: list[np.ndarray],
    nodes: pd.Index,
    kept: pd.Index,
    index: pd.Index,
    log: Log,
) -> None:
    """Doubt nodes that start to report late, or stop early, while others go on naming them.

    The rows are those before ``min_weight``, as a node may well grow past a threshold.
    """
    shape = len(index), len(nodes)
    cells = (periods.astype(np.int64) * shape[1] + end for end in rows)
    counts = [np.bincount(x, minlength=shape[0] * shape[1]).reshape(shape) for x in cells]
    filled = np.flatnonzero(counts[0].any(axis=1))
    for end, (side, role) in enumerate([("out", "source"), ("in", "target")]):
        spans: dict[Any, list[str | None]] = {}
        for edge, order in enumerate([filled, filled[::-1]] if len(filled) else []):
            for node, k in _silent_at_first(counts[end][order], counts[1 - end][order]).items():
                partners = rows[1 - end][(rows[end] == node) & (periods == order[k])]
                label = nodes[[node]].tolist()[0]
                if len(np.unique(partners)) >= _FEW_PARTNERS and label in kept:
                    spans.setdefault(label, [None, None])[edge] = str(index[order[k]])
        if spans:
            shown = [f"{x!r}: slice({a!r}, {b!r})" for x, (a, b) in [*spans.items()][:8]]
            log.doubt(
                f"reporters {side}",
                f"{len(spans):,} of the nodes may start to report late, or stop early: they have "
                f"no row as a {role} while others name them, and are read as having no such links "
                f"then. If so, call with_active({{{', '.join(shown + ['...'] * (len(spans) > 8))}}}"
                f", side={side!r}) on the network. Pass presence='always' to end this warning.",
            )
