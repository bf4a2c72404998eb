"""The response of a network metric to a shock."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import finite_array, proportion, require_work, whole_number
from .._drawing.responses import draw_propagation, draw_responses
from .._drawing.text import as_image, period_name
from .._warnings import ReliabilityWarning, warn
from ..dynamics.exchangeable import Exchangeable
from ..network.parts import Parts
from .bands import covering, envelope, interval, parameter_sets, redrawn_responses
from .curves import Curves
from .released import revive
from .report import measures
from .report.picture import Picture
from .report.record import Record, read_model, read_record, write_state
from .report.shading import bands_of
from .report.summary import ResponseSummary, summarise
from .report.units import Units
from .request import path_quantiles
from .source import Estimated, ResponseQuestion, Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class NetworkIRF(Curves):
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
    >>> irf = process.irf_network("density", {0: -2.0})
    >>> irf.response.head(3).round(6)
    horizon
    0   -0.009745
    1   -0.003923
    2   -0.002844
    Name: response, dtype: float64
    >>> irf.recovery_time()
    10
    """

    def __init__(
        self,
        scenario: Any,
        request: ResponseQuestion,
        start: str,
        estimated: Estimated | None = None,
        *,
        notes: Sequence[str] = (),
        observed: tuple[Parts, int] | None = None,
    ) -> None:
        outcome = request.answer(scenario)
        self._source = Source(scenario, request, estimated, observed)
        record = Record(
            metric=request.metric.name,
            columns=request.metric.columns,
            method=request.method,
            repetitions=request.repetitions,
            shock=request.shock.label,
            start=start,
            baseline=outcome.baseline,
            response=outcome.response,
            stderr=outcome.stderr,
            differences=outcome.differences,
            notes=[*getattr(request.shock, "notes", ()), *notes],
            fitted=estimated is not None,
            # With a common factor the transition is a dense array.
            confounded=estimated is not None and isinstance(scenario.transition, Exchangeable),
        )
        if any(scenario.made_up):
            record.replaced = outcome.response - request.answer(scenario.gross()).response
        super().__init__(record)
        if observed is not None:
            request.check_baseline(scenario, observed[0])
        if outcome.differences is not None:
            measures.report_undefined(outcome.differences, self.metric)
        if outcome.outside:
            warn(
                "The second-order formula is outside its range: the standard deviation of some "
                "pair's log-odds exceeds their mean in absolute value. Use method='exact'.",
                ReliabilityWarning,
            )

    @property
    def direct(self) -> Any:
        """The response if no node moved another, from the same baseline.

        The shock then stays with the nodes that it hit, and changes their links alone.
        """
        record = self._record
        if record.direct is None:
            scenario = self._scenario
            spills = scenario.spills
            record.direct = (
                self._request.answer(scenario, True).response if spills else record.gross
            )
        return self._by_horizon(record.direct, "direct")

    @property
    def spillover(self) -> Any:
        """What the shock does through other nodes' fitnesses and links, if nothing is made up."""
        return self._by_horizon(self._record.gross - self.direct.to_numpy(), "spillover")

    @property
    def long_run(self) -> Any:
        """The response once all that is transitory has faded, on the last horizon's baseline.

        It is exactly 0 if nothing stays, and NaN if the fitnesses do not settle.
        """
        record = self._record
        if record.long_run is None:
            record.long_run = np.full(
                record.response.shape[1:], self._request.long_run(self._scenario)
            )
        return self._by_node(record.long_run.copy(), "long_run")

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
        values = path_quantiles(self._paths(), levels)
        if levels.ndim == 0:
            return self._by_horizon(values, float(levels))
        return self._side_by_side(dict(zip(levels.tolist(), values, strict=True)))

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        cumulative: bool = False,
        simultaneous: bool = False,
        draws: int = 400,
        repetitions: int | None = None,
        interpolate: bool = True,
        rng: Any = None,
        bootstrap: Any = None,
    ) -> pd.DataFrame:
        """Give an interval for the response that reflects the estimated parameters.

        For each draw of stationary parameters, the sample is filtered again and the response is
        recomputed from the state that this gives. If the fit dropped its local factor and cannot
        tell spillover from a shared cycle, the interval also covers that of the fit which keeps it.

        Parameters
        ----------
        alpha : float, optional
            One minus the interval's level.
        cumulative : bool, optional
            Give the interval of `cumulative`.
        simultaneous : bool, optional
            Give a band that holds the whole curve with that probability, and not each horizon on
            its own. For a metric with a value for each node, that is each node's curve.
        draws : int, optional
            The number of draws from the estimates' asymptotic distribution.
        repetitions : int, optional
            The number of paths for each draw, if the response is simulated. The default is 12 for
            density, links and degrees, and 50 for other metrics.
        interpolate : bool, optional
            For the Bernoulli estimator, whose filter is slow, compute about 40 of the draws and
            interpolate the others, if a check finds that accurate. False computes them all, as is
            always done for amounts.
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
        alpha, record = proportion(alpha, "alpha"), self._record
        paths = None if repetitions is None else whole_number(repetitions, "repetitions", 2)
        draws, default = whole_number(draws, "draws", 2), rng is None and bootstrap is None
        key = (draws, paths) if interpolate else (draws, paths, False)
        keys = key, (*key, "rival")
        sets = [record.redrawn[key] for key in keys if default and key in record.redrawn]
        if not sets:
            sets = self._redrawn(draws, paths, interpolate, rng, bootstrap)
            record.rival = len(sets) > 1
            if default:
                record.redrawn.update(zip(keys, sets, strict=False))
        curves = [x.cumsum(axis=1) if cumulative else x for x in sets]
        lower, upper = covering((envelope if simultaneous else interval)(x, alpha) for x in curves)
        return self._side_by_side({"lower": lower, "upper": upper})

    def summary(self) -> ResponseSummary:
        """Describe the shock and the response, with its direct part and its spillover.

        Returns
        -------
        ResponseSummary
            It prints as text, and has ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.
        """
        self._known_long_run()
        if self._record.rival is None and self._source and (estimated := self._source.estimated):
            self._record.rival = estimated.rival() is not None
        return summarise(self._record, self.summary_frame(), self._known_direct())

    def plot(
        self,
        *,
        ax: Axes | None = None,
        bands: str | Sequence[str] | None = "default",
        alpha: float = 0.05,
        bootstrap: Any = None,
        top: int = 30,
        cumulative: bool = False,
        simultaneous: bool = False,
        split: bool = True,
        units: str = "level",
    ) -> Figure:
        """Draw the response with bands, or a response of every node as a map of its travel.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        bands : str, sequence of str or None, optional
            Any of ``"paths"`` (the 10th to the 90th percentile), ``"parameters"`` (`conf_int`)
            and ``"simulation"`` (from `mc_stderr`). ``"auto"`` shows the paths, unless they would
            take long to simulate, and the simulation error if there is any. The default for a fit
            is a confidence interval, from the draws that `conf_int` has kept or else from 40,
            which leave its ends rough. Where there is no interval, the default is ``"auto"``.
        alpha : float, optional
            One minus the level of all but the paths.
        bootstrap : optional
            Passed to `conf_int`; giving it shows that band.
        top : int, optional
            In a map, how many of the most affected nodes to show.
        cumulative : bool, optional
            Draw the response summed over periods.
        simultaneous : bool, optional
            Passed to `conf_int`; setting it shows that band.
        split : bool, optional
            Draw `direct`, `spillover` and `replaced` beside the response, if it has such parts.
        units : {"level", "percent"}, optional
            The metric's own units, or per cent of the baseline, as in `relative`.
            Bands are divided by the same baseline, and a sum over periods by the baseline's sum.

        Returns
        -------
        Figure
        """
        top, title = whole_number(top, "top", 1), f"Shock: {self._record.shock}"
        scale = Units.of(self._record, units, cumulative)
        curve = (self.cumulative if cumulative else self.response) * scale.factor
        if self._record.columns is not None:
            if bootstrap is not None or simultaneous or bands not in ("default", "auto", None):
                raise ValueError(
                    "A map of every node's response has no bands. For one node's, ask "
                    f"irf_network for ({self.metric!r}, node)."
                )
            return draw_propagation(curve, top, scale.label, title, ax, self._periods)
        shown = [
            *map(scale.band, bands_of(self, bands, alpha, bootstrap, cumulative, simultaneous))
        ]
        parts = {}
        if split and self._known_direct() is not None:
            others = {"Spillover": self.spillover, "Replaced": self.replaced}
            parts = {name: part for name, part in others.items() if (part.abs() > 0).any()}
            parts = {"Direct": self.direct, **parts} if parts else {}
            parts = {name: part.cumsum() if cumulative else part for name, part in parts.items()}
        parts = {name: part * scale.factor for name, part in parts.items()}
        curves = {"Response": (curve, shown)}
        return draw_responses(curves, scale.label, title, ax, parts, self._periods)

    def plot_network(self, horizon: int = 0, *, ax: Axes | None = None) -> Figure:
        """Draw the network that the shock met, with each node coloured by its response.

        If the metric has one value for the network, the colours show the response of each node's
        degree, or of its strength for amounts. The places of the nodes and the scale of the colours
        are the same at every horizon.

        Parameters
        ----------
        horizon : int, optional
            The number of periods after the shock.
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Figure
        """
        if whole_number(horizon, "horizon", 0) >= len(self._record.response):
            raise ValueError(
                f"horizon={horizon} is past the response's last, {len(self._record.response) - 1}. "
                "Raise steps in irf_network."
            )
        return self._picture.draw(horizon, ax)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        name = f"Response of {self.metric}"
        picture = as_image(lambda ax: self.plot(ax=ax, bands="auto", top=15), name)
        return self.summary().in_brief().as_html() + picture

    def __getstate__(self) -> dict[str, Any]:
        return write_state(self._record, self._source)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__init__(read_record(state))
        self._state = state

    @cached_property
    def _source(self) -> Source | None:
        """The model, which an unpickled response opens only when it has to compute."""
        if "format" in self._state:
            return read_model(self._state)
        return Source(*revive(self._state))

    @cached_property
    def _picture(self) -> Picture:
        return Picture(self._live(), self._record)

    @property
    def _scenario(self) -> Any:
        return self._live().scenario

    @property
    def _request(self) -> ResponseQuestion:
        return self._live().request

    @property
    def _periods(self) -> str:
        observed = self._source.observed if self._source else None
        return period_name(observed[0].index if observed else None)

    def _live(self) -> Source:
        if self._source is None:
            raise ValueError(
                "This response was pickled by another version of fitnessvar, so it holds only the "
                "numbers that had been computed by then. For others, call irf_network again."
            )
        return self._source

    def _redrawn(
        self, draws: int, paths: int | None, interpolate: bool, rng: Any, bootstrap: Any
    ) -> list[np.ndarray]:
        (scenario, request, estimated, _), response = self._live(), self._record.response
        if estimated is None:
            raise ValueError(
                "A FitnessProcess has known parameters, so its response has no confidence "
                "interval. Use quantile for the spread over paths, or irf_network of a fit."
            )
        paths = paths or (12 if request.metric.linear else 50)
        simulated = {"repetitions": paths} if self.method == "simulate" else {}
        require_work(draws=draws, steps=len(response) - 1, **simulated)
        source = np.random.default_rng([request.seed, 1] if rng is None else rng)
        sets = parameter_sets(estimated, draws, source, bootstrap)
        estimated = estimated if interpolate else estimated._replace(common=None)
        return [redrawn_responses(scenario, request, response, estimated, x, paths) for x in sets]

    def _known_direct(self) -> np.ndarray | None:
        lost = self._record.direct is None and self._source is None
        return None if lost else self.direct.to_numpy()

    def _known_long_run(self) -> np.ndarray | None:
        lost = self._record.long_run is None and self._source is None
        return None if lost else np.asarray(self.long_run)

    def _paths(self) -> np.ndarray:
        record = self._record
        if record.differences is not None:
            return record.differences
        if record.paths is None:
            record.paths = np.asarray(self._request.simulate(self._scenario).differences)
        return record.paths
