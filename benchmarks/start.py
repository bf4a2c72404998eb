"""The README's command just after installing, when nothing is compiled yet, and again."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from .measure import slow_down


def first_run():
    with tempfile.TemporaryDirectory() as folder:
        # pip compiles the bytecode when it installs. Kernels and fonts are cached on first use.
        caches = {name: str(Path(folder, name)) for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR")}
        command = [sys.executable, "-m", "fitnessvar", "--output", Path(folder, "response.png")]
        first, second = (_seconds(command, {**os.environ, **caches}) for _ in range(2))
    yield slow_down(
        "The first run of python -m fitnessvar, against the second", 2, first, second, ""
    )


def _seconds(command, environment):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, env=environment, capture_output=True, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
