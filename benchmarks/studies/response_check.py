"""The size and the power of ``check_response``, on simulated links and amounts.

Usage: python -m benchmarks.studies.response_check [--runs N] [--draws N] [--jobs N] [--worlds ...]

The true model is the recommended one. The short model is the same with no drift, and with ``a``
held where a node's own response sums to half the truth. Each side of a run is one test.
"""

import argparse
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import fitnessvar as fv
from fitnessvar._parallel import run_tasks
from worlds.economy import economy
from worlds.market import market

HORIZONS = np.arange(9)


def links(seed):
    net = fv.TemporalNetwork(market(seed, b=0.0, steps=0).links, directed=True)
    return fv.FitnessStateSpace.recommended(net), (0.6**HORIZONS).sum()


def amounts(seed, tails=None):
    world = economy(seed, permanent_sd=0.1, tails=tails)
    net = fv.TemporalNetwork(world.amounts, weighted=True)
    return fv.HurdleModel.recommended(net).amounts, world.own.sum()


WORLDS = {"links": links, "amounts": amounts, "heavy": partial(amounts, tails=3)}


def verdicts(draws, task):
    seed, world, kind = task
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the short model is wrong on purpose
        model, truth = WORLDS[world](seed)
        if kind == "true":
            results = model.fit(cov_type="none")
        else:
            a = brentq(lambda a: (a**HORIZONS).sum() - truth / 2, 0, 1)
            held = {"a": a, "a.gap": 0.0, "sigma2.mean.drift": 1e-10, "drift.gap": 0.0}
            results = model.fit_constrained(held, cov_type="none")
        frame = results.check_response(draws=draws, rng=seed).summary_frame()
    return frame.assign(world=world, model=kind, seed=seed, ratio=frame.fitted / truth)


def tabulate(frames):
    table = pd.concat(frames)
    table["rejected"] = table.verdict.isin(["too short", "too long"])
    table["undetermined"] = table.verdict == "undetermined"
    return table.groupby(["world", "model"]).agg(
        sides=("rejected", "size"),
        rejected=("rejected", "sum"),
        undetermined=("undetermined", "sum"),
        fitted_over_truth=("ratio", "median"),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--draws", type=int, default=99)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--worlds", nargs="+", choices=WORLDS, default=list(WORLDS))
    args = parser.parse_args()
    tasks = list(product(range(args.runs), args.worlds, ["true", "short"]))
    task = partial(verdicts, args.draws)
    frames, _ = run_tasks(task, tasks, n_jobs=args.jobs, description="Checks")
    print(tabulate(frames).round(2).to_string())


if __name__ == "__main__":
    main()
