"""The recommended model's forecasts of real networks, beside those from each pair's history.

Usage: python -m benchmarks.studies.forecasts [links] [two-mode] [amounts]

Each network is cut to its 60 busiest nodes. Parameters come from the first three quarters of the
periods and are then held fixed while the filter runs through the rest, which is scored.
"""

import argparse

import numpy as np
import pandas as pd
from sklearn.metrics import log_loss

import fitnessvar as fv

from .. import pair_history, real

TWO_MODE = ["sovereign loans", "patents"]
WEIGHTED = ["bank claims", "trade", "gravity", *TWO_MODE]


def held_out(name, model, *, amounts=False):
    """Give the network, its first scored period, and results that have run through all of it."""
    net = real.read(name, amounts=amounts).top(60)
    split = int(0.75 * net.nobs)
    return net, split, model(net[:split]).fit().append(net[split:])


def links(name, horizons=(1, 4)):
    net, split, results = held_out(name, fv.FitnessStateSpace.recommended)
    cells, row = net.to_numpy() > 0, {}
    pairs = ~np.eye(*cells.shape[1:], dtype=bool) | net.bipartite
    for horizon in horizons:
        chances = np.array([results.predict_links(t, horizon) for t in range(split, net.nobs)])
        ours = log_loss(cells[split:, pairs].ravel(), chances[:, pairs].ravel())
        rival = min(pair_history.link_scores(cells, split, horizon, net.bipartite).values())
        row |= {f"log loss, {horizon}": ours, f"rival, {horizon}": rival}
        row[f"ratio, {horizon}"] = ours / rival
    return row


def amounts(name):
    net, split, results = held_out(name, fv.HurdleModel.recommended, amounts=True)
    sizes, later = net.amounts(), range(split, net.nobs)
    logs = np.log(np.where(sizes > 0, sizes, np.nan))
    scored, rivals = pair_history.amount_scores(logs, split)
    predicted = np.array([results.amounts.predict_amounts(t, log=True) for t in later])
    error = np.sqrt(np.mean((logs[split:] - predicted)[scored[split:]] ** 2))
    totals = sizes.sum(axis=(1, 2))
    volumes = np.array([np.nansum(results.predict_amounts(t)) for t in later])
    return {
        "error in logs": error,
        "regression": rivals["regression"],
        "ratio": error / rivals["regression"],
        "volume, mean miss": np.abs(volumes / totals[split:] - 1).mean(),
        "volume, bias": (volumes / totals[split:] - 1).mean(),
        "last total, mean miss": np.abs(totals[split - 1 : -1] / totals[split:] - 1).mean(),
    }


STUDIES = {
    "links": (links, real.SCORED),
    "two-mode": (lambda name: links(name, [1]), TWO_MODE),
    "amounts": (amounts, WEIGHTED),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES), help=", ".join(STUDIES))
    for study in parser.parse_args().studies:
        score, names = STUDIES[study]
        table = pd.DataFrame({name: score(name) for name in names})
        print(table.assign(mean=table.mean(axis=1)).round(4).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
