"""Samples shaped like the observed one, fits to them, and the scale of their errors.

Errors are measured in coordinates in which they can be moved from one parameter vector to another.
Intercepts are replaced by the steady state, which stays put when the persistence changes, and
covariances by their square roots. A mean field's roots are on Fisher's z scale, on which the spread
of their errors hardly depends on the truth. The way back always ends in a valid model.

None of that holds within a few times 1/T of a unit root. There the steady state is all but free,
Fisher's z stretches differences that no sample can see, and the bias depends on the truth, so that
taking it off would pile every draw on the bound. Such a root keeps its own scale and its bias.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..dynamics.exchangeable import Exchangeable, Matrix
from ..dynamics.moments import long_run, spectral_radius
from ..irf.sample import draw_sample
from ..irf.scenario import Scenario
from ..network.container import TemporalNetwork, from_parts
from ..network.parts import Parts
from .fitting import Estimate, fit
from .problem import Problem
from .specification import Specification

MOST_SAMPLES = 100_000
_LARGEST_ROOT = 0.999
# A root within this many times 1/T of 1 cannot be told from a unit root.
_LOCAL_TO_UNITY = 3.0


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws networks with a sample's periods, absent nodes, unobserved pairs and inputs.

    They start where the sample did: from its smoothed first fitnesses and, if links have memory,
    from its first snapshot and each late node's first links. Starting from the stationary law would
    put a network with a trend or a near unit root far from anything that was observed.
    """

    scenario: Scenario
    sample: Parts

    def draw(self, seed: np.random.SeedSequence) -> TemporalNetwork:
        """Simulate one sample."""
        sample = self.sample
        drawn = draw_sample(self.scenario, seed, sample.index, sample.presence, sample).network
        if sample.plain:
            return drawn
        return from_parts(replace(sample, links=drawn.parts.links).settled())


@dataclass(frozen=True, eq=False)
class Refitter:
    """Estimates a model on other networks, keeping its fixed parameters and its penalty.

    Like a `Sampler` it is small and picklable, so workers need neither the model nor its results.
    """

    rebuild: Callable[[TemporalNetwork], Problem]
    fixed: dict[int, float]
    penalty: float | None
    start: np.ndarray

    def __call__(self, network: TemporalNetwork) -> Estimate:
        """Estimate the parameters."""
        return fit(self.rebuild(network), start=self.start, fixed=self.fixed, penalty=self.penalty)


def near_unit_root(root: float, nobs: int) -> bool:
    """Tell whether ``nobs`` periods are too few to tell a persistence from 1."""
    return nobs * (1 - root) < _LOCAL_TO_UNITY


