"""The recovery of differences by group and by regime, and the size of their t tests.

Usage: python -m benchmarks.studies.contrasts [--runs N] [--seconds S] [--first SEED]

Simulated log amounts on a known ring. Each run fits groups and regimes at once, in a world with
known differences and in one with none. There, "rejects" is the size of a 5% test.
"""

import argparse
import time
import warnings

import pandas as pd

import fitnessvar as fv
from worlds.classes import DIFFERENCES, classed_amounts


def run(seed, scale):
    network, options = classed_amounts(seed, scale)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = fv.FitnessStateSpace(network, **options).fit()
        truth = pd.Series(DIFFERENCES) * scale
        frame = pd.DataFrame({"truth": truth, "estimate": res.params, "se": res.bse}, truth.index)
        frame["rejects"] = res.pvalues < 0.05
    frame["covers"] = (frame["estimate"] - truth).abs() < 1.96 * frame["se"]
    return frame.assign(world="differences" if scale else "none", runs=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=float("inf"))
    parser.add_argument("--first", type=int, default=1000)
    args, start, frames = parser.parse_args(), time.monotonic(), []
    for seed in range(args.first, args.first + args.runs):
        frames += [run(seed, 0), run(seed, 1)]
        if time.monotonic() - start > args.seconds:
            break
    rows = pd.concat(frames).rename_axis("parameter").groupby(["world", "parameter"])
    means = dict.fromkeys(["truth", "estimate", "se"], "mean")
    table = rows.agg(means | dict.fromkeys(["rejects", "covers", "runs"], "sum"))
    print(table.assign(sd=rows["estimate"].std()).round(3).to_string())


if __name__ == "__main__":
    main()
