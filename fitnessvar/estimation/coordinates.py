"""The coordinates in which the optimiser works.

Variances are replaced by their square roots. Intercepts are replaced by the mean of the first
state, which the data fix well even near a unit root, where a small change of an intercept would
throw that mean far away. Either change is skipped where holding a fixed parameter would no
longer hold one coordinate.
"""

from __future__ import annotations

import numpy as np

from ..dynamics.moments import long_run
from ..dynamics.structure import ExchangeableCombination
from .problem import Problem


class Coordinates:
    """The map between parameters and positions, given which parameters are ``free``."""

    def __init__(self, problem: Problem, free: np.ndarray) -> None:
        self.spec = spec = problem.spec
        self.roots = [(at, root) for at, root in spec.roots if free[at].all() or not root.entangled]
        self._own, self._first = spec.slices["intercept"], problem.loadings[0, :, : spec.layout.k]
        self._by_mean = (
            problem.initial is None
            and free[self._own].all()
            and (spec.node_intercepts or isinstance(spec.transition, ExchangeableCombination))
        )

    def _spread(self, own: np.ndarray) -> np.ndarray:
        return own * np.ones(self.spec.layout.k)

    def _gather(self, vectors: np.ndarray) -> np.ndarray:
        return vectors if self.spec.node_intercepts else vectors.mean(axis=0, keepdims=True)

    def _driven(self, values: np.ndarray) -> np.ndarray:
        return values[self.spec.slices["exog"]] @ self._first

    def _intercept(self, params: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return self.spec.intercept_for(params, mean) - self._gather(self._driven(params))

    def position(self, params: np.ndarray) -> np.ndarray:
        """Give the coordinates of valid parameters."""
        position = params.copy()
        for where, root in self.roots:
            position[where] = root.unconstrain(params[where])
        if self._by_mean:
            means = self.spec.long_run_means(params, self._driven(params))
            position[self._own] = self._gather(means)
        return position

    def params(self, position: np.ndarray) -> np.ndarray:
        """Give the parameters at a position."""
        params = position.copy()
        for where, root in self.roots:
            params[where] = root.constrain(position[where])
        if self._by_mean:
            params[self._own] = self._intercept(position, self._spread(position[self._own]))
        return params

    def keeping_mean(self, before: np.ndarray, params: np.ndarray) -> np.ndarray:
        """Set the intercepts so that the first state has the mean that it had ``before``."""
        params = params.copy()
        params[self._own] = self._intercept(
            params, self.spec.long_run_means(before, self._driven(before))
        )
        return params

    def straighten(self, centre: np.ndarray, params: np.ndarray) -> np.ndarray:
        """Set the intercepts so that the mean changes linearly on the way from ``centre``."""
        if not self._by_mean:
            return params
        mean, params = self._spread(self.position(centre)[self._own]), params.copy()
        drive = self._spread(params[self._own] - self._intercept(params, mean))
        mean = mean + long_run(self.spec.fitness_transition(centre)) @ drive
        params[self._own] = self._intercept(params, mean)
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
        rows[:, slices["exog"]] -= own @ self._gather(self._first.T)
        transition = self.spec.fitness_transition(position)
        if self.spec.node_intercepts:
            own -= own @ transition
        else:
            own *= 1 - (transition @ np.ones(self.spec.layout.k)).mean()
