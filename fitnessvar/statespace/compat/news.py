"""How new or revised snapshots change the estimated fitnesses."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEResults
from statsmodels.tsa.statespace.news import NewsResults

from ..._checks import whole_number
from ...estimation.problem import Problem
from ..base import ResultsBase
from ..continuation import unobserved
from ..lookup import labels_of, variable_position
from .dense import representation, require_dense

# The variance that balances the error of approximation and of rounding, each about 1e-8.
_VAGUE = 1e8

# Raised inside statsmodels' summaries: for statsmodels to mend, not for our users.
_PANDAS_NOTICES = ("The inplace keyword", "DataFrame.applymap", "Setting an item of incompatible")


def _quiet(summary: Callable[..., Any]) -> Callable[..., Any]:
    """Run a summary without pandas' notices to statsmodels."""

    @wraps(summary)
    def method(*args: Any, **kwargs: Any) -> Any:
        with warnings.catch_warnings():
            for notice in _PANDAS_NOTICES:
                warnings.filterwarnings("ignore", notice)
            return summary(*args, **kwargs)

    return method


def _with_text_labels(summary: Callable[..., Any]) -> Callable[..., Any]:
    """Run a summary on results whose numbered periods are labelled by text, in the same order."""

    @wraps(summary)
    def method(news: NewsResults, *args: Any, **kwargs: Any) -> Any:
        if not pd.api.types.is_numeric_dtype(news.row_labels):
            return summary(news, *args, **kwargs)
        updated = copy(news.updated)
        model = updated.model = copy(updated.model)
        width = max(len(str(label)) for label in (*model._index, *news.row_labels))

        def text(labels: Any) -> Any:
            if isinstance(labels, slice):
                return slice(text(labels.start), text(labels.stop))
            if pd.api.types.is_list_like(labels):
                return pd.Index([text(label) for label in labels])
            return None if labels is None else str(labels).rjust(width)

        model._index = text(model._index)
        shown = news.impacted_variable, news.tolerance, text(news.row_labels)
        twin = NewsResults(news.news_results, news.model, updated, news.previous, *shown)
        call = inspect.signature(summary).bind(twin, *args, **kwargs)
        for name in {"impact_date", "update_date"} & set(call.arguments):
            call.arguments[name] = text(call.arguments[name])
        return summary(*call.args, **call.kwargs)

    return method


class FitnessNews(NewsResults):
    """statsmodels' ``NewsResults``, whose summaries also take numbered periods.

    They write text into the columns of the periods, which pandas 3 refuses if those are integers.
    """

    summary_impacts = _quiet(_with_text_labels(NewsResults.summary_impacts))
    summary_details = _quiet(_with_text_labels(NewsResults.summary_details))
    summary_news = _quiet(NewsResults.summary_news)
    summary_revisions = _quiet(NewsResults.summary_revisions)


class NewsMixin(ResultsBase):
    """Replaces `MLEResults.news`, which pads and clones frames where we need networks."""

    def news(
        self,
        comparison: Any,
        impact_date: Any = None,
        impacted_variable: Any = None,
        start: Any = None,
        end: Any = None,
        periods: int | None = None,
        exog: Any = None,
        comparison_type: str | None = None,
        revisions_details_start: Any = False,
        state_index: Any = None,
        return_raw: bool = False,
        tolerance: float = 1e-10,
        *,
        node_exog: Any = None,
    ) -> Any:
        """Split the change in the smoothed or forecast fitnesses among the new observations.

        This runs statsmodels' dense smoother. For the Bernoulli estimator the observations are
        the filter's Gaussian pseudo-observations, and earlier snapshots may not be revised.

        Parameters
        ----------
        comparison : FitnessResults or TemporalNetwork
            Results with the same parameters for an earlier or a later vintage of the sample, as
            from `append`, or that vintage's whole network.
        impact_date, start, end, periods : optional
            One period, or two of the three that bound a range. By default, the earlier vintage's
            last period.
        impacted_variable : str or list of str, optional
            The fitnesses to show in the tables.
        exog, node_exog : optional
            If ``comparison`` is a network, its drivers. Otherwise those of the periods after the
            later vintage.
        comparison_type : {"previous", "updated"}, optional
            Which vintage ``comparison`` is. By default the one with more data is the later.
        revisions_details_start, state_index, return_raw, tolerance : optional
            As in statsmodels.

        Returns
        -------
        statsmodels.tsa.statespace.news.NewsResults
        """
        if not isinstance(self._fit.problem, Problem):
            raise NotImplementedError(
                "News needs a dense filter of the fitnesses, and this model follows each pair. Use "
                "decompose() for who moved a metric, or compare states.smoothed of two vintages."
            )
        other = getattr(comparison, "_results", comparison)
        if not isinstance(other, MLEResults):
            other = self.apply(other, exog, copy_initialization=True, node_exog=node_exog)._results
            exog = node_exog = None
        previous, updated = _in_order(self, other, comparison_type)
        index, names = updated.model.network.index, updated.model.state_names
        first, stop = _impact_span(updated, previous.nobs, impact_date, start, end, periods)
        if not isinstance(revisions_details_start, int):
            revisions_details_start = updated._position(
                revisions_details_start, "revisions_details_start"
            )
        if state_index is not None:
            state_index = [variable_position(names, i, "state_index") for i in state_index]
        if isinstance(impacted_variable, str):
            variable_position(names, impacted_variable, "impacted_variable")
        if first < updated.nobs - 1:
            self.model._require_gaussian("News about periods before the last")

        padded = updated
        if stop > updated.nobs:
            blank = unobserved(updated.model.network, stop - updated.nobs)
            padded = updated.append(blank, exog, node_exog=node_exog)
        before, after = _smooth_both(previous, padded)
        raw = after.news(
            before,
            start=first,
            end=stop,
            revisions_details_start=revisions_details_start,
            state_index=state_index,
        )
        if return_raw:
            return raw
        labels = labels_of(index, first, stop)
        return FitnessNews(raw, self, updated, previous, impacted_variable, tolerance, labels)


