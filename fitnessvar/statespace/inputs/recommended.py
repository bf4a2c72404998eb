"""The options of the recommended model, which depend on the network's size and length alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...dynamics.structure import choose
from ...filters.sequential.panel import require_panel_memory
from ...links.family import BERNOULLI, FAMILIES
from ...network.container import TemporalNetwork

# With fewer snapshots, what drifts cannot be told from what fades, and the usual links that
# spillover follows are too much the outcomes themselves.
SHORT = 8
# With more pairs, the filter follows only those that link.
_MANY_PAIRS = 3_000_000
# With more, the links that shared_partners and ever force a response to draw take too long.
_MANY_TO_DRAW = 50_000
_PAIR_OPTIONS = ("pair_effects", "link_memory", "link_formula", "intercept")


def recommended_options(
    network: TemporalNetwork, given: dict[str, Any], driven: bool
) -> tuple[dict, str]:
    """Give the keywords, with the user's ``given`` ones on top, and the remark for the summary."""
    parts, family = network.parts, choose("family", given.get("family", "binary"), FAMILIES)
    amounts = family.weighted
    chosen: dict[str, Any] = {
        "estimator": "bernoulli",
        "dynamics": "network",
        "common_factor": True,
        "intercept": "drifting",
        "error_cov_type": "independent",
        "pair_effects": True,
    }
    if amounts:
        del chosen["estimator"]
        # Amounts grow with prices and output, and have no level to return to.
        chosen["common_factor"] = "trend"
    else:
        chosen["link_memory"] = True
        if network.directed and not network.bipartite:
            chosen["link_formula"] = "reverse"
    periods, left_out = int(np.count_nonzero(parts.seen_counts())), ""
    if periods < SHORT:
        chosen |= {"dynamics": "own", "intercept": "random", "pair_effects": "lasting"}
        left_out = (
            f"With only {periods} snapshots it leaves out spillover, drifting means and fading "
            "pair effects, and its priors matter."
        )
    if sparse := given.get("sparse", parts.pairs.count > _MANY_PAIRS and _may_sum(network, given)):
        chosen["sparse"] = True
        left_out += (
            " It follows only the pairs that link and sums the others, so it leaves out the local "
            "factor, reciprocity, shared_partners and ever."
        )
    elif parts.plain and not amounts and not _fits_in_memory(parts.pairs.count, network.nobs):
        chosen = {"estimator": "bernoulli", "link_memory": True}
        left_out = (
            f"With {parts.pairs.count:,} pairs it leaves out pair effects, the common factor and "
            "spillover along the links, so a common cause may pass for spillover."
        )
    if given.get("estimator", "bernoulli") != "bernoulli" and not amounts:
        chosen = {name: value for name, value in chosen.items() if name not in _PAIR_OPTIONS}
        left_out = "A snapshot estimator leaves out pair effects, link memory and drifting means."
    # These refine a model of drifting means, so they go wherever the user takes those away.
    if (chosen | given).get("intercept") == "drifting":
        # Counts of zero only bound a fall, and under heavy tails the filter may not settle.
        chosen |= {} if amounts and family.has_zeros else {"shock_dist": "t"}
        chosen |= {"heteroskedastic": True, "momentum": True}
        chosen |= {"by_side": True} if network.directed else {}
        dynamics = (chosen | given)["dynamics"]
        if not sparse and (not isinstance(dynamics, str) or dynamics in ("network", "exposure")):
            chosen["local_factor"] = "auto"
        remembers = not amounts and (chosen | given).get("link_memory")
        if remembers and not sparse and "link_formula" not in given:
            if parts.pairs.count > _MANY_TO_DRAW:
                left_out += " With so many pairs it leaves out shared_partners and ever."
            else:
                closure = None if network.bipartite else "auto(shared_partners)"
                terms = chosen.get("link_formula"), closure, "auto(ever)"
                chosen["link_formula"] = " + ".join(filter(None, terms))
    # It must not be what turns a model of the user's into one that follows each pair.
    asked, one_mode = chosen | given, network.directed and not network.bipartite
    follows = asked.get("pair_effects") or asked.get("intercept") in ("random", "drifting")
    if follows and one_mode and not sparse and asked.get("family", "binary") == "binary":
        chosen["reciprocity"] = True
    options = chosen | given
    call = ", ".join(
        [
            "net",
            *["exog"] * driven,
            *(f"{name}={_spelt(name, value)}" for name, value in options.items()),
        ]
    )
    return (
        options,
        f"The recommended model is FitnessStateSpace({call}). {left_out.strip()}".strip(),
    )


def _may_sum(network: TemporalNetwork, given: dict[str, Any]) -> bool:
    """Tell whether neither the data nor the user's options need every pair."""
    parts = network.parts
    return (
        all(x is None for x in (parts.possible, parts.hidden, given.get("initialization")))
        and given.get("estimator", "bernoulli") == "bernoulli"
        and given.get("link_formula") in (None, "reverse")
        and not given.get("reciprocity")
    )


def _fits_in_memory(count: int, nobs: int) -> bool:
    try:
        require_panel_memory(count, nobs, BERNOULLI)
    except ValueError:
        return False
    return True


def _spelt(name: str, value: Any) -> str:
    """Write a plain value as Python would take it, and data by the keyword's own name."""
    if isinstance(value, str):
        return f'"{value}"' if '"' not in value else repr(value)
    return repr(value) if value is None or isinstance(value, bool | int | float) else name
