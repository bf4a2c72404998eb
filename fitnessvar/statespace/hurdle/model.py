"""The hurdle model, which sends each option to the family that it suits."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ...network.container import TemporalNetwork
from ..held_out.methods import HeldOutMixin
from ..inputs.dyads import built_in
from ..inputs.formula import parse
from ..model import FitnessStateSpace
from .parameters import FAMILIES
from .results import HurdleResults, TwoFamilies, sees_amounts

# Options of the links' likelihood, which mean nothing for amounts.
_OF_LINKS = (
    "estimator",
    "link_memory",
    "reciprocity",
    "posterior",
    "penalty",
    "bias",
    "correction",
    "obs_cov_type",
)
# Both families read the same inputs, so that one set of future values serves a forecast.
_INPUTS = ("exog", "node_exog", "dyads", "link_formula")


class HurdleModel(HeldOutMixin, TwoFamilies, kind="hurdle model"):
    """Whether each link exists, and its amount if it does, each with fitnesses of its own.

    The two likelihoods factorise, so this is a binary and a lognormal `FitnessStateSpace` that are
    fitted apart, and whose results answer together.

    Parameters
    ----------
    endog : TemporalNetwork
        A network with amounts, or a (T, n, n) array of them.
    exog : array_like, optional
        Drivers, with a coefficient in each family.
    links, amounts : dict, optional
        Options for one family, which override ``options``.
    **options
        Keyword arguments of `FitnessStateSpace`, for both families. ``link_memory``, ``estimator``
        (by default "bernoulli"), its settings and the term ``reverse`` go to the links alone.

    Attributes
    ----------
    links, amounts : FitnessStateSpace
        The two models.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> loans = fv.datasets.simulated_market().loans
    >>> net = fv.TemporalNetwork.from_edgelist(loans, freq="W", weight="amount").top(8)[:30]
    >>> res = fv.HurdleModel(net, dynamics="own", pair_effects="lasting").fit()
    >>> res.irf_network("volume", fv.shocks.remove("Bank A")).peak < 0
    True
    """

    links: FitnessStateSpace
    amounts: FitnessStateSpace
    _part = "model"

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        links: Mapping[str, Any] | None = None,
        amounts: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        options = {"estimator": "bernoulli", **options}
        self._build(FitnessStateSpace, endog, exog, links, amounts, options)

    @classmethod
    def recommended(
        cls,
        endog: Any,
        exog: Any = None,
        *,
        links: Mapping[str, Any] | None = None,
        amounts: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> HurdleModel:
        """Join the two models that `FitnessStateSpace.recommended` gives.

        Arguments are as in `HurdleModel`. Options override the recommended choices.
        """
        model = object.__new__(cls)
        model._build(FitnessStateSpace.recommended, endog, exog, links, amounts, options)
        return model

    @property
    def network(self) -> TemporalNetwork:
        """The data."""
        return self.amounts.network

    @property
    def start_params(self) -> pd.Series:
        """The starting values, indexed by family and name."""
        models = {name: getattr(self, name) for name in FAMILIES}
        return pd.concat({x: pd.Series(m.start_params, m.param_names) for x, m in models.items()})

    def fit(
        self,
        start_params: Any = None,
        *,
        cov_type: str | None = None,
        maxiter: int | None = None,
        disp: bool = False,
        return_params: bool = False,
        **options: Any,
    ) -> Any:
        """Estimate both families.

        Parameters
        ----------
        start_params : Series or dict, optional
            Where to start, in the form that `smooth` takes.
        cov_type, maxiter, disp, return_params, **options
            As in `FitnessStateSpace.fit`, for both families. For more control, fit ``links`` and
            ``amounts`` yourself, and join their results with `HurdleResults`.

        Returns
        -------
        HurdleResults
        """
        starts = (None, None) if start_params is None else _split(start_params, "start_params")
        options |= {"cov_type": cov_type, "maxiter": maxiter, "disp": disp}
        links, amounts = (
            self.links.fit(starts[0], **options),
            self.amounts.fit(starts[1], **options),
        )
        results = HurdleResults(links, amounts)
        return results.params if return_params else results

    def loglike(self, params: Any) -> float:
        """Give the sum of the two log-likelihoods, at parameters as `smooth` takes them."""
        links, amounts = _split(params, "params")
        return self.links.loglike(links) + self.amounts.loglike(amounts)

    def smooth(self, params: Any, *, cov_type: str | None = None) -> HurdleResults:
        """Give results at given parameters.

        Parameters
        ----------
        params : Series or dict
            Each family's parameters under "links" and "amounts", as in `HurdleResults.params`.
        cov_type : str, optional
            As in `FitnessStateSpace.fit`.

        Returns
        -------
        HurdleResults
        """
        links, amounts = _split(params, "params")
        return HurdleResults(
            self.links.smooth(links, cov_type=cov_type),
            self.amounts.smooth(amounts, cov_type=cov_type),
        )

    filter = smooth

    def evaluate(self, **options: Any) -> pd.DataFrame:
        """Score both families' predictions out of sample, as in `FitnessStateSpace.evaluate`.

        The frame has the rows of "links" and then of "amounts", each NaN in the other's columns.
        """
        return pd.concat({name: getattr(self, name).evaluate(**options) for name in FAMILIES})

    def __repr__(self) -> str:
        return f"<HurdleModel of links {self.links!r} and amounts {self.amounts!r}>"

    def _forecasting(self, metric: Any) -> list[Any]:
        return [self.links, self.amounts] if sees_amounts(metric) else [self.links]

    def _build(
        self,
        make: Callable[..., FitnessStateSpace],
        endog: Any,
        exog: Any,
        links: Mapping[str, Any] | None,
        amounts: Mapping[str, Any] | None,
        options: dict[str, Any],
    ) -> None:
        given = (own for own in (options, links, amounts) if isinstance(own, Mapping))
        if any(own.get("family") == "poisson" for own in given):
            raise ValueError(
                "A model of counts has its own zeros, so it needs no hurdle. Use "
                'FitnessStateSpace.recommended(net, family="poisson").'
            )
        if "family" in options:
            raise TypeError("HurdleModel has both families, so it takes no family.")
        if "initialization" in options:
            raise ValueError(
                "The two families have states of their own. Give initialization to one of them, as "
                "in links={'initialization': ...}."
            )
        if not isinstance(endog, TemporalNetwork | pd.DataFrame):
            endog = TemporalNetwork(endog, weighted=True)
        if isinstance(endog, TemporalNetwork):
            endog.parts.require_amounts("HurdleModel")
        of_links = options | _own(links, "links")
        shared = {name: value for name, value in options.items() if name not in _OF_LINKS}
        if options.get("link_formula") is not None:
            terms = [term.name() for term in parse(options["link_formula"])]
            words = built_in(options.get("dyads"))
            shared["link_formula"] = " + ".join(t for t in terms if t not in words) or None
        self.amounts = make(endog, exog, family="lognormal", **shared | _own(amounts, "amounts"))
        self.links = make(endog, exog, **of_links)


def _split(params: Any, argument: str) -> tuple[Any, Any]:
    if not (isinstance(params, Mapping | pd.Series) and all(x in params for x in FAMILIES)):
        raise ValueError(
            f"{argument} must hold each family's parameters under 'links' and 'amounts', as the "
            "params of a fitted HurdleModel do."
        )
    return params["links"], params["amounts"]


def _own(options: Mapping[str, Any] | None, family: str) -> dict[str, Any]:
    if not isinstance(options, Mapping | None):
        raise ValueError(f"{family} must be a dict of options, such as {{'dynamics': 'own'}}.")
    for name in (*_INPUTS, "family"):
        if name in (options or {}):
            raise ValueError(
                f"{name} cannot be set for the {family} alone. Take it out of {family}."
            )
    return dict(options or {})
