"""Fits against statsmodels' dense filter. The rivals are handed the snapshot estimates."""

import warnings

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from statsmodels.tsa.statespace.varmax import VARMAX

import fitnessvar as fv

from . import networks, rivals
from .measure import duration, speed_up, timed_warm

# Log-likelihoods of thousands, summed in different orders, agree no better than this.
_ROUNDING = 1e-5


def summarised(net, **options):
    """Go from a network to a printed summary, and give the results."""
    results = fv.FitnessStateSpace(net, **options).fit()
    str(results.summary())
    return results


def meanfield():
    net = networks.sample(100, 100, 0.3, spread=0.0)
    ours, results = timed_warm(lambda: summarised(net, intercept="common", error_cov_type="scalar"))
    dense = rivals.DenseMeanField(fv.snapshot_fitness(net).to_numpy(), intercept=True)
    theirs = rivals.default_fit(dense)
    params = results.params[["a", "b", "sigma2", "sigma2.obs", "mu"]].to_numpy()
    detail, holds = _compare(results, theirs, dense.loglike(params))
    job = "Mean-field KF-SSI, 100 nodes, 100 periods, against a dense MLEModel"
    yield speed_up(job, 30, ours, theirs.seconds, detail, holds=holds)


def full():
    process = fv.FitnessProcess.meanfield(16, a=0.8, b=0.005, mu=0.0, sigma2=0.5)
    net = process.simulate(200, rng=1).network
    options = {"dynamics": "full", "error_cov_type": "diagonal"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # reported in the table instead
        ours, results = timed_warm(lambda: summarised(net, penalty=0, **options))
        shrunk_seconds, shrunk = timed_warm(lambda: summarised(net, **options))
    endog = fv.snapshot_fitness(net).to_numpy()
    varmax = VARMAX(endog, order=(1, 0), error_cov_type="diagonal", measurement_error=True)
    theirs = rivals.default_fit(varmax)
    # Both order their parameters as intercepts, B by rows, shock variances, noise variances.
    detail, holds = _compare(results, theirs, varmax.loglike(np.asarray(results.params)))
    detail += f" With the default penalty ours takes {duration(shrunk_seconds)} ({_ended(shrunk)})."
    job = "Full B with penalty=0, 16 states, 200 periods, against VARMAX"
    yield speed_up(job, 20, ours, theirs.seconds, detail, holds=holds)


def bernoulli():
    net = networks.sample(100, 200, 0.2, directed=True)
    ours, results = timed_warm(lambda: summarised(net, estimator="bernoulli"))
    endog = fv.snapshot_fitness(net).to_numpy()
    dense = rivals.DenseMeanField(endog - endog.mean(axis=0), intercept=False)
    # Left alone it could take as long as all the other benchmarks together.
    theirs, finished = rivals.limited_fit(dense, 10 * ours)
    ending = "finished" if finished else "was stopped unfinished, so the ratio is a lower bound"
    yield speed_up(
        "Bernoulli, 100 directed nodes, 200 periods, against KF-SSI by a dense MLEModel",
        5,
        ours,
        theirs,
        f"Ours has {len(results.params)} parameters ({_ended(results)}). The rival, with the "
        f"node means removed, has 4, and {ending}.",
        holds=results.mle_retvals["converged"],
        at_least=not finished,
    )


def _compare(results, theirs, their_llf_at_ours):
    """Check that the two are one model, and that our likelihood is no lower."""
    gap = abs(their_llf_at_ours - results.llf)
    detail = (
        f"Log-likelihood {results.llf:.3f} ({_ended(results)}) against {theirs.llf:.3f} "
        f"({_word(theirs.converged)}). At our estimates the two likelihoods differ by {gap:.0e}."
    )
    return detail, results.llf >= theirs.llf - _ROUNDING and gap < _ROUNDING


def _ended(results):
    return _word(results.mle_retvals["converged"])


def _word(converged):
    return "converged" if converged else "not converged"
