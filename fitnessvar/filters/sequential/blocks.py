"""The blocks of the state, at given parameters.

Each is a small linear Gaussian system::

    z_t = intercept + transition z_(t-1) + w_t        cov(w_t) = shocks        cov(z_0) = start

Each node has a permanent and a transitory block, over its two sides; each pair has a block of its
own; and all share the factor. A block names its parameters, whose priors are wide for log-odds and
for log amounts, and reads their values. One that a model lacks has no variance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._parameters import Bounded, Parameter, Values, Variance
from ...dynamics.exchangeable import Exchangeable, Matrix
from ...dynamics.layout import Layout
from ...dynamics.moments import stationary_cov
from ...links.family import Family
from ...links.model import LinkModel
from .local import LocalBlock
from .transition import Transition, by_node
from .volatility import Volatility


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

    def shock_cov(self, deviations: np.ndarray) -> Matrix:
        """Build Q, with each fitness's own shocks times its ``deviations``."""
        layout = self.matrix.layout
        if layout.sources is None and (deviations == 1).all():
            level = float(self.level_shocks @ (1 / np.array([1, layout.n, layout.n])))
            own = self.shocks[: layout.sides, : layout.sides]
            return Exchangeable(layout.n, own, layout.k * level)
        cov = by_node(layout, self.shocks) * deviations * deviations[:, None]
        return layout.normalise(layout.normalise(cov).T) + self.level_shocks[0]


@dataclass(frozen=True, eq=False)
class PermanentBlock:
    """The nodes' own means: random effects, which may follow random walks and move no other node.

    With ``momentum``, that share of a mean's step arrives only later: a transitory shock of the
    other sign holds it back.
    """

    start: np.ndarray
    shocks: np.ndarray
    momentum: float = 0.0
    transition = np.eye(2)

    @staticmethod
    def parameters(
        layout: Layout, *, drifting: bool, by_side: bool, momentum: bool
    ) -> list[Parameter]:
        """Give the parameters of the population from which the means are drawn, and their drift."""
        sides = [".out", ".in"] if layout.directed else [""]
        return [
            *(Variance(f"sigma2.mean{side}", "nodes", 1.0, 0, 5.0) for side in sides),
            *[Bounded("corr.mean", "nodes", 0.5, 0.5, 1.0)] * (layout.sides == 2),
            *[Variance("sigma2.mean.drift", "nodes", 0.07, 0, 0.5)] * drifting,
            *[Bounded("drift.gap", "nodes", width=1.5)] * (drifting and by_side),
            *[Variance("momentum", "nodes", 0.3, 0, 0.7)] * (drifting and momentum),
        ]

    @classmethod
    def of(cls, values: Values) -> PermanentBlock:
        """Read the parameters."""
        both = values.get("sigma2.mean", 0.0)
        first, second = (values.get(f"sigma2.mean.{side}", both) for side in ("out", "in"))
        between = values.get("corr.mean", 0.0) * np.sqrt(max(first * second, 0.0))
        start = np.array([[first, between], [between, second]])
        shares = 1 + values.get("drift.gap", 0.0) * np.array([1, -1])
        drifts = values.get("sigma2.mean.drift", 0.0) * shares
        return cls(start, np.diag(drifts), values.get("momentum", 0.0))

    @property
    def drift(self) -> float:
        """The variance of a mean's steps, over both sides."""
        return float(self.shocks.trace() / 2)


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
    spreads : ndarray (k,)
        What each fitness's group multiplies the standard deviation of its shocks by.
    guess : float
        The variance of the common error in fitnesses where the last links are unknown.
    others : tuple
        The same in each regime after the first.
    """

    transitory: TransitoryBlock
    permanent: PermanentBlock
    factor: FactorBlock
    pairs: PairBlock
    links: LinkModel
    covariates: np.ndarray
    noise: float
    noise_size: float
    volatility: Volatility
    spreads: np.ndarray
    local: LocalBlock | None
    guess: float
    others: tuple[SystemParameters, ...] = ()

    @property
    def regimes(self) -> list[SystemParameters]:
        """The system in each regime."""
        return [self, *self.others]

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
        if name == "shocks" and (held := self.permanent.momentum):
            joined += np.kron([[0.0, -held], [-held, held * held]], self.permanent.shocks)
        return joined

    def by_fitness(self, variances: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Give the sides' variances of shocks to the k fitnesses, which have these own means."""
        sizes = self.transition.layout.sizes
        return np.repeat(variances[: len(sizes)], sizes) * self.deviations(means) ** 2

    def deviations(self, means: np.ndarray) -> np.ndarray:
        """Give what multiplies the standard deviations of fitnesses with these own means."""
        return self.spreads * self.volatility.deviations(means)

    def drifts(self, means: np.ndarray) -> np.ndarray:
        """Give the variance of the steps of each of these own means."""
        return self.by_fitness(self.permanent.shocks.diagonal(), means)

    def surprises(self, means: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Give, by side, the variance of a surprise to a typical fitness and the share that stays.

        Given the fitnesses' own ``means``, give them for each. They are the innovation and the
        mean's steady-state gain for one who sees the sum x of both parts. With q, v and c the
        variances and the covariance of their shocks, ``(1 - L)(1 - a L) x`` is an MA(1), whose
        innovation follows from its spectrum at 0 and at pi::

            2 sd = (1 - a) sqrt(q) + sqrt((1 + a)^2 q + 4 v + 4 (1 + a) c)     share = sqrt(q) / sd
        """
        shocks, a = self.of_nodes("shocks"), self.transition.own.diagonal()
        (q, v), c = shocks.diagonal().reshape(2, 2), shocks.diagonal(2)
        if means is not None:
            a, (q, v, c) = (
                self.transition.persistences,
                (self.by_fitness(x, means) for x in (q, v, c)),
            )
        fastest = np.maximum((1 + a) ** 2 * q + 4 * v + 4 * (1 + a) * c, 0.0)
        sd = ((1 - a) * np.sqrt(q) + np.sqrt(fastest)) / 2
        return sd**2, np.divide(np.sqrt(q), sd, out=np.zeros(len(sd)), where=sd > 0)

    def noise_scale(self, sizes: np.ndarray) -> np.ndarray:
        """Give what multiplies the noise's variance for pairs of these sizes."""
        return np.exp(self.noise_size * sizes)