def _in_order(own: Any, other: Any, comparison_type: str | None) -> tuple[Any, Any]:
    """Give the earlier vintage and the later."""
    if comparison_type not in (None, "previous", "updated"):
        raise ValueError(
            f'comparison_type must be "previous" or "updated", not {comparison_type!r}.'
        )
    if comparison_type is None:
        sizes = [(one.nobs, one.model.network.active.sum()) for one in (own, other)]
        if sizes[0] == sizes[1]:
            raise ValueError(
                "Both vintages hold as many observations. Say which the comparison is, with "
                'comparison_type="previous" or "updated".'
            )
        comparison_type = "updated" if sizes[1] > sizes[0] else "previous"
    previous, updated = (own, other) if comparison_type == "updated" else (other, own)
    if not previous.model.network.index.equals(updated.model.network.index[: previous.nobs]):
        raise ValueError(
            "The later vintage must begin with all periods of the earlier. Use append, not extend."
        )
    same_model = previous.model.state_names == updated.model.state_names
    if not (same_model and np.array_equal(previous._params, updated._params)):
        raise ValueError(
            "News needs the same nodes and parameters in both vintages. Make one from the other "
            "with append or apply, without refit."
        )
    return previous, updated


def _impact_span(
    updated: ResultsBase, nobs: int, impact_date: Any, start: Any, end: Any, periods: int | None
) -> tuple[int, int]:
    given = sum(bound is not None for bound in (start, end, periods))
    if given == 0:
        return updated._span(*[nobs - 1 if impact_date is None else impact_date] * 2)
    if given != 2 or impact_date is not None:
        raise ValueError("Give impact_date alone, or exactly two of start, end and periods.")
    if periods is None:
        return updated._span(start, end)
    periods = whole_number(periods, "periods", 1)
    if end is None:
        first = updated._position(start, "start")
        return first, first + periods
    stop = updated._position(end, "end") + 1
    return max(stop - periods, 0), stop


def _smooth_both(previous: ResultsBase, updated: ResultsBase) -> tuple[Any, Any]:
    """Smooth both vintages on the later one's matrices, the earlier with its gaps as NaN."""
    require_dense(updated.model.k_states, 2 * updated.nobs, "news")
    form = updated._fit.gaussian_form()
    # statsmodels reports impacts on what is observed, which leaves out absent nodes and, when
    # directed, one direction. Observing those too, but very vaguely, makes it the fitnesses.
    layout = updated._fit.layout
    unseen = np.eye(layout.k)[:, :, None] - np.atleast_3d(form.design)[:, : layout.k]
    noise = np.atleast_3d(form.obs_cov) + _VAGUE * unseen
    form = replace(form, design=layout.spread(np.eye(layout.k)), obs_cov=noise)
    endog = np.full_like(form.endog, np.nan)
    endog[: previous.nobs] = previous._fit.gaussian_form().endog
    before = representation(replace(form, endog=endog)).smooth()
    own = previous._fit.filtered.filtered_mean.T
    if not np.allclose(before.filtered_state[:, : previous.nobs], own, atol=1e-6):
        raise ValueError(
            "The vintages differ in more than their observations: in the drivers, in who is "
            "present, or in links that the Bernoulli estimator had already used. Compare "
            "states.smoothed of the two instead."
        )
    return before, representation(form).smooth()
