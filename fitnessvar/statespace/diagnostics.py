"""The results' methods that check a fit: by simulation, and as a VAR of the fitnesses."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.multitest import multipletests

from .._checks import proportion, require_memory, whole_number
from ..diagnostics.bootstrap import BootstrapResults, bootstrap
from ..diagnostics.causality import granger, inflation, pair_scores
from ..diagnostics.chi_squared import ChiSquaredTest
from ..diagnostics.gof import GoodnessOfFit, goodness_of_fit
from ..diagnostics.persistence import excess_survival
from ..diagnostics.replacement import replacement_shares
from ..diagnostics.spillover import (
    SpilloverTest,
    can_tell,
    dropped_local,
    has_local,
    spillover_table,
    with_local,
)
from ..diagnostics.whiteness import portmanteau
from ..dynamics.structure import choose
from ..estimation.fit import Fit
from ..estimation.regressors import Regressors
from ..estimation.sequential.fit import SequentialFit
from ..network.labels import listing, node_names
from .base import ResultsBase
from .compat.var import LatentVARResults, drift_cov
from .inputs.recommended import SHORT
from .lookup import locate_group


class CheckMixin(ResultsBase):
    """Checks of a fit by simulation, and diagnostics of its fitnesses as a VAR."""

    def bootstrap(self, repetitions: int, *, rng: Any = None, n_jobs: int = 1) -> BootstrapResults:
        """Simulate networks like the sample, and estimate the model on each.

        The networks have the sample's periods, absent nodes, drivers and pair covariates, and
        start where it did. Each refit keeps the fixed parameters and the penalty.

        Estimators that use snapshot estimates are biased, most of all in a sparse network, which
        they make look denser. For them, pilot refits (a quarter as many again, and at least 16)
        first find parameters whose networks give the observed estimates on average, and the
        replicates are simulated from those.

        Parameters
        ----------
        repetitions : int
            The number of replicates. Intervals at 95% need at least 39, and are steady from a
            few hundred.
        rng : int or Generator, optional
            The source of randomness. A seed gives the same result for any ``n_jobs``.
        n_jobs : int
            The number of workers on joblib's active backend, which may be Dask's.

        Returns
        -------
        BootstrapResults
            Standard errors, biases and intervals. Pass it to a response's ``conf_int`` as
            ``bootstrap=``.

        Warns
        -----
        ConvergenceWarning
            If some refits failed or did not converge. They are left out.

        Examples
        --------
        >>> import fitnessvar as fv
        >>> process = fv.FitnessProcess.meanfield(20, a=0.7, b=0.003, mu=-0.07, sigma2=0.1)
        >>> results = fv.FitnessStateSpace(process.simulate(80, rng=0).network).fit()
        >>> lower, upper = results.bootstrap(39, rng=0).conf_int().loc["a"]
        >>> lower < 0.7 < upper
        True
        """
        return bootstrap(self._source, (self._origin or self)._facts, repetitions, rng, n_jobs)

    def gof(self, repetitions: int = 100, *, rng: Any = None, n_jobs: int = 1) -> GoodnessOfFit:
        """Compare the observed network with networks simulated from the fit.

        The simulated networks have the sample's periods, absent nodes, drivers and pair
        covariates. They start where it did, and then follow the fitted dynamics freely.

        Parameters
        ----------
        repetitions : int
            The number of simulated samples, at least 39.
        rng, n_jobs
            As in `bootstrap`.

        Returns
        -------
        GoodnessOfFit
            Print it for a table of density, degrees, reciprocity, transitivity and link
            persistence, with advice on what the model lacks, or call its ``plot``.

        Examples
        --------
        >>> import fitnessvar as fv
        >>> process = fv.FitnessProcess.meanfield(20, a=0.7, b=0.003, mu=-0.07, sigma2=0.1)
        >>> results = fv.FitnessStateSpace(process.simulate(50, rng=0).network).fit()
        >>> results.gof(rng=0).needs_link_memory
        False
        """
        return goodness_of_fit(self._fit, repetitions, rng, n_jobs)

    def replacement(self) -> pd.DataFrame:
        """Estimate how much of a lost partner's business the other partners take over.

        A target's amounts are regressed on its sources' supply, weighted by its exposure and
        measured on other targets; and the reverse for diversion. This uses the fitted sample's
        changes from period to period, in the links that go on among each side's 300 largest nodes,
        and none of the parameters. Shocks that a node shares with its partners lower the estimate.

        Returns
        -------
        pandas.DataFrame
            The rows are ``"replacement"``, by a target's other sources, and ``"diversion"``, to a
            source's other targets. ``share`` is not confined to [0, 1], and its ``stderr`` is
            clustered by period. ``reason`` is empty, or says why the share is NaN; the other share
            then takes that one as 0.
        """
        return replacement_shares(self._source.parts)

    def to_var(self) -> LatentVARResults:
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
        A common factor is the last variable, and a node driver gives one ``exog`` column a node.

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
        fit, names, inputs = self._fit, self.model.state_names, self.model._inputs
        dense_names(fit, "A VAR")
        system, index, values = fit.equation(), fit.network.index, inputs.regressors
        states = pd.DataFrame(fit.filtered.filtered_mean, index, names, copy=True)
        nodes = node_names(fit.parts.nodes, fit.parts.pairs)
        columns = list(inputs.drivers.names)
        columns += [f"{name}[{node}]" for name in inputs.node_drivers.names for node in nodes]
        common, by_node = np.hsplit(np.eye(len(columns)), [len(inputs.drivers.names)])
        units = Regressors(common, by_node.reshape(len(columns), *values.by_node.shape[1:]))
        drivers = system.drivers @ fit.spec.loadings(units)
        params = np.vstack([system.intercept, drivers, np.asarray(system.transition).T])
        cells = np.hstack([values.common, values.by_node.reshape(fit.nobs, -1)])
        exog = pd.DataFrame(cells, index, columns) if columns else None
        drift, momentum = None, 0.0
        if isinstance(fit, SequentialFit) and fit.system.permanent.drift:
            drift = drift_cov(fit.layout, fit.system.drifts(fit.record.filtered.lasting[-1]))
            momentum = fit.system.permanent.momentum
        cov = np.array(system.cov)
        return LatentVARResults(states, exog, params, cov, drift=drift, momentum=momentum)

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
        transmit, fit ``dynamics="network"``, ``"full"`` or a matrix W. A common factor is left out.
        """
        steps = whole_number(steps, "steps", 1)
        names = dense_names(self._fit, "The connectedness table")
        system, corner = self._fit.equation(), self._fit.layout.corner
        return spillover_table(corner(system.transition), corner(system.cov), names, steps)

    def test_whiteness(self, nlags: int | None = None, signif: float = 0.05) -> ChiSquaredTest:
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
    ) -> ChiSquaredTest:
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

        Where links persist more than the model allows, the statistic is scaled down by how far
        those of all pairs exceed their null distribution. A fit that follows each pair, as with
        pair effects, uses the regressions of `causality_table`.
        """
        signif, parts = proportion(signif, "signif"), self._fit.parts
        names = np.array(parts.fitness_names)
        rows = locate_group(parts.nodes, parts.pairs, caused, "caused")
        if causing is None:
            columns = np.setdiff1d(np.arange(len(names)), rows)
            if not columns.size:
                raise ValueError("caused holds every fitness, which leaves none to cause them.")
        else:
            columns = locate_group(parts.nodes, parts.pairs, causing, "causing")
        if (both := np.intersect1d(rows, columns)).size:
            raise ValueError(
                f"caused and causing both hold {listing(names[both])}. Keep the groups apart."
            )
        statistic, df, method, null = granger(self._source, rows.tolist(), columns.tolist())
        title = f"Granger causality from {listing(names[columns], 3)} to {listing(names[rows], 3)}"
        return ChiSquaredTest(statistic, df, signif, method, f"{title} ({method})", null)

    def causality_table(self, *, method: str = "holm", signif: float = 0.05) -> pd.DataFrame:
        """Test whether each fitness helps to predict each other, allowing for the many tests.

        A fitness's innovations are regressed on the other's last filtered value, so the null is
        that of `test_causality`: no effect beyond the fitted dynamics. The scores are scaled
        down if those of all pairs vary more than they should.

        Parameters
        ----------
        method : {"holm", "fdr_bh", "fdr_by", "bonferroni"}, default "holm"
            The correction, as in statsmodels' ``multipletests``. Holm's bounds the chance of any
            false finding; the next two bound the expected share of false ones.
        signif : float, default 0.05
            The level after the correction.

        Returns
        -------
        pandas.DataFrame
            One row for each (``causing``, ``caused``), the strongest first, with the score ``z``,
            its own ``pvalue``, the ``adjusted`` one, and whether to ``reject``. A pair that the
            data cannot test, or whose effect the model already fits freely, is NaN.
        """
        choose("method", method, dict.fromkeys(["holm", "fdr_bh", "fdr_by", "bonferroni"]))
        signif, names = proportion(signif, "signif"), dense_names(self._fit, "A table of all pairs")
        scores = pair_scores(self._fit)
        index = pd.MultiIndex.from_product([names, names], names=["causing", "caused"])
        table = pd.DataFrame({"z": scores.T.ravel() / np.sqrt(inflation(scores))}, index)
        table = table[~np.eye(len(names), dtype=bool).ravel()].assign(
            pvalue=lambda rows: 2 * stats.norm.sf(rows["z"].abs()), adjusted=np.nan
        )
        if not (tested := table["z"].notna()).any():
            raise ValueError(
                "No pair can be tested: these results have too few observed periods, or their "
                "fitnesses all move as one."
            )
        table.loc[tested, "adjusted"] = multipletests(table["pvalue"][tested], method=method)[1]
        table["reject"] = table["adjusted"] < signif
        return table.sort_values("pvalue", kind="stable")

    def test_spillover(self, *, signif: float = 0.05) -> SpilloverTest:
        """Test whether any node moves another, beyond a common factor.

        This tests ``b``, the effect of a node's usual partners on it, in a model with a common
        factor and ``dynamics="network"`` or a known W. Any other fit cannot tell spillover from a
        common cause, so that model is fitted first, with the other options kept. With
        ``dynamics="exposure"`` it tests ``b.funding`` and ``b.demand`` jointly.

        If the Wald test has a p-value below 0.1, the model is fitted again with ``b = 0``. A
        likelihood ratio of less than half Wald's statistic shows that the standard error misleads,
        and takes its place.

        Cycles that partners share can pass for spillover. ``robust_pvalue`` allows for them with a
        local factor. A model without one is fitted again on first use, with ``local_factor=True``
        and by the links' own likelihood.

        Parameters
        ----------
        signif : float, default 0.05
            The significance level.

        Returns
        -------
        statsmodels.tsa.vector_ar.hypothesis_test_results.HypothesisTestResults
            With ``pvalue``, ``robust_pvalue``, ``summary()``, the estimate ``b`` and its ``bse``,
            whether it was ``refitted``, and the ``verdict``: "spillover" if both p-values reject,
            "none" if ``pvalue`` does not, and otherwise "cannot tell". It is "undetermined" if
            persistence near 1 leaves ``b`` no room, or if links are rare and ``b`` is small.
        """
        signif, fit, notes = proportion(signif, "signif"), self._source, []
        model = (self._origin or self).model
        if refitted := not can_tell(fit):
            options = model._options
            changes = {"common_factor": options.common_factor or True}
            if isinstance(options.dynamics, str) and options.dynamics != "exposure":
                changes["dynamics"] = "network"
            call = ", ".join(f"{name}={value!r}" for name, value in changes.items())
            notes.append(
                "The fit that was asked cannot tell spillover from a common cause, so this is "
                f"from a new one with {call}, and no fixed parameters."
            )
            model = _changed(model, **changes)
            fit = model.fit(cov_type="none")._fit
        if np.count_nonzero(fit.parts.seen_counts()) < SHORT:
            notes.append(
                f"With fewer than {SHORT} snapshots, a node's usual partners are too much the "
                "outcomes themselves for this test to be trusted."
            )
        if excess_survival(fit):
            notes.append(
                "Links persist more than this model allows, which makes the test reject too "
                "often. Use FitnessStateSpace.recommended(net).fit().test_spillover()."
            )
        local = partial(with_local, fit) if dropped_local(fit) else None
        if not has_local(fit):
            local = partial(_refit_with_local, model)
        return SpilloverTest(fit, self._cov_kind, signif, refitted, notes, local)


def _changed(model: Any, **changes: Any) -> Any:
    previous = model._carried.previous
    return model._rebuilt(relearn=True, posterior="auto", previous=previous, **changes)


def _refit_with_local(model: Any) -> Fit:
    """Fit with a local factor, which snapshot estimators cannot have. Named regions are kept."""
    regions = model._options.local_factor
    changes: dict[str, Any] = {} if isinstance(regions, list) else {"local_factor": True}
    if model._problem.estimator.uses_snapshots:
        changes |= {"estimator": "bernoulli", "bias": 0.0, "obs_cov_type": None}
    return _changed(model, **changes).fit(cov_type="none")._fit


def dense_names(fit: Fit, what: str) -> list[str]:
    """Name the fitnesses, after making sure that a few k x k arrays will fit in memory."""
    names = list(fit.layout.names)
    require_memory(
        8 * 8.0 * len(names) ** 2,
        f"{what} of {len(names):,} fitnesses",
        "Fit fewer nodes, as with network.top(k).",
    )
    return names


def _absorbed_lags(fit: Fit) -> float:
    """Count the parameters fitted to the autocorrelations, in units of one lag's k x k of them."""
    spec = fit.spec
    static = spec.positions(*(g for g in spec.slices if g not in ("transition", "noise", "factor")))
    constraints = spec.constraints(list(fit.estimate.fixed))[:, static]
    free = len(static) - (np.linalg.matrix_rank(constraints) if constraints.size else 0)
    rank = fit.parts.present.any(axis=0).sum() - spec.layout.directed
    return max(fit.uncertainty.df_model - free, 0.0) / rank**2
