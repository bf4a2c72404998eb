"""What a response's summary says. `_tables` knows how to write it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._tables import FitnessSummary, Rows, significant
from . import measures
from .record import Record

COMMON_CAUSE = (
    "A mean field sees only that the network's mean persists longer than its nodes do, so a common "
    "factor, such as a cycle, would explain the data as well. To tell them "
    "apart, call FitnessStateSpace.recommended(net).fit().test_spillover()."
)
_UNCERTAIN = (
    "That is the part that data determine least, and even its sign may be noise. Before you report "
    "it, look at conf_int() and at the fit's test_spillover()."
)
SHARED_CYCLE = (
    "The data cannot tell spillover from a cycle that partners share. Intervals are therefore "
    "wide: they also cover what the fit with a local factor allows."
)
# The share of spillover in a cumulative response from which that caution is due.
LARGE_SHARE = 0.25
_NODES_SHOWN = 15
# The columns that are not in the metric's units, and the scales of those that are.
_UNITLESS = ["undefined", "peak_horizon", "recovery_time"]
_SCALES = {"trillions": 1e12, "billions": 1e9, "millions": 1e6, "thousands": 1e3}


class ResponseSummary(FitnessSummary):
    """A response's ``title``, its ``facts`` by name, a ``table`` of numbers and ``notes``."""

    _numeric_facts = ("Peak:", "Cumulative:", "Direct:", "Spillover:", "Replaced:", "Long run:")

    def __init__(
        self, title: str, facts: dict[str, str], table: pd.DataFrame, notes: list[str]
    ) -> None:
        self.title, self.facts, self.table, self.notes = title, facts, table, notes
        rows = [[str(table.index.name), *table.columns]]
        for label, *values in table.itertuples(name=None):
            rows.append([str(label), *(significant(value) for value in values)])
        overview = [[f"{name}:", value] for name, value in facts.items()]
        super().__init__(title, overview, [rows] * (not table.empty), notes)

    def _printed_title(self) -> str:
        start, joint, metric = self._title.partition(" of ")
        return start + joint + in_words(metric)

    def _printed(self) -> tuple[list[Rows], list[str]]:
        """Give large values one scale, and the decimals that show the peak to three digits."""
        blocks, notes = super()._printed()
        peak = self.table.iloc[:, 0].abs().max()
        if not 1e4 <= peak < 1e15:
            return blocks, notes
        word, scale = next(item for item in _SCALES.items() if peak >= item[1])
        digits = max(2 - int(np.floor(np.log10(peak / scale))), 0)
        header, *body = (list(row) for row in blocks[0])
        for j, name in enumerate(self.table.columns, 1):
            for row, value in zip(body, self.table[name] / scale, strict=True):
                if name not in _UNITLESS:
                    row[j] = f"{round(value, digits) + 0.0:,.{digits}f}"
        return [[header, *body]], [f"The columns of values are in {word}.", *notes]

    def in_brief(self) -> ResponseSummary:
        """Give the same without the rows of the horizons or nodes."""
        notes = [note for note in self.notes if note not in self.table.attrs.get("notes", ())]
        return ResponseSummary(self.title, self.facts, self.table.iloc[:0], notes)


def in_words(metric: str) -> str:
    """Spell a metric's name with spaces, leaving a node's label as it is."""
    name, joint, node = metric.partition(" of ")
    return name.replace("_degree", "-degree").replace("_", " ") + joint + node


def summarise(record: Record, frame: pd.DataFrame, direct: np.ndarray | None) -> ResponseSummary:
    """Describe a response, given its ``summary_frame`` and, if known, its direct part."""
    methods = {
        "approx": "second-order formula",
        "simulate": f"simulated, {record.repetitions:,} paths",
    }
    method = methods.get(record.method, record.method)
    facts, notes = {"Shock": record.shock, "From": record.start, "Method": method}, []
    if "undefined" in frame:
        count = frame["undefined"].to_numpy().sum()
        notes.append(f"The metric is undefined on {count:,} draws, which are left out.")
    if record.columns is None:
        facts |= _key_figures(record, direct)
        table = _by_horizon(record, frame, direct)
    else:
        table = _by_node(record, direct)
    if record.fitted and direct is not None:
        # Sizes, not sums, so that parts of opposite signs cannot hide each other.
        spillover, whole = (np.nansum(np.abs(x)) for x in (record.gross - direct, record.gross))
        if spillover > LARGE_SHARE * whole:
            doubt = COMMON_CAUSE if record.confounded else _UNCERTAIN
            notes.append(f"Much of this response is spillover. {doubt}")
    notes += [*[SHARED_CYCLE] * bool(record.rival), *record.notes, *table.attrs.get("notes", ())]
    return ResponseSummary(f"Response of {record.metric}", facts, table, notes)


