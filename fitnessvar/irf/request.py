"""A checked request for a response, which can be put to any scenario on the same nodes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole_number
from .._parallel import spawn_seeds
from ..links.degeneracy import warn_if_degenerate
from ..network.labels import locate_fitnesses, nearest
from ..network.metrics import Metric, get_metric, is_group, of_present
from ..network.parts import Parts
from .arms import Arm, baseline
from .exact import SecondOrder, closed_form, expected_metric, has_closed_form
from .montecarlo import link_paths, metric_paths, require_pair_memory
from .scenario import Scenario
from .shocks import Shock, read_shock, require_present, warn_if_runaway

_METHODS = ("auto", "exact", "simulate", "approx")
_PILOT_PATHS = 8


class Outcome(NamedTuple):
    """A response as arrays, (horizons[, n]).

    ``differences`` is (paths, horizons[, n]) if simulated, and NaN where a draw is undefined.
    ``outside`` says that the second-order formula left its range.
    """

    baseline: np.ndarray
    response: np.ndarray
    stderr: np.ndarray
    differences: np.ndarray | None = None
    outside: bool = False


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of ``irf_network``, with the method resolved and the seed fixed."""

    metric: Metric
    shock: Shock
    method: str
    repetitions: int
    seed: int
    n_jobs: int

    @classmethod
    def read(
        cls,
        scenario: Scenario,
        metric: Any,
        shock: Any,
        method: str,
        repetitions: int,
        duration: int,
        rng: Any,
        n_jobs: int,
    ) -> Request:
        """Check what the user asked for."""
        bound = bind_metric(metric, scenario)
        read = read_shock(shock, whole_number(duration, "duration", 1), scenario)
        warn_if_runaway(scenario, read)
        return cls(
            bound,
            read,
            choose_method(method, bound, scenario),
            whole_number(repetitions, "repetitions", 2),
            fixed_seed(rng),
            n_jobs,
        )

    def answer(self, scenario: Scenario, direct: bool = False) -> Outcome:
        """Compute the response; if ``direct``, that in which no node moves another."""
        scenario = scenario.without_spillover() if direct else scenario
        if self.method == "simulate":
            return self.simulate(scenario)
        formula = SecondOrder() if self.method == "approx" else None
        if has_closed_form(scenario, self.metric, self.shock):
            level, response = closed_form(scenario, self.shock, formula)
        else:
            level, shocked = expected_metric(scenario, self.metric, self._arms(scenario), formula)
            response = shocked - level
        outside = formula is not None and formula.outside
        return Outcome(level, response, np.zeros_like(response), outside=outside)

    def simulate(self, scenario: Scenario) -> Outcome:
        """Compute the response from simulated paths, whatever the method."""
        arms = self._arms(scenario)
        without, shocked = metric_paths(
            scenario, self.metric, arms, self.repetitions, self.seed, n_jobs=self.n_jobs
        )
        differences = shocked - without
        # Both arms are averaged over the same paths, so that they differ by the response.
        level, _ = path_mean(np.where(np.isnan(differences), np.nan, without))
        return Outcome(level, *path_mean(differences), differences)

    def check_baseline(self, scenario: Scenario, observed: Parts) -> None:
        """Warn if terms that feed back fill up or empty out the network, judged on a few paths."""
        links: Scenario = getattr(scenario, "binary", scenario)
        if links.effects.others:
            draws, mask = links.draws(self.seed), links.linking.pairs.mask
            paths = link_paths(links, [baseline(links)], _PILOT_PATHS, draws, False)
            warn_if_degenerate(np.array([step[2][:, mask].mean() for step in paths]), observed)

    def long_run(self, scenario: Scenario) -> np.ndarray | float:
        """Give the last horizon's response to what stays of the shock; NaN if it has no limit."""
        left = replace(self, shock=self.shock.in_the_long_run())
        if not has_closed_form(scenario, self.metric, left.shock):
            if scenario.surely_fades and not self.shock.lasts(scenario):
                return 0.0
            if not (size := left.shock.remains(scenario)) > 0:
                return size
        return np.asarray(left.answer(scenario).response[-1])

    def by_node(self, scenario: Scenario) -> Request:
        """Ask the same of every node's degree, or of its strength if the metric is of amounts."""
        metric = bind_metric("strength" if self.metric.amounts else "degree", scenario)
        return replace(self, metric=metric, method=choose_method("auto", metric, scenario))

    def _arms(self, scenario: Scenario) -> list[Arm]:
        require_pair_memory(scenario.linking.pairs.shape)
        return [baseline(scenario), self.shock.arm(scenario)]


def fixed_seed(rng: Any) -> int:
    """Draw one seed from ``rng``, so that work done later repeats itself."""
    return int(spawn_seeds(rng, 1)[0].generate_state(1, np.uint64)[0])


def bind_metric(metric: Any, scenario: Scenario) -> Metric:
    """Give the metric on the nodes that are present."""
    family, pairs = scenario.family, scenario.linking.pairs
    if is_group(metric):
        metric = present_members(metric, scenario)
    elif scenario.present is not None and isinstance(metric, tuple | list) and len(metric) == 2:
        first = locate_fitnesses(metric[1], scenario.nodes, scenario.all_pairs)[:1]
        require_present(np.array(first) % len(scenario.nodes), scenario, f"has no {family.total}")
    bound = get_metric(metric, scenario.linking_nodes, pairs, amounts=family.weighted)
    family.require_metric(bound)
    return bound


def present_members(metric: Any, scenario: Scenario) -> Any:
    """Leave the absent nodes out of a metric's group."""
    if scenario.present is None:
        return metric
    flags = np.isin(np.arange(len(scenario.nodes)), scenario.present)
    return of_present(metric, scenario.nodes, scenario.all_pairs, flags)


def choose_method(method: Any, metric: Metric, scenario: Scenario) -> str:
    """Resolve ``"auto"``, and refuse a formula where there is none."""
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"There is no method {method!r}. {nearest(method, _METHODS)}")
    reason = obstacle(scenario, metric)
    if reason is None:
        return "exact" if method == "auto" else method
    if method in ("exact", "approx"):
        raise ValueError(f"method={method!r} is not possible: {reason}. Use method='simulate'.")
    return "simulate"


@singledispatch
def obstacle(scenario: Scenario, metric: Metric) -> str | None:
    """Say why the metric's expectation has no formula, or give None if it has one."""
    if not metric.linear:
        return f"{metric.name!r} is not a sum over links, as density, links and degrees are"
    if others := scenario.effects.others:
        return f"with the term {others[0].name} a link depends on earlier links, which are drawn"
    if scenario.effects.dynamic:
        return "with link memory a link depends on the whole path of the fitnesses"
    return None


def path_mean(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean over the defined paths and its standard error; NaN where too few are."""
    count = (~np.isnan(values)).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=0) / count
        squares = np.nansum((values - mean) ** 2, axis=0)
        return mean, np.where(count > 1, np.sqrt(squares / count / (count - 1)), np.nan)


def path_quantiles(values: np.ndarray, levels: Any, method: Any = "linear") -> np.ndarray:
    """Give quantiles over the defined paths; NaN where none is."""
    undefined = np.isnan(values)
    if not undefined.any():
        return np.quantile(values, levels, axis=0, method=method)
    empty = undefined.all(axis=0)
    filled = np.where(empty, 0.0, values)
    return np.where(empty, np.nan, np.nanquantile(filled, levels, axis=0, method=method))
