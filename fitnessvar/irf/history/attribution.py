"""Credit a metric's moves to their sources, by the Aumann-Shapley rule, or leave some out.

All moves are scaled together from 0 to 1, and source s gets the integral of its marginal effect::

    contribution_s = integral over the scale of  sum_ij  dE[metric]/dvalue_ij * dvalue_ij/dscale_s

The first factor is constant for a linear metric, and otherwise comes from `sampling`. The second
belongs to the margins.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import proportion, require_memory, require_work, whole_number
from ...network.timeline import describe_span
from ..report.measures import report_undefined
from ..request import fixed_seed, path_mean, path_quantiles
from .episode import History
from .path import MetricPath
from .results import Counterfactual, Decomposition
from .sampling import NetworkLaw, probe_amounts, probe_links

# The steps of the scale where one chord is not exact. The split's error falls with their square.
# A small network gets more, as it can afford them and has fewer pairs to average the error over.
_FEWEST_STEPS, _MOST_STEPS, _CELL_STEPS = 4, 16, 40_000
# Independent estimates of a simulated decomposition, whose spread gives its error.
_BATCHES = 10

# The histories of the first so many families, under each of a number of draws of the parameters.
Redraw = Callable[[int, int, np.random.Generator], Iterable[Sequence[History]]]


def decompose(
    histories: Sequence[History],
    metric: Any,
    window: range,
    by: Any = "node",
    repetitions: int = 200,
    rng: Any = None,
    *,
    relative_to: str | None = None,
    redraw: Redraw | None = None,
) -> Decomposition:
    """Decompose a metric under one family's history, or under those of links and of amounts."""
    repetitions = whole_number(repetitions, "repetitions", 2 * _BATCHES)
    if not (relative_to is None or (isinstance(relative_to, str) and relative_to == "start")):
        raise ValueError(f"relative_to must be 'start' or None, not {relative_to!r}.")
    course, seed = MetricPath(histories, metric, window), fixed_seed(rng)
    before = None if relative_to is None else _period_before(course, metric)
    found = _split(course, by, repetitions, seed, before)
    if redraw is None:
        return found
    asked = len(course.margins), metric, window, copy(by), repetitions, seed
    return replace(found, _redraw=partial(_redrawn, redraw, *asked))


def _redrawn(
    redraw: Redraw,
    families: int,
    metric: Any,
    window: range,
    by: Any,
    repetitions: int,
    seed: int,
    draws: int,
    rng: np.random.Generator,
) -> Iterator[pd.DataFrame]:
    """Yield each draw's contributions. All share a seed, so that only the parameters differ."""
    for histories in redraw(families, draws, rng):
        yield _split(MetricPath(histories, metric, window), by, repetitions, seed).contributions


def _period_before(course: MetricPath, metric: Any) -> MetricPath:
    """Give the period that the baseline starts from, with the states that the window gave it."""
    # Without a covariance, the shocks of outliers are not estimated a second time.
    histories = [replace(margin.episode.history, cov=None) for margin in course.margins]
    origin = max(course.window.start - 1, 0)
    try:
        return MetricPath(histories, metric, range(origin, origin + 1))
    except ValueError as error:
        # The metric has served the window, so it is this period that lacks its pairs.
        period = describe_span(histories[0].network.index[origin : origin + 1])
        raise ValueError(
            f"No pair was observed in {period} for {course.metric.name}, so no change can be "
            "measured from it. Choose another start."
        ) from error


