"""The model of counts: recovery on simulated networks, and forecasts of real ones.

Usage: python -m benchmarks.studies.counts [recovery] ["company e-mail"] [Enron] [patents]

A real network is cut to its 60 busiest nodes. Parameters come from the first three quarters of the
periods, and the rest is scored one period ahead by the mean Poisson deviance of all pairs.
"""

import argparse
import time

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import mean_poisson_deviance

import fitnessvar as fv
from worlds.counts import OPTIONS, TRUTH, counts

from .. import real

# Whether each is a log of events.
NETWORKS = {"company e-mail": True, "Enron": True, "patents": False}
DECAYS = np.array([0.0, 0.5, 0.8, 0.95])[:, None, None]


def recovery(runs):
    estimates, covered, truth = [], [], pd.Series(TRUTH)
    for seed in range(runs):
        res = fv.FitnessStateSpace(fv.TemporalNetwork(counts(seed), weighted=True), **OPTIONS).fit()
        bounds = res.conf_int().loc[truth.index]
        estimates.append(res.params[truth.index])
        covered.append(truth.between(bounds.iloc[:, 0], bounds.iloc[:, 1]))
    columns = {"mean": np.mean(estimates, axis=0), "coverage": np.mean(covered, axis=0)}
    return truth.to_frame("truth").assign(**columns)


def features(cells, bipartite):
    """Describe every pair after each snapshot, by moving averages of it and of its nodes."""
    total, weight = 0.0, 0.0
    for now in cells:
        total, weight = DECAYS * total + now, DECAYS * weight + 1
        means = total / weight
        terms = [*means]
        for one in means[0], means[2]:
            terms += [one.mean(1, keepdims=True), one.mean(0, keepdims=True), one.mean()]
            terms += [] if bipartite else [one.T]
        yield np.log(np.stack(np.broadcast_arrays(*terms), -1) + 0.05)


def pair_regression(x, y, cut):
    """Fit slopes and pair effects in turn. Half a count of prior keeps an effect above zero."""
    model, effects = PoissonRegressor(alpha=1e-6, solver="newton-cholesky", warm_start=True), 1.0
    for _ in range(10):
        exposure = np.broadcast_to(effects, y[:cut].shape).ravel()
        model.fit(np.concatenate(x[:cut]), y[:cut].ravel() / exposure, sample_weight=exposure)
        rates = np.exp(x @ model.coef_ + model.intercept_)
        effects = (y[:cut].sum(axis=0) + 0.5) / (rates[:cut].sum(axis=0) + 0.5)
    return rates[cut:] * effects


def forecasts(name):
    net = real.read(name, amounts=True, count_rows=NETWORKS[name]).top(60)
    split, cells, start = int(0.75 * net.nobs), np.nan_to_num(net.amounts()), time.process_time()
    fitted = fv.FitnessStateSpace.recommended(net[:split], family="poisson").fit()
    seconds, results = time.process_time() - start, fitted.append(net[split:])
    pairs = ~np.eye(*cells.shape[1:], dtype=bool) | net.bipartite
    x, y = np.array([f[pairs] for f in features(cells, net.bipartite)])[:-1], cells[1:, pairs]
    trees = HistGradientBoostingRegressor(
        loss="poisson",
        learning_rate=0.05,
        max_iter=200,
        max_leaf_nodes=15,
        min_samples_leaf=100,
        early_stopping=False,
        random_state=0,
    ).fit(np.concatenate(x[: split - 1]), y[: split - 1].ravel())
    predicted = {
        "model": [results.predict_amounts(t).to_numpy()[pairs] for t in range(split, net.nobs)],
        "boosted trees": trees.predict(np.concatenate(x[split - 1 :])),
        "pair regression": pair_regression(x, y, split - 1),
    }
    later = y[split - 1 :].ravel()
    row = {key: mean_poisson_deviance(later, np.ravel(means)) for key, means in predicted.items()}
    row |= {"predicted / observed": np.sum(predicted["model"]) / later.sum(), "seconds": seconds}
    return pd.Series(row | {"converged": float(fitted.mle_retvals["converged"])}).to_frame(name)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["recovery", *NETWORKS])
    parser.add_argument("--runs", type=int, default=40)
    args = parser.parse_args()
    for study in args.studies:
        table = recovery(args.runs) if study == "recovery" else forecasts(study)
        print(table.round(4).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
