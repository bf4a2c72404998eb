"""What a fit says about the network itself: responses to shocks, forecasts and simulations."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from .._checks import whole_number
from .._warnings import ReliabilityWarning, warn
from ..diagnostics.bootstrap import corrected_draws
from ..diagnostics.forecasts import count_draws, pooled_values
from ..estimation.origin import last_observed, require_pairs
from ..irf.forecast import forecast_metric, forecast_shock
from ..irf.process import FitnessProcess
from ..irf.ranking import Ranking
from ..irf.replacement import Shares
from ..irf.request import Request, path_quantiles
from ..irf.result import NetworkIRF
from ..irf.sample import draw_sample, require_pair_memory
from ..irf.scenario import Scenario
from ..irf.shocks import check_size
from ..irf.source import Estimated
from ..irf.sparse.ranking import SparseRanking
from ..irf.sparse.response import SparseRequest, forecast_sums
from ..irf.sparse.scenario import SparseScenario
from ..links.degeneracy import densities, warn_if_degenerate
from ..network.container import TemporalNetwork
from ..network.timeline import describe_span, future_index
from .base import ResultsBase, optional
from .chosen_pairs import chosen
from .report.facts import DRIFT, permanent_shares
from .report.summary import response_notes

# The scenario at given parameters, or with None at the estimate.
Scenarios = Callable[[np.ndarray | None], Scenario]
# What a user gave as exog, node_exog and dyads.
Given = tuple[Any, Any, Any]


class ResponseMixin(ResultsBase):
    """Responses and forecasts of the network, for `FitnessResults`."""

    @optional
    def process(self) -> FitnessProcess:
        """The fitted `FitnessProcess`, with any drivers held at their mean over the sample."""
        return self._fit.process()

    @optional
    def permanent_share(self) -> pd.Series:
        """The share of a surprise to a fitness that stays, by side; 0 without drifting means.

        The sides are "out" and "in", or "both" if undirected. With momentum it can exceed 1.
        Where it differs by regime or by group, those are further levels of the index.
        """
        if rows := self._facts.get("permanent_share_by_class"):
            frame = pd.DataFrame(rows)
            return frame.set_index(list(frame.columns[:-1]))["permanent_share"]
        sides = ["both"] if self._facts["kind"] == "undirected" else ["out", "in"]
        shares = self._facts.get("permanent_share")
        # The facts of an earlier release's file lack it.
        if shares is None and DRIFT in self.data.param_names:
            shares = permanent_shares(self._fit)
        return pd.Series(shares or 0.0, pd.Index(sides, name="side"), name="permanent_share")

    def irf_network(
        self,
        metric: Any,
        shock: Any,
        tau: Any = -1,
        *,
        steps: int = 20,
        method: str = "auto",
        repetitions: int = 500,
        duration: int = 1,
        replacement: float | str = 0.0,
        diversion: float | str = 0.0,
        state_uncertainty: bool = False,
        regime: Any = None,
        rng: Any = None,
        n_jobs: int = 1,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> NetworkIRF:
        """Compute how a metric of the network responds to a shock to the fitnesses at ``tau``.

        Both arms start from the fitnesses filtered at ``tau``, and with link memory from the
        network observed then. Nodes that are absent at ``tau`` stay absent.

        Parameters
        ----------
        metric : str, tuple or callable
            A name such as ``"density"`` or ``"transitivity"``; ``("degree", node)``, or
            ``("degree", [nodes])`` for a group's sum; a bare ``"degree"``, for every node's at
            once; or a function from one adjacency matrix to a number.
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
        replacement, diversion : float or "estimate", optional
            The share of a shortfall, from 0 to 1, that a target makes up from its other sources,
            and that a source diverts to its other targets. The default gives the gross loss.
            ``"estimate"`` takes it from `replacement`, and its error enters the intervals.
        state_uncertainty : bool, optional
            Average over the filtered distribution of the fitnesses, instead of taking its mean.
        regime : str, optional
            In a model with ``regimes``, the one that holds at all horizons; by default ``tau``'s.
        rng : int or Generator, optional
            The source of randomness.
        n_jobs : int, optional
            The number of workers that simulate. It does not change the result.
        exog, node_exog, dyads : optional
            For a model with drivers, node drivers or pair covariates that change, their values at
            those horizons that lie after the sample.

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
        t, inputs = self._fit.parts.position(tau), (exog, node_exog, dyads)
        held = self._held(t, regime)
        at = self._outlooks(t, whole_number(steps, "steps", 0), inputs, state_uncertainty, held)
        shares = self._shares(replacement, diversion)
        scenario = shares.on(at(None))
        asked, notes = (scenario, metric, shock, method), []
        if isinstance(scenario, SparseScenario):
            request: Any = SparseRequest.read(*asked, duration, rng, n_jobs)
            notes += scenario.notes
        else:
            request = Request.read(*asked, repetitions, duration, rng, n_jobs)
            check_size(scenario, request.shock, self._surprises)
        notes += shares.notes(request.shock.closes) + response_notes(self._fit)
        start = f"period {describe_span(self._fit.network.index[t : t + 1])}"
        start += f", in the regime {held}" * bool(held)
        start += ", with state uncertainty" * bool(state_uncertainty)
        estimated, observed = shares.varying(self._varying(at)), (self._fit.parts, t)
        return NetworkIRF(scenario, request, start, estimated, notes=notes, observed=observed)

    def systemic_importance(
        self,
        metric: Any = None,
        size: float = -1.0,
        tau: Any = -1,
        *,
        by: str = "fitness",
        shock: str = "impulse",
        side: str | None = None,
        per_unit: bool = False,
        alpha: float | None = None,
        draws: int = 200,
        bootstrap: Any = None,
        steps: int = 20,
        duration: int | None = None,
        replacement: float | str = 0.0,
        diversion: float | str = 0.0,
        repetitions: int = 100,
        state_uncertainty: bool = False,
        regime: Any = None,
        rng: Any = None,
        n_jobs: int = 1,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> pd.DataFrame:
        """Rank the fitnesses, or the nodes, by the response to the same shock to each.

        Parameters
        ----------
        metric : str, tuple or callable, optional
            As in `irf_network`, with one value for the network. The default is the density,
            or the volume in a model of amounts.
        size : float, optional
            The size of an impulse, in log-odds.
        by : {"fitness", "node"}, optional
            Shock one fitness at a time, or both sides of a node together.
        shock : {"impulse", "remove"}, optional
            Add ``size`` to the fitness, or take away all its links, as `shocks.remove` does.
        side : {"out", "in"}, optional
            Shock only that side of each node; with two modes, only the sources or the targets.
        per_unit : bool, optional
            Divide each response by ``own``, a further column: the cumulative direct change in the
            node's own links, or in its amounts. For density, links and volume, 1 then means that
            nothing spills over. A node that loses nothing has NaN.
        duration : int, optional
            For how many periods. By default an impulse is added once, and a removal is for good.
        alpha : float, optional
            One minus the level of intervals for each effect and each rank. By default, none.
        draws, bootstrap
            The parameters behind the intervals, as in `NetworkIRF.conf_int`.
        replacement, diversion : optional
            As in `irf_network`. They add the column ``replaced``, and ``spillover_share`` is then
            that of the gross response.
        tau, steps, repetitions, state_uncertainty, regime, rng, n_jobs, exog, node_exog, dyads
            As in `irf_network`.

        Returns
        -------
        DataFrame
            One row for each fitness or node that is present at ``tau``, the largest cumulative
            response first, with the columns ``peak``, ``peak_horizon``, ``cumulative`` and
            ``recovery_time`` (``inf`` if not within ``steps``; ``attrs["notes"]`` says so if that
            is because part of the shock stays). A simulated ranking adds the
            ``mc_stderr`` of ``cumulative`` and the count of ``undefined`` draws. A ranking by
            node, by removal or with ``alpha`` adds ``spillover_share`` and ``rank``, and ``alpha``
            adds ``lower``, ``upper``, ``rank_lower`` and ``rank_upper``. `plot_ranking` draws it.
        """
        t, inputs = self._fit.parts.position(tau), (exog, node_exog, dyads)
        held = self._held(t, regime)
        at = self._outlooks(t, whole_number(steps, "steps", 0), inputs, state_uncertainty, held)
        shares = self._shares(replacement, diversion)
        scenario = shares.on(at(None))
        asked = metric, size, by, shock, duration, repetitions, rng, n_jobs
        kind = SparseRanking if isinstance(scenario, SparseScenario) else Ranking
        ranking = kind.read(scenario, *asked, alpha).narrowed(scenario, side, per_unit)
        table = ranking.table(scenario, shares.varying(self._varying(at)), draws, bootstrap)
        table.attrs |= {"regime": held} if held else {}
        return table

    def predict_links(
        self,
        t: Any = None,
        horizon: int = 1,
        *,
        pairs: Any = None,
        nodes: Any = None,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> pd.DataFrame | pd.Series:
        """Give the link probabilities of snapshot ``t`` from the data up to ``t - horizon``.

        They average over the predicted distribution of the fitnesses. With link memory and a
        horizon above 1 that takes a simulation, of 1,000 paths that are the same in every call.

        Parameters
        ----------
        t : int or label, optional
            A period of the sample, or one at most ``horizon`` after it, which is the default.
        horizon : int, optional
            How many periods ahead to predict.
        pairs, nodes : list, optional
            Give a Series of these ``(source, target)`` pairs, or only these sources' rows.
            With ``sparse=True``, a pair that is not followed has the prior's pair effect, which
            somewhat overstates its chance.
        exog, node_exog, dyads : optional
            As in `irf_network`, for the periods after the sample up to ``t``.

        Returns
        -------
        DataFrame
            Row i and column j hold the probability of a link from i to j, which is 0 on the
            diagonal and for a pair that cannot link. A node that is absent at ``t`` has no pairs,
            so its row and column are NaN. For a period that was not observed, presence is that of
            the last one that was.
        """
        t, horizon = self._target(t, horizon)
        future = self._future(t + 1, exog, node_exog, dyads)
        self._warn_if_unconverged()
        if pairs is not None or nodes is not None:
            return chosen(self._fit, t, horizon, future, pairs, nodes)
        require_pair_memory(self._fit.parts.pairs.shape)
        return self._by_pair(self._fit.predict_links(t, horizon, future), t)

    def forecast_network(
        self,
        metric: Any,
        steps: int = 1,
        *,
        shock: Any = None,
        alpha: float = 0.05,
        repetitions: int = 1000,
        parameter_uncertainty: bool | None = None,
        rng: Any = None,
        n_jobs: int = 1,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
    ) -> pd.DataFrame:
        """Forecast a metric of the networks that follow the sample.

        The interval is for the value that will be observed. It covers the uncertainty of today's
        fitnesses, their future noise and the draw of the links.
        The nodes are those present in the last observed period.

        Parameters
        ----------
        metric : str, tuple or callable
            As in `irf_network`.
        steps : int, optional
            The number of periods.
        shock : optional
            A scenario, written as in `irf_network`. Its horizon 0 is the first forecast period.
        alpha : float, optional
            One minus the interval's level.
        repetitions : int, optional
            The number of simulated paths.
        parameter_uncertainty : bool, optional
            Whether the interval also covers that of the parameters, from 50 draws of them. The
            mean stays that at the estimates. It is on for the recommended model, else off.
        rng : int or Generator, optional
            The source of randomness.
        n_jobs : int, optional
            The number of workers that simulate. It does not change the result.
        exog, node_exog, dyads : optional
            As in `irf_network`, for those periods.

        Returns
        -------
        DataFrame
            One row a period, with the columns ``mean``, ``lower``, ``upper``, the ``mc_stderr``
            of the mean (0 where it is exact), and a count of ``undefined`` draws if there are any.
            A sparse fit gives only ``mean``.
        """
        steps, inputs = whole_number(steps, "steps", 1), (exog, node_exog, dyads)
        at, index = self._continuation(steps, inputs, sums=True)
        scenario = at(None)
        if isinstance(scenario, SparseScenario):
            return forecast_sums(scenario, metric, index, shock)
        if shock is not None:
            shock = forecast_shock(shock, scenario, len(index))
            check_size(scenario, shock, self._surprises)
        frame = forecast_metric(scenario, metric, index, alpha, repetitions, rng, n_jobs, shock)
        rng = np.random.default_rng(rng)
        draws = self._forecast_draws(parameter_uncertainty, repetitions, rng)
        if draws is not None:
            values = pooled_values(at, draws, metric, repetitions, rng, n_jobs, shock)
            levels = [alpha / 2, 1 - alpha / 2]
            frame["lower"], frame["upper"] = path_quantiles(values[:, -len(index) :], levels)
        return frame

    def simulate_network(
        self,
        nobs: int,
        *,
        rng: Any = None,
        exog: Any = None,
        node_exog: Any = None,
        dyads: Any = None,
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
        exog, node_exog, dyads : optional
            As in `irf_network`, for those periods.

        Returns
        -------
        TemporalNetwork
        """
        at, index = self._continuation(whole_number(nobs, "nobs", 1), (exog, node_exog, dyads))
        scenario = at(None)
        t = self.nobs - 1 - (scenario.steps - nobs)
        active = np.tile(self._fit.parts.presence[t], (scenario.steps + 1, 1))
        network = draw_sample(scenario, rng, index, active).network
        if not getattr(scenario, "binary", scenario).family.weighted:
            warn_if_degenerate(densities(network.parts), self._fit.parts)
        return network

    def _shares(self, replacement: Any, diversion: Any) -> Shares:
        directed = self._fit.parts.pairs.directed
        return Shares.read(
            replacement, diversion, directed, partial(methodcaller("replacement"), self)
        )

    def _surprises(self) -> np.ndarray:
        """Give how far each period's data moved the states from their prediction."""
        filtered = self._fit.filtered
        return np.asarray(filtered.filtered_mean[1:] - filtered.predicted_mean[1 : self.nobs])

    def _regime_names(self, t: int | None = None) -> list[str]:
        return self._fit.regime_names(t)

    def _held(self, t: int, regime: Any) -> str:
        """Give the name of the regime of a response from period ``t``; empty without regimes."""
        if regime is None:
            return " and ".join(self._regime_names(t))
        if not (names := self._regime_names()):
            raise ValueError(
                "This model has no regimes. Fit it with regimes=, or leave out regime."
            )
        if str(regime) not in names:
            raise ValueError(f"regime must be one of {names}, not {regime!r}.")
        return str(regime)

    def _scenarios(
        self, t: int, steps: int, inputs: Given, state_uncertainty: bool, regime: str | None = None
    ) -> Scenarios:
        """Give the way from period ``t`` on, as a function of the parameters."""
        require_pairs(self._fit.parts, t)
        future = replace(self._future(t + steps + 1, *inputs), regime=regime)
        self._warn_if_unconverged()
        return partial(self._fit.scenario, t, steps, future, bool(state_uncertainty))

    def _outlooks(self, *asked: Any) -> Scenarios:
        """Give `_scenarios`, for a question that a sparse fit's sums over pairs can answer too."""
        return self._scenarios(*asked)

    def _continuation(
        self, steps: int, inputs: Given, sums: bool = False
    ) -> tuple[Scenarios, pd.Index]:
        """Give the way from the last observed period to ``steps`` past the end, and its labels."""
        t = last_observed(self._fit.parts, self.nobs) or 0
        at = (self._outlooks if sums else self._scenarios)(
            t, self.nobs - 1 - t + steps, inputs, True
        )
        return at, future_index(self._fit.parts.index, steps)

    def _target(self, t: Any, horizon: int) -> tuple[int, int]:
        """Give the position and the horizon of a prediction for every pair."""
        parts, horizon = self._fit.parts, whole_number(horizon, "horizon", 1)
        t = self.nobs - 1 + horizon if t is None else self._position(t, "t")
        if t - horizon >= self.nobs:
            ahead = t - self.nobs + 1
            raise ValueError(
                f"t lies {ahead} periods past the sample, which covers "
                f"{describe_span(parts.index)}. By default predict_links looks one period ahead: "
                f"pass horizon={ahead}, or use forecast_network."
            )
        if horizon > t + 1:
            raise ValueError(
                f"No period lies {horizon} before t, which is at position {t} of the sample. "
                "Choose a later t, or a shorter horizon."
            )
        return t, horizon

    def _by_pair(self, values: np.ndarray, t: int) -> pd.DataFrame:
        """Label a prediction for period ``t``, with NaN in the rows and columns of absent nodes."""
        parts, seen = self._fit.parts, last_observed(self._fit.parts, t + 1)
        if seen is not None:
            values = np.where(np.outer(*parts.pairs.ends(parts.present[seen])), values, np.nan)
        return pd.DataFrame(values, *parts.pairs.split(parts.nodes))

    def _forecast_draws(self, wanted: bool | None, repetitions: int, rng: Any) -> np.ndarray | None:
        """Draw the parameters for a forecast's interval, or give None to take them as known."""
        if not (wanted is None or isinstance(wanted, bool | np.bool_)):
            raise ValueError(f"parameter_uncertainty must be True, False or None, not {wanted!r}.")
        if not (self._fit.parameter_uncertainty if wanted is None else wanted):
            return None
        try:
            return self._draw_params(count_draws(repetitions), rng)
        except ValueError as error:
            if wanted:
                raise
            warn(f"The interval takes the parameters as known. {error}", ReliabilityWarning)
            return None

    def _varying(self, at: Scenarios) -> Estimated:
        """Give what an interval needs: draws of the parameters, and their scenarios."""
        # A copy of the results, so that removing their data later leaves the response whole.
        draw = partial(_parameter_draws, copy(self))
        # The permanent share goes as the root of the drift's variance, which is often near 0.
        roots = tuple(i for i, name in enumerate(self._fit.spec.names) if name == DRIFT)
        return Estimated(draw, at, self._common_params(), roots, copy(self)._rival)

    def _common_params(self) -> np.ndarray | None:
        """Give `Estimated.common`."""
        if not self._fit.interpolates:
            return None
        groups = [group for group in self._fit.groups().values() if not group["bulky"]]
        return np.array([i for group in groups for i in range(group["start"], group["stop"])], int)


def _parameter_draws(results: ResultsBase, size: int, rng: Any, bootstrap: Any) -> np.ndarray:
    if bootstrap is None:
        return results._draw_params(size, rng)
    return corrected_draws(bootstrap, results._params)
