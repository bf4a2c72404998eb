"""Goodness of fit: the observed network beside those that the fit simulates."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import require_work, whole_number
from .._drawing.gof import draw_gof, draw_lags
from .._parallel import run_tasks, spawn_seeds
from .._tables import FitnessSummary, number
from ..estimation.fit import Fit
from ..estimation.resampling import MOST_SAMPLES, Sampler
from ..links.degeneracy import warn_if_degenerate
from ..network.labels import nearest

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

    ``degree_persistence_1``, ``_2``, ``_4`` and ``_8`` are the correlations of a node's degree with
    its own that many periods earlier, net of each node's and each period's mean. Of all the
    statistics they are nearest to a response: they show how long a node's own move lasts.

    A model of amounts has the mean and the spread of the log amounts and of their changes, and the
    persistence of the nodes' log strengths.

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
        if "density" not in self.observed:
            overview[1][:2] = "Pair effects:", "yes" if facts["pairs"] else "no"
        notes = list(self._advice(frame))
        if set(verdicts) == {"fits"}:
            notes.append("Every statistic lies within the range of the simulated networks.")
        if "density" in self.observed:
            notes.append(
                "Persistence is the share of links that last another period. Excess persistence is "
                "the correlation of successive links beyond what the degrees explain. Degree "
                "persistence is the correlation of a node's degree with its own 1 to 8 periods "
                'earlier, net of node and period means: see plot("degree_persistence").'
            )
        else:
            notes.append(
                "Amounts are simulated on the observed links. A change is that of a pair's log "
                "amount from one period to the next. Strength persistence is the correlation of a "
                "node's log total with its own 1 to 8 periods earlier, net of node and period "
                'means: see plot("strength_persistence").'
            )
        return FitnessSummary("Goodness of Fit", overview, [rows], notes, own_rows=True)

    def plot(self, statistic: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw each statistic's simulated distribution beside its observed value.

        Parameters
        ----------
        statistic : str, optional
            One statistic, "degrees" for the degree distribution, or "degree_persistence" for that
            at all lags ("strength_persistence" in a model of amounts). By default the degrees, and
            every statistic that has no lags.
        ax : Axes, optional
            Where to draw a single statistic.

        Returns
        -------
        Figure
        """
        lagged = self._lagged()
        usual = [*self.observed.index.drop(lagged), *["degrees"] * ("density" in self.observed)]
        curves = [name.rpartition("_")[0] for name in lagged[:1]]
        names = [*usual, *curves, *lagged]
        if statistic is not None and statistic not in names:
            raise ValueError(
                f"There is no statistic {statistic!r}. {nearest(statistic, names).strip()} "
                f"The names are {', '.join(names)}."
            )
        if statistic is None and ax is not None:
            raise ValueError('One Axes holds one statistic. Name it, as in plot("density", ax=ax).')
        if statistic in curves:
            return draw_lags(self.summary_frame().loc[lagged], ax)
        panels = usual if statistic is None else [statistic]
        return draw_gof(panels, self.observed, self.simulated, self._degrees, ax)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _lagged(self) -> list[str]:
        return [name for name in self.observed.index if name[-1].isdigit()]

    def _too_low(self, name: str) -> bool:
        if name not in self.observed:
            return False
        row = self.summary_frame().loc[name]
        return bool(row.observed > max(row.upper, row.simulated + _MATERIAL_GAP))

    def _advice(self, frame: pd.DataFrame) -> Iterator[str]:
        lags = frame.loc[self._lagged()]
        gaps = (lags.observed - lags.observed.clip(lags.lower, lags.upper)).dropna()
        if (gaps.abs() > _MATERIAL_GAP).any():
            gap = gaps.iloc[gaps.abs().argmax()]
            yield (
                f"A node's own moves last {'longer' if gap > 0 else 'less long'} than in the "
                f"model, so its responses probably die out too {'fast' if gap > 0 else 'slowly'}."
                + " Compare FitnessStateSpace.recommended."
                * (not self._facts.get("pairs"))
            )
        if "density" in self.observed:
            yield from self._link_advice(frame)
        elif (frame.observed < frame.lower)["sd_log_change"] and not self._facts["pairs"]:
            yield "A pair's amount is steadier than the model allows. Add pair_effects=True."
        undefined = self.simulated.isna().sum()
        for name, count in undefined[undefined > 0].items():
            yield f"{name} is undefined in {count} of {len(self.simulated)} simulated samples."

    def _link_advice(self, frame: pd.DataFrame) -> Iterator[str]:
        facts, density = self._facts, frame.loc["density"]
        if self.needs_link_memory and not facts.get("pairs"):
            yield (
                "Link memory is needed, or pair effects: the same pairs stay linked more than "
                "their fitnesses explain. FitnessStateSpace.recommended(net) has both, and so does "
                'estimator="bernoulli", pair_effects=True, link_memory=True.'
            )
        elif self.needs_link_memory:
            yield "Links persist more than the pair effects explain. Add link_memory=True."
        elif self._too_low("excess_persistence") and not facts.get("pairs"):
            yield (
                "Links persist more than one period of memory explains. If some pairs are "
                "lastingly closer than others, add pair_effects=True, as "
                "FitnessStateSpace.recommended(net) does, or describe them with link_formula."
            )
        if density.observed < density.lower and facts["uses_snapshots"]:
            yield (
                "The simulated networks are too dense, as the correction of the snapshot estimates "
                'makes a sparse network look. Use estimator="bernoulli", or bias="match".'
            )
        elif density.observed < density.lower or density.observed > density.upper:
            yield (
                'The density is not reproduced. If it trends, use common_factor="trend", and if '
                "it has seasons, add them to exog."
            )
        if frame.observed["degree_variance"] > frame.upper["degree_variance"] and facts["common"]:
            yield 'Nodes differ more than one intercept allows. Use intercept="node".'
        if self._too_low("isolated_share"):
            yield (
                "Nodes are isolated more often than the model explains. If they were away, and not "
                'just unlinked, mark them absent with active= or presence="span".'
            )
        if self._too_low("reciprocity"):
            remedy = (
                "The reverse term reaches only those returned a period later. Those of the "
                "same period need reciprocity=True."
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


def goodness_of_fit(fit: Fit, repetitions: int, rng: Any, n_jobs: int) -> GoodnessOfFit:
    """Run the check that `CheckMixin.gof` describes."""
    repetitions = whole_number(repetitions, "repetitions", _FEWEST_REPETITIONS, MOST_SAMPLES)
    require_work(periods=fit.nobs, repetitions=repetitions)
    if not fit.parts.seen_counts().any():
        raise ValueError("No pair of nodes is observed, so there is nothing to compare.")
    measured = fit.family.statistics
    task = partial(_simulate, measured, fit.sampler())
    seeds = spawn_seeds(rng, repetitions)
    samples, _ = run_tasks(task, seeds, n_jobs=n_jobs, description="Goodness of fit")
    statistics, shares = zip(*samples, strict=True)
    observed, observed_shares = measured(fit.network)
    if "density" in observed:
        # Each sample is as long as the observed one, so the whole of both is compared.
        typical = np.median([sample["density"] for sample in statistics])
        warn_if_degenerate(np.full(2 * fit.nobs, typical), fit.parts)
    lower, upper = np.quantile(shares, _BAND, axis=0, method="weibull")
    degrees = pd.DataFrame({"observed": observed_shares, "lower": lower, "upper": upper})
    degrees.index.name = "Degree (in + out)" if fit.layout.sides == 2 else "Degree"
    facts = {
        "estimator": fit.estimator.label,
        "uses_snapshots": fit.estimator.uses_snapshots,
        "nobs": fit.nobs,
        "memory": "memory" in fit.spec.names,
        "reverse": "reverse" in fit.spec.names,
        "common": not (fit.spec.node_intercepts or fit.has_pair_effects),
        "pairs": fit.has_pair_effects,
    }
    return GoodnessOfFit(pd.Series(observed), pd.DataFrame(statistics), degrees, facts)


def _simulate(
    measured: Callable, sampler: Sampler, seed: np.random.SeedSequence
) -> tuple[dict, np.ndarray]:
    return measured(sampler.draw(seed))
