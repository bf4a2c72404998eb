"""Counts, zeros included. A pair has a link where its count is positive."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .._parameters import Parameter
from ..network.container import TemporalNetwork
from ..network.parts import Parts
from . import statistics
from .family import FAMILIES, LOGNORMAL, Family, Links
from .poisson_kernels import predictive, small_quantiles

# Above this mean, a quantile is found from the normal's.
_LARGE = 100.0


class Poisson(Family):
    """A count with the mean ``exp(index)``. The index's noise is its extra dispersion."""

    name, label, outcome, unit, metric = "poisson", "Poisson", "counts", "log rate", "volume"
    scale, size, steps, total = 0.2, 9, 40, "strength"
    noisy, prefix = "a count's log rate", "counts: "
    checks_totals = True
    likelihood = (
        "It is that of all counts, zeros included, so compare it, AIC and BIC only with other "
        "models of the same counts."
    )

    def parameters(self) -> list[Parameter]:
        """Give the noise of the log rate, which is like that of a log amount."""
        return LOGNORMAL.parameters()

    def pair_parameters(self) -> list[Parameter]:
        """Let the effects fade and drift, as those of amounts do."""
        return LOGNORMAL.pair_parameters()

    def outcomes(self, signs: np.ndarray, links: Links) -> np.ndarray:
        """Give the counts. A pair without a link is seen, at zero."""
        counts = np.zeros(signs.shape)
        for row, (positions, amounts) in zip(counts, links, strict=True):
            row[positions] = amounts()
        return counts

    def typical(self, total: Any, count: Any, spread: float = 0.0) -> Any:
        """Give the log of the mean count, less what spread adds to that."""
        return np.log((total + 0.5) / np.maximum(count, 1)) - spread / 2

    def mean(self, index: np.ndarray, var: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give ``exp(m + v / 2)``, which is its own slope."""
        return LOGNORMAL.mean(index, var)

    def derivatives(
        self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Integrate both at once."""
        rows = predictive(*(np.ascontiguousarray(x, float) for x in (outcomes, mean, var)))
        return rows[:3], rows[3:]

    def log_predictive(self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Integrate L, g and w."""
        return self.derivatives(outcomes, mean, var)[0]

    def third_derivatives(
        self, outcomes: np.ndarray, mean: np.ndarray, var: np.ndarray
    ) -> np.ndarray:
        """Integrate them."""
        return self.derivatives(outcomes, mean, var)[1]

    def positive(self, mean: np.ndarray, var: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the chance of a positive count at a normal index, and its slope in the mean."""
        mean, var = np.broadcast_arrays(mean, var)
        # A rare link would be lost to the grid's error, and E rate - E rate^2 / 2 holds for it.
        ratio = np.exp(np.minimum(mean + 1.5 * var, 0.0))
        rate, common = np.exp(np.minimum(mean + var / 2, 0.0)), mean + 2 * var > -9.0
        chances, slopes = rate * (1 - ratio / 2), rate * (1 - ratio)
        none, slope, _ = self.log_predictive(np.zeros(common.sum()), mean[common], var[common])
        chances[common], slopes[common] = -np.expm1(np.minimum(none, 0.0)), -np.exp(none) * slope
        return chances, slopes

    def chances(self, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Give the chances of positive counts."""
        return self.positive(mean, var)[0]

    def information(self, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Give the expected count."""
        return self.mean(mean, var)[0]

    def draw(self, means: np.ndarray, uniforms: Callable[[], np.ndarray]) -> np.ndarray:
        """Draw counts by their quantiles, so that arms which share ``uniforms()`` move together."""
        means, levels = np.broadcast_arrays(means, uniforms())
        large = means > _LARGE
        small = np.where(large, 0.0, means).ravel()
        counts = small_quantiles(small, levels.flatten()).reshape(means.shape)
        rates, levels = means[large], np.maximum(levels[large], 1e-17)
        # The Cornish-Fisher expansion is right to within one.
        z = special.ndtri(levels)
        near = np.rint(rates + np.sqrt(rates) * z + (z * z - 1) / 6)
        below = (special.pdtr(near - back, rates) < levels for back in (0, 1))
        counts[large] = near - 1 + sum(below)
        return counts

    def statistics(self, network: TemporalNetwork) -> tuple[dict[str, float], np.ndarray]:
        """Give the statistics of the links, and of the logs of their counts."""
        of_links, degrees = statistics.measure(network)
        return of_links | statistics.measure_amounts(network)[0], degrees

    def require_data(self, parts: Parts) -> None:
        """Refuse a network whose amounts are not counts."""
        if not parts.weighted:
            raise ValueError(
                'family="poisson" needs counts, and this network has only links. Read it with '
                "count_rows=True or weight=, or build it with weighted=True."
            )
        for t, time in enumerate(parts.index):
            values = parts.link_amounts(t)
            odd = values[(values < 0) | (np.abs(values - np.rint(values)) > 1e-9 * np.abs(values))]
            if odd.size:
                raise ValueError(
                    f'family="poisson" needs counts, and period {time} has the amount {odd[0]}. '
                    'For amounts that are not counts, use family="lognormal" or a HurdleModel.'
                )

    def require_variation(self, signs: np.ndarray) -> None:
        """Refuse an empty network."""
        if signs.max() <= 0:
            raise ValueError(
                "Every count is zero, so they say nothing of the fitnesses. Use other nodes or "
                "periods."
            )


POISSON = FAMILIES[Poisson.name] = Poisson()
