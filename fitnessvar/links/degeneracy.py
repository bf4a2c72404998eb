"""The warning that a fitted model's simulations fill up or empty out."""

from __future__ import annotations

import numpy as np

from .._warnings import ReliabilityWarning, warn
from ..network.parts import Parts

# How far the odds of a link must lie beyond all that the sample has seen.
_FACTOR = 4.0
# Links, and gaps, added to each count, so that a few more or fewer are no cause for a warning.
_SLACK = 5.0


def densities(parts: Parts) -> np.ndarray:
    """Give the density of each period in which a pair is seen."""
    seen = parts.seen_counts()
    return np.asarray(parts.links.counts()[seen > 0] / seen[seen > 0])


def warn_if_degenerate(simulated: np.ndarray, observed: Parts) -> None:
    """Compare the later half of simulated densities with all observed stretches of that length.

    A network that trends, or is empty at night, thus has a wide range of its own.
    """
    known = densities(observed)
    length = min((len(simulated) + 1) // 2, len(known))
    if not length:
        return
    stretches = np.convolve(known, np.full(length, 1 / length), "valid")
    shares = np.array([stretches.min(), np.mean(simulated[-length:]), stretches.max()])
    slack = _SLACK / (length * observed.seen_counts().max())
    least, odds, most = (shares + slack) / (1 - shares + slack)
    if odds > _FACTOR * most or odds < least / _FACTOR:
        warn(
            f"This model's simulations {'fill up' if odds > most else 'empty out'}: their density "
            f"reaches {shares[1]:.3g}, against {known.mean():.3g} in the sample. A trend, a driver "
            "or the feedback of shared_partners or ever has taken them far from the data. Use a "
            "shorter horizon, or a model without that part.",
            ReliabilityWarning,
        )
