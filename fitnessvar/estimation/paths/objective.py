"""The path filters' penalised log-likelihood, and Fisher scoring on it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...dynamics.moments import long_run
from ...dynamics.structure import ExchangeableCombination, require_information_memory
from ...filters.likelihood import Evaluation
from ..information import ConstrainedInverse, expected_information
from ..optimise import Callback, Objective, Optimum, Point, QuasiNewton, maximise
from ..penalties import Penalty, Shrinkage, SoftConstraints
from ..problem import Problem
from ..spectral import COARSE, FINE

Metric = Callable[[np.ndarray], np.ndarray]

# The search ends when a Newton step would gain less than half of this in log-likelihood, which
# puts the estimate within 1e-4 standard errors of the optimum.
TOLERANCE = 1e-9
# An objective that iterates may stop this share of a step's promised gain short of its value.
_SLACK = 3e-3
_MEMORY, _REFRESH, _HALVINGS = 30, 10, 40
# Curvature added for a unit change of B. Without it, a B that the data leave free, as when the
# shocks have no variance, would take endless steps.
_DAMPING = 0.05
# The curvature of the penalty on a coefficient of B that passes its limit.
_WALL = 1e3
_RUNAWAY = (
    "entries of B grow without limit, so the data do not determine it; "
    'use penalty="auto" or simpler dynamics'
)
# Means and variances of fitnesses beyond these only occur in steps that are far too long.
_WILD_MEAN, _WILD_VARIANCE = 1e3, 1e6
# A step keeps this share of the distance to a unit root, as the way back from there is slow.
_CLOSEST_APPROACH = 0.2
# Above this many fitnesses, a precise metric would cost more than the steps that it saves.
_FINE_FITNESSES = 40
# A search that comes this close to a known maximum, in value and in B, is on its way there.
_SAME_VALUE, _SAME_DYNAMICS = 3.0, 0.05
# A tolerance that is enough for a start, and for comparing maxima.
ROUGH = 1e-3


class Coordinates:
    """The map between parameters and positions, given which parameters are ``free``.

    Variances are replaced by their square roots. Intercepts are replaced by the mean of the first
    state, which the data fix well even near a unit root, where a small change of an intercept would
    throw that mean far away. Either change is skipped where holding a fixed parameter would no
    longer hold one coordinate.
    """

    def __init__(self, problem: Problem, free: np.ndarray) -> None:
        self.spec = spec = problem.spec
        self.roots = [(at, root) for at, root in spec.roots if free[at].all() or not root.entangled]
        self._own, self._first = spec.slices["intercept"], problem.loadings[0, :, : spec.layout.k]
        self.by_mean = (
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
        if self.by_mean:
            means = self.spec.long_run_means(params, self._driven(params))
            position[self._own] = self._gather(means)
        return position

    def params(self, position: np.ndarray) -> np.ndarray:
        """Give the parameters at a position."""
        params = position.copy()
        for where, root in self.roots:
            params[where] = root.constrain(position[where])
        if self.by_mean:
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
        if not self.by_mean:
            return params
        mean, params = self._spread(self.position(centre)[self._own]), params.copy()
        drive = self._spread(params[self._own] - self._intercept(params, mean))
        mean = mean + long_run(self.spec.fitness_transition(centre)) @ drive
        params[self._own] = self._intercept(params, mean)
        return params

    def intercept_slopes(self, position: np.ndarray) -> np.ndarray:
        """Give the derivatives of node intercepts by the other coordinates, if ``by_mean``."""
        spec, slopes = self.spec, np.zeros((self._own.stop, self.spec.size - self._own.stop))
        slopes[:, spec.positions("transition") - spec.size] = -spec.transition.acting_on(
            position[self._own]
        )
        slopes[:, spec.positions("exog") - spec.size] = -self._first.T
        return slopes

    def pull(self, position: np.ndarray, rows: np.ndarray) -> None:
        """Turn rows of derivatives by the parameters into ones by the coordinates, in place."""
        for where, root in self.roots:
            rows[:, where] = rows[:, where] @ root.jacobian(position[where])
        if not self.by_mean:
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


@dataclass(eq=False)
class PathPoint(Point):
    """With the filter's own results, and ``score``, the gradient by the parameters."""

    score: np.ndarray
    evaluation: Evaluation


