"""Weak priors that keep ridges and runaway coefficients in check.

Each is flat wherever a fit is plausible, and falls off like a normal density beyond. So a fit
inside every range is exactly that of maximum likelihood, standard errors included, and one that
the data place firmly outside hardly moves. For rows R, bounds c and scales s the penalty is::

    sum((max(R params - c, 0) / s) ** 2) / 2

Under stationarity, each root of B that comes within 1e-4 of the unit circle has one more term, for
the logarithm of that distance. Where the shocks have no variance nothing else would hold it back.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...dynamics.transitions import Full, MeanField
from ..specification import Specification

_NEAREST = 1e-4


class _Range(NamedTuple):
    """``low <= sum(weight * parameter) <= high``, give or take ``scale``; ``text`` says so."""

    weights: dict[str, float]
    low: float
    high: float
    scale: float
    text: str


def _within(name: str, size: float, scale: float) -> _Range:
    text = f"{name} beyond {size:g} in size (standard deviation {scale:g})"
    return _Range({name: 1.0}, -size, size, scale, text)


def _ranges(spec: Specification) -> Iterator[_Range]:
    # A network in which links hardly ever change would otherwise drive these to infinity.
    yield from (_within(name, 6, 1) for name in ("memory", "reverse") if name in spec.link_names)
    if not isinstance(spec.transition, MeanField):
        return
    names = spec.transition.names
    if "a.out.in" in names:
        # When a node's two shocks are almost perfectly correlated, the 2 x 2 block can run along a
        # ridge on which it mimics a second lag.
        for own, cross in (("a.out", "a.out.in"), ("a.in", "a.in.out")):
            yield from (_within(cross, 0.3, 0.1), _within(own, 1, 0.1))
            yield from (_within(cross, 1.3, 0.01), _within(own, 1.3, 0.01))
            # The columns of (I - A)^-1 sum to (1 - own + cross) / det(I - A). Below zero, a cut
            # to one side of a node would in the end raise its other side by more.
            text = f"{own} - {cross} above 1 (standard deviation 0.03)"
            yield _Range({own: 1.0, cross: -1.0}, -np.inf, 1.0, 0.03, text)
    if spec.layout.factor:
        # The level's persistence less a node's own, which a common factor leaves all but free.
        spillover = {"b": float(spec.layout.n)}
        if spec.layout.directed:
            spillover = {"a.level": 1.0, "a.out": -0.5, "a.in": -0.5}
        text = "the mean field's spillover, toward none (standard deviation 0.5)"
        yield _Range(spillover, 0.0, 0.0, 0.5, text)


class Restraints:
    """The weak priors of one model, but for those that involve only ``fixed`` parameters."""

    def __init__(self, spec: Specification, fixed: list[int]) -> None:
        self._spec, self._dynamics = spec, spec.slices["transition"]
        # A full B has its shrinkage instead, or is reported as running away.
        free = not set(fixed) >= set(spec.positions("transition"))
        self._free_roots = spec.stationary and free and not isinstance(spec.transition, Full)
        held = {spec.names[i] for i in fixed}
        self._ranges = [r for r in _ranges(spec) if not held.issuperset(r.weights)]
        names = sorted({name for r in self._ranges for name in r.weights})
        self._where = np.array([spec.names.index(name) for name in names], dtype=int)
        rows = [[r.weights.get(name, 0.0) for name in names] for r in self._ranges]
        self._rows = np.reshape(rows, (len(rows), len(names)))
        self._low, self._high, self._scale = np.reshape([r[1:4] for r in self._ranges], (-1, 3)).T

    def _excess(self, params: np.ndarray) -> np.ndarray:
        values = self._rows @ params[self._where]
        return (values - np.clip(values, self._low, self._high)) / self._scale

    def _binding(self, params: np.ndarray) -> np.ndarray:
        return (self._excess(params) != 0) | (self._low == self._high)

    def _roots(self, params: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """Give the excess of each root that is too near the unit circle, and its gradient."""
        if not self._free_roots or self._spec.radius(params) <= 1 - _NEAREST:
            return []
        roots = self._spec.transition.persistent_roots(params[self._dynamics])
        near = [(1 - size, gradient) for size, gradient in roots if 1 - size < _NEAREST]
        return [(np.log(_NEAREST / room), gradient / room) for room, gradient in near]

    def evaluate(self, params: np.ndarray) -> tuple[float, np.ndarray]:
        """Give the penalty and its gradient."""
        excess, gradient = self._excess(params), np.zeros(len(params))
        gradient[self._where] = (excess / self._scale) @ self._rows
        cost = 0.5 * float(excess @ excess)
        for size, slope in self._roots(params):
            cost += 0.5 * size**2
            gradient[self._dynamics] += size * slope
        return cost, gradient

    def add_curvature(self, information: np.ndarray, params: np.ndarray) -> None:
        """Add the penalty's curvature."""
        rows = (self._rows / self._scale[:, None])[self._binding(params)]
        information[np.ix_(self._where, self._where)] += rows.T @ rows

    def describe(self, params: np.ndarray) -> str | None:
        """State the priors that act on these parameters, if any does."""
        texts = [r.text for r, on in zip(self._ranges, self._binding(params), strict=True) if on]
        texts += ["a root of B that would reach 1"] * bool(self._roots(params))
        if not texts:
            return None
        return (
            f"Weak normal priors restrain {'; '.join(texts)}. The standard errors include them, "
            "and the log likelihood does not."
        )
