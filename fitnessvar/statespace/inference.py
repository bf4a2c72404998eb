"""What results report about the uncertainty of their parameters, with or without the data."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._warnings import NotAvailable, ReliabilityWarning, warn
from ..estimation.inference import Uncertainty
from ..network.labels import nearest

_COV_TYPES = {
    "oim": "oim",
    "approx": "oim",
    "robust": "robust",
    "robust_oim": "robust",
    "robust_approx": "robust",
    "opg": "opg",
    "none": "none",
}
# A saved covariance of this many parameters takes 2 MB. A larger one is computed again on use.
_LARGEST_SAVED = 500


def covariance_type(cov_type: str | None, cov_kwds: dict[str, Any] | None) -> str:
    """Check the covariance arguments of ``fit``, and resolve statsmodels' synonyms."""
    if not isinstance(cov_kwds, Mapping | None):
        raise ValueError(f"cov_kwds must be a dict, not {cov_kwds!r}.")
    if unknown := set(cov_kwds or ()) - {"approx_complex_step", "approx_centered"}:
        raise TypeError(f"cov_kwds has the unknown keys {sorted(unknown)}.")
    if cov_type is None:
        return "oim"
    if not isinstance(cov_type, str) or cov_type not in _COV_TYPES:
        raise ValueError(f"cov_type={cov_type!r} is unknown. {nearest(cov_type, _COV_TYPES)}")
    return _COV_TYPES[cov_type]


class Inference:
    """What one fit reports about its uncertainty, computed on first use or read from a file."""

    def __init__(self, uncertainty: Uncertainty | None, cov_type: str, size: int) -> None:
        self.uncertainty, self.cov_type, self.size = uncertainty, cov_type, size

    @property
    def source(self) -> Uncertainty:
        """The object that does the computing, which needs the data."""
        if self.uncertainty is None:
            raise removed_error()
        return self.uncertainty

    @cached_property
    def cov(self) -> np.ndarray:
        """The covariance: zero for a fixed parameter, NaN for an undetermined one."""
        if self.cov_type == "none":
            return np.broadcast_to(np.nan, (self.size, self.size))
        return self.source.cov(self.cov_type)

    @cached_property
    def bse(self) -> np.ndarray:
        """The standard errors."""
        known = self.cov_type == "none" or "cov" in vars(self)
        variances = self.cov.diagonal() if known else self.source.variances(self.cov_type)
        return np.sqrt(np.maximum(variances, 0.0))

    @cached_property
    def undetermined(self) -> list[int]:
        """The positions of the parameters that the data do not determine."""
        return [] if self.cov_type == "none" else list(self.source.undetermined)

    @cached_property
    def from_prior(self) -> list[int]:
        """The positions of the parameters that owe their estimate to a prior."""
        return [] if self.cov_type == "none" else list(self.source.from_prior)

    @cached_property
    def at_boundary(self) -> list[int]:
        """The positions of the variances that are estimated at zero."""
        return list(self.source.at_boundary)

    @cached_property
    def df_model(self) -> float:
        """The effective number of parameters."""
        return self.source.df_model

    @cached_property
    def description(self) -> str:
        """How the standard errors were computed, and which uncertainty they cover."""
        if self.cov_type == "none":
            return "Standard errors were not computed."
        return self.source.describe(self.cov_type)

    def settle_cov_type(self) -> None:
        """Turn to "oim" now if the scores cannot give a covariance, so that nothing fails later."""
        if self.cov_type not in ("robust", "opg"):
            return
        try:
            _ = self.cov
        except ValueError as error:
            warn(
                f'cov_type="{self.cov_type}" cannot be had, so these results have "oim". {error}',
                ReliabilityWarning,
            )
            self.cov_type = "oim"

    def published(self) -> dict[str, Any]:
        """Give the values to save, all of which `restore` takes back."""
        names = ["bse", "undetermined", "from_prior", "at_boundary", "df_model", "description"]
        if self.cov_type != "none" and (self.size <= _LARGEST_SAVED or self.uncertainty is None):
            names.append("cov")
        return {name: getattr(self, name) for name in names}

    def restore(self, published: dict[str, Any]) -> Inference:
        """Take values as they were saved, in place of computing them."""
        vars(self).update({"from_prior": [], **published})  # older files lack it
        return self

    def without_data(self) -> Inference:
        """Give a copy that holds every value, and no reference to the data."""
        values = {**self.published(), "cov": self.cov}
        return Inference(None, self.cov_type, self.size).restore(values)


def has_data(results: Any) -> bool:
    """Tell whether there are results, and ``remove_data`` has not been called on them."""
    return results is not None and results._inference.uncertainty is not None


def removed_error() -> ValueError:
    """Give the error for whatever needs the data after ``remove_data``."""
    return NotAvailable(
        "This needs the data, which remove_data() took from these results. The parameters, their "
        "tests and the summary remain; for the rest, call model.smooth(results.params)."
    )
