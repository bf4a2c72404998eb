"""The log-likelihood plus the log of the priors, in coordinates, and its derivatives.

The gradient comes from the filter's backward pass, and the Hessian from differences of gradients.
Every pass of one derivative makes the same sweeps as the first.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._parallel import in_threads
from ..._parameters import Variance
from ...filters.sequential.backward import Trace
from ...filters.sequential.forward import Filter
from ..optimise import Objective, Point
from .specification import SequentialSpecification

# Makes a filter from parameters and the sweeps to follow.
Filters = Callable[[np.ndarray, np.ndarray | None], Filter]

_STEP, _WIDE_STEP = 1e-7, 3e-4
# A coefficient without a prior is in units of its regressor's spread, where this is as good as any.
_WIDEST = 30.0


@dataclass(frozen=True, eq=False)
class SequentialObjective(Objective["SequentialPoint"]):
    """What a fit maximises, as a function of the coordinates that are not ``fixed``.

    ``weight`` is the number of observations that the filters' panel stands for. ``slack``
    widens a search's tolerances, where the value and the gradient are less precise than usual.
    """

    spec: SequentialSpecification
    filters: Filters
    fixed: Mapping[int, float]
    weight: float
    slack: float = 1.0

    @cached_property
    def free(self) -> np.ndarray:
        """The positions of the free parameters."""
        return np.setdiff1d(np.arange(self.spec.size), list(self.fixed))

    @cached_property
    def roots(self) -> np.ndarray:
        """Mark the coordinates that are roots of variances."""
        return np.array([isinstance(self.spec.parameters[i], Variance) for i in self.free], bool)

    def params(self, position: np.ndarray) -> np.ndarray:
        """Give the whole vector of parameters."""
        coordinates = np.zeros(self.spec.size)
        coordinates[self.free] = position
        return self.spec.constrain(coordinates, self.fixed)

    def prior(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Give the log of the priors, and its gradient."""
        widths = self.spec.widths[self.free]
        gaps = (position - self.spec.centres[self.free]) / widths
        return -0.5 * float(gaps @ gaps), -gaps / widths

    def evaluate(self, params: np.ndarray, accuracy: float = 0.0) -> SequentialPoint | None:
        """Evaluate at given parameters. The filter's sweeps have their own accuracy."""
        position = self.spec.unconstrain(params)[self.free]
        point = None if self.spec.fault(params) else self.at(position)
        # The way there and back may change the last digit.
        return point and replace(point, params=params.copy())

    def at(
        self, position: np.ndarray, sweeps: np.ndarray | None = None, *, slope: bool = True
    ) -> SequentialPoint | None:
        """Evaluate; None if there is no valid model or no finite likelihood there."""
        params = self.params(position)
        if self.spec.fault(params):
            return None
        (value, gradient), steps = self.prior(position), _STEP * np.eye(len(position))
        with np.errstate(all="ignore"):
            forward = self.filters(params, sweeps)
            trace = Trace(forward) if slope else None
            terms = forward.run(0, forward.panel.nobs) if trace is None else trace.llf_obs
            if trace is not None and np.isfinite(terms).all():
                tangent = trace.tangent()
                nearby = (self.spec.system(self.params(position + step)) for step in steps)
                gradient += np.fromiter(map(tangent.change, nearby), float) / _STEP
        if not (np.isfinite(terms).all() and np.isfinite(gradient).all()):
            return None
        return SequentialPoint(
            position, params, value + terms.sum(), gradient, self, terms, forward.sweeps
        )


@dataclass(eq=False)
class SequentialPoint(Point):
    """With the periods' log-likelihoods, ``terms``, and the ``sweeps`` that each took."""

    objective: SequentialObjective
    terms: np.ndarray
    sweeps: np.ndarray

    def gain(self, step: np.ndarray) -> float:
        """Give the change of the objective over a step; minus infinity where there is no model."""
        point = self.objective.at(self.position + step, self.sweeps, slope=False)
        return -np.inf if point is None else point.value - self.value

    def _differences(self, size: float, *, slope: bool) -> np.ndarray:
        """Differentiate the slope or the terms, a row a coordinate, and backward at a wall."""
        here = self.slope if slope else self.terms

        def row(unit: np.ndarray) -> np.ndarray:
            for step in (size, -size):
                point = self.objective.at(self.position + step * unit, self.sweeps, slope=slope)
                if point is not None:
                    return ((point.slope if slope else point.terms) - here) / step
            return np.zeros(len(here))

        rows = in_threads(row, np.eye(len(self.position)))
        return np.reshape(rows, (len(rows), len(here)))

    @cached_property
    def scores(self) -> np.ndarray:
        """The derivatives of the periods' terms, a row a period."""
        return self._differences(10 * _STEP, slope=False).T

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Minus the Hessian as ``V diag(values) V'``, with ``V V'`` the priors' precision."""
        widths = np.minimum(self.objective.spec.widths[self.objective.free], _WIDEST)
        bends = -self._differences(_WIDE_STEP, slope=True) * np.outer(widths, widths)
        values, vectors = np.linalg.eigh((bends + bends.T) / 2)
        return values, vectors / widths[:, None]

    @property
    def concave(self) -> bool:
        """Whether the objective bends down in every direction."""
        return bool((self._spectrum[0] > 0).all())

    @cached_property
    def curvature(self) -> np.ndarray:
        """Minus the Hessian, made positive definite and no flatter than the priors."""
        values, vectors = self._spectrum
        return vectors * np.maximum(abs(values), 1.0) @ vectors.T

    def flattest(self) -> np.ndarray:
        """Give a step of one standard error along the direction that bends down least."""
        values, vectors = self._spectrum
        return np.linalg.inv(vectors)[0] / max(abs(values[0]), 1.0) ** 0.5
