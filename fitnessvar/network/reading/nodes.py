"""Read the source and target columns as node labels."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..labels import as_nodes, label_index, listing, match_labels, nearest
from .rules import Log, Rules
from .table import SPREADSHEET_ERROR, Column, NeedsKeyword

# In place of a position among the labels.
_UNLISTED, _EXCLUDED, _BLANK = -1, -2, -3

# No leading zeros or signs: 007 and +44 are codes, and must stay as typed.
_INTEGER = re.compile(r"(0|-?[1-9][0-9]{0,17})(\.0+)?")
# What a spreadsheet leaves where an identifier was missing, or was formatted as an amount.
_SPOILT_INTEGER = re.compile(
    r"(?i)n/?a|nan|null|none|-?inf(inity)?|[-.?]|#[a-z/0]+[!?]?"
    r"|\d{1,3}([,.'\s]\d{3})+|\d(\.\d+)?e\+\d+"
)
_PLAIN_PUNCTUATION = str.maketrans(
    "\u2018\u2019\u201c\u201d\u2010\u2013\u2014", "''\"\"---", "\u00ad\u200b\u200e\u200f"
)


def doubt_labels(nodes: pd.Index, log: Log) -> None:
    """Doubt labels that are kept as typed but may split one node or stand for none."""
    texts = [node for node in nodes if isinstance(node, str)]
    spelt = (unicodedata.normalize("NFKC", x).translate(_PLAIN_PUNCTUATION) for x in texts)
    plain = pd.Index(" ".join(x.casefold().split()).removesuffix(".") for x in spelt)
    if plain.has_duplicates:
        twins = pd.Series(texts, plain)[plain.duplicated(keep=False)].sort_index()
        log.doubt(
            "twins",
            f"Some labels differ only in case, spacing or typography, and are read as different "
            f"nodes: {listing(twins)}. If they are the same node, spell it one way.",
        )
    odd = [text for text in texts if not (text.isascii() and text.isdigit())]
    spoilt = all(map(_SPOILT_INTEGER.fullmatch, odd)) and len(texts) - len(odd) > 2
    if odd and (spoilt or 20 * len(odd) <= len(texts)):
        log.doubt(
            "spoilt labels",
            f"The labels are whole numbers except for {listing(odd)}, so all are kept as text. "
            "If these are not nodes, mend their rows, or leave them out with exclude=.",
        )
    if errors := [text for text in odd if SPREADSHEET_ERROR.fullmatch(text)]:
        log.doubt(
            "spoilt labels",
            f"A spreadsheet's errors are read as nodes: {listing(errors)}. Mend their rows, or "
            f"leave them out with exclude={errors}.",
        )


@dataclass(frozen=True, eq=False)
class End:
    """One end of every row: a column, and each of its values' position among ``labels``."""

    column: Column
    labels: pd.Index
    positions: np.ndarray
    untyped: bool

    def rows(self) -> np.ndarray:
        """Give each row's position among the labels; a negative one if it has none."""
        return self.column.spread(self.positions.astype(np.int32))

    def left_out(self) -> np.ndarray:
        """Mark the rows whose node ``nodes=`` or ``exclude=`` leaves out."""
        return self.column.spread(np.isin(self.positions, (_UNLISTED, _EXCLUDED)))

    def check(self, only: np.ndarray, in_lines: bool) -> None:
        """Refuse the rows of a mask that name no node."""
        if in_lines:  # the rows between two stray quotes would be lost unseen, so none is spared
            spanning = ["\n" in text for text in self.column.texts()]
            self.column.refuse(spanning, "which spans lines. Close its quotes.", error=NeedsKeyword)
        hint = " If pandas read a label such as NA as missing, use read_edgelist."
        self.column.refuse(
            self.positions == _BLANK,
            f"but every link needs two nodes. Fill or drop the row.{hint * (not self.untyped)}",
            only,
        )


def _as_text(label: Any) -> str:
    # An accent may be one character or two, depending on the system that wrote it.
    return unicodedata.normalize("NFC", str(label))


