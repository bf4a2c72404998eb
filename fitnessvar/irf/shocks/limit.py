"""Where a displacement of the states settles, under a forcing that no longer changes."""

from __future__ import annotations

from typing import Any

import numpy as np

_STEPS = 4000
# Slower dynamics are followed by squaring a dense matrix, if there are no more states than this.
_DENSE = 2000


def limit(
    carrier: Any, shift: np.ndarray, push: np.ndarray, pin: np.ndarray, scale: float
) -> np.ndarray:
    """Give the limit of ``d <- carrier @ d + push``, overruled by ``pin``; NaN if none is found.

    Solving for the fixed point would miss what a unit root, such as a trend's, keeps of ``shift``.
    ``scale`` is the size of the shock, beside which what has faded is exactly 0.
    """
    free, tolerance = np.isnan(pin), 1e-13 * scale
    constant = np.where(free, push, pin)

    def step(now: np.ndarray) -> np.ndarray:
        return np.asarray(free * (carrier @ now) + constant)

    def at_rest(now: np.ndarray, later: np.ndarray) -> bool:
        return bool(np.abs(later - now).max() <= tolerance + 1e-13 * np.abs(now).max() < np.inf)

    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            before, shift = shift, step(shift)
            if at_rest(before, shift) or not np.isfinite(shift).all():
                break
        else:
            if len(shift) <= _DENSE:
                # Two steps of d <- A d + c are one of d <- A^2 d + (A c + c).
                power, total = free[:, None] * (carrier @ np.eye(len(shift))), constant
                for _ in range(26):
                    power, total = power @ power, power @ total + total
                shift = power @ shift + total
        if not at_rest(shift, step(shift)):
            return np.full(len(shift), np.nan)
    return np.where(np.abs(shift) > 1e-9 * scale, shift, 0.0)
