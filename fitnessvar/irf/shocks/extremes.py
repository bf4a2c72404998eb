"""Warnings for shocks whose responses the model can only extrapolate."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import singledispatch

import numpy as np

from ..._warnings import ReliabilityWarning, warn
from ...links.logistic.moments import link_moments
from ..scenario import Scenario
from .moves import Impulse
from .shock import Shock

# Far outside the sample is beyond this many standard deviations, and twice its largest move.
_FAR = 10.0
# A variance below this was estimated at zero.
_ZERO = 1e-6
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
    vectors = np.array([move.vector(scenario) for move in moves])
    for move in moves:
        if move.in_sd:
            _warn_if_no_unit(move.positions[move.sizes != 0], scenario)
    sizes = _in_sd(vectors, scenario)
    if sizes.max() <= _FAR:
        return
    # A weak sample can put a variance at zero, and any shock at many standard deviations.
    sample = surprises()
    sizes *= np.abs(vectors[:, : sizes.shape[1]]) > _unnoticed(scenario, len(sample))
    fitness, sizes = int(sizes.max(axis=0).argmax()), sizes.max(axis=0)
    largest = float(np.nanmax(_in_sd(sample, scenario), initial=0.0))
    if sizes[fitness] > max(_FAR, 2 * largest):
        given = ", alone or given the node's other side" * (scenario.sides == 2)
        size = "more than a million" if sizes[fitness] > 1e6 else f"{sizes[fitness]:,.0f}"
        warn(
            f"The shock to {scenario.fitness_names[fitness]!r} is {size} standard deviations of "
            f"that fitness's shocks{given}, and the largest in the sample is about {largest:.1f}. "
            "Its response is an extrapolation. fv.shocks.impulse(..., units='sd', "
            "generalized=True) gives a shock like the sample's, and fv.shocks.remove a failure.",
            ReliabilityWarning,
        )


def _warn_if_no_unit(positions: np.ndarray, scenario: Scenario) -> None:
    variances = np.diagonal(scenario.restored(scenario.cov).blocks, axis1=1, axis2=2).T
    # The normalisation lends a side without shocks 1 / 2n of the node's variance.
    lent = variances.sum(axis=0) / (2 * len(scenario.nodes))
    still = positions[(variances - lent < _ZERO).ravel()[positions]]
    if len(still):
        warn(
            f"The fit puts the variance of the shocks to {scenario.fitness_names[still[0]]!r} at "
            "zero, so a size in standard deviations hardly moves it. Leave out units='sd'.",
            ReliabilityWarning,
        )


def _unnoticed(scenario: Scenario, periods: int) -> float:
    """Give the size of the largest shocks that a sample of this length could hold unnoticed.

    One snapshot measures a fitness with the variance ``1 / sum p (1 - p)``, and T of them detect
    a variance of about ``1 / sqrt(T)`` of that. The largest of many shocks is about 4 of their sd.
    """
    if type(scenario) is not Scenario:
        return 0.0
    linking, (mean, var) = scenario.linking, next(scenario.log_odds())
    lagged = 0.0 if linking.network is None else linking.effects.lagged(linking.network)
    information = linking.pairs.totals(link_moments(mean + lagged, np.asarray(var))[2]).mean()
    return 4 / float(np.sqrt(max(information * np.sqrt(periods), 1.0)))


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
