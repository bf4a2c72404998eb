"""Whether the recommended model's responses last as long as simulated shocks do.

Usage: python -m benchmarks.studies.persistence [CASE ...] [--runs N] [--jobs N]

The economies are those of worlds/economy.py. The own response is the log change in one node's
sales after a fall in its supply, over the impact, summed over horizons 0 to 8. The market, of
worlds/market.py, has no permanent shocks, so its permanent share should be near 0.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import fitnessvar as fv
from fitnessvar._parallel import run_tasks
from worlds.economy import economy
from worlds.market import market

SIZES = {"none": 0.0, "small": 0.05, "large": 0.15}
VARIANTS = {"": {}, "-tails": {"tails": 4}, "-short": {"periods": 50}}
CASES = {
    size + variant: {"permanent_sd": sd, **settings}
    for variant, settings in VARIANTS.items()
    for size, sd in SIZES.items()
}
DRAWS, FALL = 60, -0.01


def own_response(seed, settings):
    truth = economy(seed, **settings)
    net = fv.TemporalNetwork(truth.amounts, directed=True, weighted=True)
    results = fv.FitnessStateSpace.recommended(net, family="lognormal").fit()
    irf = results.irf_network(("out_strength", 0), {(0, "out"): FALL}, steps=8, rng=seed)
    # The interval is for a sum of amounts, so it is judged against the true response of the
    # fitted baseline. The baseline's own doubt then widens it a little.
    true_sum = irf.baseline @ np.expm1(FALL * truth.own)
    lower, upper = irf.conf_int(cumulative=True, draws=DRAWS).iloc[-1]
    own = np.log1p(irf.response / irf.baseline)
    return results, {
        "response / truth": own.sum() / own[0] / truth.own.sum(),
        "interval covers": lower <= true_sum <= upper,
    }


def one_run(task):
    case, seed = task
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is counted instead
        if case == "market":
            net = fv.TemporalNetwork(market(seed, steps=0).links, directed=True)
            results, row = fv.FitnessStateSpace.recommended(net).fit(cov_type="none"), {}
        else:
            results, row = own_response(seed, CASES[case])
    share, converged = results.permanent_share["out"], results.mle_retvals["converged"]
    return {**row, "permanent share": share, "converged": converged}


def main():
    parser, cases = argparse.ArgumentParser(description=__doc__), [*CASES, "market"]
    parser.add_argument("cases", nargs="*", default=cases, help=", ".join(cases))
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    for case in args.cases:
        tasks = [(case, seed) for seed in range(args.runs)]
        table = pd.DataFrame(run_tasks(one_run, tasks, n_jobs=args.jobs, description=case)[0])
        figures = {name: x.mean() if x.dtype == bool else x.median() for name, x in table.items()}
        print(f"{case}:", ", ".join(f"{name} {x:.2f}" for name, x in figures.items()), flush=True)
    print(f"Medians, and shares for yes or no, over {args.runs} runs.")


if __name__ == "__main__":
    main()
