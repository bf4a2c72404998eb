"""Moments of ``x_t = c + B x_(t-1) + w_t`` with ``w ~ N(0, Q)``, for dense or exchangeable B."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .exchangeable import Exchangeable, Matrix
from .sided import Sided

# A unit root may be computed a little below 1, so a spectral radius counts as one from here.
UNIT_ROOT = 1 - 1e-12


def spectral_radius(transition: Matrix) -> float:
    """Give the largest modulus of an eigenvalue."""
    if isinstance(transition, Exchangeable):
        return max(spectral_radius(transition.deviation), abs(float(transition.level)))
    return float(np.abs(np.linalg.eigvals(transition)).max())


def persistent_roots(transition: Matrix) -> Iterator[tuple[float, Matrix]]:
    """Yield each eigenvalue modulus above 0.9, with its gradient by the matrix or its blocks."""
    if isinstance(transition, Exchangeable):
        n, block, level = transition.n, transition.deviation, transition.level
        for modulus, gradient in persistent_roots(block):
            yield modulus, Exchangeable(n, np.asarray(gradient), 0.0)
        if abs(level) > 0.9:
            yield abs(level), Exchangeable(n, np.zeros_like(block), np.sign(level))
        return
    values, right = np.linalg.eig(transition)
    left = np.linalg.pinv(right)
    for i in np.flatnonzero(np.abs(values) > 0.9):
        yield abs(values[i]), (np.outer(left[i], right[:, i]) * abs(values[i]) / values[i]).real


def long_run(transition: Matrix) -> Matrix:
    """Give ``(I - B)^-1``, which turns an intercept into the steady state."""
    if isinstance(transition, Sided):
        return transition.map(long_run)
    if isinstance(transition, Exchangeable):
        deviation = np.asarray(long_run(transition.deviation))
        return Exchangeable(transition.n, deviation, 1 / (1 - transition.level))
    return np.linalg.inv(np.eye(len(transition)) - transition)


def stationary_cov(transition: Matrix, cov: Matrix) -> Matrix:
    """Solve ``P = B P B' + Q``. The caller makes sure that the spectral radius is below 1."""
    if isinstance(transition, Sided):
        return transition.map(stationary_cov, cov)
    if isinstance(transition, Exchangeable) and isinstance(cov, Exchangeable):
        deviation = np.asarray(stationary_cov(transition.deviation, cov.deviation))
        return Exchangeable(cov.n, deviation, cov.level / (1 - transition.level**2))
    # Doubling sums the series B^j Q B'^j. Unlike a linear solve it keeps the sum positive
    # semidefinite, and stays quiet, however close to 1 the spectral radius is.
    power, total = np.asarray(transition), np.asarray(cov)
    for _ in range(64):
        total = total + power @ total @ power.T
        power = power @ power
        if np.abs(power).max() < 1e-10:
            break
    return (total + total.T) / 2


def map_eigenvalues(cov: Matrix, function: Callable[[np.ndarray], np.ndarray]) -> Matrix:
    """Apply ``function`` to the eigenvalues of a symmetric matrix."""
    if isinstance(cov, Exchangeable):
        deviation = np.asarray(map_eigenvalues(cov.deviation, function))
        return Exchangeable(cov.n, deviation, float(function(np.asarray(cov.level))))
    # SciPy's default driver can fail on tied eigenvalues, which NumPy's does not.
    values, vectors = np.linalg.eigh(np.asarray_chkfinite(cov))
    return (vectors * function(values)) @ vectors.T


def square_root(cov: Matrix) -> Matrix:
    """Give the symmetric root, which exists for singular matrices and ignores node order."""
    return map_eigenvalues(cov, lambda values: np.sqrt(np.maximum(values, 0.0)))


def propagate(
    transition: Matrix,
    cov: Matrix,
    intercepts: np.ndarray,
    mean: np.ndarray,
    state_cov: Matrix | None = None,
) -> Iterator[tuple[np.ndarray, Matrix]]:
    """Yield the mean and covariance now, and after each row of ``intercepts``.

    ``state_cov=None`` means that the present state is known exactly.
    """
    spread = cov * 0.0 if state_cov is None else state_cov
    yield mean, spread
    for step, intercept in enumerate(intercepts):
        mean = intercept + transition @ mean
        known = state_cov is None and not step
        spread = cov if known else transition @ spread @ transition.T + cov
        yield mean, spread
