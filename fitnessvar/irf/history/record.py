"""What a fit believes happened in its sample: the input of decompositions and counterfactuals."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ...dynamics.exchangeable import Matrix
from ...dynamics.layout import Layout
from ...links.model import LinkModel
from ...links.pair_effects import PairEffects
from ...network.container import TemporalNetwork

# A period's position to a (sources, targets) matrix, or to one number for all pairs.
ByPeriod = Callable[[int], np.ndarray | float]


@dataclass(frozen=True, eq=False)
class History:
    """One family's states in every period, and the equations that they obey.

    These are::

        states_t = intercepts_t + sum of drivers_t + transition @ states_(t-1) + shocks_t
        index_ij = factor + x_i + x_j + effects + sum of covariates_ij + pair effect_ij

    The family of ``effects`` says what follows from the index and its ``noise``.

    Attributes
    ----------
    network : TemporalNetwork
        The sample, which gives the labels, each period's pairs and the lagged links.
    intercepts, states : ndarray (T, k_states)
        The intercepts without the drivers, and the states' means given the sample.
    variance : callable
        The variance of ``factor + x_i + x_j`` given the sample, without the pair effect's.
    effects : LinkModel
        The family, the dyadic terms, and the offset that never changes.
    drivers : mapping
        For each driver's name, what it adds to the state equation, (T, k_states).
    covariates : mapping
        For each pair covariate that changes, and each other term, what it adds to the index.
    pair_effects : callable or None
        What is known of the pair effects of a period, its own data included.
    lasting : ndarray (T, k_states) or None
        A part of ``states`` that neither decays nor spreads. The state equation holds for the rest.
    noise : callable
        The variance of the index's noise.
    cov : matrix or None
        The covariance of the shocks. Without it, no node's shocks count as too large.
    """

    network: TemporalNetwork
    layout: Layout
    transition: Matrix
    intercepts: np.ndarray
    states: np.ndarray
    variance: ByPeriod
    effects: LinkModel = field(default_factory=LinkModel)
    drivers: Mapping[str, np.ndarray] = field(default_factory=dict)
    covariates: Mapping[str, ByPeriod] = field(default_factory=dict)
    pair_effects: Callable[[int], PairEffects] | None = None
    lasting: np.ndarray | None = None
    noise: ByPeriod = field(default_factory=lambda: lambda t: 0.0)
    cov: Matrix | None = None
