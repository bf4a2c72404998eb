"""How often 95% intervals hold the truth, on simulated networks of 30 nodes and 200 periods.

Usage: python -m benchmarks.studies.intervals SETTING ESTIMATOR [--runs N] [--bootstrap N]

The response is that of the density to a shock of -1 to one node in the last period. Its interval is
about the parameters, so its target is the response at the true parameters from the state that they
filter. The last columns ask more of it: the response from the true, unobserved state.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import fitnessvar as fv
from fitnessvar._parallel import run_tasks

TRUTH = {"a": 0.7, "b": 0.005}
INTERCEPTS = {"dense": -0.05, "sparse": -0.28}
SHOCK, HORIZONS = {0: -1.0}, [1, 5]


def covered(mu, estimator, intercept, repetitions, seed):
    process = fv.FitnessProcess.meanfield(30, mu=mu, sigma2=0.1, **TRUTH)
    sample = process.simulate(200, rng=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = fv.FitnessStateSpace(sample.network, estimator=estimator, intercept=intercept)
        results = model.fit()
        irf = results.irf_network("density", SHOCK, steps=5, rng=seed)
        intervals = {"default": (results.conf_int(), irf.conf_int(draws=200))}
        if repetitions:
            refits = results.bootstrap(repetitions, rng=seed)
            intervals["bootstrap"] = refits.conf_int(), irf.conf_int(bootstrap=refits)
    # The noise of snapshot estimates has no true value, so it keeps its estimate.
    params = results.params.copy()
    params[params.index.str.startswith("mu")] = mu
    params[["a", "b", "sigma2", "cov"]] = [*TRUTH.values(), 0.1, 0.0]
    states = {"h": model.filter(params).states.filtered, "true state, h": sample.fitness}
    truth = dict(TRUTH)
    for name, path in states.items():
        response = process.irf_network("density", SHOCK, path.to_numpy()[-1], steps=5).response
        truth |= {f"{name}={h}": response[h] for h in HORIZONS}
    hits = {}
    for kind, (table, band) in intervals.items():
        bounds = np.vstack([table.loc[list(TRUTH)], band.loc[HORIZONS * len(states)]])
        values = list(truth.values())
        hits[kind] = (bounds[:, 0] <= values) & (values <= bounds[:, 1])
    return pd.DataFrame(hits, list(truth)).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setting", choices=INTERCEPTS)
    parser.add_argument("estimator")
    parser.add_argument("--intercept", default="node")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--bootstrap", type=int, default=0, help="refits in each run")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    run = partial(covered, INTERCEPTS[args.setting], args.estimator, args.intercept, args.bootstrap)
    tables, failures = run_tasks(
        run, range(args.runs), n_jobs=args.jobs, description="Coverage", tolerate_failures=True
    )
    print(f"Per cent of {args.runs - len(failures)} runs; failed: {failures or 'none'}")
    print((100 * pd.concat(tables).groupby(level=0, sort=False).mean()).round(1).to_string())


if __name__ == "__main__":
    main()
