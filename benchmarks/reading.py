"""Reading a long log of simulated links, against pandas told how its times are written."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import fitnessvar as fv

from .measure import Row, duration, resident_peak

_ROWS, _NODES, _DAYS = 5_000_000, 500, 1000
_START = np.datetime64("2014-01-06T00:00:00")
_SPELLINGS = {
    "dates": "%Y-%m-%d",
    "ISO times": "%Y-%m-%d %H:%M:%S",
    "times ending in Z": "%Y-%m-%dT%H:%M:%SZ",
    "day-first times": "%d/%m/%Y %H:%M:%S",
    "Unix times": None,
}
_TIME_LIMIT, _MEMORY_LIMIT = 3, 2


def reading(rows=_ROWS, names=tuple(_SPELLINGS)):
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, _DAYS * 86_400, rows))
    source = rng.integers(0, _NODES, rows)
    target = (source + rng.integers(1, _NODES, rows)) % _NODES
    keys = np.sort((seconds // (7 * 86_400) * _NODES + source) * _NODES + target)
    links = 1 + int(np.count_nonzero(np.diff(keys)))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name in names:
            _write(path, seconds, source, target, _SPELLINGS[name])
            ours, our_peak, found = _fresh(_ours, path)
            theirs, their_peak, _ = _fresh(_pandas, path, _SPELLINGS[name])
            slower, bigger = ours / theirs, our_peak / their_peak
            yield Row(
                f"Reading {rows:,} rows with {name}, against read_csv and to_datetime",
                f"at most {_TIME_LIMIT} times the time and {_MEMORY_LIMIT} times the memory",
                f"time {slower:.2f}, memory {bigger:.2f} times",
                slower <= _TIME_LIMIT and bigger <= _MEMORY_LIMIT and found == links,
                f"{duration(ours)} against {duration(theirs)} of processor time, and "
                f"{our_peak:,.0f} against {their_peak:,.0f} MB above the imports, for a file of "
                f"{path.stat().st_size / 1e6:,.0f} MB." + " THE LINKS DIFFER." * (found != links),
            )


def _write(path, seconds, source, target, spelling):
    """Write the log from tables of days and clocks, since strftime would take minutes."""
    if spelling is None:
        times = (seconds + _START.astype(np.int64)).astype("S10")
    else:
        days = pd.date_range(_START, periods=_DAYS).strftime(spelling[:8])
        clocks = pd.date_range(_START, periods=86_400, freq="s").strftime(f"{spelling[8:]},")
        day, clock = np.divmod(seconds, 86_400)
        times = np.char.add(np.array(days, "S")[day], np.array(clocks.str[:-1], "S")[clock])
    pairs = np.array([f",{i},{j}\n" for i, j in np.ndindex(_NODES, _NODES)], "S")
    lines = np.char.add(times, pairs[source * _NODES + target])
    path.write_bytes(b"time,source,target\n" + lines.tobytes().replace(b"\0", b""))


def _ours(path):
    return int(fv.read_edgelist(path, freq="W").parts.links.counts().sum())


def _pandas(path, spelling):
    frame = pd.read_csv(path)
    # pandas is several times faster on ISO 8601 when it may take the Z for a zone.
    told = {"unit": "s"} if spelling is None else {"format": spelling}
    if str(spelling).endswith("Z"):
        told = {"format": "ISO8601"}
    frame["time"] = pd.to_datetime(frame["time"], **told)


def _fresh(job, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_cost, job, *arguments).result()


def _cost(job, *arguments):
    """Give the processor seconds and the peak megabytes that a job adds, and its result."""
    before, start = resident_peak(), time.process_time()
    result = job(*arguments)
    return time.process_time() - start, resident_peak() - before, result
