"""Refusals that come before the work: a size above the limits, or a package that is missing.

The limits turn a stray date or a wrong column into an error before memory is taken.
"""

from __future__ import annotations

import importlib
from typing import Any

from .._checks import require_memory

#: A pair is stored as the 32-bit integer ``i * n + j``, which holds up to 46,340 nodes.
MAX_NODES = 40_000
#: Two modes may have more nodes, as long as they make no more pairs.
MAX_TWO_MODE_NODES = 1_000_000
MAX_PERIODS = 100_000


def check_nodes(n: int, n_sources: int | None = None) -> None:
    """Refuse more nodes than the limit; ``n_sources`` is given if there are two modes."""
    if n_sources is not None:
        if n > MAX_TWO_MODE_NODES or int(n_sources) * int(n - n_sources) > MAX_NODES**2:
            raise ValueError(
                f"There are {n_sources:,} sources and {n - n_sources:,} targets, above the limit "
                f"of {MAX_TWO_MODE_NODES:,} nodes or {MAX_NODES**2:,} pairs. Check that source "
                "and target are the right columns, or keep fewer nodes."
            )
    elif n > MAX_NODES:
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


def check_size(nobs: int, n: int, n_sources: int | None = None) -> None:
    """Refuse a network whose tables of one number a node and period would not fit in memory."""
    check_nodes(n, n_sources)
    check_periods(nobs, "one a snapshot")
    require_memory(
        17.0 * nobs * n,  # two 8-byte degrees and a presence flag
        f"A network of {n:,} nodes and {nobs:,} periods",
        "Choose a longer freq, a window or fewer nodes.",
    )


def require(package: str, extra: str, purpose: str) -> Any:
    """Return the imported package."""
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the package {package}, which comes with the extra '{extra}': "
            f"pip install 'fitnessvar[{extra}]'."
        ) from error
