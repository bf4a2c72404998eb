"""Goodness of fit: the observed network beside those that the fit simulates."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import whole_number
from .._drawing.gof import draw_gof
from .._parallel import run_tasks, spawn_seeds
from .._tables import FitnessSummary, number
from ..estimation.fit import Fit
from ..estimation.resampling.replicates import Sampler
from ..network.labels import nearest
from .gof_statistics import measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BAND = [0.025, 0.975]
# With fewer, even the most extreme simulations do not span a 95% band.
_FEWEST_REPETITIONS = 39
# In a large network a trifling gap is significant. Advice is given only past this one.
_MATERIAL_GAP = 0.02


class GoodnessOfFit:
    """Observed against simulated networks, as returned by ``results.gof``.

    The statistics are ``density``, ``degree_variance``, ``isolated_share``, ``reciprocity`` (if
    directed) and ``transitivity``, each a mean over the periods in which it is defined;
    ``persistence``, the share of links that are still there a period later; and
    ``excess_persistence``, the correlation of a pair's links in successive periods once each
    snapshot's degrees are allowed for, which is near zero unless links have memory.

    Attributes
    ----------
    observed : Series
        The statistics of the observed network.
    simulated : DataFrame
        Those of each simulated sample, NaN where undefined.
    """

    def __init__(
        self, observed: pd.Series, simulated: pd.DataFrame, degrees: pd.DataFrame, facts: dict
    ) -> None:
        self.observed, self.simulated = observed, simulated
        self._degrees, self._facts = degrees, facts

    @property
    def needs_link_memory(self) -> bool:
        """Whether the model has no link memory, and links persist clearly more than it explains."""
        return not self._facts["memory"] and self._too_low("excess_persistence")

    def summary_frame(self) -> pd.DataFrame:
        """Give the comparison as a frame, one row a statistic.

        Returns
        -------
        DataFrame
            ``observed``; ``simulated``, the mean of the simulations; ``lower`` and ``upper``,
            which hold 95% of them; and ``pvalue``, twice the share that is as extreme as the
            observed value. It is conservative for what the model was fitted to, such as density.
        """
        rows = {}
        for name, observed in self.observed.items():
            values = self.simulated[name].dropna().to_numpy()
            row = [observed, np.nan, np.nan, np.nan, np.nan]
            if len(values):
                row[1:4] = values.mean(), *np.quantile(values, _BAND, method="weibull")
            if len(values) and np.isfinite(observed):
                tail = min((values <= observed).sum(), (values >= observed).sum())
                row[4] = min(1.0, 2 * (tail + 1) / (len(values) + 1))
            rows[name] = row
        columns = ["observed", "simulated", "lower", "upper", "pvalue"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def summary(self) -> FitnessSummary:
        """Tabulate the comparison, and say in words what the model lacks.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        facts, frame = self._facts, self.summary_frame()
        verdicts = np.select(
            [frame.observed > frame.upper, frame.observed < frame.lower, frame.pvalue.isna()],
            ["too low", "too high", "-"],
            "fits",
        )
        rows = [["", "observed", "simulated", "[0.025", "0.975]", "p-value", "model"]]
        for (name, row), verdict in zip(frame.iterrows(), verdicts, strict=True):
            rows.append([name, *map(number, row.iloc[:4]), number(row.pvalue, 3), str(verdict)])
        overview = [
            ["Estimator:", facts["estimator"], "Simulated samples:", f"{len(self.simulated):,}"],
            ["Link memory:", "yes" if facts["memory"] else "no", "Periods:", f"{facts['nobs']:,}"],
        ]
        notes = list(self._advice(frame))
        if set(verdicts) == {"fits"}:
            notes.append("Every statistic lies within the range of the simulated networks.")
        notes.append(
            "Persistence is the share of links that last another period. Excess persistence is "
            "the correlation of successive links beyond what the degrees explain."
        )
        return FitnessSummary("Goodness of Fit", overview, [rows], notes)

    def plot(self, statistic: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw each statistic's simulated distribution beside its observed value.

        Parameters
        ----------
        statistic : str, optional
            One statistic, or "degrees" for the degree distribution. By default, all of them.
        ax : Axes, optional
            Where to draw a single statistic.

        Returns
        -------
        Figure
        """
        names = [*self.observed.index, "degrees"]
        if statistic is not None and statistic not in names:
            raise ValueError(
                f"There is no statistic {statistic!r}. {nearest(statistic, names).strip()} "
                f"The names are {', '.join(names)}."
            )
        if statistic is None and ax is not None:
            raise ValueError('One Axes holds one statistic. Name it, as in plot("density", ax=ax).')
        panels = names if statistic is None else [statistic]
        return draw_gof(panels, self.observed, self.simulated, self._degrees, ax)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _too_low(self, name: str) -> bool:
        if name not in self.observed:
            return False
        row = self.summary_frame().loc[name]
        return bool(row.observed > max(row.upper, row.simulated + _MATERIAL_GAP))

    def _advice(self, frame: pd.DataFrame) -> Iterator[str]:
        facts, density = self._facts, frame.loc["density"]
        if self.needs_link_memory:
            yield (
                "Link memory is needed: the same pairs stay linked more than their fitnesses "
                'explain. Fit again with estimator="bernoulli", link_memory=True.'
            )
        elif self._too_low("excess_persistence"):
            yield (
                "Links persist more than one period of memory explains. If some pairs are "
                "lastingly closer than others, describe them with link_formula and dyads."
            )
        if density.observed < density.lower and facts["uses_snapshots"]:
            yield (
                "The simulated networks are too dense, as the correction of the snapshot estimates "
                'makes a sparse network look. Use estimator="bernoulli", or bias="match".'
            )
        elif density.observed < density.lower or density.observed > density.upper:
            yield "The density is not reproduced. If it trends or has seasons, add them to exog."
        if frame.observed["degree_variance"] > frame.upper["degree_variance"] and facts["common"]:
            yield 'Nodes differ more than one intercept allows. Use intercept="node".'
        if self._too_low("isolated_share"):
            yield (
                "Nodes are isolated more often than the model explains. If they were away, and not "
                'just unlinked, mark them absent with active= or presence="span".'
            )
        if self._too_low("reciprocity"):
            remedy = (
                "The reverse term reaches only those returned a period later."
                if facts["reverse"]
                else 'With estimator="bernoulli", link_formula="reverse" captures part of this.'
            )
            yield (
                "Links are returned more often than the model explains, so its responses of "
                f"reciprocity are unreliable. {remedy}"
            )
        if self._too_low("transitivity"):
            yield (
                "The network has more triangles than the model explains, so its responses of "
                "clustering are unreliable. Pair covariates, such as a shared group, can help."
            )
        undefined = self.simulated.isna().sum()
        for name, count in undefined[undefined > 0].items():
            yield f"{name} is undefined in {count} of {len(self.simulated)} simulated samples."


def goodness_of_fit(fit: Fit, repetitions: int, rng: Any, n_jobs: int) -> GoodnessOfFit:
    """Run the check that `CheckMixin.gof` describes."""
    repetitions = whole_number(repetitions, "repetitions", _FEWEST_REPETITIONS)
    if not (fit.network.active.sum(axis=1) > 1).any():
        raise ValueError("No pair of nodes is observed, so there is nothing to compare.")
    task = partial(_simulate, fit.sampler())
    seeds = spawn_seeds(rng, repetitions)
    samples, _ = run_tasks(task, seeds, n_jobs=n_jobs, description="Goodness of fit")
    statistics, shares = zip(*samples, strict=True)
    observed, observed_shares = measure(fit.network)
    lower, upper = np.quantile(shares, _BAND, axis=0, method="weibull")
    degrees = pd.DataFrame({"observed": observed_shares, "lower": lower, "upper": upper})
    degrees.index.name = "Degree (in + out)" if fit.network.directed else "Degree"
    facts = {
        "estimator": fit.estimator.label,
        "uses_snapshots": fit.estimator.uses_snapshots,
        "nobs": fit.nobs,
        "memory": "memory" in fit.spec.names,
        "reverse": "reverse" in fit.spec.names,
        "common": not fit.spec.node_intercepts,
    }
    return GoodnessOfFit(pd.Series(observed), pd.DataFrame(statistics), degrees, facts)


def _simulate(sampler: Sampler, seed: np.random.SeedSequence) -> tuple[dict, np.ndarray]:
    return measure(sampler.draw(seed))
