"""Rejection rates of the whiteness and Granger tests at the 5% level, on simulated networks.

Usage: python -m benchmarks.studies.size_and_power [--runs 200] [--jobs 1] [--only WORD]

The Granger test is of effects on node 0. Both hypotheses are true in the cases named "null".
"""

import argparse
import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import expit

import fitnessvar as fv
from fitnessvar._parallel import run_tasks, spawn_seeds

ESTIMATORS = ("kf-ssi", "n-ssi", "bernoulli")
BURN_IN = 50


@dataclass(frozen=True)
class Case:
    """Fitnesses with persistence 0.6 and shocks of variance 0.15, and what departs from that."""

    n: int
    nobs: int
    directed: bool = False
    late: float = 0.0  # share of the nodes that enter half-way
    second_lag: float = 0.0
    link: float = 0.0  # effect of node 1 on node 0
    spillover: float = 0.0  # summed effect of all other nodes
    spread: float = 0.0  # the nodes' mean fitnesses run from this far below to this far above
    causing: int | None = 1  # None tests all the other nodes together
    options: dict = field(default_factory=dict)

    def simulate(self, rng):
        n, k = self.n, self.n * (2 if self.directed else 1)
        transition = 0.6 * np.eye(k) + self.spillover * (1 - np.eye(k)) / (k - 1)
        transition[0, 1] += self.link
        path = np.sqrt(0.15) * rng.normal(size=(BURN_IN + self.nobs, k))
        for t in range(2, len(path)):
            path[t] += transition @ path[t - 1] + self.second_lag * path[t - 2]
        fitness = path[BURN_IN:] - 0.2 + self.spread * np.linspace(-1, 1, k)
        links = rng.random((self.nobs, n, n)) < expit(fitness[:, :n, None] + fitness[:, None, -n:])
        links &= ~np.eye(n, dtype=bool)
        if not self.directed:
            links = np.triu(links) | np.triu(links).transpose(0, 2, 1)
        active = np.ones((self.nobs, n), dtype=bool)
        active[: self.nobs // 2, : round(self.late * n)] = False
        links &= active[:, :, None] & active[:, None, :]
        return fv.TemporalNetwork(links, directed=self.directed, active=active)


FULL = {"dynamics": "full"}
CASES = {
    "null, mean field": Case(30, 100, spillover=0.15),
    "null, directed, k > T": Case(25, 40, directed=True, late=0.3),
    "null, full B": Case(10, 200, options=FULL),
    "null, uneven, group": Case(30, 100, spread=1.0, causing=None),
    "power, second lag": Case(30, 100, second_lag=-0.4),
    "power, link, mean field": Case(30, 100, link=0.4),
    "power, link, full B": Case(10, 200, link=0.4, options=FULL),
}


def pvalues(case, estimator, seed):
    network = case.simulate(np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # fits that warn count like the others
        if estimator == "recommended":
            results = fv.FitnessStateSpace.recommended(network).fit()
        else:
            results = fv.FitnessStateSpace(network, estimator=estimator, **case.options).fit()
        return results.test_whiteness().pvalue, results.test_causality(0, case.causing).pvalue


def report(name, estimator, runs, jobs):
    values, failures = run_tasks(
        partial(pvalues, CASES[name], estimator),
        spawn_seeds(0, runs),
        n_jobs=jobs,
        description=name,
        tolerate_failures=True,
    )
    whiteness, granger = 100 * np.less([v for v in values if v is not None], 0.05).mean(axis=0)
    print(
        f"{name:25}{estimator:10} whiteness {whiteness:5.1f}%  Granger {granger:5.1f}%  "
        f"{runs} runs, {len(failures)} failed",
        *sorted(set(failures.values())),
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", default="", help="run the cases whose name holds this")
    parser.add_argument("--estimators", nargs="+", default=ESTIMATORS, help="or recommended")
    args = parser.parse_args()
    for estimator in args.estimators:
        for name in CASES:
            if args.only in name:
                report(name, estimator, args.runs, args.jobs)


if __name__ == "__main__":
    main()
