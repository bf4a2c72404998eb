"""The generalised decomposition of the fitnesses' forecast error variance.

The weight of a shock to j in the error of i over H steps does not depend on any ordering::

    sum over h < H of (B^h Q)_ij^2 / Q_jj

Correlated shocks overlap, so each row is divided by its sum. That also cancels the error's own
variance, which is therefore not computed.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._warnings import ReliabilityWarning, warn
from ..dynamics.exchangeable import Matrix
from ..network.labels import listing
from ..network.metrics.metric import ratio


def spillover_table(transition: Matrix, cov: Matrix, names: list[str], steps: int) -> pd.DataFrame:
    """Give each fitness's shares of variance, with its totals from, to and net of the others."""
    impact = np.asarray(cov)
    response, weights = cov, impact**2
    for _ in range(steps - 1):
        response = transition @ response
        weights += np.asarray(response) ** 2
    weights = ratio(weights, impact.diagonal(), 0.0)
    shares = ratio(weights, weights.sum(axis=1, keepdims=True), np.nan)

    still = np.isnan(shares.diagonal())
    if still.any():
        warn(
            f"No shock moves {listing(np.array(names)[still])}, so there is no variance to "
            "decompose: those rows are NaN and add nothing to the others' totals.",
            ReliabilityWarning,
        )
    between = shares - np.diag(shares.diagonal())
    received, given = between.sum(axis=1), np.nansum(between, axis=0)
    return pd.DataFrame(
        np.column_stack([shares, received, given, given - received]),
        index=names,
        columns=[*names, "from others", "to others", "net spillover"],
    )
