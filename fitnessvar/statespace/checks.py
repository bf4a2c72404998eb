"""The results' methods that simulate networks like the observed one."""

from __future__ import annotations

from typing import Any

from ..diagnostics.bootstrap import bootstrap
from ..diagnostics.bootstrap_results import BootstrapResults
from ..diagnostics.gof import GoodnessOfFit, goodness_of_fit
from .base import ResultsBase


class CheckMixin(ResultsBase):
    """Checks of a fit by simulation."""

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
        rng : int or Generator, optional
            The source of randomness. A seed gives the same result for any ``n_jobs``.
        n_jobs : int
            The number of joblib workers.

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
