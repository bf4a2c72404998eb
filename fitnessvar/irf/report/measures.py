"""The few numbers that sum up a response. Horizons run down the first axis."""

from __future__ import annotations

import numpy as np

from ..._warnings import ReliabilityWarning, warn
from ...network.metrics.metric import ratio


def peak_horizon(response: np.ndarray) -> np.ndarray:
    """Give the first horizon at which the response is largest in absolute value."""
    return np.nanargmax(np.abs(response), axis=0)


def peak(response: np.ndarray) -> np.ndarray:
    """Give the response at its peak, with its sign."""
    return np.take_along_axis(response, peak_horizon(response)[None], axis=0)[0]


def recovery_time(response: np.ndarray, fraction: float) -> np.ndarray:
    """Give the horizon from which it stays within a fraction of the peak; inf if none is seen."""
    within = np.abs(response) <= fraction * np.abs(peak(response))
    settled = np.logical_and.accumulate(within[::-1], axis=0).sum(axis=0)
    return np.where(settled > 0, len(response) - settled, np.inf)


def never_returns(response: np.ndarray, long_run: np.ndarray | None, fraction: float) -> np.ndarray:
    """Tell whether it has not recovered, and more steps would not help. None is not known."""
    left = np.abs(0.0 if long_run is None else long_run)
    return np.isinf(recovery_time(response, fraction)) & (left > fraction * np.abs(peak(response)))


def spillover_share(cumulative: np.ndarray, direct: np.ndarray) -> np.ndarray:
    """Give the part of a cumulative response that is not ``direct``; NaN if there is none."""
    return ratio(cumulative - direct, cumulative, np.nan) + 0.0


def cumulative_paths(differences: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Sum each path up to each horizon. An undefined draw counts as the mean, so as not to bias."""
    return np.where(np.isnan(differences), response, differences).cumsum(axis=1)


def report_undefined(values: np.ndarray, name: str) -> None:
    """Warn of the draws on which a metric is undefined, and refuse if it never is defined."""
    undefined = int(np.isnan(values).sum())
    if undefined == values.size:
        raise ValueError(
            f"The metric {name!r} is undefined on every simulated network, as some are on an "
            "empty or a complete graph. Choose another metric."
        )
    if undefined:
        warn(
            f"The metric {name!r} is undefined on {undefined:,} of {values.size:,} draws. The "
            "results describe the other draws only; 'undefined' counts those left out.",
            ReliabilityWarning,
        )