class PathObjective(Objective[PathPoint]):
    """The parameters at ``fixed`` are held, and ``strength`` is that of a full B's shrinkage."""

    def __init__(self, problem: Problem, fixed: Sequence[int], strength: float | None) -> None:
        self.problem, self.spec, self.fixed = problem, problem.spec, list(fixed)
        self.constraints = self.spec.constraints(fixed)
        self.shrinkage = Shrinkage(self.spec, strength) if strength else None
        self.penalties: list[Penalty] = [p for p in (problem.mean_prior, self.shrinkage) if p]
        self.soft_constraints = SoftConstraints(self.spec, self.fixed)
        self._free = np.ones(self.spec.size, dtype=bool)
        self._free[list(fixed)] = False
        self.coordinates = Coordinates(problem, self._free)

    def optimise(
        self,
        params: np.ndarray,
        maxiter: int,
        tolerance: float,
        callback: Callback = None,
        known: PathPoint | None = None,
    ) -> Optimum[PathPoint]:
        """Find the maximum above ``params``, but give up on nearing the ``known`` one."""
        point = self.evaluate(params, ROUGH * tolerance**0.5)
        if point is None:
            raise ValueError(
                "The likelihood is not finite at the starting parameters. Check any fixed values "
                "and start_params: a variance may be zero, or an intercept far too large."
            )
        found = maximise(_Scoring(self, point, tolerance, known), maxiter, callback)
        if not found.point.evaluation.settled and tolerance < ROUGH:
            return replace(found, failed="the posterior did not settle")
        return found

    def evaluate(
        self, params: np.ndarray, accuracy: float, near: PathPoint | None = None
    ) -> PathPoint | None:
        """Evaluate at given parameters; None if they describe no valid model."""
        if self.spec.fault(params):
            return None
        return self._evaluate(self.coordinates.position(params), params, accuracy, near)

    def move(self, origin: PathPoint, step: np.ndarray, accuracy: float) -> PathPoint | None:
        """Evaluate a step away; None if that is no valid model, or nearly a unit root at once."""
        position = origin.position + step
        params = self.coordinates.params(position)
        if self.spec.fault(params):
            return None
        radius = self.spec.radius(params)
        if self.spec.stationary and 1 - radius < _CLOSEST_APPROACH * (
            1 - self.spec.radius(origin.params)
        ):
            return None
        if (self.spec.room(params) < _CLOSEST_APPROACH * self.spec.room(origin.params)).any():
            return None
        return self._evaluate(position, params, accuracy, origin)

    def _evaluate(
        self, position: np.ndarray, params: np.ndarray, accuracy: float, near: PathPoint | None
    ) -> PathPoint | None:
        # A trial step may make a covariance singular or overflow; it is then simply rejected.
        with np.errstate(all="ignore"):
            try:
                prior = self.problem.prior(params)
                spread = prior.initial_cov.diagonal().max()
                if not (np.abs(prior.path).max() < _WILD_MEAN and spread < _WILD_VARIANCE):
                    return None
                evaluation = self.problem.likelihood.evaluate(
                    prior, accuracy, near.evaluation if near else None
                )
            except np.linalg.LinAlgError:
                return None
            value, score = evaluation.llf, self.spec.pullback(evaluation.gradient())
        if not (np.isfinite(value) and np.isfinite(score).all()):
            return None
        costs = [penalty.evaluate(self.spec, prior) for penalty in self.penalties]
        for cost, gradient in [*costs, self.soft_constraints.evaluate(params)]:
            value, score = value - cost, score - gradient
        excess = self._excess(params)
        value, slope = value - 0.5 * _WALL * excess @ excess, score - _WALL * excess
        self.coordinates.pull(position, slope[None])
        dead_end = _RUNAWAY if self.spec.transition.bulky and excess.any() else None
        slope *= self._free
        return PathPoint(
            position, params, float(value), slope, score, evaluation, dead_end=dead_end
        )

    def _excess(self, params: np.ndarray) -> np.ndarray:
        """Give how far each free coefficient of B lies beyond its structure's limit."""
        excess, where = np.zeros(len(params)), self.spec.slices["transition"]
        limits = self.spec.transition.limits
        excess[where] = params[where] - np.clip(params[where], -limits, limits)
        return excess * self._free

    def beyond_limits(self, params: np.ndarray) -> list[int]:
        """Give the positions of the coefficients that only their limit holds back."""
        return np.flatnonzero(self._excess(params)).tolist()

    def information(self, point: PathPoint, frequencies: int = FINE) -> np.ndarray:
        """Give the expected information on the parameters, plus the penalties' curvature."""
        self.require_memory()
        information = expected_information(self.spec, point.evaluation, frequencies)
        return self.with_curvature(information, point)

    def require_memory(self) -> None:
        """Refuse to work with the whole information matrix if it would not fit."""
        require_information_memory(self.spec.size, "The exact information of this model")

    def inverse(
        self, point: PathPoint, constraints: np.ndarray | None = None
    ) -> ConstrainedInverse:
        """Give the inverse of the information, by default under the objective's constraints."""
        rows = self.constraints if constraints is None else constraints
        return ConstrainedInverse(self.information(point), rows)

    def occam(self, point: PathPoint) -> float:
        """Give the log of the share of the prior's volume that the data leave to a shrunk B."""
        return self.shrinkage.occam(self.inverse(point).matrix()) if self.shrinkage else 0.0

    def with_curvature(self, information: np.ndarray, point: PathPoint) -> np.ndarray:
        """Add the penalties' curvature to ``information``, in place."""
        self.soft_constraints.add_curvature(information, point.params)
        for penalty in self.penalties:
            penalty.add_curvature(information, self.spec, point.evaluation.prior)
        return information

    def metric(self, point: PathPoint, caution: float) -> Metric:
        """Approximate the inverse of minus the Hessian; ``caution`` shortens the steps of B."""
        large = self.spec.layout.k > _FINE_FITNESSES
        information = self.information(point, COARSE if large else FINE)
        self.coordinates.pull(point.position, information)
        self.coordinates.pull(point.position, information.T)
        self._damp(information, point, caution)
        return ConstrainedInverse(information, self.constraints)

    def _damp(self, information: np.ndarray, point: PathPoint, caution: float) -> None:
        """Add what shortens steps to the information, or to its block after the intercepts."""
        skipped = self.spec.size - len(information)

        def block(where: slice) -> np.ndarray:
            inside = slice(where.start - skipped, where.stop - skipped)
            return information[inside, inside]

        for where, root in self.coordinates.roots:
            block(where)[:] += root.curvature(point.score[where])
        where = self.spec.slices["transition"]
        dynamics, steepness = (
            block(where),
            _DAMPING + _WALL * (self._excess(point.params)[where] != 0),
        )
        dynamics *= 1 + caution
        dynamics += np.diag(steepness + caution * 10)
        if self.spec.stationary:
            # The stationary start's log-variance curves ever more sharply toward a unit root.
            for modulus, gradient in self.spec.transition.persistent_roots(point.params[where]):
                barrier = gradient / (1 - modulus)
                dynamics += 0.5 * (1 + caution) * np.outer(barrier, barrier)
        # The same barrier, which also damps a factor's persistence when it has no variance.
        room = self.spec.room(point.params)[skipped:]
        information.flat[:: len(information) + 1] += 0.5 * (1 + caution) / room**2

    def escape(self, point: PathPoint) -> np.ndarray | None:
        """Give better parameters if a variance sits at zero although the score points away.

        Zero is a stationary point in root coordinates, whether or not it is a maximum.
        """
        change = np.zeros(self.spec.size)
        for where, root in self.coordinates.roots:
            if root.on_boundary(point.params[where], 1e-5).any():
                change[where] = root.ascent(point.score[where] * self._free[where])
        if not change.any():
            return None
        slope, curvature = change @ point.score, self._curvature_along(point, change)
        return point.params + change * slope / curvature if slope**2 > 1e-6 * curvature else None

    def _curvature_along(self, point: PathPoint, change: np.ndarray) -> float:
        return float(change @ self.information(point) @ change)


