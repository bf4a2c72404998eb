"""The results of a hurdle model."""

from __future__ import annotations

from copy import copy
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from ..._tables import Stacked
from ...diagnostics.response_check import JointResponseCheck
from ...diagnostics.spillover import JointSpilloverTest
from ...irf.amounts.hurdle import BothShocks
from ...irf.history.episode import History
from ...irf.result import NetworkIRF
from ...network.container import TemporalNetwork
from ...network.metrics import names_amounts
from ..compat.prediction import FitnessPrediction
from ..history import HistoryMixin
from ..report.summary import nearly_complete
from ..results import FitnessResults
from ..saving import persistence
from .joint import Joint
from .parameters import FAMILIES, BothParameters


class TwoFamilies(persistence.Saved):
    """Holds ``links`` and ``amounts``, each of which is saved as a ``_part``."""

    _part: ClassVar[str]

    def _to_state(self) -> dict[str, Any]:
        return {name: getattr(self, name)._to_state() for name in FAMILIES}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Any:
        both = object.__new__(cls)
        vars(both).update({name: persistence.restore(cls._part, state[name]) for name in FAMILIES})
        return both


class HurdleResults(BothParameters, HistoryMixin, TwoFamilies, kind="hurdle results"):
    """A fit of the links and one of their amounts, which answer together.

    Get one from `HurdleModel.fit` or from `load`. A metric of amounts, or a function, sees the
    matrix of amounts. A metric of links, such as ``"density"``, is answered by ``links`` alone.

    Parameters
    ----------
    links, amounts : FitnessResults
        A binary and a lognormal fit of the same network.

    Attributes
    ----------
    links, amounts : FitnessResults
        The two fits, each with its own diagnostics, states and plots.
    """

    _part = "results"

    def __init__(self, links: Any, amounts: Any) -> None:
        fits = [getattr(results, "_fit", None) for results in (links, amounts)]
        if [fit and fit.family.outcome for fit in fits] != ["links", "amounts"]:
            raise ValueError(
                "links and amounts must be the results of a binary and of a lognormal model, in "
                "that order. HurdleModel(net).fit() gives both."
            )
        if not _same_links(links.model.network, amounts.model.network):
            raise ValueError("links and amounts must be fitted to the same network.")
        self.links, self.amounts = links, amounts

    @property
    def nobs(self) -> int:
        """The number of periods."""
        return int(self.links.nobs)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The one-step predictions of the fitnesses, with columns by family and name."""
        return self._by_family(lambda part: part.fittedvalues, axis=1)

    @property
    def resid(self) -> pd.DataFrame:
        """The one-step errors of the pseudo-observations, with columns by family and name."""
        return self._by_family(lambda part: part.resid, axis=1)

    @property
    def permanent_share(self) -> pd.DataFrame:
        """The share of a surprise that stays, with sides in rows and parts in columns."""
        return self._by_family(lambda part: part.permanent_share, axis=1)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        full: bool = False,
        title: str = "Hurdle model",
        **options: Any,
    ) -> Summary:
        """Stack the two families' summaries, with the amounts first if nearly all pairs are linked.

        Arguments are as in `FitnessResults.summary`.
        """
        order = FAMILIES[::-1] if nearly_complete(self.links._facts) else FAMILIES
        options["full"] = full
        parts = (getattr(self, x).summary(alpha, title=f"{title}: {x}", **options) for x in order)
        return Stacked(*parts)

    def get_prediction(
        self, start: Any = None, end: Any = None, dynamic: Any = False, **options: Any
    ) -> FitnessPrediction:
        """Predict both families' fitnesses, as in `FitnessResults.get_prediction`.

        Columns go by family and name. For the network itself, use `predict_amounts`.
        """
        return FitnessPrediction.joined(
            {x: getattr(self, x).get_prediction(start, end, dynamic, **options) for x in FAMILIES}
        )

    def get_forecast(self, steps: Any = 1, **options: Any) -> FitnessPrediction:
        """Forecast both families' fitnesses, as in `FitnessResults.get_forecast`.

        Columns go by family and name. For the network itself, use `forecast_network`.
        """
        return FitnessPrediction.joined(
            {name: getattr(self, name).get_forecast(steps, **options) for name in FAMILIES}
        )

    def predict(
        self, start: Any = None, end: Any = None, dynamic: Any = False, **options: Any
    ) -> pd.DataFrame:
        """Give the means of `get_prediction`."""
        return self.get_prediction(start, end, dynamic, **options).predicted_mean

    def forecast(self, steps: Any = 1, **options: Any) -> pd.DataFrame:
        """Give the means of `get_forecast`."""
        return self.get_forecast(steps, **options).predicted_mean

    def test_spillover(self, *, signif: float = 0.05) -> JointSpilloverTest:
        """Test whether any node moves another's links or amounts, beyond a common factor.

        Parameters
        ----------
        signif : float, default 0.05
            The significance level.

        Returns
        -------
        statsmodels.tsa.vector_ar.hypothesis_test_results.HypothesisTestResults
            With ``pvalue``, ``robust_pvalue``, ``verdict`` and ``summary()``, and in ``links`` and
            ``amounts`` each part's own `FitnessResults.test_spillover`.
        """
        parts = self.links, self.amounts
        return JointSpilloverTest(*(part.test_spillover(signif=signif) for part in parts))

    def replacement(self) -> pd.DataFrame:
        """Estimate the shares replaced and diverted, as in `FitnessResults.replacement`."""
        return self.amounts.replacement()

    def check_response(
        self, steps: int = 8, *, rng: Any = None, **options: Any
    ) -> JointResponseCheck:
        """Check both parts' own responses, as in `FitnessResults.check_response`."""
        rng, parts = np.random.default_rng(rng), (self.links, self.amounts)
        return JointResponseCheck(*(x.check_response(steps, rng=rng, **options) for x in parts))

    def irf_network(
        self,
        metric: Any,
        shock: Any = None,
        tau: Any = -1,
        *,
        link_shock: Any = None,
        steps: int = 20,
        **options: Any,
    ) -> NetworkIRF:
        """Compute how a metric responds to a shock to the amounts, to the links, or to both.

        Parameters
        ----------
        metric : str, tuple or callable
            ``"volume"``, ``"herfindahl"``, ``("out_strength", node)`` and the like; a function
            of a matrix of amounts; or the name of a metric of links.
        shock : optional
            A shock to the amounts, in logs, so that -0.3 is a cut of about 26%. It takes every form
            of `FitnessResults.irf_network`. Its removals, cuts and moves of drivers act on the
            links too, and a pair covariate moves each part that has it. ``"factor"`` and
            `shocks.pairs` are those of the amounts.
        tau : int or label, optional
            The period of the shock.
        link_shock : optional
            A shock to the links, in log-odds.
        steps : int, optional
            The last horizon.
        **options
            The other keyword arguments of `FitnessResults.irf_network`, such as ``rng``.
            ``replacement`` and ``diversion`` act on the amounts, or for a metric of links on those.

        Returns
        -------
        NetworkIRF
            For a metric of amounts it also has ``links`` and ``amounts``, which split the response
            into links lost and amounts shrunk.
        """
        shocks = BothShocks(shock, link_shock)
        if shock is None and link_shock is None:
            raise ValueError("Give a shock to the amounts, a link_shock, or both.")
        if sees_amounts(metric):
            joint = Joint(self.links, self.amounts)
            return joint.split(joint.irf_network(metric, shocks, tau, steps=steps, **options))
        return self.links.irf_network(
            metric, _of_links(shocks, metric), tau, steps=steps, **options
        )

    def systemic_importance(
        self,
        metric: Any = "volume",
        size: float = -1.0,
        tau: Any = -1,
        *,
        steps: int = 20,
        **options: Any,
    ) -> pd.DataFrame:
        """Rank the fitnesses or the nodes by the response to the same shock to each.

        Parameters
        ----------
        metric : str, tuple or callable, optional
            As in `irf_network`, with one value for the network.
        size : float, optional
            The shock: to the amounts in logs, or for a metric of links to those in log-odds.
        tau, steps, **options
            As in `FitnessResults.systemic_importance`. ``shock="remove"`` acts on both families.

        Returns
        -------
        DataFrame
        """
        return self._answering(metric).systemic_importance(
            metric, size, tau, steps=steps, **options
        )

    def forecast_network(
        self,
        metric: Any,
        steps: int = 1,
        *,
        shock: Any = None,
        link_shock: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Forecast a metric of the networks that follow the sample.

        ``metric``, ``shock`` and ``link_shock`` are as in `irf_network`, and the rest as in
        `FitnessResults.forecast_network`. A shock's horizon 0 is the first forecast period.
        """
        if shock is not None or link_shock is not None:
            shocks = BothShocks(shock, link_shock)
            options["shock"] = shocks if sees_amounts(metric) else _of_links(shocks, metric)
        return self._answering(metric).forecast_network(metric, steps, **options)

    def simulate_network(self, nobs: int, **options: Any) -> TemporalNetwork:
        """Simulate links and amounts after the sample, as in `FitnessResults.simulate_network`."""
        return Joint(self.links, self.amounts).simulate_network(nobs, **options)

    def predict_links(self, t: Any = None, horizon: int = 1, **inputs: Any) -> pd.DataFrame:
        """Give the link probabilities of period ``t``, as in `FitnessResults.predict_links`."""
        return self.links.predict_links(t, horizon, **inputs)

    def predict_amounts(
        self, t: Any = None, horizon: int = 1, log: bool = False, **inputs: Any
    ) -> pd.DataFrame:
        """Give the expected amounts of period ``t``, in which a missing link counts as 0.

        Parameters
        ----------
        t, horizon, **inputs
            As in `FitnessResults.predict_links`.
        log : bool, optional
            Give instead the mean log amount, given a link.

        Returns
        -------
        DataFrame
        """
        given = self.amounts.predict_amounts(t, horizon, log, **inputs)
        return given if log else given * self.predict_links(t, horizon, **inputs).to_numpy()

    def append(
        self, endog: Any, exog: Any = None, refit: bool = False, **options: Any
    ) -> HurdleResults:
        """Give results for the sample followed by new snapshots, as in `FitnessResults.append`."""
        amounts = self.amounts.append(endog, exog, refit, **options)
        later = amounts.model.network[self.nobs :]
        return HurdleResults(self.links.append(later, exog, refit, **options), amounts)

    def extend(self, endog: Any, exog: Any = None, **inputs: Any) -> HurdleResults:
        """Give results that filter on through new snapshots, as in `FitnessResults.extend`."""
        amounts = self.amounts.extend(endog, exog, **inputs)
        return HurdleResults(self.links.extend(amounts.model.network, exog, **inputs), amounts)

    def apply(
        self, endog: Any, exog: Any = None, refit: bool = False, **options: Any
    ) -> HurdleResults:
        """Give results for another sample of the same nodes, as in `FitnessResults.apply`."""
        amounts = self.amounts.apply(endog, exog, refit, **options)
        links = self.links.apply(amounts.model.network, exog, refit, **options)
        return HurdleResults(links, amounts)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save both fits as plain data, which later releases read, as in `FitnessResults.save`."""
        saved = copy(self)
        if remove_data:
            saved.remove_data()
        persistence.write(saved, fname)

    @classmethod
    def load(cls, fname: Any) -> HurdleResults:
        """Load results from a path or a binary file. Only load files that you trust."""
        return persistence.read(fname, HurdleResults)

    def remove_data(self) -> None:
        """Drop the network and the states, and keep the parameters and the summary."""
        self.links.remove_data()
        self.amounts.remove_data()

    def __getattr__(self, name: str) -> Any:
        message = f"'HurdleResults' object has no attribute {name!r}"
        if not name.startswith("_") and hasattr(FitnessResults, name):
            message += f". Each part has its own: use .links.{name} or .amounts.{name}"
        raise AttributeError(message)

    def __repr__(self) -> str:
        return f"<HurdleResults of links {self.links!r} and amounts {self.amounts!r}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __copy__(self) -> HurdleResults:
        twin = super().__copy__()
        twin.links, twin.amounts = copy(self.links), copy(self.amounts)
        return twin

    def _histories(self) -> list[History]:
        return [*self.links._histories(), *self.amounts._histories()]

    def _family_results(self) -> list[Any]:
        return [self.links, self.amounts]

    def _answering(self, metric: Any) -> Any:
        return Joint(self.links, self.amounts) if sees_amounts(metric) else self.links


def _of_links(shocks: BothShocks, metric: Any) -> Any:
    """Give what moves a metric of links, and refuse if nothing does."""
    if shocks.of_links is None:
        raise ValueError(
            f"{metric!r} describes links, which a shock to the amounts does not move. Pass "
            "link_shock=, or choose a metric of amounts such as 'volume'."
        )
    return shocks.of_links


def _same_links(one: TemporalNetwork, other: TemporalNetwork) -> bool:
    """Tell whether two networks have the same labels, and the same pairs and links throughout."""
    first, second = one.parts, other.parts
    labelled_alike = first.fitness_names == second.fitness_names and one.index.equals(other.index)
    return first is second or (
        labelled_alike
        and all(
            np.array_equal(first.link_ends(t), second.link_ends(t))
            and np.array_equal(first.seen_at(t).mask, second.seen_at(t).mask)
            for t in range(one.nobs)
        )
    )


def sees_amounts(metric: Any) -> bool:
    """Tell whether a hurdle model measures this on the amounts, as it does any function."""
    return callable(metric) or names_amounts(metric)
