"""Families: the law of a pair's outcome given its index, as in a generalised linear model.

The filter needs the *log predictive*, the log-probability L of an outcome when the index is normal
with mean m and variance v, and its derivatives ``g = dL/dm`` and ``w = -d2L/dm2``.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import special

from .._parallel import in_blocks
from .._parameters import Bounded, Parameter, Values, Variance
from ..network.container import TemporalNetwork
from ..network.metrics import Metric
from ..network.parts import Parts
from . import sites, statistics
from .logistic.moments import link_moments
from .logistic.tables import link_tables, look_up

# Each period's links: their positions among the pairs, and a function that gives their amounts.
Links = Iterable[tuple[np.ndarray, Callable[[], np.ndarray]]]
# The pairs' ends, outcomes, counts and predicted index; and the last sweep's solution and sites.
SiteInputs = tuple[np.ndarray, ...]

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_STEP = 1e-6
# With fewer pairs in a block, threads lose more in handing over the GIL than they gain.
_BLOCK = 50_000


class Family(ABC):
    """What is modelled of a pair. `at` gives a copy that holds the ``values`` of its parameters.

    Attributes
    ----------
    name, label : str
        The value of ``family=``, which saved fits hold, and what the summary calls it.
    outcome, unit, metric, total : str
        "links", "amounts" or "counts"; the index's unit; the default metric; and that of one node.
    noisy, likelihood, prefix : str
        For tables: what ``sigma2.obs`` is the noise in, what the likelihood compares with, and
        what marks its parameters beside those of links.
    scale : float
        The typical size of a shock to a fitness.
    sweeps, steps : int
        The most sweeps that settle a period's sites, and the steps of conjugate gradients in each.
    longest : float
        How far a sweep may move an index, as the likelihood is far from quadratic beyond that.
    has_zeros : bool
        Whether a pair without a link has an outcome.
    checks_totals : bool
        Whether a fit warns if it mispredicts the periods' total outcomes.
    size : int
        The bytes that a pair's outcome takes in one period.
    """

    name: str
    label: str
    outcome: str
    unit: str
    metric: str
    total: str
    noisy: str
    likelihood: str
    prefix = ""
    has_zeros, checks_totals = True, False
    scale: float
    size: int
    sweeps, steps, longest = 40, 4, 2.5
    values: Values = MappingProxyType({})

    @property
    def weighted(self) -> bool:
        """Whether its networks have amounts."""
        return self.outcome != "links"

    def parameters(self) -> list[Parameter]:
        """Give the parameters of the law. Those in the group "family" reach it as ``values``."""
        return []

    def at(self, values: Values) -> Family:
        """Give the family with these values of its parameters."""
        bound = copy.copy(self)
        bound.values = {p.name: values[p.name] for p in self.parameters() if p.group == "family"}
        return bound

    @abstractmethod
    def pair_parameters(self) -> list[Parameter]:
        """Give the parameters of the pair effects' changes, as far as its outcomes show them."""

    @abstractmethod
    def outcomes(self, signs: np.ndarray, links: Links) -> np.ndarray:
        """Give the (T, P) outcomes, and put 0 in ``signs`` where a pair has none."""

    @abstractmethod
    def typical(self, total: Any, count: Any, spread: float = 0.0) -> Any:
        """Give the mean index that suits ``count`` outcomes of this sum, if it has a variance."""

    @abstractmethod
    def mean(self, index: np.ndarray, var: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the expected link or amount at a normal index, and its slope in the mean."""

    @abstractmethod
    def log_predictive(self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Give L, g and w, in rows."""

    @abstractmethod
    def third_derivatives(
        self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray
    ) -> np.ndarray:
        """Give a spare row, and the derivatives of w by m and by v."""

    @abstractmethod
    def statistics(self, network: TemporalNetwork) -> tuple[dict[str, float], np.ndarray]:
        """Give what ``gof`` compares."""

    def derivatives(
        self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give `log_predictive` and `third_derivatives`, in arrays that share no memory."""
        return self.log_predictive(outcomes, mean, var), self.third_derivatives(outcomes, mean, var)

    def chances(self, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Give the probabilities of links; NaN if those are taken as given."""
        return np.full(len(mean), np.nan)

    def information(self, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Give the most that one outcome can say of its index, as a precision."""
        return np.full(mean.shape, np.inf)

    def require_data(self, parts: Parts) -> None:  # noqa: B027
        """Refuse a network that does not hold such outcomes."""

    def require_variation(self, signs: np.ndarray) -> None:  # noqa: B027
        """Refuse outcomes that say nothing of the fitnesses."""

    def require_metric(self, metric: Metric) -> None:  # noqa: B027
        """Refuse a metric of something that is not modelled."""

    def sites(self, inputs: SiteInputs) -> tuple[np.ndarray, float]:
        """Improve the earlier sites, and give their summed values; see `sites`."""
        ends, outcomes, counts, index, found, earlier = inputs
        new = np.empty(index.shape)

        def block(first: int, stop: int) -> float:
            cavity, _, moments = sites.cavities(ends, index, found, earlier, first, stop)
            predictive = self.log_predictive(outcomes[first:stop], moments[0], moments[1])
            return sites.matched(counts[first:stop], cavity, predictive, new, first)

        return new, sum(in_blocks(block, len(counts), _BLOCK))

    def sites_back(
        self, inputs: SiteInputs, worth: float, by_sites: np.ndarray, by: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run `sites` backward, adding the derivative by the index to ``by``.

        Gives the derivatives by ``found`` and by the family's ``values``.
        """
        ends, outcomes, counts, index, found, earlier = inputs
        moved = [self.at({**self.values, name: x + _STEP}) for name, x in self.values.items()]

        def block(first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
            cavity, sums, moments = sites.cavities(ends, index, found, earlier, first, stop)
            data, weights = (outcomes[first:stop], moments[0], moments[1]), counts[first:stop]
            (slopes, third), by_found = self.derivatives(*data), np.zeros(found.shape)
            changes = [other.log_predictive(*data) - slopes for other in moved]
            known = ends, weights, cavity, sums, earlier, slopes, third, worth
            sites.matched_back(*known, by_sites, by, by_found, first)
            by_values = [worth * weights @ d[0] + np.vdot(slopes[1:], d[1:]) for d in changes]
            return by_found, np.array(by_values) / _STEP

        # Each block has a derivative by every fitness, so it takes more pairs than there are those.
        (by_found, by_values), *others = in_blocks(block, len(counts), _BLOCK + found.shape[1])
        for more in others:
            by_found += more[0]
            by_values += more[1]
        return by_found, by_values


class Bernoulli(Family):
    """A link, whose log-odds are the index. Its outcome is 1, or -1 for none."""

    name, label, outcome, unit, metric = "binary", "Bernoulli", "links", "log-odds", "density"
    scale, size, total, noisy = 0.4, 1, "degree", "a snapshot's estimate"
    likelihood = (
        "It is that of the links, so neither it nor AIC and BIC can be compared with KF-SSI's or "
        "N-SSI's. Standard errors cover sampling error, not the error of the approximation."
    )

    def pair_parameters(self) -> list[Parameter]:
        """Keep the persistence high: a link cannot tell a brief effect from its own noise."""
        return _fading(1.2, 1.3, 0.5)

    def outcomes(self, signs: np.ndarray, links: Links) -> np.ndarray:
        """Give the signs themselves."""
        return signs

    def typical(self, total: Any, count: Any, spread: float = 0.0) -> Any:
        """Give the log-odds, stretched because spread draws the density toward a half."""
        return np.log((count + total + 1) / (count - total + 1)) * np.sqrt(1 + np.pi * spread / 8)

    def mean(self, index: np.ndarray, var: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the logistic-normal integral, and its slope."""
        _, chances, slopes = link_moments(index, var)
        return chances, slopes

    def log_predictive(self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Look L, g and w up."""
        return look_up(link_tables()[0], outcomes, mean, var, 0)

    def third_derivatives(
        self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray
    ) -> np.ndarray:
        """Look them up."""
        return look_up(link_tables()[1], outcomes, mean, var, 2)

    def statistics(self, network: TemporalNetwork) -> tuple[dict[str, float], np.ndarray]:
        """Give the statistics of links."""
        return statistics.measure(network)

    def chances(self, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Give the probabilities of links."""
        return np.exp(self.log_predictive(np.ones(len(mean), np.int8), mean, var)[0])

    def information(self, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Give the expected ``p (1 - p)``."""
        return self.mean(mean, var)[1]

    def require_variation(self, signs: np.ndarray) -> None:
        """Refuse an empty or a complete network."""
        if not signs.min() < 0 < signs.max():
            raise ValueError(
                "Either no pair ever links or every pair always does, so the links say nothing of "
                "the fitnesses. Change min_weight, or model the amounts."
            )


class AmountFamily(Family):
    """A link's amount, given the link, with the mean ``exp(index)``. Its outcome is the log amount.

    A subclass gives `log_density` and `draw`. The log predictive then comes from adaptive
    Gauss-Hermite quadrature: with k_n the cumulants of the index given the outcome::

        g = (k_1 - m) / v        w = 1/v - k_2 / v^2        w' = -k_3 / v^3        w'' = -k_4 / v^4

    L obeys the heat equation, so ``dw/dv = g w' - w^2 + w'' / 2``.
    """

    outcome, unit, metric, scale, size = "amounts", "log amount", "volume", 0.1, 9
    steps, total, noisy, prefix = 40, "strength", "a log amount", "amounts: "
    has_zeros = False
    likelihood = (
        "It is that of the log amounts given the links, so compare it, AIC and BIC only with other "
        "models of the same amounts."
    )

    def log_density(self, logs: np.ndarray, index: np.ndarray) -> np.ndarray:
        """Give the log-density of log amounts, which must be concave in the index."""
        raise NotImplementedError

    @abstractmethod
    def draw(self, means: np.ndarray, uniforms: Callable[[], np.ndarray]) -> np.ndarray:
        """Draw amounts with these means; ``uniforms()`` gives one uniform number for each."""

    def pair_parameters(self) -> list[Parameter]:
        """Let the effects fade fast or slowly, and drift too, as amounts can show all that."""
        return [*_fading(0.5, 0.4, 1.0), Variance("sigma2.pair.drift", "pairs", 0.1, 0, 0.5)]

    def outcomes(self, signs: np.ndarray, links: Links) -> np.ndarray:
        """Give the log amounts. A pair without a link is unseen."""
        logs = np.zeros(signs.shape)
        for row, (positions, amounts) in zip(logs, links, strict=True):
            row[positions] = np.log(amounts())
        np.maximum(signs, 0, out=signs)
        return logs

    def typical(self, total: Any, count: Any, spread: float = 0.0) -> Any:
        """Give the mean log amount."""
        return total / np.maximum(count, 1)

    def mean(self, index: np.ndarray, var: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give ``exp(m + v / 2)``, which is its own slope."""
        means = np.exp(index + var / 2)
        return means, means

    def log_predictive(self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Integrate L, g and w."""
        return self._integrated(outcomes, mean, var)[:3]

    def third_derivatives(
        self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray
    ) -> np.ndarray:
        """Integrate them."""
        return self._integrated(outcomes, mean, var)[2:]

    def statistics(self, network: TemporalNetwork) -> tuple[dict[str, float], np.ndarray]:
        """Give the statistics of log amounts."""
        return statistics.measure_amounts(network)

    def require_data(self, parts: Parts) -> None:
        """Refuse a network without amounts."""
        parts.require_amounts(f'family="{self.name}"')

    def require_metric(self, metric: Metric) -> None:
        """Refuse a metric of links."""
        if not metric.amounts:
            raise ValueError(
                f"{metric.name!r} describes links, which a model of amounts takes as given. Choose "
                "a metric of amounts, such as 'volume', or fit a HurdleModel."
            )

    def _integrated(self, logs: np.ndarray, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        # Below this variance, the cumulants would lose their digits to rounding.
        var, mode, near = np.maximum(var, 1e-5), mean.copy(), 1e-3 * np.c_[[-1.0, 0.0, 1.0]]
        for _ in range(50):
            below, at, above = self.log_density(logs, mode + near)
            bend = np.maximum(2 * at - below - above, 0.0) / 1e-6 + 1 / var
            step = ((above - below) / 2e-3 - (mode - mean) / var) / bend
            mode += step.clip(-2.0, 2.0)
            if not np.abs(step).max(initial=0.0) > 1e-4:
                break
        gaps = mode - mean + _NODES[:, None] / np.sqrt(bend)
        terms = self.log_density(logs, mean + gaps) - gaps**2 / (2 * var)
        terms += (np.log(_WEIGHTS) + _NODES**2 / 2)[:, None]
        total = special.logsumexp(terms, axis=0)
        shares = np.exp(terms - total)
        first = (shares * gaps).sum(axis=0)
        second, third, fourth = ((shares * (gaps - first) ** n).sum(axis=0) for n in (2, 3, 4))
        g, w, by_mean = first / var, 1 / var - second / var**2, -third / var**3
        by_var = g * by_mean - w * w - (fourth - 3 * second**2) / (2 * var**4)
        return np.array([total - np.log(2 * np.pi * var * bend) / 2, g, w, by_mean, by_var])


class Lognormal(AmountFamily):
    """A log amount that is the index with its noise, and nothing more. Its sites are exact."""

    name, label, sweeps, longest = "lognormal", "Lognormal", 1, 1e100

    def parameters(self) -> list[Parameter]:
        """Give the noise's variance, whose floor bounds the likelihood where amounts repeat."""
        noise = Variance("sigma2.obs", "noise", 0.3, 0, 2.0, origin=1e-6)
        return [noise, _elasticity("noise.size", "noise")]

    def pair_parameters(self) -> list[Parameter]:
        """Let a pair's changes depend on its size, as its noise does."""
        return [*super().pair_parameters(), _elasticity("pair.size", "pairs")]

    def draw(self, means: np.ndarray, uniforms: Callable[[], np.ndarray]) -> np.ndarray:
        """Give the means, whose index holds all the noise."""
        return means

    def log_predictive(self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Give the normal log-density and its derivatives."""
        slopes = (outcomes - mean) / var
        return np.array([-(slopes * slopes * var + np.log(2 * np.pi * var)) / 2, slopes, 1 / var])

    def sites(self, inputs: SiteInputs) -> tuple[np.ndarray, float]:
        """Give the log predictive itself, which is quadratic."""
        _, outcomes, counts, index, _, _ = inputs
        exact, squares = sites.normal(outcomes, counts, index)
        return exact, -float(squares + counts @ np.log(2 * np.pi * index[1])) / 2

    def sites_back(
        self, inputs: SiteInputs, worth: float, by_sites: np.ndarray, by: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run `sites` backward, which reads nothing but the index."""
        _, outcomes, counts, index, found, _ = inputs
        sites.normal_back(outcomes, counts, index, worth, by_sites, by)
        return np.zeros((2, found.shape[1])), np.empty(0)


def _fading(spread: float, persistence: float, width: float) -> list[Parameter]:
    return [
        Variance("sigma2.pair.fading", "pairs", spread, 0, 5.0),
        Bounded("pair.phi", "pairs", persistence, persistence, width, origin=0.5, unit=0.5),
    ]


def _elasticity(name: str, group: str) -> Parameter:
    # The log of a sum of independent deals has a variance of one over its size. A steeper slope
    # would let a fit put all the noise on a few tiny pairs.
    return Bounded(name, group, -0.4, 0, 0.7)


BERNOULLI, LOGNORMAL = Bernoulli(), Lognormal()
FAMILIES: dict[str, Family] = {family.name: family for family in (BERNOULLI, LOGNORMAL)}
