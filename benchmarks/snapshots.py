"""Snapshot estimates against NEMtropy."""

import contextlib
import io
import itertools
import warnings
from functools import partial

import numpy as np
from scipy.special import expit

import fitnessvar as fv

from . import networks
from .measure import speed_up, timed, timed_warm

_NOBS, _SAMPLE = 40, 10
_RESIDUAL = 1e-8
_SOLVERS = list(
    itertools.product(
        ["cm", "cm_exp"], ["newton", "quasinewton", "fixed-point"], ["degrees_minor", "chung_lu"]
    )
)


def snapshots():
    for n in (200, 1000):
        net = networks.sample(n, _NOBS, 0.3)
        degrees = net.degrees().to_numpy()
        # NEMtropy has no correction, so both sides find the plain maximum likelihood estimate.
        ours, fitness = timed_warm(partial(fv.snapshot_fitness, net, correction=0))
        residual = _residual(fitness.to_numpy(), degrees)
        theirs, solver, their_residual = _fastest_nemtropy(degrees[:_SAMPLE])
        yield speed_up(
            f"Snapshot estimates, {n:,} nodes, against NEMtropy",
            5,
            ours / _NOBS,
            theirs / _SAMPLE,
            f"Times are for one snapshot: our mean over {_NOBS}, NEMtropy's over the first "
            f"{_SAMPLE}, with the fastest of {len(_SOLVERS)} settings ({', '.join(solver)}). "
            f"Largest degree residual {residual:.0e}; NEMtropy's {their_residual:.0e}.",
            holds=residual < _RESIDUAL,
        )


def _fastest_nemtropy(degrees):
    """Give the time, settings and residual of the fastest solver that comes within 1e-3."""
    trials = []
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")  # NEMtropy's, about numba's experimental features
        for solver in _SOLVERS:
            seconds, fitness = timed_warm(partial(_nemtropy, degrees[:1], *solver))
            if _residual(fitness, degrees[:1]) < 1e-3:
                trials.append((seconds, solver))
        solver = min(trials)[1]
        seconds, fitness = timed(partial(_nemtropy, degrees, *solver))
    return seconds, solver, _residual(fitness, degrees)


def _nemtropy(degrees, model, method, guess):
    from NEMtropy import UndirectedGraph  # slow to import, and no other benchmark needs it

    rows = []
    for row in degrees:
        graph = UndirectedGraph(degree_sequence=row.astype(float))
        graph.solve_tool(model=model, method=method, initial_guess=guess)
        rows.append(np.log(graph.x))
    return np.array(rows)


def _residual(fitness, degrees):
    expected = [expit(x[:, None] + x).sum(axis=1) - expit(2 * x) for x in fitness]
    return np.abs(expected - degrees).max()
