"""Standard errors and tests of the parameters."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from patsy import DesignInfo, PatsyError
from scipy.special import ndtr, stdtr

from ..._checks import check_alpha
from ..._warnings import ReliabilityWarning, warn
from ..base import ResultsBase, optional

#: Just above the floor of the noise in amounts.
ZERO_VARIANCE = 1.001e-6
# Parameters that have no effect once a variance beside them is zero.
_NEEDS = {
    "pair.phi": ["sigma2.pair.fading"],
    "factor.phi": ["sigma2.factor"],
    "corr.mean": ["sigma2.mean.out", "sigma2.mean.in"],
}


def _covariance(kind: str) -> property:
    return optional(
        lambda self: self._inference.source.cov(kind).copy(),
        doc=f'The covariance of the parameters under ``cov_type="{kind}"``.',
    )


class ParameterMixin(ResultsBase):
    """Replaces the inference of `MLEResults`, which fails with fixed or many parameters."""

    normalized_cov_params = None
    cov_params_oim = cov_params_approx = _covariance("oim")
    cov_params_robust = cov_params_robust_oim = cov_params_robust_approx = _covariance("robust")
    cov_params_opg = _covariance("opg")

    @property
    def params(self) -> np.ndarray:
        """The parameters."""
        return self._params.copy()

    @property
    def cov_type(self) -> str:
        """The kind of covariance behind the standard errors."""
        return self._inference.cov_type

    @property
    def cov_kwds(self) -> dict[str, str]:
        """Under "description", which uncertainty the standard errors cover."""
        return {"description": self._inference.description}

    @property
    def cov_params_default(self) -> np.ndarray:
        """The covariance of the parameters: zero if fixed, NaN if undetermined."""
        return self._inference.cov.copy()

    @property
    def bse(self) -> np.ndarray:
        """The standard errors: zero for a fixed parameter, NaN for an undetermined one."""
        return self._inference.bse.copy()

    @property
    def zvalues(self) -> np.ndarray:
        """The parameters over their standard errors; NaN if none, or only a prior's."""
        return self._params / np.where(self._testable, self.bse, np.nan)

    tvalues = zvalues

    @property
    def _from_prior(self) -> list[int]:
        """The parameters whose estimate and standard error are merely those of their prior."""
        values = dict(zip(self.data.param_names, self._params, strict=True))
        mute = [any(values[x] < ZERO_VARIANCE for x in _NEEDS.get(name, [])) for name in values]
        found = np.flatnonzero(np.array(mute) & (self.bse > 0)).tolist()
        return sorted({*found, *self._inference.from_prior})

    @property
    def _testable(self) -> np.ndarray:
        """Marks the parameters whose standard error comes from the data."""
        return (self.bse > 0) & ~np.isin(np.arange(len(self._params)), self._from_prior)

    @property
    def pvalues(self) -> np.ndarray:
        """The two-sided p-values of `zvalues`, from Student's t if ``use_t`` is set."""
        if self.use_t:
            return 2 * stdtr(self.df_resid, -np.abs(self.zvalues))
        return 2 * ndtr(-np.abs(self.zvalues))

    @property
    def df_model(self) -> float:
        """The number of free parameters; under a penalty, their effective number."""
        return self._inference.df_model

    @property
    def df_resid(self) -> float:
        """The number of independent scalar observations less `df_model`."""
        return self.nobs_effective - self.df_model

    def conf_int(self, alpha: float = 0.05) -> np.ndarray:
        """Give symmetric confidence intervals of level ``1 - alpha`` for the parameters."""
        check_alpha(alpha)
        return super().conf_int(alpha)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Give the covariance of the parameters or of their combinations, as statsmodels does.

        An undetermined parameter makes NaN only the combinations that involve it.
        """
        cov = np.array(self._inference.cov if cov_p is None else cov_p)
        if r_matrix is None:
            cov = super().cov_params(None, column, scale, cov, other)
            names = self.data.param_names
            return pd.DataFrame(cov, names, names) if column is None else cov
        unknown = np.isnan(cov.diagonal())
        combined = super().cov_params(r_matrix, column, scale, np.nan_to_num(cov), other)
        left, right = (
            np.asarray(r)[..., unknown].any(axis=-1)
            for r in (r_matrix, r_matrix if other is None else other)
        )
        return np.where(np.logical_or.outer(left, right), np.nan, combined)

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one, such as ``"a = 0.5"``, as statsmodels does.

        A hypothesis about fixed or undetermined parameters alone has a NaN statistic, as has one
        about a parameter that only its prior determines.
        """
        restriction = self._restriction(r_matrix)
        test = super().t_test(restriction, cov_p, use_t)
        valid = np.ravel(test.sd > 0)
        if cov_p is None:
            valid = valid & ~restriction[0][:, self._from_prior].any(axis=1)
        # statsmodels would report a statistic of 0, and so accept any value of a fixed parameter.
        for name in ("statistic", "tvalue", "pvalue"):
            values = getattr(test, name)
            setattr(test, name, np.where(valid.reshape(np.shape(values)), values, np.nan))
        return test

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses jointly, such as ``"a = 0.5, b = 0"``, as statsmodels does."""
        restriction = self._restriction(r_matrix)
        if invcov is None and not (self.t_test(restriction, cov_p).sd > 0).all():
            raise ValueError(
                "The hypothesis restricts a parameter that is fixed or has no standard error. "
                "Leave it out, or compare llf with that of fit_constrained."
            )
        if cov_p is None and invcov is None:
            for i in [i for i in self._from_prior if restriction[0][:, i].any()][:1]:
                warn(
                    f"Only its prior determines {self.data.param_names[i]}, so this tests the "
                    "prior and not the data. Leave it out.",
                    ReliabilityWarning,
                )
        return super().wald_test(restriction, cov_p, invcov, use_f, df_constraints, scalar)

    def _restriction(self, hypothesis: Any) -> tuple[np.ndarray, np.ndarray]:
        """Give R and q of ``R params = q``.

        Patsy reads them whichever engine statsmodels uses, as formulaic splits names at spaces.
        """
        names = list(self.data.param_names)

        def unquoted(text: Any) -> Any:
            if not isinstance(text, str):
                return text
            return re.sub("`([^`]*)`", lambda x: x[1] if x[1] in names else x[0], text)

        if isinstance(hypothesis, Mapping) and all(isinstance(key, str) for key in hypothesis):
            # Under formulaic the keys may be expressions.
            hypothesis = [f"{key} = {value}" for key, value in hypothesis.items()]
        spelt = (
            list(map(unquoted, hypothesis))
            if isinstance(hypothesis, list)
            else unquoted(hypothesis)
        )
        try:
            found = DesignInfo(names).linear_constraint(spelt)
        except PatsyError as error:
            raise ValueError(
                f"The hypothesis cannot be read. Use the names in param_names.\n{error}"
            ) from None
        return found.coefs, found.constants

    def info_criteria(self, criteria: str, method: str = "standard") -> float:
        """Give "aic", "bic" or "hqic".

        ``method="lutkepohl"`` uses the log-determinant of Q and the number of periods in place of
        the likelihood and the number of observations.
        """
        if criteria.lower() not in ("aic", "bic", "hqic"):
            raise ValueError(f'criteria must be "aic", "bic" or "hqic", not {criteria!r}.')
        if method == "standard":
            return getattr(self, criteria.lower())
        if method != "lutkepohl":
            raise ValueError(f'method must be "standard" or "lutkepohl", not {method!r}.')
        variances = np.linalg.eigvalsh(np.asarray(self._fit.equation().cov))
        positive = variances[variances > 1e-12 * variances[-1]]
        if len(positive) < len(variances) - self._fit.network.directed:
            raise ValueError('Q is singular, so it has no log-determinant. Use method="standard".')
        cost = {"aic": 2, "bic": np.log(self.nobs), "hqic": 2 * np.log(np.log(self.nobs))}
        return float(np.log(positive).sum() + cost[criteria.lower()] * self.df_model / self.nobs)

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: statsmodels' tests by term take a formula to describe all parameters."""
        raise NotImplementedError(
            "Tests by term need a formula that describes all parameters, which a state space "
            "model lacks. Name the parameters in t_test or wald_test."
        )

    t_test_pairwise = wald_test_terms
