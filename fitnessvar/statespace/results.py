"""The results of a fit."""

from __future__ import annotations

import copy
from collections.abc import Collection
from dataclasses import asdict
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
import statsmodels.base.wrapper as wrap
from statsmodels.base.data import PandasData
from statsmodels.tsa.statespace.mlemodel import MLEResultsWrapper

from .._checks import check_alpha
from .._tables import FitnessSummary
from ..diagnostics.spillover import dropped
from ..estimation.fitting import Estimate
from ..irf.history.episode import History
from ..network.timeline import period_labels
from .compat.dense import DenseResultsMixin
from .compat.news import NewsMixin
from .compat.parameters import ParameterMixin
from .compat.prediction import PredictionMixin
from .compat.residuals import ResidualMixin
from .compat.simulation import SimulationMixin
from .continuation import ContinuationMixin
from .diagnostics import CheckMixin
from .history import HistoryMixin
from .inference import Inference, removed_error
from .own_response import OwnResponseMixin
from .pairs import PairMixin
from .plots import PlotMixin
from .report.facts import dropped_positions
from .report.summary import residual_table, summarise
from .saving import persistence
from .saving.formats import in_order


class _RemovedModel:
    """Stands in for the model after ``remove_data``, and knows only the parameters' names."""

    def __init__(self, param_names: list[str]) -> None:
        self.param_names = param_names
        self.data = PandasData(pd.DataFrame())
        self.data.param_names = param_names

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith(("__", "_repr_", "_ipython_")):
            raise AttributeError(name)
        raise removed_error()


