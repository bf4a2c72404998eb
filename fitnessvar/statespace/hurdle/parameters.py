"""The parameters of both families as one vector, with statsmodels' errors and tests."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from statsmodels.base.data import PandasData

from ..compat.parameters import ParameterMixin
from ..inference import Inference

FAMILIES = ("links", "amounts")


class _OneVector(ParameterMixin):
    """Tests two fits' parameters. The likelihood factorises, so their estimates are independent."""

    def __init__(self, both: BothParameters) -> None:
        links, amounts = both.links, both.amounts
        self.data = PandasData(pd.DataFrame())
        self.data.param_names = both.param_names
        self.model, self.use_t = SimpleNamespace(data=self.data), both.use_t
        self._params, self.nobs_effective = both.params.to_numpy(), both.nobs_effective
        known = {
            "cov": block_diag(links._inference.cov, amounts._inference.cov),
            "df_model": both.df_model,
            "from_prior": links._from_prior + [len(links.params) + i for i in amounts._from_prior],
        }
        self._inference = Inference(None, both.cov_type, len(self._params)).restore(known)


def _stacked(name: str, doc: str) -> property:
    return property(lambda self: self._by_family(lambda part: getattr(part, name)), doc=doc)


def _summed(name: str, doc: str) -> property:
    return property(lambda self: getattr(self.links, name) + getattr(self.amounts, name), doc=doc)


class BothParameters:
    """What statsmodels' results say of the parameters and the likelihood, for two families."""

    links: Any
    amounts: Any

    params = _stacked("params", "The estimates, indexed by family and name.")
    bse = _stacked("bse", "The standard errors. The two families' estimates are independent.")
    tvalues = zvalues = _stacked("zvalues", "The estimates over their standard errors.")
    pvalues = _stacked("pvalues", "The p-values of the estimates against zero.")
    llf = _summed("llf", "The sum of the two log-likelihoods.")
    llf_obs = _summed("llf_obs", "Each period's term of `llf`.")
    aic = _summed("aic", "The sum of the two families' AIC.")
    aicc = _summed("aicc", "The sum of the two families' corrected AIC.")
    bic = _summed("bic", "The sum of the two families' BIC; each counts its own observations.")
    hqic = _summed("hqic", "The sum of the two families' HQIC.")
    df_model = _summed("df_model", "The number of free parameters.")
    df_resid = _summed("df_resid", "`nobs_effective` less `df_model`.")
    nobs_effective = _summed("nobs_effective", "The number of observed links and amounts.")

    @property
    def param_names(self) -> list[str]:
        """The parameters' names in a hypothesis, such as "links.a" and "amounts.a"."""
        return [".".join(key) for key in self.params.index]

    @property
    def cov_type(self) -> str:
        """The kind of covariance; if the families differ, that of the links and of the amounts."""
        return ", ".join(dict.fromkeys([self.links.cov_type, self.amounts.cov_type]))

    @property
    def use_t(self) -> bool:
        """Whether tests use Student's t. Setting it sets that of both families."""
        return bool(self.links.use_t and self.amounts.use_t)

    @use_t.setter
    def use_t(self, value: bool) -> None:
        self.links.use_t = self.amounts.use_t = value

    @property
    def mle_retvals(self) -> dict[str, Any] | None:
        """Whether both fits "converged", their total "iterations", and each one's own record."""
        own = {name: getattr(self, name).mle_retvals for name in FAMILIES}
        if None in own.values():
            return None
        converged = all(one["converged"] for one in own.values())
        iterations = sum(one["iterations"] for one in own.values())
        return {"converged": converged, "iterations": iterations, **own}

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the parameters' intervals at the level ``1 - alpha``, by family and name."""
        return self._by_family(lambda part: part.conf_int(alpha))

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Give the covariance, as in `FitnessResults.cov_params`. It is zero across families."""
        cov = _OneVector(self).cov_params(r_matrix, column, scale, cov_p, other)
        if isinstance(cov, pd.DataFrame):
            return pd.DataFrame(np.asarray(cov), self.params.index, self.params.index)
        return cov

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one, such as ``"links.a = amounts.a"``."""
        return _OneVector(self).t_test(r_matrix, cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses jointly, such as ``"links.b = 0, amounts.b = 0"``."""
        return _OneVector(self).wald_test(r_matrix, cov_p, invcov, use_f, df_constraints, scalar)

    def f_test(self, r_matrix: Any, cov_p: Any = None, invcov: Any = None) -> Any:
        """Give `wald_test` as an F test."""
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def info_criteria(self, criteria: str, method: str = "standard") -> float:
        """Give the sum of the two families' `FitnessResults.info_criteria`."""
        return sum(getattr(self, name).info_criteria(criteria, method) for name in FAMILIES)

    def _by_family(self, ask: Any, axis: int = 0) -> Any:
        return pd.concat({name: ask(getattr(self, name)) for name in FAMILIES}, axis=axis)
