"""The recommended model's responses beside what followed surprises in eight real networks.

Usage: python -m benchmarks.studies.real_responses [--table own|partners] [--jobs N]

"own" sums a node's own response over horizons 0 to 8, from the fit and from the local projection.
They agree if they are within a factor of 1.6, or two standard errors.

"partners" needs no fit. It projects a node's activity on the mean surprise of its usual partners,
on the same side, which is the spillover ``b`` as its receiver sees it. The node's own activity
at horizon 0 is held fixed, so a shock that it shared at once does not count. If only the passing
part of a surprise spills over, this response fades even where the own response stays. Three
simulated networks, whose truth is known, come last.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import fitnessvar as fv
from benchmarks import real
from fitnessvar._parallel import run_tasks
from fitnessvar.diagnostics.projection import SPLITS, Activity, Projection, cross_products
from fitnessvar.statespace.own_response import own_response
from worlds.economy import economy
from worlds.market import market

AMOUNTS = ["bank claims", "trade", "gravity", "sovereign loans", "patents"]
NAMES = [*AMOUNTS, "arms", "Enron", "company e-mail"]
SIDES, STEPS = ["out", "in"], 8


def read(name):
    return real.read(name, amounts=name in AMOUNTS).top(60)


def own(name):
    net, amounts, rows = read(name), name in AMOUNTS, {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the table has the errors and the convergence
        model = fv.HurdleModel.recommended(net).amounts if amounts else None
        results = (model or fv.FitnessStateSpace.recommended(net)).fit(cov_type="none")
        for side in SIDES:
            last = fv.local_projection(net, side, amounts, STEPS).iloc[-1]
            fitted = own_response(results, side, STEPS, 0).sum()
            ratio, gap = fitted / last.cumulative, abs(fitted - last.cumulative)
            rows[name, side] = {
                "projection": last.cumulative,
                "stderr": last.cumulative_stderr,
                "fitted": fitted,
                "ratio": ratio,
                "agrees": 1 / 1.6 <= ratio <= 1.6 or gap <= 2 * last.cumulative_stderr,
                "converged": results.mle_retvals["converged"],
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def usual_partners(net, side, amounts):
    """Weigh a side's nodes by their dealings, or with two modes by the partners that they share."""
    ties = (net.amounts() if amounts else net.to_numpy(dtype=float)).sum(axis=0)
    if net.parts.pairs.bipartite:
        ties = ties if side == "out" else ties.T
        ties = ties / np.maximum(ties.sum(axis=0), 1e-12) @ ties.T
    ties = ties + ties.T
    np.fill_diagonal(ties, 0.0)
    return ties


def spillover(net, side, amounts):
    # The partners are those of the first third, and the surprises all come later.
    early = net.nobs // 3
    ties = usual_partners(net[:early], side, amounts)
    activity, products = Activity(net, net.observed(), side, amounts), []
    for halves in activity.halves(SPLITS):
        weights = ~np.isnan(halves) @ ties
        partners = np.nan_to_num(halves) @ ties / np.where(weights > 0, weights, np.nan)
        today = partners[:, activity.first :].copy()
        today[:, : max(early - activity.first, 0)] = np.nan
        whole = halves.mean(axis=0, keepdims=True)
        past, sizes = activity.past(whole)
        controls = np.concatenate([past, whole[:, activity.first :], activity.past(partners)[0]])
        later = activity.future(whole, STEPS).repeat(2, axis=1)
        products.append(cross_products(today, later, controls, sizes))
    return Projection.pooled(products), activity.project(STEPS)


def partners(name, net, amounts):
    rows, late = {}, (np.arange(STEPS + 1) > 4) / 4
    for side in SIDES:
        theirs, its_own = spillover(net, side, amounts)
        contrasts = dict(enumerate(np.eye(STEPS + 1)[1:], 1)) | {"5 to 8": late}
        rows[name, side] = {
            label: f"{c @ theirs.response:.2f} ({np.linalg.norm(c @ theirs.influence):.2f})"
            for label, c in contrasts.items()
        } | {"own, 5 to 8": f"{late @ its_own.response:.2f}", "strength": f"{theirs.strength:.1f}"}
    return pd.DataFrame.from_dict(rows, orient="index")


def cases():
    for name in NAMES:
        yield name, read(name), name in AMOUNTS
    for b in (0.25, 0.0):
        links = market(0, b=b, n=60, steps=0).links
        yield f"simulated, b={b}", fv.TemporalNetwork(links, directed=True), False
    lasting = economy(0, permanent_sd=0.1, n=60, steps=0).amounts
    yield "simulated, drift, b=0", fv.TemporalNetwork(lasting, weighted=True), True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", choices=["own", "partners"])
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    if args.table != "partners":
        table = pd.concat(run_tasks(own, NAMES, n_jobs=args.jobs, description="Fits")[0])
        print(table.round(2).to_string())
        print(
            f"Median ratio {table.ratio.median():.2f}; {table.agrees.sum()} of {len(table)} agree."
        )
    if args.table != "own":
        print(pd.concat(partners(*case) for case in cases()).to_string())
        print("Errors are clustered by node. Below a strength of 2 a row means little.")


if __name__ == "__main__":
    main()
