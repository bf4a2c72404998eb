"""The coordinates in which the optimiser works.

Variances are replaced by their square roots. Intercepts are replaced by the mean of the first
state, which the data fix well even near a unit root, where a small change of an intercept would
throw that mean far away. Either change is skipped where holding a fixed parameter would no
longer hold one coordinate.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..dynamics.exchangeable import Matrix
from ..dynamics.moments import long_run

if TYPE_CHECKING:
    from .problem import Problem


class Coordinates:
    """The map between parameters and positions, given which parameters are ``free``."""

    def __init__(self, problem: Problem, free: np.ndarray) -> None:
        self.spec = spec = problem.spec
        self.roots = [
            (where, structure.root)
            for group, structure in spec.variances.items()
            if free[where := spec.slices[group]].all() or not structure.root.entangled
        ]
        self._own, self._first_drivers = spec.slices["intercept"], problem.exog[0]
        self._by_mean = (
            problem.initial is None
            and free[self._own].all()
            and (spec.node_intercepts or spec.exchangeable)
        )

    def _transition(self, values: np.ndarray) -> Matrix:
        return self.spec.transition.matrix(values[self.spec.slices["transition"]])

    def _spread(self, own: np.ndarray) -> np.ndarray:
        return own * np.ones(self.spec.layout.k)

    def _gather(self, vectors: np.ndarray) -> np.ndarray:
        return vectors if self.spec.node_intercepts else vectors.mean(axis=0, keepdims=True)

    def _driven(self, values: np.ndarray) -> float:
        return float(self._first_drivers @ values[self.spec.slices["exog"]])

    def position(self, params: np.ndarray) -> np.ndarray:
        """Give the coordinates of valid parameters."""
        position = params.copy()
        for where, root in self.roots:
            position[where] = root.unconstrain(params[where])
        if self._by_mean:
            intercept = self._spread(params[self._own]) + self._driven(params)
            position[self._own] = self._gather(long_run(self._transition(params)) @ intercept)
        return position

    def params(self, position: np.ndarray) -> np.ndarray:
        """Give the parameters at a position."""
        params = position.copy()
        for where, root in self.roots:
            params[where] = root.constrain(position[where])
        if self._by_mean:
            mean = self._spread(position[self._own])
            intercept = mean - self._transition(position) @ mean - self._driven(position)
            params[self._own] = self._gather(intercept)
        return params

    def straighten(self, centre: np.ndarray, params: np.ndarray) -> np.ndarray:
        """Set the intercepts so that the mean changes linearly on the way from ``centre``."""
        if not self._by_mean:
            return params
        mean, before = self._spread(self.position(centre)[self._own]), self._transition(centre)
        after, params = self._transition(params), params.copy()
        drive = self._spread(params[self._own]) + self._driven(params) + after @ mean - mean
        mean = mean + long_run(before) @ drive
        params[self._own] = self._gather(mean - after @ mean - self._driven(params))
        return params

    def pull(self, position: np.ndarray, rows: np.ndarray) -> None:
        """Turn rows of derivatives by the parameters into ones by the coordinates, in place."""
        for where, root in self.roots:
            rows[:, where] = rows[:, where] @ root.jacobian(position[where])
        if not self._by_mean:
            return
        slices, own = self.spec.slices, rows[:, self._own]
        acting = self.spec.transition.acting_on(self._spread(position[self._own]))
        rows[:, slices["transition"]] -= own @ self._gather(acting)
        rows[:, slices["exog"]] -= np.outer(own.sum(axis=1), self._first_drivers)
        transition = self._transition(position)
        if self.spec.node_intercepts:
            own -= own @ transition
        else:
            own *= 1 - (transition @ np.ones(self.spec.layout.k)).mean()
