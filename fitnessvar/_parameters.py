"""One scalar parameter, for either filter: its name, start, bounds, transform and prior.

The transform leads from a coordinate that may take any value: the root of a variance, or Fisher's z
of a persistence or a correlation. A variance of zero is then an ordinary point, and an interval
near a unit root is as lopsided as it should be.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

Values = Mapping[str, float]
# Keeps a value off the ends of an open range, which tanh reaches by rounding.
_INSIDE = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class Parameter:
    """A number that may take any value, in steps of ``unit`` from ``origin``.

    Either may be a function of the parameters that are resolved earlier. The coordinate starts at
    ``start``, and has a normal prior with mean ``centre`` and standard deviation ``width``.
    """

    name: str
    group: str
    start: float = 0.0
    centre: float = 0.0
    width: float = np.inf
    origin: float | Callable[[Values], float] = 0.0
    unit: float | Callable[[Values], float] = 1.0
    _span: ClassVar[tuple[float, float]] = (-np.inf, np.inf)

    def bounds(self, earlier: Values) -> tuple[float, float]:
        """Give the ends of the range. A range with two ends is open; one end is attainable."""
        origin, unit = self._frame(earlier)
        return origin + unit * self._span[0], origin + unit * self._span[1]

    def value(self, x: float, earlier: Values) -> float:
        """Give the value at a coordinate."""
        origin, unit = self._frame(earlier)
        return origin + unit * self._bend(x)

    def coordinate(self, value: float, earlier: Values) -> float:
        """Invert `value`; NaN if the value is out of range."""
        origin, unit = self._frame(earlier)
        if not unit:
            return 0.0 if value == origin else np.nan
        return self._straighten((value - origin) / unit)

    def _frame(self, earlier: Values) -> tuple[float, ...]:
        return tuple(x(earlier) if callable(x) else x for x in (self.origin, self.unit))

    def _bend(self, x: float) -> float:
        return x

    def _straighten(self, y: float) -> float:
        return y


class Variance(Parameter):
    """At least ``origin``, by the square of its coordinate."""

    _span = (0.0, np.inf)

    def _bend(self, x: float) -> float:
        return x * x

    def _straighten(self, y: float) -> float:
        return max(y, 0.0) ** 0.5 if y > -1e-12 else np.nan


class Positive(Parameter):
    """Above ``origin``, by the exponential of its coordinate."""

    _span = (0.0, np.inf)

    def _bend(self, x: float) -> float:
        return float(np.exp(min(x, 20.0)))

    def _straighten(self, y: float) -> float:
        return float(np.log(y)) if y > 0 else np.nan


class Bounded(Parameter):
    """Within one ``unit`` of ``origin``, as a persistence or a correlation is."""

    _span = (-1.0, 1.0)

    def _bend(self, x: float) -> float:
        return float(np.tanh(x)) * _INSIDE

    def _straighten(self, y: float) -> float:
        return float(np.arctanh(np.clip(y / _INSIDE, -_INSIDE, _INSIDE))) if abs(y) < 1 else np.nan


@dataclass(frozen=True, eq=False)
class Remainder(Bounded):
    """Within ``c - |u|`` of zero: the room c in ``unit``, less what another has ``taken``.

    That bound times ``tanh(x)`` would have a kink at u = 0, which holds the other's estimate and
    passes for a tiny standard error. This has none, and is the same there::

        2 x = artanh(value / (c - u)) + artanh(value / (c + u))
    """

    taken: Callable[[Values], float] = field(kw_only=True)

    def bounds(self, earlier: Values) -> tuple[float, float]:
        """Give the ends of the open range."""
        room = self._frame(earlier)[1] - abs(self.taken(earlier))
        return -room, room

    def value(self, x: float, earlier: Values) -> float:
        """Give the value at a coordinate."""
        c, u, t = self._frame(earlier)[1], self.taken(earlier), np.tanh(2 * x)
        root = np.hypot(c / np.cosh(min(2 * abs(x), 300.0)), t * u)
        return float(t * (c * c - u * u) / (c + root)) * _INSIDE

    def coordinate(self, value: float, earlier: Values) -> float:
        """Invert `value`; NaN if the value is out of range."""
        c, u = self._frame(earlier)[1], abs(self.taken(earlier))
        if not c > u:
            return np.nan if value else 0.0
        return (self._straighten(value / (c - u)) + self._straighten(value / (c + u))) / 2


class Balance(Bounded):
    """The r that splits a variance in the parts ``1 + r`` and ``1 - r``, by ``r = sin(x)``.

    Each part is then the square of a distance in x, so it can vanish as a `Variance` can. A prior
    on Fisher's z would keep both parts alive.
    """

    def _bend(self, x: float) -> float:
        return float(np.sin(x)) * _INSIDE

    def _straighten(self, y: float) -> float:
        return float(np.arcsin(np.clip(y / _INSIDE, -1, 1))) if abs(y) < 1 else np.nan


class Share(Parameter):
    """From 0 to 1, ends included. It is flat beyond them, so it does not suit a search."""

    _span = (0.0, 1.0)

    def _bend(self, x: float) -> float:
        return min(max(x, 0.0), 1.0)

    def _straighten(self, y: float) -> float:
        return y if 0 <= y <= 1 else np.nan


class Stationary(Bounded):
    """Bounded by ``x / sqrt(1 + x^2)``, which is statsmodels' transform of an autoregression."""

    def _bend(self, x: float) -> float:
        return x / (1 + x * x) ** 0.5

    def _straighten(self, y: float) -> float:
        return y / (1 - y * y) ** 0.5 if abs(y) < 1 else np.nan
