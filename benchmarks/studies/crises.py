"""Whether a decomposition finds the cause of a simulated crisis.

Usage: python -m benchmarks.studies.crises [--model NAME] [--runs N] [--jobs N]

The markets and their crises are those of worlds/crisis.py.
"""

import argparse
import warnings
from functools import partial
from itertools import product

import pandas as pd

import fitnessvar as fv
from fitnessvar._parallel import run_tasks
from worlds.crisis import CRISIS, MODELS, SHOCKS, market

# Banks, periods and link memory.
SIZES = [(15, 50, 0.8), (25, 50, 0.0)]
# The rule for outliers was developed on lower seeds.
FIRST_SEED = 100


def blamed(model, task):
    size, cause, seed = task
    links, culprit = market(seed, cause, *size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is counted instead
        results = MODELS[model](fv.TemporalNetwork(links, directed=True)).fit(cov_type="none")
        parts = results.decompose("links", start=-CRISIS)
    lost = (market(seed, None, *size)[0] * 1.0 - links).sum(axis=0) / CRISIS
    own = lost if cause == "factor" else lost[culprit] + lost[:, culprit]
    credited = -parts.ranking[culprit]
    return {
        "market": size,
        "cause": cause,
        "converged": results.mle_retvals["converged"],
        "ranked first": parts.ranking.index[0] == culprit,
        "first of the banks": parts.ranking.drop(["factor", "pairs"], errors="ignore").idxmin()
        == culprit,
        "outliers": len(parts.outliers),
        "of the network's loss": credited / lost.sum(),
        "of its own loss": credited / own.sum(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=MODELS, default="recommended")
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    runs = {"bank": args.runs, "factor": args.runs // 3}
    tasks = [
        (size, cause, FIRST_SEED + run)
        for size, cause in product(SIZES, SHOCKS)
        for run in range(runs[cause])
    ]
    rows, _ = run_tasks(
        partial(blamed, args.model), list(tasks), n_jobs=args.jobs, description="Crises"
    )
    table = (
        pd.DataFrame(rows)
        .groupby(["market", "cause"])
        .agg({name: "median" if "loss" in name else "sum" for name in list(rows[0])[2:]})
    )
    print(table.round(2).to_string())
    print("The last two are the median shares of the lost links that the cause is credited with.")


if __name__ == "__main__":
    main()
