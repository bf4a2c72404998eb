"""What describes a fit, as plain values that outlive the data, and what each parameter means."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...diagnostics.persistence import excess_survival, link_half_life
from ...diagnostics.spillover import dropped, local_choice, mean_field_share
from ...estimation.fit import Fit
from ...estimation.sequential.fit import SequentialFit
from ...links.family import BERNOULLI, FAMILIES, Family
from ...links.model import MEMORY, TERMS
from ...network.timeline import period_labels
from ..inputs.build import node_effects

# A coordinate at which every transform has reached its end.
_FAR = 1e100
DRIFT = "sigma2.mean.drift"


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
        "permanent_share": permanent_shares(fit),
        "permanent_share_by_class": fit.shares_by_class() if isinstance(fit, SequentialFit) else [],
        "survival": excess_survival(fit),
        "factor": fit.layout.factor,
        "spillover_share": mean_field_share(fit),
        "local_choice": local_choice(fit),
        "dropped": dropped(fit),
        "groups": fit.groups(),
        "ranges": _ranges(fit),
        "has_amounts": parts.weighted,
        "likelihood_of": _likelihood_of(model, fit),
        "notes": [*filter(None, remarks), *fit.notes()],
    }


def dropped_positions(facts: dict[str, Any]) -> list[int]:
    """Give the positions of the parameters of the optional pieces that the fit dropped."""
    return list(facts.get("dropped", ()))


def permanent_shares(fit: Fit) -> list[float] | None:
    """Give the share of a surprise that stays on each side, or None without drifting means."""
    if not isinstance(fit, SequentialFit) or DRIFT not in fit.spec.names:
        return None
    return [float(share) for share in fit.system.surprises()[1][: len(fit.layout.sizes)]]


def _ranges(fit: Fit) -> dict[str, list[float]]:
    """Give each parameter's least and greatest value beside the other estimates, where known."""
    values = dict(zip(fit.spec.names, fit.params.tolist(), strict=True))
    ends = {
        one.name: [float(one.value(x, values)) for x in (-_FAR, 0.0, _FAR)]
        for one in getattr(fit.spec, "parameters", ())
    }
    return {name: [min(found), max(found)] for name, found in ends.items()}


def _likelihood_of(model: Any, fit: Fit) -> dict[str, Any]:
    """Give what two fits must share for their likelihoods to be compared, under its name."""
    parts, options = fit.parts, model._options
    # Sorted, as the order of the nodes does not matter.
    counts = [np.sort(x, axis=1) for x in (parts.degrees(), parts.seen_partners())]
    amounts = (np.sort(parts.link_amounts(t)) for t in range(fit.nobs * parts.weighted))
    return {
        "the sample": _digest(counts),
        "the amounts": _digest(amounts),
        "correction": float(options.correction) if fit.estimator.uses_snapshots else None,
        "enforce_stationarity": bool(options.enforce_stationarity),
    }


def _digest(arrays: Iterable[np.ndarray]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:16]


