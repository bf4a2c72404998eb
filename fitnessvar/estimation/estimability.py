"""Samples that cannot determine a model are refused before the fit, with the cause."""

from __future__ import annotations

import numpy as np

from ..dynamics.exchangeable import Exchangeable, outer_sum
from ..dynamics.transitions import Full
from .problem import Problem
from .specification import Specification

_FEWEST_PERIODS = 4


def require_fixable(spec: Specification, fixed: list[int]) -> None:
    """Refuse to fix some entries of a matrix that the directed normalisation ties together."""
    for group, structure in spec.structures.items():
        positions = spec.positions(group)
        held = np.isin(positions, fixed)
        if held.any() and not held.all() and structure.redundant().size:
            raise ValueError(
                f"{spec.names[positions[held][0]]!r} cannot be fixed on its own. In a directed "
                "network the normalisation ties each entry of this matrix to its row and column, "
                "so that would restrict the others too. Use test_causality to test a block of B, "
                "or a diagonal structure or a known W to impose zeros."
            )


def require_varying_drivers(problem: Problem, fixed: list[int]) -> None:
    """Refuse a driver whose coefficient the intercepts and the other drivers can stand in for."""
    spec = problem.spec
    free = ~np.isin(spec.positions("exog"), fixed)
    if not free.any():
        return
    # Where drivers move all fitnesses alike, one fitness shows as much as all.
    values = problem.loadings[:, free, : spec.layout.k if spec.node_exog_names else 1]
    centred = values - values.mean(axis=0 if spec.node_intercepts else (0, 2), keepdims=True)
    if spec.node_exog_names:
        signs = spec.layout.signs
        centred = centred - (centred @ signs)[..., None] * signs / spec.layout.k
    scale = np.linalg.norm(values, axis=(0, 2))
    columns = centred.swapaxes(1, 2).reshape(-1, len(scale))
    names = [spec.names[i].removeprefix("beta.") for i in spec.positions("exog")[free]]
    require_distinct(columns, scale, names)


def require_distinct(
    columns: np.ndarray, scale: np.ndarray, names: list[str], kind: str = "driver"
) -> None:
    """Refuse a centred column that vanishes beside its ``scale``, or combines earlier ones."""
    triangle = np.linalg.qr(columns / np.where(scale > 0, scale, 1.0)).R
    for i, name in enumerate(names):
        if i >= len(triangle) or abs(triangle[i, i]) < 1e-10:
            raise ValueError(
                f"The {kind} {name!r} is constant, or a combination of other {kind}s, so its "
                "effect cannot be estimated. Drop it: the model has its own intercept."
            )


def require_estimable(problem: Problem, *, shrunk: bool) -> None:
    """Raise a ValueError if the likelihood can have no proper maximum."""
    spec, observed = problem.spec, problem.likelihood.seen.any(axis=1)
    periods = int(observed.sum())
    if periods < _FEWEST_PERIODS:
        raise ValueError(
            f"Fitting dynamics takes at least {_FEWEST_PERIODS} usable snapshots, and there are "
            f"{periods}. {_lost_to_memory(problem)}Use a longer sample or a finer freq."
        )
    net = problem.sample.network
    degrees = np.where(net.parts.present, net.parts.degrees(), np.nan)
    if not (np.fmax.reduce(degrees) > np.fmin.reduce(degrees)).any():
        raise ValueError(
            "The network never changes its degrees, so it has no fitness dynamics to estimate. "
            "snapshot_fitness gives its constant fitnesses."
        )
    coefficients = 1 + problem.loadings.shape[1]
    if isinstance(spec.transition, Full) and not shrunk:
        rank = spec.layout.k - spec.layout.directed
        coefficients += rank
        if periods - 1 <= coefficients + rank * (spec.cov.size > spec.layout.k):
            raise ValueError(
                f"A full B has {rank**2} free coefficients, and {periods} snapshots cannot fix "
                f'them with this covariance. Use penalty="auto", dynamics="meanfield" or '
                '"diagonal", or fewer nodes.'
            )
    if problem.estimator.uses_snapshots:
        _require_variation(problem)


def _lost_to_memory(problem: Problem) -> str:
    """Say how many observed snapshots serve only as the lag of another, if any do."""
    observed = int((problem.sample.network.active.sum(axis=1) > 1).sum())
    lost = observed - problem.likelihood.seen.any(axis=1).sum()
    if not (lost and problem.sample.terms):
        return ""
    return (
        "With link memory or the reverse link, a snapshot counts only if the period before it was "
        f"observed too, which rules out {lost} of the {observed}. Drop link_memory, or read uneven "
        'waves as consecutive with freq="waves". '
    )


def _require_variation(problem: Problem) -> None:
    """Refuse estimates that are constant in a direction whose variance could then fall to zero."""
    spec, estimates = problem.spec, problem.endog
    seen = ~np.isnan(estimates)
    counts = seen.sum(axis=0)
    gaps = np.where(seen, estimates - np.nansum(estimates, axis=0) / np.maximum(counts, 1), 0.0)
    spread = outer_sum(gaps, gaps / len(gaps), spec.cov.matrix(np.zeros(spec.cov.size)))
    if isinstance(spread, Exchangeable):
        spread = Exchangeable(spread.n, spread.deviation / (spread.n - 1), spread.level)
    flat = spec.cov.root.on_boundary(spec.cov.nearest(spread), 1e-12)
    if flat.any():
        raise ValueError(
            f"The snapshot estimates never vary in some direction, so the likelihood grows without "
            f"limit as a variance falls to zero (see {spec.cov.names[np.argmax(flat)]!r}). That "
            "happens when nodes share one degree path, a node is hardly ever present, every link "
            "is returned, or there are fewer snapshots than fitnesses. Use "
            'error_cov_type="scalar" or estimator="bernoulli", or drop such nodes.'
        )
