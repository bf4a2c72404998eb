"""The findings as text for the terminal, and as a plot for the manual."""

import os
import platform
import re
import textwrap
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

_PACKAGES = ["numpy", "scipy", "numba", "pandas", "statsmodels"]


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    named = cpuinfo.exists() and re.search(r"model name\s*: (.*)", cpuinfo.read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GB, "
        f"{platform.system()}, one BLAS thread, load average {os.getloadavg()[0]:.1f} at the "
        f"start. Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
        + "."
    )


def text(row):
    detail = textwrap.fill(row.detail, 100, initial_indent=" " * 8, subsequent_indent=" " * 8)
    return (
        f"{row.verdict:8}{row.job}\n{'':8}target: {row.target}; measured: {row.measured}\n{detail}"
    )


def write_plot(costs, path):
    curves = {}
    for cost in costs:
        curves.setdefault(cost.axis, {}).setdefault(cost.estimator, []).append(cost)
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    figure.suptitle("From a simulated network to a summary and one response")
    grid = figure.subplots(2, len(curves), sharex="col", squeeze=False)
    for column, (axis, estimators) in zip(grid.T, curves.items(), strict=True):
        for ax, unit in zip(column, ["seconds", "megabytes"], strict=True):
            for estimator, points in estimators.items():
                sizes = [point.size for point in points]
                ax.loglog(sizes, [getattr(point, unit) for point in points], "o-", label=estimator)
            ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.yaxis.set_major_formatter("{x:g}")
            for side in (ax.xaxis, ax.yaxis):
                side.set_minor_formatter(NullFormatter())
            ax.set_ylabel(unit)
            ax.grid(alpha=0.3)
        column[-1].set_xlabel(axis)
    grid[0, 0].legend()
    figure.savefig(path, dpi=110)
