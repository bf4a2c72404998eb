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

SIZES = [(15, 50), (30, 100)]
# The rule for outliers was developed on lower seeds.
FIRST_SEED = 100


def blamed(model, task):
    size, cause, seed = task
    links, culprit = market(seed, cause, *size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is counted instead
        results = MODELS[model](fv.TemporalNetwork(links, directed=True)).fit(cov_type="none")
        parts = results.decompose("links", start=-CRISIS)
    return {
        "banks, periods": size,
        "cause": cause,
        "converged": results.mle_retvals["converged"],
        "ranked first": parts.ranking.index[0] == culprit,
        "first of the banks": parts.ranking.drop(["factor", "pairs"], errors="ignore").idxmin()
        == culprit,
        "outliers": len(parts.outliers),
        "links lost": (market(seed, None, *size)[0].sum() - links.sum()) / CRISIS,
        "credited": -parts.ranking[culprit],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=MODELS, default="recommended")
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    tasks = product(SIZES, SHOCKS, range(FIRST_SEED, FIRST_SEED + args.runs))
    rows, _ = run_tasks(
        partial(blamed, args.model), list(tasks), n_jobs=args.jobs, description="Crises"
    )
    table = pd.DataFrame(rows).groupby(["banks, periods", "cause"]).sum()
    table[["links lost", "credited"]] /= args.runs
    print(table.round(1).to_string())
    print("The last two are means over the runs and the periods of the crisis.")


if __name__ == "__main__":
    main()
