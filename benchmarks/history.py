"""The cost of an exact decomposition of a whole sample, against that of the fit."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import fitnessvar as fv

from . import networks
from .measure import Row, duration, resident_peak

_MODELS = {
    "KF-SSI": fv.FitnessStateSpace,
    "Bernoulli with link memory": partial(
        fv.FitnessStateSpace, estimator="bernoulli", link_memory=True
    ),
    "the recommended model": fv.FitnessStateSpace.recommended,
}
_FITS, _MEGABYTES = 5, 1000


def decomposition():
    net = networks.sample(100, 100, 0.2, directed=True)
    for name in _MODELS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            fit, split, gap, peak = fresh.submit(_costs, name, net).result()
        yield Row(
            f"Decomposition of the density, {name}, 100 directed nodes, 100 periods",
            f"at most {_FITS} fits, under {_MEGABYTES:,} MB",
            f"{split / fit:.1f} fits, {peak:,.0f} MB",
            bool(split <= _FITS * fit and peak < _MEGABYTES and gap < 1e-6),
            f"{duration(split)} against {duration(fit)} of processor time. The memory is the whole "
            f"process's. The parts add up to within {gap:.0e}.",
        )


def _costs(name, net):
    small = _MODELS[name](net.top(10)[:20])
    small.smooth(small.start_params).decompose("density")  # pays for the compilation
    start = time.process_time()
    results = _MODELS[name](net).fit()
    fitted = time.process_time()
    parts = results.decompose("density")
    done = time.process_time()
    gap = (parts.baseline + parts.contributions.sum(axis=1) - parts.total).abs().max()
    return fitted - start, done - fitted, gap, resident_peak()
