"""The statistics by which observed and simulated temporal networks are compared."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..links.probabilities import link_probabilities
from ..links.snapshots import estimate_snapshots
from ..network.container import TemporalNetwork
from ..network.metrics import get_metric

_METRICS = ("density", "degree_variance", "isolated_share", "reciprocity", "transitivity")
# Matrix entries held at a time.
_CHUNK_ENTRIES = 2**19


def measure(network: TemporalNetwork) -> tuple[dict[str, float], np.ndarray]:
    """Give the statistics, NaN if undefined, and the share of degrees that reach 0, 1, 2, ...

    Metrics are means over the periods in which they are defined. The two kinds of persistence
    pool the pairs that are present in two successive periods.
    """
    n, directed, active = len(network.nodes), network.directed, network.active
    names = [name for name in _METRICS if directed or name != "reciprocity"]
    degrees = network._degree_array()
    fitness, _ = estimate_snapshots(degrees, active, directed, 0.5)
    values: dict[str, list[np.ndarray]] = {name: [np.empty(0)] for name in names}
    sums = np.zeros(5)
    step = max(1, _CHUNK_ENTRIES // n**2)
    for start in range(0, network.nobs, step):
        # One period of overlap gives every period its predecessor.
        window = slice(max(start - 1, 0), start + step)
        links, present = network[window].to_numpy(dtype=bool), active[window]
        sums += _persistence_sums(links, present, fitness[window], directed)
        alike = defaultdict(list)
        for t in range(start > 0, len(links)):
            alike[present[t].tobytes()].append(t)
        for periods in alike.values():
            nodes = np.flatnonzero(present[periods[0]])
            if len(nodes) > 1:
                batch = links[periods].take(nodes, axis=1).take(nodes, axis=2)
                for name in names:
                    values[name].append(get_metric(name, network.nodes[nodes], directed)(batch))

    statistics = {}
    for name, parts in values.items():
        path = np.concatenate(parts)
        statistics[name] = _ratio(np.nansum(path), np.isfinite(path).sum())
    kept, at_risk, product, earlier, later = sums
    statistics["persistence"] = _ratio(kept, at_risk)
    statistics["excess_persistence"] = _ratio(product, np.sqrt(earlier * later))
    totals = degrees.reshape(network.nobs, -1, n).sum(axis=1)[active]
    counts = np.bincount(totals, minlength=(1 + directed) * (n - 1) + 1)
    return statistics, np.cumsum(counts[::-1])[::-1] / counts.sum()


def _persistence_sums(
    links: np.ndarray, present: np.ndarray, fitness: np.ndarray, directed: bool
) -> np.ndarray:
    """Sum links, and their residuals from each snapshot's own degrees, over successive periods."""
    both = present[1:] & present[:-1]
    pairs = both[:, :, None] & both[:, None, :]
    residuals = links - link_probabilities(fitness, directed)
    earlier, later = residuals[:-1], residuals[1:]
    if np.isnan(fitness).any():
        known = ~np.isnan(earlier + later)
        earlier, later = np.where(known, earlier, 0.0), np.where(known, later, 0.0)
    sums = [
        np.count_nonzero(links[:-1] & links[1:]),
        np.count_nonzero(links[:-1] & pairs),
        np.einsum("tij,tij", earlier, later),
        np.einsum("tij,tij", earlier, earlier),
        np.einsum("tij,tij", later, later),
    ]
    return np.array(sums)


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else np.nan
