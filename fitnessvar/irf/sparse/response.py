"""The response of a sum over pairs in a sparse fit, and its forecast."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any, cast

import numpy as np
import pandas as pd

from ..._checks import whole_number
from ...network.labels import SIDES
from ...network.metrics import Metric
from ...network.metrics.registry import names_amounts
from ..arms import Closure
from ..request import Outcome, bind_metric, fixed_seed, obstacle
from ..scenario import Scenario
from ..shocks import Shock, read_shock
from ..shocks.interventions import Intervention, Step, impulse
from ..shocks.reading import _few, _flags, _keys, _locate, read_for
from ..shocks.shock import _followed
from ..shocks.shortfall import FLOOR
from .scenario import SparseScenario, refusal

# The fitnesses get so many periods to settle, and links with memory at least so many to adjust.
_PATIENCE, _SETTLED, _ADJUSTED = 2000, 1e-9, 12
_SUMS = "It gives density, links and degrees, or for amounts and counts the volume and strengths. "


@obstacle.register
def _require_sum(scenario: SparseScenario, metric: Metric) -> None:  # type: ignore[misc]
    if not (metric.linear and metric.amounts == names_amounts(scenario.family.metric)):
        raise refusal(f"the metric {metric.name!r}", _SUMS)


@read_for.register
def _read(scenario: SparseScenario, shock: Any, duration: int) -> Shock:  # type: ignore[misc]
    steps = (shock if isinstance(shock, Intervention) else impulse(shock)).steps
    for step in steps:
        if step.kind not in ("impulse", "hold", "remove", "cut") or step.generalized:
            raise refusal(f"the response to {step!r}", "It takes impulse, hold, remove and cut. ")
    # The usual reader of a cut marks every pair. It refuses one with a duration before that.
    cuts = [step for step in steps if step.kind == "cut" and duration == 1]
    others = Intervention(tuple(step for step in steps if step not in cuts))
    read = read_for.dispatch(Scenario)(scenario, others, duration)
    for closure, label in (_cut(step, scenario) for step in cuts):
        label = "; ".join(filter(None, [read.label, label]))
        read = replace(read, closures=(*read.closures, closure), label=label)
    return read


def _cut(step: Step, scenario: Any) -> tuple[Closure, str]:
    if step.start > scenario.steps:
        raise ValueError(f"{step!r} starts after the last horizon. Raise steps.")
    flags, names = [], []
    for side, subject in enumerate(step.subject):
        labels = _keys(subject, scenario, sides=False)
        keys = [(label, SIDES[side]) for label in labels] if scenario.directed else labels
        found = np.concatenate(_locate(keys, scenario, "has no links to cut"))
        flags.append(_flags(found, scenario)[side])
        names.append(_few([str(label) for label in labels]))
    if not scenario.all_pairs.bipartite:
        if (flags[0] | flags[1]).sum() == 1:
            raise ValueError(f"{step!r} holds no pair that can link. Name other nodes.")
        # A node is no partner of its own, so a cut from all others is its removal.
        for side in (0, 1):
            if flags[side].sum() == 1 and (flags[0] | flags[1]).all():
                flags[1 - side] = flags[0] | flags[1]
    text = "no links from {} to {}" if scenario.directed else "no links between {} and {}"
    span = "for good" if step.stop == np.inf else f"for {step.periods} period"
    span += "s" * (1 < step.periods < np.inf) + f", from horizon {step.start}" * (step.start > 0)
    return Closure(flags[0], flags[1], step.start, step.stop), f"{text.format(*names)}, {span}"


def displacements(scenario: SparseScenario, shock: Shock, last: int) -> Iterator[np.ndarray]:
    """Yield what a shock adds to the fitnesses; after ``last`` its forcing stays as it is."""
    carrier, forcing, permanent, transitory = _followed([shock], cast(Any, scenario), last)
    moved = push = scenario.mean
    reacts = scenario.spills and (shock.closures or scenario.exposure)
    for horizon in count():
        now = min(horizon, last)
        stays, pins = permanent[now, :, 0], forcing.pins[0, now]
        if horizon <= last:
            fades = transitory[now, :, 0]
        else:
            fades = np.where(np.isnan(pins), carrier @ fades + forcing.pushes[0, now], pins - stays)
        moved = np.isnan(pins) * (carrier @ moved + push)
        yield stays + fades + moved
        if reacts and (horizon <= last or scenario.exposure):
            push = _push(scenario, now, scenario.closed(shock.closures, now), fades + moved)


def _push(scenario: SparseScenario, horizon: int, closed: list, moves: np.ndarray) -> np.ndarray:
    """Give what shortfalls add to the next fitnesses, by the rule of `shortfall`."""
    flows = scenario.baseline[min(horizon, scenario.steps)].values
    factors = np.exp(np.minimum(moves, 100.0)) if scenario.exposure else None
    usual, got = scenario.totals(flows, horizon), scenario.totals(flows, horizon, closed, factors)
    able, visible = usual > 0, np.isin(np.arange(len(usual)), scenario.visible)
    for first, second in closed:
        able &= ~(first & (scenario.opposite(visible & ~second) == 0))
    kept = np.divide(got, usual, out=np.ones(len(got)), where=able)
    short = np.log(np.maximum(np.where(np.abs(kept - 1) < 1e-13, 1.0, kept), FLOOR))
    if scenario.exposure is None:
        return np.asarray(scenario.pull * short)
    sold, received = scenario.all_pairs.ends(short)
    return np.append(scenario.exposure[0] * received, scenario.exposure[1] * sold)


def measured(scenario: SparseScenario, metric: Metric, shifts: Any, closures: Any) -> np.ndarray:
    """Give the metric at each horizon of an arm; with no ``shifts``, of the baseline."""
    path: Any = scenario.baseline
    if shifts is not None:
        path = scenario.follow(
            (scenario.at_ends(shift).sum(axis=0), scenario.opened(scenario.closed(closures, h)))
            for h, shift in enumerate(shifts)
        )
    totals = [
        scenario.totals(x.values, h, scenario.closed(closures, h)) for h, x in enumerate(path)
    ]
    values = metric.from_totals(np.array(totals)[:, scenario.visible])
    if not np.isfinite(values).all():
        raise ValueError("The response overflows. Use a smaller shock, or fewer steps.")
    return values


@dataclass(frozen=True, eq=False)
class SparseRequest:
    """The `ResponseQuestion` of a `SparseScenario`. It draws no paths."""

    metric: Metric
    shock: Shock
    method: str
    repetitions: int
    seed: int
    n_jobs: int

    @classmethod
    def read(
        cls,
        scenario: Any,
        metric: Any,
        shock: Any,
        method: str,
        duration: int,
        rng: Any,
        n_jobs: int,
    ) -> SparseRequest:
        """Check what the user asked for."""
        obstacle(scenario, bound := bind_metric(metric, scenario))
        if not isinstance(method, str) or method != "auto":
            raise refusal(f"method={method!r}", "Leave out method. ")
        read = read_shock(shock, whole_number(duration, "duration", 1), scenario)
        name = "sum over pairs" if scenario.lags is None else "mean recursion (approximate)"
        return cls(bound, read, name, 0, fixed_seed(rng), n_jobs)

    def answer(self, scenario: SparseScenario, direct: bool = False) -> Outcome:
        """Compute the response; if ``direct``, that in which no node moves another."""
        scenario, steps = scenario.without_spillover() if direct else scenario, scenario.steps
        shifts = islice(displacements(scenario, self.shock, steps), steps + 1)
        level = measured(scenario, self.metric, None, ())
        response = measured(scenario, self.metric, shifts, self.shock.closures) - level
        return Outcome(level, response, np.zeros_like(response))

    def long_run(self, scenario: Any) -> np.ndarray | float:
        """Give the last horizon's response to what stays of the shock; NaN if it has no limit."""
        shock = self.shock
        ends = [x.stop for x in shock.moves] + [x.stop for x in shock.closures]
        last = max([scenario.steps, *(int(end) for end in ends if end < np.inf)]) + 1
        before: Any = np.inf
        scale = 0.0
        if last > scenario.steps + _PATIENCE:
            return np.nan
        for horizon, shift in enumerate(displacements(scenario, shock, last)):
            scale = max(scale, np.abs(shift).max())
            if horizon > last + 1 and np.abs(shift - before).max() <= _SETTLED * scale:
                break
            if horizon > last + _PATIENCE or not scale < 1e6:
                return np.nan
            before = shift
        shift = np.where(np.abs(shift) > 1e-6 * scale, shift, 0.0)
        closures = [c._replace(start=0) for c in shock.closures if c.stop == np.inf]
        if not (closures or shift.any()):
            return 0.0
        periods = max(scenario.steps + 1, _ADJUSTED)
        still = None if periods == scenario.steps + 1 else [0 * shift] * periods
        level = measured(scenario, self.metric, still, ())[-1]
        return np.asarray(measured(scenario, self.metric, [shift] * periods, closures)[-1] - level)

    def check_baseline(self, scenario: SparseScenario, observed: Any) -> None:
        """Accept it: the terms that could fill up the network are held."""

    def simulate(self, scenario: SparseScenario) -> Outcome:
        """Refuse."""
        raise refusal("simulated paths or their quantiles", "conf_int gives an interval. ")

    def by_node(self, scenario: Any) -> SparseRequest:
        """Ask the same of every node's degree or strength."""
        name = "strength" if self.metric.amounts else "degree"
        return replace(self, metric=bind_metric(name, scenario))


def forecast_sums(scenario: Any, metric: Any, index: pd.Index, shock: Any) -> pd.DataFrame:
    """Give a metric's mean at the last ``len(index)`` horizons. An interval would need paths."""
    if shock is not None:
        raise refusal("a forecast under a shock", "irf_network(...).shocked gives such a path. ")
    obstacle(scenario, bound := bind_metric(metric, scenario))
    mean = measured(scenario, bound, None, ())[-len(index) :]
    if bound.columns is None:
        frame = pd.DataFrame({"mean": mean}, index)
    else:
        frame = pd.concat({"mean": pd.DataFrame(mean, index, bound.columns)}, axis=1)
    frame.attrs["notes"] = [*scenario.notes, str(refusal("a forecast's interval"))]
    return frame
