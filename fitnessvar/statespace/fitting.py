"""The model's methods that produce results."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel

from .._checks import whole_number
from .._parallel import progress, threads
from .._warnings import ConvergenceWarning, ReliabilityWarning, warn
from ..dynamics.transitions import Full
from ..estimation.fitting import Estimate, fit
from .compat.keywords import also_takes
from .inference import covariance_type
from .report.summary import some
from .results import FitnessResults, FitnessResultsWrapper

# Scripts written for other statsmodels models often name one of these.
_METHODS = ("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize")


class FittingMixin(MLEModel):
    """Replaces the methods of `MLEModel` that return results or go through them."""

    @also_takes("optim_score", "optim_complex_step", "optim_hessian", flags=None)
    def fit(
        self,
        start_params: Any = None,
        transformed: bool = True,
        includes_fixed: bool = False,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        method: str | None = None,
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        callback: Callable[[np.ndarray], object] | None = None,
        *,
        return_params: bool = False,
        low_memory: bool = False,
        n_jobs: int = 1,
    ) -> Any:
        """Estimate the parameters. This needs no tuning, and shows progress only if it is long.

        Parameters
        ----------
        start_params : array_like, optional
            Where to start. By default, from the moments of the snapshot estimates; a model with
            drivers also starts from the fit without them, and one on a ridge from other dynamics.
        transformed, includes_fixed : bool
            How to read ``start_params``; see `handle_params`.
        cov_type : {"oim", "robust", "opg", "none"}, optional
            The covariance of the parameters. The default is "oim", the inverse information.
            statsmodels' "approx", "robust_oim" and "robust_approx" are synonyms of the first two.
            With too few periods for "robust" or "opg", it warns and gives "oim".
        maxiter : int, optional
            The largest number of iterations.
        callback : callable, optional
            Called after each iteration with the whole vector of parameters.
        return_params : bool
            Return the parameters alone.
        n_jobs : int
            Threads for a model that follows each pair, or -1 for one on each core. They pay on
            large networks, and each adds memory. The result is the same for any number.
        cov_kwds, method, full_output, disp, low_memory
            Accepted as in statsmodels, without effect: each structure has its own optimiser and
            exact derivatives, and dense arrays are built only on demand.

        Returns
        -------
        FitnessResults

        Warns
        -----
        ConvergenceWarning
            If the optimiser stopped early.
        EstimationWarning
            If the data do not determine the dynamics, or a cut to the busiest node adds links.
        """
        cov_type = covariance_type(cov_type, cov_kwds)
        if method is not None and method not in _METHODS:
            raise ValueError(f"method={method!r} is unknown. Leave it out: it has no effect.")
        if maxiter is not None:
            maxiter = whole_number(maxiter, "maxiter", 0)
        if callback is not None and not callable(callback):
            raise ValueError(f"callback must be a function of the parameters, not {callback!r}.")
        start = None
        if start_params is not None:
            start = self._valid(start_params, transformed, includes_fixed)
        fixed, spec = self._held(), self._problem.spec
        ticks = iter(progress(count(), "Fitting"))

        def report(params: np.ndarray) -> None:
            next(ticks)
            if callback is not None:
                callback(params)

        try:
            with threads(n_jobs):
                estimate = fit(self._problem, start, fixed, self._options.penalty, maxiter, report)
        except np.linalg.LinAlgError as error:
            raise ValueError(
                "The fit ran into a singular covariance: some fitnesses never change or move as "
                "one, or there are too few periods for this many parameters. Use fewer drivers, "
                'dynamics="own", error_cov_type="scalar" or fewer nodes.'
            ) from error
        finally:
            ticks.close()  # type: ignore[attr-defined]
        if not estimate.converged:
            warn(
                f"The fit did not converge in {estimate.iterations} iterations "
                f"({estimate.message}). {estimate.remedy}",
                ConvergenceWarning,
            )
        for caution in estimate.cautions:
            warn(caution, ReliabilityWarning)
        if return_params:
            return self.update(estimate.params, includes_fixed=True)
        results = self._results(estimate, cov_type, estimated=True)
        if cov_type != "none":
            dynamics = range(spec.size)[spec.slices["transition"]]
            if names := [spec.names[i] for i in results._inference.undetermined if i in dynamics]:
                warn(
                    f"The data do not determine {some(names)}, so responses and forecasts are "
                    "unreliable. Use more periods or a simpler structure.",
                    ReliabilityWarning,
                )
        return results

    def fit_constrained(
        self, constraints: Mapping[str, float], start_params: Any = None, **fit_kwds: Any
    ) -> Any:
        """Estimate the parameters with some of them held.

        Parameters
        ----------
        constraints : dict
            The values to hold, by name.
        start_params, **fit_kwds
            As in `fit`.

        Returns
        -------
        FitnessResults
        """
        # A twin holds the constraints, so that no other thread ever sees them.
        twin: Any = copy.copy(self)
        with twin.fix_params({**(self._fixed_params or {}), **constraints}):
            results = twin.fit(start_params, **fit_kwds)
        self._ssm, self._ssm_params = None, twin._ssm_params
        return results

    @also_takes("complex_step", "low_memory", results_class=None, results_wrapper_class=None)
    def smooth(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        return_ssm: bool = False,
    ) -> Any:
        """Give results at given parameters.

        Parameters
        ----------
        params : array_like, Series or dict
            The parameters.
        transformed, includes_fixed : bool
            How to read ``params``; see `handle_params`.
        cov_type, cov_kwds
            As in `fit`. The default covariance is computed only when something needs it.
        return_ssm : bool
            Return ``filter_results``, the output of statsmodels' dense filter, instead.

        Returns
        -------
        FitnessResults
        """
        cov_type = covariance_type(cov_type, cov_kwds)
        penalty = self._options.penalty
        applies = isinstance(self._problem.spec.transition, Full) and not isinstance(penalty, str)
        estimate = Estimate(
            params=self._valid(params, transformed, includes_fixed),
            converged=True,
            iterations=0,
            message="the parameters were given",
            penalty=float(penalty) if applies else None,
            fixed=tuple(self._held()),
        )
        results = self._results(estimate, cov_type, estimated=False)
        return results.filter_results if return_ssm else results

    # Results smooth when they are first asked to, so there is nothing to save by only filtering.
    filter = smooth

    def predict(self, params: Any, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """Call `FitnessResults.predict` at the parameters ``params``."""
        return self.smooth(params).predict(*args, **kwargs)

    def simulate(self, params: Any, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """Call `FitnessResults.simulate` at the parameters ``params``."""
        return self.smooth(params).simulate(*args, **kwargs)

    def impulse_responses(self, params: Any, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """Call `FitnessResults.impulse_responses` at the parameters ``params``."""
        return self.smooth(params).impulse_responses(*args, **kwargs)

    def _held(self) -> dict[int, float]:
        """Give the user's fixed parameters, and 0 for a driver's effect on a mode that lacks it."""
        names = self.param_names
        idle = {names.index(f"beta.{name}"): 0.0 for name in self._inputs.node_drivers.idle}
        return dict(sorted((idle | self._fixed_positions()).items()))

    @property
    def _res_classes(self) -> dict[str, tuple[type, type]]:
        return {"fit": (FitnessResults, FitnessResultsWrapper)}

    def _results(
        self, estimate: Estimate, cov_type: str, estimated: bool, origin: Any = None
    ) -> Any:
        self.update(estimate.params, includes_fixed=True)
        results_class, wrapper_class = self._res_classes["fit"]
        results = results_class(copy.copy(self), estimate, cov_type, estimated, origin)
        if origin is None:
            results._inference.settle_cov_type()
        return wrapper_class(results)
