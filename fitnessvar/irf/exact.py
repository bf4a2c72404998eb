r"""Expectations of metrics that are linear in the links, which need no simulation.

With fitnesses of mean m and covariance P, and ``I(m, v)`` the logistic-normal integral, i links
to j with probability ``I(m_i + m_j, P_ii + P_jj + 2 P_ij)``. A shock moves m alone. The
common factor counts as half in each fitness, and a pair effect adds its mean and its variance.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import singledispatch

import numpy as np

from .._checks import is_uniform
from ..dynamics.exchangeable import Exchangeable, Matrix
from ..links.linking import NEVER
from ..links.logistic.integral import logistic_normal, second_order
from ..links.probabilities import expected_among, expected_links
from ..network.metrics import Metric
from .arms import Arm, as_arms
from .montecarlo import require_pair_memory
from .scenario import Scenario, pair_variance
from .shocks import Shock, carry


class SecondOrder:
    """The paper's formula for the integral, which notes whether it left its range."""

    def __init__(self) -> None:
        self.outside = False

    def __call__(self, mean: np.ndarray, var: np.ndarray) -> np.ndarray:
        """Approximate the integral."""
        self.outside |= bool((var > mean**2).any())
        return second_order(mean, var)


def mean_density(
    mean: np.ndarray, cov: Matrix, directed: bool, offset: np.ndarray | float
) -> float:
    """Give the expected density at Gaussian fitnesses, from one pair if all are alike."""
    var, n = pair_variance(cov, directed), len(mean) // (1 + directed)
    if np.ndim(var) == np.ndim(offset) == 0 and is_uniform(mean):
        return logistic_normal(2 * mean[0] + offset, var)
    require_pair_memory(n)
    return float(expected_links(mean, var, directed, offset).sum() / (n * (n - 1)))


@singledispatch
def expected_metric(
    scenario: Scenario,
    metric: Metric,
    arms: Iterable[Arm | np.ndarray],
    formula: SecondOrder | None = None,
) -> np.ndarray:
    """Give the metric's expectation in each arm, (arms, horizons[, n])."""
    pairs, arms = scenario.linking.pairs, as_arms(arms)
    require_pair_memory(pairs.shape)

    def measure(mean: np.ndarray, offset: np.ndarray, var: np.ndarray | float) -> np.ndarray:
        if formula is None:
            links = expected_among(pairs, mean, var, offset)
        else:
            means, possible = pairs.sums(mean) + offset, offset > NEVER / 2
            links = np.zeros(pairs.shape)
            links[possible] = formula(means[possible], np.broadcast_to(var, pairs.shape)[possible])
        return metric(links[None])[0]

    values = [
        [measure(mean + arm.shifts[h], arm.moved(offset, h, pairs), var) for arm in arms]
        for h, (mean, offset, var) in enumerate(scenario.pair_moments())
    ]
    return np.array(values).swapaxes(0, 1)


def has_closed_form(scenario: Scenario, metric: Metric, shock: Shock) -> bool:
    """Tell whether this is the density of a uniform mean field after a shock to one node."""
    return (
        metric.name == "density"
        and not scenario.family.weighted
        and shock.plain is not None
        and len(shock.positions) == 1
        and not scenario.directed
        and isinstance(scenario.transition, Exchangeable)
        and isinstance(scenario.cov, Exchangeable)
        and scenario.state_cov is None
        and scenario.present is None
        and scenario.effects.offset is None
        and scenario.all_pairs.allowed is None
        and scenario.pair_effects is None
        and scenario.surprises is None
        and scenario.linear
        and (not shock.standing or scenario.surely_fades)
        and (scenario.carrier is None or isinstance(scenario.carrier, Exchangeable))
        and is_uniform(scenario.mean)
        and is_uniform(scenario.intercepts)
    )


def closed_form(
    scenario: Scenario, shock: Shock, formula: SecondOrder | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Give the baseline density and its response, at a cost that does not depend on n.

    The mean of the fitnesses decays at the rate L and deviations from it at D. After h steps a
    shock d has moved every node by ``c = d (L^h - D^h) / n`` and its own by ``d D^h`` more, so::

        response = (2/n) I(2m + 2c + d D^h, v) + (1 - 2/n) I(2m + 2c, v) - I(2m, v)

    Here d is the part that fades. The part that stays is added to ``d D^h``.
    """
    transition, cov, n = scenario.transition, scenario.cov, len(scenario.nodes)
    assert isinstance(transition, Exchangeable) and isinstance(cov, Exchangeable)
    rates = np.array([transition.level, transition.deviation[0, 0]])
    noise = np.array([cov.level, cov.deviation[0, 0]])
    carrier = transition if scenario.carrier is None else scenario.carrier
    move, horizons = shock.plain, np.arange(scenario.steps + 1)
    assert move is not None
    size, share = move.sizes[0], move.permanent or 0.0
    acting = horizons < (0 if shock.standing else move.stop)
    stays = share * size * (move.stop if shock.standing else acting.cumsum())
    pushes = np.outer((1 - share) * size * acting, [1.0, 1.0])
    level, own = np.array(list(carry(np.diag([carrier.level, *carrier.deviation[0]]), pushes))).T
    means, variances = [scenario.mean[0]], [np.zeros(2)]
    for intercept in scenario.intercepts[:, 0]:
        means.append(intercept + rates[0] * means[-1])
        variances.append(rates**2 * variances[-1] + noise)
    pair_mean, common = 2 * np.array(means), 2 * (level - own) / n
    var = np.array(variances) @ [4 / n, 2 - 4 / n]
    integral = logistic_normal if formula is None else formula
    baseline, others, hit = integral(
        pair_mean + np.array([0 * own, common, common + own + stays]), var
    )
    return baseline, 2 / n * (hit - baseline) + (1 - 2 / n) * (others - baseline)
