"""What an option costs, against the simplest model of the same network."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import fitnessvar as fv

from . import networks
from .fits import summarised
from .measure import resident_peak, slow_down, timed

_NODES, _PERIODS, _LIMIT = (100, 500), 100, 8
_FACTOR = {"common_factor": True}


def _timed(net, **options):
    """Give the time from the network to the summary, and whether the fit converged."""
    seconds, results = timed(partial(summarised, net, **options))
    return seconds, results.mle_retvals["converged"]


def entering():
    summarised(networks.entering(networks.sample(20, 40, 0.2)))  # pays for compilation
    for n in _NODES:
        net = networks.sample(n, _PERIODS, 0.2)
        (ours, converged), (base, _) = _timed(networks.entering(net)), _timed(net)
        yield slow_down(
            f"KF-SSI with nodes that enter and leave, {n} nodes, against a full panel",
            _LIMIT,
            ours,
            base,
            "A third of the nodes enter and a sixth leave, each at a time of its own.",
            holds=converged,
        )


def spillover():
    small = networks.sample(45, 10, 0.2)
    for estimator in ("kf-ssi", "bernoulli"):
        summarised(small, estimator=estimator)
        summarised(small, estimator=estimator, dynamics="network", **_FACTOR)
    summarised(small, estimator="bernoulli", dynamics="network", posterior="factorised", **_FACTOR)
    for n in _NODES:
        net = networks.with_cycle(n, _PERIODS, 0.2)
        for estimator, label in (("kf-ssi", "KF-SSI"), ("bernoulli", "Bernoulli")):
            ours, converged = _timed(net, estimator=estimator, dynamics="network", **_FACTOR)
            base, detail = _timed(net, estimator=estimator)[0], ""
            if estimator == "kf-ssi":
                beside = _timed(net, **_FACTOR)[0]
                detail = f"Against the mean field with the factor, {ours / beside:.1f} times."
            job = (
                f'{label} with dynamics="network" and the factor, {n} nodes, against the mean field'
            )
            yield slow_down(job, _LIMIT, ours, base, detail, holds=converged)


def shrunk():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        (base, _), (ours, converged), peak = fresh.submit(_shrunk_costs).result()
    yield slow_down(
        "A shrunk full B over 200 periods, 100 fitnesses against 30",
        40,
        ours,
        base,
        f"The process peaks at {peak:,.0f} MB, and must stay under 2,000.",
        holds=converged and peak < 2000,
    )


def _shrunk_costs():
    fv.FitnessStateSpace(networks.sample(8, 50, 0.3), dynamics="full").fit()
    costs = [_timed(networks.sample(n, 200, 0.3), dynamics="full") for n in (30, 100)]
    return *costs, resident_peak()
