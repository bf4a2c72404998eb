"""Options become the objects of a model that follows each pair."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..._parameters import Share
from ...dynamics.layout import Layout
from ...dynamics.structure import choose
from ...dynamics.transitions import checked_weights
from ...dynamics.usual_links import usual_exposures, usual_links
from ...estimation.estimators import Sample
from ...estimation.sequential.dynamics import (
    DiagonalDynamics,
    Dynamics,
    MeanFieldDynamics,
    NetworkDynamics,
    Shocks,
)
from ...estimation.sequential.exposure import ExposureDynamics
from ...estimation.sequential.modes import Modes
from ...estimation.sequential.problem import SequentialProblem
from ...estimation.sequential.specification import LOCAL, Design
from ...filters.sequential.blocks import FactorBlock, PairBlock, PermanentBlock
from ...filters.sequential.volatility import Volatility
from ...links.family import BERNOULLI
from .classes import contrasts, node_classes
from .known import Inputs
from .options import Options

_SHOCKS = {
    "scalar": partial(Shocks, by_side=False, shared=False),
    "independent": partial(Shocks, by_side=True, shared=False),
    "equicorrelated": partial(Shocks, by_side=True, shared=True),
}


def sequential_problem(
    layout: Layout,
    options: Options,
    inputs: Inputs,
    sample: Sample,
    weights: Any,
    initial: Any,
    reason: str,
) -> SequentialProblem:
    """Put the pieces together. ``reason`` names what calls for this kind of model, for errors."""
    family = sample.family
    _refuse_what_needs_paths(options, reason)
    if sample.sparse:
        _refuse_what_needs_all_pairs(options, inputs, sample)
    family.require_data(sample.network.parts)
    if family.weighted and sample.terms:
        raise ValueError(
            'link_memory and terms such as "reverse" belong to links, not to their amounts. For '
            "amounts that persist, use pair_effects=True."
        )
    choose("intercept", options.intercept, dict.fromkeys(["node", "random", "drifting", "common"]))
    own = [*family.parameters(), *(term.parameter() for term in sample.terms)]
    own += Volatility.parameters(heavy=options.shock_dist == "t", sized=options.heteroskedastic)
    own += [_reciprocity(sample)] if options.reciprocity else []
    dynamics, by_side = _dynamics(layout, options.dynamics, sample, weights), options.by_side
    if by_side:
        if not layout.directed:
            raise ValueError("An undirected node has one side. Leave out by_side.")
        dynamics.parameters = [*dynamics.parameters, *dynamics.by_side()]
    if layout.factor:
        own += FactorBlock.parameters(family, trend=options.common_factor == "trend")
    if options.intercept != "common":
        drifting = options.intercept == "drifting"
        own += PermanentBlock.parameters(
            layout, drifting=drifting, by_side=by_side, momentum=options.momentum
        )
    if options.pair_effects:
        own += PairBlock.parameters(family, changing=options.pair_effects != "lasting")
    groups, regimes = contrasts(options.groups, options.regimes, sample.network)
    if (groups or regimes) and isinstance(dynamics, MeanFieldDynamics):
        raise ValueError('groups and regimes need dynamics="own", "network" or a matrix.')
    if groups and isinstance(dynamics, ExposureDynamics):
        raise ValueError(
            'dynamics="exposure" cannot have groups, as a response takes one strength of each '
            'channel for all nodes. Use dynamics="network", or leave out groups.'
        )
    dynamics.groups, named = groups, [one.name for one in dynamics.parameters]
    for one in (p for classes in (groups, regimes) if classes for p in classes.parameters(named)):
        if one.group == "transition":
            dynamics.parameters = [*dynamics.parameters, one]
        else:
            own.append(one)
    modes = _modes(layout, options.local_factor, dynamics, sample)
    own += modes.parameters(layout, family.scale) if modes else []
    design = Design(
        layout,
        dynamics,
        choose("error_cov_type", options.error_cov_type, _SHOCKS)(layout, family.scale),
        own,
        inputs.drivers.names,
        inputs.node_drivers.names,
        inputs.pair_terms.names,
        modes,
        regimes,
        optional=(*[LOCAL] * isinstance(options.local_factor, str), *inputs.pair_terms.optional),
    )
    return SequentialProblem(design, sample, initial)


def needing_paths(options: Options) -> list[str]:
    """List the options that a filter which follows each pair cannot serve."""
    named = options.dynamics if isinstance(options.dynamics, str) else ""
    conflicts = {
        f'dynamics="{named}"': named in ("diagonal", "full"),
        f'error_cov_type="{options.error_cov_type}"': options.error_cov_type
        in ("diagonal", "unstructured"),
        'posterior="full"': options.posterior == "full",
        "enforce_stationarity=False": not options.enforce_stationarity,
        "bias": isinstance(options.bias, str) or np.any(options.bias),
    }
    return [option for option, used in conflicts.items() if used]


def _refuse_what_needs_paths(options: Options, reason: str) -> None:
    for option in needing_paths(options):
        raise ValueError(
            f"{option} cannot be combined with {reason}. Such a model follows each pair with a "
            "filter that has no parameters for single nodes, no covariances between nodes and "
            'stationary dynamics. Use dynamics="own", "network" or "meanfield" with the default '
            'settings, and common_factor="trend" for a network that trends.'
        )


def _refuse_what_needs_all_pairs(options: Options, inputs: Inputs, sample: Sample) -> None:
    parts = sample.network.parts
    conflicts = {
        "pair covariates": inputs.pair_terms.names,
        "impossible pairs": parts.possible is not None,
        "unobserved pairs": parts.hidden is not None,
        **{f'the term "{term.name}"': term.lags is None for term in sample.terms},
        "reciprocity": options.reciprocity,
    }
    if found := [name for name, used in conflicts.items() if used]:
        raise ValueError(
            f"sparse=True cannot be combined with {' or '.join(found)}. It sums the pairs that "
            "never link, so nothing but their nodes may set them apart. Do without that, or "
            "leave out sparse and use fewer nodes, as with network.top(k)."
        )


def _reciprocity(sample: Sample) -> Share:
    if sample.family is not BERNOULLI:
        raise ValueError("reciprocity belongs to links, not to their amounts. Leave it out.")
    if not sample.network.directed or sample.network.bipartite:
        raise ValueError(
            "Only a directed link among nodes of one mode has a reverse. Leave out reciprocity."
        )
    return Share("reciprocity", "family")


def _modes(layout: Layout, local_factor: Any, dynamics: Dynamics, sample: Sample) -> Modes | None:
    if isinstance(local_factor, dict):
        regions = node_classes(local_factor, sample.network, "local_factor")
        modes = Modes.of_regions(layout, regions.codes)
        if not len(modes.strengths):
            raise ValueError(
                "These regions are the network's two modes, whose cycles no link can tell from a "
                "common one. Divide a mode into several regions, or use common_factor=True."
            )
        return modes
    if not local_factor:
        return None
    if dynamics.node_matrix is None:
        raise ValueError(
            'A local factor follows W, so it needs dynamics="network" or a matrix. Otherwise, name '
            "the regions: local_factor={node: region}."
        )
    return Modes.along(layout, dynamics.node_matrix)


def _dynamics(layout: Layout, dynamics: Any, sample: Sample, weights: Any) -> Dynamics:
    if not isinstance(dynamics, str):
        return NetworkDynamics(layout, checked_weights(layout, dynamics))

    def along_links(layout: Layout) -> Dynamics:
        found = usual_links(sample.network) if weights is None else weights
        return NetworkDynamics(layout, found, learned=True)

    def by_exposure(layout: Layout) -> Dynamics:
        found = usual_exposures(sample.network) if weights is None else weights
        return ExposureDynamics(layout, found)

    makers = {"meanfield": MeanFieldDynamics, "own": DiagonalDynamics, "network": along_links}
    return choose("dynamics", dynamics, {**makers, "exposure": by_exposure})(layout)
