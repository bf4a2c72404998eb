"""The log-likelihood plus the log of the priors, in coordinates, and its derivatives.

There are few parameters, and a pass of the filter has no backward pass to give their score, so the
derivatives are differences. Every pass of one derivative makes the same sweeps as the first.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ..._parallel import in_threads
from ...filters.sequential.forward import Filter
from .specification import SequentialSpecification

# Makes a filter from parameters and the sweeps to follow.
Filters = Callable[[np.ndarray, np.ndarray | None], Filter]

_STEP, _WIDE_STEP = 1e-6, 0.03
# The step of second differences, in rough standard errors.
_PROBE = 0.15
# With fewer pairs, a pass spends much of its time in Python, where threads gain nothing.
_THREADED_PAIRS = 3000


@dataclass(frozen=True, eq=False)
class Objective:
    """What a fit maximises, as a function of the coordinates that are not ``fixed``."""

    spec: SequentialSpecification
    filters: Filters
    fixed: Mapping[int, float]

    @cached_property
    def free(self) -> np.ndarray:
        """The positions of the free parameters."""
        return np.setdiff1d(np.arange(self.spec.size), list(self.fixed))

    def params(self, position: np.ndarray) -> np.ndarray:
        """Give the whole vector of parameters."""
        coordinates = np.zeros(self.spec.size)
        coordinates[self.free] = position
        return self.spec.constrain(coordinates, self.fixed)

    def at(self, position: np.ndarray, sweeps: np.ndarray | None = None) -> Point | None:
        """Evaluate; None if there is no valid model or no finite likelihood there."""
        params, spec = self.params(position), self.spec
        if spec.fault(params):
            return None
        with np.errstate(all="ignore"):
            forward = self.filters(params, sweeps)
            terms = forward.run(0, forward.panel.nobs)
        gaps = (position - spec.centres[self.free]) / spec.widths[self.free]
        terms = np.append(terms, -0.5 * gaps @ gaps)
        if not np.isfinite(terms).all():
            return None
        return Point(self, position, terms, forward.sweeps, len(forward.panel) > _THREADED_PAIRS)


@dataclass(frozen=True, eq=False)
class Point:
    """The objective at one position: ``terms`` holds each period's, and last the priors'."""

    objective: Objective
    position: np.ndarray
    terms: np.ndarray
    sweeps: np.ndarray
    threaded: bool

    @property
    def value(self) -> float:
        """The objective."""
        return float(self.terms.sum())

    def changes(self, steps: np.ndarray) -> np.ndarray:
        """Give the change of the terms for each row of ``steps``; NaN where there is no model."""

        def change(step: np.ndarray) -> np.ndarray:
            point = self.objective.at(self.position + step, self.sweeps)
            return self.terms * np.nan if point is None else point.terms - self.terms

        changes = in_threads(change, steps) if self.threaded else list(map(change, steps))
        return np.reshape(changes, (len(steps), len(self.terms)))

    @cached_property
    def scores(self) -> np.ndarray:
        """The derivatives of the terms, one row a term; zero against a wall."""
        return np.nan_to_num(self.changes(_STEP * np.eye(len(self.position))).T / _STEP)

    @property
    def slope(self) -> np.ndarray:
        """The gradient."""
        return self.scores.sum(axis=0)

    @cached_property
    def rough_curvature(self) -> np.ndarray:
        """A positive definite stand-in for minus the Hessian, for the price of one more gradient.

        Its diagonal is that of the Hessian, in size. Its correlations are those of the periods'
        scores, shrunk the more, the fewer periods there are.
        """
        size, free = len(self.position), self.objective.free
        gains = self.changes(_WIDE_STEP * np.eye(size)).sum(axis=1) - _WIDE_STEP * self.slope
        centred = self.scores[:-1] - self.scores[:-1].mean(axis=0)
        products = centred.T @ centred + 1e-9 * np.eye(size)
        diagonal = np.fmax(2 * abs(gains) / _WIDE_STEP**2, 0.02 * products.diagonal())
        scale = np.sqrt(diagonal / products.diagonal())
        trust = len(centred) / (len(centred) + size)
        shrunk = trust * products * np.outer(scale, scale) + (1 - trust) * np.diag(diagonal)
        return shrunk + np.diag(0.1 + self.objective.spec.widths[free] ** -2.0)

    @cached_property
    def curvature(self) -> np.ndarray:
        """Minus the Hessian, from second differences along the axes of `rough_curvature`."""
        size, root = len(self.position), np.linalg.cholesky(self.rough_curvature)
        axes = _PROBE * np.linalg.inv(root)
        first, second = np.reshape(list(combinations_with_replacement(range(size), 2)), (-1, 2)).T
        steps = np.where((first == second)[:, None], -axes[first], axes[first] + axes[second])
        changes = self.changes(np.vstack([axes, steps])).sum(axis=1)
        single, both = changes[:size], changes[size:]
        bends = np.where(
            first == second, -both - single[first], single[first] + single[second] - both
        )
        whitened = np.eye(size)
        whitened[first, second] = whitened[second, first] = np.where(
            np.isnan(bends), first == second, bends / _PROBE**2
        )
        return root @ whitened @ root.T