class FitnessResults(
    PairMixin,
    HistoryMixin,
    CheckMixin,
    OwnResponseMixin,
    PlotMixin,
    ParameterMixin,
    PredictionMixin,
    SimulationMixin,
    ContinuationMixin,
    NewsMixin,
    ResidualMixin,
    DenseResultsMixin,
    persistence.Saved,
    kind="bare results",
):
    """A fitted `FitnessStateSpace`: statsmodels' `MLEResults`, whose states are the fitnesses.

    Get one from `FitnessStateSpace.fit` or `FitnessStateSpace.smooth`, or from `load`.

    Attributes
    ----------
    model : FitnessStateSpace
        The results' own copy of the model, which later use of the original does not change.
    nobs : int
        The number of periods.
    nobs_effective : int
        The number of independent scalar observations, which BIC and HQIC count.
    mle_retvals : dict or None
        Under "converged", "iterations" and "message", how the optimiser ended, and under
        "objective" what it maximised: the log-likelihood with any priors and penalty. "fopt" is
        minus that over ``nobs``, as in statsmodels.
    fixed_params : list of str
        The parameters that were held fixed. Those of a local factor that the fit dropped are not.
    """

    scale = 1.0
    k_constant = 0
    _use_t = False
    _origin: FitnessResults | None

    def __init__(
        self,
        model: Any,
        estimate: Estimate,
        cov_type: str,
        estimated: bool,
        origin: FitnessResults | None = None,
    ) -> None:
        # MLEResults.__init__ is left out on purpose: it needs the dense filter's output.
        self.nobs = model.nobs
        self._take(model, estimate, estimated)
        self._name_params(dropped(self._fit))
        self.nobs_effective = self._fit.nobs_effective
        self._origin, self._carried = origin, origin is not None
        if origin is None:
            self._inference = Inference(self._fit.uncertainty, cov_type, len(self._params))
        else:
            # A copy, so that removing the data from the earlier results leaves these whole.
            self._origin, self._inference = copy.copy(origin), origin._inference

    def _take(self, model: Any, estimate: Estimate, estimated: bool) -> None:
        self.model, self.data = model, model.data
        self._estimate, self._estimated = estimate, estimated
        self._params = np.array(estimate.params, dtype=float)
        self._cache: dict[str, Any] = {}
        self.mle_retvals = None
        if estimated:
            keys = ("converged", "iterations", "message")
            self.mle_retvals = {key: getattr(estimate, key) for key in keys}
            if estimate.objective is not None:
                self.mle_retvals["objective"] = estimate.objective
                self.mle_retvals["fopt"] = -estimate.objective / self.nobs

    def _name_params(self, left_out: Collection[int]) -> None:
        names, fixed = self.model.param_names, set(self._estimate.fixed) - set(left_out)
        self.fixed_params = [names[i] for i in sorted(fixed)]
        self.param_names = [name + " (fixed)" * (i in fixed) for i, name in enumerate(names)]

    @cached_property
    def llf(self) -> float:
        """The log-likelihood, without any penalty. The Bernoulli estimator's is approximate."""
        return float(self._fit.smoothed.llf)

    @property
    def llf_obs(self) -> np.ndarray:
        """Each period's term of `llf`."""
        return np.array(self._fit.smoothed.llf_obs)

    @property
    def penalty(self) -> float | None:
        """The penalty that shrank a full B, or None for other dynamics."""
        return self._estimate.penalty

    def summary(
        self,
        alpha: float = 0.05,
        start: Any = None,
        title: str | None = None,
        model_name: str | None = None,
        display_params: bool = True,
        *,
        full: bool = False,
        explain: bool = False,
        display_diagnostics: bool = False,
        truncate_endog_names: int | None = None,
        display_max_endog: int | None = None,
        extra_top_left: Any = None,
        extra_top_right: Any = None,
    ) -> FitnessSummary:
        """Summarise the network, the dynamics and the fit, with notes on whatever needs care.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.
        start : int or label, optional
            As in statsmodels, the period to show as the sample's first. It changes no figure.
        title, model_name : str, optional
            A heading, and a name for the model.
        display_params : bool
            Whether to show the parameters.
        full : bool
            List every parameter. By default a block with one or more for each node, such as the
            intercepts, takes one row.
        explain : bool
            Say what each listed parameter means. HTML always does.
        display_diagnostics : bool
            Add each fitness's residual tests: Ljung-Box at lag 1, Jarque-Bera, and for a change
            in variance.
        truncate_endog_names, display_max_endog : int, optional
            In that table, the most characters of a name and the most fitnesses.
        extra_top_left, extra_top_right : list, optional
            More rows for the overview, each as in statsmodels: ``("Label:", ["value"])``.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text()``, ``as_html()``, ``as_latex()`` or ``as_csv()``.
        """
        check_alpha(alpha)
        labels = {} if model_name is None else {"Model": str(model_name)}
        if start is not None:
            parts = self._fit.parts
            labels["From"] = period_labels(parts.index)[parts.position(start, "start")]
        labels |= _labelled(extra_top_left)
        sizes = display_max_endog, truncate_endog_names
        extra = (
            _labelled(extra_top_right),
            [residual_table(self, *sizes)] if display_diagnostics else [],
        )
        return summarise(self, alpha, title, labels, bool(display_params), full, explain, extra)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the results as a pickle of plain data, which later releases can read.

        Parameters
        ----------
        fname : path or binary file
            Where to write. If saving fails, a file already at the path stays whole.
        remove_data : bool
            Save the results as `remove_data` would leave them. These results keep their data.
        """
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        persistence.write(FitnessResultsWrapper(saved), fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Load results from a path or a binary file, as written by `save` or `pickle`.

        Only load files that you trust: a saved formula is code, which runs when it is next used.
        """
        return persistence.read(fname, FitnessResultsWrapper)

    def remove_data(self) -> None:
        """Drop the network and the states, and keep the parameters, their tests and the summary.

        The model that was fitted is left as it is.
        """
        if self.cov_type != "none":
            self._verdict()  # for the summary, while it can still be had
        state = self._published()
        inference = self._inference.without_data()
        self.__dict__.clear()
        self._restore_without_data(state, inference)

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: results do not change."""
        raise NotImplementedError("Results do not change. Use model.smooth(params) for new ones.")

    def __repr__(self) -> str:
        facts = self._facts
        doubt = "" if self._estimate.converged else ", not converged"
        return (
            f"<FitnessResults: {facts['estimator']}, {facts['nodes']} {facts['kind']} nodes, "
            f"{self.nobs} periods, llf {self.llf:.1f}{doubt}; see summary()>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _histories(self) -> list[History]:
        history = self._fit.history()
        self._warn_if_unconverged()
        return [history]

    def _published(self) -> dict[str, Any]:
        """Give the numbers that a saved fit shows as they are, whichever release reads it."""
        return {
            "names": self.model.param_names,
            "estimate": {**asdict(self._estimate), "fixed": list(self._estimate.fixed)},
            "estimated": self._estimated,
            "carried": self._carried,
            "cov_type": self.cov_type,
            "llf": self.llf,
            "nobs": self.nobs,
            "nobs_effective": self.nobs_effective,
            "facts": self._facts,
            "use_t": self.use_t,
        }

    def _to_state(self) -> dict[str, Any]:
        removed = isinstance(self.model, _RemovedModel)
        return {
            **self._published(),
            "inference": self._inference.published(),
            "model": None if removed else self.model._to_state(),
            "origin": None if self._origin is None else self._origin._to_state(),
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> FitnessResults:
        if state["model"] is None:
            results = object.__new__(cls)
            inference = Inference(None, state["cov_type"], len(state["names"]))
            results._restore_without_data(state, inference.restore(state["inference"]))
            return results
        model = persistence.restore("model", state["model"])
        state = in_order(state, model.param_names)
        estimate = _estimate(state)
        model._ssm_params = estimate.params
        origin = state["origin"] and cls._from_state(state["origin"])
        results = cls(model, estimate, state["cov_type"], state["estimated"], origin)
        results._inference.restore(state["inference"])
        results._restore_numbers(state)
        return results

    def _restore_without_data(self, state: dict[str, Any], inference: Inference) -> None:
        self.nobs = state["nobs"]
        self._take(_RemovedModel(state["names"]), _estimate(state), state["estimated"])
        self._name_params(dropped_positions(state["facts"]))
        self._inference, self._origin = inference, None
        self._restore_numbers(state)

    def _restore_numbers(self, state: dict[str, Any]) -> None:
        self.nobs_effective = state["nobs_effective"]
        self.llf, self._facts, self._carried = state["llf"], state["facts"], state["carried"]
        self.use_t = state.get("use_t", False)


def _labelled(rows: Any) -> dict[str, str]:
    """Read statsmodels' rows of an overview, whose values come in lists."""
    return {
        str(label).rstrip(":"): ", ".join(map(str, np.ravel([] if values is None else values)))
        for label, values in rows or ()
    }


