"""The blocks of the state, at given parameters.

Each is a small linear Gaussian system::

    z_t = intercept + transition z_(t-1) + w_t        cov(w_t) = shocks        cov(z_0) = start

Each node has a permanent and a transitory block, over its two sides; each pair has a block of its
own; and all share the factor. A block names its parameters, whose priors are wide for log-odds and
for log amounts, and reads their values. One that a model lacks has no variance.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..._parameters import Bounded, Parameter, Values, Variance
from ...dynamics.exchangeable import Exchangeable, Matrix
from ...dynamics.layout import Layout
from ...dynamics.moments import stationary_cov
from ...links.family import Family
from ...links.model import LinkModel
from .transition import Transition, centred_cov


def level_weights(members: np.ndarray) -> np.ndarray:
    """Give 1, and one over the number of members on each side."""
    half = len(members) // 2
    return 1 / np.maximum([1.0, members[:half].sum(), members[half:].sum()], 1.0)


@dataclass(frozen=True, eq=False)
class TransitoryBlock:
    """The part of the fitnesses that follows the VAR around their ``mean``.

    Attributes
    ----------
    shocks : ndarray (2, 2)
        The covariance of a node's own shocks.
    level_shocks : ndarray (3,)
        Times `level_weights`, the variance of the shocks' mean over the members.
    drivers : ndarray
        The coefficients of the exogenous regressors.
    """

    matrix: Transition
    mean: float
    drivers: np.ndarray
    shocks: np.ndarray
    level_shocks: np.ndarray

    @property
    def transition(self) -> np.ndarray:
        """A node's own block of B."""
        return self.matrix.own

    @property
    def start(self) -> np.ndarray:
        """A node's stationary covariance."""
        return np.asarray(stationary_cov(self.transition, self.shocks))

    def shock_cov(self) -> Matrix:
        """Build Q."""
        layout = self.matrix.layout
        level = float(self.level_shocks @ (1 / np.array([1, *layout.sizes, 1][:3])))
        if layout.sources is not None:
            return centred_cov(layout, self.shocks, np.ones(layout.k), level)
        return Exchangeable(layout.n, self.shocks[: layout.sides, : layout.sides], layout.k * level)


@dataclass(frozen=True, eq=False)
class PermanentBlock:
    """The nodes' own means: random effects, which may follow random walks and move no other node.

    ``share`` is the part of an impulse to each side that enters it; the rest is transitory.
    """

    start: np.ndarray
    shocks: np.ndarray
    share: np.ndarray = field(default_factory=lambda: np.zeros(2))
    transition = np.eye(2)

    @staticmethod
    def parameters(layout: Layout, *, drifting: bool) -> list[Parameter]:
        """Give the parameters of the population from which the means are drawn, and their drift."""
        sides = [".out", ".in"] if layout.directed else [""]
        return [
            *(Variance(f"sigma2.mean{side}", "nodes", 1.0, 0, 5.0) for side in sides),
            *[Bounded("corr.mean", "nodes", 0.5, 0.5, 1.0)] * (layout.sides == 2),
            *[Variance("sigma2.mean.drift", "nodes", 0.07, 0, 0.5)] * drifting,
        ]

    @classmethod
    def of(cls, values: Values) -> PermanentBlock:
        """Read the parameters."""
        both = values.get("sigma2.mean", 0.0)
        first, second = (values.get(f"sigma2.mean.{side}", both) for side in ("out", "in"))
        between = values.get("corr.mean", 0.0) * np.sqrt(max(first * second, 0.0))
        start = np.array([[first, between], [between, second]])
        return cls(start, values.get("sigma2.mean.drift", 0.0) * np.eye(2))

    @property
    def drift(self) -> float:
        """The variance of a mean's steps."""
        return float(self.shocks[0, 0])

    def intake(self, impulse: np.ndarray, layout: Layout) -> np.ndarray:
        """Give the part of an impulse to all states that enters this block."""
        return impulse * layout.pad(np.repeat(self.share[: len(layout.sizes)], layout.sizes))


@dataclass(frozen=True, eq=False)
class FactorBlock:
    """The common factor. It enters each index whole, and so each fitness by its ``loading``."""

    intercept: float
    transition: float
    shocks: float
    loading = 0.5

    @staticmethod
    def parameters(family: Family, *, trend: bool) -> list[Parameter]:
        """Give the parameters of an AR(1), or of a random walk with drift that starts at 0."""
        shocks = Variance("sigma2.factor", "factor", family.scale / 2, 0, 2.0)
        if trend:
            return [Parameter("factor.drift", "factor", unit=0.1), shocks]
        return [Bounded("factor.phi", "factor", 1.5, 1.5, 1.0), shocks]

    @classmethod
    def of(cls, values: Values) -> FactorBlock:
        """Read the parameters."""
        rate = values.get("factor.phi", float("factor.drift" in values))
        return cls(values.get("factor.drift", 0.0), rate, values.get("sigma2.factor", 0.0))


@dataclass(frozen=True, eq=False)
class PairBlock:
    """A pair's own effect: a permanent part and a transitory one, which are added.

    The arrays hold the diagonals of their matrices. New variance grows with the pair's size, by the
    ``elasticity``.
    """

    start: np.ndarray
    transition: np.ndarray
    shocks: np.ndarray
    elasticity: float

    @staticmethod
    def parameters(family: Family, *, changing: bool) -> list[Parameter]:
        """Give the variance of constant effects and, if they are ``changing``, how they do."""
        constant = Variance("sigma2.pair.lasting", "pairs", 1.2, 0, 5.0)
        return [constant, *family.pair_parameters() * changing]

    @classmethod
    def of(cls, values: Values) -> PairBlock:
        """Read the parameters."""
        names = "sigma2.pair.lasting", "sigma2.pair.fading", "pair.phi", "sigma2.pair.drift"
        lasting, fading, rate, walk = (values.get(name, 0.0) for name in names)
        matrices = np.array([[lasting, fading], [1.0, rate], [walk, fading * (1 - rate**2)]])
        return cls(matrices[0], matrices[1], matrices[2], values.get("pair.size", 0.0))

    def scale(self, sizes: np.ndarray) -> np.ndarray:
        """Give what multiplies the new variances of pairs of these sizes."""
        return np.exp(self.elasticity * sizes)


@dataclass(frozen=True, eq=False)
class SystemParameters:
    """The model that the sequential filter follows.

    A pair's outcome follows the family of ``links``, at::

        index_ij = factor + (permanent + transitory)_i + (permanent + transitory)_j + pair_ij
                   + link terms + covariates + noise

    Attributes
    ----------
    covariates : ndarray
        The coefficients of the pair covariates.
    noise, noise_size : float
        The variance of the index's noise, and its elasticity in the pair's size.
    """

    transitory: TransitoryBlock
    permanent: PermanentBlock
    factor: FactorBlock
    pairs: PairBlock
    links: LinkModel
    covariates: np.ndarray
    noise: float
    noise_size: float

    @property
    def transition(self) -> Transition:
        """B."""
        return self.transitory.matrix

    def of_nodes(self, name: str) -> np.ndarray:
        """Join the named matrix of a node's two blocks, as 4 x 4."""
        joined = np.zeros((4, 4))
        joined[:2, :2], joined[2:, 2:] = (
            getattr(self.permanent, name),
            getattr(self.transitory, name),
        )
        return joined

    def noise_scale(self, sizes: np.ndarray) -> np.ndarray:
        """Give what multiplies the noise's variance for pairs of these sizes."""
        return np.exp(self.noise_size * sizes)
