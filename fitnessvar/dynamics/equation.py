"""The state equation at given parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .exchangeable import Matrix


@dataclass(frozen=True, eq=False)
class System:
    """The model ``x_t = intercept + drivers @ exog_t + transition @ x_(t-1) + w_t``.

    ``cov`` is the covariance of w, ``noise`` holds the variances of the snapshot estimates'
    errors, and ``link`` the coefficients in the links' log-odds. A gradient has the same form.
    """

    intercept: np.ndarray
    drivers: np.ndarray
    transition: Matrix
    cov: Matrix
    noise: np.ndarray
    link: np.ndarray

    def intercepts(self, exog: np.ndarray | None, steps: int) -> np.ndarray:
        """Give the intercept of each of ``steps`` periods, with the drivers' effect."""
        effect = np.zeros(steps) if exog is None else exog @ self.drivers
        return self.intercept + effect[:, None]
