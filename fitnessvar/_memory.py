"""Refuse work that will not fit in memory before any of it is taken."""

from __future__ import annotations

import os

_VARIABLE = "FITNESSVAR_MAX_GB"
_DEFAULT_GB = 4.0


def require_memory(nbytes: float, what: str, alternative: str) -> None:
    """Raise a ValueError if ``what`` would take more than the memory limit.

    The limit is fixed rather than read from the machine, so that a script is accepted or
    refused alike everywhere. The environment variable ``FITNESSVAR_MAX_GB`` changes it.
    """
    setting = os.environ.get(_VARIABLE, _DEFAULT_GB)
    try:
        limit = float(setting)
    except ValueError:
        raise ValueError(f"{_VARIABLE} must be a number of gigabytes, not {setting!r}.") from None
    if nbytes > limit * 1e9:
        raise ValueError(
            f"{what} would need about {nbytes / 1e9:,.1f} GB of memory, above the limit of "
            f"{limit:g} GB. {alternative} On a larger machine, raise the limit with the "
            f"environment variable {_VARIABLE}."
        )
