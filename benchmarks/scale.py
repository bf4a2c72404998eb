"""Time and memory as networks grow, from the network to a summary and one response."""

import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np

import fitnessvar as fv

from . import networks
from .fits import summarised
from .measure import Cost, Row, duration, resident_peak, timed, traced, unless

_LABELS = {"kf-ssi": "KF-SSI", "n-ssi": "N-SSI", "bernoulli": "Bernoulli"}
_FILTERS = ["kf-ssi", "bernoulli"]
# A function stands for its value at a number of periods.
_OPTIONS = {
    "N-SSI": {"estimator": "n-ssi"},
    "KF-SSI, nodes that enter": {},
    "KF-SSI, a factor": {"common_factor": True, "dynamics": "own"},
    "KF-SSI, a trend and the usual links": {"common_factor": "trend", "dynamics": "network"},
    "KF-SSI, diagonal dynamics": {"dynamics": "diagonal"},
    "KF-SSI, a shrunk B": {"dynamics": "full"},
    "KF-SSI, drivers": {
        "exog": lambda size: np.sin(np.arange(size)),
        "node_exog": lambda size: np.random.default_rng(0).normal(size=(size, 30)),
    },
    "Bernoulli, link memory": {"estimator": "bernoulli", "link_memory": True},
    "Bernoulli, a factor": {"estimator": "bernoulli", "common_factor": True, "dynamics": "own"},
}


def memory():
    medium = networks.sample(100, 250, 0.2, directed=True)
    for estimator in _LABELS:
        yield _peak("100 directed nodes, 250 periods", medium, estimator, 600)
    for estimator in _FILTERS:
        yield _peak("2,000 nodes, 200 periods, density 1%", _large(), estimator, 2000)


def periods():
    net = networks.sample(100, 500, 0.2, directed=True)
    nets = {size: net[:size] for size in (50, 150, 500)}
    yield from _growth("periods", "100 directed nodes", nets, 12)


def periods_by_option():
    net = networks.sample(30, 300, 0.2, directed=True)
    for name, options in _OPTIONS.items():
        costs = []
        for size in (30, 30, 300):  # the first pays for compilation
            given = {
                key: value(size) if callable(value) else value for key, value in options.items()
            }
            sample = networks.entering(net[:size]) if "enter" in name else net[:size]
            costs.append(_cost("periods", name, size, partial(_analyse, sample, **given)))
        yield _ratios(f"From 30 to 300 periods, {name}, 30 directed nodes", *costs[1:], 12)


def nodes():
    nets = {size: _large().subset(range(size)) for size in (200, 600, 2000)}
    yield from _growth("nodes", "200 periods, density 1%", nets, 100)


def refusal():
    net = _large()
    for what, options in [
        ("A full B", {"dynamics": "full"}),
        ("An unstructured covariance", {"error_cov_type": "unstructured"}),
        ("Bernoulli's full posterior", {"estimator": "bernoulli", "posterior": "full"}),
    ]:
        start = time.perf_counter()
        try:
            fv.FitnessStateSpace(net, **options).fit()
        except ValueError as error:
            measured, message = f"refused in {duration(time.perf_counter() - start)}", str(error)
        else:
            measured, message = "fitted", "It was not refused."
        explained = bool(re.search(r"need about [\d,.]+ GB.*\bUse\b", message))
        yield Row(
            f"{what}, 2,000 nodes", "refused, with size and remedy", measured, explained, message
        )


@cache
def _large():
    return networks.sample(2000, 200, 0.01)


def _analyse(net, **options):
    """Do the whole job, and say whether the fit converged."""
    results = summarised(net, **options)
    later = {name: options[name][-20:] for name in ("exog", "node_exog") if name in options}
    str(results.irf_network("density", {0: -1.0}, steps=20, **later).summary())
    return bool(results.mle_retvals["converged"])


def _peak(what, net, estimator, limit):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        before, peak, converged = fresh.submit(_resident_peaks, net, estimator).result()
    return Row(
        f"Peak memory, {_LABELS[estimator]}, {what}",
        f"under {limit:,} MB",
        f"{peak:,.0f} MB",
        peak < limit and converged,
        f"Python, the imports and the network take {before:,.0f} MB of that." + unless(converged),
    )


def _resident_peaks(net, estimator):
    before = resident_peak()
    converged = _analyse(net, estimator=estimator)
    return before, resident_peak(), converged


def _growth(axis, setting, nets, limit):
    for estimator in _FILTERS:
        _analyse(nets[min(nets)][:20], estimator=estimator)
        label, where = _LABELS[estimator], f"{axis} ({setting})"
        costs = [
            _cost(where, label, size, partial(_analyse, net, estimator=estimator))
            for size, net in nets.items()
        ]
        yield from costs
        job = f"From {min(nets):,} to {max(nets):,} {axis}, {label}, {setting}"
        yield _ratios(job, costs[0], costs[-1], limit)


def _cost(axis, label, size, job):
    seconds, converged = timed(job)
    return Cost(axis, label, size, seconds, traced(job), converged)


def _ratios(job, small, large, limit):
    slower, bigger = large.seconds / small.seconds, large.megabytes / small.megabytes
    converged = small.converged and large.converged
    return Row(
        job,
        f"at most {limit} times",
        f"time {slower:.1f}, memory {bigger:.1f} times",
        max(slower, bigger) <= limit and converged,
        f"From {duration(small.seconds)} to {duration(large.seconds)}, and from "
        f"{small.megabytes:,.1f} to {large.megabytes:,.1f} MB." + unless(converged),
    )
