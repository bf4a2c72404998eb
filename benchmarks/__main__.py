"""Measure fitnessvar against its targets for speed and memory. Exits with 1 if any is missed."""

import argparse
import sys
import time

from . import (
    fits,
    history,
    options,
    reading,
    recommended,
    released,
    report,
    responses,
    scale,
    snapshots,
    start,
    workers,
)
from .measure import Cost, Row

BENCHMARKS = {
    "recommended": recommended.links,
    "recommended-amounts": recommended.amounts,
    "recommended-growth": recommended.growth,
    "recommended-memory": recommended.peaks,
    "reading": reading.reading,
    "snapshots": snapshots.snapshots,
    "meanfield": fits.meanfield,
    "full": fits.full,
    "density": responses.density,
    "transitivity": responses.transitivity,
    "importance": responses.importance,
    "response-memory": responses.link_memory,
    "decomposition": history.decomposition,
    "bernoulli": fits.bernoulli,
    "entering": options.entering,
    "spillover": options.spillover,
    "shrunk": options.shrunk,
    "released-fits": released.fits,
    "link-memory": released.link_memory,
    "first-run": start.first_run,
    "memory": scale.memory,
    "periods": scale.periods,
    "periods-by-option": scale.periods_by_option,
    "nodes": scale.nodes,
    "refusal": scale.refusal,
    "threads": workers.threads,
    "workers": workers.workers,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=BENCHMARKS,
        metavar="NAME",
        help=f"run only these: {', '.join(BENCHMARKS)}",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the costs of periods and nodes")
    arguments = parser.parse_args()

    began, findings, skipped = time.monotonic(), [], []
    print(report.machine(), end="\n\n", flush=True)
    for name in arguments.only or BENCHMARKS:
        try:
            for finding in BENCHMARKS[name]():
                findings.append(finding)
                if isinstance(finding, Row):
                    print(report.text(finding), flush=True)
        except FileNotFoundError as error:
            skipped.append(name)
            print(f"skipped {name}: {error}", flush=True)
    met = [finding.met for finding in findings if isinstance(finding, Row)]
    print(
        f"\n{sum(met)} of {len(met)} targets met, in {(time.monotonic() - began) / 60:.1f} minutes."
        + f" Skipped: {', '.join(skipped)}." * bool(skipped)
    )
    if arguments.plot:
        report.write_plot([cost for cost in findings if isinstance(cost, Cost)], arguments.plot)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
