"""The parameters that each option adds to a sequential model, with their starts and priors.

The priors are wide for log-odds and for log amounts. They matter where the data say little, as in a
sample of three waves, and keep a fit off the ridges of the likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass

from ..._parameters import Bounded, Parameter, Variance
from ...dynamics.layout import Layout

PRIORS = (
    "Weak priors keep the fit off ridges: standard deviations are half-normal, with scales of 0.5 "
    "to 5, and persistences and correlations are normal on Fisher's z scale. They matter only "
    "where the data say little. The log likelihood leaves them out; the standard errors do not."
)


def _elasticity(name: str, group: str) -> Parameter:
    # The log of a sum of independent deals has a variance of one over its size. A steeper slope
    # would let a fit put all the noise on a few tiny pairs.
    return Bounded(name, group, -0.4, 0, 0.7)


@dataclass(frozen=True)
class Family:
    """What is modelled of a link, with the typical size of a fitness's shock in its units."""

    label: str
    amounts: bool
    scale: float

    def noise(self) -> list[Parameter]:
        """Give the parameters of the noise around a pair's index."""
        if not self.amounts:
            return []
        # A floor keeps the likelihood bounded where amounts repeat exactly.
        noise = Variance("sigma2.obs", "noise", 0.3, 0, 2.0, origin=1e-6)
        return [noise, _elasticity("noise.size", "noise")]

    def lasting_effects(self) -> list[Parameter]:
        """Give the variance of the pairs' constant effects."""
        return [Variance("sigma2.pair.lasting", "pairs", 1.2, 0, 5.0)]

    def both_effects(self) -> list[Parameter]:
        """Give the parameters of lasting and fading pair effects."""
        # A link cannot tell an effect that is gone in a period from its own noise, so the prior
        # keeps the persistence high. Amounts can, and show slow change beside it too.
        centre, width = (0.4, 1.0) if self.amounts else (1.3, 0.5)
        return [
            *self.lasting_effects(),
            Variance("sigma2.pair.fading", "pairs", 0.5 if self.amounts else 1.2, 0, 5.0),
            Bounded("pair.phi", "pairs", centre, centre, width, origin=0.5, unit=0.5),
            *[Variance("sigma2.pair.drift", "pairs", 0.1, 0, 0.5)] * self.amounts,
            *[_elasticity("pair.size", "pairs")] * self.amounts,
        ]


BINARY = Family("Bernoulli", amounts=False, scale=0.4)
LOGNORMAL = Family("Lognormal", amounts=True, scale=0.1)


def node_means(layout: Layout, *, drifting: bool) -> list[Parameter]:
    """Give the parameters of the population from which the nodes' lasting means are drawn."""
    sides = [".out", ".in"] if layout.directed else [""]
    return [
        *(Variance(f"sigma2.mean{side}", "nodes", 1.0, 0, 5.0) for side in sides),
        *[Bounded("corr.mean", "nodes", 0.5, 0.5, 1.0)] * (layout.sides == 2),
        *[Variance("sigma2.mean.drift", "nodes", 0.07, 0, 0.5)] * drifting,
    ]


def factor(family: Family, *, trend: bool) -> list[Parameter]:
    """Give the parameters of the common factor."""
    shocks = Variance("sigma2.factor", "factor", family.scale / 2, 0, 2.0)
    if trend:
        return [Parameter("factor.drift", "factor", unit=0.1), shocks]
    return [Bounded("factor.phi", "factor", 1.5, 1.5, 1.0), shocks]


def lagged_links(*, memory: bool, reverse: bool) -> list[Parameter]:
    """Give the coefficients of last period's link and of its reverse."""
    names = ["memory"] * memory + ["reverse"] * reverse
    return [Parameter(name, "link", 1.0 if name == "memory" else 0.3, 0, 4.0) for name in names]