def _split(
    course: MetricPath, by: Any, repetitions: int, seed: int, before: MetricPath | None = None
) -> Decomposition:
    """Decompose the metric, or its change since the one period of ``before``."""
    window = course.window
    names, groups = course.sources.grouped(by)
    exact = course.metric.linear
    if not exact:
        require_work(periods=len(window), repetitions=repetitions)
    steps = _count_steps(course)
    parts = np.zeros((len(course.margins), len(window), 1 if exact else _BATCHES, len(names)))
    low = [margin.at(0.0) for margin in course.margins]
    baseline = course.law(low)
    for step in range(1, steps + 1):
        high = [margin.at(step / steps) for margin in course.margins]
        laws = course.law(low), course.law(high)
        if exact:
            weights = _linear_slopes(course, laws[0].towards(laws[1], 0.5))
        else:
            weights = _probed_slopes(course, *laws, max(repetitions // _BATCHES, 4), [seed, step])
        for i, margin in enumerate(course.margins):
            credits = margin.credit(low[i], high[i], weights[i])
            np.add.at(parts[i].T, groups[i][groups[i] >= 0], credits.T[groups[i] >= 0])
        low = high

    if exact:
        start, total = course.expected(baseline), course.expected(course.law(low))
        errors, total_error = np.zeros(parts[0, :, 0].shape), np.zeros(len(window))
    else:
        values = _drawn_ends(course, baseline, course.law(low), repetitions, seed)
        total, total_error = path_mean(values[1])
        _reconcile(parts, values[1] - values[0])
        start = total - parts.sum(axis=(0, 3)).mean(axis=1)
        errors = parts.sum(axis=0).std(axis=1, ddof=1) / np.sqrt(_BATCHES)

    observed, origin = course.observed, None
    if before is not None:
        law = before.law([margin.at(1.0) for margin in before.margins])
        if exact:
            level = before.expected(law)
        else:
            drawn = before.drawn(law, repetitions, seed)
            level, total_error = path_mean(drawn)[0], path_mean(values[1] - drawn)[1]
        if np.isnan(level).any():
            raise ValueError(
                f"{course.metric.name} is undefined in {describe_span(before.index)}, so no change "
                "can be measured from it. Choose another start."
            )
        start, total, origin = start - level, total - level, before.series(level, "origin")
        observed = observed - before.observed.iloc[0]

    def frame(values: np.ndarray) -> pd.DataFrame:
        values = np.where(np.isnan(total)[:, None], np.nan, values)
        return pd.DataFrame(values, course.index, names)

    means = parts.mean(axis=2)
    return Decomposition(
        metric=course.metric.name,
        method=course.method,
        contributions=frame(means.sum(axis=0)),
        baseline=course.series(start, "baseline"),
        total=course.series(total, "total"),
        observed=observed,
        breaks=course.breaks,
        outliers=course.outliers,
        mc_stderr=frame(errors),
        total_stderr=course.series(total_error, "total_stderr"),
        links=None if course.links is None else frame(means[0]),
        amounts=None if course.amounts is None else frame(means[-1]),
        origin=origin,
    )


def _count_steps(course: MetricPath) -> int:
    first, *others = course.margins
    if not course.metric.linear:
        return _FEWEST_STEPS
    if first.straight and not others:
        return 1
    return int(np.clip(_CELL_STEPS // first.episode.fitted[0].size, _FEWEST_STEPS, _MOST_STEPS))


def _linear_slopes(course: MetricPath, law: NetworkLaw) -> list[list[np.ndarray]]:
    """Give a linear metric's derivatives in each margin's values, as one batch."""
    none = np.zeros(law.chance.shape[1:])
    slopes = np.array([none if meter is None else meter.slopes for meter in course.meters])
    weights = []
    if course.links is not None:
        weights.append(slopes if law.amount is None else slopes * law.amount)
    if course.amounts is not None:
        weights.append(slopes * law.chance)
    return [[values[:, None]] for values in weights]


def _probed_slopes(
    course: MetricPath, low: NetworkLaw, high: NetworkLaw, probes: int, seed: list[int]
) -> list[list[np.ndarray]]:
    """Estimate those of any metric, each batch at its own place between two laws."""
    count = len(course.margins) + (low.both is not None)
    shape = count, len(low.chance), _BATCHES, *low.chance.shape[1:]
    what = f"Decomposing {course.metric.name} over {shape[1]:,} periods"
    require_memory(8.0 * np.prod(shape, dtype=float), what, "Choose a shorter window.")
    weights, of_links = np.zeros(shape), count - (course.amounts is not None)
    for t, meter in enumerate(course.meters):
        if meter is None:
            continue
        rng = np.random.default_rng([*seed, course.window[t]])
        travel = _FEWEST_STEPS * np.abs(high.chance[t] - low.chance[t])
        for batch, place in enumerate((rng.permutation(_BATCHES) + 0.5) / _BATCHES):
            law = low.pick(t).towards(high.pick(t), place)
            if course.links is not None:
                weights[:of_links, t, batch] = probe_links(meter, law, travel, probes, rng)
            if course.amounts is not None:
                weights[-1, t, batch] = probe_amounts(meter, law, probes, rng)
    return [list(part) for part in np.split(weights, [of_links]) if len(part)]


def _drawn_ends(
    course: MetricPath, baseline: NetworkLaw, fitted: NetworkLaw, count: int, seed: int
) -> np.ndarray:
    """Give the metric on the baseline and on the fitted path, (2, draws, periods)."""
    values = np.array([course.drawn(law, count, seed) for law in (baseline, fitted)])
    report_undefined(values[..., course.measured], course.metric.name)
    return values


def _reconcile(parts: np.ndarray, changes: np.ndarray) -> None:
    """Bring each batch's contributions into line with a direct estimate of their sum.

    As in weighted least squares, each takes a share of the gap in proportion to its variance. What
    is left is the direct estimate's own share, and ends up in the baseline.
    """
    direct = np.array([path_mean(some)[0] for some in np.array_split(changes, _BATCHES)]).T
    gaps = np.nan_to_num(direct - parts.sum(axis=(0, 3)))
    variances = parts.var(axis=2, ddof=1, keepdims=True)
    whole = variances.sum(axis=(0, 2, 3)) + _BATCHES * path_mean(changes)[1] ** 2
    shares = np.divide(gaps, whole[:, None], out=np.zeros(gaps.shape), where=whole[:, None] > 0)
    parts += variances * shares[..., None]


def counterfactual(
    histories: Sequence[History],
    metric: Any,
    without: Any,
    window: range,
    alpha: float = 0.05,
    repetitions: int = 200,
    rng: Any = None,
) -> Counterfactual:
    """Give the path under one family's history, or under those of links and of amounts."""
    alpha, repetitions = proportion(alpha, "alpha"), whole_number(repetitions, "repetitions", 2)
    require_work(periods=len(window), repetitions=repetitions)
    course, seed = MetricPath(histories, metric, window), fixed_seed(rng)
    names, flags = course.sources.chosen(without)
    law = course.law([m.without(chosen) for m, chosen in zip(course.margins, flags, strict=True)])
    actual = course.law([margin.at(1.0) for margin in course.margins])
    values = course.drawn(law, repetitions, seed)
    if course.metric.linear:
        mean, fitted = course.expected(law), course.expected(actual)
        stderr = 0 * mean
    else:
        others = course.drawn(actual, repetitions, seed)
        report_undefined(np.array([values, others])[..., course.measured], course.metric.name)
        fitted, (effect, stderr) = path_mean(others)[0], path_mean(others - values)
        mean = fitted - effect
    lower, upper = path_quantiles(values, [alpha / 2, 1 - alpha / 2])
    columns = {"mean": mean, "lower": lower, "upper": upper, "fitted": fitted}
    columns |= {"effect": fitted - mean, "mc_stderr": stderr, "observed": course.observed}
    table = Counterfactual(columns, index=course.index)
    table.attrs |= {"metric": course.metric.name, "method": course.method}
    table.attrs |= {"without": names, "alpha": alpha}
    return table
