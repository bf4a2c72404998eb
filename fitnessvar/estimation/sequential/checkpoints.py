"""Where the filter stands after a period, without keeping every period's pairs."""

from __future__ import annotations

from copy import copy

import numpy as np

from ...filters.sequential.forward import Filter, FilterState
from .problem import SequentialProblem


class Checkpoints:
    """Runs the filter up to a period, and remembers the last answers.

    Rising periods at the estimate then cost one pass in all, and the several questions that make
    up one scenario cost one. An answer is never changed afterwards, so threads may share this.
    """

    def __init__(self, problem: SequentialProblem, params: np.ndarray) -> None:
        self._problem, self._params = problem, params
        self._own: tuple[int, Filter] | None = None
        self._other: tuple[tuple[int, bytes], Filter] | None = None

    def after(self, t: int, params: np.ndarray | None) -> Filter:
        """Give the filter once it has observed period ``t``; None stands for the estimate."""
        if params is not None:
            other = self._other
            if other is None or other[0] != (t, params.tobytes()):
                other = self._other = (t, params.tobytes()), self._run(params, None, 0, t)
            return other[1]
        own = self._own
        if own is None or own[0] > t:
            own = t, self._run(self._params, None, 0, t)
        elif own[0] < t:
            own = t, self._run(self._params, _moved_on(own[1]), own[0] + 1, t)
        self._own = own
        return own[1]

    def before(self, t: int) -> FilterState:
        """Give the state at the estimate that is about to enter period ``t``."""
        return (
            _moved_on(self.after(t - 1, None)) if t else self._problem.forward(self._params).state
        )

    def _run(self, params: np.ndarray, start: FilterState | None, first: int, last: int) -> Filter:
        forward = self._problem.forward(params, start)
        forward.run(first, last)
        forward.enter(last)
        forward.observe(last)
        return forward


def _moved_on(forward: Filter) -> FilterState:
    twin = copy(forward)
    twin.leave()
    return twin.state