def _labels(column: Column, untyped: bool) -> list[Any]:
    if untyped:
        return [_as_text(text) for text in column.texts()]
    # A column of integers turns into floats wherever pandas has seen a gap in it.
    values = column.cells().tolist()
    return [int(x) if isinstance(x, float) and x.is_integer() else x for x in values]


def _read_mode(
    columns: list[Column], untyped: bool, nodes: pd.Index | None, excluded: set[str], flat: bool
) -> list[End]:
    """Read columns that name one kind of node. A ``flat`` list of nodes holds other kinds too."""
    labels = [label for column in columns for label in _labels(column, untyped)]
    positions = np.where(np.concatenate([column.blank() for column in columns]), _BLANK, 0)
    if excluded:
        positions[[_as_text(label) in excluded for label in labels]] = _EXCLUDED
    named = positions == 0
    labels = [label for label, keep in zip(labels, named, strict=True) if keep]
    if untyped and all(map(_INTEGER.fullmatch, labels)):
        labels = [int(label.partition(".")[0]) for label in labels]
    if nodes is None:
        positions[named], nodes = pd.factorize(label_index(labels))
    else:
        # Text has no types of its own, so "80" in the file is the user's 80 or "80".
        spell: Any = _as_text if untyped else lambda label: label
        present = set(map(spell, labels))
        if not any(spell(node) in present for node in nodes):
            raise ValueError(
                f"None of nodes= ({listing(nodes)}) is in the table, whose labels are such as "
                f"{listing(labels[:3])}. Check their spelling and type."
            )
        nodes = label_index(
            x for x in nodes if _as_text(x) not in excluded and (spell(x) in present or not flat)
        )
        positions[named] = match_labels(label_index(map(spell, nodes)), map(spell, labels))
    each = np.split(positions, [len(columns[0].values)])
    return [End(x, nodes, y, untyped) for x, y in zip(columns, each, strict=False)]


def _as_list(exclude: Any) -> list[Any]:
    if exclude is None:
        return []
    return [*exclude] if pd.api.types.is_list_like(exclude) else [exclude]


def check_excluded(columns: list[Column], untyped: bool, exclude: Any) -> None:
    """Refuse a label of ``exclude`` that is misspelt; but a list may hold more than a table."""
    if not (wanted := _as_list(exclude)):
        return
    known = {_as_text(x) for column in columns for x in _labels(column.distinct(), untyped)}
    absent, folded = [x for x in wanted if _as_text(x) not in known], set(map(str.casefold, known))
    for label in absent:
        if len(absent) == len(wanted) or _as_text(label).casefold() in folded:
            hint = nearest(label, sorted(known))
            raise ValueError(f"There is no node {label!r} to exclude. {hint}")


def read_ends(source: Column, target: Column, untyped: bool, rules: Rules) -> list[End]:
    """Return the sources and the targets, which share their labels unless there are two modes."""
    columns, given = [source.distinct(), target.distinct()], rules.nodes
    excluded = set(map(_as_text, _as_list(rules.exclude)))
    if not rules.bipartite:
        nodes = None if given is None else as_nodes(given)
        if nodes is not None and len(nodes) < 2:
            raise ValueError(f"A network needs at least two nodes, but nodes= has {len(nodes)}.")
        return _read_mode(columns, untyped, nodes, excluded, False)
    flat = given is not None and not isinstance(given, Mapping)
    modes = dict.fromkeys(["sources", "targets"], given if flat else None)
    modes.update({} if flat else given or {})
    remedy = "Pass nodes={'sources': [...], 'targets': [...]}."
    if len(modes) > 2:
        raise ValueError(f"nodes= has the keys {listing(given)}. {remedy}")
    ends = [
        _read_mode([column], untyped, None if x is None else as_nodes(x), excluded, flat)[0]
        for column, x in zip(columns, modes.values(), strict=True)
    ]
    placed = excluded.union(*(map(_as_text, end.labels) for end in ends))
    if flat and (lost := [x for x in as_nodes(given) if _as_text(x) not in placed]):
        raise ValueError(f"No row says whether {listing(lost)} is a source or a target. {remedy}")
    return ends
