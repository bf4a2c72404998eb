"""What a fit says about the network itself: responses to shocks, forecasts and simulations."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import whole_number
from .._warnings import ConvergenceWarning, ReliabilityWarning, warn
from ..diagnostics.bootstrap_results import BootstrapResults
from ..irf.bands import Estimated
from ..irf.exact import pair_variance
from ..irf.forecast import forecast_metric, next_links
from ..irf.process import FitnessProcess
from ..irf.rankings.ranking import rank_fitnesses
from ..irf.request import Request
from ..irf.result import NetworkIRF
from ..irf.sample import draw_sample, require_pair_memory
from ..irf.scenario import Scenario
from ..network.container import TemporalNetwork
from ..network.timeline import describe_span, future_index, locate_time
from . import timing
from .scenarios import Origin, fitted_process, last_observed, links_before


class ResponseMixin:
    """Responses and forecasts of the network, for `FitnessResults`."""

    @property
    def process(self: Any) -> FitnessProcess:
        """The fitted `FitnessProcess`, with any drivers held at their mean over the sample."""
        exog = self._future_exog(None, self.nobs, start=0)
        return fitted_process(self.model._problem, self.model.network, self._params, exog)

    def irf_network(
        self: Any,
        metric: Any,
        shock: Any,
        tau: Any = -1,
        *,
        steps: int = 20,
        method: str = "auto",
        repetitions: int = 500,
        duration: int = 1,
        state_uncertainty: bool = False,
        rng: Any = None,
        n_jobs: int = 1,
        exog: Any = None,
    ) -> NetworkIRF:
        """Compute how a metric of the network responds to a shock to the fitnesses at ``tau``.

        Both arms start from the fitnesses filtered at ``tau``, and with link memory from the
        network observed then. Nodes that are absent at ``tau`` stay absent.

        Parameters
        ----------
        metric : str, tuple or callable
            A name such as ``"density"`` or ``"transitivity"``; ``("degree", node)``; a bare
            ``"degree"``, for every node's at once; or a function from one adjacency matrix to a
            number.
        shock : dict, array_like or float
            ``{node: size}``, which hits both sides of a directed node; ``{(node, "out"): size}``;
            a whole vector; or one number for every fitness. Sizes are in log-odds.
        tau : int or label, optional
            The period of the shock: a position if an integer, otherwise a label of the index.
        steps : int, optional
            The last horizon. Horizon 0 is the impact.
        method : {"auto", "exact", "simulate", "approx"}, optional
            ``"auto"`` is exact for density, links and degrees unless links have memory, and
            simulates otherwise. ``"approx"`` is the paper's second-order formula.
        repetitions : int, optional
            The number of simulated paths, for the response or for its `NetworkIRF.quantile`.
        duration : int, optional
            The shock is added anew at each of the horizons 0 to ``duration - 1``.
        state_uncertainty : bool, optional
            Average over the filtered distribution of the fitnesses, instead of taking its mean.
        rng : int or Generator, optional
            The source of randomness.
        n_jobs : int, optional
            The number of workers that simulate. It does not change the result.
        exog : array_like, optional
            For a model with drivers, their values at those horizons that lie after the sample.

        Returns
        -------
        NetworkIRF

        Examples
        --------
        >>> import fitnessvar as fv
        >>> process = fv.FitnessProcess.meanfield(30, a=0.6, b=0.005, mu=-0.1, sigma2=0.1)
        >>> res = fv.FitnessStateSpace(process.simulate(60, rng=0).network).fit()
        >>> irf = res.irf_network("density", {3: -1.0}, steps=10)
        >>> irf.method, irf.peak < 0
        ('exact', True)
        """
        t = locate_time(self.model.network.index, tau)
        origin = _origin(self, t, whole_number(steps, "steps", 0), exog, bool(state_uncertainty))
        scenario = origin.scenario(self._params, self._filtered)
        request = Request.read(scenario, metric, shock, method, repetitions, duration, rng, n_jobs)
        start = f"period {describe_span(self.model.network.index[t : t + 1])}"
        start += ", with state uncertainty" * bool(state_uncertainty)
        # A copy of the results, so that removing their data later leaves the response whole.
        redrawn = partial(origin.refiltered, nearby=self._filtered.nearby)
        estimated = Estimated(partial(_parameter_draws, copy(self)), redrawn)
        return NetworkIRF(scenario, request, start, estimated)

    def systemic_importance(
        self: Any,
        metric: Any = "density",
        size: float = -1.0,
        tau: Any = -1,
        *,
        steps: int = 20,
        duration: int = 1,
        repetitions: int = 100,
        state_uncertainty: bool = False,
        rng: Any = None,
        n_jobs: int = 1,
        exog: Any = None,
    ) -> pd.DataFrame:
        """Rank the fitnesses by the response to the same shock to each.

        Parameters
        ----------
        metric : str, tuple or callable, optional
            As in `irf_network`, with one value for the network.
        size : float, optional
            The shock, in log-odds.
        tau, steps, duration, repetitions, state_uncertainty, rng, n_jobs, exog
            As in `irf_network`.

        Returns
        -------
        DataFrame
            One row for each fitness of a node that is present at ``tau``, the largest cumulative
            response first, with the columns ``peak``, ``peak_horizon``, ``cumulative`` and
            ``recovery_time`` (``inf`` if not within ``steps``). A simulated ranking adds the
            ``mc_stderr`` of ``cumulative`` and the count of ``undefined`` draws. `plot_ranking`
            draws it.
        """
        t = locate_time(self.model.network.index, tau)
        origin = _origin(self, t, whole_number(steps, "steps", 0), exog, bool(state_uncertainty))
        scenario = origin.scenario(self._params, self._filtered)
        return rank_fitnesses(scenario, metric, size, duration, repetitions, rng, n_jobs)

    def predict_links(self: Any, t: Any = None, *, exog: Any = None) -> pd.DataFrame:
        """Give the link probabilities of snapshot ``t`` from the data before it.

        They average over the predicted distribution of the fitnesses.

        Parameters
        ----------
        t : int or label, optional
            A period of the sample. The default is the next unseen one.
        exog : array_like, optional
            For a model with drivers, their values in the next unseen period.

        Returns
        -------
        DataFrame
            Row i and column j hold the probability of a link from i to j, and the diagonal is 0.
            A node that is absent at ``t`` has no pairs, so its row and column are NaN. For a
            period that was not observed, presence is that of the last one that was.
        """
        network, filtered = self.model.network, self._filtered
        t = self.nobs if t is None else timing.position(network.index, t, "t")
        if t > self.nobs:
            raise ValueError(
                f"t lies {t - self.nobs + 1} periods past the sample, which covers "
                f"{describe_span(network.index)}. predict_links looks one period ahead; for later "
                "ones use forecast_network or simulate_network."
            )
        require_pair_memory(len(network.nodes))
        rows = self._future_exog(exog, 1, start=t)
        _warn_if_unconverged(self)
        means = np.array(filtered.predicted_mean[: t + 1])
        if t == self.nobs:
            system = self._system
            means[t] = (
                system.intercepts(rows, 1)[0] + system.transition @ filtered.filtered_mean[-1]
            )
        effects, previous = self.model._problem.effects(self._params), None
        if effects.dynamic:
            continued = self.model._initial is not None and self.model._previous is None
            if continued and last_observed(network, t) is None:
                warn(
                    "These results hold no snapshot before this one, so its lagged links are taken "
                    "from their equilibrium. After an unobserved period, use append, not extend.",
                    ReliabilityWarning,
                )
            previous = links_before(network, self.model._previous, t, means, effects)
        variance = pair_variance(filtered.predicted_cov(t), network.directed)
        links = next_links(means[t], variance, network.directed, effects, previous)
        seen = last_observed(network, t + 1)
        if seen is not None:
            links[~network.active[seen]] = links[:, ~network.active[seen]] = np.nan
        return pd.DataFrame(links, network.nodes, network.nodes)

    def forecast_network(
        self: Any,
        metric: Any,
        steps: int = 1,
        *,
        alpha: float = 0.05,
        repetitions: int = 1000,
        rng: Any = None,
        n_jobs: int = 1,
        exog: Any = None,
    ) -> pd.DataFrame:
        """Forecast a metric of the networks that follow the sample.

        The interval is for the value that will be observed. It covers the uncertainty of today's
        fitnesses, their future noise and the draw of the links, but not that of the parameters.
        The nodes are those present in the last observed period.

        Parameters
        ----------
        metric : str, tuple or callable
            As in `irf_network`.
        steps : int, optional
            The number of periods.
        alpha : float, optional
            One minus the interval's level.
        repetitions : int, optional
            The number of simulated paths.
        rng : int or Generator, optional
            The source of randomness.
        n_jobs : int, optional
            The number of workers that simulate. It does not change the result.
        exog : array_like, optional
            For a model with drivers, their values in those periods.

        Returns
        -------
        DataFrame
            One row a period, with the columns ``mean``, ``lower``, ``upper``, the ``mc_stderr``
            of the mean (0 where it is exact), and a count of ``undefined`` draws if there are any.
        """
        scenario, index = _continuation(self, whole_number(steps, "steps", 1), exog)
        return forecast_metric(scenario, metric, index, alpha, repetitions, rng, n_jobs)

    def simulate_network(
        self: Any, nobs: int, *, rng: Any = None, exog: Any = None
    ) -> TemporalNetwork:
        """Simulate networks that continue the sample.

        The fitnesses start from a draw of their filtered distribution. The nodes present are
        those of the last observed period.

        Parameters
        ----------
        nobs : int
            The number of periods.
        rng : int or Generator, optional
            The source of randomness.
        exog : array_like, optional
            For a model with drivers, their values in those periods.

        Returns
        -------
        TemporalNetwork
        """
        scenario, index = _continuation(self, whole_number(nobs, "nobs", 1), exog)
        network = self.model.network
        t = self.nobs - 1 - (scenario.steps - nobs)
        active = np.tile(network.active[t], (scenario.steps + 1, 1))
        first = network._snapshot(t).toarray().astype(bool) if scenario.effects.dynamic else None
        return draw_sample(replace(scenario, network=first), rng, index, active).network


def _origin(results: Any, t: int, steps: int, exog: Any, state_uncertainty: bool) -> Origin:
    model, network = results.model, results.model.network
    if network.active[t].sum() < 2:
        raise ValueError(
            f"Period {describe_span(network.index[t : t + 1])} has no pairs: it is unobserved, or "
            "all nodes but one are absent. Start from another; network.active says who is present."
        )
    rows = results._future_exog(exog, steps, start=t + 1)
    _warn_if_unconverged(results)
    return Origin(model._problem, network, model._previous, t, steps, rows, state_uncertainty)


def _continuation(results: Any, steps: int, exog: Any) -> tuple[Scenario, pd.Index]:
    """Give the way from the last observed period to ``steps`` past the end, and their labels."""
    network = results.model.network
    t = last_observed(network, results.nobs) or 0
    origin = _origin(results, t, results.nobs - 1 - t + steps, exog, True)
    return origin.scenario(results._params, results._filtered), future_index(network.index, steps)


def _parameter_draws(results: Any, size: int, rng: Any, bootstrap: Any) -> np.ndarray:
    if bootstrap is None:
        return results._draw_params(size, rng)
    if not isinstance(bootstrap, BootstrapResults) or not np.array_equal(
        bootstrap._estimate, results._params
    ):
        raise ValueError("bootstrap must be what bootstrap() of these same results returned.")
    return bootstrap._draws()


def _warn_if_unconverged(results: Any) -> None:
    if results._estimated and not results._estimate.converged:
        warn(
            "The fit did not converge, so this rests on parameters that are not estimates. "
            "Fit again with a larger maxiter, or with a simpler model.",
            ConvergenceWarning,
        )
