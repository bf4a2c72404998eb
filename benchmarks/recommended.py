"""The recommended model against outside rivals, and how its cost grows."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import fitnessvar as fv

from . import pair_history, real
from .measure import Row, duration, resident_peak, slow_down, timed, traced, unless

AMOUNTS = {"family": "lognormal"}


def simulated(n, periods, density, *, targets=None, seed=0):
    """Draw a weighted network with moving nodes, a cycle and lasting pairs, a period at a time."""
    rng, shape = np.random.default_rng(seed), (n, targets or n)
    means, state, cycle = rng.normal(0, 0.5, sum(shape)), np.zeros(sum(shape)), 0.0
    own = rng.normal(0, 1.5, shape)
    # The log-odds have a variance of about 3.2, which draws the density toward a half.
    level, tables = np.log(density / (1 - density)) * 1.38, []
    for t in range(periods):
        state, cycle = (
            0.7 * state + rng.normal(0, 0.3, len(state)),
            0.9 * cycle + rng.normal(0, 0.1),
        )
        index = np.add.outer(*np.split(means + state, [n])) + own + cycle
        links = rng.random(shape) < expit(level + index)
        source, target = np.nonzero(links if targets else links & ~np.eye(n, dtype=bool))
        weight = rng.lognormal(index[source, target], 0.5)
        tables.append(
            pd.DataFrame({"time": t, "source": source, "target": target, "weight": weight})
        )
    kind = {"bipartite": True} if targets else {"directed": True}
    return fv.TemporalNetwork.from_edgelist(pd.concat(tables), weight="weight", **kind)


def summarised(net, model=fv.FitnessStateSpace, maxiter=None, **options):
    """Go from a network to a printed summary, and say whether the fit converged."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is reported instead
        results = model.recommended(net, **options).fit(maxiter=maxiter)
        str(results.summary())
    parts = [results.links, results.amounts] if model is fv.HurdleModel else [results]
    return all(part.mle_retvals["converged"] for part in parts)


def _warm():
    summarised(simulated(8, 10, 0.4), fv.HurdleModel)


def links():
    _warm()
    for name in ("trade", "arms"):
        net = real.read(name)
        ours, converged = timed(partial(summarised, net))
        theirs, _ = timed(partial(pair_history.trained, net.to_numpy() > 0, net.nobs))
        job = f"Recommended fit and summary, {name}, against training both rivals"
        yield slow_down(job, 1, ours, theirs, "", holds=converged)


def amounts():
    import pyfixest

    def poisson(table):
        formula = "weight ~ rta | source^time + target^time + source^target"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the pairs that never trade
            return pyfixest.fepois(formula, table)

    table = pd.read_csv(real.path("gravity.csv.gz")).query("source != target")
    dyads = table[["time", "source", "target", "rta"]]
    _warm()
    poisson(table[::7])
    net = real.read("gravity", amounts=True)
    ours, converged = timed(lambda: summarised(net, link_formula="rta", dyads=dyads, **AMOUNTS))
    theirs, _ = timed(lambda: poisson(table))
    job = "Recommended fit of amounts, gravity with rta, against pyfixest's Poisson regression"
    yield slow_down(job, 3, ours, theirs, "", holds=converged)


def growth():
    _warm()
    long = simulated(30, 400, 0.2)
    for family, options in {"links": {}, "amounts": AMOUNTS}.items():
        yield _tenfold(f"40 to 400 periods, {family}, 30 nodes", long[:40], long, 12, options)
    few, many = (simulated(n, 40, 0.1) for n in (30, 300))
    yield _tenfold("30 to 300 nodes, links, 40 periods", few, many, 120, {})
    few, many = (simulated(50, 40, 0.03, targets=n) for n in (500, 5000))
    hurdle = {"model": fv.HurdleModel}
    yield _tenfold("500 to 5,000 firms, hurdle, 50 banks, 40 periods", few, many, 12, hurdle)


def _tenfold(what, small, large, limit, options):
    jobs = [partial(summarised, net, **options) for net in (small, large)]
    (less, first), (more, second) = map(timed, jobs)
    # Tracing is slow, and each step of the search needs the same memory, so one step shows it.
    low, high = (traced(partial(job, maxiter=1)) for job in jobs)
    converged = first and second
    return Row(
        f"Recommended model, from {what}",
        f"at most {limit} times",
        f"time {more / less:.1f}, memory {high / low:.1f} times",
        max(more / less, high / low) <= limit and converged,
        f"From {duration(less)} to {duration(more)}, and from {low:,.1f} to {high:,.1f} MB."
        + unless(converged),
    )


def peaks():
    cases = {
        "300 directed nodes, 100 periods": (2000, (300, 100, 0.1), {}, fv.FitnessStateSpace),
        "50 banks, 5,000 firms, 40 periods, density 3%, hurdle": (
            2000,
            (50, 40, 0.03),
            {"targets": 5000},
            fv.HurdleModel,
        ),
        "2,000 directed nodes, 20 periods": (4000, (2000, 20, 0.005), {}, fv.FitnessStateSpace),
    }
    for what, (limit, *case) in cases.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            peak, seconds, converged = fresh.submit(_peak, *case).result()
        yield Row(
            f"Peak memory, recommended model, {what}",
            f"under {limit:,} MB",
            f"{peak:,.0f} MB",
            peak < limit and converged,
            f"The fit and its summary take {duration(seconds)}." + unless(converged),
        )


def _peak(sizes, kind, model):
    seconds, converged = timed(partial(summarised, simulated(*sizes, **kind), model))
    return resident_peak(), seconds, converged
