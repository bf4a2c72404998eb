"""A Dask cluster that never leaves this machine, for the benchmarks and the tests."""

import contextlib
from unittest import mock

import distributed
import joblib


@contextlib.contextmanager
def dask_on_loopback():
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
