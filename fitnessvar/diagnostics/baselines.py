"""Simple predictions that a model should beat out of sample, and the scores that compare them.

A baseline takes ``windows``, which gives for the end of each training sample the periods that it is
to predict, and yields those periods with a matrix from the data up to ``horizon`` before them.
Scores are pooled over periods without holding all pairs at once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from ..links.degree_equations import pooled_fitness
from ..links.snapshots import estimate_snapshots
from ..network.parts import Parts

Windows = dict[int, list[int]]
Predictions = Iterator[tuple[int, np.ndarray]]

_DECAYS = np.array([0.5, 0.8, 0.95])[:, None, None]
_LONGEST_ABSENCE = 30.0
# Of the links, and of the other pairs, about this many are drawn to fit the pairs' logit.
_MOST_CASES = 100_000
# A prediction of exactly 0 or 1 that fails then costs 34.5 and not infinity.
_SMALLEST_CHANCE = 1e-15


def constant_fitness(parts: Parts, windows: Windows, horizon: int) -> Predictions:
    """Predict from fitnesses that are constant over the training sample."""
    for end, periods in windows.items():
        if parts.plain:
            fitness = pooled_fitness(
                parts.degrees()[:end], parts.active[:end], parts.pairs.directed
            )
        else:
            fitness = _matching(parts, range(end))
        chances = expit(parts.pairs.sums(fitness))
        yield from ((t, chances) for t in periods)


def last_snapshot(parts: Parts, windows: Windows, horizon: int) -> Predictions:
    """Predict from each node's latest snapshot estimate; one not yet seen counts as average."""
    if parts.plain:
        estimates = estimate_snapshots(parts.degrees(), parts.active, parts.pairs.directed, 0.5)[0]
    else:
        estimates = np.array([_matching(parts, [t]) for t in range(len(parts.index))])
        estimates[parts.seen_partners() == 0] = np.nan
    latest = pd.DataFrame(estimates).ffill().to_numpy()
    for t in (t for periods in windows.values() for t in periods):
        known = latest[t - horizon]
        yield t, expit(parts.pairs.sums(np.where(np.isnan(known), np.nanmean(known), known)))


def pair_history(parts: Parts, windows: Windows, horizon: int) -> Predictions:
    """Predict by a logit on the recent links of each pair, of its reverse and of its two nodes."""
    for end, periods in windows.items():
        slopes = _logit(*_cases(parts, end, horizon))
        for t, features in zip(range(horizon, periods[-1] + 1), _features(parts), strict=False):
            if t in periods:
                terms = zip(slopes, features, strict=True)
                yield t, expit(sum(slope * term for slope, term in terms))


def recent_amounts(parts: Parts, windows: Windows, horizon: int, decay: float) -> Predictions:
    """Predict a log amount by the pair's moving average, which is NaN until it has had a link."""
    wanted, average = {t for ts in windows.values() for t in ts}, np.full(parts.pairs.shape, np.nan)
    for t in range(max(wanted) - horizon + 1):
        ends, logs = parts.link_ends(t), np.log(parts.link_amounts(t))
        before = average[ends]
        average[ends] = np.where(np.isnan(before), logs, decay * before + (1 - decay) * logs)
        if t + horizon in wanted:
            yield t + horizon, average.copy()


def log_loss(batches: Iterable[tuple[np.ndarray, np.ndarray]]) -> float:
    """Give the mean log loss of Boolean outcomes with their predicted probabilities."""
    loss, pairs = 0.0, 0
    for linked, predicted in batches:
        chance = np.where(linked, predicted, 1 - predicted)
        loss -= np.log(np.maximum(chance, _SMALLEST_CHANCE)).sum()
        pairs += len(linked)
    return float(loss / pairs)


def score(batches: Callable[[], Iterable[tuple[np.ndarray, np.ndarray]]]) -> dict[str, float]:
    """Give the mean log loss, the ROC area and the average precision.

    ``batches()`` yields Boolean outcomes with their predicted probabilities, and is run twice:
    both curves step only at the links' probabilities, so the first pass collects those, and the
    second counts the other pairs around them. An area is NaN unless both outcomes occur.
    """
    loss, pairs, of_links = 0.0, 0, []
    for linked, predicted in batches():
        loss += len(linked) * log_loss([(linked, predicted)]) if len(linked) else 0.0
        pairs += len(linked)
        of_links.append(predicted[linked])
    thresholds, counts = np.unique(np.concatenate(of_links), return_counts=True)
    links = int(counts.sum())
    scores = {"log_loss": loss / pairs, "roc_auc": np.nan, "pr_auc": np.nan}
    if not 0 < links < pairs:
        return scores

    below, up_to = np.zeros((2, len(thresholds)))
    for linked, predicted in batches():
        others = np.sort(predicted[~linked])
        below += np.searchsorted(others, thresholds, side="left")
        up_to += np.searchsorted(others, thresholds, side="right")
    found = np.cumsum(counts[::-1])[::-1]
    scores["roc_auc"] = float(counts @ (below + up_to)) / (2 * links * (pairs - links))
    scores["pr_auc"] = float(counts @ (found / (found + pairs - links - below))) / links
    return scores


