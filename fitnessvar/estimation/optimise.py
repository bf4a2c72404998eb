"""The optimiser's loop and the search over starts, which serve both filters.

SciPy's methods take neither a metric that is refreshed on the way nor an objective that is
undefined in places. Both matter here: the parameters differ in scale by orders of magnitude,
and a step may leave the stationary region.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

Callback = Callable[[np.ndarray], object] | None

# This many iterations that gain almost nothing, yet never come near a maximum, end the search.
_PATIENCE, _NEGLIGIBLE, _NEAR = 40, 0.05, 1e-5
_RIDGE = (
    "the likelihood creeps along a ridge without a maximum, so the data do not fix the dynamics"
)


@dataclass(eq=False)
class Point:
    """An evaluation of the objective.

    ``position`` holds the coordinates of ``params``, and ``slope`` is the gradient by those.
    ``dead_end`` says why going on from here is pointless, if it is.
    """

    position: np.ndarray
    params: np.ndarray
    value: float
    slope: np.ndarray
    dead_end: str | None = field(default=None, kw_only=True)


P = TypeVar("P", bound=Point)


class Objective(ABC, Generic[P]):
    """What a fit maximises: a filter's log-likelihood, plus the log of any priors."""

    @abstractmethod
    def evaluate(self, params: np.ndarray, accuracy: float) -> P | None:
        """Evaluate to about ``accuracy``; None without a valid model or a finite likelihood."""


@dataclass(frozen=True)
class Optimum(Generic[P]):
    """Where an optimisation ended, and why if it ``failed``."""

    point: P
    iterations: int
    failed: str | None = None


class QuasiNewton(ABC, Generic[P]):
    """A quasi-Newton method at its current ``point``. Each filter affords another curvature.

    Attributes
    ----------
    promise : float
        Twice what the planned step would gain, if the objective were quadratic.
    rounds : int
        How many times it may set out, as `confirm` can send it on.
    """

    point: P
    promise: float
    rounds: int

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance

    @abstractmethod
    def plan(self) -> bool:
        """Choose the next direction, and tell whether it promises enough to go on."""

    @abstractmethod
    def step(self) -> bool:
        """Search along that direction and update the curvature; False if no length gains."""

    @abstractmethod
    def recover(self) -> bool:
        """After a failed step, drop what may have misled it; False if nothing is left to drop."""

    def confirm(self, found: Optimum[P], *, exhausted: bool) -> tuple[Optimum[P], bool]:
        """Check where the steps ended, and tell whether there is a new point to go on from."""
        return found, False


def maximise(method: QuasiNewton[P], maxiter: int, callback: Callback = None) -> Optimum[P]:
    """Step until a maximum is confirmed. ``callback`` is given the parameters after each step."""
    steps = 0
    for _ in range(method.rounds):
        recent: deque[float] = deque(maxlen=_PATIENCE)
        failed = None
        while not failed and method.plan():
            if method.promise < _NEAR:
                recent.clear()
            recent.append(method.point.value)
            if method.point.dead_end:
                failed = method.point.dead_end
            elif len(recent) == _PATIENCE and recent[-1] - recent[0] < _NEGLIGIBLE:
                failed = _RIDGE
            elif steps >= maxiter:
                failed = "maxiter was reached"
            elif method.step():
                steps += 1
                if callback is not None:
                    callback(method.point.params.copy())
            elif not method.recover():
                failed = "no step raises the likelihood"
        found = Optimum(method.point, steps, failed)
        found, again = method.confirm(found, exhausted=steps >= maxiter)
        if not again:
            break
    return found


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit.

    Attributes
    ----------
    penalty : float or None
        The strength of shrinkage used, or None if B is not full.
    objective : float or None
        What was maximised: the log-likelihood less every penalty.
    notes, cautions : tuple of str
        Sentences for the summary; a caution also deserves a warning.
    """

    params: np.ndarray
    converged: bool
    iterations: int
    message: str
    penalty: float | None
    fixed: tuple[int, ...]
    objective: float | None = None
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    #: Those of ``fixed`` that the search held, and not the user.
    dropped: tuple[int, ...] = ()

    @property
    def remedy(self) -> str:
        """What to do if it did not converge."""
        first = "Raise maxiter" if "maxiter" in self.message else "Try other start_params"
        return f"{first}, or choose a simpler structure."


class Search(ABC, Generic[P]):
    """One fit: optimise from a first start and then from further ones, and keep the highest.

    Attributes
    ----------
    optima : list of Optimum
        What the starts have led to so far, the best first.
    maxiter : int
        The most steps from one start; a subclass sets the default.
    tolerance, rough : float
        The promise at which the estimate has converged, and that which serves to compare maxima.
    strength : float or None
        The strength of shrinkage, if B is full.
    """

    objective: Objective[P]
    maxiter: int
    tolerance: float
    rough: float
    strength: float | None = None

    def __init__(self, fixed: dict[int, float], maxiter: int | None, callback: Callback) -> None:
        self.fixed, self.callback, self.optima = fixed, callback, list[Optimum[P]]()
        self.maxiter = self.maxiter if maxiter is None else maxiter
        # Steps that went into preparing the first start.
        self.spent = 0

    @abstractmethod
    def first(self, start: np.ndarray | None) -> Optimum[P]:
        """Optimise from ``start``, or from the problem's own first one."""

    @abstractmethod
    def further_starts(self) -> Iterator[tuple[np.ndarray, bool]]:
        """Yield other starts, each with whether to try it even if it lies below the best."""

    @abstractmethod
    def optimise(self, start: np.ndarray, maxiter: int, tolerance: float) -> Optimum[P]:
        """Find the maximum above a further start."""

    def finish(self, best: Optimum[P]) -> Optimum[P]:
        """Do what only the highest maximum deserves."""
        return best

    def notes(self) -> list[str | None]:
        """Give what the summary should say of the maxima."""
        return []

    @abstractmethod
    def sign_check(self, point: P) -> str | None:
        """Say so if a cut to the busiest node would add links."""

    def run(self, start: np.ndarray | None = None) -> Estimate:
        """Estimate the parameters. A given ``start`` is the only one."""
        self.optima = [first := self.first(start)]
        free = len(self.fixed) < len(first.point.params)
        if start is None and free and first.iterations < self.maxiter:
            for other, always in self.further_starts():
                self._consider(other, always=always)
        best = self.optima[0] = self.finish(self.optima[0])
        best.point.params[list(self.fixed)] = list(self.fixed.values())
        caution = None if best.failed else self.sign_check(best.point)
        return Estimate(
            best.point.params.copy(),
            not best.failed,
            self.spent + best.iterations,
            best.failed or "converged",
            self.strength,
            tuple(self.fixed),
            best.point.value,
            tuple(filter(None, self.notes())),
            (caution,) if caution else (),
        )

    def _consider(self, start: np.ndarray, *, always: bool) -> None:
        best, start = self.optima[0], np.array(start, dtype=float)
        start[list(self.fixed)] = list(self.fixed.values())
        point = self.objective.evaluate(start, 1.0 if always else self.rough)
        if point is None or not (always or point.value > best.point.value):
            return
        found = self.optimise(start, self.maxiter, self.rough)
        # Starts that reach one maximum must leave the first one's digits alone.
        if found.point.value < best.point.value + (-self.rough if best.failed else self.rough):
            self.optima.append(found)
            return
        if self.tolerance < self.rough:
            exact = self.optimise(
                found.point.params, self.maxiter - found.iterations, self.tolerance
            )
            found = replace(exact, iterations=found.iterations + exact.iterations)
        self.optima.insert(0, found)
