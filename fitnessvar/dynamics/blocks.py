"""Named groups of bounded scalar parameters, such as the common factor's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Bounded(NamedTuple):
    """One parameter's start and range. A range with two ends is open; one end is attainable."""

    start: float
    lower: float = -np.inf
    upper: float = np.inf


class Block:
    """Scalar parameters that own their names, starts, bounds and transform.

    Attributes
    ----------
    variances : ndarray
        Marks those bounded below alone, which are their bound plus a square.
    intervals : ndarray
        Marks those bounded on both sides.
    """

    def __init__(self, parameters: Mapping[str, Bounded]) -> None:
        self.names = list(parameters)
        self.starts, self.lower, self.upper = np.array(list(parameters.values()), float).T
        self.intervals = np.isfinite(self.upper)
        self.variances = np.isfinite(self.lower) & ~self.intervals
        low, high = self.lower[self.intervals], self.upper[self.intervals]
        self._middle, self._half = (high + low) / 2, (high - low) / 2

    def constrain(self, unconstrained: np.ndarray) -> np.ndarray:
        """Map any real vector into the ranges."""
        params, inside = np.array(unconstrained, float), unconstrained[self.intervals]
        params[self.variances] = self.lower[self.variances] + params[self.variances] ** 2
        params[self.intervals] = self._middle + self._half * inside / np.sqrt(1 + inside**2)
        return params

    def unconstrain(self, params: np.ndarray) -> np.ndarray:
        """Invert `constrain`."""
        values = np.array(params, float)
        inside = (params[self.intervals] - self._middle) / self._half
        values[self.variances] = np.sqrt(np.maximum(params - self.lower, 0.0)[self.variances])
        values[self.intervals] = inside / np.sqrt(1 - inside**2)
        return values

    def room(self, params: np.ndarray) -> np.ndarray:
        """Give each parameter's distance from the nearer end of an open range, else infinity."""
        distance = np.minimum(params - self.lower, self.upper - params)
        return np.where(self.intervals, distance, np.inf)

    def fault(self, params: np.ndarray) -> str | None:
        """Name a parameter that is out of its range, if there is one."""
        for i in np.flatnonzero((self.room(params) <= 0) | (params < self.lower - 1e-13))[:1]:
            low, high = self.lower[i], self.upper[i]
            span = f"strictly between {low:g} and {high:g}" if high < np.inf else f"{low:g} or more"
            return f"The parameter {self.names[i]!r} must be {span}, not {params[i]:.6g}."
        return None


# The factor follows f_t = phi f_(t-1) + noise, or f_t = drift + f_(t-1) + noise from f_0 = 0.
FACTOR = Block({"factor.phi": Bounded(0.9, -1, 1), "sigma2.factor": Bounded(0.01, 0)})
TREND = Block({"factor.drift": Bounded(0.0), "sigma2.factor": Bounded(0.01, 0)})