def _matching(parts: Parts, periods: range | list[int]) -> np.ndarray:
    """Give fitnesses that expect the degrees of these periods, each with half a link added."""
    pairs = parts.pairs
    trials = np.sum([parts.seen_at(t).mask for t in periods], axis=0)
    degrees, fitness = parts.degrees()[list(periods)].sum(axis=0), np.zeros(pairs.k)
    for _ in range(200):
        chances, own = expit(pairs.sums(fitness)), expit(fitness)
        slope = degrees + 0.5 - own - pairs.totals(trials * chances)
        step = slope / (own * (1 - own) + pairs.totals(trials * chances * (1 - chances)))
        # Both ends of a pair move at once, so each takes half of its own Newton step.
        fitness += np.clip(step, -2, 2) / 2
        if np.abs(slope).max() < 1e-2:
            break
    return fitness


def _features(parts: Parts) -> Iterator[list[np.ndarray]]:
    """Describe every pair after each snapshot, in matrices that broadcast to the pairs' shape."""
    pairs = parts.pairs
    last, since = np.zeros(pairs.shape), np.full(pairs.shape, _LONGEST_ABSENCE)
    total, weight = np.zeros((2, len(_DECAYS), *pairs.shape))
    for t in range(len(parts.index)):
        seen, links = parts.seen_at(t).mask, parts.snapshot(t).toarray()
        rate = (1 - _DECAYS) * seen
        total, weight = total + rate * (links - total), weight + rate * (1 - weight)
        last = np.where(seen, links, last)
        since = np.where(links, 0.0, np.minimum(since + seen, _LONGEST_ABSENCE))
        averages = total / np.maximum(weight, 1e-12)
        terms = [np.ones(pairs.shape), last, np.log1p(since), *_odds(averages, 0.02)]
        for matrix in (last, averages[1]):
            for axes, size in ((1, pairs.shape[1]), (0, pairs.shape[0]), ((0, 1), last.size)):
                terms.append(_odds(matrix.mean(axes, keepdims=True), 0.5 / size))
        if pairs.directed and not pairs.bipartite:
            terms += [last.T, averages[1].T]
        yield terms


def _odds(share: np.ndarray, floor: float) -> np.ndarray:
    return np.log((share + floor) / (1 - share + floor))


def _cases(parts: Parts, end: int, horizon: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the features, outcomes and weights of the training sample's pairs, or of a part."""
    # Always the same draw, so that a table of scores needs no seed.
    rng, rows, outcomes, weights = np.random.default_rng(0), [], [], []
    for t, features in zip(range(horizon, end), _features(parts), strict=False):
        seen, links = parts.seen_at(t).mask, parts.snapshot(t).toarray()
        for outcome in (False, True):
            cells = np.flatnonzero(seen & (links == outcome))
            kept = rng.permutation(cells)[: max(_MOST_CASES // (end - horizon), 1)]
            where = np.unravel_index(kept, seen.shape)
            rows.append(np.transpose([np.broadcast_to(x, seen.shape)[where] for x in features]))
            outcomes.append(np.full(len(kept), outcome))
            weights.append(np.full(len(kept), len(cells) / max(len(kept), 1)))
    return np.concatenate(rows), np.concatenate(outcomes), np.concatenate(weights)


def _logit(features: np.ndarray, outcomes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fit a logit by Newton's method, under a standard normal prior that keeps it finite."""

    def cost(slopes: np.ndarray) -> float:
        index = features @ slopes
        return weights @ (np.logaddexp(0.0, index) - outcomes * index) + slopes @ slopes / 2

    slopes = np.zeros(features.shape[1])
    for _ in range(50):
        chances = expit(features @ slopes)
        gradient = (weights * (chances - outcomes)) @ features + slopes
        curvature = features.T * (weights * chances * (1 - chances)) @ features
        step, before = np.linalg.solve(curvature + np.eye(len(slopes)), gradient), cost(slopes)
        if step @ gradient < 1e-6:
            break
        while cost(slopes - step) > before:
            step /= 2
        slopes -= step
    return slopes