class _Scoring(QuasiNewton[PathPoint]):
    """Fisher scoring, with limited-memory BFGS corrections between refreshes of the information.

    Caution rises while steps have to be cut short, as in the Levenberg-Marquardt method.
    """

    rounds = 10

    def __init__(
        self, objective: PathObjective, point: PathPoint, tolerance: float, known: PathPoint | None
    ) -> None:
        super().__init__(tolerance)
        self._objective, self._known, self._history = objective, known, deque[tuple](maxlen=_MEMORY)
        self._restart(point, 0.0)

    def _restart(self, point: PathPoint, caution: float) -> None:
        self.point, self._caution = point, caution
        self._history.clear()
        self._refresh()

    def _refresh(self) -> None:
        self._metric, self._age = self._objective.metric(self.point, self._caution), 0

    def plan(self) -> bool:
        slope = self.point.slope
        vector, shares = slope.copy(), []
        for move, change in reversed(self._history):
            shares.append(move @ vector / (move @ change))
            vector -= shares[-1] * change
        vector = self._metric(vector)
        for (move, change), share in zip(self._history, reversed(shares), strict=True):
            vector += (share - change @ vector / (move @ change)) * move
        self._direction, self.promise = vector, vector @ slope
        most = max(self.promise, self._metric(slope) @ slope)
        return not most < self.tolerance / (1 + self._caution)

    def step(self) -> bool:
        trial, length = self._line_search()
        if trial is None:
            return False
        move, change = trial.position - self.point.position, self.point.slope - trial.slope
        self.point, self._age, before = trial, self._age + 1, self._caution
        if (known := self._known) and 0 < known.value - trial.value < _SAME_VALUE:
            gaps = (trial.params - known.params)[self._objective.spec.slices["transition"]]
            if np.abs(gaps).max() < _SAME_DYNAMICS:
                trial.dead_end = "it leads to a known maximum"
        # Curvature measured over a long step misleads where the likelihood is not quadratic.
        far = length * self.promise > 2 * max(len(move), 50) ** 0.5
        if far:
            self._history.clear()
        elif move @ change > 1e-8 * length**2 * self.promise:
            self._history.append((move, change))
        if length < 0.3:
            self._caution = min(max(4 * before, 0.5), 1e3)
        elif length == 1:
            self._caution = before / 3 if before > 0.1 else 0.0
        if far or self._age >= _REFRESH or self._caution > before or (before and not self._caution):
            self._refresh()
        return True

    def _line_search(self) -> tuple[PathPoint | None, float]:
        """Shorten the step until it gains a share of what its slope promises."""
        point, promise, length = self.point, self.promise, 1.0
        accuracy = float(np.clip(_SLACK * promise, self.tolerance / 100, 10.0))
        # Values closer than this cannot be told apart, so the slopes alone guide the last steps.
        blur = 1e-13 * abs(point.value) + accuracy
        for _ in range(_HALVINGS):
            trial = self._objective.move(point, length * self._direction, accuracy)
            if trial is None:
                length /= 2
                continue
            gain = trial.value - point.value
            if gain >= 0.05 * length * promise - blur:
                return trial, length
            length *= float(np.clip(0.5 * length * promise / (length * promise - gain), 0.1, 0.5))
        return None, 0.0

    def recover(self) -> bool:
        if stale := bool(self._history or self._age):
            self._restart(self.point, self._caution)
        return stale

    def confirm(
        self, found: Optimum[PathPoint], *, exhausted: bool
    ) -> tuple[Optimum[PathPoint], bool]:
        objective, point = self._objective, found.point
        better = None if found.failed else objective.escape(point)
        if better is None or not (lifted := objective.evaluate(better, self.tolerance, point)):
            return found, False
        self._restart(lifted, 0.0)
        return Optimum(lifted, found.iterations, "a variance kept returning to zero"), True
