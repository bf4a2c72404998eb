"""Cautions for shocks whose responses the model can only extrapolate."""

from __future__ import annotations

from collections.abc import Callable
from functools import singledispatch

import numpy as np

from ..._warnings import ReliabilityWarning, warn
from ..normalisation import ByNode
from ..scenario import Scenario
from .moves import Impulse
from .shock import Shock

# Far outside the sample is beyond this many standard deviations, and twice its large moves. Those
# are the largest of all but a tenth of the periods: one node's entry must not excuse any shock.
_FAR, _MOST = 10.0, 0.9
# A variance below this was estimated at zero.
_ZERO = 1e-6
# How many times the largest imposed displacement a free fitness may reach.
_RUNAWAY = 10.0


def check_size(scenario: Scenario, shock: Shock, surprises: Callable[[], np.ndarray]) -> None:
    """Warn of an impulse or a hold far outside the sample.

    ``surprises()`` gives the sample's estimated shocks to the states, (periods, states).
    """
    impulses = [move for move in shock.moves if isinstance(move, Impulse)]
    for move in impulses:
        if move.in_sd:
            _warn_if_no_unit(move, scenario)
    sizes = (
        _far([move.vector(scenario)], scenario, surprises, move.variances(scenario))
        for move in impulses
    )
    if size := next(filter(None, sizes), ""):
        warn(
            f"The shock to {size}. Its response is an extrapolation. fv.shocks.impulse(..., "
            "units='sd', generalized=True) gives a shock like the sample's, and fv.shocks.remove "
            "a failure.",
            ReliabilityWarning,
        )


def _far(
    vectors: list[np.ndarray],
    scenario: Scenario,
    surprises: Callable[[], np.ndarray],
    variances: np.ndarray,
) -> str:
    """Describe the largest of some moves of the states, if it is far outside the sample.

    ``variances`` are those of the fitnesses' shocks of the same kind.
    """
    if not vectors:
        return ""
    lasting = np.maximum(variances - scenario.stated_cov.variances, 0.0)
    sizes = _in_sd(np.array(vectors), scenario.stated_cov, lasting)
    if sizes.max() <= _FAR:
        return ""
    # A weak sample can put a variance at zero, and any shock at many standard deviations.
    sample = surprises()
    sizes *= np.abs(vectors)[:, : sizes.shape[1]] > _unnoticed(scenario, len(sample))
    fitness, size = int(sizes.max(axis=0).argmax()), sizes.max()
    # The sample's shocks are normalised, so they are measured by the normalised covariance.
    normalised = ByNode(scenario.cov, scenario.state_layout)
    by_period = np.nanmax(_in_sd(sample, normalised, lasting), axis=1, initial=0.0)
    large = float(np.quantile(by_period, _MOST)) if len(sample) else 0.0
    if size <= max(_FAR, 2 * large):
        return ""
    name = scenario.fitness_names[fitness]
    if size > 1e4:
        return f"{name!r} is of a kind to which the fit gives no variance"
    given = ", alone or given the node's other side" * (scenario.sides == 2)
    return (
        f"{name!r} is {size:,.0f} standard deviations of that fitness's "
        f"shocks{given}, and nine periods in ten of the sample have none above {large:.1f}"
    )


def _warn_if_no_unit(move: Impulse, scenario: Scenario) -> None:
    positions = move.positions[move.sizes != 0]
    still = positions[move.variances(scenario)[positions] < _ZERO]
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
    linking, (mean, var) = scenario.linking, next(scenario.log_odds())
    lagged = (
        0.0
        if linking.network is None
        else linking.effects.lagged(linking.network, linking.statistics)
    )
    cells = scenario.family.information(mean + lagged, np.asarray(var))
    information = linking.pairs.totals(cells).mean()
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
            f"{reached[-1]:.3g} at horizon {scenario.steps}. Hold both sides of the "
            "node, or fit simpler dynamics.",
            ReliabilityWarning,
        )


def _in_sd(vectors: np.ndarray, cov: ByNode, lasting: np.ndarray) -> np.ndarray:
    """Measure (rows, states) in standard deviations: alone, or given the other side if more.

    ``lasting`` is what drifting means add to each variance.
    """
    blocks, n, sides = cov.blocks, cov.layout.n, cov.layout.sides
    values = vectors[:, : n * sides].reshape(len(vectors), sides, n)
    variances = np.maximum((cov.variances + lasting).reshape(sides, n), 1e-30)
    sizes = np.abs(values) / np.sqrt(variances)
    if sides == 2:
        slopes = blocks[:, 0, 1] / variances[::-1]
        left = np.maximum(variances - slopes * blocks[:, 0, 1], 1e-12 * variances)
        sizes = np.maximum(sizes, np.abs(values - slopes * values[:, ::-1]) / np.sqrt(left))
    return np.asarray(sizes.reshape(len(vectors), n * sides))
