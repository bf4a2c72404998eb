"""The numbers that describe a model and its fit, as plain values that outlive the data."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...diagnostics.persistence import excess_survival, link_half_life
from ...diagnostics.spillover import mean_field_share
from ...estimation.fit import Fit
from ...links.family import FAMILIES, Family
from ...network.timeline import period_labels
from ..inputs.build import node_effects


def describe_model(model: Any) -> dict[str, Any]:
    """Give the data's size and the model's structure."""
    network, options = model.network, model._options
    first, last = period_labels(network.index[[0, -1]])
    kind = "directed" if network.directed else "undirected"
    factor = {False: "", True: ", factor", "trend": ", trend"}[options.common_factor]
    return {
        "estimator": model._problem.estimator.label,
        "kind": "two-mode" if network.parts.pairs.bipartite else kind,
        "nodes": len(network.nodes),
        "periods": network.nobs,
        "first": first,
        "last": last,
        "dynamics": (options.dynamics if isinstance(options.dynamics, str) else "aI + bW") + factor,
        "shocks": options.error_cov_type,
    }


def family_of(facts: dict[str, Any]) -> Family:
    """Give the family of a fit. The first release knew links alone."""
    return FAMILIES[facts.get("family", "binary")]


def describe_fit(model: Any, fit: Fit) -> dict[str, Any]:
    """Give what the summary reports beyond the parameters and their errors."""
    parts, names = fit.parts, np.array(fit.layout.names)
    degrees, partners = parts.degrees(), parts.seen_partners()
    present = partners > 0
    empty, full = present & (degrees == 0), present & (degrees == partners)
    seen = present.any(axis=0)
    observed, fitted = fit.fitted_density()
    effects, why, _ = node_effects(model._problem, model._options)
    remarks = model._options.remark, why
    return {
        **describe_model(model),
        "family": fit.family.name,
        "node_effects": effects,
        "approximate": fit.estimator.approximate,
        "uses_snapshots": fit.estimator.uses_snapshots,
        "bias": "matched" if isinstance(model._options.bias, str) else None,
        "absent": float(1 - parts.present.mean()),
        "boundary": float((empty | full).sum() / max(present.sum(), 1)),
        "never_linked": names[seen & (empty == present).all(axis=0)].tolist(),
        "always_linked": names[seen & (full == present).all(axis=0)].tolist(),
        "observed_density": float(observed),
        "fitted_density": float(fitted),
        "radius": fit.radius,
        "link_half_life": link_half_life(fit),
        "survival": excess_survival(fit),
        "factor": fit.layout.factor,
        "spillover_share": mean_field_share(fit),
        "groups": fit.groups(),
        "notes": [*filter(None, remarks), *fit.notes()],
    }
