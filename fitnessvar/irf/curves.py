"""A response's numbers, with their labels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._checks import proportion
from .._warnings import ReliabilityWarning, warn
from .report import measures
from .report.record import Record
from .report.units import reciprocal


class Curves:
    """The members of `NetworkIRF` that compute nothing anew."""

    def __init__(self, record: Record) -> None:
        self._record, self.metric, self.method = record, record.metric, record.method

    @property
    def response(self) -> Any:
        """The shocked less the baseline metric, as a Series over horizons; 0 is the impact."""
        return self._by_horizon(self._record.response, "response")

    @property
    def baseline(self) -> Any:
        """The expected metric without the shock."""
        return self._by_horizon(self._record.baseline, "baseline")

    @property
    def relative(self) -> Any:
        """The response over its baseline, so -0.1 is a fall of 10%; NaN where the baseline is 0."""
        record = self._record
        return self._by_horizon(record.response * reciprocal(record.baseline), "relative")

    @property
    def shocked(self) -> Any:
        """The expected metric with the shock."""
        return self._by_horizon(self._record.baseline + self._record.response, "shocked")

    @property
    def replaced(self) -> Any:
        """What replacement and diversion make up, with the spillover that this spares.

        ``direct``, ``spillover`` and this add up to the response.
        """
        record = self._record
        values = np.zeros_like(record.response) if record.replaced is None else record.replaced
        return self._by_horizon(values, "replaced")

    @property
    def cumulative(self) -> Any:
        """The response summed from horizon 0 to each horizon."""
        return self._by_horizon(self._record.response.cumsum(axis=0), "cumulative")

    @property
    def mc_stderr(self) -> Any:
        """The standard error that simulation leaves in the response; 0 where it is a formula."""
        return self._by_horizon(self._record.stderr, "mc_stderr")

    @property
    def undefined(self) -> Any:
        """The number of paths left out at each horizon, as the metric is undefined in an arm."""
        paths = self._record.differences
        none = np.zeros(self._record.response.shape, dtype=int)
        return self._by_horizon(none if paths is None else np.isnan(paths).sum(axis=0), "undefined")

    @property
    def peak(self) -> Any:
        """The response that is largest in absolute value, with its sign."""
        return self._by_node(measures.peak(self._record.response), "peak")

    @property
    def peak_horizon(self) -> Any:
        """The horizon of the peak."""
        return self._by_node(measures.peak_horizon(self._record.response), "peak_horizon")

    def recovery_time(self, fraction: float = 0.05) -> Any:
        """Give the horizon from which the response stays within a fraction of its peak.

        Parameters
        ----------
        fraction : float, optional
            The share of the peak that counts as recovered.

        Returns
        -------
        int or float
            The horizon. If the response has not recovered by the last one, this is ``inf``,
            and a warning says whether it needs more ``steps`` or does not return at all.
        """
        response, fraction = self._record.response, proportion(fraction, "fraction")
        times = measures.recovery_time(response, fraction)
        if np.isfinite(times).all():
            return self._by_node(times.astype(int), "recovery_time")
        noise = ", or repetitions if what is left is within mc_stderr" * (self.method == "simulate")
        advice, long_run = f"Raise steps{noise}.", self._known_long_run()
        never = measures.never_returns(response, long_run, fraction)
        if long_run is not None and never.any():
            where = f"is {long_run:.3g}" if never.ndim == 0 else f"is more for {never.sum()} nodes"
            others = f" For the others: {advice}" * bool((np.isinf(times) & ~never).any())
            advice = f"It does not return: part of the shock stays, and long_run {where}.{others}"
        warn(
            f"The response has not recovered to {100 * fraction:g}% of its peak within "
            f"{len(self._record.response) - 1} steps, so its recovery time is given as inf. "
            + advice,
            ReliabilityWarning,
        )
        return self._by_node(times, "recovery_time")

    def summary_frame(self) -> pd.DataFrame:
        """Give the response and its companions as one frame, one row a horizon.

        Returns
        -------
        DataFrame
            ``response``, ``mc_stderr``, ``cumulative``, ``baseline`` and ``shocked``, and
            ``undefined`` if any draw was.
        """
        names = ["response", "mc_stderr", "cumulative", "baseline", "shocked"]
        names += ["undefined"] * bool(self.undefined.to_numpy().any())
        return pd.concat({name: getattr(self, name) for name in names}, axis=1)

    def _known_long_run(self) -> np.ndarray | None:
        return self._record.long_run

    def _by_horizon(self, values: np.ndarray, name: Any) -> Any:
        index, columns = pd.RangeIndex(len(values), name="horizon"), self._record.columns
        if columns is None:
            return pd.Series(values, index, name=name, copy=True)
        return pd.DataFrame(values, index, columns, copy=True)

    def _by_node(self, values: np.ndarray, name: str) -> Any:
        columns = self._record.columns
        return values.item() if columns is None else pd.Series(values, columns, name=name)

    def _side_by_side(self, arrays: dict[Any, np.ndarray]) -> pd.DataFrame:
        return pd.concat({key: self._by_horizon(x, key) for key, x in arrays.items()}, axis=1)