def _key_figures(record: Record, direct: np.ndarray | None) -> dict[str, str]:
    response, gross, long_run = record.response, record.gross, record.long_run
    total, recovery = response.sum(), measures.recovery_time(response, 0.05)
    peak = significant(float(measures.peak(response)))
    facts = {
        "Peak": f"{peak} at horizon {measures.peak_horizon(response)}",
        "Cumulative": significant(total),
    }
    if direct is not None and np.array_equal(direct, gross, equal_nan=True):
        facts["Spillover"] = "none"
    elif direct is not None:
        share = float(measures.spillover_share(gross.sum(), direct.sum()))
        if share < 0:
            part = ", against the direct part"
        else:
            whole = "cumulative" if record.replaced is None else "gross"
            part = f", {share:.0%} of the {whole} response" * (share <= 1)
        facts["Direct"] = f"{significant(direct.sum())} in all, if no node moved another"
        facts["Spillover"] = f"{significant(gross.sum() - direct.sum())}{part}"
    if record.replaced is not None:
        made_up, before = significant(record.replaced.sum()), significant(gross.sum())
        facts["Replaced"] = f"{made_up}, against a gross response of {before}"
    if long_run is not None and abs(long_run) > 0:
        facts["Long run"] = significant(float(long_run))
    if np.isfinite(recovery):
        facts["Recovery"] = f"within 5% of the peak from horizon {recovery:.0f}"
    elif measures.never_returns(response, long_run, 0.05):
        facts["Recovery"] = "does not return to within 5% of the peak"
    else:
        facts["Recovery"] = _unrecovered(response)
    return facts


def _by_horizon(record: Record, frame: pd.DataFrame, direct: np.ndarray | None) -> pd.DataFrame:
    table = frame.drop(columns=["mc_stderr"] * (record.method != "simulate"))
    if direct is not None and not np.array_equal(direct, record.response, equal_nan=True):
        table.insert(1, "direct", direct)
        table.insert(2, "spillover", record.gross - direct)
    if record.replaced is not None:
        table.insert(1 + 2 * ("direct" in table), "replaced", record.replaced)
    return table


def _by_node(record: Record, direct: np.ndarray | None) -> pd.DataFrame:
    response, peak = record.response, measures.peak(record.response)
    columns = {
        "peak": peak,
        "peak_horizon": measures.peak_horizon(response),
        "cumulative": response.sum(axis=0),
    }
    if direct is not None:
        columns |= {"direct": direct.sum(axis=0), "spillover": (record.gross - direct).sum(axis=0)}
    if record.replaced is not None:
        columns["replaced"] = record.replaced.sum(axis=0)
    if record.long_run is not None and (np.abs(record.long_run) > 0).any():
        columns["long_run"] = record.long_run
    columns["recovery_time"] = measures.recovery_time(response, 0.05)
    table = pd.DataFrame(columns, record.columns).rename_axis("node")
    shown = np.argsort(-np.abs(peak), kind="stable")[:_NODES_SHOWN]
    table, never = table.iloc[shown], measures.never_returns(response, record.long_run, 0.05)[shown]
    notes = table.attrs["notes"] = []
    if len(peak) > len(table):
        notes.append(f"These are the {len(table)} most affected of {len(peak):,} nodes.")
    if never.any():
        notes.append("inf: does not return, where long_run is over 5% of the peak.")
    if (np.isinf(table["recovery_time"]) & ~never).any():
        notes.append(f"inf: {_unrecovered(response)}.")
    return table


def _unrecovered(response: np.ndarray) -> str:
    return f"not recovered to 5% of the peak within {len(response) - 1} steps"
