"""Size limits, which turn a stray date or a wrong column into an error before memory is taken."""

from __future__ import annotations

from .._memory import require_memory

#: A pair is stored as the 32-bit integer ``i * n + j``, which holds up to 46,340 nodes.
MAX_NODES = 40_000
MAX_PERIODS = 100_000


def check_nodes(n: int) -> None:
    """Refuse more nodes than the limit."""
    if n > MAX_NODES:
        raise ValueError(
            f"There are {n:,} distinct nodes, above the limit of {MAX_NODES:,}. Check that source "
            "and target are the right columns, or choose the nodes to keep with nodes=."
        )


def check_periods(nobs: int, span: str) -> None:
    """Refuse more periods than the limit."""
    if nobs > MAX_PERIODS:
        raise ValueError(
            f"The times ({span}) make {nobs:,} periods, above the limit of {MAX_PERIODS:,}. Look "
            "for a stray time, set start= and end=, or choose a longer freq."
        )


def check_size(nobs: int, n: int) -> None:
    """Refuse a network whose tables of one number a node and period would not fit in memory."""
    check_nodes(n)
    check_periods(nobs, "one a snapshot")
    require_memory(
        17.0 * nobs * n,  # two 8-byte degrees and a presence flag
        f"A network of {n:,} nodes and {nobs:,} periods",
        "Choose a longer freq, a window or fewer nodes.",
    )
