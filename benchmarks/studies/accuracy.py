"""Errors of the estimators on simulated networks, and their predictions on real ones.

Usage: python -m benchmarks.studies.accuracy STUDY [--runs N] [--jobs N]
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import fitnessvar as fv
from fitnessvar._parallel import run_tasks

from .. import real

ESTIMATORS = ("n-ssi", "kf-ssi", "bernoulli")
PAPER = {"intercept": "common", "error_cov_type": "scalar"}


def fit(network, **options):
    return fv.FitnessStateSpace(network, **options).fit(cov_type="none")


def density_response(process, shock, state):
    return process.irf_network("density", shock, state, steps=10).response.to_numpy()


def recovery(n, truth, seed):
    """Give the errors of each estimator in the paper's mean-field model, over 100 periods."""
    sample = fv.FitnessProcess.meanfield(n, **truth).simulate(100, rng=seed)
    observed, rows = sample.network.metric("density").mean(), {}
    for estimator in ESTIMATORS:
        results = fit(sample.network, estimator=estimator, **PAPER)
        errors = results.params[list(truth)] - pd.Series(truth)
        filtered = results.states.filtered.to_numpy() - sample.fitness.to_numpy()
        steady = results.process.expected_density()
        rows[estimator] = {
            "fitness": np.abs(filtered).mean(),
            **errors.abs(),
            "sigma2 bias": errors["sigma2"] / truth["sigma2"],
            "fitted density gap": abs(results._facts["fitted_density"] / observed - 1),
            "steady density gap": abs(steady / observed - 1),
            "converged": results.mle_retvals["converged"],
        }
    return rows


def shrinkage(seed):
    """Give the errors of a full B with 8 directed nodes, 40 periods and an uneven truth."""
    rng, k = np.random.default_rng(seed), 16
    hidden = np.repeat([1.0, -1.0], 8) / 4
    projection = np.eye(k) - np.outer(hidden, hidden)
    transition = projection @ (0.6 * np.eye(k) + 0.01 + rng.normal(0, 0.05, (k, k))) @ projection
    transition /= max(np.abs(np.linalg.eigvals(transition)).max() / 0.95, 1)
    means = projection @ rng.normal(0, 0.3, k)
    truth = fv.FitnessProcess(
        means - transition @ means, transition, 0.3 * np.eye(k), directed=True
    )
    sample, shock = truth.simulate(40, rng=rng), {(0, "out"): -0.3}
    response, rows = density_response(truth, shock, sample.fitness.to_numpy()[-1]), {}
    for estimator in ("kf-ssi", "n-ssi"):
        for penalty in ("auto", 0):
            results = fit(sample.network, estimator=estimator, dynamics="full", penalty=penalty)
            found = results.irf_network("density", shock, steps=10).response.to_numpy()
            converged = results.mle_retvals["converged"]
            errors = {
                "B": np.sqrt(np.mean((results.process.transition - transition) ** 2)),
                "response x 1000": 1000 * np.sqrt(np.mean((found - response) ** 2)),
            }
            rows[f"{estimator}, penalty={penalty}"] = {
                **{name: error if converged else np.nan for name, error in errors.items()},
                **{f"{name}, all fits": error for name, error in errors.items()},
                "converged": converged,
            }
    return rows


def late_entry(seed):
    """Give the signed errors when 9 of 30 nodes enter late, marked as absent or not."""
    truth = {"a": 0.7, "b": 0.005, "sigma2": 0.1}
    rng = np.random.default_rng(seed)
    links = fv.FitnessProcess.meanfield(30, mu=-0.05, **truth).simulate(100, rng=rng).network
    links = links.to_numpy()
    active = np.arange(100)[:, None] >= np.r_[rng.integers(20, 70, 9), np.zeros(21)]
    partial_links = links * active[:, :, None] * active[:, None, :]
    panels = {
        "full panel": fv.TemporalNetwork(links),
        "late, marked absent": fv.TemporalNetwork(partial_links, active=active),
        "late, taken as isolated": fv.TemporalNetwork(partial_links),
    }
    return {
        f"{estimator}, {name}": dict(
            fit(network, estimator=estimator, **PAPER).params[list(truth)] - pd.Series(truth)
        )
        for estimator in ("kf-ssi", "bernoulli")
        for name, network in panels.items()
    }


def predictions(name):
    """One-step log loss on the last quarter of a real network's 60 busiest nodes."""
    network = real.read(name)
    network, losses = network.top(min(60, len(network.nodes))), {}
    for options in (
        {},
        {"estimator": "bernoulli"},
        {"estimator": "bernoulli", "link_memory": True},
    ):
        losses |= dict(fv.FitnessStateSpace(network, **options).evaluate()["log_loss"])
    return {model: {name: loss} for model, loss in losses.items()}


STUDIES = {
    "paper": partial(recovery, 10, {"a": 0.7, "b": 0.007, "mu": -0.07, "sigma2": 0.04}),
    "noisy": partial(recovery, 10, {"a": 0.7, "b": 0.007, "mu": -0.07, "sigma2": 0.2}),
    "sparse": partial(recovery, 30, {"a": 0.7, "b": 0.005, "mu": -0.28, "sigma2": 0.1}),
    "shrinkage": shrinkage,
    "late": late_entry,
}


def quietly(study, task):
    # Fits that did not converge are counted in the tables.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pd.DataFrame(study(task), dtype=float).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=[*STUDIES, "real"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    if args.study == "real":
        study, tasks = predictions, real.SCORED
    else:
        study, tasks = STUDIES[args.study], range(args.runs)
    tables, _ = run_tasks(partial(quietly, study), tasks, n_jobs=args.jobs, description=args.study)
    grouped = pd.concat(tables).groupby(level=0, sort=False)
    print(f"Means over {len(tables)} runs", grouped.mean().round(4).to_string(), sep="\n")
    if args.study != "real":
        print("Their standard errors", grouped.sem().round(4).to_string(), sep="\n")


if __name__ == "__main__":
    main()
