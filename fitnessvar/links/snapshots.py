"""Fitnesses estimated from each snapshot alone."""

from __future__ import annotations

import numbers

import numpy as np
import pandas as pd

from .._warnings import ConvergenceWarning, DataWarning, ReliabilityWarning, warn
from ..network.container import TemporalNetwork
from ..network.parts import Parts
from .degree_equations import solve_classes
from .two_modes import estimate_two_modes

# Two nodes have one pair, which cannot tell their fitnesses apart.
_FEWEST_NODES = 3


def snapshot_fitness(net: TemporalNetwork, *, correction: float = 0.5) -> pd.DataFrame:
    """Estimate the fitnesses from each snapshot alone.

    The estimates make every expected degree equal its target, to within 1e-8. Among n present
    nodes, the target for an observed degree d is ``(d + c)(n - 1) / (n - 1 + 2c)``, with c the
    correction. With two modes of s and t nodes, each cell gains ``c / sqrt(s t)`` links and as many
    non-links.

    Parameters
    ----------
    net : TemporalNetwork
        The snapshots, or anything that `TemporalNetwork` takes.
    correction : float, default 0.5
        Any positive value keeps every estimate finite, and makes a sparse network look denser.
        0 gives the plain maximum likelihood estimate, which does not exist when a node has no
        link or every link, or when the degrees force any other link to be present or absent.

    Returns
    -------
    DataFrame
        One row a snapshot and one column a fitness. A directed network has all out-fitnesses,
        then all in-fitnesses, with equal means. Absent nodes are NaN. So is a whole snapshot,
        with a warning, if it has fewer than three nodes or its estimate does not exist or did
        not converge.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> star = [[0, 1, 1, 1], [1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]]
    >>> net = fv.TemporalNetwork([star], nodes=["hub", "a", "b", "c"])
    >>> fv.snapshot_fitness(net).round(2)
        hub     a     b     c
    0  2.92 -0.97 -0.97 -0.97
    """
    if not isinstance(net, TemporalNetwork):
        net = TemporalNetwork(net)
    if not (net.parts.possible is None and net.parts.hidden is None) or net.parts.one_sided:
        raise ValueError(
            "Snapshot estimates need every pair of present nodes, and this network has impossible "
            "or unobserved pairs, or nodes that are present on one side only. Fit it with "
            'FitnessStateSpace(network, estimator="bernoulli").'
        )
    fitness, converged = estimate_network(net.parts, correction)
    present = net.active.sum(axis=1)
    missing = np.isnan(fitness).all(axis=1)
    problems: list[tuple[np.ndarray, str, type[Warning]]] = [
        (
            (present > 0) & missing & converged,
            ("Fewer than two nodes of a mode" if net.bipartite else "Fewer than three nodes")
            + " are present in {}, too few to tell fitnesses apart.",
            DataWarning,
        ),
        (
            ~converged & missing,
            "The maximum likelihood estimate does not exist in {}: the degrees force some links "
            "to be present or absent, as when a node is isolated. A positive correction, such as "
            "the default 0.5, gives finite estimates.",
            ReliabilityWarning,
        ),
        (
            ~converged & ~missing,
            "The estimates did not converge in {}. A larger correction makes them easier to find.",
            ConvergenceWarning,
        ),
    ]
    for affected, message, category in problems:
        if affected.any():
            where = f"{affected.sum()} of {len(net)} snapshots (first: {net.index[affected][0]})"
            warn(message.format(where) + " Those rows are NaN.", category)
    fitness[~converged] = np.nan
    return pd.DataFrame(fitness, index=net.index, columns=net.parts.fitness_names)


def estimate_network(parts: Parts, correction: float) -> tuple[np.ndarray, np.ndarray]:
    """Give `estimate_snapshots` for a network of one mode or two, ignoring any masks of pairs."""
    degrees, pairs = parts.degrees(), parts.pairs
    if not pairs.bipartite:
        return estimate_snapshots(degrees, parts.active, pairs.directed, correction)
    _check_correction(correction)
    fitness, converged = np.full(degrees.shape, np.nan), np.ones(len(degrees), dtype=bool)
    for t, present in enumerate(parts.present):
        sent, received = (
            d[kept] for d, kept in zip(*map(pairs.ends, (degrees[t], present)), strict=True)
        )
        if min(len(sent), len(received)) > 1:
            fitness[t, present], converged[t] = estimate_two_modes(sent, received, correction)
    return fitness, converged


