"""The numbers that describe a model and its fit, as plain values that outlive the data."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..dynamics.moments import spectral_radius
from ..estimation.fit import Fit


def describe_model(model: Any) -> dict[str, Any]:
    """Give the data's size and the model's structure."""
    network, options = model.network, model._options
    first, last = network.index[[0, -1]].astype(str)
    return {
        "estimator": model._problem.estimator.label,
        "kind": "directed" if network.directed else "undirected",
        "nodes": len(network.nodes),
        "periods": network.nobs,
        "first": first,
        "last": last,
        "dynamics": options.dynamics if isinstance(options.dynamics, str) else "aI + bW",
        "shocks": options.error_cov_type,
    }


def describe_fit(model: Any, fit: Fit) -> dict[str, Any]:
    """Give what the summary reports beyond the parameters and their errors."""
    network = fit.network
    sides, names = 1 + network.directed, np.array(model.state_names)

    degrees, present = network._degree_array(), np.tile(network.active, sides)
    empty = present & (degrees == 0)
    full = present & (degrees == network.active.sum(axis=1, keepdims=True) - 1)
    seen = present.any(axis=0)
    observed, fitted = fit.fitted_density()
    return {
        **describe_model(model),
        "approximate": fit.estimator.approximate,
        "uses_snapshots": fit.estimator.uses_snapshots,
        "bias": "matched" if isinstance(model._options.bias, str) else None,
        "absent": float(1 - present.mean()),
        "boundary": float((empty | full).sum() / max(present.sum(), 1)),
        "never_linked": names[seen & (empty == present).all(axis=0)].tolist(),
        "always_linked": names[seen & (full == present).all(axis=0)].tolist(),
        "observed_density": float(observed),
        "fitted_density": float(fitted),
        "radius": spectral_radius(fit.equation().transition),
        "groups": fit.groups(),
        "notes": fit.notes(),
    }
