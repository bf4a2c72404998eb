"""The statistics by which observed and simulated temporal networks are compared."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..network.container import TemporalNetwork
from ..network.metrics import get_metric
from ..network.pairs import Pairs
from ..network.parts import Parts
from .probabilities import link_probabilities
from .snapshots import estimate_snapshots

_METRICS = ("density", "degree_variance", "isolated_share", "reciprocity", "transitivity")
LAGS = (1, 2, 4, 8)
_SWEEPS = 15
# Matrix entries held at a time.
_CHUNK_ENTRIES = 2**19


def measure(network: TemporalNetwork) -> tuple[dict[str, float], np.ndarray]:
    """Give the statistics, NaN if undefined, and the share of degrees that reach 0, 1, 2, ...

    Metrics are means over the periods in which they are defined. The two kinds of persistence
    pool the pairs that are observed in two successive periods.
    """
    parts, pairs = network.parts, network.parts.pairs
    skipped = (
        ("reciprocity", "transitivity")
        if pairs.bipartite
        else ("reciprocity",) * (not pairs.directed)
    )
    values: dict[str, list] = {name: [np.empty(0)] for name in _METRICS if name not in skipped}
    sums = np.zeros(5)
    step = max(1, _CHUNK_ENTRIES // math.prod(pairs.shape))
    for start in range(0, network.nobs, step):
        # One period of overlap gives every period its predecessor.
        window = network[max(start - 1, 0) : start + step]
        links, part = window.to_numpy(dtype=bool), window.parts
        seen = [part.seen_at(t) for t in range(len(links))]
        masks = np.array([pairs.mask for pairs in seen])
        sums += _persistence_sums(links, masks, _from_degrees(part, seen))
        alike = defaultdict(list)
        for t in range(start > 0, len(links)):
            alike[np.packbits(masks[t]).tobytes()].append(t)
        for periods in alike.values():
            if seen[periods[0]].count:
                kept = part.active[periods[0]]
                rows, columns = map(np.flatnonzero, pairs.split(kept))
                batch = links[periods].take(rows, axis=1).take(columns, axis=2)
                among = seen[periods[0]].take(kept)
                for name, found in values.items():
                    found.append(get_metric(name, parts.nodes[kept], among)(batch))

    statistics = {}
    for name, found in values.items():
        path = np.concatenate(found)
        statistics[name] = _ratio(np.nansum(path), np.isfinite(path).sum())
    lasting, at_risk, product, earlier, later = sums
    statistics["persistence"] = _ratio(lasting, at_risk)
    statistics["excess_persistence"] = _ratio(product, np.sqrt(earlier * later))
    statistics |= _node_persistence("degree", _made_whole(parts.degrees(), parts), pairs)
    return statistics, _degree_shares(parts)


def measure_amounts(network: TemporalNetwork) -> tuple[dict[str, float], np.ndarray]:
    """Give what `measure` does, with statistics of the log amounts in place of the links'."""
    parts, periods = network.parts, range(network.nobs)
    logs = [np.log(parts.link_amounts(t)) for t in periods]
    cells = [np.ravel_multi_index(parts.link_ends(t), parts.pairs.shape) for t in periods]
    changes = [np.empty(0)]
    for t in periods[1:]:
        _, before, now = np.intersect1d(cells[t - 1], cells[t], return_indices=True)
        changes.append(logs[t][now] - logs[t - 1][before])
    samples = {"log_amount": np.concatenate(logs), "log_change": np.concatenate(changes)}
    statistics = {}
    for name, values in samples.items():
        mean = statistics[f"mean_{name}"] = _ratio(values.sum(), len(values))
        statistics[f"sd_{name}"] = _ratio(np.sum((values - mean) ** 2), len(values)) ** 0.5
    strengths = _made_whole(parts.strengths(), parts)
    logs_by_end = np.log(np.where(strengths > 0, strengths, np.nan))
    statistics |= _node_persistence("strength", logs_by_end, parts.pairs)
    return statistics, _degree_shares(parts)


def _made_whole(totals: np.ndarray, parts: Parts) -> np.ndarray:
    """Scale each end's total up for its unobserved pairs; NaN if it has no others."""
    seen = parts.seen_partners()
    whole = seen if parts.hidden is None else replace(parts, hidden=None).seen_partners()
    return totals * whole / np.where(seen > 0, seen, np.nan)


def _degree_shares(parts: Parts) -> np.ndarray:
    pairs = parts.pairs
    totals = parts.degrees().reshape(len(parts.index), -1, pairs.n).sum(axis=1)[parts.active]
    largest = max(pairs.shape) if pairs.bipartite else (1 + pairs.directed) * (pairs.n - 1)
    counts = np.bincount(totals, minlength=largest + 1)
    return np.cumsum(counts[::-1])[::-1] / counts.sum()


def _node_persistence(name: str, values: np.ndarray, pairs: Pairs) -> dict[str, float]:
    """Correlate (T, k) values with their own past, net of each end's and each period's mean.

    NaN marks a missing value. The two sides of a directed network have their own periods' means.
    """
    seen = np.isfinite(values)
    rest = np.where(seen, values, 0.0)
    for side, known in list(zip(pairs.ends(rest), pairs.ends(seen), strict=True))[
        : 1 + pairs.directed
    ]:
        # Taking the two means off in turn converges to least squares; at once, if none is missing.
        for axis in (0, 1) * (1 if known.all() else _SWEEPS):
            count = np.maximum(known.sum(axis, keepdims=True), 1)
            side -= known * side.sum(axis, keepdims=True) / count
    rest[np.abs(rest) < 1e-9] = 0.0
    statistics = {}
    for lag in (lag for lag in LAGS if lag < len(values) - 1):
        both = seen[lag:] & seen[:-lag]
        later, earlier = rest[lag:][both], rest[:-lag][both]
        scale = np.sqrt((later @ later) * (earlier @ earlier))
        statistics[f"{name}_persistence_{lag}"] = _ratio(later @ earlier, scale)
    return statistics


def _from_degrees(parts: Parts, seen: list[Pairs]) -> np.ndarray:
    """Give each snapshot's link probabilities from its own degrees."""
    directed, degrees = parts.pairs.directed, parts.degrees()
    if parts.plain:
        fitness = estimate_snapshots(degrees, parts.active, directed, 0.5)[0]
        return link_probabilities(fitness, directed)
    # The product of the two ends' shares is rougher, and serves as both samples get the same.
    shares = degrees / np.maximum([pairs.totals(pairs.mask) for pairs in seen], 1)
    sources, targets = parts.pairs.ends(shares)
    density = np.maximum(sources.mean(axis=1), 1e-12)[:, None, None]
    return np.minimum(sources[:, :, None] * targets[:, None] / density, 1.0)


def _persistence_sums(links: np.ndarray, seen: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Sum links, and their residuals from each snapshot's own degrees, over successive periods."""
    both, residuals = seen[1:] & seen[:-1], links - chances
    known = both & ~np.isnan(residuals[:-1] + residuals[1:])
    earlier, later = np.where(known, residuals[:-1], 0.0), np.where(known, residuals[1:], 0.0)
    sums = [
        np.count_nonzero(links[:-1] & links[1:]),
        np.count_nonzero(links[:-1] & both),
        np.einsum("tij,tij", earlier, later),
        np.einsum("tij,tij", earlier, earlier),
        np.einsum("tij,tij", later, later),
    ]
    return np.array(sums)


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else np.nan
