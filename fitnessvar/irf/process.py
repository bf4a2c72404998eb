"""A fitness process with known parameters: the theory, without data."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import finite_number, is_uniform, require_memory, whole_number
from ..dynamics import moments
from ..dynamics.exchangeable import Exchangeable, Matrix
from ..links.model import LinkModel
from ..network.pairs import Pairs
from .arms import baseline
from .exact import expected_metric, mean_density
from .parameters import fitness_vector, link_effects, mean_field, shared_draws, var_system
from .ranking import Ranking
from .replacement import Shares
from .request import Request, bind_metric
from .result import NetworkIRF
from .sample import Simulation, draw_sample
from .scenario import Scenario


class FitnessProcess:
    r"""Networks whose nodes' fitnesses follow a vector autoregression.

    .. math:: x_t = \mu + B x_{t-1} + w_t, \qquad w_t \sim N(0, Q)

    Given the fitnesses, i links to j with log-odds :math:`x_i + x_j`, or
    :math:`x^{out}_i + x^{in}_j` when directed. There are k fitnesses: n, or 2n when directed, all
    out-fitnesses and then all in-fitnesses.

    Parameters
    ----------
    intercept : float or array_like
        The vector mu, or one number for every fitness.
    transition : array_like
        The k x k matrix B, taken literally. Row i is the equation of fitness i.
    cov : float or array_like
        The k x k covariance Q, which may be singular, or one variance for independent shocks.
    directed : bool, optional
        Whether links have a direction.
    nodes : sequence, optional
        The nodes' labels. The default is 0 to n - 1.
    memory, reverse : float, optional
        What last period's link from i to j, and from j to i, adds to the log-odds of i to j.
    offset : array_like, optional
        An n x n matrix added to the log-odds in every period, as pair covariates would be.
    reciprocity : float, optional
        The chance, from 0 to 1, that one draw decides both links of a directed pair in a period.

    Attributes
    ----------
    nodes : Index
        The nodes' labels.
    directed : bool
        Whether links have a direction.

    See Also
    --------
    FitnessProcess.meanfield : The paper's process of four numbers.

    Examples
    --------
    >>> import fitnessvar as fv
    >>> process = fv.FitnessProcess(-0.2, [[0.5, 0.2, 0], [0, 0.5, 0], [0, 0.1, 0.6]], 0.1)
    >>> process.steady_state
    array([-0.56, -0.4 , -0.6 ])
    >>> process.simulate(30, rng=0).fitness.shape
    (30, 3)
    """

    # What a fit adds, as fields of `Scenario`: a factor, two modes, pair effects and drift.
    _extras: Mapping[str, Any] = {}

    def __init__(
        self,
        intercept: ArrayLike,
        transition: ArrayLike,
        cov: ArrayLike,
        *,
        directed: bool = False,
        nodes: Iterable[Hashable] | None = None,
        memory: float = 0.0,
        reverse: float = 0.0,
        offset: ArrayLike | None = None,
        reciprocity: float = 0.0,
    ) -> None:
        self.directed = bool(directed)
        self.nodes, self._transition, self._cov = var_system(transition, cov, self.directed, nodes)
        self._intercept = self._vector(intercept, "intercept")
        effects = link_effects(memory, reverse, offset, self.nodes, self.directed)
        self._effects = replace(effects, reciprocity=shared_draws(reciprocity, self.directed))

    @classmethod
    def _from_parts(
        cls,
        nodes: pd.Index,
        directed: bool,
        intercept: np.ndarray,
        transition: Matrix,
        cov: Matrix,
        effects: LinkModel,
    ) -> FitnessProcess:
        """Build a process from parts that need no checks."""
        self = object.__new__(cls)
        self.nodes, self.directed, self._effects = nodes, directed, effects
        self._intercept, self._transition, self._cov = intercept, transition, cov
        return self

    @classmethod
    def meanfield(
        cls,
        n: int,
        a: float,
        b: float,
        mu: float,
        sigma2: float,
        *,
        p: float = 1.0,
        rng: Any = None,
        directed: bool = False,
        memory: float = 0.0,
    ) -> FitnessProcess:
        """Build the process in which every node is like every other.

        B has ``a`` on its diagonal and ``b`` elsewhere, so the mean of the k fitnesses decays at
        the rate ``a + b (k - 1)`` and deviations from it at ``a - b``. The matrices are not stored,
        and the cost does not depend on ``n``.

        Parameters
        ----------
        n : int
            The number of nodes.
        a, b : float
            The weight of a fitness's own past, and of each other's.
        mu : float
            The intercept of every fitness.
        sigma2 : float
            The variance of the independent shocks.
        p : float, optional
            The sparse mean field: the chance that an entry off the diagonal is ``b`` and not 0.
            Without ``rng`` every such entry is ``b * p``, which is the paper's approximation.
        rng : int or Generator, optional
            If given with ``p < 1``, one sparse matrix is drawn instead.
        directed : bool, optional
            Whether links have a direction. Unless B is drawn, the direction that no link sees
            (out-fitnesses up, in-fitnesses down) is projected out of B and Q.
        memory : float, optional
            What last period's link adds to the log-odds of this period's.

        Returns
        -------
        FitnessProcess

        Examples
        --------
        >>> import fitnessvar as fv
        >>> process = fv.FitnessProcess.meanfield(50, a=0.3, b=0.01, mu=0.3, sigma2=0.1)
        >>> round(process.spectral_radius, 2)
        0.79
        """
        transition, cov = mean_field(n, a, b, sigma2, p, rng, bool(directed))
        matrices: Any = (transition, cov)
        return cls(finite_number(mu, "mu"), *matrices, directed=directed, memory=memory)

    @property
    def intercept(self) -> np.ndarray:
        """The vector mu."""
        return np.array(self._intercept)

    @property
    def transition(self) -> np.ndarray:
        """The k x k matrix B."""
        return _dense(self._transition, "transition")

    @property
    def cov(self) -> np.ndarray:
        """The k x k covariance Q of the shocks."""
        return _dense(self._cov, "cov")

    @cached_property
    def spectral_radius(self) -> float:
        """The largest modulus of an eigenvalue of B. The process is stationary below 1."""
        return moments.spectral_radius(self._transition)

    @property
    def steady_state(self) -> np.ndarray:
        """The stationary mean ``(I - B)^-1 mu`` of the fitnesses.

        With one intercept for all, it is ``mu`` times the Katz centrality of the network that B
        describes: a fitness collects every chain of influence that ends in it.
        """
        return np.array(self._rest())

    def expected_density(self) -> float:
        """Give the density of the stationary process, averaged over fitnesses and links.

        Returns
        -------
        float

        Examples
        --------
        >>> import fitnessvar as fv
        >>> process = fv.FitnessProcess.meanfield(50, a=0.3, b=0.01, mu=0.3, sigma2=0.1)
        >>> round(process.expected_density(), 6)
        0.940297
        """
        if self._effects.dynamic:
            raise ValueError(
                "With link memory the stationary density has no formula, as a link depends on "
                "the whole path of the fitnesses. Average simulate(nobs).network.metric('density')."
            )
        mean, cov = self._rest(), self._stationary_cov()
        if self._extras:
            scenario = self._scenario(0, mean, cov)
            metric = bind_metric("density", scenario)
            return float(expected_metric(scenario, metric, [baseline(scenario)])[0, 0])
        return mean_density(mean, cov, self.directed, self._effects.log_odds(None))

    def simulate(self, nobs: int, *, initial_state: Any = None, rng: Any = None) -> Simulation:
        """Simulate fitnesses and networks.

        Parameters
        ----------
        nobs : int
            The number of periods.
        initial_state : float or array_like, optional
            The fitnesses of the first period. By default they are drawn from the stationary
            distribution. Links with memory start from their equilibrium at these fitnesses.
        rng : int or Generator, optional
            The source of randomness.

        Returns
        -------
        Simulation
            Its ``network`` is a `TemporalNetwork`, and its ``fitness`` a frame with one row a
            period.
        """
        index = pd.RangeIndex(whole_number(nobs, "nobs", 1))
        if initial_state is None:
            start = self._scenario(len(index) - 1, self._rest(), self._stationary_cov())
        else:
            start = self._scenario(len(index) - 1, self._vector(initial_state, "initial_state"))
        return draw_sample(start, rng, index)

    def irf_network(
        self,
        metric: Any,
        shock: Any,
        state: Any = None,
        *,
        steps: int = 20,
        method: str = "auto",
        repetitions: int = 500,
        duration: int = 1,
        replacement: float = 0.0,
        diversion: float = 0.0,
        rng: Any = None,
        n_jobs: int = 1,
    ) -> NetworkIRF:
        """Compute how a metric of the network responds to a shock to the fitnesses.

        Parameters
        ----------
        metric : str, tuple or callable
            A name such as ``"density"`` or ``"transitivity"``; ``("degree", node)``; a bare
            ``"degree"``, for every node's at once; or a function from one adjacency matrix to a
            number.
        shock : dict, array_like, float or Intervention
            ``{node: size}``, which hits both sides of a directed node; ``{(node, "out"): size}``;
            a whole vector; or one number for every fitness. Sizes are in log-odds. Or any of
            `fitnessvar.shocks`, such as a removal.
        state : float or array_like, optional
            The fitnesses just before the shock. The default is the steady state. Links with
            memory start from their equilibrium at these fitnesses.
        steps : int, optional
            The last horizon. Horizon 0 is the impact.
        method : {"auto", "exact", "simulate", "approx"}, optional
            ``"auto"`` is exact for density, links and degrees unless links have memory, and
            simulates otherwise. ``"approx"`` is the paper's second-order formula.
        repetitions : int, optional
            The number of simulated paths, for the response or for its `NetworkIRF.quantile`.
        duration : int, optional
            The shock is added anew at each of the horizons 0 to ``duration - 1``.
        replacement, diversion : float, optional
            The share of a shortfall, from 0 to 1, that a target makes up from its other sources,
            and that a source diverts to its other targets. The default gives the gross loss.
        rng : int or Generator, optional
            The source of randomness.
        n_jobs : int, optional
            The number of workers that simulate. It does not change the result.

        Returns
        -------
        NetworkIRF

        Examples
        --------
        >>> import fitnessvar as fv
        >>> process = fv.FitnessProcess.meanfield(50, a=0.3, b=0.01, mu=0.3, sigma2=0.1)
        >>> irf = process.irf_network("density", {0: -2.0})
        >>> round(irf.peak, 6), irf.peak_horizon
        (-0.009745, 0)
        """
        shares = Shares.read(replacement, diversion, self.directed)
        scenario = shares.on(self._starting_at(state, steps))
        request = Request.read(scenario, metric, shock, method, repetitions, duration, rng, n_jobs)
        start = "the steady state" if state is None else "given state"
        return NetworkIRF(scenario, request, start, notes=shares.notes(request.shock.closes))

    def systemic_importance(
        self,
        metric: Any = "density",
        size: float = -1.0,
        state: Any = None,
        *,
        by: str = "fitness",
        shock: str = "impulse",
        side: str | None = None,
        per_unit: bool = False,
        steps: int = 20,
        duration: int | None = None,
        replacement: float = 0.0,
        diversion: float = 0.0,
        repetitions: int = 100,
        rng: Any = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Rank the fitnesses, or the nodes, by the response to the same shock to each.

        Parameters
        ----------
        metric : str, tuple or callable, optional
            As in `irf_network`, with one value for the network. The default is the density.
        size : float, optional
            The size of an impulse, in log-odds.
        by : {"fitness", "node"}, optional
            Shock one fitness at a time, or both sides of a node together.
        shock : {"impulse", "remove"}, optional
            Add ``size`` to the fitness, or take away all its links, as `shocks.remove` does.
        side, per_unit
            As in `FitnessResults.systemic_importance`.
        duration : int, optional
            For how many periods. By default an impulse is added once, and a removal is for good.
        state, steps, replacement, diversion, repetitions, rng, n_jobs
            As in `irf_network`.

        Returns
        -------
        DataFrame
            The table of `FitnessResults.systemic_importance`. It has no intervals, as the
            parameters are known.
        """
        shares = Shares.read(replacement, diversion, self.directed)
        scenario = shares.on(self._starting_at(state, steps))
        asked = metric, size, by, shock, duration, repetitions, rng, n_jobs
        return Ranking.read(scenario, *asked).narrowed(scenario, side, per_unit).table(scenario)

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        memory = ", link memory" if self._effects.dynamic else ""
        return (
            f"FitnessProcess({len(self.nodes):,} nodes, {kind}{memory}, "
            f"spectral radius {self.spectral_radius:.4g})"
        )

    def _scenario(self, steps: int, mean: np.ndarray, state_cov: Matrix | None = None) -> Scenario:
        intercepts = np.broadcast_to(self._intercept, (steps, len(mean)))
        system = self._transition, self._cov, self._effects, intercepts
        return Scenario(self.nodes, self.directed, *system, mean, state_cov, **self._extras)

    def _starting_at(self, state: Any, steps: int) -> Scenario:
        mean = self._rest() if state is None else self._vector(state, "state")
        return self._scenario(whole_number(steps, "steps", 0), mean)

    def _vector(self, value: Any, name: str) -> np.ndarray:
        """Read states; a factor that is not given, by the label "factor" or as the last, is 0."""
        pairs = self._extras.get("pairs") or Pairs.square(len(self.nodes), self.directed)
        if self._transition.shape[0] == pairs.k:
            return fitness_vector(value, name, self.nodes, pairs)
        factor = 0.0
        if isinstance(value, pd.Series) and "factor" in value.index:
            value, factor = value.drop("factor"), value["factor"]
        elif np.shape(value) == (pairs.k + 1,):
            value, factor = np.asarray(value)[:-1], np.asarray(value)[-1]
        return np.append(
            fitness_vector(value, name, self.nodes, pairs), finite_number(factor, name)
        )

    def _stationary_cov(self) -> Matrix:
        return moments.stationary_cov(self._transition, self._cov)

    def _rest(self) -> np.ndarray:
        """Give the steady state, unstored if it is the same for all."""
        intercept = self._intercept
        # An exact unit root may be computed a few roundings below 1.
        if self.spectral_radius >= moments.UNIT_ROOT:
            raise ValueError(
                f"The spectral radius of the transition matrix is {self.spectral_radius:.6g}, not "
                "below 1, so the process is not stationary and has no steady state. Weaken the "
                "matrix (in a mean field, a + b (n - 1) must be below 1), or say where to start: "
                "state= for a response, initial_state= for a simulation."
            )
        if not isinstance(self._transition, Exchangeable):
            return np.linalg.solve(np.eye(len(intercept)) - self._transition, intercept)
        if is_uniform(intercept):
            return np.broadcast_to(intercept[0] / (1 - self._transition.level), intercept.shape)
        return moments.long_run(self._transition) @ intercept


def process_of(scenario: Scenario) -> FitnessProcess:
    """Give the process that keeps a scenario's first intercepts and its offset of horizon 0."""
    process, effects = object.__new__(FitnessProcess), scenario.effects
    process.nodes, process.directed = scenario.nodes, scenario.directed
    process._intercept = scenario.intercepts[0]
    process._transition, process._cov = scenario.transition, scenario.cov
    dated = effects.offset is not None and effects.offset.ndim == 3
    process._effects = (
        replace(effects, offset=np.asarray(effects.offset_at(0))) if dated else effects
    )
    names = (
        "layout",
        "pairs",
        "pair_effects",
        "drivers",
        "node_drivers",
        "covariates",
        "statistics",
        "surprises",
    )
    process._extras = {name: getattr(scenario, name) for name in names}
    return process


def _dense(matrix: Matrix, name: str) -> np.ndarray:
    k = matrix.shape[0]
    require_memory(
        8 * k**2, f"The {k:,} x {k:,} array {name}", "Responses and simulations do not need it."
    )
    return np.array(matrix, dtype=float)
