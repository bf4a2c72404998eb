"""Apply the rules of an edge list: bad rows, periods, weights, self-loops, nodes and presence."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..labels import as_nodes, join_modes, listing, match_labels, sort_labels, zone_name
from ..limits import check_nodes, check_size
from ..masks import without_unseen_periods
from ..pairs import Pairs
from ..parts import Origin, Parts
from ..storage import Links
from . import contents, doubts
from .filters import query_for, select
from .nodes import End, check_excluded, doubt_labels, read_ends
from .rules import Log, Rules
from .shapes import Edges, arrange
from .table import BadRows, NeedsKeyword, Table
from .times.schedule import Schedule, make_schedule
from .weights import Sums, Weights, read_weights, sum_rows

_TOO_LONG = (
    "There are more cells in {row} than the table has columns. Put quotes around any label or "
    "number that contains the separator, and give every column a header."
)


def _masked(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return values if rows.all() else values[rows]


def _left_out(table: Table, ends: list[End]) -> np.ndarray:
    """Mark the rows that ``nodes=`` or ``exclude=`` leaves out."""
    rows = ends[0].left_out() | ends[1].left_out()
    labels = (str(label) for end in ends for label in end.labels)
    if table.overfull is not None and any(str(table.separator) in label for label in labels):
        rows &= ~table.overfull  # such a row may be a wanted label's, split in two
    return rows


def _weights(edges: Edges, rules: Rules, used: np.ndarray, log: Log) -> Weights | None:
    if rules.count_rows:
        if edges.layout != "long" and "weight" in edges.roles:
            raise ValueError(
                "count_rows=True needs one row an event, and this table has a cell for each "
                "amount. Leave it out."
            )
        log.note("count_rows", "amounts are numbers of rows")
        return Weights(np.ones(len(used)), 0.0)
    if "weight" in edges.roles:
        return read_weights(edges, rules, used, log)
    if rules.min_weight is not None:
        raise ValueError(
            "min_weight needs a column of weights. Choose one of "
            f"{listing(edges.table.names, 30)} with weight=, or pass count_rows=True."
        )
    return None


def _compact(ends: list[End], rows: list[np.ndarray], two_modes: bool) -> list[pd.Index]:
    """Renumber ``rows`` in place among the labels that they use, and return those labels."""
    used = [np.zeros(len(end.labels), dtype=bool) for end in ends]
    used = used if two_modes else [used[0], used[0]]
    for flags, positions in zip(used, rows, strict=True):
        flags[positions] = True
    for k, flags in enumerate(used):
        if not flags.all():
            rows[k] = (np.cumsum(flags, dtype=np.int32) - 1)[rows[k]]
    return [end.labels[flags] for end, flags in zip(ends, used, strict=True)]


def _sum(
    edges: Edges,
    schedule: Schedule,
    kept: np.ndarray,
    rows: list[np.ndarray],
    pairs: Pairs,
    weights: Weights | None,
    rules: Rules,
    log: Log,
) -> Sums:
    """Sum the kept rows; without direction, ``a,b`` and ``b,a`` together."""
    (height, width), first = pairs.shape, _masked(schedule.first, kept)
    last = None if schedule.last is schedule.first else _masked(schedule.last, kept)

    def summed(source: np.ndarray, target: np.ndarray, least: float | None) -> Sums:
        return sum_rows(first, last, source * width + target, height * width, weights, least)

    if rules.is_directed:
        return summed(rows[0], rows[1], rules.min_weight)
    if weights is not None and len(first) and 2 * (rows[0] < rows[1]).sum() >= 0.5 * len(first):
        one_way, nobs = summed(rows[0], rows[1], None), len(schedule.index)
        links = Links.from_keys(one_way.keys, nobs, Pairs.square(height, True), one_way.amounts)
        if len(one_way.keys) and links.first_one_way() is None:
            if edges.layout == "matrix":  # a symmetric matrix holds each amount twice
                weights = replace(weights, values=weights.values / 2)
            elif len(one_way.keys) >= doubts.FEW_BOTH_WAYS:
                source, target = (edges.column(end).name for end in ("source", "target"))
                log.doubt(
                    "doubled",
                    "Every link is listed both ways with the same weight, and the two are summed. "
                    f"To count it once, pass query='{source} < {target}'.",
                )
    return summed(np.minimum(*rows), np.maximum(*rows), rules.min_weight)


def _arranged_nodes(
    links: Links, labels: list[pd.Index], given: list[bool], log: Log
) -> tuple[np.ndarray, list[pd.Index]]:
    """Give each node's new position, and each mode's nodes: as given, or the linked, sorted."""
    linked = links.totals().sum(axis=0) > 0
    moves, modes, start, count = [], [], 0, 0
    for mode, fixed in zip(labels, given, strict=False):
        nodes = mode
        if not fixed:
            nodes = sort_labels(mode[linked[start : start + len(mode)]])
            nodes = as_nodes(nodes, "the source and target columns")
            doubt_labels(nodes, log)
        positions = match_labels(nodes, mode)
        moves.append(np.where(positions < 0, -1, positions + count))
        modes.append(nodes)
        start, count = start + len(mode), count + len(nodes)
    return np.concatenate(moves), modes


def _presence(links: Links, schedule: Schedule, rules: Rules, log: Log) -> np.ndarray:
    if rules.presence in (None, "always"):
        active = np.ones((len(links), links.n), dtype=bool)
    else:
        linked = links.linked()
        active = np.logical_or.accumulate(linked)
        if rules.presence == "span":
            active &= np.logical_or.accumulate(linked[::-1])[::-1]
        doubts.doubt_exits(active, log)
    holes = ~schedule.has_rows()
    if rules.empty == "missing":
        active[holes] = False
    elif holes.any():
        waves = " If the times are waves, however far apart, pass freq='waves'."
        log.doubt(
            "holes",
            f"{holes.sum():,} of {len(holes):,} periods have no rows "
            f"({listing(schedule.index[holes].astype(str), 3)}) and are read as empty networks. "
            f"If they are holes in the data, pass empty='missing'.{waves * (rules.freq is None)}",
        )
    return active


def _assemble(edges: Edges, ends: list[End], rules: Rules, log: Log) -> Parts:
    """Make a network of rows that must all be readable, unless a filter leaves them out."""
    table, two_modes = edges.table, bool(rules.bipartite)
    until = edges.column("until") if "until" in edges.roles else None
    doubts.doubt_merged_times(edges, rules, log)
    schedule = make_schedule(edges.column("time"), until, rules, log)
    wanted = schedule.inside & ~_left_out(table, ends)
    if table.overfull is not None and (wanted & table.overfull).any():
        raise BadRows(np.flatnonzero(wanted & table.overfull), lambda _: _TOO_LONG)
    for end in ends:
        end.check(wanted, table.separator is not None)
    rows = [end.rows() for end in ends]
    used = wanted if two_modes else wanted & (rows[0] != rows[1])
    weights = _weights(edges, rules, used, log)
    loops = wanted & ~used
    if edges.layout == "matrix":  # its diagonal is there whether or not it holds links
        cells = edges.column("weight").take(loops).distinct()
        loops = cells.spread(pd.to_numeric(pd.Index(cells.texts()), errors="coerce") > 0)
    doubts.doubt_columns(edges.keep(used) if edges.unused() and used.any() else edges, rules, log)

    given = [rules.lists(mode) for mode in ("sources", "targets")]
    may_have_totals, totals = rules.exclude is None and not all(given), []
    if weights is not None:
        if may_have_totals and not rules.count_rows:
            totals = contents.sums_of_the_rest(
                _masked(schedule.first, _masked(wanted, schedule.inside)),
                [_masked(positions, wanted) for positions in rows],
                [end.labels for end in ends],
                _masked(weights.values, wanted),
            )
        weights = replace(weights, values=_masked(weights.values, used))
    rows, kept = [_masked(positions, used) for positions in rows], _masked(used, schedule.inside)
    labels = [end.labels for end in ends] if any(given) else _compact(ends, rows, two_modes)
    pairs = Pairs((len(labels[0]), len(labels[1])), rules.is_directed, two_modes)
    labels, nobs = labels[: 1 + two_modes], len(schedule.index)
    check_nodes(pairs.n, pairs.n_sources)
    sums = _sum(edges, schedule, kept, rows, pairs, weights, rules, log)
    if not len(sums.keys) and not all(given):
        raise ValueError(
            "No link is left: every row is a self-loop, is left out or falls short of the weight "
            "needed. Check the columns, or lower min_weight."
        )
    if sums.partial:
        log.note("partial", f"links with part of their weight missing: {sums.partial:,}")
    if sums.negative:
        doubts.doubt_negative_sums(sums.negative, len(sums.keys), rules, log)
    matrix = weights.values if edges.layout == "matrix" and weights is not None else None
    binary = matrix is not None and np.isin(np.nan_to_num(matrix), (0, 1)).all()
    check_size(nobs, pairs.n, pairs.n_sources)
    links = Links.from_keys(sums.keys, nobs, pairs, None if binary else sums.amounts)
    moves, modes = _arranged_nodes(links, labels, given, log)
    nodes = join_modes(*modes) if two_modes else modes[0]
    links, hidden = links.renumber(moves, len(nodes)), None
    if sums.hidden is not None and len(sums.hidden):
        hidden = Links.from_keys(sums.hidden, nobs, pairs).renumber(moves, len(nodes))
    if not two_modes:
        doubts.doubt_kind(edges, links, nodes, rules, log)
    if may_have_totals:
        doubts.doubt_totals(links, nodes, totals, log)
    if rules.presence is None:
        contents.doubt_codes(links, nodes, schedule.index, log)
    if rules.presence is None and rules.is_directed and not two_modes and until is None:
        periods = _masked(schedule.first, kept)
        if weights is not None and edges.layout != "long":  # a grid has a cell for every pair
            periods, *rows = (x[weights.values != 0] for x in (periods, *rows))
        contents.doubt_reporters(periods, rows, labels[0], nodes, schedule.index, log)
    origin = Origin(
        self_loops=int(loops.sum()),
        other_rows=int((schedule.inside & ~wanted).sum()),
        unlisted="isolated" if rules.presence in (None, "always") else "absent",
        zone=zone_name(schedule.zone),
    )
    active = _presence(links, schedule, rules, log)
    parts = Parts(links, nodes, schedule.index, active, origin, hidden=hidden)
    return parts if hidden is None else without_unseen_periods(parts.settled())


def _explain(table: Table, bad: BadRows, which: np.ndarray) -> str:
    """Say what is wrong with the first of the bad rows that ``which`` marks."""
    k = int(which.argmax())
    # A row with too many cells has them in the wrong columns, whatever else was noticed first.
    shifted = table.overfull is not None and table.overfull[bad.rows[k]]
    problem = _TOO_LONG if shifted else bad.problem(k)
    others = f" ({which.sum():,} rows are like this.)" if which.sum() > 1 else ""
    return problem.replace("{row}", table.name_row(bad.rows[k]), 1) + others


def _remedy(edges: Edges, rows: np.ndarray) -> str:
    """Say how to leave out bad rows: by a column that sets them apart, as a frequency does."""
    sound = np.ones(len(edges.table), dtype=bool)
    sound[rows] = False
    for column in edges.unused() if len(rows) > 1 else []:
        if len(doubts.few_texts(column, 6)) > 1:
            good, bad = (doubts.few_texts(column.take(x), 6) for x in (sound, rows))
            if len(good) == 1 and good[0] and good[0] not in bad:
                return (
                    f" These are the rows in which column {column.name!r} has {listing(bad)}. To "
                    f"keep the others, pass query={query_for(column, good[0])!r}."
                )
    return " To leave out such rows, pass on_bad_rows='drop'."


def _hides_rows(table: Table, rows: np.ndarray) -> bool:
    """Whether stray quotation marks have run several lines of text into one of these rows."""
    columns = table.take(rows).columns if table.separator is not None else []
    return any("\n" in text for column in columns for text in column.texts())


def build(edges: Edges, rules: Rules, log: Log) -> Parts:
    """Turn a table of links into the parts of a network."""
    if not len(edges.table):
        raise ValueError("The table has no rows. It needs one row a link.")
    untyped = edges.table.untyped
    check_excluded([edges.column("source"), edges.column("target")], untyped, rules.exclude)
    edges, dropped, spared, reasons = select(edges, rules, log), 0, 0, []
    while True:  # once, and again after each kind of bad row
        table, attempt = edges.table, copy.deepcopy(log)
        ends = read_ends(edges.column("source"), edges.column("target"), untyped, rules)
        try:
            parts = _assemble(edges, ends, rules, attempt)
            break
        except BadRows as error:
            bad = error
        fatal = isinstance(bad, NeedsKeyword) or len(bad.rows) == len(table)
        fatal = fatal or _hides_rows(table, bad.rows)
        matters = ~_left_out(table, ends)[bad.rows] | fatal
        if matters.any():
            reasons.append(_explain(table, bad, matters))
            if fatal or rules.on_bad_rows == "error":
                raise ValueError(reasons[-1] + ("" if fatal else _remedy(edges, bad.rows)))
        dropped, spared = dropped + int(matters.sum()), spared + int((~matters).sum())
        sound = np.ones(len(table), dtype=bool)
        sound[bad.rows] = False
        edges = edges.keep(sound)
    if dropped:
        rows = "1 bad row was" if dropped == 1 else f"{dropped:,} bad rows were"
        attempt.doubt("bad rows", f"{rows} dropped, as on_bad_rows='drop' allows. {reasons[0]}")
    origin = replace(
        parts.origin,
        bad_rows=dropped,
        other_rows=parts.origin.other_rows + spared,
        read_as={"read as": attempt.close()},
    )
    return replace(parts, origin=origin)


def from_frame(frame: Any, rules: Rules) -> Parts:
    """Turn a user's frame into the parts of a network."""
    table, log = Table.of(frame), Log()
    rules = rules.with_time_parts(table.names)
    return build(arrange(table, rules, log), rules, log)
