"""Read the source and target columns as node labels."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from ..._warnings import DataWarning, warn
from ..labels import label_index, listing, match_labels
from .layout import cell_text
from .table import Column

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


def warn_of_doubtful(nodes: pd.Index) -> None:
    """Warn of labels that are kept as typed but may split one node or stand for none."""
    texts = [node for node in nodes if isinstance(node, str)]
    plain = pd.Index(
        " ".join(unicodedata.normalize("NFKC", x).translate(_PLAIN_PUNCTUATION).casefold().split())
        for x in texts
    )
    if plain.has_duplicates:
        twins = pd.Series(texts, plain)[plain.duplicated(keep=False)].sort_index()
        warn(
            f"Some labels differ only in case, spacing or typography, and are read as different "
            f"nodes: {listing(twins)}. If they are the same node, spell it one way.",
            DataWarning,
        )
    odd = [text for text in texts if not (text.isascii() and text.isdigit())]
    spoilt = all(map(_SPOILT_INTEGER.fullmatch, odd)) and len(texts) - len(odd) > 2
    if odd and (spoilt or 20 * len(odd) <= len(texts)):
        warn(
            f"The labels are whole numbers except for {listing(odd)}, so all are kept as text. "
            "If these are not nodes, mend or drop their rows.",
            DataWarning,
        )


def _labels(column: Column, untyped: bool) -> list[Any]:
    hint = "" if untyped else " If pandas read a label such as NA as missing, use read_edgelist."
    column.refuse(column.blank(), f"but every link needs two nodes. Fill or drop the row.{hint}")
    values = column.values.tolist()
    if not untyped:
        # A column of integers turns into floats wherever pandas has seen a gap in it.
        return [int(x) if isinstance(x, float) and x.is_integer() else x for x in values]
    # An accent may be one character or two, depending on the system that wrote it.
    texts = [unicodedata.normalize("NFC", cell_text(value)) for value in values]
    if column.row_word == "line":
        column.refuse(["\n" in text for text in texts], "which spans lines. Close its quotes.")
    return texts


def read_ends(
    source: Column, target: Column, untyped: bool, nodes: pd.Index | None
) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """Return the labels, and each row's two positions in them; -1 if not among ``nodes``."""
    labels = _labels(source, untyped) + _labels(target, untyped)
    if untyped and all(map(_INTEGER.fullmatch, labels)):
        labels = [int(label.partition(".")[0]) for label in labels]
    if nodes is None:
        positions, found = pd.factorize(label_index(labels))
    elif untyped:
        # Text has no types of its own, so "80" in the file is the user's 80 or "80".
        texts = pd.Index([unicodedata.normalize("NFC", str(node)) for node in nodes])
        positions, found = match_labels(texts, map(str, labels)), nodes
    else:
        positions, found = match_labels(nodes, labels), nodes
    if (positions < 0).all():
        raise ValueError(
            f"None of nodes= ({listing(found)}) is in the table, whose labels are such as "
            f"{listing(labels[:3])}. Check their spelling and type."
        )
    return found, positions[source.codes], positions[len(source.values) + target.codes]
