"""Run independent tasks on any number of workers, with the same results on each."""

from __future__ import annotations

import functools
import numbers
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Item = TypeVar("Item")

_QUIET_SECONDS = 3.0
_MOST_WORKERS = 1024


class _SingleThreadedBlas:
    """Hold BLAS at one thread while any task of this process runs.

    The order of BLAS's sums depends on its thread count, which joblib varies with the number of
    workers. The setting belongs to the process, so tasks that run in threads, as Dask's do,
    share it, and the last one to finish restores it.
    """

    def __init__(self) -> None:
        self.running = 0
        self._lock = threading.Lock()

    @functools.cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()  # scans the loaded libraries, too slow to repeat per task

    def __enter__(self) -> None:
        with self._lock:
            if not self.running:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self.running += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self.running -= 1
            if not self.running:
                self._limit.restore_original_limits()


_BLAS = _SingleThreadedBlas()
_POOL: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


def progress(
    iterable: Iterable[Item], description: str, *, total: int | None = None
) -> Iterable[Item]:
    """Iterate with a progress bar that appears only once the run has taken a few seconds."""
    # The text bar needs no widget extension, so it works in every notebook front end.
    # Inside a task it stays off, as the run that the task belongs to has its own.
    return tqdm(
        iterable,
        desc=description,
        total=total,
        delay=_QUIET_SECONDS,
        mininterval=0.5,
        leave=False,
        disable=_BLAS.running > 0 or sys.stderr is None or getattr(sys.stderr, "closed", False),
    )


def spawn_seeds(rng: Any, count: int) -> list[np.random.SeedSequence]:
    """Derive one independent seed for each task from a seed or a Generator, which advances."""
    entropy = np.random.default_rng(rng).integers(2**63, size=4)
    return np.random.SeedSequence(entropy.tolist()).spawn(count)


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    *,
    n_jobs: int = 1,
    description: str,
    tolerate_failures: bool = False,
) -> tuple[list[Any], dict[int, str]]:
    """Call ``function(task)`` for each task through joblib, on its active backend.

    Returns the results in the order of the tasks, and the message of each failure by position.
    A tolerated failure leaves None as its result; otherwise its exception is raised.
    """
    n_jobs = _workers(n_jobs)
    calls = [joblib.delayed(_run_one)(function, task, tolerate_failures) for task in tasks]
    # The multiprocessing backend cannot hand results over one by one, so it shows no progress.
    streams = getattr(joblib.parallel.get_active_backend()[0], "supports_return_generator", False)
    outcomes = joblib.Parallel(n_jobs, return_as="generator" if streams else "list")(calls)
    try:
        done = list(progress(outcomes, description, total=len(calls)))
    except KeyboardInterrupt as interrupt:
        if streams:  # stop the workers now, and not when the traceback is forgotten
            outcomes.throw(interrupt)
        raise
    failures = {i: message for i, (_, message) in enumerate(done) if message is not None}
    return [result for result, _ in done], failures


@contextmanager
def threads(n_jobs: int) -> Iterator[None]:
    """Let `in_threads` and `in_blocks` use this many threads within the block."""
    count = _workers(n_jobs)
    count = count if count > 0 else joblib.cpu_count() + 1 + count
    pool = ThreadPoolExecutor(count) if count > 1 else None
    token = _POOL.set(pool)
    try:
        yield
    finally:
        _POOL.reset(token)
        if pool is not None:
            pool.shutdown(cancel_futures=True)


def in_threads(function: Callable[[Any], Item], tasks: Iterable[Any]) -> list[Item]:
    """Call ``function(task)`` for each task. Threads share the data, and kernels free the GIL."""
    with _BLAS:
        return _mapped(function, tasks)


def in_blocks(function: Callable[[int, int], Item], size: int, least: int) -> list[Item]:
    """Call ``function(first, stop)`` on blocks of ``range(size)``, with at least ``least`` in each.

    The blocks ignore the number of threads, and so do sums over them.
    """
    count = size // (2 * least) * 2
    if not count:
        return [function(0, size)]
    return _mapped(lambda i: function(size * i // count, size * (i + 1) // count), range(count))


def _mapped(function: Callable[[Any], Item], tasks: Iterable[Any]) -> list[Item]:
    # A pool's own threads see no pool, so tasks never wait for one another.
    if (pool := _POOL.get()) is None:
        return list(map(function, tasks))
    errors: Any = np.geterr()

    def run(task: Any) -> Item:
        with np.errstate(**errors):
            return function(task)

    return list(pool.map(run, tasks))


def _workers(n_jobs: Any) -> int:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(
            f"n_jobs must be a number of workers, or -1 for one on each core, not {n_jobs!r}."
        )
    if int(n_jobs) > _MOST_WORKERS:
        raise ValueError(
            f"n_jobs={n_jobs:,} is above the limit of {_MOST_WORKERS:,}. Use -1 for all workers."
        )
    return int(n_jobs)


def _run_one(function: Callable[[Any], Any], task: Any, tolerate: bool) -> tuple[Any, str | None]:
    with _BLAS:
        try:
            return function(task), None
        except Exception as error:
            if not tolerate:
                raise
            return None, f"{type(error).__name__}: {error}"
