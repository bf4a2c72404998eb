"""Rolling forecasts of the density of real networks by the recommended model.

Usage: python -m benchmarks.studies.backtests [--refits 1] [--no-drift] [--save FILE] [network ...]

Each network is cut to its 60 busiest nodes. The forecasts start after three quarters of the
periods, and go 1 to 8 periods ahead from every later one.
"""

import argparse
import math

import numpy as np
import pandas as pd

import fitnessvar as fv

from .. import real

HORIZONS, TRAIN = 8, 0.75


def forecasts(name, refits, repetitions, **changes):
    net = real.read(name).top(60)
    every = math.ceil((net.nobs - int(TRAIN * net.nobs)) / refits)
    options = {"train": TRAIN, "refit_every": every, "repetitions": repetitions, "rng": 0}
    table = fv.FitnessStateSpace.recommended(net, **changes).backtest(
        "density", HORIZONS, full=True, **options
    )
    return table.reset_index()


def scores(table):
    def rmse(column):
        return np.sqrt(np.mean((table[column] - table["observed"]) ** 2))

    return {
        "forecasts": len(table),
        "coverage": table["observed"].between(table["lower"], table["upper"]).mean(),
        "rmse": rmse("mean"),
        "over a random walk's": rmse("mean") / rmse("random_walk"),
        "over an AR(1)'s": rmse("mean") / rmse("ar1"),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=real.SCORED, help=", ".join(real.NETWORKS))
    parser.add_argument("--refits", type=int, default=1, help="the number of fits to a network")
    parser.add_argument("--repetitions", type=int, default=200, help="the paths of a forecast")
    parser.add_argument("--save", metavar="FILE", help="write every forecast to this CSV file")
    parser.add_argument("--no-drift", action="store_true", help="keep the nodes' means constant")
    given = parser.parse_args()
    changes = {"intercept": "node"} if given.no_drift else {}
    tables, rows = {}, {}
    for name in given.networks:
        tables[name] = forecasts(name, given.refits, given.repetitions, **changes)
        rows[name] = scores(tables[name])
        print(name, *(f"{key} {value:.4g}" for key, value in rows[name].items()), flush=True)
        if given.save:
            pd.concat(tables, names=["network", "row"]).to_csv(given.save)
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.round(4).to_string())
    print(f"Pooled coverage: {np.average(table['coverage'], weights=table['forecasts']):.3f}")
    print("Mean ratios:", table.filter(like="over ").mean().round(3).to_dict())


if __name__ == "__main__":
    main()
