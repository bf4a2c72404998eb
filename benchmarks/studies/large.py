"""Large sparse networks: the cost of a fit, its agreement with the full filter, and its forecasts.

Usage: python -m benchmarks.studies.large [news] [scaling] [agreement] [held_out]

Each cost is measured in a process of its own, so that the peak memory is that fit's alone.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import fitnessvar as fv
from benchmarks import real

recommended = fv.FitnessStateSpace.recommended


def simulated(n, nobs, degree=3, seed=0):
    """Draw links by their ends' fitnesses; two in five of a period's links last into the next."""
    rng, frames, links = np.random.default_rng(seed), [], np.empty((0, 2), int)
    means, moves = rng.normal(0, 0.8, (2, n)), rng.normal(0, 0.4, (2, n))
    for t in range(-5, nobs):
        moves = 0.7 * moves + rng.normal(0, 0.3, (2, n))
        new = [rng.choice(n, int(0.6 * degree * n), p=w / w.sum()) for w in np.exp(means + moves)]
        links = np.unique([*links[rng.random(len(links)) < 0.4], *np.transpose(new)], axis=0)
        links = links[links[:, 0] != links[:, 1]]
        frames.append(pd.DataFrame(links, columns=["source", "target"]).assign(time=t))
    return fv.TemporalNetwork.from_edgelist(pd.concat(frames[5:]))


def busiest(net):
    return net.nodes[net.parts.degrees().sum(axis=0)[: len(net.nodes)].argmax()]


def _cost(size, paper=False, responses=False, **options):
    # Compiling is no part of the cost.
    recommended(simulated(10, 10)).fit()
    net, start = simulated(*size) if size else real.read("news"), time.process_time()
    results = (fv.FitnessStateSpace(net) if paper else recommended(net, **options)).fit()
    seconds = time.process_time() - start
    results.summary()
    if responses:
        results.irf_network("links", fv.shocks.remove(busiest(net)))
        results.systemic_importance()
    return {"seconds": seconds, "GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20}


def cost(size=None, **options):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        try:
            return pool.submit(_cost, size, **options).result()
        except ValueError as error:
            return {"refused": str(error)}


def news():
    rows = {"dense, as many links": cost((170, 20, 70)), "recommended": cost(responses=True)}
    table = pd.DataFrame.from_dict(rows | {"the paper's": cost(paper=True)}, orient="index")
    return table.assign(ratio=table.seconds / table.seconds.iloc[0])


def scaling():
    sizes = (2000, 10), (20_000, 10), (2000, 100)
    table = pd.DataFrame([cost(size, sparse=True) for size in sizes], list(map(str, sizes)))
    costs = table[["seconds", "GB"]]
    return table.join(costs / costs.iloc[0], rsuffix=" ratio")


def both_filters(n=200, nobs=12):
    net = simulated(n, nobs)
    same = {"local_factor": False, "reciprocity": False, "link_formula": "reverse"}
    return [recommended(net, sparse=summed, **same).fit() for summed in (False, True)]


def agreement():
    full, summed = both_filters()
    gaps = (summed.params - full.params) / full.bse
    shock = fv.shocks.remove(busiest(full.model.network))
    totals = [np.sum(fit.irf_network("links", shock).response) for fit in (full, summed)]
    return pd.concat([gaps, pd.Series({"cumulative response, ratio": totals[1] / totals[0]})])


def features(past, rows, columns):
    """Describe pairs by their last links and past counts, both ways, and their nodes' degrees."""
    found = []
    for links in past[-1], sum(past):
        found += [links[rows, columns], links[columns, rows], links[rows, columns] > 0]
        found += [links.sum(axis=1)[rows], links.sum(axis=0)[columns]]
    return np.log1p(np.column_stack(found))


def logit(snapshots, rng):
    """Fit on every pair with a link so far, either way, and a weighted sample of the others."""
    n, parts = snapshots[0].shape[0], []
    for t in range(len(snapshots) - 4, len(snapshots)):
        known = sum(snapshots[: t + 1])
        known, drawn = sparse.csr_array(known + known.T), rng.integers(n, size=(2, 500_000))
        drawn = drawn[:, (known[drawn[0], drawn[1]] == 0) & (drawn[0] != drawn[1])]
        rows, columns = np.hstack([known.nonzero(), drawn])
        weights = np.repeat([1.0, n * n / 500_000], [known.nnz, drawn.shape[1]])
        parts.append((features(snapshots[:t], rows, columns), snapshots[t][rows, columns], weights))
    return LogisticRegression(C=1e4, solver="newton-cholesky").fit(
        *map(np.concatenate, zip(*parts, strict=True))
    )


def held_out(net=None, periods=2):
    """Give the log loss over all pairs of the last periods, each predicted from those before."""
    net = real.read("news") if net is None else net
    n, split, losses = len(net.nodes), net.nobs - periods, np.zeros(2)
    snapshots = [net.parts.snapshot(t) * 1.0 for t in range(net.nobs)]
    rival = logit(snapshots[:split], np.random.default_rng(0))
    results = recommended(net[:split], sparse=True).fit()
    for t in range(split, net.nobs):
        for block in np.array_split(np.arange(n), -(-n * n // 4_000_000)):
            rows, columns = np.repeat(block, n), np.tile(np.arange(n), len(block))
            ours = results.predict_links(nodes=net.nodes[block]).to_numpy().ravel()
            theirs = expit(rival.decision_function(features(snapshots[:t], rows, columns)))
            chances = np.array([ours, theirs])
            chances = np.where(snapshots[t][rows, columns], chances, 1 - chances)
            losses -= np.log(chances[:, rows != columns]).sum(axis=1)
        # A period is added only once it is scored, as it changes the pairs that are followed.
        results = results.append(net[t : t + 1])
    return pd.Series(losses / (periods * n * (n - 1)), ["recommended", "logit"])


if __name__ == "__main__":
    studies = {study.__name__: study for study in (news, scaling, agreement, held_out)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(studies))
    for name in parser.parse_args().names:
        print(name, studies[name]().to_string(), sep="\n", flush=True)
