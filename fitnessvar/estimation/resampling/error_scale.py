"""Coordinates in which an estimation error can be moved from one parameter vector to another.

Intercepts are replaced by the steady state, which stays put when the persistence changes, and
covariances by their square roots. A mean field's roots are on Fisher's z scale, on which the spread
of their errors hardly depends on the truth. The way back always ends in a valid model.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...dynamics.exchangeable import Exchangeable, Matrix
from ...dynamics.moments import long_run, spectral_radius
from ..specification import Specification

_LARGEST_ROOT = 0.999


class ErrorScale:
    """A vector of the parameters, with zeros for the intercepts, followed by the k levels.

    The levels are the steady state at the drivers' mean, or the intercepts themselves in a model
    that need not be stationary. ``anchor`` is a valid vector, and holds the ``fixed`` values.
    """

    def __init__(
        self, spec: Specification, anchor: np.ndarray, fixed: list[int], loadings: np.ndarray
    ) -> None:
        self.spec, self._anchor, self._fixed = spec, anchor, fixed
        self._mean_loadings = loadings.mean(axis=0)
        self._largest_root = max(_LARGEST_ROOT, spec.radius(anchor))

    def encode(self, params: np.ndarray) -> np.ndarray:
        """Give the coordinates of valid parameters."""
        spec, values = self.spec, np.array(params)
        system = spec.system(params)
        levels = system.intercept + system.drivers @ self._mean_loadings
        if spec.stationary:
            levels = long_run(system.transition) @ levels
        values[spec.slices["intercept"]] = 0.0
        for group, structure in spec.variances.items():
            values[spec.slices[group]] = structure.root.unconstrain(params[spec.slices[group]])
        self._rescale_roots(values, np.arctanh)
        return np.concatenate([values, levels])

    def _rescale_roots(self, params: np.ndarray, function: Callable[[float], float]) -> None:
        """Apply ``function`` to a free mean field's two spectral radii, in place."""
        spec, where = self.spec, self.spec.slices["transition"]
        matrix = spec.transition.matrix(params[where])
        held = np.isin(spec.positions("transition"), self._fixed).any()
        if isinstance(matrix, Exchangeable) and spec.stationary and not held:
            radius = max(spectral_radius(matrix.deviation), 1e-12)
            deviation = matrix.deviation * function(radius) / radius
            rescaled = Exchangeable(matrix.n, deviation, function(matrix.level))
            params[where] = spec.transition.nearest(rescaled)

    def decode(self, coordinates: np.ndarray) -> np.ndarray:
        """Give the valid parameters nearest to any coordinates."""
        spec, fixed, anchor = self.spec, self._fixed, self._anchor
        params, levels = coordinates[: spec.size].copy(), coordinates[spec.size :]
        self._rescale_roots(params, np.tanh)
        for group, structure in spec.variances.items():
            root, values = structure.root, params[spec.slices[group]]
            # A negative root stands for a variance of zero, not for its own square.
            magnitude = root.unconstrain(root.constrain(values))
            values[:] = root.constrain((values + magnitude) / 2)
        params[fixed] = anchor[fixed]
        if spec.stationary and spec.radius(params) > self._largest_root:
            values = params[spec.slices["transition"]]
            values[:] = spec.transition.nearest(self._capped(spec.transition.matrix(values)))
            params[fixed] = anchor[fixed]
        # Fixed values, or a B that cannot take every root, can undo the projections above.
        steps = (anchor + share * (params - anchor) for share in 0.9 ** np.arange(60))
        params = next((step for step in steps if spec.fault(step) is None), anchor.copy())

        system = spec.system(params)
        intercept = levels - system.transition @ levels if spec.stationary else levels
        intercept = intercept - system.drivers @ self._mean_loadings
        params[spec.slices["intercept"]] = intercept if spec.node_intercepts else intercept.mean()
        params[fixed] = anchor[fixed]
        return params

    def _capped(self, transition: Matrix) -> Matrix:
        """Shorten only the roots that are too long, so that the others keep their spread."""
        limit = self._largest_root
        if isinstance(transition, Exchangeable):
            deviation = np.asarray(self._capped(transition.deviation))
            return Exchangeable(transition.n, deviation, np.clip(transition.level, -limit, limit))
        roots, vectors = np.linalg.eig(transition)
        excess = roots * (1 - limit / np.maximum(np.abs(roots), limit))
        return transition - ((vectors * excess) @ np.linalg.pinv(vectors)).real
