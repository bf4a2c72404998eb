"""One way to compile a kernel: on its first call, cached on disk, and without the GIL."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba

# Reordering sums lets loops vectorise. The flags that assume away NaN and infinity stay off,
# because NaN marks what was not observed.
_REORDER = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` lazily with numba."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _REORDER}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache, as in a read-only container
        return numba.njit(**options)(function)
