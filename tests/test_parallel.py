import sys
import threading
import warnings

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import fitnessvar as fv
from fitnessvar import _parallel
from fitnessvar._parallel import in_blocks, in_threads, progress, run_tasks, spawn_seeds, threads

pytestmark = pytest.mark.slow


def run(n_jobs):
    # Local, so that it travels to the workers by value: they cannot import this file.
    def task(seed):
        if seed is None:
            raise ValueError("no seed")
        matrix = np.random.default_rng(seed).normal(size=(150, 150))
        return (matrix @ matrix)[0]

    tasks = [*spawn_seeds(1, 5), None]
    results, failures = run_tasks(
        task, tasks, n_jobs=n_jobs, description="test", tolerate_failures=True
    )
    assert failures == {5: "ValueError: no seed"}
    assert results[5] is None
    return results[:5]


def test_two_workers_equal_one():
    assert_array_equal(run(2), run(1))


def test_a_fit_in_two_threads_equals_one_in_one():
    net = fv.FitnessProcess.meanfield(8, 0.6, 0.0, 0.0, 0.2).simulate(12, rng=0).network
    options = {"estimator": "bernoulli", "dynamics": "own", "pair_effects": "lasting"}
    one, two = (fv.FitnessStateSpace(net, **options).fit(n_jobs=n) for n in (1, 2))
    assert one.params.equals(two.params) and one.bse.equals(two.bse)
    with pytest.raises(ValueError, match="n_jobs must be"):
        one.model.fit(n_jobs=0)


def test_threads_work_side_by_side_only_within_their_block():
    meeting = threading.Barrier(2, timeout=30)
    with threads(2):
        assert sorted(in_threads(lambda _: meeting.wait(), range(2))) == [0, 1]
    assert in_threads(lambda _: threading.get_ident(), range(2)) == [threading.get_ident()] * 2


def test_the_multiprocessing_backend():
    with joblib.parallel_config(backend="multiprocessing"), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # it forks, as the user asked
        assert run_tasks(abs, [-1, -2, 3], n_jobs=2, description="test") == ([1, 2, 3], {})


def test_progress_without_a_stream(monkeypatch):
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", None)
    assert run_tasks(abs, [-1], description="test") == ([1], {})


def test_dask_equals_one_worker():
    distributed = pytest.importorskip("distributed")
    from worlds.loopback import dask_on_loopback

    with dask_on_loopback():
        results = run(-1)
        workers, _ = run_tasks(
            lambda _: distributed.get_worker().address, range(2), n_jobs=-1, description="test"
        )
    assert all(address.startswith("tcp://127.0.0.1") for address in workers)
    assert_array_equal(results, run(1))


def test_blas_has_one_thread_inside_a_task_only():
    def threads(_=None):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"):
        before = threads()
        assert run_tasks(threads, [0], description="test")[0][0] <= {1}
        assert threads() == before


def test_a_failure_is_raised_unless_tolerated():
    with pytest.raises(ZeroDivisionError):
        run_tasks(lambda x: 1 / x, [1, 0], description="test")


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2", None, True, 10**6])
def test_bad_n_jobs(n_jobs):
    with pytest.raises(ValueError, match="n_jobs"):
        run_tasks(abs, [1], n_jobs=n_jobs, description="test")


def test_seeds_repeat_differ_and_advance_a_generator():
    def draws(rng, count=3):
        return [np.random.default_rng(seed).random() for seed in spawn_seeds(rng, count)]

    assert draws(0) == draws(0) == draws(0, 5)[:3]
    generator = np.random.default_rng(0)
    assert len({*draws(generator), *draws(generator)}) == 6


def test_only_a_long_run_shows_one_bar(capsys, monkeypatch):
    def task(_):
        return list(progress(range(2), "inner"))

    assert run_tasks(task, range(2), description="outer") == ([[0, 1], [0, 1]], {})
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0)
    run_tasks(task, range(2), description="outer")
    shown = capsys.readouterr().err
    assert "outer" in shown
    assert "inner" not in shown


@pytest.mark.parametrize("size", [0, 7, 19, 20, 101])
def test_blocks_cover_the_range_alike_on_any_number_of_threads(size):
    alone = in_blocks(range, size, 10)
    with threads(3):
        assert in_blocks(range, size, 10) == alone
    assert [i for block in alone for i in block] == list(range(size))
    assert len(alone) == 1 or min(map(len, alone)) >= 10
