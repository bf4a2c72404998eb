"""Timing, and the findings that a benchmark yields."""

import math
import re
import time
import tracemalloc
from dataclasses import dataclass
from pathlib import Path

_PATIENCE = 0.5
_MOST_RUNS = 7


@dataclass(frozen=True)
class Row:
    """One target. It is met only if the side conditions in ``detail`` hold too."""

    job: str
    target: str
    measured: str
    met: bool
    detail: str

    @property
    def verdict(self):
        return "met" if self.met else "missed"


@dataclass(frozen=True)
class Cost:
    """One point of the plot of cost against size."""

    axis: str
    estimator: str
    size: int
    seconds: float
    megabytes: float
    converged: bool


def timed(job, clock=time.process_time):
    """Give the least processor time of ``job()``, and its result. A slow job runs only once."""
    times = []
    while sum(times) < _PATIENCE and len(times) < _MOST_RUNS:
        start = clock()
        result = job()
        times.append(clock() - start)
    return min(times), result


def timed_warm(job):
    """Time ``job`` after a first call, which pays for imports and compilation."""
    job()
    return timed(job)


def traced(job):
    """Give the peak megabytes that ``job`` itself allocates: imports would flatter a ratio."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def resident_peak():
    # Linux only. getrusage would not do, as its peak is inherited from the parent process.
    status = Path("/proc/self/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]) * 1024 / 1e6


def duration(seconds):
    value, unit = (seconds, "s") if seconds >= 1 else (1e3 * seconds, "ms")
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f} {unit}"


def unless(converged):
    return "" if converged else " A FIT DID NOT CONVERGE."


def speed_up(job, target, ours, theirs, detail, *, holds, at_least=False):
    """Compare two times; ``holds`` says whether the side conditions do."""
    ratio = theirs / ours
    failed = "" if holds else " A SIDE CONDITION FAILS."
    return Row(
        job,
        f"{target:g} times as fast",
        f"{'over ' if at_least else ''}{ratio:,.{2 if ratio < 3 else 1}f} times",
        bool(ratio >= target and holds),
        f"{duration(ours)} against {duration(theirs)}. {detail}{failed}",
    )


def slow_down(job, limit, ours, base, detail, *, holds=True):
    """Compare a time with that of a simpler job; ``holds`` says whether the side conditions do."""
    failed = "" if holds else " A SIDE CONDITION FAILS."
    return Row(
        job,
        f"at most {limit:g} times",
        f"{ours / base:,.{2 if ours < 3 * base else 1}f} times",
        bool(ours <= limit * base and holds),
        f"{duration(ours)} against {duration(base)}. {detail}{failed}".strip(),
    )
