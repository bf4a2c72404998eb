"""Whether a decomposition finds the cause of a simulated crisis.

Usage: python benchmarks/studies/crises.py [--model NAME] [--dummy] [--runs N] [--jobs N]

Fifteen banks lend to one another for 50 periods, with lasting relationships, link memory, a calm
common factor and spillover between usual partners. The crisis takes the last eight periods. Either
one bank, drawn at random, gets a shock to both its fitnesses in each of them, or the factor does.
The sizes make the two kinds of crisis cost about as many links. The markets are drawn here from
their equations, without the package.

With --dummy, the bank that the fit blames most gets a dummy for the crisis, as a node driver. The
model is fitted again, and that bank is credited with the dummy's contribution too.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import fitnessvar as fv
from fitnessvar._parallel import run_tasks

BANKS, PERIODS, CRISIS, BURN_IN = 15, 50, 8, 50
OWN, SPILLOVER, MEMORY, CYCLE = 0.6, 0.2, 0.8, 0.95
FITNESS_SD, FACTOR_SD, PAIR_SD = 0.25, 0.03, 0.9
SHOCKS = {"bank": -1.5, "factor": -0.12}
MODELS = {
    "recommended": fv.FitnessStateSpace.recommended,
    "kf-ssi": partial(fv.FitnessStateSpace, dynamics="network", common_factor=True),
}


def market(seed, cause):
    """Give the links and the culprit. With no ``cause``, the same draws meet no crisis."""
    rng, n, pairs = np.random.default_rng(seed), BANKS, ~np.eye(BANKS, dtype=bool)
    group, means, culprit = np.arange(n) % 3, rng.normal(0, 0.4, (2, n)), int(rng.integers(n))
    usual = 2.0 * (group[:, None] == group) - 1.5 + rng.normal(0, PAIR_SD, (n, n))
    usual += means[0][:, None] + means[1]
    partners = (expit(usual) + expit(usual).T) * pairs
    transition = OWN * np.eye(n) + SPILLOVER * partners / partners.sum(axis=1, keepdims=True)
    x, factor, links = np.zeros((2, n)), 0.0, [np.zeros((n, n), bool)]
    for t in range(-BURN_IN, PERIODS):
        x = x @ transition.T + rng.normal(0, FITNESS_SD, x.shape)
        factor = CYCLE * factor + rng.normal(0, FACTOR_SD)
        if t >= PERIODS - CRISIS:
            x[:, culprit] += SHOCKS["bank"] * (cause == "bank")
            factor += SHOCKS["factor"] * (cause == "factor")
        odds = usual + factor + x[0][:, None] + x[1] + MEMORY * links[-1]
        links.append((rng.random((n, n)) < expit(odds)) & pairs)
    return np.array(links[-PERIODS:]), culprit if cause == "bank" else cause


def ranked(model, net, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = MODELS[model](net, **options).fit(cov_type="none")
        ranking = results.decompose("links", start=PERIODS - CRISIS).ranking
    return ranking, results.mle_retvals["converged"]


def blamed(model, with_dummy, task):
    seed, cause = task
    links, culprit = market(seed, cause)
    net = fv.TemporalNetwork(links, directed=True)
    ranking, converged = ranked(model, net)
    suspect = ranking.drop(["factor", "pairs"], errors="ignore").idxmin()
    if with_dummy:
        dummy = pd.DataFrame(0.0, net.index, net.nodes)
        dummy.loc[PERIODS - CRISIS :, suspect] = 1.0
        ranking, converged = ranked(model, net, node_exog=dummy.stack().to_frame("crisis"))
        ranking[suspect] += ranking.pop("crisis")
    return {
        "cause": cause,
        "runs": 1,
        "converged": converged,
        "ranked first": ranking.abs().idxmax() == culprit,
        "first of the banks": suspect == culprit,
        "links lost": (market(seed, None)[0].sum() - links.sum()) / CRISIS,
        "credited": -ranking[culprit],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=MODELS, default="recommended")
    parser.add_argument("--dummy", action="store_true")
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    tasks = [(seed, cause) for cause in SHOCKS for seed in range(args.runs)]
    rows, _ = run_tasks(
        partial(blamed, args.model, args.dummy), tasks, n_jobs=args.jobs, description="Crises"
    )
    table = pd.DataFrame(rows).groupby("cause").sum()
    table[["links lost", "credited"]] /= args.runs
    print(table.round(1).to_string())
    print("The last two are means over the runs and the periods of the crisis.")


if __name__ == "__main__":
    main()