_SIDE = {"out": "sending", "in": "receiving"}
# The first pattern that matches a whole name explains it; {0}, {1} stand for its groups.
MEANINGS = {
    r"mu": "intercept of every fitness",
    r"mu\.(.+)": "intercept of the fitness {0}",
    r"beta\.(.+)\.(out|in)": "effect of a node's own {0} on its {1}",
    r"beta\.(.+)": "effect of the driver {0} on the fitnesses",
    r"a": "persistence: the share of its own move that a fitness keeps each period",
    r"b": "spillover: the effect of {others} last fitness",
    r"b\.funding": "spillover from a node's sources: the effect of their last supply, by exposure",
    r"b\.demand": "spillover from a node's targets: the effect of their last demand, by exposure",
    r"b\.(funding|demand)\[(.*)\]": "the {0} channel in {1}, less that in the first regime",
    r"a\[(.*)\]": "persistence in {0}, less that in the first group or regime",
    r"b\[(.*)\]": "spillover in {0}, less that in the first group or regime",
    r"log\.sigma2\[(.*)\]": "log of the shocks' variance in {0} over the first group's or regime's",
    r"sigma2\.local": "variance of the shocks to the local factor: cycles that partners share",
    r"local\.phi": "persistence of the local factor",
    r"corr\.local": "correlation of the local factor in sending and in receiving",
    r"local\.power": "how much the local factor favours the patterns that partners share most",
    r"a\.(out|in)": "persistence of a node's {0}, relative to the other nodes'",
    r"a\.(out|in)\.(out|in)": "effect of a node's last {1} on its own {0}",
    r"a\.gap": "persistence of sending less that of receiving; a is their mean",
    r"drift\.gap": "share by which the drift's variance is higher in sending, lower in receiving",
    r"momentum": "share of a lasting change that arrives only in later periods",
    r"reciprocity": "chance that one draw decides both links of a pair in a period",
    r"nu": "degrees of freedom of the shocks: the fewer, the heavier their tails",
    r"shock\.size": "how a node's shocks depend on its size: below 0, large nodes are steadier",
    r"a\.level": "persistence of the whole network's level: spillover, or a common cause",
    r"a\.(.+)": "persistence of the fitness {0}",
    r"B\.(.+)": "effect of the second fitness, a period earlier, on the first",
    r"factor\.phi": "persistence of the common factor",
    r"factor\.drift": "mean change of the common trend each period",
    r"sigma2\.factor": "variance of the shocks to the common factor",
    r"mean": "long-run mean fitness, over all nodes",
    r"sigma2\.mean": "variance of the nodes' own means",
    r"sigma2\.mean\.(out|in)": "variance of the nodes' own means, in {0}",
    r"corr\.mean": "correlation of a node's mean sending and receiving",
    r"sigma2\.mean\.drift": "variance of each period's lasting change in a node's mean",
    r"sigma2\.pair\.lasting": "variance of the pairs' lasting effects",
    r"sigma2\.pair\.fading": "variance of the pairs' fading effects",
    r"sigma2\.pair\.drift": "variance of each period's lasting change in a pair's effect",
    r"pair\.phi": "persistence of a pair's fading effect",
    r"pair\.size": "how the change in a pair's effect depends on its size",
    r"noise\.size": "how a pair's noise depends on its size: below 0, large pairs are steadier",
    r"sigma2\.obs": "variance of the noise in {observed}",
    r"sigma2\.obs\.(.+)": "variance of the noise in a snapshot's estimate of {0}",
    r"sigma2": "variance of the shocks to a fitness",
    r"sigma2\.(out|in)": "variance of the shocks to a node's {0}",
    r"sigma2\.level": "variance of the shocks to the whole network's level",
    r"sigma2\.(.+)": "variance of the shocks to {0}",
    r"cov": "covariance of two nodes' shocks",
    r"cov\.(?:own|out\.in)": "covariance of the shocks to a node's sending and receiving",
    r"cov\.(.+)": "covariance of the shocks to these two fitnesses",
    r"link\.(.+)": "effect of the pair covariate {0}",
}


def meaning(name: str, mean_field: bool | None = None, family: Family = BERNOULLI) -> str:
    """Explain a parameter, or give "" if its name is not known."""
    others = {True: "each other node's", False: "its partners'", None: "other nodes'"}[mean_field]
    words = {"others": others, "observed": family.noisy}
    if term := {MEMORY.name: MEMORY, **TERMS}.get(name):
        return f"what {term.meaning} adds to the log-odds"
    for pattern, text in MEANINGS.items():
        if match := re.fullmatch(pattern, name, re.DOTALL):
            # What stands in brackets is the user's own name, even if that is "in" or "out".
            sides = {} if name.endswith("]") else _SIDE
            return text.format(*(sides.get(part, part) for part in match.groups()), **words)
    return ""
