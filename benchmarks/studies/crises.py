"""Whether a decomposition finds the cause of a simulated crisis.

Usage: python -m benchmarks.studies.crises [--model NAME] [--runs N] [--jobs N]

Banks lend to one another, with lasting relationships, link memory, a calm common factor and
spillover between usual partners. The crisis takes the last eight periods. Either one bank, drawn at
random, gets a shock to both its fitnesses in each of them, or the factor does. The sizes make the
two kinds of crisis cost about as many links in the smaller market. The markets are drawn here from
their equations, without the package.
"""

import argparse
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

import fitnessvar as fv
from fitnessvar._parallel import run_tasks

SIZES, CRISIS, BURN_IN = [(15, 50), (30, 100)], 8, 50
OWN, SPILLOVER, MEMORY, CYCLE = 0.6, 0.2, 0.8, 0.95
FITNESS_SD, FACTOR_SD, PAIR_SD = 0.25, 0.03, 0.9
SHOCKS = {"bank": -1.5, "factor": -0.12}
# The rule for outliers was developed on lower seeds.
FIRST_SEED = 100
MODELS = {
    "recommended": fv.FitnessStateSpace.recommended,
    "kf-ssi": partial(fv.FitnessStateSpace, dynamics="network", common_factor=True),
}


def market(seed, cause, n, periods):
    """Give the links and the culprit. With no ``cause``, the same draws meet no crisis."""
    rng, pairs = np.random.default_rng(seed), ~np.eye(n, dtype=bool)
    group, means, culprit = np.arange(n) % 3, rng.normal(0, 0.4, (2, n)), int(rng.integers(n))
    usual = 2.0 * (group[:, None] == group) - 1.5 + rng.normal(0, PAIR_SD, (n, n))
    usual += means[0][:, None] + means[1]
    partners = (expit(usual) + expit(usual).T) * pairs
    transition = OWN * np.eye(n) + SPILLOVER * partners / partners.sum(axis=1, keepdims=True)
    x, factor, links = np.zeros((2, n)), 0.0, [np.zeros((n, n), bool)]
    for t in range(-BURN_IN, periods):
        x = x @ transition.T + rng.normal(0, FITNESS_SD, x.shape)
        factor = CYCLE * factor + rng.normal(0, FACTOR_SD)
        if t >= periods - CRISIS:
            x[:, culprit] += SHOCKS["bank"] * (cause == "bank")
            factor += SHOCKS["factor"] * (cause == "factor")
        odds = usual + factor + x[0][:, None] + x[1] + MEMORY * links[-1]
        links.append((rng.random((n, n)) < expit(odds)) & pairs)
    return np.array(links[-periods:]), culprit if cause == "bank" else cause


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
