"""Large sparse networks: the cost of a fit, its agreement with the full filter, and its forecasts.

Usage: python -m benchmarks.studies.large [news] [scaling] [null] [agreement] [held_out]

Each cost is measured in a process of its own, so that the peak memory is that fit's alone.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import fitnessvar as fv
from benchmarks import real
from benchmarks import recommended as ordinary
from fitnessvar.estimation.sequential import thinning
from fitnessvar.filters.sequential import sparse as stand_ins

recommended = fv.FitnessStateSpace.recommended


def simulated(n, nobs, degree=3, seed=0, spread=1.0):
    """Draw links by their ends' fitnesses; two in five of a period's links last into the next."""
    rng, frames, links = np.random.default_rng(seed), [], np.empty((0, 2), int)
    means, moves = rng.normal(0, 0.8, (2, n)), rng.normal(0, 0.4, (2, n))
    for t in range(-5, nobs):
        moves = 0.7 * moves + rng.normal(0, 0.3, (2, n))
        odds = np.exp(spread * (means + moves))
        new = [rng.choice(n, int(0.6 * degree * n), p=w / w.sum()) for w in odds]
        links = np.unique([*links[rng.random(len(links)) < 0.4], *np.transpose(new)], axis=0)
        links = links[links[:, 0] != links[:, 1]]
        frames.append(pd.DataFrame(links, columns=["source", "target"]).assign(time=t))
    return fv.TemporalNetwork.from_edgelist(pd.concat(frames[5:]))


def busiest(net):
    return net.nodes[net.parts.degrees().sum(axis=0)[: len(net.nodes)].argmax()]


def dense():
    """Give a network with as many links and periods as news, at a density of 30%."""
    return ordinary.simulated(172, 20, 0.3)


def _cost(draw, paper=False, responses=False, **options):
    # Compiling is no part of the cost.
    recommended(simulated(10, 10)).fit()
    recommended(simulated(150, 8, 1), sparse=True).fit()
    net, start = draw(), time.process_time()
    results = (fv.FitnessStateSpace(net) if paper else recommended(net, **options)).fit()
    row = {"links": net.parts.links.counts().sum(), "seconds": time.process_time() - start}
    summary = str(results.summary())
    if responses:
        response = results.irf_network("links", fv.shocks.remove(busiest(net))).response
        print(summary, response, results.systemic_importance().head(), sep="\n", file=sys.stderr)
        row["with responses"] = time.process_time() - start
    if not paper:
        row |= {"b": results.params["b"], "its error": results.bse["b"]}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return row | {"GB": peak, "converged": results.mle_retvals["converged"]}


def cost(draw, **options):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_cost, draw, **options).result()


def news():
    read = partial(real.read, "news")
    rows = {"dense": cost(dense), "recommended": cost(read, responses=True)}
    table = pd.DataFrame.from_dict(rows | {"the paper's": cost(read, paper=True)}, orient="index")
    return table.assign(ratio=table.seconds / table.seconds.iloc[0])


def scaling():
    sizes = (2000, 10), (20_000, 10), (2000, 100)
    rows = [cost(partial(simulated, *size), sparse=True) for size in sizes]
    costs = (table := pd.DataFrame(rows, list(map(str, sizes))))[["seconds", "GB"]]
    return table.join((costs / costs.iloc[0]).add_suffix(" ratio"))


def null():
    """Estimate b where there is no spillover, and nodes vary about as much as in news."""
    draws = {seed: partial(simulated, 4000, 20, 0.7, seed, spread=2.5) for seed in (1, 2, 3)}
    return pd.DataFrame([cost(draw, sparse=True) for draw in draws.values()], list(draws))


def part_of_news(seed=1):
    """Give the links among 20 of the 200 busiest nodes of news and 900 others."""
    net, rng = real.read("news"), np.random.default_rng(seed)
    kept = np.union1d(rng.choice(net.top(200).nodes, 20, False), rng.choice(net.nodes, 900, False))
    links = net.to_edgelist()[["time", "source", "target"]]
    return fv.TemporalNetwork.from_edgelist(links[links.iloc[:, 1:].isin(kept).all(axis=1)])


def _differences(net):
    same = {"local_factor": False, "reciprocity": False, "link_formula": "reverse"}
    shocks = {"failure": fv.shocks.remove(busiest(net)), "impulse": {(busiest(net), "out"): -1}}

    def totals(results):
        irfs = {x: results.irf_network("links", shocks[x], rng=0) for x in shocks}
        return pd.Series({x: irf.response.sum() for x, irf in irfs.items()})

    with patch.multiple(thinning, SAMPLE_EMPTY=10**9, SAMPLE_ALL=10**9):
        full = recommended(net, sparse=False, **same).fit()
    exact = totals(full)
    columns = {"estimate": pd.concat([full.params, exact]), "its error": full.bse}
    # The largest networks can afford no more than the fewest stand-ins.
    for name, affordable in {"default": stand_ins.AFFORDABLE, "fewest": 0}.items():
        with patch.object(stand_ins, "AFFORDABLE", affordable):
            summed = recommended(net, sparse=True, **same).fit()
            alike = totals(summed.model.smooth(full.params)) / exact
        share = pd.Series({"pairs": len(summed.model._problem.panel) / net.parts.pairs.count})
        gaps, alike = (summed.params - full.params) / full.bse, alike.add_suffix(", same estimates")
        columns[name] = pd.concat([gaps, totals(summed) / exact, alike, share])
    return pd.DataFrame(columns)


def agreement():
    """Give the estimates' differences in standard errors, and ratios of cumulative responses."""
    nets = {"simulated": simulated(500, 12, seed=1), "part of news": part_of_news()}
    return pd.concat({name: _differences(net) for name, net in nets.items()}, axis=1).round(3)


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
    studies = {study.__name__: study for study in (news, scaling, null, agreement, held_out)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(studies))
    for name in parser.parse_args().names:
        print(name, studies[name]().to_string(), sep="\n", flush=True)
