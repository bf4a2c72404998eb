"""What the recommended model finds in simulated worlds whose truth is known.

Usage: python -m benchmarks.studies.battery [WORLD ...] [--runs N] [--first-seed S] [--jobs N]
           [--save FILE] [--no-intervals]
       python -m benchmarks.studies.battery --read FILE ...
       python -m benchmarks.studies.battery --real [NETWORK ...]

The worlds are those of worlds/battery.py. The response is that of the number of links, or of the
volume, summed over horizons 0 to 20, to a fall of 1 in one node's out-fitness. The table has the
medians of b and of the response over the truth; how often the 95% interval covers; how often each
test rejects b = 0 at 5%, which is its size where the true b is 0 and its power elsewhere; and how
often the local factor is kept. A run that raises an error counts as failed, and in nothing else.
"""

import argparse
import json
import sys
import warnings
from pathlib import Path

import joblib
import pandas as pd

import fitnessvar as fv
from benchmarks import real
from benchmarks.studies.real_responses import AMOUNTS, read
from worlds.battery import HELD_OUT, WORLDS, World

STEPS, REPETITIONS, DRAWS = 20, 100, 30
MEASURES = ["b", "pvalue", "robust_pvalue", "local factor", "converged", "ratio", "covers"]


def model_of(world):
    s, options = world.settings, {}
    kind = {"bipartite": True} if s.targets else {"directed": True}
    net = fv.TemporalNetwork(world.values, weighted=s.amounts, active=world.active, **kind)
    if s.amounts:
        options["family"] = "lognormal"
    if s.named:
        options["local_factor"] = {node: f"region {r}" for node, r in enumerate(world.regions)}
    return fv.FitnessStateSpace.recommended(net, **options)


def findings(results):
    test = results.test_spillover()
    return {
        "b": float(results.params["b"]),
        "pvalue": float(test.pvalue),
        "robust_pvalue": float(test.robust_pvalue),
        "local factor": bool(results.params.get("sigma2.local", 0) > 0),
        "converged": bool(results.mle_retvals["converged"]),
    }


def in_world(name, seed, intervals):
    world = World(WORLDS[name], seed)
    results, truth = model_of(world).fit(), world.response(STEPS).sum()
    metric = "volume" if world.settings.amounts else "links"
    irf = results.irf_network(
        metric, {(0, "out"): -1.0}, steps=STEPS, repetitions=REPETITIONS, rng=seed
    )
    row = findings(results) | {"truth": truth, "ratio": float(irf.cumulative.iloc[-1] / truth)}
    if intervals:
        lower, upper = irf.conf_int(cumulative=True, draws=DRAWS).iloc[-1]
        row |= {"lower": lower, "upper": upper, "covers": bool(lower <= truth <= upper)}
    return row


def in_network(name):
    net = read(name)
    if name in AMOUNTS:
        return findings(fv.HurdleModel.recommended(net).amounts.fit())
    return findings(fv.FitnessStateSpace.recommended(net).fit())


def attempt(function, **task):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is counted instead
        try:
            return task | function(**task)
        except Exception as error:  # one failure must not lose the other runs
            return task | {"error": repr(error)}


def run(function, tasks, jobs, file):
    """Yield each task's row, once it is reported and saved."""
    calls = (joblib.delayed(attempt)(function, **task) for task in tasks)
    for row in joblib.Parallel(jobs, return_as="generator", batch_size=1)(calls):
        print(json.dumps(row), file=sys.stderr, flush=True)
        if file:
            with file.open("a", encoding="utf-8") as out:
                print(json.dumps(row), file=out)
        yield row


def summary(name, runs):
    done = runs[runs["error"].isna()][MEASURES].astype(float)
    return {
        "held out": "yes" if name in HELD_OUT else "no",
        "true b": WORLDS[name].b,
        "runs": len(done),
        "failed": len(runs) - len(done),
        "b": done["b"].median(),
        "response / truth": done["ratio"].median(),
        "intervals": done["covers"].count(),
        "covers": done["covers"].mean(),
        "rejects": (done["pvalue"] < 0.05).mean(),
        "robust rejects": (done["robust_pvalue"] < 0.05).mean(),
        "no p-value": done[["pvalue", "robust_pvalue"]].isna().any(axis=1).sum(),
        "local factor": done["local factor"].mean(),
        "converged": done["converged"].mean(),
    }


def report(rows):
    """Print the tables. Of a run that was repeated, the last counts."""
    table = pd.DataFrame(rows, columns=["name", "seed", "error", *MEASURES])
    table = table.drop_duplicates(["name", "seed"], keep="last")
    worlds = {name: summary(name, runs) for name, runs in table.groupby("name") if name in WORLDS}
    if worlds:
        ordered = {name: worlds[name] for name in WORLDS if name in worlds}
        print(pd.DataFrame.from_dict(ordered, orient="index").round(2).to_string())
    networks = table[table["name"].isin(list(real.NETWORKS))].set_index("name")
    if len(networks):
        networks.insert(0, "of", ["amounts" if x in AMOUNTS else "links" for x in networks.index])
        print(networks.dropna(axis=1, how="all").to_string(float_format="{:.3g}".format))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help=", ".join(WORLDS))
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--save", type=Path, help="append each finished run to this file")
    parser.add_argument("--read", type=Path, nargs="+", help="print saved runs, and fit nothing")
    parser.add_argument("--no-intervals", action="store_true")
    parser.add_argument("--real", action="store_true", help="fit real networks' 60 busiest nodes")
    args = parser.parse_args()
    known = list(real.NETWORKS if args.real else WORLDS)
    if unknown := [name for name in args.names if name not in known]:
        parser.error(f"{unknown} not among {known}")
    names = args.names or known
    if args.read:
        rows = [json.loads(x) for file in args.read for x in file.read_text("utf-8").splitlines()]
        rows = [row for row in rows if not args.names or row["name"] in names]
    elif args.real:
        rows = run(in_network, [{"name": name} for name in names], args.jobs, args.save)
    else:
        # Seed by seed, so that a study that is cut short has about as many runs of each world.
        tasks = [
            {"name": name, "seed": args.first_seed + i, "intervals": not args.no_intervals}
            for i in range(args.runs)
            for name in names
        ]
        rows = run(in_world, tasks, args.jobs, args.save)
    report(list(rows))


if __name__ == "__main__":
    main()
