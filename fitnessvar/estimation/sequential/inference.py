"""The uncertainty of a sequential fit's parameters.

In coordinates x the estimate is taken to be normal, with the inverse curvature of the objective as
its covariance C. Draws are made there and mapped to parameters, so each is a valid model. The
parameters' covariance is the delta method's ``J C J'``. A variance is ``x^2``, whose J vanishes at
zero, so it also gets the next term, ``2 C^2``, which is exact for the square of a normal.

Below its estimate, a small variance's likelihood is normal in the variance and not in the root, in
which zero would seem twice as many standard errors away. So a root's error e < 0 gives the variance
``max(x^2 + 2 x e, 0)``: the censored normal of an estimate near its boundary.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from statsmodels.tools.numdiff import approx_fprime

from ..._parameters import Variance
from ..inference import Uncertainty
from .objective import SequentialPoint
from .problem import SequentialProblem
from .reciprocity import estimate_reciprocity

# The share of its prior variance above which a parameter has learnt next to nothing from the data.
_MOSTLY_PRIOR = 0.8


class SequentialUncertainty(Uncertainty):
    """The estimate is taken to be normal in the search's coordinates."""

    remedy = "simpler dynamics"

    def __init__(
        self, problem: SequentialProblem, params: np.ndarray, fixed: Sequence[int]
    ) -> None:
        super().__init__(params, fixed, problem.spec.fault)
        self.problem, self.spec = problem, problem.spec
        self.objective = problem.objective({position: params[position] for position in fixed})
        self._roots = self.objective.roots
        self.position = self.spec.unconstrain(params)[self.objective.free]

    @property
    def df_model(self) -> int:
        """The number of free parameters."""
        return len(self.position)

    @property
    def at_boundary(self) -> list[int]:
        """The positions of the free variances that are zero."""
        return self.objective.free[self._roots & (self.position == 0)].tolist()

    @property
    def from_prior(self) -> list[int]:
        """The positions of the parameters that a prior, and not the data, holds away from zero."""
        if not self.df_model:
            return []
        free = self.objective.free
        kept = self._inverse.diagonal() / self.spec.widths[free] ** 2
        return free[(kept > _MOSTLY_PRIOR) & (self.spec.centres[free] != 0)].tolist()

    @cached_property
    def point(self) -> SequentialPoint:
        """The objective at the estimates."""
        return self.problem.point(self.params, self.fixed)

    @cached_property
    def _inverse(self) -> np.ndarray:
        """The inverse curvature.

        Near zero the objective is quartic in a variance's root, so its Hessian there is too flat.
        Such a root gets the curvature of the parabola that has fallen by a half where it has.
        """
        point, curvature = self.point, self.point.curvature.copy()
        for i in np.flatnonzero(self._roots & (self.position**2 * curvature.diagonal() < 4)):
            unit, width = np.eye(len(curvature))[i], curvature[i, i] ** -0.5
            for _ in range(4):
                if (fall := min(-point.gain(width * unit), 1e3)) < 0.75:
                    break
                width *= (0.5 / fall) ** (1 / 3)
            curvature[i, i] = width**-2
        return np.linalg.inv(curvature)

    @cached_property
    def _second_step(self) -> dict[int, float]:
        """The variance of what is estimated after the search, independently of the rest."""
        return {
            i: 0.0 if i in self.fixed else estimate_reciprocity(self.problem, self.params)[1]
            for i in self.problem.second_step
        }

    def _oim(self) -> np.ndarray:
        return self._inverse

    def _scores(self, kind: str) -> np.ndarray:
        scores = self.point.scores[self.point.scores.any(axis=1)]
        if len(scores) < 2 * self.df_model:
            raise ValueError(
                f"The scores of {len(scores)} periods cannot measure the uncertainty of "
                f'{self.df_model} parameters. Use cov_type="oim".'
            )
        return scores

    def _with_priors(self, information: np.ndarray) -> np.ndarray:
        return information + np.diag(self.spec.widths[self.objective.free] ** -2.0)

    def _of_params(self, kind: str) -> np.ndarray:
        cov = np.zeros((self.spec.size, self.spec.size))
        if self.df_model:
            spread, roots = self.spread(kind), self.objective.free[self._roots]
            slopes = approx_fprime(self.position, self.objective.params, centered=True)
            slopes = slopes.reshape(self.spec.size, -1)
            cov += slopes @ spread @ slopes.T
            cov[roots, roots] += 2 * spread.diagonal()[self._roots] ** 2
        for i, variance in self._second_step.items():
            cov[i, i] = variance
        return cov

    def _sources(self) -> tuple[str, str]:
        sandwich = "the likelihood's curvature and the periods' scores"
        return "the curvature of the predictive likelihood", sandwich

    def _remarks(self, kind: str) -> str:
        text = " The filter's approximation makes intervals for variances somewhat too narrow."
        if self.df_model and kind != "opg" and not self.point.concave:
            text += " It is not concave in every direction here, so some of them are only rough."
        if any(self._second_step.values()):
            text += " Reciprocity is a second step, outside the likelihood, with a clustered error."
        return text

    def _proposals(self, size: int, rng: np.random.Generator, kind: str) -> Iterable[np.ndarray]:
        draws = np.tile(self.params, (size, 1))
        if self.df_model:
            root = np.linalg.cholesky(self.spread(kind))
            errors = rng.standard_normal((size, len(root))) @ root.T
            lowered = np.sqrt(np.maximum(self.position * (self.position + 2 * errors), 0.0))
            positions = np.where(self._roots & (errors < 0), lowered, self.position + errors)
            draws[:] = [self.objective.params(x) for x in positions]
        for i, variance in self._second_step.items():
            draws[:, i] = rng.normal(self.params[i], variance**0.5, size).clip(0, 1)
        return draws


class CoordinateScale:
    """The bootstrap measures errors in the search's coordinates; see `ErrorScale`."""

    near_unit_root = False

    def __init__(self, uncertainty: SequentialUncertainty) -> None:
        self.spec, self._estimate = uncertainty.spec, uncertainty.params
        self._fixed = {i: self._estimate[i] for i in uncertainty.fixed}
        self._roots = np.array([isinstance(one, Variance) for one in self.spec.parameters])

    def encode(self, params: np.ndarray) -> np.ndarray:
        """Give the coordinates of valid parameters."""
        return self.spec.unconstrain(params)

    def decode(self, coordinates: np.ndarray) -> np.ndarray:
        """Give valid parameters at the coordinates, or on the way to them from the estimate."""
        # A negative root stands for a variance of zero, not for its own square.
        centre = self.encode(self._estimate)
        gap = np.where(self._roots, np.maximum(coordinates, 0.0), coordinates) - centre
        steps = (self.spec.constrain(centre + 0.9**i * gap, self._fixed) for i in range(60))
        return next((step for step in steps if self.spec.fault(step) is None), self._estimate)

    def correctable(self, errors: np.ndarray) -> np.ndarray:
        """Give the part of a mean error that the bootstrap takes away, which is all of it."""
        return errors

    def shift(self, params: np.ndarray) -> float:
        """Give the move of the first states: none, as samples are drawn at the estimate."""
        return 0.0
