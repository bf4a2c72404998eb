"""The statsmodels model of a temporal network."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from statsmodels.tsa.statespace.mlemodel import MLEModel

from .._escape import for_html
from ..estimation.problem import Problem
from ..network.container import TemporalNetwork
from ..network.labels import fitness_names
from .compat.dense import DenseModelMixin, initial_moments
from .compat.likelihood import LikelihoodMixin
from .continuation import as_network
from .facts import describe_model
from .fitting import FittingMixin
from .inputs.drivers import Drivers
from .inputs.dyads import LinkTerms
from .inputs.formula import caller_variables
from .inputs.options import Options
from .saving import persistence


class FitnessStateSpace(FittingMixin, LikelihoodMixin, DenseModelMixin, MLEModel):
    """A temporal network whose nodes' latent fitnesses follow a VAR.

    Given the fitnesses ``x_t``, links are independent with probability ``s(x_i + x_j)``, or
    ``s(out_i + in_j)`` when directed, where ``s`` is the logistic function, and::

        x_t = mu + (beta @ exog_t) + B x_(t-1) + w_t,    w_t ~ N(0, Q)

    Parameters
    ----------
    endog : TemporalNetwork
        The network, or anything that its constructor takes.
    exog : array_like, optional
        Drivers, one row a snapshot, each of which moves all fitnesses alike. A frame or series is
        matched to the network's periods by label.
    estimator : {"kf-ssi", "n-ssi", "bernoulli"}
        "kf-ssi" filters the single-snapshot estimates as noisy observations, and "n-ssi" takes
        them as exact. "bernoulli" uses the links' own likelihood, and suits sparse networks.
    dynamics : {"meanfield", "diagonal", "full"} or array_like
        The structure of B. A known matrix W gives ``B = a I + b W``; a frame is matched by label.
    intercept : {"node", "common"}
        Whether each fitness has its own ``mu``.
    error_cov_type : {"equicorrelated", "scalar", "diagonal", "unstructured"}
        The structure of Q.
    bias : float, array_like or "match"
        The bias of the snapshot estimates. "match" makes expected degrees equal observed ones.
    penalty : "auto" or float
        How strongly a full B is shrunk toward the mean field. 0 is maximum likelihood.
    link_memory : bool
        Add last period's link to the log-odds ("bernoulli" only).
    link_formula : str, optional
        Patsy terms to add to the log-odds ("bernoulli" only), over the columns of ``dyads``. The
        built-in term ``reverse`` is last period's link in the other direction.
    dyads : DataFrame, optional
        One row for every pair of nodes, named by the columns ``source`` and ``target`` or by a
        two-level index. In an undirected network either order will do.
    enforce_stationarity : bool
        Keep the spectral radius of B below 1 and start from the stationary distribution.
    obs_cov_type : {"scalar", "diagonal"}, optional
        Whether the noise of the snapshot estimates differs by fitness. By default it does when
        the variance of the shocks does.
    correction : float
        Keeps snapshot estimates finite at degrees of 0 and n - 1; see `snapshot_fitness`.
    posterior : {"auto", "full", "factorised"}
        Whether "bernoulli" keeps the covariances between nodes, or drops them for speed.
    initialization : tuple, optional
        The mean and covariance of the first period's fitnesses, or a "known" statsmodels
        ``Initialization``. The first period's drivers add to that mean.

    Attributes
    ----------
    network : TemporalNetwork
        The data.
    endog : ndarray
        The snapshot estimates less the bias, T x k, NaN where a node is absent.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess.meanfield(30, a=0.7, b=0.003, mu=-0.07, sigma2=0.1)
    >>> network = process.simulate(200, rng=0).network
    >>> results = fv.FitnessStateSpace(network, intercept="common").fit()
    >>> print(f"{results.params['a']:.1f}")
    0.7
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        estimator: str = "kf-ssi",
        dynamics: Any = "meanfield",
        intercept: str = "node",
        error_cov_type: str = "equicorrelated",
        bias: Any = 0.0,
        penalty: float | str = "auto",
        link_memory: bool = False,
        link_formula: str | None = None,
        dyads: pd.DataFrame | None = None,
        enforce_stationarity: bool = True,
        obs_cov_type: str | None = None,
        correction: float = 0.5,
        posterior: str = "auto",
        initialization: Any = None,
    ) -> None:
        network = _network(endog)
        options = Options(
            estimator=estimator,
            dynamics=dynamics,
            intercept=intercept,
            error_cov_type=error_cov_type,
            obs_cov_type=obs_cov_type,
            bias=bias,
            correction=correction,
            penalty=penalty,
            link_memory=link_memory,
            enforce_stationarity=enforce_stationarity,
            posterior=posterior,
        )
        visible = {} if link_formula is None else caller_variables()
        self._set_up(
            network,
            options.aligned(network),
            exog if isinstance(exog, Drivers) else Drivers.from_exog(exog, network.index),
            LinkTerms.from_formula(link_formula, dyads, network, visible),
            initial=initial_moments(initialization, len(network.nodes) * (1 + network.directed)),
        )

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, *, network: Any, **options: Any
    ) -> FitnessStateSpace:
        """Build a model whose drivers come from a patsy formula.

        Parameters
        ----------
        formula : str
            Such as ``"fitness ~ rate + C(quarter)"``. It may use the caller's variables and
            ``np``. Its intercept is the model's own, so a category loses its first level.
        data : DataFrame
            The variables, with a row for each of the network's periods, matched by label. A
            missing value is an error. Forecasts take a frame with the same columns as ``exog``.
        network : TemporalNetwork
            The network.
        **options
            The keyword arguments of `FitnessStateSpace`.

        Examples
        --------
        >>> import pandas as pd
        >>> import fitnessvar as fv
        >>> process = fv.FitnessProcess.meanfield(10, a=0.7, b=0.007, mu=-0.07, sigma2=0.1)
        >>> network = process.simulate(60, rng=0).network
        >>> data = pd.DataFrame({"season": ["dry", "wet"] * 30})
        >>> fv.FitnessStateSpace.from_formula("fitness ~ season", data, network=network).exog_names
        ['season[T.wet]']
        """
        network = _network(network)
        drivers = Drivers.from_formula(formula, data, network.index, caller_variables())
        return cls(network, drivers, **options)

    @property
    def network(self) -> TemporalNetwork:
        """The data."""
        return self._network

    @property
    def state_names(self) -> list[str]:
        """The names of the fitnesses: a node's label, with ".out" or ".in" when directed."""
        return list(self.endog_names)

    def clone(self, endog: Any, exog: Any = None, **options: Any) -> FitnessStateSpace:
        """Build the same model for other snapshots of the same nodes.

        Parameters
        ----------
        endog : TemporalNetwork
            The snapshots, whose nodes are matched by label. Rows of NaN are unobserved periods.
        exog : array_like, optional
            Their drivers, if the model has any.
        **options
            Keyword arguments of `FitnessStateSpace` to change, other than ``link_formula`` and
            ``dyads``. A matched bias keeps its value, so that parameters keep their meaning.
        """
        network = as_network(self, endog)
        initial = initial_moments(options.pop("initialization", None), self.k_states)
        changed = replace(self._options, **options).aligned(network)
        drivers = replace(self._drivers, history=None).following(exog, network.index)
        bias = None if "bias" in options else self._problem.bias
        return self._new(network, changed, drivers, self._link_terms, bias=bias, initial=initial)

    def evaluate(
        self, *, train: float = 0.75, refit_every: int | None = None, n_jobs: int = 1
    ) -> Any:
        """Score one-step link predictions out of sample, beside simple baselines.

        Parameters
        ----------
        train : float
            The share of the snapshots, from the start, on which the parameters are estimated.
        refit_every : int, optional
            Estimate them again after this many snapshots. By default they are held fixed.
        n_jobs : int
            The number of joblib workers for the refits.

        Returns
        -------
        DataFrame
            Log loss and the areas under the ROC and precision-recall curves.
        """
        from .evaluation import evaluate

        return evaluate(self, train=train, refit_every=refit_every, n_jobs=n_jobs)

    def __repr__(self) -> str:
        facts = describe_model(self)
        return (
            f"<FitnessStateSpace: {facts['estimator']}, {facts['dynamics']} dynamics, "
            f"{facts['nodes']} {facts['kind']} nodes, {self.nobs} periods, "
            f"{len(self.param_names)} parameters>"
        )

    def _repr_html_(self) -> str:
        facts = {**describe_model(self), "parameters": len(self.param_names)}
        rows = "".join(
            f"<tr><th>{name}</th><td>{for_html(str(value))}</td></tr>"
            for name, value in facts.items()
        )
        return f'<table class="tex2jax_ignore"><caption>FitnessStateSpace</caption>{rows}</table>'

    def __reduce__(self) -> tuple[Any, ...]:
        return persistence.reduced("model", self._to_state())

    def __copy__(self) -> FitnessStateSpace:
        """Give a model that shares the data, which nothing changes, and none of the settings."""
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self), data=copy.copy(self.data), _ssm=None)
        twin._has_fixed_params = False
        twin._fixed_params = twin._fixed_params_index = twin._free_params_index = None
        return twin

    def _set_up(
        self,
        network: TemporalNetwork,
        options: Options,
        drivers: Drivers,
        link_terms: LinkTerms,
        *,
        bias: np.ndarray | None = None,
        initial: Any = None,
        previous: Any = None,
    ) -> None:
        """Take checked inputs. ``bias`` is a value already found for ``options.bias``."""
        self._network, self._options, self._drivers = network, options, drivers
        self._link_terms, self._initial, self._previous = link_terms, initial, previous
        settings = self._problem_settings()
        if bias is not None and isinstance(options.bias, str):
            settings["bias"] = bias
        self._problem = Problem.build(network, **settings)
        names = fitness_names(network.nodes, network.directed)
        endog = pd.DataFrame(self._problem.endog, network.index, names, copy=True)
        self._exog_frame = None
        if drivers.names:
            self._exog_frame = pd.DataFrame(drivers.values, network.index, drivers.names, copy=True)
        MLEModel.__init__(self, endog, k_states=len(names), exog=self._exog_frame)
        self.k_endog, self.k_exog = len(names), len(drivers.names)
        self.data.param_names = self.param_names

    def _problem_settings(self) -> dict[str, Any]:
        """Give the arguments of `Problem.build` other than the network."""
        drivers, terms = self._drivers, self._link_terms
        return {
            **{name: value for name, value in vars(self._options).items() if name != "penalty"},
            "exog": drivers.values if drivers.names else None,
            "exog_names": drivers.names,
            "link_reverse": terms.reverse,
            "covariates": terms.covariates,
            "covariate_names": terms.names,
            "previous": self._previous,
            "initial": self._initial,
        }

    @classmethod
    def _new(cls, *inputs: Any, **start: Any) -> FitnessStateSpace:
        model = object.__new__(cls)
        model._set_up(*inputs, **start)
        return model

    def _like(self, network: TemporalNetwork, exog: np.ndarray | None) -> FitnessStateSpace:
        """Give a model with the same options for the same nodes, as if built afresh."""
        values = np.empty((network.nobs, 0)) if exog is None else np.asarray(exog, dtype=float)
        drivers = Drivers(values, self._drivers.names)
        return self._new(network, self._options, drivers, self._link_terms)

    def _restart(self, initial: Any) -> None:
        """Change the distribution of the first period's fitnesses, and nothing else."""
        self._problem = replace(self._problem, initial=initial)
        self._initial, self._ssm = initial, None

    def _init_dates(self, dates: Any = None, freq: Any = None) -> None:
        """Keep the network's own labels, which statsmodels would drop if they are irregular."""
        self._index = index = self._network.index
        self._index_dates = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        self._index_generated = self._index_none = False
        self.data.dates = index if self._index_dates else None
        self.data.freq = getattr(index, "freqstr", None)

    def _to_state(self) -> dict[str, Any]:
        terms = self._link_terms
        previous = None if self._previous is None else np.array(self._previous.nonzero())
        return {
            "network": self._network._to_state(),
            "options": vars(self._options),
            "drivers": self._drivers.to_state(),
            "link_terms": {**vars(terms), "names": list(terms.names)},
            "bias": self._problem.bias,
            "initial": self._initial,
            "previous": previous,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> FitnessStateSpace:
        network = TemporalNetwork._from_state(state["network"])
        terms, previous = state["link_terms"], state["previous"]
        if previous is not None:
            shape = (len(network.nodes),) * 2
            previous = sparse.csr_array((np.ones(previous.shape[1], bool), tuple(previous)), shape)
        return cls._new(
            network,
            Options(**state["options"]),
            Drivers.from_state(state["drivers"]),
            LinkTerms(terms["reverse"], tuple(terms["names"]), terms["covariates"]),
            bias=state["bias"],
            initial=state["initial"],
            previous=previous,
        )


def _network(endog: Any) -> TemporalNetwork:
    if isinstance(endog, pd.DataFrame):
        raise ValueError(
            "The model takes a network, not a frame. For a table of dated links, use "
            "TemporalNetwork.from_edgelist(frame)."
        )
    return endog if isinstance(endog, TemporalNetwork) else TemporalNetwork(endog)
