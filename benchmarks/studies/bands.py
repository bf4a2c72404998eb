"""How often simultaneous bands and rank intervals hold the truth, on simulated networks.

Usage: python -m benchmarks.studies.bands [--estimator NAME] [--runs N] [--jobs N]

Twenty nodes of unequal size follow a mean field for 150 periods. The band is that of the density's
response to -1 on one node, at horizons 0 to 10, and the ranking is by removal. Both are at the 90%
level. They are about the parameters, so their target is the answer at the true parameters from the
state that these filter. The second column asks more: the answer from the true, unobserved state.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import fitnessvar as fv
from fitnessvar._parallel import run_tasks

NODES, PERIODS, STEPS, ALPHA = 20, 150, 10, 0.1
A, B, SIGMA2 = 0.6, 0.01, 0.1
INTERCEPTS = np.linspace(-0.2, 0.15, NODES)
SHOCK, RANKING = {NODES // 2: -1.0}, {"by": "node", "shock": "remove", "steps": STEPS}


def inside(bounds, values):
    lower, upper = bounds.to_numpy().T
    return (lower <= values.to_numpy()) & (values.to_numpy() <= upper)


def covered(estimator, rankings, seed):
    process = fv.FitnessProcess(INTERCEPTS, (A - B) * np.eye(NODES) + B, SIGMA2)
    sample = process.simulate(PERIODS, rng=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = fv.FitnessStateSpace(sample.network, estimator=estimator)
        results = model.fit()
        irf = results.irf_network("density", SHOCK, steps=STEPS, rng=seed)
        pointwise, whole = irf.conf_int(ALPHA), irf.conf_int(ALPHA, simultaneous=True)
        summed = irf.conf_int(ALPHA, cumulative=True, simultaneous=True)
        if rankings:
            table = results.systemic_importance(alpha=ALPHA, draws=100, rng=seed, **RANKING)
    # The noise of snapshot estimates has no true value, so it keeps its estimate.
    params = results.params.copy()
    params[params.index.str.startswith("mu")] = INTERCEPTS
    params[["a", "b", "sigma2", "cov"]] = A, B, SIGMA2, 0.0
    states = {"filtered state": model.filter(params).states.filtered, "true state": sample.fitness}
    rows = {}
    for name, path in states.items():
        state = path.to_numpy()[-1]
        truth = process.irf_network("density", SHOCK, state, steps=STEPS)
        rows[name] = {
            "pointwise: a horizon": inside(pointwise, truth.response).mean(),
            "pointwise: the curve": inside(pointwise, truth.response).all(),
            "simultaneous": inside(whole, truth.response).all(),
            "simultaneous, cumulative": inside(summed, truth.cumulative).all(),
        }
        if rankings:
            true = process.systemic_importance(state=state, **RANKING).loc[table.index]
            rows[name] |= {
                "effect": inside(table[["lower", "upper"]], true["cumulative"]).mean(),
                "rank": inside(table[["rank_lower", "rank_upper"]], true["rank"]).mean(),
                "share of ranks in one": (table["rank_upper"] - table["rank_lower"] + 1).mean()
                / NODES,
            }
    return pd.DataFrame(rows, dtype=float)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--estimator", default="bernoulli")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--no-rankings", action="store_true")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    run = partial(covered, args.estimator, not args.no_rankings)
    tables, failures = run_tasks(
        run, range(args.runs), n_jobs=args.jobs, description="Coverage", tolerate_failures=True
    )
    print(f"Per cent of {args.runs - len(failures)} runs; failed: {failures or 'none'}")
    print((100 * pd.concat(tables).groupby(level=0, sort=False).mean()).round(1).to_string())


if __name__ == "__main__":
    main()
