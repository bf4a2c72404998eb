"""Standard errors and tests of the parameters."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy.special import ndtr
from statsmodels.tsa.statespace.mlemodel import MLEResults

from ..._checks import check_alpha
from ...estimation.inference import Uncertainty
from ...network.labels import nearest

_COV_TYPES = {
    "oim": "oim",
    "approx": "oim",
    "robust": "robust",
    "robust_oim": "robust",
    "robust_approx": "robust",
    "opg": "opg",
    "none": "none",
}
# A saved covariance of this many parameters takes 2 MB. A larger one is computed again on use.
_LARGEST_SAVED = 500


def covariance_type(cov_type: str | None, cov_kwds: dict[str, Any] | None) -> str:
    """Check the covariance arguments of ``fit``, and resolve statsmodels' synonyms."""
    if unknown := set(cov_kwds or ()) - {"approx_complex_step", "approx_centered"}:
        raise TypeError(f"cov_kwds has the unknown keys {sorted(unknown)}.")
    if cov_type is None:
        return "oim"
    if not isinstance(cov_type, str) or cov_type not in _COV_TYPES:
        raise ValueError(f"cov_type={cov_type!r} is unknown. {nearest(cov_type, _COV_TYPES)}")
    return _COV_TYPES[cov_type]


class Inference:
    """What one fit reports about its uncertainty, computed on first use or read from a file."""

    def __init__(self, uncertainty: Uncertainty | None, cov_type: str, size: int) -> None:
        self.uncertainty, self.cov_type, self.size = uncertainty, cov_type, size

    @property
    def source(self) -> Uncertainty:
        """The object that does the computing, which needs the data."""
        if self.uncertainty is None:
            raise removed_error()
        return self.uncertainty

    @cached_property
    def cov(self) -> np.ndarray:
        """The covariance: zero for a fixed parameter, NaN for an undetermined one."""
        if self.cov_type == "none":
            return np.broadcast_to(np.nan, (self.size, self.size))
        return self.source.cov(self.cov_type)

    @cached_property
    def bse(self) -> np.ndarray:
        """The standard errors."""
        return np.sqrt(np.maximum(self.cov.diagonal(), 0.0))

    @cached_property
    def undetermined(self) -> list[int]:
        """The positions of the parameters that the data do not determine."""
        return [] if self.cov_type == "none" else list(self.source.undetermined)

    @cached_property
    def at_boundary(self) -> list[int]:
        """The positions of the variances that are estimated at zero."""
        return list(self.source.at_boundary)

    @cached_property
    def df_model(self) -> float:
        """The effective number of parameters."""
        return self.source.df_model

    @cached_property
    def description(self) -> str:
        """How the standard errors were computed, and which uncertainty they cover."""
        if self.cov_type == "none":
            return "Standard errors were not computed."
        return self.source.describe(self.cov_type)

    def published(self) -> dict[str, Any]:
        """Give the values to save, all of which `restore` takes back."""
        names = ["bse", "undetermined", "at_boundary", "df_model", "description"]
        if self.cov_type != "none" and (self.size <= _LARGEST_SAVED or self.uncertainty is None):
            names.append("cov")
        return {name: getattr(self, name) for name in names}

    def restore(self, published: dict[str, Any]) -> Inference:
        """Take values as they were saved, in place of computing them."""
        vars(self).update(published)
        return self

    def without_data(self) -> Inference:
        """Give a copy that holds every value, and no reference to the data."""
        values = {**self.published(), "cov": self.cov}
        return Inference(None, self.cov_type, self.size).restore(values)


def removed_error() -> ValueError:
    """Give the error for whatever needs the data after ``remove_data``."""
    return ValueError(
        "This needs the data, which remove_data() took from these results. The parameters, their "
        "tests and the summary remain; for the rest, call model.smooth(results.params)."
    )


def _covariance(kind: str) -> property:
    return property(
        lambda self: self._uncertainty.cov(kind).copy(),
        doc=f'The covariance of the parameters under ``cov_type="{kind}"``.',
    )


class ParameterMixin(MLEResults):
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
        """The parameters over their standard errors; NaN where there is no error."""
        return self._params / np.where(self.bse > 0, self.bse, np.nan)

    tvalues = zvalues

    @property
    def pvalues(self) -> np.ndarray:
        """The two-sided p-values of `zvalues`."""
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
        """Give normal confidence intervals of level ``1 - alpha`` for the parameters."""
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

        A hypothesis about fixed or undetermined parameters alone has a NaN statistic.
        """
        test = super().t_test(r_matrix, cov_p, use_t)
        # statsmodels would report a statistic of 0, and so accept any value of a fixed parameter.
        for name in ("statistic", "tvalue", "pvalue"):
            setattr(test, name, np.where(test.sd > 0, getattr(test, name), np.nan))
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
        if invcov is None and not (self.t_test(r_matrix, cov_p).sd > 0).all():
            raise ValueError(
                "The hypothesis restricts a parameter that is fixed or has no standard error. "
                "Leave it out, or compare llf with that of fit_constrained."
            )
        return super().wald_test(r_matrix, cov_p, invcov, use_f, df_constraints, scalar)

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
        variances = np.linalg.eigvalsh(np.asarray(self._system.cov))
        positive = variances[variances > 1e-12 * variances[-1]]
        if len(positive) < len(variances) - self.model.network.directed:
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
