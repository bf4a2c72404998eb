"""Spillover by exposure: a funding channel and a demand channel."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..._parameters import Bounded, Values
from ...dynamics.layout import Layout
from ...dynamics.usual_links import row_shares, usual_exposures
from ...filters.sequential.transition import RowScaled, Transition
from ...network.container import TemporalNetwork
from .contrasts import CHANNELS
from .dynamics import Dynamics, following, own_block, persistence, quickest, room_beside_a


class ExposureDynamics(Dynamics):
    """B = a I plus two channels, along a sample's `usual_exposures`.

    With F each node's sources and D its targets, as shares that sum to 1::

        out_t = a out_(t-1) + b.funding F out_(t-1)
        in_t  = a in_(t-1)  + b.demand  D in_(t-1)

    A node of a two-mode network has one fitness, which takes the shortfall: a target's follows its
    sources by ``b.funding``, and a source's its targets by ``b.demand``.
    """

    def __init__(self, layout: Layout, weights: Any) -> None:
        if not layout.directed:
            raise ValueError(
                'dynamics="exposure" tells funding from demand by the direction of the links, and '
                'this network is undirected. Use dynamics="network".'
            )
        super().__init__(layout)
        self.weights = weights
        amounts = sparse.csr_array(weights - sparse.diags(weights.diagonal()))
        funding, demand = row_shares(amounts.T), row_shares(amounts)
        self.node_matrix = sparse.csr_array(funding + demand)
        one_mode = layout.sources is None
        matrix = sparse.csr_array(
            sparse.block_diag([funding, demand]) if one_mode else self.node_matrix
        )
        self.matrix = quickest(matrix)
        self._sides = CHANNELS if one_mode else CHANNELS[::-1]
        self._row_sums = [x.mean() for x in np.split(matrix.sum(axis=1), [layout.split])]
        self.parameters = [
            persistence("a"),
            *(Bounded(name, "transition", width=1.0, unit=room_beside_a) for name in CHANNELS),
        ]

    def _learned_on(self, network: TemporalNetwork) -> Dynamics:
        return ExposureDynamics(self.layout, usual_exposures(network))

    def _coefficients(self, values: Values) -> np.ndarray:
        """Give the out-side's coefficient in B, and the in-side's."""
        return np.array([values[name] for name in self._sides]) * following(values)

    def _gap_taken(self, values: Values) -> float:
        return 2 * max(abs(values[name]) for name in CHANNELS)

    def level(self, values: Values) -> float:
        """Give a plus the two sides' mean spillover."""
        return values["a"] + float(self._coefficients(values) @ self._row_sums) / 2

    def transition(self, values: Values) -> Transition:
        """Build B."""
        spillover = RowScaled(np.repeat(self._coefficients(values), self.layout.sizes), self.matrix)
        return Transition(self.layout, own_block(values), self.level(values), None, spillover)

    def radius(self, values: Values) -> float:
        """Bound the spectral radius of B by its largest absolute row sum.

        That is the radius if a and the larger channel are positive, and every node has partners.
        """
        return float((abs(own_block(values).diagonal()) + abs(self._coefficients(values))).max())
