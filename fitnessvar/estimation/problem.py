"""One estimation problem: a sample, a specification and the likelihood that joins them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..dynamics.covariances import COVARIANCES, NOISES, Equicorrelated, Scalar
from ..dynamics.exchangeable import Exchangeable
from ..dynamics.prior import Initial, Prior
from ..dynamics.structure import Layout, choose
from ..dynamics.transitions import MeanField, make_transition
from ..filters.likelihood import (
    Evaluation,
    Filtered,
    LazyState,
    Likelihood,
    Smoothed,
    require_dense_memory,
)
from ..links.effects import LinkEffects
from ..network.container import TemporalNetwork
from ..network.labels import fitness_names
from .bias import checked_bias, matching_bias
from .estimators import ESTIMATORS, Estimator, Sample
from .penalties import Anchors, MeanPenalty, Pooling
from .specification import Specification
from .start import moment_start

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
    """Everything that a fit needs. Parameter vectors are whole, and in natural units."""

    estimator: Estimator
    spec: Specification
    sample: Sample
    exog: np.ndarray
    initial: Initial | None
    driven_start: bool

    @classmethod
    def build(
        cls,
        net: TemporalNetwork,
        *,
        estimator: str = "kf-ssi",
        dynamics: Any = "meanfield",
        intercept: str = "node",
        error_cov_type: str = "equicorrelated",
        obs_cov_type: str | None = None,
        bias: Any = 0.0,
        correction: float = 0.5,
        exog: np.ndarray | None = None,
        exog_names: Sequence[str] = (),
        link_memory: bool = False,
        link_reverse: bool = False,
        covariates: np.ndarray | None = None,
        covariate_names: Sequence[str] = (),
        previous: Any = None,
        enforce_stationarity: bool = True,
        initial: Initial | None = None,
        posterior: str = "auto",
    ) -> Problem:
        """Check the options of `FitnessStateSpace`, and put the pieces together."""
        method = choose("estimator", estimator, ESTIMATORS)
        choose("posterior", posterior, dict.fromkeys(["auto", "full", "factorised"]))
        if len(net.nodes) < 3:
            raise ValueError(f"Fitnesses need at least 3 nodes; the network has {len(net.nodes)}.")
        layout = Layout(tuple(fitness_names(net.nodes, net.directed)), net.directed)
        transition = make_transition(layout, dynamics)
        make_cov = choose("error_cov_type", error_cov_type, COVARIANCES)
        cov, noise = make_cov(layout, "sigma2", transition.normalised), None
        if method.has_noise:
            noise_type = obs_cov_type or ("diagonal" if cov.bulky else "scalar")
            noise = choose("obs_cov_type", noise_type, NOISES)(layout, "sigma2.obs", False)
        elif obs_cov_type is not None:
            raise ValueError(
                f'{method.label} has no observation noise; obs_cov_type is for "kf-ssi".'
            )
        link_names = ["memory"] * bool(link_memory) + ["reverse"] * bool(link_reverse)
        link_names += [f"link.{name}" for name in covariate_names]
        if method.uses_snapshots and (link_names or posterior != "auto"):
            raise ValueError(
                f"{method.label} sees only snapshot estimates, not links. link_memory, "
                'link_formula and posterior need estimator="bernoulli".'
            )
        spec = Specification(
            layout,
            node_intercepts=choose("intercept", intercept, {"node": True, "common": False}),
            transition=transition,
            cov=cov,
            noise=noise,
            exog_names=exog_names,
            link_names=link_names,
            stationary=bool(enforce_stationarity),
        )
        driven_start = initial is not None or bool(enforce_stationarity)
        if not driven_start:
            wide = Exchangeable(layout.n, _WIDE_VARIANCE * np.eye(layout.sides), _WIDE_VARIANCE)
            initial = np.zeros(layout.k), replace(wide, level=_WIDE_VARIANCE * layout.k)
        links = {
            "memory": link_memory,
            "reverse": link_reverse,
            "covariates": covariates,
            "previous": previous,
        }
        offset = checked_bias(bias, layout.k, method)
        sample = Sample(
            net, correction, np.zeros(layout.k) if offset is None else offset, links, posterior
        )
        drivers = np.empty((net.nobs, 0)) if exog is None else np.array(exog, dtype=float)
        problem = cls(method, spec, sample, drivers, initial, driven_start)
        if offset is None:
            problem = replace(problem, sample=replace(sample, bias=matching_bias(problem)))
        # Asked for now so that a model too large for memory is refused when it is built.
        _ = problem.likelihood
        return problem

    @cached_property
    def likelihood(self) -> Likelihood:
        """The cheapest likelihood that suits the structures and the sample."""
        exchangeable = self.initial is None or isinstance(self.initial[1], Exchangeable)
        return self.estimator.likelihood(self.sample, self.spec, exchangeable)

    @cached_property
    def mean_prior(self) -> MeanPenalty | None:
        """The prior on node intercepts, if the data alone would leave some of them loose."""
        if not self.spec.node_intercepts:
            return None
        if self.sample.link_options["memory"]:
            return Pooling()
        means, unbounded = self.estimator.rough_means(self.sample)
        return Anchors(unbounded, means) if unbounded.any() else None

    @property
    def bias(self) -> np.ndarray:
        """What is taken off the snapshot estimates."""
        return self.sample.bias

    @property
    def endog(self) -> np.ndarray:
        """The snapshot estimates less the bias."""
        return self.sample.estimates

    @property
    def nobs_effective(self) -> int:
        """The number of independent scalar observations."""
        return self.likelihood.count

    def mean_field(self) -> Problem:
        """Give the nearest problem whose matrices treat all nodes alike."""
        spec, layout = self.spec, self.spec.layout
        simpler = spec.with_structures(
            MeanField(layout),
            Equicorrelated(layout, "sigma2", True) if spec.cov.bulky else spec.cov,
            spec.noise and Scalar(layout, "sigma2.obs", False),
        )
        return replace(self, spec=simpler)

    def effects(self, params: np.ndarray) -> LinkEffects:
        """Give the terms that join the fitnesses in the links' log-odds."""
        options, coefs = self.sample.link_options, list(params[self.spec.slices["link"]])
        memory, reverse = (coefs.pop(0) if options[term] else 0.0 for term in ("memory", "reverse"))
        offset = np.tensordot(coefs, self.sample.links.covariates, 1) if coefs else None
        return LinkEffects(memory, reverse, offset)

    def start_params(self) -> np.ndarray:
        """Give rough parameters from the moments of the snapshot estimates."""
        means, method = self.estimator.rough_means(self.sample)[0], self.estimator
        noisy = method.has_noise or not method.uses_snapshots
        return moment_start(self.spec, self.endog, means, noisy=noisy)

    def prior(self, params: np.ndarray, nobs: int | None = None) -> Prior:
        """Give the law of the first ``nobs`` periods' fitnesses, by default all."""
        params = np.asarray(params, dtype=float)
        self.spec.check(params)
        system = self.spec.system(params)
        return Prior(
            system,
            self.exog[:nobs],
            self.initial,
            dense=self.likelihood.dense,
            driven_start=self.driven_start,
        )

    def _run(self, job: Any, *arguments: Any) -> Any:
        """Run a pass of the filter, naming the cause if the observations have no density."""
        try:
            with np.errstate(all="ignore"):
                result = job(*arguments)
            values = result.filtered_mean if isinstance(result, Filtered) else result.llf_obs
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
        return float(self.loglikeobs(params).sum())

    def score(self, params: np.ndarray) -> np.ndarray:
        """Give the exact gradient of the log-likelihood."""
        return self.spec.pullback(self.evaluate(params).gradient())

    def score_obs(self, params: np.ndarray, ends: Sequence[int] | None = None) -> np.ndarray:
        """Give the score of each period given the past, or of the blocks that stop at ``ends``.

        Each row is the difference between the exact scores of two leading parts of the sample.
        """
        totals = [np.zeros(self.spec.size)]
        for end in range(1, len(self.exog) + 1) if ends is None else ends:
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
        links = self.sample.links
        nodes = links.used.sum(axis=1)[periods]
        pairs = max((nodes * (nodes - 1)).sum() * self.spec.layout.sides / 2, 1)
        expected = smoothed.links
        if expected is None:
            expected = links.terms_separable(smoothed.mean, smoothed.var, np.empty(0)).links
        return links.degrees[periods].sum() / 2 / pairs, expected[periods].sum() / pairs

    def gaussian_form(self, params: np.ndarray) -> GaussianForm:
        """Give the dense Gaussian state space model whose filter equals ours.

        Directions that an observation cannot see get variance 1 / (2 pi). Their data are zero,
        so they add exactly nothing to the log-likelihood.
        """
        prior = self.prior(params)
        require_dense_memory(4, *prior.path.shape)
        endog, designs, noise = self.likelihood.observations(prior)
        noise = noise + (np.eye(self.spec.layout.k) - designs) / (2 * np.pi)
        varying = [m[0] if len(m) == 1 else np.moveaxis(m, 0, 2) for m in (designs, noise)]
        intercepts = prior.system.intercepts(np.vstack([self.exog[1:], self.exog[-1:]]), prior.nobs)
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
