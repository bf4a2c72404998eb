"""Where a model's options become objects. Nothing behind it reads an option's name."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...dynamics.covariances import COVARIANCES, NOISES
from ...dynamics.layout import Layout
from ...dynamics.prior import Initial
from ...dynamics.structure import Structure, choose
from ...dynamics.transitions import TRANSITIONS, AlongLinks, Spillover
from ...dynamics.usual_links import usual_links
from ...estimation.estimators import ESTIMATORS, Estimator, LinkEstimator, Sample
from ...estimation.fitting import checked_bias, with_matching_bias
from ...estimation.problem import Problem
from ...estimation.sequential.problem import SequentialProblem
from ...estimation.specification import FACTOR, TREND, Specification
from ...links.family import BERNOULLI, FAMILIES
from ...links.model import MEMORY, REVERSE, SHARED_PARTNERS, TERMS
from ...network.container import TemporalNetwork
from ...network.labels import listing
from .known import Inputs
from .options import Options
from .sequential import needing_paths, sequential_problem

# Above this many fitnesses, Bernoulli with all their covariances takes many minutes.
_MANY_FITNESSES = 256
_SIZE = "the network's size"
# Whether each node has an intercept of its own. The last two never reach the path filters.
_INTERCEPTS = {"node": True, "common": False, "random": False, "drifting": False}
# What is a matter of the data, and which a user would not expect to change the model.
_ACCIDENTS = (
    _SIZE,
    "impossible pairs",
    "unobserved pairs",
    "nodes that are present on one side only",
)


@dataclass(frozen=True, eq=False)
class Carried:
    """What a model takes over from an earlier sample; None means that it finds its own.

    Attributes
    ----------
    bias, weights
        The value of a matched bias, and the sparse weights of "network" or "exposure".
    initial, previous
        The first state's mean and covariance, and the snapshot before the first.
    absent_before : ndarray or None
        Marks the nodes that ``previous`` did not see.
    entrants_count : bool
        Whether a node's first links count as newly formed, as in fits saved in the first format.
    sure_start : bool
        Whether a guess at unknown last links is taken to have no common error, as in the second.
    """

    bias: np.ndarray | None = None
    weights: Any = None
    initial: Initial | None = None
    previous: Any = None
    absent_before: np.ndarray | None = None
    entrants_count: bool = False
    sure_start: bool = False

    def after(self, sample: TemporalNetwork, initial: Initial | None, previous: Any) -> Carried:
        """Give another start, where ``previous`` is None or the last snapshot of ``sample``."""
        absent = None if previous is None else ~sample.active[-1]
        return replace(self, initial=initial, previous=previous, absent_before=absent)

    def learning(self, problem: Problem | SequentialProblem) -> Carried:
        """Add the bias and the W that ``problem`` has."""
        weights = getattr(problem.spec.transition, "weights", None)
        return replace(self, bias=problem.bias, weights=weights)


def build_problem(
    network: TemporalNetwork, options: Options, inputs: Inputs, carried: Carried
) -> Problem | SequentialProblem:
    """Check that the options suit each other and the network, and put the pieces together."""
    estimator, layout = _estimator(options), layout_of(network, options)
    sample = Sample(
        network,
        inputs.regressors,
        correction=options.correction,
        family=FAMILIES[options.family],
        terms=(
            *[MEMORY] * bool(options.link_memory),
            *map(TERMS.__getitem__, inputs.pair_terms.terms),
        ),
        previous=carried.previous,
        absent_before=carried.absent_before,
        entrants_count=carried.entrants_count,
        sure_start=carried.sure_start,
        sparse=bool(options.sparse),
    )
    if REVERSE in sample.terms and not network.directed and not estimator.uses_snapshots:
        raise ValueError(
            "An undirected link has no reverse. Use link memory, or a directed network."
        )
    if SHARED_PARTNERS in sample.terms and network.bipartite:
        raise ValueError(
            "With two modes a source and a target share no partner, as no two-path joins them. "
            "Leave shared_partners out of link_formula."
        )
    needs = _beyond_paths(sample, options, estimator)
    terms = sample.terms or inputs.pair_terms.names
    if estimator.uses_snapshots and (needs or terms or options.posterior != "auto"):
        what = needs or ["link_memory", "link_formula", "posterior"]
        raise ValueError(
            f"{estimator.label} sees only snapshot estimates, not links. For {', '.join(what)}, "
            'use estimator="bernoulli".'
        )
    if needs:
        start = carried.weights, carried.initial
        return sequential_problem(layout, options, inputs, sample, *start, needs[0])
    spec = _specification(network, options, inputs, estimator, carried.weights)
    bias = checked_bias(options.bias, layout.k, estimator)
    known_bias = carried.bias if bias is None else bias
    sample = replace(sample, bias=0.0 if known_bias is None else known_bias)
    match = with_matching_bias if bias is None else None
    problem = Problem(estimator, spec, sample, carried.initial, match)
    if known_bias is None:
        problem = with_matching_bias(problem)
    # Asked for now so that a model too large for memory is refused when it is built.
    _ = problem.likelihood
    return problem


def layout_of(network: TemporalNetwork, options: Options) -> Layout:
    """Give the states of a model of this network."""
    if len(network.nodes) < 3:
        raise ValueError(f"Fitnesses need at least 3 nodes; the network has {len(network.nodes)}.")
    pairs, names = network.parts.pairs, tuple(network.parts.fitness_names)
    sources = pairs.shape[0] if pairs.bipartite else None
    if min(pairs.shape) < 2:
        raise ValueError(
            f"Fitnesses need at least 2 nodes of each mode; the network has {pairs.shape[0]} "
            f"sources and {pairs.shape[1]} targets."
        )
    return Layout(names, network.directed, sources, bool(options.common_factor))


def _beyond_paths(sample: Sample, options: Options, estimator: Estimator) -> list[str]:
    """List what in this model needs a filter that follows each pair."""
    parts = sample.network.parts
    named = options.dynamics if isinstance(options.dynamics, str) else None
    features = {
        'dynamics="exposure"': named == "exposure",
        f'family="{options.family}"': sample.family is not BERNOULLI,
        **{f'the term "{term.name}"': term.lags is None for term in sample.terms},
        "pair_effects": options.pair_effects,
        f'intercept="{options.intercept}"': options.intercept in ("random", "drifting"),
        'shock_dist="t"': options.shock_dist == "t",
        "heteroskedastic": options.heteroskedastic,
        "by_side": options.by_side,
        "sparse": options.sparse,
        "reciprocity": options.reciprocity,
        "local_factor": options.local_factor is not False,
        "groups": options.groups is not None,
        "regimes": options.regimes is not None,
        "dyads that change over time": sample.regressors.dated,
        "impossible pairs": parts.possible is not None,
        "unobserved pairs": parts.hidden is not None,
        "nodes that are present on one side only": parts.one_sided,
        "two modes": parts.pairs.bipartite and not estimator.uses_snapshots,
    }
    # The posterior of whole paths factorises only if all states are alike. A known W alone keeps
    # its full posterior at any size, as saved fits have it.
    unlike = options.common_factor or named == "network"
    if not estimator.uses_snapshots and not needing_paths(options):
        factorised = options.posterior == "factorised"
        features['posterior="factorised"'] = factorised and (unlike or named is None)
        features[_SIZE] = unlike and parts.pairs.k > _MANY_FITNESSES
    return [feature for feature, used in features.items() if used]


def node_effects(problem: Problem | SequentialProblem, options: Options) -> tuple[str, str, bool]:
    """Say whether nodes have fixed or random effects, why, and whether the user meant otherwise."""
    if options.intercept == "common":
        return "none", "", False
    needs = _beyond_paths(problem.sample, options, _estimator(options))
    if not needs:
        return 'fixed (intercept="node")', "", False
    text = "Nodes have random effects: their means are drawn from one distribution"
    if options.intercept != "node":
        return "random", f'{text}, as intercept="{options.intercept}" asks.', False
    text += f", because fixed ones are ruled out by {' and '.join(needs)}."
    if needs == [_SIZE]:
        text += (
            f" Above {_MANY_FITNESSES} fitnesses it also drops the covariances between nodes. "
            'posterior="full" keeps both, at a cost that grows with the cube of their number.'
        )
    return "random", text, set(needs) <= set(_ACCIDENTS)


def cautions(problem: Problem | SequentialProblem, options: Options) -> Iterator[str]:
    """Say where the data make this another model than the user may think."""
    _, why, unexpected = node_effects(problem, options)
    if unexpected:
        yield f'{why} To ask for random effects, pass intercept="random".'
    network = problem.sample.network
    never = network.nodes[~network.active.any(axis=0)]
    # A mean field spreads a shock over all nodes, and the path filters normalise over them.
    pooled = isinstance(options.dynamics, str) and options.dynamics == "meanfield"
    if 0 < len(never) < len(network.nodes) and (pooled or isinstance(problem, Problem)):
        yield (
            f"These nodes are never present: {listing(never)}. In this model they still count "
            "among the nodes, which changes estimates and responses. Leave them out with "
            "network.subset, or use FitnessStateSpace.recommended, which they do not affect."
        )


def _estimator(options: Options) -> Estimator:
    estimator = choose("estimator", options.estimator, ESTIMATORS)
    if choose("family", options.family, FAMILIES) is not BERNOULLI:
        if estimator.uses_snapshots and not estimator.has_noise:
            raise ValueError(
                f'Amounts have one estimator. With family="{options.family}", leave it out.'
            )
        estimator = LinkEstimator()
    choose("posterior", options.posterior, dict.fromkeys(["auto", "full", "factorised"]))
    if options.obs_cov_type is not None and not estimator.has_noise:
        raise ValueError(
            f'{estimator.label} has no observation noise; obs_cov_type is for "kf-ssi".'
        )
    return estimator if estimator.uses_snapshots else LinkEstimator(options.posterior)


def _specification(
    network: TemporalNetwork, options: Options, inputs: Inputs, estimator: Estimator, weights: Any
) -> Specification:
    layout, terms = layout_of(network, options), inputs.pair_terms
    transition = _transition(layout, options.dynamics, network, weights)
    make_cov = choose("error_cov_type", options.error_cov_type, COVARIANCES)
    cov, noise = make_cov(layout, "sigma2", transition.normalised), None
    if estimator.has_noise:
        noise_type = options.obs_cov_type or ("diagonal" if cov.bulky else "scalar")
        noise = choose("obs_cov_type", noise_type, NOISES)(layout, "sigma2.obs", False)
    lagged = [MEMORY.name] * bool(options.link_memory) + list(terms.terms)
    factor = TREND if options.common_factor == "trend" else FACTOR
    return Specification(
        layout,
        node_intercepts=choose("intercept", options.intercept, _INTERCEPTS),
        transition=transition,
        cov=cov,
        noise=noise,
        exog_names=inputs.drivers.names,
        node_exog_names=inputs.node_drivers.names,
        link_names=lagged + [f"link.{name}" for name in terms.names],
        stationary=bool(options.enforce_stationarity),
        scalars=factor if layout.factor else (),
    )


def _transition(layout: Layout, dynamics: Any, network: TemporalNetwork, weights: Any) -> Structure:
    if not isinstance(dynamics, str):
        return Spillover(layout, dynamics)

    def along_links(layout: Layout) -> Structure:
        return AlongLinks(layout, usual_links(network) if weights is None else weights)

    makers = {**TRANSITIONS, "network": along_links}
    # "exposure" never comes here, but a misspelling of it should find it among the choices.
    choose("dynamics", dynamics, dict.fromkeys([*makers, "exposure"]))
    return makers[dynamics](layout)
