"""What the recommended model finds on simulated markets whose truth is known.

Usage: python -m benchmarks.studies.markets [CASE ...] [--jobs N]

The markets are those of worlds/market.py: 30 banks over 100 periods, with a common cycle,
lasting pairs and a shock variance of 0.1. The response is that of the number of links, summed over
20 periods, to a fall of 1 in one bank's out-fitness. Intervals come from the first 30 markets.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import fitnessvar as fv
from fitnessvar._parallel import run_tasks
from worlds.market import market

# The market's settings, and the number of markets.
CASES = {
    "no-spillover": ({"b": 0.0}, 100),
    "spillover": ({"b": 0.25}, 100),
    "memory": ({"b": 0.25, "memory": 2.0}, 30),
}
WITH_INTERVALS = 30


def cumulative(results):
    return results.irf_network("links", {(0, "out"): -1.0}, rng=0)


def one_market(task):
    case, seed = task
    truth = market(seed, **CASES[case][0])
    net = fv.TemporalNetwork(truth.links, directed=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is counted instead
        results = fv.FitnessStateSpace.recommended(net).fit()
        params, total = results.params, truth.response.sum()
        row = {
            "converged": results.mle_retvals["converged"],
            **params[["a", "b", "memory"]],
            "shock variance": params[["sigma2.out", "sigma2.in"]].mean(),
        }
        if CASES[case][1] > WITH_INTERVALS:
            row["rejects b = 0"] = results.test_spillover().pvalue < 0.05
        if seed < WITH_INTERVALS:
            response, default = cumulative(results), cumulative(fv.FitnessStateSpace(net).fit())
            lower, upper = response.conf_int(cumulative=True).iloc[-1]
            row |= {
                "response / truth": response.cumulative.iloc[-1] / total,
                "interval covers": lower <= total <= upper,
                "paper's model / truth": default.cumulative.iloc[-1] / total,
            }
    return row


def summarise(rows):
    """Give shares of the yes-or-no columns, and medians of the others."""
    table, shares = (
        pd.DataFrame(rows).astype(float),
        ["converged", "rejects b = 0", "interval covers"],
    )
    return table.median().where(~np.isin(table.columns, shares), table.mean())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    for case in args.cases:
        tasks = [(case, seed) for seed in range(CASES[case][1])]
        rows, _ = run_tasks(one_market, tasks, n_jobs=args.jobs, description=case)
        columns = {
            f"first {WITH_INTERVALS}": summarise(rows[:WITH_INTERVALS]),
            "all": summarise(rows),
        }
        print(f"{case}, {len(rows)} markets", pd.DataFrame(columns).round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
