"""Solve "expected degrees equal given degrees" for classes of nodes that share a fitness.

The equations are the gradient of a convex function whose Hessian is close to a diagonal plus one
rank-one term a side. Newton steps with that Hessian, corrected by the last few steps (L-BFGS),
converge in about ten passes over the pairs and never store or factorise a matrix.

Vectors hold one entry a class, or two when directed: all out-entries, then all in-entries.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize

from .._compile import kernel
from .._warnings import ConvergenceWarning, warn
from .probabilities import link_probabilities, pair_means

_TOLERANCE = 2e-9
_MAX_PASSES = 1000
_MEMORY = 8
_LONGEST_STEP = 3.0


@kernel
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def _expected_degrees(
    x: np.ndarray, sizes: np.ndarray, degree: np.ndarray, slope: np.ndarray
) -> None:
    """Write each class's expected degree, and its derivative in one member's own fitness."""
    classes = len(sizes)
    shift = len(x) - classes
    against = np.empty(len(x))
    for i in range(len(x)):
        against[i] = math.exp(-x[i])
        degree[i] = slope[i] = 0.0
    against_in, degree_in, slope_in = against[shift:], degree[shift:], slope[shift:]
    for i in range(classes):
        own, size = against[i], sizes[i]
        row_degree = row_slope = 0.0
        for j in range(classes if shift else i):
            p = 1.0 / (1.0 + own * against_in[j])
            w = p - p * p
            row_degree += sizes[j] * p
            row_slope += sizes[j] * w
            degree_in[j] += size * p
            slope_in[j] += size * w
        # A node has no link to itself. Directed, the loop counted one; undirected, it left out
        # the whole class.
        p = 1.0 / (1.0 + own * against_in[i])
        missing = -1.0 if shift else size - 1.0
        degree[i] += row_degree + missing * p
        slope[i] += row_slope + missing * (p - p * p)
        if shift:
            degree_in[i] -= p
            slope_in[i] -= p - p * p


@kernel
def solve_classes(target: np.ndarray, sizes: np.ndarray, x: np.ndarray) -> bool:
    """Write to ``x`` the fitnesses whose expected degrees are ``target``; say if they converged."""
    k, classes = len(x), len(sizes)
    members, degree, slope = np.empty(k), np.empty(k), np.empty(k)
    gradient, step, shares = np.empty(k), np.empty(k), np.empty(_MEMORY)
    steps, changes = np.empty((_MEMORY, k)), np.empty((_MEMORY, k))
    curvatures = np.empty(_MEMORY)

    n = 0.0
    for i in range(k):
        members[i] = sizes[i % classes]
        n += members[i] * classes / k
    density = _dot(members, target) * classes / (k * n * (n - 1))
    level = math.log(density / (1 - density)) / 2
    for i in range(k):
        x[i] = math.log(target[i] / (n - 1 - target[i])) - level

    stored, descent = 0, 0.0
    for _ in range(_MAX_PASSES):
        _expected_degrees(x, sizes, degree, slope)
        solved, ahead = True, 0.0
        for i in range(k):
            residual = degree[i] - target[i]
            # Where the slope is tiny, a small residual alone does not pin the fitness down.
            solved &= abs(residual) < _TOLERANCE * min(1.0, 1e3 * slope[i])
            degree[i] = members[i] * residual
            slope[i] = members[i] * max(slope[i], 1e-14)
        if solved:
            return True

        if descent < 0.0:
            ahead = _dot(degree, step)
            if not ahead < -0.8 * descent:  # well past the minimum along the step: go half back
                for i in range(k):
                    step[i] /= 2
                    x[i] -= step[i]
                descent /= 2
                continue
            if ahead > descent:
                slot = stored % _MEMORY
                for i in range(k):
                    steps[slot, i], changes[slot, i] = step[i], degree[i] - gradient[i]
                curvatures[slot] = ahead - descent
                stored += 1

        for i in range(k):
            gradient[i], step[i] = degree[i], -degree[i]
        oldest = max(stored - _MEMORY, 0)
        for age in range(stored - 1, oldest - 1, -1):
            slot = age % _MEMORY
            share = shares[slot] = _dot(steps[slot], step) / curvatures[slot]
            for i in range(k):
                step[i] -= share * changes[slot, i]
        # Raising every fitness moves each pair twice, which the diagonal alone misses.
        total = stiffness = 0.0
        for i in range(k):
            total += step[i]
            stiffness += slope[i]
        for i in range(k):
            step[i] = step[i] / slope[i] - total / (2 * stiffness)
        for age in range(oldest, stored):
            slot = age % _MEMORY
            share = shares[slot] - _dot(changes[slot], step) / curvatures[slot]
            for i in range(k):
                step[i] += share * steps[slot, i]

        longest = _LONGEST_STEP
        for i in range(k):
            longest = max(longest, abs(step[i]))
        for i in range(k):
            step[i] *= _LONGEST_STEP / longest
            x[i] += step[i]
        descent = _dot(gradient, step)
    return False


def pooled_fitness(degrees: np.ndarray, active: np.ndarray, directed: bool) -> np.ndarray:
    """Give the k fitnesses that make expected degrees, summed over time, equal the observed.

    As in the snapshot estimates, each fitness gets half a link in one more trial, spread over its
    partners, which keeps it finite. Absent nodes give pairs different numbers of trials, so degree
    classes do not apply.
    """
    n, sides = active.shape[1], 1 + directed
    presence = active.astype(float)
    trials = presence.T @ presence + 1 / (n - 1)
    np.fill_diagonal(trials, 0.0)
    totals, exposure = degrees.sum(axis=0) + 0.5, np.tile(trials.sum(axis=1), sides)
    # In these units the curvature is near 1 for every fitness.
    scale = np.sqrt(totals * (1 - totals / exposure))

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        fitness = scaled / scale
        expected = trials * link_probabilities(fitness, directed)
        softplus = (trials * np.logaddexp(0.0, pair_means(fitness, directed))).sum() * sides / 2
        fitted = np.concatenate([expected.sum(axis=1), expected.sum(axis=0)][:sides])
        return softplus - totals @ fitness, (fitted - totals) / scale

    start = scale * np.log(totals / (exposure - totals)) / 2
    options = {"ftol": 0.0, "gtol": 1e-5}
    solution = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    # The gradient is in standard errors, and rounding may stop it short of gtol.
    if np.abs(solution.jac).max() > 1e-2:
        warn("The constant fitnesses did not converge and may score too badly.", ConvergenceWarning)
    return solution.x / scale
