"""Whether closure is recovered, is not invented, and gives the right triangles and responses.

Usage: python -m benchmarks.studies.closure [recovery] [false] [responses] [real] [--runs N]

All but "real" use simulated worlds of 20 nodes by 50 periods.
"""

import argparse

import numpy as np
import pandas as pd

import fitnessvar as fv
from worlds.closure import Closure

from .. import real

TRUTH = {"shared_partners": 2.0, "ever": 0.5}
WORLD = {"closure": TRUTH["shared_partners"], "ever": TRUTH["ever"], "level": -3.2}
REAL = ["Enron", "company e-mail", "arms", "hospital"]


def small_fit(world, **options):
    """Fit both terms, with only those other pieces that a world may need, which is quick."""
    options = {"dynamics": "own", "error_cov_type": "scalar", "intercept": "random"} | options
    terms = {"link_memory": True, "link_formula": "shared_partners + ever"}
    return fv.FitnessStateSpace(world.network, estimator="bernoulli", **terms, **options).fit()


def recovery(runs):
    fits = [small_fit(Closure(seed, **WORLD)) for seed in range(runs)]
    estimates = pd.DataFrame([fit.params[list(TRUTH)] for fit in fits])
    errors = pd.DataFrame([fit.bse[list(TRUTH)] for fit in fits])
    covered = (estimates - pd.Series(TRUTH)).abs() < 1.96 * errors
    return pd.DataFrame({"truth": TRUTH, "median": estimates.median(), "covered": covered.mean()})


def false_closure(runs):
    """Give the share of runs in which a term is significant at 5%, though neither is there."""
    rows = {}
    for name, world in {"pair effects": {"ties": 1.0}, "shared cycles": {"cycles": 0.2}}.items():
        worlds = (Closure(seed, **world) for seed in range(runs))
        fits = [small_fit(one, pair_effects=True, common_factor=True) for one in worlds]
        z = pd.DataFrame([fit.tvalues[list(TRUTH)] for fit in fits])
        rows[name, "significant"], rows[name, "median z"] = (z.abs() > 1.96).mean(), z.median()
    return pd.DataFrame(rows).T


def transitivity(links):
    paths = (links.astype(float) @ links) * (1 - np.eye(links.shape[-1]))
    return (paths * links).sum(axis=(1, 2)) / paths.sum(axis=(1, 2))


def responses(runs, steps=4):
    """Compare transitivity after the busiest node loses its links for one period."""
    rows = []
    for seed in range(runs):
        world = Closure(seed, **WORLD)
        node = int((world.links.sum(axis=0) + world.links.sum(axis=1)).argmax())
        shock = fv.shocks.remove(node, periods=1)
        irf = small_fit(world).irf_network("transitivity", shock, steps=steps, rng=0)
        ours, truth = irf.response.iloc[1:].sum(), world.removal(node, transitivity, steps).sum()
        rows.append({"ours": ours, "truth": truth, "ratio": ours / truth})
    return pd.DataFrame(rows).quantile([0, 0.5, 1])


def real_networks(names):
    rows = {}
    for name in names:
        results = fv.FitnessStateSpace.recommended(real.read(name).top(60)).fit()
        frame = results.gof(39, rng=0).summary_frame()
        ratios = (frame.simulated / frame.observed).filter(
            ["density", "reciprocity", "transitivity"]
        )
        rows[name] = {
            **ratios,
            **results.params[list(TRUTH)],
            "converged": results.mle_retvals["converged"],
        }
    return pd.DataFrame(rows).T


def main():
    studies = {"recovery": recovery, "false": false_closure, "responses": responses}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=[*studies, "real"])
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--networks", nargs="+", default=REAL, choices=REAL)
    args = parser.parse_args()
    for name in args.studies:
        table = real_networks(args.networks) if name == "real" else studies[name](args.runs)
        print(name, table.to_string(float_format="{:.3f}".format), sep="\n", flush=True)


if __name__ == "__main__":
    main()
