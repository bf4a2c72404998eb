"""The results' methods that treat the fitnesses as a VAR: tests, decompositions and plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from .._checks import proportion, whole_number
from .._drawing.dynamics import draw_fitness, draw_transition
from .._memory import require_memory
from ..diagnostics.causality import granger
from ..diagnostics.chi_squared import ChiSquaredTest
from ..diagnostics.connectedness import spillover_table
from ..diagnostics.whiteness import portmanteau
from ..dynamics.structure import choose
from ..estimation.fit import Fit
from ..network.labels import fitness_names, listing, locate_nodes
from .base import ResultsBase
from .compat.var import LatentVARResults
from .groups import is_node, locate_fitnesses

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.tsa.vector_ar.hypothesis_test_results import HypothesisTestResults
    from statsmodels.tsa.vector_ar.var_model import VARResults


class VARMixin(ResultsBase):
    """VAR diagnostics of fitted results."""

    def to_var(self) -> VARResults:
        """Give the fitted dynamics as a statsmodels VAR(1) of the fitnesses.

        Returns
        -------
        statsmodels.tsa.vector_ar.var_model.VARResults
            It carries the fitted intercept, drivers, B and Q, and the filtered fitnesses as its
            data. ``irf``, ``fevd``, ``forecast``, ``is_stable``, ``acf`` and ``reorder`` work as
            usual. Its standard errors, bands, tests and likelihood would treat the fitnesses as
            observed, so they raise ``NotImplementedError`` and name the method to use here.

        Notes
        -----
        A directed fit keeps the mean out-fitness equal to the mean in-fitness, which makes Q
        singular. ``sigma_u`` lifts its zero eigenvalues to 1e-12 of the largest, so that it can
        be factorised, and the last orthogonalised shock then has no effect.

        Examples
        --------
        >>> import fitnessvar as fv
        >>> net = fv.TemporalNetwork.from_edgelist(fv.datasets.simulated_interbank(), freq="W")
        >>> fv.FitnessStateSpace(net).fit().to_var().fevd(5).decomp.shape
        (50, 5, 50)
        """
        names, system = _dense_names(self._fit, "A VAR"), self._fit.equation()
        fitness = pd.DataFrame(self._fit.filtered.filtered_mean, self._fit.network.index, names)
        drivers = np.outer(system.drivers, np.ones(len(names)))
        params = np.vstack([system.intercept, drivers, np.asarray(system.transition).T])
        return LatentVARResults(
            fitness.copy(), self.model._exog_frame, params, np.array(system.cov)
        )

    def connectedness(self, steps: int = 10) -> pd.DataFrame:
        """Decompose each fitness's forecast error variance by the source of the shock.

        This is the generalised decomposition, which needs no ordering of the fitnesses.

        Parameters
        ----------
        steps : int, default 10
            The forecast horizon; 1 shows only the correlation of the shocks.

        Returns
        -------
        pandas.DataFrame
            Entry (i, j) is the share of fitness i's variance due to shocks to fitness j, and a
            row's shares sum to 1. Three more columns hold each fitness's totals:
            ``"from others"`` (its row without itself), ``"to others"`` (its column without
            itself) and ``"net spillover"`` (to minus from). The mean of ``"from others"`` is
            the total connectedness.

        Notes
        -----
        Mean-field dynamics with the default shocks treat all nodes alike. To see which nodes
        transmit, fit ``dynamics="full"`` or a matrix W.
        """
        steps = whole_number(steps, "steps", 1)
        names = _dense_names(self._fit, "The connectedness table")
        return spillover_table(
            self._fit.equation().transition, self._fit.equation().cov, names, steps
        )

    def test_whiteness(
        self, nlags: int | None = None, signif: float = 0.05
    ) -> HypothesisTestResults:
        """Test whether the filter's innovations are uncorrelated with their own past.

        All auto- and cross-correlations enter one portmanteau statistic, which stays valid with
        more fitnesses than periods and with absent nodes. A rejection says that the model has
        left predictable dynamics unexplained.

        Parameters
        ----------
        nlags : int, optional
            The greatest lag; by default a fifth of the periods, but between 2 and 10.
        signif : float, default 0.05
            The significance level.

        Returns
        -------
        statsmodels.tsa.vector_ar.hypothesis_test_results.HypothesisTestResults
            With ``test_statistic``, ``df``, ``pvalue``, ``conclusion`` and ``summary()``. The
            degrees of freedom are estimated, and net of the fitted dynamic parameters.
        """
        signif, innovations = proportion(signif, "signif"), self._fit.filtered.standardized
        default = min(10, max(2, len(innovations) // 5))
        nlags = whole_number(default if nlags is None else nlags, "nlags", 1)
        statistic, df = portmanteau(innovations, nlags, _absorbed_lags(self._source))
        null = f"the innovations' autocorrelation up to lag {nlags} is zero"
        title = "Portmanteau test of whiteness"
        return ChiSquaredTest(statistic, round(df, 1), signif, "portmanteau", title, null)

    def test_causality(
        self, caused: Any, causing: Any = None, *, signif: float = 0.05
    ) -> HypothesisTestResults:
        """Test whether some fitnesses help to predict others, allowing for their being latent.

        Parameters
        ----------
        caused, causing : node, (node, side), side, or a list of these
            A side is ``"out"`` or ``"in"``, and alone it means that side of every node. A bare
            node of a directed network means both its sides. ``causing`` defaults to all the
            fitnesses that are not ``caused``.
        signif : float, default 0.05
            The significance level.

        Returns
        -------
        statsmodels.tsa.vector_ar.hypothesis_test_results.HypothesisTestResults
            With ``test_statistic``, ``df``, ``pvalue``, ``conclusion`` and ``summary()``, and
            in ``h0`` the hypothesis as it was tested under the fitted structure of B.

        Notes
        -----
        With an unpenalised full B this is a Wald test of the block of B from ``causing`` to
        ``caused``. Otherwise it is a score test of free additions to that block, so the null is
        no effect *beyond* what the dynamics give every such pair: under the mean field, beyond
        ``b``. To test ``b`` itself, or ``a.in.out``, use ``t_test``.
        """
        signif, network = proportion(signif, "signif"), self._fit.network
        names = np.array(fitness_names(network.nodes, network.directed))
        rows = locate_fitnesses(network.nodes, network.directed, caused, "caused")
        if causing is None:
            columns = np.setdiff1d(np.arange(len(names)), rows)
            if not columns.size:
                raise ValueError("caused holds every fitness, which leaves none to cause them.")
        else:
            columns = locate_fitnesses(network.nodes, network.directed, causing, "causing")
        if (both := np.intersect1d(rows, columns)).size:
            raise ValueError(
                f"caused and causing both hold {listing(names[both])}. Keep the groups apart."
            )
        statistic, df, method, null = granger(
            self._source.uncertainty, rows.tolist(), columns.tolist()
        )
        title = f"Granger causality from {listing(names[columns], 3)} to {listing(names[rows], 3)}"
        return ChiSquaredTest(statistic, df, signif, method, f"{title} ({method})", null)

    def plot_transition(
        self, *, signs: bool = False, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """Draw the transition matrix B as a heat map, in out and in blocks if directed.

        Row i is the equation of fitness i. An entry is faded if its confidence interval holds
        zero or is undetermined; the intervals are not adjusted for their number.

        Directed mean-field and full dynamics keep the mean out-fitness equal to the mean
        in-fitness. That alone lowers the entries within a side, and raises those across sides, by
        about the diagonal over 2n, so a whole block of one sign is not a finding about the nodes.

        Parameters
        ----------
        signs : bool, default False
            Show only each entry's sign.
        alpha : float, default 0.05
            The intervals cover ``1 - alpha``.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        quantile, spec = _quantile(alpha), self._fit.spec
        _dense_names(self._fit, "A map")
        matrix, block = np.asarray(self._fit.equation().transition), spec.slices["transition"]
        variance = spec.transition.entry_variance(self._source.uncertainty.cov()[block, block])
        uncertain = ~(matrix**2 > quantile**2 * variance)  # so that NaN counts as uncertain
        note = f"faded where the {100 * (1 - alpha):g}% interval holds zero"
        nodes = self._fit.network.nodes
        if self._fit.network.directed and np.allclose(matrix @ np.repeat([1, -1], len(nodes)), 0):
            note += ";\nfixing mean out = mean in can give a whole block one sign"
        return draw_transition(matrix, uncertain, nodes, signs=signs, note=note, ax=ax)

    def plot_fitness(
        self,
        nodes: Any = None,
        *,
        which: str = "smoothed",
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the estimated fitnesses over time, with pointwise bands.

        The bands take the parameters as known. A node is not drawn where it is absent.

        Parameters
        ----------
        nodes : node or list of nodes, optional
            By default the nodes with the highest and the lowest mean fitness, and the median
            one if undirected, over all the others in grey.
        which : {"smoothed", "filtered"}, default "smoothed"
            Estimates from the whole sample, or from the data up to each period.
        alpha : float, default 0.05
            The bands cover ``1 - alpha``.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        quantile, network = _quantile(alpha), self._fit.network
        if choose("which", which, {"smoothed": True, "filtered": False}):
            mean, variance = self._fit.smoothed.mean, self._fit.smoothed.var
        else:
            mean, variance = self._fit.filtered.filtered_mean, self._fit.filtered.filtered_var
        n, names = len(network.nodes), fitness_names(network.nodes, network.directed)
        present = np.tile(network.active, len(names) // n)
        paths = pd.DataFrame(np.where(present, mean, np.nan), network.index, names)
        chosen = _typical_nodes(paths, n) if nodes is None else _named_nodes(network.nodes, nodes)
        margin = quantile * np.sqrt(np.maximum(variance, 0))
        bands = f", with {100 * (1 - alpha):g}% bands" if margin[present].max() > 1e-6 else ""
        return draw_fitness(
            paths,
            margin,
            {network.nodes[node]: range(node, len(names), n) for node in chosen},
            background=nodes is None,
            title=f"{which.capitalize()} fitness{bands}",
            ax=ax,
        )


def _quantile(alpha: float) -> float:
    return float(stats.norm.isf(proportion(alpha, "alpha") / 2))


def _dense_names(fit: Fit, what: str) -> list[str]:
    """Name the fitnesses, after making sure that a few k x k arrays will fit in memory."""
    names = fitness_names(fit.network.nodes, fit.network.directed)
    require_memory(
        8 * 8.0 * len(names) ** 2,
        f"{what} of {len(names):,} fitnesses",
        "Fit fewer nodes, as with network.top(k).",
    )
    return names


def _absorbed_lags(fit: Fit) -> float:
    """Count the parameters fitted to the autocorrelations, in units of one lag's k x k of them."""
    spec, network = fit.spec, fit.network
    static = spec.positions(*(g for g in spec.slices if g not in ("transition", "noise")))
    constraints = spec.constraints(list(fit.estimate.fixed))[:, static]
    free = len(static) - (np.linalg.matrix_rank(constraints) if constraints.size else 0)
    rank = network.active.any(axis=0).sum() * spec.layout.sides - network.directed
    return max(fit.uncertainty.df_model - free, 0.0) / rank**2


def _typical_nodes(paths: pd.DataFrame, n: int) -> np.ndarray:
    level = pd.Series(paths.mean().to_numpy().reshape(-1, n).mean(axis=0))
    ranking = level.dropna().sort_values(ascending=False, kind="stable").index.to_numpy()
    # A directed node has two bands, and more than four hide each other.
    return ranking[[0, len(ranking) // 2, -1] if paths.shape[1] == n else [0, -1]]


def _named_nodes(known: pd.Index, nodes: Any) -> np.ndarray:
    one = is_node(known, nodes) or not pd.api.types.is_list_like(nodes)
    positions = locate_nodes(known, [nodes] if one else nodes)
    if not positions.size:
        raise ValueError("nodes is empty. Name at least one node, or leave it out.")
    return positions
