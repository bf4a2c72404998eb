"""The response of a network metric to a shock."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import finite_array, proportion, whole_number
from .._warnings import ReliabilityWarning, warn
from .bands import Estimated, interval, redrawn_responses
from .report import measures
from .report.plotting import plot_response
from .report.summary import ResponseSummary, summarise
from .request import Request, path_quantiles
from .scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class NetworkIRF:
    """The expected metric with a shock, less that without, at horizons 0 to ``steps``.

    ``irf_network`` creates it. For a metric with a value for each node, what is described here as
    a Series is a frame with one column a node, and a number is a Series over the nodes.

    Three kinds of spread answer three questions. `mc_stderr` is the error of the computation.
    `quantile` is how the effect varies with the noise still to come. `conf_int` is what the
    sample leaves unknown about the parameters.

    Attributes
    ----------
    metric : str
        The metric's name.
    method : str
        How it was computed: ``"exact"``, ``"simulate"`` or ``"approx"``.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess.meanfield(50, a=0.3, b=0.01, mu=0.3, sigma2=0.1)
    >>> irf = process.irf_network("density", {0: -10.0})
    >>> irf.response.head(3).round(6)
    horizon
    0   -0.037796
    1   -0.031431
    2   -0.016234
    Name: response, dtype: float64
    >>> irf.recovery_time()
    11
    """

    def __init__(
        self, scenario: Scenario, request: Request, start: str, estimated: Estimated | None = None
    ) -> None:
        self._scenario, self._request = scenario, request
        self._start, self._estimated = start, estimated
        self._outcome = request.answer(scenario)
        self._redrawn: dict[tuple[int, int], np.ndarray] = {}
        self.metric, self.method = request.metric.name, request.method
        if self._outcome.differences is not None:
            measures.report_undefined(self._outcome.differences, self.metric)
        if self._outcome.outside:
            warn(
                "The second-order formula is outside its range: the standard deviation of some "
                "pair's log-odds exceeds their mean in absolute value. Use method='exact'.",
                ReliabilityWarning,
            )

    @property
    def response(self) -> Any:
        """The shocked less the baseline metric, as a Series over horizons; 0 is the impact."""
        return self._by_horizon(self._outcome.response, "response")

    @property
    def baseline(self) -> Any:
        """The expected metric without the shock."""
        return self._by_horizon(self._outcome.baseline, "baseline")

    @property
    def shocked(self) -> Any:
        """The expected metric with the shock."""
        return self._by_horizon(self._outcome.baseline + self._outcome.response, "shocked")

    @property
    def cumulative(self) -> Any:
        """The response summed from horizon 0 to each horizon."""
        return self._by_horizon(self._outcome.response.cumsum(axis=0), "cumulative")

    @property
    def mc_stderr(self) -> Any:
        """The standard error that simulation leaves in the response; 0 where it is a formula."""
        return self._by_horizon(self._outcome.stderr, "mc_stderr")

    @property
    def undefined(self) -> Any:
        """The number of paths left out at each horizon, as the metric is undefined in an arm."""
        paths = self._outcome.differences
        none = np.zeros(self._outcome.response.shape, dtype=int)
        return self._by_horizon(none if paths is None else np.isnan(paths).sum(axis=0), "undefined")

    @property
    def peak(self) -> Any:
        """The response that is largest in absolute value, with its sign."""
        return self._by_node(measures.peak(self._outcome.response), "peak")

    @property
    def peak_horizon(self) -> Any:
        """The horizon of the peak."""
        return self._by_node(measures.peak_horizon(self._outcome.response), "peak_horizon")

    def recovery_time(self, fraction: float = 0.05) -> Any:
        """Give the horizon from which the response stays within a fraction of its peak.

        Parameters
        ----------
        fraction : float, optional
            The share of the peak that counts as recovered.

        Returns
        -------
        int or float
            The horizon. If the response has not recovered by the last one, this is ``inf``,
            meaning later than ``steps``, and a warning says so.
        """
        times = measures.recovery_time(self._outcome.response, proportion(fraction, "fraction"))
        if np.isfinite(times).all():
            return self._by_node(times.astype(int), "recovery_time")
        noise = ", or repetitions if what is left is within mc_stderr" * (self.method == "simulate")
        warn(
            f"The response has not recovered to {100 * fraction:g}% of its peak within "
            f"{self._scenario.steps} steps, so its recovery time is given as inf. "
            f"Raise steps{noise}.",
            ReliabilityWarning,
        )
        return self._by_node(times, "recovery_time")

    def quantile(self, q: float | Sequence[float]) -> Any:
        """Give quantiles, over simulated paths, of the shocked less the baseline metric.

        The two arms of a path share their random numbers. Where the metric's expectation given
        the fitnesses is known, as for density, a path is one of the fitnesses alone; otherwise its
        links are drawn too. An exact response simulates its paths when first asked, and keeps them.

        Parameters
        ----------
        q : float or sequence of float
            Levels between 0 and 1. The paper shows 0.1 and 0.9.

        Returns
        -------
        Series or DataFrame
            One row a horizon, and for several levels one column a level.
        """
        levels = finite_array(q, "q")
        if levels.ndim > 1 or not levels.size or ((levels < 0) | (levels > 1)).any():
            raise ValueError(f"q must be levels between 0 and 1, such as [0.1, 0.9], not {q!r}.")
        values = path_quantiles(self._paths, levels)
        if levels.ndim == 0:
            return self._by_horizon(values, float(levels))
        return self._side_by_side(dict(zip(levels.tolist(), values, strict=True)))

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        draws: int = 400,
        repetitions: int = 50,
        rng: Any = None,
        bootstrap: Any = None,
    ) -> pd.DataFrame:
        """Give an interval for the response that reflects the estimated parameters.

        For each draw of stationary parameters, the sample is filtered again and the response is
        recomputed from the state that this gives. The interval is pointwise in the horizon.

        Parameters
        ----------
        alpha : float, optional
            One minus the interval's level.
        draws : int, optional
            The number of draws from the estimates' asymptotic distribution.
        repetitions : int, optional
            The number of paths for each draw, if the response is simulated.
        rng : int or Generator, optional
            The source of the draws. By default they follow from the response's own ``rng``, and
            are the same in every call.
        bootstrap : optional
            What ``bootstrap()`` of the same fit returned. Its refits replace the draws.

        Returns
        -------
        DataFrame
            The columns ``lower`` and ``upper``, one row a horizon.
        """
        alpha = proportion(alpha, "alpha")
        sizes = whole_number(draws, "draws", 2), whole_number(repetitions, "repetitions", 2)
        if self._estimated is None:
            raise ValueError(
                "A FitnessProcess has known parameters, so its response has no confidence "
                "interval. Use quantile for the spread over paths, or irf_network of a fit."
            )
        default = rng is None and bootstrap is None
        responses = self._redrawn.get(sizes) if default else None
        if responses is None:
            source = np.random.default_rng([self._request.seed, 1] if rng is None else rng)
            parameters = self._estimated.draw(sizes[0], source, bootstrap)
            point, at = self._outcome.response, self._estimated.at
            responses = redrawn_responses(
                self._scenario, self._request, point, at, parameters, sizes[1]
            )
            if default:
                self._redrawn[sizes] = responses
        lower, upper = interval(responses, alpha)
        return self._side_by_side({"lower": lower, "upper": upper})

    def summary_frame(self) -> pd.DataFrame:
        """Give the response and its companions as one frame, one row a horizon.

        Returns
        -------
        DataFrame
            ``response``, ``mc_stderr``, ``cumulative``, ``baseline`` and ``shocked``, and
            ``undefined`` if any draw was.
        """
        names = ["response", "mc_stderr", "cumulative", "baseline", "shocked"]
        names += ["undefined"] * bool(self.undefined.to_numpy().any())
        return pd.concat({name: getattr(self, name) for name in names}, axis=1)

    def summary(self) -> ResponseSummary:
        """Describe the shock and the response.

        Returns
        -------
        ResponseSummary
            It prints as text, and has ``as_text``, ``as_html`` and ``as_latex``.
        """
        return summarise(self._request, self._start, self.summary_frame())

    def plot(
        self,
        *,
        ax: Axes | None = None,
        bands: str | Sequence[str] | None = "auto",
        alpha: float = 0.05,
        bootstrap: Any = None,
        top: int = 30,
    ) -> Figure:
        """Draw the response with bands, or a response of every node as a map of its travel.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        bands : str, sequence of str or None, optional
            Any of ``"paths"`` (the 10th to the 90th percentile), ``"parameters"`` (`conf_int`)
            and ``"simulation"`` (from `mc_stderr`). ``"auto"`` shows the paths, unless they would
            take long to simulate, and the simulation error if there is any.
        alpha : float, optional
            One minus the level of the last two kinds.
        bootstrap : optional
            Passed to `conf_int`; giving it shows that band.
        top : int, optional
            In a map, how many of the most affected nodes to show.

        Returns
        -------
        Figure
        """
        return plot_response(self, ax, bands, alpha, bootstrap, top)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @cached_property
    def _paths(self) -> np.ndarray:
        simulated = self.method == "simulate"
        outcome = self._outcome if simulated else self._request.simulate(self._scenario)
        return np.asarray(outcome.differences)

    def _by_horizon(self, values: np.ndarray, name: Any) -> Any:
        index, columns = pd.RangeIndex(len(values), name="horizon"), self._request.metric.columns
        if columns is None:
            return pd.Series(values, index, name=name, copy=True)
        return pd.DataFrame(values, index, columns, copy=True)

    def _by_node(self, values: np.ndarray, name: str) -> Any:
        columns = self._request.metric.columns
        return values.item() if columns is None else pd.Series(values, columns, name=name)

    def _side_by_side(self, arrays: dict[Any, np.ndarray]) -> pd.DataFrame:
        return pd.concat({key: self._by_horizon(x, key) for key, x in arrays.items()}, axis=1)
