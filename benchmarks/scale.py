"""Time and memory as networks grow, from the network to a summary and one response."""

import multiprocessing
import re
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import fitnessvar as fv

from . import networks
from .fits import summarised
from .measure import Cost, Row, duration, resident_peak, timed

_LABELS = {"kf-ssi": "KF-SSI", "n-ssi": "N-SSI", "bernoulli": "Bernoulli"}
_FILTERS = ["kf-ssi", "bernoulli"]


def memory():
    medium = networks.sample(100, 250, 0.2, directed=True)
    for estimator in _LABELS:
        yield _peak("100 directed nodes, 250 periods", medium, estimator, 600)
    for estimator in _FILTERS:
        yield _peak("2,000 nodes, 200 periods, density 1%", _large(), estimator, 2000)


def periods():
    net = networks.sample(100, 1000, 0.2, directed=True)
    nets = {size: net[:size] for size in (100, 300, 1000)}
    yield from _growth("periods", "100 directed nodes", nets, 12)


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


def _analyse(net, estimator):
    """Do the whole job, and say whether the fit converged."""
    results = summarised(net, estimator=estimator)
    str(results.irf_network("density", {0: -1.0}).summary())
    return bool(results.mle_retvals["converged"])


def _peak(what, net, estimator, limit):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        before, peak, converged = fresh.submit(_resident_peaks, net, estimator).result()
    return Row(
        f"Peak memory, {_LABELS[estimator]}, {what}",
        f"under {limit:,} MB",
        f"{peak:,.0f} MB",
        peak < limit and converged,
        f"Python, the imports and the network take {before:,.0f} MB of that." + _unless(converged),
    )


def _resident_peaks(net, estimator):
    before = resident_peak()
    converged = _analyse(net, estimator)
    return before, resident_peak(), converged


def _growth(axis, setting, nets, limit):
    for estimator in _FILTERS:
        _analyse(nets[min(nets)], estimator)
        costs, converged = [], True
        for size, net in nets.items():
            job = partial(_analyse, net, estimator)
            seconds, finished = timed(job)
            converged &= finished
            costs.append(
                Cost(f"{axis} ({setting})", _LABELS[estimator], size, seconds, _traced(job))
            )
        yield from costs
        small, large = costs[0], costs[-1]
        slower, bigger = large.seconds / small.seconds, large.megabytes / small.megabytes
        yield Row(
            f"From {small.size:,} to {large.size:,} {axis}, {_LABELS[estimator]}, {setting}",
            f"at most {limit} times",
            f"time {slower:.1f}, memory {bigger:.1f} times",
            max(slower, bigger) <= limit and converged,
            f"From {duration(small.seconds)} to {duration(large.seconds)}, and from "
            f"{small.megabytes:,.1f} to {large.megabytes:,.1f} MB." + _unless(converged),
        )


def _traced(job):
    """Give the peak megabytes that ``job`` itself allocates: imports would flatter a ratio."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _unless(converged):
    return "" if converged else " A FIT DID NOT CONVERGE."
