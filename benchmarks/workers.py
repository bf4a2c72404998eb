"""A bootstrap on one worker, on two, and on a local Dask cluster."""

import contextlib
from unittest import mock

import distributed
import joblib

import fitnessvar as fv

from . import networks
from .measure import Row, speed_up, timed

_LONG, _SHORT = 1200, 40


def workers():
    results = fv.FitnessStateSpace(networks.sample(50, 100, 0.2)).fit()

    def bootstrap(repetitions, n_jobs):
        return results.bootstrap(repetitions, rng=0, n_jobs=n_jobs).params

    short = bootstrap(_SHORT, 1)
    one, alone = timed(lambda: bootstrap(_LONG, 1))
    two, shared = timed(lambda: bootstrap(_LONG, 2))
    same = alone.equals(shared)
    yield speed_up(
        f"Bootstrap of {_LONG:,} refits, 50 nodes, 100 periods, two workers against one",
        1.6,
        two,
        one,
        f"Starting the workers is included. The replicates are {_word(same)}.",
        holds=same,
    )
    with _dask_on_loopback():
        same = short.equals(bootstrap(_SHORT, -1))
    yield Row(
        f"Bootstrap of {_SHORT} refits on Dask, against one worker",
        "identical",
        _word(same),
        same,
        "Two Dask workers in this process, which talk over TCP on loopback.",
    )


@contextlib.contextmanager
def _dask_on_loopback():
    # Dask finds its own address by pointing a socket at a public one; stay on loopback.
    with (
        mock.patch("distributed.utils._get_ip", return_value="127.0.0.1"),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        yield


def _word(same):
    return "identical" if same else "different"