class ErrorScale:
    """A vector of the parameters, with zeros for the intercepts, followed by the k levels.

    The levels are the steady state at the drivers' mean. Near a unit root they are the expected
    move from the fitnesses ``centre``, and in a model that need not be stationary the intercepts
    themselves. ``anchor`` is a valid vector, and holds the ``fixed`` values.
    """

    def __init__(
        self,
        spec: Specification,
        anchor: np.ndarray,
        fixed: list[int],
        loadings: np.ndarray,
        centre: np.ndarray | None = None,
    ) -> None:
        self.spec, self._anchor, self._fixed, self._nobs = spec, anchor, fixed, len(loadings)
        k, radius = spec.layout.k, spec.radius(anchor)
        self._mean_loadings = loadings.mean(axis=0)[:, :k]
        self._largest_root = max(_LARGEST_ROOT, radius)
        self.near_unit_root = spec.stationary and near_unit_root(radius, self._nobs)
        self._steady = spec.stationary and not self.near_unit_root
        self._centre = centre if self.near_unit_root and centre is not None else np.zeros(k)

    def encode(self, params: np.ndarray) -> np.ndarray:
        """Give the coordinates of valid parameters."""
        spec, values = self.spec, np.array(params)
        transition = spec.fitness_transition(params)
        levels = spec.system(params).intercept[: spec.layout.k] + self._drive(params)
        if self._steady:
            levels = long_run(transition) @ levels
        else:
            levels = levels + transition @ self._centre - self._centre
        values[spec.slices["intercept"]] = 0.0
        for where, root in spec.roots:
            values[where] = root.unconstrain(params[where])
        self._rescale_roots(values, np.arctanh)
        return np.concatenate([values, levels])

    def decode(self, coordinates: np.ndarray) -> np.ndarray:
        """Give the valid parameters nearest to any coordinates."""
        spec, fixed, anchor = self.spec, self._fixed, self._anchor
        params, levels = coordinates[: spec.size].copy(), coordinates[spec.size :]
        self._rescale_roots(params, np.tanh)
        for where, root in spec.roots:
            # A negative root stands for a variance of zero, not for its own square.
            magnitude = root.unconstrain(root.constrain(params[where]))
            params[where] = root.constrain((params[where] + magnitude) / 2)
        margin = np.minimum(1 - _LARGEST_ROOT, spec.room(anchor)) * (spec.upper < np.inf)
        params = params.clip(spec.lower + margin, spec.upper - margin)
        params[fixed] = anchor[fixed]
        if spec.stationary and spec.radius(params) > self._largest_root:
            capped = self._capped(spec.fitness_transition(params))
            params[spec.slices["transition"]] = spec.transition.nearest(capped)
            params[fixed] = anchor[fixed]
        # Fixed values, or a B that cannot take every root, can undo the projections above.
        steps = (anchor + share * (params - anchor) for share in 0.9 ** np.arange(60))
        params = next((step for step in steps if spec.fault(step) is None), anchor.copy())

        means, move = (levels, 0.0) if self._steady else (self._centre, levels)
        intercept = means - spec.fitness_transition(params) @ means + move - self._drive(params)
        params[spec.slices["intercept"]] = intercept if spec.node_intercepts else intercept.mean()
        params[fixed] = anchor[fixed]
        return params

    def shift(self, params: np.ndarray) -> np.ndarray | float:
        """Give how far the states' steady state at ``params`` lies from the anchor's."""
        moved = (self.encode(params) - self.encode(self._anchor))[self.spec.size :]
        return self.spec.layout.pad(moved) if self._steady else 0.0

    def correctable(self, bias: np.ndarray) -> np.ndarray:
        """Give the part of a mean error, in these coordinates, that can be taken off."""
        spec, anchor, bias = self.spec, self._anchor, bias.copy()
        # Simulated links bring their own noise, so its variance has no true value.
        bias[spec.slices["noise"]] = 0.0
        bias[: spec.size][spec.room(anchor) * self._nobs < _LOCAL_TO_UNITY] = 0.0
        where = spec.positions("transition")
        if self.near_unit_root and spec.transition.bulky:
            bias[where] = 0.0
        elif self.near_unit_root:
            nudged = anchor + 1e-7 * (np.arange(spec.size) == where[:, None])
            slope = np.array([spec.radius(params) for params in nudged]) - spec.radius(anchor)
            bias[where] -= slope * (slope @ bias[where]) / (slope @ slope)
        return bias

    def _drive(self, params: np.ndarray) -> np.ndarray:
        return params[self.spec.slices["exog"]] @ self._mean_loadings

    def _rescale_roots(self, params: np.ndarray, function: Callable[[float], float]) -> None:
        """Apply ``function`` to a free mean field's two spectral radii, in place."""
        spec, matrix = self.spec, self.spec.fitness_transition(params)
        held = np.isin(spec.positions("transition"), self._fixed).any()
        if isinstance(matrix, Exchangeable) and self._steady and not held:
            radius = max(spectral_radius(matrix.deviation), 1e-12)
            deviation = matrix.deviation * function(radius) / radius
            rescaled = Exchangeable(matrix.n, deviation, function(matrix.level))
            params[spec.slices["transition"]] = spec.transition.nearest(rescaled)

    def _capped(self, transition: Matrix) -> Matrix:
        """Shorten only the roots that are too long, so that the others keep their spread."""
        limit = self._largest_root
        if isinstance(transition, Exchangeable):
            deviation = np.asarray(self._capped(transition.deviation))
            return Exchangeable(transition.n, deviation, np.clip(transition.level, -limit, limit))
        # Tied roots can have eigenvectors that are nearly dependent; Schur vectors never are.
        form, vectors = linalg.schur(transition)
        below = np.diag(form.diagonal(-1), -1)
        blocks = form * (np.eye(len(form), dtype=bool) | (below + below.T != 0))
        # A complex pair's 2 x 2 block has equal diagonal entries, so this is each root's modulus.
        moduli = np.sqrt(np.abs(blocks * blocks.T).sum(axis=1))
        excess = blocks * (1 - limit / np.maximum(moduli, limit))[:, None]
        return transition - vectors @ excess @ vectors.T
