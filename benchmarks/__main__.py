"""Measure fitnessvar against its targets for speed and memory. Exits with 1 if any is missed."""

import argparse
import sys
import time

from . import fits, history, reading, report, responses, scale, snapshots, workers
from .measure import Cost

BENCHMARKS = {
    "reading": reading.reading,
    "snapshots": snapshots.snapshots,
    "meanfield": fits.meanfield,
    "full": fits.full,
    "density": responses.density,
    "transitivity": responses.transitivity,
    "importance": responses.importance,
    "decomposition": history.decomposition,
    "bernoulli": fits.bernoulli,
    "memory": scale.memory,
    "periods": scale.periods,
    "nodes": scale.nodes,
    "refusal": scale.refusal,
    "workers": workers.workers,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--only",
        nargs="+",
        choices=BENCHMARKS,
        metavar="NAME",
        help=f"run only these: {', '.join(BENCHMARKS)}",
    )
    choice.add_argument(
        "--write", action="store_true", help="run all, and rewrite the manual's table and plot"
    )
    arguments = parser.parse_args()

    start, machine = time.monotonic(), report.machine()
    print(machine, end="\n\n", flush=True)
    rows, costs = [], []
    for name in arguments.only or BENCHMARKS:
        for finding in BENCHMARKS[name]():
            if isinstance(finding, Cost):
                costs.append(finding)
            else:
                rows.append(finding)
                print(report.text(finding), flush=True)
    met, minutes = sum(row.met for row in rows), (time.monotonic() - start) / 60
    outcome = f"{met} of {len(rows)} targets met, in one run of {minutes:.1f} minutes."
    print(f"\n{outcome}")
    if arguments.write:
        report.write_table(rows, f"{outcome} Hardware: {machine}")
        report.write_plot(costs)
    return int(met < len(rows))


if __name__ == "__main__":
    sys.exit(main())
