"""Warnings for shocks whose responses the model can only extrapolate."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import singledispatch

import numpy as np

from ..._warnings import ReliabilityWarning, warn
from ..scenario import Scenario
from .moves import Impulse
from .shock import Shock

# Far outside the sample is beyond this many standard deviations, and twice its largest move.
_FAR = 10.0
# How many times the largest imposed displacement a free fitness may reach.
_RUNAWAY = 10.0


def warn_if_extreme(
    scenario: Scenario, shocks: Iterable[Shock], surprises: Callable[[], np.ndarray]
) -> None:
    """Warn if an impulse or a hold is far outside anything in the sample.

    ``surprises()`` gives the sample's estimated shocks to the states, (periods, states).
    """
    moves = [move for shock in shocks for move in shock.moves if isinstance(move, Impulse)]
    if not moves:
        return
    sizes = _in_sd(np.array([move.vector(scenario) for move in moves]), scenario).max(axis=0)
    fitness = int(sizes.argmax())
    if sizes[fitness] <= _FAR:
        return
    largest = float(np.nanmax(_in_sd(surprises(), scenario), initial=0.0))
    if sizes[fitness] > 2 * largest:
        given = ", alone or given the node's other side" * (scenario.sides == 2)
        size = "more than a million" if sizes[fitness] > 1e6 else f"{sizes[fitness]:,.0f}"
        warn(
            f"The shock to {scenario.fitness_names[fitness]!r} is {size} standard deviations of "
            f"that fitness's shocks{given}, and the largest in the sample is about {largest:.1f}. "
            "Its response is an extrapolation. fv.shocks.impulse(..., units='sd', "
            "generalized=True) gives a shock like the sample's, and fv.shocks.remove a failure.",
            ReliabilityWarning,
        )


@singledispatch
def warn_if_runaway(scenario: Scenario, shock: Shock) -> None:
    """Warn if holding some fitnesses leaves the others without the feedback that steadies them."""
    if not shock.pins:
        return
    shifts = np.abs(shock.states(scenario))
    reached = shifts.max(axis=1)
    first = shifts[[move.start for move in shock.moves]].max()
    steps = np.abs(np.diff(reached[-3:]))
    if reached[-1] > _RUNAWAY * first > 0 and len(steps) == 2 and steps[1] > 1.01 * steps[0]:
        warn(
            "While the shock holds some fitnesses in place, the others explode: one has moved by "
            f"{reached[-1]:.3g} at horizon {scenario.steps}. Hold or remove both sides of the "
            "node, or fit simpler dynamics.",
            ReliabilityWarning,
        )


def _in_sd(vectors: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Measure (rows, states) in standard deviations: alone, or given the other side if more."""
    blocks, n = scenario.restored(scenario.cov).blocks, len(scenario.nodes)
    values = vectors[:, : n * scenario.sides].reshape(len(vectors), -1, n)
    variances = np.maximum(np.diagonal(blocks, axis1=1, axis2=2).T, 1e-30)
    sizes = np.abs(values) / np.sqrt(variances)
    if scenario.sides == 2:
        slopes = blocks[:, 0, 1] / variances[::-1]
        left = np.maximum(variances - slopes * blocks[:, 0, 1], 1e-12 * variances)
        sizes = np.maximum(sizes, np.abs(values - slopes * values[:, ::-1]) / np.sqrt(left))
    return np.asarray(sizes.reshape(len(vectors), -1))
