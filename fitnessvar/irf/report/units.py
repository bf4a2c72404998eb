"""The units in which a response is drawn, and the words for them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._drawing.responses import Band
from .record import Record
from .summary import in_words

_COUNTS_OF_LINKS = ("links", "degree", "in_degree", "out_degree")


def reciprocal(baseline: np.ndarray) -> np.ndarray:
    """Give one over a baseline, and NaN where it is 0."""
    return 1 / np.where(baseline == 0, np.nan, baseline)


class Units(NamedTuple):
    """What multiplies a response at each horizon, and the label of the result."""

    factor: np.ndarray
    label: str

    @classmethod
    def of(cls, record: Record, units: Any, cumulative: bool = False) -> Units:
        """Read ``units=``. A sum over periods is a percentage of the baseline's own sum."""
        if not isinstance(units, str) or units not in ("level", "percent"):
            raise ValueError(f"units must be 'level' or 'percent', not {units!r}.")
        label = f"Response of {in_words(record.metric)}" + ",\nsummed over periods" * cumulative
        if units == "level":
            counts = cumulative and record.metric.partition(" of ")[0] in _COUNTS_OF_LINKS
            return cls(np.ones(record.baseline.shape), label + " (link-periods)" * counts)
        factor = 100 * reciprocal(record.baseline.cumsum(axis=0) if cumulative else record.baseline)
        if np.isnan(factor).all():
            raise ValueError(
                f"The baseline of {record.metric} is 0 or undefined, so the response is no "
                "percentage of it. Use units='level'."
            )
        return cls(factor, f"{label}\n(% of {'summed ' * cumulative}baseline)")

    def band(self, band: Band) -> Band:
        """Put a band in these units."""
        return band._replace(lower=band.lower * self.factor, upper=band.upper * self.factor)
