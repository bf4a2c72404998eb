"""Read square matrices that stand one below another, each under its own time and header."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from ..log import Log
from ..table import cell_text
from ..times.parts import times_in_names
from ..times.spellings import time_likeness
from .layout import width

_MOST_TITLES = 5


def join_blocks(
    rows: Iterable[tuple[int, Sequence[Any]]], choices: dict[str, Any], log: Log
) -> dict[int, Sequence[Any]] | None:
    """Rewrite numbered rows as one matrix whose first column is the time.

    A block's time is in its corner, or in the title above it. At the first row that does not fit
    this layout the answer is None, so a long table of another layout costs nothing.
    """
    if choices["time"] is not None or choices["target"] not in (None, "columns"):
        return None
    texts = ((number, [*map(cell_text, row)]) for number, row in rows)
    filled = ((number, row[: width(row)]) for number, row in texts if any(row))
    titles: list[str] = []
    names, blocks = [], []
    for _, row in filled:
        if sum(map(bool, row)) == 1 and len(titles) < _MOST_TITLES:
            titles.append(row[-1])
            continue
        name = row[0] if time_likeness(row[0]) > 1 or not titles else titles[-1]
        labels = row[1:]
        if times_in_names([name]) == [None] or len(set(labels)) < max(len(labels), 2):
            return None
        body = list(islice(filled, len(labels)))
        if sorted(x[0] for _, x in body) != sorted(labels) or any(
            len(x) > len(row) for _, x in body
        ):
            return None
        names.append(name)
        blocks.append((labels, body))
        titles = []
    times = times_in_names(names)
    if len(blocks) < 2 or len(set(times) - {None}) < len(blocks):
        return None
    targets = list(dict.fromkeys(label for labels, _ in blocks for label in labels))
    joined: dict[int, Sequence[Any]] = {0: ["time", "", *targets]}
    for time, (labels, body) in zip(times, blocks, strict=True):
        for number, row in body:
            # A node that a block lacks has no link in that period.
            cells = dict.fromkeys(labels, "") | dict(zip(labels, row[1:], strict=False))
            joined[number] = [time, row[0], *(cells.get(target, "0") for target in targets)]
    log.note("layout", f"{len(blocks):,} matrices, each under its time")
    return joined
