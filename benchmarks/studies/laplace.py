"""Laplace's method beside the variational bound that the Bernoulli estimator uses.

Usage: python -m benchmarks.studies.laplace [--runs N] [--sigma2 S]

Both are maximised on the same simulated networks of 10 nodes and 100 periods.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import fitnessvar as fv
from fitnessvar._parallel import run_tasks
from fitnessvar.estimation.fitting import fit
from fitnessvar.filters.posteriors import FullPosterior, approximate


class Mode(FullPosterior):
    """Takes the links' slope and curvature at the mode instead of averaging them."""

    def __init__(self, layout, prior, sites, guess):
        super().__init__(layout, prior, sites, guess)
        self.divergence = 0.5 * (self.dual * (self.mean - prior.path)).sum(axis=1)

    def terms(self, data, coefs):
        return data.terms_dense(self.mean, np.zeros_like(self.sites.precision), coefs)


def errors(truth, seed):
    network = fv.FitnessProcess.meanfield(10, **truth).simulate(100, rng=seed).network
    options = {"estimator": "bernoulli", "intercept": "common", "error_cov_type": "scalar"}
    problem = fv.FitnessStateSpace(network, **options)._problem
    variational, latest = fit(problem).params, None

    def loss(params):
        nonlocal latest
        if problem.spec.fault(params):
            return np.inf
        build = partial(Mode, problem.spec.layout, problem.prior(params))
        found = approximate(build, problem.sample.links, np.empty(0), 1e-9, latest)
        latest = found.posterior
        return 0.5 * latest.forward.logdet.sum() - found.bound.sum()

    laplace = minimize(loss, variational, method="Nelder-Mead", tol=1e-3).x
    found = pd.DataFrame([variational, laplace], ["variational", "Laplace"], problem.spec.names)
    return found - pd.Series(truth)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--sigma2", type=float, default=0.2)
    args = parser.parse_args()
    truth = {"mu": -0.07, "a": 0.7, "b": 0.007, "sigma2": args.sigma2}
    table = pd.concat(run_tasks(partial(errors, truth), range(args.runs), description="Laplace")[0])
    print("Bias", table.groupby(level=0).mean().round(4), sep="\n")
    print("Its standard error", table.groupby(level=0).sem().round(4), sep="\n")
    print("Mean absolute error", table.abs().groupby(level=0).mean().round(4), sep="\n")


if __name__ == "__main__":
    main()
