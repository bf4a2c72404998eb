"""One estimation problem: a sample, a specification and the likelihood that joins them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..dynamics.covariances import NOISES, Equicorrelated
from ..dynamics.exchangeable import Exchangeable
from ..dynamics.prior import Initial, Prior
from ..dynamics.transitions import AlongLinks, MeanField
from ..dynamics.usual_links import usual_links
from ..filters.likelihood import (
    Evaluation,
    Filtered,
    LazyState,
    Likelihood,
    Smoothed,
    require_dense_memory,
)
from ..links.model import MEMORY, LinkModel
from ..network.container import TemporalNetwork
from .estimators import Estimator, Sample
from .penalties import Anchors, MeanPenalty, Pooling
from .specification import Specification
from .start import moment_start, pack

# Without stationarity the first state has this variance around zero, which is wide in log-odds.
_WIDE_VARIANCE = 25.0
_ACCURACY = 1e-11


@dataclass(frozen=True, eq=False)
class GaussianForm:
    """The matrices of a statsmodels representation; time is the last axis where they vary."""

    endog: np.ndarray
    design: np.ndarray
    obs_cov: np.ndarray
    transition: np.ndarray
    state_cov: np.ndarray
    state_intercept: np.ndarray
    initial_mean: np.ndarray
    initial_cov: np.ndarray


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that a fit needs. Parameter vectors are whole, and in natural units.

    Attributes
    ----------
    given_start : tuple or None
        The first state's mean and covariance, before the drivers' effect, if they are known.
    match_bias : callable or None
        Gives a problem like this one the bias that suits its sample, if that is not given.
    """

    estimator: Estimator
    spec: Specification
    sample: Sample
    given_start: Initial | None = None
    match_bias: Callable[[Problem], Problem] | None = None

    def on(self, network: TemporalNetwork, *, relearn: bool = False) -> Problem:
        """Give the same model for a network of the same nodes, from the same first period.

        A matched bias is found anew, and with ``relearn`` so is the W of the usual links.
        """
        spec, regressors = self.spec, self.sample.regressors[: network.nobs]
        if relearn and isinstance(spec.transition, AlongLinks):
            spec = replace(spec, transition=AlongLinks(spec.layout, usual_links(network)))
        sample = replace(self.sample, network=network, regressors=regressors)
        problem = replace(self, spec=spec, sample=sample)
        return problem if self.match_bias is None else self.match_bias(problem)

    @cached_property
    def loadings(self) -> np.ndarray:
        """What each driver adds to each state for a coefficient of 1, (T, q, k_states)."""
        return self.spec.loadings(self.sample.regressors)

    @cached_property
    def initial(self) -> Initial | None:
        """The first state, given or wide; None stands for the stationary distribution."""
        if self.given_start is not None or self.spec.stationary:
            return self.given_start
        layout = self.spec.layout
        wide = Exchangeable(layout.n, np.eye(layout.sides), layout.k) * _WIDE_VARIANCE
        if not layout.factor:
            return np.zeros(layout.k), wide
        return np.zeros(layout.k_states), block_diag(np.asarray(wide), 1.0 - self.spec.trend)

    @cached_property
    def likelihood(self) -> Likelihood:
        """The cheapest likelihood that suits the structures and the sample."""
        exchangeable = self.given_start is None or isinstance(self.given_start[1], Exchangeable)
        return self.estimator.likelihood(self.sample, self.spec, exchangeable)

    @cached_property
    def mean_prior(self) -> MeanPenalty | None:
        """The prior on node intercepts, if the data alone would leave some of them loose."""
        if not self.spec.node_intercepts:
            return None
        if MEMORY in self.sample.terms:
            return Pooling()
        means, unbounded = self.estimator.rough_means(self.sample, self.spec.layout)
        return Anchors(unbounded, means) if unbounded.any() else None

    @property
    def bias(self) -> np.ndarray:
        """What is taken off the snapshot estimates."""
        return self.sample.bias * np.ones(self.spec.layout.k)

    @property
    def endog(self) -> np.ndarray:
        """The snapshot estimates less the bias."""
        return self.sample.estimates

    @property
    def nobs_effective(self) -> int:
        """The number of independent scalar observations."""
        return self.likelihood.count

    def without_factor(self) -> Problem:
        """Give the problem without a common factor."""
        layout, start = self.spec.layout, self.given_start
        if start is not None:
            start = layout.total(start[0]), layout.total_cov(start[1])
        spec = replace(self.spec, layout=replace(layout, factor=False), scalars=())
        return replace(self, spec=spec, given_start=start)

    def mean_field(self) -> Problem:
        """Give the nearest problem whose matrices treat all nodes alike, without a factor."""
        plain = self.without_factor()
        spec, layout = plain.spec, plain.spec.layout
        simpler = spec.with_structures(
            MeanField(layout),
            Equicorrelated(layout, "sigma2", True) if spec.cov.bulky else spec.cov,
            spec.noise and NOISES["scalar"](layout, "sigma2.obs", False),
        )
        return replace(plain, spec=simpler)

    def effects(self, params: np.ndarray) -> LinkModel:
        """Give the terms that join the fitnesses in the links' log-odds."""
        return self.sample.link_model(params[self.spec.slices["link"]].tolist())

    def start_params(self) -> np.ndarray:
        """Give rough parameters from the moments of the snapshot estimates."""
        means, method = self.estimator.rough_means(self.sample, self.spec.layout)[0], self.estimator
        noisy = method.has_noise or not method.uses_snapshots
        return moment_start(self.spec, self.endog, means, noisy=noisy)

    def further_starts(self, params: np.ndarray) -> Iterator[np.ndarray]:
        """Yield a slow mean field and a quick one, with unrelated sides, to start from."""
        spec, layout = self.spec, self.spec.layout
        if not isinstance(spec.transition, MeanField) or not spec.exchangeable:
            return
        system = spec.system(params)
        drive = system.drivers @ self.loadings.mean(axis=0)
        means = self.prior(params).path.mean(axis=0)
        spread = np.minimum(system.cov.diagonal().mean(), 1.0)
        for persistence in (0.95, 0.3):
            transition, cov = (
                Exchangeable(layout.n, np.eye(layout.sides), 1.0) * size
                for size in (persistence, spread * (1.25 - persistence))
            )
            start = pack(spec, means, transition, cov, system.noise[0])
            start[spec.positions("exog", "link")] = params[spec.positions("exog", "link")]
            start[spec.slices["intercept"]] -= drive if spec.node_intercepts else drive.mean()
            yield start

    def prior(self, params: np.ndarray, nobs: int | None = None) -> Prior:
        """Give the law of the first ``nobs`` periods' fitnesses, by default all."""
        params = np.asarray(params, dtype=float)
        self.spec.check(params)
        system = self.spec.system(params)
        return Prior(
            system,
            self.loadings[:nobs],
            self.initial,
            dense=self.likelihood.dense,
            sided=self.spec.layout if self.likelihood.sided else None,
            driven_start=self.initial is self.given_start,
        )

    def _run(self, job: Any, *arguments: Any) -> Any:
        """Run a pass of the filter, naming the cause if the observations have no density."""
        try:
            with np.errstate(all="ignore"):
                result = job(*arguments)
            values = result.filtered_mean if isinstance(result, Filtered) else result.llf
            if np.isfinite(values).all():
                return result
        except np.linalg.LinAlgError:
            pass
        raise ValueError(
            "At these parameters the likelihood is not finite: some observation has no variance, "
            "or the fitnesses overflow. Give the shocks a positive variance."
        )

    def evaluate(self, params: np.ndarray) -> Evaluation:
        """Evaluate the likelihood precisely."""
        return self._run(self.likelihood.evaluate, self.prior(params), _ACCURACY)

    def loglikeobs(self, params: np.ndarray) -> np.ndarray:
        """Give each period's share of the log-likelihood."""
        return self.evaluate(params).llf_obs

    def loglike(self, params: np.ndarray) -> float:
        """Give the log-likelihood."""
        return self.evaluate(params).llf

    def score(self, params: np.ndarray) -> np.ndarray:
        """Give the exact gradient of the log-likelihood."""
        return self.spec.pullback(self.evaluate(params).gradient())

    def score_obs(self, params: np.ndarray, ends: Sequence[int] | None = None) -> np.ndarray:
        """Give the score of each period given the past, or of the blocks that stop at ``ends``.

        Each row is the difference between the exact scores of two leading parts of the sample.
        """
        totals = [np.zeros(self.spec.size)]
        for end in range(1, len(self.loadings) + 1) if ends is None else ends:
            evaluation = self._run(
                self.likelihood.head(end).evaluate, self.prior(params, end), 1e-9
            )
            totals.append(self.spec.pullback(evaluation.gradient()))
        return np.diff(totals, axis=0)

    def filter(self, params: np.ndarray) -> Filtered:
        """Run the forward pass."""
        return self._run(self.likelihood.filter, self.prior(params))

    def refilter(
        self, params: np.ndarray, t: int, nearby: Callable[[Prior], LazyState] | None
    ) -> LazyState:
        """Give the filtered state of period t, through a pass's ``nearby`` if it has one."""
        if nearby is not None:
            return nearby(self.prior(params, t + 1))
        filtered = self.filter(params)
        return filtered.filtered_mean[t], partial(filtered.filtered_cov, t)

    def smooth(self, params: np.ndarray) -> Smoothed:
        """Give the fitnesses given the whole sample."""
        return self._run(self.likelihood.smooth, self.prior(params))

    def fitted_density(self, smoothed: Smoothed) -> tuple[float, float]:
        """Give the observed density, and that which the smoothed fitnesses imply."""
        periods = self.likelihood.seen.any(axis=1)
        sample = self.sample
        degrees, partners, expected = (
            sample.network.parts.degrees(),
            sample.partners,
            smoothed.links,
        )
        if expected is None:
            expected = (
                sample.expected_degrees(*smoothed.totals(self.spec.layout))[0].sum(axis=1) / 2
            )
        else:
            degrees, partners = sample.links.degrees, sample.links.partners
        pairs = max(partners[periods].sum() / 2, 1)
        return degrees[periods].sum() / 2 / pairs, expected[periods].sum() / pairs

    def gaussian_form(self, params: np.ndarray) -> GaussianForm:
        """Give the dense Gaussian state space model whose filter equals ours.

        Directions that an observation cannot see get variance 1 / (2 pi). Their data are zero,
        so they add exactly nothing to the log-likelihood.
        """
        prior = self.prior(params)
        require_dense_memory(4, *prior.path.shape)
        endog, designs, noise = self.likelihood.observations(prior)
        layout = self.spec.layout
        noise = noise + (np.eye(layout.k) - designs) / (2 * np.pi)
        stacks = layout.spread(designs), noise
        varying = [m[0] if len(m) == 1 else np.moveaxis(m, 0, 2) for m in stacks]
        following = np.concatenate([self.loadings[1:], self.loadings[-1:]])
        intercepts = prior.system.intercepts(following, prior.nobs)
        return GaussianForm(
            endog,
            varying[0],
            varying[1],
            np.asarray(prior.transition),
            np.asarray(prior.cov),
            intercepts.T,
            prior.initial_mean,
            np.asarray(prior.initial_cov),
        )
