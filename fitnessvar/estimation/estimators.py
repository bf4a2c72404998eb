"""The estimators: each says which likelihood it uses, and what that likelihood needs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._parameters import Values
from ..dynamics.layout import Layout
from ..filters.bernoulli import BernoulliLikelihood
from ..filters.doubling import DoublingLikelihood
from ..filters.gaussian import GaussianLikelihood
from ..filters.likelihood import Likelihood
from ..filters.periodwise import PeriodwiseLikelihood
from ..filters.rotated import RotatedLikelihood
from ..links.family import BERNOULLI, Family
from ..links.likelihood import LinkData
from ..links.model import MEMORY, REVERSE, LinkModel, LinkTerm
from ..links.probabilities import expected_among
from ..links.snapshots import estimate_network
from ..network.container import TemporalNetwork
from .regressors import Regressors
from .specification import Specification
from .start import rough_fitness

# Up to this many fitnesses, posterior="auto" keeps full covariances under the mean field.
FULL_POSTERIOR = 24
# Above this many fitnesses, doubling a full panel's periods is quicker than filtering them.
_DOUBLING = 40
_FEW_PAIRS = 1_000_000


@dataclass(frozen=True, eq=False)
class Sample:
    """A network, with the choices that turn it into data for a likelihood.

    ``terms`` are those of earlier links, and ``previous`` is the snapshot before the first, if it
    is known; the last two attributes are as in `LinkData.from_network`.
    """

    network: TemporalNetwork
    regressors: Regressors
    correction: float = 0.5
    bias: np.ndarray | float = 0.0
    family: Family = BERNOULLI
    terms: tuple[LinkTerm, ...] = ()
    previous: Any = None
    absent_before: np.ndarray | None = None
    entrants_count: bool = False
    sure_start: bool = False
    sparse: bool = False

    def link_model(self, coefs: Sequence[float], values: Values | None = None) -> LinkModel:
        """Give the links' law at the terms' and then the covariates' coefficients.

        Covariates that change over time are left out. ``values`` holds the family's parameters.
        """
        count, regressors, offset = len(self.terms), self.regressors, None
        if len(coefs) > count and not regressors.dated:
            offset = np.tensordot(coefs[count:], np.asarray(regressors.covariates), 1)
        terms = dict(zip(self.terms, coefs, strict=False))
        values = values or {}
        return LinkModel(self.family.at(values), terms, offset, values.get("reciprocity", 0.0))

    @cached_property
    def links(self) -> LinkData:
        """What the links' likelihood needs."""
        return LinkData.from_network(
            self.network,
            memory=MEMORY in self.terms,
            reverse=REVERSE in self.terms,
            covariates=self.regressors.covariates,
            previous=self.previous,
            absent_before=self.absent_before,
            entrants_count=self.entrants_count,
        )

    @property
    def partners(self) -> np.ndarray:
        """How many pairs each fitness has in each period, (T, k)."""
        pairs, present = self.network.parts.pairs, self.network.parts.present
        sources, targets = (side.sum(axis=1, keepdims=True) for side in pairs.ends(present))
        others = np.where(np.arange(pairs.k) < pairs.shape[0], targets, sources)
        return present * (others - (not pairs.bipartite))

    def expected_degrees(self, mean: np.ndarray, var: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the degrees (T, k) that independent fitnesses expect, and roughly their slopes."""
        parts = self.network.parts
        # The series is far quicker on a large network, but takes seconds to compile.
        if not parts.pairs.bipartite and parts.pairs.count * len(mean) > _FEW_PAIRS:
            terms = self.links.terms_separable(mean, var, [])
            return self.links.degrees - terms.gradient, terms.weight
        degrees, slopes = np.empty((2, *mean.shape))
        for t in range(len(mean)):
            pairs = parts.pairs_at(t)
            chances = expected_among(pairs, mean[t], pairs.sums(var[t]))
            degrees[t], slopes[t] = pairs.totals(chances), pairs.totals(chances * (1 - chances))
        return degrees, slopes

    @cached_property
    def estimates(self) -> np.ndarray:
        """The snapshot estimates less the bias, NaN where there is none."""
        net = self.network
        fitness, found = estimate_network(net.parts, self.correction)
        if not found.all():
            raise ValueError(
                f"With correction={self.correction}, {np.sum(~found)} of the snapshots (first: "
                f"{net.index[~found][0]}) have no finite fitness estimates, as when a node is "
                "isolated. Use a larger correction, such as the default 0.5."
            )
        return fitness - self.bias


class Estimator(ABC):
    """One way from networks to a likelihood.

    Attributes
    ----------
    approximate : bool
        Whether the log-likelihood is an approximation.
    uses_snapshots : bool
        Whether the data are snapshot estimates; otherwise they are the links.
    has_noise : bool
        Whether the noise of the snapshot estimates has parameters.
    """

    approximate = False
    uses_snapshots = True

    def __init__(self, name: str, label: str, *, has_noise: bool) -> None:
        self.name, self.label, self.has_noise = name, label, has_noise

    @abstractmethod
    def likelihood(self, sample: Sample, spec: Specification, exchangeable: bool) -> Likelihood:
        """Choose the cheapest likelihood; ``exchangeable`` is whether the first state is so."""

    @abstractmethod
    def rough_means(self, sample: Sample, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """Give rough long-run means, and mark those that the data leave free or infinite."""


class SnapshotEstimator(Estimator):
    """The paper's two: a Gaussian model of the snapshot estimates, with noise or without."""

    def likelihood(self, sample: Sample, spec: Specification, exchangeable: bool) -> Likelihood:
        """Choose the cheapest likelihood; ``exchangeable`` is whether the first state is so."""
        seen = ~np.isnan(sample.estimates)
        whole = (seen.all(axis=1) == seen.any(axis=1)).all()
        alike = spec.structures_alike and exchangeable
        kind = PeriodwiseLikelihood if alike else GaussianLikelihood
        few = not any(structure.bulky for structure in spec.structures.values())
        if few and not alike and seen.all() and spec.layout.k > _DOUBLING:
            kind = DoublingLikelihood
        if spec.exchangeable and exchangeable and whole:
            kind = RotatedLikelihood
        return kind(sample.estimates, spec.layout)

    def rough_means(self, sample: Sample, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """Give rough long-run means, and mark those that the data leave free or infinite."""
        periods = (~np.isnan(sample.estimates)).sum(axis=0)
        totals = np.nansum(sample.estimates, axis=0)
        overall = totals.sum() / max(periods.sum(), 1)
        means = np.where(periods > 0, totals / np.maximum(periods, 1), overall)
        return layout.normalise(means), periods == 0


class LinkEstimator(Estimator):
    """The links' own likelihood, with a "full" or "factorised" ``posterior``, or "auto"."""

    approximate = True
    uses_snapshots = False

    def __init__(self, posterior: str = "auto") -> None:
        super().__init__("bernoulli", "Bernoulli", has_noise=False)
        self.posterior = posterior

    def likelihood(self, sample: Sample, spec: Specification, exchangeable: bool) -> Likelihood:
        """Choose the cheapest likelihood; ``exchangeable`` is whether the first state is so."""
        if self.posterior == "factorised" and not spec.exchangeable:
            raise ValueError(
                'posterior="factorised" needs shocks that treat all nodes alike, and dynamics='
                '"meanfield", "own", "network" or a matrix; beside a factor or a matrix they must '
                'be stationary. Use posterior="auto".'
            )
        small = self.posterior == "auto" and spec.layout.k <= FULL_POSTERIOR
        dense = small or self.posterior == "full" or not spec.exchangeable
        return BernoulliLikelihood(sample.links, spec.layout, dense=dense)

    def rough_means(self, sample: Sample, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """Give rough long-run means, and mark those that the data leave free or infinite."""
        used, totals = sample.links.used, sample.links.degrees.sum(axis=0)
        pairs = sample.links.partners.sum(axis=0)
        return rough_fitness(sample.links.degrees, used), (totals == 0) | (totals == pairs)


ESTIMATORS: dict[str, Estimator] = {
    estimator.name: estimator
    for estimator in (
        SnapshotEstimator("kf-ssi", "KF-SSI", has_noise=True),
        SnapshotEstimator("n-ssi", "N-SSI", has_noise=False),
        LinkEstimator(),
    )
}
