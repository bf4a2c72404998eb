"""Checks of common arguments, and refusals of work that would take too much time or memory."""

from __future__ import annotations

import math
import os
from numbers import Integral, Real
from typing import Any

import numpy as np

# The most that an argument of each name may ask for: far above real use, and low enough that a
# slip of a few zeros is refused at once. docs/limits.rst lists them.
LIMITS = {
    **dict.fromkeys(["steps", "periods", "horizon", "horizons", "lags", "nlags"], 100_000),
    **dict.fromkeys(["nobs", "nsimulations", "repetitions"], 1_000_000),
    "draws": 100_000,
}
# For a product of such arguments, which counts the snapshots or states that are computed.
MOST_WORK = 100_000_000


def whole_number(value: Any, name: str, minimum: int, maximum: int | None = None) -> int:
    """Give ``value`` as an int from ``minimum`` to ``maximum``, by default its name's limit."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    limit = LIMITS.get(name) if maximum is None else maximum
    if limit is not None and int(value) > limit:
        raise ValueError(f"{name}={int(value):,} is above the limit of {limit:,}. Ask for fewer.")
    return int(value)


def require_work(**factors: int) -> None:
    """Refuse arguments that are each within their limit, but whose product is too much work."""
    total = math.prod(max(int(value), 1) for value in factors.values())
    if total > MOST_WORK:
        asked = " times ".join(f"{name}={int(value):,}" for name, value in factors.items())
        raise ValueError(
            f"{asked} is {total:,}, above the limit of {MOST_WORK:,} for their product. "
            "Ask for fewer of one of them."
        )


def finite_number(value: Any, name: str) -> float:
    """Give ``value`` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def proportion(value: Any, name: str) -> float:
    """Give ``value`` as a float strictly between 0 and 1."""
    if not 0 < finite_number(value, name) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, as 0.05 does, not {value!r}.")
    return float(value)


def finite_array(value: Any, name: str) -> np.ndarray:
    """Give a read-only float copy of ``value``."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold real numbers only.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    array.flags.writeable = False
    return array


def is_uniform(array: np.ndarray) -> bool:
    """Tell whether all entries of each row are equal, without reading a broadcast array."""
    return array.strides[-1] == 0 or bool((array == array[..., :1]).all())


def check_alpha(alpha: float) -> None:
    """Refuse a significance level that gives no interval."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 for 95%), not {alpha!r}.")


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