def _check_correction(correction: float) -> None:
    if not isinstance(correction, numbers.Real) or not 0 <= float(correction) < np.inf:
        raise ValueError(
            f"correction must be a finite number, 0 or more, not {correction!r}. Try 0.5."
        )


def estimate_snapshots(
    degrees: np.ndarray, active: np.ndarray, directed: bool, correction: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the (T, k) estimates and whether each snapshot's converged, without warning.

    Absent nodes are NaN, and so are periods with fewer than three nodes, which count as converged.
    A snapshot whose estimate does not exist is NaN and not converged. One that merely did not
    converge holds the last iterate.
    """
    _check_correction(correction)
    nobs, n = active.shape
    by_side = np.asarray(degrees, dtype=np.int64).reshape(nobs, 1 + directed, n)
    present = active.sum(axis=1)
    solvable = present >= _FEWEST_NODES
    converged = np.ones(nobs, dtype=bool)
    if correction == 0:
        for t in np.flatnonzero(solvable).tolist():
            solvable[t] = converged[t] = _is_interior(by_side[t][:, active[t]])

    # Nodes with the same degrees in a period share their fitnesses. Sorting the classes also
    # makes the result independent of the order of the nodes, to the last bit.
    periods, nodes = np.nonzero(active & solvable[:, None])
    keys = (periods * n + by_side[periods, 0, nodes]) * n + by_side[periods, -1, nodes]
    keys, classes, counts = np.unique(keys, return_inverse=True, return_counts=True)
    period, sizes = keys // n**2, counts.astype(float)
    partners = present[period] - 1
    observed = np.stack([keys // n % n, keys % n][: 1 + directed])
    targets = (observed + correction) * (partners / (partners + 2.0 * correction))

    solutions = np.empty_like(targets)
    bounds = np.searchsorted(period, np.arange(nobs + 1)).tolist()
    for t in np.flatnonzero(solvable).tolist():
        block = slice(bounds[t], bounds[t + 1])
        target = targets[:, block].flatten()
        solution = np.empty_like(target)
        converged[t] = solve_classes(target, sizes[block], solution)
        solutions[:, block] = solution.reshape(1 + directed, -1)
    if directed:
        gap = np.bincount(period, sizes * (solutions[0] - solutions[1]))[period] / present[period]
        solutions += np.outer([-0.5, 0.5], gap)

    fitness = np.full(by_side.shape, np.nan)
    fitness[periods, :, nodes] = solutions.T[classes]
    return fitness.reshape(nobs, -1), converged


def _is_interior(degrees: np.ndarray) -> bool:
    """Say whether (sides, n) degrees are those of some probabilities strictly inside (0, 1).

    That is when the estimate exists. The s busiest nodes must have strictly fewer links than the
    others can take: the inequalities of Erdős and Gallai, or of Fulkerson when directed.
    """
    sides, n = degrees.shape
    if degrees.min() == 0 or degrees.max() == n - 1:
        return False
    order = np.lexsort((-degrees[-1], -degrees[0]))
    sent, received = degrees[0, order], degrees[-1, order]
    size = np.arange(1, n)
    # at_least[s - 1] nodes receive s links or more.
    at_least = n - np.cumsum(np.bincount(received, minlength=n))[:-1]
    capacity = np.cumsum(at_least)
    if sides == 1:
        # Within the group every pair may link, whatever its members' degrees.
        full = np.minimum(at_least, size)
        totals = np.concatenate([[0], np.cumsum(sent)])
        capacity += size * (size - 1) - (full * size + totals[size] - totals[full])
    else:
        # A member cannot receive from itself, which binds for rank <= s <= its in-degree.
        rank = np.arange(1, n + 1)
        binds = received >= rank
        starts = np.bincount(rank[binds], minlength=n + 1)
        ends = np.bincount(received[binds] + 1, minlength=n + 1)
        capacity -= np.cumsum(starts - ends)[size]
    return bool((np.cumsum(sent)[:-1] < capacity).all())
