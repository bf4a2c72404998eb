"""A fit's own response beside the local projection, judged on networks simulated from the fit.

The projection has a bias of its own, so its observed sum S is compared with the sums S* of
simulated networks, and not with the fitted response. Real shocks have heavier tails than simulated
ones, which widens the law of S, so each sum is divided by its own clustered standard error::

    t = (S - median S*) / se        t* = (S* - median S*) / se*

The p-value is twice the share of the t* that lie beyond t.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from .._checks import proportion, require_work, whole_number
from .._drawing.projection import draw_projections
from .._drawing.text import period_name
from .._parallel import run_tasks, spawn_seeds
from .._tables import FitnessSummary, Stacked, number
from ..estimation.fit import Fit
from ..estimation.resampling import Sampler
from .projection import Activity, checked_steps, too_few

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More splits hardly steady a simulated projection, and they are most of the check's cost.
_SIMULATED_SPLITS = 3
_COLUMNS = ["fitted", "projection", "stderr", "simulated", "lower", "upper", "pvalue"]
_MEANINGS = {
    "too short": "surprises lasted longer than in the model, so its responses die out too fast",
    "too long": "surprises faded sooner than in the model, so its responses last too long",
    "undetermined": "too few moves of whole nodes stand out, in the data or in the simulations",
}


class ResponseCheck:
    """A fit's own response beside the local projection, as returned by ``results.check_response``.

    The sides are ``"out"`` and ``"in"``, or ``"both"`` in an undirected network.

    Attributes
    ----------
    curves : DataFrame
        By side and horizon, over the impact: the ``fitted`` response; the ``projection`` and its
        ``stderr``; ``simulated``, the median projection on networks simulated from the fit; and
        ``lower`` and ``upper``, between which the projection should lie if the model is right.
    alpha : float
        The level of each side's test.
    """

    def __init__(
        self, tables: dict[str, pd.DataFrame], alpha: float, facts: dict[str, Any]
    ) -> None:
        curves = {side: table.iloc[:-1, :-1] for side, table in tables.items()}
        self.curves, self.alpha = pd.concat(curves, names=["side", "horizon"]), alpha
        self._sums = pd.DataFrame({side: table.iloc[-1] for side, table in tables.items()}).T
        self._facts = facts

    @property
    def pvalue(self) -> pd.Series:
        """By side, the p-value of the hypothesis that the model's surprises last as real ones."""
        return self.summary_frame().pvalue

    @property
    def verdict(self) -> pd.Series:
        """By side: the response "agrees", is "too short" or "too long", or is "undetermined"."""
        return self.summary_frame().verdict

    def summary_frame(self) -> pd.DataFrame:
        """Give, by side, the columns of ``curves`` for the sum over horizons, and the verdict."""
        sums = self._sums.rename_axis("side")
        cases = [sums.pvalue.isna(), sums.pvalue > self.alpha, sums.projection > sums.upper]
        verdicts = np.select(cases, ["undetermined", "agrees", "too short"], "too long")
        return sums.assign(verdict=verdicts)

    def summary(self) -> FitnessSummary:
        """Tabulate the sums, and say in words what each verdict means."""
        facts, frame, tail = self._facts, self.summary_frame(), self.alpha / 2
        rows = [["", *_COLUMNS[:4], f"[{tail:g}", f"{1 - tail:g}]", "p-value", "model"]]
        notes = []
        for side, row in frame.iterrows():
            sums = (f"{x:.2f}" if np.isfinite(x) else "-" for x in row.iloc[:6])
            rows.append([str(side), *sums, number(row.pvalue, 3), row.verdict])
            if row.verdict in _MEANINGS:
                notes.append(f"Side {side!r}: {_MEANINGS[row.verdict]}.")
        notes.append(
            f"Each figure is a node's own response over its impact, summed over horizons 0 to "
            f"{facts['steps']}: 1 is gone at once, and {facts['steps'] + 1} stays. The projection "
            "has a bias of its own, so it is tested against the same projection on networks "
            "simulated from the fit. A wide range means that the data say little."
        )
        overview = [["Estimator:", facts["estimator"], "Simulated samples:", f"{facts['draws']:,}"]]
        return FitnessSummary(f"Response Check: {facts['outcome']}", overview, [rows], notes)

    def plot(self, side: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the fitted response, the projection, and where the model expects the projection.

        Parameters
        ----------
        side : str, optional
            One side. By default, a panel for each.
        ax : Axes, optional
            Where to draw a single side.

        Returns
        -------
        Figure
        """
        sides = list(self._sums.index)
        if side is not None and side not in sides:
            raise ValueError(f"side must be one of {sides}, not {side!r}.")
        panels = self._panels(sides if side is None else [side])
        if ax is not None and len(panels) > 1:
            raise ValueError('One Axes holds one side. Name it, as in plot("out", ax=ax).')
        return draw_projections([panels], self.alpha, self._facts["periods"], ax)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _panels(self, sides: Any) -> dict[str, pd.DataFrame]:
        outcome = self._facts["outcome"].capitalize()
        return {f"{outcome}, {x}: {self.verdict[x]}": self.curves.loc[x] for x in sides}


class JointResponseCheck:
    """The checks of a hurdle model's two parts.

    Attributes
    ----------
    links, amounts : ResponseCheck
        Each part's own check.
    """

    def __init__(self, links: ResponseCheck, amounts: ResponseCheck) -> None:
        self.links, self.amounts = links, amounts

    @property
    def pvalue(self) -> pd.Series:
        """The p-values, by family and side."""
        return self.summary_frame().pvalue

    @property
    def verdict(self) -> pd.Series:
        """The verdicts, by family and side."""
        return self.summary_frame().verdict

    def summary_frame(self) -> pd.DataFrame:
        """Give both parts' `ResponseCheck.summary_frame`, by family and side."""
        frames = {"links": self.links.summary_frame(), "amounts": self.amounts.summary_frame()}
        return pd.concat(frames, names=["family"])

    def summary(self) -> Summary:
        """Stack the two parts' summaries."""
        return Stacked(self.links.summary(), self.amounts.summary())

    def plot(self) -> Figure:
        """Draw a row of panels for each part."""
        rows = [part._panels(part.verdict.index) for part in (self.links, self.amounts)]
        return draw_projections(rows, self.links.alpha, self.links._facts["periods"], None)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def check_response(
    fit: Fit,
    fitted: Callable[[str, int], np.ndarray],
    steps: int,
    draws: int,
    alpha: float,
    rng: Any,
    n_jobs: int,
) -> ResponseCheck:
    """Run the check, given a function of a side and ``steps`` for the ``fitted`` own response."""
    network, amounts = fit.network, fit.family.weighted
    steps, alpha = checked_steps(network, amounts, steps), proportion(alpha, "alpha")
    # With fewer, not even the most extreme projection would be rejected.
    fewest = math.ceil(2 / alpha - 1)
    draws = whole_number(draws, "draws", 1)
    if draws < fewest:
        raise ValueError(f"A test at alpha={alpha:g} needs draws={fewest} or more, not {draws}.")
    require_work(periods=fit.nobs, draws=draws)
    sides = ["out", "in"] if network.directed else ["both"]
    measured = dict(zip(sides, ["out", "in"], strict=False))
    reasons = {side: too_few(network, end, amounts) for side, end in measured.items()}
    if all(reasons.values()):
        raise ValueError(reasons[sides[0]])
    seen = network.observed()
    task = partial(_simulate, fit.sampler(), seen, list(measured.values()), amounts, steps)
    samples, _ = run_tasks(task, spawn_seeds(rng, draws), n_jobs=n_jobs, description="Projections")
    tables = {}
    for (side, end), simulated in zip(measured.items(), np.swapaxes(samples, 0, 1), strict=True):
        observed = Activity(network, seen, end, amounts).project(steps)
        simulated = simulated[np.isfinite(simulated).all(axis=(1, 2))]
        table = pd.DataFrame(np.nan, range(steps + 2), _COLUMNS)
        curve = fitted(side, steps)
        table["fitted"] = np.append(curve, curve.sum())
        if observed.determined and not reasons[side]:
            estimates = _with_sum(observed.frame())
            table[["projection", "stderr"]] = estimates.T
            if len(simulated) >= fewest:
                table[_COLUMNS[3:]] = studentised(estimates, simulated, alpha).T
        tables[side] = table
    facts: dict[str, Any] = {"estimator": fit.estimator.label, "outcome": fit.family.outcome}
    facts |= {"steps": steps, "draws": draws, "periods": period_name(network.index)}
    return ResponseCheck(tables, alpha, facts)


def studentised(observed: np.ndarray, simulated: np.ndarray, alpha: float) -> np.ndarray:
    """Give the simulations' median, the range that the test accepts, and the p-value.

    ``observed`` is (2, m): estimates and their errors. ``simulated`` is (draws, 2, m).
    """
    centre, draws = np.median(simulated[:, 0], axis=0), len(simulated)
    gaps, errors = simulated[:, 0] - centre, simulated[:, 1]
    ratios = np.divide(gaps, errors, out=np.zeros_like(gaps), where=errors > 0)
    # What each simulation would have given, had it been as precise as the sample.
    alike = np.sort(centre + ratios * observed[1], axis=0)
    tail = np.minimum((alike <= observed[0]).sum(axis=0), (alike >= observed[0]).sum(axis=0))
    rank = max(int(alpha / 2 * (draws + 1) + 1e-9), 1)
    pvalue = np.minimum(2 * (tail + 1) / (draws + 1), 1.0)
    return np.array([centre, alike[rank - 1], alike[-rank], pvalue])


def _with_sum(frame: pd.DataFrame) -> np.ndarray:
    """Give the estimates and their errors at each horizon, and last for the sum."""
    return np.vstack([frame.to_numpy()[:, :2], frame.to_numpy()[-1, 2:]]).T


def _simulate(
    sampler: Sampler,
    seen: np.ndarray,
    sides: list[str],
    amounts: bool,
    steps: int,
    seed: np.random.SeedSequence,
) -> list[np.ndarray]:
    network = sampler.draw(seed)
    activities = (Activity(network, seen, side, amounts) for side in sides)
    return [_with_sum(x.project(steps, _SIMULATED_SPLITS).frame()) for x in activities]
