"""One fit on one thread and on two; a bootstrap on one worker, on two, and on Dask."""

import time

import fitnessvar as fv
from worlds.loopback import dask_on_loopback

from . import networks, recommended
from .measure import Row, speed_up, timed

_LONG, _SHORT = 1200, 40


def threads():
    recommended.summarised(recommended.simulated(8, 10, 0.4))
    net = recommended.simulated(300, 20, 0.1)

    def fit(n_jobs):
        return fv.FitnessStateSpace.recommended(net).fit(n_jobs=n_jobs).params

    one, alone = timed(lambda: fit(1), time.perf_counter)
    two, shared = timed(lambda: fit(2), time.perf_counter)
    same = alone.equals(shared)
    job = "Recommended fit, 300 nodes, 20 periods, two threads against one"
    yield speed_up(job, 1.5, two, one, f"The estimates are {_word(same)}.", holds=same)


def workers():
    results = fv.FitnessStateSpace(networks.sample(50, 100, 0.2)).fit()

    def bootstrap(repetitions, n_jobs):
        return results.bootstrap(repetitions, rng=0, n_jobs=n_jobs).params

    short = bootstrap(_SHORT, 1)
    one, alone = timed(lambda: bootstrap(_LONG, 1), time.perf_counter)
    two, shared = timed(lambda: bootstrap(_LONG, 2), time.perf_counter)
    same = alone.equals(shared)
    yield speed_up(
        f"Bootstrap of {_LONG:,} refits, 50 nodes, 100 periods, two workers against one",
        1.6,
        two,
        one,
        f"By the wall clock, so it needs two idle cores. Starting the workers is included. "
        f"The replicates are {_word(same)}.",
        holds=same,
    )
    with dask_on_loopback():
        same = short.equals(bootstrap(_SHORT, -1))
    yield Row(
        f"Bootstrap of {_SHORT} refits on Dask, against one worker",
        "identical",
        _word(same),
        same,
        "Two Dask workers in this process, which talk over TCP on loopback.",
    )


def _word(same):
    return "identical" if same else "different"
