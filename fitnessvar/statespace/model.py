"""The statsmodels model of a temporal network."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from statsmodels.tsa.statespace.mlemodel import MLEModel

from .._tables import for_html
from .._warnings import ReliabilityWarning, warn
from ..network.container import TemporalNetwork, from_parts
from ..network.parts import Parts
from .compat.dense import DenseModelMixin, initial_moments
from .compat.likelihood import LikelihoodMixin
from .continuation import as_network
from .fitting import FittingMixin
from .held_out.methods import HeldOutMixin
from .inputs.build import Carried, build_problem, cautions, layout_of
from .inputs.drivers import Drivers
from .inputs.dyads import PairTerms
from .inputs.formula import caller_variables
from .inputs.known import Inputs
from .inputs.node_drivers import NodeDrivers
from .inputs.options import Options
from .inputs.periods import Periods
from .inputs.recommended import recommended_options
from .report.facts import describe_model
from .saving.persistence import Saved


class FitnessStateSpace(
    FittingMixin, HeldOutMixin, LikelihoodMixin, DenseModelMixin, Saved, kind="model"
):
    """A temporal network whose nodes' latent fitnesses follow a VAR.

    Given the fitnesses ``x_t``, links are independent with probability ``s(x_i + x_j)``, or
    ``s(out_i + in_j)`` when directed, where ``s`` is the logistic function, and::

        x_t = mu + (beta @ drivers_t) + B x_(t-1) + w_t,    w_t ~ N(0, Q)

    Parameters
    ----------
    endog : TemporalNetwork
        The network, or anything that its constructor takes.
    exog : array_like, optional
        Drivers, one row a snapshot, each of which moves all fitnesses alike. A frame or series is
        matched to the network's periods by label.
    node_exog : DataFrame or dict, optional
        Drivers that differ by node: a frame with the columns ``time`` and ``node``, or indexed by
        them, and one column a driver; or a dict of frames with a column a node. Each has a
        coefficient, or one a side if the network is directed.
    estimator : {"kf-ssi", "n-ssi", "bernoulli"}
        "kf-ssi" filters the single-snapshot estimates as noisy observations, and "n-ssi" takes
        them as exact. "bernoulli" uses the links' own likelihood, and suits sparse networks.
    dynamics : {"meanfield", "own", "network", "exposure", "diagonal", "full"} or array_like
        The structure of B. "own" is ``a I``, in which no node moves another. "network" is
        ``a I + b W``, with W the nodes' usual partners in this sample. A known matrix serves as W
        too; a frame is matched by label. "exposure" weighs partners by amounts, and has a funding
        and a demand channel; it needs "bernoulli" or amounts, and directed links.
    common_factor : bool or "trend"
        Add to every pair's log-odds a factor that no node moves: an AR(1), or with "trend" a
        random walk with drift. It is the last state.
    intercept : {"node", "common", "random", "drifting"}
        A mean for each fitness (fixed effects, where the model allows them), one for all, random
        effects, or random effects that follow random walks. The last two need "bernoulli" or
        amounts.
    error_cov_type : {"equicorrelated", "independent", "scalar", "diagonal", "unstructured"}
        The structure of Q.
    bias : float, array_like or "match"
        The bias of the snapshot estimates. "match" makes expected degrees equal observed ones.
    penalty : "auto" or float
        How strongly a full B is shrunk toward the mean field. 0 is maximum likelihood.
    pair_effects : bool or "lasting"
        Give each pair an effect of its own ("bernoulli" and amounts only): a lasting part and one
        that fades, or the first alone.
    family : {"binary", "lognormal", "poisson"}
        Model whether a link exists, its log amount given that it does, or a count. The last two
        have one estimator, so ``estimator`` is not needed.
    shock_dist : {"normal", "t"}
        The law of the nodes' shocks. Student's t has ``nu`` degrees of freedom. This option and
        the next three need "bernoulli" or amounts.
    heteroskedastic : bool
        Let the variance of a node's shocks depend on its size, with the elasticity ``shock.size``.
    by_side : bool
        Let persistence and drift differ between the out-side and the in-side.
    momentum : bool
        Let part of a drifting mean's step arrive later, so that a move can go on growing.
    local_factor : bool, "auto" or mapping
        Add cycles that partners share and no node moves; with "auto", only if the data need them.
        ``{node: region}`` gives one cycle to each region instead.
    groups, regimes : mapping and Series, optional
        A name for each node, and for each period. ``a``, ``b`` and the shocks' variance then differ
        by name: ``a[name]`` is the difference from the first to appear, in the mapping or in time.
        They may also cover later nodes and periods; after their end the last regime goes on.
    sparse : bool
        Follow only the pairs that ever link, and sum the others by classes, so that the cost grows
        with the links and the nodes. The recommended model does so above three million pairs.
    link_memory : bool
        Add last period's link to the log-odds ("bernoulli" only).
    reciprocity : bool
        Let one draw decide both links of some pairs, so that links are returned within a period.
        It needs "bernoulli", and directed links of one mode.
    link_formula : str, optional
        Patsy terms to add to the log-odds ("bernoulli" only), over the columns of ``dyads``. The
        built-in term ``reverse`` is last period's link in the other direction.
    dyads : DataFrame, optional
        One row for every pair of nodes, named by the columns ``source`` and ``target`` or by a
        two-level index. In an undirected network either order will do. Covariates that change
        need a column ``time``, and rows for later periods then serve forecasts.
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
        The mean and covariance of the first period's states, or a "known" statsmodels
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
        node_exog: Any = None,
        estimator: str = "kf-ssi",
        dynamics: Any = "meanfield",
        common_factor: bool | str = False,
        intercept: str = "node",
        error_cov_type: str = "equicorrelated",
        bias: Any = 0.0,
        penalty: float | str = "auto",
        pair_effects: bool | str = False,
        family: str = "binary",
        shock_dist: str = "normal",
        heteroskedastic: bool = False,
        by_side: bool = False,
        momentum: bool = False,
        sparse: bool = False,
        local_factor: Any = False,
        groups: Any = None,
        regimes: Any = None,
        link_memory: bool = False,
        reciprocity: bool = False,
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
            reciprocity=reciprocity,
            enforce_stationarity=enforce_stationarity,
            posterior=posterior,
            common_factor=common_factor,
            pair_effects=pair_effects,
            family=family,
            shock_dist=shock_dist,
            heteroskedastic=heteroskedastic,
            by_side=by_side,
            momentum=momentum,
            sparse=sparse,
            local_factor=local_factor,
            groups=groups,
            regimes=regimes,
        ).aligned(network)
        visible = {} if link_formula is None else caller_variables()
        inputs = Inputs(
            exog if isinstance(exog, Drivers) else Drivers.from_exog(exog, Periods.of(network)),
            NodeDrivers.for_network(node_exog, network),
            PairTerms.from_formula(link_formula, dyads, network, visible),
            network.parts.origin.zone,
        )
        inputs.drivers.warn_if_by_node(network.nodes)
        initial = initial_moments(initialization, layout_of(network, options).k_states)
        self._set_up(network, options, inputs, Carried(initial=initial))
        for caution in cautions(self._problem, options):
            warn(caution, ReliabilityWarning)

    @classmethod
    def recommended(cls, endog: Any, exog: Any = None, **options: Any) -> FitnessStateSpace:
        """Build the model that we would publish with.

        It has a common factor, spillover along the usual links, node means that may drift, pair
        effects and link memory, each of which can vanish if the data do not need it. A very short
        or very large network gets less. The summary gives the explicit call, and what is left out.

        Parameters
        ----------
        endog : TemporalNetwork
            The network.
        exog : array_like, optional
            Drivers.
        **options
            Keyword arguments of `FitnessStateSpace`, which override its choices. With
            ``family="lognormal"`` it models the amounts.

        Examples
        --------
        >>> import fitnessvar as fv
        >>> loans = fv.datasets.simulated_market().loans
        >>> net = fv.TemporalNetwork.from_edgelist(loans, freq="W")
        >>> fv.FitnessStateSpace.recommended(net).param_names[:3]
        ['mean', 'a', 'b']
        """
        network = _network(endog)
        keywords, remark = recommended_options(network, options, exog is not None)
        model = cls(network, exog, **keywords)
        model._options = replace(model._options, remark=remark)
        return model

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
        drivers = Drivers.from_formula(formula, data, Periods.of(network), caller_variables())
        return cls(network, drivers, **options)

    @property
    def network(self) -> TemporalNetwork:
        """The data."""
        return self._network

    @property
    def state_names(self) -> list[str]:
        """A node's label, with ".out" or ".in" when directed; and last, if any, "factor"."""
        layout = self._problem.spec.layout
        return [*layout.names, *["factor"] * layout.factor]

    def clone(
        self,
        endog: Any,
        exog: Any = None,
        *,
        node_exog: Any = None,
        dyads: Any = None,
        **options: Any,
    ) -> FitnessStateSpace:
        """Build the same model for other snapshots of the same nodes.

        Parameters
        ----------
        endog : TemporalNetwork
            The snapshots, whose nodes are matched by label. Rows of NaN are unobserved periods.
        exog, node_exog, dyads : optional
            Their drivers and changing pair covariates, if the model has any.
        **options
            Keyword arguments of `FitnessStateSpace` to change, other than ``link_formula``. A
            matched bias and the W of ``dynamics="network"`` keep their values, so that parameters
            keep their meaning, unless ``bias`` or ``dynamics`` is given again.
        """
        network, initialization = as_network(self, endog), options.pop("initialization", None)
        changed = self._options.changed(**options).aligned(network)
        inputs = self._inputs.anew(network.parts, exog=exog, node_exog=node_exog, dyads=dyads)
        carried = Carried(
            None if "bias" in options else self._carried.bias,
            None if "dynamics" in options else self._carried.weights,
            initial_moments(initialization, layout_of(network, changed).k_states),
        )
        return self._new(network, changed, inputs, carried)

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

    def __copy__(self) -> FitnessStateSpace:
        """Give a model that shares the data, which nothing changes, and none of the settings."""
        twin = super().__copy__()
        twin.data, twin._ssm, twin._has_fixed_params = copy.copy(self.data), None, False
        twin._fixed_params = twin._fixed_params_index = twin._free_params_index = None
        return twin

    def _set_up(
        self, network: TemporalNetwork, options: Options, inputs: Inputs, carried: Carried
    ) -> None:
        """Take checked inputs."""
        self._network, self._options, self._inputs = network, options, inputs
        self._problem = problem = build_problem(network, options, inputs, carried)
        self._carried = carried.learning(problem)
        layout, drivers = problem.spec.layout, inputs.drivers
        endog = pd.DataFrame(problem.endog, network.index, list(layout.names), copy=True)
        self._exog_frame = None
        if drivers.names:
            self._exog_frame = pd.DataFrame(drivers.values, network.index, drivers.names, copy=True)
        MLEModel.__init__(self, endog, k_states=layout.k_states, exog=self._exog_frame)
        self.k_endog, self.k_exog = layout.k, len(drivers.names)
        self.data.param_names = self.param_names

    @classmethod
    def _new(
        cls, network: TemporalNetwork, options: Options, inputs: Inputs, carried: Carried
    ) -> FitnessStateSpace:
        model = object.__new__(cls)
        model._set_up(network, options, inputs, carried)
        return model

    def _rebuilt(
        self,
        network: TemporalNetwork | None = None,
        inputs: Inputs | None = None,
        *,
        relearn: bool = False,
        initial: Any = None,
        previous: Any = None,
        **changes: Any,
    ) -> FitnessStateSpace:
        """Give this model other data or options; it keeps its bias and W unless ``relearn``."""
        network = self._network if network is None else network
        carried = (Carried() if relearn else self._carried).after(self._network, initial, previous)
        if previous is self._carried.previous:
            carried = replace(carried, absent_before=self._carried.absent_before)
        options = self._options.changed(**changes).aligned(network)
        return self._new(network, options, inputs or self._inputs, carried)

    def _head(self, stop: int) -> FitnessStateSpace:
        """Give the model as if it had been built on the first ``stop`` periods."""
        start = {"initial": self._carried.initial, "previous": self._carried.previous}
        return self._rebuilt(self._network[:stop], self._inputs.head(stop), relearn=True, **start)

    def _restart(self, initial: Any) -> None:
        """Change the distribution of the first period's states, and nothing else."""
        self._problem = replace(self._problem, given_start=initial)
        self._carried, self._ssm = replace(self._carried, initial=initial), None

    def _init_dates(self, dates: Any = None, freq: Any = None) -> None:
        """Keep the network's own labels, which statsmodels would drop if they are irregular."""
        self._index = index = self._network.index
        self._index_dates = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        self._index_generated = self._index_none = False
        self.data.dates = index if self._index_dates else None
        self.data.freq = getattr(index, "freqstr", None)

    def _to_state(self) -> dict[str, Any]:
        inputs, carried = self._inputs, self._carried
        weights = None if carried.weights is None else sparse.coo_array(carried.weights)
        return {
            "network": self._network.parts.to_state(),
            "options": self._options.to_state(),
            "drivers": inputs.drivers.to_state(),
            "node_drivers": inputs.node_drivers.to_state(),
            "link_terms": inputs.pair_terms.to_state(),
            "bias": carried.bias,
            "weights": None if weights is None else [weights.data, weights.row, weights.col],
            "initial": carried.initial,
            "absent_before": carried.absent_before,
            "entrants_count": carried.entrants_count,
            "sure_start": carried.sure_start,
            "previous": None if carried.previous is None else np.array(carried.previous.nonzero()),
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> FitnessStateSpace:
        network = from_parts(Parts.from_state(state["network"]))
        previous, weights = state["previous"], state.get("weights")
        if previous is not None:
            shape = network.parts.pairs.shape
            previous = sparse.csr_array((np.ones(previous.shape[1], bool), tuple(previous)), shape)
        if weights is not None:
            # Every row of W has an entry, so its size is that of the largest row.
            shape = (weights[1].max() + 1,) * 2
            weights = sparse.csr_array((weights[0], tuple(weights[1:])), shape)
        inputs = Inputs(
            Drivers.from_state(state["drivers"]),
            NodeDrivers.from_state(state.get("node_drivers"), network),
            PairTerms.from_state(state["link_terms"]),
            network.parts.origin.zone,
        )
        carried = Carried(
            state["bias"],
            weights,
            state["initial"],
            previous,
            state.get("absent_before"),
            state.get("entrants_count", True),
            state.get("sure_start", True),
        )
        return cls._new(network, Options.from_state(state["options"]), inputs, carried)


def _network(endog: Any) -> TemporalNetwork:
    if isinstance(endog, pd.DataFrame):
        raise ValueError(
            "The model takes a network, not a frame. For a table of dated links, use "
            "TemporalNetwork.from_edgelist(frame)."
        )
    return endog if isinstance(endog, TemporalNetwork) else TemporalNetwork(endog)
