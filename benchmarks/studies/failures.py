"""Failures and embargoes, against simulated truths and on real networks.

Usage: python -m benchmarks.studies.failures [--runs N] [--jobs N] [--parts ...] [--networks ...]

In a simulated economy the largest source fails. Where the true loss is under a tenth of the direct
one, the ratio is 1 plus the error over the direct loss. On real networks each of the five largest
nodes stops for one period, and the USA and China stop trading.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd

import fitnessvar as fv
from fitnessvar._parallel import run_tasks
from fitnessvar.irf.shocks.flows import flows_of
from fitnessvar.shocks import cut, remove
from worlds.economy import economy

from .. import real

WORLDS = {
    "neither": {},
    "half replaced": {"replaced": 0.5},
    "all replaced": {"replaced": 1.0},
    "funding": {"funding": 0.6},
}


def failure(task):
    seed, name = task
    world, true_share = economy(seed, **WORLDS[name]), WORLDS[name].get("replaced", 0.0)
    net = fv.TemporalNetwork(world.amounts, weighted=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = fv.FitnessStateSpace.recommended(net, family="lognormal", dynamics="exposure").fit()
        irf = res.irf_network("volume", remove((0, "out")), steps=8, replacement="estimate")
        share, stderr = res.replacement().loc["replacement", ["share", "stderr"]]
    found, truth, direct = irf.response.sum(), world.failure.sum(), world.direct.sum()
    ratio = found / truth if abs(truth) > abs(direct) / 10 else 1 + (found - truth) / direct
    error = abs(share - true_share)
    return {
        "world": name,
        "ratio": ratio,
        "within": 0.5 <= ratio <= 1.8,
        "share": share,
        "close": error <= 0.15,
        "covered": error <= 1.96 * stderr,
    }


def economies(args):
    tasks = list(product(range(args.runs), WORLDS))
    rows, _ = run_tasks(failure, tasks, n_jobs=args.jobs, description="Economies")
    means = dict.fromkeys(["within", "close", "covered"], "mean")
    return pd.DataFrame(rows).groupby("world").agg({"ratio": "median", "share": "median", **means})


def stops(args):
    rows = []
    for name in args.networks:
        net = real.read(name, amounts=True).top(args.top)
        if net.weighted and net.metric("density").min() == 1:
            res = fv.FitnessStateSpace.recommended(net, family="lognormal").fit()
        else:
            res = (fv.HurdleModel if net.weighted else fv.FitnessStateSpace).recommended(net).fit()
        spillovers = pd.Series(res.params.to_numpy(), res.param_names).filter(regex=r"\bb$")
        metric, size = ("volume", "strength") if net.weighted else ("links", "degree")
        options = {"steps": 12, "repetitions": 50, "rng": 0}
        sizes = res.irf_network("out_" * net.directed + size, 0.0, **options).baseline.iloc[0]
        for node in sizes.nlargest(5).index:
            targets = [x for x in net.targets if x != node]
            end = (node, "out") if net.directed else node
            shocks = remove(end, 1), cut(node, targets, 1), remove(end)
            short, same, lasting = (res.irf_network(metric, x, **options) for x in shocks)
            rows.append(
                {
                    "network": name,
                    "node": node,
                    "equals the cut": short.response.equals(same.response),
                    "boom": max((short.response / short.baseline).max(), 0.0),
                    "short over lasting": short.response.sum() / lasting.response.sum(),
                    **spillovers,
                }
            )
    return pd.DataFrame(rows)


def embargo(args):
    net = real.read("gravity", amounts=True)
    res = fv.FitnessStateSpace.recommended(net, family="lognormal").fit()
    shock, rows = cut("USA", "CHN") + cut("CHN", "USA"), {}
    for share in (0.0, 0.25, 0.5, 0.75, 1.0):
        irf = res.irf_network("volume", shock, steps=0, replacement=share, diversion=share)
        scenario, pairs = irf._scenario, irf._scenario.linking.pairs
        flows, arm = next(iter(flows_of(scenario))).baseline, irf._request.shock.arm(scenario)
        found = flows * np.exp(arm.moved(pairs.sums(arm.shifts[0]), 0, pairs))
        table = flows * ~arm.closed(0, pairs)
        for _, axis in product(range(2000), (1, 0)):
            table *= flows.sum(axis, keepdims=True) / table.sum(axis, keepdims=True).clip(1e-300)
        gap = np.abs(found[table > 0] / table[table > 0] - 1).max()
        rows[share] = {"response": irf.response[0], "largest gap from rescaling": gap}
    return pd.DataFrame(rows).T.rename_axis("shares")


PARTS = {"economies": economies, "stops": stops, "embargo": embargo}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--top", type=int, default=25)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--networks", nargs="+", default=list(real.NETWORKS))
    args = parser.parse_args()
    for part in args.parts:
        print(PARTS[part](args).round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
