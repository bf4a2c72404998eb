"""Which bands the figure of a response shows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._checks import proportion
from ..._drawing.responses import Band
from ...network.labels import nearest
from ..request import path_mean, path_quantiles
from . import measures

_BANDS = ("paths", "parameters", "simulation")
# Pairs times paths times horizons that a plot may simulate unasked: a few seconds' work.
_QUICK = 2.5e8
# Just enough for a 95% interval; each draw filters the sample again.
_DRAWS = 40


def bands_of(
    irf: Any,
    kinds: Any,
    alpha: float,
    bootstrap: Any = None,
    cumulative: bool = False,
    simultaneous: bool = False,
) -> list[Band]:
    """Compute the bands that the arguments of `NetworkIRF.plot` ask for."""
    alpha, record = proportion(alpha, "alpha"), irf._record
    level, bands = f"{100 * (1 - alpha):g}%", []
    asked = bootstrap is not None or simultaneous
    if isinstance(kinds, str) and kinds == "default":
        if not asked and (bounds := _quick_interval(irf, alpha, cumulative)) is not None:
            bands.append(Band(f"{level} confidence interval", bounds[0], bounds[1], "light"))
        kinds = ["simulation"] * (record.differences is not None) if bands or asked else "auto"
    if isinstance(kinds, str) and kinds == "auto":
        kinds = _cheap_kinds(irf)
    elif not pd.api.types.is_list_like(kinds):
        kinds = [] if kinds is None else [kinds]
    for kind in kinds:
        if kind not in _BANDS:
            raise ValueError(f"There is no band {kind!r}. {nearest(kind, _BANDS)}")

    def paths() -> np.ndarray:
        drawn = irf._paths()
        return measures.cumulative_paths(drawn, record.response) if cumulative else drawn

    if "paths" in kinds:
        lower, upper = path_quantiles(paths(), [0.1, 0.9])
        bands.append(Band("10th to 90th percentile of paths", lower, upper, "light"))
    if "parameters" in kinds or asked:
        lower, upper = irf.conf_int(
            alpha, cumulative=cumulative, simultaneous=simultaneous, bootstrap=bootstrap
        ).T.to_numpy()
        origin = "confidence" if bootstrap is None else "bootstrap"
        name = f"simultaneous {origin} band" if simultaneous else f"{origin} interval"
        bands.append(Band(f"{level} {name}", lower, upper, "dashed"))
    if "simulation" in kinds:
        curve = record.response.cumsum() if cumulative else record.response
        stderr = record.stderr if record.differences is None else path_mean(paths())[1]
        margin = special.ndtri(1 - alpha / 2) * stderr
        bands.append(Band(f"{level} simulation error", curve - margin, curve + margin, "dark"))
    return bands


def _quick_interval(irf: Any, alpha: float, cumulative: bool) -> np.ndarray | None:
    """Give bounds from the most draws that are kept, or from a few new ones; None if it cannot."""
    draws = max(_DRAWS, int(np.ceil(2 / alpha - 1)))
    kept = [key for key in irf._record.redrawn if key[-1] != "rival" and key[0] >= draws]
    key = max(kept, key=lambda key: key[0], default=(draws, None))
    try:
        bounds = irf.conf_int(
            alpha,
            cumulative=cumulative,
            draws=key[0],
            repetitions=key[1],
            interpolate=len(key) == 2,
        ).T.to_numpy()
    except ValueError:
        # Known parameters, a fit without standard errors, or a pickle without its model.
        return None
    return bounds if np.isfinite(bounds).any() else None


def _cheap_kinds(irf: Any) -> list[str]:
    """Name the bands that cost little or nothing."""
    record = irf._record
    if record.differences is not None:
        return ["paths", "simulation"]
    if irf._source is None:
        return ["paths"] * (record.paths is not None)
    work = len(irf._scenario.linking_nodes) ** 2 * record.repetitions * len(record.response)
    return ["paths"] * (0 < work <= _QUICK)
