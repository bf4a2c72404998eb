"""The state equation at given parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .exchangeable import Matrix


@dataclass(frozen=True, eq=False)
class System:
    """The model ``x_t = intercept + drivers @ loadings_t + transition @ x_(t-1) + w_t``.

    ``x`` holds all states, and row j of ``loadings_t`` is what driver j adds to each of them for
    a coefficient of 1. ``cov`` is the covariance of w, ``noise`` holds the variances of the k
    snapshot estimates' errors, and ``link`` the coefficients in the links' log-odds. With
    ``trend`` the last state is a random walk from zero. A gradient has the same form.
    """

    intercept: np.ndarray
    drivers: np.ndarray
    transition: Matrix
    cov: Matrix
    noise: np.ndarray
    link: np.ndarray
    trend: bool = False

    def intercepts(self, loadings: np.ndarray | None, steps: int) -> np.ndarray:
        """Give the intercept of each of ``steps`` periods, with the drivers' effect."""
        effect = np.zeros((steps, 1)) if loadings is None else self.drivers @ loadings
        return self.intercept + effect
