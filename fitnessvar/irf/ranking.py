"""Which node or fitness matters most: the same shock to each in turn."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import proportion, require_work, whole_number
from .._drawing.responses import Bars, draw_ranking
from .._tables import LabelledFrame
from ..network.labels import SIDES, label_index, nearest, node_names
from ..network.metrics import Metric
from ..network.metrics.metric import ratio
from .bands import covering, interval, parameter_sets, redrawn_responses
from .many import many_responses
from .montecarlo import require_pair_memory
from .report import measures
from .report.summary import SHARED_CYCLE, in_words
from .request import Outcome, bind_metric, choose_method, fixed_seed, path_mean
from .scenario import Scenario
from .shocks import Shock, each, shock_size
from .source import Estimated

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNITS, _SHOCKS = ("fitness", "node"), ("impulse", "remove")
# Under drawn parameters an effect needs far fewer paths than at the estimate.
_PATHS_PER_DRAW_PATH = 16
# Effects that differ by less than this share of the mean effect are tied.
_TIE = 1e-9
_LASTS = (
    "recovery_time is inf where the response does not return: some of each shock stays for good. "
    "More steps help only if irf_network(...).long_run is within 5% of the peak."
)


@dataclass(frozen=True, eq=False)
class Ranking:
    """The checked arguments of ``systemic_importance``. ``shock`` is a size or ``"remove"``."""

    metric: Metric
    by: str
    shock: float | str
    duration: int | None
    method: str
    repetitions: int
    seed: int
    n_jobs: int
    alpha: float | None
    rough: bool = False
    side: str | None = None
    per_unit: bool = False

    @classmethod
    def read(
        cls,
        scenario: Scenario,
        metric: Any,
        size: float,
        by: str,
        shock: str,
        duration: int | None,
        repetitions: int,
        rng: Any,
        n_jobs: int,
        alpha: float | None = None,
    ) -> Ranking:
        """Check what the user asked for."""
        if metric is None:
            metric = scenario.family.metric
        bound, size = bind_metric(metric, scenario), shock_size(size, "size")
        for name, value, options in (("by", by, _UNITS), ("shock", shock, _SHOCKS)):
            if not isinstance(value, str) or value not in options:
                raise ValueError(f"A ranking has no {name}={value!r}. {nearest(value, options)}")
        if shock == "remove" and size != -1:
            raise ValueError("A removal has no size. Leave out size, or use shock='impulse'.")
        if duration is not None or shock == "impulse":
            duration = whole_number(1 if duration is None else duration, "duration", 1)
        if bound.columns is not None:
            raise ValueError(
                f"A ranking needs one number for the network, and {bound.name!r} has one for each "
                f"node. Use 'density', or name a node: ({bound.name!r}, node)."
            )
        method = choose_method("auto", bound, scenario)
        return cls(
            bound,
            by,
            size if shock == "impulse" else shock,
            duration,
            method,
            whole_number(repetitions, "repetitions", 2),
            # An exact table without intervals leaves the user's generator where it was.
            fixed_seed(rng) if method == "simulate" or alpha is not None else 0,
            n_jobs,
            None if alpha is None else proportion(alpha, "alpha"),
        )

    def narrowed(self, scenario: Scenario, side: str | None, per_unit: bool) -> Ranking:
        """Check and add the side that is shocked, and whether to divide by the node's own loss."""
        if side is not None and (not isinstance(side, str) or side not in SIDES):
            raise ValueError(f"side must be 'out', 'in' or None, not {side!r}.")
        if side is not None and not scenario.directed:
            raise ValueError("The network is undirected, so a node has no sides. Leave out side.")
        if not isinstance(per_unit, bool | np.bool_):
            raise ValueError(f"per_unit must be True or False, not {per_unit!r}.")
        return replace(self, side=side, per_unit=bool(per_unit))

    @property
    def label(self) -> str:
        """The shock in words."""
        text = "removal of" if self.shock == "remove" else f"{self.shock:+g} to"
        lasting = self.duration is not None and (self.shock == "remove" or self.duration > 1)
        periods = f", for {self.duration} period{'s' * (self.duration != 1)}"
        unit = self.by if self.side is None else f"node's {self.side} side"
        return f"{text} each {unit} in turn" + periods * lasting

    def answer(self, scenario: Scenario, direct: bool = False) -> Outcome:
        """Give each unit's cumulative response, as a response with a single horizon."""
        responses, paths = self._responses(scenario, direct)[1]
        if self.per_unit:
            responses, paths, _ = self._divided(scenario, responses, paths)
        cumulative = responses.sum(axis=0, keepdims=True)
        paths = None if paths is None else measures.cumulative_paths(paths, responses)[:, -1:]
        return Outcome(0 * cumulative, cumulative, 0 * cumulative, paths)

    def table(
        self,
        scenario: Scenario,
        estimated: Estimated | None = None,
        draws: int = 200,
        bootstrap: Any = None,
    ) -> pd.DataFrame:
        """Give the table of ``systemic_importance``, with intervals if there is an ``alpha``."""
        alpha, sets = self.alpha, self._parameters(scenario, estimated, draws, bootstrap)
        labels, (responses, differences) = self._responses(scenario)
        if self.per_unit:
            responses, differences, own = self._divided(scenario, responses, differences)
        cumulative = responses.sum(axis=0)
        columns = {
            "peak": measures.peak(responses),
            "peak_horizon": measures.peak_horizon(responses),
            "cumulative": cumulative,
            "recovery_time": measures.recovery_time(responses, 0.05),
        }
        if differences is not None:
            measures.report_undefined(differences, self.metric.name)
            stderr = path_mean(measures.cumulative_paths(differences, responses)[:, -1])[1]
            known = ~np.isnan(path_mean(differences)[1]).any(axis=0)
            columns["mc_stderr"] = np.where(known, stderr, np.nan)
            columns["undefined"] = np.isnan(differences).sum(axis=(0, 1))
        attrs: dict[str, Any] = {"metric": self.metric.name}
        first = next(iter(self._shocks(scenario).values()))
        if np.isinf(columns["recovery_time"]).any() and first.lasts(scenario):
            attrs["notes"] = [_LASTS]
        gross = cumulative
        if any(scenario.made_up):
            gross = self.answer(scenario.gross()).response[0]
            columns["replaced"] = cumulative - gross
        # The plain call keeps the table that programs already read.
        if (
            self.by == "node"
            or self.shock == "remove"
            or alpha is not None
            or self.side
            or self.per_unit
        ):
            attrs["shock"] = self.label
            direct = self.answer(scenario, True).response[0] if scenario.spills else gross
            columns["spillover_share"] = measures.spillover_share(gross, direct)
            sizes = pd.Series(-np.abs(cumulative))
            columns["rank"] = sizes.rank(method="min", na_option="bottom").to_numpy(int)
        if alpha is not None and estimated is not None:
            attrs["alpha"] = alpha
            rough = replace(self, rough=True)
            paths = 2 * max(self.repetitions // (2 * _PATHS_PER_DRAW_PATH), 1)
            # The order of the nodes turns on small differences, which interpolation would blur.
            common = scenario, rough, cumulative[None], estimated._replace(common=None)
            effects = [redrawn_responses(*common, x, paths)[:, 0] for x in sets]
            columns["lower"], columns["upper"] = covering(interval(x, alpha) for x in effects)
            best, worst = covering(rank_interval(x, alpha) for x in effects)
            if len(sets) > 1:
                attrs.setdefault("notes", []).append(SHARED_CYCLE)
            columns["rank_lower"] = np.minimum(best, columns["rank"])
            columns["rank_upper"] = np.maximum(worst, columns["rank"])
        if self.per_unit:
            for name in columns.keys() & {"peak", "cumulative", "mc_stderr", "lower", "upper"}:
                columns[name] = np.where(own == 0, np.nan, columns[name])
            columns["own"], attrs["per_unit"] = own, True
        table = LabelledFrame(columns, index=label_index(labels).rename(self.by))
        table = table.sort_values("cumulative", key=lambda column: -column.abs(), kind="stable")
        table.attrs.update(attrs)
        return table

    def _responses(self, scenario: Scenario, direct: bool = False) -> tuple[list[Any], Any]:
        require_pair_memory(scenario.linking.pairs.shape)  # before a shock is made for each node
        shocks = self._shocks(scenario)
        answers = many_responses(
            scenario,
            self.metric,
            shocks.values(),
            self.repetitions,
            self.seed,
            n_jobs=self.n_jobs,
            direct=direct,
            rough=self.rough,
        )
        return list(shocks), answers

    def _shocks(self, scenario: Scenario) -> dict[Any, Shock]:
        """Give each unit's shock, by its label."""
        if self.side is None:
            return dict(each(scenario, self.by, self.shock, self.duration))
        shocks = each(scenario, "fitness", self.shock, self.duration)
        pairs, names = scenario.all_pairs, scenario.fitness_names
        labels = node_names(scenario.nodes, pairs)[pairs.owners] if self.by == "node" else names
        ends = pairs.ends(np.arange(pairs.k))[SIDES.index(self.side)]
        return {labels[end]: shocks[names[end]] for end in ends if names[end] in shocks}

    def _divided(
        self, scenario: Scenario, responses: np.ndarray, paths: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """Divide responses and their paths by each unit's own loss, and give that too.

        Without spillover only the node's own links change, so that is the direct response of the
        total. A unit that loses nothing gets 0. If the loss O is simulated on the same paths, the
        delta method gives a path ``(d_p - r (O_p / O - 1)) / O``.
        """
        total = "volume" if self.metric.amounts else "links"
        metric = self.metric
        if not (metric.linear and metric.reads is None):
            metric = bind_metric(total, scenario)
        direct, drawn = replace(self, metric=metric)._responses(scenario, True)[1]
        own = direct.sum(axis=0)
        if paths is not None and drawn is not None and len(drawn) == len(paths):
            paths = paths - responses * (ratio(drawn.sum(axis=1), own, 1.0) - 1)[:, None]
        return ratio(responses, own, 0.0), None if paths is None else ratio(paths, own, 0.0), own

    def _parameters(
        self, scenario: Scenario, estimated: Estimated | None, draws: int, bootstrap: Any
    ) -> list[np.ndarray]:
        """Draw the parameters first, so that a bad argument is refused before the work."""
        draws = whole_number(draws, "draws", 2)
        if self.alpha is None or estimated is None:
            if bootstrap is not None:
                raise ValueError(
                    "bootstrap serves the intervals. Give their alpha too, such as 0.1."
                )
            return []
        paths = {"repetitions": self.repetitions} if self.method == "simulate" else {}
        require_work(draws=draws, steps=scenario.steps, **paths)
        return parameter_sets(estimated, draws, np.random.default_rng([self.seed, 1]), bootstrap)


def rank_interval(effects: np.ndarray, alpha: float) -> np.ndarray:
    """Give each unit's best and worst rank by size, (2, units), from (draws, units) effects.

    Quantiles of the ranks under drawn parameters would not do: they cover too seldom where effects
    are close. We follow Mogstad, Romano, Shaikh and Wilhelm's confidence sets for ranks. For each
    unit i, take intervals for its differences from all others that hold simultaneously,
    ``d_ij +- c_i se_ij``, with c_i the quantile of ``max_j |d_ij* - d_ij| / se_ij`` over the draws.
    If they all hold, i ranks below every unit that is surely larger, and above every smaller one.
    """
    sizes = np.abs(effects[~np.isnan(effects).any(axis=1)])
    bounds = np.repeat([[1], [effects.shape[1]]], effects.shape[1], axis=1)
    if len(sizes) < 2:
        return bounds
    # A draw that scales all effects alike, as persistence does, says nothing about their order.
    sizes = ratio(sizes, sizes.mean(axis=1, keepdims=True), 0.0)
    for unit, own in enumerate(sizes.T):
        gaps = sizes - own[:, None]
        centre, stderr = gaps.mean(axis=0), gaps.std(axis=0, ddof=1)
        largest = (np.abs(gaps - centre) / (stderr + _TIE)).max(axis=1)
        margin = np.quantile(largest, 1 - alpha, method="weibull") * (stderr + _TIE) + _TIE
        bounds[:, unit] += (centre > margin).sum(), -(centre < -margin).sum()
    return bounds


def plot_ranking(
    ranking: pd.DataFrame, *, column: str = "cumulative", top: int = 20, ax: Axes | None = None
) -> Figure:
    """Draw the table of ``systemic_importance``: bars for the first, and a curve of all.

    Bars of the cumulative response show the table's intervals, ranks and direct parts, if it has
    them.

    Parameters
    ----------
    ranking : DataFrame
        What ``systemic_importance`` returned, or some of its rows.
    column : {"cumulative", "peak"}, optional
        What to rank by, in absolute value.
    top : int, optional
        How many rows get a labelled bar.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess.meanfield(30, 0.5, 0.05, -0.2, 0.1, p=0.2, rng=0)
    >>> figure = fv.plot_ranking(process.systemic_importance())
    """
    if column not in ("cumulative", "peak"):
        raise ValueError(f"column must be 'cumulative' or 'peak', not {column!r}.")
    if not isinstance(ranking, pd.DataFrame) or column not in ranking or ranking.empty:
        raise ValueError("ranking must be the frame that systemic_importance returns.")
    table = ranking.sort_values(column, key=lambda values: -values.abs(), kind="stable")
    table = table.dropna(subset=[column]) if ranking.attrs.get("per_unit") else table
    metric, alpha = ranking.attrs.get("metric"), ranking.attrs.get("alpha")
    label = f"{column.capitalize()} response" + (f" of {in_words(metric)}" if metric else "")
    label += " per unit of own loss" * bool(ranking.attrs.get("per_unit"))
    values, bounds, ranks, direct = table[column], None, None, None
    if column == "cumulative" and {"lower", "upper"} <= set(table):
        bounds = table[["lower", "upper"]].to_numpy()
        label += f", with {100 * (1 - alpha):g}% intervals" if alpha else ", with intervals"
    elif column == "cumulative" and "mc_stderr" in table:
        bounds = values.to_numpy()[:, None] + np.outer(table["mc_stderr"], [-1.96, 1.96])
        label += ", with 95% simulation error"
    if column == "cumulative" and {"rank_lower", "rank_upper"} <= set(table):
        pairs = zip(table["rank_lower"], table["rank_upper"], strict=True)
        ranks = [f"{a}" if a == b else f"{a}\N{EN DASH}{b}" for a, b in pairs]
    if column == "cumulative" and "spillover_share" in table:
        share = table["spillover_share"].fillna(0.0)
        gross = values - table.get("replaced", 0.0)
        direct = (gross * (1 - share)).to_numpy() if share.any() else None
    title = f"Shock: {ranking.attrs['shock']}" if "shock" in ranking.attrs else ""
    bars = Bars(values, bounds, ranks, direct)
    return draw_ranking(bars, whole_number(top, "top", 1), label, title, ax)