def _estimate(state: dict[str, Any]) -> Estimate:
    return Estimate(**{**state["estimate"], "fixed": tuple(state["estimate"]["fixed"])})


class FitnessResultsWrapper(MLEResultsWrapper, persistence.Saved, kind="results"):
    """Labels the arrays of `FitnessResults` with the parameters' names, as statsmodels does."""

    _wrap_attrs: ClassVar = {
        name: how
        for name, how in MLEResultsWrapper._wrap_attrs.items()
        if name not in ("resid", "fittedvalues", "normalized_cov_params")
    }
    # The inherited wrappers would call statsmodels' methods and not ours, so all are replaced.
    _wrap_methods: ClassVar = {
        **dict.fromkeys([*MLEResultsWrapper._wrap_methods, "save"], "labelled already"),
        "conf_int": "columns",
    }
    load = FitnessResults.load

    def __repr__(self) -> str:
        return repr(self._results)

    def __setattr__(self, name: str, value: Any) -> None:
        # On the wrapper it would be shown, and never read.
        object.__setattr__(self._results if name == "use_t" else self, name, value)

    def __copy__(self) -> FitnessResultsWrapper:
        return type(self)(copy.copy(self._results))

    def __deepcopy__(self, memo: dict[int, Any]) -> FitnessResultsWrapper:
        return type(self)(copy.deepcopy(self._results, memo))

    def _to_state(self) -> dict[str, Any]:
        return self._results._to_state()

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> FitnessResultsWrapper:
        return cls(FitnessResults._from_state(state))


wrap.populate_wrapper(FitnessResultsWrapper, FitnessResults)
