"""The model's parameters, likelihood and derivatives, computed by the structured filters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.statespace.mlemodel import MLEModel

from ...estimation.paths.inference import PathUncertainty
from ...estimation.problem import Problem
from ...network.labels import nearest
from .keywords import DIFFERENCING, also_takes

_STEP = 1e-4


class LikelihoodMixin(MLEModel):
    """Replaces the methods of `MLEModel` that would run the dense filter or differentiate it."""

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters."""
        return list(self._problem.spec.names)

    @property
    def start_params(self) -> np.ndarray:
        """Starting values, from the moments of the snapshot estimates."""
        return np.array(self._problem.start_params())

    def transform_params(self, unconstrained: Any) -> np.ndarray:
        """Map any real vector to valid parameters."""
        return self._problem.spec.constrain(np.array(unconstrained, dtype=float))

    def untransform_params(self, constrained: Any) -> np.ndarray:
        """Invert `transform_params`."""
        return self._problem.spec.unconstrain(self._valid(constrained, True, True))

    @also_takes(return_jacobian=False)
    def handle_params(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False
    ) -> np.ndarray:
        """Give the whole vector of parameters.

        Parameters
        ----------
        params : array_like, Series or dict
            All parameters or, under `fix_params`, the free ones. Names are matched, if given.
        transformed : bool
            False if ``params`` are unconstrained, as `untransform_params` gives them.
        includes_fixed : bool
            If False, the values of `fix_params` replace those in ``params``.
        """
        names, fixed = self.param_names, self._fixed_positions()
        free = [i for i in range(len(names)) if i not in fixed]
        if isinstance(params, Mapping):
            params = pd.Series(params)
        if isinstance(params, pd.Series) and not isinstance(params.index, pd.RangeIndex):
            self._validate_can_fix_params(params.index)
            params = params[[name for name in names if name in params.index]]
            for name in [names[i] for i in free if names[i] not in params.index][:1]:
                raise ValueError(f"The parameters lack a value for {name!r}.")
        if np.iscomplexobj(params):
            raise ValueError("Complex parameters are not supported; score() is exact.")
        given = np.array(params, dtype=float, ndmin=1)
        if given.shape == (len(names),):
            whole = given
        elif given.shape == (len(free),):
            whole = np.zeros(len(names))
            whole[free], includes_fixed = given, False
        else:
            raise ValueError(
                f"The model has {len(names)} parameters, listed in param_names, but the values "
                f"given have the shape {given.shape}."
            )
        for i in np.flatnonzero(~np.isfinite(whole))[:1]:
            raise ValueError(f"The parameter {names[i]!r} must be finite, not {whole[i]}.")
        if not transformed:
            whole = self.transform_params(whole)
        if not includes_fixed:
            whole[list(fixed)] = list(fixed.values())
        return whole

    @also_takes(*DIFFERENCING)
    def loglike(self, params: Any, transformed: bool = True, includes_fixed: bool = False) -> float:
        """Give the log-likelihood, without any penalty. Arguments are as in `handle_params`.

        Parameters that describe no valid model, such as an explosive transition matrix under
        ``enforce_stationarity``, are a ValueError.
        """
        return float(self._problem.loglike(self._valid(params, transformed, includes_fixed)))

    @also_takes(*DIFFERENCING)
    def loglikeobs(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False
    ) -> np.ndarray:
        """Give each period's term of `loglike`."""
        return self._problem.loglikeobs(self._valid(params, transformed, includes_fixed))

    @also_takes(*DIFFERENCING)
    def score(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False
    ) -> np.ndarray:
        """Give the exact gradient of `loglike`, leaving out fixed parameters unless included."""
        score = self._problem.score(self._valid(params, transformed, includes_fixed))
        return self._with_respect_to(params, score, transformed, includes_fixed)

    @also_takes(*DIFFERENCING)
    def score_obs(
        self, params: Any, *, transformed: bool = True, includes_fixed: bool = False
    ) -> np.ndarray:
        """Give each period's term of `score`, one row a period."""
        scores = self._problem.score_obs(self._valid(params, transformed, includes_fixed))
        return self._with_respect_to(params, scores, transformed, includes_fixed)

    def information(self, params: Any) -> np.ndarray:
        """Give the information matrix of the whole sample, for all parameters.

        It is the expected one. A model that follows each pair has only the observed one, which is
        minus the second derivatives of `loglike`.
        """
        return self._information(self._valid(params, True, False))

    def _information(self, at: np.ndarray) -> np.ndarray:
        if not isinstance(self._problem, Problem):
            return -self.nobs * self._hessian(at)
        return PathUncertainty(self._problem, at).information()

    @also_takes(*DIFFERENCING)
    def observed_information_matrix(
        self, params: Any, *, transformed: bool = True, includes_fixed: bool = False
    ) -> np.ndarray:
        """Give `information` divided by ``nobs``, which is statsmodels' scale."""
        return self._information(self._valid(params, transformed, includes_fixed)) / self.nobs

    @also_takes(*DIFFERENCING)
    def opg_information_matrix(
        self, params: Any, *, transformed: bool = True, includes_fixed: bool = False
    ) -> np.ndarray:
        """Give the mean outer product of the periods' scores, whose rank is at most ``nobs``."""
        scores = self._problem.score_obs(self._valid(params, transformed, includes_fixed))
        return scores.T @ scores / self.nobs

    @also_takes(*DIFFERENCING, transformed=True)
    def hessian(self, params: Any) -> np.ndarray:
        """Give the second derivatives of `loglike` over ``nobs``, by differencing `score`."""
        return self._hessian(self._valid(params, True, False))

    def _hessian(self, at: np.ndarray) -> np.ndarray:
        problem, rows = self._problem, []
        for step in np.diag(_STEP * np.maximum(np.abs(at), 0.1)):
            # Next to a boundary, such as a variance of zero, only one side is a valid model.
            above, below = (at if problem.spec.fault(x) else x for x in (at + step, at - step))
            if above is below:
                remedy = "cov_params() of the results"
                if isinstance(problem, Problem):
                    remedy = "observed_information_matrix, which gives their expectation"
                raise ValueError(
                    "The likelihood has no second derivatives here, where Q is singular. Use "
                    f"{remedy}."
                )
            rows.append((problem.score(above) - problem.score(below)) / (above - below).sum())
        return (np.array(rows) + np.transpose(rows)) / (2 * self.nobs)

    def _valid(self, params: Any, transformed: bool, includes_fixed: bool) -> np.ndarray:
        whole = self.handle_params(params, transformed, includes_fixed)
        self._problem.spec.check(whole)
        return whole

    def _with_respect_to(
        self, params: Any, score: np.ndarray, transformed: bool, includes_fixed: bool
    ) -> np.ndarray:
        """Turn a gradient in the whole natural vector into one in what the user passed."""
        fixed = [] if includes_fixed else list(self._fixed_positions())
        if not transformed:
            at = np.asarray(params, dtype=float)
            score = score @ approx_fprime(
                at, self.handle_params, args=(False, includes_fixed), centered=True
            )
        is_whole = score.shape[-1] == self._problem.spec.size
        return np.delete(score, fixed, axis=-1) if is_whole else score

    def _fixed_positions(self) -> dict[int, float]:
        if not self._has_fixed_params:
            return {}
        values = map(float, self._fixed_params.values())
        return dict(zip(map(int, self._fixed_params_index), values, strict=True))

    def _validate_can_fix_params(self, param_names: Iterable[str]) -> None:
        known = set(self.param_names)
        for name in param_names:
            if name not in known:
                raise ValueError(
                    f"The model has no parameter {name!r}. {nearest(name, self.param_names)}"
                )
