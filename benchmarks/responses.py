"""Responses against quadrature, networkx, one response at a time, and their own fit."""

import warnings
from functools import partial

import networkx as nx
import numpy as np

import fitnessvar as fv

from . import networks, real, rivals
from .measure import slow_down, speed_up, timed, timed_warm

_STEPS = 20
_ERROR = 1e-9


def density():
    fitted = fv.FitnessStateSpace(networks.sample(200, 60, 0.2, spread=1.0)).fit()
    yield _density("a fitted mean field", fitted.process)
    yield _density("a dense B", networks.uneven(200, 0.2, spread=1.0))


def _density(dynamics, process):
    shock = -3.0 * np.eye(200)[0]
    ours, response = timed_warm(lambda: process.irf_network("density", shock).response)
    quadrature = partial(rivals.gauss_hermite_response, process, shock, _STEPS)
    theirs, _ = timed(partial(quadrature, 40))
    error = np.abs(response - quadrature(80)).max()
    return speed_up(
        f"Exact density response, 200 uneven nodes, {dynamics}, {_STEPS} steps, against "
        "40-point Gauss-Hermite",
        10,
        ours,
        theirs,
        f"Largest error {error:.0e}, judged by an 80-point rule.",
        holds=error < _ERROR,
    )


def transitivity():
    process, paths, sample = networks.uneven(100, 0.3), 500, 10

    def respond(metric, repetitions):
        return process.irf_network(metric, {0: -3.0}, repetitions=repetitions, rng=0).response

    few = respond("transitivity", sample)
    ours, _ = timed(partial(respond, "transitivity", paths))
    theirs, response = timed(partial(respond, _networkx_transitivity, sample))
    gap = np.abs(response - few).max()
    yield speed_up(
        f"Transitivity response, 100 nodes, density 0.3, {paths} paths, against networkx",
        50,
        ours,
        theirs * paths / sample,
        f"networkx is timed on {sample} paths and scaled; on those the responses differ by "
        f"{gap:.0e}.",
        holds=gap < _ERROR,
    )


def _networkx_transitivity(adjacency):
    return nx.transitivity(nx.from_numpy_array(adjacency, edge_attr=None))


def importance():
    n = 200
    results = fv.FitnessStateSpace(networks.sample(n, 60, 0.2, directed=True)).fit()
    ours, table = timed_warm(results.systemic_importance)
    sample = [(node, side) for node in range(0, n, 10) for side in ("out", "in")]
    theirs, separate = timed(
        lambda: [results.irf_network("density", {key: -1.0}).response.sum() for key in sample]
    )
    together = table["cumulative"][[f"{node}.{side}" for node, side in sample]]
    gap = np.abs(together - separate).max()
    yield speed_up(
        f"systemic_importance, {n} directed nodes, against {2 * n} separate responses",
        10,
        ours,
        theirs * 2 * n / len(sample),
        f"The separate responses are timed on {len(sample)} fitnesses and scaled; on those the "
        f"cumulative responses differ by {gap:.0e}.",
        holds=gap < _ERROR,
    )


def link_memory():
    net = real.read("trade")
    for name, model in {
        "Bernoulli with link memory": partial(
            fv.FitnessStateSpace, estimator="bernoulli", link_memory=True
        ),
        "the recommended model": fv.FitnessStateSpace.recommended,
    }.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _costs(model, net.top(40)[:10])  # pays for the compilation
        fit, response, ranking = _costs(model, net)
        yield slow_down(
            f"A response and its conf_int on trade, {name}, by the fit", 2, response, fit, ""
        )
        yield slow_down(f"The ranking on trade, {name}, by the fit", 2, ranking, fit, "")


def _costs(model, net):
    fit, results = timed(lambda: model(net).fit())
    shock = {("USA", "out"): -1.0}
    response, _ = timed(lambda: results.irf_network("density", shock, rng=0).conf_int())
    return fit, response, timed(partial(results.systemic_importance, rng=0))[0]
